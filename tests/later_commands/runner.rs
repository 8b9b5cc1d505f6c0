//! The features of `mach test` and `mach corpus`, in each later dialect.

use crate::support::{MACH, Project, run};
use crate::watching::{Watch, save};
use crate::{artifact, project, two_artifacts};

/// A library of one dialect, with the tests `good` and `bad` in the module `demo.sums`.
struct Library {
    project: Project,
    major: u32,
}

fn libraries() -> [Library; 3] {
    [5, 6, 7].map(|major| {
        let work = if major == 7 { "work" } else { "out" };
        let manifest = format!(
            "[project]\nid = 'demo'\nversion = '1.0.0'\nmach = '^{major}'\nsrc = 'src'\n{work} = 'out'\n\
             [profile.debug]\n{}\ndebug = true\nsimd = 'scalarize'\n\
             [artifact.lib]\nkind = 'static'\nentry = 'lib.mach'\nout = 'lib.a'\ntargets = ['*']\n",
            if major == 7 { "optimize = false" } else { "opt = 0" }
        );
        let project = Project::new(&[("mach.toml", &manifest), ("src/lib.mach", "use demo.sums;\n")]);
        let library = Library { project, major };
        library.project.write("src/sums.mach", library.source(5));
        library
    })
}

impl Library {
    /// `bad` passes only if `expected` is 4.
    fn source(&self, expected: u32) -> String {
        let quote = if self.major == 5 { "\"" } else { "" };
        format!(
            "tag Sum: u8 {{ none; some: i64; }}\n\
             fun twice(n: i64) i64 {{ val s: Sum = Sum.some{{n + n}}; if (sel s.some) {{ ret s.some; }} ret 0; }}\n\
             fun unused[T](n: T) T {{ val s: Sum = Sum.none{{}}; ret n; }}\n\
             test {quote}good{quote} {{ ret twice(0)::i32; }}\n\
             test {quote}bad{quote} {{\n    val got: i64 = twice(2);\n    if (got != {expected}) {{ ret 1; }}\n}}\n"
        )
    }

    fn label(&self, name: &str) -> String {
        match self.major {
            5 => name.to_owned(),
            _ => format!("demo.sums#{name}"),
        }
    }
}

#[test]
fn tests_are_selected_in_every_way() {
    for library in libraries() {
        let (good, bad) = (library.label("good"), library.label("bad"));
        let test = |flags: &str| library.project.mach(&format!("test {flags}"));
        test("")
            .exits(1)
            .stdout_is(&format!("PASS {good}\nFAIL {bad}\n"));
        test("--failed")
            .exits(1)
            .stdout_is(&format!("FAIL {bad}\n"));
        test("--changed")
            .stdout_is(&format!("FAIL {bad}\n"))
            .stderr_has("1 unchanged");
        test("--list --module sums").stdout_is(&format!("{good}\n{bad}\n"));
        for flags in [
            "--filter goo",
            "--skip bad",
            "src/sums.mach:4",
            ". src/sums.mach:4",
        ] {
            test(flags).exits(0).stdout_is(&format!("PASS {good}\n"));
        }
    }
}

#[test]
fn a_failure_is_explained_and_its_command_runs_it_again() {
    for library in libraries() {
        let output = library.project.mach("test").stderr_has("got = 4");
        let (_, rest) = output.stderr.split_once("rerun: ").unwrap();
        let command = rest.lines().next().unwrap();
        let again = run(library.project.command("sh").args(["-c", command]));
        again.stdout_is(&format!("FAIL {}\n", library.label("bad")));
    }
}

#[test]
fn every_format_and_coverage_work() {
    for library in libraries() {
        let bad = library.label("bad");
        let test = |flags: &str| library.project.mach(&format!("test {flags}")).exits(1);
        test("--format json").stdout_has(&format!("\"label\":\"{bad}\""));
        test("--format junit").stdout_has(&format!("name=\"{bad}\""));
        test("--format tap").stdout_has("not ok 2");
        test("--format github").stdout_has("::error file=src/sums.mach,line=7");

        test("--coverage");
        let lcov = library.project.read("out/lcov.info");
        assert!(
            lcov.contains("FNDA:2,twice") && lcov.contains("FNDA:0,unused"),
            "{lcov}"
        );
    }
}

#[test]
fn a_build_is_skipped_until_a_source_changes() {
    for library in libraries() {
        let project = &library.project;
        project.write("src/sums.mach", library.source(4));
        project.mach("test").exits(0);
        project
            .mach("test --timings")
            .exits(0)
            .stderr_has("nothing was built");
        project.write("src/sums.mach", library.source(3));
        project.mach("test").exits(1);
    }
}

#[test]
fn a_failure_after_a_skipped_build_is_explained() {
    let project = two_artifacts(&[]);
    project.write(
        "src/extra.mach",
        "test own {\n    val n: i64 = 3;\n    if (n == 3) { ret 1; }\n}\n",
    );
    project.mach("test -a *").exits(1);
    std::fs::remove_file(project.path("out/native/debug/test/failed.json")).unwrap();
    let output = project.mach("test -a * --timings").exits(1);
    output.stderr_lacks("codegen").stderr_has("n = 3");
}

#[test]
fn watch_runs_what_a_save_changed() {
    for library in libraries() {
        let mut watch = Watch::start(&library.project, "");
        let (good, bad) = (library.label("good"), library.label("bad"));
        assert_eq!(watch.round(), format!("pass {good}, exit {bad}"));
        save(&library.project, "src/sums.mach", &library.source(4));
        watch.until(&format!("pass {bad}"));
    }
}

