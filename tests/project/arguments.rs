//! The command line itself: help, usage errors, argument files and closed output.

use std::process::Stdio;

use crate::support::{MACH, Project, run};
use crate::{as_people_save_it, project};

const VERSION: &str = env!("CARGO_PKG_VERSION");

#[test]
fn help_version_and_info_need_no_project() {
    let folder = Project::new(&[]);
    folder
        .mach("--version")
        .exits(0)
        .stdout_is(&format!("mach {VERSION}\n"));
    folder
        .mach("info --version")
        .exits(0)
        .stdout_is(&format!("{VERSION}\n"));
    folder
        .mach("info")
        .exits(0)
        .stdout_has("\nhost: linux/")
        .stdout_has("\nisa: x86_64 aarch64 riscv64\nos: linux\n");
    folder
        .mach("info targets")
        .exits(0)
        .stdout_is("linux-x86_64\nlinux-aarch64\nlinux-riscv64\n");
    for command in [
        "test",
        "build",
        "check",
        "run",
        "clean",
        "init",
        "dep",
        "corpus",
        "info",
        "completions",
    ] {
        folder
            .mach("help")
            .exits(0)
            .stdout_has(&format!("\n  {command} "));
        folder
            .mach(&format!("help {command}"))
            .exits(0)
            .stdout_has(&format!("Usage: mach {command}"));
        folder
            .mach(&format!("{command} --help"))
            .exits(0)
            .stdout_has(&format!("Usage: mach {command}"));
    }
}

#[test]
fn completions_know_the_flags() {
    for shell in ["bash", "zsh", "fish"] {
        Project::new(&[])
            .mach(&format!("completions {shell}"))
            .exits(0)
            .stdout_has("include-deps");
    }
}

#[test]
fn a_usage_error_never_looks_like_a_failed_test() {
    let project = project("");
    project
        .mach("build --profil debug")
        .exits(1)
        .stderr_has("--profile");
    project.mach("build -q -v").exits(1);
    project.mach("build --jobs 0").exits(1).stderr_has("--jobs");
    project
        .mach("test --no-such-flag")
        .exits(2)
        .stderr_has("--no-such-flag");
    project.mach("biuld").exits(2).stderr_has("'build'");
    project.mach("").exits(2).stderr_has("Usage:");
}

#[test]
fn what_is_not_implemented_is_refused_by_name() {
    let project = project("");
    project
        .mach("doc . --out api")
        .exits(1)
        .stderr_has("`mach doc` is not implemented");
    project
        .mach("build --emit-asm")
        .exits(1)
        .stderr_has("`--emit-asm` is not implemented");
    project
        .mach("check --emit-ir")
        .exits(1)
        .stderr_has("`--emit-ir` needs `mach build`");
    for command in ["fmt", "migrate"] {
        let output = project.mach(&format!("{command} . --check")).exits(1);
        output.stderr_has(&format!("`mach {command}` is not implemented"));
    }
}

#[test]
fn a_usage_error_points_to_the_blanks_of_an_argument_file() {
    let project = project("");
    for text in ["--list\n\n", "--list \n"] {
        project.write("args", text);
        project
            .mach("test @args")
            .exits(2)
            .stderr_has("each line of an argument file is one argument");
    }
}

#[test]
fn an_argument_file_has_one_literal_argument_a_line() {
    let project = project("");
    for (form, bytes) in as_people_save_it("--explain\n--profile=release\n-o\na \"b\" #c\n") {
        project.write(form, bytes);
        let output = run(project.command(MACH).args(["build", &format!("@{form}")]));
        output
            .exits(0)
            .stdout_has("release")
            .stdout_has("output     a \"b\" #c\n");
    }
}

#[test]
fn an_argument_file_does_not_nest_and_must_exist() {
    let project = project("");
    project.write("outer", "--profile\n@inner\n");
    project
        .mach("build @outer")
        .exits(1)
        .stderr_has("no profile named `@inner`");
    project
        .mach("build @absent")
        .exits(1)
        .stderr_has("cannot read the argument file `absent`");
    project.mach("test @absent").exits(2);
    project
        .mach("run -- @absent")
        .exits(1)
        .stderr_has("has not been built");
}

#[test]
fn a_closed_stdout_ends_quietly_and_a_full_one_is_an_error() {
    let folder = Project::new(&[]);
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    // A process that another test is just starting may hold the pipe's reader for a moment.
    let closed = run(folder.command(MACH).arg("info").stdout(writer));
    assert!(
        matches!(closed.code, Some(141 | 0)) && closed.stderr.is_empty(),
        "{}",
        closed.stderr
    );
    let full = Stdio::from(
        std::fs::File::options()
            .write(true)
            .open("/dev/full")
            .unwrap(),
    );
    run(folder.command(MACH).arg("info").stdout(full))
        .exits(2)
        .stderr_has("cannot write to stdout");
}
