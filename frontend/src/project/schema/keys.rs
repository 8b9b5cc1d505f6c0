//! Finds the keys of a table under the spellings of the manifest's version.

use std::rc::Rc;

use crate::dialect::{Lookup, ManifestKey, Rule, Vocabulary};
use crate::project::document::{Field, Table};
use crate::project::version::WrittenFor;

/// Keys of early 4.x releases, which only a dependency may still have.
const RETIRED: [ManifestKey; 4] = [
    ManifestKey::Name,
    ManifestKey::Description,
    ManifestKey::EmitIr,
    ManifestKey::EmitAsm,
];

/// Why a manifest is read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Root,
    /// For a project of this version.
    DependencyOf(WrittenFor),
}

/// The rules that one manifest is held to.
#[derive(Clone, Copy)]
pub struct Schema {
    pub version: WrittenFor,
    /// It is a dependency's, and need only be right in what it exports.
    pub is_lenient: bool,
}

impl Schema {
    pub fn new(version: WrittenFor, role: Role) -> Schema {
        Schema {
            version,
            is_lenient: role != Role::Root && version.allows(Rule::LenientDependencies),
        }
    }

    /// The keys that the tables of a section may have.
    pub fn keys(self, section: &str) -> Rc<[&'static str]> {
        let mut keys = Vec::new();
        for row in self.version.dialects().flat_map(|it| it.spellings()) {
            if let Some((owner, key)) = row.text.split_once('.')
                && owner == section
                && !keys.contains(&key)
                && (self.is_lenient || !RETIRED.contains(&row.meaning))
            {
                keys.push(key);
            }
        }
        keys.into()
    }

    /// Reports each key of a table that is not one of `keys`, which are those of its section.
    pub fn check_keys<'a>(
        self,
        table: Table<'a>,
        section: &str,
        keys: Rc<[&'static str]>,
    ) -> Table<'a> {
        table.allow(keys, |field| {
            let word = format!("{section}.{}", field.key);
            match self.version.read::<ManifestKey>(&word) {
                Lookup::OtherVersion(_, other) => Some(other.diagnostic(field.key_span)),
                Lookup::Found(_) | Lookup::Unknown => None,
            }
        })
    }

    pub fn get<'a>(self, table: &Table<'a>, key: ManifestKey) -> Option<Field<'a>> {
        let mut spellings = self.version.dialects().filter_map(|it| it.spell(key));
        spellings.find_map(|text| table.get(without_section(text)))
    }

    /// Like `get`, but absence is an error, whose help shows `example`.
    pub fn require<'a>(
        self,
        table: &Table<'a>,
        key: ManifestKey,
        example: &str,
    ) -> Option<Field<'a>> {
        if let Some(field) = self.get(table, key) {
            return Some(field);
        }
        // Another version's spelling has had its error.
        let mut rows = ManifestKey::SPELLINGS.iter();
        if rows.any(|row| row.meaning == key && table.get(without_section(row.text)).is_some()) {
            return None;
        }
        table.require(self.spell(key), example)
    }

    /// A key that only a lenient manifest may leave out.
    pub fn expect<'a>(
        self,
        table: &Table<'a>,
        key: ManifestKey,
        example: &str,
    ) -> Option<Field<'a>> {
        if self.is_lenient {
            self.get(table, key)
        } else {
            self.require(table, key, example)
        }
    }

    /// A key that later versions may leave out, when it would say "none".
    pub fn expect_or_none<'a>(
        self,
        table: &Table<'a>,
        key: ManifestKey,
        example: &str,
    ) -> Option<Field<'a>> {
        if self.version.demands(Rule::EmptyKeysRequired) {
            self.expect(table, key, example)
        } else {
            self.get(table, key)
        }
    }

    /// An optional `true` or `false`.
    pub fn flag(self, table: &Table<'_>, key: ManifestKey) -> Option<bool> {
        self.get(table, key)?.boolean()
    }

    /// An optional string that is not empty.
    pub fn string(self, table: &Table<'_>, key: ManifestKey) -> Option<String> {
        self.get(table, key)?.string().map(String::from)
    }

    /// An optional array of strings that are not empty and not repeated.
    pub fn strings(self, table: &Table<'_>, key: ManifestKey) -> Vec<String> {
        let field = self.get(table, key);
        field.map(|it| it.distinct_strings()).unwrap_or_default()
    }

    /// A key without its section, or nothing if this version lacks it.
    pub fn spell(self, key: ManifestKey) -> &'static str {
        without_section(self.version.dialect.spell(key).unwrap_or_default())
    }
}

fn without_section(text: &str) -> &str {
    text.split_once('.').map_or(text, |(_, key)| key)
}
