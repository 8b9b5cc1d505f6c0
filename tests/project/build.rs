//! `mach build` and `mach check`.

use serde_json::{Value, json};

use crate::support::{MACH, Project, run};
use crate::{artifact, execute, main_returning, project};

#[test]
fn a_build_is_silent_and_writes_where_the_manifest_says() {
    let project = project(&artifact("main", "bin"));
    let output = run(project.command(MACH).arg("build").env("PATH", ""))
        .exits(0)
        .stdout_is("");
    assert_eq!(output.stderr, "");
    execute(&project, "out/debug/main").exits(7);
    project
        .mach("build --profile release --verify-ir --pie -o dist/app")
        .exits(0);
    execute(&project, "dist/app").exits(7);
    let kind = |path| std::fs::read(project.path(path)).unwrap()[16];
    assert_eq!(
        (kind("out/debug/main"), kind("dist/app")),
        (2, 3),
        "ET_EXEC and ET_DYN"
    );
}

#[test]
fn the_manifest_and_the_flags_reach_the_program() {
    let project = project(&artifact("main", "bin"));
    let gate = "$if ($bin.name == \"main\" && $project.id == \"demo\") { val BASE: i64 = 40; }\n";
    project.write(
        "src/main.mach",
        gate.to_string() + &main_returning("BASE + $project.version.minor"),
    );
    project.mach("build").exits(0);
    project.mach("run").exits(42);
}

#[test]
fn a_build_compiles_what_its_entry_reaches_and_a_check_everything() {
    let project = project("");
    project.write("src/unused.mach", "fun f() i32 { ret absent; }\n");
    project
        .mach("check")
        .exits(1)
        .stderr_has("src/unused.mach:1:19")
        .stdout_is("");
    assert!(!project.path("out").exists());
    project.mach("build").exits(0);
}

#[test]
fn assembly_is_checked_even_where_nothing_calls_it() {
    let project = project("");
    let unused = "fun f(x: i64) { if (x) { asm x86_64 { frob rax } } }\n";
    project.write("src/main.mach", unused.to_string() + &main_returning("0"));
    for command in ["check", "build"] {
        let output = project
            .mach(&format!("{command} --target linux-x86_64"))
            .exits(1)
            .stderr_has("src/main.mach:1:39");
        assert_eq!(
            output.stderr.matches("error[E0601]").count(),
            1,
            "{}",
            output.stderr
        );
    }
}

#[test]
fn every_artifact_is_tried() {
    let project = project(&(artifact("bad", "bin") + &artifact("main", "bin")));
    project.write("src/bad.mach", main_returning("absent"));
    project
        .mach("build")
        .exits(1)
        .stderr_has("bad (native, debug)\nerror")
        .stderr_has("main (native, debug)");
    execute(&project, "out/debug/main").exits(7);
}

#[test]
fn a_program_without_main_is_a_link_error() {
    let project = project("");
    project.write("src/main.mach", "fun main() {}\n");
    project
        .mach("build")
        .exits(1)
        .stderr_has("undefined symbol `main`");
}

#[test]
fn the_output_is_the_same_for_any_number_of_jobs() {
    let project = Project::example("calendar");
    project.mach("build -g --jobs 1 -o one.a").exits(0);
    project.mach("build -g --jobs 5 -o five.a").exits(0);
    assert!(
        std::fs::read(project.path("one.a")).unwrap()
            == std::fs::read(project.path("five.a")).unwrap()
    );
}

#[test]
fn trees_and_ir_are_written_for_each_module() {
    let project = Project::example("calendar");
    project.mach("build --emit-ir --emit-ast").exits(0);
    assert!(
        project
            .read("out/native/debug/ir/calendar/date.ir")
            .contains("is_leap_year")
    );
    assert!(
        project
            .read("out/native/debug/ast/arith/floor.ast")
            .contains("quotient")
    );
    project.write("src/wrong.mach", "val lonely: i32 = absent;");
    project.mach("check --emit-ast").exits(1);
    assert!(
        project
            .read("out/native/debug/ast/calendar/wrong.ast")
            .contains("lonely")
    );
}

