//! `mach info`: what this compiler is, and what it builds for.

use mach_codegen::{TARGETS, Target};
use mach_frontend::DIALECT_VERSION;

use crate::console;
use crate::exit::{self, Status};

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
    console::print(if args.version {
        format!("{VERSION}\n")
    } else if args.topic.is_some() {
        distinct(|target| format!("{}-{}\n", target.os, target.isa)).concat()
    } else {
        let (os, isa) = (std::env::consts::OS, std::env::consts::ARCH);
        let list = |axis: fn(&Target) -> &'static str| distinct(axis).join(" ");
        let (isas, systems, abis) = (list(|it| it.isa), list(|it| it.os), list(|it| it.abi));
        format!(
            "mach {VERSION}\nhost: {os}/{isa}\nisa: {isas}\nos: {systems}\nabi: {abis}\nobject: elf\ndialect: {DIALECT_VERSION}\n"
        )
    });
    exit::SUCCESS
}

fn distinct<T: PartialEq>(value: impl Fn(&Target) -> T) -> Vec<T> {
    let mut values = Vec::new();
    for value in TARGETS.iter().map(value) {
        if !values.contains(&value) {
            values.push(value);
        }
    }
    values
}
