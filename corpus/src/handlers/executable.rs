//! The invariant of linking: a case that is to run has a program, if it has no errors.

use super::{Artifacts, Handler, Step};
use crate::kind::Kind;
use crate::outcome::{Mismatch, Outcome};

pub const HANDLER: Handler = Handler {
    step: Step::Link,
    request: |_, _| {},
    judge,
};

fn judge(artifacts: &Artifacts<'_>) -> Option<Mismatch> {
    let is_missing = matches!(artifacts.case.kind, Kind::Run | Kind::Test)
        && artifacts.compiled.program.is_none();
    is_missing.then(|| {
        Mismatch::new(
            Outcome::Crash,
            "the compiler made neither a program nor an error",
        )
    })
}
