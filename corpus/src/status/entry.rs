//! The lines of a status file, and the cases that each is about.

use std::path::{Path, PathBuf};

use mach_runtime::event::Place;

use super::condition::Condition;
use crate::case::Case;
use crate::document::Document;
use crate::mistake::{Mistake, check_version, unknown};
use crate::outcome::Outcome;
use crate::problem::Problem;
use crate::quoted;
use crate::series::step_of;
use crate::text::{readable, shown};

/// A line `PATTERN: WORD, WORD  # comment`.
#[derive(Debug)]
pub struct Entry {
    pub pattern: String,
    pub(super) condition: Condition,
    pub(super) words: Vec<Word>,
    file: PathBuf,
    /// Counted from 0.
    pub(super) line: usize,
    /// With the blanks before it.
    pub(super) comment: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Word {
    Skip,
    Slow,
    /// Any outcome but `Pass`.
    Fail,
    Outcome(Outcome),
}

/// `words` are those that can name a configuration. Without them, any word can.
pub fn parse(document: &Document, words: Option<&[&str]>) -> Result<Vec<Entry>, Problem> {
    let mut condition = Condition::default();
    let mut entries = Vec::new();
    for (line, text) in document.texts().map(str::trim).enumerate() {
        let refuse = |mistake: Mistake| document.problem(line, mistake);
        let code = without_comment(text);
        if let Some(rest) = code.strip_prefix('[') {
            let inside = rest.strip_suffix(']');
            let inside = inside.ok_or_else(|| refuse(Mistake::Expected("`]`")))?;
            condition = Condition::parse(inside, words).map_err(refuse)?;
        } else if let Some((key, number)) = code.split_once('=')
            && key.trim() == "version"
        {
            let Ok(version) = number.trim().parse() else {
                return Err(refuse(Mistake::Expected("the number of a version")));
            };
            check_version(version).map_err(refuse)?;
        } else if !code.is_empty() {
            let (pattern, rest) = split_pattern(text).map_err(refuse)?;
            let list = without_comment(rest);
            let words = list.split(',').map(|word| Word::parse(word.trim()));
            entries.push(Entry {
                pattern,
                condition: condition.clone(),
                words: words.collect::<Result<_, _>>().map_err(refuse)?,
                file: document.path.clone(),
                line,
                comment: rest[list.len()..].to_string(),
            });
        }
    }
    Ok(entries)
}

impl Entry {
    pub fn place(&self) -> Place {
        Place {
            file: shown(&self.file),
            line: self.line as u32 + 1,
        }
    }

    /// The comment after a colon, as the end of a message. Empty if there is none.
    pub fn because(&self) -> String {
        match self.comment.trim().trim_start_matches('#').trim() {
            "" => String::new(),
            comment => format!(": {}", readable(comment)),
        }
    }

    pub(super) fn outcomes(&self) -> impl Iterator<Item = Word> {
        let words = self.words.iter().copied();
        words.filter(|word| !matches!(word, Word::Skip | Word::Slow))
    }

    /// A pattern names a case, its series, its file or a folder above that.
    pub(super) fn covers(&self, case: &Case) -> bool {
        let matches = |path: &Path| is_match(&self.pattern, &path.to_string_lossy());
        let stem = case.path().with_extension("");
        let below = self.file.parent().and_then(|it| stem.strip_prefix(it).ok());
        is_match(&self.pattern, &case.name)
            || step_of(&case.name).is_some_and(|(series, _)| series == self.pattern)
            || matches(stem.file_name().unwrap_or_default().as_ref())
            || below.is_some_and(|path| path.ancestors().any(matches))
    }
}

impl Word {
    pub fn name(self) -> String {
        match self {
            Word::Outcome(outcome) => outcome.name(),
            _ => format!("{self:?}"),
        }
    }

    fn parse(text: &str) -> Result<Word, Mistake> {
        let mut all = vec![Word::Skip, Word::Slow, Word::Fail];
        all.extend(Outcome::ALL.map(Word::Outcome));
        let names: Vec<String> = all.iter().map(|word| word.name()).collect();
        match names.iter().position(|it| it.eq_ignore_ascii_case(text)) {
            Some(position) => Ok(all[position]),
            None => Err(unknown("status", text, names.iter().map(String::as_str))),
        }
    }
}

fn without_comment(text: &str) -> &str {
    text.split('#').next().unwrap_or_default().trim_end()
}

/// The pattern, which may be quoted, and the text after its colon.
fn split_pattern(text: &str) -> Result<(String, &str), Mistake> {
    const EXPECTED: Mistake = Mistake::Expected("`CASE: STATUS` or `[ CONDITION ]`");
    if text.starts_with('"') {
        let (bytes, rest) = quoted::unquote(text)?;
        let rest = rest.trim_start().strip_prefix(':').ok_or(EXPECTED)?;
        return Ok((String::from_utf8_lossy(&bytes).into_owned(), rest));
    }
    let (pattern, rest) = text.split_once(':').ok_or(EXPECTED)?;
    Ok((readable(pattern.trim()), rest))
}

/// `*` stands for any text.
fn is_match(pattern: &str, name: &str) -> bool {
    let Some((first, rest)) = pattern.split_once('*') else {
        return pattern == name;
    };
    let (middle, last) = rest.rsplit_once('*').unwrap_or(("", rest));
    let Some(mut inner) = name
        .strip_prefix(first)
        .and_then(|it| it.strip_suffix(last))
    else {
        return false;
    };
    for piece in middle.split('*') {
        match inner.split_once(piece) {
            Some((_, after)) => inner = after,
            None => return false,
        }
    }
    true
}
