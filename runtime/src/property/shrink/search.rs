//! The state of one shrinking: the best input so far, what was tried, and the effort that is left.

use std::collections::{HashSet, VecDeque};
use std::ops::Range;

use xxhash_rust::xxh3::xxh3_64;

use super::order::{Candidate, pack_integer, read_integer};
use super::{Outcome, Shrunk};
use crate::property::number::{IntType, Integer};
use crate::property::random::Random;
use crate::property::{Hints, Input, Kind, Node, Outline, Shape, Signature};

/// Proposals cost time even if they are not run. This bounds the bytes of all of them together,
/// for each execution that is allowed.
const BYTES_AN_EXECUTION: usize = 20_000;
/// How many earlier inputs are kept, in case the best one failed only by chance.
const HISTORY: usize = 16;
/// How often an input may pass before its failure is taken not to come again.
const REPEATS: usize = 3;

/// Puts bytes in the place of a part of the packed form.
#[derive(Clone)]
pub(super) struct Edit {
    pub range: Range<usize>,
    pub bytes: Vec<u8>,
}

pub(super) struct Search<'a> {
    pub signature: &'a Signature,
    pub hints: &'a Hints,
    /// The integers among the hints, and the lengths of arrays.
    pub constants: Vec<Integer>,
    pub best: Candidate,
    pub random: Random,
    run: &'a mut dyn FnMut(&Input) -> Outcome,
    failure: u64,
    original: Input,
    /// The inputs that were the best before, the latest last.
    history: VecDeque<Input>,
    /// The hashes of the packed forms that were proposed.
    proposed: HashSet<u64>,
    executions: usize,
    max_executions: usize,
    bytes_left: usize,
    steps: usize,
    is_stopped: bool,
    is_flaky: bool,
}

impl<'a> Search<'a> {
    pub fn new(
        signature: &'a Signature,
        hints: &'a Hints,
        input: Input,
        failure: u64,
        max_executions: usize,
        run: &'a mut dyn FnMut(&Input) -> Outcome,
    ) -> Search<'a> {
        let outline = Outline::of(signature, &input);
        Search {
            signature,
            hints,
            constants: hints.distinct_integers(signature),
            best: Candidate::new(signature, input.clone(), outline),
            random: Random::new(0),
            run,
            failure,
            original: input,
            history: VecDeque::new(),
            proposed: HashSet::new(),
            executions: 0,
            max_executions,
            bytes_left: max_executions.saturating_mul(BYTES_AN_EXECUTION),
            steps: 0,
            is_stopped: false,
            is_flaky: false,
        }
    }

    /// Makes edits that do not overlap, and keeps the result if it is simpler and still fails.
    ///
    /// The nodes before the first edit keep their positions.
    pub fn attempt(&mut self, edits: impl IntoIterator<Item = Edit>) -> bool {
        if self.is_over() {
            return false;
        }
        let packed = edited(&self.best, edits.into_iter().collect());
        packed.is_some_and(|packed| self.attempt_packed(packed))
    }

    /// Like [`attempt`](Self::attempt), for a whole packed form.
    pub fn attempt_packed(&mut self, packed: Vec<u8>) -> bool {
        // Reading an input takes far longer than hashing it.
        self.charge(packed.len() / 16);
        if self.is_over() || !self.proposed.insert(xxh3_64(&packed)) {
            return false;
        }
        self.charge(packed.len());
        let Some(candidate) = Candidate::read(self.signature, packed) else {
            return false;
        };
        if !candidate.is_simpler_than(&self.best, self.signature) || !self.fails(&candidate.input) {
            return false;
        }

        if self.history.len() == HISTORY {
            self.history.pop_front();
        }
        let previous = std::mem::replace(&mut self.best, candidate);
        self.history.push_back(previous.input);
        self.steps += 1;
        true
    }

    /// Counts work against the bound on effort.
    pub fn charge(&mut self, bytes: usize) {
        const OVERHEAD: usize = 64;
        self.bytes_left = self.bytes_left.saturating_sub(OVERHEAD + bytes);
    }

    /// Whether the best input fails when it is run again.
    pub fn fails_again(&mut self) -> bool {
        let input = self.best.input.clone();
        self.is_repeatable(&input)
    }

    /// Whether no more may be tried. A few executions are kept for [`finish`](Self::finish).
    pub fn is_over(&self) -> bool {
        self.is_stopped || self.bytes_left == 0 || self.executions + REPEATS >= self.max_executions
    }

    pub fn steps(&self) -> usize {
        self.steps
    }

    pub fn executions(&self) -> usize {
        self.executions
    }

    /// Goes back to the simplest input whose failure comes again.
    pub fn finish(mut self) -> Shrunk {
        let is_complete = !self.is_over();
        let mut input = self.best.input.clone();
        while self.steps > 0 && !self.is_repeatable(&input) {
            match self.history.pop_back() {
                Some(earlier) => (input, self.steps) = (earlier, self.steps - 1),
                None => (input, self.steps) = (self.original.clone(), 0),
            }
        }

        Shrunk {
            input,
            executions: self.executions,
            steps: self.steps,
            is_complete,
            is_flaky: self.is_flaky,
        }
    }

    /// An input that has failed is trusted if it cannot be run again.
    fn is_repeatable(&mut self, input: &Input) -> bool {
        for _ in 0..REPEATS {
            let may_run = !self.is_stopped && self.executions < self.max_executions;
            if !may_run || self.fails(input) || self.is_stopped {
                return true;
            }
            self.is_flaky = true;
        }
        false
    }

    fn fails(&mut self, input: &Input) -> bool {
        let outcome = (self.run)(input);
        self.is_stopped = outcome == Outcome::Stop;
        self.executions += usize::from(!self.is_stopped);
        outcome == Outcome::Failed(self.failure)
    }
}

