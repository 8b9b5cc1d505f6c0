//! A cache's file: a sequence of batches, each appended by one build.
//!
//! A batch is a header, an index and the entries' bytes. The index and each entry carry a checksum,
//! so a torn, cut or overwritten file only loses entries. Rows have a fixed size, so that a build
//! reads the indices and then only the entries that it needs. All numbers are little-endian.
//!
//! | Part | Content |
//! |---|---|
//! | header | [`MAGIC`], the index's checksum (8 bytes), the number of entries (8), the bytes that the build used (8) |
//! | index | for each entry: its key (16), its length (8), its checksum (8) |

use std::cmp::Reverse;
use std::fs::File;
use std::io::Write;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;

use rustc_hash::FxHashMap;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::driver::output::{Mode, OutputFolder};

/// Its last byte is the version of the format.
const MAGIC: &[u8; 8] = b"machpak1";
const HEADER_SIZE: u64 = 32;
const ROW_SIZE: u64 = 32;
/// The file is rewritten without stale entries once it is this many times what its largest build
/// used.
const MAX_GROWTH: u64 = 3;
/// It is also rewritten once it has this many batches.
const MAX_BATCHES: usize = 256;

#[derive(Default)]
pub struct Pack {
    path: PathBuf,
    file: Option<File>,
    entries: FxHashMap<u128, Entry>,
    batches: usize,
    /// Where the last whole batch ends.
    length: u64,
    /// The most bytes that any one build has used.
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

    /// How many entries were not in the pack.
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
    /// Reads the indices. A file that is missing or cannot be read is an empty pack.
    pub fn open(path: PathBuf) -> Pack {
        let mut pack = Pack {
            path,
            ..Pack::default()
        };
        // Opening a pipe would wait for a writer.
        if pack.path.is_file() {
            pack.file = File::open(&pack.path).ok();
        }

        let metadata = pack.file.as_ref().and_then(|file| file.metadata().ok());
        let end = metadata.map_or(0, |metadata| metadata.len());
        while pack.length < end && !pack.is_damaged {
            pack.is_damaged = pack.read_index(end).is_none();
        }
        pack
    }

    /// An entry, if the pack has it whole. Of two with one key, the later counts.
    pub fn read(&self, key: u128) -> Option<Vec<u8>> {
        let entry = self.entries.get(&key)?;
        let bytes = self.bytes_at(entry.offset, entry.length)?;
        (checksum(key, &bytes) == entry.checksum).then_some(bytes)
    }

    /// Adds a build's fresh entries. A failure only costs the next build time, so it is not
    /// reported.
    pub fn save(&self, batch: &Batch, out: &OutputFolder) {
        let has_news = batch.fresh() > 0 || self.is_damaged;
        if !has_news || out.claim(&self.path).is_err() {
            return;
        }

        let mut used = 0;
        for (key, bytes) in &batch.0 {
            let length = match bytes {
                Some(bytes) => bytes.len() as u64,
                None => self.entries[key].length,
            };
            used += ROW_SIZE + length;
        }
        let budget = self.largest_build.max(used);
        let has_room = self.batches < MAX_BATCHES && self.length <= MAX_GROWTH * budget;

        if self.file.is_some() && !self.is_damaged && has_room {
            let fresh: Vec<(u128, &[u8])> = batch.fresh_entries().collect();
            let file = File::options().append(true).open(&self.path);
            let _ = file.and_then(|mut file| file.write_all(&encode(&fresh, used)));
        } else {
            let _ = out.write(&self.path, &self.compacted(batch, used, budget), Mode::Data);
        }
    }

    /// Enters the batch at `self.length` of a file that ends at `end`.
    fn read_index(&mut self, end: u64) -> Option<()> {
        let header = self.bytes_at(self.length, HEADER_SIZE)?;
        let [_, index_checksum, count, used] = words(&header);
        let index_size = count.checked_mul(ROW_SIZE)?;
        if !header.starts_with(MAGIC) || index_size > end - self.length {
            return None;
        }
        let index = self.bytes_at(self.length + HEADER_SIZE, index_size)?;
        if xxh3_64_with_seed(&index, used) != index_checksum {
            return None;
        }

        let mut offset = self.length + HEADER_SIZE + index_size;
        self.entries.reserve(count as usize);
        for [low, high, length, checksum] in index.chunks_exact(ROW_SIZE as usize).map(words) {
            let key = u128::from(high) << 64 | u128::from(low);
            let entry = Entry {
                offset,
                length,
                checksum,
            };
            offset = offset.checked_add(length)?;
            if offset > end {
                return None;
            }
            self.entries.insert(key, entry);
        }

        self.length = offset;
        self.batches += 1;
        self.largest_build = self.largest_build.max(used);
        Some(())
    }

    fn bytes_at(&self, offset: u64, length: u64) -> Option<Vec<u8>> {
        let mut bytes = vec![0; length as usize];
        self.file.as_ref()?.read_exact_at(&mut bytes, offset).ok()?;
        Some(bytes)
    }

    /// One batch with all that this build used, and as much of the rest as a larger build may want.
    fn compacted(&self, batch: &Batch, used: u64, budget: u64) -> Vec<u8> {
        let mut unused = self.entries.clone();
        let mut kept = Vec::new();
        for (key, fresh_bytes) in &batch.0 {
            if unused.remove(key).is_some() && fresh_bytes.is_none() {
                kept.push(*key);
            }
        }

        // The further back an entry is in the file, the newer it is.
        let mut unused: Vec<(u128, Entry)> = unused.into_iter().collect();
        unused.sort_by_key(|(_, entry)| Reverse(entry.offset));
        let mut size = used;
        for (key, entry) in unused {
            size += ROW_SIZE + entry.length;
            if size > (MAX_GROWTH - 1) * budget {
                break;
            }
            kept.push(key);
        }

        let read = |key| Some((key, self.read(key)?));
        let kept: Vec<(u128, Vec<u8>)> = kept.into_iter().rev().filter_map(read).collect();
        let entries: Vec<(u128, &[u8])> = kept
            .iter()
            .map(|(key, bytes)| (*key, bytes.as_slice()))
            .chain(batch.fresh_entries())
            .collect();
        encode(&entries, budget)
    }
}

fn encode(entries: &[(u128, &[u8])], used: u64) -> Vec<u8> {
    let mut index = Vec::with_capacity(entries.len() * ROW_SIZE as usize);
    for &(key, bytes) in entries {
        index.extend(key.to_le_bytes());
        index.extend((bytes.len() as u64).to_le_bytes());
        index.extend(checksum(key, bytes).to_le_bytes());
    }
    let numbers = [xxh3_64_with_seed(&index, used), entries.len() as u64, used];
    let numbers = numbers.map(u64::to_le_bytes);

    let mut parts: Vec<&[u8]> = vec![MAGIC, numbers.as_flattened(), &index];
    parts.extend(entries.iter().map(|&(_, bytes)| bytes));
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
