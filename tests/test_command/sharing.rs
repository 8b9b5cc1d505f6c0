//! Tests that share a process can neither affect nor observe one another.
//!
//! A failure there is run again alone, so only a pass can be wrong. Hence each `sees` test below
//! passes only if it finds what the test before it left.

#![cfg(target_arch = "x86_64")]

use serde_json::Value;

use crate::support::{self, MACH, Output, Project, has_tool};
use crate::{events, project, test};

/// Enough tests for a run to share a process at all.
const PURE_TESTS: usize = 20;

/// Tests that index an array and store through a pointer, all within their own stack.
fn pure_tests(quote: &str) -> String {
    let mut source = String::from("fun put(to: *u64, value: u64) { @to = value; }\n");
    for number in 0..PURE_TESTS {
        source += &format!(
            "test {quote}pure{number}{quote} {{ var cells: [{PURE_TESTS}]u64; \
             put(?cells[{number}], 7); if (cells[{number}] != 7) {{ ret 1; }} ret 0; }}\n"
        );
    }
    source
}

/// This source, and then the pure tests.
fn suite(source: &str) -> Project {
    project(&format!("{source}\n{}", pure_tests("\"")))
}

/// The events of a run without what differs between any two runs: times, and addresses.
fn steady_events(output: &Output) -> Vec<Value> {
    fn steady(value: &mut Value) {
        match value {
            Value::Object(fields) => {
                fields.retain(|name, _| !name.ends_with("_s") && !name.contains("duration"));
                fields.values_mut().for_each(steady);
            }
            Value::Array(items) => items.iter_mut().for_each(steady),
            Value::String(text) => text.truncate(text.find("0x").unwrap_or(text.len())),
            _ => {}
        }
    }
    let mut events = events(output);
    events.iter_mut().for_each(steady);
    events
}

/// Checks that `--isolate` changes no event, and gives the labels of the tests that failed.
#[track_caller]
fn failures(project: &Project, flags: &str) -> Vec<String> {
    let line = format!("test --jobs 1 --format json {flags}");
    // A build that is skipped reports its failures late, so neither is.
    let [shared, isolated] = ["--no-cache", "--no-cache --isolate"]
        .map(|more| steady_events(&project.mach(&format!("{line} {more}"))));
    assert_eq!(shared.len(), isolated.len());
    for (one, other) in shared.iter().zip(&isolated) {
        assert_eq!(one, other);
    }

    let lines = project.mach(&format!("test --jobs 1 {flags}"));
    assert!(!lines.stdout.is_empty(), "{}", lines.stderr);
    let labels = lines.stdout.lines();
    let failed = labels.filter_map(|line| line.strip_prefix("FAIL "));
    failed.map(str::to_owned).collect()
}

#[track_caller]
fn check(source: &str, expected: &[&str]) {
    let project = suite(source);
    for flags in ["", "-O2"] {
        assert_eq!(failures(&project, flags), expected, "{flags}");
    }
}

/// How many tests were given a process, in a run under `strace` with these options.
fn forks(project: &Project, options: &[&str], flags: &[&str]) -> usize {
    let mut command = project.command("strace");
    command.args(["-f", "-o", "trace"]).args(options);
    let output = support::run(command.args([MACH, "test", "--jobs", "1"]).args(flags));
    output.stdout_has("PASS pure19\n");
    let trace = project.read("trace");
    trace.matches("flags=CLONE_PARENT_SETTID|SIGCHLD").count()
}

