//! Chooses one commit or folder for each id in a project's closure. Nothing under `dep/` moves.
//!
//! The search is depth first: pins before releases, and higher releases before lower ones.

use std::path::{Path, PathBuf};
use std::rc::Rc;

use mach_frontend::diagnostic::{Code, Diagnostic};
use mach_frontend::project::{
    Dependency, MANIFEST_FILE, Manifest, Project, Request, Source, VersionRange, diagnostic,
};
use mach_frontend::source::{SourceFile, Sources, decode};
use rustc_hash::FxHashMap;
use semver::Version;

use crate::dependencies::git::{Checkout, Remote};
use crate::dependencies::pull::{Advance, blame};
use crate::dependencies::store::{Scratch, Store};

/// How many choices are tried before the search gives up.
const MAX_ATTEMPTS: usize = 10_000;

type Solved<T> = Result<T, Box<Diagnostic>>;

/// One package's `[dep.ID]`.
#[derive(Clone)]
pub struct Wish {
    pub dependency: Dependency,
    pub range: Option<VersionRange>,
    /// The folder that its relative paths start from.
    pub base: PathBuf,
    /// The package that declares it, as a message names it.
    requirer: String,
    /// The root's `ref` or `path`, which sets all other wishes for the id aside.
    overrides: bool,
}

/// What was chosen for an id.
#[derive(Clone)]
pub struct Chosen {
    /// The first wish for it, whose source counts.
    pub wish: Wish,
    pub origin: Origin,
    pub manifest: Rc<Manifest>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Origin {
    Commit(String),
    /// The source of a `path` dependency.
    Folder(PathBuf),
    /// Plain files under `dep/`, which the project keeps itself.
    Vendored,
}

pub struct Solver<'a> {
    project: &'a Project,
    store: &'a Store,
    gitlinks: &'a FxHashMap<String, String>,
    advance: Advance<'a>,
    sources: &'a mut Sources,
    /// The clones of dependencies that have no checkout yet.
    pub clones: FxHashMap<String, (Scratch, Checkout)>,
    releases: FxHashMap<String, Vec<(Version, String)>>,
    manifests: FxHashMap<(String, Origin), Solved<Rc<Manifest>>>,
}

/// A choice that can be made anew.
struct Decision {
    /// The position of the wish that it meets.
    position: usize,
    /// How many wishes there were before it.
    known_wishes: usize,
    /// The best is last.
    untried: Vec<Origin>,
}

