//! Remembers which tests failed when they last ran.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::event::{Outcome, Test};
use crate::text;

const VERSION: u32 = 1;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Failures {
    version: u32,
    /// Each test's module and escaped label.
    failed: BTreeSet<(String, String)>,
}

impl Failures {
    /// A file that is damaged or of another version remembers nothing.
    pub fn parse(bytes: &[u8]) -> Failures {
        let stored = serde_json::from_slice(bytes).ok().filter(|stored: &Failures| stored.version == VERSION);
        stored.unwrap_or(Failures { version: VERSION, failed: BTreeSet::new() })
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        serde_json::to_vec(self).unwrap_or_default()
    }

    pub fn contains(&self, test: &Test) -> bool {
        !self.failed.is_empty() && self.failed.contains(&key(test))
    }

    pub fn record(&mut self, test: &Test, outcome: &Outcome) {
        if outcome.is_failure() {
            self.failed.insert(key(test));
        } else if self.contains(test) {
            self.failed.remove(&key(test));
        }
    }
}

fn key(test: &Test) -> (String, String) {
    (test.module.clone(), text::escape(&test.label))
}
