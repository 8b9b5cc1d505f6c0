//! Tells our files from the user's without a ledger, by their place and their content together.
//!
//! Release 0.1.0 kept no ledger, and its folders must still be usable and cleanable.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use mach_lower::runner::PREFIX;

use super::ledger;
use super::replace::{TEMPORARY_PREFIX, TEMPORARY_SUFFIX};

/// Where logs go, in the folder `test`, if the user has a `log` there.
pub const SPARE_LOG_FOLDER: &str = ".mach-log";

/// With a number after it, where the logs go of each executable of a run but the first.
pub const LATER_LOG_FOLDER: &str = ".mach-log-";

const ELF: &[u8] = b"\x7fELF";
const ARCHIVE: &[u8] = b"!<arch>\n";
/// Enough of a file's start to tell its kind.
const HEAD_SIZE: u64 = 8192;

/// Whether `path` is something that a build leaves in the output folder `out`.
pub fn is_ours(out: &Path, path: &Path) -> bool {
    let (Ok(relative), Ok(metadata)) = (path.strip_prefix(out), path.symlink_metadata()) else {
        return false;
    };
    let parts: Vec<&str> = relative
        .iter()
        .map(|part| part.to_str().unwrap_or_default())
        .collect();
    if metadata.is_dir() {
        return parts == ["test", "log"] && is_log_folder(out, path);
    }
    if !metadata.is_file() {
        return false;
    }

    let starts_with = |start: &[u8]| read(path, HEAD_SIZE).starts_with(start);
    match parts.as_slice() {
        [.., name] if name.starts_with(TEMPORARY_PREFIX) => name.ends_with(TEMPORARY_SUFFIX),
        ["cache", "code"] => starts_with(b"machpak"),
        ["cache", name] if name.starts_with("lowered") => starts_with(b"machpak"),
        ["cache", "tests"] => starts_with(b"mach test build "),
        ["cache", name] if name.starts_with("checked") => starts_with(b"mach checked "),
        ["test", "passed.bin"] => starts_with(b"mach passes "),
        ["test", "failed.json"] => starts_with(br#"{"version":1,"failed":["#),
        ["test", "log", name] => is_log_name(name) && has_our_logs(out),
        ["test", SPARE_LOG_FOLDER, name] => is_log_name(name),
        ["test", folder, name] if folder.starts_with(LATER_LOG_FOLDER) => {
            is_log_name(name) && ledger::read(out).contains(&out.join("test").join(folder))
        }
        ["test", _] => starts_with(ELF) && holds(&read(path, u64::MAX), PREFIX),
        [".steps", name] => *name == "lock" || is_stamp(name, path),
        ["lcov.info"] => is_our_lcov(out),
        ["coverage.html"] => starts_with(b"<!DOCTYPE html>\n<html lang=") && is_our_lcov(out),
        ["ir", .., name] => name.ends_with(".ir") && starts_with(b"module "),
        ["ast", _, .., name] => name.ends_with(".ast") && is_syntax_dump(path),
        ["obj", .., name] => name.ends_with(".o") && is_our_object(path) && has_compiled(out),
        _ => false,
    }
}

/// Whether a build has generated code in this folder.
pub fn has_compiled(out: &Path) -> bool {
    is_ours(out, &out.join("cache/code"))
}

/// Whether a file is of a kind that a linker writes.
pub fn is_linked_file(path: &Path) -> bool {
    let head = read(path, HEAD_SIZE);
    head.starts_with(ELF) || head.starts_with(ARCHIVE)
}

fn is_log_folder(out: &Path, folder: &Path) -> bool {
    let Ok(entries) = folder.read_dir() else {
        return false;
    };
    let mut entries = entries.flatten();
    has_our_logs(out) && entries.all(|entry| is_log_name(&entry.file_name().to_string_lossy()))
}

/// A log holds whatever a test printed, so only what lies around it can show that it is ours.
fn has_our_logs(out: &Path) -> bool {
    let (folder, made) = (out.join("test"), ledger::read(out));
    if made.contains(&folder.join("log")) {
        return true;
    }
    // Only a failure leaves a log.
    !made.contains(&folder.join(SPARE_LOG_FOLDER)) && is_ours(out, &folder.join("failed.json"))
}

/// The dump of a module is empty, or starts with a declaration.
fn is_syntax_dump(path: &Path) -> bool {
    const STARTS: [&str; 14] = [
        "#[", "$", "broken ", "def ", "ext ", "fun ", "fwd ", "pub ", "rec ", "test ", "uni ",
        "use ", "val ", "var ",
    ];
    let head = read(path, HEAD_SIZE);
    head.is_empty()
        || STARTS
            .iter()
            .any(|start| head.starts_with(start.as_bytes()))
}

/// A log is named by its test's index, and by two numbers while it is being written.
fn is_log_name(name: &str) -> bool {
    let is_number = |text: &str| text.parse::<usize>().is_ok();
    match name.split_once('.') {
        Some((index, "log")) => is_number(index),
        Some((numbers, "partial")) => numbers.split('-').all(is_number),
        _ => false,
    }
}

/// A step's stamp is named `PACKAGE.STEP`, and holds a hexadecimal digest or nothing.
fn is_stamp(name: &str, path: &Path) -> bool {
    name.contains('.') && read(path, HEAD_SIZE).iter().all(u8::is_ascii_hexdigit)
}

/// Other tools write `lcov.info` too, but not about Mach sources. Ours is empty if nothing was
/// counted.
fn is_our_lcov(out: &Path) -> bool {
    let path = out.join("lcov.info");
    let head = read(&path, HEAD_SIZE);
    match head.split(|&byte| byte == b'\n').nth(1) {
        Some(line) => line.starts_with(b"SF:") && line.ends_with(b".mach"),
        None => path.is_file() && head.is_empty() && has_compiled(out),
    }
}

/// C compilers sign their objects in a section `.comment`, which ours lack.
fn is_our_object(path: &Path) -> bool {
    let bytes = read(path, u64::MAX);
    bytes.starts_with(ELF) && !holds(&bytes, "\0.comment\0")
}

fn holds(bytes: &[u8], text: &str) -> bool {
    memchr::memmem::find(bytes, text.as_bytes()).is_some()
}

/// The first bytes of a regular file, or none.
fn read(path: &Path, limit: u64) -> Vec<u8> {
    let mut bytes = Vec::new();
    if path.is_file()
        && let Ok(file) = File::open(path)
    {
        let _ = file.take(limit).read_to_end(&mut bytes);
    }
    bytes
}
