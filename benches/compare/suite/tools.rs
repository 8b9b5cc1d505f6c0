//! Finds each tool, behind any launcher that would add its own start-up time, and knows its test
//! command.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;

use clap::ValueEnum;

use super::source::Language;
use crate::Options;
use crate::measure::ask;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Peer {
    Zig,
    Go,
    Cargo,
    Nextest,
}

pub struct Tool {
    pub name: &'static str,
    /// Absent for a `mach`.
    pub peer: Option<Peer>,
    pub language: Language,
    /// The suite and every cache of it. A cold run starts without this folder.
    pub root: PathBuf,
    /// The exit status after a test has failed.
    pub failure_code: i32,
    program: PathBuf,
    arguments: &'static [&'static str],
    environment: Vec<(&'static str, OsString)>,
}

/// The `mach` binaries first, then the peers.
pub fn installed(options: &Options, scratch: &Path) -> Vec<Tool> {
    let binaries = options
        .binaries()
        .enumerate()
        .map(|(index, (name, binary))| Tool {
            name,
            peer: None,
            language: Language::Mach(options.dialect),
            root: scratch.join(format!("mach-{index}")),
            failure_code: 1,
            program: binary.clone(),
            arguments: &["test", "."],
            environment: Vec::new(),
        });
    let peers = options
        .peers
        .as_deref()
        .unwrap_or(Peer::value_variants())
        .iter()
        .filter_map(|&peer| {
            let name = peer.to_possible_value()?.get_name().to_owned();
            let found = find(peer, scratch.join(&name), scratch);
            println!(
                "{name}: {}",
                found
                    .as_ref()
                    .map_or("not installed", |(_, version)| version)
            );
            found.map(|(tool, _)| tool)
        });
    binaries.chain(peers).collect()
}

/// The tool and its version. What it compiles of its standard library goes to `shared`, which stays
/// warm.
fn find(peer: Peer, root: PathBuf, shared: &Path) -> Option<(Tool, String)> {
    let cargo = Tool {
        name: "cargo test",
        peer: Some(peer),
        language: Language::Rust,
        failure_code: 101,
        program: env!("CARGO").into(),
        arguments: &["test", "--lib", "--offline"],
        environment: vec![("CARGO_TARGET_DIR", root.join("target").into())],
        root,
    };
    let (tool, version): (_, &[&str]) = match peer {
        Peer::Cargo => (cargo, &["--version"]),
        Peer::Nextest => {
            let arguments = &["nextest", "run", "--lib", "--offline"];
            (
                Tool {
                    name: "cargo nextest",
                    failure_code: 100,
                    arguments,
                    ..cargo
                },
                &["nextest", "--version"],
            )
        }
        Peer::Zig => {
            let packaged = ask(
                "python3",
                &["-c", "import ziglang; print(ziglang.__path__[0])"],
            );
            let zig = Tool {
                name: "zig test",
                language: Language::Zig,
                failure_code: 1,
                program: packaged.map_or("zig".into(), |folder| Path::new(&folder).join("zig")),
                arguments: &["test", "root.zig"],
                environment: vec![
                    ("ZIG_LOCAL_CACHE_DIR", cargo.root.join(".zig-cache").into()),
                    ("ZIG_GLOBAL_CACHE_DIR", shared.join("zig-cache").into()),
                ],
                ..cargo
            };
            (zig, &["version"])
        }
        Peer::Go => {
            let offline = [("GOPROXY", "off".into()), ("GOTOOLCHAIN", "local".into())];
            let go = Tool {
                name: "go test",
                language: Language::Go,
                failure_code: 1,
                program: Path::new(&ask("go", &["env", "GOROOT"])?).join("bin/go"),
                arguments: &["test", "-count=1"],
                environment: offline
                    .into_iter()
                    .chain([("GOCACHE", shared.join("go-cache").into())])
                    .collect(),
                ..cargo
            };
            (go, &["version"])
        }
    };
    let version = ask(&tool.program, version)?;
    Some((tool, version))
}

impl Tool {
    pub fn command(&self) -> Command {
        let mut command = Command::new(&self.program);
        command
            .args(self.arguments)
            .current_dir(&self.root)
            .envs(self.environment.iter().cloned());
        command
    }
}
