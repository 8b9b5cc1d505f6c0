//! `mach clean`.

use std::os::unix::fs::symlink;

use crate::support::Project;
use crate::{header, project};

fn with_out(out: &str) -> Project {
    let project = project("");
    project.write(
        "mach.toml",
        header("demo").replace("out/{profile.name}", out),
    );
    project.write("../outside/debug/kept", "kept");
    project
}

#[test]
fn clean_removes_the_fixed_part_of_the_output_path() {
    let project = with_out("build/mach/{target.name}-{profile.name}");
    project.mach("build").exits(0);
    // The folder of a target that the manifest no longer has.
    let folder = |name: &str| project.path("build/mach").join(name);
    std::fs::rename(folder("native-debug"), folder("old")).unwrap();
    project.write("build/other", "kept");
    project
        .mach("clean")
        .exits(0)
        .stdout_is("removed build/mach\n");
    project
        .mach("clean mach.toml")
        .exits(0)
        .stdout_is("nothing to clean\n");
    assert_eq!(project.read("build/other"), "kept");
}

#[test]
fn clean_removes_each_output_folder_where_they_share_one_with_sources() {
    let project = with_out("{profile.name}");
    project.mach("build --profile release").exits(0);
    project
        .mach("clean")
        .exits(0)
        .stdout_is("removed release\n");
    assert!(project.path("src/main.mach").exists());

    let bare = Project::new(&[("src/lib.mach", ""), ("out/other", "kept")]);
    bare.mach("build").exits(0);
    bare.mach("clean")
        .exits(0)
        .stdout_is("removed out/native/debug\n");
    assert!(!bare.path("out/native").exists() && bare.path("out/other").exists());
}

#[test]
fn clean_refuses_sources_and_the_outside() {
    for out in [
        ".",
        "src",
        "src/{profile.name}",
        "dep",
        "out/..",
        "..",
        "../outside",
        "../outside/{profile.name}",
    ] {
        let project = with_out(out);
        project
            .mach("clean")
            .exits(1)
            .stderr_has("refusing to remove");
        assert!(
            project.path("src/main.mach").exists()
                && project.path("../outside/debug/kept").exists(),
            "{out}"
        );
    }
}

#[test]
fn clean_follows_no_link() {
    let project = with_out("out/{profile.name}");
    symlink("../outside", project.path("out")).unwrap();
    project.mach("clean").exits(0).stderr_has("kept out,");
    std::fs::remove_file(project.path("out")).unwrap();

    project.mach("build --profile release").exits(0);
    symlink("../../outside/debug", project.path("out/debug")).unwrap();
    project.mach("build").exits(0);
    project.mach("clean").stdout_is("removed out/release\n");
    assert!(project.path("out/debug/kept").exists());

    let project = with_out("link/debug");
    symlink("../outside", project.path("link")).unwrap();
    project.mach("clean").exits(1).stderr_has("is a link");
    assert!(project.path("../outside/debug/kept").exists());
}
