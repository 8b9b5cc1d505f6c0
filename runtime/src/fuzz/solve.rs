//! Works out changes to an input that would turn its comparisons the other way.
//!
//! An operand often stands in the input as it is, or nearly so. Then the other operand can be
//! written in its place. To tell that place from a chance likeness, a *scrambled* twin of the input
//! is traced too: it takes the same path, with as many other bytes as possible.

use std::collections::HashSet;

use fastrand::Rng;
use mach_protocol::fuzz::{Site, gap};
use memchr::memmem;

use super::Candidate;
use super::feedback::Comparison;
use super::numbers::{Encoding, Relation};
use crate::property::Part;

/// How many comparisons of one input are looked at, of those that no input has made equal, and of
/// the others.
const MAX_COMPARISONS: usize = 192;
/// How many places of a pattern are looked at.
const MAX_OCCURRENCES: usize = 4096;
/// At how many places one spelling of an operand is replaced.
const MAX_PLACES: usize = 12;
/// How far into a part a number is looked for that is not the operand itself.
const MAX_INFERRED: usize = 512;
/// How far into a part the words of a sum are tried.
const MAX_GUESSED: usize = 24;

pub(super) struct Solver<'a> {
    pub input: &'a Candidate,
    pub scrambled: &'a Candidate,
    pub parts: &'a [Part],
    pub max_length: usize,
    /// For each site, the least gap of any input.
    pub gaps: &'a [u64],
    pub proposals: Vec<Proposal>,
    pub max_proposals: usize,
    /// For how many more comparisons a sum may be guessed at.
    pub guesses_left: usize,
}

pub(super) struct Proposal {
    pub input: Candidate,
    /// Present if the number that was changed may be a checksum.
    pub replaced: Option<Stored>,
}

/// Where an input holds a number that decides an operand.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Stored {
    pub site: Site,
    /// Which operand it is: 0 for the left.
    pub side: usize,
    pub encoding: Encoding,
    pub relation: Relation,
    pub part: usize,
    pub offset: usize,
    /// How many bytes the part has from there on.
    pub from_end: usize,
}

/// One way to turn a comparison: to give the operand on `side` the value of the other.
#[derive(Clone, Copy)]
struct Goal<'c> {
    comparison: &'c Comparison,
    /// The same comparison in the scrambled input, if it has been found.
    twin: Option<&'c Comparison>,
    side: usize,
}

impl Goal<'_> {
    fn has(&self) -> u64 {
        self.comparison.operands[self.side]
    }

    fn wants(&self) -> u64 {
        self.comparison.operands[1 - self.side]
    }

    /// The operand in the scrambled input, if it is another there.
    fn twin_has(&self) -> Option<u64> {
        Some(self.twin?.operands[self.side]).filter(|&other| other != self.has())
    }

    /// The values to give the operand. An order has its edge on one side of equality or the other.
    fn values(&self) -> Vec<u64> {
        let mut values = vec![self.wants()];
        if !self.comparison.site.is_equality {
            values.extend([self.wants().wrapping_add(1), self.wants().wrapping_sub(1)]);
        }
        values.retain(|&value| value != self.has());
        values
    }
}

