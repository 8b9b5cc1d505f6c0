//! How much an edit lowers again, and what a build does about the functions that it has not
//! lowered.

use crate::support::{Output, Project};

const OUT: &str = "out/native/debug";

/// Twenty functions with a test each. The first of them is built on `base`.
fn library(base: &str) -> String {
    let mut text = format!("pub fun base() i64 {{ {base} }}\nrec Pair {{ low: i64; }}\n");
    text += "pub fun f0() i64 { ret base(); }\n";
    for n in 1..20 {
        text += &format!("pub fun f{n}() i64 {{ ret Pair{{ low: {n} }}.low; }}\n");
    }
    for n in 0..20 {
        text += &format!("test \"t{n}.\" {{ if (f{n}() != {n}) {{ ret 1; }} ret 0; }}\n");
    }
    text
}

fn project(base: &str) -> Project {
    Project::new(&[("src/main.mach", &library(base))])
}

/// The count of each row of `--timings` for the stage `lower`.
fn lowered(output: &Output) -> Vec<usize> {
    let rows = output.stderr.lines().filter(|it| it.starts_with("lower "));
    let count = |row: &str| row.split_whitespace().nth(4).unwrap().parse().unwrap();
    rows.map(count).collect()
}

fn bytes(project: &Project, path: &str) -> Vec<u8> {
    std::fs::read(project.path(format!("{OUT}/{path}"))).unwrap()
}

/// Whether the executable at `path` is the one that `command` makes without a cache.
fn is_as_clean(project: &Project, command: &str, path: &str) -> bool {
    let cached = bytes(project, path);
    std::fs::remove_file(project.path(format!("{OUT}/{path}"))).unwrap();
    project.mach(&format!("{command} --no-cache"));
    cached == bytes(project, path)
}

#[test]
fn an_edit_lowers_the_function_and_its_callers() {
    lower_after_edits("test");
}

#[test]
fn so_does_one_with_debug_information() {
    lower_after_edits("test -g");
}

fn lower_after_edits(command: &str) {
    let project = project("ret 0;");
    let test = || lowered(&project.mach(&format!("{command} --timings")).exits(0));
    assert_eq!(test(), [41]);

    let edited = library("ret 1 - 1;");
    project.write("src/main.mach", &edited);
    assert_eq!(test(), [2]);
    project.write("src/main.mach", format!("# A comment.\n\n{edited}"));
    assert_eq!(test(), [0]);
    assert!(is_as_clean(&project, command, "test/demo"));

    // A record's users and their tests, but not `base`, `f0` and its test.
    project.write(
        "src/main.mach",
        edited.replace("low: i64;", "pad: u8; low: i64;"),
    );
    assert_eq!(test(), [38]);
    assert!(is_as_clean(&project, command, "test/demo"));
}

#[test]
fn a_module_for_another_target_does_not_stand_in_the_way() {
    let project = project("ret 0;");
    project.write(
        "src/darwin.mach",
        "$if ($mach.build.os != $mach.os.darwin) { $error(\"only for darwin\"); }\n",
    );
    project.mach("test").exits(0);

    project.write("src/main.mach", library("ret 1 - 1;"));
    let output = project.mach("test --timings").stderr_has("left out");
    assert_eq!(lowered(&output.exits(0)), [2]);
}

#[test]
fn a_build_lowers_as_little_and_still_counts_every_instruction() {
    let program = |base| {
        let main = "#[symbol(\"main\")] fun main() i64 { ret f0() + f1() + f2(); }\n";
        library(base) + main
    };
    let project = Project::new(&[("src/main.mach", &program("ret 0;"))]);
    assert_eq!(lowered(&project.mach("build -v").exits(0)), [5]);

    project.write("src/main.mach", program("ret 4;"));
    let cached = project.mach("build -vv -o cached").exits(0);
    assert_eq!(lowered(&cached), [3]);

    let clean = project.mach("build -vv -o clean --no-cache").exits(0);
    let sizes = clean.stderr.lines().find(|it| it.contains("instructions"));
    cached.stderr_has(sizes.unwrap());
    let read = |name| std::fs::read(project.path(name)).unwrap();
    assert!(read("cached") == read("clean"));
}

