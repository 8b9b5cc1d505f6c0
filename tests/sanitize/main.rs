//! `--sanitize`, through the real binary and on every target.

mod programs;
#[path = "../support/mod.rs"]
mod support;

use mach_codegen::{TARGETS, Target};
use serde_json::Value;
use support::{Project, has_tool};

const FAULTS: &str = include_str!("faults.mach");
const CORRECT: &str = include_str!("correct.mach");
const HEAP: &str = include_str!("heap.mach");

const OVERRUN: &str = "fun fill(bytes: *u8, count: i64) {
    var i: i64 = 0;
    for (i < count) { bytes[i] = 1; i = i + 1; }
}
fun greet(count: i64) { var name: [5]u8; fill(?name[0], count); }
";
const OVERRUN_FINDING: &str =
    "overrun: write of 1 byte at offset 5 of `name`, a local of 5 bytes in demo.main.greet";

fn project(source: &str) -> Project {
    Project::new(&[("src/main.mach", source)])
}

/// The flag that selects each instruction set that can run here, and its emulator if it needs one.
fn machines() -> Vec<(String, Option<String>)> {
    let mut targets: Vec<&Target> = TARGETS.iter().collect();
    targets.dedup_by_key(|target| target.isa);

    let mut machines = Vec::new();
    for target in targets {
        let emulator = (!target.is_native()).then(|| format!("qemu-{}", target.isa));
        if emulator.as_deref().is_none_or(has_tool) {
            machines.push((format!("--target {}-{}", target.os, target.isa), emulator));
        }
    }
    machines
}

/// The flags of `mach test` for each machine, without the optimiser and with it.
fn configurations() -> Vec<String> {
    let mut configurations = Vec::new();
    for (target, emulator) in machines() {
        let runner = emulator.map_or(String::new(), |it| format!("--runner {it}"));
        configurations.push(format!("{target} {runner} -O0"));
        configurations.push(format!("{target} {runner} -O2 --pie"));
    }
    configurations
}

/// Runs the tests of a source. One that has a comment before it must end with that finding, and
/// every other must pass.
#[track_caller]
fn check(project: &Project, source: &str, flags: &str) {
    let output = project.mach(&format!(
        "test --sanitize --verify-ir --format json {flags}"
    ));
    let events: Vec<Value> = (output.stdout.lines())
        .map(|line| serde_json::from_str(line).unwrap())
        .collect();

    let lines: Vec<&str> = source.lines().collect();
    for (number, pair) in (2..).zip(lines.windows(2)) {
        if !pair[1].starts_with("test ") {
            continue;
        }
        let context = format!("{flags}: {}\n{}", pair[1], output.stderr);
        let event = |name: &str| {
            let is_wanted = |event: &&Value| event["event"] == name && event["line"] == number;
            events.iter().find(is_wanted).expect(&context)
        };
        let Some(expected) = pair[0].strip_prefix("# ") else {
            assert_eq!(event("test")["kind"], "pass", "{context}");
            continue;
        };

        assert_eq!(
            event("test")["reason"],
            "stopped by the sanitizer",
            "{context}"
        );
        let message = event("test_message");
        let found = message["message"].as_str().unwrap();
        assert!(found.starts_with(expected), "{context}");
        let outermost = message["backtrace"].as_array().unwrap().last().unwrap();
        assert_eq!(outermost["place"]["file"], "src/main.mach", "{context}");
        assert!(
            outermost["function"].as_str().unwrap().starts_with("test "),
            "{context}"
        );
    }
}

/// A Mach 4 source with the names that later versions give to tests.
fn with_named_tests(source: &str) -> String {
    let rename = |line: &str| {
        let quotes = if line.starts_with("test \"") { 2 } else { 0 };
        line.replacen('"', "", quotes) + "\n"
    };
    source.lines().map(rename).collect()
}

#[test]
fn each_fault_is_named_on_every_target() {
    let project = project(FAULTS);
    for flags in configurations() {
        check(&project, FAULTS, &flags);
    }
}

#[test]
fn correct_code_raises_no_alarm() {
    let project = project(CORRECT);
    for flags in configurations() {
        check(&project, CORRECT, &flags);
    }
    check(&project, CORRECT, "-g --coverage");
}

#[test]
fn later_dialects_have_the_same_checks_and_more() {
    let later = include_str!("later_faults.mach");
    let shared = with_named_tests(FAULTS);
    for (source, dialect) in [(later, 7), (&shared, 7), (&shared, 6), (FAULTS, 5)] {
        let project = project(source);
        for level in ["-O0", "-O2"] {
            check(&project, source, &format!("--dialect {dialect} {level}"));
        }
    }
}

#[test]
fn an_allocator_can_mark_its_memory() {
    let project = project(HEAP);
    project.mach("test").exits(0);
    for flags in configurations() {
        check(&project, HEAP, &flags);
    }
}

#[test]
fn a_mark_that_would_do_nothing_is_an_error() {
    for mark in ["alloc(p: ptr, size: u64)", "free(p: ptr)"] {
        let project = project(&format!(
            "fun mach_sanitize_{mark} {{}}\ntest \"t\" {{ ret 0; }}"
        ));
        project.mach("test").exits(0);
        let output = project.mach("test --sanitize").exits(2);
        output
            .stderr_has("src/main.mach:1:5")
            .stderr_has("mach_sanitize_allocate");
    }
}

#[test]
fn every_format_has_the_finding_and_its_backtrace() {
    let project = project(&format!("{OVERRUN}test \"t\" {{ greet(6); ret 0; }}"));
    project
        .mach("test --sanitize")
        .exits(1)
        .stdout_is("FAIL t\n")
        .stderr_has("src/main.mach:6: stopped by the sanitizer")
        .stderr_has(&format!("src/main.mach:3: {OVERRUN_FINDING}"))
        .stderr_has("fill at src/main.mach:3\n      demo.main.greet at src/main.mach:5\n")
        .stderr_has("--sanitize --exact --filter t");

    project.mach("test --sanitize --junit junit.xml").exits(1);
    let mut reports = vec![project.read("junit.xml")];
    for format in ["tap", "github"] {
        let output = project.mach(&format!("test --sanitize --format {format}"));
        reports.push(output.exits(1).stdout);
    }
    for report in reports {
        assert!(report.contains(OVERRUN_FINDING), "{report}");
        assert!(
            report.contains("demo.main.greet at src/main.mach:5"),
            "{report}"
        );
    }
}

#[test]
fn a_plain_pass_does_not_stand_for_a_sanitized_one() {
    let project = project("test \"t\" { var a: [2][2]u8; var i: u8 = 2; ret a[0][i]::i32; }");
    project.mach("test").exits(0);
    project.mach("test --sanitize --changed").exits(1);
    project.mach("test").exits(0);
}
