//! `[step.*]`: when a step runs, and what it is given.

use std::time::{Duration, Instant};

use crate::support::{MACH, Project, run};
use crate::{artifact, header, main_returning, project};

fn needing(steps: &str) -> Project {
    project(&(artifact("main", "bin").replace("need = []", "need = [\"gen\"]") + steps))
}

fn step(name: &str, command: &str, inputs: &str, output: &str, need: &str) -> String {
    format!(
        "[step.{name}]\ncmd = '''{command}'''\nin = [{inputs}]\nout = [\"{output}\"]\nneed = [{need}]\n"
    )
}

#[test]
fn a_step_runs_again_only_when_something_changed() {
    let command = "echo ran; cat data/a/*.txt > src/made.mach";
    let project = needing(&step(
        "gen",
        command,
        "\"data/**/*.txt\"",
        "src/made.mach",
        "",
    ));
    project.write(
        "src/main.mach",
        "use demo.made;\n".to_string() + &main_returning("made.X"),
    );
    project.write("data/a/x.txt", "pub val X: i64 = 1;");
    std::os::unix::fs::symlink("..", project.path("data/a/loop")).unwrap();
    project
        .mach("build")
        .exits(0)
        .stderr_has("ran")
        .stdout_is("");
    project.mach("build").exits(0).stderr_lacks("ran");
    project.write("data/a/x.txt", "pub val X: i64 = 2;");
    project.mach("build").exits(0).stderr_has("ran");
    project.write("src/made.mach", "pub val X: i64 = 3;");
    project.mach("build").exits(0).stderr_has("ran");
    project.write("data/new.txt", "");
    project.mach("check").exits(0).stderr_has("ran");
    project.mach("run").exits(2);
}

#[test]
fn steps_run_on_demand_and_after_their_needs() {
    let first = step(
        "first",
        "echo $MACH_TARGET_OS {profile.name} > {project.out}/a/1",
        "",
        "{project.out}/a/1",
        "",
    );
    let second = step(
        "gen",
        "cp {project.out}/a/1 two",
        "\"{project.out}/a/1\"",
        "two",
        "\"first\"",
    );
    let project = needing(&(second + &first + &step("idle", "false", "", "never", "")));
    project.mach("check").exits(0);
    assert_eq!(project.read("two"), "linux debug\n");
}

#[test]
fn a_step_that_fails_is_named_and_never_counts_as_done() {
    let project = needing(&step("gen", "touch made; test -e allowed", "", "made", ""));
    for _ in 0..2 {
        project
            .mach("build")
            .exits(1)
            .stderr_has("the step `gen` failed (exit status: 1)");
    }
    needing(&step("gen", "true", "", "made", ""))
        .mach("build")
        .exits(1)
        .stderr_has("did not write its output");
    needing(&step("gen", "true", "\"*.c\"", "made", ""))
        .mach("build")
        .exits(1)
        .stderr_has("`*.c`, which matches no file");
}

#[test]
fn a_dependency_s_step_writes_into_the_project_whatever_its_path() {
    let manifest = header("demo") + "[dep.c]\npath = \"../c\"\n";
    let project = Project::named(
        "it's a \"$path\"; x",
        &[("mach.toml", &manifest), ("src/lib.mach", "")],
    );
    let link = "[link.c]\nsource = \"local\"\npath = \"{project.out}/c.a\"\nexport = true\n";
    let make = step(
        "make",
        "cp empty.a {project.out}/c.a",
        "\"*.a\"",
        "{project.out}/c.a",
        "",
    );
    project.write("../c/mach.toml", header("c") + link + &make);
    project.write("../c/empty.a", "!<arch>\n");
    project.mach("build").exits(0);
    assert!(project.path("out/debug/c.a").exists() && !project.path("../c/out").exists());
}

#[test]
fn a_process_that_a_step_leaves_behind_holds_up_no_later_build() {
    let command =
        "exec 3<&0; (while test -e keep; do sleep 0.1; done) <&3 >/dev/null 2>&1 & touch made";
    let project = needing(&step("gen", command, "", "made", ""));
    project.write("keep", "");
    project.mach("check").exits(0);
    let lock = std::fs::File::open(project.path("out/debug/.steps/lock")).unwrap();
    assert!(lock.try_lock().is_ok());
}

#[test]
fn a_step_and_its_children_end_with_the_build() {
    for signal in ["TERM", "KILL"] {
        let command = "sleep 120 & touch running; wait";
        let project = needing(&step("gen", command, "", "made", ""));
        let script = format!(
            r#""$0" build & until test -e running; do sleep 0.02; done; kill -{signal} $!"#
        );

        // The step has our stderr, so this returns only when all its processes have gone.
        let started = Instant::now();
        run(project.command("sh").args(["-c", &script, MACH])).exits(0);
        assert!(started.elapsed() < Duration::from_secs(120), "{signal}");
    }
}
