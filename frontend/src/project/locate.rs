//! Finds the project that a path on the command line means.

use std::path::{Path, PathBuf};

use super::{MANIFEST_FILE, diagnostic};
use crate::diagnostic::{Code, Diagnostic};

/// How far below `src` a source file is looked for, to tell a Mach project from any other folder with a `src`.
const SEARCH_DEPTH: u32 = 8;

pub struct Place {
    pub root: PathBuf,
    pub layout: Layout,
    pub file: Option<PathBuf>,
}

pub enum Layout {
    Manifest(PathBuf),
    SourceFolder,
    LoneFile(PathBuf),
}

pub fn locate(path: Option<&Path>) -> Result<Place, Box<Diagnostic>> {
    let given = path.unwrap_or(Path::new("."));
    let unreadable =
        |error| diagnostic(Code::UnreadableFile, None, format!("cannot open `{}`: {error}", given.display()));
    if given.metadata().map_err(unreadable)?.is_dir() {
        let folder = given.canonicalize().map_err(unreadable)?;
        return around_folder(&folder).ok_or_else(|| not_found(&folder));
    }

    // A file keeps its own name, even if it is a link: that name is its module's.
    let folder = given.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let folder = folder.canonicalize().map_err(unreadable)?;
    let file = folder.join(given.file_name().unwrap_or_default());
    match file.extension().and_then(|extension| extension.to_str()) {
        Some("toml") => Ok(Place { root: folder, layout: Layout::Manifest(file), file: None }),
        Some("mach") => {
            let project = with_manifest(&folder).or_else(|| with_source_folder_above(&folder));
            let place = project.unwrap_or(Place { root: folder, layout: Layout::LoneFile(file.clone()), file: None });
            Ok(Place { file: Some(file), ..place })
        }
        _ => {
            let message = format!("`{}` is not a project folder, a manifest or a `.mach` file", given.display());
            Err(diagnostic(Code::UnreadableFile, None, message))
        }
    }
}

fn around_folder(folder: &Path) -> Option<Place> {
    let is_own_project =
        !has_manifest(folder) && !folder.ends_with("src") && has_sources(&folder.join("src"), SEARCH_DEPTH);
    if is_own_project {
        return Some(Place { root: folder.to_path_buf(), layout: Layout::SourceFolder, file: None });
    }
    with_manifest(folder).or_else(|| with_source_folder_above(folder))
}

fn with_manifest(folder: &Path) -> Option<Place> {
    let root = folder.ancestors().find(|folder| has_manifest(folder))?;
    Some(Place { root: root.to_path_buf(), layout: Layout::Manifest(root.join(MANIFEST_FILE)), file: None })
}

/// A `src` far above may be a home for many projects, as `~/src` is. It counts if it holds sources itself, or if the
/// user stands beside it.
fn with_source_folder_above(folder: &Path) -> Option<Place> {
    let src = folder.ancestors().find(|folder| folder.ends_with("src"))?;
    let root = src.parent()?;
    let counts = has_sources(src, 0) || (std::env::current_dir().is_ok_and(|current| current == root) && src != folder);
    counts.then(|| Place { root: root.to_path_buf(), layout: Layout::SourceFolder, file: None })
}

/// A manifest that cannot be read still marks the root, and gets an error of its own.
fn has_manifest(folder: &Path) -> bool {
    folder.join(MANIFEST_FILE).symlink_metadata().is_ok()
}

fn has_sources(folder: &Path, depth: u32) -> bool {
    let Ok(entries) = folder.read_dir() else { return false };
    let mut folders = Vec::new();
    for entry in entries.flatten().filter(|entry| !entry.file_name().as_encoded_bytes().starts_with(b".")) {
        let path = entry.path();
        if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
            folders.push(path);
        } else if path.extension().is_some_and(|extension| extension == "mach") {
            return true;
        }
    }
    depth > 0 && folders.iter().any(|folder| !has_manifest(folder) && has_sources(folder, depth - 1))
}

fn not_found(folder: &Path) -> Box<Diagnostic> {
    let message = format!("no Mach project in `{}` or any folder above it", folder.display());
    let mut error = diagnostic(Code::UnreadableFile, None, message);
    error.note(format!("a project is a folder with a `{MANIFEST_FILE}`, or with `.mach` files under `src`"));
    error.help("name a project or a `.mach` file, or run `mach init` to make one");
    error
}
