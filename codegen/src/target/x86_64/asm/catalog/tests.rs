//! Checks every opcode of the catalog against GNU as.

use iced_x86::{Code as Opcode, Register};

use super::super::tests::SUBJECT;
use super::OPCODES;
use super::build::{Takes, takes};
use crate::asm::tests::{self, Sample};

const ADDRESSES: [&str; 8] = [
    "[rax]",
    "[r13]",
    "[rsp+64]",
    "[rbx+r9*4-0x1001]",
    "[rip+data+8]",
    "[data]",
    "[data+rcx*8]",
    "fs:[0x28]",
];

#[test]
fn agrees_with_gnu_as() {
    let mut mnemonics: Vec<_> = OPCODES.iter().collect();
    mnemonics.sort_unstable();

    let mut random = fastrand::Rng::with_seed(1);
    let mut samples = Vec::new();
    for (mnemonic, opcodes) in mnemonics {
        for &opcode in opcodes {
            for in_memory in [false, true] {
                let ours = format!("{mnemonic} {}", operands(opcode, in_memory, &mut random));
                if ours.starts_with("lea ") && ours.contains("fs:") {
                    // We refuse a segment that has no effect.
                    continue;
                }
                let theirs = ours.clone();
                samples.push(Sample {
                    mnemonic,
                    ours,
                    theirs,
                });
            }
        }
    }

    // GNU as knows neither the newest instructions nor every name of the others.
    let compared = tests::agrees_where_both_assemble(&SUBJECT, &samples);
    println!(
        "{} mnemonics, {compared} of {} samples",
        OPCODES.len(),
        samples.len()
    );
    assert!(
        compared == 0 || compared > samples.len() * 9 / 10,
        "{compared}"
    );
}

fn operands(opcode: Opcode, in_memory: bool, random: &mut fastrand::Rng) -> String {
    let info = opcode.op_code();
    let widths = super::super::operands::WIDTHS;
    let width = widths
        .iter()
        .find(|(_, size)| usize::from(*size) == info.memory_size().size())
        .map_or_else(String::new, |(keyword, _)| format!("{keyword} ptr "));

    // Each position has a register of its own, since some instructions refuse equal ones.
    let operand = |(position, &kind): (u32, _)| match takes(kind).unwrap() {
        Takes::RegisterOrMemory(first) if !in_memory => register(first, position, opcode, random),
        Takes::Register(first) => register(first, position, opcode, random),
        Takes::Exactly(only) => name(only),
        Takes::Memory | Takes::RegisterOrMemory(_) => {
            format!("{width}{}", ADDRESSES[random.usize(..ADDRESSES.len())])
        }
        Takes::Gathered(first) => format!("[rax+{}*4]", name(first + 7)),
        Takes::Immediate {
            stored: 1, used: 1, ..
        } => "3".to_owned(),
        Takes::Immediate { stored, .. } => (0x7bu64 << (8 * (stored - 1))).to_string(),
        Takes::One => "1".to_owned(),
    };
    let operands = (0..).zip(info.op_kinds()).map(operand);
    operands.collect::<Vec<_>>().join(", ")
}

fn register(first: Register, position: u32, opcode: Opcode, random: &mut fastrand::Rng) -> String {
    let is_evex = opcode.encoding() == iced_x86::EncodingKind::EVEX;
    let bank = match first {
        Register::CR0 | Register::ES => return name(first + 3),
        Register::AL => 12 * random.u32(..2),
        _ if first.is_vector_register() && is_evex => 8 * random.u32(2..4),
        _ if first.is_vector_register() || first.is_gpr() => 8 * random.u32(..2),
        _ => 0,
    };
    name(first + bank + position + 1)
}

fn name(register: Register) -> String {
    let name = format!("{register:?}").to_ascii_lowercase();
    if register.is_st() {
        format!("st({})", register.number())
    } else if register.is_gpr8() && name.starts_with('r') {
        name.replace('l', "b")
    } else {
        name
    }
}
