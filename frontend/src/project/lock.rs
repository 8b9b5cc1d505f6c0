//! `mach.lock`: the commit that each git dependency resolved to, in the format of Mach 4.x.

use std::path::Path;

use rustc_hash::FxHashMap;
use toml::de::DeValue;

use super::document::{self, Document, Table};
use super::names::is_identifier;
use crate::diagnostic::Diagnostic;
use crate::files;
use crate::source::Sources;

/// What a lock file says.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Lock {
    /// One for each git dependency, direct or not.
    pub pins: Vec<Pin>,
}

/// The commit that one dependency is held at.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pin {
    /// The dependency's folder under `dep`.
    pub name: String,
    /// The manifest's `git` when the pin was made.
    pub url: String,
    /// The manifest's `ref` when the pin was made.
    pub reference: String,
    /// A hash, which may be abbreviated.
    pub commit: String,
}

impl Pin {
    /// Whether the manifest still asks for what was pinned.
    pub fn is_for(&self, url: &str, reference: &str) -> bool {
        self.url == url && self.reference == reference
    }
}

impl Lock {
    /// The sections that hold pins. Compilers before Mach 4 wrote the second.
    pub const SECTIONS: [&str; 2] = ["dep", "deps"];

    /// A missing file is an empty lock.
    ///
    /// Unknown keys are passed over, so that a later release may add some. But a `commit` in an
    /// unknown place is an error, since it is a pin that would not be followed.
    pub fn read(
        path: &Path,
        sources: &mut Sources,
        diagnostics: &mut Vec<Diagnostic>,
    ) -> Option<Lock> {
        if !files::is_listed(path) {
            return Some(Lock::default());
        }
        let file = document::load(path, sources, diagnostics)?;
        let document = Document::parse(file, sources, diagnostics)?;
        let root = document.root();

        let mut pins: Vec<Pin> = Vec::new();
        let mut positions = FxHashMap::default();
        for table in Lock::SECTIONS.iter().flat_map(|name| root.tables(name)) {
            let Some(pin) = read_pin(&table) else {
                continue;
            };
            let position = *positions.entry(table.name).or_insert(pins.len());
            if position == pins.len() {
                pins.push(pin);
            } else if pins[position] != pin {
                table
                    .error(format!("`{}` has two different pins", pin.name))
                    .help(format!("delete `[{}]` or `[dep.{}]`", table.path, pin.name));
            }
        }

        for field in root.fields() {
            if !Lock::SECTIONS.contains(&field.key) && holds_commit(field.value) {
                let message = format!("`{}` holds pins in an unknown format", field.key);
                document.error(field.key_span, message).help(
                    "write each as `[dep.NAME]` with `url`, `ref` and `commit`, or delete it",
                );
            }
        }
        document.finish(Some(Lock { pins }), diagnostics)
    }

    /// The pin of one dependency. For many, [`Lock::by_name`] is faster.
    pub fn get(&self, name: &str) -> Option<&Pin> {
        self.pins.iter().find(|pin| pin.name == name)
    }

    /// The pins, by the names of their dependencies.
    pub fn by_name(&self) -> FxHashMap<&str, &Pin> {
        let named = self.pins.iter().map(|pin| (pin.name.as_str(), pin));
        named.collect()
    }

    /// The text of a new lock file.
    pub fn text(&self) -> String {
        let mut text = String::from(
            "# Written by `mach dep`. Commit it to pin the dependencies; do not edit it.\n",
        );
        for pin in &self.pins {
            let pairs = [
                ("url", pin.url.as_str()),
                ("ref", &pin.reference),
                ("commit", &pin.commit),
            ];
            text += "\n";
            text += &dependency_table(&pin.name, &pairs);
        }
        text
    }
}

/// The text of a `[dep.NAME]` table, in a manifest or a lock.
pub fn dependency_table(name: &str, pairs: &[(&str, &str)]) -> String {
    let quote = |text: &str| toml::Value::from(text).to_string();
    let mut text = if is_identifier(name) {
        format!("[dep.{name}]\n")
    } else {
        format!("[dep.{}]\n", quote(name))
    };
    for (key, value) in pairs {
        text += &format!("{key} = {}\n", quote(value));
    }
    text
}

fn read_pin(table: &Table<'_>) -> Option<Pin> {
    let url = table.require("url", "\"https://...\"");
    let url = url.and_then(|field| field.string());
    let reference = table.get("ref").and_then(|field| field.text());

    let field = table.require("commit", "\"<40 hexadecimal digits>\"")?;
    let commit = field.string()?;
    field.check(is_hash(commit, 7), "must be a commit's hash")?;
    Some(Pin {
        name: table.name.into(),
        url: url?.into(),
        reference: reference.unwrap_or_default().into(),
        commit: commit.into(),
    })
}

/// Whether a value has a key `commit` or a whole hash anywhere in it.
fn holds_commit(value: &DeValue<'_>) -> bool {
    match value {
        DeValue::String(text) => is_hash(text, 40) && text.len() == 40,
        DeValue::Array(elements) => elements.iter().any(|it| holds_commit(it.get_ref())),
        DeValue::Table(entries) => entries
            .iter()
            .any(|(key, value)| key.get_ref() == "commit" || holds_commit(value.get_ref())),
        _ => false,
    }
}

fn is_hash(text: &str, shortest: usize) -> bool {
    (shortest..=64).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_hexdigit())
}
