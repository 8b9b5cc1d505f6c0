//! The `PASS` and `FAIL` lines of a `test` case.

use super::{Artifacts, Handler, Step, joined};
use crate::case::{Kind, Section};
use crate::document::from_bytes;
use crate::outcome::{Fix, Mismatch, Outcome};
use crate::process::End;

pub const HANDLER: Handler = Handler {
    step: Step::Run,
    request: |_, _| {},
    judge,
};

fn judge(artifacts: &Artifacts<'_>) -> Option<Mismatch> {
    let case = artifacts.case;
    let run = artifacts.runs.first().filter(|_| case.kind == Kind::Test)?;
    let stdout = from_bytes(&run.stdout);
    let actual: Vec<&str> = stdout.lines().map(str::trim_end).collect();
    let failed = actual
        .iter()
        .filter(|line| line.starts_with("FAIL"))
        .count();
    let explained = |outcome, reason: String| {
        Some(
            Mismatch::new(outcome, reason)
                .with_text(&artifacts.workspace.map_back_report(&run.stderr, case)),
        )
    };
    if run.end != End::Exited((failed > 0).into()) {
        return explained(
            Outcome::Crash,
            format!("the test runner {} after {failed} failed tests", run.end),
        );
    }
    let expected = case.data().map(|data| {
        data.iter()
            .map(|line| line.trim())
            .filter(|line| !line.is_empty())
    });
    let expected: Option<Vec<&str>> = expected.map(Iterator::collect);
    match expected {
        _ if case.section == Section::RuntimeError => (failed == 0).then(|| {
            Mismatch::new(
                Outcome::MissingRuntimeError,
                "expected a test to fail, but all passed",
            )
        }),
        Some(expected) if expected == actual && !actual.is_empty() => None,
        _ if actual.is_empty() && case.section != Section::Untagged => Some(Mismatch::new(
            Outcome::WrongOutput,
            "expected tests, but the case has none",
        )),
        Some(expected) => {
            let fix = case
                .section
                .is_primary()
                .then(|| Fix::Data(actual.iter().map(|line| line.to_string()).collect()));
            let mismatch = Mismatch::new(Outcome::WrongOutput, "expected other test results");
            Some(
                mismatch
                    .with_diff(&joined(&expected), &joined(&actual))
                    .with_fix(fix),
            )
        }
        None if failed == 0 => None,
        None => explained(
            Outcome::RuntimeError,
            format!("expected all tests to pass, but {failed} failed"),
        ),
    }
}
