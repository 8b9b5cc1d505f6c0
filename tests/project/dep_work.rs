//! Work that exists only under `dep/` is never lost without `--force`.

use crate::dep::{git, publish, require, version};
use crate::project;
use crate::support::{Project, has_tool};

/// A project whose `dep/lib` is at the only release so far.
pub fn pulled() -> Project {
    let project = project("");
    project.write("../lib/.gitignore", "*.log\n");
    publish(&project, "lib", 1, "");
    require(&project, "lib", "trunk");
    project.mach("dep pull").exits(0);
    project
}

#[test]
fn purge_names_each_kind_of_work_and_changes_nothing() {
    if !has_tool("git") {
        return;
    }
    const SOURCE: &str = "src/lib.mach";
    const COMMIT: &str = "commit -qam mine";
    let kinds: &[(&str, &[&str], &str)] = &[
        (SOURCE, &[], "`src/lib.mach` has uncommitted changes"),
        ("new", &["add new"], "`new` has uncommitted changes"),
        (
            "new",
            &["config status.showUntrackedFiles no"],
            "`new` is untracked",
        ),
        ("notes.log", &[], "`notes.log` is ignored by git"),
        (SOURCE, &["stash -q"], "stashed changes"),
        (SOURCE, &[COMMIT], "is on no branch"),
        (
            SOURCE,
            &[COMMIT, "branch mine", "checkout -q v1"],
            "the branch `mine`",
        ),
        ("", &["tag mine"], "the tag `mine`"),
        (
            SOURCE,
            &["update-index --assume-unchanged src/lib.mach"],
            "hidden from `git status`",
        ),
        ("", &["init -q inner"], "`inner/` is untracked"),
        ("", &["worktree add -q ../../../tree"], "is a work tree"),
    ];
    for (file, commands, finding) in kinds {
        let project = pulled();
        if !file.is_empty() {
            project.write(format!("dep/lib/{file}"), "# mine");
        }
        for command in *commands {
            git(&project, "dep/lib", command);
        }
        let before = [project.read("mach.toml"), project.read("mach.lock")];

        let refusal = project.mach("dep remove lib --purge").exits(1);
        refusal.stderr_has(finding).stderr_has("--force");
        assert_eq!(
            before,
            [project.read("mach.toml"), project.read("mach.lock")]
        );
        assert!(project.path("dep/lib/.git").exists());

        project.mach("dep remove lib --purge --force").exits(0);
        assert!(!project.path("dep/lib").exists());
    }
}

#[test]
fn rewritten_history_and_a_clone_of_the_user_s_are_not_local_work() {
    if !has_tool("git") {
        return;
    }
    let project = pulled();
    git(&project, "../lib", "commit -q --amend -m rewritten");
    git(&project, "../lib", "tag -d v1");
    project.mach("dep update lib").exits(0);
    project.mach("dep remove lib --purge").exits(0);

    publish(&project, "lib", 2, "");
    require(&project, "lib", "trunk");
    git(&project, ".", "clone -q ../lib dep/lib");
    project.mach("dep remove lib --purge").exits(0);
    assert!(!project.path("dep/lib").exists());
}

#[test]
fn purge_keeps_files_that_were_never_fetched() {
    for source in ["path = \"dep/lib\"", "git = \"u\"\nref = \"r\""] {
        let project = project(&format!("[dep.lib]\n{source}\n"));
        project.write("dep/lib/mach.toml", crate::header("lib"));
        project
            .mach("dep remove lib --purge")
            .exits(1)
            .stderr_has("refusing to remove `dep/lib`");
        assert!(project.path("dep/lib/mach.toml").exists());
    }
}

#[test]
fn a_pull_strands_no_commit() {
    if !has_tool("git") {
        return;
    }
    let project = pulled();
    project.write("dep/lib/src/lib.mach", "# mine");
    git(&project, "dep/lib", "commit -qam mine");
    let mine = git(&project, "dep/lib", "rev-parse HEAD");
    for command in ["dep pull", "dep update --all"] {
        project.mach(command).exits(1).stderr_has("on no branch");
        assert_eq!(version(&project, "lib"), "# mine");
    }
    project.mach("dep pull --force").exits(0);
    assert_eq!(version(&project, "lib"), "# 1");

    git(&project, "dep/lib", &format!("checkout -q -b kept {mine}"));
    project.mach("dep pull").exits(0).stdout_has("repaired");
    assert_eq!(git(&project, "dep/lib", "rev-parse kept"), mine);
}

#[test]
fn an_update_overwrites_no_ignored_file() {
    if !has_tool("git") {
        return;
    }
    let project = pulled();
    project.write("dep/lib/notes.log", "mine");
    project.write("../lib/notes.log", "theirs");
    git(&project, "../lib", "add -f notes.log");
    publish(&project, "lib", 2, "");
    project
        .mach("dep update lib")
        .exits(1)
        .stderr_has("--force");
    assert_eq!(project.read("dep/lib/notes.log"), "mine");
    project.mach("dep update lib --force").exits(0);
    assert_eq!(project.read("dep/lib/notes.log"), "theirs");
}

#[test]
fn missing_files_come_back_and_edited_ones_stay() {
    if !has_tool("git") {
        return;
    }
    let project = pulled();
    project.write("dep/lib/.gitignore", "mine");
    for gone in ["mach.toml", ".git/index"] {
        std::fs::remove_file(project.path("dep/lib").join(gone)).unwrap();
        std::fs::remove_dir_all(project.path("dep/lib/src")).unwrap();
        project.mach("dep list").exits(0).stdout_has("drifted");
        project.mach("dep pull").exits(0).stdout_has("restored");
        assert_eq!(version(&project, "lib"), "# 1");
        assert_eq!(project.read("dep/lib/.gitignore"), "mine");
    }
}

#[test]
fn a_clone_removes_only_what_an_earlier_clone_left() {
    if !has_tool("git") {
        return;
    }
    let project = project("");
    let kept = ["dep/.lib.tmp/mine", "dep/.mach-clone-a/mine"];
    for file in kept.iter().chain(&["dep/.mach-clone-b/unfinished-clone"]) {
        project.write(file, "");
    }
    publish(&project, "lib", 1, "");
    project.mach("dep add lib --git ../lib").exits(0);
    assert!(kept.iter().all(|file| project.path(file).exists()));
    assert_eq!(project.path("dep").read_dir().unwrap().count(), 3);
}
