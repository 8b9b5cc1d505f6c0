//! Which artifacts, targets and profile a command picks.

mod triples;

use crate::support::Project;
use crate::{artifact, host_target, main_returning, project, target};

fn outputs(project: &Project, flags: &str) -> Vec<String> {
    let output = project.mach(&format!("build --explain {flags}")).exits(0);
    output
        .stdout
        .lines()
        .filter_map(|line| line.strip_prefix("  output     "))
        .map(String::from)
        .collect()
}

fn for_targets(name: &str, kind: &str, targets: &str) -> String {
    artifact(name, kind)
        .replace("[\"*\"]", targets)
        .replace(&format!("{name}.mach"), "main.mach")
}

fn windows() -> String {
    target("win", "x86_64", "windows", "win64")
}

#[test]
fn the_first_profile_is_the_default_and_two_exist_where_none_is_declared() {
    assert_eq!(outputs(&project(""), ""), ["out/debug/bin/demo"]);
    assert_eq!(
        outputs(&project(""), "--profile=release"),
        ["out/release/bin/demo"]
    );
    let profile =
        |name| format!("[profile.{name}]\nopt = 1\ndebug = false\nsimd = \"scalarize\"\n");
    let project = project(&(profile("zulu") + &profile("alpha")));
    assert_eq!(outputs(&project, ""), ["out/zulu/bin/demo"]);
    project
        .mach("build --profile alpah")
        .exits(1)
        .stderr_has("did you mean `alpha`?");
    project
        .mach("build --profile debug")
        .exits(1)
        .stderr_has("the choices are `zulu`, `alpha`");
    project
        .mach("build --explain -O0 -g")
        .exits(0)
        .stdout_has("zulu (not optimised, DWARF)");
}

#[test]
fn other_targets_may_be_declared_and_are_refused_when_selected() {
    let metal = target("metal", "x86_64", "freestanding", "sysv64") + "base = 0xFFFF800000000000\n";
    let odd = target("odd", "aarch64", "linux", "win64").replace("aarch64", foreign_isa());
    let project =
        project(&(windows() + "stack_reserve = 0x800000\n" + &metal + &odd + &host_target("here")));
    project
        .mach("build --explain")
        .exits(0)
        .stdout_has("target     here");
    project
        .mach("build --explain --target native")
        .exits(0)
        .stdout_has("target     here");
    project
        .mach("build --target win")
        .exits(1)
        .stderr_has("`win`: windows-x86_64 is not implemented");
    project
        .mach("test --target metal")
        .exits(2)
        .stderr_has("freestanding-x86_64 is not implemented");
    project
        .mach("check --target odd")
        .exits(1)
        .stderr_has("the ABI `win64` is not implemented");
    project
        .mach("build --target wim")
        .exits(1)
        .stderr_has("did you mean `win`?");
}

fn foreign_isa() -> &'static str {
    if cfg!(target_arch = "aarch64") {
        "x86_64"
    } else {
        "aarch64"
    }
}

#[test]
fn keys_that_are_not_implemented_are_refused_when_selected() {
    project(&(host_target("t") + "base = 4096\n"))
        .mach("build")
        .exits(1)
        .stderr_has("`base` is not implemented");
    project(&(host_target("t") + "of = \"raw\"\n"))
        .mach("build")
        .exits(1)
        .stderr_has("`of = \"raw\"`");
}

#[test]
fn native_must_match_one_declared_target() {
    project(&(host_target("a") + &host_target("b")))
        .mach("build")
        .exits(1)
        .stderr_has("match this machine: `a`, `b`");
    project(&windows())
        .mach("build")
        .exits(1)
        .stderr_has("no declared target matches this machine");
}

#[test]
fn a_project_without_targets_has_one_for_each_machine() {
    let project = Project::new(&[("src/main.mach", &main_returning("0"))]);
    assert_eq!(outputs(&project, ""), ["out/native/debug/bin/demo"]);
    assert_eq!(
        outputs(&project, "--target linux-riscv64"),
        ["out/linux-riscv64/debug/bin/demo"]
    );
}

#[test]
fn enumerated_cells_are_filtered_and_named_ones_are_not() {
    let artifacts = for_targets("a", "bin", "[\"*\"]") + &for_targets("w", "bin", "[\"win\"]");
    let project = project(
        &(host_target("here")
            + &windows()
            + &artifacts
            + &for_targets("l", "static", "[\"here\"]")),
    );
    assert_eq!(outputs(&project, ""), ["out/debug/a", "out/debug/l"]);
    assert_eq!(outputs(&project, "--lib l -o x.a"), ["x.a"]);
    assert_eq!(outputs(&project, "--lib l --all-targets"), ["out/debug/l"]);
    project
        .mach("build --bin w")
        .exits(1)
        .stderr_has("cannot build the target `win`");
    project
        .mach("build --bin w --target here")
        .exits(1)
        .stderr_has("`w` is not built for the target `here`");
    project
        .mach("build --bin l")
        .exits(1)
        .stderr_has("select it with `--lib l`");
    project
        .mach("build -o x")
        .exits(1)
        .stderr_has("the artifacts `a`, `l` are selected");
    project
        .mach("build --all-targets")
        .exits(1)
        .stderr_has("would both be written to `out/debug/a`");
}

#[test]
fn a_target_that_no_artifact_lists_is_an_error() {
    let project =
        project(&(host_target("here") + &windows() + &for_targets("w", "bin", "[\"win\"]")));
    project
        .mach("build")
        .exits(1)
        .stderr_has("no artifact is built for the target `here`")
        .stderr_has("`w`");
}
