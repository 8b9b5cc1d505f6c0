//! A build of one file, for which the command line says what a manifest would.

use std::path::{Path, PathBuf};

use super::cell::Cell;
use super::errors::diagnostic;
use super::manifest::{Artifact, ArtifactKind};
use super::names::is_project_id;
use super::open::{Package, Project};
use super::paths::MANIFEST_FILE;
use super::schema::Role;
use super::settings::{Linkage, TargetSettings};
use crate::diagnostic::{Code, Diagnostic};
use crate::files;
use crate::source::Sources;

/// What stands for the manifest of a lone file. The default changes nothing.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct EntrySettings {
    /// The id and the folder of each package that the file can import.
    pub sources: Vec<(String, PathBuf)>,
    /// What to make. The default is an executable.
    pub kind: Option<EntryKind>,
    /// How to link an executable.
    pub linkage: Option<Linkage>,
    /// The target's `abi`.
    pub abi: Option<String>,
    /// The target's `env`.
    pub environment: Option<String>,
    /// The target's `isa`.
    pub baseline: Option<String>,
    /// The target's `ext`.
    pub extensions: Vec<String>,
    /// The target's `code_model`.
    pub code_model: Option<String>,
}

/// What a lone file is built as.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum EntryKind {
    /// An executable.
    Bin,
    /// An archive.
    Static,
    /// A shared library.
    Shared,
    /// An object for each module.
    Object,
}

impl Project {
    /// Adds the packages of `settings`. A project with a manifest takes only the default settings.
    pub fn bind_sources(
        &mut self,
        settings: &EntrySettings,
        sources: &mut Sources,
        diagnostics: &mut Vec<Diagnostic>,
    ) -> Option<()> {
        if *settings == EntrySettings::default() {
            return Some(());
        }
        if !self.is_file_without_manifest() {
            let message = "`--source`, `--kind`, `--linkage` and the keys of a target are flags \
                           only for a `.mach` file that no manifest covers";
            let mut error = diagnostic(Code::Selection, None, message);
            error.help("in a project, write them in `mach.toml`");
            diagnostics.push(*error);
            return None;
        }

        for (index, (id, folder)) in settings.sources.iter().enumerate() {
            let is_repeated = settings.sources[..index].iter().any(|(it, _)| it == id);
            let bound = if is_repeated {
                Err("that id is bound twice".to_owned())
            } else {
                self.bind(id, folder, sources, diagnostics)
            };
            match bound {
                Ok(is_sound) => is_sound?,
                Err(reason) => {
                    let folder = folder.display();
                    let message = format!("cannot use `--source {id}={folder}`: {reason}");
                    diagnostics.push(Diagnostic::unplaced(Code::Dependency, message));
                    return None;
                }
            }
        }

        let own = &self.package().id;
        if self.packages[1..].iter().any(|package| package.id == *own) {
            let message = format!("`--source` binds `{own}`, which is the id of the file itself");
            diagnostics.push(Diagnostic::unplaced(Code::Dependency, message));
            return None;
        }
        Some(())
    }

    /// Applies the rest of `settings` to a cell of a lone file.
    pub fn shape_entry(&mut self, cell: &mut Cell, settings: &EntrySettings) {
        if *settings == EntrySettings::default() || !self.is_file_without_manifest() {
            return;
        }
        let manifest = &mut self.packages[0].manifest;

        let kind = match settings.kind {
            None | Some(EntryKind::Bin) => ArtifactKind::Bin,
            Some(EntryKind::Static | EntryKind::Object) => ArtifactKind::Static,
            Some(EntryKind::Shared) => ArtifactKind::Shared,
        };
        let (name, entry) = (&cell.artifact.name, cell.artifact.entry.clone());
        cell.artifact = Artifact::undeclared(manifest, name, kind, entry);
        cell.artifact.settings.is_objects_only = settings.kind == Some(EntryKind::Object);
        cell.artifact.settings.linkage = settings.linkage;

        if let Some(abi) = &settings.abi {
            cell.target.tuple.abi.clone_from(abi);
        }
        let target = TargetSettings {
            baseline: settings.baseline.clone(),
            extensions: settings.extensions.clone(),
            environment: settings.environment.clone(),
            code_model: settings.code_model.clone(),
            ..TargetSettings::default()
        };
        let name = cell.target.name.clone();
        manifest.target_settings.insert(name, target);
    }

    fn is_file_without_manifest(&self) -> bool {
        self.file.is_some() && self.package().manifest_path.is_none()
    }

    /// Gives nothing if the folder's manifest has errors, which are then among the diagnostics.
    fn bind(
        &mut self,
        id: &str,
        folder: &Path,
        sources: &mut Sources,
        diagnostics: &mut Vec<Diagnostic>,
    ) -> Result<Option<()>, String> {
        if !is_project_id(id, self.dialect()) {
            return Err(format!("`{id}` cannot be a project's id"));
        }
        let folder = files::real_path(folder).map_err(|error| error.to_string())?;
        if !files::is_folder(&folder) {
            return Err("it is not a folder".to_owned());
        }
        let written_for = self.package().manifest.written_for;

        let manifest = folder.join(MANIFEST_FILE);
        if files::exists(&manifest) {
            let role = Role::DependencyOf(written_for);
            let Some(package) = Package::read(&manifest, role, sources, diagnostics) else {
                return Ok(None);
            };
            if package.id != id {
                return Err(format!("its manifest has the id `{}`", package.id));
            }
            self.packages.push(package);
        } else if self.file.as_ref().is_some_and(|it| it.starts_with(&folder)) {
            // The folder around the file is the file's own package.
            let own = &mut self.packages[0];
            own.id = id.to_owned();
            own.manifest.id = id.to_owned();
            own.src = folder;
        } else {
            let mut package = Package::conventional(&folder, Some(id.as_ref()), "");
            package.manifest.written_for = written_for;
            self.packages.push(package);
        }
        Ok(Some(()))
    }
}
