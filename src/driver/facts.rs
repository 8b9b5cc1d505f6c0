//! What the front end is told of a build: the target, the profile and each package's dialect.

use mach_frontend::PackageOptions;
use mach_frontend::input::{Facts, TargetFacts};
use mach_frontend::project::{ArtifactKind, Cell, Linkage, Package, Project, Target, Tuple};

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
pub fn check_options(project: &Project, cell: &Cell) -> mach_frontend::Options {
    let manifests = project.packages.iter().map(|package| &package.manifest);

    let mut options = mach_frontend::Options::default();
    options.other_entries = project.foreign_entries(&cell.target);
    options.dialects = manifests.map(|manifest| manifest.dialect()).collect();
    options.packages = (project.packages.iter())
        .map(|package| package_options(package, cell))
        .collect();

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
