//! Finds and reads a manifest: the kind, `key=value` lines, an empty line, trailing data.

use std::ops::Range;

use super::{Language, comment, layout, marks};
use crate::directive::Directive;
use crate::document::Document;
use crate::kind::Kind;
use crate::mistake::{Mistake, unknown};
use crate::problem::Problem;

#[derive(Clone, Debug)]
pub struct Manifest {
    pub kind: Kind,
    pub keys: Vec<Assignment>,
    /// Absent without the empty line.
    pub data: Option<Vec<String>>,
    /// Where it stands in its document. The data is the end of this.
    pub lines: Range<usize>,
    /// What starts each line: nothing in a `.manifest` file.
    pub marker: &'static str,
}

/// A directive as it is written.
#[derive(Clone, Debug)]
pub struct Assignment {
    pub directive: &'static Directive,
    pub value: Option<String>,
    pub spelling: Spelling,
    pub line: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Spelling {
    /// `key=value`
    Key,
    /// `# KEY: value`
    Comment,
}

impl Assignment {
    pub(super) fn from_key(line: usize, text: &str) -> Result<Assignment, Mistake> {
        let (key, value) = key_and_value(text).ok_or(Mistake::Expected(
            "`key=value`, or an empty line before trailing data",
        ))?;
        Ok(Assignment {
            directive: Directive::named(key)?,
            value: Some(value.into()),
            spelling: Spelling::Key,
            line,
        })
    }
}

impl Manifest {
    pub(super) fn beside(document: &Document) -> Result<Manifest, Problem> {
        let texts: Vec<&str> = document.texts().collect();
        let start = texts
            .iter()
            .position(|text| !text.trim().is_empty())
            .unwrap_or(texts.len());
        read(document, start, &texts[start..], "")
    }

    /// The last comment block, unless that is an ordinary comment. No compiler sees it, so `#` will
    /// do in any language.
    pub(super) fn embedded(document: &Document) -> Result<Option<Manifest>, Problem> {
        let markers: &[&str] = if Language::of(&document.path) == Language::Native {
            &["//", "//!", "#"]
        } else {
            &["#", "#!"]
        };
        markers
            .iter()
            .find_map(|marker| Manifest::in_comments(document, marker).transpose())
            .transpose()
    }

    fn in_comments(document: &Document, marker: &'static str) -> Result<Option<Manifest>, Problem> {
        let lines: Vec<&str> = document.texts().collect();
        let Some((start, block)) = last_block(&lines, marker) else {
            return Ok(None);
        };
        let is_blank = |lines: &[&str]| lines.iter().all(|line| line.trim().is_empty());
        let ends_file = is_blank(&lines[start + block.len()..]);
        if Kind::named(block[0].trim()).is_some() {
            // Among the code, `# test` over a declaration is prose.
            let is_manifest = ends_file
                || start == 0
                || block.get(1).is_some_and(|next| continues_manifest(next));
            return if is_manifest {
                read(document, start, &block, marker).map(Some)
            } else {
                Ok(None)
            };
        }

        // What follows catches a manifest that would silently be taken for a comment.
        if ends_file && has_misspelled_kind(&block) {
            return read(document, start, &block, marker).map(Some);
        }
        let starts_manifest =
            |pair: &[&str]| Kind::named(pair[0].trim()).is_some() && continues_manifest(pair[1]);
        if ends_file && let Some(index) = block.windows(2).position(starts_manifest) {
            return Err(document.problem(
                start + index,
                "a manifest starts its comment block; put a blank line above it",
            ));
        }
        match last_block(&lines[..start], marker) {
            Some((before, earlier))
                if ends_file
                    && is_blank(&lines[before + earlier.len()..start])
                    && Kind::named(earlier[0].trim()).is_some() =>
            {
                let message = format!(
                    "a manifest is the last comment block; its empty lines are written `{marker}`"
                );
                Err(document.problem(before, message))
            }
            _ => Ok(None),
        }
    }

    /// The index of the data's first line.
    pub fn data_start(&self) -> usize {
        self.lines.end - self.data.as_ref().map_or(0, Vec::len)
    }
}

fn read(
    document: &Document,
    start: usize,
    texts: &[&str],
    marker: &'static str,
) -> Result<Manifest, Problem> {
    let word = texts.first().map_or("", |text| text.trim());
    let kind = Kind::named(word).ok_or_else(|| {
        document.problem(
            start,
            unknown("kind of case", word, Kind::ALL.map(Kind::name)),
        )
    })?;
    let gap = texts.iter().position(|text| text.trim().is_empty());
    let keys = (1..gap.unwrap_or(texts.len())).map(|index| {
        Assignment::from_key(start + index, texts[index])
            .map_err(|message| document.problem(start + index, message))
    });
    let data = gap.map(|gap| {
        texts[gap + 1..]
            .iter()
            .map(|text| text.to_string())
            .collect()
    });
    Ok(Manifest {
        kind,
        keys: keys.collect::<Result<_, _>>()?,
        data,
        lines: start..start + texts.len(),
        marker,
    })
}

/// The last run of comment lines, without the marks and directives that it may start with.
fn last_block<'a>(lines: &[&'a str], marker: &str) -> Option<(usize, Vec<&'a str>)> {
    let end = lines
        .iter()
        .rposition(|line| comment(line, marker).is_some())?
        + 1;
    let first = lines[..end]
        .iter()
        .rposition(|line| comment(line, marker).is_none())
        .map_or(0, |index| index + 1);
    let texts = lines[first..end]
        .iter()
        .filter_map(|line| comment(line, marker));
    let is_preamble =
        |text: &&str| text.trim().is_empty() || marks::is_mark(text) || layout::is_directive(text);
    let block: Vec<&str> = texts
        .skip_while(is_preamble)
        .map(|text| text.strip_prefix(' ').unwrap_or(text))
        .collect();
    (!block.is_empty()).then_some((end - block.len(), block))
}

/// Such a block would otherwise be ignored, and the case pass without its expectations.
fn has_misspelled_kind(block: &[&str]) -> bool {
    let word = block[0].trim().to_lowercase();
    let is_close = Kind::ALL
        .iter()
        .any(|kind| strsim::osa_distance(&word, kind.name()) <= 1);
    // Such as `compile_error`, or Zig's `translate-c`.
    let is_compound = word == "translate-c"
        || word
            .split(['-', '_'])
            .any(|part| Kind::named(part).is_some());
    let has_key_beside = word
        .split_once(' ')
        .is_some_and(|(kind, key)| Kind::named(kind).is_some() && is_known_key(key));
    match block.get(1) {
        _ if is_known_key(block[0]) || has_key_beside => true,
        Some(next) => {
            !word.contains(' ')
                && (is_known_key(next) || ((is_close || is_compound) && continues_manifest(next)))
        }
        None => false,
    }
}

fn continues_manifest(text: &str) -> bool {
    text.trim().is_empty() || key_and_value(text).is_some()
}

fn is_known_key(text: &str) -> bool {
    text.split_once('=')
        .is_some_and(|(key, _)| Directive::named(key).is_ok())
}

fn key_and_value(text: &str) -> Option<(&str, &str)> {
    let (key, value) = text
        .split_once('=')
        .map(|(key, value)| (key.trim(), value.trim()))?;
    let is_word = !key.is_empty()
        && key
            .chars()
            .all(|c| c.is_ascii_alphanumeric() || c == '_' || c == '-');
    is_word.then_some((key, value))
}
