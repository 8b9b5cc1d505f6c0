//! Runs the commands that the pages show, in a folder with a copy of `examples/`.
//!
//! In a `console` block, a line that starts with `$` is a command, and the lines after it are its stdout and stderr.
//! A `cd` holds for the rest of its page.
//! A `mach` block that starts with a comment such as `# src/main.mach` is that file.

use std::path::Path;

use crate::page::pages;
use crate::support::{MACH, Output, Project, run};

fn shell(project: &Project, command: &str) -> Output {
    let path = format!(
        "{}:{}",
        Path::new(MACH).parent().unwrap().display(),
        std::env::var("PATH").unwrap()
    );
    run(project
        .command("sh")
        .args(["-c", &format!("exec 2>&1; {command}")])
        .env("PATH", path))
}

/// The lines without trailing spaces and durations.
fn lines(text: &str) -> Vec<&str> {
    let timed = |line: &str| line.ends_with("s)") && line.contains(" passed, ");
    text.lines()
        .map(|line| {
            if timed(line) {
                line.rsplit_once('(').unwrap().0
            } else {
                line
            }
            .trim_end()
        })
        .collect()
}

#[test]
fn every_transcript_is_what_the_command_prints() {
    let mut count = 0;
    for page in pages() {
        let (project, mut enter) = (Project::with_examples(), ":");
        for (language, block) in page.blocks() {
            if let ("mach", Some(file)) = (
                language,
                block
                    .lines()
                    .next()
                    .and_then(|line| line.strip_prefix("# src/")),
            ) {
                project.write(Path::new("src").join(file), block);
            }
            let steps = block.strip_prefix("$ ").filter(|_| language == "console");
            for step in steps.into_iter().flat_map(|steps| steps.split("\n$ ")) {
                let (command, shown) = step.split_once('\n').unwrap_or((step, ""));
                if command.starts_with("cd ") {
                    enter = command;
                }
                let printed = shell(
                    &project,
                    &if command == enter {
                        command.to_string()
                    } else {
                        format!("{enter}; {command}")
                    },
                )
                .stdout;
                assert!(
                    lines(&printed) == lines(shown),
                    "{}: `{command}` prints:\n{printed}",
                    page.name()
                );
                count += 1;
            }
        }
    }
    assert!(count >= 2);
}

#[test]
fn the_readme_s_first_command_passes() {
    let command = pages()[0]
        .text
        .lines()
        .find_map(|line| {
            line.strip_prefix("cargo run --release -- ")
                .map(String::from)
        })
        .unwrap();
    shell(&Project::with_examples(), &format!("mach {command}"))
        .exits(0)
        .stdout_has("PASS date: is_leap_year\n");
}
