//! Finds, reads and parses modules, in parallel.
//!
//! Everything that any `use` might import is loaded, whatever `$if` it stands in, so that the set
//! of modules is fixed before names are resolved.

use std::io;
use std::path::{Path, PathBuf};

use cranelift_entity::{EntityRef, PrimaryMap, entity_impl};
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use crate::diagnostic::{Code, Diagnostic};
use crate::dialect::Dialect;
use crate::files::{Disk, Stamp};
use crate::input::{Input, Package, Roots};
use crate::limits;
use crate::memo::Recalled;
use crate::memo::parsed::{ParsedFile, ParsedFiles};
use crate::memo::skim::{Text, WrittenBodies, skim};
use crate::name::Name;
use crate::parser::parse;
use crate::source::{FileId, SourceFile, Sources};
use crate::syntax::{DeclKind, Ident, Tree};

/// Loads the roots of the input and all that they may import.
///
/// `dialects` has one for each package; a package beyond its end is of the default dialect.
/// With `last`, the bodies that it knows are not parsed, and all are listed for the next memo.
/// The files in `kept` are not read again, unless they have changed.
pub fn load(
    input: &Input,
    dialects: &[Dialect],
    disk: &Disk,
    sources: &mut Sources,
    last: Option<&Recalled<'_>>,
    mut kept: Option<&mut ParsedFiles>,
) -> Loaded {
    let mut loader = Loader::new(input, dialects, disk);
    loader.last = last;
    match &input.roots {
        Roots::Files(files) => {
            for file in files {
                let module = loader.request(PackageId::PROJECT, file);
                loader.loaded.entries.push(module);
            }
        }
        Roots::Project => loader.request_packages(1),
        Roots::Everything => loader.request_packages(input.packages.len()),
    }
    loader.loaded.roots = (0..loader.queue.len()).map(ModuleId::new).collect();

    while !loader.queue.is_empty() {
        let first = loader.loaded.modules.len();
        loader.parse_queued(sources, kept.as_deref_mut());
        loader.request_imports(first);
    }
    loader.loaded
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ModuleId(u32);
entity_impl!(ModuleId);

/// An index into the input's packages.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct PackageId(u32);
entity_impl!(PackageId);

impl PackageId {
    /// The package that is being built. All others are its dependencies.
    pub const PROJECT: PackageId = PackageId(0);
}

pub struct ParsedModule {
    /// The dotted path.
    pub name: Name,
    pub package: PackageId,
    pub dialect: Dialect,
    pub file: FileId,
    /// A body that was not parsed is an empty block here.
    pub tree: Tree,
    pub bodies: WrittenBodies,
    /// That of the file, if this module may be kept for another check.
    pub stamp: Option<Stamp>,
}

#[derive(Default)]
pub struct Loaded {
    pub modules: PrimaryMap<ModuleId, ParsedModule>,
    /// The modules that were asked for, as opposed to imported.
    pub roots: Vec<ModuleId>,
    /// The modules that must build: named files and the entries of artifacts.
    pub entries: Vec<ModuleId>,
    pub diagnostics: Vec<Diagnostic>,
    /// The module that a path names. A package's bare id names its surface.
    by_path: FxHashMap<Vec<Name>, ModuleId>,
}

impl Loaded {
    /// The modules as files for another check. `texts` has their sources, in order.
    pub fn into_files(self, texts: Vec<SourceFile>) -> ParsedFiles {
        let mut files = ParsedFiles::default();
        for ((_, module), source) in self.modules.into_iter().zip(texts) {
            let file = ParsedFile {
                source,
                tree: module.tree,
                bodies: module.bodies,
                stamp: module.stamp,
            };
            files.add(module.file, module.dialect, file);
        }
        files
    }

    /// The module that the longest prefix of an import's path names, and the prefix's length.
    pub fn module_prefix(&self, path: &[Ident]) -> Option<(ModuleId, usize)> {
        let names: SmallVec<[Name; 8]> = path.iter().map(|ident| ident.name).collect();
        prefix_lengths(names.len())
            .find_map(|length| Some((*self.by_path.get(&names[..length])?, length)))
    }
}

struct Loader<'a> {
    input: &'a Input,
    dialects: &'a [Dialect],
    disk: &'a Disk,
    last: Option<&'a Recalled<'a>>,
    loaded: Loaded,
    packages: FxHashMap<Name, PackageId>,
    /// The modules that have an id and are not parsed yet, in the order of their ids.
    queue: Vec<Queued>,
    /// The paths that the disk has been asked about.
    probed: FxHashSet<Vec<Name>>,
    /// How many packages have had all their files requested.
    listed: usize,
}

