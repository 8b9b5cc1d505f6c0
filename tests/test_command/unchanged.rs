//! A run that would repeat the last build skips it, and no other run does.

use std::fs::{File, FileTimes};

use crate::project;
use crate::support::{self, MACH, Output, Project};

const SKIPPED: &str = "nothing was built";
const RECORD: &str = "out/native/debug/cache/tests";
const EXECUTABLE: &str = "out/native/debug/test/demo";

#[track_caller]
fn builds(project: &Project, flags: &str) -> Output {
    project
        .mach(&format!("test --timings {flags}"))
        .stderr_lacks(SKIPPED)
}

#[track_caller]
fn skips(project: &Project, flags: &str) -> Output {
    project
        .mach(&format!("test --timings {flags}"))
        .stderr_has(SKIPPED)
}

fn write_with_one_time(project: &Project, path: &str, text: &str) {
    project.write(path, text);
    let times = FileTimes::new().set_modified(std::time::UNIX_EPOCH);
    File::options()
        .write(true)
        .open(project.path(path))
        .unwrap()
        .set_times(times)
        .unwrap();
}

#[test]
fn the_tests_run_again_and_the_warnings_are_shown_again() {
    let project = project(r#"test "t\xff" { val n: i32 = 0; n = 1; sys.tally("runs"); }"#);
    let before_timings =
        |output: Output| output.stderr.split_once("\nproject ").unwrap().0.to_owned();
    let first = before_timings(builds(&project, "").stderr_has("warning"));
    assert_eq!(
        before_timings(skips(&project, "").exits(0).stdout_is("PASS t\\xff\n")),
        first
    );
    assert_eq!(project.read("runs"), "xx");
    skips(&project, "--changed").stderr_has("1 unchanged");
}

#[test]
fn any_edit_builds_whatever_its_size_and_time() {
    let source = |label: &str| {
        format!(r#"#[embed("data")] val DATA: [_]u8; test "{label}" {{ ret DATA[0]::i32 - 48; }}"#)
    };
    let project = Project::new(&[]);
    let edits = [
        ("src/a.mach", source("a"), "PASS a\n"),
        ("src/a.mach", source("b"), "PASS b\n"),
        ("src/data", "01".to_owned(), "PASS b\n"),
        (
            "src/new/b.mach",
            r#"test "new" { }"#.to_owned(),
            "PASS b\nPASS new\n",
        ),
    ];
    write_with_one_time(&project, "src/data", "00");
    for (path, text, lines) in edits {
        write_with_one_time(&project, path, &text);
        builds(&project, "").stdout_is(lines);
        skips(&project, "").stdout_is(lines);
    }
    std::fs::remove_file(project.path("src/new/b.mach")).unwrap();
    builds(&project, "").stdout_is("PASS b\n");
    write_with_one_time(&project, "src/data", "11");
    builds(&project, "").stdout_is("FAIL b\n");
}

#[test]
fn other_flags_another_selection_and_another_folder_build() {
    let project = project(r#"test "a" { } test "b" { }"#);
    for flags in ["", "-O2", "-g", "--pie", "--filter a", "--filter b", ""] {
        builds(&project, flags).exits(0);
        skips(&project, flags).exits(0);
    }
    skips(&project, "--filter b --filter a").stdout_is("PASS b\nPASS a\n");
    builds(&project, "--emit-ir");
    let mut below = project.command(MACH);
    support::run(
        below
            .args(["test", "-v", "--timings"])
            .current_dir(project.path("src")),
    )
    .stderr_has("  a.mach:1");
}

#[test]
fn a_damaged_record_or_another_executable_builds() {
    let project = project(r#"test "t" { }"#);
    builds(&project, "");
    let whole = std::fs::read(project.path(RECORD)).unwrap();
    for at in (0..whole.len()).step_by(whole.len() / 8) {
        let mut flipped = whole.clone();
        flipped[at] ^= 1;
        for damaged in [&flipped, &whole[..at]] {
            project.write(RECORD, damaged);
            builds(&project, "").stdout_is("PASS t\n");
        }
    }
    project.write(EXECUTABLE, "#!/bin/sh\n");
    builds(&project, "").stdout_is("PASS t\n");
    std::fs::remove_file(project.path(EXECUTABLE)).unwrap();
    builds(&project, "").stdout_is("PASS t\n");
    skips(&project, "");
}

#[test]
fn a_failure_is_explained_though_the_build_was_skipped() {
    let source = r#"test "value" { val fd: i64 = sys.open("broken", 0); if (fd / 1000 + 5 == 5 && fd >= 0) { ret 1; } }
        test "crash" { if (sys.open("broken", 0) >= 0) { val p: *i32 = nil; ret @p; } }"#;
    let project = project(source);
    builds(&project, "").exits(0);
    project.write("broken", "");
    skips(&project, "")
        .exits(1)
        .stderr_has("fd / 1000 + 5 = 5")
        .stderr_has("\"crash\" at src/a.mach:2");
}

#[test]
fn a_failure_is_not_explained_by_sources_that_changed_under_the_run() {
    let source = r#"test "t" {
        if (sys.open("edit", 0) >= 0) { sys.print(sys.open("src/a.mach", 0x401), "test \"more\" { }"); ret 1; }
    }"#;
    let project = project(source);
    builds(&project, "").exits(0);
    project.write("edit", "");
    skips(&project, "")
        .stdout_is("FAIL t\n")
        .stderr_has("changed during the run")
        .stderr_lacks("ended here");
}

#[test]
fn a_flaky_test_is_explained_in_notes_though_the_build_was_skipped() {
    let project = project(r#"test "t" { if (sys.tally("runs") == 2) { ret 1; } }"#);
    builds(&project, "--retries 1").exits(0);
    skips(&project, "--retries 1")
        .exits(0)
        .stdout_is("PASS t\n")
        .stderr_has(r#"sys.tally("runs") = 2"#);
}

#[test]
fn a_module_that_is_left_out_is_named_even_when_quiet_and_not_built() {
    let guarded = r#"$if ($mach.build.os != $mach.os.windows) { $error("only for Windows"); }
        test "elsewhere" { }"#;
    let project = Project::new(&[("src/a.mach", r#"test "t" { }"#), ("src/win.mach", guarded)]);
    builds(&project, "-q").exits(0).stderr_has("demo.win");
    skips(&project, "-q").exits(0).stderr_has("demo.win");
    for flags in ["--changed", "--list"] {
        project
            .mach(&format!("test -q {flags}"))
            .stderr_has("demo.win");
    }
}

#[test]
fn a_test_may_have_huge_pages_whether_or_not_it_was_built() {
    // The result is that of `prctl(PR_GET_THP_DISABLE)`.
    let project = project("test \"huge\" { ret sys.call(157, 167, 42, 0, 0, 0)::i32; }");
    let executable = project.mach("test --no-run").exits(0).stdout;
    let alone = support::run(&mut project.command(executable.trim_end()));

    let passes = alone.stdout.starts_with("PASS");
    assert_eq!(builds(&project, "").stdout.starts_with("PASS"), passes);
    assert_eq!(skips(&project, "").stdout.starts_with("PASS"), passes);
}
