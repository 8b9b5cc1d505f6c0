//! Finds one dependency on the disk. Nothing is fetched.

use std::path::{Path, PathBuf};

use super::errors::diagnostic;
use super::manifest::{Dependency, Source};
use super::paths::{DEPENDENCY_FOLDER, MANIFEST_FILE, normalize};
use super::template::shell_word;
use crate::diagnostic::{Code, Diagnostic};
use crate::files;

/// A dependency whose folder is wanted.
pub struct Request<'a> {
    /// As it is declared.
    pub dependency: &'a Dependency,
    /// The root of the package that declares it.
    pub from: &'a Path,
}

impl Request<'_> {
    /// Where the dependency is for the Mach 4.x project at `root`: at its `path` if that exists, or
    /// else under the `dep` of the project or of the package that declares it.
    pub fn find(&self, root: &Path) -> Result<PathBuf, Box<Diagnostic>> {
        let declared = self.declared_folder();
        if !declared.as_deref().is_some_and(files::exists) {
            let stored = [root, self.from].map(|root| self.stored_in(root));
            if let Some(folder) = stored.into_iter().find(|folder| has_manifest(folder)) {
                return Ok(folder);
            }
        }
        match declared {
            Some(_) => self.local_folder(),
            None => Err(self.not_pulled(root)),
        }
    }

    /// Where the dependency is from Mach 5 on: under the project's `dep`, whatever its source.
    pub fn find_stored(&self, root: &Path) -> Result<PathBuf, Box<Diagnostic>> {
        let folder = self.stored_in(root);
        if has_manifest(&folder) {
            Ok(folder)
        } else {
            Err(self.not_pulled(root))
        }
    }

    /// The project that a `path` dependency names.
    pub fn local_folder(&self) -> Result<PathBuf, Box<Diagnostic>> {
        let folder = self.declared_folder().unwrap_or_default();
        if has_manifest(&folder) {
            return Ok(folder);
        }
        let problem = if files::is_folder(&folder) {
            "has no `mach.toml`"
        } else {
            "is not a folder"
        };
        let message = format!(
            "the dependency `{}` is missing: `{}` {problem}",
            self.dependency.name,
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

    fn stored_in(&self, root: &Path) -> PathBuf {
        root.join(DEPENDENCY_FOLDER).join(&self.dependency.name)
    }

    fn not_pulled(&self, root: &Path) -> Box<Diagnostic> {
        let Dependency { name, source, .. } = self.dependency;
        // A clone of the project has an empty folder in the place of a submodule.
        let entries = files::entries(&self.stored_in(root)).unwrap_or_default();
        let message = if entries.is_empty() {
            format!("the dependency `{name}` is missing")
        } else {
            format!("the dependency `{name}` has no manifest")
        };

        let mut error = diagnostic(Code::Dependency, Some(self.dependency.span), message);
        error.label(format!(
            "{source} is expected in `{DEPENDENCY_FOLDER}/{name}`"
        ));
        if std::env::current_dir().is_ok_and(|current| current.starts_with(root)) {
            error.help("run `mach dep pull`");
        } else {
            let root = shell_word(root.as_ref());
            error.help(format!("run `mach dep pull {}`", root.display()));
        }
        error
    }
}

fn has_manifest(folder: &Path) -> bool {
    files::exists(&folder.join(MANIFEST_FILE))
}
