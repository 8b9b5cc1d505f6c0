//! x86-64 with SSE2, under the System V ABI.

mod asm;
mod convention;
mod relocate;

use mach_lower::ir::SignalContext;
use object::elf;
use target_lexicon::{Architecture, Triple};

use super::{Abi, InstructionSet, Machine, System, Target, Unwinding, linux_triple};
use crate::code::RelocationKind;

pub(super) const LINUX: Target = Target {
    instruction_set: InstructionSet::X86_64,
    system: System::Linux,
    calling_convention: Abi::Sysv64,
    isa: InstructionSet::X86_64.name(),
    os: System::Linux.name(),
    abi: Abi::Sysv64.name(),
    parsed_triple: &TRIPLE,
    triple: "x86_64-unknown-linux-gnu",
    has_simd: true,
    vector_multiply: &[2],
    va_list_size: 8,
    signal_context: SignalContext {
        program_counter: 168,
        stack_pointer: 160,
        frame_pointer: 120,
        link_register: None,
    },
    frame_record: 0,
    cross_compiler: "x86_64-linux-gnu-gcc",
    compiler_flags: &[],
    elf_flags: 0,
    convention: convention::system_v,
    machine: &MACHINE,
};

static TRIPLE: Triple = linux_triple(Architecture::X86_64);

static MACHINE: Machine = Machine {
    assembler: &asm::ASSEMBLER,
    features: &[],
    elf_machine: elf::EM_X86_64,
    attributes: None,
    own_start_flags: &[],
    page_size: 0x1000,
    pointer_relocation: RelocationKind(elf::R_X86_64_64),
    load_relocation: RelocationKind(elf::R_X86_64_RELATIVE),
    word_relocation: RelocationKind(elf::R_X86_64_32),
    relocation_kind: relocate::kind,
    cranelift_relocation: relocate::cranelift_name,
    addressing: relocate::addressing,
    relocate: relocate::apply,
    call_stub: Some(convention::call_stub),
    probe_stack: None,
    unwinding: Unwinding {
        stack_pointer: 7,
        frame_pointer: 6,
        return_address: 16,
        integer_register: |encoding| {
            [0, 2, 1, 3, 7, 6, 4, 5]
                .get(encoding as usize)
                .copied()
                .unwrap_or(encoding.into())
        },
        first_float_register: 17,
        pushed_by_call: 8,
        restore_frame_pointer: RESTORE_FRAME_POINTER,
        epilogue: &[(RET, 8)],
    },
};

/// `mov rsp, rbp` and `pop rbp`.
const RESTORE_FRAME_POINTER: &[u8] = &[0x48, 0x89, 0xec, 0x5d];
const RET: &[u8] = &[0xc3];
