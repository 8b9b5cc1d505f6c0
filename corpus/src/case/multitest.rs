//! Splits a file whose lines end in `## SECTION: OUTCOME` into one variant a section.

use super::comment;
use crate::document::Document;
use crate::mistake::{Mistake, unknown};
use crate::problem::Problem;

/// Each section is a compilation of its own, with a copy of the file.
const MAX_SECTIONS: usize = 500;

const OUTCOMES: [(&str, Option<Section>); 7] = [
    ("ok", Some(Section::Passes)),
    ("pass", Some(Section::Passes)),
    ("compile-time error", Some(Section::CompileError)),
    ("compile error", Some(Section::CompileError)),
    ("syntax error", Some(Section::CompileError)),
    ("runtime error", Some(Section::RuntimeError)),
    ("continued", None),
];

/// Which part of its file a case is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Section {
    /// The file is no multitest.
    Whole,
    /// The lines without a tag.
    Untagged,
    Passes,
    CompileError,
    RuntimeError,
}

impl Section {
    pub fn follows_manifest(self) -> bool {
        !matches!(self, Section::CompileError | Section::RuntimeError)
    }

    /// Whether this case speaks for the file, in golden files and when the manifest is blessed.
    pub fn is_primary(self) -> bool {
        matches!(self, Section::Whole | Section::Untagged)
    }
}

pub(super) struct Variant {
    pub name: Option<String>,
    pub section: Section,
    /// Without their tags. Those of other sections are absent.
    pub lines: Vec<Option<String>>,
}

impl Variant {
    pub fn keeps(&self, line: usize) -> bool {
        self.lines.get(line).is_none_or(Option::is_some)
    }
}

struct Tag<'a> {
    code: &'a str,
    name: &'a str,
    outcome: Option<Section>,
}

pub(super) fn expand(document: &Document, body: &[&str]) -> Result<Vec<Variant>, Problem> {
    let tags = body
        .iter()
        .enumerate()
        .map(|(index, line)| tag(line).map_err(|text| document.problem(index, text)));
    let tags: Vec<Option<Tag>> = tags.collect::<Result<_, _>>()?;
    let mut sections: Vec<(&str, Section)> = Vec::new();
    for (index, tag) in tags.iter().enumerate() {
        let Some(Tag {
            name,
            outcome: Some(outcome),
            ..
        }) = *tag
        else {
            continue;
        };
        let refuse = |message: String| Err(document.problem(index, message));
        match sections.iter().find(|section| section.0 == name) {
            _ if name == "none" => return refuse("`none` is the case without any section".into()),
            Some(section) if section.1 != outcome => {
                return refuse(format!("the section `{name}` has two outcomes"));
            }
            Some(_) => {}
            None if sections.len() == MAX_SECTIONS => {
                return refuse(format!("more than {MAX_SECTIONS} sections"));
            }
            None => sections.push((name, outcome)),
        }
    }

    let is_orphan = |tag: &Tag| sections.iter().all(|section| section.0 != tag.name);
    if let Some(index) = tags
        .iter()
        .position(|tag| tag.as_ref().is_some_and(is_orphan))
    {
        return Err(document.problem(index, "no line gives the outcome of this section"));
    }

    let variant = |name: Option<&str>, section: Section| {
        let lines = body.iter().zip(&tags).map(|(line, tag)| match tag {
            Some(tag) => (Some(tag.name) == name).then(|| tag.code.to_string()),
            None => Some(line.to_string()),
        });
        Variant {
            name: name.map(String::from),
            section,
            lines: lines.collect(),
        }
    };
    if sections.is_empty() {
        return Ok(vec![variant(None, Section::Whole)]);
    }
    let sections = [("none", Section::Untagged)].into_iter().chain(sections);
    Ok(sections
        .map(|(name, section)| variant(Some(name), section))
        .collect())
}

fn tag(line: &str) -> Result<Option<Tag<'_>>, Mistake> {
    let Some((code, tag)) = line.rsplit_once("##") else {
        return refuse_single_hash(line).map(|()| None);
    };
    let Some((name, outcome)) = tag
        .split_once(':')
        .map(|(name, outcome)| (name.trim(), outcome.trim()))
    else {
        return Ok(None);
    };
    let is_word = |c: char| c.is_alphanumeric() || c == '_' || c == '-';
    if name.is_empty()
        || !name.chars().all(is_word)
        || !outcome.chars().all(|c| is_word(c) || c == ' ')
    {
        return Ok(None);
    }
    match OUTCOMES.iter().find(|known| known.0 == outcome) {
        Some(&(_, outcome)) => Ok(Some(Tag {
            code: code.trim_end(),
            name,
            outcome,
        })),
        // A heading in a comment.
        None if comment(line, "#").is_some() => Ok(None),
        None => Err(unknown("outcome", outcome, OUTCOMES.map(|known| known.0))),
    }
}

/// Taken for prose, a tag with one `#` would let the case pass without its sections.
fn refuse_single_hash(line: &str) -> Result<(), Mistake> {
    if comment(line, "#").is_some() {
        return Ok(());
    }
    let Some((_, text)) = line.rsplit_once('#') else {
        return Ok(());
    };
    let expects_error = |outcome: &str| {
        outcome.ends_with("error") && OUTCOMES.iter().any(|known| known.0 == outcome)
    };
    match text.trim().split_once(':') {
        Some((name, outcome)) if !name.contains(' ') && expects_error(outcome.trim()) => {
            Err(Mistake::SingleHash {
                tag: text.trim().into(),
            })
        }
        _ => Ok(()),
    }
}
