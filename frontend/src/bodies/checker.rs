//! The state of checking one body, and the steps that add to its typed tree.

use cranelift_entity::EntityRef;
use rustc_hash::FxHashMap;

use super::coerce::RangeMisfits;
use super::comptime::ArrayLiteral;
use super::flow::Flow;
use super::guard::{Guards, Spellings};
use super::scopes::Scopes;
use super::stmt::Enclosing;
use super::{Declarations, Gate};
use crate::diagnostic::{Code, Diagnostic};
use crate::dialect::Rule;
use crate::environment::Environment;
use crate::name::Name;
use crate::owner::Owner;
use crate::source::Span;
use crate::syntax::{self, Ident};
use crate::typed::{Arithmetic, Body, Expr, ExprId, ExprKind, List, Local, LocalId, Unknown};
use crate::types::{TypeId, Types};

/// When the expression being checked gets its value.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Evaluation {
    RunTime,
    CompileTime,
    /// Only its type is asked for.
    Never,
}

/// `'a` is the life of the program, and `'d` that of this one body.
pub(super) struct BodyChecker<'a, 'd> {
    pub env: &'a Environment<'a>,
    pub types: &'a Types,
    pub declarations: &'d mut dyn Declarations<'a>,
    pub owner: Owner<'a>,
    /// What each type parameter of the owner stands for.
    pub type_params: FxHashMap<Name, TypeId>,
    pub scopes: Scopes,

    /// The typed tree so far.
    pub body: Body,
    /// The initializer of each local `val`, in the order of the locals.
    pub val_initializers: Vec<(LocalId, ExprId)>,
    /// How many statements have an id.
    pub statements: u32,
    /// The type that `ret` takes.
    pub result: TypeId,

    /// The body is checked for all its instances at once, and its tree will be thrown away.
    pub is_template: bool,
    /// It is a template whose types only its instances are judged by. What is said of them here is
    /// put in this place and never shown.
    pub unsaid: Option<Diagnostic>,
    /// A comptime parameter gives the length of an array or a range in this template.
    pub has_open_lengths: bool,
    pub is_oblivious: bool,
    /// A global's initializer is being evaluated, in which a `var` may stand for its first value.
    pub is_initializer: bool,
    /// Constant arithmetic keeps its mathematical value, even in a dialect where it wraps.
    pub is_exact: bool,
    /// The code stands in an arm that only some instances take, so what is wrong for some values is
    /// not reported.
    pub is_tentative: bool,
    /// The code is the right side of a constant `&&` or `||` that its left side settles.
    pub is_skipped: bool,
    pub gate: Gate,
    pub enclosing: Enclosing,
    pub evaluation: Evaluation,
    /// How many `$if` arms and `$each` bodies are around the code.
    pub comptime_depth: u32,
    pub flow: Flow,
    pub guards: Guards,
    pub spellings: Spellings,

    /// The local `val`s that an array literal initializes, which `$each` can walk.
    pub array_literals: FxHashMap<LocalId, ArrayLiteral>,
    /// How many copies of `$each` bodies there are.
    pub unrolled: u32,
    /// How much source those copies come to.
    pub unrolled_bytes: usize,
    pub range_misfits: RangeMisfits,
    /// The float literals and shifts whose checks wait for their types to be final.
    pub awaiting_type: Vec<ExprId>,
}

impl<'a, 'd> BodyChecker<'a, 'd> {
    /// The type parameters of `owner` stand for `type_args`.
    pub fn new(
        env: &'a Environment<'a>,
        declarations: &'d mut dyn Declarations<'a>,
        owner: Owner<'a>,
        type_args: &[TypeId],
    ) -> BodyChecker<'a, 'd> {
        let mut type_params = FxHashMap::default();
        for (ident, &ty) in owner.decl.generics().iter().zip(type_args) {
            type_params.entry(ident.name).or_insert(ty);
        }
        BodyChecker {
            env,
            types: &env.types,
            declarations,
            owner,
            type_params,
            scopes: Scopes::default(),
            body: Body {
                arithmetic: Arithmetic::of(owner.dialect),
                captures_arguments: owner.dialect.has(Rule::AggregatesCopiedWhenEvaluated),
                checks_payloads: !env.input.facts.release,
                ..Body::default()
            },
            val_initializers: Vec::new(),
            statements: 0,
            result: TypeId::VOID,
            is_template: type_args.iter().any(|&ty| env.types.info(ty).is_generic),
            unsaid: None,
            has_open_lengths: false,
            is_oblivious: false,
            is_initializer: false,
            is_exact: false,
            is_tentative: false,
            is_skipped: false,
            gate: Gate::Outside,
            enclosing: Enclosing::default(),
            evaluation: Evaluation::CompileTime,
            comptime_depth: 0,
            flow: Flow::default(),
            guards: Guards::default(),
            spellings: Spellings::default(),
            array_literals: FxHashMap::default(),
            unrolled: 0,
            unrolled_bytes: 0,
            range_misfits: RangeMisfits::default(),
            awaiting_type: Vec::new(),
        }
    }

