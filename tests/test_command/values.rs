//! A failure shows whole values, where two of them differ, its helpers and its loops.

use serde_json::Value;

use crate::support::{Project, has_tool};
use crate::{events_named, project};

const PRELUDE: &str = r#"
rec Point { x: i32; y: f32; }
rec Line { from: Point; to: Point; name: *u8; }
rec Result { tag: u8; value: uni { ok: u64; err: *u8; }; }
rec Sink { buf: *u8; cap: u64; len: u64; }
rec Node { value: i64; next: *Node; }
rec Row { name: *u8; input: i32; want: i32; }
val false: u8 = 0;
val true: u8 = 1;
pub fun failed(text: *u8) Result { var r: Result; r.value.err = text; ret r; }
pub fun is_ok(r: Result) u8 { ret r.tag; }
pub fun never[T](value: T) u8 { ret 0; }
pub fun equal[T](a: T, b: T) u8 { ret 0; }
pub fun same_n[T](a: *T, b: *T, n: u64) u8 { ret 0; }
pub fun same_raw(a: ptr, b: ptr, size: u64) u8 { ret 0; }
pub fun double(n: i32) i64 { ret (2 * n)::i64; }
"#;

/// Each body as a test, and the transcript of what its failure shows.
type Cases<'a> = &'a [(&'a str, &'a str)];

fn source_of(cases: Cases, name: impl Fn(usize) -> String) -> String {
    let tests = cases.iter().enumerate();
    tests
        .map(|(index, (body, _))| format!("test {} {{ {body} }}\n", name(index)))
        .collect()
}

#[track_caller]
fn check(declarations: &str, cases: Cases) {
    let tests = source_of(cases, |index| format!("\"{index}\""));
    let project = project(&format!("{tests}{declarations}{PRELUDE}"));
    for flags in ["-O0", "-O2"] {
        expect(&project, flags, cases);
    }
}

