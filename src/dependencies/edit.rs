//! Adds a dependency to a manifest, or removes one. The manifest is saved only once the rest is
//! sure.

use std::path::Path;

use mach_frontend::diagnostic::{Code, Diagnostic};
use mach_frontend::project::{
    Lock, Project, Request, Source, diagnostic, is_dependency_name, normalize,
};
use rustc_hash::FxHashSet;

use super::git::{GitError, Remote};
use super::manager::{Manager, unknown};
use super::news::Change;
use super::pull::Advance;
use super::store::relative;
use super::toml_file::TomlFile;
use crate::driver::Failed;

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

impl Manager<'_> {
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