#[test]
fn tests_without_effects_share_a_process_unless_they_are_isolated() {
    if !has_tool("strace") {
        return;
    }
    let project = suite(r#"test "calls" { sys.getpid(); } test "fails" { ret 1; }"#);
    let options = ["-e", "trace=clone"];
    for flags in [&[][..], &["-O2"], &["-g", "--pie", "--verify-ir"]] {
        // Tracing is slow, so a few pure tests may be cut off.
        let count = forks(&project, &options, flags);
        assert!((2..PURE_TESTS).contains(&count), "{count}");
    }
    assert_eq!(forks(&project, &options, &["--isolate"]), PURE_TESTS + 2);
    let repeated = forks(&project, &options, &["--repeat", "2"]);
    assert_eq!(repeated, 2 * (PURE_TESTS + 1) + 1);
}

#[test]
fn nothing_is_shared_where_the_filter_is_refused_or_ignored() {
    if !has_tool("strace") {
        return;
    }
    for answer in ["error=EINVAL", "retval=0"] {
        // The fourth `prctl` of the sealed process sets the filter.
        let inject = format!("inject=prctl:{answer}:when=4");
        let options = ["-e", "trace=clone,prctl", "-e", &inject];
        assert_eq!(forks(&suite(""), &options, &[]), PURE_TESTS);
    }
}

#[test]
fn no_store_outside_the_stack_is_seen() {
    check(
        r#"rec Big { cells: [40]u64; }
        var number: u64; var pointee: u64; var big: Big; var row: [4]u64;
        var full: Big = Big{ cells: [40]u64{ 1 } };
        fun unchanged(value: u64) i32 { if (value == 0) { ret 1; } ret 0; }
        test "global" { number = 1; }
        test "sees global" { ret unchanged(number); }
        test "pointer" { put(?pointee, 1); }
        test "sees pointer" { ret unchanged(pointee); }
        test "copy" { var local: Big; local.cells[39] = 1; big = local; }
        test "sees copy" { ret unchanged(big.cells[39]); }
        test "clear" { full = Big{}; }
        test "sees clear" { ret full.cells[0]::i32; }
        test "wild index" {
            var local: [4]u64;
            val distance: i64 = ((?row[0]):~i64 - (?local[0]):~i64) / 8;
            local[distance] = 1;
        }
        test "sees wild index" { ret unchanged(row[0]); }"#
            .replace("{ 1 }", &format!("{{ {} }}", ["1"; 40].join(", ")))
            .as_str(),
        &[
            "sees global",
            "sees pointer",
            "sees copy",
            "sees clear",
            "sees wild index",
        ],
    );
}

#[test]
fn nor_is_a_store_of_a_later_dialect() {
    let source = r#"#[thread] var own: u64;
        #[volatile] rec Port { level: u64; }
        var port: Port; var key: u64 = 1;
        test thread { own = 1; }
        test sees_thread { if (own == 0) { ret 1; } }
        test volatile { port.level = 1; }
        test sees_volatile { if (port.level == 0) { ret 1; } }
        test zeroize { $zeroize(?key, 1); }
        test sees_zeroize { ret key::i32; }
        "#;
    let project = Project::new(&[("a.mach", &(source.to_owned() + &pure_tests("")))]);
    let failed = failures(&project, "a.mach --dialect 7");
    let names: Vec<_> = failed.iter().flat_map(|it| it.split('#').nth(1)).collect();
    assert_eq!(names, ["sees_thread", "sees_volatile", "sees_zeroize"]);
}

#[test]
fn a_system_call_is_made_once_and_in_a_process_of_its_own() {
    let project = suite(
        r#"test "tally" { ret (sys.tally("count") - 1)::i32; }
        test "exits" { sys.exit(3); }
        test "exits early" { sys.exit(0); ret 1; }
        test "prints" { sys.print(1, "once"); ret 1; }
        test "one that the runner makes" { if (sys.call(18, 0, 1, 0, 0, 0) != -29) { ret 1; } }"#,
    );
    let output = test(&project, &[]).exits(1);
    assert_eq!(project.read("count"), "x");
    output
        .stdout_has("PASS tally\nFAIL exits\nPASS exits early\nFAIL prints\nPASS one that")
        .stderr_has("| once\n")
        .stderr_has("before it returned");
}

#[test]
fn the_stack_keeps_nothing_of_an_earlier_test() {
    check(
        r#"#[noinline] fun mark(words: i64, to: *u64) {
            var i: i64 = 0;
            for (i < words) { to[i] = 0x1234567812345678; i = i + 1; }
        }
        #[noinline] fun finds_mark(from: *u64, low: i64, high: i64) i32 {
            var i: i64 = low;
            for (i < high) { if (from[-i] - 1 == 0x1234567812345677) { ret 0; } i = i + 1; }
            ret 1;
        }
        test "near" { var cells: [1000]u64; mark(1000, ?cells[0]); }
        test "sees near" { var here: u64; ret finds_mark(?here, 100, 1000); }
        test "far" { var cells: [5000]u64; mark(1000, ?cells[0]); }
        test "sees far" { var here: u64; ret finds_mark(?here, 4000, 5000); }
        test "signal stack" { var here: u64; mark(10, ((?here):~u64 - 0x4d000):~*u64); }
        test "sees signal stack" { var here: u64; ret finds_mark(?here, 0x9900, 0x9b00); }"#,
        &["sees near", "sees far", "sees signal stack"],
    );
}

