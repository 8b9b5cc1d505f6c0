//! Runs the tests of any Mach projects, and compares their counts with the expected ones.
//!
//! `MACH_PROJECTS` has a line for each run: the project's path, the expected counts as
//! `PASSED/FAILED/SKIPPED`, and any flags for `mach test`. Words are quoted as in a shell.
//!
//! ```sh
//! MACH_PROJECTS='../library 788/0/0
//! ../library 788/0/0 --profile release' cargo test --test projects
//! ```

#[path = "../support/mod.rs"]
mod support;

use std::process::Command;

use support::{MACH, Project, run};

#[test]
fn the_given_projects_have_their_counts() {
    // The examples stand in when no project is given.
    let examples = Project::with_examples();
    let calendar = examples.path("examples/calendar");
    let calendar = shlex::try_quote(calendar.to_str().unwrap()).unwrap();
    let own = format!("{calendar} 1/0/0 --filter is_leap_year");

    let runs = std::env::var("MACH_PROJECTS").unwrap_or(own);
    let differences = differences(&runs);
    assert!(differences.is_empty(), "{}", differences.join("\n"));
}

#[test]
fn another_count_or_a_failed_build_is_a_difference() {
    let tests = "test \"passes\" { ret 0; }\ntest \"fails\" { ret 1; }\n";
    let project = Project::new(&[("good.mach", tests), ("bad.mach", "fun (")]);
    let line = |file: &str, counts: &str| format!("'{}' {counts}", project.path(file).display());

    assert_eq!(differences(&line("good.mach", "1/1/0")), [""; 0]);
    assert!(differences(&line("good.mach", "2/0/0"))[0].contains("counted 1/1/0"));
    assert!(differences(&line("bad.mach", "0/0/0"))[0].contains("exit status Some(2)"));
}

/// A description of each run that did not end as expected.
fn differences(runs: &str) -> Vec<String> {
    let mut differences = Vec::new();
    for line in runs.lines().filter(|line| !line.trim().is_empty()) {
        let words = shlex::split(line).unwrap_or_default();
        let [path, expected, flags @ ..] = &words[..] else {
            panic!("expected `PATH PASSED/FAILED/SKIPPED [FLAG...]`, not: {line}");
        };

        let output = run(Command::new(MACH).args(["test", path]).args(flags));
        let [passed, failed, skipped] = ["PASS ", "FAIL ", "SKIP "].map(|verdict| {
            let lines = output.stdout.lines();
            lines.filter(|line| line.starts_with(verdict)).count()
        });
        let counted = format!("{passed}/{failed}/{skipped}");

        let expected_status = if failed == 0 { 0 } else { 1 };
        if counted != *expected || output.code != Some(expected_status) {
            let (status, stderr) = (output.code, output.stderr);
            differences.push(format!(
                "{line}: counted {counted}, exit status {status:?}\n{stderr}"
            ));
        }
    }
    differences
}
