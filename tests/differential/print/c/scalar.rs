//! Mach's operators and casts on scalars, spelled out in C.

use crate::print::tamed;
use crate::program::{Dialect, Op, Scalar, Ty};

/// A C expression without effects, and its type in Mach.
pub struct Operand {
    pub text: String,
    pub ty: Scalar,
}

pub fn constant(ty: Scalar, value: i128) -> String {
    let name = ty.name();
    if ty.is_float() {
        return format!("(({name})({value} / 8.0))");
    }
    if ty.bits() <= 64 {
        return format!("(({name}){}ul)", value as u64);
    }

    let (high, low) = ((value >> 64) as u64, value as u64);
    let operand = Operand {
        text: format!("((i128)((u128){high}ul << 64 | {low}ul))"),
        ty: Scalar::Signed(128),
    };
    operation(Dialect::Seven, &Op::Cast, ty, &[operand])
}

/// An operation whose result is a `to`.
pub fn operation(dialect: Dialect, op: &Op, to: Scalar, operands: &[Operand]) -> String {
    let (first, last) = (&operands[0], &operands[operands.len() - 1]);
    let widest = first.ty.bits().max(last.ty.bits());

    // No C type holds both a negative number and every `u128`.
    let needs_big = match op {
        Op::Compare(_) => widest >= 128,
        Op::Shift(_) => dialect == Dialect::Seven,
        _ => widest.max(to.bits()) > 128,
    };
    let value = if needs_big {
        let value = on_big_integers(op, to, first, last);
        if to.bits() > 128 {
            return format!("wrap({value}, {}, {})", to.bits(), u8::from(to.is_signed()));
        }
        value
    } else if first.ty.is_float() {
        on_floats(dialect, op, to, first, last)
    } else {
        on_integers(op, to, first, last)
    };
    format!("(({})({value}))", to.name())
}

/// Computes in an unsigned type, which wraps.
fn on_integers(op: &Op, to: Scalar, first: &Operand, last: &Operand) -> String {
    let (ty, left, right) = (to.name(), &first.text, &last.text);
    let unsigned = if to.bits() > 64 { "u128" } else { "u64" };
    match *op {
        Op::Unary("!") => format!("!{left}"),
        Op::Unary(op) => format!("{op}({unsigned}){left}"),
        Op::Binary(op) => format!("({unsigned}){left} {op} ({unsigned}){right}"),
        Op::Divide { op, complement } if complement => {
            format!("{left} {op} ({ty})(~({right} & 63) - 1)")
        }
        Op::Divide { op, .. } => format!("{left} {op} ({ty})(({right} & 63) + 1)"),
        Op::DivideBy(op, divisor) => format!("{left} {op} ({ty}){divisor}"),
        Op::Shift(op) => {
            let widen = if op == "<<" { "(u64)" } else { "" };
            format!("{widen}{left} {op} ({right} & {})", to.bits().max(32) - 1)
        }
        Op::Compare(op) => format!("(i128){left} {op} (i128){right}"),
        Op::Logical(op) => format!("{left} {op} {right}"),
        Op::Cast if to.bits() == 1 => format!("{left} != 0"),
        Op::Cast => left.clone(),
        Op::Bitcast => bitcast(first, to),
        _ => unreachable!("the other operations apply to every type"),
    }
}

fn on_floats(dialect: Dialect, op: &Op, to: Scalar, first: &Operand, last: &Operand) -> String {
    let (bits, left, right) = (first.ty.bits(), &first.text, &last.text);
    match *op {
        Op::Unary(op) => format!("{op}{left}"),
        Op::Binary("%") => format!("remainder{bits}({left}, {right})"),
        Op::Binary(op) => format!("opaque{bits}({left}) {op} opaque{bits}({right})"),
        Op::Compare(op) => format!("{left} {op} {right}"),
        Op::Cast if to.is_float() => format!("opaque{bits}({left})"),
        Op::Cast if dialect == Dialect::Seven => {
            let is_signed = u8::from(to.is_signed());
            format!("saturate({left}, {}, {is_signed})", to.bits())
        }
        Op::Cast if to == Scalar::Signed(32) => format!("whole32({left})"),
        Op::Cast if to == Scalar::Unsigned(64) => format!("whole_unsigned({left})"),
        Op::Cast => format!("whole({left})"),
        Op::Bitcast => bitcast(first, to),
        _ => unreachable!("floats have no other operations"),
    }
}

/// Computes on the prelude's `big`. The result is one too if `to` has over 128 bits.
fn on_big_integers(op: &Op, to: Scalar, first: &Operand, last: &Operand) -> String {
    let (left, right) = (big(first), big(last));
    let value = match *op {
        Op::Compare(op) => return format!("big_compare({left}, {right}) {op} 0"),
        Op::Cast if to.bits() == 1 => return format!("big_compare({left}, widen(0, 0)) != 0"),
        Op::Cast => left,
        Op::Unary("-") => format!("big_negate({left})"),
        Op::Unary(_) => format!("big_not({left})"),
        Op::Binary(op) => format!("{}({left}, {right})", big_function(op)),
        Op::Shift(op) => {
            let count = format!("big_count({right}, {})", to.bits());
            format!("{}({left}, {count})", big_function(op))
        }
        Op::Divide { op, complement } => {
            let mut divisor = format!("widen((low({right}) & 63) + 1, 0)");
            if complement {
                let (bits, is_signed) = (to.bits(), u8::from(to.is_signed()));
                divisor = format!("wrap(big_not({divisor}), {bits}, {is_signed})");
            }
            format!("{}({left}, {divisor})", big_function(op))
        }
        Op::DivideBy(op, divisor) => format!("{}({left}, widen({divisor}, 1))", big_function(op)),
        _ => unreachable!("wide integers have no other operations"),
    };

    if to.bits() > 128 {
        value
    } else {
        format!("low({value})")
    }
}

pub fn big(operand: &Operand) -> String {
    if operand.ty.bits() > 128 {
        return operand.text.clone();
    }
    let is_signed = u8::from(operand.ty.is_signed());
    format!("widen({}, {is_signed})", operand.text)
}

fn big_function(op: &str) -> &'static str {
    match op {
        "+" => "big_add",
        "-" => "big_subtract",
        "*" => "big_multiply",
        "/" => "big_quotient",
        "%" => "big_remainder",
        "&" => "big_and",
        "|" => "big_or",
        "^" => "big_xor",
        "<<" => "big_left",
        _ => "big_right",
    }
}

fn bitcast(operand: &Operand, to: Scalar) -> String {
    let value = tamed(Ty::Scalar(operand.ty), operand.text.clone());
    let (from, to) = (operand.ty.name(), to.name());
    format!("(union {{ {from} from; {to} to; }}){{ {value} }}.to")
}
