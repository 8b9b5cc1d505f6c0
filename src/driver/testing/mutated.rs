//! Builds a suite's tests with mutants in them, and explains the tests that fail without any.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::time::Duration;

use mach_frontend::Program;
use mach_lower::Goal;
use mach_lower::mutate::{self, Mutant};
use mach_runtime::confine::Confinement;
use mach_runtime::event::{Message, Outcome, Severity, Test, TestResult};
use mach_runtime::mutate::{Subject, run_plainly};
use mach_runtime::run::{Executable, RunPlan};

use super::executable::in_collection_order;
use super::explain::Explainer;
use super::lowering::LoweredTests;
use super::suite::TestProgram;
use super::{Part, TestError};
use crate::driver::{Failed, Session, unwritable};

/// An executable whose tests run confined.
pub(in crate::driver) struct ConfinedTests {
    /// The selected tests, each at its position in the run.
    pub tests: Vec<Test>,
    /// By position, a digest of all that the build knows a test's verdict to depend on.
    pub fingerprints: Vec<u128>,
    /// By position, whether a test can reach assembly or foreign code.
    pub leaves_program: Vec<bool>,
    mutants: usize,
    file: File,
    path: PathBuf,
    shared_size: usize,
    /// Each test starts the executable afresh.
    starts_afresh: bool,
}

/// What a confined run needs beside its executable.
#[derive(Clone, Copy)]
pub(in crate::driver) struct Surroundings<'a> {
    pub confinement: &'a Confinement,
    pub should_stop: &'a (dyn Fn() -> bool + Sync),
    pub on_slow: &'a (dyn Fn(&Test, Duration) + Sync),
}

