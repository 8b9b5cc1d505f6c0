//! For each thing that a verdict depends on: the caches, `--changed` and `--watch` notice a change
//! in it.

mod toolchain;

use std::io::Read;
use std::process::Stdio;

use crate::support::{self, MACH, Project, has_tool};
use crate::watching::Watch;
use crate::{eventually, project};

const CALLS_C: &str = r#"ext fun answer() i32; test "t" { ret answer(); }"#;
const CALLS_MACH: &str = r#"use other.lib; test "t" { ret lib.answer(); }"#;
const EMBEDS: &str = r#"#[embed("../data")] val DATA: [_]u8; test "t" { ret DATA[0]::i32 - 48; }"#;

/// Shell functions that write a definition of `answer`, which returns `$N`, to the file that they
/// are given.
const WRITERS: &str = r#"set -e
    mach_file() { mkdir -p "$(dirname "$1")"; echo "pub fun answer() i32 { ret $N; }" > "$1"; }
    package() {
        mach_file "$1/src/lib.mach"
        printf '[project]\nid = "other"\n' > "$1/mach.toml"
    }
    c_file() { out=$1; shift; mkdir -p "$(dirname "$out")"
        echo "int answer(void) { return $N; }" | cc -xc "$@" -o .made -; mv .made "$out"; }
    object() { c_file "$1" -c; }
    shared() { out=$1; shift; c_file "$out" -shared -fPIC "$@"; }
"#;

fn shell(project: &Project, script: &str, answer: i32) {
    let mut command = project.command("sh");
    command.env("N", answer.to_string());
    support::run(command.args(["-c", &format!("{WRITERS}{script}")])).exits(0);
}

fn with_manifest(source: &str, tables: &str) -> Project {
    let header = "[project]\nid = 'demo'\nversion = '0'\nsrc = 'src'\nout = 'out'\n";
    Project::new(&[
        ("mach.toml", &format!("{header}{tables}")),
        ("src/a.mach", source),
    ])
}

fn needing_step(source: &str, command: &str, input: &str, output: &str) -> Project {
    let tables = format!(
        "[artifact.a]\nkind = 'static'\nentry = 'a.mach'\nout = 'a'\ntargets = ['*']\nlink = []\n\
         need = ['s']\n[step.s]\ncmd = '{command}'\nin = ['{input}']\nout = ['{output}']\nneed = []\n"
    );
    with_manifest(source, &tables)
}

/// `script` makes the test `t` pass when `$N` is 0, and fail when it is 1.
#[track_caller]
fn notices(project: &Project, flags: &str, script: &str) {
    let test = |more: &str| project.mach(&format!("test {flags} {more}"));

    // A plain run may use the code cache and skip the build.
    for selection in ["--changed", ""] {
        shell(project, script, 0);
        test("").exits(0).stdout_is("PASS t\n");
        test("--changed").exits(0).stdout_is("");
        shell(project, script, 1);
        test(selection).exits(1).stdout_is("FAIL t\n");
    }

    let mut watch = Watch::start(project, flags);
    assert_eq!(watch.round(), "exit t");
    shell(project, script, 0);
    watch.until("pass t");
    shell(project, script, 1);
    watch.until("exit t");
}

/// The first round of `--watch` fails to build, and `script` mends that.
#[track_caller]
fn recovers(project: &Project, flags: &str, script: &str) {
    let mut watch = Watch::start(project, flags);
    assert_eq!(watch.round(), "build failed");
    shell(project, script, 0);
    watch.until("pass t");
}

#[test]
fn sources_and_the_links_that_lead_to_them() {
    let source = CALLS_MACH.replace("other", "demo");
    let new = || Project::new(&[("src/a.mach", &source)]);
    notices(&new(), "", "mach_file src/lib.mach");
    notices(&new(), "", "mach_file v$N; ln -sfn ../v$N src/lib.mach");
    notices(&new(), "src/a.mach", "mach_file src/lib.mach");

    recovers(&new(), "", "mach_file src/lib.mach");
    recovers(&new(), "src/a.mach", "mach_file src/lib.mach");
    let alone = Project::new(&[("a.mach", &CALLS_MACH.replace("other", "a"))]);
    recovers(&alone, "a.mach", "mach_file lib.mach");
}

#[test]
fn embedded_files() {
    let new = || Project::new(&[("src/a.mach", EMBEDS)]);
    notices(&new(), "", "echo $N > data");
    notices(&new(), "", "echo $N > v$N; ln -sfn v$N data");
    recovers(&new(), "", "echo $N > data");
}

