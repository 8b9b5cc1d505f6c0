//! Turns bytes and paths into text.

use std::path::{Path, PathBuf};

/// A byte that is not UTF-8 is held as this private character plus its value, so it fills one
/// column and survives.
const RAW_BYTES: u32 = 0x10_FF00;

/// Text from which [`to_bytes`] gives these bytes back.
pub fn from_bytes(bytes: &[u8]) -> String {
    let raw = |byte: &u8| char::from_u32(RAW_BYTES + u32::from(*byte));
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        for c in chunk.valid().chars() {
            match raw_byte(c) {
                // A private character that was really written is held as its own bytes.
                Some(_) => text.extend(c.to_string().as_bytes().iter().filter_map(raw)),
                None => text.push(c),
            }
        }
        text.extend(chunk.invalid().iter().filter_map(raw));
    }
    text
}

pub fn to_bytes(text: &str) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(text.len());
    for c in text.chars() {
        match raw_byte(c) {
            Some(byte) => bytes.push(byte),
            None => bytes.extend(c.encode_utf8(&mut [0; 4]).as_bytes()),
        }
    }
    bytes
}

/// Reads the bytes that are not UTF-8 as Latin-1, as the compiler's messages do.
pub fn readable(text: &str) -> String {
    text.chars()
        .map(|c| raw_byte(c).map_or(c, char::from))
        .collect()
}

/// Relative to the current folder, if it is below that.
pub fn shown(path: &Path) -> PathBuf {
    let current = std::env::current_dir().unwrap_or_default();
    path.strip_prefix(current).unwrap_or(path).to_path_buf()
}

fn raw_byte(c: char) -> Option<u8> {
    u8::try_from(u32::from(c).checked_sub(RAW_BYTES)?).ok()
}
