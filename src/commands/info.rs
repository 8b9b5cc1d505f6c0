//! `mach info`: what this compiler is, and what it builds for.

use mach_codegen::{TARGETS, Target};
use mach_frontend::DIALECT_VERSION;

use super::console;
use super::exit::{self, Status};

const VERSION: &str = env!("CARGO_PKG_VERSION");

#[derive(clap::Args)]
pub struct Args {
    /// `targets` prints each `OS-ISA` that can be built
    #[arg(value_parser = ["targets"])]
    topic: Option<String>,

    /// Print the version number alone
    #[arg(long, conflicts_with = "topic")]
    version: bool,
}

pub fn run(args: Args) -> Status {
    if args.version {
        console::print_line(VERSION);
    } else if args.topic.is_some() {
        for machine in distinct(|target| format!("{}-{}", target.os, target.isa)) {
            console::print_line(&machine);
        }
    } else {
        let (os, isa) = (std::env::consts::OS, std::env::consts::ARCH);
        let list = |axis: fn(&Target) -> &'static str| distinct(axis).join(" ");
        let lines = [
            format!("mach {VERSION}"),
            format!("host: {os}/{isa}"),
            format!("isa: {}", list(|target| target.isa)),
            format!("os: {}", list(|target| target.os)),
            format!("abi: {}", list(|target| target.abi)),
            "object: elf".to_owned(),
            format!("dialect: {DIALECT_VERSION}"),
        ];
        console::print(lines.join("\n") + "\n");
    }
    exit::SUCCESS
}

/// Each value that some target has, once, in the order of the targets.
fn distinct<T: PartialEq>(value: impl Fn(&Target) -> T) -> Vec<T> {
    let mut values = Vec::new();
    for value in TARGETS.iter().map(value) {
        if !values.contains(&value) {
            values.push(value);
        }
    }
    values
}
