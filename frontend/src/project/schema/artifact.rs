//! `[artifact.NAME]`.

use std::path::PathBuf;

use super::keys::Schema;
use super::section::Sections;
use super::target::read_address;
use super::values::{check_folder_name, path, source_file};
use crate::diagnostic::Code;
use crate::dialect::{ArtifactKindName, ManifestKey, Rule, SubsystemName};
use crate::project::document::{Field, Table};
use crate::project::manifest::{Artifact, ArtifactKind};
use crate::project::settings::{ArtifactSettings, Linkage};
use crate::project::targets::NATIVE;
use crate::project::template::{Template, Usage};

pub fn read_all(schema: Schema, sections: &Sections<'_>) -> Vec<Artifact> {
    let section = &sections.artifacts;
    let mut artifacts = section.read(|table| read(schema, table, sections));
    if artifacts.len() == section.tables.len() {
        section.refuse_cycle(|index| &artifacts[index].needed_artifacts);
    } else {
        // A lenient manifest goes on without its broken tables, so the indices have shifted.
        for artifact in &mut artifacts {
            if !std::mem::take(&mut artifact.needed_artifacts).is_empty() {
                artifact.settings.unsupported = Some("a `need` beside a broken table".into());
            }
        }
    }

    let mut exported = artifacts.iter().filter(|it| it.settings.is_exported);
    if let Some(first) = exported.next() {
        if let Some(second) = exported.next()
            && let Some(table) = section.tables.iter().find(|it| it.name == second.name)
        {
            let (first, second) = (&first.name, &second.name);
            table.error(format!(
                "both `{first}` and `{second}` are the exported library"
            ));
        }
    } else if schema.version.allows(Rule::DefaultLibraryIsExported) {
        let is_default = |it: &&mut Artifact| it.settings.is_default && is_library(it);
        if let Some(library) = artifacts.iter_mut().find(is_default) {
            library.settings.is_exported = true;
        }
    }
    artifacts
}

/// The file that a bare `use id;` names, where `[project]` does not say.
pub fn surface(schema: Schema, sections: &Sections<'_>, artifacts: &[Artifact]) -> Option<String> {
    if schema.version.allows(Rule::TableOrderDecides) {
        let entry = sections.artifacts.tables.first()?.get("entry")?;
        return source_file(&entry).map(String::from);
    }
    let libraries: Vec<&Artifact> = artifacts.iter().filter(|it| is_library(it)).collect();
    let library = match libraries.as_slice() {
        [only] => only,
        several => several.iter().find(|it| it.settings.is_exported)?,
    };
    Some(library.entry.as_ref()?.to_string_lossy().into_owned())
}

fn is_library(artifact: &Artifact) -> bool {
    let settings = &artifact.settings;
    artifact.kind != ArtifactKind::Bin
        && !settings.is_objects_only
        && settings.unsupported.is_none()
}

fn read<'a>(schema: Schema, table: &Table<'a>, sections: &Sections<'a>) -> Option<Artifact> {
    check_folder_name(table);
    let kind = schema.require(table, ManifestKey::ArtifactKind, "\"bin\"");
    let kind = kind.and_then(|field| schema.word(&field));
    let entry = schema.require(table, ManifestKey::ArtifactEntry, "\"main.mach\"");
    let entry = entry.and_then(|field| Some((source_file(&field)?, field.span)));
    let out = read_out(schema, table, kind);

    // Up to Mach 6 an undeclared name was passed over, so real manifests have some.
    let undeclared = if schema.version.demands(Rule::ExactManifests) {
        Code::ManifestKey
    } else {
        Code::ProjectWarning
    };
    let targets = schema.require(table, ManifestKey::ArtifactTargets, "[\"*\"]");
    let targets = targets.and_then(|field| read_targets(&field, sections, undeclared));
    let links = schema.expect_or_none(table, ManifestKey::ArtifactLink, "[]");
    let find_link = |name: Field<'a>| sections.links.find(&name, name.string()?, undeclared);
    let links = links.map(|field| field.list(find_link));
    let needs = schema.expect_or_none(table, ManifestKey::ArtifactNeed, "[]");
    let needs = needs.map(|field| sections.needs(schema, &field, table, undeclared));
    let needs = needs.unwrap_or_default();
    let settings = read_settings(schema, table, kind);

    let (out, (entry, entry_span)) = (out?, entry?);
    let starts_at_root = schema.version.demands(Rule::OutputsRelativeToRoot);
    Some(Artifact {
        name: table.name.into(),
        span: Some(table.span),
        kind: match kind? {
            ArtifactKindName::Bin => ArtifactKind::Bin,
            ArtifactKindName::Shared => ArtifactKind::Shared,
            _ => ArtifactKind::Static,
        },
        entry: Some(PathBuf::from(entry)),
        entry_span: Some(entry_span),
        is_under_work: settings.is_objects_only || !(starts_at_root || out.uses_work_folder()),
        settings,
        out,
        targets,
        links: links.unwrap_or_default(),
        needed_steps: needs.steps,
        needed_artifacts: needs.artifacts,
    })
}

