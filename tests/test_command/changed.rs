//! `--changed` and `--watch`.

use std::io::Write;

use crate::support::{self, Project, has_tool};
use crate::watching::{Watch, save};
use crate::{eventually, project};

const LIBRARY: &str = r#"pub val LIMIT: i32 = 10;
pub rec Pair { a: i8; b: i32; }
pub fun even(n: i32) i32 { if (n == 0) { ret 1; } ret odd(n - 1); }
pub fun odd(n: i32) i32 { if (n == 0) { ret 0; } ret even(n - 1); }
fun hidden() i32 { ret 100; }
pub var table: [1]fun() i32 = [1]fun() i32{ hidden };
pub fun name() *u8 { ret "first"; }
pub fun larger[T](a: i32) i32 { ret a + 1000; }
pub fun unused() i32 { ret 7; }
"#;
const TESTS: &str = r#"use demo.lib;
test "constant" { if (lib.LIMIT < 1) { ret 1; } }
test "layout" { var pair: lib.Pair; ret pair.b; }
test "even" { lib.even(4); }
test "odd" { lib.odd(4); }
test "pointer" { lib.table[0](); }
test "string" { lib.name(); }
test "generic" { lib.larger[u8](1); }
"#;

#[test]
fn runs_exactly_the_tests_that_reach_an_edit() {
    for flags in ["-O0", "-O2"] {
        let project = Project::new(&[("src/lib.mach", LIBRARY), ("src/a.mach", TESTS)]);
        project.mach(&format!("test {flags}")).exits(0);
        let edits = [
            ("pub val", "# A comment moves every line.\n\npub val", ""),
            ("ret 7", "ret 8", ""),
            ("= 10", "= 11", "PASS constant\n"),
            ("a: i8", "a: i64", "PASS layout\n"),
            ("ret 0", "ret 2", "PASS even\nPASS odd\n"),
            ("ret 100", "ret 101", "PASS pointer\n"),
            ("first", "other", "PASS string\n"),
            ("+ 1000", "+ 2000", "PASS generic\n"),
        ];
        for (old, new, lines) in edits {
            project.write(
                "src/lib.mach",
                project.read("src/lib.mach").replace(old, new),
            );
            let unchanged = format!("{} unchanged", 7 - lines.lines().count());
            let output = project
                .mach(&format!("test --changed --no-tests=fail {flags}"))
                .exits(0);
            output
                .stdout_is(lines)
                .stderr_has(&unchanged)
                .stderr_lacks("filtered");
        }
    }
}

#[test]
fn any_run_counts_and_only_a_pass_does() {
    let project = project(
        r#"test "a" { } test "b" { } test "c" { if (sys.open("broken", 0) >= 0) { ret 77; } }"#,
    );
    project.mach("test --filter a --coverage").exits(0);
    project
        .mach("test --changed --list")
        .exits(0)
        .stdout_is("b\nc\n");
    project.mach("test --changed").stdout_is("PASS b\nPASS c\n");
    project.write("broken", "");
    project.mach("test --changed").exits(0).stdout_is("");
    project.mach("test").exits(1);
    project
        .mach("test --changed --skip-code 77")
        .stdout_is("SKIP c\n");
    project
        .mach("test --changed")
        .exits(1)
        .stdout_is("FAIL c\n");
}

#[test]
fn other_flags_a_new_start_and_a_damaged_record_run_everything() {
    let project = project(r#"test "t" { }"#);
    let runs = |flags: &str| {
        project
            .mach(&format!("test --changed {flags}"))
            .exits(0)
            .stdout
            == "PASS t\n"
    };
    assert_eq!(
        [
            runs(""),
            runs(""),
            runs("-O2"),
            runs(""),
            runs("--runner env"),
            runs("")
        ],
        [true, false, true, true, true, true]
    );
    let start = |more: &str| {
        format!(
            r#"use demo.sys;
            ext fun main(argc: i64, argv: **u8) i64;
            #[symbol("_start")] pub fun start() {{
                var argv: [4]*u8 = [4]*u8{{ "tests", "0", nil, nil }};
                {more} sys.exit(main(2, ?argv[0]));
            }}"#
        )
    };
    for more in ["", "sys.getpid();"] {
        project.write("src/start.mach", start(more));
        assert_eq!([runs("--runner env"), runs("--runner env")], [true, false]);
    }
    let record = std::fs::read(project.path("out/native/debug/test/passed.bin")).unwrap();
    project.write(
        "out/native/debug/test/passed.bin",
        &record[..record.len() - 1],
    );
    assert!(runs("--runner env"));
}

#[test]
fn foreign_code_and_what_it_calls_count() {
    if !has_tool("cc") {
        return;
    }
    let source = |n: i32| {
        format!(
            r#"ext fun f() i32; #[symbol("back")] pub fun back() i32 {{ ret {n}; }} test "t" {{ ret f(); }}"#
        )
    };
    let project = Project::new(&[("src/a.mach", &source(0))]);
    let compile = |n: i32| {
        project.write(
            "f.c",
            format!("int back(void); int f(void) {{ return back() - {n}; }}"),
        );
        support::run(project.command("cc").args(["-c", "f.c"])).exits(0);
    };
    compile(0);
    project.mach("test . f.o").exits(0);
    project.mach("test . f.o --changed").stdout_is("");
    compile(1);
    project.mach("test . f.o --changed").stdout_is("FAIL t\n");
    project.write("src/a.mach", source(1));
    project.mach("test . f.o --changed").stdout_is("PASS t\n");
    project.write("src/a.mach", source(2));
    project.mach("test . f.o --changed").stdout_is("FAIL t\n");
}