#[test]
fn timings_name_each_stage() {
    let project = project("");
    for flag in ["--timings -q", "-v"] {
        let output = project
            .mach(&format!("build -O2 {flag}"))
            .exits(0)
            .stdout_is("");
        let stages: Vec<&str> = output
            .stderr
            .lines()
            .filter(|line| line.contains(" ms"))
            .map(|line| line[..9].trim())
            .collect();
        assert_eq!(
            stages,
            [
                "project", "check", "assembly", "lower", "optimize", "codegen", "link", "write",
                "total"
            ]
        );
    }
    project
        .mach("build -vv")
        .exits(0)
        .stderr_has("demo.main\n")
        .stderr_has("built out/debug/bin/demo\n");
}

#[test]
fn diagnostics_come_as_json_on_request() {
    let project = project("");
    project.write(
        "src/main.mach",
        "val s: *u8 = \"é\"; val x: i32 = absent;\n",
    );
    for (command, status) in [("check", 1), ("build", 1), ("test", 2)] {
        let output = project
            .mach(&format!("{command} --message-format json"))
            .exits(status);
        let error: Value = serde_json::from_str(&output.stderr).unwrap();
        let fields = [
            "code",
            "severity",
            "file",
            "line",
            "column",
            "end_line",
            "end_column",
        ]
        .map(|key| &error[key]);
        assert_eq!(
            json!(fields),
            json!([
                "E0201",
                "error",
                project.path("src/main.mach"),
                1,
                32,
                1,
                38
            ])
        );
        assert!(
            error["rendered"]
                .as_str()
                .unwrap()
                .contains(error["message"].as_str().unwrap())
        );
    }
    let unplaced = project
        .mach("build --profile x --message-format json")
        .exits(1);
    assert_eq!(
        serde_json::from_str::<Value>(&unplaced.stderr).unwrap()["file"],
        Value::Null
    );
}

#[test]
fn colour_and_warnings_follow_the_flags() {
    let project = project("");
    project.write("src/main.mach", "fun f() { val x: i32 = 1; x = 2; }\n");
    project
        .mach("check")
        .exits(0)
        .stderr_has("warning[")
        .stderr_lacks("\x1b");
    project
        .mach("check --color always")
        .exits(0)
        .stderr_has("\x1b[");
    project.mach("check -q").exits(0).stderr_lacks("warning");
}

#[test]
fn the_example_passes_its_tests() {
    let project = Project::example("calendar");
    project
        .mach("test")
        .exits(0)
        .stdout_has("PASS date: is_leap_year\n")
        .stderr_has("7 passed, 0 failed");
    project
        .mach("test --filter date")
        .exits(0)
        .stderr_has("5 passed, 0 failed");
    project
        .mach("test --list --include-deps")
        .exits(0)
        .stdout_has("week: is_weekend\nfloor: div rounds down\n");
    project
        .mach("test ../arith --profile release")
        .exits(0)
        .stderr_has("2 passed, 0 failed");
}

#[test]
fn check_and_build_refuse_the_same_programs() {
    let isa = std::env::consts::ARCH;
    let early_return = format!("fun f() i64 {{ var n: i64 = 1; asm {isa} {{ ret }} ret n; }}");
    let huge_frame = "fun g(p: *u8) { } fun f() i64 {
        var a: [700000000]u8; var b: [700000000]u8; g(?a[0]); g(?b[0]); ret 0; }";
    let cases = [
        (&early_return[..], "f()", 1),
        (&early_return, "0", 0),
        (huge_frame, "f()", 1),
        (&huge_frame.replace("700000000", "70000000"), "f()", 0),
    ];

    for (declarations, result, status) in cases {
        let project = project("");
        project.write("src/main.mach", main_returning(result) + declarations);
        let (check, build) = (project.mach("check"), project.mach("build"));
        assert_eq!(check.exits(status).stderr, build.exits(status).stderr);
    }
}

#[test]
fn a_triple_selects_a_target_whether_or_not_it_is_declared() {
    let declared = crate::target("arm", "aarch64", "linux", "aapcs64");
    for tables in [String::new(), crate::host_target("here"), declared] {
        let project = project(&tables);
        project
            .mach("build --target aarch64-unknown-linux-gnu -o program")
            .exits(0);

        // The machine of an ELF file is at offset 18, and 183 is AArch64.
        assert_eq!(std::fs::read(project.path("program")).unwrap()[18], 183);
        project.mach("clean").stdout_is("removed out\n");
    }
}
