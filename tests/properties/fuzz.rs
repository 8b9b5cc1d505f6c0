//! `mach fuzz`: what it finds, what it leaves behind, and how it ends.
//!
//! A search that is to find something has no time limit, so a slow machine only makes it longer.

use std::io::{BufRead, BufReader, Read};
use std::os::unix::process::CommandExt;
use std::process::Stdio;

use rustix::process::{Pid, Signal, kill_process_group};

use crate::support::{MACH, Output, Project, has_tool, run};

/// Far more than any of these searches takes.
const FUZZ: &str = "fuzz --jobs 1 --time 5m";

/// A hash that no comparison of the fuzzer can undo, and the one text that `opens`.
const LOCK: &str = "fun opens(data: *u8, size: u64) u8 {
    var hash: u64 = 0xcbf29ce484222325;
    var i: u64 = 0;
    for (i < size) { hash = (hash ^ data[i]::u64) * 0x100000001b3; i = i + 1; }
    ret hash == 0x85944171f73967e8;
}
";
const KEY: &str = "foobar";

fn project(source: &str) -> Project {
    Project::new(&[("src/main.mach", source)])
}

/// The source of a property of a buffer.
fn property(label: &str, body: &str) -> String {
    format!("# mach:property \"{label}\"\nfun {label}(data: *u8, size: u64) i32 {{ {body} }}\n")
}

/// The texts of the files that a property has under `regressions/`.
fn saved(project: &Project, label: &str) -> Vec<String> {
    let files = project.path("regressions").join(label).read_dir();
    let files = files.into_iter().flatten();
    files
        .map(|file| project.read(file.unwrap().path()))
        .collect()
}

/// The number that follows the last such word.
#[track_caller]
fn figure(output: &Output, word: &str) -> u64 {
    let (_, rest) = output.stderr.rsplit_once(word).expect(&output.stderr);
    let number = rest.split_whitespace().next().unwrap();
    number.replace(',', "").parse().unwrap()
}

#[test]
fn a_finding_is_shrunk_shown_and_saved_for_every_later_test() {
    let body = "if (size < 6) { ret 0; }
        val word: u32 = data[2]::u32 << 24 | data[3]::u32 << 16 | data[4]::u32 << 8 | data[5]::u32;
        if (word + 7 == 0x4d616370) { ret 3; }
        ret 0;";
    let project = project(&property("magic", body));
    project.mach("test").exits(0);

    project
        .mach(FUZZ)
        .exits(1)
        .stdout_has("FAIL magic")
        .stderr_has("\\x00\\x00Maci")
        .stderr_has("regressions/magic/");
    let files = saved(&project, "magic");
    assert_eq!(files.len(), 1);
    assert!(files[0].starts_with("mach-input 1\n") && !files[0].contains("needs"));
    project.mach("test").exits(1).stderr_has("Maci");

    // The saved input comes first, and is not saved again.
    project.mach("fuzz").exits(1).stderr_has("Maci");
    assert_eq!(saved(&project, "magic"), files);
}

#[test]
fn the_bug_of_each_benchmark_is_found() {
    let parsers = [
        ("magic", include_str!("../../benches/fuzz/magic.mach")),
        ("checksum", include_str!("../../benches/fuzz/checksum.mach")),
        ("length", include_str!("../../benches/fuzz/length.mach")),
        ("overrun", include_str!("../../benches/fuzz/overrun.mach")),
        ("state", include_str!("../../benches/fuzz/state.mach")),
    ];
    let project = Project::named("bench", &[("src/planted.mach", "pub val PLANTED: u8 = 1;")]);
    for (name, parser) in parsers {
        let source = parser.to_owned() + &property(name, "parse(data, size); ret 0;");
        project.write(format!("src/{name}.mach"), source);
    }

    let output = project.mach("fuzz --jobs 2 --time 5m").exits(1);
    for (name, _) in parsers {
        assert_eq!(saved(&project, name).len(), 1, "{name}\n{}", output.stderr);
    }
}