impl<'a> Solver<'a> {
    pub fn new(
        project: &'a Project,
        store: &'a Store,
        gitlinks: &'a FxHashMap<String, String>,
        advance: Advance<'a>,
        sources: &'a mut Sources,
    ) -> Solver<'a> {
        Solver {
            project,
            store,
            gitlinks,
            advance,
            sources,
            clones: FxHashMap::default(),
            releases: FxHashMap::default(),
            manifests: FxHashMap::default(),
        }
    }

    pub fn solve(&mut self) -> Solved<Vec<Chosen>> {
        let root = self.project.package();
        let mut wishes = wishes_of(&root.manifest, &root.root, true);
        // The two lists grow and shrink together.
        let (mut chosen, mut decisions): (Vec<Chosen>, Vec<Decision>) = (Vec::new(), Vec::new());
        // The first obstacle is about the best choices, so it explains a failure best.
        let mut obstacle = None;
        let (mut position, mut attempts) = (0, 0);

        while let Some(wish) = wishes.get(position) {
            let name = &wish.dependency.name;
            match chosen.iter().find(|it| it.wish.dependency.name == *name) {
                // A cycle through the root is reported once all is on the disk.
                _ if *name == root.id => position += 1,
                Some(choice) if self.satisfies(choice, wish) => position += 1,
                settled => {
                    if let Some(choice) = settled {
                        obstacle.get_or_insert_with(|| conflict(choice, wish));
                    } else {
                        let untried = self.candidates(wish)?;
                        if untried.is_empty() {
                            obstacle.get_or_insert_with(|| no_release(wish));
                        }
                        let known_wishes = wishes.len();
                        decisions.push(Decision {
                            position,
                            known_wishes,
                            untried,
                        });
                    }

                    attempts += 1;
                    let choice = self.decide(&mut decisions, &wishes, &mut obstacle);
                    let (Some(choice), Some(last), ..MAX_ATTEMPTS) =
                        (choice, decisions.last(), attempts)
                    else {
                        return Err(obstacle.unwrap_or_else(|| no_release(&wishes[position])));
                    };
                    position = last.position + 1;
                    wishes.truncate(last.known_wishes);
                    wishes.extend(wishes_of(&choice.manifest, &self.folder_of(&choice), false));
                    chosen.truncate(decisions.len() - 1);
                    chosen.push(choice);
                }
            }
        }
        Ok(chosen)
    }

    /// The highest release of a dependency that has been looked up.
    pub fn latest_release(&self, name: &str) -> Option<&Version> {
        self.releases.get(name)?.last().map(|(version, _)| version)
    }

    /// Takes the next candidate of the last decision that has one, and drops the later decisions.
    fn decide(
        &mut self,
        decisions: &mut Vec<Decision>,
        wishes: &[Wish],
        obstacle: &mut Option<Box<Diagnostic>>,
    ) -> Option<Chosen> {
        loop {
            let decision = decisions.last_mut()?;
            let wish = &wishes[decision.position];
            let Some(origin) = decision.untried.pop() else {
                decisions.pop();
                continue;
            };
            // A release whose manifest does not load, or is for another Mach, is no candidate.
            let manifest = match self.manifest(wish, &origin) {
                Ok(manifest) => manifest,
                Err(error) => {
                    obstacle.get_or_insert(error);
                    continue;
                }
            };
            let wish = wish.clone();
            let choice = Chosen {
                wish,
                origin,
                manifest,
            };
            if self.satisfies(&choice, &choice.wish) {
                return Some(choice);
            }
            obstacle.get_or_insert_with(|| no_release(&choice.wish));
        }
    }

    fn satisfies(&self, choice: &Chosen, wish: &Wish) -> bool {
        // A pull takes a pin as it is. Whether it still fits is for `verify` and `update` to say.
        let is_pinned = self.advance == Advance::Nothing
            && matches!(&choice.origin, Origin::Commit(commit)
                if self.gitlinks.get(&wish.dependency.name) == Some(commit));
        if is_pinned || choice.wish.overrides || choice.origin == Origin::Vendored {
            return true;
        }
        let version = choice.manifest.version.as_deref().map(Version::parse);
        match (
            &wish.range,
            &wish.dependency.source,
            &choice.wish.dependency.source,
        ) {
            (Some(range), ..) => version.is_some_and(|it| it.is_ok_and(|it| range.contains(&it))),
            // Two URLs may be mirrors, so only the refs must agree.
            (
                None,
                Source::Git { reference, .. },
                Source::Git {
                    reference: first, ..
                },
            ) => {
                let is_release = |version: Version| *reference == format!("tag/v{version}");
                reference == first || version.is_some_and(|it| it.is_ok_and(is_release))
            }
            (None, Source::Path(path), Source::Path(_)) => {
                let folder = wish.base.join(path).canonicalize();
                folder.is_ok_and(|folder| choice.origin == Origin::Folder(folder))
            }
            (None, ..) => false,
        }
    }

    /// The best is last.
    fn candidates(&mut self, wish: &Wish) -> Solved<Vec<Origin>> {
        let (dependency, base) = (&wish.dependency, wish.base.as_path());
        let Source::Git { url, reference } = &dependency.source else {
            let from = base;
            let folder = Request { dependency, from }.local_folder()?;
            return Ok(vec![Origin::Folder(
                folder.canonicalize().unwrap_or(folder),
            )]);
        };
        let name = &dependency.name;
        let folder = self.store.path_of(dependency);
        let checkout = Checkout::open(&folder).map_err(blame(dependency))?;
        if checkout.is_none() && folder.join(MANIFEST_FILE).exists() {
            return Ok(vec![Origin::Vendored]);
        }

        // Without a gitlink, the checkout's own commit is all that records a choice.
        let mut pinned = self.gitlinks.get(name).cloned();
        if let (None, Some(checkout)) = (&pinned, checkout) {
            pinned = checkout.head().map_err(blame(dependency))?;
        }
        if self.advance == Advance::All || self.advance == Advance::One(name) {
            pinned = None;
        }
        let is_settled = self.advance == Advance::Nothing || wish.range.is_none();
        let remote = Remote { url, base };
        let commits = match (pinned, &wish.range) {
            (Some(pinned), _) if is_settled => vec![pinned],
            (pinned, Some(range)) => {
                if !self.releases.contains_key(name) {
                    let releases = remote.releases().map_err(blame(dependency))?;
                    self.releases.insert(name.clone(), releases);
                }
                let fitting = self.releases[name]
                    .iter()
                    .filter(|it| range.contains(&it.0));
                fitting.map(|it| it.1.clone()).chain(pinned).collect()
            }
            (_, None) => vec![remote.resolve(reference).map_err(blame(dependency))?.commit],
        };
        Ok(commits.into_iter().map(Origin::Commit).collect())
    }

    fn manifest(&mut self, wish: &Wish, origin: &Origin) -> Solved<Rc<Manifest>> {
        let key = (wish.dependency.name.clone(), origin.clone());
        if !self.manifests.contains_key(&key) {
            let manifest = self.read_manifest(wish, origin);
            self.manifests.insert(key.clone(), manifest);
        }
        self.manifests[&key].clone()
    }

    fn read_manifest(&mut self, wish: &Wish, origin: &Origin) -> Solved<Rc<Manifest>> {
        let dependency = &wish.dependency;
        let folder = match origin {
            Origin::Folder(folder) => folder.clone(),
            _ => self.store.path_of(dependency),
        };
        let path = folder.join(MANIFEST_FILE);
        let file = match (origin, &dependency.source) {
            (Origin::Commit(commit), Source::Git { url, .. }) => {
                let base = &wish.base;
                let bytes = self.manifest_at(dependency, Remote { url, base }, commit)?;
                SourceFile::new(path, decode(bytes))
            }
            _ => SourceFile::read(&path).map_err(|error| {
                let message = format!("cannot read `{}`: {error}", path.display());
                diagnostic(Code::UnreadableFile, Some(dependency.span), message)
            })?,
        };
        let manifest = self
            .project
            .read_dependency(dependency, file, self.sources)?;
        Ok(Rc::new(manifest))
    }

    fn manifest_at(
        &mut self,
        dependency: &Dependency,
        remote: Remote<'_>,
        commit: &str,
    ) -> Solved<Vec<u8>> {
        let blame = blame(dependency);
        if let Some(checkout) = Checkout::open(&self.store.path_of(dependency)).map_err(blame)? {
            return checkout
                .file_at(remote, commit, MANIFEST_FILE)
                .map_err(blame);
        }
        if !self.clones.contains_key(&dependency.name) {
            let scratch = self.store.scratch()?;
            let clone = Checkout::clone_into(&scratch.path(), remote).map_err(blame)?;
            self.clones
                .insert(dependency.name.clone(), (scratch, clone));
        }
        let (_, clone) = &self.clones[&dependency.name];
        clone.file_at(remote, commit, MANIFEST_FILE).map_err(blame)
    }

    fn folder_of(&self, choice: &Chosen) -> PathBuf {
        match &choice.origin {
            Origin::Folder(folder) => folder.clone(),
            _ => self.store.path_of(&choice.wish.dependency),
        }
    }
}

