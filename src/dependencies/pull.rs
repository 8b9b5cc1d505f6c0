//! Puts one dependency under `dep/`: a checkout if it comes from git, and a link if it is a path.

use std::path::{Path, PathBuf};

use mach_frontend::diagnostic::{Code, Diagnostic};
use mach_frontend::project::{DEPENDENCY_FOLDER, Dependency, Pin, Request, Source, diagnostic};
use rustc_hash::FxHashMap;

use super::git::{Checkout, GitError, LocalChanges, Remote, short};
use super::news::{Change, News, Transition};
use super::store::{Scratch, Store, relative};
use crate::driver::unwritable;

/// The dependencies that move to the newest commit of their branch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Advance<'a> {
    /// All stay at their pins.
    Nothing,
    /// The dependency of this name.
    One(&'a str),
    /// All that follow a branch.
    All,
}

/// One pass over the closure of a project's dependencies.
pub struct Pull<'a> {
    pub store: &'a Store,
    pub old_pins: FxHashMap<&'a str, &'a Pin>,
    pub advance: Advance<'a>,
    /// Whether work that exists only in a checkout may be lost.
    pub force: bool,
    pub listener: &'a mut dyn FnMut(News),
    /// The pins of the git dependencies so far.
    pub new_pins: Vec<Pin>,
}

type Pulled<T> = Result<T, Box<Diagnostic>>;

