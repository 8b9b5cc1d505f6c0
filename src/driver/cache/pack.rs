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
use std::io::{self, Write};
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};

use rayon::prelude::*;
use rustc_hash::FxHashMap;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::driver::output::OutputFolder;

/// Its last byte is the version of the format.
const MAGIC: &[u8; 8] = b"machpak1";
const HEADER_SIZE: u64 = 32;
const ROW_SIZE: u64 = 32;
/// The file is rewritten without stale entries once it is this many times what its largest build
/// used.
const MAX_GROWTH: u64 = 3;
/// It is also rewritten once it has this many batches.
const MAX_BATCHES: usize = 256;
/// How many keys one thread looks up at a time.
const PIECE: usize = 256;
/// Entries are read together while they span no more bytes than this.
const MAX_SPAN: u64 = 64 << 10;
/// Reading this many bytes in vain costs less than another system call.
const MAX_GAP: u64 = 4 << 10;

pub struct Pack {
    path: PathBuf,
    /// Sets the keys of this user of the file apart from those of others.
    salt: u128,
    file: Option<File>,
    /// By salted key.
    entries: FxHashMap<u128, Entry>,
    batches: usize,
    /// Where the last whole batch ends.
    length: u64,
    /// The most bytes that any one build has used.
    largest_build: u64,
    /// Bytes follow the last whole batch, so nothing appended would be found.
    is_damaged: bool,
}

struct Entry {
    offset: u64,
    length: u64,
    checksum: u64,
    /// This build has a use for it.
    is_used: AtomicBool,
}

impl Pack {
    /// Reads the indices. A file that is missing or cannot be read is an empty pack.
    pub fn open(path: PathBuf, salt: u128) -> Pack {
        // Opening a pipe would wait for a writer.
        let file = path.is_file().then(|| File::open(&path).ok()).flatten();
        let metadata = file.as_ref().and_then(|file| file.metadata().ok());
        let end = metadata.map_or(0, |metadata| metadata.len());

        let mut pack = Pack {
            path,
            salt,
            file,
            entries: FxHashMap::default(),
            batches: 0,
            length: 0,
            largest_build: 0,
            is_damaged: false,
        };
        while pack.length < end && !pack.is_damaged {
            pack.is_damaged = pack.read_index(end).is_none();
        }
        pack
    }

    /// An entry, if the pack has it whole. Of two with one key, the later counts.
    pub fn read(&self, key: u128) -> Option<Vec<u8>> {
        let key = key ^ self.salt;
        self.bytes_of(key, self.entries.get(&key)?)
    }

    /// Says that this build has used an entry that it has [`read`](Pack::read).
    pub fn keep(&self, key: u128) {
        if let Some(entry) = self.entries.get(&(key ^ self.salt)) {
            entry.is_used.store(true, Ordering::Relaxed);
        }
    }

    /// For each key, what `decode` makes of its position and its entry. Those entries are kept.
    pub fn read_many<T: Send>(
        &self,
        keys: &[Option<u128>],
        decode: impl Fn(usize, &[u8]) -> Option<T> + Sync,
    ) -> Vec<Option<T>> {
        let mut results: Vec<Option<T>> = keys.iter().map(|_| None).collect();
        if self.entries.is_empty() {
            return results;
        }

        let pieces = results.par_chunks_mut(PIECE).enumerate();
        pieces.for_each_init(Vec::new, |buffer, (number, results)| {
            let first = number * PIECE;
            self.read_piece(&keys[first..][..results.len()], buffer, |index, bytes| {
                results[index] = decode(first + index, bytes);
                results[index].is_some()
            });
        });
        results
    }

    /// Gives `take` each whole entry with the position of its key, and keeps those that it accepts.
    fn read_piece(
        &self,
        keys: &[Option<u128>],
        buffer: &mut Vec<u8>,
        mut take: impl FnMut(usize, &[u8]) -> bool,
    ) {
        let find = |(index, key): (usize, &Option<u128>)| {
            let key = (*key)? ^ self.salt;
            Some((index, key, self.entries.get(&key)?))
        };
        let mut found: Vec<_> = keys.iter().enumerate().filter_map(find).collect();
        found.sort_by_key(|(.., entry)| entry.offset);

        // A build asks in much the order in which an earlier one wrote, so few reads suffice.
        let mut rest = &found[..];
        while let [(.., first), others @ ..] = rest {
            let (start, mut end) = (first.offset, first.offset + first.length);
            let mut count = 1;
            for (.., next) in others {
                if next.offset > end + MAX_GAP || next.offset + next.length > start + MAX_SPAN {
                    break;
                }
                end = end.max(next.offset + next.length);
                count += 1;
            }
            let (run, after) = rest.split_at(count);
            rest = after;

            buffer.resize((end - start) as usize, 0);
            if self.read_at(start, buffer).is_none() {
                continue;
            }
            for &(index, key, entry) in run {
                let bytes = &buffer[(entry.offset - start) as usize..][..entry.length as usize];
                if checksum(key, bytes) == entry.checksum && take(index, bytes) {
                    entry.is_used.store(true, Ordering::Relaxed);
                }
            }
        }
    }

