//! Edits the dependencies in a manifest or a lock, and leaves the rest as the user saved it.
//!
//! `toml_edit` finds and formats the entries. They are spliced into the text, because printing a
//! whole document would regroup its dotted keys and change its line endings.

use std::fmt::Display;
use std::ops::Range;
use std::path::{Path, PathBuf};

use mach_frontend::diagnostic::{Code, Diagnostic};
use mach_frontend::project::{dependency_table, diagnostic};
use mach_frontend::source::{Decoded, Encoding};
use toml_edit::{Document, DocumentMut, InlineTable, Item, Key, RawString, Value};

use crate::driver::write_user_file;

/// The section that holds the dependencies.
const SECTION: &str = "dep";

type Edited<T = ()> = Result<T, Box<Diagnostic>>;

/// A TOML file in memory.
pub struct TomlFile {
    path: PathBuf,
    encoding: Encoding,
    /// One character for each decoded byte, so that a Latin-1 comment parses and comes back.
    text: String,
}

impl TomlFile {
    pub fn read(path: &Path) -> Edited<TomlFile> {
        let refuse = |problem: &dyn Display| {
            let message = format!("cannot read `{}`: {problem}", path.display());
            diagnostic(Code::UnreadableFile, None, message)
        };
        let decoded = Decoded::new(std::fs::read(path).map_err(|error| refuse(&error))?);
        if decoded.is_lossy {
            return Err(refuse(&"it is not valid UTF-16"));
        }
        Ok(TomlFile {
            path: path.to_path_buf(),
            encoding: decoded.encoding,
            text: widen(&decoded.text),
        })
    }

    /// The text as the front end reads it.
    pub fn decoded(&self) -> Vec<u8> {
        self.text.chars().map(|byte| byte as u8).collect()
    }

    pub fn save(&self) -> Edited {
        write_user_file(&self.path, &self.encoding.encode(&self.decoded()))
    }

    /// Adds `[dep.NAME]` at the end, or an entry to the section if that is an inline table.
    pub fn add(&mut self, name: &str, pairs: &[(&str, &str)]) -> Edited {
        if let Some(span) = self.inline_section(SECTION)? {
            let entry: InlineTable = pairs
                .iter()
                .map(|(key, value)| (*key, widen(value.as_bytes())))
                .collect();
            return self.edit_inline(span, |section| add_inline(section, name, entry));
        }

        let gap = if self.text.is_empty() {
            ""
        } else if self.text.ends_with('\n') {
            "\n"
        } else {
            "\n\n"
        };
        let table = widen(dependency_table(name, pairs).as_bytes());
        let end = self.text.len();
        self.splice(end..end, &format!("{gap}{table}"));
        Ok(())
    }

    /// Removes each `SECTION.NAME` that is there. Comments stay, even at the end of a line that
    /// goes.
    pub fn remove(&mut self, section: &str, names: &[&str]) -> Edited {
        if let Some(span) = self.inline_section(section)? {
            return self.edit_inline(span, |section| {
                names.iter().for_each(|name| remove_inline(section, name));
            });
        }

        // Each statement, and whether it is the first of its dependency.
        let mut doomed = Vec::new();
        let document = self.parse()?;
        let tables = document.get(section).and_then(Item::as_table);
        for (key, item) in names.iter().filter_map(|name| tables?.get_key_value(name)) {
            let mut spans = Vec::new();
            statements(key, item, &mut spans);
            let first = spans.iter().map(|span| span.start).min();
            doomed.extend(spans.into_iter().map(|it| (Some(it.start) == first, it)));
        }

        // From the last to the first, so that the others do not move.
        doomed.sort_by_key(|(_, span)| span.start);
        for (is_first, span) in doomed.iter().rev() {
            let start = self.remove_lines(span);
            if *is_first {
                self.close_gap(start);
            }
        }
        Ok(())
    }

    /// Sets strings in `SECTION.NAME` if it is there, and leaves its other keys.
    pub fn set(&mut self, section: &str, name: &str, pairs: &[(&str, &str)]) -> Edited {
        let mut document: DocumentMut = self.parse()?.into_mut();
        let Some(table) = document
            .get_mut(section)
            .and_then(|section| section.as_table_like_mut()?.get_mut(name))
            .and_then(Item::as_table_like_mut)
        else {
            return Ok(());
        };
        for (key, text) in pairs {
            let mut new = Value::from(widen(text.as_bytes()));
            match table.get_mut(key).and_then(Item::as_value_mut) {
                Some(old) => {
                    *new.decor_mut() = old.decor().clone();
                    *old = new;
                }
                None => drop(table.insert(key, new.into())),
            }
        }
        self.splice(0..self.text.len(), &document.to_string());
        Ok(())
    }

