//! Turns our operands into an instruction of `iced-x86`, if they fit one of its opcodes.

use iced_x86::{Code as Opcode, Encoder, Instruction, OpCodeOperandKind, OpKind, Register};

use super::super::operands::{ABSOLUTE, signed};
use crate::asm::operand::{self, Memory, Operand, RegisterClass, lookup};

/// What an opcode takes in one position.
#[derive(Clone, Copy)]
pub(super) enum Takes {
    /// A register of the same kind as this one.
    Register(Register),
    RegisterOrMemory(Register),
    Exactly(Register),
    Memory,
    /// Memory whose index is a vector register of the same kind as this one.
    Gathered(Register),
    /// A number of `stored` bytes, which the processor extends to `used` bytes.
    Immediate {
        kind: OpKind,
        stored: u8,
        used: u8,
    },
    One,
}

/// `None` for the operands that our table covers, such as branches, and for those of no use.
pub(super) fn takes(kind: OpCodeOperandKind) -> Option<Takes> {
    use OpCodeOperandKind as K;
    let immediate = |kind, stored, used| Takes::Immediate { kind, stored, used };
    Some(match kind {
        K::mem | K::sibmem => Takes::Memory,
        K::mem_vsib32x | K::mem_vsib64x => Takes::Gathered(Register::XMM0),
        K::mem_vsib32y | K::mem_vsib64y => Takes::Gathered(Register::YMM0),

        K::r8_or_mem => Takes::RegisterOrMemory(Register::AL),
        K::r16_or_mem => Takes::RegisterOrMemory(Register::AX),
        K::r32_or_mem => Takes::RegisterOrMemory(Register::EAX),
        K::r64_or_mem => Takes::RegisterOrMemory(Register::RAX),
        K::mm_or_mem => Takes::RegisterOrMemory(Register::MM0),
        K::xmm_or_mem => Takes::RegisterOrMemory(Register::XMM0),
        K::ymm_or_mem => Takes::RegisterOrMemory(Register::YMM0),
        K::zmm_or_mem => Takes::RegisterOrMemory(Register::ZMM0),
        K::k_or_mem => Takes::RegisterOrMemory(Register::K0),

        K::r8_reg | K::r8_opcode => Takes::Register(Register::AL),
        K::r16_reg | K::r16_rm | K::r16_opcode => Takes::Register(Register::AX),
        K::r32_reg | K::r32_rm | K::r32_opcode | K::r32_vvvv => Takes::Register(Register::EAX),
        K::r64_reg | K::r64_rm | K::r64_opcode | K::r64_vvvv | K::r64_reg_mem => {
            Takes::Register(Register::RAX)
        }
        K::mm_reg | K::mm_rm => Takes::Register(Register::MM0),
        K::xmm_reg | K::xmm_rm | K::xmm_vvvv | K::xmm_is4 => Takes::Register(Register::XMM0),
        K::ymm_reg | K::ymm_rm | K::ymm_vvvv | K::ymm_is4 => Takes::Register(Register::YMM0),
        K::zmm_reg | K::zmm_rm | K::zmm_vvvv => Takes::Register(Register::ZMM0),
        K::k_reg | K::k_rm | K::k_vvvv => Takes::Register(Register::K0),
        K::tmm_reg | K::tmm_rm | K::tmm_vvvv => Takes::Register(Register::TMM0),
        K::seg_reg => Takes::Register(Register::ES),
        K::cr_reg => Takes::Register(Register::CR0),
        K::dr_reg => Takes::Register(Register::DR0),
        K::sti_opcode => Takes::Register(Register::ST0),

        K::fs => Takes::Exactly(Register::FS),
        K::gs => Takes::Exactly(Register::GS),
        K::al => Takes::Exactly(Register::AL),
        K::cl => Takes::Exactly(Register::CL),
        K::ax => Takes::Exactly(Register::AX),
        K::dx => Takes::Exactly(Register::DX),
        K::eax => Takes::Exactly(Register::EAX),
        K::rax => Takes::Exactly(Register::RAX),
        K::st0 => Takes::Exactly(Register::ST0),

        K::imm8_const_1 => Takes::One,
        K::imm8 => immediate(OpKind::Immediate8, 1, 1),
        K::imm8sex16 => immediate(OpKind::Immediate8to16, 1, 2),
        K::imm8sex32 => immediate(OpKind::Immediate8to32, 1, 4),
        K::imm8sex64 => immediate(OpKind::Immediate8to64, 1, 8),
        K::imm16 => immediate(OpKind::Immediate16, 2, 2),
        K::imm32 => immediate(OpKind::Immediate32, 4, 4),
        K::imm32sex64 => immediate(OpKind::Immediate32to64, 4, 8),
        K::imm64 => immediate(OpKind::Immediate64, 8, 8),
        _ => return None,
    })
}

pub(super) fn instruction(
    opcode: Opcode,
    is_locked: bool,
    operands: &[Operand],
) -> Option<Instruction> {
    let info = opcode.op_code();
    let has_memory = operands.iter().any(|it| matches!(it, Operand::Memory(_)));
    let can_lock = has_memory && info.can_use_lock_prefix();
    if info.op_kinds().len() != operands.len() || is_locked && !can_lock {
        return None;
    }

    let mut built = Instruction::with(opcode);
    built.set_has_lock_prefix(is_locked);
    for (index, (&kind, operand)) in (0..).zip(info.op_kinds().iter().zip(operands)) {
        set_operand(&mut built, index, takes(kind)?, operand)?;
    }

    // Only a far transfer changes `cs`.
    let writes_code_segment = built.op0_register() == Register::CS;
    (!writes_code_segment).then_some(built)
}