#[test]
fn the_manifest() {
    let source = r#"test "t" { val version: *u8 = $project.version; ret version[0]::i32 - 48; }"#;
    let project = with_manifest(source, "");
    notices(
        &project,
        "",
        r#"sed -i "s/^version.*/version = '$N'/" mach.toml"#,
    );

    let passing = r#"test "t" { }"#;
    recovers(
        &with_manifest(passing, "[broken"),
        "",
        "sed -i /broken/d mach.toml",
    );
    let project = with_manifest(passing, "");
    shell(&project, "mv src elsewhere", 0);
    recovers(&project, "", "mv elsewhere src");
}

#[test]
fn dependencies() {
    let by_path = || with_manifest(CALLS_MACH, "[dep.other]\npath = '../other'\n");
    notices(&by_path(), "", "package ../other");
    notices(&by_path(), "", "package ../v$N; ln -sfn v$N ../other");
    recovers(&by_path(), "", "package ../other");

    let table = "[dep.other]\ngit = '../never-fetched'\nref = 'branch/main'\n";
    let checked_out = || with_manifest(CALLS_MACH, table);
    notices(&checked_out(), "", "package dep/other");
    recovers(&checked_out(), "", "package dep/other");

    let project = checked_out();
    project.write("dep/other/mach.toml", "[broken");
    recovers(&project, "", "package dep/other");
}

#[test]
fn a_checkout_that_is_not_at_its_pin_gets_a_warning() {
    if !has_tool("git") {
        return;
    }
    let project = with_manifest(
        CALLS_MACH,
        "[dep.other]\ngit = 'url'\nref = 'branch/main'\n",
    );
    let commit = "git -C dep/other -c user.name=t -c user.email=t commit -q --allow-empty -m t";
    let pin = r#"printf '[dep.other]\nurl = "url"\ncommit = "%s"\n' \
        $(git -C dep/other rev-parse HEAD) > mach.lock"#;

    shell(
        &project,
        &format!("package dep/other; git init -q dep/other; {commit}; {pin}"),
        0,
    );
    project.mach("test").exits(0).stderr_lacks("warning");
    for moved in [commit, "git -C dep/other checkout -q --detach"] {
        shell(&project, moved, 0);
        project
            .mach("test --changed")
            .exits(0)
            .stderr_has("but `mach.lock` pins");
    }

    // No source differs between the commits, so the round has nothing to run.
    let mut watch = Watch::start(&project, "");
    assert_eq!(watch.round(), "pass t");
    shell(&project, "git -C dep/other checkout -q HEAD~", 0);
    assert_eq!(watch.round(), "");
}

#[test]
fn build_steps() {
    let copying = || needing_step(EMBEDS, "cat in/* > data", "in/*", "data");
    notices(&copying(), "", "mkdir -p in; echo $N > in/x");
    // A new file that a pattern matches.
    notices(
        &copying(),
        "",
        "mkdir -p in; rm -f in/a; echo 0 > in/x; [ $N = 0 ] || echo 1 > in/a",
    );
    recovers(&copying(), "", "mkdir in; echo $N > in/x");

    // The script is not among the step's inputs.
    let project = needing_step(EMBEDS, "sh make.sh", "mach.toml", "data");
    project.write("make.sh", "false");
    recovers(&project, "", "echo 'echo 0 > data' > make.sh");
}

#[test]
fn what_a_step_makes_for_a_test_to_read() {
    let source = r#"use demo.sys;
        test "t" { var digit: u8; sys.read(sys.open("data", 0), ?digit, 1); ret digit::i32 - 48; }"#;
    let project = needing_step(source, "cp in data", "in", "data");
    project.write("src/sys.mach", include_str!("sys.mach"));
    notices(&project, "", "echo $N > in");
}

#[test]
fn a_variable_that_a_step_names() {
    let project = needing_step(EMBEDS, "echo $ANSWER > data", "mach.toml", "data");
    for (answer, line) in [("0", "PASS t\n"), ("0", ""), ("1", "FAIL t\n")] {
        let mut command = project.command(MACH);
        support::run(command.args(["test", "--changed"]).env("ANSWER", answer)).stdout_is(line);
    }
}

/// A project whose test calls C, after `script` has run in it. Absent without a C compiler.
fn calling_c(script: &str) -> Option<Project> {
    if !has_tool("cc") || !has_tool("ar") {
        return None;
    }
    let project = Project::new(&[("src/a.mach", CALLS_C)]);
    shell(&project, &format!("mkdir lib first; {script}"), 0);
    Some(project)
}

/// Like `notices`, with `-L first -L lib -l answer`.
#[track_caller]
fn notices_in_library(setup: &str, script: &str) {
    if let Some(project) = calling_c(setup) {
        notices(&project, "-L first -L lib -l answer", script);
    }
}

#[test]
fn objects_and_archives() {
    notices_in_library("", "object lib/answer.o");
    notices_in_library("", "object a.o; ar rcs lib/libanswer.a a.o");
    notices_in_library("", "object v$N.o; ln -sfn ../v$N.o lib/answer.o");
}

