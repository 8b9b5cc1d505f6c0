//! `mach dep`: edits the manifest's dependencies, and makes `dep/` and `mach.lock` match them.

use std::path::{Path, PathBuf};

use clap::{ArgGroup, Subcommand};
use mach_frontend::source::Sources;

use super::console::{Console, print_line};
use super::exit::{self, Status};
use super::flags::ConsoleFlags;
use mach::dependencies::{Advance, Feedback, Leftover, Manager, NewSource, News};
use mach::driver::Failed;

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    action: Action,
}

#[derive(Subcommand)]
enum Action {
    /// Fetch and link every dependency, as mach.lock pins it
    Pull(PullArgs),
    /// Move dependencies that follow a branch to its newest commit
    #[command(group(ArgGroup::new("which").required(true).multiple(true)))]
    Update {
        /// The dependency to move, or with `--all` the project; or the project and then the name
        #[arg(group = "which", value_name = "[PATH] NAME", num_args = 1..=2)]
        operands: Vec<String>,
        /// Move them all
        #[arg(long, group = "which")]
        all: bool,
        #[command(flatten)]
        force: Force,
    },
    /// Add a dependency to the manifest and pull it
    Add(AddArgs),
    /// Remove a dependency from the manifest and mach.lock
    Remove {
        #[command(flatten)]
        named: Named,
        /// Delete dep/NAME too
        #[arg(long)]
        purge: bool,
        #[command(flatten)]
        force: Force,
    },
    /// Show each dependency's source, commit and state
    List(ProjectArg),
    /// Show the newer releases of dependencies that a range selects (Mach 5 and later)
    Outdated(ProjectArg),
    /// Check that dep/ holds just what is pinned and required (Mach 5 and later)
    Verify(ProjectArg),
    #[command(hide = true)]
    Sync(PullArgs),
}

#[derive(clap::Args)]
struct ProjectArg {
    /// A project folder or a manifest [default: the project around the current folder]
    path: Option<PathBuf>,
}

#[derive(clap::Args)]
struct Named {
    /// The dependency's folder under dep/, after the project's path if that is given
    #[arg(value_name = "[PATH] NAME", num_args = 1..=2, required = true)]
    operands: Vec<String>,
}

#[derive(clap::Args)]
struct PullArgs {
    /// A project folder or a manifest [default: the project around the current folder]
    path: Option<PathBuf>,
    #[command(flatten)]
    force: Force,
}

#[derive(clap::Args)]
#[command(group(ArgGroup::new("source").required(true)))]
struct AddArgs {
    #[command(flatten)]
    named: Named,
    /// Clone this repository
    #[arg(long, value_name = "URL", group = "source")]
    git: Option<String>,
    /// `branch/NAME`, `tag/NAME` or a commit [default: the default branch; from Mach 5 on, the
    /// releases]
    #[arg(long = "ref", value_name = "REF", conflicts_with = "path")]
    reference: Option<String>,
    /// A range of releases, such as `^1.2` (Mach 5 and later)
    #[arg(long, conflicts_with_all = ["path", "reference"])]
    range: Option<String>,
    /// Use the project in this folder
    #[arg(long, value_name = "DIR", group = "source")]
    path: Option<String>,
    #[command(flatten)]
    force: Force,
}

#[derive(clap::Args)]
struct Force {
    /// Go ahead even if that loses work that exists only under dep/
    #[arg(long = "force")]
    is_given: bool,
}

pub fn run(args: Args) -> Status {
    let console = Console::new(ConsoleFlags::default());
    if matches!(args.action, Action::Sync(_)) {
        console.note("dep.note", "`mach dep sync` is now `mach dep pull`");
    }

    let (mut sources, mut diagnostics) = (Sources::default(), Vec::new());
    let feedback = Feedback {
        sources: &mut sources,
        diagnostics: &mut diagnostics,
        on_news: &mut |news: News| {
            if news.is_remark() {
                console.note("dep.note", &news.to_string());
            } else {
                print_line(&news.to_string());
            }
        },
        on_wait: &|| console.status("waiting for another `mach dep` in this project"),
    };
    let result = act(args.action, feedback);

    console.report(&diagnostics, &sources);
    result.map_or(exit::FAILURE, |()| exit::SUCCESS)
}

fn act(action: Action, feedback: Feedback<'_>) -> Result<(), Failed> {
    let open = |path: Option<&Path>| Manager::open(path, feedback);
    match action {
        Action::Pull(args) | Action::Sync(args) => open(args.path.as_deref())?
            .force(args.force.is_given)
            .pull(Advance::Nothing),
        Action::Update {
            operands,
            all,
            force,
        } => {
            let (path, advance) = match (all, operands.as_slice()) {
                (true, [] | [_]) => (operands.first().map(Path::new), Advance::All),
                _ => {
                    let (path, name) = path_and_name(&operands);
                    (path, Advance::One(name))
                }
            };
            open(path)?.force(force.is_given).pull(advance)
        }
        Action::Add(args) => {
            let (path, name) = path_and_name(&args.named.operands);
            let (reference, range) = (args.reference, args.range);
            let source = match args.git {
                Some(url) if range.is_some() => NewSource::Releases { url, range },
                Some(url) => NewSource::Git { url, reference },
                None => NewSource::Path(args.path.unwrap_or_default()),
            };
            open(path)?.force(args.force.is_given).add(name, source)
        }
        Action::Remove {
            named,
            purge,
            force,
        } => {
            let (path, name) = path_and_name(&named.operands);
            let leftover = if purge {
                Leftover::Purge
            } else {
                Leftover::Keep
            };
            open(path)?.force(force.is_given).remove(name, leftover)
        }
        Action::List(args) => open(args.path.as_deref())?.list().map(print_lines),
        Action::Outdated(args) => open(args.path.as_deref())?.outdated().map(print_lines),
        Action::Verify(args) => {
            open(args.path.as_deref())?.verify()?;
            print_line("ok");
            Ok(())
        }
    }
}

/// Splits the operands `[PATH] NAME`.
fn path_and_name(operands: &[String]) -> (Option<&Path>, &str) {
    match operands {
        [path, name] => (Some(Path::new(path)), name),
        _ => (None, operands.first().map_or("", String::as_str)),
    }
}

fn print_lines(rows: Vec<impl ToString>) {
    for row in rows {
        print_line(&row.to_string());
    }
}
