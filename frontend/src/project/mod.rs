//! `mach.toml`: projects, their dependencies, and what a build selects from them.

mod closure;
mod dialect;
mod document;
mod locate;
mod lock;
mod manifest;
mod names;
mod requirements;
mod schema;
mod select;
mod template;

use std::path::{Component, Path, PathBuf};

use rustc_hash::FxHashSet;

pub use closure::{MAX_DEPENDENCY_DEPTH, Request};
pub use lock::{Lock, Pin, dependency_table};
pub use manifest::{Artifact, ArtifactKind, Dependency, Manifest, Profile, Source, Target, Tuple};
pub use names::{identifier_from, is_dependency_name, is_identifier};
pub use requirements::{BuildStep, LinkInput, LinkRequirement, Requirements};
pub use select::{Cell, Selection};
pub use template::shell_word;

use crate::diagnostic::{Code, Diagnostic};
use crate::input;
use crate::source::{SourceFile, Sources, Span};
use locate::Layout;
use schema::Role;

pub const MANIFEST_FILE: &str = "mach.toml";
pub const LOCK_FILE: &str = "mach.lock";
/// The folder that holds every fetched dependency, direct or not, under its name.
pub const DEPENDENCY_FOLDER: &str = "dep";

/// How many names a suggestion considers, which keeps the cost of many errors linear.
const MAX_CHOICES: usize = 64;

#[derive(Clone, Debug)]
pub struct Project {
    /// Absolute, with links resolved.
    pub root: PathBuf,
    /// The project itself, then its dependencies, each before its own.
    pub packages: Vec<Package>,
    /// The one source file that the user named, if any.
    pub file: Option<PathBuf>,
}

#[derive(Clone, Debug)]
pub struct Package {
    pub id: String,
    /// Absolute, with links resolved.
    pub root: PathBuf,
    /// Absolute.
    pub src: PathBuf,
    /// Absent when the manifest is the conventional one.
    pub manifest_path: Option<PathBuf>,
    pub manifest: Manifest,
}

impl Project {
    /// Finds the project that `path` names, or the one around the current folder, and the
    /// dependencies on disk.
    pub fn open(
        path: Option<&Path>,
        sources: &mut Sources,
        diagnostics: &mut Vec<Diagnostic>,
    ) -> Option<Project> {
        let mut project = Project::open_alone(path, sources, diagnostics)?;
        let root = project.root.clone();
        project.resolve(&mut |request| request.find(&root), sources, diagnostics)?;
        Some(project)
    }

    /// Like `open`, without looking at any dependency.
    pub fn open_alone(
        path: Option<&Path>,
        sources: &mut Sources,
        diagnostics: &mut Vec<Diagnostic>,
    ) -> Option<Project> {
        let search = locate::locate(path)
            .map_err(|error| diagnostics.push(*error))
            .ok()?;
        let file = matches!(search.fallback, Layout::LoneFile(_)).then(|| search.sources.clone());
        let project = |package: Package| Project {
            root: package.root.clone(),
            packages: vec![package],
            file,
        };
        for owner in &search.owners {
            let package = Package::open(owner, sources, diagnostics)?;
            if search.sources.starts_with(&package.src) {
                return Some(project(package));
            }
        }
        Package::open(&search.fallback, sources, diagnostics).map(project)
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
        let package = Package::new(
            &self.root,
            Some(path),
            schema::read(file, sources, Role::Root, diagnostics)?,
        );
        Some(Project {
            root: self.root.clone(),
            packages: vec![package],
            file: None,
        })
    }

    pub fn package(&self) -> &Package {
        &self.packages[0]
    }

    /// The packages as a compilation for `target` sees them.
    pub fn inputs(&self, target: &Target) -> Vec<input::Package> {
        let input = |(index, package): (usize, &Package)| {
            let surface = package.manifest.module.as_deref().unwrap_or("lib.mach");
            input::Package {
                id: package.id.clone(),
                src: package.src.clone(),
                entries: self.entries(index, target).0,
                surface: Some(package.source_path(surface.as_ref())),
            }
        };
        self.packages.iter().enumerate().map(input).collect()
    }

