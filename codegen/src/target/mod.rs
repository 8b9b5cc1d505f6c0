//! The targets. Each instruction set has a folder, and each target a row of [`TARGETS`].

mod aarch64;
pub(crate) mod convention;
mod names;
pub(crate) mod relocate;
mod riscv64;
pub(crate) mod thread_local;
mod x86_64;

use cranelift_codegen::binemit::Reloc;
use mach_lower::ir;
use target_lexicon::{
    Architecture, BinaryFormat, Environment, OperatingSystem, Riscv64Architecture, Triple, Vendor,
};

use crate::code::RelocationKind;
use convention::Convention;
pub use names::{Abi, InstructionSet, System};
use relocate::{Addressing, Field, RelocationError};

/// Everything that can be built. The first row of an instruction set has its usual ABI.
pub static TARGETS: &[Target] = &[
    x86_64::LINUX,
    aarch64::LINUX,
    riscv64::LINUX_LP64D,
    riscv64::LINUX_LP64F,
    riscv64::LINUX_LP64,
];

/// A machine, an operating system and a calling convention that programs can be built for.
#[derive(Debug)]
pub struct Target {
    /// The family of processors.
    pub instruction_set: InstructionSet,
    /// The operating system.
    pub system: System,
    /// The C calling convention.
    pub calling_convention: Abi,
    /// The name of `instruction_set`.
    pub isa: &'static str,
    /// The name of `system`.
    pub os: &'static str,
    /// The name of `calling_convention`.
    pub abi: &'static str,
    /// [`Target::triple`] as text.
    pub triple: &'static str,
    /// Whether the baseline processor has 128-bit vector registers.
    pub has_simd: bool,
    /// The sizes in bytes of the integer lanes that one instruction multiplies.
    pub vector_multiply: &'static [u32],
    /// The bytes of a `va_list` parameter: 8 for a pointer, more for an aggregate aligned to 8.
    pub va_list_size: u32,
    /// Where a signal handler finds the interrupted registers.
    pub signal_context: ir::SignalContext,
    /// The offset from the frame pointer of the caller's frame pointer. The return address follows
    /// it.
    pub frame_record: i32,
    /// The C compiler that links for this target from another.
    pub cross_compiler: &'static str,
    pub(crate) parsed_triple: &'static Triple,
    /// What the C compiler must be told to link for this ABI.
    pub(crate) compiler_flags: &'static [&'static str],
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

    /// The target that a triple means, with the usual ABI. The vendor makes no difference.
    pub fn from_triple(triple: &Triple) -> Option<&'static Target> {
        // Any other environment has another C library or another size of pointers.
        let is_gnu = matches!(triple.environment, Environment::Gnu | Environment::Unknown);
        if !is_gnu || triple.binary_format != BinaryFormat::Elf {
            return None;
        }
        TARGETS.iter().find(|target| target.runs_on(triple))
    }

    /// [`Target::from_triple`] for text such as `x86_64-unknown-linux-gnu`.
    pub fn parse_triple(text: &str) -> Option<&'static Target> {
        Target::from_triple(&text.parse().ok()?)
    }

    /// The target that this compiler itself runs on, if it is one.
    pub fn host() -> Option<&'static Target> {
        TARGETS.iter().find(|target| target.is_native())
    }

    /// The target's triple. The ABIs of one instruction set share it.
    pub fn triple(&self) -> &'static Triple {
        self.parsed_triple
    }

    /// Whether the target's programs run where this compiler does.
    pub fn is_native(&self) -> bool {
        self.runs_on(&Triple::host())
    }

    fn runs_on(&self, machine: &Triple) -> bool {
        // Linux on RISC-V implies the extensions G and C, so GNU's triples leave them out.
        let architecture = match machine.architecture {
            Architecture::Riscv64(Riscv64Architecture::Riscv64) => {
                Architecture::Riscv64(Riscv64Architecture::Riscv64gc)
            }
            other => other,
        };
        architecture == self.triple().architecture
            && machine.operating_system == self.triple().operating_system
    }
}

