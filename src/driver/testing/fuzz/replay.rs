//! Runs one property as `mach test` does, which alone decides whether an input fails.

use std::cell::Cell;
use std::io;

use mach_runtime::Interrupts;
use mach_runtime::event::{Event, Test, TestResult};
use mach_runtime::fuzz::Symptom;
use mach_runtime::property::Input;
use mach_runtime::report::Reporter;
use mach_runtime::run::RunError;
use mach_runtime::select::Selection;

use crate::driver::testing::execute::TestRun;
use crate::driver::testing::properties::{Counterexample, Subject};
use crate::driver::testing::{Depth, Suites, TestError, TestOptions, Verdict};
use crate::driver::{BuildOptions, Session};

/// The builds are made afresh from the sources, and each holds only one property.
pub(super) struct Replay<'a> {
    /// Those of the search.
    build: BuildOptions,
    tests: &'a TestOptions,
    interrupts: &'a Interrupts,
    /// Each run of tests forgets the interrupts before it, so they are remembered here.
    was_interrupted: Cell<bool>,
}

impl<'a> Replay<'a> {
    pub fn new(session: &Session, tests: &'a TestOptions, interrupts: &'a Interrupts) -> Self {
        Replay {
            build: session.options.clone(),
            tests,
            interrupts,
            was_interrupted: Cell::new(false),
        }
    }

    pub fn is_interrupted(&self) -> bool {
        if self.interrupts.signal().is_some() {
            self.was_interrupted.set(true);
        }
        self.was_interrupted.get()
    }

    /// The failure of a property's saved inputs in a plain `mach test`, if they have one.
    ///
    /// If the build fails, `session` gets its errors.
    pub fn saved_inputs(
        &self,
        session: &mut Session,
        test: &Test,
    ) -> Result<Option<TestResult>, TestError> {
        let mut plain = self.build.clone();
        (plain.sanitize, plain.optimize) = (false, None);
        plain.choice.profiles.clear();
        self.run_saved(session, plain, test)
    }

    /// The same in a build like that of the search.
    pub fn saved_inputs_as_searched(
        &self,
        session: &mut Session,
        test: &Test,
    ) -> Result<Option<TestResult>, TestError> {
        self.run_saved(session, self.build.clone(), test)
    }

    fn run_saved(
        &self,
        session: &mut Session,
        build: BuildOptions,
        test: &Test,
    ) -> Result<Option<TestResult>, TestError> {
        self.with_suites(session, build, test, |session, suites| {
            let mut failure = LastFailure(None);
            if self.is_interrupted() {
                return Ok(None);
            }
            match suites.run(session, &mut failure, &|_, _| String::new())? {
                Verdict::Interrupted(_) => Ok(None),
                _ => Ok(failure.0),
            }
        })
    }

    /// The simplest input that fails as this one does, in a build like that of the search. `None`
    /// if this one does not fail there.
    pub fn shrink(
        &self,
        session: &mut Session,
        test: &Test,
        subject: &Subject,
        (input, symptom): (&Input, Symptom),
    ) -> Result<Option<Counterexample>, TestError> {
        self.with_suites(session, self.build.clone(), test, |session, suites| {
            let found = suites.parts.iter().find_map(|part| {
                let test = part.due_tests().next()?;
                Some((part, test, part.prepared.executable.as_ref()?))
            });
            let Some((part, test, executable)) = found else {
                return Err(changed_sources());
            };
            // An input for other parameters would make any property crash.
            let inputs = part
                .prepared
                .program
                .as_ref()
                .and_then(|it| it.inputs.of(test.index));
            if inputs.is_some_and(|it| it.subject.signature != subject.signature) {
                return Err(changed_sources());
            }

            let run = TestRun {
                suite: &part.suite,
                session,
                prepared: &part.prepared,
                executable,
                tests: std::slice::from_ref(test),
                interrupts: self.interrupts,
                rerun_command: &|_| String::new(),
                predecessors: 0,
            };
            let shrunk = run.with_shrinker(test, subject, |shrinker| match symptom {
                Symptom::Failed => shrinker.shrink(input),
                Symptom::Hung => shrinker.shrink_hang(input, &[]),
            });
            Ok(shrunk.map_err(RunError::System)?)
        })
    }

    fn with_suites<T>(
        &self,
        outer: &mut Session,
        build: BuildOptions,
        test: &Test,
        work: impl FnOnce(&mut Session, &Suites<'_>) -> Result<T, TestError>,
    ) -> Result<T, TestError> {
        let mut options = self.tests.clone();
        options.select.tests = Selection {
            filters: vec![test.label.clone()],
            modules: vec![test.module.clone()],
            exact: true,
            ..options.select.tests
        };
        // Whatever else selected the property, it still does.
        options.select.tests.skips.clear();

        // The search's own build has given the warnings.
        let mut session = Session::new(build);
        let Ok(suites) = Suites::prepare(&mut session, &options, Depth::Run) else {
            session.diagnostics.retain(|it| it.is_error());
            (outer.sources, outer.diagnostics) = (session.sources, session.diagnostics);
            return Err(TestError::Build);
        };
        work(&mut session, &suites)
    }
}

fn changed_sources() -> TestError {
    let cause = io::Error::other("the property has changed since the search began");
    RunError::System(cause).into()
}

struct LastFailure(Option<TestResult>);

impl Reporter for LastFailure {
    fn report(&mut self, event: Event<'_>) -> io::Result<()> {
        if let Event::TestFinished { result, .. } = event
            && result.outcome.is_failure()
        {
            self.0 = Some(result.clone());
        }
        Ok(())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
