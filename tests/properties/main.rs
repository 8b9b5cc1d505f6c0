//! Properties and `mach fuzz`, through the real binary.

mod challenges;
mod declaring;
mod failures;
mod fuzz;
mod machines;
mod running;
mod saved;
#[path = "../support/mod.rs"]
mod support;
#[path = "../test_command/watching.rs"]
mod watching;

use support::{Output, Project};

const MACH_7: &str = r#"
project = { id = "demo", version = "0.1.0", mach = "^7", src = "src", work = "out" }
artifact.demo = { kind = "static", entry = "main.mach", out = "out/demo.a", targets = ["*"] }
profile.debug = { optimize = false, debug = false, simd = "scalarize" }
"#;

/// A project of Mach 4 whose module `demo.main` is this source. The module `sys` is in scope, and
/// line numbers are the source's.
fn project(source: &str) -> Project {
    Project::new(&[
        ("src/main.mach", &format!("{source}\nuse demo.sys;\n")),
        ("src/sys.mach", include_str!("../test_command/sys.mach")),
    ])
}

/// A project of Mach 7 whose module `demo.main` is this source.
fn project_of_mach_7(source: &str) -> Project {
    Project::new(&[("mach.toml", MACH_7), ("src/main.mach", source)])
}

/// The part of stderr that is about the failure with this label.
#[track_caller]
fn failure<'a>(output: &'a Output, label: &str) -> &'a str {
    let mut parts = output.stderr.split("failed: ");
    let found = parts.find(|part| part.lines().next() == Some(label));
    found.unwrap_or_else(|| panic!("`{label}` did not fail:\n{}", output.stderr))
}

/// The failure with this label must have each of these texts.
#[track_caller]
fn fails_with(output: &Output, label: &str, texts: &[&str]) {
    let failure = failure(output, label);
    for text in texts {
        assert!(failure.contains(text), "no {text:?} in:\n{failure}");
    }
}
