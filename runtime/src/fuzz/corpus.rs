//! The inputs of one property that are worth mutating, and the choice among them.
//!
//! An input is kept for as long as it *holds* something: it is the smallest that takes an edge a
//! certain number of times or reads a cell, or the one that brings the operands of a comparison
//! closest.

use std::collections::{BinaryHeap, HashMap};
use std::sync::Arc;
use std::time::Duration;

use fastrand::Rng;
use mach_protocol::fuzz::Layout;

use super::Candidate;
use super::feedback::{Coverage, Trace};

/// Each choice takes the most neglected of so many random entries.
const TOURNAMENT: usize = 4;
/// How many of the latest entries count as recent.
const RECENT: usize = 8;
/// An input that alone takes some edge gets about so many times the usual share.
const RARITY_BONUS: u32 = 24;

pub(super) struct Corpus {
    pub coverage: Coverage,
    /// How many edges any input has taken.
    pub edges: usize,
    /// The counters from this one on are those of cells.
    first_cell: usize,
    /// For each edge, how many of the inputs that were ever kept take it.
    takers: Vec<u32>,
    entries: Vec<Entry>,
    /// The entries that hold something, oldest first.
    live: Vec<EntryId>,
    holders: HashMap<Holding, EntryId>,
    /// The entries whose comparisons have not been studied. The most promising is on top.
    unstudied: BinaryHeap<(Gain, EntryId)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct EntryId(usize);

struct Entry {
    input: Arc<Candidate>,
    gain: Gain,
    edges: Vec<u32>,
    holdings: usize,
    /// The time that has gone into mutating it.
    spent: Duration,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Holding {
    /// An edge, and a class of its count.
    Count(usize, u8),
    Gap(usize),
}

/// Why an input was kept. Its value is a factor of the input's share of time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Gain {
    Count = 1,
    Cell = 2,
    Closer = 3,
    Edge = 6,
}

impl Corpus {
    pub fn new(layout: Layout) -> Corpus {
        Corpus {
            coverage: Coverage::new(layout),
            edges: 0,
            first_cell: layout.first_cell(),
            takers: vec![0; layout.first_cell()],
            entries: Vec::new(),
            live: Vec::new(),
            holders: HashMap::new(),
            unstudied: BinaryHeap::new(),
        }
    }

    pub fn len(&self) -> usize {
        self.live.len()
    }

    /// Grows whenever an input is kept.
    pub fn version(&self) -> usize {
        self.entries.len()
    }

    pub fn inputs(&self) -> impl Iterator<Item = &Candidate> {
        self.live.iter().map(|id| &*self.entries[id.0].input)
    }

    /// Keeps an input if it does anything new.
    pub fn offer(&mut self, input: &Candidate, trace: &Trace) {
        let Coverage { classes, gaps } = &self.coverage;
        let of_edges = trace
            .edges
            .iter()
            .filter_map(|&(edge, class)| match classes[edge] {
                0 if edge >= self.first_cell => Some(Gain::Cell),
                0 => Some(Gain::Edge),
                known => (known & class == 0).then_some(Gain::Count),
            });
        let closer = trace.gaps.iter().filter(|&&(site, gap)| gap < gaps[site]);
        if let Some(gain) = of_edges.chain(closer.map(|_| Gain::Closer)).max() {
            let id = self.add(input, trace, gain);
            self.unstudied.push((gain, id));
        }
    }

    /// Lets a shorter form of an entry take over all that it does as well.
    pub fn offer_trimmed(&mut self, original: EntryId, input: &Candidate, trace: &Trace) -> bool {
        self.add(input, trace, self.entries[original.0].gain);
        self.entries[original.0].holdings == 0
    }

    fn add(&mut self, input: &Candidate, trace: &Trace, gain: Gain) -> EntryId {
        let id = EntryId(self.entries.len());
        let counters = trace.edges.iter().map(|&(edge, _)| edge as u32);
        let edges: Vec<u32> = counters
            .filter(|&it| (it as usize) < self.first_cell)
            .collect();
        for &edge in &edges {
            self.edges += usize::from(self.takers[edge as usize] == 0);
            self.takers[edge as usize] += 1;
        }
        self.entries.push(Entry {
            input: Arc::new(input.clone()),
            gain,
            edges,
            holdings: 0,
            spent: Duration::ZERO,
        });

        for &(edge, class) in &trace.edges {
            self.coverage.classes[edge] |= class;
            self.claim(Holding::Count(edge, class), id, false);
        }
        for &(site, gap) in &trace.gaps {
            let least = self.coverage.gaps[site];
            if gap <= least {
                self.coverage.gaps[site] = gap;
                self.claim(Holding::Gap(site), id, gap < least);
            }
        }

        self.live.push(id);
        self.live.retain(|id| self.entries[id.0].holdings > 0);
        id
    }

