//! How each major version spells the words of a source file.

use super::vocabulary::vocabulary;
use super::{Dialect, Lookup};

vocabulary! {
    /// A decorator. Where its first argument chooses the meaning, that is part of the spelling, so
    /// look one up with [`Dialect::decorator`].
    DecoratorName, written "#[" _ "]":

    Symbol: "symbol" 4..=7;
    Section: "section" 4..=7;
    Library: "library" 4..=7;
    Inline: "inline" 4..=6, "inline(\"always\")" 7..=7;
    NoInline: "noinline" 4..=6, "inline(\"never\")" 7..=7;
    Scalar: "scalar" 4..=6, "vectorize(\"never\")" 7..=7;
    ConstantTime: "oblivious" 4..=6, "constant_time(\"soft\")" 7..=7;
    HardConstantTime: "constant_time(\"hard\")" 7..=7;
    Naked: "naked" 4..=7;
    Align: "align" 4..=7;
    Packed: "packed" 4..=7;
    Embed: "embed" 4..=7;
    AbiType: "abi_type" 4..=7;
    Handle: "handle" 4..=7;
    Intrinsic: "op" 4..=6, "intrinsic" 7..=7;
    SpirvOp: "spirv_op" 4..=4;
    Extension: "extensions" 5..=6, "ext" 5..=6, "extension" 7..=7;
    Deprecated: "deprecated" 5..=7;
    Testing: "testing" 5..=7;
    Expect: "expect" 5..=7;
    Export: "export" 5..=7;
    Volatile: "volatile" 5..=7;
    Thread: "thread" 5..=7;
    NoReturn: "noreturn" 5..=7;
    At: "at" 5..=7;
    Weak: "weak" 5..=7;
    Stage: "stage" 4..=6, "gpu.stage" 7..=7;
    Workgroup: "workgroup" 4..=6, "gpu.workgroup" 7..=7;
    Input: "input" 4..=6, "gpu.input" 7..=7;
    Output: "output" 4..=6, "gpu.output" 7..=7;
    Builtin: "builtin" 4..=6, "gpu.builtin" 7..=7;
    Uniform: "uniform" 4..=6, "gpu.uniform" 7..=7;
    Storage: "storage" 4..=6, "gpu.storage" 7..=7;
    Sampler: "sampler" 4..=6, "gpu.sampler" 7..=7;
    Attachment: "attachment" 5..=6, "gpu.attachment" 7..=7;
    Push: "push" 5..=6, "gpu.push" 7..=7;
    Spec: "spec" 5..=6, "gpu.spec" 7..=7;
    Shared: "shared" 5..=6, "gpu.shared" 7..=7;
}

impl Dialect {
    /// The decorator with this name, given its first argument if that is a string.
    pub fn decorator(self, name: &str, first_argument: Option<&str>) -> Lookup<DecoratorName> {
        let Some(mode) = first_argument else {
            return self.read(name);
        };
        match self.read(&format!("{name}(\"{mode}\")")) {
            // An unknown mode of this version's `inline` is not the bare `inline` of another.
            Lookup::Unknown if self.decorator_modes(name).next().is_none() => self.read(name),
            with_mode => with_mode,
        }
    }

    /// The strings that can choose the meaning of the decorator with this name.
    pub fn decorator_modes(self, name: &str) -> impl Iterator<Item = &'static str> {
        self.spellings::<DecoratorName>().filter_map(move |row| {
            let argument = row.text.strip_prefix(name)?.strip_prefix("(\"")?;
            argument.strip_suffix("\")")
        })
    }
}

vocabulary! {
    /// A function of the compiler, called as `$name(...)`.
    IntrinsicName, written "$" _ "":

    SizeOf: "size_of" 4..=7;
    LengthOf: "length_of" 4..=7;
    AlignOf: "align_of" 4..=7;
    OffsetOf: "offset_of" 4..=7;
    IsRecord: "is_record" 4..=7;
    IsUnion: "is_union" 4..=7;
    IsPointer: "is_pointer" 4..=7;
    IsSecret: "is_secret" 4..=7;
    TypeName: "type_name" 4..=7;
    TypeOf: "type_of" 4..=7;
    PointeeOf: "pointee_of" 4..=7;
    Fields: "fields" 4..=7;
    Error: "error" 4..=7;
    IsTag: "is_tag" 5..=7;
    IsInteger: "is_integer" 5..=7;
    IsFloat: "is_float" 5..=7;
    HoldsSecret: "holds_secret" 5..=7;
    DiscriminantOf: "discriminant_of" 5..=7;
    TypeId: "type_id" 5..=7;
    Cases: "cases" 5..=7;
    Zeroize: "zeroize" 7..=7;
}

