//! What is done once with each input that is kept: it is trimmed, and its comparisons are solved.

use std::ops::Range;

use fastrand::Rng;

use super::Candidate;
use super::checksums::Change;
use super::corpus::EntryId;
use super::executor::Halt;
use super::feedback::Report;
use super::job::Job;
use super::solve::Solver;

/// Into how many pieces a part is cut at most, to try what happens without each or with other
/// bytes.
const MAX_PIECES: usize = 128;
/// How many inputs are made from the comparisons of one.
const MAX_PROPOSALS: usize = 2048;
/// How many comparisons of one input are taken for sums, on trial.
const MAX_GUESSES: usize = 2;

/// A range of one part of an input.
type Piece = (usize, Range<usize>);

impl Job<'_> {
    pub(super) fn study(&mut self, id: EntryId, original: &Candidate) -> Result<(), Halt> {
        let mut input = original.clone();
        let trimmed = self.trim(original)?;
        if trimmed.size() < original.size() {
            let trace = self.executor.trace(&trimmed)?;
            let corpus = &mut self.search.state(self.property).corpus;
            if corpus.offer_trimmed(id, &trimmed, &trace) {
                input = trimmed;
            }
        }

        let path = self.report_on(&input)?.path;
        let scrambled = self.scramble(&input, path)?;
        let comparisons = self.executor.trace(&input)?.comparisons;
        let twins = self.executor.trace(&scrambled)?.comparisons;
        let gaps = {
            let mut state = self.search.state(self.property);
            state.observe(&input, &comparisons);
            state.observe(&scrambled, &twins);
            state.corpus.coverage.gaps.clone()
        };

        let mut solver = Solver {
            input: &input,
            scrambled: &scrambled,
            parts: &self.search.parts[self.property],
            max_length: self.search.plan.max_length,
            gaps: &gaps,
            proposals: Vec::new(),
            max_proposals: input.copies_that_fit(MAX_PROPOSALS),
            guesses_left: MAX_GUESSES,
        };
        solver.solve(&comparisons, &twins, &mut self.rng);
        let proposals = solver.proposals.into_iter();
        let (mut inputs, numbers): (Vec<_>, Vec<_>) =
            proposals.map(|it| (it.input, it.replaced)).unzip();
        let reports = self.try_all(&mut inputs, true)?;

        let mut changes = Vec::new();
        for ((input, number), report) in inputs.into_iter().zip(numbers).zip(reports) {
            if let Some(number) = number
                && report.path != path
            {
                changes.push(Change {
                    number,
                    input,
                    path: report.path,
                });
            }
        }
        self.learn_checksums(&changes)
    }

    fn report_on(&mut self, input: &Candidate) -> Result<Report, Halt> {
        Ok(self.try_all(&mut [input.clone()], false)?[0])
    }

    /// Removes what the input does not need to take its edges about as often.
    fn trim(&mut self, original: &Candidate) -> Result<Candidate, Halt> {
        let rough_path = self.report_on(original)?.rough_path;
        let mut input = original.clone();
        for (part, shape) in self.search.parts[self.property].iter().enumerate() {
            if shape.size.is_some() {
                continue;
            }
            let mut step = input.0[part].len().next_power_of_two();
            while step > 0 && step * input.copies_that_fit(MAX_PIECES) >= input.0[part].len() {
                // From the back, so that removing one piece moves none of those that come later.
                let pieces = pieces_of(&input, part, step).rev().collect();
                let remove = |input: &mut Candidate, (part, range): &Piece| {
                    input.0[*part].drain(range.clone());
                };
                let is_same = |report: &Report| report.rough_path == rough_path;
                input = self.change_pieces(input, pieces, remove, is_same)?;
                step /= 2;
            }
        }
        Ok(input)
    }

    /// An input of the same length that takes the same path, with as many other bytes as possible.
    fn scramble(&mut self, input: &Candidate, path: u64) -> Result<Candidate, Halt> {
        let mut other = input.clone();
        for byte in other.0.iter_mut().flatten() {
            *byte = another_of_its_kind(*byte, &mut self.rng);
        }

        let step = input
            .size()
            .div_ceil(input.copies_that_fit(2 * MAX_PIECES))
            .max(1);
        let pieces = (0..input.0.len()).flat_map(|part| pieces_of(input, part, step));
        let replace = |input: &mut Candidate, (part, range): &Piece| {
            input.0[*part][range.clone()].copy_from_slice(&other.0[*part][range.clone()]);
        };
        let is_same = |report: &Report| report.path == path;
        self.change_pieces(input.clone(), pieces.collect(), replace, is_same)
    }

    /// Makes a change to as many of the pieces as leave the input doing the same.
    ///
    /// One batch tries each change alone. The next ones try ever more of the harmless ones
    /// together, and go on after the first that does harm.
    fn change_pieces(
        &mut self,
        mut input: Candidate,
        mut pieces: Vec<Piece>,
        change: impl Fn(&mut Candidate, &Piece),
        is_same: impl Fn(&Report) -> bool,
    ) -> Result<Candidate, Halt> {
        const ROUNDS: usize = 4;
        let changed = |mut input: Candidate, piece: &Piece| {
            change(&mut input, piece);
            input
        };

        let alone = pieces.iter().map(|piece| changed(input.clone(), piece));
        let mut results = self.try_in_shape(alone.collect())?.into_iter();
        pieces.retain(|_| results.next().flatten().is_some_and(|it| is_same(&it.1)));

        for _ in 0..ROUNDS {
            let mut growing = input.clone();
            let together = pieces.iter().map(|piece| {
                change(&mut growing, piece);
                growing.clone()
            });
            let results = self.try_in_shape(together.collect())?.into_iter();
            let mut harmless = 0;
            for (result, _) in results.map_while(|it| it.filter(|it| is_same(&it.1))) {
                input = result;
                harmless += 1;
            }
            pieces.drain(..pieces.len().min(harmless + 1));
        }
        Ok(input)
    }

    /// Gives each input as it was mended, with its report. Absent where mending changed its length,
    /// which would move its pieces.
    fn try_in_shape(
        &mut self,
        mut inputs: Vec<Candidate>,
    ) -> Result<Vec<Option<(Candidate, Report)>>, Halt> {
        let lengths = |input: &Candidate| input.0.iter().map(Vec::len).collect::<Vec<_>>();
        let before: Vec<_> = inputs.iter().map(lengths).collect();
        let reports = self.try_all(&mut inputs, true)?;
        let results = inputs.into_iter().zip(reports).zip(before);
        Ok(results
            .map(|(it, before)| (lengths(&it.0) == before).then_some(it))
            .collect())
    }
}

fn pieces_of(
    input: &Candidate,
    part: usize,
    step: usize,
) -> impl DoubleEndedIterator<Item = Piece> {
    let length = input.0[part].len();
    let starts = (0..length).step_by(step);
    starts.map(move |start| (part, start..length.min(start + step)))
}

/// A digit stays a digit and a letter a letter, so that text keeps its form.
fn another_of_its_kind(byte: u8, rng: &mut Rng) -> u8 {
    let kind = match byte {
        b'0'..=b'9' => b'0'..=b'9',
        b'a'..=b'z' => b'a'..=b'z',
        b'A'..=b'Z' => b'A'..=b'Z',
        _ => 1..=u8::MAX,
    };
    loop {
        let other = rng.u8(kind.clone());
        if other != byte {
            return other;
        }
    }
}
