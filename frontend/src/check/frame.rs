//! The state of checking one body or one constant: the names in scope and the typed tree so far.

use std::ops::Range;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::Checker;
use crate::diagnostic::Code;
use crate::load::ModuleId;
use crate::name::Name;
use crate::program::DefId;
use crate::source::Span;
use crate::syntax::{Ident, Tree};
use crate::typed::{Body, Expr, ExprId, ExprKind, List, Local, LocalId, Unknown};
use crate::types::TypeId;

pub struct Frame<'a> {
    pub module: ModuleId,
    pub tree: &'a Tree,
    pub generics: SmallVec<[(Name, TypeId); 2]>,
    pub body: Body,
    /// The elements of each local `val` that an array literal initializes.
    pub array_literals: FxHashMap<LocalId, List>,
    pub result: TypeId,
    /// The body is checked for all its instances at once, and its tree will be thrown away.
    pub is_template: bool,
    pub is_oblivious: bool,
    /// A global's initializer is being evaluated, in which a `var` stands for its first value.
    pub is_initializer: bool,
    /// The code stands in an arm that only some instances take, so an `$error` in it does not fire.
    pub is_tentative: bool,
    pub gate: Gate,
    pub enclosing: Enclosing,
    /// How many copies of `$each` bodies there are.
    pub unrolled: u32,
    /// How many statements have an id.
    pub statements: u32,
    /// How much source those copies come to.
    pub unrolled_bytes: usize,
    bindings: Vec<Binding>,
    innermost: FxHashMap<Name, usize>,
    /// Where the innermost scope starts in `bindings`.
    scope: usize,
}

/// Whether the expression being checked is the condition of a `$if`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Gate {
    Outside,
    /// It decides which declarations exist, so it may not ask about types.
    Declaring,
    Ordinary,
}

/// What `brk`, `cnt` and `ret` would leave.
#[derive(Clone, Copy, Default)]
pub struct Enclosing {
    /// A loop, with no `fin` between it and here.
    pub own_loop: bool,
    pub any_loop: bool,
    pub fin: bool,
}

/// What a name in a body stands for.
#[derive(Clone, Debug)]
pub enum Bound {
    Local(LocalId),
    /// A comptime parameter, or the variable of an `$each` over a local array.
    Comptime(ExprKind, TypeId),
    /// The locals that hold a pack's elements; unknown in a template.
    Pack(Option<Range<u32>>),
    /// The variable of an `$each` over a constant array, with its index.
    Element(DefId, u32),
    /// The variable of an `$each` over a record's fields, with the field's index.
    Field(TypeId, u32),
    /// A local that an arm of an undecided `$if` declares.
    Undecided,
}

struct Binding {
    ident: Ident,
    bound: Bound,
    shadows: Option<usize>,
}

