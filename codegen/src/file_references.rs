//! Reads which other files a link input makes the linker or the loader read.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use object::read::elf::{Dyn, FileHeader};
use object::{LittleEndian, elf};

/// A name in a link input. Whoever follows it must search as the linker or the loader would.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum FileReference {
    /// A member of a thin archive, relative to the archive.
    Member(PathBuf),
    /// A file that a linker script names.
    File(PathBuf),
    /// The `NAME` of `-lNAME` in a linker script.
    Library(PathBuf),
    /// A folder that a linker script adds to the linker's search.
    LinkerFolder(PathBuf),
    /// A folder that a shared library adds to the loader's search. It may start with `$ORIGIN`.
    LoaderFolder(PathBuf),
    /// A name that the loader looks for: a library's own, or that of one which it needs.
    Needed(PathBuf),
}

/// The references in an object, archive, shared library or linker script, folders first.
///
/// Absent if the file is none of these, or is damaged.
pub fn file_references(bytes: &[u8]) -> Option<Vec<FileReference>> {
    if bytes.starts_with(&elf::ELFMAG) {
        in_elf(bytes)
    } else if bytes.starts_with(b"!<arch>\n") {
        Some(Vec::new())
    } else if let Some(members) = bytes.strip_prefix(b"!<thin>\n") {
        in_thin_archive(members)
    } else {
        in_script(str::from_utf8(bytes).ok()?)
    }
}

fn in_elf(bytes: &[u8]) -> Option<Vec<FileReference>> {
    let endian = LittleEndian;
    let header = elf::FileHeader64::<LittleEndian>::parse(bytes).ok()?;
    if header.e_type(endian) == elf::ET_REL {
        return Some(Vec::new());
    }
    let sections = header.sections(endian, bytes).ok()?;
    let (entries, strings) = sections.dynamic(endian, bytes).ok()??;
    let strings = sections.strings(endian, bytes, strings).ok()?;

    let (mut folders, mut names) = (Vec::new(), Vec::new());
    for entry in entries {
        match entry.d_tag(endian) {
            elf::DT_RPATH | elf::DT_RUNPATH => {
                let list = entry.string(endian, strings).ok()?;
                let each = list.split(|&byte| byte == b':').map(path);
                folders.extend(each.map(FileReference::LoaderFolder));
            }
            elf::DT_NEEDED | elf::DT_SONAME => {
                let name = entry.string(endian, strings).ok()?;
                names.push(FileReference::Needed(path(name)));
            }
            _ => {}
        }
    }
    folders.append(&mut names);
    Some(folders)
}

/// A thin archive has a header for each member, and content only for its two tables.
fn in_thin_archive(mut rest: &[u8]) -> Option<Vec<FileReference>> {
    const HEADER_SIZE: usize = 60;
    let number = |field: &[u8]| str::from_utf8(field).ok()?.trim().parse::<usize>().ok();

    let mut long_names: &[u8] = &[];
    let mut members = Vec::new();
    while !rest.is_empty() {
        let header = rest.split_off(..HEADER_SIZE)?;
        let (name, size) = (header[..16].trim_ascii_end(), number(&header[48..58])?);

        let name = match name {
            b"/" | b"/SYM64/" | b"//" => {
                let table = rest.split_off(..size.checked_next_multiple_of(2)?)?;
                if name == b"//" {
                    long_names = table;
                }
                continue;
            }
            // `/OFFSET` is a place among the long names, and `:` adds one within a nested archive.
            [b'/', place @ ..] => {
                let offset = number(place.split(|byte| !byte.is_ascii_digit()).next()?)?;
                long_names
                    .get(offset..)?
                    .split(|&byte| byte == b'\n')
                    .next()?
            }
            _ => name,
        };
        members.push(FileReference::Member(path(name.strip_suffix(b"/")?)));
    }
    Some(members)
}

fn in_script(text: &str) -> Option<Vec<FileReference>> {
    let (mut folders, mut files) = (Vec::new(), Vec::new());
    // The word before each parenthesis that is still open.
    let mut open: Vec<&str> = Vec::new();
    let mut previous = "";

    for word in script_words(text)? {
        match (word, open.first().copied()) {
            ("(", _) => open.push(previous),
            (")", _) => drop(open.pop()?),
            ("AS_NEEDED", _) => {}
            (_, Some("SEARCH_DIR")) => folders.push(FileReference::LinkerFolder(word.into())),
            (_, Some("INPUT" | "GROUP" | "STARTUP" | "LIB")) => files.push(script_input(word)),
            _ if previous == "INCLUDE" => files.push(FileReference::File(word.into())),
            // This can name files in ways that are not worth parsing.
            ("SECTIONS", None) => return None,
            _ => {}
        }
        previous = word;
    }
    folders.append(&mut files);
    open.is_empty().then_some(folders)
}

fn script_input(word: &str) -> FileReference {
    if let Some(file) = word.strip_prefix("-l:") {
        FileReference::File(file.into())
    } else if let Some(name) = word.strip_prefix("-l") {
        FileReference::Library(name.into())
    } else {
        FileReference::File(word.into())
    }
}

/// The parentheses and names of a linker script, without comments, commas and quotes.
fn script_words(mut text: &str) -> Option<Vec<&str>> {
    let is_separator = |c: char| c.is_whitespace() || c == ',' || c == ';';
    let mut words = Vec::new();
    loop {
        text = text.trim_start_matches(is_separator);
        if text.is_empty() {
            return Some(words);
        }
        if let Some(comment) = text.strip_prefix("/*") {
            text = comment.split_once("*/")?.1;
            continue;
        }

        let (word, rest) = if let Some(quoted) = text.strip_prefix('"') {
            quoted.split_once('"')?
        } else if text.starts_with(['(', ')']) {
            text.split_at(1)
        } else {
            let end = text.find(|c| is_separator(c) || c == '(' || c == ')');
            text.split_at(end.unwrap_or(text.len()))
        };
        words.push(word);
        text = rest;
    }
}

fn path(bytes: &[u8]) -> PathBuf {
    OsStr::from_bytes(bytes).into()
}

#[cfg(test)]
mod tests {
    use super::FileReference::{File, Library, LinkerFolder};
    use super::file_references;

    #[test]
    fn a_script_names_files_libraries_and_folders() {
        let script = r#"/* INPUT(not.o) */ OUTPUT_FORMAT(elf64-x86-64)
            GROUP ( /a/b.so.6, "c d.a" AS_NEEDED ( -lm ) -l:e.a ) SEARCH_DIR("/f"); INCLUDE g.ld"#;
        let expected = [
            LinkerFolder("/f".into()),
            File("/a/b.so.6".into()),
            File("c d.a".into()),
            Library("m".into()),
            File("e.a".into()),
            File("g.ld".into()),
        ];
        assert_eq!(file_references(script.as_bytes()).unwrap(), expected);
    }

    #[test]
    fn what_cannot_be_followed_is_not_taken_for_a_file_without_references() {
        let inputs: [&[u8]; 6] = [
            b"INPUT(a.o",
            b"/* INPUT(a.o)",
            b"SECTIONS { .text : { a.o(.text) } }",
            b"\x7fELF\x02\x01",
            b"!<thin>\n/0  ",
            b"BC\xc0\xde",
        ];
        for input in inputs {
            assert_eq!(file_references(input), None, "{}", input.escape_ascii());
        }
    }
}
