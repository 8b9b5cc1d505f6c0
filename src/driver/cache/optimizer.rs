//! The optimiser's work, kept between builds.

use std::sync::{Mutex, PoisonError};

use mach_lower::fingerprints::digest;
use mach_lower::ir::Program;
use mach_lower::optimize::{Store, optimize_with};

use super::compiler_id;
use super::pack::Pack;
use crate::driver::BuildPlan;

/// Optimises a program, with the cache in the plan's output folder.
pub fn optimize(program: &mut Program, plan: &BuildPlan) {
    // What is inlined depends on the rest of the program, so a function has an entry for each
    // program that it is part of. One entry would be replaced whenever they take turns.
    let owner = (&plan.artifact, plan.product as u8);
    let salt = digest(&(compiler_id(), owner));
    let store = PackStore {
        pack: Pack::open(plan.out.cache("optimized"), salt),
        fresh: Mutex::default(),
    };
    optimize_with(program, &store);

    let fresh = store.fresh.into_inner();
    let fresh = fresh.unwrap_or_else(PoisonError::into_inner);
    store.pack.save(&fresh, &plan.out);
}

struct PackStore {
    pack: Pack,
    fresh: Mutex<Vec<(u128, Vec<u8>)>>,
}

impl Store for PackStore {
    fn get(&self, key: u128) -> Option<Vec<u8>> {
        self.pack.read(key)
    }

    fn keep(&self, key: u128) {
        self.pack.keep(key);
    }

    fn put(&self, key: u128, bytes: Vec<u8>) {
        let mut fresh = self.fresh.lock().unwrap_or_else(PoisonError::into_inner);
        fresh.push((key, bytes));
    }
}
