//! Our end of the memory shared with a fuzzing executable. `mach_protocol::fuzz` has the layout.
//!
//! The code under test can overwrite any of it, so nothing here trusts a count.

use std::io;
use std::os::fd::BorrowedFd;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use mach_protocol::WORD_SIZE;
use mach_protocol::fuzz::{Field, Layout, Site, Table, class_of, gap, logged, report};

use super::feedback::{Comparison, Coverage, Report, Trace};
use crate::sys::SharedWords;

/// Only one side runs at a time, and the socket between them orders their accesses.
pub(super) struct Channel {
    memory: SharedWords,
    layout: Layout,
}

impl Channel {
    pub fn new(layout: Layout) -> io::Result<Channel> {
        let memory = SharedWords::new(layout.words())?;
        Ok(Channel { memory, layout })
    }

    pub fn file(&self) -> BorrowedFd<'_> {
        self.memory.file()
    }

    pub fn get(&self, field: Field) -> u64 {
        self.memory.words()[field as usize].load(Relaxed)
    }

    pub fn set(&self, field: Field, value: u64) {
        self.memory.words()[field as usize].store(value, Relaxed);
    }

    pub fn table(&self, table: Table) -> &[AtomicU64] {
        &self.memory.words()[self.layout.range(table)]
    }

    pub fn fill(&self, table: Table, value: u64) {
        for word in self.table(table) {
            word.store(value, Relaxed);
        }
    }

    /// Makes the executable forget all that it has seen.
    pub fn forget_coverage(&self) {
        self.fill(Table::Seen, 0);
        self.fill(Table::Gaps, gap::UNREACHED);
    }

    /// Makes the executable take this for seen, beside what it has seen itself.
    pub fn add_coverage(&self, coverage: &Coverage) {
        let (known_classes, _) = coverage.classes.as_chunks();
        for (word, classes) in self.table(Table::Seen).iter().zip(known_classes) {
            word.store(word.load(Relaxed) | u64::from_le_bytes(*classes), Relaxed);
        }
        for (word, &known) in self.table(Table::Gaps).iter().zip(&coverage.gaps) {
            word.store(word.load(Relaxed).min(known), Relaxed);
        }
    }

    /// Lets only closer operands through each gate, but all at the `watched` sites.
    pub fn set_gates(&self, watched: &[Site]) {
        let gates = self.table(Table::Gates);
        for (gate, least) in gates.iter().zip(self.table(Table::Gaps)) {
            gate.store(least.load(Relaxed), Relaxed);
        }
        for site in watched {
            gates[site.index as usize].store(gap::OPEN, Relaxed);
        }
    }

    /// What the first `count` inputs of the last batch did.
    pub fn reports(&self, count: usize) -> impl Iterator<Item = Report> {
        let rows = self.table(Table::Reports).chunks_exact(report::WORDS);
        rows.take(count).map(|row| {
            let word = |index: usize| row[index].load(Relaxed);
            let site = self.site(word(report::MISMATCH));
            Report {
                flags: word(report::FLAGS),
                path: word(report::PATH),
                rough_path: word(report::ROUGH_PATH),
                mismatch: site.map(|site| (site, [word(report::LEFT), word(report::RIGHT)])),
            }
        })
    }

    pub fn begin_trace(&self) {
        self.fill(Table::Gates, gap::OPEN);
        self.fill(Table::TracedGaps, gap::UNREACHED);
        self.fill(Table::Visits, 0);
        self.set(Field::Logged, 0);
        self.set(Field::Tracing, 1);
    }

    /// The gates are still open afterwards.
    pub fn end_trace(&self) -> Trace {
        self.set(Field::Tracing, 0);
        let mut trace = Trace::default();

        for (index, word) in self.table(Table::Counters).iter().enumerate() {
            let counts = word.load(Relaxed);
            if counts == 0 {
                continue;
            }
            word.store(0, Relaxed);
            let edges = (WORD_SIZE * index..).zip(counts.to_le_bytes());
            let taken = edges.filter(|&(_, count)| count != 0);
            trace
                .edges
                .extend(taken.map(|(edge, count)| (edge, class_of(count))));
        }

        let gaps = self
            .table(Table::TracedGaps)
            .iter()
            .map(|it| it.load(Relaxed));
        trace.gaps = gaps
            .enumerate()
            .filter(|it| it.1 < gap::UNREACHED)
            .collect();

        let entries = self.table(Table::Log).chunks_exact(logged::WORDS);
        let entries = entries.take(self.get(Field::Logged) as usize);
        trace.comparisons = entries.filter_map(|it| self.comparison(it)).collect();
        trace
    }

    fn comparison(&self, entry: &[AtomicU64]) -> Option<Comparison> {
        let text = |side: usize| {
            let words = &entry[logged::TEXTS + side * logged::TEXT_WORDS..][..logged::TEXT_WORDS];
            let bytes = words[1..]
                .iter()
                .flat_map(|it| it.load(Relaxed).to_le_bytes());
            bytes.take(words[0].load(Relaxed) as usize).collect()
        };
        Some(Comparison {
            site: self.site(entry[logged::SITE].load(Relaxed))?,
            operands: [0, 1].map(|side| entry[logged::OPERANDS + side].load(Relaxed)),
            texts: [0, 1].map(text),
        })
    }

    fn site(&self, bits: u64) -> Option<Site> {
        Site::from_bits(bits).filter(|site| (site.index as usize) < self.layout.sites)
    }
}
