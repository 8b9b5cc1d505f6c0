//! Isolation, output, timeouts, retries and interrupts.

use std::io::{BufRead, BufReader};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::process::{Child, Stdio};

use rustix::process::{Pid, Signal, kill_process, test_kill_process};

use crate::support::{self, MACH, Output, Project};
use crate::{events_named, eventually, project, test};

/// Starts a run in a process group of its own, as a shell starts a job. Ours may be orphaned, and
/// the kernel hangs up on an orphaned group that has a stopped member.
pub fn spawn(project: &Project, flags: &str) -> Child {
    let mut command = project.command(MACH);
    command
        .process_group(0)
        .arg("test")
        .args(flags.split_whitespace())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap()
}

pub fn finish(child: Child) -> Output {
    child.wait_with_output().unwrap().into()
}

/// The process that called `sys.sign` with this name.
pub fn signer(project: &Project, name: &str) -> Pid {
    let bytes: [u8; 8] = eventually(|| std::fs::read(project.path(name)).ok()?.try_into().ok());
    Pid::from_raw(i64::from_ne_bytes(bytes) as i32).unwrap()
}

pub fn is_gone(process: Pid) -> bool {
    test_kill_process(process).is_err()
}

#[test]
fn no_test_sees_what_another_did() {
    let source = r#"var counter: i32 = 5;
        test "changes" { counter = 6; sys.fcntl(1, 4, 0x800); sys.close(2); }
        test "crashes" { val p: *i32 = nil; @p = 1; }
        test "kills its group" { sys.kill(0, 15); }
        test "fresh" { if (sys.fcntl(2, 3, 0) != 1) { ret 9; } ret counter - 5; }"#;
    let output = project(source).mach("test --jobs 1").exits(1);
    output
        .stdout_is("PASS changes\nFAIL crashes\nFAIL kills its group\nPASS fresh\n")
        .stderr_has("SIGTERM");
}

#[test]
fn a_test_runs_in_the_root_with_our_environment_and_an_empty_stdin() {
    let source = r#"test "t" {
        var text: [64]u8;
        if (sys.read(0, ?text[0], 1) != 0) { ret 1; }
        if (sys.open("src/a.mach", 0) < 0) { ret 2; }
        sys.write(1, ?text[0], sys.read(sys.open("/proc/self/environ", 0), ?text[0], 64));
        ret 4;
    }"#;
    let project = project(source);
    let mut command = project.command(MACH);
    command
        .args(["test", ".."])
        .current_dir(project.path("src"))
        .env_clear()
        .env("ONLY", "this");
    support::run(command.stdin(std::fs::File::open(MACH).unwrap()))
        .stderr_has("returned 4")
        .stderr_has("| ONLY=this\\x00\n");
}

#[test]
fn a_test_has_no_more_descriptors_than_a_program_that_we_start() {
    let source = r#"test "counts" {
        var open: i32 = 0;
        var fd: i64 = 0;
        for (fd < 200) { if (sys.fcntl(fd, 1, 0) >= 0) { open = open + 1; } fd = fd + 1; }
        ret open;
    }"#;
    let project = project(source);
    let path = project.mach("test --no-run").stdout;
    let by_hand = support::run(project.command(path.trim_end()).arg("0"))
        .code
        .unwrap();
    for flags in ["test", "test --runner env"] {
        project
            .mach(flags)
            .stderr_has(&format!("returned {by_hand}\n"));
    }
}

#[test]
fn only_a_failures_output_is_shown_and_never_on_stdout() {
    let source = r#"test "loud" { sys.print(1, "hidden\nFAIL loud\n"); }
        test "bad" { sys.print(1, "out\n"); sys.print(2, "err \x1b[2J"); ret 1; }"#;
    let project = project(source);
    let output = project
        .mach("test --jobs 1")
        .exits(1)
        .stdout_is("PASS loud\nFAIL bad\n");
    output
        .stderr_has("| out\n    | err \\x1b[2J\n")
        .stderr_lacks("hidden");
    project
        .mach("test --no-capture")
        .stdout_is("hidden\nFAIL loud\nPASS loud\nout\nFAIL bad\n")
        .stderr_has("err \x1b[2J");
    assert_eq!(
        events_named(
            &project
                .mach("test --no-capture --format json")
                .stderr_has("hidden"),
            "test"
        )
        .len(),
        2
    );
}

