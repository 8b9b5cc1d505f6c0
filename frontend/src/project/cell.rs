//! One unit of a build, and where its output goes.

use std::path::{Path, PathBuf};

use super::manifest::{Artifact, ArtifactKind, Manifest, Profile, Target};
use super::paths::normalize;
use super::template::Values;
use crate::machine::System;

/// One artifact, for one target, in one profile.
#[derive(Clone, Debug)]
pub struct Cell {
    /// What is built.
    pub artifact: Artifact,
    /// For which machine.
    pub target: Target,
    /// How.
    pub profile: Profile,
    /// The work folder, relative to the root unless the manifest made it absolute.
    pub out: PathBuf,
}

impl Cell {
    pub(super) fn new(
        manifest: &Manifest,
        artifact: Artifact,
        target: &Target,
        profile: &Profile,
    ) -> Cell {
        Cell {
            artifact,
            target: target.clone(),
            profile: profile.clone(),
            out: work_folder(manifest, target, profile),
        }
    }

    /// Where the artifact goes, relative to the root like `out`.
    pub fn output(&self) -> PathBuf {
        let path = self.artifact.out.path(Values {
            suffix: self.suffix(),
            ..self.values(&self.out)
        });
        if self.artifact.is_under_work {
            normalize(&self.out.join(path))
        } else {
            normalize(&path)
        }
    }

    pub(super) fn values<'a>(&'a self, work: &'a Path) -> Values<'a> {
        values(work, &self.target, &self.profile)
    }

    /// What `{artifact.suffix}` stands for.
    fn suffix(&self) -> &'static str {
        match (self.artifact.kind, System::from_name(&self.target.tuple.os)) {
            (ArtifactKind::Bin, Some(System::Windows)) => ".exe",
            (ArtifactKind::Bin, Some(System::Uefi)) => ".efi",
            (ArtifactKind::Bin, Some(System::Wasi)) => ".wasm",
            (ArtifactKind::Bin, _) => "",
            (ArtifactKind::Static, Some(System::Windows | System::Uefi)) => ".lib",
            (ArtifactKind::Static, _) => ".a",
            (ArtifactKind::Shared, Some(System::Windows)) => ".dll",
            (ArtifactKind::Shared, Some(System::Darwin)) => ".dylib",
            (ArtifactKind::Shared, _) => ".so",
        }
    }
}

pub fn work_folder(manifest: &Manifest, target: &Target, profile: &Profile) -> PathBuf {
    let folder = normalize(&manifest.work.path(values(Path::new(""), target, profile)));
    if folder.as_os_str().is_empty() {
        PathBuf::from(".")
    } else {
        folder
    }
}

fn values<'a>(work: &'a Path, target: &'a Target, profile: &'a Profile) -> Values<'a> {
    Values {
        work,
        target: &target.name,
        isa: &target.tuple.isa,
        system: &target.tuple.os,
        abi: &target.tuple.abi,
        profile: &profile.name,
        suffix: "",
        program: Path::new(""),
        outputs: None,
    }
}
