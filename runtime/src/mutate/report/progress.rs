//! The progress bar of a run of mutants.

use std::io::{self, IsTerminal};
use std::sync::{Mutex, PoisonError};

use indicatif::ProgressBar;

use super::Verdict;
use super::findings::Tally;
use crate::report::console::bar;

/// A bar on stderr, if that is a terminal. Dropping this takes it off.
pub struct Progress {
    bar: Option<ProgressBar>,
    tally: Mutex<Tally>,
}

impl Progress {
    /// Starts the bar for this many mutants.
    pub fn start(total: usize) -> Progress {
        let is_terminal = io::stderr().is_terminal();
        Progress {
            bar: is_terminal.then(|| bar("Mutating", total as u64)),
            tally: Mutex::default(),
        }
    }

    /// Counts one mutant as judged.
    pub fn add(&self, verdict: &Verdict) {
        let Some(bar) = &self.bar else {
            return;
        };
        let mut tally = self.tally.lock().unwrap_or_else(PoisonError::into_inner);
        tally.add(verdict);
        bar.inc(1);
        bar.set_message(format!(
            "{} caught, {} survived, {} not reached",
            tally.caught, tally.survived, tally.not_reached
        ));
    }
}