#[test]
fn a_flood_of_output_is_cut_on_screen_and_in_the_log() {
    let source = r#"var block: [65536]u8;
        fun flood() {
            var i: i64 = 0;
            for (i < 65536) { block[i] = 'x'; i = i + 1; }
            sys.print(1, "first\n");
            i = 0;
            for (i < 1600) { sys.write(1, ?block[0], 65536); i = i + 1; }
            sys.print(1, "\nlast\n");
        }
        test "passes" { flood(); }
        test "fails" { flood(); ret 1; }"#;
    let project = project(source);
    let output = project
        .mach("test --format json")
        .exits(1)
        .stderr_has("| first")
        .stderr_has("| last");
    assert!(output.stderr.len() < 20_000 && output.stderr.contains("104857612 bytes in all"));
    let log = events_named(&output, "test")
        .iter()
        .find_map(|event| Some(project.path(event["output"].as_str()?)))
        .unwrap();
    let text = project.read(&log);
    assert!(
        text.starts_with("first\n")
            && text.ends_with("\nlast\n")
            && (8 << 20..9 << 20).contains(&text.len())
    );
    assert_eq!(std::fs::read_dir(log.parent().unwrap()).unwrap().count(), 1);
}

#[test]
fn children_that_a_test_leaves_are_killed_and_hold_nothing_up() {
    let source = r#"test "leaves two" {
            if (sys.fork() == 0) { sys.sign("child"); sys.hang(); }
            if (sys.fork() == 0) { sys.setsid(); sys.sign("daemon"); sys.block_signals(); for (1) { sys.print(1, "noise"); sys.sleep(1); } }
            sys.await("child");
            sys.await("daemon");
        }
        test "closes stdout" { sys.close(1); sys.close(2); sys.sleep(20); ret 1; }"#;
    for flags in ["test --jobs 1", "test --jobs 1 --runner env"] {
        let project = project(source);
        project
            .mach(flags)
            .stdout_is("PASS leaves two\nFAIL closes stdout\n")
            .stderr_lacks("noise");
        assert!(is_gone(signer(&project, "child")) && is_gone(signer(&project, "daemon")));
    }
}

#[test]
fn a_forked_child_cannot_report_for_the_test() {
    let source = r#"test "child passes" { if (sys.fork() == 0) { ret 0; } sys.wait(); sys.exit(3); }
        test "child fails" { if (sys.fork() == 0) { ret 1; } sys.wait(); }"#;
    let output = project(source)
        .mach("test")
        .stdout_is("FAIL child passes\nPASS child fails\n");
    output.stderr_has("exited with status 3");
}

#[test]
fn a_test_that_kills_its_parent_fails_alone() {
    let source =
        r#"test "a" { } test "b" { sys.kill(sys.getppid(), 9); sys.hang(); } test "c" { }"#;
    project(source)
        .mach("test --jobs 1")
        .exits(1)
        .stdout_is("PASS a\nFAIL b\nPASS c\n");
}

