//! Runs the commands that the pages show, in a folder with a copy of `examples/`.
//!
//! In a `console` block, a line that starts with `$` is a command, and the lines after it are its
//! stdout and stderr. A `cd` holds for the rest of its page. A `mach` block that starts with a
//! comment such as `# src/main.mach` is that file.

use std::path::Path;

use crate::page::{Page, pages};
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
    let mut lines = Vec::new();
    for line in text.lines() {
        let is_timed =
            line.ends_with("s)") && (line.contains(" passed, ") || line.contains(" caught, "));
        let kept = match line.rsplit_once('(') {
            Some((counts, _)) if is_timed => counts,
            _ => line,
        };
        lines.push(kept.trim_end());
    }
    lines
}

#[test]
fn every_transcript_is_what_the_command_prints() {
    let commands: usize = pages().iter().map(follow).sum();
    assert!(commands >= 2);
}

/// Does what a reader of the page would, and returns how many commands that ran.
fn follow(page: &Page) -> usize {
    let project = Project::with_examples();
    let (mut folder, mut commands) = (".", 0);

    for (language, block) in page.blocks() {
        let first_line = block.lines().next().unwrap_or_default();
        if language == "mach" && first_line.starts_with("# src/") {
            project.write(Path::new(folder).join(&first_line[2..]), block);
        }

        let ("console", Some(steps)) = (language, block.strip_prefix("$ ")) else {
            continue;
        };
        for step in steps.split("\n$ ") {
            let (command, shown) = step.split_once('\n').unwrap_or((step, ""));
            let printed = shell(&project, &format!("cd {folder}; {command}")).stdout;
            assert!(
                lines(&printed) == lines(shown),
                "{}: `{command}` prints:\n{printed}",
                page.name()
            );
            folder = command.strip_prefix("cd ").unwrap_or(folder);
            commands += 1;
        }
    }
    commands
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
