//! What the jobs of a search share: the state of each property, whose turn it is, and when to stop.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use fastrand::Rng;

use super::corpus::{Corpus, EntryId};
use super::feedback::Comparison;
use super::lessons::{Lessons, Observations};
use super::{Candidate, Property, Referee, Ruling, SearchPlan, Status, Tally};
use crate::property::{Generator, Part};

/// How many inputs are generated from the types, beside the seeds.
const GENERATED_SEEDS: usize = 64;
/// When no study is due, mutation gets so many times as long as repeated ones.
const RESTUDY_SHARE: u32 = 8;
/// How much longer than its time a search may go on while a property has seeds left to try. A
/// short search on a slow machine would otherwise pass without having run them.
const SEED_GRACE: Duration = Duration::from_secs(5);
/// How many seeds make one task.
const SEEDS_A_TASK: usize = 64;

pub(super) struct Search<'a> {
    pub plan: &'a SearchPlan<'a>,
    pub stop: Stop<'a>,
    /// Those of each property.
    pub parts: Vec<Vec<Part>>,
    states: Vec<Mutex<PropertyState>>,
}

pub(super) struct PropertyState {
    pub corpus: Corpus,
    pub lessons: Arc<Lessons>,
    pub observations: Observations,
    pub tally: Tally,
    /// The time that has gone into each of the two kinds of work.
    pub studied: Duration,
    pub mutated: Duration,
    phase: Phase,
    /// The time of its turns, also of those that are not over.
    time: Duration,
    /// The seeds that have not been tried, the largest first.
    seeds: Vec<Candidate>,
    /// The last of them has been tried.
    is_seeded: bool,
    /// What is mutated for as long as the corpus is empty.
    simplest: Arc<Candidate>,
    /// The version of the corpus at the last checkpoint.
    kept_version: usize,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    Searching,
    /// The referee has a failure to rule on.
    Paused,
    Finished,
}

pub(super) enum Task {
    Try(Vec<Candidate>),
    Study(EntryId, Arc<Candidate>),
    Mutate(Option<EntryId>, Arc<Candidate>),
}

impl<'a> Search<'a> {
    pub fn new(plan: &'a SearchPlan<'a>, stop: Stop<'a>) -> Search<'a> {
        let properties = plan.properties.iter();
        Search {
            plan,
            stop,
            parts: properties.clone().map(|it| it.signature.parts()).collect(),
            states: properties
                .map(|it| PropertyState::new(plan, it).into())
                .collect(),
        }
    }

    pub fn state(&self, property: usize) -> MutexGuard<'_, PropertyState> {
        self.states[property]
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
    }

    /// The property that has had the least time. It is charged for its turn at once, so that the
    /// next job takes another.
    pub fn begin_turn(&self, length: Duration) -> Option<usize> {
        let all = 0..self.states.len();
        let searched = all.filter(|&property| self.state(property).phase == Phase::Searching);
        let property = searched.min_by_key(|&property| self.state(property).time)?;
        self.state(property).time += length;
        Some(property)
    }

    pub fn end_turn(&self, property: usize, overtime: Duration) {
        self.state(property).time += overtime;
    }

    /// A job has tried some of a property's seeds, or one of them has failed.
    pub fn end_seeds(&self, property: usize) {
        let mut state = self.state(property);
        state.is_seeded = state.seeds.is_empty() || state.phase != Phase::Searching;
        drop(state);
        if (0..self.states.len()).all(|property| self.state(property).is_seeded) {
            self.stop.has_seeds_left.store(false, Ordering::Relaxed);
        }
    }

    /// Says whether the property was being searched. If not, another job's failure came first.
    pub fn pause(&self, property: usize) -> bool {
        let phase = &mut self.state(property).phase;
        let was_searching = *phase == Phase::Searching;
        if was_searching {
            *phase = Phase::Paused;
        }
        was_searching
    }

    pub fn end_pause(&self, property: usize, ruling: Ruling) {
        self.state(property).phase = match ruling {
            Ruling::GoOn => Phase::Searching,
            Ruling::Finished => Phase::Finished,
        };
        if (0..self.states.len()).all(|property| self.state(property).phase == Phase::Finished) {
            self.stop.demand();
        }
    }

    pub fn statuses(&self) -> Vec<Status> {
        let status = |property| {
            let state = self.state(property);
            Status {
                tally: state.tally,
                edges: state.corpus.edges,
                corpus: state.corpus.len(),
                is_finished: state.phase == Phase::Finished,
            }
        };
        (0..self.states.len()).map(status).collect()
    }

