//! Builds the tests with their mutants, runs them unmutated, and judges each mutant.

use std::path::PathBuf;
use std::time::Duration;

use mach_runtime::Interrupts;
use mach_runtime::confine::Confinement;
use mach_runtime::event::{Message, Outcome, Severity, Summary, Test, TestResult};
use mach_runtime::mutate::report::{Findings, Verdict};
use mach_runtime::mutate::{Survey, make_room_for_frames, survey};

use super::court::Court;
use super::findings::Standings;
use super::{Campaign, MutateError};
use crate::driver::output::Mode;
use crate::driver::testing::{ConfinedTests, SkippedCell, Surroundings};
use crate::driver::{Failed, Session};

/// Is told how far a campaign has come.
pub trait Observer: Sync {
    /// All is built, and the session has the build's warnings.
    fn built(&self, session: &mut Session);

    /// A test is still running after this long, without a mutant. This is called on any thread.
    fn slow(&self, test: &Test, elapsed: Duration);

    /// The unmutated tests have passed, and so many mutants are about to get their verdicts.
    fn started(&self, mutants: usize);

    /// One of them has. This is called on any thread.
    fn judged(&self, verdict: &Verdict);
}

/// How a campaign ended.
pub enum Conclusion {
    /// With verdicts: all of them, unless there is a signal that stopped the run.
    Judged(Findings, Option<i32>),
    /// A test fails without any mutant.
    TestsFailed(FailedTests),
    /// This signal stopped the unmutated run.
    Interrupted(i32),
}

/// The unmutated run of one of the suites' parts, in which tests failed.
pub struct FailedTests {
    /// The index of the part.
    pub part: usize,
    /// The tests that failed, with their explanations.
    pub failures: Vec<(Test, TestResult)>,
    /// The counts of all its tests.
    pub summary: Summary,
    /// What the confinement forbids.
    pub hint: Option<Message>,
}