    /// The entry files, in any package, that only artifacts of other targets have. Absolute.
    pub fn foreign_entries(&self, target: &Target) -> Vec<PathBuf> {
        let packages = 0..self.packages.len();
        packages
            .flat_map(|index| self.entries(index, target).1)
            .collect()
    }

    /// The entry files of a package's artifacts: those that are built for `target`, and the rest.
    fn entries(&self, index: usize, target: &Target) -> (Vec<PathBuf>, Vec<PathBuf>) {
        let package = &self.packages[index];
        // A dependency has names of its own for the targets.
        let names: FxHashSet<&str> = if index == 0 {
            [target.name.as_str()].into_iter().collect()
        } else {
            let theirs = package.manifest.targets.iter();
            theirs
                .filter(|theirs| theirs.tuple.is_machine_of(&target.tuple))
                .map(|theirs| theirs.name.as_str())
                .collect()
        };

        let (mut built, mut foreign) = (Vec::new(), Vec::new());
        for artifact in &package.manifest.artifacts {
            let entry = artifact.entry.as_ref().map(|it| package.source_path(it));
            match &artifact.targets {
                Some(listed) if !listed.iter().any(|name| names.contains(name.as_str())) => {
                    foreign.extend(entry);
                }
                _ => built.extend(entry),
            }
        }
        let shared: FxHashSet<&PathBuf> = built.iter().collect();
        foreign.retain(|entry| !shared.contains(entry));
        (built, foreign)
    }
}

impl Package {
    /// The absolute path of a file that is named relative to the source folder.
    pub fn source_path(&self, path: &Path) -> PathBuf {
        normalize(&self.src.join(path))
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

    fn read(
        path: &Path,
        role: Role,
        sources: &mut Sources,
        diagnostics: &mut Vec<Diagnostic>,
    ) -> Option<Package> {
        let file = document::load(path, sources, diagnostics)?;
        let manifest = schema::read(file, sources, role, diagnostics)?;
        Some(Package::new(
            path.parent()?,
            Some(path.to_path_buf()),
            manifest,
        ))
    }

    fn conventional(root: &Path, name: Option<&std::ffi::OsStr>, src: &str) -> Package {
        let id = identifier_from(&name.unwrap_or_default().to_string_lossy());
        Package::new(root, None, Manifest::conventional(id, src))
    }

    fn new(root: &Path, manifest_path: Option<PathBuf>, mut manifest: Manifest) -> Package {
        let src = normalize(&root.join(&manifest.src));
        if manifest.artifacts.is_empty() {
            manifest
                .artifacts
                .push(Artifact::conventional(&manifest, &src));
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

/// Removes `.` and `..` from a path without asking the file system.
pub fn normalize(path: &Path) -> PathBuf {
    let mut normal = PathBuf::new();
    for component in path.components() {
        match component {
            Component::CurDir => {}
            Component::ParentDir if normal.file_name().is_some() => drop(normal.pop()),
            Component::ParentDir if normal.has_root() => {}
            other => normal.push(other),
        }
    }
    normal
}

/// A diagnostic about something that a manifest may have declared.
pub fn diagnostic(code: Code, span: Option<Span>, message: impl Into<String>) -> Box<Diagnostic> {
    Box::new(Diagnostic {
        span,
        ..Diagnostic::unplaced(code, message)
    })
}

/// Says which of `known` was meant, or else lists them.
fn suggest<'a>(diagnostic: &mut Diagnostic, word: &str, known: impl IntoIterator<Item = &'a str>) {
    let known: Vec<&str> = known.into_iter().take(MAX_CHOICES).collect();
    if let Some(meant) = crate::diagnostic::closest(word, known.iter().copied()) {
        diagnostic.help(format!("did you mean `{meant}`?"));
    } else if !known.is_empty() {
        diagnostic.help(format!("the choices are {}", quoted_list(known)));
    }
}

fn quoted_list<'a>(words: impl IntoIterator<Item = &'a str>) -> String {
    words
        .into_iter()
        .map(|word| format!("`{word}`"))
        .collect::<Vec<_>>()
        .join(", ")
}