#[test]
fn no_register_keeps_anything_of_an_earlier_test() {
    check(
        r#"test "rounding" { var mode: u32 = 0x7f80; asm x86_64 { ldmxcsr {mode} } }
        test "sees rounding" {
            var mode: u32;
            asm x86_64 { stmxcsr {mode} }
            if (mode != 0x7f80) { ret 1; }
        }
        test "vector" { asm x86_64 {
            mov eax, 77
            .byte 0x66, 0x44, 0x0f, 0x6e, 0xf0 # movd xmm14, eax
        } }
        test "sees vector" {
            var seen: i32;
            asm x86_64 {
                .byte 0x66, 0x44, 0x0f, 0x7e, 0xf0 # movd eax, xmm14
                mov {seen}, eax
            }
            if (seen != 77) { ret 1; }
        }
        test "segment" { asm x86_64 {
            .byte 0x8c, 0xd0, 0x8e, 0xe8, 0x8e, 0xc0 # ss to gs and es
        } }
        test "sees segment" {
            var seen: i32;
            asm x86_64 {
                .byte 0x8c, 0xe8, 0x8c, 0xc1 # gs to eax, es to ecx
                or eax, ecx
                mov {seen}, eax
            }
            if (seen == 0) { ret 1; }
        }"#,
        &["sees rounding", "sees vector", "sees segment"],
    );
}

#[test]
fn an_overrun_of_any_length_changes_no_other_verdict() {
    let mut source = String::from(
        "#[noinline] fun fill(to: *u8, size: u64, byte: u8) {
            var i: u64 = 0;
            for (i < size) { to[i] = byte; i = i + 1; }
        }\n",
    );
    // These end in the saved registers, in the return address, and above it.
    for size in (8..80).step_by(8).chain([4096, 1 << 30]) {
        source += &format!(
            "test \"overrun {size}\" {{ var bytes: [8]u8; fill(?bytes[0], {size}, 0x41); }}
            test \"fails {size}\" {{ ret 1; }} test \"passes {size}\" {{ }}\n"
        );
    }
    let project = project(&source);
    let shared = project.mach("test").exits(1);
    assert!(!shared.stdout.contains("PASS fails") && !shared.stdout.contains("FAIL passes"));
    let isolated = project.mach("test --isolate");
    isolated
        .stdout_is(&shared.stdout)
        .stdout_has("PASS overrun 8\n")
        .stdout_has("FAIL overrun 4096\n");
}

#[test]
fn a_crash_is_explained_as_in_a_process_of_its_own() {
    check(
        r#"var zero: i32; var data: [16]u8;
        test "nil" { var p: *u64; put(p, 1); }
        test "divides" { ret 1 / zero; }
        test "calls nil" { var f: fun() i32; ret f(); }
        test "calls data" { val f: fun() i32 = (?data[0]):~fun() i32; ret f(); }
        test "calls the stack" {
            var code: u32 = 0xc3c031;
            val f: fun() i32 = (?code):~fun() i32;
            ret f();
        }
        test "traps" { asm x86_64 { .byte 0xcc } }
        test "returns" { val got: i32 = zero + 4; if (got != 5) { ret 256; } }"#,
        &[
            "nil",
            "divides",
            "calls nil",
            "calls data",
            "calls the stack",
            "traps",
            "returns",
        ],
    );
}

#[test]
fn nothing_is_shared_under_a_small_limit_on_the_stack() {
    if has_tool("strace") {
        let script = r#"ulimit -S -s 1000; exec "$0" "$@""#;
        let options = ["-e", "trace=clone", "sh", "-c", script];
        assert_eq!(forks(&suite(""), &options, &[]), PURE_TESTS);
    }
}

