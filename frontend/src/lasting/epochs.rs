//! Since when each declaration and each body of a module has kept its meaning.

use serde::{Deserialize, Serialize};

/// An epoch is a digest of all the interfaces of a program. Texts are known by their digests.
///
/// The default is that of a module which was no part of the program.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Epochs {
    /// When a name of the module, or of one that it imports, was last stale.
    latest: Option<u64>,
    /// The texts which that did not touch, sorted, each with its own epoch.
    older: Vec<(u128, u64)>,
}

impl Epochs {
    /// The epoch of a text, if the module has any. One that is new has the latest.
    pub fn of(&self, text: u128) -> Option<u64> {
        match self.older.binary_search_by_key(&text, |&(text, _)| text) {
            Ok(index) => Some(self.older[index].1),
            Err(_) => self.latest,
        }
    }

    /// Those of a check in which the module sees no stale name.
    pub fn unchanged(&self, now: u64) -> Epochs {
        Epochs {
            latest: self.latest.or(Some(now)),
            older: self.older.clone(),
        }
    }

    /// Those of a check that has found all texts touched but these.
    pub fn renewed(&self, now: u64, untouched: impl Iterator<Item = u128>) -> Epochs {
        let with_epoch = |text| Some((text, self.of(text)?));
        let mut older: Vec<(u128, u64)> = untouched.filter_map(with_epoch).collect();
        older.sort_unstable();
        Epochs {
            latest: Some(now),
            older,
        }
    }
}
