//! The cache's file: a sequence of batches, each appended by one build.
//!
//! A batch is a header, an index and the entries' bytes. The index and each entry carry a checksum, so a torn, cut or
//! overwritten file only loses entries. All numbers are little-endian.
//!
//! | Part | Content |
//! |---|---|
//! | header | [`MAGIC`], the index's checksum (8 bytes), the number of entries (8), the bytes that the build used (8) |
//! | index | for each entry: its key (16), its length (8), its checksum (8) |

use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::FileExt;
use std::path::PathBuf;

use rustc_hash::FxHashMap;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::driver::write_atomic;

/// Its last byte is the version of the format.
const MAGIC: &[u8; 8] = b"machpak1";
const HEADER: usize = 32;
const ROW: usize = 32;
/// The file is rewritten without stale entries once it has this many times what its largest build used,
const GROWTH: u64 = 3;
/// or this many batches.
const BATCHES: usize = 256;

#[derive(Default)]
pub struct Pack {
    path: PathBuf,
    file: Option<File>,
    entries: FxHashMap<u128, Entry>,
    batches: usize,
    length: u64,
    largest_build: u64,
    /// Bytes follow the last whole batch, so nothing appended would be found.
    is_damaged: bool,
}

#[derive(Clone, Copy)]
struct Entry {
    offset: u64,
    length: u64,
    checksum: u64,
}

/// The keys that one build used, with the bytes of those that were not in the pack.
#[derive(Default)]
pub struct Batch(Vec<(u128, Option<Vec<u8>>)>);

impl Batch {
    pub fn enter(&mut self, key: u128, bytes: Option<Vec<u8>>) {
        self.0.push((key, bytes));
    }

    pub fn fresh(&self) -> usize {
        self.fresh_entries().count()
    }

    fn fresh_entries(&self) -> impl Iterator<Item = (u128, &[u8])> {
        self.0
            .iter()
            .filter_map(|(key, bytes)| Some((*key, bytes.as_deref()?)))
    }
}

impl Pack {
    pub fn open(path: PathBuf) -> Pack {
        let file = path.is_file().then(|| File::open(&path).ok()).flatten();
        let end = file
            .as_ref()
            .and_then(|file| file.metadata().ok())
            .map_or(0, |metadata| metadata.len());
        let mut pack = Pack {
            path,
            file,
            ..Pack::default()
        };
        while pack.length < end && !pack.is_damaged {
            pack.is_damaged = pack.read_index(end).is_none();
        }
        pack
    }

    /// Enters the batch at `self.length` of a file that ends at `end`.
    fn read_index(&mut self, end: u64) -> Option<()> {
        let header = self.bytes_at(self.length, HEADER as u64)?;
        let [_, checksum, count, used] = words(&header);
        let size = count
            .checked_mul(ROW as u64)
            .filter(|&size| header.starts_with(MAGIC) && size <= end - self.length)?;
        let index = self
            .bytes_at(self.length + HEADER as u64, size)
            .filter(|index| xxh3_64_with_seed(index, used) == checksum)?;
        let mut offset = self.length + HEADER as u64 + size;
        self.entries.reserve(count as usize);
        for [low, high, length, checksum] in index.chunks_exact(ROW).map(words) {
            let entry = Entry {
                offset,
                length,
                checksum,
            };
            offset = offset.checked_add(length).filter(|&next| next <= end)?;
            self.entries
                .insert(u128::from(high) << 64 | u128::from(low), entry);
        }
        (self.length, self.batches, self.largest_build) =
            (offset, self.batches + 1, self.largest_build.max(used));
        Some(())
    }

    fn bytes_at(&self, offset: u64, length: u64) -> Option<Vec<u8>> {
        let mut bytes = vec![0; length as usize];
        self.file
            .as_ref()?
            .read_exact_at(&mut bytes, offset)
            .ok()
            .map(|()| bytes)
    }

