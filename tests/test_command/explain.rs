//! What a failure says of itself.

use serde_json::Value;

use crate::support::has_tool;
use crate::{events_named, project};

const PRELUDE: &str = r#"
fun days(year: i32, month: i32) i32 { ret 28; }
pub fun same(a: *u8, b: *u8) u8 { ret a[0] == b[0]; }
var calls: i32 = 0;
fun next() i32 { calls = calls + 1; ret calls; }
rec Point { x: i32; y: f32; }
val LIMIT: u64 = 18446744073709551615;
"#;

/// Runs each body as a test, optimised and not, and compares all the values that its failure shows.
#[track_caller]
fn check(cases: &[(&str, &str)]) {
    let tests: String = cases
        .iter()
        .enumerate()
        .map(|(index, (body, _))| format!("test \"{index}\" {{ {body} }}\n"))
        .collect();
    let project = project(&(tests + PRELUDE));
    for flags in ["-O0", "-O2"] {
        let messages = events_named(
            &project
                .mach(&format!("test --format json --verify-ir {flags}"))
                .exits(1),
            "test_message",
        );
        for (index, (body, expected)) in cases.iter().enumerate() {
            let values = messages
                .iter()
                .filter(|it| it["index"] == index)
                .filter_map(|it| it["values"].as_array())
                .flatten();
            let show = |it: &Value| {
                format!(
                    "{} = {}",
                    it["expression"].as_str().unwrap(),
                    it["value"].as_str().unwrap()
                )
            };
            assert_eq!(
                values.map(show).collect::<Vec<_>>().join("; "),
                *expected,
                "{flags}: {body}"
            );
        }
    }
}

