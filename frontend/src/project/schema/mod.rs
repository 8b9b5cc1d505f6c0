//! The tables of `mach.toml`, and the rules for their values. There is a file for each section.
//!
//! Each table reads all its keys before it gives up, so that one run reports every mistake.

mod artifact;
mod dependency;
mod keys;
mod link;
mod overrides;
mod profile;
mod project;
mod section;
mod step;
mod target;
mod values;

pub use keys::Role;
pub use overrides::set;

use super::document::{Document, Table};
use super::errors::Diagnosed;
use super::manifest::Manifest;
use super::paths::LOCK_FILE;
use super::version::detect;
use crate::diagnostic::Diagnostic;
use crate::files;
use crate::source::{FileId, Sources, Span};
use keys::Schema;
use section::Sections;

pub fn read(
    file: FileId,
    sources: &Sources,
    role: Role,
    diagnostics: &mut Vec<Diagnostic>,
) -> Option<Manifest> {
    let document = Document::parse(file, sources, diagnostics)?;
    let root = document.root();
    let has_lock = files::exists(&sources.get(file).path.with_file_name(LOCK_FILE));
    let chosen = document.leniently(|| choose_schema(&root, role, has_lock));
    let (schema, version_span) = chosen.map_err(|it| diagnostics.push(*it)).ok()?;

    let sections = [
        "project", "target", "profile", "artifact", "link", "step", "dep",
    ];
    let manifest = read_tables(schema, &root.allow(sections.into(), |_| None));
    let manifest = manifest.map(|manifest| Manifest {
        version_span: Some(version_span),
        ..manifest
    });
    document.finish(manifest, diagnostics)
}

fn choose_schema(root: &Table<'_>, role: Role, has_lock: bool) -> Diagnosed<(Schema, Span)> {
    let detected = detect(root, has_lock)?;
    let version = match role {
        Role::Root => detected.written_for,
        Role::DependencyOf(project) => detected.as_dependency_of(project)?,
    };
    Ok((Schema::new(version, role), detected.span))
}

fn read_tables(schema: Schema, root: &Table<'_>) -> Option<Manifest> {
    let sections = Sections::new(schema, root);
    let read_own = || {
        (
            target::read_all(schema, &sections),
            profile::read_all(schema, &sections, root),
            artifact::read_all(schema, &sections),
        )
    };
    // Where a dependency need only be right in what it exports, these three may be wrong.
    let (targets, profiles, artifacts) = if schema.is_lenient {
        root.document.leniently(read_own)
    } else {
        read_own()
    };
    let links = link::read_all(schema, &sections);
    let steps = step::read_all(schema, &sections);
    let dependencies = dependency::read_all(schema, &sections);

    let mut manifest = project::read(schema, root)?;
    for (target, settings) in targets {
        manifest
            .target_settings
            .insert(target.name.clone(), settings);
        manifest.targets.push(target);
    }
    if !profiles.is_empty() {
        manifest.profiles.clear();
    }
    for (profile, settings) in profiles {
        manifest
            .profile_settings
            .insert(profile.name.clone(), settings);
        manifest.profiles.push(profile);
    }
    for (dependency, range) in dependencies {
        let name = dependency.name.clone();
        manifest.ranges.extend(range.map(|range| (name, range)));
        manifest.dependencies.push(dependency);
    }
    if manifest.module.is_none() {
        let surface = || artifact::surface(schema, &sections, &artifacts);
        manifest.module = root.document.leniently(surface);
    }
    Some(Manifest {
        artifacts,
        links,
        steps,
        ..manifest
    })
}
