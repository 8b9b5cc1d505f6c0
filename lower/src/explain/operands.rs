//! Chooses the parts of an expression whose values are worth showing.

use mach_frontend::limits::with_stack;
use mach_frontend::typed::{Body, ExprId, ExprKind, LocalId, UnaryOp};
use mach_frontend::types::{Kind, TypeId, Types};
use mach_protocol::note::MAX_VALUES;

use super::plan::local_of;

/// Two words of a note are kept for the flags.
const MAX_OPERANDS: usize = MAX_VALUES - 2;
/// How many are gathered to choose from, which keeps a huge expression linear.
const MAX_CANDIDATES: usize = 128;

/// An expression whose operands are stored as it runs: a word for each, then a flag byte for each.
pub(crate) struct Watch {
    pub root: ExprId,
    /// An integer of more than 64 bits has an entry for each of its words. All but the first are
    /// hidden.
    pub operands: Vec<Operand>,
}

#[derive(Clone, Copy)]
pub(crate) struct Operand {
    pub expr: ExprId,
    /// `&&` or `||` may skip it, so its flag says whether it ran.
    pub is_optional: bool,
    pub role: Role,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    /// What is tested, or what is compared with the given expression.
    Tested(Option<ExprId>),
    Argument,
    /// Any other part, of which only variables are shown.
    Inner,
    /// Stored because the runner needs it, and never shown.
    Hidden,
}

impl Watch {
    pub fn condition(root: ExprId, body: &Body, types: &Types) -> Watch {
        let mut chooser = Chooser {
            body,
            types,
            operands: Vec::new(),
        };
        chooser.visit(Operand {
            expr: root,
            is_optional: false,
            role: Role::Tested(None),
        });

        // Of too many, those that are tested say the most.
        let mut operands = chooser.operands;
        let words = |operand: &Operand| word_count(body.expr(operand.expr).ty);
        if operands.iter().map(words).sum::<usize>() > MAX_OPERANDS {
            operands.retain(|operand| matches!(operand.role, Role::Tested(_)));
        }

        let mut watch = Watch {
            root,
            operands: Vec::new(),
        };
        for operand in operands {
            watch.add(operand, words(&operand));
        }
        watch
    }

    /// Adds an operand, if there is room for all its words.
    fn add(&mut self, operand: Operand, words: usize) {
        let length = self.operands.len() + words;
        if length <= MAX_OPERANDS {
            let role = Role::Hidden;
            self.operands.push(operand);
            self.operands.resize(length, Operand { role, ..operand });
        }
    }

    /// The first operand is the result itself.
    pub fn result(root: ExprId, body: &Body, types: &Types) -> Watch {
        let mut watch = Watch::condition(root, body, types);
        let starts_with_root = watch.operands.first().is_some_and(|it| it.expr == root);
        if !starts_with_root {
            let result = Operand {
                expr: root,
                is_optional: false,
                role: Role::Hidden,
            };
            watch.operands.insert(0, result);
            if let Some(&Operand { expr: last, .. }) = watch.operands.get(MAX_OPERANDS) {
                watch.operands.retain(|operand| operand.expr != last);
            }
        }
        watch
    }

    /// How many words the flags take, up to that of the last optional operand.
    pub fn flag_words(&self) -> usize {
        self.operands
            .iter()
            .rposition(|operand| operand.is_optional)
            .map_or(0, |last| last / 8 + 1)
    }

    pub fn words(&self) -> usize {
        self.operands.len() + self.flag_words()
    }
}

struct Chooser<'a> {
    body: &'a Body,
    types: &'a Types,
    operands: Vec<Operand>,
}

