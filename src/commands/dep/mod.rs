//! `mach dep`: edits the manifest's dependencies, and makes `dep/` and `mach.lock` match them.

mod edit;
mod git;
mod pull;

use std::fs::File;
use std::path::{Path, PathBuf};

use clap::{ArgGroup, Subcommand};
use mach_frontend::diagnostic::{Code, Diagnostic, closest};
use mach_frontend::project::{
    DEPENDENCY_FOLDER, LOCK_FILE, Lock, Project, Request, Source, diagnostic, is_dependency_name,
};

use super::clean;
use crate::console::print_line;
use crate::driver::{self, Failed, Session};
use crate::exit::Status;
use crate::flags::BuildFlags;
use edit::ManifestText;
use pull::{Advance, pull};

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    action: Action,
}

#[derive(Subcommand)]
enum Action {
    /// Fetch and link every dependency, as mach.lock pins it
    Pull {
        /// A project folder or a manifest [default: the project around the current folder]
        path: Option<PathBuf>,
    },
    /// Move dependencies that follow a branch to its newest commit
    #[command(group(ArgGroup::new("which").required(true)))]
    Update {
        /// The dependency to move
        #[arg(group = "which")]
        name: Option<String>,
        /// Move them all
        #[arg(long, group = "which")]
        all: bool,
    },
    /// Add a dependency to the manifest and pull it
    Add(Addition),
    /// Remove a dependency from the manifest and mach.lock
    Remove {
        name: String,
        /// Delete dep/NAME too
        #[arg(long)]
        purge: bool,
    },
    /// Show each dependency's source, commit and state
    List,
    #[command(hide = true)]
    Sync { path: Option<PathBuf> },
}

#[derive(clap::Args)]
#[command(group(ArgGroup::new("source").required(true)))]
struct Addition {
    /// Its folder's name under dep/
    name: String,
    /// Clone this repository
    #[arg(long, value_name = "URL", group = "source")]
    git: Option<String>,
    /// `branch/NAME`, `tag/NAME` or a commit [default: the repository's default branch]
    #[arg(long = "ref", value_name = "REF", conflicts_with = "path")]
    reference: Option<String>,
    /// Use the project in this folder
    #[arg(long, value_name = "DIR", group = "source")]
    path: Option<String>,
}

pub fn run(args: Args) -> Status {
    let mut session = Session::new(&BuildFlags::default());
    let result = act(&mut session, args.action);
    session.conclude(result)
}

fn act(session: &mut Session, action: Action) -> Result<(), Failed> {
    let path = if let Action::Pull { path } | Action::Sync { path } = &action {
        path.as_deref()
    } else {
        None
    };
    let root = open(session, path)?.root;
    // The manifest is read again under the lock, since the run that held it may have changed it.
    let held = File::open(&root).and_then(|folder| {
        driver::lock(
            &folder,
            &session.console,
            "another `mach dep` in this project",
        )
        .map(|()| folder)
    });
    let _held = session.accept(held.map_err(|error| driver::unwritable(&root, &error)))?;
    let mut project = open(session, path)?;
    let lock = Lock::read(
        &root.join(LOCK_FILE),
        &mut session.sources,
        &mut session.diagnostics,
    )
    .ok_or(Failed)?;
    let new_lock = match action {
        Action::Pull { .. } => pull(session, &mut project, &lock, Advance::Nothing)?,
        Action::Sync { .. } => {
            session
                .console
                .status("note: `mach dep sync` is now `mach dep pull`");
            pull(session, &mut project, &lock, Advance::Nothing)?
        }
        Action::Update { name, .. } => pull(
            session,
            &mut project,
            &lock,
            name.as_deref().map_or(Advance::All, Advance::One),
        )?,
        Action::Add(addition) => add(session, &project, &lock, addition)?,
        Action::Remove { name, purge } => return remove(session, &project, &lock, &name, purge),
        Action::List => return session.accept(list(&project, &lock)),
    };
    session.accept(save(&root, &lock, &new_lock))
}

fn open(session: &mut Session, path: Option<&Path>) -> Result<Project, Failed> {
    let project = session.open_alone(path)?;
    let named = path
        .filter(|path| path.is_dir())
        .and_then(|path| path.canonicalize().ok());
    let folder = match named {
        Some(named) if named != project.root => named,
        _ if project.package().manifest_path.is_none() => project.root,
        _ => return Ok(project),
    };
    let mut error = diagnostic(
        Code::UnreadableFile,
        None,
        format!("`{}` has no `mach.toml`", folder.display()),
    );
    error.help("dependencies are declared in a manifest, which `mach init` writes");
    session.accept(Err(error))
}

