//! The pieces that the IR of an `ir` case must hold.

use super::{Artifacts, Handler, Step};
use crate::kind::Kind;
use crate::outcome::{Mismatch, Outcome};
use crate::text::from_bytes;

pub const HANDLER: Handler = Handler {
    step: Step::Lower,
    request: |case, extras| extras.ir |= case.kind == Kind::Ir,
    judge,
};

fn judge(artifacts: &Artifacts<'_>) -> Option<Mismatch> {
    if artifacts.case.kind != Kind::Ir {
        return None;
    }
    let data = artifacts.case.data()?;
    let ir: Vec<u8> = artifacts
        .compiled
        .ir
        .iter()
        .flat_map(|dump| &dump.text)
        .copied()
        .collect();
    let text = unindented(from_bytes(&ir).lines());

    // A piece is runs of lines with `...` between them, which must come in this order.
    let holds = |piece: &&[String]| {
        let mut runs = piece
            .split(|line| line.trim() == "...")
            .map(|run| unindented(run.iter().map(String::as_str)));
        runs.try_fold(text.as_str(), |rest, run| Some(rest.split_once(&run)?.1))
            .is_some()
    };
    let missing = data
        .split(|line| line.trim() == ",")
        .find(|piece| !holds(piece))?;
    let shown = [&super::joined(missing), b"--- the IR is:\n".as_slice(), &ir].concat();
    Some(Mismatch::new(Outcome::WrongOutput, "expected this piece in the IR").with_text(&shown))
}

fn unindented<'a>(lines: impl Iterator<Item = &'a str>) -> String {
    lines
        .map(str::trim)
        .filter(|line| !line.is_empty())
        .collect::<Vec<_>>()
        .join("\n")
}
