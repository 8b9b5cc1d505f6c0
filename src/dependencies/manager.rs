//! Keeps a project's manifest, its lock and its `dep/` in step.

use std::fs::{File, TryLockError};
use std::path::Path;

use mach_frontend::diagnostic::{Code, Diagnostic, closest};
use mach_frontend::dialect::Rule;
use mach_frontend::project::{
    LOCK_FILE, Lock, Pin, Project, Request, Source, diagnostic, is_dependency_name, normalize,
};
use mach_frontend::source::Sources;
use rustc_hash::FxHashSet;

use super::git::{GitError, Remote, Superproject};
use super::list::{self, Listed};
use super::lock_file;
use super::news::{Change, News};
use super::pull::{Advance, Pull};
use super::store::{Store, relative};
use super::toml_file::TomlFile;
use crate::driver::{Failed, unwritable};

/// What the caller of a [`Manager`] is told.
pub struct Feedback<'a> {
    /// Receives the manifests and the lock, which diagnostics point into.
    pub sources: &'a mut Sources,
    /// Receives the warnings, and the errors behind a [`Failed`].
    pub diagnostics: &'a mut Vec<Diagnostic>,
    /// Hears of each change when it is made.
    pub on_news: &'a mut dyn FnMut(News),
    /// Is called before a wait for another process that manages the same project.
    pub on_wait: &'a dyn Fn(),
}

/// Where a new dependency comes from. A relative path starts at the current folder.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum NewSource {
    /// A git repository.
    Git {
        /// A URL or a path.
        url: String,
        /// The manifest's `ref`. Without one, Mach 4.x follows the repository's default branch, and
        /// later versions its releases.
        reference: Option<String>,
    },
    /// The releases of a git repository, from Mach 5 on.
    Releases {
        /// A URL or a path.
        url: String,
        /// The manifest's `version`, or none for the highest release and those compatible with it.
        range: Option<String>,
    },
    /// A folder with a manifest.
    Path(String),
}

/// What becomes of `dep/NAME` when its dependency is removed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Leftover {
    /// It stays.
    Keep,
    /// It is deleted.
    Purge,
}

/// The dependencies of one project. No other process can manage them while this value lives.
pub struct Manager<'a> {
    /// The project alone, without its dependencies.
    pub(super) project: Project,
    /// Empty from Mach 5 on.
    lock: Lock,
    /// Absent in Mach 4.x, and for a project that is in no repository.
    pub(super) superproject: Option<Superproject>,
    pub(super) store: Store,
    pub(super) force: bool,
    pub(super) feedback: Feedback<'a>,
    _locked_root: File,
}

impl<'a> Manager<'a> {
    /// Opens the project at `path`, or the one around the current folder.
    pub fn open(path: Option<&Path>, mut feedback: Feedback<'a>) -> Result<Manager<'a>, Failed> {
        // The manifest is read twice, since the process that held the lock may have changed it.
        let known = feedback.diagnostics.len();
        let root = open_project(path, &mut feedback)?.root;
        feedback.diagnostics.truncate(known);
        let locked_root = feedback.accept(lock_folder(&root, feedback.on_wait))?;
        let project = open_project(path, &mut feedback)?;

        let (mut lock, mut superproject) = (Lock::default(), None);
        if project.dialect().has(Rule::LockFile) {
            let path = root.join(LOCK_FILE);
            lock = Lock::read(&path, feedback.sources, feedback.diagnostics).ok_or(Failed)?;
        } else {
            let around = Superproject::around(&root).map_err(GitError::into_diagnostic);
            superproject = feedback.accept(around)?;
        }
        Ok(Manager {
            project,
            lock,
            superproject,
            store: Store::of(&root),
            force: false,
            feedback,
            _locked_root: locked_root,
        })
    }

    /// Whether work that exists only under `dep/` may be lost. By default it stops the change.
    pub fn force(self, force: bool) -> Manager<'a> {
        Manager { force, ..self }
    }

