//! The files in which a run leaves its results for `--failed` and `--changed`.

use std::io;
use std::path::{Path, PathBuf};

use mach_runtime::event::{Event, Message, Outcome, Severity, Test};
use mach_runtime::history::{Failures, Passes};
use mach_runtime::report::Reporter;

use super::fingerprint::TestFingerprints;
use super::suite::Suite;
use crate::driver::output::Mode;

/// Passes events on, and keeps each test's result. It has them even if the run ends in an error.
pub(super) struct Recorder<'a> {
    reporter: &'a mut dyn Reporter,
    /// By position in the run.
    pub results: Vec<Option<Recorded>>,
}

#[derive(Clone)]
pub(super) struct Recorded {
    outcome: Outcome,
    is_flaky: bool,
}

impl<'a> Recorder<'a> {
    pub fn new(reporter: &'a mut dyn Reporter, tests: usize) -> Recorder<'a> {
        Recorder {
            reporter,
            results: vec![None; tests],
        }
    }
}

impl Reporter for Recorder<'_> {
    fn report(&mut self, event: Event<'_>) -> io::Result<()> {
        if let Event::TestFinished {
            position, result, ..
        }
        | Event::TestRetried {
            position, result, ..
        } = event
        {
            self.results[position] = Some(Recorded {
                outcome: result.outcome.clone(),
                is_flaky: result.is_flaky(),
            });
        }
        self.reporter.report(event)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.reporter.flush()
    }
}

impl Suite<'_> {
    pub(super) fn failures(&self) -> Failures {
        Failures::parse(&read(&self.failures_path()))
    }

    pub(super) fn passes(&self) -> Passes {
        Passes::parse(&read(&self.passes_path()))
    }

    /// Forgets the passes of tests that are about to run, and says by position which had one.
    ///
    /// If we are killed before `remember`, a test that failed or hung must not count as passed.
    pub(super) fn withdraw_passes(
        &self,
        tests: &[Test],
        fingerprints: &TestFingerprints,
    ) -> Vec<bool> {
        let mut passes = self.passes();
        let withdraw = |test: &Test| {
            passes.contains(test, fingerprints.tests[test.index].digest)
                && passes.record(test, &Outcome::Interrupted, 0)
        };
        let withdrawn: Vec<bool> = tests.iter().map(withdraw).collect();

        if withdrawn.contains(&true) {
            // If this fails, so will `remember`, which says so.
            self.save(&self.passes_path(), &passes.to_bytes());
        }
        withdrawn
    }

    /// Updates both files, and gives a warning for each that cannot be written.
    pub(super) fn remember(
        &self,
        tests: &[Test],
        results: &[Option<Recorded>],
        withdrawn: &[bool],
        fingerprints: &TestFingerprints,
    ) -> Vec<Message> {
        // Read only now, since another run may have ended in the meantime.
        let (mut failures, mut passes) = (self.failures(), self.passes());
        let (mut failures_changed, mut passes_changed) = (false, false);

        for (position, test) in tests.iter().enumerate() {
            let counts_as = match &results[position] {
                // A pass that needed a retry does not show that the next run would pass.
                Some(result) if result.is_flaky => &Outcome::Interrupted,
                Some(result) => &result.outcome,
                None if withdrawn[position] => &Outcome::Passed,
                None => continue,
            };
            passes_changed |= passes.record(test, counts_as, fingerprints.tests[test.index].digest);
            if let Some(result) = &results[position] {
                failures_changed |= failures.record(test, &result.outcome);
            }
        }

        let mut warnings = Vec::new();
        if failures_changed {
            warnings.extend(self.save(&self.failures_path(), &failures.to_bytes()));
        }
        if passes_changed {
            warnings.extend(self.save(&self.passes_path(), &passes.to_bytes()));
        }
        warnings
    }

    /// Gives a warning if the file cannot be written.
    fn save(&self, path: &Path, bytes: &[u8]) -> Option<Message> {
        let error = self.plan.out.write(path, bytes, Mode::Data).err()?;
        Some(Message::new(Severity::Warning, error.message))
    }

    fn failures_path(&self) -> PathBuf {
        self.folder().join("failed.json")
    }

    fn passes_path(&self) -> PathBuf {
        self.folder().join("passed.bin")
    }
}

/// A file that cannot be read remembers nothing.
fn read(path: &Path) -> Vec<u8> {
    super::last_build::read_regular(path).unwrap_or_default()
}