#[test]
fn the_executable_works_alone() {
    for library in libraries() {
        let path = library.project.mach("test --no-run").exits(0).stdout;
        let (good, bad) = (library.label("good"), library.label("bad"));
        let alone = run(&mut library.project.command(path.trim_end()));
        alone
            .exits(1)
            .stdout_is(&format!("PASS {good}\nFAIL {bad}\n"));
    }
}

#[test]
fn a_result_of_77_skips_in_mach_7_however_the_test_is_started() {
    let plain = "test skips { ret 77; }\ntest passes { }\n";
    // A test that reaches assembly gets a process of its own, also in the executable alone.
    let with_assembly = "test skips { ret 77; }\ntest passes {\n\
                         $if ($mach.build.arch == $mach.arch.x86_64) { asm x86-64 { nop } } }\n";
    let lines = "SKIP demo.lib#skips\nPASS demo.lib#passes\n";
    for source in [plain, with_assembly] {
        let project = project(
            &[&artifact("lib", "static", "")],
            &[("src/lib.mach", source)],
        );
        project.mach("test").exits(0).stdout_is(lines);
        project.mach("test --runner env").exits(0).stdout_is(lines);
        project.mach("test --skip-code 3").exits(1);
        let path = project.mach("test --no-run").stdout;
        run(&mut project.command(path.trim_end()))
            .exits(0)
            .stdout_is(lines);
    }

    let old = Project::new(&[("src/lib.mach", "test \"fails\" { ret 77; }\n")]);
    old.mach("test").exits(1);
}

#[test]
fn a_result_of_77_skips_in_mach_5_and_6_too() {
    for (dialect, name) in [(5, "\"skips\""), (6, "skips")] {
        let project = Project::new(&[("lone.mach", &format!("test {name} {{ ret 77; }}\n"))]);
        let output = project.mach(&format!("test lone.mach --dialect {dialect}"));
        assert!(output.exits(0).stdout.starts_with("SKIP "));
    }
}

#[test]
fn the_timeout_of_mach_7_is_a_minute() {
    // The timeout is part of a test's fingerprint, so `--changed` shows it without the wait.
    let project = two_artifacts(&[]);
    project.mach("test").exits(0);
    project
        .mach("test --changed --timeout 60s")
        .stderr_has("2 unchanged");
    project
        .mach("test --changed --timeout 61s")
        .stderr_has("2 passed");
}

#[test]
fn corpus_cases_take_the_dialect_of_their_project_and_import_it() {
    let project = two_artifacts(&[]);
    let case = "use demo.shared;\ntest named { ret (shared.one() - 1)::i32; }\n\n# test\n";
    project.write("corpus/imports.mach", case);
    project.write(
        "corpus/old.mach",
        "test \"label\" { }\n\n# test\n# dialect=4\n",
    );
    project.write("corpus/wrong.mach", "val N: u1 = 2;\n\n# error\n#\n");
    project.write(
        "corpus/shell.mach",
        "test a { }\n\n# cli\n#\n# $ mach test\n# PASS main.main#a\n",
    );

    project.mach("corpus").exits(1).stdout_has("FAIL wrong");
    project.mach("corpus --bless").exits(0);
    run(project
        .command(MACH)
        .args(["corpus", "-n", "release", "--threads", "1"]))
    .exits(0);
    assert!(project.read("corpus/wrong.mach").contains(":1:13: error"));

    project.write("corpus/old.mach", "\n# run\n# dialect=3\n");
    project
        .mach("corpus")
        .exits(2)
        .stderr_has("a number from 4 to 7");
}

#[test]
fn every_kind_of_corpus_case_works_in_each_dialect() {
    let main = crate::program("util.N");
    let modules = format!(
        "# MODULE: base\npub val N: i64 = 3;\n# MODULE: middle(base)\nfwd base.main.N;\n\
         # MODULE: app(middle)\nuse util: middle.main;\n{main}\n# run\n# exit_code=3\n"
    );
    let sections = "tag T: u8 { a; }\nval N: u8 = 256; ## range: compile-time error\n\
                    #[symbol(\"main\")]\nfun main() i64 { ret 0; }\n";
    let cases = [
        ("modules", modules),
        ("sections", sections.to_owned()),
        ("step_0", crate::program("1") + "\n# run\n# exit_code=1\n"),
        ("step_1", crate::program("2") + "\n# run\n# exit_code=2\n"),
        (
            "pieces",
            "pub fun kept() { }\n\n# ir\n#\n# module main.main\n".into(),
        ),
        (
            "dumps",
            "tag T: u8 { a; }\n\n# ir\n# dump_ast=true\n# dump_ir=true\n".into(),
        ),
        (
            "marks",
            "# FILE: a.mach\nval N: u8 = 256;\n# [error] E0302\n# FILE: main.mach\n".into(),
        ),
    ];
    for major in [5, 6, 7] {
        let suite = Project::new(&[("cases/corpus.defaults", &format!("dialect={major}\n"))]);
        for (name, text) in &cases {
            suite.write(format!("cases/{name}.mach"), text);
        }
        suite.mach("corpus cases --bless --filter dumps").exits(0);
        assert!(suite.read("cases/dumps.ast").contains("tag T"));
        suite.mach("corpus cases").exits(0).stderr_has("8 passed");
    }
}