#[test]
fn changed_lowers_once_and_links_what_a_filter_for_the_due_tests_would() {
    for flags in ["", "-g", "-O2"] {
        let project = project("ret 0;");
        project.mach(&format!("test {flags}")).exits(0);

        project.write("src/main.mach", library("ret \"ab\"[2]::i64;"));
        let output = project.mach(&format!("test --changed --timings {flags}"));
        assert_eq!(lowered(&output).len(), 1, "{}", output.stderr);
        output.exits(0).stdout_is("PASS t0.\n");

        let filtered = format!("test --filter t0. {flags}");
        assert!(is_as_clean(&project, &filtered, "test/demo-selected"));
    }
}

#[test]
fn many_failures_and_crashes_are_explained_as_after_a_clean_build() {
    // More than are checked or lowered one by one.
    let source = |pointer: &str| {
        let mut text = format!("fun pointer() *i64 {{ ret {pointer}; }}\nvar cell: i64;\n");
        text += "fun get() *i64 { ret pointer(); }\n";
        for n in 0..20 {
            text += &format!(
                "fun read{n}() i64 {{\n    ret @get() + {n};\n}}\n\
                 test \"crash {n}\" {{ ret (read{n}() - {n})::i32; }}\n\
                 fun is_nil{n}() i32 {{\n    if (get() == nil) {{ ret 1; }}\n    ret 0;\n}}\n\
                 test \"fail {n}\" {{ ret is_nil{n}(); }}\n"
            );
        }
        text
    };
    let project = Project::new(&[("src/main.mach", &source("?cell"))]);
    project.mach("test").exits(0);
    project.write("src/main.mach", source("nil"));

    let report = |flags: &str| {
        let stderr = project
            .mach(&format!("test --jobs 1 {flags}"))
            .exits(1)
            .stderr;
        let is_steady = |line: &&str| !line.contains(" passed, ") && !line.contains(" --exact ");
        Vec::from_iter(stderr.lines().filter(is_steady).map(str::to_owned))
    };
    let cached = report("");
    assert_eq!(cached, report("--no-cache"));
    assert!(cached.iter().any(|it| it.contains("`is_nil19` returned")));
}

#[test]
fn an_error_of_the_linker_points_into_a_function_that_was_not_lowered() {
    let source = "ext fun absent() i32;\nfun user() i32 {\n    ret 1 + absent();\n}\n\
                  test \"uses\" { ret user(); }\n";
    let project = Project::new(&[("src/main.mach", source)]);
    let first = project.mach("test").exits(2).stderr_has("main.mach:3:");

    let again = project.mach("test --timings").exits(2);
    assert_eq!(lowered(&again), [0]);
    again.stderr_has(&first.stderr);
}

#[test]
fn no_damage_to_any_cache_changes_the_executable() {
    let project = project("ret 0;");
    project.mach("test").exits(0);

    let mut random = fastrand::Rng::with_seed(1);
    let files = ["lowered-tests.demo", "code", "checked-tests.demo"];
    for round in 0..12 {
        let path = format!("cache/{}", files[round % files.len()]);
        let mut content = bytes(&project, &path);
        let at = random.usize(..content.len());
        match round / files.len() {
            0 => content.clear(),
            1 => content.truncate(at),
            2 => content[at] ^= 1,
            _ => content = bytes(&project, &format!("cache/{}", files[(round + 1) % 3])),
        }
        project.write(format!("{OUT}/{path}"), content);

        project.write("src/main.mach", library(&format!("ret {round} * 0;")));
        project.mach("test").exits(0);
        assert!(is_as_clean(&project, "test", "test/demo"), "{round}");
    }
}
