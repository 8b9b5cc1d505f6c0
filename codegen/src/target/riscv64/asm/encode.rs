//! Encodes RISC-V instructions.

use object::elf;

use super::operands::{csr, fence_set, register_name};
use super::{RA, T1};
use crate::asm::EncodeError;
use crate::asm::engine;
use crate::asm::forms::Flow;
use crate::asm::isa::Reach;
use crate::asm::operand::{Operand, RegisterClass, Symbol, lookup};
use crate::asm::statement::Instruction;
use crate::{Code, Relocation, RelocationKind, RelocationTarget};

const AUIPC: u32 = 0x17;
const LUI: u32 = 0x37;
const JAL: u32 = 0x6f;
const JALR: u32 = 0x67;
const ADDI: u32 = 0x13;
const ADDIW: u32 = 0x1b;
const CSRRS: u32 = 0x2073;
const SLLI: u32 = 0x1013;

pub(super) fn encode(
    instruction: &Instruction,
    reach: Reach,
    code: &mut Code,
) -> Result<(), EncodeError> {
    let (mnemonic, operands) = (instruction.mnemonic, &instruction.operands[..]);
    let number = |index: usize| match operands.get(index) {
        Some(Operand::Register(register)) => u32::from(register.number),
        Some(&Operand::Immediate(number)) => number as u32,
        _ => 0,
    };
    match (mnemonic, operands) {
        ("call" | "tail", &[Operand::Symbol(symbol)]) => {
            let (scratch, link) = if mnemonic == "call" {
                (RA, RA)
            } else {
                (T1, 0)
            };
            code.relocate(0, elf::R_RISCV_CALL_PLT, symbol);
            code.word(AUIPC | u32::from(scratch) << 7);
            code.word(immediate_type(JALR, link.into(), scratch.into(), 0));
        }
        // `%pcrel_hi` takes the whole address, which leaves nothing for `%pcrel_lo` to add wherever
        // it stands.
        ("la" | "lla" | "auipc", &[_, Operand::Symbol(symbol)]) => {
            load_address(number(0), symbol, code)
        }
        ("li", &[_, Operand::Immediate(value)]) => load_immediate(number(0), value as i64, code),
        ("j", [target]) => jump(0, target, reach.distance, code)?,
        ("jal", [target]) => jump(RA.into(), target, reach.distance, code)?,
        ("jal", [_, target]) => jump(number(0), target, reach.distance, code)?,
        (_, [.., target]) if instruction.row.flow == Flow::Branch => {
            branch(
                comparison(mnemonic, number(0), number(1)),
                target,
                reach,
                code,
            )?;
        }
        ("pause", _) => code.word(0x0100_000f),
        ("fence.tso", _) => code.word(0x8330_000f),
        ("sfence.vma", _) => code.word(0x1200_0073 | number(0) << 15 | number(1) << 20),
        ("unimp", _) => code.word(0xc000_1073),
        ("rdcycle", _) => code.word(immediate_type(CSRRS, number(0), 0, 0xc00)),
        ("rdtime", _) => code.word(immediate_type(CSRRS, number(0), 0, 0xc01)),
        ("rdinstret", _) => code.word(immediate_type(CSRRS, number(0), 0, 0xc02)),
        ("fence", [before, after]) => {
            code.word(
                0x0f | fence_set(before).unwrap_or_default() << 24
                    | fence_set(after).unwrap_or_default() << 20,
            );
        }
        _ => {
            let is_csr = |index| {
                mnemonic.starts_with("csr") && index == usize::from(mnemonic.starts_with("csrr"))
            };
            let written = operands
                .iter()
                .enumerate()
                .map(|(index, operand)| match csr(operand) {
                    Some(address) if is_csr(index) => address.to_string(),
                    _ => write(operand),
                });
            code.bytes.extend(engine::encode(
                asm_rs::Arch::Rv64,
                mnemonic,
                &written.collect::<Vec<_>>(),
            )?);
        }
    }
    Ok(())
}

fn immediate_type(opcode: u32, to: u32, from: u32, immediate: i64) -> u32 {
    opcode | to << 7 | from << 15 | (immediate as u32) << 20
}

