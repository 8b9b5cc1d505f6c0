//! What is shown of an input that fails, crashes or hangs.

use std::os::unix::process::CommandExt;
use std::process::Stdio;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;

use crate::support::{MACH, Output, Project};
use crate::{fails_with, failure, project, project_of_mach_7};

#[test]
fn a_failure_is_shrunk_and_explained_by_that_input_alone() {
    let source = r#"fun double(x: u32) u32 { ret x * 2; }
# mach:property "small"
fun small(x: u32, y: i8) i32 {
    sys.print(1, "called\n");
    if (x < 5000 && double(x) > 1001) { ret 3; }
    ret 0;
}"#;
    let project = project(source);
    let output = project.mach("test --seed 4 --cases 300").exits(1);
    let shown = [
        "src/main.mach:2: returned 3\n",
        "    x = 501\n    y = 0\n",
        "src/main.mach:5: `small` returned here",
        "double(x) = 1002",
        "ret small(501, 0);",
        "output:\n    | called\n\n",
        "--cases 300 --seed 4",
    ];
    fails_with(&output, "small", &shown);
    assert_eq!(project.read("out/native/debug/test/log/0.log"), "called\n");
}

#[test]
fn a_crash_an_exit_and_a_finding_are_shrunk_and_traced() {
    let source = r#"fun at(data: *u8, i: u64) u8 { ret data[i]; }
# mach:property "overruns"
fun overruns(data: *u8, len: u64) i32 { if (len > 2) { at(data, len); } ret 0; }
# mach:property "panics"
fun panics(x: i16) i32 { if (x < -7) { sys.exit(101); } ret 0; }
# mach:property "indexes"
fun indexes(i: u8) i32 { var table: [20]u8; ret table[i]::i32; }"#;
    let output = project(source).mach("test --sanitize").exits(1);
    let overrun = [
        "SIGSEGV",
        "len = 3\n",
        "an overrun: byte 3 of what `data` points to, which has 3 bytes",
        "demo.main.at at src/main.mach:1\n      demo.main.overruns at src/main.mach:3\n\n",
    ];
    fails_with(&output, "overruns", &overrun);
    let exit = [
        "exited with status 101",
        "x = -8\n",
        "src/main.mach:5: the test ended its process here",
    ];
    fails_with(&output, "panics", &exit);
    fails_with(
        &output,
        "indexes",
        &["stopped by the sanitizer", "i = 20\n"],
    );
}

const HANGS: &str = r#"# mach:property "spins"
fun spins(x: u8) i32 {
    for (x > 6) { }
    ret 0;
}
# mach:property "blocks"
fun blocks(x: u8) i32 { if (x > 2) { sys.block_signals(); for { sys.sleep(1); } } ret 0; }"#;

#[test]
fn a_hang_is_found_without_a_timeout() {
    let output = project(HANGS).mach("test --hang-after 200ms").exits(1);
    let busy = [
        "timed out after 200 ms",
        "x = 7\n",
        "demo.main.spins at src/main.mach:3",
    ];
    fails_with(&output, "spins", &busy);
    fails_with(&output, "blocks", &["timed out after 400 ms", "x = 3\n"]);
}

#[test]
fn the_test_s_timeout_shrinks_a_hang_and_does_not_blame_a_slow_input() {
    let slow = "# mach:property \"slow\"\nfun slow(x: u64) i32 { sys.sleep(20); ret 0; }";
    let project = project(&format!("{HANGS}\n{slow}"));
    let output = project.mach("test --timeout 2s --hang-after 1m --skip blocks");
    fails_with(&output, "spins", &["timed out after 2", "x = 7\n"]);
    fails_with(&output, "slow", &["does not hang when it runs alone"]);
}

#[test]
fn the_limits_hold_for_each_input_and_not_for_all_together() {
    let source = "# mach:property \"p\"\nfun p(x: u64) i32 { sys.sleep(250); ret 0; }";
    let output = project(source).mach("test --cases 3 --hang-after 300ms");
    output.exits(0);
}

#[test]
fn a_failure_that_does_not_repeat_is_still_one() {
    let source = r#"# mach:property "once"
        fun once(x: u64) i32 { ret (sys.tally("runs") == 3)::i32; }"#;
    let project = project(source);
    let output = project.mach("test --cases 5").exits(1);
    fails_with(
        &output,
        "once",
        &["generated input 3", "passed when it ran again"],
    );

    project.write("runs", "");
    let output = project.mach("test --cases 5 --retries 1").exits(0);
    output.stdout_is("PASS once\n").stderr_has("1 flaky");
}

#[test]
fn a_skipped_build_shrinks_a_failure_too() {
    let source = r#"# mach:property "p"
        fun p(x: u32) i32 { ret (x > 40 && sys.close(sys.open("armed", 0)) == 0)::i32; }"#;
    let project = project(source);
    project.mach("test").exits(0);
    project.write("armed", "");
    let output = project.mach("test --timings").exits(1);
    fails_with(&output, "p", &["x = 41\n"]);
    output.stderr_has("nothing was built");
}

