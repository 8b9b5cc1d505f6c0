//! `mach info`: what this compiler is, and what it builds for.

use mach_codegen::{TARGETS, Target};
use mach_frontend::{DIALECT_VERSION, Dialect};

use super::console;
use super::exit::{self, Status};
use super::records::{self, Object, Value};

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
    } else if records::is_on() && args.topic.is_some() {
        for isa in distinct(|target| target.isa) {
            records::write("target", target_record(isa));
        }
    } else if records::is_on() {
        records::write("host", host_record());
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
            format!("dialects: {}", majors().join(" ")),
        ];
        console::print(lines.join("\n") + "\n");
    }
    exit::SUCCESS
}

fn majors() -> Vec<String> {
    Dialect::ALL.map(|it| it.major().to_string()).into()
}

fn host_record() -> Object {
    let (system, isa) = (std::env::consts::OS, std::env::consts::ARCH);
    let host = Target::host();
    Object::new()
        .with("mach", VERSION)
        .with("name", format!("{system}-{isa}"))
        .with("sys", system)
        .with("arch", isa)
        .with("env", Value::Null)
        .with("abi", host.map(|target| target.abi))
        .with("isa", Value::Null)
        .with("code_model", Value::Null)
        .with("linkage", host.and(Some("static")))
        .with("object", "elf")
        .with("dialects", Dialect::ALL.map(Dialect::major).to_vec())
}

fn target_record(isa: &str) -> Object {
    // The first of each list is its default.
    let choice = |index: usize, name: Option<&str>| {
        Object::new().with("default", index == 0).with("name", name)
    };
    let environment = |index: usize, name: Option<&str>, linkages: [&str; 3]| {
        let linkages = linkages.into_iter().enumerate();
        let linkages = linkages.map(|(at, name)| choice(at, Some(name)).with("abi", Value::Null));
        choice(index, name).with("linkages", Vec::from_iter(linkages))
    };
    let environments = vec![
        environment(0, None, ["static", "pie", "dynamic"]),
        environment(1, Some("gnu"), ["pie", "dynamic", "static"]),
    ];

    let rows: Vec<&Target> = TARGETS.iter().filter(|row| row.isa == isa).collect();
    let abis = rows.iter().enumerate();
    Object::new()
        .with("name", format!("{}-{isa}", rows[0].os))
        .with("sys", rows[0].os)
        .with("arch", isa)
        .with("envs", environments)
        .with(
            "abis",
            Vec::from_iter(abis.map(|(at, row)| choice(at, Some(row.abi)))),
        )
        .with("code_models", Vec::<Object>::new())
        .with("needs_isa", false)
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
