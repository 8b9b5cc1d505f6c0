//! The rules that hold in some major versions and not in others.
//!
//! Where the first version of a rule is not documented, a rule that allows something starts as
//! early as it may have, and one that forbids something as late.

use std::ops::RangeInclusive;

/// Declares [`Rule`] from lines of the form `Name: first..=last;`.
macro_rules! rules {
    ($($(#[$doc:meta])* $name:ident: $majors:expr;)*) => {
        /// A rule of the language or its tools. [`Dialect::has`](super::Dialect::has) tells where
        /// it holds.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum Rule {
            $($(#[$doc])* $name,)*
        }

        impl Rule {
            /// The major versions in which the rule holds.
            pub fn majors(self) -> RangeInclusive<u32> {
                match self {
                    $(Rule::$name => $majors,)*
                }
            }
        }
    };
}

rules! {
    // Syntax

    /// A test is written `test "label" { }`.
    LabelledTests: 4..=5;
    /// A test is written `test name { }`, and is known as `module.path#name`.
    NamedTests: 6..=7;
    /// A test's body may stand between `<` and `>`.
    AngleTestBodies: 4..=4;
    /// `tag` declarations, `sel`, and case literals. `sel` is a keyword.
    Tags: 5..=7;
    /// `value:^` and `value:^T` make a secret public.
    CaretStrip: 4..=4;
    /// `value:>T` makes a secret public, and `:^` is no token.
    ArrowStrip: 5..=7;
    /// `x[start, count]` is a part of an array or a vector.
    Ranges: 5..=7;
    /// Lines that start with two backslashes form a string.
    MultiLineStrings: 5..=7;
    /// An integer literal may need 128 bits.
    WideLiterals: 5..=7;
    /// A literal may end in a letter without a width, as `1u` and `1.0f` do.
    LooseSuffixes: 4..=4;
    /// Decorators may stand before an `asm` statement.
    DecoratedAssembly: 5..=7;
    /// The head of an `asm` is a selection such as `x86-64,avx2`, on the line of its `{`.
    AssemblySelections: 7..=7;
    /// An `asm` body has the comments, strings and characters of its instruction set.
    NativeAssemblyComments: 7..=7;
    /// `use id;` names the main module of a package.
    BareImports: 4..=6;
    /// A module may import one thing twice under one name.
    RepeatedImports: 4..=6;
    /// An import's path may go on past a module that a `fwd` leads to.
    PathsThroughForwards: 4..=6;

    // Literals

    /// A literal with a suffix has that type, and never takes another from its place.
    SuffixFixesType: 5..=7;
    /// An integer literal that nothing gives a type must fit `i64`.
    UntypedIntegersAreI64: 6..=7;
    /// A cast that keeps the bits of an integer literal reads it at the size of its target.
    CastsTypeLiterals: 5..=7;
    /// A float literal is rounded straight to its type; infinity and zero are errors.
    FloatLiteralsRoundOnce: 5..=7;
    /// A string literal in the place of a `[N]u8` is an array of its bytes.
    StringArrays: 5..=7;
    /// `[_]T` takes its length from an array or string literal, and not only from `#[embed]`.
    InferredLengths: 5..=7;

    // Types

    /// Comparisons give a `u1`, and conditions take nothing else. Otherwise truth is a `u8`.
    TruthIsU1: 7..=7;
    /// No type or type parameter may be named like a primitive, and no parameter like a vector.
    PrimitiveNamesReserved: 7..=7;
    /// A vector's size is a multiple of its alignment.
    VectorSizeRoundsUp: 5..=7;
    /// Under `sysv64`, a global array of 16 bytes or more is aligned to 16.
    LargeArraysAlignTo16: 5..=7;
    /// Payloads of a tag that disagree on secrecy get separate bytes.
    SecretPayloadAreas: 7..=7;

    // Expressions and statements

    /// Both operands of an arithmetic or bitwise operator have one type.
    StrictIntegers: 6..=7;
    /// Arithmetic on literals wraps in the type of its place.
    LiteralArithmeticWraps: 5..=7;
    /// A shift by the width or more gives 0 or the sign; a constant count that large is an error.
    SaturatingShifts: 5..=7;
    /// A float converts to the nearest integer in range, and NaN to 0.
    SaturatingFloatCasts: 5..=7;
    /// Float `%` is C's `fmod`.
    ExactFloatRemainder: 5..=7;
    /// Pointers compare with `<`, `<=`, `>` and `>=`.
    PointerOrder: 5..=7;
    /// Nothing evaluated later can alter an aggregate value.
    AggregatesCopiedWhenEvaluated: 5..=7;
    /// `::` converts a vector lane by lane, and to and from an array.
    VectorConversions: 5..=7;
    /// Vectors of integers have `/`, `<<` and `>>`.
    VectorDivisionAndShifts: 5..=7;
    /// `simd = "require"` accepts a product that takes several vector instructions.
    PackedMultiplySequences: 5..=7;
    /// Assigning to a local `val` is an error, not a warning.
    ImmutableLocalVals: 6..=7;
    /// `?` refuses every part of a temporary.
    NoAddressOfTemporaries: 6..=7;
    /// A field given twice in a literal is an error, not a warning.
    NoRepeatedFields: 6..=7;
    /// A function with a result must not reach its end.
    MissingReturn: 6..=7;
    /// A generic is type-checked only for each instance.
    GenericsCheckedByInstance: 5..=7;
    /// A global's initializer cannot read a `var`. Otherwise it gets the first value of one.
    InitializersReadNoVar: 7..=7;
    /// A comptime argument is computed exactly, and must fit its parameter.
    ExactComptimeArguments: 7..=7;
    /// An `$error` that no comptime parameter guards fires even if nothing calls its function.
    UngatedErrorsFire: 7..=7;
    /// `pack.len` is a `u64` that no `$if` and no array length can read.
    RunTimePackLength: 7..=7;
    /// `pack...` goes only to another pack, and not to a C-variadic tail.
    SpreadsOnlyIntoPacks: 7..=7;
    /// A pack takes a pointer to a secret, since the address is public.
    PacksTakePointersToSecrets: 5..=7;

    // Decorators and compile time

    /// A decorator's string may be any constant, not only a literal.
    ConstantDecoratorArguments: 5..=7;
    /// `$each` walks any constant array, and not only a flat literal of its own module.
    EachOverAnyConstant: 5..=7;
    /// An embedded file must lie inside its project.
    EmbedInsideProject: 5..=7;
    /// A shared library exports only what has `#[export]`.
    ExplicitExports: 6..=7;
    /// An import of a symbol that nothing uses gets a warning.
    UnusedImportWarnings: 6..=7;
    /// A docstring whose components do not fit its declaration gets a warning.
    DocstringWarnings: 6..=7;
    /// Declarations have the decorators that Mach 4 lacks, such as `#[testing]` and `#[deprecated]`.
    MarkedNames: 5..=7;
    /// `#[align]` may stand on a function.
    AlignedFunctions: 5..=7;
    /// A decorator names an extension by a bare word.
    BareExtensionNames: 5..=6;
    /// A shader's storage may also be "writeonly" or "coherent".
    StorageQualifiers: 5..=7;
    /// `#[intrinsic("mirl", "ir", ...)]` makes a function an operation of every processor.
    PortableIntrinsics: 5..=7;

    // Secrecy

    /// Only an `#[oblivious]` function may compute on a secret.
    SecretsNeedOblivious: 4..=6;
    /// `::` and `:~` may add `^` to a value.
    CastsAddSecrecy: 5..=7;
    /// `*` takes a secret where the target multiplies in constant time.
    SecretMultiplication: 5..=7;
    /// `#[constant_time]` on the `def` of a function type makes a distinct type.
    ConstantTimeFunctionTypes: 7..=7;
    /// A dependency's constant-time code gets its warning only if the project is likely to rely on
    /// it.
    QuietDependencyTiming: 5..=7;
    /// A constant-time function passes secrets only to another.
    TrustedCallees: 7..=7;
    /// A secret has no value at compile time.
    SecretsAreNoConstants: 7..=7;

    // Inline assembly

    /// A block may hold the instructions of the extensions, each where it is admitted.
    AssemblyExtensions: 5..=7;
    /// `{name}` may be an integer constant, which becomes an immediate.
    AssemblyConstants: 5..=7;
    /// `{name}` of a scalar local is a register wherever the instructions allow one.
    AssemblyRegisters: 7..=7;

    // Projects and tests

    /// `mach.lock` pins the dependencies. Otherwise their gitlinks do.
    LockFile: 4..=4;
    /// A dependency may be chosen by a range of versions.
    VersionRanges: 5..=7;
    /// A dependency's key, its folder and its own id are one name.
    DependencyKeysAreIds: 5..=7;
    /// A project's id may hold `-`.
    DashesInIds: 4..=6;
    /// The first target, profile or artifact of a manifest is the default.
    TableOrderDecides: 4..=4;
    /// A manifest must have the key `mach`.
    CompilerRangeRequired: 6..=7;
    /// A manifest must have the keys `link`, `need` and `export` even to say "none".
    EmptyKeysRequired: 4..=4;
    /// A manifest has one form for each thing: a whole version, a profile, a `ref` with its kind,
    /// arrays as link filters, and no name that is not declared.
    ExactManifests: 7..=7;
    /// A dependency's manifest need only be right in what it exports.
    LenientDependencies: 4..=6;
    /// A `need` may name a step without its section.
    BareNeeds: 4..=6;
    /// A `need` may be `step.NAME` or `artifact.NAME`, with `*` in the name.
    QualifiedNeeds: 5..=7;
    /// Without a library marked `export`, the one marked `default` is exported.
    DefaultLibraryIsExported: 5..=6;
    /// A target for another host is built only if it is named.
    NoFallbackTarget: 7..=7;
    /// A target's `isa` may be a whole RISC-V selection, such as `rv32imc`.
    RiscvSelectionsAsIsa: 5..=6;
    /// An address in a manifest may be a string.
    AddressStrings: 5..=7;
    /// An image without a loader may have a stack of a declared size.
    StackSections: 5..=7;
    /// A system library is a shared one unless its `kind` says otherwise.
    SharedByDefault: 7..=7;
    /// An artifact's `out` starts at the project's root, not at the work folder.
    OutputsRelativeToRoot: 7..=7;
    /// Only the modules that an artifact's entry reaches are checked and tested.
    ClosureOfArtifact: 5..=7;
    /// A test that returns 77 is skipped.
    SkipStatus: 5..=7;
    /// A test's literal result must lie in 0..=255, and a computed one outside becomes 255.
    TestStatusRange: 5..=7;
    /// A test is stopped after 60 seconds unless a flag says otherwise.
    DefaultTimeout: 5..=7;
}
