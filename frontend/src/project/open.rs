//! A project and its packages, and how one is read from the disk.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use super::document;
use super::errors::{diagnostic, wrong_id};
use super::locate::{Layout, locate};
use super::manifest::{Artifact, Dependency, Manifest};
use super::names::identifier_from;
use super::paths::normalize;
use super::schema::{self, Role};
use super::template::Template;
use super::version::WrittenFor;
use crate::diagnostic::{Code, Diagnostic};
use crate::dialect::Dialect;
use crate::source::{SourceFile, Sources};

/// What a command works on.
#[derive(Clone, Debug)]
pub struct Project {
    /// Absolute, with links resolved.
    pub root: PathBuf,
    /// The project itself, then its dependencies, each before its own.
    pub packages: Vec<Package>,
    /// The one source file that the user named, if any.
    pub file: Option<PathBuf>,
}

/// The project itself, or one of its dependencies.
#[derive(Clone, Debug)]
pub struct Package {
    /// The first segment of each module's path.
    pub id: String,
    /// Absolute, with links resolved.
    pub root: PathBuf,
    /// The source folder. Absolute.
    pub src: PathBuf,
    /// Absent when the manifest is the conventional one.
    pub manifest_path: Option<PathBuf>,
    /// What its manifest says.
    pub manifest: Manifest,
}

/// A position in [`Project::packages`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct PackageIndex(pub(super) usize);

impl PackageIndex {
    /// The project itself.
    pub const ROOT: PackageIndex = PackageIndex(0);
}

impl std::ops::Index<PackageIndex> for Project {
    type Output = Package;

    fn index(&self, index: PackageIndex) -> &Package {
        &self.packages[index.0]
    }
}

impl Project {
    /// Like [`Project::open`], without looking at any dependency.
    pub fn open_alone(
        path: Option<&Path>,
        sources: &mut Sources,
        diagnostics: &mut Vec<Diagnostic>,
    ) -> Option<Project> {
        let search = locate(path).map_err(|it| diagnostics.push(*it)).ok()?;
        let file = match &search.fallback {
            Layout::LoneFile(file) => Some(file.clone()),
            _ => None,
        };

        for owner in &search.owners {
            let package = Package::open(owner, sources, diagnostics)?;
            if search.sources.starts_with(&package.src) {
                return Some(Project::of(package, file));
            }
        }
        let package = Package::open(&search.fallback, sources, diagnostics)?;
        Some(Project::of(package, file))
    }

    /// The project alone, as it would be if its manifest had this decoded text.
    pub fn with_manifest_text(
        &self,
        text: Vec<u8>,
        sources: &mut Sources,
        diagnostics: &mut Vec<Diagnostic>,
    ) -> Option<Project> {
        let path = self.package().manifest_path.clone()?;
        let file = document::add(SourceFile::new(path.clone(), text), sources);
        let manifest = schema::read(file, sources, Role::Root, diagnostics)?;
        let package = Package::new(&self.root, Some(path), manifest);
        Some(Project::of(package, None))
    }

    /// Reads a file as the manifest of a dependency of Mach 5 or later. Fails with its first error.
    pub fn read_dependency(
        &self,
        dependency: &Dependency,
        file: SourceFile,
        sources: &mut Sources,
    ) -> Result<Manifest, Box<Diagnostic>> {
        let role = Role::DependencyOf(self.package().manifest.written_for);
        let file = document::add(file, sources);
        let mut errors = Vec::new();
        let Some(manifest) = schema::read(file, sources, role, &mut errors) else {
            let message = format!("the manifest of `{}` cannot be read", dependency.name);
            let first = errors.into_iter().next().map(Box::new);
            return Err(first.unwrap_or_else(|| diagnostic(Code::Dependency, None, message)));
        };
        if manifest.id != dependency.name {
            return Err(wrong_id(&dependency.name, &manifest.id, dependency.span));
        }
        Ok(manifest)
    }

