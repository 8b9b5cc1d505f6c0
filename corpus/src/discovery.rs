//! Finds the cases, defaults and status files below a folder.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use crate::case::{self, Case, Language, Preset};
use crate::configuration;
use crate::problem::Problem;

const DEFAULTS_FILE: &str = "corpus.defaults";

/// What a suite's folder holds.
#[derive(Default)]
pub struct Discovered {
    /// The cases of each file that is not a part of another case.
    pub files: Vec<Vec<Case>>,
    pub status_files: Vec<PathBuf>,
    pub problems: Vec<Problem>,
    /// What looks like a case or its configuration, and is not taken for one.
    pub warnings: Vec<Problem>,
}

/// `skipped` are folders that hold no case, and `words` those that can name a configuration.
pub fn discover(root: &Path, skipped: &[PathBuf], words: &[&str]) -> Discovered {
    let mut walk = Walk {
        root,
        words,
        visited: skipped.iter().map(|folder| resolved(folder)).collect(),
        sources: Vec::new(),
        manifests: Vec::new(),
        found: Discovered::default(),
    };
    walk.visited.remove(root);
    walk.folder(root, &[]);
    walk.remove_parts();
    walk.finish()
}

struct Walk<'a> {
    root: &'a Path,
    words: &'a [&'a str],
    /// With links resolved, so that a loop of them ends.
    visited: BTreeSet<PathBuf>,
    sources: Vec<Source>,
    manifests: Vec<PathBuf>,
    found: Discovered,
}

/// A Mach, C or assembly file. One that is a part of another case need not read as a case itself.
struct Source {
    path: PathBuf,
    cases: Result<Vec<Case>, Problem>,
}

impl Walk<'_> {
    fn folder(&mut self, folder: &Path, inherited: &[Preset]) {
        if !self.visited.insert(resolved(folder)) {
            return;
        }
        let paths = visible_entries(folder).unwrap_or_else(|error| {
            let message = format!("cannot read the folder: {error}");
            self.found.problems.push(Problem::in_file(folder, message));
            Vec::new()
        });

        let mut defaults = inherited.to_vec();
        if let Some(path) = paths.iter().find(|path| path.ends_with(DEFAULTS_FILE)) {
            match case::read_defaults(path, self.words) {
                Ok(presets) => defaults.extend(presets),
                Err(problem) => self.found.problems.push(problem),
            }
        }

        for path in paths {
            let has_extension = |wanted| path.extension().is_some_and(|it| it == wanted);
            if path.is_dir() {
                self.folder(&path, &defaults);
            } else if matches!(Language::of(&path), Language::Mach | Language::Native) {
                let cases = Case::read(&path, &defaults, self.words);
                self.sources.push(Source { path, cases });
            } else if has_extension("manifest") {
                self.manifests.push(path);
            } else if has_extension("status") {
                self.found.status_files.push(path);
            } else if path.ends_with(configuration::FILE_NAME) && folder != self.root {
                self.warn(&path, "only the top of a suite can have configurations");
            } else if path.is_symlink() && !path.exists() {
                self.warn(&path, "the link leads nowhere, so no case behind it runs");
            }
        }
    }

    /// Takes out the files that a case names in `with`.
    fn remove_parts(&mut self) {
        let named: BTreeSet<PathBuf> = self.sources.iter().flat_map(Source::parts).collect();
        let (parts, whole): (Vec<Source>, Vec<Source>) = std::mem::take(&mut self.sources)
            .into_iter()
            .partition(|source| named.contains(&resolved(&source.path)));
        self.sources = whole;

        // Files that name each other, or a part that names a part, would leave one unused.
        let used: BTreeSet<PathBuf> = self.sources.iter().flat_map(Source::parts).collect();
        for part in parts {
            if !used.contains(&resolved(&part.path)) {
                let message = "no case runs this file: only files that are parts name it in `with`";
                self.found
                    .problems
                    .push(Problem::in_file(&part.path, message));
            } else if part.has_expectations() {
                let message = "another case names this file in `with`, so it does not run itself";
                self.warn(&part.path, message);
            }
        }
    }

    fn finish(mut self) -> Discovered {
        let expected: BTreeSet<PathBuf> = self
            .sources
            .iter()
            .map(|source| source.path.with_extension("manifest"))
            .collect();
        for manifest in self.manifests {
            if !expected.contains(&manifest) {
                let message = "there is no case of this name beside the manifest";
                self.found
                    .problems
                    .push(Problem::in_file(&manifest, message));
            }
        }

        for source in self.sources {
            match source.cases {
                Ok(cases) => self.found.files.push(cases),
                Err(problem) => self.found.problems.push(problem),
            }
        }
        self.found
    }

    fn warn(&mut self, path: &Path, message: &str) {
        self.found.warnings.push(Problem::in_file(path, message));
    }
}

impl Source {
    fn parts(&self) -> impl Iterator<Item = PathBuf> {
        let cases = self.cases.iter().flatten();
        cases.flat_map(|case| case.settings.with.iter().map(|with| with.path.clone()))
    }

    fn has_expectations(&self) -> bool {
        let mut cases = self.cases.iter().flatten();
        cases.any(|case| case.origin.manifest.is_some() || !case.marks.is_empty())
    }
}

/// Sorted, and without the names that start with a dot.
fn visible_entries(folder: &Path) -> std::io::Result<Vec<PathBuf>> {
    let mut paths = Vec::new();
    for entry in folder.read_dir()? {
        let entry = entry?;
        if !entry.file_name().as_encoded_bytes().starts_with(b".") {
            paths.push(entry.path());
        }
    }
    paths.sort();
    Ok(paths)
}

fn resolved(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.to_path_buf())
}
