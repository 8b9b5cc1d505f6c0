//! `[profile.NAME]`.

use super::keys::Schema;
use super::section::Sections;
use super::values::check_folder_name;
use crate::diagnostic::warnings;
use crate::dialect::{ManifestKey, Rule};
use crate::project::document::{Field, Table};
use crate::project::manifest::Profile;
use crate::project::settings::ProfileSettings;

pub fn read_all(
    schema: Schema,
    sections: &Sections<'_>,
    root: &Table<'_>,
) -> Vec<(Profile, ProfileSettings)> {
    let is_absent = sections.profiles.tables.is_empty() && !root.has_misspelled("profile");
    if is_absent && schema.version.demands(Rule::ExactManifests) {
        root.error("the manifest has no `[profile.NAME]` table".into())
            .help("add one with the keys `optimize`, `debug` and `simd`");
    }

    let mut default = None;
    sections.profiles.read(|table| {
        let (profile, settings) = read(schema, table);
        if settings.is_default
            && let Some(first) = default.replace(table.name)
        {
            let name = table.name;
            table.error(format!(
                "both `{first}` and `{name}` are the default profile"
            ));
        }
        Some((profile, settings))
    })
}

fn read(schema: Schema, table: &Table<'_>) -> (Profile, ProfileSettings) {
    check_folder_name(table);
    let example = match schema.spell(ManifestKey::Optimize) {
        "opt" => "0",
        _ => "false",
    };
    schema.require(table, ManifestKey::Optimize, example);
    schema.require(table, ManifestKey::Debug, "false");
    schema.require(table, ManifestKey::Simd, "\"scalarize\"");

    let mut profile = Profile::new(table.name, false);
    let mut settings = ProfileSettings {
        is_default: schema.flag(table, ManifestKey::ProfileDefault) == Some(true),
        ..ProfileSettings::default()
    };
    apply(schema, table, &mut profile, &mut settings);
    (profile, settings)
}

/// Writes the keys that a table has over a profile.
pub fn apply(
    schema: Schema,
    table: &Table<'_>,
    profile: &mut Profile,
    settings: &mut ProfileSettings,
) {
    let get = |key| schema.get(table, key);
    if let Some(optimize) = get(ManifestKey::Optimize).and_then(|it| read_optimize(&it)) {
        profile.optimize = optimize;
    }
    if let Some(debug) = schema.flag(table, ManifestKey::Debug) {
        profile.debug = debug;
    }
    if let Some(simd) = get(ManifestKey::Simd).and_then(|it| it.one_of(&["scalarize", "require"])) {
        profile.require_simd = simd == "require";
    }
    if let Some(field) = get(ManifestKey::Allow) {
        settings.allowed_warnings = field.distinct_strings();
        for key in &settings.allowed_warnings {
            if let Some(help) = warnings::help_if_unknown(key) {
                field
                    .error(&format!("lists `{key}`, which names no warning"))
                    .help(help);
            }
        }
    }
    for (key, is_omitted) in [
        (ManifestKey::KeepSymbols, &mut settings.omits_symbols),
        (
            ManifestKey::KeepSections,
            &mut settings.omits_section_headers,
        ),
        (ManifestKey::KeepUnwind, &mut settings.omits_unwind_tables),
    ] {
        if let Some(is_kept) = schema.flag(table, key) {
            *is_omitted = !is_kept;
        }
    }

    // The rest permit or forbid transformations that this compiler lacks or that change no result.
    schema.flag(table, ManifestKey::LinkerRelax);
    schema.strings(table, ManifestKey::AddedPasses);
    schema.strings(table, ManifestKey::SkippedPasses);
    for field in [ManifestKey::Passes, ManifestKey::Relax]
        .map(get)
        .iter()
        .flatten()
    {
        check_permissions(field);
    }
}

/// A level under the key `opt`, and a boolean under `optimize`.
fn read_optimize(field: &Field<'_>) -> Option<bool> {
    if field.key != "opt" {
        return field.boolean();
    }
    let level = field.unsigned()?;
    field.check(level <= 2, "must be 0, 1 or 2")?;
    Some(level > 0)
}

fn check_permissions(field: &Field<'_>) {
    match field.key {
        "passes" => {
            for pass in field.table().iter().flat_map(Table::fields) {
                pass.boolean();
            }
        }
        "relax" => drop(field.list(|element| element.one_of(&["float-reassoc"]))),
        _ => drop(field.boolean()),
    }
}