#[test]
fn the_members_of_a_thin_archive() {
    notices_in_library("object a.o; ar rcsT lib/libanswer.a a.o", "object a.o");
}

#[test]
fn what_a_linker_script_names() {
    let script = r#"echo "GROUP ( AS_NEEDED ( $PWD/inner.so ) )" > lib/libanswer.so
        echo "/* nested */ INPUT($PWD/a.o)" > inner.so"#;
    notices_in_library(script, "object a.o");
}

#[test]
fn a_shared_library_and_what_it_needs() {
    notices_in_library("", "shared lib/libanswer.so");

    // The linker reads one file, and the loader another by the first one's `SONAME`.
    let named = "shared lib/libanswer.so -Wl,-soname,libanswer.so.1";
    notices_in_library(
        named,
        "shared lib/libanswer.so.1 -Wl,-soname,libanswer.so.1",
    );

    let inner = "shared deep/libinner.so -Danswer=inner";
    let outer = r#"echo 'int inner(void); int answer(void) { return inner(); }' |
        cc -xc - -shared -fPIC -o lib/libanswer.so -Ldeep -linner '-Wl,-rpath,$ORIGIN/../deep'"#;
    notices_in_library(&format!("{inner}; {outer}"), inner);
}

#[test]
fn a_library_that_newly_shadows_another() {
    for shadow in ["object first/answer.o", "shared first/libanswer.so.2"] {
        let script = format!("rm -f first/*; [ $N = 0 ] || {shadow}");
        notices_in_library("shared lib/libanswer.so", &script);
    }
}

#[test]
fn the_search_path_of_the_loader() {
    let soname = "-Wl,-soname,libanswer.so";
    let script =
        format!("shared lib/libanswer.so {soname}; N=1 shared first/libanswer.so {soname}");
    let Some(project) = calling_c(&script) else {
        return;
    };
    for (variable, value) in [
        ("LD_LIBRARY_PATH", "first"),
        ("LD_PRELOAD", "first/libanswer.so"),
    ] {
        project.mach("test -L lib -l answer").exits(0);
        let mut command = project.command(MACH);
        command.args(["test", "-L", "lib", "-l", "answer", "--changed"]);
        support::run(command.env(variable, value)).stdout_is("FAIL t\n");
    }
}

#[test]
fn the_c_compiler_and_the_settings_of_an_emulator() {
    let Some(project) = calling_c("object a.o") else {
        return;
    };
    let runs_with = |variables: &[(&str, &str)]| {
        let mut command = project.command(MACH);
        command.args(["test", ".", "a.o", "--changed", "--runner", "env"]);
        command
            .env("CC", "./compiler")
            .envs(variables.iter().copied());
        !support::run(&mut command).exits(0).stdout.is_empty()
    };
    let install = r#"printf '#!/bin/sh\nexec cc "$@"\n' > .new; chmod +x .new; mv .new compiler"#;

    for _ in 0..2 {
        shell(&project, install, 0);
        assert_eq!([runs_with(&[]), runs_with(&[])], [true, false]);
    }
    assert!(runs_with(&[("QEMU_CPU", "max")]));
}

#[test]
fn a_link_input_that_cannot_be_followed_runs_every_test() {
    let script = r#"object a.o; echo "INPUT($PWD/a.o) SECTIONS { }" > lib/libanswer.so"#;
    let Some(project) = calling_c(script) else {
        return;
    };
    for _ in 0..2 {
        let output = project.mach("test -L lib -l answer --changed");
        output
            .stdout_is("PASS t\n")
            .stderr_has("`lib/libanswer.so` cannot be followed");
    }
}

#[test]
fn watch_recovers_from_each_error_of_the_link() {
    let cases = [
        ("", ". a.o", "object a.o"),
        ("echo junk > a.o", ". a.o", "object a.o"),
        ("c_file a.o -c -Danswer=other", ". a.o", "object a.o"),
        ("", "-L new -l answer", "shared new/libanswer.so"),
        (
            "echo \"INPUT($PWD/a.o)\" > lib/libanswer.so",
            "-L lib -l answer",
            "object a.o",
        ),
    ];
    for (setup, flags, mend) in cases {
        if let Some(project) = calling_c(setup) {
            recovers(&project, flags, mend);
        }
    }
}

