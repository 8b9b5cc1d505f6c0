//! What each decorator applies to, what it takes and what it excludes.

use std::ops::RangeInclusive;

use crate::declarations::shader::is_shader_role;
use crate::dialect::{DecoratorName, Dialect, Rule};
use crate::owner::Owner;
use crate::syntax::DeclKind;

/// What a decorator applies to, in words, if `owner` is no such declaration.
pub fn misplaced(kind: DecoratorName, owner: Owner<'_>) -> Option<&'static str> {
    use DecoratorName::*;

    let Owner { decl, dialect, .. } = owner;
    let is_function = matches!(decl.kind, DeclKind::Function(_));
    let is_global = matches!(decl.kind, DeclKind::Global(_));
    let is_variable = matches!(decl.kind, DeclKind::Global(binding) if binding.mutable);
    let has_members = matches!(decl.kind, DeclKind::Record { .. } | DeclKind::Tag(_));
    let is_test = matches!(decl.kind, DeclKind::Test(_));
    let has_name = !is_test && !matches!(decl.kind, DeclKind::If { .. } | DeclKind::Directive(_));

    let (applies, subjects) = match kind {
        Symbol | Section => (is_function || is_global, "functions and globals"),
        Export => (
            (is_function || is_global) && !decl.is_ext,
            "functions and globals that are not `ext`",
        ),
        // Bindings mark the types of a C library as they do its functions, to no effect.
        Library => (decl.is_ext, "`ext` declarations"),
        ConstantTime | HardConstantTime if dialect.has(Rule::ConstantTimeFunctionTypes) => (
            is_function && !decl.is_ext || matches!(decl.kind, DeclKind::Alias(Some(_))),
            "functions that are not `ext`, and the `def` of a function type",
        ),
        Inline | NoInline | ConstantTime | HardConstantTime | Scalar | Naked | Intrinsic
        | SpirvOp | Stage | Workgroup | Extension | Weak => {
            (is_function && !decl.is_ext, "functions that are not `ext`")
        }
        NoReturn => (is_function, "functions and `asm` blocks"),
        Align if dialect.has(Rule::AlignedFunctions) => (
            is_function || is_global || has_members,
            "functions, records, unions, tags and globals",
        ),
        Align => (is_global || has_members, "records, unions and globals"),
        Packed if !dialect.has(Rule::Tags) => (has_members, "records and unions"),
        Packed | Volatile => (has_members, "records, unions and tags"),
        Embed | At | Input | Output | Builtin | Uniform | Storage | Sampler | Attachment | Push => {
            (is_global && !decl.is_ext, "globals that are not `ext`")
        }
        Thread | Spec | Shared => (is_variable, "a module's `var`"),
        AbiType | Handle => (
            matches!(decl.kind, DeclKind::Alias(None)),
            "a `def` without a type",
        ),
        Deprecated => (has_name, "declarations that other code can name"),
        Testing => (
            has_name && !decl.is_ext,
            "declarations that other code can name, and that are not `ext`",
        ),
        Expect => (
            is_function || is_global || has_members || is_test,
            "functions, records, unions, tags, globals and tests",
        ),
    };
    if applies { None } else { Some(subjects) }
}

/// What an argument of a decorator must be.
#[derive(Clone, Copy)]
pub enum Takes {
    Text,
    /// A text that may be empty.
    Message,
    OneOf(&'static [&'static str]),
    Integer,
    /// An integer that is evaluated with the layout.
    Alignment,
    /// A text or, before Mach 7, a bare word.
    ExtensionName,
    WarningKey,
    /// It has been read with the decorator's name.
    Mode,
}

/// What each argument of a decorator must be, and an example of them. A last kind that
/// [repeats](is_list) is listed once.
pub fn parameters(kind: DecoratorName, dialect: Dialect) -> (&'static [Takes], &'static str) {
    use DecoratorName::*;
    use Takes::*;

    const QUALIFIER: Takes = OneOf(&["readonly", "writeonly", "coherent"]);
    match kind {
        _ if dialect.spell(kind).is_some_and(|text| text.ends_with(')')) => (&[Mode], ""),
        Symbol | Library | Weak => (&[Text], r#"("name")"#),
        Section => (&[Text], r#"(".name")"#),
        Align => (&[Alignment], "(16)"),
        Embed => (&[Text], r#"("path")"#),
        Deprecated => (&[Message], r#"("message")"#),
        Expect => (&[WarningKey], r#"("decl.deprecated")"#),
        Extension if dialect.has(Rule::BareExtensionNames) => (&[ExtensionName], "(sse41)"),
        Extension => (&[ExtensionName], r#"("sse41")"#),
        AbiType => (&[OneOf(&["va_list"])], r#"("va_list")"#),
        // These three may address another target, which alone knows its sets, instructions and
        // constructors.
        Handle => (&[Text, Text], r#"("target", "constructor")"#),
        Intrinsic => (&[Text, Text, Text], r#"("spirv", "core", "OpDot")"#),
        SpirvOp => (&[Text, Text], r#"("core", "OpDot")"#),
        Stage => (
            &[OneOf(&["vertex", "fragment", "compute"])],
            r#"("compute")"#,
        ),
        Workgroup => (&[Integer; 3], "(64, 1, 1)"),
        Input | Output | Attachment | Spec | At => (&[Integer], "(0)"),
        Builtin => (&[Text], r#"("position")"#),
        Uniform | Sampler => (&[Integer; 2], "(0, 0)"),
        Storage if dialect.has(Rule::StorageQualifiers) => {
            (&[Integer, Integer, QUALIFIER, QUALIFIER], "(0, 0)")
        }
        Storage => (&[Integer, Integer, OneOf(&["readonly"])], "(0, 0)"),
        _ => (&[], ""),
    }
}

/// Whether a decorator takes any number of different arguments of one kind.
pub fn is_list(kind: DecoratorName) -> bool {
    matches!(kind, DecoratorName::Expect | DecoratorName::Extension)
}

pub fn argument_counts(kind: DecoratorName, dialect: Dialect) -> RangeInclusive<usize> {
    let listed = parameters(kind, dialect).0.len();
    match kind {
        DecoratorName::Storage => 2..=listed,
        DecoratorName::Deprecated => 0..=listed,
        // Any number of operands follow a handle's constructor.
        _ if kind == DecoratorName::Handle || is_list(kind) => listed..=usize::MAX,
        _ => listed..=listed,
    }
}

/// Whether one declaration cannot have both.
pub fn conflict(first: DecoratorName, second: DecoratorName) -> bool {
    first == second || excludes(first, second) || excludes(second, first)
}

fn excludes(kind: DecoratorName, other: DecoratorName) -> bool {
    use DecoratorName::*;

    match kind {
        Inline => matches!(other, NoInline | Naked | Weak),
        Naked => matches!(other, ConstantTime | HardConstantTime),
        Handle => other == AbiType,
        Weak => other == Symbol,
        At => matches!(other, Section | Thread),
        Thread => is_shader_role(other),
        // Each of these offers the declaration to something that is no Mach source.
        Testing => {
            matches!(other, Symbol | Weak | Section | Export | Stage) || is_shader_role(other)
        }
        _ => is_shader_role(kind) && is_shader_role(other),
    }
}
