//! The stages of a build, and how long each one took.

use std::time::{Duration, Instant};

/// A part of a build.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    /// Reading the manifests.
    Project,
    /// Running build steps.
    Steps,
    /// Reading and checking the sources.
    Check,
    /// Checking inline assembly.
    Assembly,
    /// Making IR.
    Lower,
    /// Checking the IR's invariants.
    Verify,
    /// Optimising the IR.
    Optimize,
    /// Making machine code.
    Codegen,
    /// Linking.
    Link,
    /// Writing an object for each module.
    Objects,
    /// Writing the linked file.
    Write,
}

impl Stage {
    /// The stages by which progress is measured, in their order.
    pub const MILESTONES: [Stage; 6] = [
        Stage::Check,
        Stage::Lower,
        Stage::Optimize,
        Stage::Codegen,
        Stage::Link,
        Stage::Write,
    ];

    /// One lower-case word.
    pub fn name(self) -> &'static str {
        self.words().0
    }

    /// What the stage counts, in the singular.
    pub fn unit(self) -> &'static str {
        self.words().1
    }

    fn words(self) -> (&'static str, &'static str) {
        match self {
            Stage::Project => ("project", "package"),
            Stage::Steps => ("steps", "step"),
            Stage::Check => ("check", "module"),
            Stage::Assembly => ("assembly", "error"),
            Stage::Lower => ("lower", "function"),
            Stage::Verify => ("verify", "symbol"),
            Stage::Optimize => ("optimize", "function"),
            Stage::Codegen => ("codegen", "new function"),
            Stage::Link => ("link", "foreign input"),
            Stage::Objects => ("objects", "object"),
            Stage::Write => ("write", "byte"),
        }
    }
}

/// Where the time of a build went.
#[derive(Clone, Debug)]
pub struct Timings {
    /// In the order in which they ran.
    pub stages: Vec<StageTime>,
    /// Includes the time between the stages.
    pub total: Duration,
}

impl Timings {
    /// The count of a stage's last run.
    pub fn count_of(&self, stage: Stage) -> Option<usize> {
        let last = self.stages.iter().rfind(|it| it.stage == stage);
        last.map(|it| it.count)
    }
}

/// One stage that ran to its end.
#[derive(Clone, Copy, Debug)]
pub struct StageTime {
    /// Which stage it was.
    pub stage: Stage,
    /// How long it took.
    pub time: Duration,
    /// How many of its [`Stage::unit`] it dealt with.
    pub count: usize,
}

pub(super) struct Stopwatch {
    since: Instant,
    running: Option<(Stage, Instant)>,
    finished: Vec<StageTime>,
}

impl Stopwatch {
    pub fn new() -> Stopwatch {
        Stopwatch {
            since: Instant::now(),
            running: None,
            finished: Vec::new(),
        }
    }

    pub fn start(&mut self, stage: Stage) {
        self.running = Some((stage, Instant::now()));
    }

    pub fn finish(&mut self, count: usize) {
        if let Some((stage, started)) = self.running.take() {
            let time = started.elapsed();
            self.finished.push(StageTime { stage, time, count });
        }
    }

    /// Gives the times so far, and starts afresh.
    pub fn take(&mut self) -> Timings {
        let old = std::mem::replace(self, Stopwatch::new());
        Timings {
            stages: old.finished,
            total: old.since.elapsed(),
        }
    }
}
