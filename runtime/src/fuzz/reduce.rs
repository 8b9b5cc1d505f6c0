//! Makes a failing input simpler while its checksums stay right, which no shrinker that goes by
//! types could do.

use std::time::{Duration, Instant};

use super::executor::Halt;
use super::job::Job;
use super::{Candidate, Symptom};

const TIME_LIMIT: Duration = Duration::from_secs(2);
/// How many bytes before a removed piece are each tried as its length.
const NEAR_LENGTHS: usize = 32;

impl Job<'_> {
    pub(super) fn reduce(&mut self, mut input: Candidate) -> Candidate {
        let started = Instant::now();
        let is_simpler =
            |new: &Candidate, old: &Candidate| (new.size(), &new.0) < (old.size(), &old.0);

        'improve: loop {
            let current = input.clone();
            let mut simpler = self.simpler_than(&current);
            while started.elapsed() < TIME_LIMIT
                && let Some(candidate) = simpler.next()
            {
                match self.try_all(&mut [candidate], true) {
                    // Mending may have undone the change.
                    Err(Halt::Failure(failing, Symptom::Failed))
                        if is_simpler(&failing, &input) =>
                    {
                        input = failing;
                        continue 'improve;
                    }
                    Ok(_) | Err(Halt::Failure(..)) => {}
                    Err(Halt::Stopped | Halt::Error(_)) => break,
                }
            }
            return input;
        }
    }

    /// The input without each piece, the longest first, and then with each byte zeroed.
    fn simpler_than<'i>(&self, input: &'i Candidate) -> impl Iterator<Item = Candidate> + use<'i> {
        let parts = self.search.parts[self.property]
            .clone()
            .into_iter()
            .enumerate();
        parts.flat_map(move |(part, shape)| {
            let length = input.0[part].len();
            let removable = if shape.size.is_some() { 0 } else { length };
            let counts = std::iter::successors(Some(removable), |count| Some(count / 2));
            let pieces = counts
                .take_while(|&count| count > 0)
                .flat_map(move |count| {
                    let starts = (0..=length - count).rev().step_by(count.div_ceil(4));
                    starts.map(move |start| (start, count))
                });

            let shorter = pieces.flat_map(move |(start, count)| {
                let lengths = (start.saturating_sub(NEAR_LENGTHS)..start).map(Some);
                std::iter::once(None)
                    .chain(lengths)
                    .filter_map(move |length_at| {
                        let mut shorter = input.clone();
                        let bytes = &mut shorter.0[part];
                        bytes.drain(start..start + count);
                        if let Some(at) = length_at {
                            bytes[at] = bytes[at].checked_sub(count.try_into().ok()?)?;
                        }
                        Some(shorter)
                    })
            });
            let not_zero = (0..length).filter(move |&at| input.0[part][at] != 0);
            shorter.chain(not_zero.map(move |at| {
                let mut zeroed = input.clone();
                zeroed.0[part][at] = 0;
                zeroed
            }))
        })
    }
}
