//! `mach.lock`: the commit that each git dependency resolved to, in the reference's format.

use std::path::Path;

use super::document::{self, Document, Table};
use crate::diagnostic::Diagnostic;
use crate::source::Sources;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Lock {
    pub pins: Vec<Pin>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pin {
    pub name: String,
    pub url: String,
    pub reference: String,
    pub commit: String,
}

impl Pin {
    /// Whether the manifest still asks for what was pinned.
    pub fn is_for(&self, url: &str, reference: &str) -> bool {
        self.url == url && self.reference == reference
    }
}

impl Lock {
    /// A missing file is an empty lock. Unknown keys are passed over, so a later release may add some.
    pub fn read(
        path: &Path,
        sources: &mut Sources,
        diagnostics: &mut Vec<Diagnostic>,
    ) -> Option<Lock> {
        if !path.exists() {
            return Some(Lock::default());
        }
        let file = document::load(path, sources, diagnostics)?;
        let document = Document::parse(file, sources, diagnostics)?;
        let pins = document
            .root()
            .tables("dep")
            .iter()
            .filter_map(pin)
            .collect();
        document.finish(Some(Lock { pins }), diagnostics)
    }

    pub fn get(&self, name: &str) -> Option<&Pin> {
        self.pins.iter().find(|pin| pin.name == name)
    }

    pub fn text(&self) -> String {
        let mut text =
            "# Written by `mach dep`. Commit it to pin the dependencies; do not edit it.\n"
                .to_string();
        for Pin {
            name,
            url,
            reference,
            commit,
        } in &self.pins
        {
            text += &format!(
                "\n{}",
                dependency_table(
                    name,
                    &[("url", url), ("ref", reference), ("commit", commit)]
                )
            );
        }
        text
    }
}

/// The text of a `[dep.NAME]` table, in a manifest or a lock.
pub fn dependency_table(name: &str, pairs: &[(&str, &str)]) -> String {
    let quote = |text: &str| toml::Value::from(text).to_string();
    let key = if super::is_identifier(name) {
        name.to_string()
    } else {
        quote(name)
    };
    let pairs = pairs
        .iter()
        .map(|(key, value)| format!("{key} = {}\n", quote(value)));
    format!("[dep.{key}]\n{}", pairs.collect::<String>())
}

fn pin(table: &Table<'_>) -> Option<Pin> {
    let url = table
        .require("url", "\"https://...\"")
        .and_then(|field| field.string());
    let reference = table
        .get("ref")
        .and_then(|field| field.text())
        .unwrap_or_default();
    let field = table.require("commit", "\"<40 hexadecimal digits>\"")?;
    let commit = field.string()?;
    let is_hash =
        (7..=64).contains(&commit.len()) && commit.bytes().all(|byte| byte.is_ascii_hexdigit());
    field.check(is_hash, "must be a commit's hash")?;
    Some(Pin {
        name: table.name.into(),
        url: url?.into(),
        reference: reference.into(),
        commit: commit.into(),
    })
}
