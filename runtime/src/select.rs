//! Chooses which tests run, and in what order.

use std::num::NonZeroU64;
use std::path::PathBuf;
use std::str::FromStr;

use crate::event::Test;

/// A test is selected if it satisfies every field. An empty list allows all.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    /// Parts of labels. Tests come in the order of the first filter that they match.
    pub filters: Vec<Vec<u8>>,
    pub skips: Vec<Vec<u8>>,
    /// Filters and skips must match a whole label, and a module does not include those below it.
    pub exact: bool,
    /// Dotted paths, with or without the project's name in front.
    pub modules: Vec<String>,
    /// Files, named as the tests name them, each with any line of a test.
    pub places: Vec<(PathBuf, u32)>,
    pub partition: Option<Partition>,
    pub shuffle_seed: Option<u64>,
}

impl Selection {
    /// Indices into `tests`, in the order to run them.
    pub fn apply(&self, tests: &[Test]) -> Vec<usize> {
        let allowed = tests
            .iter()
            .enumerate()
            .filter(|(_, test)| self.allows(test));
        let mut ranked: Vec<_> = allowed
            .filter_map(|(index, test)| Some((self.rank(test)?, index)))
            .collect();
        ranked.sort_unstable();
        let mut order: Vec<usize> = ranked.into_iter().map(|(_, index)| index).collect();
        if let Some(seed) = self.shuffle_seed {
            fastrand::Rng::with_seed(seed).shuffle(&mut order);
        }
        order
    }

    /// The first filter and the first place that the test matches.
    fn rank(&self, test: &Test) -> Option<(usize, usize)> {
        let is_at = |(file, line): &(PathBuf, u32)| {
            *file == test.place.file && (test.place.line..=test.last_line).contains(line)
        };
        Some((
            first_match(&self.filters, |filter| self.matches(test, filter))?,
            first_match(&self.places, is_at)?,
        ))
    }

    fn allows(&self, test: &Test) -> bool {
        !self.skips.iter().any(|skip| self.matches(test, skip))
            && first_match(&self.modules, |module| self.is_in(test, module)).is_some()
            && self
                .partition
                .is_none_or(|partition| partition.contains(test))
    }

    fn matches(&self, test: &Test, pattern: &[u8]) -> bool {
        if self.exact {
            test.label == pattern
        } else {
            memchr::memmem::find(&test.label, pattern).is_some()
        }
    }

    fn is_in(&self, test: &Test, module: &str) -> bool {
        let paths = [
            Some(test.module.as_str()),
            test.module.split_once('.').map(|(_, rest)| rest),
        ];
        let mut rests = paths
            .into_iter()
            .flatten()
            .filter_map(|path| path.strip_prefix(module));
        rests.any(|rest| rest.is_empty() || (!self.exact && rest.starts_with('.')))
    }
}

fn first_match<T>(items: &[T], matches: impl Fn(&T) -> bool) -> Option<usize> {
    if items.is_empty() {
        Some(0)
    } else {
        items.iter().position(matches)
    }
}

/// One of several shards. A test's shard depends only on its module and label.
#[derive(Clone, Copy, Debug)]
pub struct Partition {
    /// Counted from 1.
    shard: u64,
    count: NonZeroU64,
}

impl Partition {
    fn contains(self, test: &Test) -> bool {
        test.identity() % self.count == self.shard - 1
    }
}

impl FromStr for Partition {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Partition, Self::Err> {
        let parse = |(shard, count): (&str, &str)| {
            Some(Partition {
                shard: shard.parse().ok()?,
                count: count.parse().ok()?,
            })
        };
        let partition = text.split_once('/').and_then(parse);
        partition
            .filter(|it| (1..=it.count.get()).contains(&it.shard))
            .ok_or("write M/N with M from 1 to N, such as 2/4")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn suite(size: usize) -> Vec<Test> {
        let test = |index| Test {
            label: format!("case {index}").into(),
            module: "app.m".into(),
            index,
            ..Test::default()
        };
        (0..size).map(test).collect()
    }

    fn shard(text: &str, tests: &[Test]) -> Vec<usize> {
        Selection {
            partition: Some(text.parse().unwrap()),
            ..Selection::default()
        }
        .apply(tests)
    }

    #[test]
    fn shards_are_disjoint_complete_and_even() {
        let shards = ["1/3", "2/3", "3/3"].map(|text| shard(text, &suite(900)));
        assert!(shards.iter().all(|shard| (250..350).contains(&shard.len())));
        let mut all = shards.concat();
        all.sort_unstable();
        assert_eq!(all, (0..900).collect::<Vec<_>>());
    }

    #[test]
    fn a_test_keeps_its_shard_when_others_go() {
        let tests = suite(50);
        let without_first: Vec<usize> = shard("1/3", &tests[1..])
            .iter()
            .map(|index| index + 1)
            .collect();
        assert_eq!(
            without_first,
            shard("1/3", &tests)
                .into_iter()
                .filter(|&index| index > 0)
                .collect::<Vec<_>>()
        );
    }
}
