//! Remembers which tests failed when they last ran, and what the others were made of when they
//! passed.

use std::collections::{BTreeSet, HashMap};

use serde::{Deserialize, Serialize};

use crate::event::{Outcome, Test};
use crate::text;

const VERSION: u32 = 1;
const PASSES_HEADER: &[u8] = b"mach passes 1\n";
/// An identity and a fingerprint.
const PASS_SIZE: usize = size_of::<u64>() + size_of::<u128>();

/// The tests whose last run failed.
#[derive(Debug, Serialize, Deserialize)]
pub struct Failures {
    version: u32,
    /// Each test's module and escaped label.
    failed: BTreeSet<(String, String)>,
}

impl Failures {
    /// A file that is damaged or of another version remembers nothing.
    pub fn parse(bytes: &[u8]) -> Failures {
        match serde_json::from_slice::<Failures>(bytes) {
            Ok(stored) if stored.version == VERSION => stored,
            _ => Failures {
                version: VERSION,
                failed: BTreeSet::new(),
            },
        }
    }

    /// The content of the file.
    pub fn to_bytes(&self) -> Vec<u8> {
        serde_json::to_vec(self).unwrap_or_default()
    }

    /// Whether the test's last run failed.
    pub fn contains(&self, test: &Test) -> bool {
        !self.failed.is_empty() && self.failed.contains(&key(test))
    }

    /// Remembers how a test ended. Returns whether that changed anything.
    pub fn record(&mut self, test: &Test, outcome: &Outcome) -> bool {
        if outcome.is_failure() {
            self.failed.insert(key(test))
        } else {
            self.contains(test) && self.failed.remove(&key(test))
        }
    }
}

/// The fingerprint of each test whose last run passed, by [`Test::identity`].
///
/// Every run reads this, so it is stored plainly: after the header, 8 and 16 bytes for each
/// test.
#[derive(Debug)]
pub struct Passes(HashMap<u64, u128>);

impl Passes {
    /// Damage can only make a fingerprint differ or go missing, and so make a test run.
    pub fn parse(bytes: &[u8]) -> Passes {
        let entry = |bytes: &[u8]| {
            let (identity, fingerprint) = bytes.split_first_chunk()?;
            Some((
                u64::from_le_bytes(*identity),
                u128::from_le_bytes(fingerprint.try_into().ok()?),
            ))
        };
        let entries = bytes.strip_prefix(PASSES_HEADER).unwrap_or_default();
        let mut passes = HashMap::with_capacity(entries.len() / PASS_SIZE);
        passes.extend(entries.chunks(PASS_SIZE).filter_map(entry));
        Passes(passes)
    }

    /// The content of the file.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut passes = Vec::from_iter(&self.0);
        passes.sort_unstable_by_key(|&(identity, _)| identity);

        let mut bytes = PASSES_HEADER.to_vec();
        bytes.reserve_exact(passes.len() * PASS_SIZE);
        for (identity, fingerprint) in passes {
            bytes.extend(identity.to_le_bytes());
            bytes.extend(fingerprint.to_le_bytes());
        }
        bytes
    }

    /// Whether the test's last run passed, with this fingerprint.
    pub fn contains(&self, test: &Test, fingerprint: u128) -> bool {
        self.0.get(&test.identity()) == Some(&fingerprint)
    }

    /// Remembers how a test ended. Returns whether that changed anything.
    pub fn record(&mut self, test: &Test, outcome: &Outcome, fingerprint: u128) -> bool {
        match outcome {
            Outcome::Passed => self.0.insert(test.identity(), fingerprint) != Some(fingerprint),
            _ => self.0.remove(&test.identity()).is_some(),
        }
    }
}

fn key(test: &Test) -> (String, String) {
    (test.module.clone(), text::escape(&test.label))
}
