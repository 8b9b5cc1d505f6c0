//! RV64GC, under the three ABIs that differ in which floats travel in floating-point registers.

mod asm;
mod convention;
mod relocate;

use mach_lower::ir::SignalContext;
use object::elf;
use target_lexicon::{Architecture, Riscv64Architecture, Triple};

use super::{Abi, Attributes, InstructionSet, Machine, System, Target, Unwinding, linux_triple};
use crate::code::RelocationKind;
use crate::target::convention::STACK_ALIGN;

pub(super) const LINUX_LP64D: Target = Target {
    instruction_set: InstructionSet::Riscv64,
    system: System::Linux,
    calling_convention: Abi::Lp64d,
    isa: InstructionSet::Riscv64.name(),
    os: System::Linux.name(),
    abi: Abi::Lp64d.name(),
    parsed_triple: &TRIPLE,
    triple: "riscv64gc-unknown-linux-gnu",
    has_simd: false,
    vector_multiply: &[],
    va_list_size: 8,
    signal_context: SignalContext {
        program_counter: 176,
        stack_pointer: 192,
        frame_pointer: 240,
        link_register: Some(184),
    },
    // Cranelift points s0 at the record, where C compilers point it 16 bytes above.
    frame_record: 0,
    cross_compiler: "riscv64-linux-gnu-gcc",
    compiler_flags: &[],
    elf_flags: elf::EF_RISCV_RVC | elf::EF_RISCV_FLOAT_ABI_DOUBLE,
    convention: convention::lp64::<8>,
    machine: &MACHINE,
};

pub(super) const LINUX_LP64F: Target = Target {
    calling_convention: Abi::Lp64f,
    abi: Abi::Lp64f.name(),
    compiler_flags: &["-mabi=lp64f"],
    elf_flags: elf::EF_RISCV_RVC | elf::EF_RISCV_FLOAT_ABI_SINGLE,
    convention: convention::lp64::<4>,
    ..LINUX_LP64D
};

pub(super) const LINUX_LP64: Target = Target {
    calling_convention: Abi::Lp64,
    abi: Abi::Lp64.name(),
    compiler_flags: &["-mabi=lp64"],
    elf_flags: elf::EF_RISCV_RVC | elf::EF_RISCV_FLOAT_ABI_SOFT,
    convention: convention::lp64::<0>,
    ..LINUX_LP64D
};

static TRIPLE: Triple = linux_triple(Architecture::Riscv64(Riscv64Architecture::Riscv64gc));

static MACHINE: Machine = Machine {
    assembler: &asm::ASSEMBLER,
    features: &["has_zca", "has_zcd"],
    elf_machine: elf::EM_RISCV,
    attributes: Some(Attributes {
        section_name: ".riscv.attributes",
        section_type: elf::SHT_RISCV_ATTRIBUTES,
        contents: attributes,
    }),
    // The linker would make C reach its variables from `gp`, which only C's own `_start` is sure to
    // set.
    own_start_flags: &["-Wl,--no-relax"],
    page_size: 0x1000,
    pointer_relocation: RelocationKind(elf::R_RISCV_64),
    load_relocation: RelocationKind(elf::R_RISCV_RELATIVE),
    word_relocation: RelocationKind(elf::R_RISCV_32),
    relocation_kind: relocate::kind,
    cranelift_relocation: relocate::cranelift_name,
    addressing: relocate::addressing,
    relocate: relocate::apply,
    call_stub: None,
    probe_stack: Some(asm::probe_stack),
    unwinding: Unwinding {
        stack_pointer: 2,
        frame_pointer: 8,
        return_address: 1,
        integer_register: u16::from,
        first_float_register: 32,
        pushed_by_call: 0,
        restore_frame_pointer: RESTORE_FRAME_POINTER,
        epilogue: &[(ADD_16_TO_SP, 16), (RET, 0)],
    },
};

/// `ld ra, 8(sp)` and `ld s0, 0(sp)`.
const RESTORE_FRAME_POINTER: &[u8] = &[0xa2, 0x60, 0x02, 0x64];
const ADD_16_TO_SP: &[u8] = &0x6141_u16.to_le_bytes();
const RET: &[u8] = &0x8082_u16.to_le_bytes();

/// The contents of `.riscv.attributes`, without which a disassembler knows only the base
/// instructions.
fn attributes() -> Vec<u8> {
    const FORMAT_VERSION: u8 = b'A';
    const TAG_FILE: u8 = 1;
    const TAG_STACK_ALIGN: u8 = 4;
    const TAG_ARCH: u8 = 5;
    const RV64GC: &[u8] = b"rv64i2p1_m2p0_a2p1_f2p2_d2p2_c2p0_zicsr2p0_zifencei2p0\0";

    // Each length counts the whole of its part, with the tag and the length itself.
    let attributes = [&[TAG_STACK_ALIGN, STACK_ALIGN as u8, TAG_ARCH], RV64GC].concat();
    let length = (1 + 4 + attributes.len() as u32).to_le_bytes();
    let vendor = [&b"riscv\0"[..], &[TAG_FILE], &length, &attributes].concat();
    let length = (4 + vendor.len() as u32).to_le_bytes();
    [&[FORMAT_VERSION][..], &length, &vendor].concat()
}
