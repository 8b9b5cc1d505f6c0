//! Tells one build of the compiler from another.

use std::hash::{BuildHasher, RandomState};
use std::os::unix::fs::MetadataExt;
use std::sync::LazyLock;

use mach_lower::fingerprints::digest;

/// Differs between any two builds of the compiler.
///
/// Hashing the executable would take longer than a short build, so this trusts its inode, size and
/// time of modification. A compiler that cannot find its own file shares nothing with another run.
pub fn compiler_id() -> u128 {
    static ID: LazyLock<u128> = LazyLock::new(|| {
        // The link still leads to the running file after that has been replaced.
        let file =
            std::fs::metadata("/proc/self/exe").or_else(|_| std::env::current_exe()?.metadata());
        match file {
            Ok(file) => {
                let modified = (file.mtime(), file.mtime_nsec());
                digest(&(env!("CARGO_PKG_VERSION"), file.len(), file.ino(), modified))
            }
            Err(_) => RandomState::new().hash_one(()).into(),
        }
    });
    *ID
}
