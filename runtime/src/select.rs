//! Chooses which tests run, and in what order.

use std::collections::{HashMap, HashSet};
use std::num::NonZeroU64;
use std::path::PathBuf;
use std::str::FromStr;

use crate::event::{Message, Severity, Test};
use crate::text::shell_word;

/// A test is selected if it satisfies every field. An empty list allows all.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    /// Parts of labels. Tests come in the order of the first filter that they match.
    pub filters: Vec<Vec<u8>>,
    /// Parts of labels to leave out.
    pub skips: Vec<Vec<u8>>,
    /// Filters and skips must match a whole label, and a module does not include those below it.
    pub exact: bool,
    /// Dotted paths, with or without the project's name in front.
    pub modules: Vec<String>,
    /// Files, named as the tests name them, each with any line of a test.
    pub places: Vec<(PathBuf, u32)>,
    /// The shard to run.
    pub partition: Option<Partition>,
    /// The seed of a random order.
    pub shuffle_seed: Option<u64>,
}

impl Selection {
    /// Indices into `tests`, in the order to run them.
    pub fn apply(&self, tests: &[Test]) -> Vec<usize> {
        let filters = Patterns::new(&self.filters, self.exact);
        let skips = Patterns::new(&self.skips, self.exact);

        // A test's rank is the first filter and the first place that it matches.
        let rank = |test: &Test| {
            let filter = if self.filters.is_empty() {
                0
            } else {
                filters.first_match(test)?
            };
            let place = first_match(&self.places, |place| is_at(test, place))?;
            Some((filter, place))
        };
        let mut ranked = Vec::new();
        for (index, test) in tests.iter().enumerate() {
            let is_allowed = skips.first_match(test).is_none()
                && first_match(&self.modules, |module| self.is_in(test, module)).is_some()
                && self.partition.is_none_or(|shard| shard.contains(test));
            if is_allowed && let Some(rank) = rank(test) {
                ranked.push((rank, index));
            }
        }
        ranked.sort_unstable();

        let mut order: Vec<usize> = ranked.into_iter().map(|(_, index)| index).collect();
        if let Some(seed) = self.shuffle_seed {
            fastrand::Rng::with_seed(seed).shuffle(&mut order);
        }
        order
    }

    /// A warning for each filter, module and place that matches none of the tests, most likely by a
    /// slip.
    pub fn unmatched(&self, tests: &[Test]) -> Vec<Message> {
        let mut names = Vec::new();

        let mut labels = HashSet::new();
        if self.exact {
            labels.extend(tests.iter().map(|test| &test.label));
        }
        for filter in &self.filters {
            let is_matched = if self.exact {
                labels.contains(filter)
            } else {
                tests.iter().any(|test| has_part(test, filter))
            };
            if !is_matched {
                names.push(format!("--filter {}", shell_word(filter)));
            }
        }

        for module in &self.modules {
            if !tests.iter().any(|test| self.is_in(test, module)) {
                names.push(format!("--module {}", shell_word(module.as_bytes())));
            }
        }
        for place @ (file, line) in &self.places {
            if !tests.iter().any(|test| is_at(test, place)) {
                names.push(format!("{}:{line}", file.display()));
            }
        }

        let warning = |name| Message::new(Severity::Warning, format!("`{name}` matches no test"));
        names.into_iter().map(warning).collect()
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

/// Filters or skips.
enum Patterns<'a> {
    Parts(&'a [Vec<u8>]),
    /// By label, since an editor or a script may name thousands of tests.
    Labels(HashMap<&'a [u8], usize>),
}

impl<'a> Patterns<'a> {
    fn new(patterns: &'a [Vec<u8>], exact: bool) -> Patterns<'a> {
        if !exact {
            return Patterns::Parts(patterns);
        }
        let mut labels = HashMap::new();
        for (index, label) in patterns.iter().enumerate() {
            labels.entry(&label[..]).or_insert(index);
        }
        Patterns::Labels(labels)
    }

    /// The index of the first pattern that the test's label matches.
    fn first_match(&self, test: &Test) -> Option<usize> {
        match self {
            Patterns::Parts(parts) => parts.iter().position(|part| has_part(test, part)),
            Patterns::Labels(labels) => labels.get(&test.label[..]).copied(),
        }
    }
}

fn has_part(test: &Test, part: &[u8]) -> bool {
    memchr::memmem::find(&test.label, part).is_some()
}

fn is_at(test: &Test, (file, line): &(PathBuf, u32)) -> bool {
    (test.place.line..=test.last_line).contains(line) && *file == test.place.file
}

/// The index of the first item that matches. An empty list matches everything.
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
        self.holds(test.identity())
    }

    /// Whether the shard has the test or the mutant with this hash.
    pub fn holds(self, identity: u64) -> bool {
        identity % self.count == self.shard - 1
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
