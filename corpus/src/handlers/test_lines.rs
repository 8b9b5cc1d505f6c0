//! The `PASS`, `FAIL` and `SKIP` lines of a `test` case.

use super::{Artifacts, Handler, Step, joined};
use crate::case::Section;
use crate::kind::Kind;
use crate::outcome::{Fix, Mismatch, Outcome};
use crate::process::End;
use crate::text::from_bytes;

pub const HANDLER: Handler = Handler {
    step: Step::Run,
    request: |_, _| {},
    judge,
};

fn judge(artifacts: &Artifacts<'_>) -> Option<Mismatch> {
    let case = artifacts.case;
    if case.kind != Kind::Test {
        return None;
    }
    let run = artifacts.runs.first()?;
    let stdout = from_bytes(&run.stdout);
    let actual: Vec<&str> = stdout.lines().map(str::trim_end).collect();
    let count = |word| actual.iter().filter(|line| line.starts_with(word)).count();
    let (passed, failed) = (count("PASS"), count("FAIL"));
    let explained = |outcome, reason: String| {
        let report = artifacts.workspace.map_back_report(&run.stderr, case);
        Some(Mismatch::new(outcome, reason).with_text(&report))
    };

    if run.end != End::Exited((failed > 0).into()) {
        let reason = format!("the test runner {} after {failed} failed tests", run.end);
        return explained(Outcome::Crash, reason);
    }
    if case.section == Section::RuntimeError {
        let reason = "expected a test to fail, but all passed";
        return (failed == 0).then(|| Mismatch::new(Outcome::MissingRuntimeError, reason));
    }
    // In a multitest, all the tests may stand in sections.
    if actual.is_empty() && case.section != Section::Untagged {
        let reason = "expected tests, but the case has none";
        return Some(Mismatch::new(Outcome::WrongOutput, reason));
    }

    if let Some(data) = case.data() {
        let mut expected: Vec<&str> = data.iter().map(|line| line.trim()).collect();
        expected.retain(|line| !line.is_empty());
        if expected == actual {
            return None;
        }
        let mut mismatch = Mismatch::new(Outcome::WrongOutput, "expected other test results")
            .with_diff(&joined(&expected), &joined(&actual));
        if case.section.is_primary() {
            mismatch.fix = Some(Fix::Data(actual.iter().map(|it| it.to_string()).collect()));
        }
        return Some(mismatch);
    }

    if failed > 0 {
        let reason = format!("expected all tests to pass, but {failed} failed");
        return explained(Outcome::RuntimeError, reason);
    }
    // Tests that were all skipped show nothing, unless the case says that it expects that.
    if passed == 0 && !actual.is_empty() {
        let reason = "expected tests to pass, but none ran";
        return Some(Mismatch::new(Outcome::WrongOutput, reason).with_text(&run.stdout));
    }
    None
}
