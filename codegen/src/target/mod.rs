//! The targets. Each instruction set has a folder, and each target a row of [`TARGETS`].

mod aarch64;
pub(crate) mod convention;
pub(crate) mod relocate;
mod riscv64;
mod x86_64;

use cranelift_codegen::binemit::Reloc;
use mach_lower::ir;

use crate::code::RelocationKind;
use convention::Convention;
use relocate::{Addressing, Field, RelocationError};

/// Everything that can be built. The first row of an instruction set has its usual ABI.
pub static TARGETS: &[Target] = &[
    x86_64::LINUX,
    aarch64::LINUX,
    riscv64::LINUX_LP64D,
    riscv64::LINUX_LP64F,
    riscv64::LINUX_LP64,
];

#[derive(Debug)]
pub struct Target {
    /// The instruction set as a manifest names it, and likewise `os` and `abi`.
    pub isa: &'static str,
    pub os: &'static str,
    pub abi: &'static str,
    /// In the spelling of `target-lexicon`.
    pub triple: &'static str,
    /// Whether the baseline processor has 128-bit vector registers.
    pub has_simd: bool,
    /// The sizes in bytes of the integer lanes that one instruction multiplies.
    pub vector_multiply: &'static [u32],
    /// The bytes of a `va_list` parameter: 8 for a pointer, more for an aggregate aligned to 8.
    pub va_list_size: u32,
    pub signal_context: ir::SignalContext,
    /// The offset from the frame pointer of the caller's frame pointer. The return address follows it.
    pub frame_record: i32,
    /// The C compiler that links for this target from another.
    pub cross_compiler: &'static str,
    pub(crate) elf_flags: u32,
    pub(crate) convention: fn(&ir::Signature) -> Convention,
    pub(crate) machine: &'static Machine,
}

impl Target {
    /// Finds a target by its manifest names. Without `abi`, it has the usual one.
    pub fn find(isa: &str, os: &str, abi: Option<&str>) -> Option<&'static Target> {
        TARGETS.iter().find(|target| {
            target.isa == isa && target.os == os && abi.is_none_or(|abi| target.abi == abi)
        })
    }

    /// The target that this compiler itself runs on, if it is one.
    pub fn host() -> Option<&'static Target> {
        Target::find(std::env::consts::ARCH, std::env::consts::OS, None)
    }

    /// Whether the target's programs run where this compiler does.
    pub fn is_native(&self) -> bool {
        Target::host().is_some_and(|host| host.isa == self.isa && host.os == self.os)
    }
}

/// What the targets of one instruction set share.
#[derive(Debug)]
pub(crate) struct Machine {
    pub assembler: &'static crate::asm::Isa,
    /// The Cranelift settings that make up the baseline processor.
    pub features: &'static [&'static str],
    pub elf_machine: u16,
    /// The largest page that a kernel may use.
    pub page_size: u64,
    /// The relocation of an eight-byte pointer.
    pub pointer_relocation: RelocationKind,
    /// The dynamic relocation that adds the load address.
    pub load_relocation: RelocationKind,
    /// The relocation of a four-byte offset into debug information.
    pub word_relocation: RelocationKind,
    pub relocation_kind: fn(Reloc, Use) -> Option<RelocationKind>,
    pub addressing: fn(RelocationKind) -> Addressing,
    pub relocate: fn(RelocationKind, Field) -> Result<(), RelocationError>,
    /// Makes the code that a call of C goes through, if it is variadic or has an argument aligned beyond the stack.
    ///
    /// That code finds the callee's address in the eight bytes after the convention's stack arguments.
    pub call_stub: Option<fn(&Convention) -> Vec<u8>>,
    pub unwinding: Unwinding,
}

/// What code does with a symbol.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Use {
    Call,
    Address,
}

/// The DWARF registers, and how Cranelift's frames begin and end.
#[derive(Debug)]
pub(crate) struct Unwinding {
    pub stack_pointer: u16,
    pub frame_pointer: u16,
    pub return_address: u16,
    /// The DWARF number of an integer register, from its encoding.
    pub integer_register: fn(u8) -> u16,
    pub first_float_register: u16,
    /// How many bytes a call pushes.
    pub pushed_by_call: i32,
    pub restore_frame_pointer: &'static [u8],
    /// The instructions that follow those, each with the bytes of the frame that are on the stack before it.
    pub epilogue: &'static [(&'static [u8], i32)],
}