impl Solver<'_> {
    /// Takes the comparisons of the input, and those of the scrambled one.
    pub fn solve(&mut self, comparisons: &[Comparison], twins: &[Comparison], rng: &mut Rng) {
        let mut seen = HashSet::new();
        let (mut unsolved, mut solved) = (Vec::new(), Vec::new());
        for (index, comparison) in comparisons.iter().enumerate() {
            let (site, [left, right]) = (comparison.site, comparison.operands);
            let twin = twins.get(index).filter(|twin| twin.site == site);
            if (site.is_equality && left == right) || !seen.insert((comparison, twin)) {
                continue;
            }
            if self.is_unsolved(site) {
                unsolved.push((comparison, twin));
            } else {
                solved.push((comparison, twin));
            }
        }

        let mut growths = HashSet::new();
        for mut group in [unsolved, solved] {
            rng.shuffle(&mut group);
            for (comparison, twin) in group.into_iter().take(MAX_COMPARISONS) {
                let sides = if comparison.site.is_constant { 1 } else { 2 };
                for side in 0..sides {
                    let goal = Goal {
                        comparison,
                        twin,
                        side,
                    };
                    for part in 0..self.parts.len() {
                        self.pursue(goal, part, &mut growths);
                    }
                }
            }
        }
    }

    fn is_full(&self) -> bool {
        self.proposals.len() >= self.max_proposals
    }

    fn is_unsolved(&self, site: Site) -> bool {
        self.gaps[site.index as usize] != gap::CLOSED
    }

    /// `growths` has the changes of a part's length that have been proposed.
    fn pursue(&mut self, goal: Goal<'_>, part: usize, growths: &mut HashSet<(usize, i64)>) {
        if self.is_full() {
            return;
        }
        if goal.comparison.is_of_texts() {
            self.replace_text(goal, part);
        }

        let site = goal.comparison.site;
        let mut is_found = false;
        for encoding in Encoding::BINARY.into_iter().chain(Encoding::TEXTUAL) {
            // A byte is compared as a character, and not as the number that digits spell.
            if site.size > 1 || encoding == Encoding::Little(1) || self.is_unsolved(site) {
                is_found |= self.replace_number(goal, part, encoding);
            }
        }
        if !is_found && self.is_unsolved(site) {
            is_found = self.infer_number(goal, part);
        }
        if !is_found && site.is_equality && site.size > 1 && goal.twin_has().is_some() {
            self.guess_sum(goal, part);
        }

        // The operand may be the part's length, or move with it.
        if site.size >= 4 {
            for value in goal.values() {
                let growth = value.wrapping_sub(goal.has()) as i64;
                if growths.insert((part, growth)) {
                    let grown = self.grown(self.input.clone(), part, usize::MAX, growth);
                    self.propose(grown, None);
                }
            }
        }
    }

    /// Says whether the operand stands anywhere in the part in this encoding.
    fn replace_number(&mut self, goal: Goal<'_>, part: usize, encoding: Encoding) -> bool {
        let site = goal.comparison.site;
        let Some(old) = encoding.spell(goal.has(), site.size) else {
            return false;
        };
        let bytes = &self.input.0[part];
        let in_twin = goal
            .twin
            .map(|it| encoding.spell(it.operands[goal.side], site.size));
        let agrees = |&offset: &usize| match &in_twin {
            Some(Some(spelled)) => self.scrambled.0[part][offset..].starts_with(spelled),
            Some(None) => false,
            None => true,
        };
        let offsets: Vec<usize> = occurrences(bytes, &old).filter(agrees).collect();

        for &offset in first_and_last(&offsets) {
            for value in goal.values() {
                let Some(new) = encoding.spell(value, site.size) else {
                    continue;
                };
                let replaced = self.spliced(part, offset..offset + old.len(), &new);
                let stored = Stored {
                    site,
                    side: goal.side,
                    encoding,
                    relation: Relation::Same,
                    part,
                    offset,
                    from_end: bytes.len() - offset,
                };

                // If the number is a length, the bytes that it counts must come or go with it.
                if !site.is_equality {
                    let growth = value.wrapping_sub(goal.has()) as i64;
                    for at in [offset + new.len(), usize::MAX] {
                        let grown = self.grown(replaced.clone(), part, at, growth);
                        self.propose(grown, None);
                    }
                }
                self.propose(Some(replaced), Some(stored));
            }
        }
        !offsets.is_empty()
    }

    /// Looks for a number of which the operand is some bits, or which it is a constant away from.
    /// The scrambled input shows that, since both have changed there in the same way.
    fn infer_number(&mut self, goal: Goal<'_>, part: usize) -> bool {
        let Some(other) = goal.twin_has() else {
            return false;
        };
        let (bytes, scrambled) = (&self.input.0[part], &self.scrambled.0[part]);
        let size = usize::from(goal.comparison.site.size);
        let before = self.proposals.len();

        for encoding in Encoding::BINARY.into_iter().filter(|it| it.width() <= size) {
            let width = encoding.width();
            for offset in 0..(bytes.len() + 1).saturating_sub(width).min(MAX_INFERRED) {
                let fields = [bytes, scrambled].map(|it| encoding.read(&it[offset..]));
                for relation in Relation::between(fields, [goal.has(), other], width) {
                    for value in goal.values() {
                        let mut input = self.input.clone();
                        let number = relation.adjust(fields[0], goal.has(), value);
                        encoding.write(&mut input.0[part][offset..], number);
                        self.propose(Some(input), None);
                    }
                }
            }
        }
        self.proposals.len() > before
    }

    /// The operand may be a sum of the input's words, which any one of them can put right.
    fn guess_sum(&mut self, goal: Goal<'_>, part: usize) {
        let Some(guesses_left) = self.guesses_left.checked_sub(1) else {
            return;
        };
        self.guesses_left = guesses_left;

        let (site, length) = (goal.comparison.site, self.input.0[part].len());
        let is_likely =
            |it: &Encoding| matches!(it.width(), 2 | 4) && it.width() <= site.size.into();
        for encoding in Encoding::BINARY.into_iter().filter(is_likely) {
            for offset in 0..(length + 1)
                .saturating_sub(encoding.width())
                .min(MAX_GUESSED)
            {
                for relation in [Relation::Sum, Relation::Difference, Relation::Bits(0)] {
                    let mut input = self.input.clone();
                    let field = &mut input.0[part][offset..];
                    let number = relation.adjust(encoding.read(field), goal.has(), goal.wants());
                    encoding.write(field, number);

                    let stored = Stored {
                        site,
                        side: goal.side,
                        encoding,
                        relation,
                        part,
                        offset,
                        from_end: length - offset,
                    };
                    self.propose(Some(input), Some(stored));
                }
            }
        }
    }

    /// Writes the text that was expected where the input has the one that it was compared with.
    fn replace_text(&mut self, goal: Goal<'_>, part: usize) {
        let (has, wants) = (
            &goal.comparison.texts[goal.side],
            &goal.comparison.texts[1 - goal.side],
        );
        let bytes = &self.input.0[part];

        // The program may have compared a copy, after which other bytes follow.
        let likeness = |&offset: &usize| {
            let pairs = bytes[offset..].iter().zip(has);
            pairs.take_while(|(one, other)| one == other).count()
        };
        let mut offsets: Vec<usize> = occurrences(bytes, &has[..1]).collect();
        let best = offsets.iter().map(likeness).max().unwrap_or(0);
        offsets.retain(|offset| likeness(offset) == best);
        // A text has ended, or a buffer is followed by zeros.
        if has[0] == 0 {
            offsets.insert(0, bytes.len());
        }

        // Where the expected text ends is not known, unless it ends at a zero byte.
        let whole = up_to_zero(wants).len();
        for &offset in offsets.iter().take(2) {
            for length in 2..=wants.len().min(if whole > 1 { whole } else { usize::MAX }) {
                let end = bytes.len().min(offset + length);
                let overwritten = self.spliced(part, offset..end, &wants[..length]);
                self.propose(Some(overwritten), None);
            }
            for end in [offset, bytes.len()] {
                let inserted = self.spliced(part, offset..end, &wants[..whole]);
                self.propose(Some(inserted), None);
            }
        }
    }

    fn spliced(&self, part: usize, range: std::ops::Range<usize>, new: &[u8]) -> Candidate {
        let mut input = self.input.clone();
        input.0[part].splice(range, new.iter().copied());
        input
    }

    /// Inserts so many bytes at an offset or at the end, or removes them there.
    fn grown(
        &self,
        mut input: Candidate,
        part: usize,
        at: usize,
        growth: i64,
    ) -> Option<Candidate> {
        let bytes = &mut input.0[part];
        let count = usize::try_from(growth.unsigned_abs()).ok()?;
        if self.parts[part].size.is_some() || count > self.max_length {
            return None;
        }
        if growth < 0 {
            let at = at.min(bytes.len().checked_sub(count)?);
            bytes.drain(at..at + count);
        } else {
            let at = at.min(bytes.len());
            bytes.splice(at..at, (b'a'..=b'z').cycle().take(count));
        }
        Some(input)
    }

    /// Drops an input that has a part of a wrong length.
    fn propose(&mut self, input: Option<Candidate>, replaced: Option<Stored>) {
        let Some(input) = input else { return };
        let fits = |index: usize| {
            let length = input.0[index].len();
            match self.parts[index].size {
                Some(size) => length == size,
                None => length <= self.max_length.max(self.input.0[index].len()),
            }
        };
        if !self.is_full() && (0..self.parts.len()).all(fits) {
            self.proposals.push(Proposal { input, replaced });
        }
    }
}

