//! `mach run`.

use crate::{artifact, main_returning, project};

#[test]
fn run_passes_arguments_and_the_exit_status_and_never_builds() {
    let project = project("");
    project
        .mach("run")
        .exits(1)
        .stderr_has("run `mach build` first");
    project.write("src/main.mach", main_returning("argc + argv[1][0]::i64"));
    project.mach("build").exits(0);
    project.write("src/main.mach", "not Mach");
    project
        .mach("run . -- @x --flag")
        .exits(3 + i32::from(b'@'));
    project
        .mach("run --profile release")
        .exits(1)
        .stderr_has("`out/release/bin/demo` has not been built");
    project
        .mach("run . stray")
        .exits(1)
        .stderr_has("go after `--`");
    project
        .mach("run --emit obj")
        .exits(1)
        .stderr_has("`--emit`");
}

#[test]
fn a_runner_is_given_the_executable() {
    let project = project("");
    project.write("out/debug/bin/demo", "");
    project
        .mach("run --runner echo -- a")
        .exits(0)
        .stdout_has("/out/debug/bin/demo a\n");
    project
        .mach("run --runner no-such-runner")
        .exits(127)
        .stderr_has("cannot run `no-such-runner`");
}

#[test]
fn run_takes_the_one_executable_or_asks() {
    let project = project(
        &(artifact("main", "bin") + &artifact("other", "bin") + &artifact("lib", "static")),
    );
    project
        .mach("run")
        .exits(1)
        .stderr_has("`main`, `other`")
        .stderr_has("--bin");
    project
        .mach("run --lib lib")
        .exits(1)
        .stderr_has("no executable to run");
    project.mach("build --bin main").exits(0);
    project.mach("run --bin main").exits(7);
}
