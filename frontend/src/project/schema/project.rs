//! `[project]`.

use super::keys::Schema;
use super::values::{path, source_file};
use crate::dialect::{ManifestKey, Rule};
use crate::project::document::{Field, Table};
use crate::project::manifest::Manifest;
use crate::project::names::is_project_id;
use crate::project::range::VersionRange;
use crate::project::template::Usage;

/// A manifest that has nothing but this table.
pub fn read(schema: Schema, root: &Table<'_>) -> Option<Manifest> {
    let Some(field) = root.get("project") else {
        if !root.has_misspelled("project") {
            root.error("the manifest has no `[project]` table".into())
                .help("add one with the keys `id`, `version`, `src` and `out`");
        }
        return None;
    };
    let table = &schema.check_keys(field.table()?, "project", schema.keys("project"));

    let id = schema.require(table, ManifestKey::Id, "\"demo\"");
    let id = id.and_then(|field| read_id(schema, &field));
    let version = schema.expect(table, ManifestKey::Version, "\"0.1.0\"");
    let version = version.and_then(|field| read_version(schema, &field));
    let src = schema.expect(table, ManifestKey::Src, "\"src\"");
    let src_path = src.as_ref().and_then(path);
    let example = "\"out/{target.name}/{profile.name}\"";
    let work = schema.expect(table, ManifestKey::Work, example);
    let work = work.and_then(|field| schema.path_template(&field, Usage::WorkFolder));
    let module = schema.get(table, ManifestKey::Module);
    let module = module.as_ref().and_then(source_file);
    let compilers = read_compilers(schema, table);

    let conventional = Manifest::conventional(id?.to_string(), src_path.unwrap_or("src"));
    Some(Manifest {
        written_for: schema.version,
        compilers,
        version: version.map(String::from),
        src_span: src.map(|field| field.span),
        module: module.map(String::from),
        work: work.unwrap_or(conventional.work),
        ..conventional
    })
}

/// What an id must be like, as an error says it.
pub fn id_rule(schema: Schema) -> &'static str {
    if schema.version.allows(Rule::DashesInIds) {
        "must be made of letters, digits, `_` and `-`"
    } else {
        "must be made of letters, digits and `_`, and not start with a digit"
    }
}

pub fn is_id(schema: Schema, name: &str) -> bool {
    let mut dialects = schema.version.dialects();
    dialects.any(|dialect| is_project_id(name, dialect))
}

pub fn read_range(field: &Field<'_>) -> Option<VersionRange> {
    let parsed = field.string()?.parse();
    parsed
        .map_err(|problem| field.error(&format!("is no range of versions: {problem}")))
        .ok()
}

fn read_id<'a>(schema: Schema, field: &Field<'a>) -> Option<&'a str> {
    let id = field.string()?;
    field.check(is_id(schema, id), id_rule(schema))?;
    Some(id)
}

fn read_version<'a>(schema: Schema, field: &Field<'a>) -> Option<&'a str> {
    let version = field.string()?;
    if schema.version.demands(Rule::ExactManifests) {
        let is_semver = semver::Version::parse(version).is_ok();
        field.check(is_semver, "must be a version such as \"1.2.3\"")?;
    }
    Some(version)
}

/// The key `mach`.
fn read_compilers(schema: Schema, table: &Table<'_>) -> Option<VersionRange> {
    let field = if schema.version.demands(Rule::CompilerRangeRequired) {
        let example = format!("\"^{}\"", schema.version.dialect.major());
        schema.require(table, ManifestKey::Mach, &example)?
    } else {
        schema.get(table, ManifestKey::Mach)?
    };
    if schema.version.allows(Rule::VersionRanges) {
        return read_range(&field);
    }

    // In Mach 4 it names the oldest compiler that builds the project, and every 4.x is one to us.
    if !schema.is_lenient {
        let text = field.text()?;
        let is_known = semver::Version::parse(text).is_ok() || text.parse::<VersionRange>().is_ok();
        let rule = "must be a version such as \"4.18.0\"";
        field.check(is_known || text.is_empty(), rule);
    }
    None
}
