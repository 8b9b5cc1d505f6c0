//! A test passes only on evidence that it began, and ran as often as asked.

use crate::support::{self, MACH, Project, has_tool};
use crate::{events_named, project, test, write_script};

const PASSES_AND_FAILS: &str = r#"test "a" { } test "b" { sys.print(2, "why"); ret 1; }"#;

#[test]
fn a_runner_that_never_starts_the_test_is_an_error() {
    let project = project(PASSES_AND_FAILS);
    write_script(&project, "other-index", "exec \"$1\" 0");
    write_script(&project, "no-index", "\"$1\" >/dev/null; exit 0");
    for runner in ["true", "./other-index", "./no-index"] {
        let output = test(&project, &["--runner", runner, "--jobs", "1"]).exits(2);
        assert!(!output.stdout.contains("PASS b"), "{runner}");
        output.stderr_has("nothing shows that `");
    }
}

#[test]
#[cfg(target_arch = "x86_64")]
fn a_start_that_exits_with_status_0_is_an_error() {
    let project = project(
        r#"#[naked] #[symbol("_start")]
        fun start() { asm x86_64 {
            mov rax, 60
            xor rdi, rdi
            syscall
        } }
        test "a" { }"#,
    );
    for line in ["test", "test --runner env"] {
        project
            .mach(line)
            .exits(2)
            .stdout_is("")
            .stderr_has("`_start`");
    }
}

#[test]
fn a_runner_that_fails_first_fails_the_test_and_says_so() {
    project(PASSES_AND_FAILS)
        .mach("test --runner false --jobs 2")
        .exits(1)
        .stdout_is("FAIL a\nFAIL b\n")
        .stderr_has("nothing shows that the test began");
}

#[test]
fn a_runner_cannot_hide_a_failure() {
    let project = project(PASSES_AND_FAILS);
    write_script(&project, "hide", "\"$@\"; exit 0");
    write_script(&project, "hide-unattached", "env -i \"$@\"; exit 0");
    for runner in ["./hide", "./hide-unattached"] {
        test(&project, &["--runner", runner])
            .exits(1)
            .stdout_is("PASS a\nFAIL b\n")
            .stderr_has("| why\n")
            .stderr_lacks("x1e");
    }
}

#[test]
fn a_runner_that_does_not_wait_fails_the_test() {
    let project = project(r#"test "a" { sys.sign("began"); sys.hang(); }"#);
    write_script(
        &project,
        "hasty",
        "\"$@\" & until [ -s began ]; do sleep 0.01; done",
    );
    project
        .mach("test --runner ./hasty")
        .exits(1)
        .stderr_has("the runner ended while the test was still running");
}

#[test]
fn a_test_writes_to_no_file_but_its_own_record() {
    let project = project(PASSES_AND_FAILS);
    let zeroes = "\0".repeat(1 << 17);
    project.write("stranger", &zeroes);
    // The first keeps the token and changes the path; the second keeps the path and changes the
    // token.
    let other_file = "MACH_TEST_CHANNEL=${MACH_TEST_CHANNEL%%/*}$PWD/stranger exec \"$@\"";
    let other_token = "MACH_TEST_CHANNEL=0123456789abcdef/${MACH_TEST_CHANNEL#*/} exec \"$@\"";
    for script in [other_file, other_token] {
        write_script(&project, "runner", script);
        project
            .mach("test --runner ./runner")
            .stdout_is("PASS a\nFAIL b\n")
            .stderr_has("exited with status 1");
    }
    assert!(project.read("stranger") == zeroes);
}

#[test]
fn the_proc_of_an_outer_pid_namespace_is_understood() {
    // The outer namespace is the test's own too, with a `/proc` that shows nothing else.
    const OUTER: [&str; 5] = [
        "--user",
        "--map-root-user",
        "--pid",
        "--fork",
        "--mount-proc",
    ];
    let source = r#"test "leaves a child" {
            if (sys.fork() == 0) { sys.setsid(); sys.sign("child"); sys.hang(); }
            sys.await("child");
        }
        test "finds it gone" {
            var child: i64;
            sys.read(sys.open("child", 0), (?child):~*u8, 8);
            if (sys.kill(child, 0) == 0) { ret 1; }
        }
        test "is explained" { val n: i32 = 4; if (n != 5) { ret 256; } }"#;
    let project = project(source);
    let unshare =
        |arguments: &[&str]| support::run(project.command("unshare").args(OUTER).args(arguments));
    if !has_tool("unshare") {
        return;
    }
    if unshare(&["true"]).code != Some(0) {
        // No package can mend this, so it does not fail in CI as a missing program does.
        eprintln!("skipped: this kernel lets us make no PID namespace");
        return;
    }

    for flags in [&[][..], &["--runner", "env"]] {
        let inner = ["unshare", "--pid", "--fork", MACH, "test", "--jobs", "1"];
        unshare(&[&inner, flags].concat())
            .stdout_is("PASS leaves a child\nPASS finds it gone\nFAIL is explained\n")
            .stderr_has("n = 4");
        std::fs::remove_file(project.path("child")).unwrap();
    }
}

