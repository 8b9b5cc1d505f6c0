//! Chooses the parts of an expression whose values are worth showing.

use mach_frontend::limits::with_stack;
use mach_frontend::typed::{ExprId, ExprKind, LocalId, UnaryOp};
use mach_frontend::types::{Kind, TypeId};

use super::arguments::{Arguments, Buffer, Comparison};
use super::tree::Tree;
use super::watch::{Operand, Role, Subject, Watch};
use crate::literal::anatomy::{is_aggregate, leads_to_secret, shown_pointee, size_of};
use crate::optimize::MAX_PROMOTED_SIZE;

/// How many numbers and addresses one expression shows, and how many aggregates.
const MAX_SCALARS: usize = 13;
const MAX_AGGREGATES: usize = 6;
/// How many are gathered to choose from, which keeps a huge expression linear.
const MAX_CANDIDATES: usize = 128;
/// A temporary that is shown keeps its place in the frame, so a larger one is not.
const MAX_TEMPORARY: u64 = 1024;
/// Of an aggregate up to this size the whole is shown, where the condition reads a part of a part.
const MAX_OUTER: u64 = 256;

/// An expression, and what it is to the one around it.
#[derive(Clone, Copy)]
struct Part {
    expr: ExprId,
    role: Role,
    /// The first test of the innermost operand of `&&` or `||` that may be skipped.
    region: Option<ExprId>,
    buffer: Option<Buffer>,
    /// The explanation needs its value, even if that is not worth showing.
    is_needed: bool,
    /// It is passed as `?n`, and so has no value on the way.
    is_addressed: bool,
}

impl Part {
    fn inner(self, expr: ExprId, role: Role) -> Part {
        Part {
            expr,
            role,
            region: self.region,
            buffer: None,
            is_needed: false,
            is_addressed: false,
        }
    }
}

impl Watch {
    pub(super) fn condition(root: ExprId, tree: Tree<'_>) -> Watch {
        Watch::choose(root, tree, false)
    }

    /// One of the operands is the result itself.
    pub(super) fn result(root: ExprId, tree: Tree<'_>) -> Watch {
        Watch::choose(root, tree, true)
    }

    fn choose(root: ExprId, tree: Tree<'_>, is_result: bool) -> Watch {
        let mut chooser = Chooser {
            tree,
            parts: Vec::new(),
            comparisons: Vec::new(),
        };
        let whole = Part {
            expr: root,
            role: Role::Tested(None),
            region: None,
            buffer: None,
            is_needed: is_result,
            is_addressed: false,
        };
        let has_secret = chooser.visit(whole);
        if has_secret && is_result {
            chooser.parts.insert(
                0,
                Part {
                    role: Role::Hidden,
                    ..whole
                },
            );
        }
        chooser.keep_most_telling();

        let mut watch = Watch {
            root: Some(root),
            has_secret,
            ..Watch::default()
        };
        let regions = chooser.parts.iter().map(|part| part.region);
        watch.regions.extend(
            regions
                .chain(chooser.comparisons.iter().map(|it| it.1))
                .flatten(),
        );
        watch
            .regions
            .sort_unstable_by_key(|&test| (tree.body.expr(test).span.start, test.0));
        watch.regions.dedup();

        for part in chooser.parts {
            let subject = subject(tree, part);
            let operand = Operand {
                expr: Some(part.expr),
                region: watch.region(part.region),
                role: part.role,
                buffer: part.buffer,
                ..Operand::new(subject, tree.ty(part.expr), tree)
            };
            watch.operands.push(operand);
        }
        for (mut comparison, region) in chooser.comparisons {
            let is_known = |expr| {
                watch.cell_of(expr).is_some() || matches!(tree.kind(expr), ExprKind::String(_))
            };
            if comparison.sides.iter().all(|side| is_known(side.expr)) {
                comparison.region = watch.region(region);
                watch.comparisons.push(comparison);
            }
        }
        watch
    }

    /// The index of the region that starts with this test.
    fn region(&self, first_test: Option<ExprId>) -> Option<usize> {
        self.regions
            .iter()
            .position(|&known| Some(known) == first_test)
    }
}

