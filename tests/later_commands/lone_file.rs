//! A file without a manifest.

use crate::support::{Project, run};
use crate::{manifest, program, two_artifacts};

#[test]
fn the_flag_chooses_the_dialect() {
    let project = Project::new(&[("one.mach", "test named { ret 3; }\n")]);
    project.mach("test one.mach").exits(2);
    let failed = project.mach("test one.mach --dialect 7").exits(1);
    failed
        .stdout_is("FAIL one.one#named\n")
        .stderr_has(" --dialect 7 ");
    project
        .mach("test one.mach --dialect 8")
        .exits(2)
        .stderr_has("Mach 4 to 7");

    let refused = two_artifacts(&[]).mach("check --dialect 6").exits(1);
    refused.stderr_has("the manifest is written for Mach 7");
}

#[test]
fn sources_are_bound_by_the_command_line() {
    let main = format!(
        "use lib.a;\nuse plain.b;\nuse own.near;\nval YES: u1 = 1;\n{}",
        program("a.N + b.N + near.N")
    );
    let project = Project::new(&[
        ("tool/main.mach", &main),
        ("tool/near.mach", "pub val N: i64 = 4;\n"),
        ("library/mach.toml", &manifest("lib", &[])),
        ("library/src/a.mach", "pub val N: i64 = 1;\n"),
        ("folder/b.mach", "pub val N: i64 = 2;\n"),
    ]);
    // The manifest of `lib` makes the file one of Mach 7.
    let line = "build tool/main.mach --source lib=library --source plain=folder --source own=tool";
    project.mach(line).exits(0);
    run(&mut project.command(project.path("tool/out/native/debug/bin/main"))).exits(7);

    for (binding, reason) in [
        ("wrong=library", "its manifest has the id `lib`"),
        ("a=missing", "No such file"),
        ("a=folder --source a=folder", "bound twice"),
        ("main=folder", "the id of the file itself"),
    ] {
        let output = project.mach(&format!("build tool/main.mach --source {binding}"));
        output.exits(1).stderr_has(reason);
    }
    project
        .mach("build library --source a=folder")
        .exits(1)
        .stderr_has("no manifest covers");
}

#[test]
fn flags_stand_for_the_artifact_and_the_target() {
    let project = Project::new(&[("one.mach", &program("$mach.build.pie::i64"))]);
    for (flags, is_pie) in [("", 0), ("--env gnu", 1), ("--env gnu --linkage static", 0)] {
        project
            .mach(&format!("build one.mach --dialect 7 {flags}"))
            .exits(0);
        project.mach("run one.mach").exits(is_pie);
    }
    project
        .mach("build one.mach --dialect 7 -k static")
        .exits(0);
    assert!(
        project
            .read("out/native/debug/lib/libone.a")
            .starts_with("!<arch>")
    );
}
