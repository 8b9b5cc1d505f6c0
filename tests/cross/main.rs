//! Building for another machine, and running its tests under qemu.

mod machine;
#[path = "../support/mod.rs"]
mod support;

use mach_codegen::{TARGETS, Target};
use support::{Project, has_tool, run};

const PASSING: &str = "test \"one\" { ret 0; }\ntest \"two\" { ret 0; }\n";

/// A project that declares each target under the name of its ABI, this machine's last, and some
/// that cannot be built.
fn project(source: &str) -> Project {
    let mut targets: Vec<_> = TARGETS
        .iter()
        .map(|target| (target.abi, target.isa, target.os, target.abi))
        .collect();
    targets.extend([
        ("windows", "x86_64", "windows", "win64"),
        ("apple", "aarch64", "darwin", "aapcs64"),
        ("gpu", "spirv", "freestanding", "spirv"),
        ("small", "riscv32", "freestanding", "ilp32"),
    ]);
    targets.sort_by_key(|&(name, ..)| name == Target::host().unwrap().abi);
    let mut manifest = String::from(
        "[project]\nid = 'demo'\nversion = '1.0.0'\nsrc = 'src'\nout = 'out/{target.name}'\n",
    );
    for (name, isa, os, abi) in targets {
        manifest += &format!("[target.{name}]\nisa = '{isa}'\nos = '{os}'\nabi = '{abi}'\n");
    }
    Project::new(&[("mach.toml", &manifest), ("src/main.mach", source)])
}

fn foreign() -> impl Iterator<Item = &'static Target> {
    TARGETS.iter().filter(|target| !target.is_native())
}

/// Each foreign target whose emulator is installed, with that emulator.
fn emulated() -> impl Iterator<Item = (&'static str, String)> {
    foreign()
        .map(|target| (target.abi, format!("qemu-{}", target.isa)))
        .filter(|(_, emulator)| has_tool(emulator))
}

#[test]
fn failures_are_explained_alike_on_every_target() {
    let project = project(include_str!("failing.mach"));
    let emulated = emulated().map(|(target, emulator)| (target, format!(" --runner {emulator}")));
    for (target, runner) in emulated.chain([(Target::host().unwrap().abi, String::new())]) {
        for profile in ["debug", "release"] {
            let command = format!("test --target {target} --profile {profile}{runner}");
            project
                .mach(&command)
                .exits(1)
                .stdout_is("PASS passes\nFAIL result\nFAIL nil\nFAIL zero\nFAIL deep\nFAIL trap\n")
                .stderr_has("returned 256")
                .stderr_has("half = 3")
                .stderr_has("a nil pointer was followed")
                .stderr_has("demo.main.load at src/main.mach:2\n      test \"nil\" at src/main.mach:26\n")
                .stderr_has("killed by SIGFPE")
                .stderr_has("demo.main.divide at src/main.mach:5\n      test \"zero\" at src/main.mach:27\n")
                .stderr_has("stack overflow")
                .stderr_has("illegal instruction")
                .stderr_has("test \"trap\" at src/main.mach:29\n")
                .stderr_has(&format!("{command} --exact --filter nil"));
        }
    }
}

#[test]
fn a_foreign_test_executable_works_alone() {
    let project = project(PASSING);
    for (target, emulator) in emulated() {
        for position in ["", "--pie"] {
            let built = project
                .mach(&format!("test --no-run --target {target} {position}"))
                .exits(0);
            let alone = |arguments: &[&str]| {
                run(project
                    .command(&emulator)
                    .arg(built.stdout.trim_end())
                    .args(arguments))
            };
            alone(&[]).exits(0).stdout_is("PASS one\nPASS two\n");
            alone(&["--list", "--filter", "tw"])
                .exits(0)
                .stdout_is("two\n");
            alone(&["2"]).exits(2);
        }
    }
}

#[test]
fn a_foreign_program_runs_under_a_runner() {
    let project = Project::new(&[(
        "src/main.mach",
        "#[symbol(\"main\")]\nfun main(argc: i64) i64 { ret 40 + argc; }\n",
    )]);
    for target in foreign()
        .filter(|target| Target::find(target.isa, target.os, None).unwrap().abi == target.abi)
    {
        let (name, emulator) = (
            format!("{}-{}", target.os, target.isa),
            format!("qemu-{}", target.isa),
        );
        project.mach(&format!("build --target {name}")).exits(0);
        if has_tool(&emulator) {
            project
                .mach(&format!(
                    "run --target {name} --runner {emulator} -- argument"
                ))
                .exits(42);
        }
    }
}

#[test]
fn without_a_runner_the_tests_are_built_and_not_run() {
    let project = project(PASSING);
    for Target { abi, isa, .. } in foreign() {
        let executable = format!("out/{abi}/test/demo");
        let output = project
            .mach(&format!("test --target {abi}"))
            .exits(2)
            .stdout_is("");
        output
            .stderr_has(&format!("the tests were built as {executable}"))
            .stderr_has(&format!("--runner qemu-{isa}"));
        assert!(project.path(executable).is_file());
        project
            .mach(&format!("test --target {abi} --list"))
            .exits(0)
            .stdout_is("one\ntwo\n");
    }
}

#[test]
fn a_runner_that_does_not_exist_runs_nothing() {
    let target = foreign().next().unwrap().abi;
    let output =
        project(PASSING).mach(&format!("test --target {target} --runner no-such-emulator"));
    output.exits(2).stdout_is("").stderr_has("no-such-emulator");
}

#[test]
fn the_default_target_is_the_one_for_this_machine() {
    let host = Target::host().unwrap().abi;
    project(PASSING)
        .mach("test --no-run")
        .exits(0)
        .stdout_has(&format!("out/{host}/test/demo"));
}

#[test]
fn exactly_the_listed_targets_can_be_built() {
    let bare = Project::new(&[("src/main.mach", PASSING)]);
    let listed = bare
        .mach("info targets")
        .exits(0)
        .stdout_is("linux-x86_64\nlinux-aarch64\nlinux-riscv64\n");
    for target in listed.stdout.lines() {
        bare.mach(&format!("test --no-run --target {target}"))
            .exits(0);
    }
    let project = project(PASSING);
    for (target, name) in [
        ("windows", "windows-x86_64"),
        ("apple", "darwin-aarch64"),
        ("gpu", "spirv"),
        ("small", "riscv32"),
    ] {
        project
            .mach(&format!("test --target {target}"))
            .exits(2)
            .stderr_has(name)
            .stderr_has("is not implemented");
    }
}
