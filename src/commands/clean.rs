//! `mach clean`: removes a project's build output, and nothing else.

use std::io;
use std::path::{Path, PathBuf};

use mach_frontend::diagnostic::{Code, Diagnostic};
use mach_frontend::project::{
    DEPENDENCY_FOLDER, LOCK_FILE, Project, Source, diagnostic, normalize,
};

use crate::console;
use crate::driver::{Failed, Session};
use crate::exit::{self, Status};
use crate::flags::BuildFlags;

#[derive(clap::Args)]
pub struct Args {
    /// A project folder, a manifest or a `.mach` file [default: the project around the current folder]
    path: Option<PathBuf>,
}

pub fn run(args: Args) -> Status {
    let mut session = Session::new(&BuildFlags::default());
    let (project, folders) = match plan(&mut session, args.path.as_deref()) {
        Ok(plan) => plan,
        Err(failed) => return session.conclude(Err(failed)),
    };
    let folders: Vec<&PathBuf> = folders
        .iter()
        .filter(|folder| folder.symlink_metadata().is_ok())
        .collect();
    if folders.is_empty() {
        console::print_line("nothing to clean");
    }
    for folder in folders {
        if session.accept(remove(folder)).is_err() {
            session.report();
            return exit::ERROR;
        }
        console::print_line(&format!(
            "removed {}",
            session.console.relative(folder).display()
        ));
        let parents = folder
            .ancestors()
            .skip(1)
            .take_while(|parent| *parent != project.root);
        let output_root = normalize(&project.root.join(project.package().manifest.output_root()));
        // These go only if they are empty.
        let _ = parents
            .take_while(|parent| parent.starts_with(&output_root))
            .try_for_each(std::fs::remove_dir);
    }
    exit::SUCCESS
}

/// The folder above all outputs if it is the compiler's alone, or else the folder of each target and profile.
fn plan(session: &mut Session, path: Option<&Path>) -> Result<(Project, Vec<PathBuf>), Failed> {
    let project = session.open_alone(path)?;
    let package = project.package();
    let absolute = |folder: &Path| normalize(&project.root.join(folder));
    let whole = absolute(package.manifest.output_root());
    // Without a manifest, nobody has said that all of `out` is ours.
    let folders = if package.manifest_path.is_some() && kept_path(&project, &whole).is_none() {
        vec![whole]
    } else {
        session
            .output_folders(&project)?
            .iter()
            .map(|folder| absolute(folder))
            .collect()
    };
    for folder in &folders {
        session.accept(require_inside(&project.root, folder))?;
        if let Some(kept) = kept_path(&project, folder) {
            let (folder, kept) = (folder.display(), kept.display());
            let message =
                format!("refusing to remove the output folder `{folder}`, which overlaps `{kept}`");
            return session.accept(Err(diagnostic(Code::Output, None, message)));
        }
    }
    Ok((project, folders))
}

/// Something of the user's that removing `folder` would harm.
fn kept_path(project: &Project, folder: &Path) -> Option<PathBuf> {
    let package = project.package();
    let local = package
        .manifest
        .dependencies
        .iter()
        .filter_map(|dependency| match &dependency.source {
            Source::Path(path) => Some(path.as_str()),
            Source::Git { .. } => None,
        });
    let named = [DEPENDENCY_FOLDER, ".git", LOCK_FILE]
        .into_iter()
        .chain(local)
        .map(|path| project.root.join(path));
    let kept = [package.src.clone()]
        .into_iter()
        .chain(package.manifest_path.clone())
        .chain(named);
    kept.flat_map(|path| {
        [
            path.canonicalize().unwrap_or_else(|_| normalize(&path)),
            normalize(&path),
        ]
    })
    .find(|kept| {
        kept.starts_with(folder) || (folder.starts_with(kept) && !project.root.starts_with(kept))
    })
}

/// Refuses a path that is not below `root`, or is there only by way of a link. The path itself may be a link.
pub fn require_inside(root: &Path, path: &Path) -> Result<(), Box<Diagnostic>> {
    let mut parents = path
        .ancestors()
        .skip(1)
        .take_while(|parent| *parent != root);
    let reason = if !path.starts_with(root) {
        "it is outside the project".to_string()
    } else if let Some(link) = parents.find(|parent| parent.is_symlink()) {
        format!("`{}` is a link", link.display())
    } else {
        return Ok(());
    };
    Err(diagnostic(
        Code::Output,
        None,
        format!("refusing to remove `{}`: {reason}", path.display()),
    ))
}

/// Removes a tree or a link. No link is followed.
pub fn remove(path: &Path) -> Result<(), Box<Diagnostic>> {
    match std::fs::remove_dir_all(path) {
        Err(error) if error.kind() != io::ErrorKind::NotFound => Err(diagnostic(
            Code::Output,
            None,
            format!("cannot remove `{}`: {error}", path.display()),
        )),
        _ => Ok(()),
    }
}
