//! No text makes the assembler panic, and every error points into the text.

use mach_lower::ir::AsmSyntax;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};

use super::{Subject, block};

const FRAGMENTS: &[&str] = &[
    "{a}",
    "{b}",
    "{c}",
    "'",
    "'\\",
    "~",
    "<<",
    "ptr ",
    "ymm1",
    "st(",
    "{",
    "}",
    "[",
    "]",
    "(",
    ")",
    "!",
    ",",
    ";",
    "\n",
    "\r\n",
    "#",
    ":",
    "::",
    "+",
    "-",
    "*",
    " ",
    "1:",
    "name:",
    "name",
    "1f",
    "1b",
    "writes(",
    ".byte ",
    ".word ",
    ".quad ",
    "0x",
    "é",
    "\u{a0}",
    "byte ",
    "%",
    "18446744073709551615",
    "-9223372036854775808",
    "-18446744073709551615",
    "99999999999999999999999",
];

/// `PROPTEST_CASES` makes the run longer.
pub(crate) fn survives_any_text(subject: &Subject) {
    let names = &FRAGMENTS[..3];
    let operand = prop_oneof![
        4 => select(subject.operands()),
        2 => select(names),
        1 => select(FRAGMENTS),
    ];
    let glued = prop::collection::vec(operand.clone(), 1..4).prop_map(|parts| parts.concat());
    let operands = prop::collection::vec(
        prop_oneof![5 => operand.prop_map(str::to_owned), 1 => glued.clone()],
        0..4,
    );
    let instruction = (select(subject.mnemonics()), operands)
        .prop_map(|(name, rest)| format!("{name} {}", rest.join(", ")));
    let lines = prop::collection::vec(
        prop_oneof![10 => instruction, 2 => glued, 1 => ".{0,12}"],
        0..60,
    );
    let inputs = (
        lines,
        select(&[AsmSyntax::Basic, AsmSyntax::Extended, AsmSyntax::Native][..]),
        any::<bool>(),
        select(&[8, 2048, 40_000, 1 << 30][..]),
    );
    let config = Config {
        failure_persistence: None,
        ..Config::default()
    };
    let mut runner =
        TestRunner::new_with_rng(config, TestRng::deterministic_rng(RngAlgorithm::ChaCha));
    let outcome = runner.run(&inputs, |(mut lines, syntax, oblivious, offset)| {
        // The lines that are accepted alone make a block that reaches the later stages.
        lines.retain(|line| {
            let errors = subject.isa.check(&block(line, syntax, false));
            for error in &errors {
                assert!(
                    line.get(error.offset as usize..(error.offset + error.length) as usize)
                        .is_some()
                );
            }
            errors.is_empty()
        });
        if let Ok(code) = subject
            .isa
            .stub(&block(&lines.join("\n"), syntax, oblivious), &[0, offset])
        {
            prop_assert_eq!(code.bytes.len() % subject.isa.instruction_unit, 0);
            prop_assert!(
                code.relocations
                    .iter()
                    .all(|relocation| relocation.offset as usize + 4 <= code.bytes.len())
            );
        }
        Ok(())
    });
    outcome.unwrap();
}
