//! Makes the inputs of a property from a seed.
//!
//! Values that are drawn independently rarely meet a condition together, so each input has a
//! [`Theme`] that all its values follow: all tiny, all edges, all constants of the code.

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
use super::{Hints, Input, Signature};
use theme::{Style, Theme};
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
    /// One in so many inputs takes the next of those.
    period: usize,
}

impl<'a> Generator<'a> {
    /// The generator for a seed.
    pub fn new(signature: &'a Signature, hints: &'a Hints, seed: u64) -> Generator<'a> {
        let constants = hints.distinct_integers(signature);

        // Where there are lengths and cases to vary, more inputs are left to chance.
        let mut parameters = signature.parameters().iter();
        let has_only_numbers = parameters.all(|field| signature.kind(field.shape).is_scalar());

        Generator {
            signature,
            hints,
            schedule: schedule::schedule(hints, constants.len()).into_iter(),
            period: if has_only_numbers { 2 } else { 3 },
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
        if count % self.period == self.period - 1
            && let Some(style) = self.schedule.next()
        {
            theme = theme.strictly(style);
        } else if tries > MANY_TRIES && tries % 2 == 0 {
            theme = theme.strictly(Style::Uniform);
        }
        let random = Random::new(self.random.word());
        Drawer::new(self.signature, self.hints, &self.constants, theme, random).arguments()
    }
}

impl Iterator for Generator<'_> {
    type Item = Input;

    fn next(&mut self) -> Option<Input> {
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
