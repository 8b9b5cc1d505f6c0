//! Compares our bytes and relocations with those of GNU as, for every form of every mnemonic in a
//! table.

use std::collections::BTreeMap;
use std::io::Write;
use std::process::Command;

use mach_lower::ir::AsmSyntax;
use object::elf::R_RISCV_JAL;
use object::{
    Architecture, Object, ObjectSection, ObjectSymbol, RelocationFlags, RelocationTarget,
};

use super::Subject;
use crate::asm::operand::{Notation, Operand};
use crate::asm::{emit, forms, read};

const NOTATION: Notation = Notation {
    syntax: AsmSyntax::Extended,
    constants: &|_| None,
};

pub(crate) fn agrees_with_gnu_as(subject: &Subject) {
    compare(subject, &samples(subject), AsmSyntax::Extended, false);
}

/// Compares the samples that GNU as takes, and counts them. Without GNU as there are none.
pub(crate) fn agrees_where_both_assemble(subject: &Subject, samples: &[Sample]) -> usize {
    compare(subject, samples, AsmSyntax::Native, true)
}

fn is_installed(program: &str) -> bool {
    let is_installed = Command::new(program).arg("--version").output().is_ok();
    if !is_installed {
        let in_ci = std::env::var_os("CI").is_some();
        assert!(!in_ci, "{program} is not installed, and CI skips nothing");
        let _ = writeln!(std::io::stderr(), "skipped: {program} is not installed");
    }
    is_installed
}

fn compare(subject: &Subject, samples: &[Sample], syntax: AsmSyntax, may_refuse: bool) -> usize {
    if !is_installed(subject.assembler[0]) {
        return 0;
    }

    let mut compared = 0;
    let mut differences = BTreeMap::<&str, Vec<String>>::new();
    for (sample, theirs) in samples.iter().zip(assemble_with_gnu(subject, samples)) {
        if theirs.is_none() && may_refuse {
            continue;
        }
        compared += 1;
        let ours = assemble(subject, &sample.ours, syntax);
        if ours != theirs {
            let difference = format!("{}: ours {ours:02x?}, GNU {theirs:02x?}", sample.ours);
            let known = differences.entry(sample.mnemonic).or_default();
            known.push(difference);
        }
    }

    let report = differences.values().map(|all| {
        format!(
            "{} like\n  {}\n",
            all.len(),
            all[..all.len().min(5)].join("\n  ")
        )
    });
    assert!(
        differences.is_empty(),
        "of {} samples, these differ:\n{}",
        samples.len(),
        report.collect::<String>()
    );
    compared
}

/// One instruction, as we write it and as GNU as does.
pub(crate) struct Sample {
    pub mnemonic: &'static str,
    pub ours: String,
    pub theirs: String,
}

#[derive(Debug, PartialEq)]
struct Encoding {
    bytes: Vec<u8>,
    /// The offset, type and addend of each.
    relocations: Vec<(u64, u32, i64)>,
}

/// For each form at each size, enough instructions to put every operand that fits in every
/// position.
fn samples(subject: &Subject) -> Vec<Sample> {
    let isa = subject.isa;
    let pool: Vec<_> = subject
        .operands()
        .into_iter()
        .map(|text| (text, value(subject, text)))
        .collect();
    let mut random = fastrand::Rng::with_seed(1);
    let mut samples = Vec::new();
    for mnemonic in subject.mnemonics() {
        for (row, _) in isa.extended_table.get(mnemonic).unwrap().1 {
            for (form, &size) in row
                .forms
                .split('|')
                .flat_map(|form| row.sizes.iter().map(move |size| (form.trim(), size)))
            {
                let fitting = |pattern| {
                    pool.iter()
                        .filter(|(_, value)| forms::fits(isa, pattern, size, &[*value]))
                        .collect()
                };
                let choices: Vec<Vec<_>> = forms::patterns(form).map(fitting).collect();
                if choices.iter().any(Vec::is_empty) {
                    assert_ne!(
                        size, row.sizes[0],
                        "no sample operands for `{mnemonic} {form}`"
                    );
                    continue;
                }
                let fixed = choices
                    .iter()
                    .enumerate()
                    .flat_map(|(at, fit)| fit.iter().map(move |&operand| Some((at, operand))));
                for fixed in fixed.chain([None]) {
                    let pick = |(index, fit): (usize, &Vec<&(&'static str, Operand<'static>)>)| {
                        match fixed {
                            Some((at, &operand)) if at == index => operand,
                            _ => *fit[random.usize(..fit.len())],
                        }
                    };
                    let (texts, values): (Vec<_>, Vec<_>) =
                        choices.iter().enumerate().map(pick).unzip();
                    let size = row.select(isa, &values).unwrap().1;
                    if let Some(theirs) = (subject.translate)(mnemonic, size, &texts) {
                        samples.push(labelled(mnemonic, &texts, theirs));
                    }
                }
            }
        }
    }
    samples
}

