//! What a declaration's decorators come to, for the program and for the bodies that name it.

use super::Resolver;
use super::docstring::docstring;
use crate::attributes::Attributes;
use crate::diagnostic::Code;
use crate::dialect::{DecoratorName, Rule};
use crate::program::DefId;
use crate::source::Span;
use crate::syntax::DeclKind;
use crate::typed::BitOperation;
use crate::types::{Kind, Timing, TypeId};

/// One key of an `#[expect]`.
pub struct Expectation {
    pub key: String,
    /// Where the key is written.
    pub span: Span,
    /// The declaration, with its docstring and decorators.
    pub scope: Span,
}

impl Resolver<'_> {
    pub(super) fn attributes(&mut self, def: DefId) -> Attributes {
        use DecoratorName::*;

        let owner = self.table.owner(def);
        let has = |kind| owner.has_decorator(kind);
        let is_aligned_function = has(Align) && matches!(owner.decl.kind, DeclKind::Function(_));
        let extensions = self.decorator_texts(def, Extension).into_iter();
        Attributes {
            is_for_tests: has(Testing),
            is_property: false,
            is_exported: has(Export),
            is_hidden: owner.dialect.has(Rule::ExplicitExports) && !has(Export),
            is_weak: has(Weak),
            is_thread_local: has(Thread),
            is_volatile: has(Volatile),
            alignment: is_aligned_function.then(|| self.alignment(def, &[])),
            extensions: extensions.map(|(_, name)| name).collect(),
        }
    }

    pub(super) fn expectations(&mut self, def: DefId) -> Vec<Expectation> {
        let owner = self.table.owner(def);
        let text = &self.env.sources.get(owner.decl.span.file).text;
        let keys = self.decorator_texts(def, DecoratorName::Expect).into_iter();
        keys.map(|(arg, key)| Expectation {
            key,
            span: owner.tree.expr(arg).span,
            scope: docstring(text, owner.decl).to(owner.decl.span),
        })
        .collect()
    }

    /// Whether the decorators force or forbid inlining a function.
    pub(super) fn inlining(&mut self, def: DefId) -> Option<bool> {
        use DecoratorName::{Inline, Naked, NoInline, Scalar, Weak};

        let owner = self.table.owner(def);
        let forbidding = [NoInline, Scalar, Naked, Weak];
        if forbidding.into_iter().any(|kind| owner.has_decorator(kind)) {
            return Some(false);
        }
        Some(self.read_decorator(def, owner.decorator(Inline)?)? == Inline)
    }

    /// What a function or a `def` promises of its timing. A `#[weak]` one promises nothing, since
    /// any code may replace it.
    pub(super) fn timing(&mut self, def: DefId) -> Timing {
        let owner = self.table.owner(def);
        let Some(decorator) = owner.decorator(DecoratorName::ConstantTime) else {
            return Timing::Unknown;
        };
        match self.read_decorator(def, decorator) {
            _ if owner.has_decorator(DecoratorName::Weak) => Timing::Unknown,
            Some(DecoratorName::HardConstantTime) => Timing::Hard,
            _ => Timing::Soft,
        }
    }

    /// The type that the alias `def` names, given the type that it is written as.
    pub(super) fn aliased_type(&mut self, def: DefId, written: TypeId) -> TypeId {
        let owner = self.table.owner(def);
        let Some(decorator) = owner.decorator(DecoratorName::ConstantTime) else {
            return written;
        };
        match self.types.kind(written) {
            _ if !owner.dialect.has(Rule::ConstantTimeFunctionTypes) => written,
            Kind::Unknown => written,
            Kind::Function(function)
                if !function.c_variadic && self.types.timing(written) == Timing::Unknown =>
            {
                let timing = self.timing(def);
                self.types.with_timing(written, timing)
            }
            _ => {
                let message = "`constant_time` marks only a function type without `...` or a mode";
                self.report(Code::Decorator, decorator.span, message);
                written
            }
        }
    }

    /// The operation that `#[intrinsic]` makes a function, if it is one of every processor's.
    pub(super) fn bit_operation(&mut self, def: DefId) -> Option<BitOperation> {
        let owner = self.table.owner(def);
        if !owner.dialect.has(Rule::PortableIntrinsics) {
            return None;
        }
        let words = self.decorator_texts(def, DecoratorName::Intrinsic);
        let [(_, target), (_, set), (arg, name)] = &words[..] else {
            return None;
        };
        if target != "mirl" {
            return None;
        }

        let operation = BitOperation::from_name(name);
        if operation.is_none() || set != "ir" {
            let message = format!("\"mirl\" has no intrinsic \"{name}\" in the set \"{set}\"");
            self.report(Code::Decorator, owner.tree.expr(*arg).span, message)
                .help("its set \"ir\" has \"popcnt\", \"clz\", \"ctz\" and \"bswap\"");
        }
        operation
    }
}
