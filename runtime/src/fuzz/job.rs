//! One job of a search: a thread and its process, which give each property a turn.

use std::sync::Arc;
use std::time::{Duration, Instant};

use fastrand::Rng;
use mach_protocol::fuzz::MAX_BATCH;

use super::executor::{Executor, Halt};
use super::feedback::Report;
use super::lessons::Lessons;
use super::mutate::Mutator;
use super::state::{Search, Task};
use super::{Candidate, FuzzError, Symptom};

/// How long a job stays with one property.
const TURN: Duration = Duration::from_millis(50);
/// How long a batch of mutants should take. Waking the process then costs about a hundredth.
const BATCH_TIME: Duration = Duration::from_millis(1);
/// How many inputs give pieces to the mutants of one batch.
const DONORS: usize = 4;
/// How many checksums of one input are mended, one after another.
const MAX_MENDS: usize = 4;

pub(super) struct Job<'a> {
    pub search: &'a Search<'a>,
    pub executor: Executor<'a>,
    pub rng: Rng,
    pub property: usize,
    pub lessons: Arc<Lessons>,
    /// The version of the property's corpus that the executor knows, if it knows any.
    known_version: Option<usize>,
    /// The last batch, whose memory the next one uses.
    mutants: Vec<Candidate>,
    /// For each property, how many mutants make a batch.
    batch_sizes: Vec<usize>,
}

impl<'a> Job<'a> {
    pub fn new(search: &'a Search<'a>, rng: Rng) -> Result<Job<'a>, FuzzError> {
        Ok(Job {
            search,
            executor: Executor::new(search.plan, &search.stop)?,
            rng,
            property: 0,
            lessons: Arc::default(),
            known_version: None,
            mutants: Vec::new(),
            batch_sizes: vec![1; search.plan.properties.len()],
        })
    }

    /// Searches until it is stopped, and passes on each input that fails with its property.
    pub fn run(
        &mut self,
        on_failure: impl Fn((usize, Candidate, Symptom)),
    ) -> Result<(), FuzzError> {
        while !self.search.stop.is_asked() {
            let Some(property) = self.search.begin_turn(TURN) else {
                // A failure is being looked into, and its property may yet come back.
                std::thread::sleep(TURN / 10);
                continue;
            };
            if std::mem::replace(&mut self.property, property) != property {
                self.known_version = None;
            }

            let started = Instant::now();
            let mut result = Ok(());
            while result.is_ok() && started.elapsed() < TURN {
                result = self.step();
                self.publish_tally();
            }
            self.search
                .end_turn(property, started.elapsed().saturating_sub(TURN));

            if result.is_err() {
                // The executor has seen inputs that never came to the corpus.
                self.known_version = None;
            }
            match result {
                Ok(()) | Err(Halt::Stopped) => {}
                Err(Halt::Error(error)) => return Err(error),
                Err(Halt::Failure(mut input, symptom)) => {
                    if !self.search.pause(property) {
                        continue;
                    }
                    self.search.end_seeds(property);
                    if symptom == Symptom::Failed && !self.lessons.checksum_sites().is_empty() {
                        input = self.reduce(input);
                    }
                    on_failure((property, input, symptom));
                }
            }
        }
        Ok(())
    }

    fn step(&mut self) -> Result<(), Halt> {
        self.catch_up()?;
        let started = Instant::now();
        let task = self.search.state(self.property).next_task(&mut self.rng);
        match task.ok_or(Halt::Stopped)? {
            Task::Try(mut seeds) => {
                self.try_all(&mut seeds, false)?;
                self.search.end_seeds(self.property);
            }
            Task::Study(id, input) => {
                self.study(id, &input)?;
                self.search.state(self.property).studied += started.elapsed();
            }
            Task::Mutate(id, parent) => {
                self.try_mutants(&parent)?;
                let mut state = self.search.state(self.property);
                state.mutated += started.elapsed();
                if let Some(id) = id {
                    state.corpus.charge(id, started.elapsed());
                }
            }
        }
        Ok(())
    }

    /// Tells the executor what all jobs have found.
    fn catch_up(&mut self) -> Result<(), FuzzError> {
        let state = self.search.state(self.property);
        let version = Some(state.corpus.version());
        if self.known_version.is_none() {
            self.executor.turn_to(self.property)?;
        }
        if self.known_version != version || !Arc::ptr_eq(&self.lessons, &state.lessons) {
            self.known_version = version;
            self.lessons = state.lessons.clone();
            let watched = self.lessons.checksum_sites();
            self.executor.learn(&state.corpus.coverage, watched);
        }
        Ok(())
    }

    fn publish_tally(&mut self) {
        let tally = std::mem::take(&mut self.executor.tally);
        self.search.state(self.property).tally.add(tally);
    }

    fn try_mutants(&mut self, parent: &Candidate) -> Result<(), Halt> {
        let started = Instant::now();
        let donors: Vec<Arc<Candidate>> = {
            let corpus = &self.search.state(self.property).corpus;
            (0..DONORS)
                .filter_map(|_| corpus.any(&mut self.rng))
                .collect()
        };
        let mut mutator = Mutator {
            rng: &mut self.rng,
            parts: &self.search.parts[self.property],
            max_length: self.search.plan.max_length,
            words: &self.lessons.words,
            donors: &donors.iter().map(Arc::as_ref).collect::<Vec<_>>(),
        };

        let count = parent.copies_that_fit(self.batch_sizes[self.property]);
        let mut mutants = std::mem::take(&mut self.mutants);
        mutants.resize_with(mutants.len().max(count), Candidate::default);
        for mutant in &mut mutants[..count] {
            mutant.0.clone_from(&parent.0);
            mutator.mutate(mutant);
        }
        // A broken checksum has code of its own, and mending takes time.
        let mends = self.rng.u8(..4) != 0;
        self.try_all(&mut mutants[..count], mends)?;
        self.mutants = mutants;

        let scale = BATCH_TIME
            .div_duration_f64(started.elapsed())
            .clamp(0.5, 2.0);
        self.batch_sizes[self.property] = ((count as f64 * scale).ceil() as usize).min(MAX_BATCH);
        Ok(())
    }

    /// Runs inputs, and keeps those that do something new. With `mends`, an input whose checksum is
    /// wrong is corrected in place and run again, and its report is the last one.
    pub fn try_all(&mut self, inputs: &mut [Candidate], mends: bool) -> Result<Vec<Report>, Halt> {
        let mut reports = self.run_and_keep(inputs)?;
        if !mends {
            return Ok(reports);
        }

        let mut pending: Vec<usize> = (0..inputs.len()).collect();
        for _ in 0..MAX_MENDS {
            pending.retain(|&index| {
                reports[index].mismatch.is_some_and(|(site, operands)| {
                    (self.lessons).mend(&mut inputs[index], site, operands, &mut self.rng)
                })
            });
            let taken = pending
                .iter()
                .map(|&index| std::mem::take(&mut inputs[index]));
            let mended: Vec<Candidate> = taken.collect();
            let results = self.run_and_keep(&mended)?.into_iter().zip(mended);
            for (&index, (report, input)) in pending.iter().zip(results) {
                (reports[index], inputs[index]) = (report, input);
            }
        }
        Ok(reports)
    }

    fn run_and_keep(&mut self, inputs: &[Candidate]) -> Result<Vec<Report>, Halt> {
        let reports = self.executor.run(inputs)?;
        for (input, report) in inputs.iter().zip(&reports) {
            if report.is_new() {
                let trace = self.executor.trace(input)?;
                self.search.state(self.property).corpus.offer(input, &trace);
            }
        }
        Ok(reports)
    }
}
