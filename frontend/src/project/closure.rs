//! Walks the dependencies of dependencies into one flat list, and refuses cycles and conflicts.

use std::path::{Path, PathBuf};

use rustc_hash::FxHashMap;

use super::schema::Role;
use super::{
    DEPENDENCY_FOLDER, Dependency, MANIFEST_FILE, Package, Project, Source, diagnostic, normalize,
    shell_word,
};
use crate::diagnostic::{Code, Diagnostic};
use crate::source::{Sources, Span};

/// The longest chain of dependencies.
pub const MAX_DEPENDENCY_DEPTH: usize = 128;

/// A dependency whose folder is wanted.
pub struct Request<'a> {
    pub dependency: &'a Dependency,
    /// The root of the package that declares it.
    pub from: &'a Path,
}

/// Gives the folder of each dependency, once for each name. It may fetch it first.
type Provider<'a> = dyn FnMut(&Request<'_>) -> Result<PathBuf, Box<Diagnostic>> + 'a;

impl Project {
    /// Adds the dependencies to a project that was opened alone.
    pub fn resolve(
        &mut self,
        provide: &mut Provider<'_>,
        sources: &mut Sources,
        diagnostics: &mut Vec<Diagnostic>,
    ) -> Option<()> {
        let before = diagnostics.len();
        let packages = &mut self.packages;
        let ids = FxHashMap::from_iter([(packages[0].id.clone(), (0, None))]);
        Walk {
            packages,
            provide,
            sources,
            diagnostics,
            names: FxHashMap::default(),
            ids,
            chain: Vec::new(),
        }
        .visit(0);
        (diagnostics.len() == before).then_some(())
    }
}

impl Request<'_> {
    /// Where the dependency is on disk for the project at `root`. Nothing is fetched.
    pub fn find(&self, root: &Path) -> Result<PathBuf, Box<Diagnostic>> {
        let Dependency {
            name, span, source, ..
        } = self.dependency;
        let stores = [root, self.from].map(|root| root.join(DEPENDENCY_FOLDER).join(name));
        let declared = self.declared_folder();
        if declared.as_ref().is_none_or(|folder| !folder.exists())
            && let Some(folder) = stores
                .iter()
                .find(|folder| folder.join(MANIFEST_FILE).exists())
        {
            return Ok(folder.clone());
        }
        if declared.is_some() {
            return self.local_folder();
        }
        let is_empty = stores[0]
            .read_dir()
            .map_or(true, |mut entries| entries.next().is_none());
        let problem = if is_empty {
            "is missing"
        } else {
            "has no manifest"
        };
        let message = format!("the dependency `{name}` {problem}");
        let mut error = diagnostic(Code::Dependency, Some(*span), message);
        error.label(format!(
            "{source} is expected in `{DEPENDENCY_FOLDER}/{name}`"
        ));
        if std::env::current_dir().is_ok_and(|current| current.starts_with(root)) {
            error.help("run `mach dep pull`");
        } else {
            error.help(format!(
                "run `mach dep pull {}`",
                shell_word(root.as_ref()).display()
            ));
        }
        Err(error)
    }

    /// The project that a `path` dependency names.
    pub fn local_folder(&self) -> Result<PathBuf, Box<Diagnostic>> {
        let folder = self.declared_folder().unwrap_or_default();
        if folder.join(MANIFEST_FILE).exists() {
            return Ok(folder);
        }
        let problem = if folder.is_dir() {
            "has no `mach.toml`"
        } else {
            "is not a folder"
        };
        let name = &self.dependency.name;
        let message = format!(
            "the dependency `{name}` is missing: `{}` {problem}",
            normalize(&folder).display()
        );
        let mut error = diagnostic(Code::Dependency, Some(self.dependency.span), message);
        error.help("correct its `path`; `mach dep pull` fetches only `git` dependencies");
        Err(error)
    }

    fn declared_folder(&self) -> Option<PathBuf> {
        match &self.dependency.source {
            Source::Path(path) => Some(self.from.join(path)),
            Source::Git { .. } => None,
        }
    }

    fn origin(&self) -> Origin {
        match &self.dependency.source {
            Source::Git { url, reference } => {
                let url = url.trim_end_matches('/');
                Origin::Git(
                    url.strip_suffix(".git").unwrap_or(url).to_string(),
                    reference.clone(),
                )
            }
            Source::Path(path) => {
                let folder = self.from.join(path);
                Origin::Folder(folder.canonicalize().unwrap_or_else(|_| normalize(&folder)))
            }
        }
    }
}