    /// The direct dependencies, in the order of the manifest.
    pub fn list(mut self) -> Result<Vec<Listed>, Failed> {
        let gitlinks = self.gitlinks();
        for dependency in &self.project.package().manifest.dependencies {
            if let Some(commit) = gitlinks.get(&dependency.name)
                && let Source::Git { url, reference } = dependency.source.clone()
            {
                self.lock.pins.push(Pin {
                    name: dependency.name.clone(),
                    url,
                    reference,
                    commit: commit.clone(),
                });
            }
        }
        let listed = list::list(&self.project, &self.lock, &self.store);
        self.feedback.accept(listed)
    }

    /// Makes `dep/` hold every dependency, direct or not, and pins what was not pinned.
    pub fn pull(mut self, advance: Advance<'_>) -> Result<(), Failed> {
        if !self.uses_lock() {
            return self.realize(self.project.clone(), advance).map(drop);
        }
        let lock = self.pull_closure(self.project.clone(), advance)?;
        self.save_lock(&lock)
    }

    /// Pulls a dependency, and adds it to the manifest once it has arrived.
    pub fn add(mut self, name: &str, source: NewSource) -> Result<(), Failed> {
        self.feedback.accept(check_new_name(&self.project, name))?;
        let source = match source {
            NewSource::Releases { url, range } => return self.add_releases(name, url, range),
            NewSource::Git {
                url,
                reference: None,
            } if !self.uses_lock() => return self.add_releases(name, url, None),
            NewSource::Git { url, reference } => {
                let declared = declare_git(&self.project, name, url, reference);
                self.feedback.accept(declared)?
            }
            NewSource::Path(path) => Source::Path(from_root(&self.project, path)),
        };
        let (manifest, edited) = self.edit_manifest(|manifest| match &source {
            Source::Git { url, reference } => {
                manifest.add(name, &[("git", url), ("ref", reference)])
            }
            Source::Path(path) => manifest.add(name, &[("path", path)]),
        })?;

        let lock = if self.uses_lock() {
            self.pull_closure(edited, Advance::Nothing)?
        } else {
            self.realize(edited, Advance::One(name))?;
            Lock::default()
        };
        self.feedback.accept(manifest.save())?;
        self.save_lock(&lock)?;
        self.tell(name, Change::Added(source));
        Ok(())
    }

    fn add_releases(
        &mut self,
        name: &str,
        url: String,
        range: Option<String>,
    ) -> Result<(), Failed> {
        self.require_gitlinks("--range")?;
        let url = url_from_root(&self.project, url);
        let declare = |manager: &mut Self, range: &str| {
            manager.edit_manifest(|it| it.add(name, &[("git", &url), ("version", range)]))
        };
        let (mut manifest, edited) = declare(self, range.as_deref().unwrap_or(">=0"))?;
        let chosen = self.realize(edited, Advance::One(name))?;

        // The lower bound is the release that was really taken.
        let taken = chosen.iter().find(|it| it.wish.dependency.name == name);
        if range.is_none()
            && let Some(version) = taken.and_then(|it| it.manifest.version.as_deref())
        {
            let without_build = version.split('+').next().unwrap_or(version);
            manifest = declare(self, &format!("^{without_build}"))?.0;
        }
        self.feedback.accept(manifest.save())?;
        let reference = String::new();
        self.tell(name, Change::Added(Source::Git { url, reference }));
        Ok(())
    }

