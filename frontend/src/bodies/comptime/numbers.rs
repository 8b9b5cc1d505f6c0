//! Evaluates operators and casts on constant numbers and vectors, by the rules of the dialect.

use super::eval::{Evaluated, NoValue, run_time};
use super::{arithmetic, exact, wrapping};
use crate::bodies::BodyChecker;
use crate::dialect::Rule;
use crate::program::Const;
use crate::source::Span;
use crate::typed::{BinaryOp, UnaryOp};
use crate::types::{IntType, Integer, Kind, TypeId};

/// A constant and its public type.
pub struct Typed {
    pub value: Const,
    pub ty: TypeId,
}

impl Typed {
    fn integer(&self) -> Option<Integer> {
        match self.value {
            // An address that is only a number is unsigned.
            Const::Int(stored) => {
                let ty = self.ty.as_int().unwrap_or(IntType::U64);
                Some(Integer::of_constant(stored, ty))
            }
            _ => None,
        }
    }

    fn float(&self) -> Option<f64> {
        match self.value {
            Const::Float(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }
}

/// What becomes of an integer result that its type does not hold.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Overflow {
    KeptTo64Bits,
    KeptTo128Bits,
    Wraps,
}

impl BodyChecker<'_, '_> {
    /// `op operand`
    pub(super) fn operate_on_one(&self, op: UnaryOp, operand: Typed, span: Span) -> Evaluated {
        const SIGN_BIT: u64 = 1 << 63;
        if let Some(lanes) = self.lanes(&operand) {
            return each_lane(lanes, |lane| self.operate_on_one(op, lane, span));
        }

        let result = match (op, operand.value, operand.ty.as_int()) {
            (UnaryOp::Negate, Const::Float(bits), _) => return Ok(Const::Float(bits ^ SIGN_BIT)),
            (UnaryOp::Not, Const::Int(value), _) => Ok((value == 0).into()),
            (UnaryOp::Complement, Const::Int(value), Some(ty)) => wrapping::complement(value, ty),
            (UnaryOp::Negate, Const::Int(value), Some(ty)) => match self.overflow(ty) {
                Overflow::KeptTo64Bits => arithmetic::exact(-value),
                Overflow::KeptTo128Bits => exact::negate(value, ty),
                Overflow::Wraps => wrapping::negate(value, ty),
            },
            _ => return Err(run_time(span)),
        };
        integer_result(result, span)
    }

    /// `a op b`. For `&&` and `||`, the left side has not settled the result.
    pub(super) fn operate(&self, op: BinaryOp, a: Typed, b: Typed, span: Span) -> Evaluated {
        if let (Some(left), Some(right)) = (self.lanes(&a), self.lanes(&b)) {
            return each_lane(left.into_iter().zip(right), |(a, b)| {
                let mask = IntType::unsigned(self.types.layout(a.ty).size);
                Ok(match self.operate(op, a, b, span)? {
                    Const::Int(holds) if op.is_comparison() => Const::Int(mask.wrap(-holds)),
                    lane => lane,
                })
            });
        }

        if let (true, Const::Int(right)) = (op.is_logical(), &b.value) {
            return Ok(Const::Int((*right != 0).into()));
        }
        if let (Some(left), Some(right)) = (a.integer(), b.integer()) {
            let [ty, other] = [a.ty, b.ty].map(|ty| ty.as_int().unwrap_or(IntType::U64));
            let result = match self.overflow(ty).max(self.overflow(other)) {
                Overflow::KeptTo64Bits => arithmetic::integer(op, left.bits(), right.bits()),
                Overflow::KeptTo128Bits => exact::binary(op, left, right, ty),
                Overflow::Wraps => wrapping::binary(op, left, right, ty),
            };
            return integer_result(result, span);
        }

        let (Some(left), Some(right), Some(ty)) = (a.float(), b.float(), a.ty.as_float()) else {
            return operate_on_addresses(op, a.value, b.value).ok_or(run_time(span));
        };
        if op != BinaryOp::Rem || !self.body.arithmetic.float_remainder_is_exact {
            Ok(arithmetic::float(op, left, right, ty))
        } else if right == 0.0 {
            Err(NoValue::Undefined(span, "division by zero"))
        } else {
            Ok(arithmetic::rounded(left % right, ty))
        }
    }

