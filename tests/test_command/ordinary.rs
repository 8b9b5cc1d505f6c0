//! Tests are ordinary processes: C's library, limits, job control, and what is left after a run.

use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process};

use crate::processes::{finish, is_gone, signer, spawn};
use crate::support::{self, MACH, Output, Project, has_tool};
use crate::{eventually, project, test};

const C_LIBRARY: &str = r#"
#define _GNU_SOURCE
#include <fcntl.h>
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

static int file, own_id;
static sem_t asked, answered;
static void *answer(void *unused) { for (;;) { sem_wait(&asked); sem_post(&answered); } }
static void at_exit(void) { write(open("exits", O_WRONLY | O_CREAT | O_APPEND, 0644), "x", 1); }
static void on_trap(int signal) { }

__attribute__((constructor)) static void start(void) {
    pthread_t thread;
    own_id = getpid();
    file = open("c.c", O_RDONLY);
    sem_init(&asked, 0, 0);
    sem_init(&answered, 0, 0);
    pthread_create(&thread, 0, answer, 0);
    signal(SIGTRAP, on_trap);
    atexit(at_exit);
    printf("buffered");
}

int check_all(void) {
    clockid_t clock;
    struct timespec time;
    if (own_id != getpid()) return 1;
    if (pthread_getcpuclockid(pthread_self(), &clock) || clock_gettime(clock, &time)) return 2;
    if (lseek(file, 5, SEEK_CUR) != 5) return 3;
    sem_post(&asked);
    sem_wait(&answered);
    return raise(SIGTRAP);
}
"#;

#[test]
fn c_finds_its_process_as_its_constructors_left_it() {
    if !has_tool("cc") {
        return;
    }
    let source = r#"ext fun check_all() i32;
        ext fun exit(status: i32);
        test "first" { ret check_all(); }
        test "second" { ret check_all(); }
        test "leaves" { exit(0); }
        test "bad" { val n: i32 = 4; if (n != 5) { ret 1; } }"#;
    let lines = "PASS first\nPASS second\nPASS leaves\nFAIL bad\n";
    let project = project(source);
    project.write("c.c", C_LIBRARY);
    support::run(project.command("cc").args(["-w", "-c", "c.c"])).exits(0);

    project
        .mach("test . c.o --jobs 1 --timeout 1m")
        .stdout_is(lines)
        .stderr_has("`leaves` ended its process")
        .stderr_has("n = 4")
        .stderr_has("| buffered\n");
    assert_eq!(project.read("exits"), "xxxx");

    let path = project.mach("test . c.o --no-run").stdout;
    let by_hand = support::run(&mut project.command(path.trim_end())).exits(1);
    assert_eq!(by_hand.stdout.replace("buffered", ""), lines);
}

#[test]
fn no_mask_action_limit_or_flag_reaches_the_next_test() {
    let source = r#"fun show() {
            var text: [4096]u8;
            val state: i64 = sys.open("state", 0x441);
            var i: i64 = 0;
            var mask: i64;
            sys.call(14, 135, 0, 0, (?mask):~i64, 8);
            sys.write(state, (?mask):~*u8, 8);
            sys.call(13, 134, 10, 0, (?text[0]):~i64, 8);
            sys.write(state, ?text[0], 8);
            sys.write(state, ?text[0], sys.read(sys.open("/proc/self/limits", 0), ?text[0], 4096));
            for (i < 3) { mask = sys.fcntl(i, 3, 0); sys.write(state, (?mask):~*u8, 8); i = i + 1; }
        }
        test "before" { show(); }
        test "changes" {
            var words: [4]i64 = [4]i64{1, 1, 0, 0};
            sys.block_signals();
            sys.call(13, 134, 10, (?words[0]):~i64, 0, 8);
            sys.call(302, 261, 0, 7, (?words[0]):~i64, 0);
            sys.fcntl(0, 4, 0x800);
            sys.fcntl(1, 4, 0x800);
        }
        test "after" { show(); }"#;
    let project = project(source);
    project.mach("test --jobs 1").exits(0);
    let state = std::fs::read(project.path("state")).unwrap();
    let (before, after) = state.split_at(state.len() / 2);
    assert!(before.len() > 100 && before == after);
}

