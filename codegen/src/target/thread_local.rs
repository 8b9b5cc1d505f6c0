//! How each instruction set reaches a thread's own variables.
//!
//! All code uses the initial-exec model: a variable lies at the thread pointer plus an offset that
//! the global offset table holds. That serves executables and libraries alike, and the system's
//! linker shortens it where it can.

use mach_lower::ir::Ref;
use object::elf;

use super::InstructionSet;
use crate::code::{Code, Relocation, RelocationKind, RelocationTarget};

/// A C function without parameters that returns the address of this thread's copy of `variable`.
pub(crate) fn address_stub(set: InstructionSet, variable: Ref) -> Code {
    let relocation = |offset, kind, addend| Relocation {
        offset,
        kind: RelocationKind(kind),
        target: RelocationTarget::Ref(variable),
        addend,
    };
    let (bytes, relocations) = match set {
        InstructionSet::X86_64 => {
            let load = [0x48, 0x8b, 0x05, 0, 0, 0, 0]; // mov rax, [rip + entry]
            let add = [0x64, 0x48, 0x03, 0x04, 0x25, 0, 0, 0, 0]; // add rax, fs:[0]
            let relocations = vec![relocation(3, elf::R_X86_64_GOTTPOFF, -4)];
            ([&load[..], &add, &[X86_64_RETURN]].concat(), relocations)
        }
        InstructionSet::Aarch64 => {
            let bytes = words(&[
                0x9000_0000, // adrp x0, entry
                0xf940_0000, // ldr x0, [x0, :lo12:entry]
                0xd53b_d041, // mrs x1, tpidr_el0
                0x8b01_0000, // add x0, x0, x1
                AARCH64_RETURN,
            ]);
            let high = relocation(0, elf::R_AARCH64_TLSIE_ADR_GOTTPREL_PAGE21, 0);
            let low = relocation(4, elf::R_AARCH64_TLSIE_LD64_GOTTPREL_LO12_NC, 0);
            (bytes, vec![high, low])
        }
        InstructionSet::Riscv64 => {
            let bytes = words(&[
                0x0000_0517, // auipc a0, %hi(entry)
                0x0005_3503, // ld a0, %lo(entry)(a0)
                0x0045_0533, // add a0, a0, tp
                RISCV64_RETURN,
            ]);
            let low = Relocation {
                target: RelocationTarget::Offset(0),
                ..relocation(4, elf::R_RISCV_PCREL_LO12_I, 0)
            };
            (
                bytes,
                vec![relocation(0, elf::R_RISCV_TLS_GOT_HI20, 0), low],
            )
        }
    };
    Code {
        bytes,
        relocations,
        ..Code::default()
    }
}

/// Whether a relocation is one by which an [`address_stub`] names its variable.
pub(crate) fn is_access(set: InstructionSet, kind: RelocationKind) -> bool {
    match set {
        InstructionSet::X86_64 => kind.0 == elf::R_X86_64_GOTTPOFF,
        InstructionSet::Aarch64 => matches!(
            kind.0,
            elf::R_AARCH64_TLSIE_ADR_GOTTPREL_PAGE21 | elf::R_AARCH64_TLSIE_LD64_GOTTPREL_LO12_NC
        ),
        InstructionSet::Riscv64 => kind.0 == elf::R_RISCV_TLS_GOT_HI20,
    }
}

/// A C function that makes its argument the thread pointer.
pub(crate) fn pointer_setter(set: InstructionSet) -> Code {
    let bytes = match set {
        InstructionSet::X86_64 => [
            &[0x48, 0x89, 0x3f][..], // mov [rdi], rdi: code reads the pointer from there
            &[0x48, 0x89, 0xfe],     // mov rsi, rdi
            &[0xbf, 0x02, 0x10, 0, 0], // mov edi, ARCH_SET_FS
            &[0xb8, 158, 0, 0, 0],   // mov eax, SYS_arch_prctl
            &[0x0f, 0x05],           // syscall
            &[X86_64_RETURN],
        ]
        .concat(),
        InstructionSet::Aarch64 => words(&[0xd51b_d040, AARCH64_RETURN]), // msr tpidr_el0, x0
        InstructionSet::Riscv64 => words(&[0x0005_0213, RISCV64_RETURN]), // mv tp, a0
    };
    Code {
        bytes,
        ..Code::default()
    }
}

/// How far from the thread pointer the ABI puts an executable's variables, which together have this
/// size and alignment.
pub(crate) fn block_offset(set: InstructionSet, size: u64, align: u64) -> i64 {
    match set {
        InstructionSet::X86_64 => -(size.next_multiple_of(align) as i64),
        InstructionSet::Aarch64 => CONTROL_BLOCK_SIZE.next_multiple_of(align) as i64,
        InstructionSet::Riscv64 => 0,
    }
}

/// The bytes at the thread pointer that the ABI keeps for the runtime, on a target that keeps any.
pub(crate) const CONTROL_BLOCK_SIZE: u64 = 16;

const X86_64_RETURN: u8 = 0xc3;
const AARCH64_RETURN: u32 = 0xd65f_03c0;
const RISCV64_RETURN: u32 = 0x0000_8067;

fn words(instructions: &[u32]) -> Vec<u8> {
    instructions
        .iter()
        .flat_map(|it| it.to_le_bytes())
        .collect()
}
