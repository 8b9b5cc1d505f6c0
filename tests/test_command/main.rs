//! `mach test`, through the real binary.

mod changed;
mod command;
mod coverage;
mod exits;
mod explain;
mod head_start;
mod ordinary;
mod processes;
mod proof;
mod reports;
mod select;
mod sharing;
mod stale;
mod standalone;
#[path = "../support/mod.rs"]
mod support;
mod unchanged;
mod values;
mod watching;

use std::os::unix::fs::PermissionsExt;
use std::time::{Duration, Instant};

use serde_json::Value;
use support::{MACH, Output, Project};

/// A project whose module `demo.a` is this source. The module `sys` is in scope, and line numbers
/// are the source's.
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

/// Writes an executable shell script into the project.
fn write_script(project: &Project, name: &str, script: &str) {
    // Only a child process opens the file for writing. One of our own descriptors could be held by
    // another thread's fork, and make the file too busy to run.
    let text = format!("#!/bin/sh\n{script}\n");
    let mut command = project.command("sh");
    support::run(command.args(["-c", r#"printf %s "$1" > "$0""#, name, &text])).exits(0);
    std::fs::set_permissions(project.path(name), PermissionsExt::from_mode(0o755)).unwrap();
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
