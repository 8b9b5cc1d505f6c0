//! The styles that the early inputs go through in order, so that finding an edge or a constant of
//! the code takes no luck.

use super::theme::Style;
use crate::property::Hints;

/// Enough for every pair of corners.
const CORNERS: usize = 49;
/// The ends of the narrower types and their neighbours.
const BOUNDARIES: usize = 22;
/// The most constants that are recited, and the most that are combined in pairs.
const RECITED: usize = 64;
pub(super) const COMBINED: usize = 6;

/// The styles, with the kinds taking turns. `constants` counts the distinct integers.
pub(super) fn schedule(hints: &Hints, constants: usize) -> Vec<Style> {
    let lists = [
        hints.integers.len(),
        hints.floats.len(),
        hints.strings.len(),
    ];
    let recitals = 3 * lists.into_iter().max().unwrap_or(0).min(RECITED);
    let pairs = constants.min(COMBINED).pow(2);

    let mut styles = Vec::new();
    for turn in 0..recitals.max(CORNERS) {
        let kinds = [
            (Style::Corners(turn + 1), turn < CORNERS),
            (Style::Recital(2 * turn), 2 * turn < recitals),
            (Style::Boundary(turn), turn < BOUNDARIES),
            (Style::Recital(2 * turn + 1), 2 * turn + 1 < recitals),
            (Style::Combination(turn), turn < pairs),
        ];
        styles.extend(kinds.into_iter().filter(|it| it.1).map(|it| it.0));
    }
    styles
}
