//! `mach dep` with gitlinks and ranges, against repositories beside the project.

use crate::manifest;
use crate::support::{Project, has_tool, run};

fn git(project: &Project, folder: &str, line: &str) -> String {
    let mut command = project.command("git");
    command.args(["-c", "user.name=test", "-c", "user.email=t@example.invalid"]);
    command.env("GIT_CONFIG_GLOBAL", "/dev/null");
    command.env_remove("GIT_DIR").env_remove("GIT_INDEX_FILE");
    let output = run(command.args(["-C", folder]).args(line.split(' ')));
    output.exits(0).stdout.trim().to_string()
}

/// Tags a release of `../ID`, and gives its commit.
fn release(project: &Project, id: &str, version: &str, text: &str) -> String {
    let folder = format!("../{id}");
    project.write(
        format!("{folder}/mach.toml"),
        text.replacen("1.0.0", version, 1),
    );
    let tag = format!("tag -a v{version} -m release");
    for line in ["init -q", "add .", "commit -qm release", &tag] {
        git(project, &folder, line);
    }
    git(project, &folder, "rev-parse HEAD")
}

fn requiring(project: &Project, id: &str, selector: &str) -> String {
    let url = project.root().with_file_name(id);
    format!("[dep.{id}]\ngit = '{}'\n{selector}\n", url.display())
}

#[track_caller]
fn is_at(project: &Project, id: &str, version: &str) {
    let text = project.read(format!("dep/{id}/mach.toml"));
    assert!(
        text.contains(&format!("version = '{version}'\nmach")),
        "{text}"
    );
}

#[test]
fn a_gitlink_pins_a_release_until_it_is_updated() {
    if !has_tool("git") {
        return;
    }
    let project = Project::new(&[("mach.toml", &manifest("app", ""))]);
    git(&project, ".", "init -q");
    let lib = manifest("lib", "");
    let first = release(&project, "lib", "1.1.0", &lib);
    release(&project, "lib", "3.0.0", &lib.replace("^7", "^8"));
    project.mach("dep add . lib --git ../lib").exits(0);
    assert!(project.read("mach.toml").contains("version = \"^1.1.0\""));
    assert!(git(&project, ".", "submodule status").starts_with(&first));
    assert!(!project.path("mach.lock").exists());

    let second = release(&project, "lib", "1.2.0", &lib);
    std::fs::remove_dir_all(project.path("dep/lib")).unwrap();
    project.mach("dep verify .").exits(1).stderr_has("missing");
    project.mach("dep pull .").exits(0);
    is_at(&project, "lib", "1.1.0");
    project.mach("dep verify .").exits(0).stdout_is("ok\n");
    project.mach("dep list .").exits(0).stdout_has("synced");
    project
        .mach("dep outdated .")
        .exits(0)
        .stdout_is("lib  pinned 1.1.0  compatible 1.2.0  latest 3.0.0\n");

    project.mach("dep update . lib").exits(0);
    assert!(git(&project, ".", "ls-files --stage dep").contains(&second));
    git(&project, "dep/lib", "checkout -q v1.1.0");
    project.write("dep/extra/file", "");
    let drift = project.mach("dep verify").exits(1);
    drift.stderr_has("its gitlink").stderr_has("dep/extra");

    project.mach("dep remove . lib --purge").exits(0);
    assert_eq!(git(&project, ".", "ls-files dep"), "");
    assert_eq!(project.read(".gitmodules"), "");
}