/// A source in a form that is equal wherever it means the same.
#[derive(Clone, PartialEq)]
enum Origin {
    Git(String, String),
    Folder(PathBuf),
}

/// One package's wish for a dependency.
#[derive(Clone)]
struct Claim {
    origin: Origin,
    span: Span,
    description: String,
}

struct Walk<'a, 'p> {
    packages: &'a mut Vec<Package>,
    provide: &'a mut Provider<'p>,
    sources: &'a mut Sources,
    diagnostics: &'a mut Vec<Diagnostic>,
    /// The first claim on each name, and its package if it could be read.
    names: FxHashMap<String, (Claim, Option<usize>)>,
    /// The package of each id, and the claim that brought it in.
    ids: FxHashMap<String, (usize, Option<Claim>)>,
    /// The packages from the root to the one being visited.
    chain: Vec<usize>,
}

impl Walk<'_, '_> {
    fn visit(&mut self, package: usize) {
        self.chain.push(package);
        let Package {
            id, root, manifest, ..
        } = &self.packages[package];
        let (id, root) = (id.clone(), root.clone());
        for dependency in &manifest.dependencies.clone() {
            let request = Request {
                dependency,
                from: &root,
            };
            let description = format!("`{id}` requires {}", dependency.source);
            let claim = Claim {
                origin: request.origin(),
                span: dependency.span,
                description,
            };
            if let Err(error) = self.require(&request, claim) {
                self.diagnostics.push(*error);
            }
        }
        self.chain.pop();
    }

    fn require(&mut self, request: &Request<'_>, claim: Claim) -> Result<(), Box<Diagnostic>> {
        let name = &request.dependency.name;
        if let Some((first, package)) = self.names.get(name) {
            if first.origin != claim.origin {
                return Err(conflict(&format!("the dependency `{name}`"), first, &claim));
            }
            return package.map_or(Ok(()), |package| self.refuse_cycle(package, claim.span));
        }
        if claim.origin == Origin::Folder(self.packages[0].root.clone()) {
            return self.refuse_cycle(0, claim.span);
        }
        if self.chain.len() > MAX_DEPENDENCY_DEPTH {
            let message =
                format!("dependencies nest deeper than the limit of {MAX_DEPENDENCY_DEPTH}");
            return Err(diagnostic(Code::Limit, Some(claim.span), message));
        }

        self.names.insert(name.clone(), (claim.clone(), None));
        let folder = (self.provide)(request)?;
        let manifest = folder.canonicalize().unwrap_or(folder).join(MANIFEST_FILE);
        let Some(package) =
            Package::read(&manifest, Role::Dependency, self.sources, self.diagnostics)
        else {
            return Ok(());
        };
        if let Some((known, first)) = self.ids.get(&package.id) {
            let is_same = self.packages[*known].root == package.root;
            return match first {
                Some(first) if !is_same && first.origin != claim.origin => Err(conflict(
                    &format!("the project id `{}`", package.id),
                    first,
                    &claim,
                )),
                None if !is_same => {
                    let message = format!(
                        "the dependency `{name}` has the id `{}`, as this project has",
                        package.id
                    );
                    Err(diagnostic(Code::Dependency, Some(claim.span), message))
                }
                _ => self.refuse_cycle(*known, claim.span),
            };
        }
        let index = self.packages.len();
        self.names
            .insert(name.clone(), (claim.clone(), Some(index)));
        self.ids.insert(package.id.clone(), (index, Some(claim)));
        self.packages.push(package);
        self.visit(index);
        Ok(())
    }

    fn refuse_cycle(&self, package: usize, span: Span) -> Result<(), Box<Diagnostic>> {
        let Some(start) = self.chain.iter().position(|&visited| visited == package) else {
            return Ok(());
        };
        let cycle = self.chain[start..]
            .iter()
            .chain([&package])
            .map(|&index| self.packages[index].id.as_str());
        let message = format!(
            "dependencies form a cycle: {}",
            cycle.collect::<Vec<_>>().join(" -> ")
        );
        Err(diagnostic(Code::Dependency, Some(span), message))
    }
}

fn conflict(what: &str, first: &Claim, second: &Claim) -> Box<Diagnostic> {
    let mut error = diagnostic(
        Code::Dependency,
        Some(second.span),
        format!("{what} comes from two different sources"),
    );
    error
        .label(&second.description)
        .related(first.span, &first.description);
    error.help("a build holds one version of each dependency, so make both agree");
    error
}