    pub fn checkpoint(&self, referee: &mut dyn Referee) {
        for property in 0..self.states.len() {
            let mut state = self.state(property);
            let version = state.corpus.version();
            if std::mem::replace(&mut state.kept_version, version) != version {
                let corpus = state.corpus.inputs().cloned().collect();
                drop(state);
                referee.keep(property, corpus);
            }
        }
    }
}

impl PropertyState {
    fn new(plan: &SearchPlan<'_>, property: &Property<'_>) -> PropertyState {
        let (signature, parts) = (&property.signature, property.signature.parts());
        let generated = Generator::new(signature, &property.hints, plan.seed)
            .take(GENERATED_SEEDS)
            .map(|input| Candidate(input.to_parts(signature)))
            .filter(|it| it.0.iter().all(|bytes| bytes.len() <= plan.max_length));
        let given = property.seeds.iter().cloned();
        let mut seeds: Vec<Candidate> =
            given.chain(generated).map(|it| it.fitted(&parts)).collect();
        seeds.sort_by_key(|seed| std::cmp::Reverse(seed.size()));

        let (mut observations, mut lessons) = (Observations::default(), Lessons::default());
        lessons.words = property.hints.strings.clone();
        lessons.words.retain(|word| observations.is_new_word(word));

        PropertyState {
            corpus: Corpus::new(property.layout),
            lessons: Arc::new(lessons),
            observations,
            tally: Tally::default(),
            studied: Duration::ZERO,
            mutated: Duration::ZERO,
            phase: Phase::Searching,
            time: Duration::ZERO,
            seeds,
            is_seeded: false,
            simplest: Arc::new(Candidate::default().fitted(&parts)),
            kept_version: 0,
        }
    }

    /// Absent if the property is not being searched.
    pub fn next_task(&mut self, rng: &mut Rng) -> Option<Task> {
        if self.phase != Phase::Searching {
            return None;
        }
        if !self.seeds.is_empty() {
            let smallest = self
                .seeds
                .drain(self.seeds.len().saturating_sub(SEEDS_A_TASK)..);
            return Some(Task::Try(smallest.rev().collect()));
        }

        // Each kind of work finds what the other cannot, so studies get half of the time at most.
        if self.studied <= self.mutated
            && let Some((id, input)) = self.corpus.next_unstudied()
        {
            return Some(Task::Study(id, input));
        }
        Some(match self.corpus.choose(rng) {
            // A study makes random choices, and goes by what was known at the time.
            Some((id, input)) if self.studied * RESTUDY_SHARE < self.mutated => {
                Task::Study(id, input)
            }
            Some((id, input)) => Task::Mutate(Some(id), input),
            None => Task::Mutate(None, self.simplest.clone()),
        })
    }

    pub fn observe(&mut self, input: &Candidate, comparisons: &[Comparison]) {
        let words = self.observations.add(input, comparisons);
        if !words.is_empty() {
            Arc::make_mut(&mut self.lessons).words.extend(words);
        }
    }
}

/// Says when the jobs are to stop.
pub(super) struct Stop<'a> {
    deadline: Option<Instant>,
    is_interrupted: &'a (dyn Fn() -> bool + Sync),
    is_demanded: AtomicBool,
    has_seeds_left: AtomicBool,
}

impl<'a> Stop<'a> {
    pub fn new(deadline: Option<Instant>, is_interrupted: &'a (dyn Fn() -> bool + Sync)) -> Self {
        Stop {
            deadline,
            is_interrupted,
            is_demanded: AtomicBool::new(false),
            has_seeds_left: AtomicBool::new(true),
        }
    }

    pub fn demand(&self) {
        self.is_demanded.store(true, Ordering::Relaxed);
    }

    /// Whether to stop even in the middle of an input.
    pub fn is_urgent(&self) -> bool {
        if (self.is_interrupted)() {
            self.demand();
        }
        self.is_demanded.load(Ordering::Relaxed)
    }

    /// Whether to start nothing more.
    pub fn is_asked(&self) -> bool {
        let has_seeds_left = self.has_seeds_left.load(Ordering::Relaxed);
        let grace = if has_seeds_left {
            SEED_GRACE
        } else {
            Duration::ZERO
        };
        self.is_urgent()
            || self
                .deadline
                .is_some_and(|deadline| deadline.elapsed() > grace)
    }
}
