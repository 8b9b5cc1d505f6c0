//! Compiles random programs in debug and in release, and compares what they compute with their C
//! twins under gcc.
//!
//! | Variable | Default | Meaning |
//! |---|---|---|
//! | `DIFFERENTIAL_COUNT` | 24 | how many programs |
//! | `DIFFERENTIAL_SEED` | 0 | the seed of the first; the others follow it |
//! | `DIFFERENTIAL_MACH` | this build | the compiler's binary |
//! | `DIFFERENTIAL_TARGET` | `native` | or `x86_64`, `aarch64`, `riscv64`, run under qemu |

mod compare;
mod generate;
mod print;
mod program;
mod shrink;
#[path = "../support/mod.rs"]
mod support;

use std::path::Path;

use compare::{Compilers, Verdict};
use generate::generate;
use program::{Dialect, Program};

/// How many programs share one run of each compiler.
const BATCH: u64 = 50;

#[test]
fn mach_4_agrees_with_gcc() {
    agrees_with_gcc(Dialect::Four);
}

#[test]
fn mach_7_agrees_with_gcc() {
    agrees_with_gcc(Dialect::Seven);
}

fn agrees_with_gcc(dialect: Dialect) {
    if !support::has_tool("gcc") {
        return;
    }
    let compilers = Compilers {
        mach: setting("MACH", support::MACH),
        target: setting("TARGET", "native"),
    };
    let number = |name, default| -> u64 {
        let text = setting(name, default);
        text.parse().expect("a count or a seed is a number")
    };
    let (first, count) = (number("SEED", "0"), number("COUNT", "24"));

    for start in (first..first + count).step_by(BATCH as usize) {
        let seeds = start..(start + BATCH).min(first + count);
        let programs: Vec<Program> = seeds.clone().map(|seed| generate(seed, dialect)).collect();
        let verdict = compilers.compare(&programs);
        if verdict == Verdict::Agree {
            continue;
        }

        for (program, seed) in programs.into_iter().zip(seeds) {
            let alone = compilers.compare(std::slice::from_ref(&program));
            if alone != Verdict::Agree {
                report(&compilers, program, seed, &alone);
            }
        }
        panic!("the programs from seed {start} fail only together: {verdict}");
    }
    println!("{count} programs agree");
}

fn setting(name: &str, default: &str) -> String {
    std::env::var(format!("DIFFERENTIAL_{name}")).unwrap_or_else(|_| default.into())
}

/// Shrinks a difference and saves it as a corpus case, with its twin beside it.
fn report(compilers: &Compilers, program: Program, seed: u64, verdict: &Verdict) -> ! {
    let fails = |candidate: &Program| {
        compilers
            .compare(std::slice::from_ref(candidate))
            .is_like(verdict)
    };
    let programs = [shrink::shrink(program, fails)];
    let expected = compare::checksums(&programs).map_or(0, |checksums| checksums[0]);
    let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("differential-{seed}.mach"));
    let case = format!("{}\n# test\n", print::mach::module(&programs[0], expected));
    std::fs::write(&path, &case).unwrap();
    std::fs::write(path.with_extension("c"), print::c::unit(&programs)).unwrap();
    panic!(
        "seed {seed}: {}\nshrunk to {}:\n\n{case}",
        compilers.compare(&programs),
        path.display()
    );
}

#[test]
fn release_code_is_the_same_for_any_number_of_jobs() {
    let executable = |jobs: u32| {
        let project = compare::project(
            &(0..8)
                .map(|seed| generate(seed, Dialect::Four))
                .collect::<Vec<_>>(),
            &[0; 8],
        );
        let built = project
            .mach(&format!("test --no-run --profile release --jobs {jobs}"))
            .exits(0);
        std::fs::read(project.path(built.stdout.trim())).unwrap()
    };
    assert!(executable(1) == executable(5));
}

#[test]
fn the_shrinker_keeps_only_what_the_failure_needs() {
    let text = |program: &Program| print::mach::module(program, 0);
    let fails = |program: &Program| text(program).contains("fin {");
    let program = (0..)
        .map(|seed| generate(seed, Dialect::Four))
        .find(fails)
        .unwrap();
    let (before, after) = (text(&program), text(&shrink::shrink(program, fails)));
    assert_eq!(after.matches("fin {").count(), 1, "{after}");
    assert!(after.len() * 4 < before.len(), "{after}");
}