    /// Removes a dependency from the manifest, and from the lock what only it required.
    pub fn remove(mut self, name: &str, leftover: Leftover) -> Result<(), Failed> {
        let declared = &self.project.package().manifest.dependencies;
        let Some(dependency) = declared.iter().find(|it| it.name == name).cloned() else {
            let names = declared.iter().map(|it| it.name.as_str());
            return self.feedback.accept(Err(unknown(name, names)));
        };
        let (manifest, edited) = self.edit_manifest(|manifest| manifest.remove("dep", &[name]))?;
        let (required, is_complete) = self.closure_on_disk(edited);

        // Every refusal comes before the first change.
        let purges = leftover == Leftover::Purge && !required.contains(name);
        if purges {
            let store = &self.store;
            self.feedback
                .accept(store.require_own_folder(&dependency))?;
            let is_safe = match &dependency.source {
                _ if self.force => Ok(()),
                Source::Path(path) if !self.uses_lock() => {
                    self.require_pure_copy(&dependency, &self.project.root.join(path))
                }
                _ => store.require_no_local_work(&dependency),
            };
            self.feedback.accept(is_safe)?;
        }

        // A dependency that is not on disk may require any of the others, so they stay pinned.
        let mut lock = self.lock.clone();
        lock.pins
            .retain(|pin| required.contains(&pin.name) || (!is_complete && pin.name != name));
        self.feedback.accept(manifest.save())?;
        self.save_lock(&lock)?;
        if let Some(superproject) = &self.superproject
            && !required.contains(name)
        {
            let unpinned = superproject.unpin(name).map_err(GitError::into_diagnostic);
            self.feedback.accept(unpinned)?;
        }
        if purges {
            self.feedback.accept(self.store.purge(&dependency))?;
        }

        if required.contains(name) {
            self.tell(name, Change::StillRequired);
        } else {
            self.tell(name, Change::Removed);
        }
        Ok(())
    }

    /// Gives the lock that describes the result.
    fn pull_closure(&mut self, mut project: Project, advance: Advance<'_>) -> Result<Lock, Failed> {
        let feedback = &mut self.feedback;
        let mut pull = Pull {
            store: &self.store,
            old_pins: self.lock.by_name(),
            advance,
            force: self.force,
            listener: feedback.on_news,
            new_pins: Vec::new(),
        };
        let mut names = Vec::new();
        let mut provide = |request: &Request<'_>| {
            names.push(request.dependency.name.clone());
            pull.provide(request)
        };
        project
            .resolve(&mut provide, feedback.sources, feedback.diagnostics)
            .ok_or(Failed)?;

        let pins = pull.new_pins;
        match advance {
            Advance::One(name) if !names.iter().any(|known| known == name) => {
                feedback.accept(Err(unknown(name, names.iter().map(String::as_str))))
            }
            _ => Ok(Lock { pins }),
        }
    }

    /// The names that a project requires as far as the disk tells, and whether those are all.
    fn closure_on_disk(&mut self, mut project: Project) -> (FxHashSet<String>, bool) {
        let uses_lock = self.uses_lock();
        let mut names = FxHashSet::default();
        let mut find = |request: &Request<'_>| {
            names.insert(request.dependency.name.clone());
            if uses_lock {
                request.find(&self.project.root)
            } else {
                request.find_stored(&self.project.root)
            }
        };
        let resolved = project.resolve(&mut find, self.feedback.sources, &mut Vec::new());
        (names, resolved.is_some())
    }

    /// The edited manifest, not saved yet, and the project that it describes.
    fn edit_manifest(
        &mut self,
        edit: impl FnOnce(&mut TomlFile) -> Result<(), Box<Diagnostic>>,
    ) -> Result<(TomlFile, Project), Failed> {
        let feedback = &mut self.feedback;
        let path = self.project.package().manifest_path.clone();
        let mut manifest = feedback.accept(TomlFile::read(&path.unwrap_or_default()))?;
        feedback.accept(edit(&mut manifest))?;

        // The warnings were given when the manifest was opened.
        let mut found = Vec::new();
        let text = manifest.decoded();
        let edited = self
            .project
            .with_manifest_text(text, feedback.sources, &mut found);
        let errors = found.into_iter().filter(Diagnostic::is_error);
        feedback.diagnostics.extend(errors);
        Ok((manifest, edited.ok_or(Failed)?))
    }

    fn save_lock(&mut self, new: &Lock) -> Result<(), Failed> {
        let saved = lock_file::save(&self.project.root, &self.lock, new);
        self.feedback.accept(saved)?;

        let kept = new.by_name();
        for pin in std::mem::take(&mut self.lock.pins) {
            if !kept.contains_key(pin.name.as_str()) {
                self.tell(&pin.name, Change::Unpinned(pin.commit));
            }
        }
        Ok(())
    }

    pub(super) fn uses_lock(&self) -> bool {
        self.project.dialect().has(Rule::LockFile)
    }

    pub(super) fn tell(&mut self, name: &str, change: Change) {
        let name = name.to_string();
        (self.feedback.on_news)(News { name, change });
    }
}

