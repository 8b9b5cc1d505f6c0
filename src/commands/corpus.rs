//! `mach corpus`: runs a folder of compiler test cases.

use crate::exit::{self, Status};

#[derive(clap::Args)]
pub struct Args {}

pub fn run(_args: Args) -> Status {
    exit::ERROR
}
