//! The verdicts of earlier runs, each with a digest of the tests that it rests on.
//!
//! The file is [`HEADER`], a checksum, and the entries in postcard's format. One that is missing or
//! damaged only costs time.

use std::collections::BTreeMap;
use std::path::PathBuf;

use mach_lower::fingerprints::digest;
use mach_lower::mutate::Mutant;
use mach_runtime::mutate::report::{Catch, Verdict};
use rustc_hash::FxHashSet;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_128;

use crate::driver::BuildPlan;
use crate::driver::output::Mode;

const HEADER: &[u8] = b"mach verdicts 1\n";

/// A catch is stored as its place here.
const CATCHES: [Catch; 6] = [
    Catch::Failure,
    Catch::Crash,
    Catch::Endless,
    Catch::Timeout,
    Catch::Memory,
    Catch::Output,
];

/// What is remembered of the mutants of one artifact, by their [`key`].
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Memory(BTreeMap<u128, Entry>);

#[derive(Clone, Copy, Serialize, Deserialize)]
enum Entry {
    /// It holds for as long as the test with this key is the same.
    Caught { test: u128, how: u8 },
    /// It holds for as long as the same tests could tell a difference, and are the same.
    Survived { tests: u128 },
}

/// The tests that could catch a mutant.
#[derive(Clone, Copy)]
pub(super) struct Jury<'a> {
    pub positions: &'a [u32],
    /// For every position, a digest of all that we know the test's verdict to depend on.
    pub keys: &'a [u128],
}

/// Changes with a mutant's own function, and not with its place in the file.
pub(super) fn key(mutant: &Mutant) -> u128 {
    digest(&(&mutant.function, mutant.digest))
}

impl Memory {
    pub fn load(plan: &BuildPlan) -> Memory {
        let path = path(plan);
        // Reading a pipe might wait for ever.
        if !path.is_file() {
            return Memory::default();
        }
        decode(&std::fs::read(path).unwrap_or_default()).unwrap_or_default()
    }

    /// The verdict of an earlier run, if nothing that it rests on has changed.
    pub fn recall(&self, mutant: &Mutant, jury: Jury<'_>) -> Option<Verdict> {
        match *self.0.get(&key(mutant))? {
            Entry::Caught { test, how } => {
                let mut positions = jury.positions.iter();
                Some(Verdict::Caught {
                    test: Some(*positions.find(|&&it| jury.keys[it as usize] == test)?),
                    how: *CATCHES.get(usize::from(how))?,
                })
            }
            Entry::Survived { tests } => (tests == jury.digest()).then_some(Verdict::Survived),
        }
    }

    pub fn note(&mut self, mutant: &Mutant, jury: Jury<'_>, verdict: Verdict) {
        let entry = match verdict {
            Verdict::Caught {
                test: Some(position),
                how,
            } => Entry::Caught {
                test: jury.keys[position as usize],
                how: CATCHES.iter().take_while(|&&it| it != how).count() as u8,
            },
            Verdict::Survived => Entry::Survived {
                tests: jury.digest(),
            },
            _ => return,
        };
        self.0.insert(key(mutant), entry);
    }

    /// Adds these verdicts to the file, and drops those of mutants that no longer exist.
    ///
    /// The file is read anew, since a run of another partition may have ended meanwhile. Without it
    /// the next run judges everything, so a failure is not reported.
    pub fn save(mut self, plan: &BuildPlan, existing: &FxHashSet<u128>) {
        if self.0.is_empty() {
            return;
        }
        let mut all = Memory::load(plan);
        all.0.retain(|key, _| existing.contains(key));
        all.0.append(&mut self.0);

        if let Ok(encoded) = postcard::to_stdvec(&all) {
            let bytes = [HEADER, &xxh3_128(&encoded).to_le_bytes(), &encoded].concat();
            let _ = plan.out.write(&path(plan), &bytes, Mode::Data);
        }
    }
}

impl Jury<'_> {
    /// The order of the tests does not count.
    fn digest(self) -> u128 {
        let keys = self.positions.iter().map(|&it| self.keys[it as usize]);
        keys.fold(0, u128::wrapping_add)
    }
}

fn decode(bytes: &[u8]) -> Option<Memory> {
    let (checksum, encoded) = bytes.strip_prefix(HEADER)?.split_first_chunk()?;
    if *checksum != xxh3_128(encoded).to_le_bytes() {
        return None;
    }
    postcard::from_bytes(encoded).ok()
}

fn path(plan: &BuildPlan) -> PathBuf {
    plan.out.join(format!("mutate/verdicts.{}", plan.artifact))
}
