//! Finds the file of a link input, and tells what kind it is.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use mach_codegen::{LinkInput, Target};
use mach_frontend::diagnostic::{Code, Diagnostic};
use mach_frontend::project::diagnostic;

use crate::driver::BuildPlan;

/// Looks for link inputs, and remembers where. A file that appears in such a place changes the
/// link.
pub struct Search<'a> {
    plan: &'a BuildPlan,
    /// The folders of the options, as given.
    folders: &'a [PathBuf],
    /// Each path that was tried, whether or not a file was there.
    pub tried: Vec<PathBuf>,
    /// Each folder that was listed, with the pattern of the names that were wanted.
    pub listed: Vec<(PathBuf, PathBuf)>,
}

/// The one kind of library that a search may find.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Wanted {
    Shared,
    Static,
}

impl<'a> Search<'a> {
    pub fn new(plan: &'a BuildPlan, folders: &'a [PathBuf]) -> Search<'a> {
        Search {
            plan,
            folders,
            tried: Vec::new(),
            listed: Vec::new(),
        }
    }

    /// A file that the options give by path.
    pub fn file(&mut self, path: &Path) -> Result<PathBuf, Box<Diagnostic>> {
        let why = "it is neither in the current folder nor in the project's root";
        self.try_path(path.to_owned())
            .or_else(|| self.try_path(self.plan.root.join(path)))
            .ok_or_else(|| missing(path, why))
    }

    /// A file that a manifest gives by path.
    pub fn declared_file(&mut self, path: &Path) -> Result<PathBuf, Box<Diagnostic>> {
        self.try_path(path.to_owned())
            .ok_or_else(|| missing(path, "no `[step.*]` lists it in `out`"))
    }

    /// A library by name. A static file near the project wins over any shared one, and the system's
    /// archives come last.
    pub fn library(&mut self, name: &str) -> Result<PathBuf, Box<Diagnostic>> {
        if name.contains('/') {
            return self.file(name.as_ref());
        }
        let given = self.given_folders();
        let system = system_folders(self.plan.machine);

        let archive = format!("lib{name}.a");
        let static_names = [
            format!("lib{name}.o"),
            format!("{name}.o"),
            archive.clone(),
            format!("{name}.a"),
        ];
        let current_folder = PathBuf::new();
        for folder in given.iter().chain([&current_folder]) {
            for file in &static_names {
                if let Some(found) = self.try_path(folder.join(file)) {
                    return Ok(found);
                }
            }
        }
        for folder in given.iter().chain(&system) {
            if let Some(found) = self.shared_library(folder, name) {
                return Ok(found);
            }
        }
        for folder in &system {
            if let Some(found) = self.try_path(folder.join(&archive)) {
                return Ok(found);
            }
        }

        let existing = system.iter().filter(|folder| folder.is_dir());
        Err(not_found(name, given.iter().chain(existing)))
    }

    /// A library by name, which is never replaced by one of the other kind.
    pub fn library_of_kind(
        &mut self,
        name: &str,
        wanted: Wanted,
    ) -> Result<PathBuf, Box<Diagnostic>> {
        if name.contains('/') || kind_by_name(name.as_ref()).is_some() {
            return self.library(name);
        }
        let mut folders = self.given_folders();
        folders.push(".".into());
        folders.extend(system_folders(self.plan.machine));

        let mut passed_over = None;
        for folder in &folders {
            let shared = self.shared_library(folder, name);
            let archive = self.try_path(folder.join(format!("lib{name}.a")));
            let (found, other) = match wanted {
                Wanted::Shared => (shared, archive),
                Wanted::Static => (archive, shared),
            };
            if let Some(found) = found {
                return Ok(found);
            }
            passed_over = passed_over.or(other);
        }

        let (kind, other_kind) = match wanted {
            Wanted::Shared => ("shared", "static"),
            Wanted::Static => ("static", "shared"),
        };
        let message = format!("cannot find the {kind} library `{name}`");
        let mut error = diagnostic(Code::Link, None, message);
        match passed_over {
            Some(other) => error.help(format!(
                "to link `{}`, write `kind = \"{other_kind}\"`",
                other.display()
            )),
            None => error.help("install it, or name its folder with `-L DIR`"),
        };
        Err(error)
    }

    /// Each is relative to the current folder if it exists there, or else to the project's root.
    fn given_folders(&mut self) -> Vec<PathBuf> {
        let mut found = Vec::new();
        for folder in self.folders {
            self.tried.push(folder.clone());
            if folder.exists() {
                found.push(folder.clone());
            } else {
                found.push(self.plan.root.join(folder));
            }
        }
        found
    }

    /// `name` itself if it is a file's whole name, `libNAME.so`, or the highest `libNAME.so.N`.
    fn shared_library(&mut self, folder: &Path, name: &str) -> Option<PathBuf> {
        if kind_by_name(name.as_ref()).is_some()
            && let Some(found) = self.try_path(folder.join(name))
        {
            return Some(found);
        }
        if let Some(found) = self.try_path(folder.join(format!("lib{name}.so"))) {
            return Some(found);
        }

        let prefix = format!("lib{name}.so.");
        self.listed
            .push((folder.into(), format!("{prefix}*").into()));
        let numbered = folder.read_dir().ok()?.flatten().filter_map(|entry| {
            let file = entry.file_name();
            let number: u32 = file.to_str()?.strip_prefix(&prefix)?.parse().ok()?;
            Some((number, entry.path()))
        });
        numbered.max().map(|(_, path)| path)
    }

    fn try_path(&mut self, path: PathBuf) -> Option<PathBuf> {
        self.tried.push(path.clone());
        path.is_file().then_some(path)
    }
}

