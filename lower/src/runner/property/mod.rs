//! The harness of a property. `docs/runner.md` tells how it is used.
//!
//! The test's own process becomes a *watcher*, which runs none of the property's code. It forks a
//! *worker* for each input, so that each starts from fresh globals, and stops one that hangs.

mod entry;
mod hangs;
mod table;
mod unpack;
mod watcher;
mod worker;

pub use entry::{CALLER_PREFIX, Cases, add_caller, add_test, argument_offsets};
pub(super) use unpack::{SLOTS_SIZE, unpack};
pub(super) use worker::{RESTART_SIZE, keep_for_restart};

use super::{PROPERTY_HARNESS, Routine, Suite, TestEntry};
use crate::ir::Program;

/// The indices of the tests that are properties.
pub(super) fn among(program: &Program, suite: &Suite<'_>) -> Vec<usize> {
    let Some(harness) = program.find(PROPERTY_HARNESS) else {
        return Vec::new();
    };
    let calls_harness = |entry: &TestEntry<'_>| {
        let mut named = program.symbol(entry.function).definition.named_symbols();
        named.any(|id| id == harness)
    };
    (0..suite.tests.len())
        .filter(|&index| suite.tests[index].as_ref().is_some_and(calls_harness))
        .collect()
}

/// A routine of the harness.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Stage {
    Watch,
    Work,
    AwaitWorker,
    Calibrate,
    CalibrationStep,
}

impl Stage {
    pub const fn name(self) -> &'static str {
        match self {
            Stage::Watch => PROPERTY_HARNESS,
            Stage::Work => "mach.test.property.work",
            Stage::AwaitWorker => "mach.test.property.await_worker",
            Stage::Calibrate => "mach.test.property.calibrate",
            Stage::CalibrationStep => "mach.test.property.calibration_step",
        }
    }

    pub fn routine(self, suite: &Suite<'_>) -> Routine {
        match self {
            Stage::Watch => watcher::watch(suite),
            Stage::Work => worker::work(),
            Stage::AwaitWorker => hangs::await_worker(),
            Stage::Calibrate => hangs::calibrate(),
            Stage::CalibrationStep => hangs::calibration_step(),
        }
    }
}
