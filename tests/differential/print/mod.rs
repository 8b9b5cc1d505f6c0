//! A program's text in each language.
//!
//! Which NaN an operation gives is open, so a float passes through `tame`, which makes a NaN 0, wherever its bits can
//! be seen: in a bit cast, in a union and in the checksum.

pub mod c;
pub mod mach;

use crate::program::{Expr, Op, Program, Scalar, Ty};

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
        Ty::Scalar(Scalar::Float(bits)) => Expr::new(
            Ty::Scalar(Scalar::Unsigned(bits)),
            Op::Bitcast,
            [value.clone()],
        ),
        _ => value.clone(),
    }
}