impl<'a> Frame<'a> {
    pub fn new(module: ModuleId, tree: &'a Tree) -> Frame<'a> {
        Frame {
            module,
            tree,
            generics: SmallVec::new(),
            body: Body::default(),
            array_literals: FxHashMap::default(),
            result: TypeId::VOID,
            is_template: false,
            is_oblivious: false,
            is_initializer: false,
            is_tentative: false,
            gate: Gate::Outside,
            enclosing: Enclosing::default(),
            unrolled: 0,
            statements: 0,
            unrolled_bytes: 0,
            bindings: Vec::new(),
            innermost: FxHashMap::default(),
            scope: 0,
        }
    }

    pub fn lookup(&self, name: Name) -> Option<&Bound> {
        self.innermost
            .get(&name)
            .map(|&index| &self.bindings[index].bound)
    }

    pub fn names(&self) -> impl DoubleEndedIterator<Item = Name> {
        self.bindings.iter().map(|binding| binding.ident.name)
    }

    pub fn is_pack_element(&self, local: LocalId) -> bool {
        self.bindings.iter().any(
            |binding| matches!(&binding.bound, Bound::Pack(Some(all)) if all.contains(&local.0)),
        )
    }

    pub fn type_param(&self, name: Name) -> Option<TypeId> {
        self.generics
            .iter()
            .find(|(param, _)| *param == name)
            .map(|&(_, ty)| ty)
    }
}

impl Checker<'_> {
    pub fn scoped<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.frame.scope, self.frame.bindings.len());
        let result = work(self);
        let frame = &mut self.frame;
        for binding in frame.bindings.drain(frame.scope..).rev() {
            match binding.shadows {
                Some(shadowed) => frame.innermost.insert(binding.ident.name, shadowed),
                None => frame.innermost.remove(&binding.ident.name),
            };
        }
        frame.scope = outer;
        result
    }

    pub fn bind(&mut self, ident: Ident, bound: Bound) {
        let shadows = self
            .frame
            .innermost
            .insert(ident.name, self.frame.bindings.len());
        let is_decided = |bound: &Bound| !matches!(bound, Bound::Undecided);
        if let Some(first) = shadows.filter(|&index| {
            index >= self.frame.scope && is_decided(&self.frame.bindings[index].bound)
        }) && is_decided(&bound)
        {
            self.report_duplicate(
                ident,
                self.frame.bindings[first].ident.span,
                "in this scope",
            );
        }
        self.frame.bindings.push(Binding {
            ident,
            bound,
            shadows,
        });
    }

    pub fn report_duplicate(&mut self, ident: Ident, first: Span, place: &str) {
        self.error(
            Code::Duplicate,
            ident.span,
            format!("`{}` is already declared {place}", ident.name),
        )
        .label("declared again here")
        .related(first, "first declared here");
    }

    pub fn add_local(&mut self, ident: Ident, ty: TypeId, mutable: bool) -> LocalId {
        self.frame.body.locals.push(Local {
            name: ident.name,
            ty,
            span: ident.span,
            mutable,
            addressed: false,
            assigned: false,
        });
        LocalId(self.frame.body.locals.len() as u32 - 1)
    }

    pub fn add(&mut self, kind: ExprKind, ty: TypeId, span: Span) -> ExprId {
        let ty = self.value_type(ty, span);
        let kind = if ty == TypeId::UNKNOWN && !matches!(kind, ExprKind::Unknown(_)) {
            self.unknown_kind()
        } else {
            kind
        };
        self.frame.body.exprs.push(Expr {
            kind,
            ty,
            span,
            is_literal: false,
        });
        ExprId(self.frame.body.exprs.len() as u32 - 1)
    }

    /// Adds an expression that takes the type its place asks for.
    pub fn add_literal(&mut self, kind: ExprKind, ty: TypeId, span: Span) -> ExprId {
        self.frame.body.exprs.push(Expr {
            kind,
            ty,
            span,
            is_literal: true,
        });
        ExprId(self.frame.body.exprs.len() as u32 - 1)
    }

    /// Adds an expression that has been reported, or whose type only an instance knows.
    pub fn unknown(&mut self, span: Span) -> ExprId {
        self.add(self.unknown_kind(), TypeId::UNKNOWN, span)
    }

    fn unknown_kind(&self) -> ExprKind {
        ExprKind::Unknown(if self.frame.is_template {
            Unknown::Type
        } else {
            Unknown::Error
        })
    }

    /// Reports an error, and adds an expression in the place of what was wrong.
    pub fn reject(
        &mut self,
        code: Code,
        span: Span,
        message: impl Into<String>,
        help: &str,
    ) -> ExprId {
        let diagnostic = self.error(code, span, message);
        if !help.is_empty() {
            diagnostic.help(help);
        }
        self.unknown(span)
    }

    pub fn add_string(&mut self, bytes: &[u8], span: Span) -> ExprId {
        self.frame.body.strings.push(bytes.into());
        self.add(
            ExprKind::String(self.frame.body.strings.len() as u32 - 1),
            TypeId::STRING,
            span,
        )
    }

    pub fn add_list(&mut self, items: &[ExprId]) -> List {
        let start = self.frame.body.lists.len() as u32;
        self.frame.body.lists.extend_from_slice(items);
        List {
            start,
            end: start + items.len() as u32,
        }
    }

    pub fn at(&self, id: ExprId) -> Expr {
        *self.frame.body.expr(id)
    }
}
