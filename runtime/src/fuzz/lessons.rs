//! What the comparisons of a property have taught about its inputs: the words that it looks for,
//! and the checksums that it checks.
//!
//! Nearly every mutation breaks a checksum, so the code behind one is reached only if the broken
//! mutant is mended and run again.

use std::collections::{HashMap, HashSet};

use fastrand::Rng;
use mach_protocol::fuzz::Site;

use super::Candidate;
use super::feedback::Comparison;
use super::numbers::{Encoding, Relation, truncate};
use super::solve::{Stored, occurrences, up_to_zero};

const MAX_WORDS: usize = 1024;
/// A comparison that one input makes more often than this is too costly to watch.
const MAX_VISITS: usize = 32;

/// Cheap enough to copy for each job whenever it grows.
#[derive(Clone, Default)]
pub(super) struct Lessons {
    pub words: Vec<Vec<u8>>,
    /// Numbers in the input that must equal something that is computed from the input.
    checksums: Vec<Stored>,
}

/// What is noted on the way to a lesson.
#[derive(Default)]
pub(super) struct Observations {
    words: HashSet<Vec<u8>>,
    operands: HashMap<Site, FirstOperands>,
}

/// The operands that a site gets on an input's first visit.
struct FirstOperands {
    /// Those of the first input.
    values: [u64; 2],
    /// Whether another input had another.
    vary: [bool; 2],
    /// The most visits of any input.
    visits: usize,
}

impl Observations {
    /// Gives the words that are new.
    pub fn add(&mut self, input: &Candidate, comparisons: &[Comparison]) -> Vec<Vec<u8>> {
        let mut visits: HashMap<Site, usize> = HashMap::new();
        let mut words = Vec::new();
        for comparison in comparisons {
            let (site, values) = (comparison.site, comparison.operands);
            let visit = visits.entry(site).or_default();
            *visit += 1;
            if *visit == 1 || comparison.is_of_texts() {
                words.extend(words_in(comparison, input));
            }

            if site.is_equality && !comparison.is_of_texts() {
                let first = self.operands.entry(site).or_insert(FirstOperands {
                    values,
                    vary: [false; 2],
                    visits: 0,
                });
                first.visits = first.visits.max(*visit);
                if *visit == 1 {
                    first.vary =
                        [0, 1].map(|side| first.vary[side] || first.values[side] != values[side]);
                }
            }
        }
        words.retain(|word| self.is_new_word(word));
        words
    }

    pub fn is_new_word(&mut self, word: &[u8]) -> bool {
        !word.is_empty() && self.words.len() < MAX_WORDS && self.words.insert(word.to_vec())
    }

    /// A number that is simply compared with a constant is none.
    pub fn may_be_checksum(&self, stored: &Stored) -> bool {
        self.operands.get(&stored.site).is_some_and(|first| {
            let is_computed = first.vary == [true; 2] || stored.relation != Relation::Same;
            is_computed && first.visits <= MAX_VISITS
        })
    }
}

/// The spellings of a constant, or a text that does not come from the input.
fn words_in(comparison: &Comparison, input: &Candidate) -> Vec<Vec<u8>> {
    let (site, [left, right]) = (comparison.site, comparison.operands);
    if site.is_constant {
        let constant = truncate(right, site.size.into());
        let needed = (64 - constant.leading_zeros()).div_ceil(8).max(1) as usize;
        let width = needed.next_power_of_two();
        let encodings = [Encoding::Little(width), Encoding::Big(width)].into_iter();
        return encodings
            .filter_map(|it| it.spell(constant, site.size))
            .collect();
    }
    if !comparison.is_of_texts() || left == right {
        return Vec::new();
    }

    let is_in_input = |text: &[u8]| {
        input
            .0
            .iter()
            .any(|part| occurrences(part, text).next().is_some())
    };
    let texts = comparison.texts.iter().map(|text| up_to_zero(text));
    // A text without an end is more likely a piece of a table or of a stack.
    let ended = texts
        .zip(&comparison.texts)
        .filter(|(text, all)| text.len() < all.len());
    let foreign = ended.filter(|(text, _)| !is_in_input(text));
    foreign.map(|(text, _)| text.to_vec()).collect()
}

impl Lessons {
    pub fn checksum_sites(&self) -> Vec<Site> {
        self.checksums.iter().map(|stored| stored.site).collect()
    }

    /// Whether this says more than is known. A narrow number may be a part of the real one.
    pub fn lacks_checksum(&self, stored: &Stored) -> bool {
        let known = self
            .checksums
            .iter()
            .find(|known| known.site == stored.site);
        known.is_none_or(|known| known.encoding.width() < stored.encoding.width())
    }

    pub fn add_checksum(&mut self, stored: Stored) {
        self.checksums.retain(|known| known.site != stored.site);
        self.checksums.push(stored);
    }

    /// Writes the checksum that the program computed over the one that the input holds. Says
    /// whether that one was found.
    pub fn mend(
        &self,
        input: &mut Candidate,
        site: Site,
        operands: [u64; 2],
        rng: &mut Rng,
    ) -> bool {
        let Some(stored) = self.checksums.iter().find(|known| known.site == site) else {
            return false;
        };
        let (bytes, encoding) = (&mut input.0[stored.part], stored.encoding);
        if stored.relation != Relation::Same {
            // Any word of a sum will do, and the one that did before may have a meaning by now.
            let (width, first) = (encoding.width(), stored.offset % encoding.width());
            let Some(word) = rng.choice(0..bytes.len().saturating_sub(first) / width) else {
                return false;
            };
            let field = &mut bytes[first + word * width..];
            let (has, wants) = (operands[stored.side], operands[1 - stored.side]);
            encoding.write(
                field,
                stored.relation.adjust(encoding.read(field), has, wants),
            );
            return true;
        }

        let spell = |side: usize| encoding.spell(operands[side], site.size);
        let (Some(old), Some(new)) = (spell(stored.side), spell(1 - stored.side)) else {
            return false;
        };

        // It most likely stands as far from one end of the input as it did before.
        let usual = [bytes.len().wrapping_sub(stored.from_end), stored.offset];
        let holds_it = |&offset: &usize| bytes.get(offset..).is_some_and(|it| it.starts_with(&old));
        let mut offsets: Vec<usize> = usual.into_iter().filter(holds_it).collect();
        if offsets.is_empty() {
            offsets = occurrences(bytes, &old).collect();
        }

        let Some(offset) = rng.choice(offsets) else {
            return false;
        };
        bytes.splice(offset..offset + old.len(), new);
        true
    }
}