/// The encoding, and where its displacement starts.
pub(super) fn bytes(built: &Instruction) -> Option<(Vec<u8>, usize)> {
    let mut encoder = Encoder::new(64);
    encoder.encode(built, 0).ok()?;
    let displacement = encoder.get_constant_offsets().displacement_offset();
    Some((encoder.take_buffer(), displacement))
}

fn set_operand(built: &mut Instruction, index: u32, takes: Takes, operand: &Operand) -> Option<()> {
    match (takes, *operand) {
        (_, Operand::Register(ours)) => {
            let (first, theirs) = register(ours)?;
            let fits = match takes {
                Takes::Register(kind) | Takes::RegisterOrMemory(kind) => kind == first,
                Takes::Exactly(only) => only == theirs,
                _ => false,
            };
            built.try_set_op_register(index, theirs).ok()?;
            fits.then_some(())
        }
        (Takes::Memory | Takes::RegisterOrMemory(_), Operand::Memory(memory)) => {
            set_memory(built, index, &memory, Register::RAX)
        }
        (Takes::Gathered(kind), Operand::Memory(memory)) if memory.index.is_some() => {
            set_memory(built, index, &memory, kind)
        }
        (Takes::One, Operand::Immediate(1)) => set_immediate(built, index, OpKind::Immediate8, 1),
        (Takes::Immediate { kind, stored, used }, Operand::Immediate(number)) => {
            let number = signed(number, used)?;
            if signed(number, stored) != Some(number) {
                return None;
            }
            set_immediate(built, index, kind, number as i64)
        }
        _ => None,
    }
}

fn set_immediate(built: &mut Instruction, index: u32, kind: OpKind, number: i64) -> Option<()> {
    let is_second = index > 0
        && matches!(
            built.op_kind(index - 1),
            OpKind::Immediate8 | OpKind::Immediate16
        );
    let kind = if is_second {
        OpKind::Immediate8_2nd
    } else {
        kind
    };
    built.try_set_op_kind(index, kind).ok()?;
    built.try_set_immediate_i64(index, number).ok()
}

/// `index_kind` is the first register of the kind that an index must have.
fn set_memory(
    built: &mut Instruction,
    index: u32,
    memory: &Memory,
    index_kind: Register,
) -> Option<()> {
    let width = built.code().op_code().memory_size().size();
    if memory.size.is_some_and(|size| usize::from(size) != width) {
        return None;
    }
    built.try_set_op_kind(index, OpKind::Memory).ok()?;

    if let Some(segment) = memory.segment {
        built.set_segment_prefix(register(segment)?.1);
    }
    if let Some(base) = memory.base {
        built.set_memory_base(register(base)?.1);
    }
    if let Some(index) = memory.index {
        let (kind, index) = register(index)?;
        if kind != index_kind {
            return None;
        }
        built.set_memory_index(index);
        built.set_memory_index_scale(1 << memory.scale.map_or(0, |scale| scale.amount));
    }

    // A size of 1 asks for the shortest displacement that will do, and 8 for four bytes.
    let (size, displacement) = match (memory.symbol, memory.base, memory.displacement) {
        (Some(_), ..) => (8, 0),
        (None, None, displacement) => (8, displacement),
        (None, Some(_), displacement) => (u32::from(displacement != 0), displacement),
    };
    built.set_memory_displ_size(size);
    built.set_memory_displacement64(displacement as u64);
    if memory.symbol.is_some_and(|it| it.modifier != ABSOLUTE) {
        built.set_memory_base(Register::RIP);
    }
    Some(())
}

/// The first register of the same kind, and the register itself.
fn register(ours: operand::Register) -> Option<(Register, Register)> {
    const HIGH_BYTES: [&str; 4] = ["ah", "ch", "dh", "bh"];
    const OTHERS: [(&str, Register); 5] = [
        ("k", Register::K0),
        ("m", Register::MM0),
        ("s", Register::ST0),
        ("d", Register::DR0),
        ("t", Register::TMM0),
    ];

    let first = match (ours.class, ours.size) {
        (RegisterClass::General, 1) => Register::AL,
        (RegisterClass::General, 2) => Register::AX,
        (RegisterClass::General, 4) => Register::EAX,
        (RegisterClass::General, _) => Register::RAX,
        (RegisterClass::Vector, 16) => Register::XMM0,
        (RegisterClass::Vector, 32) => Register::YMM0,
        (RegisterClass::Vector, _) => Register::ZMM0,
        (RegisterClass::Control, _) => Register::CR0,
        (RegisterClass::Segment, _) => Register::ES,
        (RegisterClass::Other, _) => lookup(&OTHERS, ours.name.get(..1)?)?,
        (RegisterClass::Zero, _) => return None,
    };

    // The four high bytes stand between `bl` and `spl`.
    let is_high_byte = operand::position(&HIGH_BYTES, ours.name).is_some();
    let is_after_bl = first == Register::AL && (is_high_byte || ours.number >= 4);
    let number = u32::from(ours.number) + if is_after_bl { 4 } else { 0 };
    Some((first, first + number))
}