    /// Whether a rule holds in the dialect of this code.
    pub fn has(&self, rule: Rule) -> bool {
        self.owner.dialect.has(rule)
    }

    /// Runs `work` on expressions that get their values at another time.
    pub fn evaluated<T>(&mut self, when: Evaluation, work: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.evaluation, when);
        let result = work(self);
        self.evaluation = outer;
        result
    }

    /// An expression of the syntax tree.
    pub fn node(&self, id: syntax::ExprId) -> &'a syntax::Expr {
        self.owner.tree.expr(id)
    }

    pub fn nodes(&self, list: syntax::List) -> &'a [syntax::ExprId] {
        self.owner.tree.list(list)
    }

    /// An expression of the typed tree.
    pub fn at(&self, id: ExprId) -> Expr {
        *self.body.expr(id)
    }

    pub fn local_mut(&mut self, id: LocalId) -> &mut Local {
        &mut self.body.locals[id.index()]
    }

    /// `ty` if a value can have it. Otherwise that is reported.
    pub fn value_type(&mut self, ty: TypeId, span: Span) -> TypeId {
        // Every expression comes here, and for most the answer needs no declaration.
        if ty.is_basic() {
            return ty;
        }
        self.declarations.value_type(ty, span)
    }

    pub fn add(&mut self, mut kind: ExprKind, ty: TypeId, span: Span) -> ExprId {
        let ty = self.value_type(ty, span);
        if ty == TypeId::UNKNOWN && !matches!(kind, ExprKind::Unknown(_)) {
            kind = self.unknown_kind();
        }
        self.push(Expr {
            kind,
            ty,
            span,
            is_literal: false,
        })
    }

    /// Adds an expression that takes the type its place asks for.
    pub fn add_literal(&mut self, kind: ExprKind, ty: TypeId, span: Span) -> ExprId {
        self.push(Expr {
            kind,
            ty,
            span,
            is_literal: true,
        })
    }

    fn push(&mut self, expr: Expr) -> ExprId {
        self.body.exprs.push(expr);
        ExprId::new(self.body.exprs.len() - 1)
    }

    pub fn add_string(&mut self, bytes: &[u8], span: Span) -> ExprId {
        let index = self.body.strings.len() as u32;
        self.body.strings.push(bytes.into());
        self.add(ExprKind::String(index), TypeId::STRING, span)
    }

    /// Adds a use of a local.
    pub fn add_use(&mut self, local: LocalId, span: Span) -> ExprId {
        self.add(ExprKind::Local(local), self.body.local(local).ty, span)
    }

    pub fn add_list(&mut self, items: &[ExprId]) -> List {
        let start = self.body.lists.len() as u32;
        self.body.lists.extend_from_slice(items);
        List {
            start,
            end: start + items.len() as u32,
        }
    }

    /// Adds storage for a local, without bringing its name into scope.
    pub fn add_local(&mut self, ident: Ident, ty: TypeId, mutable: bool) -> LocalId {
        self.body.locals.push(Local {
            name: ident.name,
            ty,
            span: ident.span,
            mutable,
            addressed: false,
            assigned: false,
        });
        LocalId::new(self.body.locals.len() - 1)
    }

    /// Adds an expression that has been reported, or whose type only an instance knows.
    pub fn unknown(&mut self, span: Span) -> ExprId {
        self.add(self.unknown_kind(), TypeId::UNKNOWN, span)
    }

    fn unknown_kind(&self) -> ExprKind {
        ExprKind::Unknown(if self.is_template {
            Unknown::Type
        } else {
            Unknown::Error
        })
    }

    /// Adds a diagnostic, whose code says how severe it is.
    pub fn report(
        &mut self,
        code: Code,
        span: Span,
        message: impl Into<String>,
    ) -> &mut Diagnostic {
        let holds_for_all_types =
            matches!(code, Code::ControlFlow | Code::Limit | Code::UnknownName);
        match &mut self.unsaid {
            Some(unsaid) if !holds_for_all_types => {
                *unsaid = Diagnostic::new(code, span, message);
                unsaid
            }
            _ => self.declarations.findings().report(code, span, message),
        }
    }

    /// Reports an error, and adds an expression in the place of what was wrong.
    pub fn reject(&mut self, code: Code, span: Span, message: impl Into<String>) -> ExprId {
        self.reject_with(code, span, message, None)
    }

    /// As [`reject`](Self::reject), with a help.
    pub fn reject_with(
        &mut self,
        code: Code,
        span: Span,
        message: impl Into<String>,
        help: Option<&str>,
    ) -> ExprId {
        self.report(code, span, message).help = help.map(str::to_string);
        self.unknown(span)
    }

    /// How many errors there are. Compare two counts to learn whether a step failed.
    pub fn errors(&mut self) -> usize {
        self.declarations.findings().errors()
    }

    /// The source of a span, for a message.
    pub fn quote(&self, span: Span) -> String {
        self.env.quote(span)
    }

    /// A type for a message.
    pub fn show(&self, ty: TypeId) -> String {
        self.env.show(ty)
    }
}