#[test]
fn the_code_behind_a_checksum_is_searched_and_its_finding_is_shrunk() {
    let hashed = "if (size < 8) { ret 0; }
        var hash: u32 = 17;
        var i: u64 = 4;
        for (i < size) { hash = (hash ^ data[i]::u32) * 16777619; i = i + 1; }
        if (hash != @(data::*u32)) { ret 0; }
        ret (data[4] == 'B' && data[5] == 'U' && data[6] == 'G' && size > 9)::i32;";
    let summed = "if (size != 12) { ret 0; }
        val words: *u32 = data::*u32;
        if (words[0] + words[1] + words[2] != 0) { ret 0; }
        ret (words[0] == 0x41424344 && words[2] == 0x45464748)::i32;";
    let project = project(&(property("hashed", hashed) + &property("summed", summed)));

    let output = project.mach(FUZZ).exits(1);
    crate::fails_with(&output, "hashed", &["size = 10"]);
    crate::fails_with(&output, "summed", &["size = 12"]);
}

#[test]
fn a_walk_through_a_table_is_followed() {
    let body = "val path: *u8 = \"3120021303122103\";
        var at: u64 = 0;
        var i: u64 = 0;
        for (i < size && path[at] != 0) {
            if (data[i] * 7 % 4 + '0' != path[at]) { ret 0; }
            at = at + 1;
            i = i + 1;
        }
        ret (path[at] == 0)::i32;";
    let output = project(&property("walk", body)).mach(FUZZ);
    output.exits(1).stderr_has("size = 16");
}

#[test]
fn texts_and_typed_parameters_are_solved() {
    let source = "rec Header { version: u16; stamp: i64; }
        fun same(a: *u8, b: *u8) u8 {
            var i: u64 = 0;
            for (a[i] == b[i]) { if (a[i] == 0) { ret 1; } i = i + 1; }
            ret 0;
        }
        var word: [12]u8;
        # mach:property \"typed\"
        fun typed(header: Header, name: *u8, scale: f64) i32 {
            var i: u64 = 0;
            for (i < 11) { word[i] = 'a' + (i * 5 % 26)::u8; i = i + 1; }
            if (header.stamp - 12345 != -987654321000) { ret 0; }
            ret (same(name, ?word[0]) && scale == 2.5)::i32;
        }";
    let output = project(source).mach(FUZZ).exits(1);
    output
        .stderr_has("-987654308655")
        .stderr_has("\"afkpuzejoty\"");
}

#[test]
fn what_only_the_sanitizer_sees_fails_a_plain_test_too() {
    let overrun = "if (size == 3 && data[0] == 'a' && data[1] == data[0] + 9) {
            pair.first[4 + (data[2] & 0)] = 1;
        }
        ret 0;";
    let source = "rec Pair { first: [4]u8; second: [4]u8; } var pair: Pair;
        test \"unchecked\" { var i: u64 = 4; pair.first[i] = 1; ret 0; }\n";
    let project = project(&(source.to_owned() + &property("overrun", overrun)));

    project.mach("fuzz --no-sanitize --time 300ms").exits(0);
    project.mach(FUZZ).exits(1).stderr_has("out of bounds");
    assert!(saved(&project, "overrun")[0].contains("\nneeds sanitize\n"));

    // The other test is built as it always is. The second run finds both executables built.
    for _ in 0..2 {
        let output = project.mach("test").exits(1).stderr_has("out of bounds");
        output.stdout_is("PASS unchecked\nFAIL overrun\n");
    }
    let output = project.mach("test --no-run").exits(0);
    output.stderr_has("its failure shows only with `--sanitize`");
}

#[test]
fn a_saved_input_gets_the_optimiser_if_it_needs_that() {
    let project = project(&property("any", "ret 0;"));
    let file = "mach-input 1\nproperty \"any\"\nneeds optimize\ndata = \"\"\n";
    project.write("regressions/any/kept.txt", file);
    let output = project.mach("test --timings").exits(0);
    output.stdout_is("PASS any\n").stderr_has("optimize");
}