    /// Where a section is, if it is written as `SECTION = { ... }`.
    fn inline_section(&self, section: &str) -> Edited<Option<Range<usize>>> {
        let document = self.parse()?;
        let table = document.get(section).and_then(Item::as_inline_table);
        Ok(table.and_then(InlineTable::span))
    }

    fn edit_inline(&mut self, span: Range<usize>, edit: impl FnOnce(&mut InlineTable)) -> Edited {
        let parsed = self.text[span.clone()].parse::<Value>();
        let mut value = parsed.map_err(|error| self.cannot_edit(&error))?;
        if let Some(table) = value.as_inline_table_mut() {
            edit(table);
        }
        self.splice(span, &value.to_string());
        Ok(())
    }

    /// Removes the lines of a statement, but for a comment after it. Says where they started.
    fn remove_lines(&mut self, span: &Range<usize>) -> usize {
        let start = self.text[..span.start].rfind('\n').map_or(0, |at| at + 1);
        let after = &self.text[span.end..];
        let line_end = after.find('\n').map_or(after.len(), |at| at + 1);
        let length = after[..line_end].find('#').unwrap_or(line_end);
        self.text.replace_range(start..span.end + length, "");
        start
    }

    /// Removes the blank line that set a table apart, once nothing is left of the table at `at`.
    fn close_gap(&mut self, at: usize) {
        let (before, after) = self.text.split_at(at);
        let is_blank = |line: &str| line.trim_ascii().is_empty();
        let above = before.split_inclusive('\n').next_back().unwrap_or_default();
        if is_blank(above) && after.lines().next().is_none_or(is_blank) {
            self.text.replace_range(at - above.len()..at, "");
        }
    }

    /// The new lines end as the file's first line does.
    fn splice(&mut self, range: Range<usize>, new: &str) {
        let first_line = self.text.split_inclusive('\n').next().unwrap_or_default();
        let ending = if first_line.ends_with("\r\n") {
            "\r\n"
        } else {
            "\n"
        };
        let new = new.replace("\r\n", "\n").replace('\n', ending);
        self.text.replace_range(range, &new);
    }

    fn parse(&self) -> Edited<Document<String>> {
        Document::parse(self.text.clone()).map_err(|error| self.cannot_edit(&error))
    }

    fn cannot_edit(&self, error: &toml_edit::TomlError) -> Box<Diagnostic> {
        let message = format!("cannot edit `{}`: {}", self.path.display(), error.message());
        diagnostic(Code::ManifestSyntax, None, message)
    }
}

/// Collects the span of each header and each `key = value` that makes up an item.
fn statements(key: &Key, item: &Item, spans: &mut Vec<Range<usize>>) {
    let tables = match item {
        Item::None => Vec::new(),
        Item::Value(value) => {
            let both = key.span().zip(value.span());
            spans.extend(both.map(|(key, value)| key.start..value.end));
            Vec::new()
        }
        Item::Table(table) => vec![table],
        Item::ArrayOfTables(tables) => tables.iter().collect(),
    };
    for table in tables {
        if !table.is_dotted() && !table.is_implicit() {
            // The span of a table starts at its header, which is one line.
            spans.extend(table.span());
        }
        for (key, item) in table.iter().filter_map(|(key, _)| table.get_key_value(key)) {
            statements(key, item, spans);
        }
    }
}

fn add_inline(section: &mut InlineTable, name: &str, entry: InlineTable) {
    // What stood before the closing brace stays there.
    let mut closing = String::new();
    if let Some((_, last)) = section.iter_mut().last() {
        closing = text_of(last.decor().suffix());
        last.decor_mut().set_suffix("");
    }
    let mut entry = Value::from(entry);
    if !closing.is_empty() {
        entry.decor_mut().set_suffix(closing);
    }
    section.insert(name, entry);
}

fn remove_inline(section: &mut InlineTable, name: &str) {
    let Some(position) = section.iter().position(|(key, _)| key == name) else {
        return;
    };
    let Some((key, value)) = section.remove_entry(name) else {
        return;
    };
    // The text around the entry passes to what follows it, if that keeps a comment or a last blank.
    let before = text_of(key.leaf_decor().prefix());
    let after = text_of(value.decor().suffix());
    let mut kept = if before.contains('#') {
        before
    } else {
        String::new()
    };
    if let Some((mut next, _)) = section.iter_mut().nth(position) {
        if after.contains('#') {
            kept += &after;
        }
        kept += &text_of(next.leaf_decor().prefix());
        next.leaf_decor_mut().set_prefix(kept);
        return;
    }
    kept += &(after + &text_of(Some(section.trailing())));
    section.set_trailing(kept);
}

fn text_of(raw: Option<&RawString>) -> String {
    raw.and_then(RawString::as_str).unwrap_or("").to_string()
}

fn widen(bytes: &[u8]) -> String {
    bytes.iter().copied().map(char::from).collect()
}