impl Pull<'_> {
    /// Gives the folder that holds the dependency's manifest.
    pub fn provide(&mut self, request: &Request<'_>) -> Pulled<PathBuf> {
        match &request.dependency.source {
            Source::Git { url, reference } => {
                let base = request.from;
                self.fetch(request.dependency, Remote { url, base }, reference)
            }
            Source::Path(path) => self.link(request, Path::new(path).is_absolute()),
        }
    }

    fn fetch(
        &mut self,
        dependency: &Dependency,
        remote: Remote<'_>,
        reference: &str,
    ) -> Pulled<PathBuf> {
        let name = dependency.name.as_str();
        let old = self.old_pins.get(name).copied();
        let pinned = old
            .filter(|pin| pin.is_for(remote.url, reference))
            .map(|pin| pin.commit.to_ascii_lowercase());
        let may_advance = self.advance == Advance::All || self.advance == Advance::One(name);
        let wanted = match &pinned {
            Some(pinned) if !may_advance => pinned.clone(),
            _ => {
                let resolved = remote.resolve(reference).map_err(blame(dependency))?;
                match &pinned {
                    // A tag stays at its pin, even if the repository has moved it.
                    Some(pinned) if !resolved.is_branch => pinned.clone(),
                    _ => resolved.commit,
                }
            }
        };

        let is_pinned = pinned.as_ref() == Some(&wanted);
        let (commit, change) = self.place(dependency, remote, &wanted, is_pinned, None)?;

        if let Some(old) = old {
            if old.reference != reference {
                let refs = Transition::new(&old.reference, reference);
                self.tell(dependency, Change::NewRef(refs));
            } else if old.url != remote.url {
                let urls = Transition::new(&old.url, remote.url);
                self.tell(dependency, Change::NewUrl(urls));
            }
        }
        if let Some(change) = change {
            self.tell(dependency, change);
        }
        self.new_pins.push(Pin {
            name: name.to_string(),
            url: remote.url.to_string(),
            reference: reference.to_string(),
            commit,
        });
        Ok(self.store.path_of(dependency))
    }

    /// Puts a dependency's checkout at a commit. Gives its full hash, and the change to tell of.
    ///
    /// `clone` is one that was made beforehand, for a dependency that has no checkout.
    pub fn place(
        &mut self,
        dependency: &Dependency,
        remote: Remote<'_>,
        wanted: &str,
        is_pinned: bool,
        clone: Option<(Scratch, Checkout)>,
    ) -> Pulled<(String, Option<Change>)> {
        let folder = self.store.path_of(dependency);
        let Some(checkout) = Checkout::open(&folder).map_err(blame(dependency))? else {
            let commit = self.clone_afresh(dependency, remote, wanted, clone)?;
            return Ok((commit.clone(), Some(Change::Fetched(commit))));
        };
        let moved = self.bring_to(&checkout, dependency, remote, wanted)?;
        let commit = moved.new.clone();
        let change = if moved.old == moved.new {
            None
        } else if is_pinned {
            Some(Change::Repaired(moved))
        } else {
            Some(Change::Updated(moved))
        };
        Ok((commit, change))
    }

    /// The clone is made aside and then renamed, so a checkout under its own name is always whole.
    fn clone_afresh(
        &mut self,
        dependency: &Dependency,
        remote: Remote<'_>,
        hash: &str,
        clone: Option<(Scratch, Checkout)>,
    ) -> Pulled<String> {
        let problem = "has no `.git`; declare it with `path` if its files are vendored";
        self.store.require_vacant(dependency, problem)?;
        let (scratch, checkout) = match clone {
            Some(clone) => clone,
            None => {
                let scratch = self.store.scratch()?;
                let checkout = Checkout::clone_into(&scratch.path(), remote);
                (scratch, checkout.map_err(blame(dependency))?)
            }
        };
        let switched = checkout.switch(remote, hash, LocalChanges::Keep);
        let commit = switched.map_err(blame(dependency))?;

        self.vacate(dependency);
        let folder = self.store.path_of(dependency);
        std::fs::rename(scratch.path(), &folder).map_err(|error| unwritable(&folder, &error))?;
        Ok(commit)
    }

    /// Mends a checkout that is there, and moves it if it is at another commit than `wanted`.
    fn bring_to(
        &mut self,
        checkout: &Checkout,
        dependency: &Dependency,
        remote: Remote<'_>,
        wanted: &str,
    ) -> Pulled<Transition> {
        let blame = blame(dependency);
        let head = checkout.head().map_err(blame)?;
        let is_there = head.as_ref().is_some_and(|head| head.starts_with(wanted));
        if let Some(head) = &head
            && !is_there
            && !self.force
            && !checkout.keeps(head).map_err(blame)?
        {
            return Err(would_strand(dependency, head));
        }

        let discards = self.force && checkout.has_changes().map_err(blame)?;
        if !discards {
            let restored = checkout.restore_missing_files().map_err(blame)?;
            if restored > 0 {
                self.tell(dependency, Change::Restored(restored));
            }
        }

        let old = head.unwrap_or_else(|| "?".to_string());
        let new = if is_there && !discards {
            old.clone()
        } else if self.force {
            let switched = checkout.switch(remote, wanted, LocalChanges::Discard);
            switched.map_err(blame)?
        } else {
            let switched = checkout.switch(remote, wanted, LocalChanges::Keep);
            switched.map_err(|problem| {
                let is_blocked = matches!(problem, GitError::CheckoutRefused { .. });
                let mut error = blame(problem);
                if is_blocked {
                    error.help("commit or move what is in the way; `--force` discards it");
                }
                error
            })?
        };
        if discards {
            self.tell(dependency, Change::Reset);
        }

        if let Some(origin) = checkout.set_origin(remote).map_err(blame)? {
            let urls = Transition::new(&origin, remote.url);
            self.tell(dependency, Change::NewOrigin(urls));
        }
        Ok(Transition { old, new })
    }

    fn link(&mut self, request: &Request<'_>, is_absolute: bool) -> Pulled<PathBuf> {
        let dependency = request.dependency;
        let source = request.local_folder()?;
        let source = source.canonicalize().unwrap_or(source);
        let link = self.store.path_of(dependency);
        if link.canonicalize().is_ok_and(|linked| linked == source) {
            return Ok(source);
        }

        let problem = "is in the way of a link to its `path`; move or delete it";
        self.store.require_vacant(dependency, problem)?;
        let store = self.store.create()?;
        let target = if is_absolute {
            source.clone()
        } else {
            relative(&source, &store)
        };
        self.vacate(dependency);
        std::os::unix::fs::symlink(&target, &link).map_err(|error| unwritable(&link, &error))?;
        self.tell(dependency, Change::Linked(target));
        Ok(source)
    }

    fn vacate(&mut self, dependency: &Dependency) {
        if let Some(target) = self.store.vacate(dependency) {
            self.tell(dependency, Change::Unlinked(target));
        }
    }

    pub fn tell(&mut self, dependency: &Dependency, change: Change) {
        let name = dependency.name.clone();
        (self.listener)(News { name, change });
    }
}

/// Turns an error of git into one about the dependency.
pub fn blame(dependency: &Dependency) -> impl Fn(GitError) -> Box<Diagnostic> + Copy {
    |error| error.about(&dependency.name, Some(dependency.span))
}

fn would_strand(dependency: &Dependency, head: &str) -> Box<Diagnostic> {
    let folder = format!("{DEPENDENCY_FOLDER}/{}", dependency.name);
    let message = format!(
        "moving `{folder}` would lose its commit {}, which is on no branch",
        short(head)
    );
    let mut error = diagnostic(Code::Dependency, Some(dependency.span), message);
    error.help(format!(
        "keep it with `git -C {folder} branch NAME`; `--force` leaves it behind"
    ));
    error
}