impl Feedback<'_> {
    /// Keeps the error of a result as a diagnostic.
    pub(super) fn accept<T>(&mut self, result: Result<T, Box<Diagnostic>>) -> Result<T, Failed> {
        result.map_err(|error| {
            self.diagnostics.push(*error);
            Failed
        })
    }
}

/// A folder that is named must itself hold the manifest, so that no project above it is changed.
fn open_project(path: Option<&Path>, feedback: &mut Feedback<'_>) -> Result<Project, Failed> {
    let project =
        Project::open_alone(path, feedback.sources, feedback.diagnostics).ok_or(Failed)?;
    let named = path
        .filter(|path| path.is_dir())
        .and_then(|path| path.canonicalize().ok());
    let folder = match named {
        Some(named) if named != project.root => named,
        _ if project.package().manifest_path.is_none() => project.root,
        _ => return Ok(project),
    };
    let message = format!("`{}` has no `mach.toml`", folder.display());
    let mut error = diagnostic(Code::UnreadableFile, None, message);
    error.help("dependencies are declared in a manifest, which `mach init` writes");
    feedback.accept(Err(error))
}

fn lock_folder(root: &Path, on_wait: &dyn Fn()) -> Result<File, Box<Diagnostic>> {
    let folder = File::open(root).map_err(|error| unwritable(root, &error))?;
    // Any other error means a file system without locks, which is no reason to refuse all work.
    if let Err(TryLockError::WouldBlock) = folder.try_lock() {
        on_wait();
        folder.lock().map_err(|error| unwritable(root, &error))?;
    }
    Ok(folder)
}

fn check_new_name(project: &Project, name: &str) -> Result<(), Box<Diagnostic>> {
    let declared = &project.package().manifest.dependencies;
    if let Some(existing) = declared.iter().find(|it| it.name == name) {
        let message = format!("`{name}` is already a dependency");
        return Err(diagnostic(Code::Dependency, Some(existing.span), message));
    }
    if !is_dependency_name(name) {
        let message = format!("`{name}` cannot be the name of a dependency");
        return Err(diagnostic(Code::Dependency, None, message));
    }
    Ok(())
}

/// A source as the manifest must spell it.
fn declare_git(
    project: &Project,
    name: &str,
    url: String,
    reference: Option<String>,
) -> Result<Source, Box<Diagnostic>> {
    let url = url_from_root(project, url);
    let remote = Remote {
        url: &url,
        base: &project.root,
    };
    let reference = match reference {
        Some(reference) => reference,
        None => remote.default_branch().map_err(|it| it.about(name, None))?,
    };
    Ok(Source::Git { url, reference })
}

fn url_from_root(project: &Project, url: String) -> String {
    if Path::new(&url).exists() {
        from_root(project, url)
    } else {
        url
    }
}

/// A path that starts at the current folder, as one that starts at the project's root.
fn from_root(project: &Project, path: String) -> String {
    match std::env::current_dir() {
        Ok(current) if current != project.root && Path::new(&path).is_relative() => {
            let path = relative(&normalize(&current.join(path)), &project.root);
            path.to_string_lossy().into_owned()
        }
        _ => path,
    }
}

pub(super) fn unknown<'a>(name: &str, known: impl Iterator<Item = &'a str>) -> Box<Diagnostic> {
    let message = format!("the project has no dependency named `{name}`");
    let mut error = diagnostic(Code::Dependency, None, message);
    error.help = closest(name, known).map(|meant| format!("did you mean `{meant}`?"));
    error
}
