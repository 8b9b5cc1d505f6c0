//! The three parts of a target, and the names that a manifest has for them.

/// A family of processors.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum InstructionSet {
    /// x86-64 with SSE2.
    X86_64,
    /// Armv8.0-A.
    Aarch64,
    /// RV64GC.
    Riscv64,
}

/// An operating system.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum System {
    /// Linux, with ELF files.
    Linux,
}

/// A C calling convention.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Abi {
    /// System V on x86-64.
    Sysv64,
    /// The standard one of AArch64.
    Aapcs64,
    /// RISC-V, with `f32` and `f64` in floating-point registers.
    Lp64d,
    /// RISC-V, with only `f32` in floating-point registers.
    Lp64f,
    /// RISC-V, with every argument in integer registers.
    Lp64,
}

impl InstructionSet {
    /// As a manifest spells it.
    pub const fn name(self) -> &'static str {
        match self {
            InstructionSet::X86_64 => "x86_64",
            InstructionSet::Aarch64 => "aarch64",
            InstructionSet::Riscv64 => "riscv64",
        }
    }
}

impl System {
    /// As a manifest spells it.
    pub const fn name(self) -> &'static str {
        match self {
            System::Linux => "linux",
        }
    }
}

impl Abi {
    /// As a manifest spells it.
    pub const fn name(self) -> &'static str {
        match self {
            Abi::Sysv64 => "sysv64",
            Abi::Aapcs64 => "aapcs64",
            Abi::Lp64d => "lp64d",
            Abi::Lp64f => "lp64f",
            Abi::Lp64 => "lp64",
        }
    }
}
