//! Makes the inputs of a property from a seed.
//!
//! Values that are drawn independently rarely meet a condition together, so each input has a
//! [`Theme`] that all its values follow: all tiny, all edges, all constants of the code.

mod fields;
mod lengths;
mod numbers;
mod schedule;
mod text;
mod theme;
mod values;

use std::collections::HashSet;

use xxhash_rust::xxh3::xxh3_64;

use super::number::Integer;
use super::random::Random;
use super::{Hints, Input, Kind, ShapeId, Signature};
use theme::{Style, Theme, USUAL_RUN};
use values::Drawer;

/// After this many tries without a new input, there is taken to be none.
const TRIES: usize = 6000;
/// After this many the favoured values are used up, and the others get their turn.
const MANY_TRIES: usize = 16;

/// An iterator over different inputs, which start small. It ends only if the signature has few
/// values. A seed gives the same inputs on every machine.
pub struct Generator<'a> {
    signature: &'a Signature,
    hints: &'a Hints,
    constants: Vec<Integer>,
    random: Random,
    /// The hashes of the inputs so far.
    seen: HashSet<u64>,
    /// The systematic styles that are still to come.
    schedule: std::vec::IntoIter<Style>,
    /// Whether there are lengths or cases to vary, and not just numbers.
    has_lists: bool,
    /// How many inputs there are, or `usize::MAX` if too many to count.
    domain: usize,
}

impl<'a> Generator<'a> {
    /// The generator for a seed.
    pub fn new(signature: &'a Signature, hints: &'a Hints, seed: u64) -> Generator<'a> {
        let constants = hints.distinct_integers(signature);

        let has_lists = (signature.shapes().iter()).any(|shape| shape.kind.has_header());
        Generator {
            signature,
            hints,
            schedule: schedule::schedule(hints, constants.len()).into_iter(),
            has_lists,
            domain: count_values(signature, signature.arguments()),
            constants,
            random: Random::new(seed),
            seen: HashSet::new(),
        }
    }

    /// An input that may have been seen before, or be too large. `tries` of those came before it.
    fn candidate(&mut self, tries: usize) -> Vec<u8> {
        let count = self.seen.len();
        if count == 0 {
            return self.signature.simplest_of(self.signature.arguments());
        }

        let mut theme = Theme::draw(&mut self.random, count + tries, &self.constants);
        let period = if self.has_lists { 3 } else { 2 };
        if count % period == period - 1
            && let Some(style) = self.schedule.next()
        {
            theme = theme.strictly(style);
        } else if tries > MANY_TRIES && tries.is_multiple_of(2) {
            theme = theme.strictly(Style::Uniform);
        } else {
            theme = self.with_constants(theme);
        }
        let random = Random::new(self.random.word());
        Drawer::new(self.signature, self.hints, &self.constants, theme, random).arguments()
    }

    /// Sometimes mixes constants in, so that one condition is met while chance tries the next.
    fn with_constants(&mut self, theme: Theme) -> Theme {
        let count = self.hints.integers.len();
        let is_large = |constant: &&i128| constant.unsigned_abs() > 3;
        let large = self.hints.integers.iter().filter(is_large).take(3).count();
        let random = &mut self.random;

        let start = random.weighted([(8, 0), (1, 1), (1, 2)]);
        let chance = if self.seen.len() > USUAL_RUN { 25 } else { 8 };
        if let Some(&[low, high]) = self.hints.integers.get(start..start + 2)
            && low.saturating_add(3) < high
            && random.percent(chance)
        {
            return theme.strictly(Style::Ranges(start));
        }
        if large == 3 && random.percent(if self.has_lists { 15 } else { 5 }) {
            // A format's magic bytes are mostly among the first constants.
            let bound = random.one_of([3, 3, count.min(schedule::RECITED)]);
            return Theme {
                recited: 2 + random.below(7),
                ..theme.strictly(Style::Recital(random.below(bound)))
            };
        }
        if large > 0 && random.percent(if self.has_lists { 15 } else { 40 }) {
            let constants = random.one_of([40, 40, 100]);
            return Theme { constants, ..theme };
        }
        theme
    }
}

impl Iterator for Generator<'_> {
    type Item = Input;

    fn next(&mut self) -> Option<Input> {
        if self.seen.len() == self.domain {
            return None;
        }
        for tries in 0..TRIES {
            let packed = self.candidate(tries);
            let hash = xxh3_64(&packed);
            if !self.seen.contains(&hash)
                && let Some(input) = Input::from_bytes(self.signature, packed)
            {
                self.seen.insert(hash);
                return Some(input);
            }
        }
        None
    }
}

/// How many values a shape has, up to `usize::MAX`.
fn count_values(signature: &Signature, id: ShapeId) -> usize {
    let count = |part: ShapeId| count_values(signature, part);
    match signature.kind(id) {
        _ if signature.is_recursive(id) || !signature.is_possible(id) => usize::MAX,
        Kind::Int { bits, .. } | Kind::Float { bits } => 2usize.saturating_pow(*bits),
        Kind::Array { element, length } => count(*element).saturating_pow(*length),
        Kind::Pointer { to } => count(*to),
        Kind::Record { fields } => {
            let counts = fields.iter().map(|field| count(field.shape));
            counts.fold(1, usize::saturating_mul)
        }
        Kind::Tag { cases, .. } => {
            let counts = cases.iter().map(|case| case.payload.map_or(1, count));
            counts.fold(0, usize::saturating_add)
        }
        _ => usize::MAX,
    }
}