#[test]
fn each_input_has_fresh_globals_and_an_unmarked_heap() {
    let source = "var small: u64 = 7; var pool: [3000000]u8; var tail: [100001]u8;
        rec Table { head: u64; rest: [100000]u32; } var table: Table = Table{ head: 3 };
        fun mach_sanitize_free(start: *u8, size: u64) {}\n";
    let body = "val far: u64 = size * 700 % 3000000;
        if (small != 7 || table.head != 3 || table.rest[9999] != 0 || tail[100000] != 0) { ret 1; }
        val inside: *u8 = ?pool[far];
        if (pool[0] != 0 || inside[0] != 0 || pool[2000000] != 0) { ret 2; }
        small = 8; table.head = 4; table.rest[9999] = 1; tail[100000] = 1;
        pool[0] = 1; inside[0] = 1; pool[2000000] = 1;
        mach_sanitize_free(inside, 1);
        ret 0;";
    let project = project(&(source.to_owned() + &property("fresh", body)));
    for flags in ["", "--no-sanitize -O0 --pie"] {
        let output = project.mach(&format!("fuzz -j1 --time 400ms --verify-ir {flags}"));
        let output = output.exits(0).stderr_lacks("warning");
        assert!(figure(&output, "executions") > 1);
    }
}

#[test]
fn a_crash_an_overread_and_a_hang_are_findings_and_the_rest_goes_on() {
    let source = [
        property(
            "crash",
            "if (size == 77) { ret (100 / (data[0] ^ data[76]))::i32 * 0; } ret 0;",
        ),
        property(
            "overread",
            "if (size > 1 && data[0] == size::u8) { ret data[size]::i32; } ret 0;",
        ),
        property(
            "hang",
            "for (size == 2 && data[0] + data[1] * 0 == 0xa7) {} ret 0;",
        ),
    ];
    let project = project(&source.concat());
    let output = project
        .mach("fuzz --no-sanitize -j2 --hang-after 100ms")
        .exits(1);
    output.stderr_has("SIGFPE").stderr_has("SIGSEGV");
    for label in ["crash", "overread", "hang"] {
        assert_eq!(saved(&project, label).len(), 1, "{label}");
    }
}

#[cfg(target_arch = "x86_64")]
#[test]
fn leaks_floods_and_early_exits_are_no_findings() {
    let call = "fun call(number: u64, first: u64, second: u64, third: u64) i64 {
        var result: i64;
        asm x86_64 {
            mov rax, {number}
            mov rdi, {first}
            mov rsi, {second}
            mov rdx, {third}
            syscall
            mov {result}, rax
        }
        ret result;
    }\n";
    // Each input leaks a descriptor, and fails if there is none left.
    let body = "if (call(32, 1, 0, 0) < 0) { ret 1; }
        call(1, 1, data::u64, size);
        if (size == 1) { call(231, 0, 0, 0); }
        ret 0;";
    let project = project(&(call.to_owned() + &property("leaky", body)));
    let line = format!("ulimit -n 200; exec {MACH} fuzz -j1 --time 1s");
    run(project.command("sh").args(["-c", &line]))
        .exits(0)
        .stderr_has("ended its process with status 0")
        .stderr_lacks("fresh process");

    project.mach(&format!("{FUZZ} --early-exit fail")).exits(1);
}

#[test]
fn seed_files_are_tried_and_the_corpus_outlives_the_run_and_the_signature() {
    let body = "if (opens(data, size)) { if (size == STRICT) { ret 1; } counted = 1; } ret 0;";
    let source = |strict: u64| {
        format!(
            "{LOCK}var counted: u8; var STRICT: u64 = {strict};\n{}",
            property("locked", body)
        )
    };
    let project = project(&source(0));
    project.write("seeds/deep/key", KEY);
    project.mach("fuzz --time 1s --seed-file seeds").exits(0);

    let changed = source(6).replace("locked(data", "locked(extra: u16, data");
    project.write("src/main.mach", changed);
    project.mach(FUZZ).exits(1).stderr_has(KEY);

    project.mach("clean").exits(0);
    assert!(!project.path("out").exists());
    assert_eq!(saved(&project, "locked").len(), 1);
}