#[test]
fn shows_the_ret_under_its_condition() {
    let source = format!(
        "test \"february\" {{\n    if (days(2024, 2) != 29) {{\n        ret 1;\n    }}\n}}{PRELUDE}"
    );
    project(&source).mach("test").stderr_has(
        "
failed: february
  src/a.mach:1: returned 1

  src/a.mach:3: the test ended here
    2 |     if (days(2024, 2) != 29) {
    3 |         ret 1;
      |         ^^^^^^
    days(2024, 2) = 28
",
    );
}

#[test]
fn shows_the_operands_that_ran_once_each() {
    check(&[
        ("if (next() != next()) { ret 1; }", "next() = 1; next() = 2"),
        (
            "if (next() == 1 || days(1, 1) == 0) { ret 1; }",
            "next() = 1",
        ),
        (
            "if (next() == 0 || days(1, 1) == 28 && calls == 1) { ret 1; }",
            "next() = 1; days(1, 1) = 28; calls = 1",
        ),
        (
            "if (!(next() == 0 && days(1, 1) == 0)) { ret 1; }",
            "next() = 1",
        ),
        (
            "var i: i32 = 0; for (1) { if (i == 2 || days(i, 1) == 0) { ret 1; } i = i + 1; }",
            "i = 2",
        ),
        (
            "var i: i32 = 0; for (1) { if (days(i, 1) + i > 30) { ret 1; } i = i + 1; }",
            "days(i, 1) + i = 31; days(i, 1) = 28; i = 3",
        ),
        (
            "if (next() == 0) { ret 1; } or (days(1, 1) == 28) { ret 2; } or (calls == 9) { ret 3; }",
            "next() = 1; days(1, 1) = 28",
        ),
        ("if (next() == 0) { ret 0; } or { ret 2; }", "next() = 1"),
        ("if (next() == 0) { ret 0; } ret 2;", "next() = 1"),
        ("if (next() == 0) { ret 1; } ret 2;", ""),
        (
            "if (next() == 1) { if (days(1, 1) != 0) { ret 1; } }",
            "next() = 1; days(1, 1) = 28",
        ),
        (
            "val n: i32 = 3; ret days(1, 1) - n;",
            "days(1, 1) - n = 25; days(1, 1) = 28; n = 3",
        ),
    ]);
}

#[test]
fn explains_long_chains_and_unrolled_code() {
    let arms: String = (1..2000)
        .map(|n| format!("or (n == {n}) {{ ret {n}; }} "))
        .collect();
    check(&[
        (
            &format!("val n: i32 = 1999; if (n == 0) {{ ret 1; }} {arms}"),
            "n = 1999",
        ),
        (
            &format!(
                "val n: i32 = 1; if ({} != 0) {{ ret 1; }}",
                ["n"; 5000].join(" + ")
            ),
            &format!("{}... = 5000; n = 1", "n + ".repeat(25)),
        ),
        ("$if (1) { if (next() == 1) { ret 1; } }", "next() = 1"),
    ]);
}

#[test]
fn shows_each_kind_of_value() {
    check(&[
        (
            "val a: i8 = -128; val b: u64 = 0; if (a < 0 && b != LIMIT) { ret 1; }",
            "a = -128; b = 0; LIMIT = 18446744073709551615",
        ),
        (
            "var p: Point = Point{ x: 1, y: 0.1 }; val q: *Point = ?p; if (q.y != 0.2) { ret 1; }",
            "q.y = 0.1; q = ?Point{x: 1, y: 0.1}",
        ),
        (
            "val z: f64 = 0.0; if (z / z != 1.0) { ret 1; }",
            "z / z = NaN; z = 0.0",
        ),
        ("val p: *Point = nil; if (p == nil) { ret 1; }", "p = nil"),
        (
            "val p: *Point = 4096:~*Point; if (p != nil) { ret 1; }",
            "p = 0x1000",
        ),
        (
            r#"val s: *u8 = "a\"\xff"; if (!same(s, "b")) { ret 1; }"#,
            r#"same(s, "b") = 0; s = "a\"\xff""#,
        ),
        (
            r#"val s: *u8 = "ab"; if (s[1] != 'c') { ret 1; }"#,
            r#"s[1] = 98 ('b'); s = "ab""#,
        ),
        (
            "val s: *u8 = 1048576:~*u8; if (s != nil) { ret 1; }",
            "s = 0x100000 (not readable)",
        ),
        (
            r#"var b: [2][2]u8; b[0][0] = 'x'; b[0][1] = 'y'; b[1][0] = 'z'; if (!same(?b[0][0], "")) { ret 1; }"#,
            r#"same(?b[0][0], "") = 0; ?b[0][0] = "xy""#,
        ),
        (
            "if (days(1, 1) != 0x10) { ret 1; }",
            "days(1, 1) = 28 (0x1c)",
        ),
    ]);
}

#[test]
fn reads_a_string_before_it_is_cleaned_up_and_not_past_its_page() {
    let mapped = "val page: i64 = sys.call(12, 214, 0, 0, 0, 0) / 65536 * 65536 + 131072; sys.call(12, 214, page, 0, 0, 0);";
    check(&[
        (
            "var b: [2]u8; b[0] = 'x'; val s: *u8 = ?b[0]; if (s != nil) { b[0] = 0; ret 1; }",
            r#"s = "x""#,
        ),
        (
            &format!(
                "{mapped} val s: *u8 = (page - 2):~*u8; s[0] = 'a'; s[1] = 'b'; if (s != nil) {{ ret 1; }}"
            ),
            r#"s = "ab""#,
        ),
    ]);
}

#[test]
fn never_shows_a_secret() {
    check(&[
        (
            "val key: ^i32 = 4242; val n: i32 = 7; if (key:^ != n) { ret 1; }",
            "n = 7",
        ),
        (
            "val key: ^i32 = 4242; if (days(key:^ + 1, 1) != 0) { ret 1; }",
            "",
        ),
        (
            "var keys: [2]^u8; keys[1] = 42; val i: i64 = 1; if (keys[i]:^u8 != 0) { ret 1; }",
            "i = 1",
        ),
    ]);
    let beside = r#"rec Account { name: [2]u8; key: ^u16; }
        test "t" {
            var account: Account = Account{ name: [2]u8{'a', 'b'}, key: 0x5A5A };
            val name: *u8 = ?account.name[0];
            if (name != nil) { ret 1; }
        }"#;
    project(beside)
        .mach("test")
        .stderr_has("name = 0x")
        .stderr_lacks("ZZ");
}

#[test]
fn follows_a_result_through_a_variable() {
    check(&[
        (
            "var code: i32 = 0; if (next() != 0) { code = 3; } if (days(1, 1) == 0) { code = 4; } ret code;",
            "code = 3; next() = 1",
        ),
        (
            "var bad: i32 = 0; if (next() != 0) { bad = bad + 1; } ret bad;",
            "bad = 1; next() = 1; bad + 1 = 1; bad = 0",
        ),
    ]);
}

#[test]
fn follows_a_result_into_a_helper() {
    let source = "fun expect(n: i32) i32 {
            if (n != 2) { ret 5; }
            ret 0;
        }
        test \"t\" {
            var code: i32 = expect(2);
            if (code == 0) { code = expect(3); }
            ret code;
        }";
    let output = project(source)
        .mach("test")
        .stderr_has("src/a.mach:8: the test ended here");
    output
        .stderr_has("src/a.mach:7: `code` was set here")
        .stderr_has("src/a.mach:2: `expect` returned here")
        .stderr_has("n = 3");
}

