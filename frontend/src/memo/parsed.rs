//! Offers the files of the last check to the next, which then need not read or parse them.

use std::path::{Path, PathBuf};

use rustc_hash::FxHashMap;

use super::skim::WrittenBodies;
use crate::dialect::Dialect;
use crate::files::Stamp;
use crate::source::{FileId, SourceFile};
use crate::syntax::Tree;

/// The default has none.
#[derive(Default)]
pub struct ParsedFiles(FxHashMap<PathBuf, (FileId, Dialect, ParsedFile)>);

/// A file as loading needs it.
pub struct ParsedFile {
    pub source: SourceFile,
    pub tree: Tree,
    pub bodies: WrittenBodies,
    /// Absent if the file cannot be used again.
    pub stamp: Option<Stamp>,
}

impl ParsedFiles {
    /// Adds a file that was parsed with this id and dialect.
    pub fn add(&mut self, id: FileId, dialect: Dialect, file: ParsedFile) {
        self.0.insert(file.source.path.clone(), (id, dialect, file));
    }

    /// What was made of a file, if it had this id and dialect. Whether the file is still the same
    /// is for the caller to find out.
    pub fn take(&mut self, path: &Path, id: FileId, dialect: Dialect) -> Option<ParsedFile> {
        let (old_id, old_dialect, file) = self.0.remove(path)?;
        // Every span of the tree has the id in it.
        (old_id == id && old_dialect == dialect).then_some(file)
    }
}