#[test]
fn an_interrupt_shows_the_input_that_was_running() {
    let source = r#"# mach:property "waits"
        fun waits(x: u8) i32 { if (x == 200) { sys.tally("waiting"); sys.hang(); } ret 0; }"#;
    let project = project(source);
    let mut command = project.command(MACH);
    command
        .args(["test", "--hang-after", "1m"])
        .process_group(0);
    let mach = command.stdout(Stdio::piped()).stderr(Stdio::piped());
    let mach = mach.spawn().unwrap();

    let deadline = Instant::now() + Duration::from_secs(100);
    while !project.path("waiting").exists() && Instant::now() < deadline {
        std::thread::sleep(Duration::from_millis(5));
    }
    kill_process(Pid::from_child(&mach), Signal::INT).unwrap();
    let output = Output::from(mach.wait_with_output().unwrap()).exits(130);
    fails_with(
        &output,
        "waits",
        &["x = 200\n", "demo.main.waits at src/main.mach:2"],
    );
}

#[test]
fn every_format_has_one_result_with_the_arguments() {
    let project = project("# mach:property \"p\"\nfun p(x: u32) i32 { ret (x > 40)::i32; }");
    for format in ["junit", "tap", "github"] {
        let output = project.mach(&format!("test --format {format}")).exits(1);
        output.stdout_has("x = 41").stdout_has("ret p(41);");
    }

    let output = project.mach("test --format json").exits(1);
    let events = output
        .stdout
        .lines()
        .map(|it| serde_json::from_str(it).unwrap());
    let events: Vec<Value> = events.collect();
    assert_eq!(events.iter().filter(|it| it["event"] == "test").count(), 1);
    assert!(events.iter().any(|it| it["values"][0]["value"] == "41"));
    output.stdout_has("ret p(41);");
}

/// Adds the test that each failure offers to the source, with the imports that come before it.
fn paste_all(project: &Project, output: &Output, labels: &[&str]) {
    let mut source = project.read("src/main.mach");
    for label in labels {
        let (_, rest) = failure(output, label)
            .split_once("paste this test")
            .unwrap();
        let lines = rest.lines().skip(1).take_while(|line| !line.is_empty());
        for line in lines {
            let is_repeated_import = line.contains("use ") && source.contains(line);
            if !is_repeated_import {
                source = format!("{source}\n{line}");
            }
        }
    }
    project.write("src/main.mach", source);
}

/// The pasted tests must fail as the properties did: by returning 42.
fn check_pasting(project: &Project, labels: &[&str]) {
    let output = project.mach("test --verify-ir").exits(1);
    paste_all(project, &output, labels);
    let output = project.mach("test --cases 0").exits(1);
    let failures = output.stderr.matches(": returned 42\n").count();
    assert_eq!(failures, labels.len(), "{}", output.stderr);
}

#[test]
fn the_test_of_a_stack_overflow_overflows_too() {
    let source = r#"fun depth(n: u32) u32 {
            var frame: [4096]u8;
            if (n == 0) { ret 0; }
            ret depth(n - 1) + frame[n % 4096]::u32;
        }
        # mach:property "deep"
        fun deep(n: u32) i32 { depth(n); ret 0; }"#;
    let project = project(source);
    paste_all(&project, &project.mach("test"), &["deep"]);
    let output = project.mach("test --cases 0").exits(1);
    output.stderr_has("stack overflow");
}

const GEOMETRY: &str = "use demo.units;\npub rec Point { x: units.Metres; y: f32; }";
const OF_EVERY_DIALECT: &str = r#"use geo: demo.geometry;
rec Pair[T] { left: T; right: T; }
rec Bytes { data: *u8; len: u64; }
# mach:property "numbers \"quoted\""
fun numbers(a: i64, b: f64, c: u8, v: i32x4) i32 {
    if (a == -9223372036854775807 - 1 && v[2] != 0) { ret 42; }
    if (b != b && c > 3) { ret 42; }
    ret 0;
}
# mach:property "records"
fun records(p: geo.Point, q: *Pair[i16], rows: [2][3]u16) i32 {
    if (p.x.value > 5 && p.y < 0.0 && q.right != 0 && rows[1][2] > 9) { ret 42; }
    ret 0;
}
# mach:property "buffers"
fun buffers(name: *u8, points: *geo.Point, count: u64, bytes: Bytes, empty: *u32, none: u64) i32 {
    if (name[0] == 0 || count < 2 || bytes.len < 1) { ret 0; }
    name[0] = 1;
    bytes.data[0] = 1;
    ret 42;
}"#;
const LABELS: [&str; 3] = ["numbers \"quoted\"", "records", "buffers"];

fn add_modules(project: &Project) {
    project.write("src/geometry.mach", GEOMETRY);
    project.write("src/units.mach", "pub rec Metres { value: i32; }");
}

#[test]
fn the_test_to_paste_runs_in_mach_4() {
    let project = project(OF_EVERY_DIALECT);
    add_modules(&project);
    check_pasting(&project, &LABELS);
}

#[test]
fn the_test_to_paste_runs_in_mach_7() {
    let later = r#"
tag Shape: u8 { empty; square: u16; pair: Pair[u8]; }
rec Node { value: i8; next: *Node; }
# mach:property "tags"
fun tags(shape: Shape, flag: u1, wide: i128, half: f16) i32 {
    if (sel shape.pair && flag == 1 && wide < -5 && half > 1.0) { ret 42; }
    ret 0;
}
# mach:property "lists"
fun lists(list: *Node, key: ^u32) i32 {
    if (list.next != nil && list.next.value > 3) { ret 42; }
    ret 0;
}"#;
    let project = project_of_mach_7(&format!("{OF_EVERY_DIALECT}{later}"));
    add_modules(&project);
    check_pasting(&project, &[&LABELS[..], &["tags", "lists"]].concat());
}