const CRASHES: &str = "fun load(p: *i64) i64 { ret p[1]; }
fun divide(a: i32, b: i32) i32 { ret a / b; }
fun descend(n: i64) i64 { ret descend(n + 1) + descend(n + 2); }
var nothing: *i64 = nil;
var zero: i32 = 0;
var callback: fun() i32;
test \"nil\" { ret load(nothing)::i32; }
test \"divide\" { ret divide(1, zero); }
test \"overflow\" { ret descend(0)::i32; }
test \"read-only\" { val s: *u8 = \"text\"; s[0] = 1; }
test \"call\" { ret callback(); }
test \"value\" { if (divide(9, 3) != 4) { ret 256; } }
test \"assembly\" { trap(); }
fun trap() {
    $if ($mach.build.arch == $mach.arch.x86_64) { asm x86_64 { mov rbx, 0\n mov rax, [rbx] } }
    $or ($mach.build.arch == $mach.arch.aarch64) { asm aarch64 { mov x19, 0\n ldr x0, [x19] } }
    $or { asm riscv64 { li s1, 0\n ld a0, 0(s1) } }
}";

fn expect_crashes(project: &crate::support::Project, flags: &str) {
    let output = project.mach(&format!("test {flags}")).exits(1);
    let expected = [
        &[
            "killed by SIGSEGV",
            "src/a.mach:1: bad address 0x8",
            "demo.a.load at src/a.mach:1\n      test \"nil\" at src/a.mach:7\n",
        ][..],
        &[
            "killed by SIGFPE",
            "division by zero",
            "demo.a.divide at src/a.mach:2\n      test \"divide\" at src/a.mach:8\n",
        ],
        &[
            "stack overflow",
            "demo.a.descend at src/a.mach:3 (",
            "test \"overflow\" at src/a.mach:9\n",
        ],
        &["src/a.mach:10: bad address", "read-only"],
        &["call through a nil", "test \"call\" at src/a.mach:11\n"],
        &["returned 256", "divide(9, 3) = 3"],
        &["demo.a.trap at", "test \"assembly\" at src/a.mach:13\n"],
    ];
    let sections: Vec<&str> = output.stderr.split("\nfailed: ").skip(1).collect();
    assert_eq!(sections.len(), expected.len(), "{}", output.stderr);
    for (section, parts) in sections.iter().zip(expected) {
        assert!(
            parts.iter().all(|part| section.contains(part)) && !section.contains("mach.test."),
            "{flags}: {section}"
        );
    }
}

#[test]
fn a_crash_has_a_cause_and_a_backtrace() {
    let project = project(CRASHES);
    for flags in ["", "-O2", "--pie"] {
        expect_crashes(&project, flags);
    }
}

#[test]
fn a_crash_in_c_shows_the_calls_that_led_there() {
    if !has_tool("cc") {
        return;
    }
    let source = "ext fun abort(); ext fun strlen(text: *u8) u64;
        fun deep(n: i32) i32 { if (n == 0) { ret strlen(\"x\")::i32; } ret deep(n - 1) + 1; }
        fun give_up() { deep(9);
            abort(); }
        fun length(text: *u8) u64 { ret strlen(text) + 1; }
        test \"aborts\" { deep(9); give_up(); }
        test \"faults\" { deep(9); ret length(nil)::i32; }";
    let project = project(source);
    for flags in ["-O0", "-O2", "--pie"] {
        let output = project
            .mach(&format!("test -l c {flags}"))
            .exits(1)
            .stderr_has("src/a.mach:4: SIGABRT");
        let output = output
            .stderr_has("demo.a.give_up at src/a.mach:4\n      test \"aborts\" at src/a.mach:6\n");
        output
            .stderr_has("demo.a.length at src/a.mach:5\n      test \"faults\" at src/a.mach:7\n")
            .stderr_lacks("a.deep");
    }
}

#[test]
fn a_crash_on_another_thread_is_the_tests() {
    if !has_tool("cc") {
        return;
    }
    let source = "ext fun pthread_create(thread: *u64, attributes: ptr, start: fun(*i32) i32, argument: ptr) i32;
        fun boom(p: *i32) i32 { ret @p; }
        test \"t\" { var thread: u64; pthread_create(?thread, nil, boom, nil); sys.hang(); }";
    let output = project(source)
        .mach("test -l c --retries 20 --format json")
        .exits(1)
        .stderr_has("boom at src/a.mach:2");
    assert!(
        events_named(&output, "test_retry")
            .iter()
            .map(|retry| &retry["code"])
            .eq([11; 20].iter())
    );
}

#[test]
fn failures_are_explained_on_every_target() {
    for (isa, abi) in [("aarch64", "aapcs64"), ("riscv64", "lp64d")] {
        let project = project(CRASHES);
        let header =
            "[project]\nid = \"demo\"\nversion = \"0.1.0\"\nsrc = \"src\"\nout = \"out\"\n";
        project.write(
            "mach.toml",
            format!("{header}[target.other]\nisa = \"{isa}\"\nos = \"linux\"\nabi = \"{abi}\"\n"),
        );
        if isa != std::env::consts::ARCH {
            project
                .mach("test --target other")
                .exits(2)
                .stdout_is("")
                .stderr_has(&format!("--runner qemu-{isa}"));
        }
        if has_tool(&format!("qemu-{isa}")) {
            expect_crashes(&project, &format!("--target other --runner qemu-{isa}"));
        }
    }
}
