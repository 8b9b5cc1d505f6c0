//! Runs a batch of programs: the twins give the checksums, and each Mach module has a test that
//! expects its own.

use std::fmt::{self, Display};

use crate::print;
use crate::program::{Dialect, Program};
use crate::support::{Project, run};

/// With debug information every local starts in memory, so the optimiser meets other code.
const PROFILES: [&str; 3] = ["debug", "release", "symbols"];

pub struct Compilers {
    pub mach: String,
    pub target: String,
}

#[derive(PartialEq)]
pub enum Verdict {
    Agree,
    /// The generator is at fault, or the shrinker removed something that is still named.
    BadTwin(String),
    Differ {
        profile: &'static str,
        code: Option<i32>,
        stderr: String,
    },
}

impl Compilers {
    pub fn compare(&self, programs: &[Program]) -> Verdict {
        let checksums = match checksums(programs) {
            Ok(checksums) => checksums,
            Err(message) => return Verdict::BadTwin(message),
        };
        let project = project(programs, &checksums);
        let emulator = (self.target != "native").then(|| format!("--runner=qemu-{}", self.target));
        for profile in PROFILES {
            let arguments = [
                "test",
                "--verify-ir",
                "--timeout",
                "20",
                "--profile",
                profile,
                "--target",
                &self.target,
            ];
            let output = run(project.command(&self.mach).args(arguments).args(&emulator));
            let passes = output
                .stdout
                .lines()
                .filter(|line| line.starts_with("PASS "))
                .count();
            if output.code != Some(0) || passes != programs.len() {
                return Verdict::Differ {
                    profile,
                    code: output.code,
                    stderr: output.stderr,
                };
            }
        }
        Verdict::Agree
    }
}

/// A project with a module for each program, whose test expects its checksum.
pub fn project(programs: &[Program], checksums: &[u64]) -> Project {
    let manifest = match programs[0].dialect {
        Dialect::Four => include_str!("mach4.toml"),
        Dialect::Seven => include_str!("mach7.toml"),
    };
    let project = Project::new(&[("mach.toml", manifest)]);

    // Mach 7 collects only the tests of modules that the entry reaches.
    let mut entry = String::new();
    for (index, (program, &expected)) in programs.iter().zip(checksums).enumerate() {
        let module = print::mach::module(program, expected);
        project.write(format!("src/p{index}.mach"), module);
        entry += &format!("use random.p{index};\n");
    }
    project.write("src/lib.mach", entry);
    project
}

/// What each program's twin computes.
pub fn checksums(programs: &[Program]) -> Result<Vec<u64>, String> {
    let project = Project::new(&[("twins.c", &print::c::unit(programs))]);
    let flags = [
        "-ffp-contract=off",
        "-Werror=implicit-function-declaration",
        "-fsanitize-undefined-trap-on-error",
    ];
    let built = run(project.command("gcc").args(flags).args([
        "-fsanitize=undefined",
        "-pipe",
        "-o",
        "twins",
        "twins.c",
        "-lm",
    ]));
    if built.code != Some(0) {
        return Err(built.stderr);
    }
    let output = run(&mut project.command(project.path("twins")));
    let checksums: Vec<u64> = output
        .stdout
        .lines()
        .filter_map(|line| line.parse().ok())
        .collect();
    if checksums.len() == programs.len() {
        Ok(checksums)
    } else {
        Err("it has undefined behaviour".into())
    }
}

impl Verdict {
    /// Whether both are failures of one kind: the same profile, and both wrong code or both a
    /// failed build.
    pub fn is_like(&self, other: &Verdict) -> bool {
        match (self, other) {
            (
                Verdict::Differ { profile, code, .. },
                Verdict::Differ {
                    profile: same,
                    code: status,
                    ..
                },
            ) => (profile, code) == (same, status),
            _ => false,
        }
    }
}

impl Display for Verdict {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Verdict::Agree => write!(out, "no difference"),
            Verdict::BadTwin(message) => write!(out, "the C twin is wrong: {message}"),
            Verdict::Differ {
                profile,
                code,
                stderr,
            } => write!(out, "profile {profile} exits with {code:?}\n{stderr}"),
        }
    }
}
