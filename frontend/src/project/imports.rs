//! Which of a project's own files an artifact reaches, judged by their `use` and `fwd` lines alone.
//!
//! An import counts whatever `$if` it stands in, so the answer holds for every target.

use std::path::{Path, PathBuf};

use rustc_hash::FxHashSet;

use super::manifest::Artifact;
use super::open::Project;
use crate::files;
use crate::limits;
use crate::parser::parse;
use crate::source::{FileId, SourceFile};
use crate::syntax::{DeclKind, Ident, Tree};

/// A file under the source folder whose tests no artifact reaches.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct UnreachedTests {
    /// Absolute.
    pub file: PathBuf,
    /// The dotted path of its module.
    pub module: String,
    /// How many tests it has, in all arms of any `$if`.
    pub count: usize,
}

impl Project {
    /// The project's own files that an artifact's entry imports, directly or not. Absolute.
    pub fn files_of(&self, artifact: &Artifact) -> FxHashSet<PathBuf> {
        let mut reached = FxHashSet::default();
        self.add_closure(artifact, &mut reached);
        reached
    }

    /// The files with tests that no artifact reaches, in the order of their paths.
    ///
    /// `known` are files that are reached and hold all that they import. They are not read again.
    pub fn unreached_tests(&self, mut known: FxHashSet<PathBuf>) -> Vec<UnreachedTests> {
        let package = self.package();
        let mut files = self.own_files();
        files.retain(|file| !known.contains(file));
        files.sort();

        let mut found = Vec::new();
        for file in files {
            let count = self.tree_of(&file).test_count();
            if count > 0 {
                let below = file.strip_prefix(&package.src).unwrap_or(&file);
                let path = below.with_extension("").to_string_lossy().replace('/', ".");
                let module = format!("{}.{path}", package.id);
                found.push(UnreachedTests {
                    file,
                    module,
                    count,
                });
            }
        }

        // Mostly nothing is found, and the other artifacts need not be followed.
        if !found.is_empty() {
            for artifact in &package.manifest.artifacts {
                self.add_closure(artifact, &mut known);
            }
            found.retain(|tests| !known.contains(&tests.file));
        }
        found
    }

    /// The label of each property in the project's own files, whatever artifact or `$if` has it.
    pub fn property_labels(&self) -> Vec<Vec<u8>> {
        let trees = self.own_files().into_iter().map(|file| self.tree_of(&file));
        let properties = trees.flat_map(|tree| tree.directives.properties);
        properties.map(|property| property.label).collect()
    }

    fn add_closure(&self, artifact: &Artifact, reached: &mut FxHashSet<PathBuf>) {
        let Some(entry) = &artifact.entry else {
            reached.extend(self.own_files());
            return;
        };
        let mut pending = vec![self.package().source_path(entry)];
        while let Some(file) = pending.pop() {
            if !reached.insert(file.clone()) {
                continue;
            }
            for decl in &self.tree_of(&file).decls {
                if let DeclKind::Import(path) = &decl.kind {
                    pending.extend(self.own_module(path));
                }
            }
        }
    }

    /// The file of the longest prefix of an import's path that names one of the project's modules.
    fn own_module(&self, path: &[Ident]) -> Option<PathBuf> {
        let package = self.package();
        let (id, below) = path.split_first()?;
        if id.name.as_str() != package.id {
            return None;
        }
        let file_of = |length: usize| {
            let mut file = package.src.clone();
            file.extend(below[..length].iter().map(|part| part.name.as_str()));
            file.with_extension("mach")
        };
        let lengths = (1..=below.len().min(limits::MODULE_SEGMENTS)).rev();
        lengths.map(file_of).find(|file| files::is_file(file))
    }

    /// A folder that cannot be listed has no files here. A build says why, if it needs them.
    fn own_files(&self) -> Vec<PathBuf> {
        let mut found = Vec::new();
        let _ = files::source_files(&self.package().src, &mut found);
        found
    }

    /// What does not parse is left out.
    fn tree_of(&self, file: &Path) -> Tree {
        match SourceFile::read(file) {
            Ok(source) => parse(FileId(0), &source.text, self.dialect()).0,
            Err(_) => Tree::default(),
        }
    }
}
