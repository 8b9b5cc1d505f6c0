//! `mach clean`: removes a project's build output, and nothing else.

use std::path::PathBuf;

use mach::driver::BuildOptions;

use super::console::{self, Console};
use super::exit::{self, Status};
use super::flags::{ConsoleFlags, parse_work_folder};
use super::records;

#[derive(clap::Args)]
pub struct Args {
    /// A project folder, a manifest or a `.mach` file [default: the project around the current
    /// folder]
    path: Option<PathBuf>,

    /// Clean this work folder, which a build was given, in the place of the manifest's
    #[arg(short = 'w', long = "work", value_name = "DIR", value_parser = parse_work_folder)]
    work_folder: Option<String>,
}

pub fn run(args: Args) -> Status {
    let console = Console::new(ConsoleFlags::default());
    let mut session = console.session(BuildOptions {
        work_folder: args.work_folder,
        ..BuildOptions::default()
    });
    let cleaning = match session.plan_cleaning(args.path.as_deref()) {
        Ok(cleaning) => cleaning,
        Err(failed) => return console.conclude(&mut session, Err(failed)),
    };
    if let Err(error) = cleaning.carry_out() {
        console.report(&[*error], &session.sources);
        return exit::ERROR;
    }

    if cleaning.removed.is_empty() {
        console::print_line("nothing to clean");
    }
    for path in &cleaning.removed {
        console::print_line(&format!("removed {}", console.relative(path).display()));
    }
    for path in &cleaning.kept {
        let path = console.relative(path).display();
        let line = format!("kept {path}, which mach did not make");
        console.status(&line);
        records::note("clean.kept", &line);
    }
    exit::SUCCESS
}
