//! Questions about a checked body that explanations and mutants ask.

use mach_frontend::program::{Const, InstanceId, ItemKind, Program};
use mach_frontend::typed::{Body, ExprId, ExprKind, LocalId, Stmt, StmtKind, UnaryOp};
use mach_frontend::types::{TypeId, Types};
use smallvec::{SmallVec, smallvec};

use crate::literal::anatomy::leads_to_secret;

/// A body, and the program that it is in.
#[derive(Clone, Copy)]
pub(crate) struct Tree<'a> {
    pub program: &'a Program,
    pub types: &'a Types,
    pub body: &'a Body,
}

impl<'a> Tree<'a> {
    pub fn new(program: &'a Program, body: &'a Body) -> Tree<'a> {
        Tree {
            program,
            types: &program.types,
            body,
        }
    }

    pub fn kind(self, expr: ExprId) -> ExprKind {
        self.body.expr(expr).kind
    }

    pub fn ty(self, expr: ExprId) -> TypeId {
        self.body.expr(expr).ty
    }

    pub fn local(self, expr: ExprId) -> Option<LocalId> {
        match self.kind(expr) {
            ExprKind::Local(local) => Some(local),
            _ => None,
        }
    }

    /// The value of an integer literal, or of a global `val` such as `false`.
    pub fn constant(self, expr: ExprId) -> Option<i128> {
        let ExprKind::Global(def) = self.kind(expr) else {
            return self.kind(expr).as_int();
        };
        let item = self.program.item(def);
        match &item.kind {
            ItemKind::Global(global) if !global.mutable && !item.is_import => {
                match (&global.value, global.ty.as_int()?) {
                    (_, int) if int.is_wide() => None,
                    (&Const::Int(value), int) => Some(int.wrap(value)),
                    (Const::Zero, _) => Some(0),
                    _ => None,
                }
            }
            _ => None,
        }
    }

    /// `x` for `!x`.
    pub fn without_nots(self, mut expr: ExprId) -> ExprId {
        while let ExprKind::Unary(UnaryOp::Not, inner) = self.kind(expr) {
            expr = inner;
        }
        expr
    }

    /// The function that an expression calls directly.
    pub fn callee(self, expr: ExprId) -> Option<InstanceId> {
        let ExprKind::Call(callee, _) = self.kind(expr) else {
            return None;
        };
        match self.kind(callee) {
            ExprKind::Function(instance) => Some(instance),
            _ => None,
        }
    }

    /// The local that a statement declares or assigns as a whole, and its new value.
    pub fn assignment(self, stmt: &Stmt) -> Option<(LocalId, ExprId)> {
        match stmt.kind {
            StmtKind::Local(local, value) => Some((local, value?)),
            StmtKind::Expr(expr) => match self.kind(expr) {
                ExprKind::Assign(target, value) => Some((self.local(target)?, value)),
                _ => None,
            },
            _ => None,
        }
    }

    /// The expressions directly inside one, in source order.
    pub fn operands(self, expr: ExprId) -> SmallVec<[ExprId; 4]> {
        match self.kind(expr) {
            ExprKind::Unary(_, inner)
            | ExprKind::Field(inner, _)
            | ExprKind::Convert(inner)
            | ExprKind::Reinterpret(inner)
            | ExprKind::Init(_, inner)
            | ExprKind::Case(_, Some(inner))
            | ExprKind::Discriminator(inner)
            | ExprKind::Sel(inner, _)
            | ExprKind::Payload(inner, _)
            | ExprKind::Bits(_, inner) => smallvec![inner],
            ExprKind::Binary(_, left, right)
            | ExprKind::Assign(left, right)
            | ExprKind::Index(left, right)
            | ExprKind::Range(left, right)
            | ExprKind::Zeroize(left, right) => smallvec![left, right],
            ExprKind::Call(callee, arguments) => {
                let mut operands = smallvec![callee];
                operands.extend_from_slice(self.body.list(arguments));
                operands
            }
            ExprKind::Record(items) | ExprKind::Elements(items) => self.body.list(items).into(),
            _ => SmallVec::new(),
        }
    }

    /// An expression and all those inside it, in source order.
    pub fn parts(self, root: ExprId) -> impl Iterator<Item = ExprId> {
        let mut pending: SmallVec<[ExprId; 16]> = smallvec![root];
        std::iter::from_fn(move || {
            let expr = pending.pop()?;
            pending.extend(self.operands(expr).into_iter().rev());
            Some(expr)
        })
    }

    pub fn names_local(self, root: ExprId, local: LocalId) -> bool {
        self.parts(root).any(|part| self.local(part) == Some(local))
    }

    /// Whether a secret goes into an expression.
    pub fn is_tainted(self, root: ExprId) -> bool {
        self.parts(root)
            .any(|part| leads_to_secret(self.ty(part), self.types))
    }
}
