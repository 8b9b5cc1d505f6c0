//! Compares our bytes and relocations with those of GNU as, for every form of every mnemonic in a table.

use std::collections::BTreeMap;
use std::io::Write;
use std::process::Command;

use object::{Object, ObjectSection, RelocationFlags};

use super::Subject;
use crate::asm::operand::Value;
use crate::asm::{emit, forms, read};

pub(crate) fn agrees_with_gnu_as(subject: &Subject) {
    if Command::new(subject.assembler[0]).arg("--version").output().is_err() {
        let _ = writeln!(std::io::stderr(), "skipped: {} is not installed", subject.assembler[0]);
        return;
    }
    let samples = samples(subject);
    let mut differences = BTreeMap::<&str, Vec<String>>::new();
    for (sample, theirs) in samples.iter().zip(assemble_with_gnu(subject, &samples)) {
        let ours = assemble(subject, &sample.ours);
        if ours != theirs {
            let difference = format!("{}: ours {ours:02x?}, GNU {theirs:02x?}", sample.ours);
            differences.entry(sample.mnemonic).or_default().push(difference);
        }
    }
    let report =
        differences.values().map(|all| format!("{} like\n  {}\n", all.len(), all[..all.len().min(5)].join("\n  ")));
    assert!(differences.is_empty(), "of {} samples, these differ:\n{}", samples.len(), report.collect::<String>());
}

struct Sample {
    mnemonic: &'static str,
    ours: String,
    theirs: String,
}

#[derive(Debug, PartialEq)]
struct Encoding {
    bytes: Vec<u8>,
    /// The offset, type and addend of each.
    relocations: Vec<(u64, u32, i64)>,
}

/// For each form at each size, enough instructions to put every operand that fits in every position.
fn samples(subject: &Subject) -> Vec<Sample> {
    let isa = subject.isa;
    let pool: Vec<_> = subject.operands().into_iter().map(|text| (text, value(subject, text))).collect();
    let mut samples = Vec::new();
    for mnemonic in subject.mnemonics() {
        for row in isa.table.get(mnemonic).unwrap().1 {
            for (form, &size) in
                row.forms.split('|').flat_map(|form| row.sizes.iter().map(move |size| (form.trim(), size)))
            {
                let fitting =
                    |pattern| pool.iter().filter(|(_, value)| forms::fits(isa, pattern, size, &[*value])).collect();
                let choices: Vec<Vec<_>> = forms::patterns(form).map(fitting).collect();
                if choices.iter().any(Vec::is_empty) {
                    assert_ne!(size, row.sizes[0], "no sample operands for `{mnemonic} {form}`");
                    continue;
                }
                for turn in 0..choices.iter().map(Vec::len).max().unwrap_or(1) {
                    let pick = |(at, fit): (usize, &Vec<&(&'static str, Value<'static>)>)| {
                        *fit[(turn + at * samples.len() / 7) % fit.len()]
                    };
                    let (texts, values): (Vec<_>, Vec<_>) = choices.iter().enumerate().map(pick).unzip();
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

/// Puts the labels `1:` and `2:` a little and well before the instruction, and `3:` and `4:` likewise after it.
fn labelled(mnemonic: &'static str, operands: &[&str], theirs: String) -> Sample {
    let far = format!(".quad {}", ["0"; 20].join(","));
    let around = |line: String| match operands.last() {
        Some(&"1b") => format!("1: .long 0; {line}"),
        Some(&"2b") => format!("2: {far}; {line}"),
        Some(&"3f") => format!("{line}; .long 0; 3:"),
        Some(&"4f") => format!("{line}; {far}; 4:"),
        _ => line,
    };
    Sample { mnemonic, ours: around(format!("{mnemonic} {}", operands.join(", "))), theirs: around(theirs) }
}

fn value(subject: &Subject, text: &'static str) -> Value<'static> {
    use crate::asm::operand::{number, numeric_reference};
    let simple = (subject.isa.register)(text).map(Value::Register).or(number(text).map(Value::Immediate));
    simple.or(numeric_reference(text).map(|_| Value::Label(0))).unwrap_or_else(|| (subject.isa.operand)(text).unwrap())
}

fn assemble(subject: &Subject, text: &str) -> Option<Encoding> {
    let code = emit::emit(subject.isa, &read::read(subject.isa, text, &[]).ok()?).ok()?;
    let relocations = code.relocations.iter().map(|it| (it.offset.into(), it.kind.0, it.addend)).collect();
    Some(Encoding { bytes: code.bytes, relocations })
}

/// What GNU as makes of each sample, or `None` where it refuses one.
fn assemble_with_gnu(subject: &Subject, samples: &[Sample]) -> Vec<Option<Encoding>> {
    let folder = tempfile::tempdir().unwrap();
    let mut refused = vec![false; samples.len()];
    loop {
        // One line a sample, which also records its length in a second section.
        let line = |(sample, &refused): (&Sample, &bool)| {
            format!("8: {}; 9: .data; .long 9b - 8b; .text\n", if refused { "" } else { &sample.theirs })
        };
        let lines: String = samples.iter().zip(&refused).map(line).collect();
        std::fs::write(folder.path().join("all.s"), format!("{}\n{lines}", subject.preamble)).unwrap();
        let mut command = Command::new(subject.assembler[0]);
        let output = command.args(&subject.assembler[1..]).args(["all.s", "-o", "all.o"]).current_dir(&folder);
        let output = output.env("LC_ALL", "C").output().unwrap();
        if output.status.success() {
            return split_object(&std::fs::read(folder.path().join("all.o")).unwrap(), &refused);
        }
        let errors = String::from_utf8_lossy(&output.stderr);
        let numbers =
            errors.lines().filter_map(|line| line.strip_prefix("all.s:")?.split_once(": Error")?.0.parse().ok());
        let newly = numbers.filter(|&number: &usize| !std::mem::replace(&mut refused[number - 2], true));
        assert_ne!(newly.count(), 0, "{errors}");
    }
}

fn split_object(file: &[u8], refused: &[bool]) -> Vec<Option<Encoding>> {
    let file = object::File::parse(file).unwrap();
    let text = file.section_by_name(".text").unwrap();
    let relocations: BTreeMap<_, _> = text.relocations().collect();
    let lengths = file.section_by_name(".data").unwrap().data().unwrap().chunks(4);
    let mut end = 0;
    let encoding = |(length, &refused): (&[u8], &bool)| {
        let start = end;
        end += u64::from(u32::from_le_bytes(length.try_into().unwrap()));
        let relocations = relocations.range(start..end).filter_map(|(offset, relocation)| match relocation.flags() {
            RelocationFlags::Elf { r_type } => Some((offset - start, r_type, relocation.addend())),
            _ => None,
        });
        let bytes = text.data().unwrap()[start as usize..end as usize].to_vec();
        (!refused).then(|| Encoding { bytes, relocations: relocations.collect() })
    };
    lengths.zip(refused).map(encoding).collect()
}
