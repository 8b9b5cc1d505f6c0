//! Walks the dependencies of dependencies into one flat list, and refuses cycles and conflicts.

use std::path::{Path, PathBuf};

use rustc_hash::{FxHashMap, FxHashSet};

use super::errors::{Diagnosed, MAX_ERRORS, diagnostic, wrong_id};
use super::manifest::Source;
use super::open::{Package, PackageIndex, Project};
use super::paths::{MANIFEST_FILE, normalize};
use super::request::Request;
use super::schema::Role;
use crate::diagnostic::{Code, Diagnostic};
use crate::dialect::Rule;
use crate::files;
use crate::source::{Sources, Span};

/// The longest chain of dependencies.
pub const MAX_DEPENDENCY_DEPTH: usize = 128;

/// Gives the folder of each dependency, once for each name. It may fetch it first.
type Provider<'a> = dyn FnMut(&Request<'_>) -> Result<PathBuf, Box<Diagnostic>> + 'a;

impl Project {
    /// Finds the project that `path` names, or the one around the current folder, and its
    /// dependencies on the disk.
    pub fn open(
        path: Option<&Path>,
        sources: &mut Sources,
        diagnostics: &mut Vec<Diagnostic>,
    ) -> Option<Project> {
        let mut project = Project::open_alone(path, sources, diagnostics)?;
        project.find_dependencies(sources, diagnostics)?;
        Some(project)
    }

    /// Adds the dependencies that are on the disk to a project that was opened alone.
    pub fn find_dependencies(
        &mut self,
        sources: &mut Sources,
        diagnostics: &mut Vec<Diagnostic>,
    ) -> Option<()> {
        let root = self.root.clone();
        let is_flat = self.dialect().has(Rule::DependencyKeysAreIds);
        let mut find = |request: &Request<'_>| {
            if is_flat {
                request.find_stored(&root)
            } else {
                request.find(&root)
            }
        };
        self.resolve(&mut find, sources, diagnostics)
    }

    /// Adds the dependencies to a project that was opened alone.
    pub fn resolve(
        &mut self,
        provide: &mut Provider<'_>,
        sources: &mut Sources,
        diagnostics: &mut Vec<Diagnostic>,
    ) -> Option<()> {
        let mut found = Vec::new();
        let mut walk = Walk {
            keys_are_ids: self.dialect().has(Rule::DependencyKeysAreIds),
            ids: FxHashMap::from_iter([(self.package().id.clone(), (PackageIndex::ROOT, None))]),
            project: self,
            provide,
            sources,
            diagnostics: &mut found,
            names: FxHashMap::default(),
            chain: Vec::new(),
        };
        walk.visit(PackageIndex::ROOT);

        // A dependency's warnings are not for its user to mend.
        found.retain(Diagnostic::is_error);
        let is_sound = found.is_empty();
        diagnostics.extend(found.into_iter().take(MAX_ERRORS));
        is_sound.then_some(())
    }

    /// One of the dependencies as a project of its own, with just the packages that it reaches.
    pub fn rooted_at(&self, index: PackageIndex) -> Project {
        let by_id: FxHashMap<&str, &Package> =
            self.packages.iter().map(|it| (&*it.id, it)).collect();
        let mut reached = vec![&self[index]];
        let mut seen = FxHashSet::from_iter([self[index].id.as_str()]);
        let mut next = 0;
        while let Some(&package) = reached.get(next) {
            for dependency in &package.manifest.dependencies {
                if seen.insert(&dependency.name) {
                    reached.extend(by_id.get(dependency.name.as_str()));
                }
            }
            next += 1;
        }
        Project {
            root: self[index].root.clone(),
            packages: reached.into_iter().cloned().collect(),
            file: None,
        }
    }
}

/// A source in a form that is equal wherever it means the same.
#[derive(Clone, PartialEq)]
enum Origin {
    Git { url: String, reference: String },
    Folder(PathBuf),
}

/// One package's wish for a dependency.
#[derive(Clone)]
struct Claim {
    origin: Origin,
    span: Span,
    description: String,
}

impl Claim {
    fn new(request: &Request<'_>, requirer: &str) -> Claim {
        let source = &request.dependency.source;
        let origin = match source {
            Source::Git { url, reference } => {
                let url = url.trim_end_matches('/');
                Origin::Git {
                    url: url.strip_suffix(".git").unwrap_or(url).to_string(),
                    reference: reference.clone(),
                }
            }
            Source::Path(path) => {
                let folder = request.from.join(path);
                Origin::Folder(files::real_path(&folder).unwrap_or_else(|_| normalize(&folder)))
            }
        };
        Claim {
            origin,
            span: request.dependency.span,
            description: format!("`{requirer}` requires {source}"),
        }
    }
}

