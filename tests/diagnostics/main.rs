//! Every diagnostic of the front end, as the real binary renders it.
//!
//! Each file in `cases/` holds small projects, and has a snapshot of its name in `snapshots/`.
//! `INSTA_UPDATE=always cargo test --test diagnostics` rewrites the snapshots; read their diff.
//!
//! | In a case file | Means |
//! |---|---|
//! | `=== title` | A new project. The lines after it are its `src/main.mach`. |
//! | `--- path` | The lines after it are this file. |
//! | `--- path (40 MiB)` | A sparse file of this size. |
//! | `$ mach ...` | A command to run. Without any, the command is `mach check`. |
//! | `$ mach ... \| tail` | The same, but only the last diagnostic is kept. |
//! | `$ analyze 7 4` | Checks `src` as Mach 7 and the package `lib` as Mach 4, in process. |
//! | `«3:text»` | The text three times, with `%i` counting from 0 and `%n` from 1. |
//! | `«U+A0»` | This character. |
//! | `«project»` | A valid `[project]` table of Mach 4 for the id `demo`. |
//! | `«mach 7»` | A valid manifest of this version, whose artifact is `src/main.mach`. |

#[path = "../support/mod.rs"]
mod support;

mod case_file;
mod library;

use std::path::{Path, PathBuf};

use mach_frontend::diagnostic::Code;
use support::{Output, Project};

use case_file::Case;

#[test]
fn every_code_has_a_case_and_every_case_matches_its_snapshot() {
    // One thread a file, so that one run shows every snapshot that differs.
    std::thread::scope(|scope| {
        for path in files_in("cases", "txt") {
            scope.spawn(move || check(&path));
        }
    });

    // This comes second, so that a run which updates the snapshots sees the new ones.
    assert_every_code_has_a_snapshot();
}

fn assert_every_code_has_a_snapshot() {
    let snapshots: String = files_in("snapshots", "snap")
        .iter()
        .map(|path| std::fs::read_to_string(path).unwrap())
        .collect();

    let missing: Vec<&str> = Code::ALL
        .iter()
        .map(|code| code.id())
        .filter(|id| !snapshots.contains(&format!("[{id}]: ")))
        .collect();
    assert!(missing.is_empty(), "no case gives {missing:?}");
}

/// Runs the cases of one file, and compares all that they print with the file's snapshot.
fn check(path: &Path) {
    let cases = case_file::parse(&std::fs::read_to_string(path).unwrap());
    let rendered: String = cases.iter().map(render).collect();

    let name = path.file_stem().unwrap().to_str().unwrap();
    insta::with_settings!({ prepend_module_to_snapshot => false, omit_expression => true }, {
        insta::assert_snapshot!(name, rendered);
    });
}

fn render(case: &Case) -> String {
    let project = Project::new(&[]);
    for (path, text) in &case.files {
        create(&project, path, text);
    }

    let mut rendered = format!("=== {}\n", case.title);
    for command in &case.commands {
        let output = run(&project, command);
        let status = output.code.expect("mach died of a signal");
        rendered += &format!("$ {command}\n");
        for line in output.stderr.lines() {
            rendered += line.trim_end();
            rendered += "\n";
        }
        rendered += &format!("[exit {status}]\n\n");
    }

    let temporary_folder = project.root().parent().unwrap().to_str().unwrap();
    rendered
        .replace(temporary_folder, "/tmp")
        .replace(&format!("linux-{}", std::env::consts::ARCH), "linux-HOST")
}

fn run(project: &Project, command: &str) -> Output {
    if let Some(majors) = command.strip_prefix("analyze ") {
        return library::analyze(project, majors);
    }

    let arguments = command.strip_prefix("mach ").unwrap();
    let mut output = project.mach(arguments.trim_end_matches(" | tail"));
    if arguments.ends_with(" | tail") {
        let last = output.stderr.rfind("error[").unwrap();
        output.stderr.drain(..last);
    }
    output
}

fn create(project: &Project, header: &str, text: &str) {
    let Some((path, size)) = header.split_once(" (") else {
        return project.write(header, text);
    };
    let mebibytes: u64 = size.trim_end_matches(" MiB)").parse().unwrap();
    let file = std::fs::File::create(project.path(path)).unwrap();
    file.set_len(mebibytes << 20).unwrap();
}

fn files_in(folder: &str, extension: &str) -> Vec<PathBuf> {
    let tests = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/diagnostics");
    std::fs::read_dir(tests.join(folder))
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.extension().is_some_and(|found| found == extension))
        .collect()
}
