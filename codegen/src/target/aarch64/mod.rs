//! Armv8.0-A, under AAPCS64.

mod asm;
mod convention;
mod relocate;

use mach_lower::ir::SignalContext;
use object::elf;
use target_lexicon::{Aarch64Architecture, Architecture, Triple};

use super::{Abi, InstructionSet, Machine, System, Target, Unwinding, linux_triple};
use crate::code::RelocationKind;

pub(super) const LINUX: Target = Target {
    instruction_set: InstructionSet::Aarch64,
    system: System::Linux,
    calling_convention: Abi::Aapcs64,
    isa: InstructionSet::Aarch64.name(),
    os: System::Linux.name(),
    abi: Abi::Aapcs64.name(),
    parsed_triple: &TRIPLE,
    triple: "aarch64-unknown-linux-gnu",
    has_simd: true,
    vector_multiply: &[1, 2, 4],
    va_list_size: 32,
    signal_context: SignalContext {
        program_counter: 440,
        stack_pointer: 432,
        frame_pointer: 416,
        link_register: Some(424),
    },
    frame_record: 0,
    cross_compiler: "aarch64-linux-gnu-gcc",
    compiler_flags: &[],
    elf_flags: 0,
    convention: convention::aapcs64,
    machine: &MACHINE,
};

static TRIPLE: Triple = linux_triple(Architecture::Aarch64(Aarch64Architecture::Aarch64));

static MACHINE: Machine = Machine {
    assembler: &asm::ASSEMBLER,
    features: &[],
    elf_machine: elf::EM_AARCH64,
    attributes: None,
    own_start_flags: &[],
    page_size: 0x1_0000,
    pointer_relocation: RelocationKind(elf::R_AARCH64_ABS64),
    load_relocation: RelocationKind(elf::R_AARCH64_RELATIVE),
    word_relocation: RelocationKind(elf::R_AARCH64_ABS32),
    relocation_kind: relocate::kind,
    cranelift_relocation: relocate::cranelift_name,
    addressing: relocate::addressing,
    relocate: relocate::apply,
    call_stub: None,
    probe_stack: Some(asm::probe_stack),
    unwinding: Unwinding {
        stack_pointer: 31,
        frame_pointer: 29,
        return_address: 30,
        integer_register: u16::from,
        first_float_register: 64,
        pushed_by_call: 0,
        restore_frame_pointer: RESTORE_FRAME_POINTER,
        epilogue: &[(RET, 0)],
    },
};

/// `ldp x29, x30, [sp], #16`.
const RESTORE_FRAME_POINTER: &[u8] = &0xa8c1_7bfd_u32.to_le_bytes();
const RET: &[u8] = &0xd65f_03c0_u32.to_le_bytes();
