//! Which stage a build is in, and how long each one took.

use std::time::{Duration, Instant};

const STAGES: [&str; 6] = ["check", "lower", "optimize", "codegen", "link", "write"];

/// A stage has started, and `done` of the `total` lie before it.
#[derive(Clone, Copy, Debug)]
pub struct Progress {
    pub stage: &'static str,
    pub done: usize,
    pub total: usize,
}

pub struct Timings {
    pub listener: Option<Box<dyn Fn(Progress) + Sync>>,
    since: Instant,
    current: (&'static str, Instant),
    rows: Vec<Row>,
}

struct Row {
    stage: &'static str,
    time: Duration,
    count: usize,
    noun: &'static str,
}

impl Timings {
    pub fn new() -> Timings {
        let now = Instant::now();
        Timings {
            listener: None,
            since: now,
            current: ("", now),
            rows: Vec::new(),
        }
    }

    pub fn start(&mut self, stage: &'static str) {
        if let (Some(listener), Some(done)) = (
            &self.listener,
            STAGES.iter().position(|&known| known == stage),
        ) {
            listener(Progress {
                stage,
                done,
                total: STAGES.len(),
            });
        }
        self.current = (stage, Instant::now());
    }

    /// Ends the current stage, which dealt with `count` of `noun`.
    pub fn finish(&mut self, count: usize, noun: &'static str) {
        self.rows.push(Row {
            stage: self.current.0,
            time: self.current.1.elapsed(),
            count,
            noun,
        });
    }

    /// A line for each stage since the last table, and one for the whole.
    pub fn take_table(&mut self) -> Vec<String> {
        let total = std::mem::replace(&mut self.since, Instant::now()).elapsed();
        let columns = |stage: &str, time: Duration| {
            format!("{stage:<9}{:>10.2} ms", time.as_secs_f64() * 1e3)
        };
        let line = |Row {
                        stage,
                        time,
                        count,
                        noun,
                    }| {
            let share = 100.0 * time.as_secs_f64() / total.as_secs_f64().max(f64::MIN_POSITIVE);
            format!(
                "{} {share:>3.0}%  {count} {noun}{}",
                columns(stage, time),
                if count == 1 { "" } else { "s" }
            )
        };
        self.rows
            .drain(..)
            .map(line)
            .chain([columns("total", total)])
            .collect()
    }
}