    /// `operand::to`, between numbers or lane by lane.
    pub(super) fn convert_constant(&self, operand: Typed, to: TypeId, span: Span) -> Evaluated {
        if let Kind::Vector(lane, _) | Kind::Array(lane, _) = *self.types.kind(to) {
            let lanes = self.elements(&operand).ok_or(run_time(span))?;
            let lane = self.types.public(lane);
            return each_lane(lanes, |each| self.convert_constant(each, lane, span));
        }

        match (operand.integer(), operand.float(), self.types.kind(to)) {
            (Some(value), _, &Kind::Int(ty)) => integer_result(wrapping::convert(value, ty), span),
            (Some(value), _, &Kind::Float(ty)) => Ok(arithmetic::int_to_float(value, ty)),
            (_, Some(_), Kind::Float(_)) if operand.ty == to => Ok(operand.value),
            (_, Some(value), &Kind::Float(ty)) => Ok(arithmetic::resize_float(value, ty)),
            (_, Some(value), &Kind::Int(ty)) if self.body.arithmetic.float_casts_saturate => {
                let whole = arithmetic::whole_part(value, ty);
                whole.map(Const::Int).ok_or(NoValue::Unfit(span, value, ty))
            }
            (_, Some(value), &Kind::Int(ty)) => Ok(Const::Int(arithmetic::float_to_int(value, ty))),
            (_, _, Kind::Int(ty))
                if matches!(operand.value, Const::Address(..)) && ty.size() == 8 =>
            {
                Ok(operand.value)
            }
            _ => Err(run_time(span)),
        }
    }

    /// `operand:~to`, where neither holds a record, and an address stays whole.
    pub(super) fn reinterpret_constant(&self, operand: Typed, to: TypeId) -> Option<Const> {
        let is_word = to.is_int() || self.types.is_address(to);
        if operand.ty == to || is_word && matches!(operand.value, Const::Address(..)) {
            return Some(operand.value);
        }
        let is_scalar = |ty: TypeId| ty.is_numeric() || self.types.is_address(ty);
        let is_allowed =
            is_scalar(operand.ty) && is_scalar(to) || self.has(Rule::VectorConversions);
        if !is_allowed || self.types.known_layout(to)?.size > MAX_REINTERPRETED {
            return None;
        }

        let mut bytes = Vec::new();
        self.encode(operand, &mut bytes)?;
        self.decode(&bytes, to)
    }

    /// Appends the bytes of a number, or of an array or vector of them.
    fn encode(&self, constant: Typed, bytes: &mut Vec<u8>) -> Option<()> {
        let size = self.types.known_layout(constant.ty)?.size as usize;
        let end = bytes.len() + size;
        if let Some(value) = constant.integer() {
            bytes.extend(value.bytes(size));
        } else if let (Some(value), Some(ty)) = (constant.float(), constant.ty.as_float()) {
            bytes.extend(&ty.encode(value).to_le_bytes()[..size]);
        } else if size > 0 {
            for element in self.elements(&constant)? {
                self.encode(element, bytes)?;
            }
        }

        // A vector may end in padding.
        bytes.resize(end, 0);
        Some(())
    }