fn read_out(schema: Schema, table: &Table<'_>, kind: Option<ArtifactKindName>) -> Option<Template> {
    if kind == Some(ArtifactKindName::Object) {
        if let Some(field) = schema.get(table, ManifestKey::ArtifactOut)
            && schema.version.demands(Rule::ExactManifests)
        {
            field.error("does not go with `kind = \"object\"`, whose objects stay under `obj/`");
        }
        return Some(Template::literal("obj".into()));
    }
    let example = if schema.version.demands(Rule::OutputsRelativeToRoot) {
        format!("\"{{project.work}}/bin/{}\"", table.name)
    } else {
        format!("\"bin/{}\"", table.name)
    };
    let field = schema.require(table, ManifestKey::ArtifactOut, &example)?;
    schema.path_template(&field, Usage::ArtifactOut)
}

/// The names in `targets`, or none for all.
fn read_targets<'a>(
    field: &Field<'a>,
    sections: &Sections<'a>,
    undeclared: Code,
) -> Option<Vec<String>> {
    let names = field.list(|element| {
        let name = element.string()?;
        let is_implied = name == "*" || (name == NATIVE && sections.targets.tables.is_empty());
        if !is_implied {
            sections.targets.find(&element, name, undeclared)?;
        }
        Some(name.to_string())
    });
    (!names.iter().any(|name| name == "*")).then_some(names)
}

fn read_settings(
    schema: Schema,
    table: &Table<'_>,
    kind: Option<ArtifactKindName>,
) -> ArtifactSettings {
    let require_bin = |field: &Field<'_>| {
        let is_bin = kind.is_none_or(|kind| kind == ArtifactKindName::Bin);
        field.check(is_bin, "is only for `kind = \"bin\"`")
    };

    // These three reach only Windows executables.
    if let Some(field) = schema.get(table, ManifestKey::Subsystem) {
        schema.word::<SubsystemName>(&field);
    }
    for key in [ManifestKey::Icon, ManifestKey::WindowsManifest] {
        if let Some(field) = schema.get(table, key)
            && path(&field).is_some()
        {
            require_bin(&field);
        }
    }

    let linkage = schema.get(table, ManifestKey::Linkage).and_then(|field| {
        require_bin(&field)?;
        field.choice(&[
            ("pie", Linkage::Pie),
            ("dynamic", Linkage::Dynamic),
            ("static", Linkage::Static),
        ])
    });
    let export = schema.get(table, ManifestKey::ArtifactExport);
    let is_exported = export.as_ref().and_then(Field::boolean) == Some(true);
    if is_exported && let (Some(field), Some(kind)) = (export, kind) {
        let is_library = matches!(kind, ArtifactKindName::Static | ArtifactKindName::Shared);
        field.check(is_library, "is only for a static or a shared library");
    }

    let mut unsupported = check_layout(schema, table).map(|key| format!("the key `{key}`"));
    if kind == Some(ArtifactKindName::Module) {
        unsupported = Some("`kind = \"module\"`".into());
    }
    ArtifactSettings {
        is_objects_only: kind == Some(ArtifactKindName::Object),
        linkage,
        is_default: schema.flag(table, ManifestKey::ArtifactDefault) == Some(true),
        is_exported,
        unsupported,
    }
}

/// Checks the keys that lay out an image, and gives the first that asks for anything.
fn check_layout<'a>(schema: Schema, table: &Table<'a>) -> Option<&'a str> {
    schema.strings(table, ManifestKey::ImageSections);
    let size = schema.get(table, ManifestKey::ImageSize);
    if let Some(field) = &size
        && let Some(bytes) = field.unsigned()
    {
        field.check(bytes > 0, "must not be 0");
    }
    if let Some(pad) = schema.get(table, ManifestKey::ImagePad)
        && pad.boolean() == Some(true)
    {
        pad.check(size.is_some(), "needs the key `size`");
    }
    let regions = schema.get(table, ManifestKey::ImageRegion);
    if regions.is_some() {
        for region in table.tables("region") {
            check_region(schema, region);
        }
    }
    let sections = schema.get(table, ManifestKey::ImageSections);
    sections.or(size).or(regions).map(|field| field.key)
}

fn check_region(schema: Schema, table: Table<'_>) {
    let keys = ["origin", "length", "access", "run", "load"];
    let table = table.allow(keys.into(), |_| None);
    for key in ["origin", "length"] {
        if let Some(field) = table.require(key, "0x1000") {
            read_address(schema, &field);
        }
    }
    if let Some(field) = table.require("access", "\"rx\"")
        && let Some(access) = field.string()
    {
        let letters = "rwx".chars().filter(|&letter| access.contains(letter));
        let rule = "must be made of `r`, `w` and `x`, each at most once";
        field.check(letters.count() == access.len(), rule);
    }
    for field in ["run", "load"].iter().filter_map(|key| table.get(key)) {
        field.distinct_strings();
    }
}
