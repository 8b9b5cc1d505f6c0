//! Lists such as `debug,release` and `!riscv64`, which choose among cases, kinds and
//! configurations.

use crate::mistake::{Mistake, unknown};

/// Admits what any plain term matches, or everything if there is none, unless a `!` term matches
/// it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Selector {
    included: Vec<String>,
    excluded: Vec<String>,
}

impl Selector {
    /// From terms, of which those that start with `!` exclude.
    pub fn new<'a>(terms: impl IntoIterator<Item = &'a str>) -> Selector {
        let mut selector = Selector::default();
        for term in terms {
            match term.strip_prefix('!') {
                Some(term) => selector.excluded.push(term.to_string()),
                None => selector.included.push(term.to_string()),
            }
        }
        selector
    }

    /// From terms with commas between them.
    pub fn from_list(list: &str) -> Selector {
        Selector::new(list.split(',').map(str::trim))
    }

    pub(crate) fn admits(&self, matches: impl Fn(&str) -> bool) -> bool {
        (self.included.is_empty() || self.asks_for(&matches))
            && !self.excluded.iter().any(|term| matches(term))
    }

    pub(crate) fn asks_for(&self, matches: impl Fn(&str) -> bool) -> bool {
        self.included.iter().any(|term| matches(term))
    }

    /// Both kinds of term, without their `!`.
    pub(crate) fn terms(&self) -> impl Iterator<Item = &str> {
        self.included
            .iter()
            .chain(&self.excluded)
            .map(String::as_str)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.included.is_empty() && self.excluded.is_empty()
    }

    /// Refuses a misspelled term, which would leave cases out unnoticed.
    pub(crate) fn check(&self, what: &'static str, known: &[&str]) -> Result<(), Mistake> {
        match self.terms().find(|term| !known.contains(term)) {
            Some(term) => Err(unknown(what, term, known.iter().copied())),
            None => Ok(()),
        }
    }
}
