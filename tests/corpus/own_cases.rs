//! Runs `corpus/cases` in every configuration.

use std::path::{Path, PathBuf};

use mach_frontend::diagnostic::Code;

use crate::support::{self, Output, Project};

fn cases() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("corpus/cases")
}

fn run(configuration: &str) -> Output {
    let project = Project::new(&[]);
    support::run(
        project
            .command(support::MACH)
            .arg("corpus")
            .arg(cases())
            .args(["-n", configuration]),
    )
}

#[track_caller]
fn passes(configuration: &str) {
    let output = run(configuration)
        .exits(0)
        .stdout_has("PASS ")
        .stderr_lacks("no case matches");
    let reasons = output
        .stderr
        .lines()
        .filter(|line| line.contains(" skipped: "));
    reasons.for_each(|reason| support::skip(&format!("some cases of {configuration}: {reason}")));
}

#[test]
fn debug() {
    passes("debug");
}

#[test]
fn release() {
    passes("release");
}

#[test]
fn aarch64() {
    if support::has_tool("qemu-aarch64") {
        passes("aarch64-debug,aarch64-release");
    }
}

#[test]
fn riscv64() {
    if support::has_tool("qemu-riscv64") {
        passes("riscv64-debug,riscv64-release");
    }
}

#[test]
fn every_diagnostic_code_is_expected_by_a_case() {
    let pattern = format!(
        "{}/**/*.ma*",
        glob::Pattern::escape(&cases().to_string_lossy())
    );
    let texts = glob::glob(&pattern)
        .unwrap()
        .map(|path| std::fs::read(path.unwrap()).unwrap());
    let text = String::from_utf8_lossy(&texts.collect::<Vec<_>>().concat()).into_owned();
    let is_expected = |id: &str| {
        ["^ ", "] ", "["]
            .iter()
            .any(|before| text.contains(&format!("{before}{id}")))
    };
    let missing: Vec<&str> = Code::ALL
        .iter()
        .map(|code| code.id())
        .filter(|id| !is_expected(id))
        .collect();
    assert!(
        missing.is_empty(),
        "no case under corpus/cases expects {missing:?}"
    );
}

#[test]
fn the_manual_lists_the_directives_as_help_does() {
    let list = mach_corpus::directive_help();
    assert!(
        include_str!("../../docs/corpus.md").contains(&list),
        "docs/corpus.md should hold:\n{list}"
    );
    Project::new(&[])
        .mach("corpus --help")
        .exits(0)
        .stdout_has(&list);
}

#[test]
fn the_cases_in_the_manual_pass() {
    let blocks = include_str!("../../docs/corpus.md")
        .split("```mach\n")
        .skip(1);
    let project = Project::new(&[]);
    for (index, block) in blocks.enumerate() {
        project.write(
            format!("corpus/example{index}.mach"),
            block.split("```").next().unwrap(),
        );
    }
    project
        .mach("corpus")
        .exits(0)
        .stdout_has("PASS example0\n");
}
