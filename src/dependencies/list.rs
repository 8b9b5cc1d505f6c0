//! The state of each direct dependency, found without the network and without a write.

use std::fmt;
use std::path::Path;

use mach_frontend::diagnostic::Diagnostic;
use mach_frontend::dialect::Rule;
use mach_frontend::project::{
    Dependency, Lock, MANIFEST_FILE, Pin, Project, Request, Source, VersionRange,
};

use super::git::{Checkout, GitError, short};
use super::pull::blame;
use super::store::Store;

/// A dependency and its state. It displays as a line of `mach dep list`.
#[derive(Debug)]
#[non_exhaustive]
pub struct Listed {
    /// As the manifest declares it.
    pub dependency: Dependency,
    /// The releases that it may be at, if a range selects it.
    pub range: Option<VersionRange>,
    /// What the lock or its gitlink says of it.
    pub pin: Option<Pin>,
    /// How it is on disk.
    pub state: State,
}

/// How a dependency is on disk.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum State {
    /// Its checkout is at its pin.
    Synced,
    /// A pull would move or mend its checkout.
    Drifted,
    /// It is there, and no gitlink pins it.
    Unpinned,
    /// It is not there.
    Missing,
    /// It is a folder that the manifest names.
    Path,
}

pub fn list(project: &Project, lock: &Lock, store: &Store) -> Result<Vec<Listed>, Box<Diagnostic>> {
    let pins = lock.by_name();
    let is_flat = !project.dialect().has(Rule::LockFile);
    let mut listed = Vec::new();
    for dependency in &project.package().manifest.dependencies {
        let pin = pins.get(dependency.name.as_str()).copied();
        let folder = store.path_of(dependency);
        let state = match &dependency.source {
            _ if is_flat && !folder.join(MANIFEST_FILE).exists() => State::Missing,
            // Without a gitlink there is nothing to drift from.
            Source::Git { .. } if is_flat && pin.is_none() => State::Unpinned,
            Source::Path(_) => {
                let from = &project.root;
                let found = Request { dependency, from }.find(from);
                found.map_or(State::Missing, |_| State::Path)
            }
            Source::Git { url, reference } => {
                let current = pin.filter(|pin| pin.is_for(url, reference));
                state_of_checkout(&folder, current).map_err(blame(dependency))?
            }
        };
        listed.push(Listed {
            dependency: dependency.clone(),
            range: project.package().manifest.range_of(dependency).cloned(),
            pin: pin.cloned(),
            state,
        });
    }
    Ok(listed)
}

fn state_of_checkout(folder: &Path, pin: Option<&Pin>) -> Result<State, GitError> {
    let checkout = match Checkout::open(folder) {
        Ok(Some(checkout)) => checkout,
        Ok(None) => return Ok(State::Missing),
        Err(GitError::NotItsRepository) => return Ok(State::Drifted),
        Err(error) => return Err(error),
    };
    let both = checkout.head()?.zip(pin);
    let is_at_pin = both.is_some_and(|(head, pin)| head.starts_with(&pin.commit.to_lowercase()));
    if is_at_pin && !checkout.lacks_files()? {
        Ok(State::Synced)
    } else {
        Ok(State::Drifted)
    }
}

impl fmt::Display for Listed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = &self.dependency.name;
        let state = match self.state {
            State::Synced => "synced",
            State::Drifted => "drifted",
            State::Unpinned => "unpinned",
            State::Missing => "missing",
            State::Path => "path",
        };
        match &self.dependency.source {
            Source::Path(path) => write!(f, "{name}  path  {path}  -  -  {state}"),
            Source::Git { url, reference } => {
                let reference = match &self.range {
                    Some(range) => range.to_string(),
                    None if reference.is_empty() => "-".to_string(),
                    None => reference.clone(),
                };
                let commit = self.pin.as_ref().map_or("-", |pin| short(&pin.commit));
                write!(f, "{name}  git  {url}  {reference}  {commit}  {state}")
            }
        }
    }
}