/// The triple of GNU/Linux on an architecture.
const fn linux_triple(architecture: Architecture) -> Triple {
    Triple {
        architecture,
        vendor: Vendor::Unknown,
        operating_system: OperatingSystem::Linux,
        environment: Environment::Gnu,
        binary_format: BinaryFormat::Elf,
    }
}

/// What the targets of one instruction set share.
#[derive(Debug)]
pub(crate) struct Machine {
    pub assembler: &'static crate::asm::Assembler,
    /// The Cranelift settings that make up the baseline processor.
    pub features: &'static [&'static str],
    pub elf_machine: u16,
    /// The section that tells tools which extensions the code may use, if the ABI has one.
    pub attributes: Option<Attributes>,
    /// What the C compiler must be told when the program has a `_start` of its own.
    pub own_start_flags: &'static [&'static str],
    /// The largest page that a kernel may use.
    pub page_size: u64,
    /// The relocation of an eight-byte pointer.
    pub pointer_relocation: RelocationKind,
    /// The dynamic relocation that adds the load address.
    pub load_relocation: RelocationKind,
    /// The relocation of a four-byte offset into debug information.
    pub word_relocation: RelocationKind,
    /// The ELF type of a relocation that Cranelift made.
    pub relocation_kind: fn(Reloc, Use) -> Option<RelocationKind>,
    /// The name under which cranelift-object writes an ELF type, if it has one.
    pub cranelift_relocation: fn(RelocationKind) -> Option<Reloc>,
    pub addressing: fn(RelocationKind) -> Addressing,
    pub relocate: fn(RelocationKind, Field) -> Result<(), RelocationError>,
    /// Makes the code that a call of C goes through, if it is variadic or has an argument aligned
    /// beyond the stack.
    ///
    /// That code finds the callee's address in the eight bytes after the convention's stack
    /// arguments.
    pub call_stub: Option<fn(&Convention) -> Vec<u8>>,
    /// Assembly that touches so many pages below the frame pointer, where Cranelift's probes are
    /// not used. It may change only the registers that carry no argument and that a callee need not
    /// keep.
    pub probe_stack: Option<fn(u32) -> String>,
    pub unwinding: Unwinding,
}

/// A section of build attributes.
#[derive(Debug)]
pub(crate) struct Attributes {
    pub section_name: &'static str,
    pub section_type: u32,
    pub contents: fn() -> Vec<u8>,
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
    /// The instructions that follow those, each with the bytes of the frame that are on the stack
    /// before it.
    pub epilogue: &'static [(&'static [u8], i32)],
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_names_of_a_target_agree_with_its_parts() {
        for target in TARGETS {
            assert_eq!(target.isa, target.instruction_set.name());
            assert_eq!(target.os, target.system.name());
            assert_eq!(target.abi, target.calling_convention.name());
            assert_eq!(target.triple, target.triple().to_string());
        }
    }

    #[test]
    fn a_triple_finds_the_usual_abi_of_its_machine() {
        for (triple, abi) in [
            ("x86_64-unknown-linux-gnu", Some(Abi::Sysv64)),
            ("x86_64-pc-linux-gnu", Some(Abi::Sysv64)),
            ("aarch64-linux-gnu", Some(Abi::Aapcs64)),
            ("riscv64-linux-gnu", Some(Abi::Lp64d)),
            ("riscv64gc-unknown-linux-gnu", Some(Abi::Lp64d)),
            ("riscv64imac-unknown-linux-gnu", None),
            ("aarch64_be-unknown-linux-gnu", None),
            ("x86_64-unknown-linux-gnux32", None),
            ("x86_64-pc-windows-gnu", None),
            ("native", None),
        ] {
            let found = Target::parse_triple(triple).map(|target| target.calling_convention);
            assert_eq!(found, abi, "{triple}");
        }
    }
}
