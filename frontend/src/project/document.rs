//! Reads typed values out of a TOML file, and reports each wrong one at its place.

use std::cell::{RefCell, RefMut};
use std::ops::Range;
use std::path::Path;
use std::rc::Rc;

use rustc_hash::FxHashSet;
use toml::de::{DeTable, DeValue};

use super::errors::{MAX_ERRORS, suggest};
use super::toml_error::syntax_error;
use crate::diagnostic::{Code, Diagnostic, closest};
use crate::source::{FileId, SourceFile, Sources, Span, characters};

pub fn load(
    path: &Path,
    sources: &mut Sources,
    diagnostics: &mut Vec<Diagnostic>,
) -> Option<FileId> {
    match SourceFile::read(path) {
        Ok(file) => Some(add(file, sources)),
        Err(error) => {
            let message = format!("cannot read `{}`: {error}", path.display());
            diagnostics.push(Diagnostic::unplaced(Code::UnreadableFile, message));
            None
        }
    }
}

/// Adds a file to the sources as UTF-8, which TOML demands and a Latin-1 comment is not.
pub fn add(file: SourceFile, sources: &mut Sources) -> FileId {
    if str::from_utf8(&file.text).is_ok() {
        return sources.add(file);
    }
    sources.add(SourceFile::new(
        file.path,
        characters(&file.text).collect::<String>().into(),
    ))
}

pub struct Document<'a> {
    file: FileId,
    root: DeTable<'a>,
    errors: RefCell<Vec<Diagnostic>>,
}

impl<'a> Document<'a> {
    pub fn parse(
        file: FileId,
        sources: &'a Sources,
        diagnostics: &mut Vec<Diagnostic>,
    ) -> Option<Document<'a>> {
        let text = str::from_utf8(&sources.get(file).text).unwrap_or_default();
        let root = DeTable::parse(text)
            .map_err(|error| diagnostics.push(syntax_error(file, text, &error)))
            .ok()?;
        Some(Document {
            file,
            root: root.into_inner(),
            errors: RefCell::default(),
        })
    }

    pub fn root(&self) -> Table<'_> {
        let span = self.span(0..0);
        Table {
            document: self,
            name: "",
            path: String::new(),
            span,
            extent: span,
            entries: &self.root,
            keys: Rc::default(),
        }
    }

    /// Runs `read` and forgets the errors that it finds.
    pub fn leniently<T>(&self, read: impl FnOnce() -> T) -> T {
        let before = self.errors.borrow().len();
        let value = read();
        self.errors.borrow_mut().truncate(before);
        value
    }

    /// Hands over the errors in the order of the text, then the warnings. Gives `value` back only
    /// if there was no error.
    pub fn finish<T>(&self, value: Option<T>, diagnostics: &mut Vec<Diagnostic>) -> Option<T> {
        let mut errors = self.errors.take();
        errors.sort_by_key(|error| (!error.is_error(), error.span));
        let has_errors = errors.iter().any(Diagnostic::is_error);
        diagnostics.extend(errors.into_iter().take(MAX_ERRORS));
        if has_errors { None } else { value }
    }

    pub fn error(&self, span: Span, message: String) -> RefMut<'_, Diagnostic> {
        RefMut::map(self.errors.borrow_mut(), |errors| {
            errors.push_mut(Diagnostic::new(Code::ManifestKey, span, message))
        })
    }

    fn span(&self, range: Range<usize>) -> Span {
        Span {
            file: self.file,
            start: range.start as u32,
            end: range.end as u32,
        }
    }
}

#[derive(Clone)]
pub struct Table<'a> {
    pub document: &'a Document<'a>,
    /// Its own key, such as `linux`.
    pub name: &'a str,
    /// All its keys, such as `target.linux`.
    pub path: String,
    pub span: Span,
    /// Its header, or all of it if it is inline.
    pub extent: Span,
    entries: &'a DeTable<'a>,
    /// The keys that it may have, once `allow` has said so.
    keys: Rc<[&'static str]>,
}

impl<'a> Table<'a> {
    /// Reports every key that is not one of `keys`: as `explain` does, or else as unknown.
    pub fn allow(
        self,
        keys: Rc<[&'static str]>,
        explain: impl Fn(&Field<'a>) -> Option<Diagnostic>,
    ) -> Table<'a> {
        for field in self.fields().filter(|field| !keys.contains(&field.key)) {
            if let Some(error) = explain(&field) {
                field.report(error);
                continue;
            }
            let message = match self.path.as_str() {
                "" => format!("unknown section `{}`", field.key),
                path => format!("unknown key `{}` in `[{path}]`", field.key),
            };
            let mut error = self.document.error(field.key_span, message);
            suggest(&mut error, field.key, keys.iter().copied());
        }
        Table { keys, ..self }
    }

    /// In the order of the text.
    pub fn fields(&self) -> impl Iterator<Item = Field<'a>> + use<'a> {
        let mut fields: Vec<Field<'a>> =
            self.entries.iter().map(|entry| self.field(entry)).collect();
        fields.sort_by_key(|field| field.key_span);
        fields.into_iter()
    }

    pub fn get(&self, key: &str) -> Option<Field<'a>> {
        self.entries
            .get_key_value(key)
            .map(|entry| self.field(entry))
    }

