//! `--set KEY=VALUE`: one key, written over every profile or every target by the manifest's rules.

use super::keys::{Role, Schema};
use super::{profile, target};
use crate::diagnostic::{Code, Diagnostic};
use crate::dialect::ManifestKey;
use crate::project::document::{Document, Table};
use crate::project::errors::suggest;
use crate::project::manifest::Manifest;
use crate::source::{SourceFile, Sources};

/// The keys whose value is taken as it is written, without TOML's quotes.
const TEXT_KEYS: [ManifestKey; 4] = [
    ManifestKey::TargetPlatform,
    ManifestKey::TargetBase,
    ManifestKey::Subsystem,
    ManifestKey::Simd,
];

const OTHER_KEYS: [ManifestKey; 11] = [
    ManifestKey::StackReserve,
    ManifestKey::StackCommit,
    ManifestKey::Optimize,
    ManifestKey::Debug,
    ManifestKey::Passes,
    ManifestKey::Relax,
    ManifestKey::LinkerRelax,
    ManifestKey::KeepSymbols,
    ManifestKey::KeepSections,
    ManifestKey::KeepUnwind,
    ManifestKey::Allow,
];

pub fn set(
    manifest: &mut Manifest,
    assignment: &str,
    sources: &mut Sources,
    diagnostics: &mut Vec<Diagnostic>,
) -> Option<()> {
    let schema = Schema::new(manifest.written_for, Role::Root);
    let line = as_toml(schema, assignment).map_err(|it| diagnostics.push(*it));
    // Errors point into this line, as they would into a manifest.
    let file = sources.add(SourceFile::new("--set".into(), line.ok()?.into_bytes()));
    let document = Document::parse(file, sources, diagnostics)?;
    apply(schema, &document.root(), manifest);
    document.finish(Some(()), diagnostics)
}

fn as_toml(schema: Schema, assignment: &str) -> Result<String, Box<Diagnostic>> {
    let refuse = |message: String| Box::new(Diagnostic::unplaced(Code::ManifestKey, message));
    let (path, value) = match assignment.split_once('=') {
        Some(pair) if !assignment.contains('\n') => pair,
        _ => return Err(refuse(format!("`--set {assignment}` is not `KEY=VALUE`"))),
    };
    let spell = |keys: &[ManifestKey]| -> Vec<&str> {
        let spelled = keys.iter().map(|&key| schema.spell(key));
        spelled.filter(|key| !key.is_empty()).collect()
    };

    // `passes.NAME` is one key of a table.
    let key = path.split('.').next().unwrap_or(path);
    if spell(&TEXT_KEYS).contains(&key) {
        Ok(format!("{path} = {}", toml::Value::from(value)))
    } else if spell(&OTHER_KEYS).contains(&key) {
        Ok(format!("{path} = {value}"))
    } else {
        let mut error = refuse(format!("`--set` cannot set `{key}`"));
        suggest(
            &mut error,
            key,
            [spell(&TEXT_KEYS), spell(&OTHER_KEYS)].concat(),
        );
        Err(error)
    }
}

fn apply(schema: Schema, table: &Table<'_>, manifest: &mut Manifest) {
    for (index, each) in manifest.profiles.iter_mut().enumerate() {
        let settings = manifest.profile_settings.entry(each.name.clone());
        let apply = || profile::apply(schema, table, each, settings.or_default());
        // A wrong value is reported once.
        match index {
            0 => apply(),
            _ => table.document.leniently(apply),
        }
    }

    let (base, platform) = target::read_placement(schema, table);
    if manifest.targets.is_empty() && (base.is_some() || platform.is_some()) {
        table.error("this key is a target's, and the project declares none".into());
    }
    for target in &mut manifest.targets {
        target.base = base.or(target.base);
        if let Some(platform) = &platform {
            target.platform.clone_from(platform);
        }
    }

    // No image for Linux has a subsystem or the size of its stack.
    for key in [
        ManifestKey::Subsystem,
        ManifestKey::StackReserve,
        ManifestKey::StackCommit,
    ] {
        if let Some(field) = schema.get(table, key) {
            field.error("applies to no target that this compiler builds for");
        }
    }
}