/// Where the system keeps the libraries of a target. Some of these may not exist.
pub fn system_folders(target: &Target) -> Vec<PathBuf> {
    let machine = format!("{}-{}-gnu", target.isa, target.os);
    let mut folders = Vec::new();
    if target.is_native() {
        let chosen = std::env::var_os("LIBRARY_PATH").unwrap_or_default();
        folders.extend(std::env::split_paths(&chosen));
        folders.retain(|folder| !folder.as_os_str().is_empty());
        folders.push("/usr/local/lib".into());
    }
    folders.push(format!("/usr/lib/{machine}").into());
    folders.push(format!("/lib/{machine}").into());
    if target.is_native() {
        folders.extend(["/usr/lib64", "/lib64", "/usr/lib", "/lib"].map(PathBuf::from));
    } else {
        folders.push(format!("/usr/{machine}/lib").into());
    }
    folders
}

/// A variant of [`LinkInput`].
type Kind = fn(PathBuf) -> LinkInput;

/// Tells a file's kind by its name, or else by its first bytes.
pub fn classify(path: PathBuf) -> Result<LinkInput, Box<Diagnostic>> {
    let Some(kind) = kind_by_name(&path).or_else(|| kind_by_content(&path)) else {
        let path = path.display();
        let message =
            format!("cannot link `{path}`: it is no ELF object, archive or shared library");
        return Err(diagnostic(Code::Link, None, message));
    };
    // A shared library keeps the name and folder by which it was found, since the loader uses them.
    if is_shared_name(&path) {
        return Ok(kind(path));
    }
    Ok(kind(path.canonicalize().unwrap_or(path)))
}

fn kind_by_name(path: &Path) -> Option<Kind> {
    match path.extension()?.to_str()? {
        "o" => Some(LinkInput::Object),
        "a" => Some(LinkInput::Archive),
        _ if is_shared_name(path) => Some(LinkInput::Shared),
        _ => None,
    }
}

fn kind_by_content(path: &Path) -> Option<Kind> {
    // The last two of these bytes are an ELF file's type: 1 is relocatable, and 3 is shared.
    let mut head = [0; 18];
    File::open(path).ok()?.read_exact(&mut head).ok()?;
    match head {
        [b'!', b'<', b'a', b'r', b'c', b'h', b'>', ..] => Some(LinkInput::Archive),
        [0x7f, b'E', b'L', b'F', .., 1, 0] => Some(LinkInput::Object),
        [0x7f, b'E', b'L', b'F', .., 3, 0] => Some(LinkInput::Shared),
        _ => None,
    }
}

/// Whether a name ends in `.so`, with or without a version after it.
pub fn is_shared_name(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    name.trim_end_matches(|c: char| c == '.' || c.is_ascii_digit())
        .ends_with(".so")
}

fn missing(path: &Path, why: &str) -> Box<Diagnostic> {
    let message = format!("cannot find the link input `{}`", path.display());
    let mut error = diagnostic(Code::Link, None, message);
    error.note(why);
    error
}

fn not_found<'a>(name: &str, folders: impl Iterator<Item = &'a PathBuf>) -> Box<Diagnostic> {
    let folders: Vec<String> = folders.map(|folder| folder.display().to_string()).collect();
    let folders = folders.join(", ");
    let mut error = diagnostic(
        Code::Link,
        None,
        format!("cannot find the library `{name}`"),
    );
    error.note(format!(
        "looked for `lib{name}.o`, `.a` and `.so` in: {folders}"
    ));
    error.help("install it, or name its folder with `-L DIR`");
    error
}
