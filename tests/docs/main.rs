//! The README and the manual, against the product.

#[path = "../support/mod.rs"]
mod support;

mod page;
mod transcripts;

use std::collections::BTreeSet;

use mach_frontend::diagnostic::Code;
use mach_frontend::limits;
use page::{Page, pages};
use support::Project;

fn flags(text: &str) -> BTreeSet<String> {
    let words = text.split(|c: char| !c.is_ascii_lowercase() && c != '-');
    words
        .filter(|word| word.len() > 3 && word.starts_with("--") && !word.ends_with('-'))
        .map(String::from)
        .collect()
}

#[test]
fn the_manual_names_every_flag_and_no_other() {
    let project = Project::new(&[]);
    let commands = [
        "",
        "test",
        "build",
        "check",
        "run",
        "clean",
        "init",
        "corpus",
        "info",
        "dep add",
        "dep remove",
        "dep update",
    ];
    let real = flags(
        &commands
            .map(|command| project.mach(&format!("{command} --help")).exits(0).stdout)
            .join("\n"),
    );
    let documented = flags(
        &pages()
            .iter()
            .map(|page| page.text.as_str())
            .collect::<String>(),
    );
    assert_eq!(
        real.difference(&documented).collect::<Vec<_>>(),
        [""; 0],
        "undocumented flags"
    );

    // Lines about Cargo, gdb and the benchmark have those programs' flags, and some of the reference's are refused.
    let is_ours = |line: &&str| {
        !["cargo ", "gdb ", "refused"]
            .iter()
            .any(|word| line.contains(word))
    };
    for page in pages()
        .iter()
        .filter(|page| !["performance.md", "compatibility.md"].contains(&page.name()))
    {
        let named = flags(
            &page
                .text
                .lines()
                .filter(is_ours)
                .collect::<Vec<_>>()
                .join("\n"),
        );
        let unknown: Vec<_> = named
            .difference(&real)
            .filter(|flag| *flag != "--serve")
            .collect();
        assert!(unknown.is_empty(), "{} names {unknown:?}", page.name());
    }
}

#[test]
fn every_link_leads_somewhere_and_the_readme_leads_to_every_page() {
    let pages = pages();
    for page in &pages {
        for link in page.links().filter(|link| !link.contains("://")) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() {
                page.path.clone()
            } else {
                page.path.with_file_name(file)
            };
            assert!(target.exists(), "{}: {link}", page.name());
            assert!(
                anchor.is_empty() || Page::read(target).anchors().any(|known| known == anchor),
                "{}: {link}",
                page.name()
            );
        }
    }
    let (readme, manual) = pages.split_first().unwrap();
    manual.iter().for_each(|page| {
        assert!(
            readme.links().any(|link| link.ends_with(page.name())),
            "{}",
            page.name()
        )
    });
}

#[test]
fn the_table_of_codes_is_the_compiler_s() {
    let page = include_str!("../../docs/diagnostics.md").to_lowercase();
    let listed: Vec<&str> = page
        .lines()
        .filter(|line| line.starts_with("| `"))
        .collect();
    let rows: Vec<String> = Code::ALL
        .iter()
        .map(|code| format!("| `{}` | {} |", code.id(), code.title()).to_lowercase())
        .collect();
    assert_eq!(listed, rows);
}

#[test]
fn the_limits_are_the_compiler_s() {
    let page = include_str!("../../docs/limits.md").replace(',', "");
    let mebibytes = |bytes: u64| format!("{} MiB", bytes >> 20);
    for figure in [
        format!(
            "argument file | {}",
            mebibytes(mach_frontend::source::MAX_FILE_SIZE)
        ),
        format!("embedded file | {}", mebibytes(limits::EMBED_SIZE)),
        format!("one another | {} levels", limits::NESTING),
        format!("one chain | {} |", limits::EXPRESSION_DEPTH),
        format!("wait for the next | {} |", limits::DEFINITION_DEPTH),
        format!("name the next | {} levels", limits::INSTANCE_DEPTH),
        format!(
            "{} in a program of {} expressions",
            limits::INSTANCES,
            limits::INSTANCES_SIZE
        ),
        format!("in full | {} |", limits::TYPE_WEIGHT),
        format!(
            "{} of {}",
            limits::UNROLLED,
            mebibytes(limits::UNROLLED_BYTES as u64)
        ),
        format!("one type | {}", mebibytes(limits::TYPE_SIZE)),
        format!("locals of one function | {}", mebibytes(limits::FRAME_SIZE)),
        format!("alignment | {} bytes", limits::ALIGNMENT),
        format!("vector | {} |", limits::VECTOR_LANES),
        format!(
            "at most {} diagnostics and at most {} errors",
            limits::DIAGNOSTICS,
            limits::SYNTAX_ERRORS
        ),
    ] {
        assert!(
            page.contains(&figure),
            "docs/limits.md should say: {figure}"
        );
    }
}
