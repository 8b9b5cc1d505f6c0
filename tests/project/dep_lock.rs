//! No pin of `mach.lock`, and nothing else in it, is lost without a word.

use crate::dep::{by_git, publish, require, version};
use crate::support::{Project, has_tool};
use crate::{header, project};

/// A project that follows `lib`, and the keys that pin the first of its two releases.
fn behind_by_one_release() -> (Project, String, [String; 2]) {
    let project = project("");
    let commits = [1, 2].map(|release| publish(&project, "lib", release, ""));
    require(&project, "lib", "trunk");
    let url = project.root().with_file_name("lib");
    let keys = format!(
        "url = \"{}\"\nref = \"trunk\"\ncommit = \"{}\"",
        url.display(),
        commits[0]
    );
    (project, keys, commits)
}

#[test]
fn the_pins_of_an_older_lock_are_followed() {
    if !has_tool("git") {
        return;
    }
    let (project, keys, _) = behind_by_one_release();
    let lock = format!("version = 1\n\n[deps.lib]\n{keys}\n");
    project.write("mach.lock", &lock);
    project.mach("dep pull").exits(0);
    assert_eq!(version(&project, "lib"), "# 1");
    assert_eq!(project.read("mach.lock"), lock);
}

#[test]
fn a_new_pin_leaves_the_rest_of_the_lock() {
    if !has_tool("git") {
        return;
    }
    let (project, keys, [first, second]) = behind_by_one_release();
    for section in ["dep", "deps"] {
        let lock = format!("# mine\n[{section}.lib]\n{keys} # why\nsum = 1\n\n[tool]\nx = 2\n");
        let lock = lock.replace('\n', "\r\n");
        project.write("mach.lock", &lock);
        project.mach("dep update lib").exits(0);
        assert_eq!(project.read("mach.lock"), lock.replace(&first, &second));
    }
}

#[test]
fn pins_that_cannot_be_followed_are_refused() {
    if !has_tool("git") {
        return;
    }
    let (project, keys, [first, second]) = behind_by_one_release();
    let other = keys.replace(&first, &second);
    for (lock, problem) in [
        (format!("[[package]]\n{keys}\n"), "an unknown format"),
        (format!("[dependencies.lib]\n{keys}\n"), "an unknown format"),
        (format!("lib = \"{first}\"\n"), "an unknown format"),
        (format!("[[dep]]\n{keys}\n"), "must be a table"),
        (
            format!("[dep.lib]\n{keys}\n[deps.lib]\n{other}\n"),
            "two different pins",
        ),
    ] {
        project.write("mach.lock", &lock);
        project.mach("dep pull").exits(1).stderr_has(problem);
        assert_eq!(project.read("mach.lock"), lock);
    }
    assert!(!project.path("dep").exists());
}

#[test]
fn a_pin_that_nothing_requires_is_dropped_aloud() {
    if !has_tool("git") {
        return;
    }
    let (project, keys, [first, _]) = behind_by_one_release();
    let base = publish(&project, "base", 1, "");
    let manifest = header("demo") + &by_git(&project, "base", "trunk");
    project.write("mach.toml", manifest);
    project.write("mach.lock", format!("# mine\n[dep.lib]\n{keys}\n"));
    project
        .mach("dep pull")
        .exits(0)
        .stderr_has(&format!("dropped the pin of lib, which was {first}"));
    let lock = project.read("mach.lock");
    assert!(lock.starts_with("# mine\n\n[dep.base]\n") && lock.contains(&base));
}
