//! `mach test`, through the real binary.

mod changed;
mod command;
mod coverage;
mod explain;
mod processes;
mod reports;
mod select;
mod standalone;
#[path = "../support/mod.rs"]
mod support;
mod unchanged;

use std::time::{Duration, Instant};

use serde_json::Value;
use support::{MACH, Output, Project};

/// A project whose module `demo.a` is this source. The module `sys` is in scope, and line numbers are the source's.
fn project(source: &str) -> Project {
    let source = format!("{source}\nuse demo.sys;\n");
    Project::new(&[
        ("src/a.mach", &source),
        ("src/sys.mach", include_str!("sys.mach")),
    ])
}

/// `mach test` with arguments that may hold spaces.
fn test(project: &Project, arguments: &[&str]) -> Output {
    support::run(project.command(MACH).arg("test").args(arguments))
}

fn events(output: &Output) -> Vec<Value> {
    output
        .stdout
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect()
}

fn events_named(output: &Output, name: &str) -> Vec<Value> {
    events(output)
        .into_iter()
        .filter(|event| event["event"] == name)
        .collect()
}

/// Waits for something that is sure to happen, however busy the machine is.
#[track_caller]
fn eventually<T>(mut check: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + Duration::from_secs(100);
    loop {
        if let Some(found) = check() {
            return found;
        }
        assert!(Instant::now() < deadline, "it never happened");
        std::thread::sleep(Duration::from_millis(5));
    }
}