#[test]
fn a_build_warns_of_a_checkout_that_is_off_its_gitlink() {
    if !has_tool("git") {
        return;
    }
    let project = Project::new(&[("mach.toml", &manifest("app", "")), ("src/main.mach", "")]);
    git(&project, ".", "init -q");
    project.write("../lib/src/lib.mach", "");
    release(&project, "lib", "1.1.0", &manifest("lib", ""));
    release(&project, "lib", "1.2.0", &manifest("lib", ""));
    project.mach("dep add . lib --git ../lib").exits(0);
    // A long path before the gitlink, which version 4 of the index abbreviates.
    project.write("a".repeat(200), "");
    git(&project, ".", "add .");
    project.mach("check").stderr_lacks("gitlink");

    git(&project, "dep/lib", "checkout -q -b old v1.1.0");
    for (folder, change) in [
        (".", "update-index --index-version 2"),
        (".", "update-index --skip-worktree .gitmodules"),
        (".", "update-index --index-version 4"),
        ("dep/lib", "pack-refs --all"),
        (".", "submodule absorbgitdirs"),
    ] {
        git(&project, folder, change);
        project.mach("check").stderr_has("but its gitlink pins");
    }
    git(&project, ".", "add dep/lib");
    project.mach("check").stderr_lacks("gitlink");
}

#[test]
fn the_highest_releases_that_agree_are_taken() {
    if !has_tool("git") {
        return;
    }
    let project = Project::new(&[]);
    let base = |selector| requiring(&project, "base", selector);
    for version in ["1.0.0", "1.5.0", "2.0.0"] {
        release(&project, "base", version, &manifest("base", ""));
    }
    release(
        &project,
        "mid",
        "1.0.0",
        &manifest("mid", &base("version = '<1.5'")),
    );
    release(
        &project,
        "mid",
        "1.1.0",
        &manifest("mid", &base("version = '^2'")),
    );
    let declare = |selector| {
        let tables = requiring(&project, "mid", "version = '^1'") + &base(selector);
        project.write("mach.toml", manifest("app", &tables));
    };

    declare("version = '^1'");
    project.mach("dep pull").exits(0);
    is_at(&project, "mid", "1.0.0");
    is_at(&project, "base", "1.0.0");

    declare("version = '=1.5.0'");
    let clash = project.mach("dep update --all").exits(1);
    clash.stderr_has("`mid` 1.1.0 requires `base` ^2");
    is_at(&project, "base", "1.0.0");

    declare("ref = 'tag/v1.5.0'");
    project.mach("dep update . --all").exits(0);
    is_at(&project, "mid", "1.1.0");
    is_at(&project, "base", "1.5.0");
    project.mach("dep verify").exits(0);
}

#[test]
fn a_path_is_copied_and_edits_of_the_copy_are_kept() {
    let project = Project::new(&[
        ("mach.toml", &manifest("app", "")),
        ("../lib/mach.toml", &manifest("lib", "")),
        ("../lib/src/old.mach", "1"),
        ("../lib/dep/other/file", ""),
    ]);
    project.mach("dep add . lib --path ../lib").exits(0);
    assert!(!project.path("dep/lib/dep").exists());

    std::fs::remove_file(project.path("../lib/src/old.mach")).unwrap();
    project.write("../lib/src/new.mach", "2");
    project.mach("dep pull").exits(0).stdout_has("copied lib");
    assert!(!project.path("dep/lib/src/old.mach").exists());

    project.write("dep/lib/src/new.mach", "mine");
    for command in ["dep pull", "dep remove lib --purge"] {
        project.mach(command).exits(1).stderr_has("src/new.mach");
    }
    project.mach("dep pull --force").exits(0);
    assert_eq!(project.read("dep/lib/src/new.mach"), "2");
    project.mach("dep remove lib --purge").exits(0);
    assert!(!project.path("dep/lib").exists() && project.path("../lib/src").exists());
}

#[test]
fn plain_files_need_no_repository() {
    let root = manifest("app", "[dep.std]\ngit = 'absent'\nversion = '^1'\n");
    let project = Project::new(&[
        ("mach.toml", &root),
        ("dep/std/mach.toml", &manifest("std", "")),
    ]);
    project.mach("dep pull").exits(0).stdout_is("");
    project.mach("dep verify").exits(0);
    project
        .mach("dep list")
        .exits(0)
        .stdout_is("std  git  absent  ^1  -  unpinned\n");
}
