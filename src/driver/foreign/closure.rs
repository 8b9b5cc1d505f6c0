//! Follows link inputs to every file that the linker or the loader may read for them.
//!
//! A linker script names other inputs, a thin archive names its members, and a shared library names
//! the libraries that it needs. Where a name could be found in several folders, all of them count,
//! which may run a test needlessly but never misses a change.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use mach_codegen::{FileReference, LinkInput};
use mach_lower::fingerprints::digest;
use xxhash_rust::xxh3::xxh3_128;

use super::search::system_folders;
use crate::driver::BuildPlan;

/// The variables that change what the C compiler links, or what the loader loads.
const VARIABLES: [&str; 9] = [
    "CC",
    "COMPILER_PATH",
    "GCC_EXEC_PREFIX",
    "GLIBC_TUNABLES",
    "LD_AUDIT",
    "LD_LIBRARY_PATH",
    "LD_PRELOAD",
    "LD_RUN_PATH",
    "LIBRARY_PATH",
];

/// The foreign files of one link.
#[derive(Default)]
pub struct ForeignFiles {
    /// The digest of each file, by the path that led to it.
    contents: BTreeMap<PathBuf, u128>,
    /// Where a file was looked for and not found.
    absent: BTreeSet<PathBuf>,
    /// The C compiler, the linker and the C library, which are too large to read for every run.
    toolchain: Vec<PathBuf>,
    /// A file that something names and we cannot find or understand.
    unknown: Option<PathBuf>,
}

impl ForeignFiles {
    pub fn of(plan: &BuildPlan, inputs: &[LinkInput]) -> ForeignFiles {
        if inputs.is_empty() {
            return ForeignFiles::default();
        }
        let system = system_folders(plan.machine);

        // Tests run in the project's root, so the loader's relative paths start there.
        let mut loader_folders: Vec<PathBuf> = paths_in("LD_LIBRARY_PATH", b":;")
            .iter()
            .map(|folder| plan.root.join(folder))
            .collect();
        let beside_inputs = inputs.iter().filter_map(|input| input.path().parent());
        loader_folders.extend(beside_inputs.map(Path::to_owned));

        let mut walk = Walk {
            files: ForeignFiles::default(),
            root: &plan.root,
            linker_folders: Vec::new(),
            loader_folders,
            system: &system,
            pending: Vec::new(),
        };
        for input in inputs {
            walk.add_one_of(input.path(), [input.path().to_owned()]);
        }
        for preloaded in paths_in("LD_PRELOAD", b": ") {
            walk.add_needed(&preloaded);
        }
        while let Some((path, references)) = walk.pending.pop() {
            walk.follow(&path, references);
        }

        ForeignFiles {
            toolchain: toolchain(plan, &system),
            ..walk.files
        }
    }

    /// Every path whose change, appearance or removal can change the tests.
    pub fn consulted(&self) -> impl Iterator<Item = &PathBuf> {
        let found = self.contents.keys();
        found.chain(&self.absent).chain(&self.toolchain)
    }

    /// A digest of all the files, or else the name of one that we cannot account for.
    pub fn digest(&self) -> Result<u128, &Path> {
        if let Some(unknown) = &self.unknown {
            return Err(unknown);
        }
        let stamp = |path: &PathBuf| {
            let file = path.metadata().ok()?;
            Some((file.ino(), file.len(), file.mtime(), file.mtime_nsec()))
        };
        let toolchain: Vec<_> = self.toolchain.iter().map(stamp).collect();
        let environment = VARIABLES.map(std::env::var_os);
        Ok(digest(&(&self.contents, toolchain, environment)))
    }
}

struct Walk<'a> {
    files: ForeignFiles,
    root: &'a Path,
    /// What linker scripts have added with `SEARCH_DIR`.
    linker_folders: Vec<PathBuf>,
    /// Where the loader looks before the system's folders. Each library may add more.
    loader_folders: Vec<PathBuf>,
    system: &'a [PathBuf],
    /// The files whose references have not been followed yet.
    pending: Vec<(PathBuf, Vec<FileReference>)>,
}