/// The manifest changes only once the dependency has arrived.
fn add(
    session: &mut Session,
    project: &Project,
    lock: &Lock,
    addition: Addition,
) -> Result<Lock, Failed> {
    let Addition {
        name,
        git,
        reference,
        path,
    } = addition;
    let existing = project
        .package()
        .manifest
        .dependencies
        .iter()
        .find(|dependency| dependency.name == name);
    if existing.is_some() || !is_dependency_name(&name) {
        let problem = if existing.is_some() {
            "is already a dependency"
        } else {
            "cannot be the name of a dependency"
        };
        return session.accept(Err(diagnostic(
            Code::Dependency,
            existing.map(|it| it.span),
            format!("`{name}` {problem}"),
        )));
    }
    let source = match (git, path.unwrap_or_default()) {
        (Some(url), _) => {
            let url = if Path::new(&url).exists() {
                from_root(project, url)
            } else {
                url
            };
            let reference = reference.map_or_else(|| git::default_branch(&project.root, &url), Ok);
            Source::Git {
                reference: session.accept(reference.map_err(|error| error.about(&name, None)))?,
                url,
            }
        }
        (None, path) => Source::Path(from_root(project, path)),
    };
    let mut text = session.accept(ManifestText::read(project))?;
    text.add(&name, &source);
    let mut edited = text.project(session, project)?;
    let lock = pull(session, &mut edited, lock, Advance::Nothing)?;
    session.accept(text.save())?;
    print_line(&format!("added {name} ({source})"));
    Ok(lock)
}

/// A path that the user wrote from the current folder, as the manifest must spell it.
fn from_root(project: &Project, path: String) -> String {
    match std::env::current_dir() {
        Ok(current) if current != project.root && Path::new(&path).is_relative() => {
            let path = mach_frontend::project::normalize(&current.join(path));
            pull::relative(&path, &project.root)
                .to_string_lossy()
                .into_owned()
        }
        _ => path,
    }
}

fn remove(
    session: &mut Session,
    project: &Project,
    lock: &Lock,
    name: &str,
    purge: bool,
) -> Result<(), Failed> {
    let dependencies = &project.package().manifest.dependencies;
    let dependency = dependencies
        .iter()
        .find(|dependency| dependency.name == name);
    let dependency = session
        .accept(dependency.ok_or_else(|| unknown(name, dependencies.iter().map(|it| &*it.name))))?;
    let folder = project.root.join(DEPENDENCY_FOLDER).join(name);
    if purge {
        session.accept(clean::require_inside(&project.root, &folder))?;
    }
    let mut text = session.accept(ManifestText::read(project))?;
    text.remove(dependency, &session.sources);
    let mut edited = text.project(session, project)?;

    // What the rest still requires stays pinned. A dependency that is not on disk may require any of the others.
    let mut required = Vec::new();
    let mut find = |request: &Request<'_>| {
        required.push(request.dependency.name.clone());
        request.find(&project.root)
    };
    let is_complete = edited
        .resolve(&mut find, &mut session.sources, &mut Vec::new())
        .is_some();
    let is_required = |name: &str| required.iter().any(|required| required == name);
    let pins = lock
        .pins
        .iter()
        .filter(|pin| is_required(&pin.name) || (!is_complete && pin.name != name));
    session.accept(text.save())?;
    session.accept(save(
        &project.root,
        lock,
        &Lock {
            pins: pins.cloned().collect(),
        },
    ))?;
    if is_required(name) {
        print_line(&format!(
            "removed {name} from the manifest; it stays on disk, since a dependency requires it"
        ));
        return Ok(());
    }
    if purge {
        session.accept(clean::remove(&folder))?;
    }
    print_line(&format!("removed {name}"));
    Ok(())
}

fn list(project: &Project, lock: &Lock) -> Result<(), Box<Diagnostic>> {
    for dependency in &project.package().manifest.dependencies {
        let name = &dependency.name;
        let line = match &dependency.source {
            Source::Path(path) => {
                let is_there = Request {
                    dependency,
                    from: &project.root,
                }
                .find(&project.root)
                .is_ok();
                format!(
                    "{name}  path  {path}  -  -  {}",
                    if is_there { "path" } else { "missing" }
                )
            }
            Source::Git { url, reference } => {
                let pin = lock.get(name);
                let checkout = git::Checkout::at(
                    project.root.join(DEPENDENCY_FOLDER).join(name),
                    &project.root,
                );
                let head = checkout
                    .as_ref()
                    .map(|checkout| checkout.commit("HEAD"))
                    .transpose();
                let head = head.map_err(|error| error.about(name, Some(dependency.span)))?;
                let state = match (head, pin) {
                    (None, _) => "missing",
                    (Some(Some(head)), Some(pin))
                        if pin.is_for(url, reference) && head.starts_with(&pin.commit) =>
                    {
                        "synced"
                    }
                    _ => "drifted",
                };
                let reference = if reference.is_empty() { "-" } else { reference };
                format!(
                    "{name}  git  {url}  {reference}  {}  {state}",
                    pin.map_or("-", |pin| git::short(&pin.commit))
                )
            }
        };
        print_line(&line);
    }
    Ok(())
}

/// A lock that says the same is left untouched, whoever wrote it.
fn save(root: &Path, old: &Lock, new: &Lock) -> Result<(), Box<Diagnostic>> {
    if old.pins.len() == new.pins.len() && new.pins.iter().all(|pin| old.pins.contains(pin)) {
        return Ok(());
    }
    driver::write_user_file(&root.join(LOCK_FILE), new.text().as_bytes())
}

fn unknown<'a>(name: &str, known: impl Iterator<Item = &'a str>) -> Box<Diagnostic> {
    let mut error = diagnostic(
        Code::Dependency,
        None,
        format!("the project has no dependency named `{name}`"),
    );
    error.help = closest(name, known).map(|meant| format!("did you mean `{meant}`?"));
    error
}
