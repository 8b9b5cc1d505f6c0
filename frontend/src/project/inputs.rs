//! A project's packages, as the checker is given them.

use std::path::PathBuf;

use rustc_hash::FxHashSet;

use super::manifest::Target;
use super::open::{Package, PackageIndex, Project};
use crate::input;

/// The entry files of a package's artifacts. Absolute.
#[derive(Default)]
struct Entries {
    /// Of those that are built for a target.
    built: Vec<PathBuf>,
    /// The rest.
    foreign: Vec<PathBuf>,
}

impl Project {
    /// The packages as a compilation for `target` sees them.
    pub fn inputs(&self, target: &Target) -> Vec<input::Package> {
        let input = |(index, package): (PackageIndex, &Package)| {
            let surface = package.manifest.module.as_deref().unwrap_or("lib.mach");
            input::Package {
                id: package.id.clone(),
                src: package.src.clone(),
                entries: self.entries(index, target).built,
                surface: Some(package.source_path(surface.as_ref())),
            }
        };
        self.indexed_packages().map(input).collect()
    }

    /// The entry files, in any package, that only artifacts of other targets have. Absolute.
    pub fn foreign_entries(&self, target: &Target) -> Vec<PathBuf> {
        self.indexed_packages()
            .flat_map(|(index, _)| self.entries(index, target).foreign)
            .collect()
    }

    fn entries(&self, index: PackageIndex, target: &Target) -> Entries {
        let package = &self[index];
        // A dependency has names of its own for the targets.
        let names: FxHashSet<&str> = if index == PackageIndex::ROOT {
            [target.name.as_str()].into_iter().collect()
        } else {
            let theirs = package.manifest.targets.iter();
            theirs
                .filter(|theirs| theirs.tuple.is_machine_of(&target.tuple))
                .map(|theirs| theirs.name.as_str())
                .collect()
        };

        let mut entries = Entries::default();
        for artifact in &package.manifest.artifacts {
            let entry = artifact.entry.as_ref().map(|it| package.source_path(it));
            match &artifact.targets {
                Some(listed) if !listed.iter().any(|name| names.contains(name.as_str())) => {
                    entries.foreign.extend(entry);
                }
                _ => entries.built.extend(entry),
            }
        }
        let shared: FxHashSet<&PathBuf> = entries.built.iter().collect();
        entries.foreign.retain(|entry| !shared.contains(entry));
        entries
    }
}