impl Chooser<'_> {
    /// Adds the operands in source order. Returns whether a secret goes into the value, which is
    /// then not shown.
    fn visit(&mut self, operand: Operand) -> bool {
        let (body, start) = (self.body, self.operands.len());
        let expr = body.expr(operand.expr);
        let is_shown = start < MAX_CANDIDATES && !expr.is_literal && self.is_worth_showing(operand);
        if is_shown {
            self.operands.push(operand);
        }

        let mut is_secret = leads_to_secret(expr.ty, self.types);
        let mut part = |expr, role, is_optional| {
            is_secret |= with_stack(|| {
                self.visit(Operand {
                    expr,
                    role,
                    is_optional: operand.is_optional || is_optional,
                })
            });
        };
        match expr.kind {
            ExprKind::Binary(op, left, right) if op.is_logical() => {
                part(left, Role::Tested(None), false);
                part(right, Role::Tested(None), true);
            }
            ExprKind::Binary(op, left, right) if op.is_comparison() => {
                part(left, Role::Tested(Some(right)), false);
                part(right, Role::Tested(Some(left)), false);
            }
            ExprKind::Unary(UnaryOp::Not, inner) | ExprKind::Sel(inner, _) => {
                part(inner, Role::Tested(None), false)
            }
            ExprKind::Call(callee, arguments) => {
                part(callee, Role::Hidden, false);
                body.list(arguments)
                    .iter()
                    .for_each(|&argument| part(argument, Role::Argument, false));
            }
            ExprKind::Index(base, index) | ExprKind::Range(base, index) => {
                let is_string = body.expr(base).ty == TypeId::STRING;
                part(
                    base,
                    if is_string { Role::Inner } else { Role::Hidden },
                    false,
                );
                part(index, Role::Inner, false);
            }
            ExprKind::Unary(UnaryOp::Deref | UnaryOp::AddressOf, inner)
            | ExprKind::Field(inner, _)
            | ExprKind::Payload(inner, _)
            | ExprKind::Discriminator(inner) => {
                part(inner, Role::Hidden, false);
            }
            ExprKind::Assign(target, value) => {
                part(target, Role::Hidden, false);
                part(value, Role::Inner, false);
            }
            ExprKind::Binary(_, left, right) => {
                part(left, Role::Inner, false);
                part(right, Role::Inner, false);
            }
            ExprKind::Unary(_, inner)
            | ExprKind::Convert(inner)
            | ExprKind::Reinterpret(inner)
            | ExprKind::Init(_, inner)
            | ExprKind::Case(_, Some(inner)) => {
                part(inner, Role::Inner, false);
            }
            ExprKind::Record(list) | ExprKind::Elements(list) => {
                body.list(list)
                    .iter()
                    .for_each(|&element| part(element, Role::Inner, false));
            }
            _ => {}
        }

        if is_secret && is_shown {
            self.operands.remove(start);
        }
        is_secret
    }

    fn is_worth_showing(&self, operand: Operand) -> bool {
        let expr = self.body.expr(operand.expr);
        let is_plain = expr.ty.is_numeric() || expr.ty == TypeId::STRING;
        if !is_plain && !self.types.is_address(expr.ty) {
            return false;
        }

        match (expr.kind, operand.role) {
            (ExprKind::String(_) | ExprKind::Function(_), _) | (_, Role::Hidden) => false,
            // The outcome of a test follows from its operands.
            (ExprKind::Unary(UnaryOp::Not, _) | ExprKind::Sel(..), _) => false,
            (ExprKind::Binary(op, ..), _) if op.is_comparison() || op.is_logical() => false,
            (ExprKind::Local(local), Role::Argument | Role::Inner) => !self.is_always_shown(local),
            (_, Role::Tested(_)) | (ExprKind::Global(_), _) => true,
            (ExprKind::Unary(UnaryOp::AddressOf, _), Role::Argument) => {
                buffer_size(operand.expr, self.body, self.types).is_some()
            }
            (ExprKind::Unary(UnaryOp::AddressOf, _), _) => false,
            (ExprKind::Convert(_) | ExprKind::Reinterpret(_), _) => false,
            (
                ExprKind::Field(..)
                | ExprKind::Payload(..)
                | ExprKind::Index(..)
                | ExprKind::Call(..),
                _,
            ) => is_plain,
            (_, Role::Argument) => is_plain,
            _ => false,
        }
    }

    /// Whether an earlier operand that cannot be skipped is this local.
    fn is_always_shown(&self, local: LocalId) -> bool {
        self.operands
            .iter()
            .any(|earlier| !earlier.is_optional && local_of(earlier.expr, self.body) == Some(local))
    }
}

/// How many words of a note a value of the type takes.
pub(super) fn word_count(ty: TypeId) -> usize {
    ty.as_int().map_or(1, |int| int.size().div_ceil(8) as usize)
}

/// For `?bytes[3]` of an array of `u8`, how many bytes are left from there.
pub(super) fn buffer_size(expr: ExprId, body: &Body, types: &Types) -> Option<usize> {
    let ExprKind::Unary(UnaryOp::AddressOf, element) = body.expr(expr).kind else {
        return None;
    };
    let ExprKind::Index(array, index) = body.expr(element).kind else {
        return None;
    };
    let Kind::Array(TypeId::U8, length) = *types.kind(body.expr(array).ty) else {
        return None;
    };
    usize::try_from(i128::from(length) - body.expr(index).kind.as_int()?).ok()
}

/// Whether the type is a secret, or an address or array that a cast could read one through.
pub(super) fn leads_to_secret(mut ty: TypeId, types: &Types) -> bool {
    loop {
        match *types.kind(ty) {
            Kind::Secret(_) => return true,
            Kind::Pointer(inner) | Kind::Array(inner, _) | Kind::Vector(inner, _) => ty = inner,
            _ => return false,
        }
    }
}
