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
    #[command(group(ArgGroup::new("which").required(true)))]
    Update {
        /// The dependency to move
        #[arg(group = "which")]
        name: Option<String>,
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
        name: String,
        /// Delete dep/NAME too
        #[arg(long)]
        purge: bool,
        #[command(flatten)]
        force: Force,
    },
    /// Show each dependency's source, commit and state
    List,
    #[command(hide = true)]
    Sync(PullArgs),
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
        console.status("note: `mach dep sync` is now `mach dep pull`");
    }

    let (mut sources, mut diagnostics) = (Sources::default(), Vec::new());
    let feedback = Feedback {
        sources: &mut sources,
        diagnostics: &mut diagnostics,
        on_news: &mut |news: News| {
            if news.is_remark() {
                console.status(&format!("note: {news}"));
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
        Action::Update { name, force, .. } => {
            let advance = name.as_deref().map_or(Advance::All, Advance::One);
            open(None)?.force(force.is_given).pull(advance)
        }
        Action::Add(args) => {
            let reference = args.reference;
            let source = match args.git {
                Some(url) => NewSource::Git { url, reference },
                None => NewSource::Path(args.path.unwrap_or_default()),
            };
            let manager = open(None)?.force(args.force.is_given);
            manager.add(&args.name, source)
        }
        Action::Remove { name, purge, force } => {
            let leftover = if purge {
                Leftover::Purge
            } else {
                Leftover::Keep
            };
            open(None)?.force(force.is_given).remove(&name, leftover)
        }
        Action::List => {
            for listed in open(None)?.list()? {
                print_line(&listed.to_string());
            }
            Ok(())
        }
    }
}
