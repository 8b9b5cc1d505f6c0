//! Finds, reads and parses modules, in parallel.
//!
//! Everything that any `use` might import is loaded, whatever `$if` it stands in, so that the set of modules is
//! fixed before names are resolved.

use std::io;
use std::path::{Path, PathBuf};

use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::diagnostic::{Code, Diagnostic};
use crate::files::Disk;
use crate::input::{Input, Roots};
use crate::name::Name;
use crate::parser::parse;
use crate::source::{FileId, SourceFile, Sources};
use crate::syntax::{DeclKind, Tree};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ModuleId(pub u32);

pub struct Module {
    /// The dotted path.
    pub name: Name,
    pub package: usize,
    pub file: FileId,
    pub tree: Tree,
}

#[derive(Default)]
pub struct Loaded {
    pub modules: Vec<Module>,
    /// The module that a path names. A package's bare id names its surface.
    pub by_path: FxHashMap<Vec<Name>, ModuleId>,
    pub roots: Vec<ModuleId>,
    /// The modules that must build: named files and the entries of artifacts.
    pub entries: Vec<ModuleId>,
    pub diagnostics: Vec<Diagnostic>,
}

pub fn load(input: &Input, disk: &Disk, sources: &mut Sources) -> Loaded {
    let mut loader = Loader {
        input,
        disk,
        loaded: Loaded::default(),
        queue: Vec::new(),
        absent: FxHashSet::default(),
        walked: 0,
    };
    match &input.roots {
        Roots::Files(files) => {
            loader.loaded.entries = files.iter().map(|file| loader.request(0, file)).collect()
        }
        Roots::Project => loader.walk(1),
        Roots::Everything => loader.walk(input.packages.len()),
    }
    loader.loaded.roots = (0..loader.queue.len() as u32).map(ModuleId).collect();
    while !loader.queue.is_empty() {
        loader.load_queued(sources);
    }
    loader.loaded
}

struct Loader<'a> {
    input: &'a Input,
    disk: &'a Disk,
    loaded: Loaded,
    /// The modules that have an id and are not parsed yet, in the order of their ids.
    queue: Vec<Queued>,
    absent: FxHashSet<Vec<Name>>,
    /// How many packages have had all their files requested.
    walked: usize,
}

struct Queued {
    name: Name,
    package: usize,
    path: PathBuf,
}

impl Loader<'_> {
    fn walk(&mut self, packages: usize) {
        for (index, package) in self.input.packages.iter().enumerate().take(packages) {
            let mut files = Vec::new();
            if let Err((path, error)) = self.disk.list(&package.src, &mut files) {
                self.loaded.diagnostics.push(unreadable(&path, &error));
            }
            files.iter().for_each(|file| _ = self.request(index, file));
            for entry in &package.entries {
                let entry = self.request(index, entry);
                self.loaded.entries.push(entry);
            }
        }
        self.walked = packages;
    }

    /// The id of the module in `file`, which is queued if it is new.
    fn request(&mut self, package: usize, file: &Path) -> ModuleId {
        let owner = &self.input.packages[package];
        let relative = file
            .strip_prefix(&owner.src)
            .ok()
            .or(file.file_name().map(Path::new))
            .unwrap_or(file)
            .with_extension("");
        let parts = relative
            .iter()
            .map(|part| Name::new(part.to_string_lossy().as_bytes()));
        let path: Vec<Name> = std::iter::once(Name::new(&owner.id)).chain(parts).collect();
        let next = ModuleId((self.loaded.modules.len() + self.queue.len()) as u32);
        *self.loaded.by_path.entry(path).or_insert_with_key(|path| {
            self.queue.push(Queued {
                name: Name::new(dotted(path)),
                package,
                path: file.to_path_buf(),
            });
            next
        })
    }

    fn load_queued(&mut self, sources: &mut Sources) {
        let first_file = sources.files().len();
        let queue = std::mem::take(&mut self.queue);
        let parsed: Vec<_> = (queue.par_iter().with_max_len(1).enumerate())
            .map(|(index, queued)| match self.disk.source(&queued.path) {
                Ok(file) => {
                    let parsed = parse(FileId((first_file + index) as u32), &file.text);
                    (file, parsed)
                }
                Err(error) => {
                    let tree = Tree {
                        incomplete: true,
                        ..Tree::default()
                    };
                    (
                        SourceFile::new(queued.path.clone(), Vec::new()),
                        (tree, vec![unreadable(&queued.path, &error)]),
                    )
                }
            })
            .collect();
        let first_module = self.loaded.modules.len();
        for (queued, (file, (tree, diagnostics))) in queue.into_iter().zip(parsed) {
            self.loaded.diagnostics.extend(diagnostics);
            self.loaded.modules.push(Module {
                name: queued.name,
                package: queued.package,
                file: sources.add(file),
                tree,
            });
        }
        let decls = self.loaded.modules[first_module..]
            .iter()
            .flat_map(|module| &module.tree.decls);
        let mut seen = FxHashSet::default();
        let paths = decls.filter_map(|decl| match &decl.kind {
            DeclKind::Import(path) => Some(path.iter().map(|ident| ident.name).collect::<Vec<_>>()),
            _ => None,
        });
        for path in paths
            .filter(|path| seen.insert(path.clone()))
            .collect::<Vec<_>>()
        {
            let _ = module_lengths(path.len()).any(|length| self.find(&path[..length]));
        }
    }

    /// Whether a path names a module, which is queued if it is new.
    fn find(&mut self, path: &[Name]) -> bool {
        if self.loaded.by_path.contains_key(path) {
            return true;
        }
        let Some(index) = self
            .input
            .packages
            .iter()
            .position(|package| package.id == path[0].as_str())
        else {
            return false;
        };
        let package = &self.input.packages[index];
        let file = match path {
            [_] => package.surface.clone(),
            _ if index < self.walked || !self.absent.insert(path.to_vec()) => None,
            _ => Some(
                path[1..]
                    .iter()
                    .fold(package.src.clone(), |file, part| file.join(part.as_str()))
                    .with_extension("mach"),
            ),
        };
        let Some(file) = file.filter(|file| self.disk.probe(file)) else {
            return false;
        };
        let module = self.request(index, &file);
        self.loaded.by_path.insert(path.to_vec(), module);
        true
    }
}

/// How many segments of an import's path may name the module, longest first; the rest are names in it.
///
/// A package's id names its surface only when it stands alone.
pub fn module_lengths(segments: usize) -> impl Iterator<Item = usize> {
    (segments.min(2)..=segments).rev()
}

pub fn dotted(path: &[Name]) -> String {
    path.iter()
        .map(|name| name.as_str())
        .collect::<Vec<_>>()
        .join(".")
}

fn unreadable(path: &Path, error: &io::Error) -> Diagnostic {
    Diagnostic::unplaced(
        Code::UnreadableFile,
        format!("cannot read `{}`: {error}", path.display()),
    )
}