#[test]
fn the_runner_s_script() {
    let script = r#"printf '#!/bin/sh\nexec "$@" 9< /dev/null\n' > .new
        [ $N = 0 ] || printf '#!/bin/sh\nexec "$@" 9<&-\n' > .new; chmod +x .new; mv .new run"#;
    let project = project(r#"test "t" { if (sys.fcntl(9, 1, 0) < 0) { ret 1; } }"#);
    notices(&project, "--runner ./run", script);
}

#[test]
fn every_flag_that_can_change_a_verdict_and_no_other() {
    let project = project(r#"test "t" { }"#);
    let runs_with = |flags: &str| {
        project.mach("test").exits(0);
        !project
            .mach(&format!("test --changed {flags}"))
            .exits(0)
            .stdout
            .is_empty()
    };
    for flags in [
        "-O2",
        "-g",
        "--pie",
        "--runner env",
        "--timeout 1h",
        "--repeat 2",
        "--early-exit=fail",
    ] {
        assert!(runs_with(flags), "{flags}");
    }
    for flags in [
        "-O0",
        "--jobs 3",
        "--emit-ir",
        "--fail-fast",
        "--retries 1",
        "-o elsewhere",
    ] {
        assert!(!runs_with(flags), "{flags}");
    }
}

#[test]
fn another_build_of_the_compiler() {
    let project = project(r#"test "t" { }"#);
    project.mach("test").exits(0);
    support::run(project.command("cp").args([MACH, "../other"])).exits(0);

    let mut other = project.command(project.path("../other"));
    support::run(other.args(["test", "--changed", "--timings"]))
        .stdout_is("PASS t\n")
        .stderr_lacks("nothing was built")
        .stderr_lacks(" 0 new functions");
}

#[test]
fn a_flaky_or_timed_out_run_is_no_pass() {
    let flaky = project(r#"test "t" { if (sys.tally("runs") == 1) { ret 1; } }"#);
    flaky.mach("test --retries 1").exits(0).stderr_has("flaky");
    flaky.mach("test --changed").stdout_is("PASS t\n");
    flaky.mach("test --changed").stdout_is("");

    let slow = project(r#"test "t" { if (sys.open("slow", 0) >= 0) { sys.hang(); } }"#);
    slow.mach("test").exits(0);
    slow.write("slow", "");
    slow.mach("test --timeout 50ms").exits(1);
    slow.mach("test --changed --list").stdout_is("t\n");
}

#[test]
fn a_run_that_is_interrupted_or_killed_leaves_no_pass_for_the_test_in_flight() {
    for signal in ["-INT", "-KILL"] {
        let source =
            r#"test "t" { if (sys.open("slow", 0) >= 0) { sys.sign("running"); sys.hang(); } }"#;
        let project = project(source);
        project.mach("test").exits(0);
        project.write("slow", "");

        let mut command = project.command(MACH);
        command
            .arg("test")
            .stdout(Stdio::null())
            .stderr(Stdio::null());
        let mut run = command.spawn().unwrap();
        eventually(|| project.path("running").exists().then_some(()));
        shell(&project, &format!("kill {signal} {}", run.id()), 0);
        run.wait().unwrap();

        project.mach("test --changed --list").stdout_is("t\n");
    }
}

#[test]
fn a_failure_counts_though_nobody_read_it() {
    let source = r#"test "t" { if (sys.open("broken", 0) >= 0) { sys.await("closed"); ret 1; } }"#;
    let project = project(source);
    project.mach("test").exits(0);
    project.write("broken", "");

    let mut command = project.command(MACH);
    command.args(["test", "--format", "json"]);
    let mut run = command
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    run.stdout.take().unwrap().read_exact(&mut [0]).unwrap();
    project.write("closed", "x");
    run.wait().unwrap();

    project.mach("test --changed").stdout_is("FAIL t\n");
}

#[test]
fn a_test_that_did_not_run_keeps_its_last_outcome() {
    let project =
        project(r#"test "a" { if (sys.open("broken", 0) >= 0) { ret 1; } } test "b" { }"#);
    project.mach("test").exits(0);
    project.write("broken", "");
    project.mach("test --fail-fast --jobs 1").exits(1);
    project.mach("test --changed --list").stdout_is("a\n");

    project.mach("test --filter b").exits(0);
    project.mach("test --changed --list").stdout_is("a\n");
    project.mach("test --failed --list").stdout_is("a\n");
}

#[test]
fn changed_says_what_it_cannot_see() {
    let project = project(r#"test "pure" { } test "reads" { sys.open("x", 0); }"#);
    project.mach("test").exits(0);
    project
        .mach("test --changed --filter pure")
        .stderr_lacks("note");
    project
        .mach("test --changed")
        .stderr_has("1 of the tests left out can reach the system");
}

#[test]
fn coverage_under_changed_is_that_of_every_test() {
    let source = r#"fun f() i32 { ret 0; } test "t" { ret f(); }"#;
    let project = Project::new(&[("src/a.mach", source)]);
    project.mach("test").exits(0);
    project
        .mach("test --changed --coverage-min 100")
        .exits(0)
        .stdout_is("PASS t\n");
}
