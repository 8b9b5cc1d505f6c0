//! Projects and every command but `test` and `corpus`, through the real binary.

#[path = "../support/mod.rs"]
mod support;

mod arguments;
mod build;
mod clean;
mod closure;
mod dep;
mod dep_git;
mod dep_lock;
mod dep_work;
mod faults;
mod init;
mod link;
mod locate;
mod manifest;
mod ownership;
mod run;
mod selection;
mod steps;

use support::{Output, Project};

/// A manifest with only `[project]`, in five lines.
fn header(id: &str) -> String {
    format!(
        "[project]\nid = \"{id}\"\nversion = \"1.2.3\"\nsrc = \"src\"\nout = \"out/{{profile.name}}\"\n"
    )
}

/// An `[artifact.NAME]` whose entry is `NAME.mach` and whose output is `NAME`.
fn artifact(name: &str, kind: &str) -> String {
    let table = format!(
        "[artifact.{name}]\nkind = \"{kind}\"\nentry = \"{name}.mach\"\nout = \"{name}\"\n"
    );
    table + "targets = [\"*\"]\nlink = []\nneed = []\n"
}

fn target(name: &str, isa: &str, os: &str, abi: &str) -> String {
    format!("[target.{name}]\nisa = \"{isa}\"\nos = \"{os}\"\nabi = \"{abi}\"\n")
}

fn host_target(name: &str) -> String {
    let host = mach_codegen::Target::host().unwrap();
    target(name, host.isa, host.os, host.abi)
}

/// A program that exits with the value of an expression.
fn main_returning(expression: &str) -> String {
    format!("#[symbol(\"main\")]\nfun main(argc: i64, argv: **u8) i64 {{ ret {expression}; }}\n")
}

/// The project `demo` with these tables after its header, and a `main.mach` that exits with 7.
fn project(tables: &str) -> Project {
    Project::new(&[
        ("mach.toml", &(header("demo") + tables)),
        ("src/main.mach", &main_returning("7")),
    ])
}

fn execute(project: &Project, path: &str) -> Output {
    support::run(&mut project.command(project.path(path)))
}

/// The same text in each form that an editor may save it in, with the form's name.
fn as_people_save_it(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    let crlf = text.replace('\n', "\r\n");
    let utf16 = |unit: fn(u16) -> [u8; 2]| {
        format!("\u{feff}{crlf}")
            .encode_utf16()
            .flat_map(unit)
            .collect()
    };
    vec![
        ("plain", text.into()),
        ("crlf", crlf.clone().into()),
        ("bom", format!("\u{feff}{text}").into()),
        ("utf-16le", utf16(u16::to_le_bytes)),
        ("utf-16be", utf16(u16::to_be_bytes)),
        ("no final newline", text.trim_end().into()),
        (
            "latin-1",
            text.chars().map(|c| u8::try_from(c).unwrap()).collect(),
        ),
    ]
}
