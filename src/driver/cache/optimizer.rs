//! The optimiser's work, kept between builds.

use std::sync::{Mutex, PoisonError};

use mach_lower::fingerprints::digest;
use mach_lower::ir::Program;
use mach_lower::optimize::{Store, optimize_with};

use super::compiler_id;
use super::pack::{Batch, Pack};
use crate::driver::BuildPlan;

/// Optimises a program, with the cache in the plan's output folder.
pub fn optimize(program: &mut Program, plan: &BuildPlan) {
    // What is inlined depends on the rest of the program, so a function has an entry for each
    // program that it is part of. One entry would be replaced whenever they take turns.
    let owner = (&plan.artifact, plan.product as u8);
    let store = PackStore {
        pack: Pack::open(plan.out.join("cache/optimized")),
        salt: digest(&(compiler_id(), owner)),
        batch: Mutex::default(),
    };
    optimize_with(program, &store);

    let batch = store.batch.into_inner();
    let batch = batch.unwrap_or_else(PoisonError::into_inner);
    store.pack.save(&batch, &plan.out);
}

struct PackStore {
    pack: Pack,
    /// Sets the keys of this compiler and this program apart.
    salt: u128,
    batch: Mutex<Batch>,
}

impl PackStore {
    fn enter(&self, key: u128, bytes: Option<Vec<u8>>) {
        let mut batch = self.batch.lock().unwrap_or_else(PoisonError::into_inner);
        batch.enter(key ^ self.salt, bytes);
    }
}

impl Store for PackStore {
    fn get(&self, key: u128) -> Option<Vec<u8>> {
        self.pack.read(key ^ self.salt)
    }

    fn keep(&self, key: u128) {
        self.enter(key, None);
    }

    fn put(&self, key: u128, bytes: Vec<u8>) {
        self.enter(key, Some(bytes));
    }
}