vocabulary! {
    /// A fact of the build. The last segment of a path that ends in `*` is the caller's to read.
    ComptimePath, written "$" _ "":

    System: "mach.os.*" 4..=6, "mach.sys.*" 7..=7;
    Arch: "mach.arch.*" 4..=7;
    Abi: "mach.abi.*" 4..=7;
    Mode: "mach.mode.*" 4..=7;
    BuildSystem: "mach.build.os" 4..=6, "mach.build.sys" 7..=7;
    BuildArch: "mach.build.arch" 4..=7;
    BuildAbi: "mach.build.abi" 4..=7;
    BuildMode: "mach.build.mode" 4..=7;
    PointerWidth: "mach.build.pointer_width" 4..=7;
    Pie: "mach.build.pie" 4..=7;
    Platform: "mach.build.platform" 4..=7;
    Extension: "mach.build.extensions.*" 5..=6, "mach.build.ext.*" 7..=7;
    ConstantTimeMultiply: "mach.build.ct_mul" 5..=7;
    Version: "mach.version" 4..=7, "mach.compiler.version" 4..=7;
    VersionPart: "mach.version.*" 4..=7;
    CompilerName: "mach.compiler.name" 4..=7;
    OwnerId: "mach.project.id" 5..=7;
    OwnerVersion: "mach.project.version" 5..=7;
    OwnerVersionPart: "mach.project.version.*" 5..=7;
    SourceFile: "mach.source.file" 5..=7;
    SourceLine: "mach.source.line" 5..=7;
    SourceModule: "mach.source.module" 5..=7;
    ProjectId: "project.id" 4..=7;
    ProjectName: "project.name" 4..=4;
    ProjectVersion: "project.version" 4..=7;
    ProjectVersionPart: "project.version.*" 4..=7;
    TargetSystem: "project.target.os" 4..=6, "project.target.sys" 7..=7;
    TargetArch: "project.target.arch" 4..=7;
    TargetAbi: "project.target.abi" 4..=7;
    ArtifactName: "bin.name" 4..=7;
    ArtifactKind: "bin.kind" 5..=7;
    Reserved:
        "mach.build.timestamp" 4..=4, "mach.build.host" 4..=4, "mach.build.git.*" 4..=4,
        "mach.project.*" 4..=4, "mach.source.*" 4..=4,
        "project.description" 4..=4, "project.deps" 4..=4, "project.deps.*" 4..=4;
}

vocabulary! {
    /// What follows `$mach.os.` or `$mach.sys.`. A tag's value is its position here, from 1.
    SystemTag, written "" _ "":

    Linux: "linux" 4..=7;
    Darwin: "darwin" 4..=7;
    Windows: "windows" 4..=7;
    Freestanding: "freestanding" 4..=7;
    Bmos: "bmos" 4..=7;
    Uefi: "uefi" 5..=7;
    Vulkan: "vulkan" 5..=7;
    Wasi: "wasi" 5..=7;
}

vocabulary! {
    /// An instruction set. A tag's value is its position here, from 1.
    ArchTag, written "$mach.arch." _ "":

    X86_64: "x86_64" 4..=7;
    Aarch64: "aarch64" 4..=7;
    Riscv64: "riscv64" 4..=7;
    Mos6502: "mos6502" 4..=4;
    Spirv: "spirv" 4..=7;
    Riscv32: "riscv32" 4..=7;
    Wasm32: "wasm32" 5..=7;
}

vocabulary! {
    /// A calling convention. A tag's value is its position here, from 1.
    AbiTag, written "$mach.abi." _ "":

    Sysv64: "sysv" 4..=4, "sysv64" 4..=7;
    Win64: "win64" 4..=7;
    Aapcs64: "aapcs64" 4..=7;
    Lp64: "lp64" 4..=7;
    Lp64f: "lp64f" 4..=7;
    Lp64d: "lp64d" 4..=7;
    Ilp32: "ilp32" 4..=7;
    Ilp32f: "ilp32f" 4..=7;
    Ilp32d: "ilp32d" 4..=7;
    DarwinPcs: "darwinpcs" 5..=7;
    Aapcs64Win: "aapcs64win" 5..=7;
    Shader: "spirv" 5..=6, "shader" 7..=7;
    Basic: "basic" 5..=7;
}

vocabulary! {
    /// A primitive type. In a version that lacks one, its name is free for a program to declare.
    PrimitiveName, written "" _ "":

    U1: "u1" 7..=7;
    U8: "u8" 4..=7;
    U16: "u16" 4..=7;
    U32: "u32" 4..=7;
    U64: "u64" 4..=7;
    U128: "u128" 5..=7;
    U256: "u256" 5..=7;
    U512: "u512" 5..=7;
    I8: "i8" 4..=7;
    I16: "i16" 4..=7;
    I32: "i32" 4..=7;
    I64: "i64" 4..=7;
    I128: "i128" 5..=7;
    I256: "i256" 5..=7;
    I512: "i512" 5..=7;
    F16: "f16" 5..=7;
    F32: "f32" 4..=7;
    F64: "f64" 4..=7;
    Ptr: "ptr" 4..=7;
}

vocabulary! {
    /// The instruction set of an `asm` block. From Mach 7 a head may also add extensions to the one
    /// given here, so look one up with [`AsmHead::of_selection`] too.
    AsmHead, written "asm " _ "":

    X86_64: "x86_64" 4..=6, "x86-64" 7..=7;
    Aarch64: "aarch64" 4..=6, "armv8-a" 7..=7;
    Riscv64: "riscv64" 4..=6, "rv64i" 7..=7;
    Riscv32: "riscv32" 4..=6, "rv32i" 7..=7;
    Wasm32: "wasm32" 5..=6, "mvp" 7..=7;
}

impl AsmHead {
    /// The instruction set that a head of Mach 7 selects from, such as `armv8.2-a+sha2`.
    pub fn of_selection(head: &str) -> Option<AsmHead> {
        const BEGINNINGS: [(&str, AsmHead); 7] = [
            ("x86-64", AsmHead::X86_64),
            ("armv8", AsmHead::Aarch64),
            ("armv9", AsmHead::Aarch64),
            ("rv64", AsmHead::Riscv64),
            ("rv32", AsmHead::Riscv32),
            ("mvp", AsmHead::Wasm32),
            ("wasm", AsmHead::Wasm32),
        ];
        let mut beginnings = BEGINNINGS.into_iter();
        let (_, set) = beginnings.find(|(beginning, _)| head.starts_with(beginning))?;
        Some(set)
    }
}
