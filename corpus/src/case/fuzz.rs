//! Feeds the reader of cases with seeded nonsense made of the format's own pieces.

use std::path::Path;

use super::{Language, parse};
use crate::document::Document;

const LINES: &[&str] = &[
    "",
    "",
    "#",
    "val a: u8 = 1;",
    "\tret é;",
    "#[inline]",
    "# run",
    "# error",
    "# test",
    "# cli",
    "# ir",
    "// run",
    "# rnu",
    "# exit_code=3",
    "# signal=SIGFPE",
    r#"# stdout="a\x0g""#,
    r#"# stdout="\n""#,
    "# args='a",
    "# is_test=1",
    "# config=!debug",
    "# timeout=1s",
    "# entry=a.mach",
    "# :1:2: error: x",
    "# $ mach test",
    "# $",
    "# [exit 1]",
    "# [stderr] x",
    "# ,",
    "#   ^^^ E0301: x",
    "#\t^",
    "# ^ ^",
    "# [error] unspecified",
    "# [warning]",
    "# [help] x",
    "# [error line 4294967295, column 4294967295, length 4294967295]",
    "# [error column 1]",
    "# [error line 0]",
    "x; ## a: ok",
    "y; ## b: compile-time error",
    "z; ## b: continued",
    "## c: runtime error",
    "# FILE: a.mach",
    "# FILE: b/c.c",
    "# FILE: ../x",
    "# FILE: mach.toml",
    "# MODULE: a",
    "# MODULE: b(a)",
    "# MODULE: (",
    "# DUMP_AST",
    "# DUMP_IR: 0",
    "# EXIT_CODE: 1",
    "run",
    "error",
    "exit_code=1",
];

#[test]
fn any_text_is_cases_or_a_problem_on_one_of_its_lines() {
    let mut random = fastrand::Rng::with_seed(5);
    let mut accepted = 0;
    for _ in 0..20_000 {
        let document = Document::new(
            Path::new(["a.mach", "a.mach", "a.c"][random.usize(..3)]),
            &text(&mut random),
        );
        let beside = (random.u8(..8) == 0)
            .then(|| Document::new(Path::new("a.manifest"), &text(&mut random)));
        let longest = beside
            .iter()
            .chain([&document])
            .map(|document| document.lines.len())
            .max()
            .unwrap_or(0);
        match parse(document.clone(), beside, &[], &["debug"]) {
            Err(problem) => {
                assert!(
                    problem.line.is_none_or(|line| line <= longest.max(1)),
                    "{problem:?} in {document:?}"
                )
            }
            Ok(cases) => {
                accepted += 1;
                for (_, file) in cases.iter().flat_map(|case| case.files()) {
                    assert!(
                        file.path
                            .components()
                            .all(|part| matches!(part, std::path::Component::Normal(_)))
                    );
                    if Language::of(&file.path) == Language::Mach {
                        assert_keeps_line_numbers(&file.content, &document);
                    }
                }
            }
        }
    }
    assert!(accepted > 2_000, "only {accepted} texts were cases");
}

fn assert_keeps_line_numbers(content: &[u8], document: &Document) {
    let content = crate::text::from_bytes(content);
    for (line, original) in content.lines().zip(document.texts()) {
        assert!(
            original.starts_with(line),
            "{line:?} stands where {original:?} did"
        );
    }
}

fn text(random: &mut fastrand::Rng) -> Vec<u8> {
    let mut bytes = Vec::new();
    for _ in 0..random.usize(..8) {
        bytes.extend(LINES[random.usize(..LINES.len())].bytes());
        bytes.extend(if random.u8(..4) == 0 {
            &b"\r\n"[..]
        } else {
            b"\n"
        });
    }
    for _ in 0..random.usize(..3).min(bytes.len()) {
        let at = random.usize(..bytes.len());
        match random.bool() {
            true => bytes[at] = random.u8(..),
            false => drop(bytes.remove(at)),
        }
    }
    bytes
}
