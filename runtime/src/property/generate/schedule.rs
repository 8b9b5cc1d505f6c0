//! The styles that the early inputs go through in order, so that finding an edge or a constant of
//! the code takes no luck.

use super::theme::Style;
use crate::property::Hints;

/// Enough for every pair of corners.
const CORNERS: usize = 49;
/// The ends of the narrower types and their neighbours.
const BOUNDARIES: usize = 22;
/// The most constants that are recited, and the most that are combined in pairs.
pub(super) const RECITED: usize = 64;
pub(super) const COMBINED: usize = 6;

/// The most constants that are repeated in long runs, and the turn of the first run.
const RUNS: usize = 8;
const FIRST_RUN: usize = 6;

/// The styles, with the kinds taking turns. `constants` counts the distinct integers.
pub(super) fn schedule(hints: &Hints, constants: usize) -> Vec<Style> {
    let all_rounds = |count: usize| Round::ALL.len() * count.min(RECITED);
    let recitals = all_rounds(hints.integers.len().max(hints.floats.len()));
    let quotations = all_rounds(hints.strings.len());
    let combined = constants.min(COMBINED);
    let pairs = combined * combined.max(3);

    let runs = FIRST_RUN..FIRST_RUN + (constants + hints.strings.len()).min(RUNS);

    let mut styles = Vec::new();
    for turn in 0..recitals.max(quotations).max(CORNERS) {
        let kinds = [
            (Style::Corners(turn + 1), turn < CORNERS),
            (Style::Recital(2 * turn), 2 * turn < recitals),
            (Style::Quotation(turn), turn < quotations),
            (Style::Boundary(turn), turn < BOUNDARIES),
            (Style::Recital(2 * turn + 1), 2 * turn + 1 < recitals),
            (Style::Combination(turn), turn < pairs),
            (
                Style::Run(turn.saturating_sub(FIRST_RUN)),
                runs.contains(&turn),
            ),
        ];
        styles.extend(kinds.into_iter().filter(|it| it.1).map(|it| it.0));
    }
    styles
}

/// The recitals start from each constant in turn, and do so once in each round.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Round {
    /// The constants as they are.
    Plain,
    /// Each number is one more, and a string has more after it.
    More,
    /// Each number is one less, and a string has more before it.
    Less,
    /// A buffer is as long as the constant before the first says, and a string has the next after
    /// it.
    Joined,
    /// Without 0 and 1, which are mostly compared with what was computed. A string comes twice.
    Telling,
}

impl Round {
    const ALL: [Round; 5] = [
        Round::Plain,
        Round::More,
        Round::Less,
        Round::Joined,
        Round::Telling,
    ];

    /// With which of `count` constants a recital starts, and its round.
    pub fn of(number: usize, count: usize) -> Option<(usize, Round)> {
        let count = count.min(RECITED);
        let start = number.checked_rem(count)?;
        Some((start, Round::ALL[number / count % Round::ALL.len()]))
    }
}