#[test]
fn an_inherited_signal_mask_costs_no_backtrace() {
    let project = project(r#"test "crashes" { val p: *i32 = nil; @p = 1; }"#);
    let blocked = support::run(
        project
            .command("env")
            .args(["--block-signal", MACH, "test"]),
    );
    let wrapped = test(&project, &["--runner", "env --block-signal"]);
    for output in [blocked, wrapped] {
        output.exits(1).stderr_has("a nil pointer was followed");
    }
}

fn many_tests(body: &str) -> Project {
    let tests = (0..40).map(|number| format!("test \"t{number}\" {{ {body} }}\n"));
    project(&tests.collect::<String>())
}

fn in_shell(project: &Project, script: &str) -> Output {
    support::run(project.command("bash").args(["-c", script, MACH]))
}

#[test]
fn few_descriptors_mean_fewer_tests_at_once() {
    let project = many_tests("sys.sleep(5);");
    // The second script has room by its limit, and has used most of it up.
    let crowded = "ulimit -n 256; for i in {1..220}; do exec {fd}</dev/null; done";
    for prelude in ["ulimit -n 64", crowded] {
        for runner in ["", "--runner env"] {
            in_shell(&project, &format!("{prelude}; $0 test -q -j 20 {runner}"))
                .exits(0)
                .stderr_has("at a time")
                .stderr_has("40 passed, 0 failed");
        }
    }
}

/// Runs two tests while `strace` makes some of each process's forks fail. No limit on processes
/// binds root.
fn with_failing_forks(when: &str) -> Output {
    let project = project(r#"test "a" { } test "b" { }"#);
    let inject = format!("inject=clone:error=EAGAIN:when={when}");
    let options = ["-f", "-o", "trace", "-e", "trace=clone", "-e", &inject];
    support::run(
        project
            .command("strace")
            .args(options)
            .args([MACH, "test", "--jobs", "1"]),
    )
}

#[test]
fn a_failed_fork_is_tried_again() {
    if has_tool("strace") {
        with_failing_forks("2")
            .exits(0)
            .stdout_is("PASS a\nPASS b\n");
    }
}

#[test]
fn a_lasting_want_of_processes_is_an_error_and_no_failure() {
    if has_tool("strace") {
        with_failing_forks("1+")
            .exits(2)
            .stdout_is("")
            .stderr_has("Resource temporarily unavailable");
    }
}

/// The letter that `ps` shows for a process.
fn state_of(process: Pid) -> Option<char> {
    let stat = std::fs::read_to_string(format!("/proc/{}/stat", process.as_raw_pid())).ok()?;
    stat.rsplit_once(") ")?.1.chars().next()
}

#[test]
fn nothing_outlives_a_killed_run() {
    let source = r#"test "t" {
        if (sys.fork() == 0) { sys.sign("child"); sys.hang(); }
        if (sys.fork() == 0) {
            sys.setsid();
            if (sys.fork() != 0) { sys.exit(0); }
            sys.sign("daemon");
            sys.hang();
        }
        sys.sign("test");
        sys.hang();
    }"#;
    for flags in ["", "--runner env"] {
        for signal in [Signal::KILL, Signal::QUIT] {
            let project = project(source);
            let run = spawn(&project, flags);
            let processes = ["child", "daemon", "test"].map(|name| signer(&project, name));
            kill_process(Pid::from_child(&run), signal).unwrap();
            finish(run);
            eventually(|| processes.into_iter().all(is_gone).then_some(()));
        }
    }
}

#[test]
fn no_build_step_outlives_a_killed_run() {
    let manifest = "[project]\nid = 'demo'\nversion = '1.0.0'\nsrc = 'src'\nout = 'out'\n\
        [step.slow]\ncmd = 'setsid sleep 120 & echo $$ $! > new; mv new ids; wait'\n\
        in = []\nout = ['made']\nneed = []\n\
        [artifact.demo]\nkind = 'static'\nentry = 'a.mach'\nout = 'demo'\n\
        targets = ['*']\nlink = []\nneed = ['slow']\n";
    for signal in [Signal::TERM, Signal::KILL] {
        let project = project(r#"test "t" { }"#);
        project.write("mach.toml", manifest);
        let run = spawn(&project, "");
        let ids = eventually(|| std::fs::read_to_string(project.path("ids")).ok());
        kill_process(Pid::from_child(&run), signal).unwrap();
        finish(run);

        for id in ids.split_whitespace() {
            let process = Pid::from_raw(id.parse().unwrap()).unwrap();
            eventually(|| is_gone(process).then_some(()));
        }
    }
}

#[test]
fn no_linker_outlives_a_killed_run() {
    if !has_tool("cc") {
        return;
    }
    let project = project(r#"test "t" { }"#);
    project.write(
        "slow.sh",
        "echo $$ > $HERE/new; mv $HERE/new $HERE/id; exec sleep 120",
    );
    let mut command = project.command(MACH);
    command
        .args(["test", "-l", "m"])
        .env("HERE", project.root());
    command.env("CC", format!("sh {}", project.path("slow.sh").display()));
    let mut run = command.spawn().unwrap();

    let id = eventually(|| std::fs::read_to_string(project.path("id")).ok());
    run.kill().unwrap();
    run.wait().unwrap();
    let linker = Pid::from_raw(id.trim().parse().unwrap()).unwrap();
    eventually(|| is_gone(linker).then_some(()));
}

#[test]
fn a_suspended_run_stops_its_tests_and_their_clocks() {
    let projects = ["", "--runner env"].map(|flags| {
        let project = project(r#"test "t" { sys.sign("test"); sys.await("go"); sys.sleep(50); }"#);
        let run = spawn(&project, &format!("--timeout 4s {flags}"));
        let processes = [Pid::from_child(&run), signer(&project, "test")];
        kill_process(processes[0], Signal::TSTP).unwrap();
        eventually(|| (processes.map(state_of) == [Some('T'); 2]).then_some(()));
        (project, run)
    });

    std::thread::sleep(Duration::from_millis(4100));
    for (project, run) in projects {
        project.write("go", "x");
        kill_process(Pid::from_child(&run), Signal::CONT).unwrap();
        finish(run).exits(0).stdout_is("PASS t\n");
    }
}

/// Runs a script whose controlling terminal is a new one, and gives all that the terminal showed as
/// stdout.
fn on_terminal(project: &Project, script: &str) -> Output {
    let mut command = project.command("script");
    command.args(["-qec", script, "/dev/null"]);
    support::run(
        command
            .env("MACH", MACH)
            .env("SHELL", "/bin/sh")
            .env("NO_COLOR", "1"),
    )
}

#[test]
fn a_test_may_set_the_terminal_and_the_run_restores_it() {
    if !has_tool("script") {
        return;
    }
    let source = r#"test "turns echo off" {
        var settings: [16]u32;
        val terminal: i64 = sys.open("/dev/tty", 2);
        if (sys.call(16, 29, terminal, 0x5401, (?settings[0]):~i64, 0) != 0) { ret 1; }
        settings[3] = settings[3] ^ 8;
        if (sys.call(16, 29, terminal, 0x5402, (?settings[0]):~i64, 0) != 0) { ret 2; }
    }"#;
    let project = project(source);
    for flags in ["--no-capture", "--runner env"] {
        let script = format!("stty -g >before; \"$MACH\" test {flags}; stty -g >after");
        on_terminal(&project, &script).stdout_has("PASS turns echo off");
        assert_eq!(project.read("before"), project.read("after"));
    }
}

#[test]
fn a_test_that_reads_the_terminal_fails_with_that_cause() {
    if !has_tool("script") {
        return;
    }
    let project = project(
        r#"test "reads" { var byte: u8; sys.read(sys.open("/dev/tty", 0), ?byte, 1); } test "next" { }"#,
    );
    for flags in ["", "--runner env"] {
        on_terminal(&project, &format!("\"$MACH\" test --jobs 1 {flags}"))
            .exits(1)
            .stdout_has("PASS next")
            .stdout_has("stopped by SIGTTIN");
    }
}

#[test]
fn valgrind_finds_no_fault_in_the_runner() {
    if !has_tool("valgrind") {
        return;
    }
    let source = r#"fun is_ok(text: *u8) i32 { ret 0; }
        test "explains" { val wild: *u8 = 65536:~*u8; val text: *u8 = "hi"; if (is_ok(wild) == is_ok(text)) { ret 1; } }
        test "crashes" { sys.kill(sys.getpid(), 6); }"#;
    test(&project(source), &["--runner", "valgrind -q"])
        .exits(1)
        .stderr_has("text = \"hi\"")
        .stderr_has("(not readable)")
        .stderr_has("test \"crashes\" at")
        .stderr_lacks("output:");
}
