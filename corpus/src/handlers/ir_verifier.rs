//! The invariants of the IR, which the compiler checks when asked.

use super::{Artifacts, Handler, Step};
use crate::outcome::{Mismatch, Outcome};

pub const HANDLER: Handler = Handler {
    step: Step::Lower,
    request: |case, extras| extras.ir_verification = !case.settings.skip_verifier,
    judge,
};

fn judge(artifacts: &Artifacts<'_>) -> Option<Mismatch> {
    let fault = artifacts.compiled.ir_fault.as_ref()?;
    Some(
        Mismatch::new(
            Outcome::Crash,
            "the compiler made IR that its verifier refuses",
        )
        .with_text(fault.as_bytes()),
    )
}
