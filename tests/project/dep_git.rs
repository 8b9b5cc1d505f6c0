//! `mach dep` under git settings and variables that users really have.

use std::os::unix::fs::PermissionsExt;

use crate::dep::{git, publish, require, version};
use crate::dep_work::pulled;
use crate::project;
use crate::support::{MACH, Output, Project, has_tool, run};

/// Runs `mach` with `../config` as the user's git configuration.
fn configured(project: &Project, line: &str) -> Output {
    let mut command = project.command(MACH);
    command.env("GIT_CONFIG_GLOBAL", project.path("../config"));
    run(command.args(line.split(' ')))
}

/// Writes a program that leaves `../marker` behind.
fn marking_program(project: &Project, path: &str) {
    let marker = project.path("../marker");
    project.write(path, format!("#!/bin/sh\n: > '{}'\n", marker.display()));
    std::fs::set_permissions(project.path(path), PermissionsExt::from_mode(0o755)).unwrap();
}

#[test]
fn a_checkout_has_the_committed_bytes_and_runs_nothing() {
    if !has_tool("git") {
        return;
    }
    let project = project("");
    project.write("../lib/.gitattributes", "*.txt text=auto filter=loud\n");
    project.write("../lib/data.txt", "a\nb\n");
    project.write("../lib/data.bin", "$Id$\n");
    publish(&project, "lib", 1, "");
    require(&project, "lib", "trunk");

    marking_program(&project, "../hooks/post-checkout");
    marking_program(&project, "../hooks/reference-transaction");
    project.write("../attributes", "* text eol=crlf ident\n");
    project.write("../template/info/attributes", "* text eol=crlf\n");
    let home = project.path("..");
    let home = home.display();
    project.write(
        "../config",
        format!(
            "[core]\nautocrlf = true\neol = crlf\nattributesFile = {home}/attributes\n\
             hooksPath = {home}/hooks\nfsmonitor = {home}/hooks/post-checkout\n\
             [init]\ntemplateDir = {home}/template\n\
             [filter \"loud\"]\nsmudge = tr a-z A-Z\nrequired = true\n"
        ),
    );
    configured(&project, "dep pull").exits(0);
    assert_eq!(project.read("dep/lib/data.txt"), "a\nb\n");
    assert_eq!(project.read("dep/lib/data.bin"), "$Id$\n");

    project.write("../lib/data.txt", "c\nd\n");
    publish(&project, "lib", 2, "");
    configured(&project, "dep update lib").exits(0);
    assert_eq!(project.read("dep/lib/data.txt"), "c\nd\n");
    configured(&project, "dep remove lib --purge").exits(0);
    assert!(!project.path("../marker").exists());
}

#[test]
fn a_fetch_leaves_the_user_s_tags() {
    if !has_tool("git") {
        return;
    }
    let project = pulled();
    project.write("../config", "[fetch]\nprune = true\npruneTags = true\n");
    let first = git(&project, "dep/lib", "rev-parse HEAD");
    git(&project, "dep/lib", "tag mine");
    git(&project, "dep/lib", "tag v2");
    publish(&project, "lib", 2, "");
    configured(&project, "dep update lib").exits(0);
    assert_eq!(version(&project, "lib"), "# 2");
    for tag in ["mine", "v2"] {
        assert_eq!(git(&project, "dep/lib", &format!("rev-parse {tag}")), first);
    }
}

#[test]
fn the_variables_of_a_hook_are_not_inherited() {
    if !has_tool("git") {
        return;
    }
    let project = project("");
    require(&project, "lib", "trunk");
    for release in [1, 2] {
        publish(&project, "lib", release, "");
        let mut command = project.command(MACH);
        for name in [
            "GIT_DIR",
            "GIT_WORK_TREE",
            "GIT_INDEX_FILE",
            "GIT_QUARANTINE_PATH",
            "GIT_OBJECT_DIRECTORY",
            "GIT_SHALLOW_FILE",
            "GIT_ATTR_SOURCE",
            "GIT_CONFIG",
        ] {
            command.env(name, project.path("../absent"));
        }
        run(command.args(["dep", "update", "lib"])).exits(0);
        assert_eq!(version(&project, "lib"), format!("# {release}"));
    }
    assert!(!project.path("../absent").exists());
}

#[test]
fn another_user_s_checkout_is_refused() {
    if !has_tool("git") {
        return;
    }
    let project = pulled();
    marking_program(&project, "dep/lib/.git/hooks/post-checkout");
    project.write("../config", "");
    publish(&project, "lib", 2, "");

    // Only root can give a folder away, so git is told to take every repository for another's.
    let real = run(project.command("sh").args(["-c", "command -v git"])).stdout;
    let wrapper = format!(
        "#!/bin/sh\n[ \"$(pwd -P)\" = '{}' ] && export GIT_TEST_ASSUME_DIFFERENT_OWNER=1\n\
         exec '{}' \"$@\"\n",
        project.path("dep/lib").display(),
        real.trim()
    );
    project.write("../bin/git", wrapper);
    let executable = PermissionsExt::from_mode(0o755);
    std::fs::set_permissions(project.path("../bin/git"), executable).unwrap();

    let mut command = project.command(MACH);
    command
        .env("PATH", project.path("../bin"))
        .env("GIT_CONFIG_NOSYSTEM", "1")
        .env("GIT_CONFIG_GLOBAL", project.path("../config"));
    run(command.args(["dep", "update", "lib"]))
        .exits(1)
        .stderr_has("dubious ownership");
    assert_eq!(version(&project, "lib"), "# 1");
    assert!(!project.path("../marker").exists());
}

#[test]
fn a_damaged_checkout_never_stands_for_the_project_s_repository() {
    if !has_tool("git") {
        return;
    }
    let project = pulled();
    git(&project, ".", "init -q -b own");
    std::fs::remove_file(project.path("dep/lib/.git/HEAD")).unwrap();
    project.mach("dep pull").exits(1).stderr_has("is damaged");
    project.mach("dep remove lib --purge").exits(1);
    assert_eq!(git(&project, ".", "symbolic-ref --short HEAD"), "own");
}

#[test]
fn a_branch_may_become_a_folder_of_branches() {
    if !has_tool("git") {
        return;
    }
    let project = project("");
    publish(&project, "lib", 1, "");
    git(&project, "../lib", "branch feat");
    require(&project, "lib", "branch/feat");
    project.mach("dep pull").exits(0);

    publish(&project, "lib", 2, "");
    git(&project, "../lib", "branch -D feat");
    git(&project, "../lib", "branch feat/x");
    require(&project, "lib", "branch/feat/x");
    project.mach("dep pull").exits(0);
    assert_eq!(version(&project, "lib"), "# 2");
}

#[test]
fn the_origin_follows_the_manifest() {
    if !has_tool("git") {
        return;
    }
    let project = pulled();
    git(&project, "..", "clone -q lib fork");
    let tables = "[dep.lib]\ngit = \"../fork\"\nref = \"trunk\"\n";
    project.write("mach.toml", crate::header("demo") + tables);
    project.mach("dep pull").exits(0).stderr_has("the origin");
    let origin = git(&project, "dep/lib", "remote get-url origin");
    assert_eq!(project.root().with_file_name("fork"), origin);
    project.mach("dep pull").exits(0).stderr_lacks("the origin");
}
