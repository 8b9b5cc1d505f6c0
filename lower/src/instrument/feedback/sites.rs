//! Finds the edges and the comparisons of a finished function.

use super::cells::Lookup;
use crate::ir::{BinaryOp, Block, Body, Comparison, Conversion, Inst, Type, Value};

/// A place that gets feedback.
pub(super) enum Spot {
    /// The start of a function that has no branch to count.
    Entry,
    /// A branch to one of these blocks.
    Branch([Block; 2]),
    /// A conditional move with this condition.
    Select(Value),
    Comparison(Compared),
    Lookup(Lookup),
}

pub(super) struct Compared {
    pub ty: Type,
    pub operands: [Operand; 2],
    pub is_signed: bool,
    pub is_equality: bool,
    /// The second operand is a constant.
    pub is_constant: bool,
}

#[derive(Clone, Copy)]
pub(super) struct Operand {
    /// Absent for a zero that no instruction makes.
    pub value: Option<Value>,
    /// The address and the offset of a byte that may be one of a text which is being compared.
    pub loaded_from: Option<(Value, i32)>,
}

/// The spots, each with the index of its instruction, in order.
pub(super) fn find(
    body: &Body,
    mut lookup: impl FnMut(Inst) -> Option<Lookup>,
) -> Vec<(usize, Spot)> {
    use BinaryOp::{SignedDiv, SignedRem, UnsignedDiv, UnsignedRem};

    if body.naked {
        return Vec::new();
    }

    let is_dead_end = dead_ends(body);
    let mut spots = Vec::new();
    for (index, &inst) in body.insts.iter().enumerate() {
        let mut add = |spot: Option<Spot>| spots.extend(spot.map(|spot| (index, spot)));
        match inst {
            Inst::Compare(comparison, ty, left, right) => {
                add(compared(body, comparison, ty, [left, right]).map(Spot::Comparison));
            }
            Inst::Select { condition, .. } => {
                add(tested(body, condition).map(Spot::Comparison));
                add(Some(Spot::Select(condition)));
            }
            Inst::Branch {
                condition,
                then,
                otherwise,
            } => {
                add(tested(body, condition).map(Spot::Comparison));
                // A check of the sanitizer goes one way for as long as the search goes on.
                if !is_dead_end[then.index()] && !is_dead_end[otherwise.index()] {
                    add(Some(Spot::Branch([then, otherwise])));
                }
            }
            // A division fails for zero, as if it compared with that.
            Inst::Binary(SignedDiv | UnsignedDiv | SignedRem | UnsignedRem, ty, _, divisor)
                if !matches!(body.insts[divisor.index()], Inst::Const(..)) =>
            {
                add(Some(Spot::Comparison(with_zero(ty, divisor))));
            }
            Inst::Load { .. } => add(lookup(inst).map(Spot::Lookup)),
            _ => {}
        }
    }

    // A function that is only assembly has no frame, and no register to spare.
    let has_branch = spots.iter().any(|(_, it)| matches!(it, Spot::Branch(_)));
    if !has_branch && body.asm.is_empty() {
        spots.insert(0, (0, Spot::Entry));
    }
    spots
}

/// For each block, whether control never leaves it.
fn dead_ends(body: &Body) -> Vec<bool> {
    let mut is_dead_end = vec![false; body.block_count as usize];
    let mut current = None;
    for inst in &body.insts {
        match (inst, current) {
            (&Inst::Label(block), _) => current = Some(block),
            (Inst::Unreachable, Some(block)) => is_dead_end[block.index()] = true,
            _ => {}
        }
    }
    is_dead_end
}

/// Absent for a comparison whose operands would teach the search nothing.
fn compared(
    body: &Body,
    comparison: Comparison,
    ty: Type,
    mut values: [Value; 2],
) -> Option<Compared> {
    use Comparison::{Equal, Greater, GreaterEqual, Less, LessEqual, NotEqual};

    let is_constant = |value: Value| matches!(body.insts[value.index()], Inst::Const(..));
    if is_constant(values[0]) {
        values.reverse();
    }
    let is_truth = matches!(source(body, values[0]), Inst::Compare(..));
    if ty.is_vector() || is_constant(values[0]) || is_truth {
        return None;
    }

    let is_equality = matches!(comparison, Equal | NotEqual);
    if is_equality
        && let Inst::Const(_, 0) = body.insts[values[1].index()]
        && let Some(inner) = difference(body, values[0])
    {
        return Some(inner);
    }

    let is_constant = is_constant(values[1]);
    let operand = |value| {
        let loaded_from = match source(body, value) {
            Inst::Load {
                ty: Type::I8,
                address,
                offset,
            } if is_equality && !is_constant => Some((address, offset)),
            _ => None,
        };
        Operand {
            value: Some(value),
            loaded_from,
        }
    };
    Some(Compared {
        ty,
        operands: values.map(operand),
        is_signed: matches!(comparison, Less | LessEqual | Greater | GreaterEqual),
        is_equality,
        is_constant,
    })
}

/// A condition that is a number, and no truth value, is compared with zero.
fn tested(body: &Body, condition: Value) -> Option<Compared> {
    let ty = body.type_of(condition)?;
    let is_truth = ty == Type::I8 || matches!(source(body, condition), Inst::Compare(..));
    difference(body, condition).or((!is_truth).then(|| with_zero(ty, condition)))
}

fn with_zero(ty: Type, value: Value) -> Compared {
    let operand = |value| Operand {
        value,
        loaded_from: None,
    };
    Compared {
        ty,
        operands: [Some(value), None].map(operand),
        is_signed: false,
        is_equality: true,
        is_constant: true,
    }
}

/// Testing `a ^ b` or `a - b` for zero is a way to compare `a` with `b`.
fn difference(body: &Body, tested: Value) -> Option<Compared> {
    match body.insts[tested.index()] {
        Inst::Binary(BinaryOp::Xor | BinaryOp::Sub, ty, left, right) if ty.is_integer() => {
            // An operand that is itself tested against zero would lead further and further down.
            let is_zero = |it: Value| matches!(body.insts[it.index()], Inst::Const(_, 0));
            if is_zero(left) || is_zero(right) {
                return None;
            }
            compared(body, Comparison::Equal, ty, [left, right])
        }
        _ => None,
    }
}

/// The instruction that made a value, before it was widened.
fn source(body: &Body, mut value: Value) -> Inst {
    while let Inst::Convert(Conversion::ZeroExtend | Conversion::SignExtend, _, narrow) =
        body.insts[value.index()]
    {
        value = narrow;
    }
    body.insts[value.index()]
}
