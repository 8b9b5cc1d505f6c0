//! A triple in `--target`, declared or not.

use crate::{project, target};

#[test]
fn a_triple_needs_no_declaration() {
    let declared = target("pc", "x86_64", "linux", "sysv64");
    for tables in ["", &declared] {
        let project = project(tables);
        project
            .mach("build --target aarch64-unknown-linux-gnu")
            .exits(0);
        let image = std::fs::read(project.path("out/debug/bin/demo")).unwrap();
        // The ELF header's `e_machine`.
        assert_eq!(image[18], 183);
    }
}

#[test]
fn a_triple_selects_the_declared_target_of_its_machine() {
    let soft = target("soft", "riscv64", "linux", "lp64");
    let hard = target("hard", "riscv64", "linux", "lp64d");
    let explain = |tables: &str| project(tables).mach("build --explain --target riscv64-linux-gnu");
    explain(&soft).exits(0).stdout_has("soft");
    explain(&(soft + &hard)).exits(0).stdout_has("hard");
    explain(&(hard.replace("hard", "other") + &hard))
        .exits(1)
        .stderr_has("several targets match `riscv64-linux-gnu`");
}

#[test]
fn a_triple_that_cannot_be_built_is_named() {
    for (triple, message) in [
        (
            "x86_64-pc-windows-msvc",
            "windows-x86_64 is not implemented",
        ),
        ("x86_64-unknown-linux-gnux32", "no target named"),
        ("aarch64_be-unknown-linux-gnu", "no target named"),
    ] {
        let output = project("").mach(&format!("build --target {triple}"));
        output.exits(1).stderr_has(message);
    }
}