    /// The project itself, as a package.
    pub fn package(&self) -> &Package {
        &self[PackageIndex::ROOT]
    }

    /// Every package, with its position.
    pub fn indexed_packages(&self) -> impl Iterator<Item = (PackageIndex, &Package)> {
        (0..).map(PackageIndex).zip(&self.packages)
    }

    /// The version of Mach that the project is written in.
    pub fn dialect(&self) -> Dialect {
        self.package().manifest.dialect()
    }

    /// Chooses the dialect of a project without a manifest. One that has a manifest must agree.
    pub fn choose_dialect(&mut self, dialect: Dialect) -> Result<(), Box<Diagnostic>> {
        let package = &mut self.packages[0];
        let manifest = &mut package.manifest;
        if package.manifest_path.is_none() {
            manifest.written_for = WrittenFor::exactly(dialect);
        } else if manifest.dialect() != dialect {
            let message = format!(
                "`--dialect` asks for {dialect}, and the manifest is written for {}",
                manifest.dialect()
            );
            let mut error = diagnostic(Code::Dialect, manifest.version_span, message);
            error.help("leave out `--dialect`, which is for sources without a manifest");
            return Err(error);
        }
        Ok(())
    }

    /// Writes `KEY=VALUE`, as `--set` takes it, over that key of every profile or target.
    pub fn set(
        &mut self,
        assignment: &str,
        sources: &mut Sources,
        diagnostics: &mut Vec<Diagnostic>,
    ) -> Option<()> {
        let manifest = &mut self.packages[0].manifest;
        schema::set(manifest, assignment, sources, diagnostics)
    }

    /// Makes one folder, relative to the root, the work folder of every target and profile.
    pub fn set_work_folder(&mut self, folder: &str) {
        self.packages[0].manifest.work = Template::literal(folder.to_owned());
    }

    pub(super) fn of(package: Package, file: Option<PathBuf>) -> Project {
        Project {
            root: package.root.clone(),
            packages: vec![package],
            file,
        }
    }
}

impl Package {
    /// The absolute path of a file that is named relative to the source folder.
    pub fn source_path(&self, path: &Path) -> PathBuf {
        normalize(&self.src.join(path))
    }

    pub(super) fn read(
        manifest_path: &Path,
        role: Role,
        sources: &mut Sources,
        diagnostics: &mut Vec<Diagnostic>,
    ) -> Option<Package> {
        let file = document::load(manifest_path, sources, diagnostics)?;
        let manifest = schema::read(file, sources, role, diagnostics)?;
        let root = manifest_path.parent()?;
        Some(Package::new(root, Some(manifest_path.into()), manifest))
    }

    fn open(
        layout: &Layout,
        sources: &mut Sources,
        diagnostics: &mut Vec<Diagnostic>,
    ) -> Option<Package> {
        match layout {
            Layout::Manifest(path) => Package::read(path, Role::Root, sources, diagnostics),
            Layout::SourceFolder(root) => {
                Some(Package::conventional(root, root.file_name(), "src"))
            }
            Layout::LoneFile(file) => {
                Some(Package::conventional(file.parent()?, file.file_stem(), ""))
            }
        }
    }

    pub(super) fn conventional(root: &Path, name: Option<&OsStr>, src: &str) -> Package {
        let id = identifier_from(&name.unwrap_or_default().to_string_lossy());
        Package::new(root, None, Manifest::conventional(id, src))
    }

    fn new(root: &Path, manifest_path: Option<PathBuf>, mut manifest: Manifest) -> Package {
        let src = normalize(&root.join(&manifest.src));
        if manifest.artifacts.is_empty() {
            let artifact = Artifact::conventional(&manifest, &src);
            manifest.artifacts.push(artifact);
        }
        Package {
            id: manifest.id.clone(),
            root: root.to_path_buf(),
            src,
            manifest_path,
            manifest,
        }
    }
}
