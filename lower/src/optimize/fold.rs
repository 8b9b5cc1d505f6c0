//! Rewrites one instruction as a simpler one, or as a value that exists already.
//!
//! Only the rules that open the way for another pass are here; Cranelift knows the rest of algebra.

use super::access::split_constant_term;
use super::constant::{self, ones, width};
use super::graph::Graph;
use crate::ir::{BinaryOp, Block, Comparison, Conversion, Inst, Type, Value};

/// How many instructions deep a rule looks into an operand.
const DEPTH: u32 = 8;

pub enum Folded {
    /// The instruction is not needed, since this has its result.
    Value(Value),
    /// An instruction with the same result and effect, which may be the one that was given.
    Inst(Inst),
}

pub fn fold(graph: &mut Graph, mut inst: Inst) -> Folded {
    for _ in 0..DEPTH {
        match step(graph, inst) {
            Some(Folded::Inst(simpler)) => inst = simpler,
            Some(value) => return value,
            None => break,
        }
    }
    Folded::Inst(inst)
}

/// Applies one rule, if any fits.
fn step(graph: &mut Graph, inst: Inst) -> Option<Folded> {
    match inst {
        Inst::Unary(op, ty, operand) if ty.is_integer() => {
            let result = constant::unary(op, ty, graph.bits(operand)?)?;
            number(graph, ty, result)
        }
        Inst::Binary(op, ty, left, right) if ty.is_integer() => binary(graph, op, ty, left, right),
        Inst::MulHigh {
            signed,
            left,
            right,
        } => {
            let high = constant::mul_high(signed, graph.bits(left)?, graph.bits(right)?);
            number(graph, Type::I64, high)
        }
        Inst::Compare(comparison, ty, left, right) if ty.is_integer() => {
            compare(graph, comparison, ty, left, right)
        }
        Inst::Convert(conversion, ty, operand) => convert(graph, conversion, ty, operand),
        Inst::Select {
            ty,
            condition,
            then,
            otherwise,
        } => select(graph, ty, condition, [then, otherwise]),
        Inst::ExtractLane(ty, vector, lane) => match graph.inst(vector) {
            Inst::Const(_, bits) => number(graph, ty, bits),
            Inst::InsertLane {
                lane: set, value, ..
            } if set == lane => Some(Folded::Value(value)),
            Inst::InsertLane { vector, .. } => simpler(Inst::ExtractLane(ty, vector, lane)),
            _ => None,
        },
        Inst::Load {
            ty,
            address,
            offset,
        } => {
            let (address, offset) = displace(graph, address, offset)?;
            simpler(Inst::Load {
                ty,
                address,
                offset,
            })
        }
        Inst::Store {
            value,
            address,
            offset,
        } => {
            let (address, offset) = displace(graph, address, offset)?;
            simpler(Inst::Store {
                value,
                address,
                offset,
            })
        }
        Inst::Branch {
            condition,
            then,
            otherwise,
        } => branch(graph, condition, [then, otherwise]),
        _ => None,
    }
}

fn simpler(inst: Inst) -> Option<Folded> {
    Some(Folded::Inst(inst))
}

fn truth(graph: &mut Graph, holds: bool) -> Option<Folded> {
    number(graph, Type::I8, holds.into())
}

fn number(graph: &mut Graph, ty: Type, bits: u64) -> Option<Folded> {
    Some(Folded::Value(graph.constant(ty, bits)))
}

fn branch(graph: &Graph, condition: Value, arms: [Block; 2]) -> Option<Folded> {
    if arms[0] == arms[1] {
        return simpler(Inst::Jump(arms[0]));
    }
    if let Some(bits) = graph.bits(condition) {
        return simpler(Inst::Jump(arms[usize::from(bits == 0)]));
    }
    let (condition, [then, otherwise]) = plainer_test(graph, condition, arms)?;
    simpler(Inst::Branch {
        condition,
        then,
        otherwise,
    })
}

