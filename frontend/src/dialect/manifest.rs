//! How each major version spells the keys, values and variables of a manifest.
//!
//! Where the first version of a key is not documented, its row starts at Mach 5.

use std::ops::RangeInclusive;

use super::vocabulary::{Spelling, Vocabulary, vocabulary};
use crate::machine::{Abi, Isa, System};

vocabulary! {
    /// A key, after the name of its section.
    ManifestKey, written "" _ "":

    Id: "project.id" 4..=7;
    Version: "project.version" 4..=7;
    Src: "project.src" 4..=7;
    Work: "project.out" 4..=6, "project.work" 7..=7;
    Module: "project.module" 4..=6;
    Name: "project.name" 4..=4;
    Description: "project.description" 4..=4;
    Mach: "project.mach" 4..=7;

    TargetArch: "target.isa" 4..=6, "target.arch" 7..=7;
    TargetSystem: "target.os" 4..=6, "target.sys" 7..=7;
    TargetAbi: "target.abi" 4..=7;
    TargetFormat: "target.of" 4..=7;
    TargetBase: "target.base" 4..=7;
    TargetPlatform: "target.platform" 4..=7;
    StackReserve: "target.stack_reserve" 4..=7;
    StackCommit: "target.stack_commit" 4..=7;
    TargetBaseline: "target.baseline" 5..=6, "target.isa" 7..=7;
    TargetExtensions: "target.extensions" 5..=6, "target.ext" 7..=7;
    TargetEnvironment: "target.env" 5..=7;
    TargetRunner: "target.runner" 5..=7;
    TargetCodeModel: "target.code_model" 5..=7;
    TargetDefault: "target.default" 5..=6;

    Optimize: "profile.opt" 4..=6, "profile.optimize" 7..=7;
    Debug: "profile.debug" 4..=7;
    Simd: "profile.simd" 4..=7;
    Passes: "profile.vectorize" 4..=6, "profile.passes" 7..=7;
    Relax: "profile.float_reassoc" 4..=6, "profile.relax" 7..=7;
    EmitIr: "profile.emit_ir" 4..=4;
    EmitAsm: "profile.emit_asm" 4..=4;
    ProfileDefault: "profile.default" 5..=7;
    Allow: "profile.allow" 5..=7;
    KeepSymbols: "profile.symbols" 5..=7;
    KeepSections: "profile.sections" 5..=7;
    KeepUnwind: "profile.unwind" 5..=7;
    LinkerRelax: "profile.linker_relax" 5..=7;
    AddedPasses: "profile.pass" 5..=6;
    SkippedPasses: "profile.skip" 5..=6;

    ArtifactKind: "artifact.kind" 4..=7;
    ArtifactEntry: "artifact.entry" 4..=7;
    ArtifactOut: "artifact.out" 4..=7;
    ArtifactTargets: "artifact.targets" 4..=7;
    ArtifactLink: "artifact.link" 4..=7;
    ArtifactNeed: "artifact.need" 4..=7;
    Subsystem: "artifact.subsystem" 4..=7;
    Icon: "artifact.icon" 4..=7;
    WindowsManifest: "artifact.manifest" 4..=7;
    ArtifactDefault: "artifact.default" 5..=7;
    ArtifactExport: "artifact.export" 5..=7;
    Linkage: "artifact.linkage" 5..=7;
    ImageSections: "artifact.sections" 5..=7;
    ImageSize: "artifact.size" 5..=7;
    ImagePad: "artifact.pad" 5..=7;
    ImageRegion: "artifact.region" 5..=7;

    LinkSource: "link.source" 4..=7;
    LinkName: "link.name" 4..=7;
    LinkPath: "link.path" 4..=7;
    LinkLibrary: "link.library" 4..=6;
    LinkSymbols: "link.symbols" 4..=7;
    LinkSystem: "link.os" 4..=6, "link.sys" 7..=7;
    LinkArch: "link.isa" 4..=6, "link.arch" 7..=7;
    LinkAbi: "link.abi" 4..=7;
    LinkExport: "link.export" 4..=7;
    LinkKind: "link.kind" 5..=7;
    LinkInclude: "link.include" 5..=7;
    CurrentVersion: "link.current_version" 5..=7;
    CompatibilityVersion: "link.compatibility_version" 5..=7;

    StepCommand: "step.cmd" 4..=4, "step.argv" 5..=7;
    StepIn: "step.in" 4..=7;
    StepOut: "step.out" 4..=7;
    StepNeed: "step.need" 4..=7;
    StepEnv: "step.env" 5..=7;
    StepEnvIn: "step.env_in" 5..=7;
    StepTimeout: "step.timeout" 5..=7;

    Git: "dep.git" 4..=7;
    Ref: "dep.ref" 4..=7;
    Path: "dep.path" 4..=7;
    Range: "dep.version" 4..=7;
}