#[test]
fn an_early_exit_with_status_0_passes_with_a_warning() {
    let output = project(r#"test "leaves" { sys.exit(0); ret 1; }"#)
        .mach("test")
        .exits(0);
    output
        .stdout_is("PASS leaves\n")
        .stderr_has("src/a.mach:1: warning: `leaves` ended its process");
}

#[test]
fn a_timeout_kills_the_group_and_says_where_the_test_was() {
    let source = r#"fun spin() { for (1) { } }
        test "spins" { if (sys.fork() == 0) { sys.sign("child"); sys.hang(); } sys.await("child"); spin(); }
        test "deaf" { sys.block_signals(); sys.hang(); }
        test "sleeps" { sys.hang(); }"#;
    let project = project(source);
    let output = project
        .mach("test --timeout 1500ms --jobs 3")
        .exits(1)
        .stdout_is("FAIL spins\nFAIL deaf\nFAIL sleeps\n");
    let output = output
        .stderr_has("timed out after 1.50 s")
        .stderr_has("demo.a.spin at src/a.mach:1");
    output
        .stderr_has("demo.sys.call at src/sys.mach:")
        .stderr_has("demo.sys.sleep at")
        .stderr_has("\"sleeps\" at src/a.mach:4");
    assert!(is_gone(signer(&project, "child")));
}

#[test]
fn a_slow_test_is_named_while_it_runs() {
    let project = project(r#"test "slow" { sys.await("named"); }"#);
    let mut child = spawn(&project, "--slow-after 20ms");
    let mut stderr = BufReader::new(child.stderr.take().unwrap()).lines();
    assert!(
        stderr
            .any(|line| line.unwrap() == "slow: slow (src/a.mach:1) is still running after 20 ms")
    );
    project.write("named", "x");
    finish(child).exits(0).stdout_is("PASS slow\n");
}

#[test]
fn fail_fast_starts_nothing_after_a_failure() {
    let project = project(r#"test "a" { } test "b" { ret 1; } test "c" { sys.tally("ran"); }"#);
    let output = project
        .mach("test --fail-fast --jobs 1")
        .exits(1)
        .stdout_is("PASS a\nFAIL b\n");
    output.stderr_has("1 passed, 1 failed, 1 not run");
    assert!(!project.path("ran").exists());
}

#[test]
fn a_pass_on_a_retry_is_flaky() {
    let source = r#"test "third time" { if (sys.tally("a") < 3) { ret 1; } } test "never" { sys.tally("b"); ret 1; }"#;
    let project = project(source);
    let output = project
        .mach("test --retries 3")
        .exits(1)
        .stdout_is("PASS third time\nFAIL never\n");
    output
        .stderr_has("flaky: third time")
        .stderr_has("passed on attempt 3")
        .stderr_has("1 passed, 1 failed, 1 flaky");
    assert_eq!([project.read("a"), project.read("b")], ["xxx", "xxxx"]);
}

#[test]
fn a_repeated_test_must_pass_every_time() {
    let source = r#"test "steady" { sys.tally("a"); } test "fourth" { if (sys.tally("b") == 4) { ret 1; } }"#;
    let project = project(source);
    project
        .mach("test --repeat 5")
        .exits(1)
        .stdout_is("PASS steady\nFAIL fourth\n")
        .stderr_has("run 4 of 5");
    assert_eq!(project.read("a"), "xxxxx");
}

#[test]
fn a_skip_code_is_opt_in() {
    let project = project(r#"test "skips" { ret 77; } test "333 is not 77" { ret 333; }"#);
    project
        .mach("test")
        .exits(1)
        .stdout_is("FAIL skips\nFAIL 333 is not 77\n");
    project
        .mach("test --skip-code 77")
        .exits(1)
        .stdout_is("SKIP skips\nFAIL 333 is not 77\n");
    project
        .mach("test --skip-code 77 --filter skips")
        .exits(0)
        .stderr_has("0 passed, 0 failed, 1 skipped");
}

#[test]
fn a_runner_gets_the_executable_and_an_index() {
    let project = project(
        "test \"a\" { } test \"b\" { val n: i32 = 4; if (n != 5) { ret 256; } }\ntest \"c\" { sys.hang(); }",
    );
    project.write("my runner", "#!/bin/sh\necho $# $2 >> calls\n\"$@\"\n");
    std::fs::set_permissions(project.path("my runner"), PermissionsExt::from_mode(0o755)).unwrap();
    let output = test(
        &project,
        &["--runner", "./my runner", "--jobs", "1", "--timeout", "2s"],
    )
    .exits(1);
    let output = output
        .stdout_is("PASS a\nFAIL b\nFAIL c\n")
        .stderr_has("returned 256")
        .stderr_has("n = 4");
    output.stderr_has("\"c\" at src/a.mach:2");
    assert_eq!(project.read("calls"), "2 0\n2 1\n2 2\n");
    // Without the environment, the test cannot reach its record, and has no explanation.
    test(&project, &["--runner", "env -i", "--skip", "c"])
        .stdout_is("PASS a\nFAIL b\n")
        .stderr_has("status 255");
}

#[test]
fn an_interrupt_stops_every_test_and_finishes_the_reports() {
    let source = r#"test "done" { }
        test "in flight" {
            sys.print(1, "half way");
            if (sys.fork() == 0) { sys.setsid(); sys.sign("child"); sys.hang(); }
            sys.sign("test");
            sys.hang();
        }
        test "waiting" { }"#;
    for (signal, status, flags) in [
        (Signal::INT, 130, ""),
        (Signal::TERM, 143, ""),
        (Signal::INT, 130, "--runner env"),
    ] {
        let project = project(source);
        let child = spawn(&project, &format!("--jobs 1 --junit report.xml {flags}"));
        let processes = ["child", "test"].map(|name| signer(&project, name));
        kill_process(Pid::from_child(&child), signal).unwrap();
        let output = finish(child)
            .exits(status)
            .stdout_is("PASS done\nFAIL in flight\n");
        output
            .stderr_has("interrupted")
            .stderr_has("| half way")
            .stderr_has("1 passed, 1 failed, 1 not run");
        assert!(processes.into_iter().all(is_gone));
        assert_eq!(
            roxmltree::Document::parse(&project.read("report.xml"))
                .unwrap()
                .root_element()
                .attribute("tests"),
            Some("3")
        );
    }
}

#[test]
fn tests_die_with_the_command() {
    let project = project(r#"test "t" { sys.sign("test"); sys.hang(); }"#);
    let mut child = spawn(&project, "");
    let status = format!("/proc/{}/status", signer(&project, "test").as_raw_nonzero());
    child.kill().unwrap();
    child.wait().unwrap();
    eventually(|| {
        std::fs::read_to_string(&status)
            .map_or(true, |status| status.contains("zombie"))
            .then_some(())
    });
}

#[test]
fn a_reader_that_goes_away_ends_the_run_quietly() {
    let project = project(r#"test "a" { } test "b" { sys.sign("b"); sys.hang(); }"#);
    let mut child = spawn(&project, "");
    let running = signer(&project, "b");
    assert_eq!(
        BufReader::new(child.stdout.take().unwrap())
            .lines()
            .next()
            .unwrap()
            .unwrap(),
        "PASS a"
    );
    assert_eq!(finish(child).exits(141).stderr, "");
    assert!(is_gone(running));
}