    /// What `decode` makes of an entry, if the pack has it whole.
    pub fn read<T>(&self, key: u128, decode: impl FnOnce(&[u8]) -> Option<T>) -> Option<T> {
        let entry = self.entries.get(&key)?;
        decode(
            &self
                .bytes_at(entry.offset, entry.length)
                .filter(|bytes| checksum(key, bytes) == entry.checksum)?,
        )
    }

    /// Adds a build's fresh entries. A failure costs the next build time and nothing else, so it is not reported.
    pub fn save(&self, batch: &Batch) {
        if batch.fresh() == 0 && !self.is_damaged {
            return;
        }
        let length_of = |(key, bytes): &(u128, Option<Vec<u8>>)| {
            bytes
                .as_ref()
                .map_or_else(|| self.entries[key].length, |bytes| bytes.len() as u64)
        };
        let used: u64 = batch
            .0
            .iter()
            .map(|entry| ROW as u64 + length_of(entry))
            .sum();
        let budget = self.largest_build.max(used);
        let fresh: Vec<(u128, &[u8])> = batch.fresh_entries().collect();
        let _ = match self.file {
            Some(_)
                if !self.is_damaged && self.batches < BATCHES && self.length <= GROWTH * budget =>
            {
                self.append(&encode(&fresh, used))
            }
            _ => self.rewrite(batch, used, budget),
        };
    }

    fn append(&self, bytes: &[u8]) -> io::Result<()> {
        File::options()
            .append(true)
            .open(&self.path)?
            .write_all(bytes)
    }

    /// Keeps what this build used, and the newest of the rest for as long as a larger build may want them.
    fn rewrite(&self, batch: &Batch, used: u64, budget: u64) -> io::Result<()> {
        let mut others = self.entries.clone();
        let mut kept: Vec<u128> = batch
            .0
            .iter()
            .filter(|(key, bytes)| others.remove(key).is_some() && bytes.is_none())
            .map(|entry| entry.0)
            .collect();
        let mut others: Vec<(u128, Entry)> = others.into_iter().collect();
        others.sort_by_key(|(_, entry)| std::cmp::Reverse(entry.offset));
        let mut size = used;
        for (key, entry) in others {
            size += ROW as u64 + entry.length;
            if size > (GROWTH - 1) * budget {
                break;
            }
            kept.push(key);
        }
        let kept: Vec<(u128, Vec<u8>)> = kept
            .into_iter()
            .rev()
            .filter_map(|key| Some((key, self.read(key, |bytes| Some(bytes.to_vec()))?)))
            .collect();
        let entries: Vec<(u128, &[u8])> = kept
            .iter()
            .map(|(key, bytes)| (*key, bytes.as_slice()))
            .chain(batch.fresh_entries())
            .collect();
        write_atomic(&self.path, &encode(&entries, budget))
    }
}

fn encode(entries: &[(u128, &[u8])], used: u64) -> Vec<u8> {
    let rows = entries.iter().flat_map(|&(key, bytes)| {
        [
            key as u64,
            (key >> 64) as u64,
            bytes.len() as u64,
            checksum(key, bytes),
        ]
    });
    let index: Vec<u8> = rows.flat_map(u64::to_le_bytes).collect();
    let numbers =
        [xxh3_64_with_seed(&index, used), entries.len() as u64, used].map(u64::to_le_bytes);
    let parts: Vec<&[u8]> = [MAGIC, numbers.as_flattened(), &index]
        .into_iter()
        .chain(entries.iter().map(|entry| entry.1))
        .collect();
    parts.concat()
}

fn checksum(key: u128, bytes: &[u8]) -> u64 {
    xxh3_64_with_seed(bytes, key as u64)
}

/// The four numbers of a header or of a row of the index.
fn words(bytes: &[u8]) -> [u64; 4] {
    let (words, _) = bytes.as_chunks();
    std::array::from_fn(|index| u64::from_le_bytes(words[index]))
}