impl Wish {
    fn describe(&self) -> String {
        let (requirer, name) = (&self.requirer, &self.dependency.name);
        match &self.range {
            Some(range) => format!("{requirer} requires `{name}` {range}"),
            None => format!(
                "{requirer} requires `{name}` from {}",
                self.dependency.source
            ),
        }
    }
}

fn wishes_of(manifest: &Manifest, folder: &Path, is_root: bool) -> Vec<Wish> {
    let version = manifest.version.as_deref().unwrap_or_default();
    let wish = |dependency: &Dependency| {
        let range = manifest.range_of(dependency).cloned();
        Wish {
            dependency: dependency.clone(),
            overrides: is_root && range.is_none(),
            range,
            base: folder.to_path_buf(),
            requirer: format!("`{}` {version}", manifest.id),
        }
    };
    manifest.dependencies.iter().map(wish).collect()
}

fn no_release(wish: &Wish) -> Box<Diagnostic> {
    let message = format!("{}, and no release fits", wish.describe());
    let mut error = diagnostic(Code::Dependency, Some(wish.dependency.span), message);
    error.note("a release is a tag `vX.Y.Z` whose manifest has that version");
    error.help("correct the range, or move the pin with `mach dep update`");
    error
}

fn conflict(choice: &Chosen, wish: &Wish) -> Box<Diagnostic> {
    let name = &wish.dependency.name;
    let message = format!("no one version of `{name}` meets every requirement");
    let mut error = diagnostic(Code::Dependency, Some(wish.dependency.span), message);
    error.note(choice.wish.describe()).note(wish.describe());
    error.help(format!(
        "a `[dep.{name}]` with a `ref` in the project's own manifest overrides them all"
    ));
    error
}