impl Operand {
    /// An operand that always runs, and has no expression.
    pub(super) fn new(subject: Subject, ty: TypeId, tree: Tree<'_>) -> Operand {
        // Handing out the address of a small local would keep it from living in registers.
        let size = size_of(tree.types, ty);
        let is_inline = match subject {
            Subject::Value(_) => true,
            Subject::Place(_) => false,
            Subject::Temporary { .. } | Subject::Local(..) => size <= MAX_PROMOTED_SIZE.into(),
        };
        Operand {
            expr: None,
            ty,
            subject,
            inline_size: is_inline.then_some(size as u32),
            region: None,
            role: Role::Inner,
            buffer: None,
        }
    }
}

struct Chooser<'a> {
    tree: Tree<'a>,
    parts: Vec<Part>,
    /// Each with the first test of its region.
    comparisons: Vec<(Comparison, Option<ExprId>)>,
}

impl Chooser<'_> {
    /// Adds the operands in source order. Returns whether a secret goes into the value, which is
    /// then not shown.
    fn visit(&mut self, part: Part) -> bool {
        let (tree, start) = (self.tree, self.parts.len());
        let is_shown = self.is_worth_showing(part) && !self.is_repeated(part);
        let is_noted =
            (is_shown || part.is_needed) && start < MAX_CANDIDATES && self.can_note(part);
        if is_noted {
            let role = if is_shown { part.role } else { Role::Hidden };
            self.parts.push(Part { role, ..part });
        }

        let mut is_secret = leads_to_secret(tree.ty(part.expr), tree.types);
        for inner in self.inner_parts(part) {
            is_secret |= with_stack(|| self.visit(inner));
        }

        if is_secret && is_noted {
            self.parts.remove(start);
        }
        is_secret
    }

    fn inner_parts(&mut self, part: Part) -> Vec<Part> {
        let tree = self.tree;
        let one = |expr, role| vec![part.inner(expr, role)];
        match tree.kind(part.expr) {
            ExprKind::Binary(op, left, right) if op.is_logical() => {
                let skippable = Part {
                    region: Some(first_test(tree, right)),
                    ..part.inner(right, Role::Tested(None))
                };
                vec![part.inner(left, Role::Tested(None)), skippable]
            }
            ExprKind::Binary(op, left, right) if op.is_comparison() => vec![
                part.inner(left, Role::Tested(Some(right))),
                part.inner(right, Role::Tested(Some(left))),
            ],
            ExprKind::Binary(_, left, right) => {
                vec![
                    part.inner(left, Role::Inner),
                    part.inner(right, Role::Inner),
                ]
            }
            ExprKind::Unary(UnaryOp::Not, inner) => one(inner, Role::Tested(None)),
            ExprKind::Sel(code, _) => one(code, Role::Hidden),
            ExprKind::Discriminator(tag) => one(tag, Role::Argument),
            ExprKind::Call(callee, _) => self.call(part, callee),
            ExprKind::Index(base, index) | ExprKind::Range(base, index) => {
                vec![
                    part.inner(base, self.role_of_base(part, base)),
                    part.inner(index, Role::Inner),
                ]
            }
            ExprKind::Field(base, _) | ExprKind::Payload(base, _) => {
                one(base, self.role_of_base(part, base))
            }
            // A pointer to an aggregate shows the aggregate.
            ExprKind::Unary(UnaryOp::Deref, pointer)
                if is_aggregate(tree.types, tree.ty(part.expr)) =>
            {
                one(pointer, part.role)
            }
            ExprKind::Unary(UnaryOp::Deref | UnaryOp::AddressOf, inner) => one(inner, Role::Hidden),
            ExprKind::Assign(target, value) => {
                vec![
                    part.inner(target, Role::Hidden),
                    part.inner(value, Role::Inner),
                ]
            }
            ExprKind::Unary(_, inner)
            | ExprKind::Convert(inner)
            | ExprKind::Reinterpret(inner)
            | ExprKind::Bits(_, inner)
            | ExprKind::Init(_, inner)
            | ExprKind::Case(_, Some(inner)) => one(inner, Role::Inner),
            ExprKind::Record(items) | ExprKind::Elements(items) => {
                let items = tree.body.list(items).iter();
                items.map(|&item| part.inner(item, Role::Inner)).collect()
            }
            _ => Vec::new(),
        }
    }

    fn call(&mut self, call: Part, callee: ExprId) -> Vec<Part> {
        let tree = self.tree;
        let is_verdict = match call.role {
            Role::Tested(None) => true,
            Role::Tested(Some(peer)) => {
                let is_truth = matches!(tree.ty(call.expr), TypeId::U1 | TypeId::U8);
                tree.ty(call.expr).is_int() && (is_truth || tree.constant(peer) == Some(0))
            }
            _ => false,
        };
        let Arguments { list, pair } = Arguments::of(tree, call.expr, is_verdict);
        if let Some(pair) = pair {
            let sides = pair.map(|at| list[at]);
            self.comparisons.push((
                Comparison {
                    sides,
                    region: None,
                },
                call.region,
            ));
        }

        let lengths: Vec<ExprId> = list
            .iter()
            .filter_map(|it| Some(it.buffer?.length?.expr))
            .collect();
        let mut parts = vec![call.inner(callee, Role::Hidden)];
        for (at, argument) in list.iter().enumerate() {
            let is_length =
                lengths.contains(&argument.expr) && tree.constant(argument.expr).is_none();
            parts.push(Part {
                buffer: argument.buffer,
                is_addressed: argument.is_addressed,
                is_needed: is_length || pair.is_some_and(|pair| pair.contains(&at)),
                ..call.inner(argument.expr, Role::Argument)
            });
        }
        parts
    }

    /// The role of what a field, an element or a payload is read from.
    fn role_of_base(&self, part: Part, base: ExprId) -> Role {
        let tree = self.tree;
        let is_indexed_pointer = tree.types.is_address(tree.ty(base));
        match part.role {
            _ if tree.ty(base) == TypeId::STRING => Role::Inner,
            Role::Hidden => Role::Hidden,
            // `p` would show `p[0]` and not `p[i]`, but a record that holds `p` is of interest.
            _ if is_indexed_pointer && !matches!(tree.kind(base), ExprKind::Field(..)) => {
                Role::Hidden
            }
            _ if is_aggregate(tree.types, tree.ty(part.expr)) && !self.yields_to_base(part) => {
                Role::Hidden
            }
            _ => Role::Container,
        }
    }

    /// Whether a container is a fixed part of a small aggregate, which is shown in its place.
    fn yields_to_base(&self, part: Part) -> bool {
        let tree = self.tree;
        let base = match tree.kind(part.expr) {
            ExprKind::Field(base, _) | ExprKind::Payload(base, _) => base,
            ExprKind::Index(base, index) if tree.constant(index).is_some() => base,
            _ => return false,
        };
        let ty = tree.ty(base);
        part.role == Role::Container
            && is_aggregate(tree.types, ty)
            && size_of(tree.types, ty) <= MAX_OUTER
    }

    fn is_worth_showing(&self, part: Part) -> bool {
        let tree = self.tree;
        let (expr, role) = (tree.body.expr(part.expr), part.role);
        if expr.is_literal || role == Role::Hidden {
            return false;
        }
        if is_aggregate(tree.types, expr.ty) {
            return match expr.kind {
                // A literal says what it is, and the variables in it are shown.
                ExprKind::Record(_)
                | ExprKind::Elements(_)
                | ExprKind::Case(..)
                | ExprKind::Bytes(_) => false,
                ExprKind::Unary(UnaryOp::Deref, _) => false,
                _ => !self.yields_to_base(part),
            };
        }

        let leads_to_aggregate = shown_pointee(tree.types, expr.ty).is_some();
        let has_contents = leads_to_aggregate || part.buffer.is_some();
        let is_plain = expr.ty.is_numeric() || expr.ty == TypeId::STRING || has_contents;
        match (expr.kind, role) {
            (ExprKind::String(_) | ExprKind::Function(_), _) => false,
            // The outcome of a test follows from its operands.
            (ExprKind::Unary(UnaryOp::Not, _) | ExprKind::Sel(..), _) => false,
            (ExprKind::Binary(op, ..), _) if op.is_comparison() || op.is_logical() => false,
            (_, Role::Container) => leads_to_aggregate,
            (ExprKind::Local(_) | ExprKind::Global(_), _) | (_, Role::Tested(_)) => true,
            (ExprKind::Unary(UnaryOp::AddressOf, _), _) => part.buffer.is_some(),
            (ExprKind::Convert(_) | ExprKind::Reinterpret(_), _) => has_contents,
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

    /// Whether an earlier operand that ran whenever this one did is the same variable.
    fn is_repeated(&self, part: Part) -> bool {
        let tree = self.tree;
        let is_same = |earlier: &Part| match (tree.kind(earlier.expr), tree.kind(part.expr)) {
            (ExprKind::Local(a), ExprKind::Local(b)) => a == b,
            (ExprKind::Global(a), ExprKind::Global(b)) => a == b && !tree.ty(part.expr).is_basic(),
            _ => false,
        };
        let always_ran = |earlier: &Part| earlier.region.is_none() || earlier.region == part.region;
        !matches!(part.role, Role::Tested(_))
            && (self.parts.iter())
                .any(|it| it.role != Role::Hidden && always_ran(it) && is_same(it))
    }

    fn can_note(&self, part: Part) -> bool {
        let tree = self.tree;
        let ty = tree.ty(part.expr);
        if !is_aggregate(tree.types, ty) {
            let is_literal = matches!(
                tree.kind(part.expr),
                ExprKind::String(_) | ExprKind::Function(_)
            );
            return !is_literal && (ty.is_numeric() || tree.types.is_address(ty));
        }
        let is_too_large = match subject(tree, part) {
            Subject::Temporary { whole, .. } => size_of(tree.types, tree.ty(whole)) > MAX_TEMPORARY,
            _ => false,
        };
        // Reading a device's registers once more would be a second evaluation.
        !tree.program.is_volatile(ty) && !is_too_large
    }

    /// Of too many, those that are tested say the most.
    fn keep_most_telling(&mut self) {
        let tree = self.tree;
        let is_whole = |part: &Part| {
            part.role == Role::Container || is_aggregate(tree.types, tree.ty(part.expr))
        };
        let mut ranked: Vec<usize> = (0..self.parts.len()).collect();
        ranked.sort_by_key(|&at| {
            !self.parts[at].is_needed && !matches!(self.parts[at].role, Role::Tested(_))
        });

        let (mut aggregates, mut scalars): (Vec<usize>, Vec<usize>) = ranked
            .into_iter()
            .partition(|&at| is_whole(&self.parts[at]));
        aggregates.truncate(MAX_AGGREGATES);
        scalars.truncate(MAX_SCALARS);

        let mut kept = [aggregates, scalars].concat();
        kept.sort_unstable();
        self.parts = kept.into_iter().map(|at| self.parts[at]).collect();
    }
}

/// The part of a condition that is evaluated first, and has a value.
fn first_test(tree: Tree<'_>, mut expr: ExprId) -> ExprId {
    loop {
        expr = match tree.kind(expr) {
            ExprKind::Unary(UnaryOp::Not, inner) => inner,
            ExprKind::Binary(op, left, _) if op.is_logical() => left,
            _ => return expr,
        };
    }
}

fn subject(tree: Tree<'_>, part: Part) -> Subject {
    let expr = part.expr;
    if !is_aggregate(tree.types, tree.ty(expr)) && !part.is_addressed {
        // What never changes can be read on the failing path alone.
        return match tree.local(expr) {
            Some(id) if !tree.body.local(id).assigned && !tree.body.local(id).addressed => {
                Subject::Local(id, 0)
            }
            _ => Subject::Value(expr),
        };
    }

    if let Some((local, offset)) = fixed_part(tree, expr) {
        return Subject::Local(local, offset);
    }
    let mut whole = expr;
    loop {
        whole = match tree.kind(whole) {
            ExprKind::Index(base, _) | ExprKind::Range(base, _)
                if tree.types.is_address(tree.ty(base)) =>
            {
                return Subject::Place(expr);
            }
            ExprKind::Field(base, _) | ExprKind::Payload(base, _) | ExprKind::Index(base, _) => {
                base
            }
            ExprKind::Local(_) | ExprKind::Global(_) | ExprKind::Unary(UnaryOp::Deref, _) => {
                return Subject::Place(expr);
            }
            ExprKind::Reinterpret(base) if !tree.types.is_address(tree.ty(base)) => base,
            _ => return Subject::Temporary { whole, part: expr },
        };
    }
}

/// For an expression such as `a.b[2]`, the local that it lies in, and where.
fn fixed_part(tree: Tree<'_>, mut expr: ExprId) -> Option<(LocalId, u32)> {
    let mut offset = 0;
    loop {
        expr = match tree.kind(expr) {
            ExprKind::Local(local) => return Some((local, offset)),
            ExprKind::Field(base, index) | ExprKind::Payload(base, index) => {
                offset += tree.types.layout(tree.ty(base)).offsets[index as usize];
                base
            }
            ExprKind::Index(base, index) => {
                let &Kind::Array(element, length) = tree.types.kind(tree.ty(base)) else {
                    return None;
                };
                let index = u32::try_from(tree.constant(index)?)
                    .ok()
                    .filter(|&it| it < length)?;
                offset += index * size_of(tree.types, element) as u32;
                base
            }
            _ => return None,
        };
    }
}
