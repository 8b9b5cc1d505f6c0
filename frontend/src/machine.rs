//! The instruction sets, systems and calling conventions that a manifest can name.
//!
//! These are all that Mach knows, which is more than this compiler builds for.

use std::fmt;

use target_lexicon::{Aarch64Architecture, Architecture, Environment, OperatingSystem, Triple};

/// Declares an enum together with the word that a manifest has for each variant.
macro_rules! named_enum {
    ($(#[$doc:meta])* $name:ident { $($variant:ident = $word:literal,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub enum $name {
            $(#[doc = concat!("`", $word, "`")] $variant,)*
        }

        impl $name {
            /// Every value, of any version of Mach.
            pub const ALL: &[$name] = &[$($name::$variant,)*];

            /// As a manifest spells it.
            pub const fn name(self) -> &'static str {
                match self {
                    $($name::$variant => $word,)*
                }
            }

            /// The value that a manifest spells so.
            pub fn from_name(name: &str) -> Option<$name> {
                match name {
                    $($word => Some($name::$variant),)*
                    _ => None,
                }
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(self.name())
            }
        }
    };
}

named_enum! {
    /// An instruction set.
    Isa {
        X86_64 = "x86_64",
        Aarch64 = "aarch64",
        Riscv64 = "riscv64",
        Riscv32 = "riscv32",
        Spirv = "spirv",
        Mos6502 = "mos6502",
        Wasm32 = "wasm32",
        Arm64ec = "arm64ec",
        Riscv32e = "riscv32e",
    }
}

named_enum! {
    /// An operating system, or whatever else a program runs on.
    System {
        Linux = "linux",
        Windows = "windows",
        Darwin = "darwin",
        Freestanding = "freestanding",
        Uefi = "uefi",
        Vulkan = "vulkan",
        Wasi = "wasi",
    }
}

named_enum! {
    /// A calling convention.
    Abi {
        Sysv64 = "sysv64",
        Win64 = "win64",
        Aapcs64 = "aapcs64",
        Lp64 = "lp64",
        Lp64f = "lp64f",
        Lp64d = "lp64d",
        Ilp32 = "ilp32",
        Ilp32f = "ilp32f",
        Ilp32d = "ilp32d",
        Spirv = "spirv",
        Mos6502 = "mos6502",
        DarwinPcs = "darwinpcs",
        Aapcs64Win = "aapcs64win",
        Shader = "shader",
        Basic = "basic",
        Arm64ec = "arm64ec",
        Ilp32e = "ilp32e",
    }
}

/// What code is built for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Machine {
    /// Its instruction set.
    pub isa: Isa,
    /// Its operating system.
    pub system: System,
    /// Its calling convention.
    pub abi: Abi,
}

impl Machine {
    /// The machine of a triple such as `x86_64-unknown-linux-gnu`, with its usual ABI.
    pub fn from_triple(text: &str) -> Option<Machine> {
        let triple: Triple = text.parse().ok()?;
        let isa = match triple.architecture {
            Architecture::X86_64 => Isa::X86_64,
            Architecture::Aarch64(Aarch64Architecture::Aarch64) => Isa::Aarch64,
            Architecture::Riscv64(_) => Isa::Riscv64,
            _ => return None,
        };
        // Other environments of Linux, such as `gnux32` and `android`, have other conventions.
        let system = match (triple.operating_system, triple.environment) {
            (
                OperatingSystem::Linux,
                Environment::Unknown | Environment::Gnu | Environment::Musl,
            ) => System::Linux,
            (OperatingSystem::Windows, _) => System::Windows,
            (OperatingSystem::Darwin(_) | OperatingSystem::MacOSX(_), _) => System::Darwin,
            _ => return None,
        };
        let abi = match (isa, system) {
            (Isa::X86_64, System::Windows) => Abi::Win64,
            (Isa::X86_64, _) => Abi::Sysv64,
            (Isa::Riscv64, _) => Abi::Lp64d,
            _ => Abi::Aapcs64,
        };
        Some(Machine { isa, system, abi })
    }

    /// The machine of three words of a manifest, if Mach knows them all.
    pub fn from_names(isa: &str, system: &str, abi: &str) -> Option<Machine> {
        Some(Machine {
            isa: Isa::from_name(isa)?,
            system: System::from_name(system)?,
            abi: Abi::from_name(abi)?,
        })
    }
}