    /// Like `get`, but absence is an error, whose help shows `example`.
    pub fn require(&self, key: &str, example: &str) -> Option<Field<'a>> {
        let field = self.get(key);
        if field.is_none() && !self.has_misspelled(key) {
            let message = format!("`[{}]` is missing the key `{key}`", self.path);
            self.error(message)
                .help(format!("add a line such as `{key} = {example}`"));
        }
        field
    }

    /// Whether `allow` has already suggested `key`.
    pub fn has_misspelled(&self, key: &str) -> bool {
        let mut unknown = self
            .fields()
            .filter(|field| !self.keys.contains(&field.key));
        unknown.any(|field| closest(field.key, self.keys.iter().copied()) == Some(key))
    }

    /// The tables `[key.NAME]`.
    pub fn tables(&self, key: &str) -> Vec<Table<'a>> {
        let Some(section) = self.get(key).and_then(|field| field.table()) else {
            return Vec::new();
        };
        if let Some(stray) = section.fields().find(|field| !field.value.is_table()) {
            let message = format!(
                "`{}` must be a table, not {}",
                stray.path,
                article(stray.value.type_str())
            );
            self.document
                .error(stray.key_span, message)
                .help(format!("give each {key} a name: `[{key}.NAME]`"));
        }
        section
            .fields()
            .filter(|field| field.value.is_table())
            .filter_map(|field| field.table())
            .collect()
    }

    pub fn error(&self, message: String) -> RefMut<'a, Diagnostic> {
        self.document.error(self.span, message)
    }

    fn field(
        &self,
        (key, value): (
            &'a toml::Spanned<toml::de::DeString<'a>>,
            &'a toml::Spanned<DeValue<'a>>,
        ),
    ) -> Field<'a> {
        let (document, name) = (self.document, key.get_ref().as_ref());
        Field {
            document,
            key: name,
            path: if self.path.is_empty() {
                name.to_string()
            } else {
                format!("{}.{name}", self.path)
            },
            key_span: document.span(key.span()),
            span: document.span(value.span()),
            value: value.get_ref(),
        }
    }
}

/// A key and its value. Each accessor reports a value of another type.
#[derive(Clone)]
pub struct Field<'a> {
    document: &'a Document<'a>,
    pub key: &'a str,
    pub path: String,
    pub key_span: Span,
    pub span: Span,
    pub value: &'a DeValue<'a>,
}

impl<'a> Field<'a> {
    pub fn table(&self) -> Option<Table<'a>> {
        let entries = self.typed(self.value.as_table(), "a table")?;
        let (document, path) = (self.document, self.path.clone());
        Some(Table {
            document,
            name: self.key,
            path,
            span: self.key_span,
            extent: self.span,
            entries,
            keys: Rc::default(),
        })
    }

    /// A string that may be empty.
    pub fn text(&self) -> Option<&'a str> {
        let text = self.typed(self.value.as_str(), "a string")?;
        self.check(!text.contains('\0'), "must not hold a NUL character")?;
        Some(text)
    }

    pub fn string(&self) -> Option<&'a str> {
        let text = self.text()?;
        self.check(!text.is_empty(), "must not be empty")?;
        Some(text)
    }

    /// An array of strings that are not empty and not repeated.
    pub fn distinct_strings(&self) -> Vec<String> {
        let mut seen = FxHashSet::default();
        self.list(|element| {
            let text = element.string()?;
            element.check(seen.insert(text), &format!("lists `{text}` twice"))?;
            Some(text.to_string())
        })
    }

    pub fn one_of(&self, words: &[&'static str]) -> Option<&'a str> {
        let choices: Vec<(&str, &str)> = words.iter().map(|&word| (word, word)).collect();
        self.choice(&choices)
    }

    /// The value that goes with the word that is written.
    pub fn choice<T: Copy>(&self, choices: &[(&str, T)]) -> Option<T> {
        let text = self.text()?;
        let chosen = choices.iter().find(|(word, _)| *word == text);
        if chosen.is_none() {
            let mut error = self.error(&format!("cannot be `{text}`"));
            suggest(&mut error, text, choices.iter().map(|(word, _)| *word));
        }
        chosen.map(|(_, value)| *value)
    }

    pub fn boolean(&self) -> Option<bool> {
        self.typed(self.value.as_bool(), "`true` or `false`")
    }

    pub fn unsigned(&self) -> Option<u64> {
        let integer = self.typed(self.value.as_integer(), "an integer")?;
        let value = u64::from_str_radix(integer.as_str(), integer.radix()).ok();
        self.check(
            value.is_some(),
            "must not be negative or wider than 64 bits",
        )
        .and(value)
    }

    /// The elements that `read` accepts.
    pub fn list<T>(&self, read: impl FnMut(Field<'a>) -> Option<T>) -> Vec<T> {
        let elements = self
            .typed(self.value.as_array(), "an array")
            .into_iter()
            .flat_map(|array| array.iter());
        let field = |element: &'a toml::Spanned<DeValue<'a>>| Field {
            span: self.document.span(element.span()),
            value: element.get_ref(),
            ..self.clone()
        };
        elements.map(field).filter_map(read).collect()
    }

    pub fn check(&self, holds: bool, rule: &str) -> Option<()> {
        if !holds {
            self.error(rule);
        }
        holds.then_some(())
    }

    /// Reports "`key` `problem`" at the value.
    pub fn error(&self, problem: &str) -> RefMut<'a, Diagnostic> {
        self.document
            .error(self.span, format!("`{}` {problem}", self.path))
    }

    pub fn report(&self, error: Diagnostic) {
        self.document.errors.borrow_mut().push(error);
    }

    fn typed<T>(&self, value: Option<T>, expected: &str) -> Option<T> {
        if value.is_none() {
            self.error(&format!(
                "must be {expected}, not {}",
                article(self.value.type_str())
            ));
        }
        value
    }
}

fn article(noun: &str) -> String {
    if noun.starts_with(['a', 'i']) {
        format!("an {noun}")
    } else {
        format!("a {noun}")
    }
}
