//! What a caller asks of a run of tests, beside the options of its build.

use std::path::PathBuf;

use mach_runtime::run::{EarlyExit, RunOptions};
use mach_runtime::select::Selection;

use super::PropertyOptions;

/// Which project to test, which of its tests, and how.
#[derive(Clone, Debug)]
pub struct TestOptions {
    /// A project folder, a manifest or a source file. The default is the project around the first
    /// of the selection's places, or else around the current folder.
    pub path: Option<PathBuf>,
    /// Which tests to run.
    pub select: SelectOptions,
    /// How to run them. The dialect and the target give the timeout, the skip code and the runner
    /// that this leaves open.
    pub run: RunOptions,
    /// It is no error if the tests were only built, because this machine can run none of them.
    pub allows_unrunnable: bool,
    /// What becomes of a test that ends its own process with status 0.
    pub early_exit: EarlyExit,
    /// Every test gets a process of its own, even one that has no effect.
    pub isolates: bool,
    /// Present if coverage is measured.
    pub coverage: Option<CoverageOptions>,
    /// Which inputs the properties get.
    pub properties: PropertyOptions,
}

/// Which tests to run, and in what order.
#[derive(Clone, Debug, Default)]
pub struct SelectOptions {
    /// The choice by label, module, place and shard. A place or a module may name a file by any
    /// path.
    pub tests: Selection,
    /// Collect the dependencies' tests too.
    pub include_dependencies: bool,
    /// Only tests that failed when they last ran.
    pub only_failed: bool,
    /// Only tests for which something has changed since they last passed.
    pub only_changed: bool,
    /// Start with the tests that failed when they last ran.
    pub failures_first: bool,
    /// What an empty selection means.
    pub no_tests: NoTests,
}

/// What to do if no test is selected.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum NoTests {
    /// Succeed without a word.
    Pass,
    /// Succeed with a warning.
    #[default]
    Warn,
    /// Fail.
    Fail,
}

/// How to judge the measured coverage.
#[derive(Clone, Copy, Debug, Default)]
pub struct CoverageOptions {
    /// The run fails if less than this percentage of the lines ran.
    pub minimum: Option<f64>,
}

impl TestOptions {
    /// Every test of the project, without coverage.
    pub fn new(path: Option<PathBuf>, run: RunOptions) -> TestOptions {
        TestOptions {
            early_exit: EarlyExit::default(),
            path,
            select: SelectOptions::default(),
            run,
            allows_unrunnable: false,
            isolates: false,
            coverage: None,
            properties: PropertyOptions::default(),
        }
    }

    /// Whether tests that have not changed are left out. Coverage needs the counts of every test.
    pub(super) fn skips_unchanged(&self) -> bool {
        self.select.only_changed && self.coverage.is_none()
    }
}
