//! Which project a path means.

use std::os::unix::ffi::OsStrExt;

use crate::support::{MACH, Project, run};
use crate::{artifact, execute, header, main_returning, project};

#[test]
fn a_folder_a_manifest_and_a_place_inside_all_find_the_project() {
    let project = project(&artifact("main", "bin"));
    project.write("src/deep/x.mach", "");
    for path in [
        "",
        ".",
        "mach.toml",
        "src/deep",
        "src/main.mach",
        "../demo/",
    ] {
        project
            .mach(&format!("build --explain {path}"))
            .exits(0)
            .stdout_has("output     out/debug/main\n");
    }
    let below = run(project
        .command(MACH)
        .args(["build", "--explain"])
        .current_dir(project.path("src/deep")));
    below.exits(0).stdout_has("/demo/out/debug/main\n");
}

#[test]
fn a_folder_with_sources_needs_no_manifest() {
    let main = "use my_app.part;\n".to_string() + &main_returning("part.X");
    let project = Project::named(
        "my-app",
        &[
            ("src/main.mach", &main),
            ("src/part.mach", "pub val X: i64 = 5;"),
        ],
    );
    project.mach("build").exits(0);
    execute(&project, "out/native/debug/bin/my_app").exits(5);
    project.mach("check src/main.mach").exits(0);
    run(project
        .command(MACH)
        .arg("check")
        .current_dir(project.path("src")))
    .exits(0);
}

#[test]
fn a_manifest_above_takes_only_its_own_sources() {
    let manifest = header("demo").replace("\"src\"", "\"code/src\"");
    let project = Project::new(&[
        ("mach.toml", &manifest),
        ("code/src/main.mach", ""),
        ("other/src/main.mach", ""),
    ]);
    project
        .mach("build --explain code")
        .exits(0)
        .stdout_has("out/debug/bin/demo\n");
    for path in ["other", "other/src/main.mach"] {
        project
            .mach(&format!("build --explain {path}"))
            .exits(0)
            .stdout_has("other/out/native/debug/bin/other\n");
    }
}

#[test]
fn a_file_works_alone_and_beside_a_project() {
    let project = Project::new(&[
        ("01 first-try.mach", &main_returning("3")),
        ("broken.mach", "fun"),
    ]);
    let command = |name| run(project.command(MACH).args([name, "01 first-try.mach"]));
    command("build").exits(0);
    command("run").exits(3);
    project.write("mach.toml", header("demo"));
    project.write("src/lib.mach", "fun");
    command("check").exits(0);
}

#[test]
fn a_file_of_a_project_is_checked_with_only_what_it_imports() {
    let project = project("");
    project.write("src/broken.mach", "fun");
    project.mach("check src/main.mach").exits(0);
    project
        .mach("check")
        .exits(1)
        .stderr_has("src/broken.mach:1:");
}

#[test]
fn what_is_no_project_says_so() {
    let folder = Project::new(&[("src/index.js", ""), ("notes.txt", "")]);
    folder
        .mach("build")
        .exits(1)
        .stderr_has("no Mach project")
        .stderr_has("mach init");
    folder.mach("test").exits(2).stderr_has("no Mach project");
    folder
        .mach("build absent")
        .exits(1)
        .stderr_has("cannot open `absent`");
    folder
        .mach("build notes.txt")
        .exits(1)
        .stderr_has("is not a project folder");
    let no_sources = Project::new(&[("mach.toml", &header("demo"))]);
    no_sources
        .mach("build")
        .exits(1)
        .stderr_has("the source folder")
        .stderr_has("mach.toml:4:7");
}

#[test]
fn a_project_path_may_hold_any_character() {
    for name in [
        &b"a b 'c' \"d\" $e [*]"[..],
        "projet-é-日本".as_bytes(),
        b"-latin-\xe9",
    ] {
        let project = Project::named(
            std::ffi::OsStr::from_bytes(name),
            &[("src/main.mach", &main_returning("9"))],
        );
        run(project
            .command(MACH)
            .args(["build", "-g"])
            .arg(project.root())
            .current_dir("/"))
        .exits(0);
        project.mach("run").exits(9);
        project.mach("clean").exits(0);
        assert!(!project.path("out").exists());
    }
}