fn binary(graph: &mut Graph, op: BinaryOp, ty: Type, left: Value, right: Value) -> Option<Folded> {
    use BinaryOp::{Add, And, Mul, Or, ShiftLeft, SignedDiv, SignedShiftRight, Sub};
    use BinaryOp::{UnsignedDiv, UnsignedShiftRight, Xor};

    // The rules below all have a constant on the right.
    let commutes = matches!(op, Add | Mul | And | Or | Xor);
    let bits = match (graph.bits(left), graph.bits(right)) {
        (Some(left), Some(right)) => {
            return number(graph, ty, constant::binary(op, ty, left, right)?);
        }
        (Some(_), None) if commutes => return simpler(Inst::Binary(op, ty, right, left)),
        (_, bits) => bits?,
    };

    let changes_nothing = match op {
        Add | Or | Xor | ShiftLeft | SignedShiftRight | UnsignedShiftRight => bits == 0,
        Mul | SignedDiv | UnsignedDiv => bits == 1,
        _ => false,
    };
    match (op, graph.inst(left)) {
        _ if changes_nothing => Some(Folded::Value(left)),
        (Mul, _) if bits == 0 => Some(Folded::Value(right)),
        (And, _) if possible_bits(graph, left, DEPTH) & bits == 0 => number(graph, ty, 0),
        (And, _) if possible_bits(graph, left, DEPTH) & !bits == 0 => Some(Folded::Value(left)),
        // `x - c` is `x + -c`, so that the rules for sums apply.
        (Sub, _) => {
            let negated = graph.constant(ty, bits.wrapping_neg());
            simpler(Inst::Binary(Add, ty, left, negated))
        }
        (Add, Inst::SlotAddress(slot, offset)) => {
            let offset = u32::try_from(bits.wrapping_add(offset.into())).ok()?;
            let inside = offset <= graph.body.slots[slot.index()].size;
            inside.then(|| Folded::Value(graph.leaf(Inst::SlotAddress(slot, offset))))
        }
        // `(x + a) + b` is `x + (a + b)`.
        (_, Inst::Binary(inner, _, operand, first)) if commutes && inner == op => {
            let both = constant::binary(op, ty, graph.bits(first)?, bits)?;
            simpler(Inst::Binary(op, ty, operand, graph.constant(ty, both)))
        }
        _ => None,
    }
}

fn compare(
    graph: &mut Graph,
    comparison: Comparison,
    ty: Type,
    left: Value,
    right: Value,
) -> Option<Folded> {
    if left == right {
        return truth(graph, constant::compare(comparison, ty, 0, 0));
    }

    // The rules below all test for equality with a constant on the right.
    let is_equality = matches!(comparison, Comparison::Equal | Comparison::NotEqual);
    let bits = match (graph.bits(left), graph.bits(right)) {
        (Some(left), Some(right)) => {
            return truth(graph, constant::compare(comparison, ty, left, right));
        }
        (Some(_), None) if is_equality => {
            return simpler(Inst::Compare(comparison, ty, right, left));
        }
        (None, Some(bits)) if is_equality => bits,
        // This drops the test of a saturating shift whose count is masked.
        (None, Some(limit))
            if comparison == Comparison::Below && possible_bits(graph, left, DEPTH) < limit =>
        {
            return truth(graph, true);
        }
        _ => return None,
    };

    let wants_equal = comparison == Comparison::Equal;
    match graph.inst(left) {
        Inst::SlotAddress(..) if bits == 0 => truth(graph, !wants_equal),
        _ if bits & !possible_bits(graph, left, DEPTH) != 0 => truth(graph, !wants_equal),
        // A comparison is 0 or 1, so testing it gives either itself or its opposite.
        Inst::Compare(..) if wants_equal == (bits == 1) => Some(Folded::Value(left)),
        Inst::Compare(inner, ty, left, right) if ty.is_integer() => {
            simpler(Inst::Compare(constant::opposite(inner), ty, left, right))
        }
        Inst::Convert(Conversion::ZeroExtend, _, narrow)
            if matches!(graph.inst(narrow), Inst::Compare(..)) =>
        {
            let bits = graph.constant(Type::I8, bits);
            simpler(Inst::Compare(comparison, Type::I8, narrow, bits))
        }
        _ => None,
    }
}

fn convert(graph: &mut Graph, conversion: Conversion, ty: Type, operand: Value) -> Option<Folded> {
    use Conversion::{Bitcast, Narrow, SignExtend, ZeroExtend};
    let from = graph.type_of(operand);
    match (conversion, graph.inst(operand)) {
        (Bitcast, Inst::Const(_, bits)) if width(from) == width(ty) || bits == 0 => {
            number(graph, ty, bits)
        }
        (ZeroExtend | Narrow, Inst::Const(_, bits)) => number(graph, ty, bits),
        (SignExtend, Inst::Const(_, bits)) => number(graph, ty, from.sign_extend(bits) as u64),
        (Bitcast, Inst::Convert(Bitcast, _, inner)) if graph.type_of(inner) == ty => {
            Some(Folded::Value(inner))
        }
        (Bitcast, Inst::Convert(Bitcast, _, inner)) => simpler(Inst::Convert(Bitcast, ty, inner)),
        (ZeroExtend | SignExtend, Inst::Convert(ZeroExtend, _, inner)) => {
            simpler(Inst::Convert(ZeroExtend, ty, inner))
        }
        (SignExtend, _) if possible_bits(graph, operand, DEPTH) <= ones(from) >> 1 => {
            simpler(Inst::Convert(ZeroExtend, ty, operand))
        }
        // The signed conversion is one instruction on every target.
        (Conversion::UnsignedToFloat, _) if possible_bits(graph, operand, DEPTH) >> 63 == 0 => {
            simpler(Inst::Convert(Conversion::SignedToFloat, ty, operand))
        }
        (Narrow, _) => field(graph, operand, 0, ty),
        _ => None,
    }
}

