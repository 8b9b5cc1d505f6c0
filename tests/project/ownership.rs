//! A build, a test run and `mach clean` replace and remove only what a build made.

use std::collections::BTreeMap;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};

use crate::support::Project;
use crate::{artifact, header, main_returning};

/// Between them, these write every kind of file that mach writes.
const COMMANDS: [&str; 5] = [
    "build --emit-ir --emit-ast",
    "build --emit obj",
    "test --coverage",
    "test --filter fails",
    "test",
];

/// Where those files go in the output folder.
const NAMES: [&str; 13] = [
    "cache/code",
    "cache/tests",
    "test/demo",
    "test/demo-selected",
    "test/passed.bin",
    "test/failed.json",
    "test/log/1.log",
    "test/log/notes.txt",
    "lcov.info",
    "coverage.html",
    "ir/demo/main.ir",
    "ast/demo/main.ast",
    "obj/demo/main.o",
];

fn with_out(out: &str, tables: &str) -> Project {
    let manifest = header("demo").replace("out/{profile.name}", out) + tables;
    let source = main_returning("7") + "test \"passes\" { }\ntest \"fails\" { ret 1; }\n";
    Project::new(&[("mach.toml", &manifest), ("src/main.mach", &source)])
}

/// A project whose artifact needs a step.
fn with_step(out: &str, command: &str, input: &str, output: &str) -> Project {
    let step =
        format!("[step.s]\ncmd = '{command}'\nin = ['{input}']\nout = ['{output}']\nneed = []\n");
    with_out(
        out,
        &(artifact("main", "bin").replace("need = []", "need = ['s']") + &step),
    )
}

/// The content of each file below a folder, and the target of each link.
fn snapshot(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let mut files = BTreeMap::new();
    for path in folder
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path())
    {
        if let Ok(target) = path.read_link() {
            files.insert(path, target.into_os_string().into_encoded_bytes());
        } else if path.is_dir() {
            files.extend(snapshot(&path));
        } else {
            files.insert(path.clone(), std::fs::read(path).unwrap());
        }
    }
    files
}

fn run_everything(project: &Project) {
    for command in COMMANDS {
        let output = project.mach(command);
        assert!(output.code.is_some_and(|code| code <= 2), "{command}");
        output.stderr_lacks("internal error");
    }
}

#[test]
fn no_file_of_the_user_s_is_lost_wherever_the_output_folder_is() {
    for out in [".", "src", "docs", "dep/other", "link", "../outside"] {
        let project = with_out(out, "");
        project.write("../behind/kept", "");
        symlink("../behind", project.path("link")).unwrap();
        for name in NAMES {
            project.write(format!("{out}/{name}"), "the user's");
        }

        let before = snapshot(&project.path(".."));
        run_everything(&project);
        project.mach("clean");
        let after = snapshot(&project.path(".."));
        for (path, content) in &before {
            assert!(after.get(path) == Some(content), "{}", path.display());
        }
    }
}

#[test]
fn a_file_in_the_way_is_named_and_a_cache_or_log_goes_without() {
    let project = with_out(".", "");
    for name in ["cache/code", "cache/tests", "test/log/1.log"] {
        project.write(name, "the user's");
    }
    project.mach("test").stdout_is("PASS passes\nFAIL fails\n");

    // Our own cache and results beside it do not make the user's log ours.
    std::fs::remove_dir_all(project.path("cache")).unwrap();
    run_everything(&project);
    assert_eq!(project.read("test/log/1.log"), "the user's");

    let project = with_out(".", "");
    project.write("lcov.info", "TN:\nSF:main.c\n");
    project
        .mach("test --coverage --filter passes")
        .exits(1)
        .stderr_has("lcov.info`: it exists, and mach did not make it");
}

#[test]
fn clean_leaves_exactly_what_was_there_before() {
    let command =
        "cp build/input {project.out}/made; mkdir {project.out}/x; touch {project.out}/x/y";
    let project = with_step(
        "build/{profile.name}",
        command,
        "build/input",
        "{project.out}/made",
    );
    project.write("build/input", "");
    project.write("build/debug/notes/a.txt", "");
    let before = snapshot(project.root());

    run_everything(&project);
    project.mach("build -o build/debug/named").exits(0);
    project
        .mach("clean")
        .exits(0)
        .stdout_has("removed build/debug/cache\n")
        .stderr_has("kept build/debug/notes,")
        .stderr_has("kept build/input,");
    assert_eq!(snapshot(project.root()), before);
    assert!(!project.path("build/debug/x").exists());
}

#[test]
fn clean_keeps_an_input_that_a_step_edits_and_an_output_that_it_never_wrote() {
    let project = with_step(
        "build/{profile.name}",
        "echo >> build/both",
        "build/both",
        "build/both",
    );
    project.write("build/both", "");
    project.mach("build").exits(0);
    project.mach("clean").exits(0);
    assert!(project.path("build/both").exists());

    let project = with_step("build/{profile.name}", "true", "mach.toml", "build/later");
    project.write("build/later", "");
    project.mach("clean").stdout_is("nothing to clean\n");
}

/// Release 0.1.0 wrote the same files, and no ledger.
#[test]
fn a_folder_without_a_ledger_is_used_and_cleaned() {
    let project = with_step(
        "out",
        "touch {project.out}/made",
        "mach.toml",
        "{project.out}/made",
    );
    let forget = || std::fs::remove_file(project.path("out/.mach-made")).unwrap();
    run_everything(&project);
    forget();

    for command in COMMANDS {
        project.mach(command).stderr_lacks("did not make");
    }
    forget();
    project.mach("clean").exits(0).stdout_is("removed out\n");
}

#[test]
fn a_ledger_cannot_send_clean_outside_the_output_folder() {
    let project = with_out("out", "");
    project.write("../kept", "");
    project.write(
        "out/.mach-made",
        "\0../src/main.mach\n\0../../kept\n\0link/kept\n",
    );
    symlink("../..", project.path("out/link")).unwrap();

    project.mach("clean").exits(0);
    assert!(project.path("src/main.mach").exists() && project.path("out/link/kept").exists());
}

#[test]
fn a_named_output_replaces_no_input_of_the_build() {
    let project = with_step("out", "touch made", "input.txt", "made");
    let embed = "#[embed(\"../data.bin\")] val DATA: [_]u8;\n";
    project.write(
        "src/main.mach",
        embed.to_owned() + &project.read("src/main.mach"),
    );
    let inputs = ["input.txt", "data.bin", "empty.a"];
    for input in inputs {
        project.write(input, "!<arch>\n");
    }

    for input in inputs {
        let link = if input == "empty.a" { input } else { "" };
        for command in ["build", "test"] {
            let output = project.mach(&format!("{command} . {link} -o {input}"));
            assert_ne!(output.code, Some(0));
            assert_eq!(project.read(input), "!<arch>\n");
        }
    }
    project
        .mach("build -o data.bin")
        .stderr_has("would replace an input of the build");
}

#[test]
fn a_junit_report_replaces_only_a_report() {
    let project = with_out("out", "");
    project.write("data.bin", "the user's");
    project
        .mach("test --junit data.bin")
        .exits(2)
        .stderr_has("is not XML");
    assert_eq!(project.read("data.bin"), "the user's");

    project.write("report", "");
    for _ in 0..2 {
        project.mach("test --junit report").exits(1);
    }
}
