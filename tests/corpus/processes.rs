//! A crash or a hang fails one case, and leaves no process behind.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::process::CommandExt;
use std::process::Stdio;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};

use crate::support::{MACH, Output};
use crate::{EXITS_0, EXITS_3, fails, suite};

/// A case whose compilation runs a shell command.
fn with_build_step(command: &str) -> String {
    format!(
        "{EXITS_0}# FILE: mach.toml\n[project]\nid = 'main'\nversion = '1.0.0'\nsrc = 'src'\nout = 'out'\n\
         [step.s]\ncmd = '{command}'\nin = []\nout = ['made']\nneed = []\n[artifact.main]\nkind = 'bin'\n\
         entry = 'main.mach'\nout = 'main'\ntargets = ['*']\nlink = []\nneed = ['s']\n"
    )
}

#[test]
fn a_compiler_that_crashes_or_hangs_fails_that_case_alone() {
    suite(&[
        (
            "crashes.mach",
            with_build_step("kill -KILL $PPID; sleep 60"),
        ),
        (
            "expects_errors.mach",
            with_build_step("kill -ABRT $PPID; sleep 60") + "\n# error\n#\n# error\n",
        ),
        (
            "hangs.mach",
            with_build_step("sleep 600") + "\n# run\n# timeout=300ms\n",
        ),
        ("sound.mach", EXITS_0.to_string()),
    ])
    .mach("corpus")
    .exits(1)
    .stdout_is("FAIL crashes\nFAIL expects_errors\nFAIL hangs\nPASS sound\n")
    .stderr_has("the compiler crashed: it was killed by SIGKILL")
    .stderr_has("the compiler crashed: it exited with 2")
    .stderr_has("the compiler timed out after 300 ms");
}

#[test]
fn endless_output_and_a_child_that_holds_the_pipe_do_not_hang_the_run() {
    fails("# cli\n# timeout=200ms\n#\n# $ yes\n", "`yes` timed out");
    crate::passes("# cli\n#\n# $ sh -c 'sleep 600 & echo done'\n# done\n");
}

#[test]
fn a_failure_prints_at_once_and_an_interrupt_stops_the_cases_in_flight() {
    let waits = "# cli\n# timeout=600s\n#\n# $ sleep 600\n";
    let project = suite(&[("a_waits.mach", waits), ("b_fails.mach", EXITS_3)]);
    project.write("tmp/.keep", "");
    let mut command = project.command(MACH);
    command
        .args(["corpus", "--jobs", "2"])
        .env("TMPDIR", project.path("tmp"));
    let mut child = command
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut stderr = BufReader::new(child.stderr.take().unwrap()).lines();
    assert!(stderr.any(|line| line.unwrap().contains("but it exited with 3")));
    kill_process(Pid::from_child(&child), Signal::INT).unwrap();
    Output::from(child.wait_with_output().unwrap())
        .exits(130)
        .stdout_has("FAIL b_fails\n");
    assert_eq!(project.path("tmp").read_dir().unwrap().count(), 1);
}

fn wait_until(mut holds: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(100);
    while !holds() {
        assert!(Instant::now() < deadline, "it never happened");
        std::thread::sleep(Duration::from_millis(5));
    }
}

/// Whether a process has neither stopped nor ended.
fn is_running(process: &str) -> bool {
    let status = std::fs::read_to_string(format!("/proc/{process}/stat"));
    status.is_ok_and(|status| !status.contains(") T ") && !status.contains(") Z "))
}

#[test]
fn a_suspended_run_stops_its_cases_and_their_clocks() {
    // A busy machine may use up a short timeout by itself. A clock that runs on fails them all.
    assert!([2, 10, 50].into_iter().any(passes_after_a_suspension));
}

/// Suspends a run for longer than its one case may take.
fn passes_after_a_suspension(seconds: u64) -> bool {
    // The shell waits on a pipe and starts nothing, since one that is in `vfork` cannot stop.
    let script = "mkfifo $HERE/go; echo $$ > $HERE/new; mv $HERE/new $HERE/id; \
        read line < $HERE/go; sleep 0.1";
    let case = format!("# cli\n# timeout={seconds}s\n#\n# $ sh -c '{script}'\n");
    let project = suite(&[("waits.mach", case)]);
    let mut command = project.command(MACH);
    command.arg("corpus").env("HERE", project.root());
    command.stdout(Stdio::piped()).stderr(Stdio::piped());
    // The kernel hangs up on an orphaned process group that has a stopped member, as ours may be.
    let mut run = command.process_group(0).spawn().unwrap();

    wait_until(|| project.path("id").exists() || run.try_wait().unwrap().is_some());
    if run.try_wait().unwrap().is_some() {
        return false;
    }
    kill_process(Pid::from_child(&run), Signal::TSTP).unwrap();
    wait_until(|| !is_running(&run.id().to_string()) && !is_running(project.read("id").trim()));
    std::thread::sleep(Duration::from_millis(seconds * 1000 + 100));
    kill_process(Pid::from_child(&run), Signal::CONT).unwrap();

    // Opened for reading too, a pipe does not wait for a reader, who may have timed out.
    let mut options = std::fs::File::options();
    let mut go = options
        .read(true)
        .write(true)
        .open(project.path("go"))
        .unwrap();
    go.write_all(b"\n").unwrap();
    run.wait_with_output().unwrap().stdout == b"PASS waits\n"
}