    /// The constant of type `ty` that has these bytes.
    fn decode(&self, bytes: &[u8], ty: TypeId) -> Option<Const> {
        let mut low = [0; 16];
        let (kept, _) = bytes.split_at(bytes.len().min(low.len()));
        low[..kept.len()].copy_from_slice(kept);
        let bits = i128::from_le_bytes(low);

        match *self.types.kind(self.types.public(ty)) {
            Kind::Int(int) => {
                // The bytes of a wider integer may say more than a constant holds.
                let value = Integer::of_constant(int.wrap(bits), int);
                let is_whole = value.bytes(bytes.len()).eq(bytes.iter().copied());
                (is_whole && int.constants().contains(&value)).then(|| Const::Int(value.bits()))
            }
            Kind::Float(float) => Some(Const::Float(float.decode(bits as u64).to_bits())),
            Kind::RawPointer | Kind::Pointer(_) | Kind::Function(_) => Some(Const::Int(bits)),
            Kind::Array(element, length) | Kind::Vector(element, length) => {
                let stride = self.types.known_layout(element)?.size as usize;
                let parts = bytes.chunks(stride.max(1)).take(length as usize);
                let elements = parts.map(|part| self.decode(part, element));
                Some(Const::Elements(elements.collect::<Option<_>>()?))
            }
            _ => None,
        }
    }

    fn overflow(&self, ty: IntType) -> Overflow {
        if !ty.is_wide() && !self.has(Rule::LiteralArithmeticWraps) {
            Overflow::KeptTo64Bits
        } else if self.is_exact {
            Overflow::KeptTo128Bits
        } else {
            Overflow::Wraps
        }
    }

    /// The lanes of a vector, where operators on them are constant.
    fn lanes(&self, vector: &Typed) -> Option<Vec<Typed>> {
        let is_vector = matches!(self.types.kind(vector.ty), Kind::Vector(..));
        if is_vector && self.has(Rule::VectorConversions) {
            self.elements(vector)
        } else {
            None
        }
    }

    /// The elements of an array or a vector.
    fn elements(&self, whole: &Typed) -> Option<Vec<Typed>> {
        let (Kind::Array(element, length) | Kind::Vector(element, length)) =
            *self.types.kind(whole.ty)
        else {
            return None;
        };

        let ty = self.types.public(element);
        let values = match &whole.value {
            Const::Elements(values) => values.to_vec(),
            Const::Bytes(bytes) => bytes.iter().map(|&byte| Const::Int(byte.into())).collect(),
            Const::Zero => vec![self.zero(ty); length as usize],
            _ => return None,
        };
        let typed = values.into_iter().map(|value| Typed { value, ty });
        Some(typed.collect())
    }
}

/// The most bytes that a constant `:~` takes apart.
const MAX_REINTERPRETED: u64 = 4096;

fn each_lane<T>(
    lanes: impl IntoIterator<Item = T>,
    evaluate: impl FnMut(T) -> Evaluated,
) -> Evaluated {
    let lanes = lanes.into_iter().map(evaluate);
    Ok(Const::Elements(lanes.collect::<Result<_, _>>()?))
}

/// `left op right`, where one is an address that only the linker knows.
fn operate_on_addresses(op: BinaryOp, left: Const, right: Const) -> Option<Const> {
    let holds = match (left, right) {
        (Const::Address(anchor, start), Const::Int(step))
            if matches!(op, BinaryOp::Add | BinaryOp::Sub) =>
        {
            let step = if op == BinaryOp::Add { step } else { -step };
            return Some(Const::Address(anchor, start.wrapping_add(step as i64)));
        }
        (Const::Address(anchor, a), Const::Address(other, b))
            if op.is_comparison() && anchor == other =>
        {
            arithmetic::holds(op, Some(a.cmp(&b)))
        }
        // Equal strings are stored once, so comparing their addresses compares their text.
        (Const::Address(..), Const::Address(..) | Const::Int(0))
        | (Const::Int(0), Const::Address(..))
            if op.is_equality() =>
        {
            op == BinaryOp::NotEqual
        }
        _ => return None,
    };
    Some(Const::Int(holds.into()))
}

fn integer_result(result: Result<i128, &'static str>, span: Span) -> Evaluated {
    result
        .map(Const::Int)
        .map_err(|message| NoValue::Undefined(span, message))
}