struct Walk<'a, 'p> {
    project: &'a mut Project,
    provide: &'a mut Provider<'p>,
    sources: &'a mut Sources,
    diagnostics: &'a mut Vec<Diagnostic>,
    /// A dependency is known by its id alone. `dep` has one folder for that, and which source
    /// fills it is for `mach dep` to settle.
    keys_are_ids: bool,
    /// The first claim on each name, and its package if it could be read.
    names: FxHashMap<String, (Claim, Option<PackageIndex>)>,
    /// The package of each id, and the claim that brought it in.
    ids: FxHashMap<String, (PackageIndex, Option<Claim>)>,
    /// The packages from the root to the one being visited.
    chain: Vec<PackageIndex>,
}

impl Walk<'_, '_> {
    fn visit(&mut self, index: PackageIndex) {
        let package = &self.project[index];
        let (id, from) = (package.id.clone(), &package.root.clone());
        let dependencies = package.manifest.dependencies.clone();

        self.chain.push(index);
        for dependency in &dependencies {
            let request = Request { dependency, from };
            if let Err(error) = self.require(&request, Claim::new(&request, &id)) {
                self.diagnostics.push(*error);
            }
        }
        self.chain.pop();
    }

    /// Each name is read once, however many packages require it.
    fn require(&mut self, request: &Request<'_>, claim: Claim) -> Diagnosed<()> {
        let name = &request.dependency.name;
        if let Some((first, package)) = self.names.get(name) {
            if first.origin != claim.origin && !self.keys_are_ids {
                return Err(conflict(&format!("the dependency `{name}`"), first, &claim));
            }
            return package.map_or(Ok(()), |package| self.refuse_cycle(package, claim.span));
        }
        let root = self.project.package();
        let is_root = if self.keys_are_ids {
            *name == root.id
        } else {
            claim.origin == Origin::Folder(root.root.clone())
        };
        if is_root {
            return self.refuse_cycle(PackageIndex::ROOT, claim.span);
        }
        if self.chain.len() > MAX_DEPENDENCY_DEPTH {
            let message =
                format!("dependencies nest deeper than the limit of {MAX_DEPENDENCY_DEPTH}");
            return Err(diagnostic(Code::Limit, Some(claim.span), message));
        }

        let role = Role::DependencyOf(root.manifest.written_for);
        self.names.insert(name.clone(), (claim.clone(), None));
        let folder = (self.provide)(request)?;
        let manifest = files::real_path(&folder)
            .unwrap_or(folder)
            .join(MANIFEST_FILE);
        match Package::read(&manifest, role, self.sources, self.diagnostics) {
            Some(package) => self.add(name, package, claim),
            None => Ok(()),
        }
    }

    fn add(&mut self, name: &str, package: Package, claim: Claim) -> Diagnosed<()> {
        let id = &package.id;
        if self.keys_are_ids && id != name {
            return Err(wrong_id(name, id, claim.span));
        }

        // Two names may lead to one package.
        if let Some((known, first)) = self.ids.get(id) {
            let is_same_folder = self.project[*known].root == package.root;
            return match first {
                Some(first) if !is_same_folder && first.origin != claim.origin => {
                    Err(conflict(&format!("the project id `{id}`"), first, &claim))
                }
                None if !is_same_folder => {
                    let message =
                        format!("the dependency `{name}` has the id `{id}`, as this project has");
                    Err(diagnostic(Code::Dependency, Some(claim.span), message))
                }
                _ => self.refuse_cycle(*known, claim.span),
            };
        }

        let index = PackageIndex(self.project.packages.len());
        self.names.insert(name.into(), (claim.clone(), Some(index)));
        self.ids.insert(id.clone(), (index, Some(claim)));
        self.project.packages.push(package);
        self.visit(index);
        Ok(())
    }

    fn refuse_cycle(&self, package: PackageIndex, span: Span) -> Diagnosed<()> {
        let Some(start) = self.chain.iter().position(|&open| open == package) else {
            return Ok(());
        };
        let cycle = self.chain[start..].iter().chain([&package]);
        let ids: Vec<&str> = cycle.map(|&it| self.project[it].id.as_str()).collect();
        let message = format!("dependencies form a cycle: {}", ids.join(" -> "));
        Err(diagnostic(Code::Dependency, Some(span), message))
    }
}

fn conflict(what: &str, first: &Claim, second: &Claim) -> Box<Diagnostic> {
    let message = format!("{what} comes from two different sources");
    let mut error = diagnostic(Code::Dependency, Some(second.span), message);
    error.label(&second.description);
    error.related(first.span, &first.description);
    error.help("a build holds one version of each dependency, so make both agree");
    error
}
