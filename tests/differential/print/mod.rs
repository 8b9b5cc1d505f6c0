//! A program's text in each language.
//!
//! Which NaN an operation gives is open, so a float passes through `tame`, which makes a NaN 0,
//! wherever its bits can be seen: in a bit cast, in a union and in the checksum.

pub mod c;
pub mod mach;

use crate::program::{Expr, Op, Param, Program, Scalar, Ty};

fn list(items: impl IntoIterator<Item = String>) -> String {
    items.into_iter().collect::<Vec<_>>().join(", ")
}

/// `text`, a value of type `ty`, made safe for its bits to be seen.
fn tamed(ty: Ty, text: String) -> String {
    match ty {
        Ty::Scalar(Scalar::Float(bits)) => format!("tame{bits}({text})"),
        _ => text,
    }
}

fn is_in_union(program: &Program, place: &Expr) -> bool {
    matches!(place.op, Op::Member(_)) && program.is_union(place.operands[0].ty)
}

/// The integer with the bits of a scalar, or the scalar itself.
fn as_integer(value: &Expr) -> Expr {
    match value.ty {
        Ty::Scalar(Scalar::Float(bits)) => {
            let unsigned = Ty::Scalar(Scalar::Unsigned(bits));
            Expr::new(unsigned, Op::Bitcast, [value.clone()])
        }
        _ => value.clone(),
    }
}

/// The width of an integer that `mix` cannot take whole.
fn wide_bits(ty: Ty) -> Option<u32> {
    match ty {
        Ty::Scalar(scalar) if scalar.bits() > 64 => Some(scalar.bits()),
        _ => None,
    }
}

/// What follows the value that a loop's counter starts from.
fn turns_mask(turns: &Expr) -> &'static str {
    match turns.op {
        Op::Const(_) => "",
        _ => " & 3",
    }
}

fn star(param: &Param) -> &'static str {
    if param.is_pointer { "*" } else { "" }
}