    /// Adds the entries that a build has made. A failure only costs the next build time, so it is
    /// not reported.
    pub fn save(mut self, fresh: &[(u128, Vec<u8>)], out: &OutputFolder) {
        let has_news = !fresh.is_empty() || self.is_damaged;
        if !has_news || out.claim(&self.path).is_err() {
            return;
        }

        let salt = self.salt;
        let fresh = fresh.iter().map(|(key, bytes)| (key ^ salt, &bytes[..]));
        let mut used = 0;
        for (key, bytes) in fresh.clone() {
            self.entries.remove(&key);
            used += ROW_SIZE + bytes.len() as u64;
        }
        for entry in self.entries.values().filter(|entry| entry.is_used()) {
            used += ROW_SIZE + entry.length;
        }
        let budget = self.largest_build.max(used);
        let has_room = self.batches < MAX_BATCHES && self.length <= MAX_GROWTH * budget;

        if self.file.is_some() && !self.is_damaged && has_room {
            // One write, since another build may append at the same time.
            let mut batch = Vec::new();
            let _ = write_batch(&mut batch, fresh, used);
            let file = File::options().append(true).open(&self.path);
            let _ = file.and_then(|mut file| file.write_all(&batch));
        } else {
            let kept = self.worth_keeping(used, budget);
            let kept = kept.iter().map(|(key, bytes)| (*key, &bytes[..]));
            let write = |file: &mut dyn Write| write_batch(file, kept.chain(fresh), budget);
            let _ = out.write_in_pieces(&self.path, write);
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
                is_used: AtomicBool::new(false),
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

    fn read_at(&self, offset: u64, bytes: &mut [u8]) -> Option<()> {
        self.file.as_ref()?.read_exact_at(bytes, offset).ok()
    }

    fn bytes_at(&self, offset: u64, length: u64) -> Option<Vec<u8>> {
        let mut bytes = vec![0; length as usize];
        self.read_at(offset, &mut bytes)?;
        Some(bytes)
    }

    fn bytes_of(&self, key: u128, entry: &Entry) -> Option<Vec<u8>> {
        let bytes = self.bytes_at(entry.offset, entry.length)?;
        (checksum(key, &bytes) == entry.checksum).then_some(bytes)
    }

    /// The entries that this build used, and as many of the rest as a larger build may want.
    fn worth_keeping(&self, used: u64, budget: u64) -> Vec<(u128, Vec<u8>)> {
        // The further back an entry is in the file, the newer it is.
        let mut entries = Vec::from_iter(&self.entries);
        entries.sort_by_key(|(_, entry)| Reverse(entry.offset));

        let mut size = used;
        entries.retain(|(_, entry)| {
            if entry.is_used() {
                return true;
            }
            size += ROW_SIZE + entry.length;
            size <= (MAX_GROWTH - 1) * budget
        });
        let read = |(&key, entry)| Some((key, self.bytes_of(key, entry)?));
        entries.into_iter().rev().filter_map(read).collect()
    }
}

impl Entry {
    fn is_used(&self) -> bool {
        self.is_used.load(Ordering::Relaxed)
    }
}

fn write_batch<'a>(
    to: &mut dyn Write,
    entries: impl Iterator<Item = (u128, &'a [u8])> + Clone,
    used: u64,
) -> io::Result<()> {
    let mut index = Vec::with_capacity(entries.size_hint().0 * ROW_SIZE as usize);
    for (key, bytes) in entries.clone() {
        index.extend(key.to_le_bytes());
        index.extend((bytes.len() as u64).to_le_bytes());
        index.extend(checksum(key, bytes).to_le_bytes());
    }
    let count = index.len() as u64 / ROW_SIZE;
    let numbers = [xxh3_64_with_seed(&index, used), count, used].map(u64::to_le_bytes);

    for part in [MAGIC, numbers.as_flattened(), &index] {
        to.write_all(part)?;
    }
    for (_, bytes) in entries {
        to.write_all(bytes)?;
    }
    Ok(())
}

fn checksum(key: u128, bytes: &[u8]) -> u64 {
    xxh3_64_with_seed(bytes, key as u64)
}

/// The four numbers of a header or of a row of the index.
fn words(bytes: &[u8]) -> [u64; 4] {
    let (words, _) = bytes.as_chunks();
    std::array::from_fn(|index| u64::from_le_bytes(words[index]))
}