vocabulary! {
    /// A variable in a path or a command.
    TemplateVariable, written "{" _ "}":

    Work: "project.out" 4..=6, "project.work" 7..=7;
    TargetName: "target.name" 4..=7;
    TargetArch: "target.isa" 4..=6, "target.arch" 7..=7;
    TargetSystem: "target.os" 4..=6, "target.sys" 7..=7;
    TargetAbi: "target.abi" 4..=7;
    ProfileName: "profile.name" 4..=7;
    ArtifactSuffix: "artifact.suffix" 5..=7;
    ArtifactOut: "artifact.out" 5..=7;
}

vocabulary! {
    /// A variable in the environment of a build step.
    StepVariable, written "" _ "":

    Arch: "MACH_TARGET_ISA" 4..=6, "MACH_TARGET_ARCH" 7..=7;
    System: "MACH_TARGET_OS" 4..=6, "MACH_TARGET_SYS" 7..=7;
    Abi: "MACH_TARGET_ABI" 4..=7;
}

vocabulary! {
    /// A target's `of`.
    ObjectFormatName, written "" _ "":

    Elf: "elf" 4..=7;
    Coff: "coff" 4..=7;
    MachO: "macho" 4..=7;
    Flat: "raw" 4..=6, "flat" 7..=7;
    Spirv: "spv" 4..=6, "spirv" 7..=7;
    Wasm: "wasm" 5..=7;
}

vocabulary! {
    /// An artifact's `kind`.
    ArtifactKindName, written "" _ "":

    Bin: "bin" 4..=7;
    Static: "static" 4..=7;
    Shared: "shared" 4..=7;
    Object: "object" 5..=7;
    Module: "module" 5..=7;
}

vocabulary! {
    /// An artifact's `subsystem`.
    SubsystemName, written "" _ "":

    Console: "console" 4..=7;
    Windows: "gui" 4..=6, "windows" 7..=7;
    Native: "native" 5..=7;
    Posix: "posix" 5..=7;
    EfiApplication: "efi_application" 5..=7;
    EfiBootDriver: "efi_boot_service_driver" 5..=7;
    EfiRuntimeDriver: "efi_runtime_driver" 5..=7;
    EfiRom: "efi_rom" 5..=7;
    Xbox: "xbox" 5..=7;
    BootApplication: "boot_application" 5..=7;
}

/// Gives an enum of the `machine` module its rows, from lines of the form `Name: first..=last;`.
macro_rules! machine_vocabulary {
    ($name:ident: $($variant:ident: $majors:expr;)*) => {
        impl Vocabulary for $name {
            const AROUND: (&'static str, &'static str) = ("", "");
            const SPELLINGS: &'static [Spelling<Self>] =
                &[$(row($name::$variant, $name::$variant.name(), $majors),)*];
        }
    };
}

machine_vocabulary! { Isa:
    X86_64: 4..=7;
    Aarch64: 4..=7;
    Riscv64: 4..=7;
    Riscv32: 4..=7;
    Spirv: 4..=7;
    Mos6502: 4..=4;
    Wasm32: 5..=7;
    Arm64ec: 5..=7;
    Riscv32e: 5..=7;
}

machine_vocabulary! { System:
    Linux: 4..=7;
    Windows: 4..=7;
    Darwin: 4..=7;
    Freestanding: 4..=7;
    Uefi: 5..=7;
    Vulkan: 5..=7;
    Wasi: 5..=7;
}

machine_vocabulary! { Abi:
    Sysv64: 4..=7;
    Win64: 4..=7;
    Aapcs64: 4..=7;
    Lp64: 4..=7;
    Lp64f: 4..=7;
    Lp64d: 4..=7;
    Ilp32: 4..=7;
    Ilp32f: 4..=7;
    Ilp32d: 4..=7;
    Spirv: 4..=6;
    Mos6502: 4..=4;
    DarwinPcs: 5..=7;
    Aapcs64Win: 5..=7;
    Shader: 5..=7;
    Basic: 5..=7;
    Arm64ec: 5..=7;
    Ilp32e: 5..=7;
}

const fn row<V>(meaning: V, text: &'static str, majors: RangeInclusive<u32>) -> Spelling<V> {
    Spelling {
        meaning,
        text,
        majors,
    }
}
