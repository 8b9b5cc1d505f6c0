//! After any sequence of edits, with errors made and mended on the way, a cached build says what a
//! clean one says and is byte for byte the same: run once or under `--watch`, on any number of
//! threads.

mod bodies;
mod fixture;
mod lowering;

use std::io::{BufRead, BufReader};
use std::process::{Child, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use crate::support::{MACH, Project};
use fixture::{ENDLESS, Edit, FAULTY, Fixture, SOUND};

/// Each edit in a random order, and whether the project builds after it.
fn steps(random: &mut fastrand::Rng) -> Vec<(Edit, bool)> {
    let mut edits: Vec<Edit> = SOUND.into_iter().chain(FAULTY).collect();
    edits.push(ENDLESS);
    random.shuffle(&mut edits);

    let mut steps = Vec::new();
    for edit in edits {
        if edit == ENDLESS {
            steps.extend([(edit, true), (SOUND[0], true), (edit, true)]);
            continue;
        }
        if SOUND.contains(&edit) {
            steps.push((edit, true));
            continue;
        }
        steps.push((edit, false));
        // The build that follows the mending then has two edits to notice.
        if random.u8(..3) == 0 {
            steps.push((SOUND[random.usize(..SOUND.len())], false));
        }
        steps.push((edit, true));
    }
    steps
}

/// All that a run leaves for a user to see.
#[derive(PartialEq)]
struct Outcome {
    /// Its diagnostics, and the values at which its tests failed.
    messages: String,
    /// Absent if the build failed.
    executable: Option<Vec<u8>>,
}

impl Outcome {
    fn new(project: &Project, work: &str, stderr: &str, is_filtered: bool) -> Outcome {
        // These lines have a time or the command's own flags in them.
        let varies = |line: &&str| line.contains(" passed, ") || line.contains(" --exact ");
        let lines: Vec<&str> = stderr.lines().filter(|line| !varies(line)).collect();

        let name = if is_filtered { "app-selected" } else { "app" };
        let read = || std::fs::read(project.path(format!("{work}/test/{name}"))).unwrap();
        Outcome {
            messages: lines.join("\n").replace(work, "out"),
            executable: stderr.contains(" passed, ").then(read),
        }
    }

    /// A later round of `--watch` starts with the tests that have failed before.
    fn in_any_order(mut self) -> Outcome {
        let mut paragraphs: Vec<&str> = self.messages.split("\n\n").map(str::trim).collect();
        paragraphs.sort_unstable();
        self.messages = paragraphs.join("\n\n");
        self
    }

    fn of_run(project: &Project, work: &str, flags: &str) -> Outcome {
        let output = project.mach(&format!("test -w {work} {flags}"));
        assert!(matches!(output.code, Some(1 | 2)), "{}", output.stderr);
        Outcome::new(project, work, &output.stderr, flags.contains("--filter"))
    }

    /// That of a build which finds nothing of an earlier one.
    fn clean(project: &Project, flags: &str, builds: bool) -> Outcome {
        let outcome = Outcome::of_run(project, "fresh", &format!("{flags} --jobs 1"));
        let _ = std::fs::remove_dir_all(project.path("fresh"));
        assert_eq!(outcome.executable.is_some(), builds, "{}", outcome.messages);
        outcome
    }
}

/// Gives the edits to make, each with whether the project builds after it.
type Steps = fn(&mut fastrand::Rng) -> Vec<(Edit, bool)>;

fn run_after_each(steps: Steps, seed: u64, dialect: u8, flags: &str) {
    let (mut fixture, mut random) = (Fixture::new(dialect), fastrand::Rng::with_seed(seed));
    Outcome::of_run(&fixture.project, "out", flags);

    for (step, (edit, builds)) in steps(&mut random).into_iter().enumerate() {
        fixture.toggle(edit);
        let filter = ["", "", "", "--filter sum", "--filter other"][random.usize(..5)];
        let flags = format!("{flags} {filter}");
        // Tests that run side by side would be reported in any order.
        let jobs = if filter.is_empty() {
            1
        } else {
            random.u8(1..5)
        };

        let cached = Outcome::of_run(&fixture.project, "out", &format!("{flags} --jobs {jobs}"));
        let clean = Outcome::clean(&fixture.project, &flags, builds);
        let context = format!("seed {seed}, step {step}: {edit:?}");
        assert_eq!(cached.messages, clean.messages, "{context}");
        assert!(cached == clean, "the executables differ; {context}");
    }
}

fn watch_each(steps: Steps, seed: u64, dialect: u8, flags: &str) {
    let (mut fixture, mut random) = (Fixture::new(dialect), fastrand::Rng::with_seed(seed));
    let watch = Watch::start(&fixture.project, flags);
    watch.next_round().unwrap();

    for (step, (edit, builds)) in steps(&mut random).into_iter().enumerate() {
        if !fixture.toggle(edit) {
            continue;
        }
        let clean = Outcome::clean(&fixture.project, flags, builds).in_any_order();

        // A round may have begun for an earlier save.
        let mut last = String::new();
        loop {
            let Some(stderr) = watch.next_round() else {
                let expected = clean.messages;
                panic!("seed {seed}, step {step}: {edit:?}\n{last}\nis not\n{expected}");
            };
            let outcome =
                Outcome::new(&fixture.project, "out", &stderr, flags.contains("--filter"));
            if outcome.in_any_order() == clean {
                break;
            }
            last = stderr;
        }
    }
}

/// A running `mach test --watch`.
struct Watch {
    process: Child,
    lines: Receiver<String>,
}

impl Watch {
    fn start(project: &Project, flags: &str) -> Watch {
        let mut command = project.command(MACH);
        command
            .args(["test", "--watch"])
            .args(flags.split_whitespace());
        // Tests that run side by side would be reported in any order.
        if !flags.contains("--filter") {
            command.args(["--jobs", "1"]);
        }
        command.stdout(Stdio::null()).stderr(Stdio::piped());
        let mut process = command.spawn().unwrap();

        let stderr = BufReader::new(process.stderr.take().unwrap());
        let (sender, lines) = mpsc::channel();
        std::thread::spawn(move || {
            let mut lines = stderr.lines().map_while(Result::ok);
            lines.try_for_each(|line| sender.send(line))
        });
        Watch { process, lines }
    }

    /// What the next round prints, unless none comes.
    fn next_round(&self) -> Option<String> {
        let mut text = String::new();
        loop {
            let line = self.lines.recv_timeout(Duration::from_secs(30)).ok()?;
            if line.contains("watching for changes") {
                return Some(text);
            }
            text += &(line + "\n");
        }
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

#[test]
fn in_a_debug_build() {
    run_after_each(steps, 1, 4, "");
}

#[test]
fn in_a_debug_build_of_mach_7() {
    run_after_each(steps, 7, 7, "");
}

#[test]
fn in_a_release_build() {
    run_after_each(steps, 2, 4, "-O2");
}

#[test]
fn with_debug_information_in_mach_7() {
    run_after_each(steps, 3, 7, "-g");
}

#[test]
fn in_a_release_build_of_mach_7() {
    run_after_each(steps, 4, 7, "-O2");
}

#[test]
fn under_watch() {
    watch_each(steps, 5, 4, "-g --filter other");
}

#[test]
fn under_watch_in_mach_7() {
    watch_each(steps, 6, 7, "");
}

#[test]
fn under_watch_with_all_tests() {
    watch_each(steps, 8, 4, "");
}