/// Finds the integer that was put at bit `shift` of `whole`, as promotion does for the members of a
/// union.
fn field(graph: &mut Graph, mut whole: Value, mut shift: u32, ty: Type) -> Option<Folded> {
    for _ in 0..2 * DEPTH {
        if shift + width(ty) > width(graph.type_of(whole)) {
            return None;
        }
        if graph.type_of(whole) == ty {
            return Some(Folded::Value(whole));
        }

        // Step to the operand that the wanted bits come from.
        let wanted = ones(ty) << shift;
        let count = |count| {
            graph
                .bits(count)
                .map(|bits| bits as u32 % width(graph.type_of(whole)))
        };
        (whole, shift) = match graph.inst(whole) {
            Inst::Const(_, bits) => return number(graph, ty, bits >> shift),
            _ if possible_bits(graph, whole, DEPTH) & wanted == 0 => return number(graph, ty, 0),
            Inst::Convert(
                Conversion::ZeroExtend | Conversion::SignExtend | Conversion::Narrow,
                _,
                inner,
            ) => (inner, shift),
            Inst::Binary(BinaryOp::Or, _, left, right)
                if possible_bits(graph, right, DEPTH) & wanted == 0 =>
            {
                (left, shift)
            }
            Inst::Binary(BinaryOp::Or, _, left, right)
                if possible_bits(graph, left, DEPTH) & wanted == 0 =>
            {
                (right, shift)
            }
            Inst::Binary(BinaryOp::And, _, left, mask) if graph.bits(mask)? & wanted == wanted => {
                (left, shift)
            }
            Inst::Binary(BinaryOp::ShiftLeft, _, left, by) => {
                (left, shift.checked_sub(count(by)?)?)
            }
            Inst::Binary(BinaryOp::UnsignedShiftRight, _, left, by) => (left, shift + count(by)?),
            _ => return None,
        };
    }
    None
}

/// The bits of an integer that may be set.
fn possible_bits(graph: &Graph, value: Value, depth: u32) -> u64 {
    let ty = graph.type_of(value);
    let Some(depth) = depth.checked_sub(1) else {
        return ones(ty);
    };
    let of = |operand| possible_bits(graph, operand, depth);
    let possible = match graph.inst(value) {
        Inst::Const(_, bits) => bits,
        Inst::Compare(..) => 1,
        Inst::Convert(Conversion::ZeroExtend | Conversion::Narrow, _, operand) => of(operand),
        Inst::Binary(BinaryOp::And, _, left, right) => of(left) & of(right),
        Inst::Binary(BinaryOp::Or, _, left, right) => of(left) | of(right),
        Inst::Binary(BinaryOp::UnsignedRem, _, _, right) => {
            u64::MAX.unbounded_shr(of(right).leading_zeros())
        }
        Inst::Binary(op @ (BinaryOp::ShiftLeft | BinaryOp::UnsignedShiftRight), _, left, right) => {
            graph
                .bits(right)
                .and_then(|count| constant::binary(op, ty, of(left), count))
                .unwrap_or(u64::MAX)
        }
        _ => u64::MAX,
    };
    possible & ones(ty)
}

fn select(graph: &mut Graph, ty: Type, condition: Value, arms: [Value; 2]) -> Option<Folded> {
    if let Some(bits) = graph.bits(condition) {
        return Some(Folded::Value(arms[usize::from(bits == 0)]));
    }
    if arms[0] == arms[1] {
        return Some(Folded::Value(arms[0]));
    }
    if let Some((condition, [then, otherwise])) = plainer_test(graph, condition, arms) {
        return simpler(Inst::Select {
            ty,
            condition,
            then,
            otherwise,
        });
    }

    // A choice between 1 and 0 is a comparison.
    let comparison = match (ty, arms.map(|arm| graph.bits(arm))) {
        (Type::I8, [Some(1), Some(0)]) => Comparison::NotEqual,
        (Type::I8, [Some(0), Some(1)]) => Comparison::Equal,
        _ => return None,
    };
    let tested = graph.type_of(condition);
    let zero = graph.constant(tested, 0);
    simpler(Inst::Compare(comparison, tested, condition, zero))
}

/// A simpler condition that makes the same choice between `arms`, and the arms in the order that it
/// needs.
fn plainer_test<T>(
    graph: &Graph,
    condition: Value,
    [then, otherwise]: [T; 2],
) -> Option<(Value, [T; 2])> {
    let is_zero = |value| graph.type_of(value).is_integer() && graph.bits(value) == Some(0);
    match graph.inst(condition) {
        Inst::Convert(Conversion::ZeroExtend | Conversion::SignExtend, _, tested) => {
            Some((tested, [then, otherwise]))
        }
        Inst::Compare(Comparison::NotEqual, _, tested, zero) if is_zero(zero) => {
            Some((tested, [then, otherwise]))
        }
        Inst::Compare(Comparison::Equal, _, tested, zero) if is_zero(zero) => {
            Some((tested, [otherwise, then]))
        }
        _ => None,
    }
}

/// Moves a constant term of an address into the offset of the access.
fn displace(graph: &Graph, address: Value, offset: i32) -> Option<(Value, i32)> {
    let (base, term) = split_constant_term(graph, address)?;
    Some((base, offset.checked_add(term)?))
}
