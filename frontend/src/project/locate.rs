//! Finds the project that a path on the command line means.

use std::path::{Path, PathBuf};

use super::errors::diagnostic;
use super::paths::MANIFEST_FILE;
use crate::diagnostic::{Code, Diagnostic};
use crate::files;

/// How far below `src` a source file is looked for, to tell a Mach project from any other folder
/// with a `src`.
const SEARCH_DEPTH: u32 = 8;

/// Where a path may belong. Whether a project around it owns it is for that project's manifest to
/// say.
pub struct Search {
    /// The first of these whose source folder holds `sources` is the project.
    pub owners: Vec<Layout>,
    pub sources: PathBuf,
    /// The project if none of them does.
    pub fallback: Layout,
}

pub enum Layout {
    Manifest(PathBuf),
    /// The root of a project with `src` and no manifest.
    SourceFolder(PathBuf),
    LoneFile(PathBuf),
}

impl Search {
    fn certain(layout: Layout) -> Search {
        Search {
            owners: Vec::new(),
            sources: PathBuf::new(),
            fallback: layout,
        }
    }
}

pub fn locate(path: Option<&Path>) -> Result<Search, Box<Diagnostic>> {
    let given = path.unwrap_or(Path::new("."));
    let unreadable = |error| {
        let message = format!("cannot open `{}`: {error}", given.display());
        diagnostic(Code::UnreadableFile, None, message)
    };
    let real = files::real_path(given).map_err(unreadable)?;
    if files::is_folder(&real) {
        return locate_folder(real);
    }

    // A file keeps its own name, even if it is a link: that name is its module's.
    let folder = Path::new(".").join(given.parent().unwrap_or(given));
    let folder = files::real_path(&folder).map_err(unreadable)?;
    let file = folder.join(given.file_name().unwrap_or_default());
    match file.extension().and_then(|extension| extension.to_str()) {
        Some("toml") => Ok(Search::certain(Layout::Manifest(file))),
        Some("mach") => {
            let owners = [manifest_above(&folder), source_folder_above(&folder)];
            Ok(Search {
                owners: owners.into_iter().flatten().collect(),
                sources: file.clone(),
                fallback: Layout::LoneFile(file),
            })
        }
        _ => {
            let given = given.display();
            let message =
                format!("`{given}` is not a project folder, a manifest or a `.mach` file");
            Err(diagnostic(Code::UnreadableFile, None, message))
        }
    }
}

fn locate_folder(folder: PathBuf) -> Result<Search, Box<Diagnostic>> {
    let manifest = manifest_above(&folder);
    let sources = folder.join("src");
    // A folder with a `src` is a project of its own, unless a manifest above it has those sources.
    if !has_manifest(&folder) && has_sources(&sources, SEARCH_DEPTH) {
        return Ok(Search {
            owners: Vec::from_iter(manifest),
            sources,
            fallback: Layout::SourceFolder(folder),
        });
    }
    match manifest.or_else(|| source_folder_above(&folder)) {
        Some(layout) => Ok(Search::certain(layout)),
        None => Err(not_found(&folder)),
    }
}

fn manifest_above(folder: &Path) -> Option<Layout> {
    folder
        .ancestors()
        .find(|folder| has_manifest(folder))
        .map(|root| Layout::Manifest(root.join(MANIFEST_FILE)))
}

/// A `src` far above may be a home for many projects, as `~/src` is. It counts if it holds sources
/// itself, or if the user stands beside it.
fn source_folder_above(folder: &Path) -> Option<Layout> {
    let src = folder.ancestors().find(|folder| folder.ends_with("src"))?;
    let root = src.parent()?;
    let is_beside = || {
        std::env::current_dir().is_ok_and(|current| current == root)
            && has_sources(src, SEARCH_DEPTH)
    };
    (has_sources(src, 0) || is_beside()).then(|| Layout::SourceFolder(root.to_path_buf()))
}

/// A manifest that cannot be read still marks the root, and gets an error of its own.
fn has_manifest(folder: &Path) -> bool {
    files::is_listed(&folder.join(MANIFEST_FILE))
}

fn has_sources(folder: &Path, depth: u32) -> bool {
    let mut folders = Vec::new();
    for entry in files::entries(folder).unwrap_or_default() {
        let path = entry.path();
        if entry.file_name().as_encoded_bytes().starts_with(b".") {
            continue;
        }
        if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
            folders.push(path);
        } else if path.extension().is_some_and(|ending| ending == "mach") {
            return true;
        }
    }
    let leads_to_sources = |it: &PathBuf| !has_manifest(it) && has_sources(it, depth - 1);
    depth > 0 && folders.iter().any(leads_to_sources)
}

fn not_found(folder: &Path) -> Box<Diagnostic> {
    let message = format!(
        "no Mach project in `{}` or any folder above it",
        folder.display()
    );
    let mut error = diagnostic(Code::UnreadableFile, None, message);
    error.note(format!(
        "a project is a folder with a `{MANIFEST_FILE}`, or with `.mach` files under `src`"
    ));
    error.help("name a project or a `.mach` file, or run `mach init` to make one");
    error
}
