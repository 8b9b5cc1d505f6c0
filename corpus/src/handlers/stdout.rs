//! What the program of a `run` case printed, byte for byte.

use super::{Artifacts, Handler, Step, exit, joined};
use crate::kind::Kind;
use crate::outcome::{Fix, Mismatch, Outcome};

pub const HANDLER: Handler = Handler {
    step: Step::Run,
    request: |_, _| {},
    judge,
};

fn judge(artifacts: &Artifacts<'_>) -> Option<Mismatch> {
    let case = artifacts.case;
    if case.kind != Kind::Run || !case.section.follows_manifest() {
        return None;
    }
    let run = artifacts.runs.first()?;

    // One last empty line of the data does not count.
    let from_data =
        |lines: &[String]| joined(lines.strip_suffix(&[String::new()]).unwrap_or(lines));
    let expected = case
        .data()
        .map(from_data)
        .or_else(|| case.settings.stdout.clone())?;
    (run.stdout != expected).then(|| {
        // The output of a program that went wrong is not worth keeping.
        let is_sound = run.end == exit::expected_end(case) && case.section.is_primary();
        Mismatch::new(Outcome::WrongOutput, "expected other output on stdout")
            .with_diff(&expected, &run.stdout)
            .with_fix(is_sound.then(|| Fix::Stdout(run.stdout.clone())))
    })
}
