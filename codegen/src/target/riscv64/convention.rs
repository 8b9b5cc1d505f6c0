//! The LP64 calling conventions of RISC-V.

use mach_lower::ir::{Param, Shape, ShapeKind, Signature, Type};

use crate::target::convention::{Convention, Passing, Places};

/// `FLOAT_SIZE` is the size of the widest float that travels in a floating-point register.
pub(super) fn lp64<const FLOAT_SIZE: u32>(signature: &Signature) -> Convention {
    let named = |param: &Param, places: &mut Places| {
        with_floats(param, FLOAT_SIZE, places).unwrap_or_else(|| with_integers(param, places))
    };
    let mut convention =
        Convention::with_result(signature, Places::new(8, 8), Places::new(2, 2), named);
    let places = &mut convention.arguments;
    let fixed = signature
        .fixed_params
        .map_or(usize::MAX, |count| count as usize);
    for (index, param) in signature.params.iter().enumerate() {
        convention.params.push(if index < fixed {
            named(param, places)
        } else {
            variadic(param, places)
        });
    }
    convention
}

fn variadic(param: &Param, places: &mut Places) -> Passing {
    if matches!(
        param,
        Param::Aggregate(Shape {
            size: 16,
            align: 16,
            ..
        })
    ) && places.free_integers % 2 == 1
    {
        places.register(Type::I64);
    }
    with_integers(param, places)
}

/// Places a float, or a record of one float, two floats, or a float and an integer, if registers are left for it.
fn with_floats(param: &Param, float_size: u32, places: &mut Places) -> Option<Passing> {
    let leaves = match param {
        Param::Scalar { ty, .. } => &[(0, *ty)][..],
        Param::Aggregate(Shape {
            kind: ShapeKind::Record,
            leaves,
            ..
        }) if leaves.len() <= 2 => leaves,
        Param::Aggregate(_) => return None,
    };
    let floats = leaves
        .iter()
        .filter(|(_, ty)| ty.is_float() && ty.size() <= float_size)
        .count() as u32;
    let integers = leaves.iter().filter(|(_, ty)| ty.is_integer()).count() as u32;
    let fits = (1..=places.free_floats).contains(&floats) && integers <= places.free_integers;
    (fits && floats + integers == leaves.len() as u32).then(|| {
        Passing::Pieces(
            leaves
                .iter()
                .map(|&(offset, ty)| places.piece(offset, ty.size(), ty))
                .collect(),
        )
    })
}

fn with_integers(param: &Param, places: &mut Places) -> Passing {
    match *param {
        // Registers hold every 32-bit integer sign-extended, an unsigned one too.
        Param::Scalar { ty, signed } => places.scalar(ty, Type::I64, signed || ty == Type::I32),
        Param::Aggregate(ref shape) if shape.size > 16 => {
            Passing::Reference(places.place(Type::ADDRESS))
        }
        Param::Aggregate(ref shape) if places.free_integers == 0 && shape.size > 0 => {
            Passing::Stack(places.stack(shape.size, shape.align))
        }
        Param::Aggregate(ref shape) => places.words(shape),
    }
}
