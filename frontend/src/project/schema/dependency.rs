//! `[dep.NAME]`.

use super::keys::Schema;
use super::project::{id_rule, is_id, read_range};
use super::section::Sections;
use super::values::path;
use crate::dialect::{ManifestKey, Rule};
use crate::project::document::{Field, Table};
use crate::project::manifest::{Dependency, Source};
use crate::project::names::is_dependency_name;
use crate::project::range::VersionRange;

/// Each dependency, with its `version` if it has one.
pub fn read_all(
    schema: Schema,
    sections: &Sections<'_>,
) -> Vec<(Dependency, Option<VersionRange>)> {
    sections.dependencies.read(|table| read(schema, table))
}

fn read(schema: Schema, table: &Table<'_>) -> Option<(Dependency, Option<VersionRange>)> {
    if !is_dependency_name(table.name) {
        let rule =
            "must be made of letters, digits, `_`, `-` and inner dots, and not start with `-`";
        table.error(format!("a dependency's name {rule}"));
    } else if schema.version.demands(Rule::DependencyKeysAreIds) && !is_id(schema, table.name) {
        table.error(format!("a dependency's name {}", id_rule(schema)));
    }

    let version = schema.get(table, ManifestKey::Range);
    if let Some(version) = &version
        && !schema.version.allows(Rule::VersionRanges)
    {
        version
            .error("is not supported: version ranges came with Mach 5")
            .help("pin a release with `git` and `ref = \"tag/v1.2.3\"`");
        return None;
    }
    let range = version.as_ref().and_then(read_range);

    let pairs = table.fields().map(|field| field.key_span.to(field.span));
    let dependency = Dependency {
        name: table.name.into(),
        span: table.span,
        source: read_source(schema, table, version)?,
        declaration: [table.extent].into_iter().chain(pairs).collect(),
    };
    Some((dependency, range))
}

fn read_source(schema: Schema, table: &Table<'_>, version: Option<Field<'_>>) -> Option<Source> {
    let get = |key| schema.get(table, key);
    match (get(ManifestKey::Git), get(ManifestKey::Path)) {
        (Some(git), None) => {
            let reference = match version {
                Some(version) => {
                    let is_alone = get(ManifestKey::Ref).is_none();
                    version.check(is_alone, "does not go with `ref`; keep one of them");
                    None
                }
                None => read_reference(schema, table),
            };
            Some(Source::Git {
                url: git_argument(&git, git.string()?)?,
                reference: reference.unwrap_or_default(),
            })
        }
        (None, Some(field)) => {
            for selector in get(ManifestKey::Ref).iter().chain(&version) {
                selector.error("goes with `git`, not with `path`");
            }
            Some(Source::Path(path(&field)?.to_string()))
        }
        _ => {
            if !table.has_misspelled("git") && !table.has_misspelled("path") {
                let path = &table.path;
                table.error(format!(
                    "`[{path}]` needs exactly one of the keys `git` and `path`"
                ));
            }
            None
        }
    }
}

fn read_reference(schema: Schema, table: &Table<'_>) -> Option<String> {
    let field = schema.expect(table, ManifestKey::Ref, "\"branch/main\"")?;
    let text = field.text()?;
    if schema.version.demands(Rule::ExactManifests) {
        let is_selector = match text.split_once('/') {
            Some(("branch" | "tag", name)) => !name.is_empty(),
            Some(("commit", hash)) => {
                matches!(hash.len(), 40 | 64) && hash.bytes().all(|it| it.is_ascii_hexdigit())
            }
            _ => false,
        };
        let rule = "must be `branch/NAME`, `tag/NAME`, or `commit/` and a whole hash";
        field.check(is_selector, rule)?;
    }
    git_argument(&field, text)
}

/// Text that git cannot take for an option.
fn git_argument(field: &Field<'_>, text: &str) -> Option<String> {
    field.check(!text.starts_with('-'), "must not start with `-`")?;
    let has_control = text.contains(char::is_control);
    field.check(!has_control, "must not hold a control character")?;
    Some(text.to_string())
}
