//! A digest of all that we know a test's verdict to depend on, for `--changed`.
//!
//! What the IR decides comes from [`Fingerprints`]. This adds the compiler, the options, the
//! foreign files, the runner and what the build steps made.

use std::hash::{BuildHasher, RandomState};
use std::path::{Path, PathBuf};

use mach_codegen::LinkInput;
use mach_frontend::project::normalize;
use mach_lower::fingerprints::{Fingerprints, digest};
use mach_runtime::run::RunOptions;
use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_128;

use super::{Suite, TestOptions};
use crate::driver::cache::compiler_id;
use crate::driver::foreign::ForeignFiles;
use crate::driver::{Session, pattern, programs};

pub(super) struct TestFingerprints {
    /// By index. A test that the executable lacks has the default.
    pub tests: Vec<TestFingerprint>,
    /// A file that the link needs and we cannot follow. No test can then be known to be unchanged.
    pub unaccounted: Option<PathBuf>,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct TestFingerprint {
    pub digest: u128,
    /// The test can read things that the digest does not cover.
    pub leaves_program: bool,
}

impl Suite<'_> {
    /// The fingerprints of the tests with these indices, which `reached` has in the same order.
    pub(super) fn fingerprints(
        &self,
        session: &Session,
        tests: &[usize],
        reached: &Fingerprints,
        inputs: &[LinkInput],
    ) -> TestFingerprints {
        let mut unaccounted = None;
        let mut foreign = None;
        if !inputs.is_empty() {
            let files = ForeignFiles::of(&self.plan, inputs);
            let content = files.digest().unwrap_or_else(|unknown| {
                unaccounted = Some(unknown.to_owned());
                RandomState::new().hash_one(()).into()
            });
            // The order decides which of two archives provides a symbol.
            let order: Vec<_> = inputs.iter().map(|it| it.path().file_name()).collect();
            foreign = Some((content, order, reached.exported));
        }

        let plan = &self.plan;
        let machine = (plan.machine.isa, plan.machine.os, plan.machine.abi);
        let links = plan.needs.requirements.links.iter();
        let optional: Vec<bool> = links
            .map(|link| plan.needs.link_settings(link).is_only_if_referenced)
            .collect();
        let linking = (plan.input.facts.pie, optional);
        let build = (machine, plan.release, plan.debug_info, linking);
        let shared = digest(&(
            compiler_id(),
            session.options.for_fingerprint(),
            build,
            self.run_conditions(),
            reached.ambient,
            foreign,
            self.step_data(session),
        ));

        let mut fingerprints = vec![TestFingerprint::default(); self.tests.len()];
        for (&index, test) in tests.iter().zip(&reached.tests) {
            fingerprints[index] = TestFingerprint {
                digest: digest(&(shared, test.digest)),
                leaves_program: test.leaves_program,
            };
        }
        TestFingerprints {
            tests: fingerprints,
            unaccounted,
        }
    }

    /// A digest of the options of the run that can turn a pass into a failure.
    pub(super) fn run_conditions(&self) -> u128 {
        // Every field is named, so that a new one does not compile until someone has placed it.
        let TestOptions {
            early_exit,
            // This is taken apart below, with its defaults filled in.
            run: _,
            allows_unrunnable: _,
            // A test shares a process only where that cannot change its verdict.
            isolates: _,
            path: _,
            select: _,
            // Counters do not change what a test does.
            coverage: _,
            // The inputs and their limits are data that a property's test reaches.
            properties: _,
        } = self.options;
        let RunOptions {
            timeout,
            repeat,
            runner,
            // A pass that needed a retry is not remembered, and a result of 0 is never a skip.
            retries: _,
            skip_code: _,
            jobs: _,
            slow_after: _,
            fail_fast: _,
            capturing: _,
        } = self.run_options(Path::new(""));

        let runner_files: Vec<_> = self
            .runner_files()
            .map(|file| programs::stamp(&file))
            .collect();
        let mut emulator_settings = Vec::new();
        if !runner.is_empty() {
            let variables = std::env::vars_os();
            emulator_settings.extend(
                variables.filter(|(name, _)| name.as_encoded_bytes().starts_with(b"QEMU_")),
            );
            emulator_settings.sort();
        }
        let runner = (runner, runner_files, emulator_settings);
        digest(&(timeout, repeat, early_exit, runner))
    }

    /// The runner's program, and those of its arguments that name files, such as a script.
    pub(super) fn runner_files(&self) -> impl Iterator<Item = PathBuf> {
        let words = self.run_options(Path::new("")).runner.into_iter();
        words
            .map(|word| self.project.root.join(word))
            .filter(|path| path.is_file())
    }

    /// The content of each output of a step or of a needed artifact that the build did not read.
    /// A test may read it instead.
    fn step_data(&self, session: &Session) -> Vec<Option<u128>> {
        let of_steps = self.plan.steps().flat_map(|step| &step.outputs);
        let mut outputs: Vec<&Path> = of_steps.map(PathBuf::as_path).collect();
        outputs.extend(self.plan.needed_outputs());
        if outputs.is_empty() {
            return Vec::new();
        }
        let sources = session.sources.files()[session.first_module..]
            .iter()
            .map(|file| &file.path);
        let compiled: FxHashSet<PathBuf> = sources
            .chain(&session.embedded)
            .map(|path| normalize(path))
            .collect();

        let mut files = Vec::new();
        for output in outputs {
            if output.is_dir() {
                files.extend(pattern::matches(output, Path::new("**")));
            } else if output.is_file() {
                files.push(output.to_owned());
            }
        }
        files.retain(|file| !compiled.contains(file));
        files
            .iter()
            .map(|file| Some(xxh3_128(&std::fs::read(file).ok()?)))
            .collect()
    }
}
