//! Makes the inputs of a property from a seed.
//!
//! Values that are drawn independently rarely meet a condition together, so each input has a
//! [`Theme`] that all its values follow: all tiny, all edges, all constants of the code.

mod numbers;
mod text;
mod theme;
mod values;

use std::collections::HashSet;

use xxhash_rust::xxh3::xxh3_64;

use super::number::Integer;
use super::random::Random;
use super::{Hints, Input, Outline, Signature};
use theme::{Style, Theme};
use values::Drawer;

/// After this many tries without a new input, there is taken to be none.
const TRIES: usize = 2000;
/// How many accepted inputs are kept, to make others like them.
const REMEMBERED: usize = 256;

/// An iterator over different inputs, which start small and grow. It ends only if the signature has
/// few values.
///
/// The same seed and the same reports of [discards](Self::discarded) give the same inputs on every
/// machine.
pub struct Generator<'a> {
    signature: &'a Signature,
    hints: &'a Hints,
    constants: Vec<Integer>,
    random: Random,
    /// The hashes of the inputs so far.
    seen: HashSet<u64>,
    /// The latest input, until its outcome is reported.
    latest: Option<(Input, Theme)>,
    accepted: Vec<(Input, Theme)>,
    discards: usize,
    /// How many inputs of each systematic style were made.
    corners: usize,
    recitals: usize,
}

impl<'a> Generator<'a> {
    /// The generator for a seed.
    pub fn new(signature: &'a Signature, hints: &'a Hints, seed: u64) -> Generator<'a> {
        Generator {
            signature,
            hints,
            constants: hints.distinct_integers(signature),
            random: Random::new(seed),
            seen: HashSet::new(),
            latest: None,
            accepted: Vec::new(),
            discards: 0,
            corners: 0,
            recitals: 0,
        }
    }

    /// Reports that the property ran to its end on the latest input.
    pub fn accepted(&mut self) {
        if self.accepted.len() == REMEMBERED {
            self.accepted.swap_remove(self.random.below(REMEMBERED));
        }
        self.accepted.extend(self.latest.take());
    }

    /// Reports that the property discarded the latest input. The more it discards, the more inputs
    /// resemble those that it accepted.
    pub fn discarded(&mut self) {
        self.discards += 1;
    }

    /// An input that may have been seen before, or be too large. `tries` of those came before it.
    fn candidate(&mut self, tries: usize) -> (Vec<u8>, Theme) {
        let count = self.seen.len();
        let mut theme = Theme::draw(&mut self.random, count + tries, &self.constants);
        if count == 0 {
            let arguments = self.signature.arguments();
            return (self.signature.simplest_of(arguments), theme);
        }

        if tries < 4
            && let Some(style) = self.systematic_style()
        {
            theme = theme.strictly(style);
        } else if self.random.percent(5 + 80 * self.discards / count)
            && let Some((model, its_theme)) = self.model()
        {
            if self.random.percent(50) {
                let outline = Outline::of(self.signature, &model);
                return (self.drawer(its_theme).vary(&model, &outline), its_theme);
            }
            theme = Theme {
                room: theme.room,
                ..its_theme
            };
        }
        (self.drawer(theme).arguments(), theme)
    }

    /// Some of the early inputs go through the corners and the constants in order, so that finding
    /// those takes no luck.
    fn systematic_style(&mut self) -> Option<Style> {
        const CORNERS: usize = 50;
        const RECITALS: usize = 48;

        let constants = self.hints.integers.len().max(self.hints.floats.len());
        let recitals = (3 * constants.max(self.hints.strings.len())).min(RECITALS);
        match self.seen.len() % 5 {
            2 if self.corners < CORNERS => {
                self.corners += 1;
                Some(Style::Corners(self.corners))
            }
            4 if self.recitals < recitals => {
                self.recitals += 1;
                Some(Style::Recital(self.recitals - 1))
            }
            _ => None,
        }
    }

    /// An accepted input. Short ones pass a precondition most easily and test least, so this takes
    /// the longer of two.
    fn model(&mut self) -> Option<(Input, Theme)> {
        let first = self.random.pick(&self.accepted)?;
        let second = self.random.pick(&self.accepted)?;
        let longer = std::cmp::max_by_key(first, second, |(input, _)| input.as_bytes().len());
        Some(longer.clone())
    }

    fn drawer(&mut self, theme: Theme) -> Drawer<'_> {
        let random = Random::new(self.random.word());
        Drawer::new(self.signature, self.hints, &self.constants, theme, random)
    }
}

impl Iterator for Generator<'_> {
    type Item = Input;

    fn next(&mut self) -> Option<Input> {
        for tries in 0..TRIES {
            let (packed, theme) = self.candidate(tries);
            let hash = xxh3_64(&packed);
            if !self.seen.contains(&hash)
                && let Some(input) = Input::from_bytes(self.signature, packed)
            {
                self.seen.insert(hash);
                self.latest = Some((input.clone(), theme));
                return Some(input);
            }
        }
        None
    }
}
