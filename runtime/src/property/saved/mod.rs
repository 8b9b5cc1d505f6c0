//! The inputs that a project keeps under `regressions/`, one in each file.
//!
//! ```text
//! mach-input 1
//! property "json: a parse never crashes"
//! needs sanitize
//!
//! # Any comment.
//! data = "[1,\xff"
//! options = {depth: 3, scale: 0.5, mode: .strict, limits: [1, -2], next: nil}
//! ```
//!
//! The line `property` says whose input it is. The folder, named after the label, is for people.

mod fit;
mod syntax;
mod write;

use std::fmt;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use super::{Input, Signature};
use crate::text::escape;
use syntax::Document;

/// The folder in a project's root.
pub const FOLDER: &str = "regressions";

/// The first word of a file, and the version that follows it.
const MAGIC: &str = "mach-input";
const VERSION: u32 = 1;

/// What a build must have for an input's failure to show.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Needs {
    /// The sanitizer.
    pub sanitize: bool,
    /// The optimiser.
    pub optimize: bool,
}

/// What a file says besides the arguments.
#[derive(Clone, Debug, Default)]
pub struct Remarks {
    /// What the build must have.
    pub needs: Needs,
    /// A comment for its reader, such as how the input failed. It may be empty.
    pub note: String,
}

/// One file of a property.
#[derive(Clone, Debug)]
pub struct Saved {
    /// Its path from the project's root.
    pub path: PathBuf,
    /// What the build must have.
    pub needs: Needs,
    /// The arguments, or why there are none to run.
    pub input: Result<Input, SavedError>,
}

/// A file that no property claims.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Orphan {
    /// Its path from the project's root.
    pub path: PathBuf,
    /// The label that it names, or why that could not be read.
    pub label: Result<String, SavedError>,
}

/// Why a file gives no input. It is shown with the file's path and line.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SavedError {
    path: PathBuf,
    problem: Problem,
    is_misfit: bool,
}

impl SavedError {
    /// Whether the file is sound, but its values do not fit the property's parameters.
    pub fn is_misfit(&self) -> bool {
        self.is_misfit
    }
}

impl fmt::Display for SavedError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let path = escape(self.path.as_os_str().as_encoded_bytes());
        let Problem { line, message } = &self.problem;
        write!(formatter, "{path}:{line}: ")?;
        if self.is_misfit {
            formatter.write_str("the saved input no longer fits the property's signature: ")?;
        }
        formatter.write_str(&escape(message.as_bytes()))
    }
}

impl std::error::Error for SavedError {}

/// What is wrong with a file, and where.
#[derive(Clone, Debug, PartialEq, Eq)]
struct Problem {
    line: usize,
    message: String,
}

impl Problem {
    fn new(line: usize, message: impl Into<String>) -> Problem {
        let message = message.into();
        Problem { line, message }
    }
}

/// Saves an input in the project at `root`, and gives the file's path from there.
///
/// The name comes from the label and the input, so the same finding is the same file.
pub fn save(
    root: &Path,
    label: &str,
    signature: &Signature,
    input: &Input,
    remarks: &Remarks,
) -> io::Result<PathBuf> {
    let bare = write::document(label, signature, input, &Remarks::default());
    let hash = xxhash_rust::xxh3::xxh3_64(bare.as_bytes());
    let folder = folder_of(label);
    let path = folder.join(format!("{hash:016x}.txt"));

    fs::create_dir_all(root.join(folder))?;
    let text = write::document(label, signature, input, remarks);
    crate::user_file::replace(&root.join(&path), text.as_bytes())?;
    Ok(path)
}

/// The folder of a property's files, from the project's root. Any file system can hold its name.
pub fn folder_of(label: &str) -> PathBuf {
    const LONGEST: usize = 80;
    let words = label.split(|it: char| !it.is_ascii_alphanumeric() && it != '_');
    let words: Vec<&str> = words.filter(|word| !word.is_empty()).collect();

    let mut name = words.join("-").to_ascii_lowercase();
    name.truncate(LONGEST);
    if name.is_empty() {
        name.push_str("property");
    }
    Path::new(FOLDER).join(name)
}

/// All that lies under a project's `regressions/`, in the order of the paths.
#[derive(Debug, Default)]
pub struct Store {
    entries: Vec<Entry>,
}

#[derive(Debug)]
struct Entry {
    path: PathBuf,
    /// Absent if the file is broken before it names its property.
    label: Option<String>,
    document: Result<Document, Problem>,
    /// Whether it does not even start like a saved input. The folder may have other uses.
    is_foreign: bool,
}

