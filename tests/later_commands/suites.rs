//! Which tests a run has, over several artifacts, targets and profiles.

use crate::support::{has_tool, run};
use crate::{artifact, host, other, project, two_artifacts};

const OF_APP: &str = "PASS demo.app#own\nPASS demo.shared#both\n";

#[test]
fn tests_are_those_of_the_closure_and_a_name_runs_once() {
    let project = two_artifacts(&[]);
    project
        .mach("test")
        .exits(0)
        .stdout_is(OF_APP)
        .stderr_lacks("left out");

    let of_both = format!("{OF_APP}PASS demo.extra#own\n");
    let output = project.mach("test -a *").exits(0).stdout_is(&of_both);
    output.stderr_has("3 passed, 0 failed (");
    project
        .mach("test --all")
        .exits(0)
        .stdout_is(&of_both.repeat(2));
    project
        .mach("test -a * --format tap")
        .stdout_has("1..3\n")
        .stdout_has("ok 3");

    // A filter need only match in one of them.
    let output = project
        .mach("test -a * --filter extra --no-tests=fail")
        .exits(0);
    output.stderr_lacks("warning").stderr_has("2 filtered out");
}

#[test]
fn each_artifact_keeps_its_logs_and_its_rerun_command() {
    let project = two_artifacts(&[
        &host(),
        "runner = ['sh', '-c', 'echo $0; \"$0\" $1', '{artifact.out}']\n",
    ]);
    project.write("src/app.mach", "test own { ret 1; }\n");
    project.write("src/extra.mach", "test own { ret 2; }\n");

    let output = project.mach("test -a * --format json").exits(1);
    let results = output
        .stdout
        .lines()
        .filter(|it| it.contains("\"event\":\"test\""));
    let results: Vec<serde_json::Value> = results.map(|it| it.parse().unwrap()).collect();
    assert_eq!(results.len(), 2);
    for (result, name) in results.iter().zip(["app", "extra"]) {
        let text = |key: &str| result[key].as_str().unwrap();
        assert_eq!(text("exe"), format!("out/host/debug/test/{name}"));
        assert!(project.read(text("output")).contains(text("exe")));
        let again = run(project.command("sh").args(["-c", text("rerun")]));
        again.stdout_is(&format!("FAIL demo.{name}#own\n"));
    }

    let stopped = project.mach("test -a * --fail-fast").exits(1);
    stopped.stderr_has("1 failed, 1 not run");
    project.mach("test -a *").exits(1);
    project.mach("clean").stdout_is("removed out\n");
}

#[test]
fn coverage_adds_up_over_artifacts() {
    let project = two_artifacts(&[]);
    project.write(
        "src/app.mach",
        "use demo.shared;\ntest own { shared.one(); }\n",
    );
    project.mach("test -a * --coverage").exits(0);
    assert!(
        project
            .read("out/native/debug/lcov.info")
            .contains("FNDA:2,one")
    );
}

#[test]
fn tests_that_no_artifact_reaches_are_named_in_every_run() {
    let project = two_artifacts(&[]);
    project.write("src/deep/lost.mach", "fun f() { }\n");
    project.mach("test").stderr_lacks("left out");

    // The second of these runs skips its build.
    project.write("src/deep/lost.mach", "test a { ret 1; }\ntest b { }\n");
    for flags in ["--list", "-q", "-q --no-run"] {
        let output = project.mach(&format!("test {flags}")).exits(0);
        output.stderr_has("2 tests in `demo.deep.lost` (src/deep/lost.mach)");
    }

    project.write("src/extra.mach", "fwd demo.deep.lost;\n");
    project.mach("test").exits(0).stderr_lacks("left out");
}

#[test]
fn a_file_is_tested_in_an_artifact_that_reaches_it() {
    let project = two_artifacts(&[]);
    project.write("src/extra.mach", "use demo.only;\ntest own { }\n");
    let source = "test in_extra { $if ($bin.name != \"extra\") { ret 1; } }\n";
    project.write("src/only.mach", source);
    project.write("src/lost.mach", "test alone { }\n");

    for operands in ["src/only.mach", "src/only.mach:1", ". src/only.mach:1"] {
        let output = project.mach(&format!("test {operands}"));
        output.exits(0).stdout_is("PASS demo.only#in_extra\n");
    }
    let output = project.mach("test src/only.mach:1 src/app.mach:2");
    output.stdout_is("PASS demo.app#own\nPASS demo.only#in_extra\n");
    project
        .mach("test src/lost.mach")
        .stdout_is("PASS demo.lost#alone\n");
}

#[test]
fn the_tests_of_dependencies_are_those_that_the_artifact_reaches() {
    let project = project(
        &[
            &artifact("app", "static", ""),
            "[dep.lib]\npath = 'elsewhere'\n",
        ],
        &[
            ("src/app.mach", "use lib.used;\n"),
            ("dep/lib/mach.toml", &crate::manifest("lib", &[])),
            ("dep/lib/src/used.mach", "test a { }\n"),
            ("dep/lib/src/unused.mach", "test b { }\n"),
        ],
    );
    project.mach("test --list").stdout_is("");
    project
        .mach("test --include-deps")
        .stdout_is("PASS lib.used#a\n");
}

#[test]
fn a_target_that_cannot_run_here_is_built_and_skipped() {
    let project = two_artifacts(&[&host(), other()]);
    let output = project.mach("test -t * -q").exits(0);
    output
        .stderr_has("the tests for `other` (debug) are skipped")
        .stderr_has("2 passed");
    assert!(project.path("out/other/debug/test/app").is_file());

    project
        .mach("test -t other")
        .exits(2)
        .stderr_has("this machine cannot run");
    project
        .mach("test -t other --allow-unrunnable")
        .exits(0)
        .stdout_is("");
    project
        .mach("test -t * --runner env")
        .exits(2)
        .stderr_has("is for one target");
}

#[test]
fn the_runner_of_a_target_starts_its_tests() {
    let emulator = if cfg!(target_arch = "aarch64") {
        "qemu-x86_64"
    } else {
        "qemu-aarch64"
    };
    if !has_tool(emulator) {
        return;
    }
    let runner = format!("runner = ['{emulator}', '{{artifact.out}}']\n");
    let project = two_artifacts(&[&host(), other(), &runner]);
    project
        .mach("test -t *")
        .exits(0)
        .stdout_is(&OF_APP.repeat(2));
}

#[test]
fn a_runner_is_an_input_and_must_show_that_the_test_began() {
    let project = two_artifacts(&[&host(), "runner = ['sh', 'start.sh', '{artifact.out}']\n"]);
    project.write("start.sh", "exec \"$@\"\n");
    project.mach("test").exits(0).stdout_is(OF_APP);
    project.mach("test --changed").stderr_has("2 unchanged");
    project.write("start.sh", "exit 0\n");
    project
        .mach("test --changed")
        .exits(2)
        .stderr_has("nothing shows that");

    let missing = two_artifacts(&[&host(), "runner = ['no-such-emulator']\n"]);
    missing.mach("test --list").exits(0);
    missing
        .mach("test")
        .exits(2)
        .stderr_has("there is no program `no-such-emulator`");
}

#[test]
fn the_example_passes_in_both_profiles_without_a_warning() {
    let output = crate::support::Project::example("expression").mach("test --all");
    output
        .exits(0)
        .stderr_has("12 passed")
        .stderr_lacks("warning");
}