impl Campaign<'_> {
    /// Judges the mutants. One is caught if the tests of any artifact, target or profile catch it.
    pub fn run(
        &mut self,
        session: &mut Session,
        observer: &dyn Observer,
    ) -> Result<Conclusion, MutateError> {
        let root = self.suites.parts[0].suite.project.root.clone();
        let confinement = match self.options.is_unconfined {
            true => Confinement::none(),
            false => Confinement::choose(&root)?,
        };
        let executables = self.build(session)?;
        observer.built(session);
        make_room_for_frames(self.suites.runnable().any(|part| part.suite.plan.release));

        let interrupts = Interrupts::watch();
        let surroundings = Surroundings {
            confinement: &confinement,
            should_stop: &|| interrupts.signal().is_some(),
            on_slow: &|test, elapsed| observer.slow(test, elapsed),
        };

        let mut standings = Standings::new(&self.mutants);
        let mut courts = Vec::new();
        for (part, built) in executables {
            let Some((survey, confinement)) = self.survey(session, part, &built, surroundings)?
            else {
                return Ok(Conclusion::Interrupted(interrupts.signal().unwrap_or(0)));
            };
            let mut court = Court {
                part,
                first_test: standings.add_tests(&built.tests, session, &root),
                built,
                survey,
                confinement,
                reached: Vec::new(),
            };
            if let Some(failed) = self.failed_tests(session, &court, surroundings)? {
                return Ok(Conclusion::TestsFailed(failed));
            }
            court.note_reached(&self.of_parts[part], &mut standings);
            courts.push(court);
        }

        observer.started(self.mutants.len());
        for mutant in &self.mutants {
            if let Some(verdict) = standings.of(mutant).verdict() {
                observer.judged(&verdict);
            }
        }
        for court in &courts {
            let surroundings = Surroundings {
                confinement: &court.confinement,
                ..surroundings
            };
            self.judge(session, court, surroundings, &mut standings, observer)?;
        }

        let findings = standings.into_findings(self, session);
        let readers = courts
            .iter()
            .flat_map(|it| &it.survey.tests)
            .filter(|it| it.reads);
        self.note_unseen_inputs(findings.reused, readers.count());
        Ok(Conclusion::Judged(findings, interrupts.signal()))
    }

    /// Writes the HTML report beside that of coverage, and returns its path.
    pub fn write_page(&self, session: &mut Session, page: &str) -> Result<PathBuf, Failed> {
        let out = &self.suites.parts[0].suite.plan.out;
        let path = out.join("mutation.html");
        session.accept(out.write(&path, page.as_bytes(), Mode::Data))?;
        Ok(path)
    }

    /// Builds the tests of each part that this machine can run, and gives each with its index.
    fn build(&mut self, session: &mut Session) -> Result<Vec<(usize, ConfinedTests)>, MutateError> {
        let mut executables = Vec::new();
        for (index, part) in self.suites.parts.iter_mut().enumerate() {
            if part.suite.can_run() {
                executables.push((
                    index,
                    part.build_with_mutants(session, &self.of_parts[index])?,
                ));
            } else {
                let reason = format!(
                    "this machine cannot run {} code",
                    part.suite.plan.machine.isa
                );
                SkippedCell::add(&mut self.suites.skipped, &part.suite.cell, reason);
            }
        }
        if executables.is_empty() {
            return Err(MutateError::NeedsRunner(
                self.suites.parts[0].suite.plan.machine.isa,
            ));
        }
        self.notices
            .extend(self.suites.skipped.iter().map(SkippedCell::warning));
        Ok(executables)
    }

    /// Runs a part's tests unmutated, in the alternative confinement if only that lets them pass.
    fn survey(
        &self,
        session: &Session,
        part: usize,
        built: &ConfinedTests,
        surroundings: Surroundings<'_>,
    ) -> Result<Option<(Survey, Confinement)>, MutateError> {
        let survey_in = |confinement: &Confinement| {
            let surroundings = Surroundings {
                confinement,
                ..surroundings
            };
            self.suites.parts[part].with_subject(session, built, surroundings, survey)
        };
        let passes = |survey: &Survey| survey.tests.iter().all(|test| test.has_passed());
        let Some(first) = survey_in(surroundings.confinement)? else {
            return Ok(None);
        };

        // A test that hangs would make the user wait for its timeout twice.
        let mut outcomes = first.tests.iter().map(|test| &test.result.outcome);
        if !passes(&first)
            && !outcomes.any(|outcome| matches!(outcome, Outcome::TimedOut(_)))
            && let Some(alternative) = surroundings.confinement.alternative()
            && let Some(second) = survey_in(&alternative)?
            && passes(&second)
        {
            return Ok(Some((second, alternative)));
        }
        Ok(Some((first, surroundings.confinement.clone())))
    }

    fn failed_tests(
        &mut self,
        session: &mut Session,
        court: &Court,
        surroundings: Surroundings<'_>,
    ) -> Result<Option<FailedTests>, MutateError> {
        let mut summary = Summary::default();
        let mut failures = Vec::new();
        for (test, trace) in court.built.tests.iter().zip(&court.survey.tests) {
            summary.count(&trace.result);
            summary.duration += trace.result.duration;
            if !trace.has_passed() {
                failures.push((test.clone(), trace.result.clone()));
            }
        }
        if failures.is_empty() {
            return Ok(None);
        }

        self.suites.parts[court.part].explain_failures(session, &mut failures, surroundings)?;
        let hint = surroundings.confinement.hint();
        Ok(Some(FailedTests {
            part: court.part,
            failures,
            summary,
            hint: hint.map(|text| Message::new(Severity::Note, text)),
        }))
    }

    fn note_unseen_inputs(&mut self, reused: usize, readers: usize) {
        if reused > 0 && readers > 0 {
            let text = format!(
                "{readers} of the tests read as they run; if a file outside the project or a \
                 variable has changed, pass `--no-cache`"
            );
            self.notices.push(Message::new(Severity::Note, text));
        }
    }
}
