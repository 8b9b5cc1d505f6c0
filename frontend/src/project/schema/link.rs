//! `[link.NAME]`.

use super::keys::Schema;
use super::section::Sections;
use crate::dialect::{ManifestKey, Rule, Vocabulary};
use crate::machine::{Abi, Isa, System};
use crate::project::document::{Field, Table};
use crate::project::manifest::{Link, LinkSource};
use crate::project::settings::{LibraryKind, LinkSettings};
use crate::project::template::Usage;

pub fn read_all(schema: Schema, sections: &Sections<'_>) -> Vec<Link> {
    sections.links.read(|table| read(schema, table))
}

fn read(schema: Schema, table: &Table<'_>) -> Option<Link> {
    let kind_field = schema.get(table, ManifestKey::LinkKind);
    let mut kind = kind_field.as_ref().and_then(|field| {
        field.choice(&[
            ("shared", LibraryKind::Shared),
            ("static", LibraryKind::Static),
            ("module", LibraryKind::Module),
        ])
    });
    let source = read_source(schema, table, kind);
    match (&source, kind_field) {
        (Some(LinkSource::System(_)), None) if schema.version.demands(Rule::SharedByDefault) => {
            kind = Some(LibraryKind::Shared);
        }
        (Some(LinkSource::Framework(_) | LinkSource::Local(_)), Some(field)) => {
            field.error("is only for `source = \"system\"`");
        }
        _ => {}
    }
    let include = schema.get(table, ManifestKey::LinkInclude);
    let include = include.and_then(|field| field.one_of(&["always", "referenced"]));
    check_macho_versions(schema, table);

    let library = schema.string(table, ManifestKey::LinkLibrary);
    let symbols = schema.strings(table, ManifestKey::LinkSymbols);
    let os = read_filter::<System>(schema, table, ManifestKey::LinkSystem);
    let isa = read_filter::<Isa>(schema, table, ManifestKey::LinkArch);
    let abi = read_filter::<Abi>(schema, table, ManifestKey::LinkAbi);
    let export = schema.expect_or_none(table, ManifestKey::LinkExport, "false");
    let export = export.and_then(|field| field.boolean());
    Some(Link {
        name: table.name.to_string(),
        span: table.span,
        source: source?,
        library: library.unwrap_or_else(|| table.name.to_string()),
        symbols,
        os,
        isa,
        abi,
        export: export == Some(true),
        settings: LinkSettings {
            kind,
            is_only_if_referenced: include == Some("referenced"),
        },
    })
}

fn read_source(schema: Schema, table: &Table<'_>, kind: Option<LibraryKind>) -> Option<LinkSource> {
    let field = schema.require(table, ManifestKey::LinkSource, "\"system\"")?;
    let source = field.one_of(&["system", "framework", "local"])?;
    let foreign_key = match source {
        "local" => ManifestKey::LinkName,
        _ => ManifestKey::LinkPath,
    };
    if let Some(other) = schema.get(table, foreign_key) {
        other.error(&format!("does not go with `source = \"{source}\"`"));
    }

    if source == "local" {
        let path = schema.require(table, ManifestKey::LinkPath, "\"vendor/libfoo.a\"")?;
        return schema
            .path_template(&path, Usage::Other)
            .map(LinkSource::Local);
    }
    // A WebAssembly module is known by the table's name unless it has one of its own.
    let name = match kind {
        Some(LibraryKind::Module) if table.get("name").is_none() => table.name,
        _ => schema
            .require(table, ManifestKey::LinkName, "\"m\"")?
            .string()?,
    };
    match source {
        "system" => Some(LinkSource::System(name.to_string())),
        _ => Some(LinkSource::Framework(name.to_string())),
    }
}

/// The values of one axis that an entry applies to, or none for all.
fn read_filter<V: Vocabulary>(
    schema: Schema,
    table: &Table<'_>,
    key: ManifestKey,
) -> Option<Vec<String>> {
    let is_array_only = schema.version.demands(Rule::ExactManifests);
    let example = if is_array_only { "[\"*\"]" } else { "\"*\"" };
    let field = schema.expect(table, key, example)?;
    let read_name = |element: Field<'_>| {
        let name = element.text()?;
        if name != "*" && !schema.is_lenient {
            schema.word_or::<V>(&element, &["*"])?;
        }
        Some(name.to_string())
    };
    let names = if is_array_only || field.value.is_array() {
        field.list(read_name)
    } else {
        Vec::from_iter(read_name(field))
    };
    (!names.iter().any(|name| name == "*")).then_some(names)
}

fn check_macho_versions(schema: Schema, table: &Table<'_>) {
    let keys = [
        ManifestKey::CurrentVersion,
        ManifestKey::CompatibilityVersion,
    ];
    let fields: Vec<Field<'_>> = keys
        .iter()
        .filter_map(|&it| schema.get(table, it))
        .collect();
    for field in &fields {
        if let Some(text) = field.string() {
            let mut numbers = text.split('.');
            let is_version = numbers.next().is_some_and(|it| it.parse::<u16>().is_ok())
                && numbers.clone().count() <= 2
                && numbers.all(|number| number.parse::<u8>().is_ok());
            field.check(is_version, "must be a version such as \"1.2.3\"");
        }
    }
    if let [only] = fields.as_slice() {
        only.error("needs both `current_version` and `compatibility_version`");
    }
}