#[test]
fn watch_reruns_what_is_affected_failures_first_and_survives_errors() {
    let source =
        |a: &str, c: &str| format!(r#"test "a" {{ {a} }} test "b" {{ }} test "c" {{ {c} }}"#);
    let project = Project::new(&[("src/a.mach", &source("", "ret 1;"))]);
    let mut watch = Watch::start(&project, "");
    assert_eq!(watch.round(), "pass a, pass b, exit c");
    save(
        &project,
        "src/a.mach",
        &source("val n: i32 = 1; ret n - 1;", "ret 1;"),
    );
    assert_eq!(watch.round(), "exit c, pass a");
    save(&project, "src/a.mach", &source("ret", ""));
    assert_eq!(watch.round(), "build failed");
    save(
        &project,
        "src/a.mach",
        &source("val n: i32 = 1; ret n - 1;", ""),
    );
    assert_eq!(watch.round(), "pass c");
    save(&project, "src/new/deep.mach", r#"test "new" { }"#);
    assert_eq!(watch.round(), "pass new");
}

#[test]
fn watch_ends_on_the_last_text_however_it_was_written() {
    let source = |status: u8| format!("test \"t\" {{ ret {status}; }}\n");
    let project = Project::new(&[("src/main.mach", &source(1))]);
    let path = project.path("src/main.mach");
    let mut watch = Watch::start(&project, "");
    assert_eq!(watch.round(), "exit t");

    // A round takes the first half of a file that is still open.
    let mut file = std::fs::File::create(&path).unwrap();
    file.write_all(source(0).as_bytes()).unwrap();
    watch.until("pass t");
    file.write_all(b"test \"u\" { ret 1; }\n").unwrap();
    watch.until("exit u");
    drop(file);

    // Writes of one size, so close together that the file may keep its time.
    for pause in (0..3000).step_by(300) {
        let label = format!("t{pause:04}");
        for (label, status) in [("early", 0), (&label, 1)] {
            let text = source(status).replace("\"t\"", &format!("\"{label}\""));
            let mut file = std::fs::File::options().write(true).open(&path).unwrap();
            file.write_all(format!("{text:60}").as_bytes()).unwrap();
            drop(file);
            std::thread::sleep(std::time::Duration::from_micros(pause));
        }
        watch.until(&format!("exit {label}"));
    }
}

#[test]
fn watch_sees_the_manifest_dependencies_and_embedded_files() {
    let manifest = |id: &str| {
        format!("[project]\nid = \"{id}\"\nversion = \"0.1.0\"\nsrc = \"src\"\nout = \"out\"\n")
    };
    let own = manifest("demo") + "[dep.other]\npath = \"../other\"\n";
    let source = r#"use other.lib; #[embed("../data.txt")] val DATA: [_]u8;
        test "dependency" { ret lib.f(); } test "embedded" { if (DATA[0] != 'a') { ret 1; } }"#;
    let project = Project::new(&[
        ("mach.toml", "[project"),
        ("src/a.mach", source),
        ("data.txt", "a"),
    ]);
    project.write("../other/mach.toml", manifest("other"));
    project.write("../other/src/lib.mach", "pub fun f() i32 { ret 0; }");
    let mut watch = Watch::start(&project, "");
    assert_eq!(watch.round(), "build failed");
    save(&project, "mach.toml", &own);
    assert_eq!(watch.round(), "pass dependency, pass embedded");
    save(&project, "data.txt", "b");
    assert_eq!(watch.round(), "exit embedded");
    save(
        &project,
        "../other/src/lib.mach",
        "pub fun f() i32 { ret 1; }",
    );
    assert_eq!(watch.round(), "exit embedded, exit dependency");
}

#[test]
fn a_save_ends_a_round_that_hangs() {
    let project = project(r#"test "t" { sys.sign("running"); sys.hang(); }"#);
    let mut watch = Watch::start(&project, "");
    eventually(|| project.path("running").exists().then_some(()));
    save(&project, "src/a.mach", r#"test "t" { }"#);
    assert_eq!([watch.round(), watch.round()], ["signal t", "pass t"]);
}

#[test]
fn only_the_tests_that_run_are_compiled_and_linked() {
    let project = Project::new(&[("src/lib.mach", LIBRARY), ("src/a.mach", TESTS)]);
    project.mach("test").exits(0);
    let whole = std::fs::read(project.path("out/native/debug/test/demo")).unwrap();

    project.write("src/lib.mach", LIBRARY.replace("ret 100", "ret 101"));
    let listed = project.mach("test --changed --list --timings").exits(0);
    assert!(!listed.stderr.contains("codegen"), "{}", listed.stderr);
    project.mach("test --changed").stdout_is("PASS pointer\n");

    let partial = std::fs::read(project.path("out/native/debug/test/demo-selected")).unwrap();
    let names = |file: &[u8], name: &str| String::from_utf8_lossy(file).contains(name);
    assert!(names(&partial, "demo.lib.hidden") && !names(&partial, "demo.lib.even"));
    assert!(names(&whole, "demo.lib.even"));
}

#[test]
fn a_link_error_is_reported_though_no_test_is_due() {
    let project = Project::new(&[("src/lib.mach", LIBRARY), ("src/a.mach", TESTS)]);
    project.mach("test").exits(0);

    let broken = "ext fun missing();\n#[symbol(\"offered\")]\nfun offered() { missing(); }\n";
    project.write("src/lib.mach", format!("{LIBRARY}{broken}"));
    project
        .mach("test --changed")
        .exits(2)
        .stderr_has("missing");
}
