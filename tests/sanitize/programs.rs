//! Programs that report by themselves, threads, and C.

use std::os::unix::process::ExitStatusExt;

use crate::support::{Output, Project, has_tool, run};
use crate::{OVERRUN, OVERRUN_FINDING, machines, project};

const MAIN: &str = "#[symbol(\"main\")]\nfun main(argc: i64) i64 { greet(4 + argc); ret 0; }\n";
const SIGABRT: i32 = 6;

#[test]
fn a_built_program_prints_its_finding_and_a_backtrace() {
    let project = project(&format!("{OVERRUN}{MAIN}"));
    let expected = format!(
        "sanitizer: {OVERRUN_FINDING}
  backtrace:
    demo.main.fill at src/main.mach:3
    demo.main.greet at src/main.mach:5
    main at src/main.mach:7
"
    );

    for (target, emulator) in machines() {
        for flags in ["-O0 --pie", "-O2"] {
            let build = format!("build --sanitize --verify-ir -o program {target} {flags}");
            project.mach(&build).exits(0);

            // The shell keeps the dying program from leaving a core.
            let mut command = project.command("sh");
            command.args(["-c", "ulimit -c 0; exec \"$@\"", "sh"]);
            command.args(&emulator).arg("./program");
            run(&mut command).exits(0).stderr_lacks("sanitizer");

            let output = command.arg("one more").output().unwrap();
            assert_eq!(output.status.signal(), Some(SIGABRT), "{build}");
            Output::from(output).stderr_has(&expected);
        }
    }
}

#[test]
fn a_program_may_relocate_itself_again() {
    // It finds its relocations as a runtime does: through the kernel's vector and its own headers.
    let source = r#"
rec Header { kind: u32; flags: u32; offset: u64; address: u64; rest: [4]u64; }

fun value_of(pairs: *u64, key: u64) u64 {
    for (pairs[0] != key) { pairs = ?pairs[2]; }
    ret pairs[1];
}

fun header_of(headers: *Header, kind: u32) *Header {
    for (headers.kind != kind) { headers = ?headers[1]; }
    ret headers;
}

#[symbol("main")]
fun main(argc: i64, argv: *u64) i64 {
    var vector: *u64 = ?argv[argc + 1];
    for (@vector != 0) { vector = ?vector[1]; }
    val headers: *Header = value_of(?vector[1], 3):~*Header;
    val bias: u64 = headers:~u64 - header_of(headers, 6).address;
    val dynamic: *u64 = (bias + header_of(headers, 2).address):~*u64;

    val relocations: *u64 = (bias + value_of(dynamic, 7)):~*u64;
    val writable: u64 = (?anchor):~u64 / 4096 * 4096;
    var i: u64 = 0;
    for (i < value_of(dynamic, 8) / 8) {
        val field: u64 = bias + relocations[i];
        if (field >= writable) { @(field:~*u64) = bias + relocations[i + 2]; }
        i = i + 3;
    }
    fill(?anchor, 2);
    ret 0;
}

var anchor: u8 = 1;
"#;
    let project = project(&format!("{OVERRUN}{source}"));
    project.mach("build --sanitize --pie -o program").exits(0);
    run(&mut project.command(project.path("program"))).stderr_has("at offset 1 of `anchor`");
}

#[test]
fn a_sanitized_build_leaves_nothing_in_a_plain_one() {
    let project = project(&format!("{OVERRUN}{MAIN}"));
    let build = |flags: &str| {
        project.mach(&format!("build -o program {flags}")).exits(0);
        std::fs::read(project.path("program")).unwrap()
    };
    let plain = build("");
    assert!(build("--sanitize") != plain);
    assert!(build("") == plain);
}

#[test]
fn a_test_executable_reports_when_it_is_run_by_hand() {
    let project = project(&format!("{OVERRUN}test \"t\" {{ greet(6); ret 0; }}"));
    let built = project.mach("test --sanitize --no-run").exits(0);
    run(&mut project.command(project.path(built.stdout.trim_end())))
        .stdout_is("")
        .stderr_has(OVERRUN_FINDING);
}

#[test]
fn threads_keep_their_locals_apart_and_are_checked() {
    if !has_tool("cc") {
        return;
    }
    let source = r#"
ext fun pthread_create(thread: *u64, attributes: ptr, start: fun(*i64) i64, argument: *i64) i32;
ext fun pthread_join(thread: u64, result: *i64) i32;

fun echo(number: i64) i64 {
    var own: [2]i64;
    val p: *i64 = ?own[0];
    p[1] = number;
    greet(5);
    ret p[1];
}

fun work(id: *i64) i64 {
    var i: i64 = 0;
    for (i < 50000) {
        if (echo(@id + i) != @id + i) { ret 1; }
        i = i + 1;
    }
    if (@id < 0) { greet(6); }
    ret 0;
}

fun race(last_id: i64) i32 {
    var ids: [4]i64 = [4]i64{1000000, 2000000, 3000000, last_id};
    var threads: [4]u64;
    var i: i64 = 0;
    for (i < 4) { pthread_create(?threads[i], nil, work, ?ids[i]); i = i + 1; }
    var result: i64 = 0;
    for (i > 0 && result == 0) { i = i - 1; pthread_join(threads[i], ?result); }
    ret result::i32;
}

test "right" { ret race(0); }
test "wrong" { ret race(-1); }
"#;
    let project = project(&format!("{OVERRUN}{source}"));
    for level in ["-O0", "-O2"] {
        project
            .mach(&format!("test --sanitize -l pthread {level}"))
            .stdout_is("PASS right\nFAIL wrong\n")
            .stderr_has(OVERRUN_FINDING)
            .stderr_has("demo.main.work at src/main.mach:24");
    }
}

#[test]
fn a_library_is_checked_in_a_c_program() {
    if !has_tool("cc") {
        return;
    }
    let library = "#[symbol(\"table\")] var table: [4]i32 = [4]i32{1, 2, 3, 4};
        #[symbol(\"get\")] fun get(from: *i32, index: i32) i32 { ret from[index]; }";
    let program = "extern int table[4]; int get(int *, int); int own[64];
        int main(int argc, char **argv) { return get(own, 63) + get(table, 2 + argc) - table[3]; }";
    let manifest = "[project]\nid = 'demo'\nversion = '1.0.0'\nsrc = 'src'\nout = 'out'\n\
        [artifact.demo]\nkind = 'static'\nentry = 'main.mach'\nout = 'libdemo.a'\n\
        targets = ['*']\nlink = []\nneed = []\n";
    let project = Project::new(&[
        ("mach.toml", manifest),
        ("src/main.mach", library),
        ("main.c", program),
    ]);

    project.mach("build --sanitize -O2").exits(0);
    let link = ["main.c", "out/libdemo.a", "-o", "program"];
    run(project.command("cc").args(link)).exits(0);

    let mut command = project.command(project.path("program"));
    run(&mut command).exits(0);
    run(command.arg("one more"))
        .stderr_has("read of 4 bytes at offset 16 of `table`, a global of 16 bytes")
        .stderr_has("get at src/main.mach:2");
}
