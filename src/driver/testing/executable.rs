//! Builds the executable that holds some of a suite's tests and the runner.

use std::fs::File;
use std::path::PathBuf;

use mach_frontend::program::InstanceId;
use mach_lower::coverage::{self, Counted};
use mach_lower::reuse::Provenance;
use mach_lower::runner::{self, TestEntry};
use mach_lower::{Lowered, ir};
use mach_runtime::text;

use super::fingerprint::TestFingerprints;
use super::head_start::FirstTests;
use super::lowering::LoweredTests;
use super::suite::{Suite, TestProgram};
use crate::driver::emit::Drafted;
use crate::driver::{Failed, Linked, Session, unwritable};

pub(super) struct TestExecutable {
    /// Open for reading. This is what runs, whatever is at its path by then.
    pub file: File,
    /// The indices of the tests that it holds, rising.
    pub tests: Vec<usize>,
    /// How many bytes a test shares with us.
    pub shared_size: usize,
    pub fingerprints: TestFingerprints,
    /// Absent if the file is that of the last build.
    pub compiled: Option<CompiledTests>,
    /// Present if some tests began while the others were compiled.
    pub first_tests: Option<FirstTests>,
}

/// What the executable was made from, which explains its crashes and its counters.
pub(super) struct CompiledTests {
    pub linked: Linked,
    /// What the tests were lowered from.
    pub tests: Vec<InstanceId>,
    pub ir: ir::Program,
    /// Present if `ir` may have hollow functions.
    pub provenance: Option<Provenance>,
    /// Empty unless coverage is measured.
    pub counted: Vec<Counted>,
}

impl Suite<'_> {
    /// Builds some tests into the file that suits them, which the plan's output then names.
    ///
    /// `due` are those that are sure to run next, in their order. Some may begin at once.
    pub(super) fn build(
        &mut self,
        session: &mut Session,
        program: &TestProgram,
        tests: LoweredTests,
        due: &[usize],
    ) -> Result<TestExecutable, Failed> {
        self.plan.output = self.output_for(session, tests.tests.len());
        self.build_and_start(session, program, tests, due)
    }

    /// Compiles some tests with their runner, and writes the plan's output.
    pub(super) fn build_in_place(
        &self,
        session: &mut Session,
        program: &TestProgram,
        tests: LoweredTests,
    ) -> Result<TestExecutable, Failed> {
        self.build_and_start(session, program, tests, &[])
    }

    fn build_and_start(
        &self,
        session: &mut Session,
        program: &TestProgram,
        mut tests: LoweredTests,
        due: &[usize],
    ) -> Result<TestExecutable, Failed> {
        let reached = tests.fingerprints();
        let candidates = self.candidates(session, program, due, &tests, &reached);
        let LoweredTests {
            tests,
            mut lowered,
            counters,
            mut provenance,
            reached: _,
        } = tests;

        let mut counted = Vec::new();
        if self.options.coverage.is_some() {
            counters.insert(&mut lowered);
            counted = coverage::lay_out(&program.program, &lowered);
        }

        let options = self.runner_options(session);
        let shared_size = self.add_runner(&mut lowered, &tests, &counted, options);

        let ir = &mut lowered.program;
        let mut drafted = Drafted::new(&program.program, &mut provenance);
        session.optimize(&self.plan, ir)?;
        let mut lookup = session.look_up_code(&self.plan, ir, drafted.as_mut())?;
        let first_tests = self.start_first_tests(&candidates, ir, &mut lookup, shared_size);
        let linked = session.emit_looked_up(&self.plan, ir, lookup, drafted);
        if let (Err(Failed), Some(first_tests)) = (&linked, &first_tests) {
            first_tests.remove_file();
        }
        let linked = linked?;

        let file = linked.file.try_clone();
        let file = session.accept(file.map_err(|error| unwritable(&self.plan.output, &error)))?;
        let instance_of = |&index: &usize| program.program.tests[program.origins[index]].instance;
        let instances = tests.iter().map(instance_of).collect();
        Ok(TestExecutable {
            file,
            shared_size,
            fingerprints: self.fingerprints(session, &tests, &reached, &linked.inputs),
            tests,
            first_tests,
            compiled: Some(CompiledTests {
                linked,
                tests: instances,
                ir: lowered.program,
                provenance,
                counted,
            }),
        })
    }

    /// How the executable will be linked and run.
    pub(super) fn runner_options(&self, session: &Session) -> runner::Options {
        let mut options = runner::Options::default();
        options.has_foreign_code = self.has_foreign_inputs(session);
        options.can_share = self.can_share(session);
        options.is_wrapped = self.has_runner();
        options.skip_code = self.skip_code_of_dialect();
        options.exit_reporter = Some(self.plan.machine.exit_reporter());
        options
    }

    /// Adds the runner of the tests with these indices. Gives the bytes that a test shares with us.
    pub(super) fn add_runner(
        &self,
        lowered: &mut Lowered,
        tests: &[usize],
        counted: &[Counted],
        options: runner::Options,
    ) -> usize {
        let mut entries: Vec<Option<TestEntry<'_>>> = self.tests.iter().map(|_| None).collect();
        for (&index, &function) in tests.iter().zip(&lowered.tests) {
            let label = &self.tests[index].label;
            entries[index] = Some(TestEntry {
                function,
                label,
                shown: text::escape(label),
            });
        }
        let runner = runner::Suite {
            tests: &entries,
            counted,
            signal_context: self.plan.machine.signal_context,
        };
        runner::synthesize_with(&mut lowered.program, &runner, options);
        runner.shared_size()
    }

    /// Whether the executable can try its tests in a sealed process.
    ///
    /// Foreign code may have threads. Counters and the sanitizer store outside the stack, so hardly
    /// a test would pass there.
    pub(super) fn can_share(&self, session: &Session) -> bool {
        self.plan.machine.isa == "x86_64"
            && !self.has_foreign_inputs(session)
            && self.options.coverage.is_none()
            && !session.options.sanitize
    }

    /// Whether the manifests or the options link anything that is not Mach.
    pub(super) fn has_foreign_inputs(&self, session: &Session) -> bool {
        let foreign = &session.options.foreign;
        !self.plan.needs.requirements.links.is_empty()
            || !foreign.files.is_empty()
            || !foreign.libraries.is_empty()
    }

    /// An executable of a few tests does not replace the one of all, whose path `--no-run` prints.
    pub(super) fn output_for(&self, session: &Session, selected: usize) -> PathBuf {
        if let Some(suffix) = self.division.as_ref().and_then(|it| it.suffix()) {
            return self
                .folder()
                .join(format!("{}-{suffix}", self.plan.artifact));
        }
        let is_partial = selected < self.tests.len() || self.project.file.is_some();
        if is_partial && session.options.output.path.is_none() {
            let name = format!("{}-selected", self.plan.artifact);
            return self.folder().join(name);
        }
        self.plan.output.clone()
    }
}

/// So that the same tests make the same file, however they were chosen.
pub(super) fn in_collection_order(selected: &[usize]) -> Vec<usize> {
    let mut tests = selected.to_vec();
    tests.sort_unstable();
    tests
}