/// What the passes ask about the best input.
impl<'a> Search<'a> {
    /// Calls `visit` for each node in turn, while the input changes under it.
    pub fn for_each_node(&mut self, mut visit: impl FnMut(&mut Search<'a>, usize)) {
        let mut node = 0;
        while node < self.nodes().len() && !self.is_over() {
            visit(self, node);
            node += 1;
        }
    }

    pub fn nodes(&self) -> &[Node] {
        &self.best.outline.nodes
    }

    pub fn shape(&self, node: usize) -> &'a Shape {
        self.signature.shape(self.nodes()[node].shape)
    }

    pub fn kind(&self, node: usize) -> &'a Kind {
        &self.shape(node).kind
    }

    /// The value of an integer, or the position of a character in their order.
    pub fn integer(&self, node: usize) -> Option<Integer> {
        read_integer(self.shape(node), self.best.bytes(node))
    }

    /// The integers and characters with their values, those that count most first.
    pub fn integers(&self) -> Vec<(usize, Integer)> {
        let ranked = self.best.ranked.iter();
        ranked
            .filter_map(|&node| Some((node, self.integer(node)?)))
            .collect()
    }

    /// Whether an integer's type has a value.
    pub fn holds(&self, node: usize, value: Integer) -> bool {
        IntType::of(self.shape(node)).is_some_and(|ty| ty.holds(value))
    }

    pub fn replace(&self, node: usize, bytes: impl Into<Vec<u8>>) -> Edit {
        Edit {
            range: self.nodes()[node].range.clone(),
            bytes: bytes.into(),
        }
    }

    /// Gives an integer another value, which wraps if it is out of range.
    pub fn assign(&self, node: usize, value: Integer) -> Edit {
        self.replace(node, pack_integer(self.shape(node), value))
    }
}

/// The packed form after some edits. Absent if they overlap.
pub(super) fn edited(candidate: &Candidate, mut edits: Vec<Edit>) -> Option<Vec<u8>> {
    edits.sort_by_key(|edit| (edit.range.start, edit.range.end));
    let old = candidate.input.as_bytes();
    let mut packed = Vec::with_capacity(old.len());
    let mut copied = 0;
    for edit in edits {
        packed.extend_from_slice(old.get(copied..edit.range.start)?);
        packed.extend_from_slice(&edit.bytes);
        copied = edit.range.end;
    }
    packed.extend_from_slice(&old[copied..]);
    Some(packed)
}

/// Finds a large number up to `limit` that `works` accepts, given that it accepts 0.
///
/// It takes one try if 1 does not work, and few if the answer is close to either end.
pub(super) fn find_largest(limit: Integer, mut works: impl FnMut(Integer) -> bool) -> Integer {
    if !limit.is_positive() || !works(Integer::ONE) {
        return Integer::ZERO;
    }
    if limit == Integer::ONE || works(limit) {
        return limit;
    }

    // The gap between `low`, which works, and `high`, which does not, closes from both sides in
    // steps that are squared each time. Then it is halved.
    let (mut low, mut high) = (Integer::ONE, limit);
    for exponent in [0u32, 1, 2, 4, 8, 16, 32, 64, 128, 256] {
        let step = Integer::ONE << exponent;
        if step << 2u32 >= high - low {
            break;
        }
        if works(high - step) {
            low = high - step;
            break;
        }
        high -= step;
        if exponent % 8 == 0 {
            if !works(low + step) {
                high = low + step;
                break;
            }
            low += step;
        }
    }
    while high - low > Integer::ONE {
        let middle = (low + high) >> 1u32;
        if works(middle) {
            low = middle;
        } else {
            high = middle;
        }
    }
    low
}