    /// Gives a holding to an entry that does better than its holder, or as well and is smaller.
    fn claim(&mut self, holding: Holding, id: EntryId, is_better: bool) {
        if let Some(holder) = self.holders.get(&holding) {
            let size = self.entries[id.0].input.size();
            let holder = &mut self.entries[holder.0];
            if !is_better && size >= holder.input.size() {
                return;
            }
            holder.holdings -= 1;
            if holder.holdings == 0 {
                (holder.input, holder.edges) = Default::default();
            }
        }
        self.holders.insert(holding, id);
        self.entries[id.0].holdings += 1;
    }

    pub fn study_all_again(&mut self) {
        let entries = self.live.iter().map(|&id| (self.entries[id.0].gain, id));
        self.unstudied = entries.collect();
    }

    pub fn next_unstudied(&mut self) -> Option<(EntryId, Arc<Candidate>)> {
        loop {
            let (_, id) = self.unstudied.pop()?;
            let entry = &self.entries[id.0];
            if entry.holdings > 0 {
                return Some((id, entry.input.clone()));
            }
        }
    }

    /// An entry to mutate. Each gets its share of time, so a slow one gets fewer executions.
    pub fn choose(&self, rng: &mut Rng) -> Option<(EntryId, Arc<Candidate>)> {
        let recent = &self.live[self.live.len().saturating_sub(RECENT)..];
        let mut drawn: Vec<&EntryId> = (1..TOURNAMENT)
            .filter_map(|_| rng.choice(&self.live))
            .collect();
        drawn.extend(rng.choice(recent));

        let share_used =
            |id: &&EntryId| self.entries[id.0].spent / self.share_of(&self.entries[id.0]);
        let &id = drawn.into_iter().min_by_key(share_used)?;
        Some((id, self.entries[id.0].input.clone()))
    }

    /// What few inputs reach is likely the way to what none has.
    fn share_of(&self, entry: &Entry) -> u32 {
        let takers = entry.edges.iter().map(|&edge| self.takers[edge as usize]);
        entry.gain as u32 * (1 + RARITY_BONUS / takers.min().unwrap_or(1))
    }

    pub fn any(&self, rng: &mut Rng) -> Option<Arc<Candidate>> {
        Some(self.entries[rng.choice(&self.live)?.0].input.clone())
    }

    pub fn charge(&mut self, id: EntryId, time: Duration) {
        self.entries[id.0].spent += time;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn offer(corpus: &mut Corpus, text: &str, edges: &[(usize, u8)], gaps: &[(usize, u64)]) {
        let trace = Trace {
            edges: edges.to_vec(),
            gaps: gaps.to_vec(),
            comparisons: Vec::new(),
        };
        corpus.offer(&Candidate(vec![text.into()]), &trace);
    }

    fn kept(corpus: &Corpus) -> Vec<&str> {
        let texts = corpus.inputs().map(|input| str::from_utf8(&input.0[0]));
        texts.map(Result::unwrap).collect()
    }

    #[test]
    fn an_input_stays_for_as_long_as_it_is_the_best_at_something() {
        let mut corpus = Corpus::new(Layout {
            edges: 4,
            cells: 0,
            sites: 1,
        });
        offer(&mut corpus, "first", &[(0, 1)], &[(0, 9)]);
        offer(&mut corpus, "nothing new", &[(0, 1)], &[(0, 9)]);
        offer(&mut corpus, "a longer loop", &[(0, 2)], &[(0, 11)]);
        offer(&mut corpus, "much closer", &[(0, 1)], &[(0, 3)]);
        assert_eq!(kept(&corpus), ["first", "a longer loop", "much closer"]);

        offer(&mut corpus, "best", &[(0, 1), (3, 1)], &[(0, 3)]);
        assert_eq!(kept(&corpus), ["a longer loop", "best"]);
        assert_eq!(corpus.edges, 2);
    }
}
