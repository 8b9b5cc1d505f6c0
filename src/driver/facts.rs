//! What the front end is told of a build: the target, the profile and each package's dialect.

use std::collections::BTreeMap;
use std::path::PathBuf;

use mach_frontend::PackageOptions;
use mach_frontend::input::{Facts, TargetFacts};
use mach_frontend::project::{
    ArtifactKind, Cell, Linkage, Needs, Package, PackageIndex, Project, Target, Tuple, normalize,
};

use super::BuildOptions;

/// The facts that `$mach.*` reads in every dialect.
pub fn facts(
    project: &Project,
    cell: &Cell,
    machine: &mach_codegen::Target,
    options: &BuildOptions,
) -> Facts {
    Facts {
        target: target_facts(&cell.target, machine),
        release: options.optimize.unwrap_or(cell.profile.optimize),
        pie: options.pie || project.linkage(cell) == Some(Linkage::Pie),
        require_simd: cell.profile.require_simd,
        project_version: project.package().manifest.version.clone(),
        artifact: Some(cell.artifact.name.clone()),
    }
}

/// All else that the check of a cell depends on. The key of the last build covers every field.
pub fn check_options(
    project: &Project,
    cell: &Cell,
    needs: &Needs,
    build: &BuildOptions,
) -> mach_frontend::Options {
    let manifests = project.packages.iter().map(|package| &package.manifest);

    let mut options = mach_frontend::Options::default();
    options.other_entries = project.foreign_entries(&cell.target);
    options.dialects = manifests.map(|manifest| manifest.dialect()).collect();
    options.packages = (project.indexed_packages())
        .map(|(index, package)| {
            let mut options = package_options(package, cell);
            options.artifact_outputs = artifact_outputs(project, index, needs);
            options
        })
        .collect();
    options.dependency_warnings = build.dependency_warnings;
    options.lists_declassified = build.lists_declassified;

    let kind = match cell.artifact.kind {
        _ if cell.artifact.settings.is_objects_only => "object",
        ArtifactKind::Bin => "bin",
        ArtifactKind::Static => "static",
        ArtifactKind::Shared => "shared",
    };
    options.artifact_kind = Some(kind.to_string());

    let target = project.package().manifest.target_settings(&cell.target);
    options.baseline = target.baseline;
    options.extensions = target.extensions;
    options
}

/// A dependency's warnings follow its own profile of the same name.
fn package_options(package: &Package, cell: &Cell) -> PackageOptions {
    let manifest = &package.manifest;
    let mut options = PackageOptions::default();
    options.root = package.root.clone();
    options.version = manifest.version.clone();
    options.allowed_warnings = manifest.profile_settings(&cell.profile).allowed_warnings;
    options
}

/// What `{artifact.NAME.out}` stands for in one package's embeds. An artifact that is built for
/// several targets, or only as objects, has no one file.
fn artifact_outputs(
    project: &Project,
    package: PackageIndex,
    needs: &Needs,
) -> BTreeMap<String, PathBuf> {
    let mut by_name: BTreeMap<&String, Vec<&Cell>> = BTreeMap::new();
    for needed in needs.artifacts.iter().filter(|it| it.package == package) {
        let cell = &needed.cell;
        by_name.entry(&cell.artifact.name).or_default().push(cell);
    }

    let mut outputs = BTreeMap::new();
    for (name, cells) in by_name {
        if let [only] = cells[..]
            && !only.artifact.settings.is_objects_only
        {
            let output = project[package].root.join(only.output());
            outputs.insert(name.clone(), normalize(&output));
        }
    }
    outputs
}

fn target_facts(target: &Target, machine: &mach_codegen::Target) -> TargetFacts {
    let Tuple { isa, os, abi } = target.tuple.clone();
    TargetFacts {
        isa,
        os,
        abi,
        platform: target.platform.clone(),
        simd: machine.has_simd,
        vector_multiply: machine.vector_multiply.to_vec(),
        va_list_size: machine.va_list_size,
    }
}
