//! Keeps the front end's [`Memo`] from one build to the next.
//!
//! The file is [`HEADER`], a checksum of the compiler's identity and the rest, and the memo in
//! postcard's format. One that is missing, damaged or another compiler's only costs time.

use std::path::PathBuf;

use mach_frontend::Memo;
use mach_lower::fingerprints::digest;
use xxhash_rust::xxh3::xxh3_128;

use super::cache::compiler_id;
use super::output::Mode;
use super::{BuildPlan, Product};

const HEADER: &[u8] = b"mach checked 1\n";

/// The memo of the last check of this plan that had no error.
pub fn load(plan: &BuildPlan) -> Memo {
    let path = path(plan);
    // Reading a pipe might wait for ever.
    if !path.is_file() {
        return Memo::default();
    }
    decode(&std::fs::read(path).unwrap_or_default()).unwrap_or_default()
}

/// Without a memo the next build checks everything, so a failure is not reported.
pub fn save(plan: &BuildPlan, memo: &Memo) {
    if let Ok(encoded) = postcard::to_stdvec(memo) {
        let bytes = [HEADER, &checksum(&encoded), &encoded].concat();
        let _ = plan.out.write(&path(plan), &bytes, Mode::Data);
    }
}

fn decode(bytes: &[u8]) -> Option<Memo> {
    let (stored, encoded) = bytes.strip_prefix(HEADER)?.split_first_chunk()?;
    if *stored != checksum(encoded) {
        return None;
    }
    postcard::from_bytes(encoded).ok()
}

fn checksum(encoded: &[u8]) -> [u8; 16] {
    digest(&(compiler_id(), xxh3_128(encoded))).to_le_bytes()
}

/// An artifact and its tests have different modules, and so a memo each.
fn path(plan: &BuildPlan) -> PathBuf {
    let kind = match plan.product {
        Product::Tests => "checked-tests",
        _ => "checked",
    };
    plan.out.join(format!("cache/{kind}.{}", plan.artifact))
}