struct Queued {
    name: Name,
    package: PackageId,
    path: PathBuf,
}

impl<'a> Loader<'a> {
    fn new(input: &'a Input, dialects: &'a [Dialect], disk: &'a Disk) -> Loader<'a> {
        // In reverse, so that the first of two packages with one id wins.
        let packages = input.packages.iter().enumerate().rev();
        Loader {
            input,
            dialects,
            disk,
            last: None,
            loaded: Loaded::default(),
            packages: packages
                .map(|(index, package)| (Name::new(&package.id), PackageId::new(index)))
                .collect(),
            queue: Vec::new(),
            probed: FxHashSet::default(),
            listed: 0,
        }
    }

    fn package(&self, id: PackageId) -> &'a Package {
        &self.input.packages[id.index()]
    }

    fn dialect(&self, id: PackageId) -> Dialect {
        self.dialects.get(id.index()).copied().unwrap_or_default()
    }

    /// Queues every module of the first `count` packages.
    fn request_packages(&mut self, count: usize) {
        for (index, package) in self.input.packages.iter().enumerate().take(count) {
            let id = PackageId::new(index);
            let mut files = Vec::new();
            if let Err((path, error)) = self.disk.list(&package.src, &mut files) {
                self.loaded.diagnostics.push(unreadable(&path, &error));
            }

            for file in &files {
                self.request(id, file);
            }
            for entry in &package.entries {
                let module = self.request(id, entry);
                self.loaded.entries.push(module);
            }
        }
        self.listed = count;
    }

    /// The id of the module in `file`, which is queued if it is new.
    fn request(&mut self, package: PackageId, file: &Path) -> ModuleId {
        let path = module_path(self.package(package), file);
        if let Some(&known) = self.loaded.by_path.get(&path) {
            return known;
        }

        let id = ModuleId::new(self.loaded.modules.len() + self.queue.len());
        self.queue.push(Queued {
            name: Name::new(dotted(&path)),
            package,
            path: file.to_path_buf(),
        });
        self.loaded.by_path.insert(path, id);
        id
    }

    fn parse_queued(&mut self, sources: &mut Sources, mut kept: Option<&mut ParsedFiles>) {
        let queue = std::mem::take(&mut self.queue);
        let keeps_files = kept.is_some();
        let mut jobs = Vec::with_capacity(queue.len());
        for (index, queued) in queue.iter().enumerate() {
            let id = FileId((sources.files().len() + index) as u32);
            let dialect = self.dialect(queued.package);
            let old = kept
                .as_mut()
                .and_then(|it| it.take(&queued.path, id, dialect));
            jobs.push((queued, id, old));
        }

        let obtain = |(queued, id, old)| {
            if keeps_files {
                self.read_if_changed(queued, id, old)
            } else {
                self.read(queued, id)
            }
        };
        let parsed: Vec<_> = jobs.into_par_iter().with_max_len(1).map(obtain).collect();

        for (queued, (file, diagnostics)) in queue.into_iter().zip(parsed) {
            self.loaded.diagnostics.extend(diagnostics);
            self.loaded.modules.push(ParsedModule {
                name: queued.name,
                package: queued.package,
                dialect: self.dialect(queued.package),
                file: sources.add(file.source),
                tree: file.tree,
                bodies: file.bodies,
                stamp: file.stamp,
            });
        }
    }

    /// Gives `old` back if the file is still the one that it was made from.
    fn read_if_changed(
        &self,
        queued: &Queued,
        id: FileId,
        old: Option<ParsedFile>,
    ) -> (ParsedFile, Vec<Diagnostic>) {
        let stamp = self.disk.stamp(&queued.path);
        if let Some(mut old) = old
            && stamp.is_some()
            && old.stamp == stamp
        {
            let last = self
                .last
                .and_then(|it| it.module(queued.package.index(), &queued.path));
            old.bodies.update(last);
            return (old, Vec::new());
        }

        let (mut file, diagnostics) = self.read(queued, id);
        if diagnostics.is_empty() {
            file.stamp = stamp;
        }
        (file, diagnostics)
    }