#[test]
fn repeats_that_are_cut_short_are_no_pass() {
    let source = r#"test "steady" { sys.sign("began"); }
        test "bad" { sys.await("began"); sys.sleep(50); ret 1; }"#;
    let output = project(source)
        .mach("test --repeat 100000000 --fail-fast --jobs 2 -q --format json")
        .exits(1)
        .stderr_has("`steady` counts as not run")
        .stderr_has("0 passed, 1 failed, 1 not run");
    assert_eq!(events_named(&output, "test").len(), 1);
}

#[test]
fn a_skip_on_a_retry_does_not_undo_a_failure() {
    project(r#"test "a" { if (sys.tally("runs") == 1) { ret 1; } ret 77; }"#)
        .mach("test --retries 1 --skip-code 77")
        .exits(1)
        .stdout_is("FAIL a\n");
}

#[test]
fn an_early_exit_can_be_made_a_failure() {
    let project = project(r#"test "leaves" { sys.exit(0); } test "stays" { }"#);
    project
        .mach("test -q")
        .exits(0)
        .stderr_has("`leaves` ended its process");
    for flags in [
        &["--changed"][..],
        &["--runner", "env"],
        &["--runner", "env -i"],
    ] {
        test(&project, &[flags, &["--early-exit=fail"]].concat())
            .exits(1)
            .stdout_is("FAIL leaves\nPASS stays\n")
            .stderr_has("ended its process with status 0")
            .stderr_has("test --early-exit=fail ");
    }
}

#[test]
fn an_early_exit_in_any_repeat_is_reported() {
    project(r#"test "a" { if (sys.tally("runs") == 1) { sys.exit(0); } }"#)
        .mach("test --repeat 3")
        .exits(0)
        .stderr_has("`a` ended its process");
}

#[test]
fn an_early_exit_does_not_end_the_standalone_executable() {
    let project =
        project(r#"test "leaves" { sys.exit(0); } test "bad" { ret 256; } test "good" { }"#);
    let path = project.mach("test --no-run").stdout;
    support::run(&mut project.command(path.trim_end()))
        .exits(1)
        .stdout_is("PASS leaves\nFAIL bad\nPASS good\n")
        .stderr_has("before it returned: leaves\n");
}

#[test]
fn each_filter_that_matches_nothing_gets_a_warning() {
    let project = Project::new(&[("src/a.mach", "test \"one\" { }\n\ntest \"two\" { }")]);
    for (flags, name) in [
        ("--filter one --filter tow -q", "--filter tow"),
        ("--filter one --filter tw --exact --list", "--filter tw"),
        ("--module a --module b", "--module b"),
        ("src/a.mach:1 src/a.mach:2", "src/a.mach:2"),
    ] {
        let output = project.mach(&format!("test {flags}")).exits(0);
        assert_eq!(output.stderr.matches("matches no test").count(), 1);
        output.stderr_has(&format!("warning: `{name}` matches no test"));
    }
    // A filter whose tests another option leaves out has no slip in it.
    project
        .mach("test --filter one --filter two --skip two")
        .stderr_lacks("warning");
}
