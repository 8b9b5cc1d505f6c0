//! What is kept of each lowered function.

use mach_lower::reuse::{NewRecords, Store};

use super::compiler_id;
use super::pack::Pack;
use crate::driver::{BuildPlan, Product};

/// The records of one artifact, or of its tests.
pub struct Records(Pack);

impl Records {
    pub fn open(plan: &BuildPlan) -> Records {
        let kind = match plan.product {
            Product::Tests => "lowered-tests",
            _ => "lowered",
        };
        let path = plan.out.cache(&format!("{kind}.{}", plan.artifact));
        Records(Pack::open(path, compiler_id()))
    }

    pub fn save(self, fresh: &NewRecords, plan: &BuildPlan) {
        self.0.save(fresh, &plan.out);
    }
}

impl Store for Records {
    fn read_many<T: Send>(
        &self,
        keys: &[Option<u128>],
        decode: impl Fn(usize, &[u8]) -> Option<T> + Sync,
    ) -> Vec<Option<T>> {
        self.0.read_many(keys, decode)
    }
}
