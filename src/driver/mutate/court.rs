//! Gets the verdicts of one artifact's tests: from an earlier run, or else by running them.

use std::cell::LazyCell;
use std::sync::{Mutex, PoisonError};

use mach_lower::fingerprints::digest;
use mach_lower::mutate::Mutant;
use mach_runtime::confine::Confinement;
use mach_runtime::mutate::report::Verdict;
use mach_runtime::mutate::{Docket, Survey, judge};

use super::findings::Standings;
use super::memory::{Jury, Memory};
use super::{Campaign, MutateError, Observer, data_files};
use crate::driver::Session;
use crate::driver::testing::{ConfinedTests, Surroundings};

/// One artifact, built and surveyed.
pub(super) struct Court {
    /// Its index among the suites' parts.
    pub part: usize,
    pub built: ConfinedTests,
    pub survey: Survey,
    /// The one in which the survey was made.
    pub confinement: Confinement,
    /// The number of its first test among those of all artifacts.
    pub first_test: u32,
    /// The numbers of the mutants that its tests reach.
    pub reached: Vec<usize>,
}

impl Court {
    /// Tells the standings which of `mutants` this artifact owes a verdict.
    pub fn note_reached(&mut self, mutants: &[Mutant], standings: &mut Standings) {
        for (number, mutant) in mutants.iter().enumerate() {
            let positions = self.survey.reaching(number);
            if !positions.is_empty() {
                standings.add_reaching(mutant, positions.iter().map(|it| self.first_test + it));
                self.reached.push(number);
            }
        }
    }
}

impl Campaign<'_> {
    /// Gets a verdict from one artifact for each mutant that it reaches and no other has caught.
    pub(super) fn judge(
        &self,
        session: &Session,
        court: &Court,
        surroundings: Surroundings<'_>,
        standings: &mut Standings,
        observer: &dyn Observer,
    ) -> Result<(), MutateError> {
        let (part, mutants) = (&self.suites.parts[court.part], &self.of_parts[court.part]);
        let (plan, uses_memory) = (&part.suite.plan, !session.options.ignores_cache);
        let settle = |standings: &mut Standings, number: usize, verdict, is_fresh| {
            let standing = standings.of(&mutants[number]);
            standing.settle(verdict, court.first_test, is_fresh);
            if let Some(verdict) = standing.verdict() {
                observer.judged(&verdict);
            }
        };

        let keys = &self.keys_of_tests(session, court);
        let memory = if uses_memory {
            Memory::load(plan)
        } else {
            Memory::default()
        };
        let mut due = Vec::new();
        for &number in &court.reached {
            if standings.of(&mutants[number]).verdict().is_some() {
                continue;
            }
            let positions = &court.survey.affected(number);
            match memory.recall(&mutants[number], Jury { positions, keys }) {
                Some(verdict) => settle(standings, number, verdict, false),
                None => due.push(number),
            }
        }

        let learned = Mutex::new((standings, Memory::default()));
        let on_verdict = |number: usize, verdict: &Verdict| {
            let positions = &court.survey.affected(number);
            let (standings, memory) = &mut *learned.lock().unwrap_or_else(PoisonError::into_inner);
            memory.note(&mutants[number], Jury { positions, keys }, *verdict);
            settle(standings, number, *verdict, true);
        };
        let file_of =
            |mutant: &Mutant| session.relative(&session.sources.get(mutant.span.file).path);
        let files: Vec<_> = mutants.iter().map(|it| file_of(it).as_os_str()).collect();
        let tests = &court.built.tests;
        let docket = Docket {
            mutants: &due,
            timeout: self.options.tests.run.timeout,
            is_near: &|number, position| {
                tests[position as usize].place.file.as_os_str() == files[number]
            },
            on_verdict: &on_verdict,
        };
        let result = part.with_subject(session, &court.built, surroundings, |subject| {
            judge(subject, &court.survey, &docket)
        });

        // What was learned is kept even if the run ends early.
        if uses_memory {
            let (_, memory) = learned.into_inner().unwrap_or_else(PoisonError::into_inner);
            memory.save(plan, &self.existing);
        }
        Ok(result?)
    }

    /// By position, a digest of all that we know a test's verdict on a mutant to depend on.
    fn keys_of_tests(&self, session: &Session, court: &Court) -> Vec<u128> {
        let suite = &self.suites.parts[court.part].suite;
        let data = LazyCell::new(|| data_files::digest_of(&suite.project.root, &session.sources));
        // A timeout that the user gives holds for mutants too, and the dialect's does not.
        let timeout = self.options.tests.run.timeout;
        let rules = (suite.skip_code(), timeout, self.options.is_unconfined);

        let tests = court.built.tests.iter().zip(&court.built.fingerprints);
        let keys = tests.zip(&court.survey.tests).map(|((test, code), trace)| {
            // The steps show many a change in what a test finds outside the project.
            let steps = trace.is_steady.then_some(trace.steps);
            digest(&(
                test.identity(),
                code,
                rules,
                steps,
                trace.reads.then(|| *data),
            ))
        });
        keys.collect()
    }
}
