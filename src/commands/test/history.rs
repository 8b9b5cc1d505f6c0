//! The files in which a run leaves its results for `--failed` and `--changed`.

use std::path::PathBuf;

use mach_runtime::event::{Message, Outcome, Severity, Test};
use mach_runtime::history::{Failures, Passes};

use super::suite::Suite;
use crate::driver;

impl Suite {
    pub fn failures(&self) -> Failures {
        Failures::parse(&std::fs::read(self.failures_path()).unwrap_or_default())
    }

    pub fn passes(&self) -> Passes {
        Passes::parse(&std::fs::read(self.passes_path()).unwrap_or_default())
    }

    /// Updates both files, and gives a warning for each that cannot be written. `fingerprints` is by index.
    pub fn remember(
        &self,
        tests: &[Test],
        outcomes: &[Option<Outcome>],
        fingerprints: &[u128],
    ) -> Vec<Message> {
        // Read only now, since another run may have ended in the meantime.
        let (mut failures, mut passes) = (self.failures(), self.passes());
        let (mut new_failures, mut new_passes) = (false, false);
        for (test, outcome) in tests.iter().zip(outcomes) {
            let Some(outcome) = outcome else { continue };
            new_failures |= failures.record(test, outcome);
            new_passes |= passes.record(test, outcome, fingerprints[test.index]);
        }
        let changed = [
            new_failures.then(|| (self.failures_path(), failures.to_bytes())),
            new_passes.then(|| (self.passes_path(), passes.to_bytes())),
        ];
        let write = |(path, bytes): (PathBuf, Vec<u8>)| {
            let error = driver::write_atomic(&path, &bytes).err()?;
            Some(Message::new(
                Severity::Warning,
                driver::unwritable(&path, &error).message,
            ))
        };
        changed.into_iter().flatten().filter_map(write).collect()
    }

    fn failures_path(&self) -> PathBuf {
        self.folder().join("failed.json")
    }

    fn passes_path(&self) -> PathBuf {
        self.folder().join("passed.bin")
    }
}
