//! Reads the kinds of value that several sections have: words, paths and templates.

use super::keys::Schema;
use crate::dialect::{Lookup, TemplateVariable, Vocabulary};
use crate::project::document::{Field, Table};
use crate::project::errors::suggest;
use crate::project::paths::normalize;
use crate::project::template::{Malformed, Template, Usage};

impl Schema {
    /// One of the words of a vocabulary.
    pub fn word<V: Vocabulary>(self, field: &Field<'_>) -> Option<V> {
        self.word_or(field, &[])
    }

    /// Like `word`. An error also offers `others`, which the caller has looked for.
    pub fn word_or<V: Vocabulary>(self, field: &Field<'_>, others: &[&str]) -> Option<V> {
        let text = field.text()?;
        match self.version.read(text) {
            Lookup::Found(meaning) => return Some(meaning),
            Lookup::OtherVersion(_, other) => field.report(other.diagnostic(field.span)),
            Lookup::Unknown => {
                let rows = self.version.dialect.spellings::<V>();
                let choices = rows.map(|row| row.text).chain(others.iter().copied());
                let mut error = field.error(&format!("cannot be `{text}`"));
                suggest(&mut error, text, choices);
            }
        }
        None
    }

    pub fn path_template(self, field: &Field<'_>, usage: Usage) -> Option<Template> {
        path(field)?;
        self.template(field, usage)
    }

    pub fn template(self, field: &Field<'_>, usage: Usage) -> Option<Template> {
        let problem = match Template::parse(field.text()?, usage, self.version) {
            Ok(template) => return Some(template),
            Err(problem) => problem,
        };
        match problem {
            Malformed::Unclosed => drop(field.error("has a `{` that is never closed")),
            Malformed::OtherVersion(other) => field.report(other.diagnostic(field.span)),
            Malformed::Misplaced(name) if name.starts_with("{project.") => {
                field.error(&format!("cannot use `{name}`, which is its own value"));
            }
            Malformed::Misplaced(name) => drop(field.error(&format!("cannot use `{name}`"))),
            Malformed::Unknown(name) => {
                let rows = self.version.dialect.spellings::<TemplateVariable>();
                let known: Vec<String> = rows.map(|row| format!("{{{}}}", row.text)).collect();
                let mut error = field.error(&format!("uses the unknown variable `{name}`"));
                suggest(&mut error, name, known.iter().map(String::as_str));
            }
        }
        None
    }

    /// A program and its arguments.
    pub fn command_words(self, field: &Field<'_>, usage: Usage) -> Option<Vec<Template>> {
        let words = field.list(|word| self.template(&word, usage));
        let first = field.value.as_array()?.first();
        let has_program = first.is_some_and(|word| word.get_ref().as_str() != Some(""));
        field.check(has_program, "must start with a program")?;
        Some(words)
    }
}

pub fn path<'a>(field: &Field<'a>) -> Option<&'a str> {
    let path = field.string()?;
    let rule = "holds a `\\`; manifest paths use '/'";
    field.check(!path.contains('\\'), rule)?;
    Some(path)
}

pub fn source_file<'a>(field: &Field<'a>) -> Option<&'a str> {
    let path = path(field)?;
    let is_inside = !path.starts_with('/') && !normalize(path.as_ref()).starts_with("..");
    let rule = "must be a `.mach` file inside the source folder";
    field.check(is_inside && path.ends_with(".mach"), rule)?;
    Some(path)
}

/// The table's name becomes one component of an output path.
pub fn check_folder_name(table: &Table<'_>) {
    let has_odd_character = table.name.contains(|c: char| c == '/' || c.is_control());
    if has_odd_character || matches!(table.name, "" | "." | "..") {
        let path = &table.path;
        table.error(format!(
            "the name in `[{path}]` must be usable as a file name"
        ));
    }
}
