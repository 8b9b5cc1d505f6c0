//! Finding dependencies on disk, for a build.

mod large;

use crate::support::Project;
use crate::{execute, header, main_returning, project};

fn by_path(name: &str) -> String {
    format!("[dep.{name}]\npath = \"../{name}\"\n")
}

fn by_git(name: &str, reference: &str) -> String {
    format!("[dep.{name}]\ngit = \"../{name}.git\"\nref = \"{reference}\"\n")
}

fn library(project: &Project, folder: &str, id: &str, tables: &str) {
    project.write(format!("{folder}/mach.toml"), header(id) + tables);
    project.write(
        format!("{folder}/src/lib.mach"),
        format!("pub val LENGTH: i64 = {};\n", id.len()),
    );
}

#[test]
fn a_build_uses_the_whole_closure_without_git_or_a_pull() {
    let project = project(&(by_path("left") + &by_git("mach-right", "tag/v1")));
    library(&project, "../left", "left", &by_git("base", "tag/v1"));
    library(
        &project,
        "dep/mach-right",
        "right",
        &("module = \"lib.mach\"\n".to_string() + &by_git("base", "tag/v1")),
    );
    library(&project, "dep/base", "ba", "");
    let uses = "use l: left.lib;\nuse right;\nuse b: ba.lib;\n";
    project.write(
        "src/main.mach",
        uses.to_string() + &main_returning("l.LENGTH * right.LENGTH + b.LENGTH"),
    );
    crate::support::run(
        project
            .command(crate::support::MACH)
            .arg("build")
            .env("PATH", ""),
    )
    .exits(0);
    execute(&project, "out/debug/bin/demo").exits(22);
}

#[test]
fn a_missing_dependency_says_what_to_do() {
    let missing = project(&by_git("x", "tag/v1")).mach("test").exits(2);
    missing
        .stderr_has("the dependency `x` is missing")
        .stderr_has("run `mach dep pull`")
        .stderr_has("mach.toml:6:6");
    project(&by_path("x"))
        .mach("build")
        .exits(1)
        .stderr_has("is not a folder");
}

#[test]
fn a_cycle_is_named() {
    let project = project(&by_path("a"));
    library(&project, "../a", "a", &by_path("b"));
    library(&project, "../b", "b", &by_path("a"));
    project
        .mach("check")
        .exits(1)
        .stderr_has("cycle: a -> b -> a");
    library(&project, "../b", "b", &by_path("demo"));
    project
        .mach("check")
        .exits(1)
        .stderr_has("cycle: demo -> a -> b -> demo");
}

#[test]
fn a_conflict_names_both_requirers() {
    let project = project(&(by_git("x", "tag/v1") + &by_path("a")));
    library(&project, "dep/x", "x", "");
    library(&project, "../a", "a", &by_git("x", "tag/v2"));
    let output = project
        .mach("check")
        .exits(1)
        .stderr_has("the dependency `x` comes from two different sources");
    output
        .stderr_has("`demo` requires git ../x.git at tag/v1")
        .stderr_has("`a` requires git ../x.git at tag/v2");
    library(&project, "../a", "x", "");
    project
        .mach("check")
        .exits(1)
        .stderr_has("the project id `x` comes from two different sources");
}

#[test]
fn the_depth_has_a_limit() {
    let limit = mach_frontend::project::MAX_DEPENDENCY_DEPTH;
    let project = project(&by_path("d1"));
    let link = |depth: usize, tables: &str| {
        library(
            &project,
            &format!("../d{depth}"),
            &format!("d{depth}"),
            tables,
        )
    };
    (1..limit).for_each(|depth| link(depth, &by_path(&format!("d{}", depth + 1))));
    link(limit, "");
    project.mach("build --explain").exits(0);
    link(limit, &by_path("deeper"));
    project
        .mach("build --explain")
        .exits(1)
        .stderr_has(&format!("deeper than the limit of {limit}"));
}
