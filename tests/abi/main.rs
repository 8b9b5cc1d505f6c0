//! Mach and C in one program. Generated signatures check each calling convention against gcc, in
//! both directions.

mod decorators;
mod linking;
mod signatures;
mod source;
mod startup;
#[path = "../support/mod.rs"]
mod support;
mod tags;

use mach_codegen::Target;
use signatures::{Scalars, Suite};
use source::Language;
use support::{Project, has_tool, run, skip};

const CASES: usize = 60;

#[test]
fn x86_64() {
    check("x86_64", Scalars::MACH_4, manifest);
}

#[test]
fn aarch64() {
    check("aarch64", Scalars::MACH_4, manifest);
}

#[test]
fn riscv64() {
    check("riscv64", Scalars::MACH_4, manifest);
}

#[test]
fn x86_64_with_i128_and_f16() {
    check("x86_64", Scalars::WIDE_AND_HALF, mach_7_manifest);
}

#[test]
fn aarch64_with_i128_and_f16() {
    check("aarch64", Scalars::WIDE_AND_HALF, mach_7_manifest);
}

/// gcc has `_Float16` for RISC-V only from version 13. The corpus case `half_calls` covers it.
#[test]
fn riscv64_with_i128() {
    check("riscv64", Scalars::WIDE, mach_7_manifest);
}

/// Set `MACH_ABI_SEED` to try other signatures.
fn check(isa: &str, scalars: Scalars, manifest: fn(&Target) -> String) {
    let seed = std::env::var("MACH_ABI_SEED").map_or(1, |seed| seed.parse().unwrap());
    let suite = Suite::generate(seed, CASES, scalars);
    let [mach, c] = [Language::Mach, Language::C].map(|language| language.source(&suite));
    let expected = format!("{} calls agree\n", suite.call_count());
    run_with_c(isa, manifest, &mach, &c, &expected);
}

/// Builds a program of Mach and C in both profiles, and checks what it prints.
fn run_with_c(isa: &str, manifest: fn(&Target) -> String, mach: &str, c: &str, expected: &str) {
    let target = Target::find(isa, "linux", None).unwrap();
    let (compiler, emulator) = if target.is_native() {
        ("cc", None)
    } else {
        (target.cross_compiler, Some(format!("qemu-{isa}")))
    };
    if !has_tool(compiler) || !emulator.as_deref().is_none_or(has_tool) {
        return;
    }
    let project = Project::new(&[
        ("mach.toml", &manifest(target)),
        ("src/main.mach", mach),
        ("peer.c", c),
    ]);
    if !run(project.command(compiler).arg("-print-file-name=libc.a"))
        .stdout
        .starts_with('/')
    {
        return skip(&format!("`{compiler}` has no C library"));
    }
    run(project
        .command(compiler)
        .args(["-c", "-O1", "-w", "-Wno-psabi", "peer.c"]))
    .exits(0);
    for profile in ["debug", "release"] {
        project
            .mach(&format!(
                "build . --target chosen --profile {profile} peer.o"
            ))
            .exits(0);
        let program = project.path(format!("out/{profile}/abi"));
        let output = match &emulator {
            Some(emulator) => run(project.command(emulator).arg(program)),
            None => run(&mut project.command(program)),
        };
        output.stdout_is(expected).exits(0);
    }
}

fn manifest(Target { isa, os, abi, .. }: &Target) -> String {
    format!(
        r#"
        project = {{ id = "demo", version = "0.1.0", src = "src", out = "out/{{profile.name}}" }}
        target.chosen = {{ isa = "{isa}", os = "{os}", abi = "{abi}" }}
        profile.debug = {{ opt = 0, debug = true, simd = "scalarize" }}
        profile.release = {{ opt = 2, debug = false, simd = "scalarize" }}
        artifact.abi = {{ kind = "bin", entry = "main.mach", out = "abi", targets = ["*"], link = [], need = [] }}
        "#
    )
}

fn mach_7_manifest(Target { isa, os, abi, .. }: &Target) -> String {
    format!(
        r#"
        project = {{ id = "demo", version = "0.1.0", mach = "^7", src = "src", work = "out/{{profile.name}}" }}
        target.chosen = {{ arch = "{isa}", sys = "{os}", abi = "{abi}" }}
        profile.debug = {{ optimize = false, debug = true, simd = "scalarize" }}
        profile.release = {{ optimize = true, debug = false, simd = "scalarize" }}
        artifact.abi = {{ kind = "bin", entry = "main.mach", out = "{{project.work}}/abi", targets = ["*"] }}
        "#
    )
}