fn load_address(to: u32, symbol: Symbol, code: &mut Code) {
    let offset = code.bytes.len() as u32;
    code.relocate(0, elf::R_RISCV_PCREL_HI20, symbol);
    let kind = RelocationKind(elf::R_RISCV_PCREL_LO12_I);
    let target = RelocationTarget::Offset(offset);
    code.relocations.push(Relocation {
        offset: offset + 4,
        kind,
        target,
        addend: 0,
    });
    code.word(AUIPC | to << 7);
    code.word(immediate_type(ADDI, to, to, 0));
}

fn load_immediate(to: u32, value: i64, code: &mut Code) {
    // An addition supplies the low twelve bits, which are signed. The rest is built first.
    let low = value << 52 >> 52;
    let high = value.wrapping_sub(low);
    if high == 0 {
        return code.word(immediate_type(ADDI, to, 0, low));
    }

    let fits_word = i32::try_from(value).is_ok();
    if fits_word {
        code.word(LUI | to << 7 | high as u32);
    } else {
        let shift = high.trailing_zeros();
        match high >> shift {
            small @ -2048..2048 => code.word(immediate_type(ADDIW, to, 0, small)),
            large => load_immediate(to, large, code),
        }
        code.word(immediate_type(SLLI, to, to, shift.into()));
    }
    if low != 0 {
        code.word(immediate_type(
            if fits_word { ADDIW } else { ADDI },
            to,
            to,
            low,
        ));
    }
}

/// A conditional branch without its distance.
fn comparison(mnemonic: &str, left: u32, right: u32) -> u32 {
    let name = mnemonic[1..].trim_end_matches('z');
    let direct = lookup(
        &[
            ("eq", 0),
            ("ne", 1),
            ("lt", 4),
            ("ge", 5),
            ("ltu", 6),
            ("geu", 7),
        ],
        name,
    );

    // The other conditions are those with their operands exchanged.
    let (function, left, right) = match direct {
        Some(function) => (function, left, right),
        None => {
            let swapped = lookup(&[("gt", 4), ("le", 5), ("gtu", 6), ("leu", 7)], name);
            (swapped.unwrap_or_default(), right, left)
        }
    };
    0x63 | function << 12 | left << 15 | right << 20
}

/// A target out of a branch's reach gets the opposite branch around a jump.
fn branch(opcode: u32, target: &Operand, reach: Reach, code: &mut Code) -> Result<(), EncodeError> {
    let distance_bits =
        |distance| scatter(distance, &[(12, 1, 31), (5, 6, 25), (1, 4, 8), (11, 1, 7)]);
    if matches!(target, Operand::Label(_))
        && reach.may_shorten
        && (-4096..4096).contains(&reach.distance)
    {
        code.word(opcode | distance_bits(reach.distance));
        return Ok(());
    }
    code.word(opcode ^ 1 << 12 | distance_bits(8));
    jump(0, target, reach.distance - 4, code)
}

fn jump(link: u32, target: &Operand, distance: i64, code: &mut Code) -> Result<(), EncodeError> {
    let distance = match *target {
        Operand::Symbol(symbol) => {
            code.relocate(0, elf::R_RISCV_JAL, symbol);
            0
        }
        _ if (-1 << 20..1 << 20).contains(&distance) => distance,
        _ => return Err(EncodeError::JumpTooFar),
    };
    code.word(
        JAL | link << 7
            | scatter(
                distance,
                &[(20, 1, 31), (1, 10, 21), (11, 1, 20), (12, 8, 12)],
            ),
    );
    Ok(())
}

/// Moves each run of bits, given as its first bit and its length, to a place in an instruction.
fn scatter(distance: i64, runs: &[(u32, u32, u32)]) -> u32 {
    runs.iter().fold(0, |word, &(from, count, to)| {
        word | ((distance >> from) as u32 & ((1 << count) - 1)) << to
    })
}

fn write(operand: &Operand) -> String {
    match *operand {
        Operand::Register(register) if register.class == RegisterClass::Vector => {
            format!("f{}", register.number)
        }
        Operand::Register(register) => register_name(register.number).to_owned(),
        Operand::Immediate(number) => number.to_string(),
        Operand::Memory(memory) => {
            format!(
                "{}({})",
                memory.displacement,
                register_name(memory.base.map_or(0, |base| base.number))
            )
        }
        Operand::Symbol(_) => "0".to_owned(),
        Operand::Label(_) | Operand::Shift(_) | Operand::Lanes(_) => {
            unreachable!("no form of the table has these here")
        }
    }
}
