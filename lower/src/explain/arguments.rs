//! Reads a call's arguments as a person would: which are buffers with a length, and which two are
//! being compared.

use mach_frontend::typed::{ExprId, ExprKind, UnaryOp};
use mach_frontend::types::{Kind, TypeId};

use super::tree::Tree;
use crate::literal::anatomy::{is_aggregate, is_length_type, pointee, shown_pointee, size_of};

/// An argument, by the expression that says most about it.
#[derive(Clone, Copy)]
pub(super) struct Argument {
    /// `x` for `?x`, and `p` for `@p` or `p::*u8`.
    pub expr: ExprId,
    /// The call gets its address.
    pub is_addressed: bool,
    pub buffer: Option<Buffer>,
}

/// The elements that a pointer leads to.
#[derive(Clone, Copy)]
pub(super) struct Buffer {
    pub element: TypeId,
    /// For `?array[3]`, how many bytes the array has from there.
    pub extent: Option<u64>,
    pub length: Option<Length>,
}

/// The argument that says how long a buffer is.
#[derive(Clone, Copy)]
pub(super) struct Length {
    pub expr: ExprId,
    /// The size of what it counts.
    pub unit: u64,
}

/// Two arguments of one type, whose first difference is shown.
#[derive(Clone, Copy)]
pub(super) struct Comparison {
    pub sides: [Argument; 2],
    pub region: Option<usize>,
}

pub(super) struct Arguments {
    pub list: Vec<Argument>,
    /// The positions of the first two that can be compared.
    pub pair: Option<[usize; 2]>,
}

impl Arguments {
    /// `is_verdict` says that the call's result is tested as a truth value or a status.
    pub fn of(tree: Tree<'_>, call: ExprId, is_verdict: bool) -> Arguments {
        let (callee, written) = match tree.kind(call) {
            ExprKind::Call(callee, arguments) => (callee, tree.body.list(arguments)),
            _ => (call, &[][..]),
        };
        let reader = ArgumentReader {
            tree,
            call,
            callee,
            arguments: written.iter().map(|&it| without_casts(tree, it)).collect(),
            is_verdict,
        };

        let list: Vec<Argument> = (0..written.len()).map(|at| reader.argument(at)).collect();
        let pair = if is_verdict {
            first_pair(tree, &list)
        } else {
            None
        };
        Arguments { list, pair }
    }
}

impl Argument {
    /// The type of what is compared, and whether that is an element of a buffer or a whole
    /// aggregate.
    pub fn compared_type(self, tree: Tree<'_>) -> Option<(TypeId, bool)> {
        let ty = tree.ty(self.expr);
        match self.buffer {
            Some(buffer) => Some((buffer.element, true)),
            None if is_aggregate(tree.types, ty) => Some((ty, false)),
            None if self.is_addressed => None,
            None => Some((shown_pointee(tree.types, ty)?, false)),
        }
    }
}

fn first_pair(tree: Tree<'_>, list: &[Argument]) -> Option<[usize; 2]> {
    const MAX_SEARCHED: usize = 16;
    let types: Vec<_> = list
        .iter()
        .take(MAX_SEARCHED)
        .map(|it| it.compared_type(tree))
        .collect();
    (0..types.len()).find_map(|first| {
        let second = (first + 1..types.len()).find(|&second| types[second] == types[first])?;
        types[first].map(|_| [first, second])
    })
}

/// A typed pointer says more than what it was cast to.
fn without_casts(tree: Tree<'_>, mut expr: ExprId) -> ExprId {
    while let ExprKind::Reinterpret(inner) = tree.kind(expr)
        && tree.types.is_address(tree.ty(expr))
        && pointee(tree.types, tree.ty(inner)).is_some()
    {
        expr = inner;
    }
    expr
}

struct ArgumentReader<'a> {
    tree: Tree<'a>,
    call: ExprId,
    callee: ExprId,
    arguments: Vec<ExprId>,
    is_verdict: bool,
}