    /// Reads and parses one file. One that cannot be read becomes an empty module with an error.
    fn read(&self, queued: &Queued, id: FileId) -> (ParsedFile, Vec<Diagnostic>) {
        let (path, dialect) = (&queued.path, self.dialect(queued.package));
        let (source, (tree, bodies, diagnostics)) = match self.disk.source(path) {
            Ok(source) => {
                let text = Text {
                    file: id,
                    bytes: &source.text,
                    dialect,
                };
                let parsed = self.parse(queued, text);
                (source, parsed)
            }
            Err(error) => {
                let source = SourceFile::new(path.to_path_buf(), Vec::new());
                let tree = Tree {
                    incomplete: true,
                    ..Tree::default()
                };
                let errors = vec![unreadable(path, &error)];
                (source, (tree, WrittenBodies::default(), errors))
            }
        };

        let file = ParsedFile {
            source,
            tree,
            bodies,
            stamp: None,
        };
        (file, diagnostics)
    }

    fn parse(&self, queued: &Queued, text: Text<'_>) -> (Tree, WrittenBodies, Vec<Diagnostic>) {
        if let Some(last) = self.last {
            return skim(text, last.module(queued.package.index(), &queued.path));
        }
        let (tree, diagnostics) = parse(text.file, text.bytes, text.dialect);
        (tree, WrittenBodies::default(), diagnostics)
    }

    /// Queues what the modules from index `first` on may import.
    fn request_imports(&mut self, first: usize) {
        let modules = self.loaded.modules.values().skip(first);
        let mut seen = FxHashSet::default();
        let mut paths = Vec::new();
        for decl in modules.flat_map(|module| &module.tree.decls) {
            if let DeclKind::Import(path) = &decl.kind {
                let path: Vec<Name> = path.iter().map(|ident| ident.name).collect();
                if seen.insert(path.clone()) {
                    paths.push(path);
                }
            }
        }

        for path in paths {
            for length in prefix_lengths(path.len()) {
                if self.find(&path[..length]) {
                    break;
                }
            }
        }
    }

    /// Whether a path names a module, which is queued if it is new.
    fn find(&mut self, path: &[Name]) -> bool {
        if self.loaded.by_path.contains_key(path) {
            return true;
        }
        let Some(&id) = self.packages.get(&path[0]) else {
            return false;
        };

        let package = self.package(id);
        let file = if path.len() == 1 {
            package.surface.clone()
        } else if id.index() < self.listed || !self.probed.insert(path.to_vec()) {
            // The disk has answered already, and the module would be known.
            None
        } else {
            let mut file = package.src.clone();
            file.extend(path[1..].iter().map(|part| part.as_str()));
            Some(file.with_extension("mach"))
        };
        let Some(file) = file.filter(|file| self.disk.probe(file)) else {
            return false;
        };

        let module = self.request(id, &file);
        self.loaded.by_path.insert(path.to_vec(), module);
        true
    }
}

/// The package's id, then the file's path below the source folder. A file outside it goes by its
/// name alone.
fn module_path(package: &Package, file: &Path) -> Vec<Name> {
    let relative = match file.strip_prefix(&package.src) {
        Ok(relative) => relative,
        Err(_) => file.file_name().map_or(file, Path::new),
    };
    let mut path = vec![Name::new(&package.id)];
    for part in &relative.with_extension("") {
        path.push(Name::new(part.to_string_lossy().as_bytes()));
    }
    path
}

/// How many segments of an import's path may name the module, longest first; the rest are names in
/// it.
///
/// A package's id names its surface only when it stands alone.
fn prefix_lengths(segments: usize) -> impl Iterator<Item = usize> {
    (segments.min(2)..=segments.min(limits::MODULE_SEGMENTS)).rev()
}

pub fn dotted(path: &[Name]) -> String {
    let parts: Vec<&str> = path.iter().map(|name| name.as_str()).collect();
    parts.join(".")
}

fn unreadable(path: &Path, error: &io::Error) -> Diagnostic {
    let message = format!("cannot read `{}`: {error}", path.display());
    Diagnostic::unplaced(Code::UnreadableFile, message)
}
