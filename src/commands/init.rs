//! `mach init`: makes a project that needs no dependency.

use std::path::{Path, PathBuf};

use mach_frontend::Dialect;
use mach_frontend::source::Sources;

use super::console::{Console, print_line};
use super::exit::{self, Status};
use super::flags::{ConsoleFlags, parse_dialect};
use super::records;
use mach::scaffold::Scaffold;

#[derive(clap::Args)]
pub struct Args {
    /// Where to make the project
    #[arg(default_value = ".")]
    dir: PathBuf,

    /// The project's id [default: the folder's name]
    #[arg(long)]
    name: Option<String>,

    /// Make a library, not an executable
    #[arg(long)]
    lib: bool,

    /// The major version of Mach to write
    #[arg(long, value_name = "N", default_value = "4", value_parser = parse_dialect)]
    dialect: Dialect,

    /// Replace a manifest and an entry file that are already there
    #[arg(long)]
    force: bool,

    /// Add no dependency; none is ever added
    #[arg(long = "no-deps")]
    _no_deps: bool,

    /// Make no git repository; none is ever made
    #[arg(long = "no-git")]
    _no_git: bool,
}

pub fn run(args: Args) -> Status {
    let mut scaffold = Scaffold::new(&args.dir);
    scaffold.id = args.name;
    scaffold.is_library = args.lib;
    scaffold.dialect = args.dialect;
    scaffold.force = args.force;

    match scaffold.create() {
        Ok(id) => {
            let mut line = format!("created the project `{id}`");
            if args.dir != Path::new(".") {
                line += &format!(" in {}", args.dir.display());
            }
            print_line(&line);
            records::note("project.created", &line);
        }
        Err(error) => {
            Console::new(ConsoleFlags::default()).report(&[*error], &Sources::default());
            return exit::FAILURE;
        }
    }
    exit::SUCCESS
}
