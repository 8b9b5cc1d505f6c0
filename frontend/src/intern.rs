//! A table that gives equal keys one index, shared between threads.

use std::hash::{BuildHasher, Hash};
use std::sync::{Mutex, PoisonError};

use rustc_hash::{FxBuildHasher, FxHashMap};

const SHARDS: usize = 32;

/// Indices depend on the timing of threads, so nothing that is output may be ordered by them.
pub struct Interner<K, V> {
    shards: [Mutex<FxHashMap<K, u32>>; SHARDS],
    entries: boxcar::Vec<V>,
}

impl<K, V> Default for Interner<K, V> {
    fn default() -> Self {
        Interner {
            shards: std::array::from_fn(|_| Mutex::default()),
            entries: boxcar::Vec::new(),
        }
    }
}

impl<K: Hash + Eq, V> Interner<K, V> {
    /// A table with room for about this many keys.
    pub fn with_capacity(keys: usize) -> Self {
        let shard = |_| FxHashMap::with_capacity_and_hasher(keys / SHARDS, FxBuildHasher);
        Interner {
            shards: std::array::from_fn(shard).map(Mutex::new),
            entries: boxcar::Vec::new(),
        }
    }

    /// The index of a new entry that no key leads to.
    pub fn add_without_key(&self, entry: V) -> u32 {
        self.entries.push(entry) as u32
    }

    /// The index of `key`. `create` makes the stored key and the entry of a new one, and may not
    /// intern.
    pub fn intern<Q>(&self, key: &Q, create: impl FnOnce() -> (K, V)) -> u32
    where
        Q: Hash + Eq + ?Sized,
        K: std::borrow::Borrow<Q>,
    {
        // A shard's own map uses the low and the top bits of the hash, so these come from the
        // middle.
        let shard = (FxBuildHasher.hash_one(key) >> 32) as usize % SHARDS;
        let mut shard = self.shards[shard]
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        if let Some(&index) = shard.get(key) {
            return index;
        }

        let (key, entry) = create();
        let index = self.entries.push(entry) as u32;
        shard.insert(key, index);
        index
    }

    pub fn entries(&self) -> impl Iterator<Item = (u32, &V)> {
        self.entries
            .iter()
            .map(|(index, entry)| (index as u32, entry))
    }

    pub fn len(&self) -> usize {
        self.entries.count()
    }

    pub fn for_each_mut(&mut self, mut change: impl FnMut(&mut V)) {
        for index in 0..self.entries.count() {
            self.entries.get_mut(index).map(&mut change);
        }
    }

    pub fn get(&self, index: u32) -> &V {
        &self.entries[index as usize]
    }
}