/// Puts the labels `1:` and `2:` a little and well before the instruction, and `3:` and `4:`
/// likewise after it.
fn labelled(mnemonic: &'static str, operands: &[&str], theirs: String) -> Sample {
    let far = format!(".quad {}", ["0"; 20].join(","));
    let around = |line: String| match operands.last() {
        Some(&"1b") => format!("1: .long 0; {line}"),
        Some(&"2b") => format!("2: {far}; {line}"),
        Some(&"3f") => format!("{line}; .long 0; 3:"),
        Some(&"4f") => format!("{line}; {far}; 4:"),
        _ => line,
    };
    Sample {
        mnemonic,
        ours: around(format!("{mnemonic} {}", operands.join(", "))),
        theirs: around(theirs),
    }
}

fn value(subject: &Subject, text: &'static str) -> Operand<'static> {
    use crate::asm::operand::{number, numeric_reference};
    let simple = (subject.isa.register)(text)
        .map(Operand::Register)
        .or(number(text).map(Operand::Immediate));
    simple
        .or(numeric_reference(text).map(|_| Operand::Label(0)))
        .unwrap_or_else(|| (subject.isa.operand)(text, NOTATION).unwrap())
}

fn assemble(subject: &Subject, text: &str, syntax: AsmSyntax) -> Option<Encoding> {
    let code = emit::emit(
        subject.isa,
        &read::read_plain(subject.isa, text, syntax).ok()?,
    )
    .ok()?;
    let relocations = code
        .relocations
        .iter()
        .map(|it| (it.offset.into(), it.kind.0, it.addend))
        .collect();
    Some(Encoding {
        bytes: code.bytes,
        relocations,
    })
}

/// What GNU as makes of each sample, or `None` where it refuses one.
fn assemble_with_gnu(subject: &Subject, samples: &[Sample]) -> Vec<Option<Encoding>> {
    let folder = tempfile::tempdir().unwrap();
    let mut refused = vec![false; samples.len()];
    loop {
        // One line a sample, so that an error's line names it.
        let line = |(index, sample): (usize, &Sample)| {
            format!(
                "{}; end_{index}:\n",
                if refused[index] { "" } else { &sample.theirs }
            )
        };
        let lines: String = samples.iter().enumerate().map(line).collect();
        std::fs::write(
            folder.path().join("all.s"),
            format!("{}\n{lines}", subject.preamble),
        )
        .unwrap();
        let mut command = Command::new(subject.assembler[0]);
        let output = command
            .args(&subject.assembler[1..])
            .args(["all.s", "-o", "all.o"])
            .current_dir(&folder);
        let output = output.env("LC_ALL", "C").output().unwrap();
        if output.status.success() {
            return split_object(
                &std::fs::read(folder.path().join("all.o")).unwrap(),
                &refused,
            );
        }
        let errors = String::from_utf8_lossy(&output.stderr);
        let numbers = errors.lines().filter_map(|line| {
            line.strip_prefix("all.s:")?
                .split_once(": Error")?
                .0
                .parse()
                .ok()
        });
        let newly =
            numbers.filter(|&number: &usize| !std::mem::replace(&mut refused[number - 2], true));
        assert_ne!(newly.count(), 0, "{errors}");
    }
}

fn split_object(file: &[u8], refused: &[bool]) -> Vec<Option<Encoding>> {
    let file = object::File::parse(file).unwrap();
    let text = file.section_by_name(".text").unwrap();
    let relocations: BTreeMap<_, _> = text.relocations().collect();
    let ends: BTreeMap<_, _> = file
        .symbols()
        .map(|symbol| (symbol.name().unwrap(), symbol.address()))
        .collect();
    // For RISC-V, GNU as fills in a branch to a label and keeps its relocation too.
    let is_local_branch = |relocation: &object::Relocation| match relocation.target() {
        RelocationTarget::Symbol(index) => file
            .symbol_by_index(index)
            .unwrap()
            .name()
            .unwrap()
            .contains('\u{2}'),
        _ => false,
    };
    let mut end = 0;
    let encoding = |(index, &refused): (usize, &bool)| {
        let start = std::mem::replace(&mut end, ends[&*format!("end_{index}")]);
        let relocations = relocations
            .range(start..end)
            .filter_map(|(offset, relocation)| match relocation.flags() {
                RelocationFlags::Elf { r_type } if !is_local_branch(relocation) => {
                    Some((offset - start, r_type, relocation.addend()))
                }
                _ => None,
            });
        let relocations: Vec<_> = relocations.collect();
        let mut bytes = text.data().unwrap()[start as usize..end as usize].to_vec();
        if let (Architecture::Riscv64, &[(at, R_RISCV_JAL, _)]) =
            (file.architecture(), &relocations[..])
        {
            // GNU as leaves the distance to address zero in the field that the linker overwrites.
            bytes[at as usize + 1] &= 0x0f;
            bytes[at as usize + 2..].fill(0);
        }
        (!refused).then_some(Encoding { bytes, relocations })
    };
    refused.iter().enumerate().map(encoding).collect()
}
