//! Compares what is under `dep/` with the pins, the manifests and the published releases.

use std::fmt;

use mach_frontend::diagnostic::{Code, Diagnostic};
use mach_frontend::project::{
    DEPENDENCY_FOLDER, Dependency, MANIFEST_FILE, Package, Project, Source, diagnostic,
};
use rustc_hash::FxHashMap;
use semver::Version;

use super::Solver;
use crate::dependencies::git::{Checkout, GitError, short};
use crate::dependencies::pull::blame;
use crate::dependencies::store::Store;

/// The releases of a dependency that a range selects. It displays as a line of `mach dep outdated`.
#[derive(Debug)]
#[non_exhaustive]
pub struct Outdated {
    /// The dependency's id.
    pub name: String,
    /// The one under `dep/`, if it is there.
    pub current: Option<String>,
    /// The one that `mach dep update --all` would take.
    pub compatible: Option<String>,
    /// The highest that is published.
    pub latest: Option<String>,
}

/// `on_disk` has as many of its dependencies as could be found.
pub fn outdated(
    on_disk: &Project,
    solver: &mut Solver<'_>,
) -> Result<Vec<Outdated>, Box<Diagnostic>> {
    let mut rows = Vec::new();
    for choice in solver.solve()? {
        if choice.wish.range.is_some() {
            let name = choice.wish.dependency.name;
            let current = on_disk.packages.iter().find(|package| package.id == name);
            rows.push(Outdated {
                current: current.and_then(|package| package.manifest.version.clone()),
                compatible: choice.manifest.version.clone(),
                latest: solver.latest_release(&name).map(Version::to_string),
                name,
            });
        }
    }
    Ok(rows)
}

impl fmt::Display for Outdated {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [current, compatible, latest] =
            [&self.current, &self.compatible, &self.latest].map(|it| it.as_deref().unwrap_or("-"));
        let name = &self.name;
        write!(
            f,
            "{name}  pinned {current}  compatible {compatible}  latest {latest}"
        )
    }
}

/// Every way in which a project's closure on the disk is not what it should be.
pub fn verify(
    project: &Project,
    store: &Store,
    gitlinks: &FxHashMap<String, String>,
) -> Vec<Diagnostic> {
    let root = project.package();
    let by_id: FxHashMap<&str, &Package> =
        project.packages.iter().map(|it| (&*it.id, it)).collect();
    let is_overridden = |name: &str| {
        let mut own = root.manifest.dependencies.iter();
        own.any(|it| it.name == name && root.manifest.range_of(it).is_none())
    };

    let mut errors = Vec::new();
    for requirer in &project.packages {
        for dependency in &requirer.manifest.dependencies {
            let name = dependency.name.as_str();
            if requirer.id != root.id && is_overridden(name) {
                continue;
            }
            let package = by_id[name];
            let mut problems = match checkout_problems(dependency, package, gitlinks.get(name)) {
                Ok(problems) => problems,
                Err(error) => {
                    errors.push(*blame(dependency)(error));
                    continue;
                }
            };
            let version = package.manifest.version.as_deref().unwrap_or_default();
            if let Some(range) = requirer.manifest.range_of(dependency)
                && !Version::parse(version).is_ok_and(|version| range.contains(&version))
            {
                problems.push(format!("is at {version}, which is outside {range}"));
            }
            let nested = package.root.join(DEPENDENCY_FOLDER).read_dir();
            let mut nested = nested.into_iter().flatten().flatten();
            if nested.any(|entry| entry.path().join(MANIFEST_FILE).exists()) {
                problems.push("has dependencies in a `dep` of its own, which is never used".into());
            }
            for problem in problems {
                let message = format!("the dependency `{name}` {problem}");
                errors.push(*diagnostic(
                    Code::Dependency,
                    Some(dependency.span),
                    message,
                ));
            }
        }
    }

    for name in store.names() {
        if !by_id.contains_key(name.as_str()) {
            let message = format!("nothing requires `{DEPENDENCY_FOLDER}/{name}`");
            errors.push(*diagnostic(Code::Dependency, None, message));
        }
    }
    errors
}

/// Each completes "the dependency ...". Plain files have no commit to compare.
fn checkout_problems(
    dependency: &Dependency,
    package: &Package,
    gitlink: Option<&String>,
) -> Result<Vec<String>, GitError> {
    let (Source::Git { reference, .. }, Some(checkout)) =
        (&dependency.source, Checkout::open(&package.root)?)
    else {
        return Ok(Vec::new());
    };
    let mut problems = Vec::new();
    if checkout.is_dirty()? {
        problems.push("has changed or untracked files".to_string());
    }
    let head = checkout.head()?.unwrap_or_default();
    if let Some(pin) = gitlink.filter(|pin| **pin != head) {
        let (head, pin) = (short(&head), short(pin));
        problems.push(format!(
            "is at {head}, and its gitlink at {pin}; run `mach dep pull`"
        ));
    }
    let is_selected = match reference.split_once('/') {
        Some(("commit", hash)) => head.starts_with(&hash.to_lowercase()),
        Some(("tag", tag)) => checkout.tagged(tag)?.is_some_and(|commit| commit == head),
        _ => true,
    };
    if !is_selected {
        problems.push(format!("is not at `{reference}`; run `mach dep update`"));
    }
    Ok(problems)
}
