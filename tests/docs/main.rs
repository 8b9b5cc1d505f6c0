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
        "mutate",
        "fuzz",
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
    let help = commands.map(|command| project.mach(&format!("{command} --help")).exits(0).stdout);
    let real = flags(&help.join("\n"));
    let pages = pages();

    let documented: BTreeSet<String> = pages.iter().flat_map(|page| flags(&page.text)).collect();
    let undocumented = Vec::from_iter(real.difference(&documented));
    assert!(undocumented.is_empty(), "undocumented: {undocumented:?}");

    // Some pages and lines are about other programs, or about flags that are refused.
    let other_pages = ["performance.md", "compatibility.md", "CONTRIBUTING.md"];
    let other_lines = ["cargo ", "gdb ", "refused"];
    for page in &pages {
        if other_pages.contains(&page.name()) {
            continue;
        }
        for line in page.text.lines() {
            if other_lines.iter().any(|word| line.contains(word)) {
                continue;
            }
            for flag in flags(line) {
                // These are flags of the test executable, and one that `--help` does not list.
                let is_internal = ["--serve", "--run", "--share", "--confined"].contains(&&*flag);
                let is_known = real.contains(&flag) || is_internal;
                assert!(is_known, "{} names {flag}", page.name());
            }
        }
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
    for page in manual {
        let is_linked = readme.links().any(|link| link.ends_with(page.name()));
        assert!(is_linked, "the README does not lead to {}", page.name());
    }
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
