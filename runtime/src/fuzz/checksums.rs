//! Learns which numbers of an input are checksums, from what changing them has done.

use std::sync::Arc;

use super::Candidate;
use super::executor::Halt;
use super::job::Job;
use super::numbers::Relation;
use super::solve::Stored;

/// How many changes of one study are traced, to see whether they mended a checksum.
const MAX_TRACES: usize = 32;

/// A change of one number, which made an input take another path.
pub(super) struct Change {
    pub number: Stored,
    pub input: Candidate,
    pub path: u64,
}

impl Job<'_> {
    pub(super) fn learn_checksums(&mut self, changes: &[Change]) -> Result<(), Halt> {
        let mut traces = 0;
        for change in changes {
            if traces == MAX_TRACES || !self.is_likely_checksum(change, changes) {
                continue;
            }
            traces += 1;

            let comparisons = self.executor.trace(&change.input)?.comparisons;
            let mut visits = comparisons
                .iter()
                .filter(|it| it.site == change.number.site);
            if visits.any(|it| it.operands[0] == it.operands[1]) {
                let mut state = self.search.state(self.property);
                Arc::make_mut(&mut state.lessons).add_checksum(change.number);
                // The inputs behind the checksum were studied without it.
                state.corpus.study_all_again();
            }
        }
        Ok(())
    }

    /// Leaves out a checksum that is known.
    fn is_likely_checksum(&self, change: &Change, all: &[Change]) -> bool {
        let (number, state) = (&change.number, self.search.state(self.property));
        if !state.observations.may_be_checksum(number) || !state.lessons.lacks_checksum(number) {
            return false;
        }

        // In a sum, another word does just as well.
        let is_alternative = |other: &Change| {
            let moved = Stored {
                offset: number.offset,
                from_end: number.from_end,
                ..other.number
            };
            moved == *number && other.number != *number && other.path == change.path
        };
        number.relation == Relation::Same || all.iter().any(is_alternative)
    }
}