impl Walk<'_> {
    fn follow(&mut self, path: &Path, references: Vec<FileReference>) {
        let beside = path.parent().unwrap_or(Path::new(""));
        for reference in references {
            match reference {
                FileReference::Member(name) => self.add_one_of(&name, [beside.join(&name)]),
                FileReference::File(name) => {
                    let mut candidates = self.linker_candidates(&name);
                    candidates.push(beside.join(&name));
                    self.add_one_of(&name, candidates);
                }
                FileReference::Library(name) => {
                    let candidates = ["so", "a"].map(|extension| {
                        let file = format!("lib{}.{extension}", name.display());
                        self.linker_candidates(file.as_ref())
                    });
                    self.add_one_of(&name, candidates.concat());
                }
                FileReference::LinkerFolder(folder) => self.linker_folders.push(folder),
                FileReference::LoaderFolder(folder) => {
                    let folder = self.root.join(with_origin(&folder, beside));
                    self.loader_folders.push(folder);
                }
                FileReference::Needed(name) => {
                    // A script puts no folder on the executable's search path, but it may be there.
                    self.loader_folders.push(beside.to_owned());
                    self.add_needed(&with_origin(&name, beside));
                }
            }
        }
    }

    fn linker_candidates(&self, name: &Path) -> Vec<PathBuf> {
        let folders = self.linker_folders.iter().chain(self.system);
        folders.map(|folder| folder.join(name)).collect()
    }

    /// Adds a library that the loader looks for by this name.
    fn add_needed(&mut self, name: &Path) {
        if name.as_os_str().as_bytes().contains(&b'/') {
            return self.add_one_of(name, [self.root.join(name)]);
        }
        self.loader_folders.sort();
        self.loader_folders.dedup();

        // The system's folders are often links to one another, so only the first match there
        // counts.
        let mut in_system = self.system.iter().map(|folder| folder.join(name));
        let candidates: Vec<PathBuf> = (self.loader_folders.iter())
            .map(|folder| folder.join(name))
            .chain(in_system.find(|path| path.is_file()))
            .collect();
        self.add_one_of(name, candidates);
    }

    /// Adds each candidate that exists. If none does, we do not know what `name` stands for.
    fn add_one_of(&mut self, name: &Path, candidates: impl IntoIterator<Item = PathBuf>) {
        let mut is_found = false;
        for path in candidates {
            if path.is_file() {
                is_found = true;
                self.add(path);
            } else {
                self.files.absent.insert(path);
            }
        }
        if !is_found {
            self.files.unknown.get_or_insert_with(|| name.to_owned());
        }
    }

    fn add(&mut self, path: PathBuf) {
        // With its folder resolved, a file has few spellings, so a cycle of references ends.
        let folder = std::path::absolute(&path)
            .ok()
            .and_then(|path| path.parent()?.canonicalize().ok());
        let path = match (folder, path.file_name()) {
            (Some(folder), Some(name)) => folder.join(name),
            _ => path,
        };
        if self.files.contents.contains_key(&path) {
            return;
        }

        let bytes = std::fs::read(&path).ok();
        let content = bytes.as_deref().map_or(0, xxh3_128);
        self.files.contents.insert(path.clone(), content);
        match bytes.as_deref().and_then(mach_codegen::file_references) {
            Some(references) => self.pending.push((path, references)),
            None => {
                self.files.unknown.get_or_insert(path);
            }
        }
    }
}

/// Replaces the loader's `$ORIGIN` with the folder of the library that says it.
fn with_origin(path: &Path, origin: &Path) -> PathBuf {
    let rest = path
        .strip_prefix("$ORIGIN")
        .or_else(|_| path.strip_prefix("${ORIGIN}"));
    match rest {
        Ok(rest) => origin.join(rest),
        Err(_) => path.to_owned(),
    }
}

/// The paths in an environment variable, between any of these separators.
fn paths_in(variable: &str, separators: &[u8]) -> Vec<PathBuf> {
    let value = std::env::var_os(variable).unwrap_or_default();
    value
        .as_bytes()
        .split(|byte| separators.contains(byte))
        .filter(|path| !path.is_empty())
        .map(|path| OsStr::from_bytes(path).into())
        .collect()
}

/// The programs that link, and the C library that they add without being told.
fn toolchain(plan: &BuildPlan, system: &[PathBuf]) -> Vec<PathBuf> {
    let chosen = std::env::var("CC").unwrap_or_default();
    let mut programs: Vec<&str> = chosen.split_whitespace().collect();
    let cross_compiler = plan.machine.cross_compiler;
    let cross_linker = cross_compiler.replace("gcc", "ld");
    programs.extend(["cc", "ld", cross_compiler, &cross_linker]);

    let mut files: Vec<PathBuf> = programs
        .into_iter()
        .filter_map(|name| crate::driver::find_program(name.as_ref()))
        .collect();
    for name in ["libc.a", "libc.so.6", "crt1.o"] {
        let mut candidates = system.iter().map(|folder| folder.join(name));
        files.extend(candidates.find(|path| path.is_file()));
    }
    files
}
