//! Keeps files read and parsed, for a process that checks one program again and again.

use std::path::{Path, PathBuf};

use rustc_hash::FxHashMap;

use super::skim::WrittenBodies;
use crate::dialect::Dialect;
use crate::files::Stamp;
use crate::source::{FileId, SourceFile, Sources};
use crate::syntax::Tree;

/// The modules of the last check that had no syntax error. The default has none.
#[derive(Default)]
pub struct ParsedFiles {
    /// Their texts are still among the caller's sources.
    waiting: Vec<KeptModule>,
    ready: FxHashMap<PathBuf, (SourceFile, KeptModule)>,
}

pub(crate) struct KeptModule {
    pub file: FileId,
    pub dialect: Dialect,
    pub tree: Tree,
    pub bodies: WrittenBodies,
    pub stamp: Stamp,
}

/// A file as loading needs it.
pub(crate) struct ParsedFile {
    pub source: SourceFile,
    pub tree: Tree,
    pub bodies: WrittenBodies,
    /// Absent if the file cannot be used again.
    pub stamp: Option<Stamp>,
}

impl ParsedFiles {
    /// Moves the texts out of the sources of the last check, once nothing else needs those.
    pub fn take_texts(&mut self, sources: &mut Sources) {
        for module in self.waiting.drain(..) {
            let source = sources.take(module.file);
            self.ready.insert(source.path.clone(), (source, module));
        }
    }

    /// Forgets all files but those of a check that has just ended.
    pub(crate) fn replace(&mut self, modules: Vec<KeptModule>) {
        self.ready.clear();
        self.waiting = modules;
    }

    /// What was made of a file, if it had this id and dialect. Whether the file is still the same
    /// is for the caller to find out.
    pub(crate) fn take(&mut self, path: &Path, id: FileId, dialect: Dialect) -> Option<ParsedFile> {
        let (source, module) = self.ready.remove(path)?;
        // Every span of the tree has the id in it.
        (module.file == id && module.dialect == dialect).then_some(ParsedFile {
            source,
            tree: module.tree,
            bodies: module.bodies,
            stamp: Some(module.stamp),
        })
    }
}