/// The first offsets of a pattern, also where two overlap.
pub(super) fn occurrences<'a>(bytes: &'a [u8], pattern: &'a [u8]) -> impl Iterator<Item = usize> {
    let find_from = |start: usize| Some(start + memmem::find(bytes.get(start..)?, pattern)?);
    std::iter::successors(find_from(0), move |&last| find_from(last + 1)).take(MAX_OCCURRENCES)
}

pub(super) fn up_to_zero(text: &[u8]) -> &[u8] {
    &text[..memchr::memchr(0, text).unwrap_or(text.len())]
}

/// Headers and trailers are where most numbers stand.
fn first_and_last(offsets: &[usize]) -> impl Iterator<Item = &usize> {
    let (first, rest) = offsets.split_at(offsets.len().min(MAX_PLACES / 2));
    first.iter().chain(rest.iter().rev().take(MAX_PLACES / 2))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// What is proposed for an input and its scrambled twin, which each make one comparison.
    fn proposals(inputs: [&[u8]; 2], comparisons: [Comparison; 2]) -> Vec<Vec<u8>> {
        let [input, scrambled] = inputs.map(|bytes| Candidate(vec![bytes.to_vec()]));
        let mut solver = Solver {
            input: &input,
            scrambled: &scrambled,
            parts: &[Part {
                size: None,
                is_bytes: true,
            }],
            max_length: 64,
            gaps: &[gap::UNREACHED],
            proposals: Vec::new(),
            max_proposals: 100,
            guesses_left: 0,
        };
        solver.solve(&comparisons[..1], &comparisons[1..], &mut Rng::with_seed(0));
        let proposals = solver.proposals.into_iter();
        proposals.map(|it| it.input.0.concat()).collect()
    }

    fn equality(size: u8, operands: [u64; 2]) -> Comparison {
        let site = Site {
            index: 0,
            size,
            is_equality: true,
            is_constant: size > 1,
        };
        Comparison {
            site,
            operands,
            texts: Default::default(),
        }
    }

    #[test]
    fn the_scrambled_input_tells_which_of_many_zeros_was_compared() {
        let comparisons = [0, 0x6364].map(|operand| equality(2, [operand, 0xcafe]));
        let found = proposals([&[0; 6], b"abcdef"], comparisons);
        assert_eq!(found, [[0, 0, 0xca, 0xfe, 0, 0]]);
    }

    #[test]
    fn a_number_is_found_behind_a_mask() {
        let comparisons =
            [0x0201, 0x7877].map(|field| equality(2, [field ^ 0x5a5a, 0x5a5a ^ 0xbeef]));
        let found = proposals([&[9, 1, 2], b"vwx"], comparisons);
        assert!(found.contains(&vec![9, 0xef, 0xbe]), "{found:?}");
    }

    #[test]
    fn the_rest_of_an_expected_text_is_written_at_once() {
        let comparison = Comparison {
            texts: [b"xyz".to_vec(), b"yword\0other".to_vec()],
            ..equality(1, [b'x'.into(), b'y'.into()])
        };
        let found = proposals([b"x kexyz"; 2], [comparison.clone(), comparison]);
        assert!(found.contains(&b"x keyword".to_vec()), "{found:?}");
    }
}
