//! Keeps a project's manifest, its lock and its `dep/` in step.

use std::fs::{File, TryLockError};
use std::path::Path;

use mach_frontend::diagnostic::{Code, Diagnostic, closest};
use mach_frontend::dialect::Rule;
use mach_frontend::project::{LOCK_FILE, Lock, Pin, Project, Request, Source, diagnostic};
use mach_frontend::source::Sources;

use super::git::{GitError, Superproject};
use super::list::{self, Listed};
use super::lock_file;
use super::news::{Change, News};
use super::pull::{Advance, Pull};
use super::store::Store;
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

/// The dependencies of one project. No other process can manage them while this value lives.
pub struct Manager<'a> {
    /// The project alone, without its dependencies.
    pub(super) project: Project,
    /// Empty from Mach 5 on.
    pub(super) lock: Lock,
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

    /// Gives the lock that describes the result.
    pub(super) fn pull_closure(
        &mut self,
        mut project: Project,
        advance: Advance<'_>,
    ) -> Result<Lock, Failed> {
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

    pub(super) fn save_lock(&mut self, new: &Lock) -> Result<(), Failed> {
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

pub(super) fn unknown<'a>(name: &str, known: impl Iterator<Item = &'a str>) -> Box<Diagnostic> {
    let message = format!("the project has no dependency named `{name}`");
    let mut error = diagnostic(Code::Dependency, None, message);
    error.help = closest(name, known).map(|meant| format!("did you mean `{meant}`?"));
    error
}