#[test]
fn a_corpus_can_be_kept_elsewhere_and_one_of_another_version_is_left_alone() {
    let project = project(&property("any", "ret 0;"));
    project.mach("fuzz --time 500ms --corpus kept").exits(0);
    let file = project
        .path("kept")
        .read_dir()
        .unwrap()
        .next()
        .unwrap()
        .unwrap()
        .path();
    assert!(project.read(&file).starts_with("mach fuzz corpus 1\n"));

    project.write(&file, "mach fuzz corpus 2\n");
    let output = project.mach("fuzz --time 500ms --corpus kept");
    output
        .exits(2)
        .stderr_has("is no corpus that this version can read");
    assert_eq!(project.read(&file), "mach fuzz corpus 2\n");
}

#[test]
fn ctrl_c_ends_the_search_cleanly_and_keeps_the_corpus() {
    let project = project(&property(
        "any",
        "ret (size > 1 && data[0] > 255 - data[1] * 0)::i32;",
    ));
    let mut command = project.command(MACH);
    command.args(["fuzz", "--corpus", "kept"]).process_group(0);
    let mut child = command
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();

    let mut log = BufReader::new(child.stderr.take().unwrap());
    let mut line = String::new();
    while !line.contains("executions") || line.contains("corpus 0") {
        line.clear();
        assert_ne!(log.read_line(&mut line).unwrap(), 0);
    }
    assert!(
        line.contains("coverage") && line.contains("corpus"),
        "{line}"
    );
    kill_process_group(Pid::from_child(&child), Signal::INT).unwrap();

    log.read_to_string(&mut line).unwrap();
    let output = Output::from(child.wait_with_output().unwrap());
    output.exits(0).stdout_has("PASS any");
    assert_eq!(project.path("kept").read_dir().unwrap().count(), 1);
}

#[test]
fn a_terminal_gets_one_line_that_is_redrawn() {
    if has_tool("script") {
        let project = project(&property("any", "ret 0;"));
        let line = format!("stty cols 120 rows 20; {MACH} fuzz --time 1s");
        let mut command = project.command("script");
        let output = run(command
            .env("TERM", "xterm")
            .args(["-qec", &line, "/dev/null"]))
        .exits(0);
        let (before, _) = output.stdout.split_once("PASS").unwrap();
        assert!(
            before.contains("executions") && before.contains("\x1b[2K"),
            "{before:?}"
        );
    }
}

#[test]
fn discards_follow_the_dialect_and_are_pointed_out() {
    let source = "# mach:property \"picky\"\nfun picky(number: u64) i32 { ret 77; }\n";
    let project = project(source);
    let output = project.mach("fuzz --dialect 7 --time 500ms src/main.mach");
    output.exits(0).stderr_has("discarded nearly all");
    project.mach(FUZZ).exits(1);
}

#[test]
fn what_cannot_be_fuzzed_is_an_error() {
    let project = project("test \"plain\" { ret 0; }\n");
    let output = project.mach("fuzz").exits(2);
    output
        .stderr_has("no property")
        .stderr_has("# mach:property");

    project.write("src/main.mach", property("any", "ret 0;"));
    project
        .mach("fuzz --filter other")
        .exits(2)
        .stderr_has("no property");
    project.mach("fuzz --time soon").exits(2);
    project
        .mach("fuzz --seed-file absent")
        .exits(2)
        .stderr_has("`absent`");

    let foreign = if cfg!(target_arch = "riscv64") {
        "aarch64"
    } else {
        "riscv64"
    };
    let output = project.mach(&format!("fuzz --target linux-{foreign}"));
    output.exits(2).stderr_has("only code for this machine");

    project.write("src/main.mach", property("any", "ret missing;"));
    project.mach("fuzz").exits(2).stderr_has("missing");
}
