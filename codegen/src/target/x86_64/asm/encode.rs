//! Encodes x86-64 instructions.

use object::elf;

use super::direct;
use super::operands::{WIDTHS, signed};
use crate::Code;
use crate::asm::EncodeError;
use crate::asm::engine;
use crate::asm::forms::{Flow, patterns};
use crate::asm::isa::Reach;
use crate::asm::operand::{Memory, Operand, Symbol, lookup};
use crate::asm::statement::Instruction;

/// Stands for a symbol's displacement, so that its place among the bytes can be found.
pub(super) const MARK: i32 = 0x7a6b_5c4d;

/// In the order that other assemblers write them.
const PREFIXES: [u8; 6] = [0x64, 0x65, 0x66, 0xf2, 0xf3, 0xf0];

pub(super) fn encode(
    instruction: &Instruction,
    reach: Reach,
    code: &mut Code,
) -> Result<(), EncodeError> {
    if let [target @ (Operand::Label(_) | Operand::Symbol(_))] = &instruction.operands[..] {
        branch(instruction, target, reach, code);
        return Ok(());
    }

    let mut bytes = match direct::encode(instruction) {
        Some(bytes) => bytes,
        None => through_engine(instruction)?,
    };

    if let Some(&Memory {
        symbol: Some(symbol),
        displacement,
        ..
    }) = instruction.memory()
    {
        let at = bytes
            .windows(4)
            .position(|field| field == MARK.to_le_bytes())
            .ok_or(EncodeError::MisplacedSymbol)?;
        bytes[at..at + 4].fill(0);
        // The processor counts from the end of the instruction, the linker from the field.
        let addend = displacement - (bytes.len() - at) as i64;
        code.relocate(at, elf::R_X86_64_PC32, Symbol { addend, ..symbol });
    }
    code.bytes.extend(bytes);
    Ok(())
}

fn through_engine(instruction: &Instruction) -> Result<Vec<u8>, EncodeError> {
    let operands = patterns(instruction.form).zip(&instruction.operands);
    let mut operands: Vec<_> = operands
        .map(|(pattern, operand)| write(pattern, instruction.size, operand))
        .collect();
    // These are symmetric, and `asm-rs` is given the memory operand first.
    if let ("test" | "lock xchg", [_, Operand::Memory(_)]) =
        (instruction.mnemonic, &instruction.operands[..])
    {
        operands.reverse();
    }

    let is_high_byte = |operand: &String| ["ah", "ch", "dh", "bh"].contains(&&**operand);
    let has_high_byte = operands.iter().any(is_high_byte);
    let mnemonic = match instruction.mnemonic.split_once(' ') {
        Some(("repz", rest)) => format!("repe {rest}"),
        Some(("repnz", rest)) => format!("repne {rest}"),
        _ => instruction.mnemonic.to_owned(),
    };
    let mut bytes = match engine::encode(asm_rs::Arch::X86_64, &mnemonic, &operands) {
        Ok(bytes) => bytes,
        Err(_) if has_high_byte => return Err(EncodeError::HighByteRegister),
        Err(error) => return Err(error),
    };

    let order = |byte: &u8| PREFIXES.iter().position(|prefix| prefix == byte);
    let prefixes = bytes.iter().map_while(order).count();
    bytes[..prefixes].sort_by_key(order);

    // With a REX prefix, the numbers of the high bytes would mean other registers.
    if has_high_byte && bytes[prefixes] & 0xf0 == 0x40 {
        return Err(EncodeError::HighByteRegister);
    }
    Ok(bytes)
}

fn branch(instruction: &Instruction, target: &Operand, reach: Reach, code: &mut Code) {
    let (short, near) = match instruction.row.flow {
        Flow::Call => (None, &[0xe8][..]),
        Flow::Jump => (Some(0xeb), &[0xe9][..]),
        _ => {
            let condition = condition(&instruction.mnemonic[1..]);
            (Some(0x70 | condition), &[0x0f, 0x80 | condition][..])
        }
    };
    if let Operand::Symbol(symbol) = *target {
        let kind = if symbol.addend == 0 {
            elf::R_X86_64_PLT32
        } else {
            elf::R_X86_64_PC32
        };
        code.relocate(
            near.len(),
            kind,
            Symbol {
                addend: symbol.addend - 4,
                ..symbol
            },
        );
        code.bytes.extend(near.iter().chain(&[0; 4]));
    } else if let (Some(short), Ok(distance), true) =
        (short, i8::try_from(reach.distance - 2), reach.may_shorten)
    {
        code.bytes.extend([short, distance as u8]);
    } else {
        code.bytes.extend(near);
        code.word((reach.distance - near.len() as i64 - 4) as u32);
    }
}

fn condition(name: &str) -> u8 {
    const CODES: [(&str, u8); 16] = [
        ("o", 0),
        ("b", 2),
        ("c", 2),
        ("ae", 3),
        ("e", 4),
        ("z", 4),
        ("be", 6),
        ("a", 7),
        ("s", 8),
        ("p", 10),
        ("pe", 10),
        ("po", 11),
        ("l", 12),
        ("ge", 13),
        ("le", 14),
        ("g", 15),
    ];

    // An `n` negates a condition, which flips the lowest bit of its code.
    let positive = name.trim_start_matches('n');
    lookup(&CODES, positive).expect("the table lists only these conditions")
        ^ u8::from(positive != name)
}

/// An operand as text for `asm-rs`.
fn write(pattern: &str, size: u8, operand: &Operand) -> String {
    match *operand {
        Operand::Register(_) if pattern.starts_with("cl/") => "cl".to_owned(),
        Operand::Register(register) => register.name.to_ascii_lowercase(),
        Operand::Immediate(number) if pattern.contains("imm") => {
            signed(number, size).unwrap_or(number).to_string()
        }
        Operand::Immediate(number) => number.to_string(),
        Operand::Memory(memory) => {
            let is_unsized = pattern.contains("address") || pattern == "vector";
            let size = memory.size.or((!is_unsized).then_some(size));
            let keyword = WIDTHS.iter().find(|&&(_, bytes)| Some(bytes) == size);
            let keyword = keyword
                .map(|(keyword, _)| format!("{keyword} ptr "))
                .unwrap_or_default();
            let segment = memory
                .segment
                .map(|segment| format!("{}:", segment.name))
                .unwrap_or_default();
            format!("{keyword}{segment}[{}]", write_address(&memory)).to_ascii_lowercase()
        }
        Operand::Symbol(_) | Operand::Label(_) | Operand::Shift(_) | Operand::Lanes(_) => {
            unreachable!("only branches take these")
        }
    }
}

fn write_address(memory: &Memory) -> String {
    let displacement = memory.displacement;
    let factor = 1 << memory.scale.map_or(0, |scale| scale.amount);
    match (memory.base, memory.index) {
        _ if memory.symbol.is_some() => format!("rip+{MARK}"),
        (Some(base), Some(index)) => {
            format!("{}+{}*{factor}{displacement:+}", base.name, index.name)
        }
        (Some(base), None) => format!("{}{displacement:+}", base.name),
        (None, Some(index)) => format!("{}*{factor}{displacement:+}", index.name),
        (None, None) => displacement.to_string(),
    }
}
