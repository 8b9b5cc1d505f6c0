//! Makes `dep/` hold the whole closure: a checkout for each git dependency, and a link for each path.

use std::path::{Component, Path, PathBuf};

use mach_frontend::diagnostic::{Code, Diagnostic};
use mach_frontend::project::{DEPENDENCY_FOLDER, Lock, Pin, Project, Request, Source, diagnostic};

use super::git::{self, Checkout, short};
use crate::console::print_line;
use crate::driver::{Failed, Session, unwritable};

/// The dependencies that move to the newest commit of their branch.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Advance<'a> {
    Nothing,
    One(&'a str),
    All,
}

/// Gives the lock that describes the result.
pub fn pull(
    session: &mut Session,
    project: &mut Project,
    lock: &Lock,
    advance: Advance<'_>,
) -> Result<Lock, Failed> {
    let mut pull = Pull {
        store: project.root.join(DEPENDENCY_FOLDER),
        lock,
        advance,
        pins: Vec::new(),
    };
    let mut names = Vec::new();
    let mut provide = |request: &Request<'_>| {
        names.push(request.dependency.name.clone());
        match &request.dependency.source {
            Source::Git { url, reference } => pull.fetch(request, url, reference),
            Source::Path(path) => pull.link(request, Path::new(path).is_absolute()),
        }
    };
    project
        .resolve(&mut provide, &mut session.sources, &mut session.diagnostics)
        .ok_or(Failed)?;
    match advance {
        Advance::One(name) if !names.iter().any(|known| known == name) => {
            session.accept(Err(super::unknown(name, names.iter().map(String::as_str))))
        }
        _ => Ok(Lock { pins: pull.pins }),
    }
}

struct Pull<'a> {
    store: PathBuf,
    lock: &'a Lock,
    advance: Advance<'a>,
    pins: Vec<Pin>,
}

impl Pull<'_> {
    fn fetch(
        &mut self,
        request: &Request<'_>,
        url: &str,
        reference: &str,
    ) -> Result<PathBuf, Box<Diagnostic>> {
        let name = &request.dependency.name;
        let blame = |error: git::Error| error.about(name, Some(request.dependency.span));
        let folder = self.store.join(name);
        let old = self.lock.get(name);
        let pinned = old
            .filter(|pin| pin.is_for(url, reference))
            .map(|pin| pin.commit.clone());
        let wanted = match pinned.clone() {
            Some(pinned) if self.advance != Advance::All && self.advance != Advance::One(name) => {
                pinned
            }
            pinned => {
                let resolved = git::resolve(request.from, url, reference).map_err(blame)?;
                pinned
                    .filter(|_| !resolved.is_branch)
                    .unwrap_or(resolved.commit)
            }
        };

        let (commit, news) = match Checkout::at(folder.clone(), request.from) {
            None => {
                let commit = self.clone_fresh(request, url, &wanted)?;
                let news = format!("fetched {name} at {}", short(&commit));
                (commit, Some(news))
            }
            Some(checkout) => match checkout.commit("HEAD").map_err(blame)? {
                Some(head) if head.starts_with(&wanted) => (head, None),
                head => {
                    let commit = checkout.switch(url, &wanted).map_err(blame)?;
                    let verb = if pinned.as_ref() == Some(&wanted) {
                        "repaired the drift of"
                    } else {
                        "updated"
                    };
                    let news = format!(
                        "{verb} {name} ({} -> {})",
                        short(head.as_deref().unwrap_or("?")),
                        short(&commit)
                    );
                    (commit, Some(news))
                }
            },
        };
        match old {
            Some(old) if old.reference != reference => {
                print_line(&format!(
                    "re-resolved {name} (manifest ref changed: {} → {reference})",
                    old.reference
                ));
            }
            Some(old) if old.url != url => {
                print_line(&format!(
                    "re-resolved {name} (manifest url changed: {} → {url})",
                    old.url
                ));
            }
            _ => {}
        }
        news.iter().for_each(|news| print_line(news));
        self.pins.push(Pin {
            name: name.clone(),
            url: url.into(),
            reference: reference.into(),
            commit,
        });
        Ok(folder)
    }

    /// The clone is made aside and then renamed, so a checkout under its own name is always whole.
    fn clone_fresh(
        &self,
        request: &Request<'_>,
        url: &str,
        hash: &str,
    ) -> Result<String, Box<Diagnostic>> {
        let name = &request.dependency.name;
        let folder = self.vacate(
            request,
            "has no `.git`; declare it with `path` if its files are vendored",
        )?;
        let aside = self.store.join(format!(".{name}.tmp"));
        super::clean::remove(&aside)?;
        let cloned = Checkout::clone_into(aside.clone(), request.from, url)
            .and_then(|it| it.switch(url, hash));
        let placed = cloned
            .map_err(|error| error.about(name, Some(request.dependency.span)))
            .and_then(|commit| {
                remove_placeholder(&folder);
                std::fs::rename(&aside, &folder)
                    .map(|()| commit)
                    .map_err(|error| unwritable(&folder, &error))
            });
        super::clean::remove(&aside)?;
        placed
    }

    fn link(&self, request: &Request<'_>, is_absolute: bool) -> Result<PathBuf, Box<Diagnostic>> {
        let source = request.local_folder()?;
        let source = source.canonicalize().unwrap_or(source);
        if self
            .store
            .join(&request.dependency.name)
            .canonicalize()
            .is_ok_and(|linked| linked == source)
        {
            return Ok(source);
        }
        let link = self.vacate(
            request,
            "is in the way of a link to its `path`; move or delete it",
        )?;
        let store = self
            .store
            .canonicalize()
            .map_err(|error| unwritable(&self.store, &error))?;
        let target = if is_absolute {
            source.clone()
        } else {
            relative(&source, &store)
        };
        remove_placeholder(&link);
        std::os::unix::fs::symlink(&target, &link).map_err(|error| unwritable(&link, &error))?;
        print_line(&format!(
            "linked {} to {}",
            request.dependency.name,
            target.display()
        ));
        Ok(source)
    }

    /// The dependency's place in the store, once it is known to hold nothing of the user's.
    fn vacate(&self, request: &Request<'_>, problem: &str) -> Result<PathBuf, Box<Diagnostic>> {
        std::fs::create_dir_all(&self.store).map_err(|error| unwritable(&self.store, &error))?;
        let name = &request.dependency.name;
        let place = self.store.join(name);
        if place.is_symlink()
            || !place.exists()
            || place
                .read_dir()
                .is_ok_and(|mut entries| entries.next().is_none())
        {
            return Ok(place);
        }
        let message = format!("`{DEPENDENCY_FOLDER}/{name}` is not empty and {problem}");
        Err(diagnostic(
            Code::Dependency,
            Some(request.dependency.span),
            message,
        ))
    }
}

/// Removes a link or an empty folder. If that fails, so will what takes its place.
fn remove_placeholder(path: &Path) {
    let _ = if path.is_symlink() {
        std::fs::remove_file(path)
    } else {
        std::fs::remove_dir(path)
    };
}

/// How to reach `path` from `folder`. Both are absolute and normal.
pub fn relative(path: &Path, folder: &Path) -> PathBuf {
    let shared = path
        .components()
        .zip(folder.components())
        .take_while(|(a, b)| a == b)
        .count();
    let up = folder
        .components()
        .skip(shared)
        .map(|_| Component::ParentDir);
    let way: PathBuf = up.chain(path.components().skip(shared)).collect();
    if way.as_os_str().is_empty() {
        PathBuf::from(".")
    } else {
        way
    }
}