impl ArgumentReader<'_> {
    fn argument(&self, at: usize) -> Argument {
        let (tree, expr) = (self.tree, self.arguments[at]);
        let buffer = self.buffer(at);
        let (expr, is_addressed) = match tree.kind(expr) {
            ExprKind::Unary(UnaryOp::AddressOf, place) if buffer.is_none() => (place, true),
            ExprKind::Unary(UnaryOp::Deref, pointer) if is_aggregate(tree.types, tree.ty(expr)) => {
                (pointer, false)
            }
            _ => (expr, false),
        };
        Argument {
            expr,
            is_addressed,
            buffer,
        }
    }

    fn buffer(&self, at: usize) -> Option<Buffer> {
        let (tree, expr) = (self.tree, self.arguments[at]);
        let element = match *tree.types.kind(tree.ty(expr)) {
            Kind::Pointer(element) if size_of(tree.types, element) > 0 => element,
            Kind::RawPointer => TypeId::U8,
            _ => return None,
        };
        let indexed = self.indexed(at);
        let is_address_of = matches!(tree.kind(expr), ExprKind::Unary(UnaryOp::AddressOf, _));
        if is_address_of && indexed.is_none() {
            return None;
        }

        let extent = indexed.and_then(|(array, index)| {
            let &Kind::Array(_, length) = tree.types.kind(tree.ty(array)) else {
                return None;
            };
            let left = u64::try_from(i128::from(length) - tree.constant(index)?).ok()?;
            (left <= length.into()).then(|| left * size_of(tree.types, element))
        });

        // A number after one pointer to a record is seldom a count of records.
        let is_record = is_aggregate(tree.types, element);
        let may_have_length = !is_record || indexed.is_some() || self.has_twin(at);
        let length = if may_have_length {
            self.length(at)
        } else {
            None
        };

        let is_buffer =
            length.is_some() || tree.ty(expr) == TypeId::STRING || extent.is_some() && !is_record;
        is_buffer.then_some(Buffer {
            element,
            extent,
            length,
        })
    }

    /// For an argument `?base[index]`, the two.
    fn indexed(&self, at: usize) -> Option<(ExprId, ExprId)> {
        let ExprKind::Unary(UnaryOp::AddressOf, place) = self.tree.kind(self.arguments[at]) else {
            return None;
        };
        match self.tree.kind(place) {
            ExprKind::Index(base, index) => Some((base, index)),
            _ => None,
        }
    }

    fn has_same_type(&self, at: usize, other: usize) -> bool {
        let ty = |at: usize| self.arguments.get(at).map(|&expr| self.tree.ty(expr));
        ty(at) == ty(other)
    }

    /// Whether a pointer stands beside another of its type, as in `same(a, b, n)`.
    fn has_twin(&self, at: usize) -> bool {
        self.is_verdict
            && (self.has_same_type(at, at + 1) || at > 0 && self.has_same_type(at, at - 1))
    }

    fn length(&self, at: usize) -> Option<Length> {
        let tree = self.tree;
        let is_first_twin = self.is_verdict && self.has_same_type(at, at + 1);
        let position = at + 1 + usize::from(is_first_twin);
        let &expr = self.arguments.get(position)?;
        if !is_length_type(tree.ty(expr)) || tree.is_tainted(expr) {
            return None;
        }

        // After two buffers it can hardly be anything else. After a string it may be a position.
        let is_text = tree.ty(self.arguments[at]) == TypeId::STRING && self.indexed(at).is_none();
        let is_certain = self.has_twin(at) && !is_text;
        let is_length = match self.parameter_name(position) {
            Some(name) => is_certain || names_a_length(name),
            None => self.has_twin(at),
        };

        let Kind::Function(function) = tree.types.kind(tree.ty(self.callee)) else {
            return None;
        };
        let unit =
            pointee(tree.types, *function.params.get(at)?).map_or(1, |it| size_of(tree.types, it));
        is_length.then_some(Length { expr, unit })
    }

    fn parameter_name(&self, position: usize) -> Option<&'static str> {
        let body = self
            .tree
            .program
            .instance(self.tree.callee(self.call)?)
            .body()?;
        Some(body.locals.get(position)?.name.as_str())
    }
}

fn names_a_length(name: &str) -> bool {
    let endings = ["len", "length", "size", "count", "bytes", "_n"];
    matches!(name, "n" | "an" | "bn" | "na" | "nb") || endings.iter().any(|it| name.ends_with(it))
}
