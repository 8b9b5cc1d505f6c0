//! A watch: the values that are shown for one condition or result, and where a note holds them.

use mach_frontend::typed::{ExprId, ExprKind, LocalId};
use mach_frontend::types::TypeId;
use mach_protocol::WORD_SIZE;

use super::arguments::{Buffer, Comparison};
use super::tree::Tree;

/// In a note, a watch is the cell of each operand, and then a flag byte for each region.
#[derive(Default)]
pub(crate) struct Watch {
    /// The condition or result. Absent for the variables of loops.
    pub root: Option<ExprId>,
    pub operands: Vec<Operand>,
    /// The parts that `&&` or `||` may skip, in order, each by the first of its tests. Its flag
    /// says whether it ran.
    pub regions: Vec<ExprId>,
    pub(super) comparisons: Vec<Comparison>,
    /// A secret goes into it, so some of its parts are left out.
    pub(super) has_secret: bool,
}

/// One value of a watch.
#[derive(Clone, Copy)]
pub(crate) struct Operand {
    /// What the user knows it by. Absent for the variable of a loop.
    pub expr: Option<ExprId>,
    pub ty: TypeId,
    pub subject: Subject,
    /// The size of the value, if its cell holds that. Otherwise the cell holds its address.
    pub inline_size: Option<u32>,
    /// An index into [`Watch::regions`].
    pub region: Option<usize>,
    pub(super) role: Role,
    /// What is known of the elements that a pointer leads to.
    pub(super) buffer: Option<Buffer>,
}

/// Where the code on the failing path finds an operand.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Subject {
    /// The number or address that the expression had.
    Value(ExprId),
    /// The memory that the expression named.
    Place(ExprId),
    /// The temporary that `whole` was built in, or the part of that which an expression named.
    Temporary { whole: ExprId, part: ExprId },
    /// A local as it is then, from this offset on.
    Local(LocalId, u32),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    /// What is tested, or what is compared with the given expression.
    Tested(Option<ExprId>),
    Argument,
    /// What a field, an element or a payload is read from.
    Container,
    /// Any other part, of which only variables are shown.
    Inner,
    /// Never shown. It is noted only if the explanation needs it.
    Hidden,
}

impl Operand {
    pub fn cell_size(&self) -> u32 {
        let word = WORD_SIZE as u32;
        self.inline_size.unwrap_or(word).next_multiple_of(word)
    }
}

impl Watch {
    /// Each operand with the offset of its cell.
    pub fn cells(&self) -> impl Iterator<Item = (&Operand, u32)> {
        self.operands.iter().scan(0, |next, operand| {
            let offset = *next;
            *next += operand.cell_size();
            Some((operand, offset))
        })
    }

    /// The operand of an expression with the offset of its cell.
    pub(super) fn cell_of(&self, expr: ExprId) -> Option<(&Operand, u32)> {
        self.cells().find(|(operand, _)| operand.expr == Some(expr))
    }

    /// Its tests in order, if it is one short run of `&&` or of `||`. Each of them runs only after
    /// all those before it.
    pub fn chain(&self, tree: Tree<'_>) -> Option<Vec<ExprId>> {
        const MAX_TESTS: usize = 8;
        let mut rest = tree.without_nots(self.root?);
        let ExprKind::Binary(joiner, ..) = tree.kind(rest) else {
            return None;
        };

        let mut tests = Vec::new();
        while let ExprKind::Binary(op, left, right) = tree.kind(rest)
            && op == joiner
            && op.is_logical()
        {
            tests.push(tree.without_nots(right));
            rest = left;
        }
        tests.push(tree.without_nots(rest));
        tests.reverse();

        let is_logical =
            |&test: &ExprId| matches!(tree.kind(test), ExprKind::Binary(op, ..) if op.is_logical());
        let is_chain = (2..=MAX_TESTS).contains(&tests.len())
            && !tests.iter().any(is_logical)
            && self.regions.iter().all(|region| tests.contains(region));
        is_chain.then_some(tests)
    }

    pub fn flags_offset(&self) -> u32 {
        self.operands.iter().map(Operand::cell_size).sum()
    }

    pub fn size(&self) -> u32 {
        self.flags_offset() + self.regions.len().next_multiple_of(WORD_SIZE) as u32
    }
}

impl Subject {
    /// The expression at which it is caught as it runs.
    pub fn expr(self) -> Option<ExprId> {
        match self {
            Subject::Value(expr) | Subject::Place(expr) | Subject::Temporary { part: expr, .. } => {
                Some(expr)
            }
            Subject::Local(..) => None,
        }
    }
}