impl Part<'_> {
    /// The program of a part that was prepared to [`Depth::Program`](super::Depth::Program).
    pub(in crate::driver) fn program(&self) -> &Program {
        &self.test_program().program
    }

    /// Builds the selected tests, with a switch for each of `mutants`.
    pub(in crate::driver) fn build_with_mutants(
        &mut self,
        session: &mut Session,
        mutants: &[Mutant],
    ) -> Result<ConfinedTests, Failed> {
        self.suite.plan.output = self.executable_path("");
        self.suite.plan.out.move_caches("mutate/cache");
        let (suite, program) = (&self.suite, self.test_program());
        let indices = in_collection_order(&self.prepared.due);
        let options = self.lower_options(&indices);

        // Fingerprints come from the plain code, so they are the same whichever mutants are chosen.
        let reached = self.lower_plainly(session, &indices)?.fingerprints();

        let (sources, sanitize) = (&session.sources, session.options.sanitize);
        let mut lowered = mutate::lower(&program.program, sources, &options, mutants, sanitize);
        suite.wrap_properties(session, program, &indices, &mut lowered)?;
        let mut runner = suite.runner_options(session);
        runner.can_share = false;
        runner.mutants = Some(mutants.len());
        let shared_size = suite.add_runner(&mut lowered, &indices, &[], runner);

        let linked = session.emit(&suite.plan, &mut lowered.program)?;
        let all = suite.fingerprints(session, &indices, &reached, &linked.inputs);
        let fingerprints = indices.iter().map(|&index| all.tests[index]);
        // A constructor of foreign code runs in every test's process.
        let is_foreign = suite.has_foreign_inputs(session);
        Ok(ConfinedTests {
            tests: indices.iter().map(|&it| suite.tests[it].clone()).collect(),
            fingerprints: fingerprints.clone().map(|it| it.digest).collect(),
            leaves_program: fingerprints
                .map(|it| it.leaves_program || is_foreign)
                .collect(),
            mutants: mutants.len(),
            file: linked.file,
            path: suite.plan.output.clone(),
            shared_size,
            starts_afresh: is_foreign,
        })
    }

    /// Calls `work` with all that the runtime needs to run an executable of this part.
    pub(in crate::driver) fn with_subject<T>(
        &self,
        session: &Session,
        built: &ConfinedTests,
        surroundings: Surroundings<'_>,
        work: impl FnOnce(&Subject<'_>) -> T,
    ) -> T {
        let options = self.suite.run_options(&built.path);
        let plan = RunPlan {
            executable: Executable {
                path: &built.path,
                file: &built.file,
                shared_size: built.shared_size,
            },
            tests: &built.tests,
            directory: &self.suite.project.root,
            // A confined run writes no logs.
            log_folder: Path::new(""),
            options: &options,
        };
        let mut rules = self.suite.rules(session);
        rules.has_foreign_code = built.starts_afresh;

        work(&Subject {
            plan: &plan,
            rules,
            confinement: surroundings.confinement,
            mutants: built.mutants,
            leaves_program: &built.leaves_program,
            should_stop: surroundings.should_stop,
            on_slow: surroundings.on_slow,
        })
    }

    /// Adds to each failure what `mach test` would say of it.
    ///
    /// An executable with mutants leaves no notes, so the tests run again in a plain one.
    pub(in crate::driver) fn explain_failures(
        &mut self,
        session: &mut Session,
        failures: &mut [(Test, TestResult)],
        surroundings: Surroundings<'_>,
    ) -> Result<(), TestError> {
        // Waiting for a timeout again would tell nothing more.
        let mut failures: Vec<_> = failures.iter_mut().collect();
        failures.retain(|(_, result)| !matches!(result.outcome, Outcome::TimedOut(_)));
        if failures.is_empty() {
            return Ok(());
        }

        self.suite.plan.output = self.executable_path("-plain");
        let (suite, program) = (&self.suite, self.test_program());
        let indices: Vec<usize> = failures.iter().map(|(test, _)| test.index).collect();
        let lowered = self.lower_plainly(session, &indices)?;
        let executable = suite.build_in_place(session, program, lowered)?;
        let file = executable.file.try_clone();
        let built = ConfinedTests {
            tests: failures.iter().map(|(test, _)| test.clone()).collect(),
            fingerprints: Vec::new(),
            leaves_program: vec![true; indices.len()],
            mutants: 0,
            file: session.accept(file.map_err(|error| unwritable(&suite.plan.output, &error)))?,
            path: suite.plan.output.clone(),
            shared_size: executable.shared_size,
            starts_afresh: true,
        };
        let results = self.with_subject(session, &built, surroundings, run_plainly)?;

        let compiled = executable.compiled.as_ref().expect("it was just built");
        let explainer = Explainer::new(session, suite, program, compiled);
        for ((test, failure), rerun) in failures.into_iter().zip(results) {
            match rerun {
                Some((result, record)) if result.outcome.is_failure() => {
                    *failure = result;
                    failure.messages = explainer.explain(test, &failure.outcome, &record);
                }
                Some(_) => {
                    let text = "it passed when it ran again in a plain build, so it is flaky, or \
                                depends on speed or on the size of the stack";
                    failure.messages.push(Message::new(Severity::Note, text));
                }
                None => {}
            }
        }
        Ok(())
    }

    /// `indices` must rise.
    fn lower_plainly(
        &self,
        session: &mut Session,
        indices: &[usize],
    ) -> Result<LoweredTests, Failed> {
        let options = self.lower_options(indices);
        let (mut lowered, counters) = session.lower_uncounted(self.program(), &options);
        let program = self.test_program();
        self.suite
            .wrap_properties(session, program, indices, &mut lowered)?;
        Ok(LoweredTests {
            tests: indices.to_vec(),
            lowered,
            counters,
            provenance: None,
            reached: None,
        })
    }

    fn lower_options(&self, indices: &[usize]) -> mach_lower::Options {
        let origins = &self.test_program().origins;
        mach_lower::Options {
            goal: Goal::Tests(indices.iter().map(|&index| origins[index]).collect()),
            ..self.suite.plan.lower_options()
        }
    }

    fn test_program(&self) -> &TestProgram {
        let program = self.prepared.program.as_ref();
        program.expect("only the build of a run is ever skipped")
    }

    /// The files of `mach test` stay as they are.
    fn executable_path(&self, suffix: &str) -> PathBuf {
        let plan = &self.suite.plan;
        plan.out.join(format!("mutate/{}{suffix}", plan.artifact))
    }
}
