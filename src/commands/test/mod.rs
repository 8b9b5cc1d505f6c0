//! `mach test`: builds a project's tests and runs them.

use std::path::PathBuf;

use crate::exit::{self, Status};
use crate::flags::BuildFlags;

#[derive(clap::Args)]
pub struct Args {
    /// A project folder, a manifest or a `.mach` file [default: the project around the current folder]
    path: Option<PathBuf>,

    #[command(flatten)]
    build: BuildFlags,
}

pub fn run(_args: Args) -> Status {
    exit::ERROR
}