impl Store {
    /// Reads the files of the project at `root`. What cannot be read is reported by
    /// [`inputs`](Self::inputs) or [`orphans`](Self::orphans).
    pub fn read(root: &Path) -> Store {
        let mut store = Store::default();
        if root.join(FOLDER).is_dir() {
            store.read_folder(root, Path::new(FOLDER));
        }
        store.entries.sort_by(|a, b| a.path.cmp(&b.path));
        store
    }

    /// The files of one property.
    pub fn inputs(&self, label: &str, signature: &Signature) -> Vec<Saved> {
        let load = |entry: &Entry| Saved {
            path: entry.path.clone(),
            needs: entry.needs(),
            input: match &entry.document {
                Ok(document) => fit::input(signature, document).map_err(|it| entry.error(it, true)),
                Err(problem) => Err(entry.error(problem.clone(), false)),
            },
        };
        self.entries_of(label).map(load).collect()
    }

    /// What the files of one property need together. It takes no signature, and so is known before
    /// the build.
    pub fn needs(&self, label: &str) -> Needs {
        Needs {
            sanitize: self.entries_of(label).any(|it| it.needs().sanitize),
            optimize: self.entries_of(label).any(|it| it.needs().optimize),
        }
    }

    /// The saved inputs that belong to none of these properties.
    pub fn orphans(&self, labels: &[&str]) -> Vec<Orphan> {
        let is_orphan =
            |entry: &&Entry| !entry.is_foreign && !labels.iter().any(|it| entry.belongs_to(it));
        let describe = |entry: &Entry| Orphan {
            path: entry.path.clone(),
            label: match (&entry.label, &entry.document) {
                (None, Err(problem)) => Err(entry.error(problem.clone(), false)),
                (label, _) => Ok(label.clone().unwrap_or_default()),
            },
        };
        self.entries
            .iter()
            .filter(is_orphan)
            .map(describe)
            .collect()
    }

    fn entries_of(&self, label: &str) -> impl Iterator<Item = &Entry> {
        self.entries.iter().filter(|entry| entry.belongs_to(label))
    }

    fn read_folder(&mut self, root: &Path, folder: &Path) {
        let listing = fs::read_dir(root.join(folder)).and_then(Iterator::collect);
        let listing: Vec<fs::DirEntry> = match listing {
            Ok(listing) => listing,
            Err(error) => return self.entries.push(Entry::unreadable(folder, &error)),
        };

        for item in listing {
            // These are what editors and version control leave beside a file.
            let name = item.file_name();
            let bytes = name.as_encoded_bytes();
            if bytes.starts_with(b".") || bytes.ends_with(b"~") {
                continue;
            }

            // A link to a folder is followed only at the top, where it cannot make a cycle.
            let path = folder.join(&name);
            let is_folder = item.file_type().is_ok_and(|it| it.is_dir());
            if is_folder || folder == Path::new(FOLDER) && item.path().is_dir() {
                self.read_folder(root, &path);
            } else if item.path().is_file() || !item.path().exists() {
                let entry = Entry::read(root, &path);
                (self.entries).push(entry.unwrap_or_else(|it| Entry::unreadable(&path, &it)));
            }
        }
    }
}

impl Entry {
    fn read(root: &Path, path: &Path) -> io::Result<Entry> {
        // A file of another kind may be large, so only its start is read.
        const START: u64 = 4096;
        let mut file = File::open(root.join(path))?;
        let mut bytes = Vec::new();
        file.by_ref().take(START).read_to_end(&mut bytes)?;
        let is_foreign = !syntax::decode(&bytes).contains(MAGIC);
        if !is_foreign {
            file.read_to_end(&mut bytes)?;
        }

        let (label, document) = syntax::parse(&syntax::decode(&bytes));
        Ok(Entry {
            path: path.to_owned(),
            label,
            document,
            is_foreign,
        })
    }

    fn unreadable(path: &Path, error: &io::Error) -> Entry {
        Entry {
            path: path.to_owned(),
            label: None,
            document: Err(Problem::new(1, format!("cannot read it: {error}"))),
            is_foreign: false,
        }
    }

    /// A file that names no property belongs to the one in whose folder it lies.
    fn belongs_to(&self, label: &str) -> bool {
        match &self.label {
            Some(own) => own == label,
            None => self.path.starts_with(folder_of(label)),
        }
    }

    fn needs(&self) -> Needs {
        (self.document.as_ref()).map_or(Needs::default(), |document| document.needs)
    }

    fn error(&self, problem: Problem, is_misfit: bool) -> SavedError {
        SavedError {
            path: self.path.clone(),
            problem,
            is_misfit,
        }
    }
}