#[track_caller]
fn expect(project: &Project, flags: &str, cases: Cases) {
    let output = project.mach(&format!("test --format json --verify-ir {flags}"));
    let messages = events_named(&output.exits(1), "test_message");
    let mut wrong = Vec::new();
    for (index, (body, expected)) in cases.iter().enumerate() {
        let own = messages.iter().filter(|it| it["index"] == index);
        let found = own.flat_map(transcript).collect::<Vec<_>>().join("; ");
        if found != *expected {
            wrong.push(format!(
                "{flags}: {body}\n  found: {found}\n  wanted: {expected}"
            ));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

/// What a message says and its values, less the words that every failure starts with.
fn transcript(message: &Value) -> Vec<String> {
    let text = |value: &Value| value.as_str().unwrap().to_owned();
    let mut parts = vec![text(&message["message"])];
    parts.retain(|it| it != "the test ended here");
    for named in message["values"].as_array().into_iter().flatten() {
        parts.push(format!(
            "{} = {}",
            text(&named["expression"]),
            text(&named["value"])
        ));
    }
    parts
}

const WHOLE_VALUES: Cases = &[
    (
        "val p: Point = Point{ x: 1, y: 0.5 }; if (p.x != 2) { ret 1; }",
        "p.x = 1; p = Point{x: 1, y: 0.5}",
    ),
    (
        r#"var l: Line; l.to.x = -3; l.name = "a\n"; if (!never[*Line](?l)) { ret 1; }"#,
        r#"never[*Line](?l) = 0; l = Line{from: Point{x: 0, y: 0.0}, to: Point{x: -3, y: 0.0}, name: "a\n"}"#,
    ),
    (
        "var p: Point; val q: *Point = ?p; if (q.x == 1 || q.x == 0) { ret 1; }",
        "q.x = 0; q = ?Point{x: 0, y: 0.0}",
    ),
    (
        "val a: [3]i16 = [3]i16{1, -2, 3}; var i: i64 = 0; i = 1; if (a[i] > 5 || a[i] < 0) { ret 1; }",
        "a[i] = -2; a = [3]i16{1, -2, 3}; i = 1",
    ),
    (
        "val v: i32x4 = i32x4{1, 2, 3, 4}; if ((v + v)[1] != 0) { ret 1; }",
        "(v + v)[1] = 4; v + v = i32x4{2, 4, 6, 8}; v = i32x4{1, 2, 3, 4}",
    ),
    (
        r#"var s: Sink = Sink{ buf: "abcdef", cap: 6, len: 3 }; if (s.len != 4) { ret 1; }"#,
        r#"s.len = 3; s = Sink{buf: "abc", cap: 6, len: 3}"#,
    ),
    (
        "var r: Result; r.value.ok = 5; if (!is_ok(r)) { ret 1; }",
        "is_ok(r) = 0; r = Result{tag: 0, value: uni{ok: 5}}",
    ),
    (
        "val p: *Point = 8192:~*Point; if (!never[*Point](p)) { ret 1; }",
        "never[*Point](p) = 0; p = 0x2000 (not readable)",
    ),
    (
        "var l: Line; l.name = 8192:~*u8; if (l.name == nil || l.to.x == 0) { ret 1; }",
        "l.name = 0x2000 (not readable); \
         l = Line{from: Point{x: 0, y: 0.0}, to: Point{x: 0, y: 0.0}, name: 0x2000 (not readable)}; l.to.x = 0",
    ),
    (
        "var p: Point; if (p.x == 0) { p.x = 9; ret 1; }",
        "p.x = 0; p = Point{x: 0, y: 0.0}",
    ),
    (
        "val p: Point = Point{ x: 1 }; val n: i32 = 1; if (n == 1 || p.x == 1) { ret 1; }",
        "n = 1",
    ),
];

#[test]
fn shows_whole_values() {
    check("", WHOLE_VALUES);
}

#[test]
fn shows_whole_values_on_every_target() {
    for (isa, abi) in [("aarch64", "aapcs64"), ("riscv64", "lp64d")] {
        if !has_tool(&format!("qemu-{isa}")) {
            continue;
        }
        let project = project(&(source_of(WHOLE_VALUES, |index| format!("\"{index}\"")) + PRELUDE));
        let header =
            "[project]\nid = \"demo\"\nversion = \"0.1.0\"\nsrc = \"src\"\nout = \"out\"\n";
        project.write(
            "mach.toml",
            format!("{header}[target.other]\nisa = \"{isa}\"\nos = \"linux\"\nabi = \"{abi}\"\n"),
        );
        expect(
            &project,
            &format!("--target other --runner qemu-{isa}"),
            WHOLE_VALUES,
        );
    }
}

#[test]
fn a_union_shows_its_message() {
    let tests = r#"
        test "variable" { val r: Result = failed("no digits"); if (!is_ok(r)) { ret 1; } }
        test "temporary" { if (!is_ok(failed("first")) && !is_ok(failed("second"))) { ret 1; } }"#;
    project(&format!("{tests}{PRELUDE}"))
        .mach("test")
        .stderr_has("r = Result{tag: 0, value: uni{ok: ")
        .stderr_has(r#", err: "no digits"}}"#)
        .stderr_has(r#", err: "first"}}"#)
        .stderr_has(r#", err: "second"}}"#);
}

#[test]
fn limits_depth_and_length() {
    let source = r#"
        rec Large { cells: [100000]i64; label: *u8; }
        var large: Large;
        test "long" { large.label = "last"; if (!never[*Large](?large)) { ret 1; } }
        test "deep" { var deep: [2][2][2][2][2][2][2][2][2]u8; if (!never[*[2][2][2][2][2][2][2][2][2]u8](?deep)) { ret 1; } }
        test "cycle" { var n: Node; n.next = ?n; val p: *Node = ?n; if (p.value == 0) { ret 1; } }"#;
    let output = project(&format!("{source}{PRELUDE}"))
        .mach("test")
        .stderr_has(&format!(
            "large = Large{{cells: [100000]i64{{{}...}}, label: \"last\"}}",
            "0, ".repeat(32)
        ))
        .stderr_has("u8{...}")
        .stderr_has("p = ?Node{value: 0, next: 0x");
    assert!(output.stderr.lines().all(|line| line.len() < 900));
}

#[test]
fn shows_tags_and_the_numbers_of_mach_7() {
    let cases: Cases = &[
        (
            r#"val r: Outcome = Outcome.err{Error.parse{"no digits"}}; if (!sel r.ok) { ret 1; }"#,
            r#"r = Outcome.err{Error.parse{"no digits"}}"#,
        ),
        (
            "var r: Outcome = Outcome.err{Error.empty{}}; val p: *Outcome = ?r; if (sel p.ok) { ret 0; } ret 1;",
            "p = ?Outcome.err{Error.empty{}}",
        ),
        (
            "val w: Wide = Wide{ n: -170141183460469231731687303715884105728, half: 0.1, bit: 1 }; if (w.bit == 0 || w.n < 0) { ret 1; }",
            "w.bit = 1; w = Wide{n: -170141183460469231731687303715884105728, half: 0.1, bit: 1}; \
             w.n = -170141183460469231731687303715884105728",
        ),
        (
            "val a: Outcome = Outcome.ok{1}; if (!support.same(a, Outcome.ok{2})) { ret 1; }",
            "support.same(a, Outcome.ok{2}) = 0; a = Outcome.ok{1}; \
             `a` and `Outcome.ok{2}` first differ at `.ok`: 1 against 2; \
             `same` returned here; a = Outcome.ok{1}; b = Outcome.ok{2}; a.ok = 1; b.ok = 2",
        ),
        (
            "val k: Key = Key.some{77}; if (sel k.some) { ret 1; }",
            "k = Key.some{<secret>}",
        ),
    ];
    let header = "#[testing]\nuse demo.support;\nuse demo.types.Outcome;\nuse demo.types.Error;
        rec Wide { n: i128; half: f16; bit: u1; }
        tag Key: u8 { none; some: ^u32; }\n";
    let project = Project::new(&[
        ("mach.toml", "project = { id = \"demo\", version = \"0.1.0\", mach = \"^7\", src = \"src\", work = \"out\" }
            profile.debug = { optimize = false, debug = true, simd = \"scalarize\", default = true }
            artifact.demo = { kind = \"static\", entry = \"a.mach\", out = \"{project.work}/demo.a\", targets = [\"*\"] }"),
        ("src/a.mach", &(header.to_owned() + &source_of(cases, |index| format!("t{index}")))),
        ("src/types.mach", "pub tag Error: u8 { empty; parse: *u8; } pub tag Outcome: u8 { err: Error; ok: i64; }"),
        ("src/support.mach", "use demo.types.Outcome;\n#[testing]\npub fun same(a: Outcome, b: Outcome) u1 {
            if (sel a.ok) { if (sel b.ok) { if (a.ok != b.ok) { ret 0; } } }
            ret 1;
        }"),
    ]);
    for flags in ["", "-O"] {
        expect(&project, flags, cases);
    }
}

#[test]
fn never_shows_a_secret_in_a_whole_value() {
    check(
        "rec Account { id: i32; key: ^u32; }
        uni Keys { one: ^u32; two: [2]^u16; }
        fun is_small(n: u32) u8 { if (n > 9) { ret false; } ret true; }",
        &[
            (
                "val a: Account = Account{ id: 1, key: 4242 }; val b: Account = Account{ id: 1, key: 4243 };
                 if (!equal[Account](a, b)) { ret 1; }",
                "equal[Account](a, b) = 0; a = Account{id: 1, key: <secret>}; b = Account{id: 1, key: <secret>}",
            ),
            ("var k: Keys; k.one = 4242; if (!never[*Keys](?k)) { ret 1; }", "never[*Keys](?k) = 0; k = Keys{<secret>}"),
            ("val key: ^u32 = 4242; if (!is_small(key:^)) { ret 1; }", "values that a secret goes into are not shown"),
            (
                "var keys: [2]^u32; keys[0] = 4242; var i: i64 = 0;
                 for (i < 2) { val key: u32 = keys[i]:^; if (i == 0) { ret 1; } i = i + 1; }",
                "i = 0",
            ),
        ],
    );

    let beside = r#"rec Account { name: [2]u8; key: ^u16; }
        fun is_nil(name: *u8) u8 { if (name != nil) { ret false; } ret true; }
        test "t" {
            var account: Account = Account{ name: [2]u8{'a', 'b'}, key: 0x5A5A };
            val sink: Sink = Sink{ buf: ?account.name[0], len: 4 };
            if (sink.len == 0 || same_n[u8](sink.buf, "abcd", 4) || !is_nil(sink.buf)) { ret 1; }
        }"#;
    project(&format!("{beside}{PRELUDE}"))
        .mach("test")
        .stderr_has("name = 0x")
        .stderr_lacks("Z");
}

#[test]
fn points_at_the_first_difference() {
    check(
        "",
        &[
            (
                r#"val s: *u8 = "abd"; if (!equal[*u8](s, "abc")) { ret 1; }"#,
                r#"equal[*u8](s, "abc") = 0; s = "abd"; `s` and `"abc"` first differ at byte 2: 100 ('d') against 99 ('c')"#,
            ),
            (
                "var a: Point; var b: Point; b.y = 2.0; if (!equal[*Point](?a, ?b)) { ret 1; }",
                "equal[*Point](?a, ?b) = 0; a = Point{x: 0, y: 0.0}; b = Point{x: 0, y: 2.0}; \
                 `a` and `b` first differ at `.y`: 0.0 against 2.0",
            ),
            (
                "var a: [4]u8; var b: [4]u8; b[2] = 7; var n: u64 = 0; n = 3; if (!same_n[u8](?a[0], ?b[0], n)) { ret 1; }",
                r#"same_n[u8](?a[0], ?b[0], n) = 0; ?a[0] = "\x00\x00\x00"; ?b[0] = "\x00\x00\x07"; n = 3; `?a[0]` and `?b[0]` first differ at byte 2: 0 (0x00) against 7 (0x07)"#,
            ),
            (
                "var a: [3]i32; var b: [3]i32; b[1] = -1; if (!same_raw(?a[0], ?b[0], 8)) { ret 1; }",
                "same_raw(?a[0], ?b[0], 8) = 0; ?a[0] = ?[2]i32{0, 0}; ?b[0] = ?[2]i32{0, -1}; \
                 `?a[0]` and `?b[0]` first differ at `[1]`: 0 against -1",
            ),
            (
                r#"if (!equal[*u8]("a", "a")) { ret 1; }"#,
                r#"equal[*u8]("a", "a") = 0"#,
            ),
        ],
    );
}

#[test]
fn every_format_carries_a_diff() {
    let long = "x".repeat(5000);
    let source = format!(
        r#"test "lines" {{ val got: *u8 = "one\ntwo\nthree\n"; if (!equal[*u8](got, "one\n2\nthree\n")) {{ ret 1; }} }}
        val LONG: *u8 = "{long}a{long}";
        val OTHER: *u8 = "{long}b{long}";
        test "long" {{ if (!equal[*u8](LONG, OTHER)) {{ ret 1; }} }}
        test "short" {{ if (!equal[*u8]("é1", "é2")) {{ ret 1; }} }}
        test "whole" {{ val p: Point = Point{{ x: 7 }}; if (p.x == 7) {{ ret 1; }} }}
        test "exit" {{ sys.call(231, 94, 3, 0, 0, 0); }}
        {PRELUDE}"#
    );
    let project = project(&source);
    project
        .mach("test")
        .stderr_has("first differ at byte 4, line 2: 116 ('t') against 50 ('2')")
        .stderr_has("     one\n    -two\n    +2\n     three\n")
        .stderr_has("    \"é1\"\n    \"é2\"\n      ^\n");

    for format in ["json", "junit", "tap", "github"] {
        let output = project.mach(&format!("test --format {format}"));
        for part in [
            "-two",
            "+2",
            "byte 5000",
            "xxxbxxx",
            "p = Point{x: 7, y: 0.0}",
            "demo.sys.call",
        ] {
            assert!(
                output.stdout.contains(part),
                "{format} lacks {part}: {}",
                output.stdout
            );
        }
    }
    let messages = events_named(
        &project.mach("test --format json --filter lines"),
        "test_message",
    );
    assert!(
        messages[1]["diff"]
            .as_str()
            .unwrap()
            .contains("\n-two\n+2\n")
    );
}

const HELPERS: &str = "
fun is_even(n: i32) u8 { ret n % 2 == 0; }
fun all_even(a: i32, b: i32) u8 { if (!is_even(a)) { ret false; } ret is_even(b); }
fun expect(n: i32) i32 { if (n != 2) { ret 5; } ret 0; }
fun outer(n: i32) i32 { val code: i32 = expect(n + 1); if (code != 0) { ret code; } ret 0; }
fun within(a: i32, b: i32) u8 { ret double(a) < 7 && double(b) < 7; }
fun unpacks(packed: *u8, n: u64, plain: *u8, size: u64) i32 { if (n < 9) { ret 4; } ret 0; }
fun open(n: i32) i64 { if (n > 1) { ret -2; } ret 3; }
fun descend(n: i32) i32 { if (n == 0) { ret 7; } ret descend(n - 1); }
";

#[test]
fn follows_helpers() {
    check(
        HELPERS,
        &[
            (
                "if (!all_even(2, 3)) { ret 1; }",
                "all_even(2, 3) = 0; `all_even` returned here; is_even(b) = 0; b = 3; `is_even` returned here; n % 2 = 1; n = 3",
            ),
            (
                "if (is_even(3) || is_even(4)) { ret 1; }",
                "is_even(3) = 0; is_even(4) = 1; `is_even` returned here; n % 2 = 0; n = 4",
            ),
            (
                "if (outer(1) != 0) { ret 1; } if (outer(2) != 0) { ret 2; }",
                "outer(2) = 5; `outer` returned here; code = 5; `code` was set here; expect(n + 1) = 5; n + 1 = 3; n = 2; \
                 `expect` returned here; n = 3",
            ),
            (
                "var i: i32 = 0; for { if (double(i) == 4 || !(double(i) < 9) || i == 7) { ret 1; } i = i + 1; }",
                "double(i) = 4; i = 2",
            ),
            (
                "if (!within(3, 4)) { ret 1; }",
                "within(3, 4) = 0; `within` returned here; double(a) = 6; a = 3; double(b) = 8; b = 4",
            ),
            (
                "if (!within(9, 1)) { ret 1; }",
                "within(9, 1) = 0; `within` returned here; double(a) = 18; a = 9",
            ),
            (
                r#"ret unpacks("zz", 2, "abc", 3);"#,
                r#"unpacks("zz", 2, "abc", 3) = 4; `unpacks` returned here; n = 2"#,
            ),
            (
                "if (open(2) < 0) { ret 1; }",
                "open(2) = -2; `open` returned here; n = 2",
            ),
            (
                "if (is_even(1)) { ret 0; } ret 1;",
                "is_even(1) = 0; `is_even` returned here; n % 2 = 1; n = 1",
            ),
            (
                "val ok: u8 = double(2) == 5; if (!ok) { ret 1; }",
                "ok = 0; `ok` was set here; double(2) = 4",
            ),
            (
                "var ok: u8 = true; var i: i32 = 0; for (i < 3) { if (double(i) == 2) { ok = false; } i = i + 1; } if (!ok) { ret 1; }",
                "ok = 0; `ok` was set here; double(i) = 2; i = 1",
            ),
        ],
    );
}

#[test]
fn follows_helpers_to_any_depth() {
    let chain: String = (0..60)
        .map(|n| format!("fun f{n}() i32 {{ ret f{}(); }}\n", n + 1))
        .collect();
    let tests = "test \"chain\" { ret f0(); } test \"recursion\" { ret descend(10000); }";
    let output = project(&format!(
        "{tests}\n{chain}fun f60() i32 {{ ret expect(9); }}{HELPERS}{PRELUDE}"
    ))
    .mach("test")
    .stderr_has("`f30` returned here")
    .stderr_has("n = 9\n")
    .stderr_has("n = 10000\n")
    .stderr_has("more turns of this recursion are left out")
    .stderr_has("n = 0\n");
    assert_eq!(output.stderr.matches("`descend` returned").count(), 7);
}

#[test]
fn names_the_row_of_a_table() {
    let table = r#"val ROWS: [2]Row = [2]Row{ Row{ name: "zero" }, Row{ name: "odd", input: 2, want: 5 } };"#;
    check(
        table,
        &[
            (
                "var i: i64 = 0; for (i < 2) { val row: *Row = ?ROWS[i]; val got: i64 = double(row.input) - row.want::i64;
                 if (got < -9 || got == -1 || got > 9) { ret 1; } i = i + 1; }",
                r#"got = -1; i = 1; row = ?Row{name: "odd", input: 2, want: 5}"#,
            ),
            (
                "var i: i64 = 0; for (i < 2) { if (ROWS[i].want == 5) { ret 1; } i = i + 1; }",
                r#"ROWS[i].want = 5; ROWS[i] = Row{name: "odd", input: 2, want: 5}; i = 1"#,
            ),
            (
                "var i: i32 = 0; var sum: i32 = 0; for (i < 9) { var j: i32 = 0;
                 for { sum = sum + i; if (sum == 4) { ret 1; } j = j + 1; if (j == 2) { brk; } } i = i + 1; }",
                "sum = 4; i = 2; j = 0",
            ),
        ],
    );
}

/// A note asks for the process id, so a trace shows each one.
#[test]
fn a_passing_test_leaves_no_note() {
    if !has_tool("strace") {
        return;
    }
    let tests = "
        fun by_parity(n: i32) i32 { if (is_even(n)) { ret expect(2); } ret outer(1); }
        test \"t\" {
            var i: i32 = 0;
            var found: u8 = false;
            for (i < 500) {
                if (by_parity(i) != 0 || !all_even(2, 4) || is_even(1)) { ret 1; }
                if (is_even(i)) { if (i == 1) { ret 2; } }
                val n: i32 = i + 1;
                if (n > 1000) { ret n; }
                found = is_even(i + 1);
                i = i + 1;
            }
            if (!found) { ret 3; }
        }";
    let project = project(&format!("{tests}{HELPERS}{PRELUDE}"));
    let mut command = project.command("strace");
    command.args(["-f", "-e", "trace=getpid", crate::MACH, "test"]);
    let output = crate::support::run(&mut command).exits(0);
    assert!(
        output.stderr.matches("getpid(").count() < 100,
        "{}",
        output.stderr
    );
}