#[test]
fn a_stack_overflows_where_that_of_a_process_does() {
    suite(
        r#"#[noinline] fun down(depth: i32) i32 { ret down(depth + 1) + 1; }
        test "overflows" { ret down(0); }
        test "needs a large stack" { var cells: [200000]u64; put(?cells[0], 1); }"#,
    )
    .mach("test")
    .stdout_has("FAIL overflows\nPASS needs a large stack\nPASS pure0\n")
    .stderr_has("stack overflow");
}

#[test]
fn an_endless_test_times_out_and_a_long_one_passes() {
    let project = suite(
        r#"test "endless" { for (1) { } }
        test "long" { var i: u64 = 0; for (i < 5000000) { put(?i, i + 1); } }"#,
    );
    project
        .mach("test --timeout 1s")
        .exits(1)
        .stdout_has("FAIL endless\nPASS long\nPASS pure0\n")
        .stderr_has("the test was here when it was stopped");
}

#[test]
fn a_run_that_stops_has_not_reached_the_later_tests() {
    let project = suite(r#"test "first" { } test "second" { ret 1; } test "third" { ret 1; }"#);
    assert_eq!(failures(&project, "--fail-fast"), ["second"]);
    let output = project.mach("test --fail-fast --jobs 1");
    output.stdout_is("PASS first\nFAIL second\n");

    // The second test interrupts `mach`, which is the shell after its `exec`.
    let project = suite(
        r#"test "first" { }
        test "second" {
            var text: [16]u8; var mach: i64; var i: i64;
            sys.read(sys.open("pid", 0), ?text[0], 16);
            for (text[i] >= 48) { mach = mach * 10 + text[i]::i64 - 48; i = i + 1; }
            if (mach > 1) { sys.kill(mach, 15); }
            for (1) { }
        }"#,
    );
    let script = r#"echo $$ > pid; exec "$0" test --jobs 1 --timeout 100s"#;
    support::run(project.command("sh").args(["-c", script, MACH]))
        .stdout_is("PASS first\nFAIL second\n")
        .stderr_has("interrupted");
}

#[test]
fn nothing_is_counted_twice_and_the_sanitizer_still_looks() {
    let project = suite(
        r#"fun counted() { }
        test "restarts" { counted(); sys.getpid(); }
        test "overruns" { var cells: [4]u64; var i: u64 = 4; val seen: u64 = cells[i]; }"#,
    );
    assert_eq!(failures(&project, "--sanitize"), ["overruns"]);

    project.mach("test --coverage").exits(0);
    let report = project.read("out/native/debug/lcov.info");
    assert!(report.contains("FNDA:1,counted\n") && report.contains("FNDA:20,put\n"));
}

/// A `_start` that runs these instructions before and after `main`, and exits with `eax`.
fn with_start(before: &str, after: &str, tests: &str) -> Project {
    suite(&format!(
        r#"#[symbol("heap")] var heap: *u64;
        #[naked] #[symbol("_start")]
        fun start() {{ asm x86_64 {{
            {before}
            mov rdi, [rsp]
            lea rsi, [rsp + 8]
            call main
            {after}
            mov edi, eax
            mov eax, 231
            syscall
        }} }}
        {tests}"#
    ))
}

#[test]
fn memory_that_the_start_mapped_is_sealed_too() {
    let map = "mov eax, 9\n xor edi, edi\n mov esi, 4096\n mov edx, 3\n mov r10d, 0x22\n \
               mov r8, -1\n xor r9d, r9d\n syscall\n mov [heap], rax";
    let tests = r#"test "heap" { @heap = 1; } test "sees heap" { if (@heap == 0) { ret 1; } }"#;
    assert_eq!(failures(&with_start(map, "", tests), ""), ["sees heap"]);
}

#[test]
fn what_the_start_does_after_main_is_part_of_every_result() {
    let project = with_start("", "add eax, 3", "");
    let output = project.mach("test");
    let isolated = project.mach("test --isolate");
    output
        .stdout_is(&isolated.stdout)
        .stdout_has("FAIL pure0\n");
}
