//! Digests that stand for a value's content, and for this build of the compiler.

use std::cell::Cell;
use std::hash::{BuildHasher, Hash, Hasher, RandomState};
use std::os::unix::fs::MetadataExt;
use std::sync::LazyLock;

/// 128 bits of everything that `value` hashes. It is stable for one [`compiler_id`].
pub fn digest(value: &impl Hash) -> u128 {
    thread_local! {
        static BUFFER: Cell<Vec<u8>> = const { Cell::new(Vec::new()) };
    }
    let mut bytes = Bytes(BUFFER.take());
    bytes.0.clear();
    value.hash(&mut bytes);
    let digest = xxhash_rust::xxh3::xxh3_128(&bytes.0);
    BUFFER.set(bytes.0);
    digest
}

/// Differs between any two builds of the compiler. One that cannot find its own file shares nothing with another run.
pub fn compiler_id() -> u128 {
    static ID: LazyLock<u128> = LazyLock::new(|| {
        // The link still leads to the running file after that has been replaced.
        match std::fs::metadata("/proc/self/exe").or_else(|_| std::env::current_exe()?.metadata()) {
            Ok(file) => digest(&(
                env!("CARGO_PKG_VERSION"),
                file.len(),
                file.ino(),
                file.mtime(),
                file.mtime_nsec(),
            )),
            Err(_) => RandomState::new().hash_one(()).into(),
        }
    });
    *ID
}

/// Collects what is hashed, since one pass over all of it is faster than a step for each field.
struct Bytes(Vec<u8>);

impl Hasher for Bytes {
    #[inline]
    fn write(&mut self, bytes: &[u8]) {
        self.0.extend_from_slice(bytes);
    }

    fn finish(&self) -> u64 {
        xxhash_rust::xxh3::xxh3_64(&self.0)
    }
}
