//! The LP64 calling conventions of RISC-V.

use mach_lower::ir::{Param, Shape, ShapeKind, Signature, Type};

use crate::target::convention::{ArgumentSpace, Convention, Passing};

/// `FLOAT_SIZE` is the size of the widest float that travels in a floating-point register.
pub(super) fn lp64<const FLOAT_SIZE: u32>(signature: &Signature) -> Convention {
    let named = |param: &Param, space: &mut ArgumentSpace| {
        with_floats(param, FLOAT_SIZE, space).unwrap_or_else(|| with_integers(param, space))
    };
    let mut convention = Convention::with_result(
        signature,
        ArgumentSpace::new(8, 8),
        ArgumentSpace::new(2, 2),
        named,
    );
    let space = &mut convention.arguments;
    let fixed = signature
        .fixed_params
        .map_or(usize::MAX, |count| count as usize);
    for (index, param) in signature.params.iter().enumerate() {
        convention.params.push(if index < fixed {
            named(param, space)
        } else {
            variadic(param, space)
        });
    }
    convention
}

fn variadic(param: &Param, space: &mut ArgumentSpace) -> Passing {
    // An aggregate aligned to 16 starts in an even register.
    if let Param::Aggregate(shape) = param
        && (shape.size, shape.align) == (16, 16)
        && space.free_integers % 2 == 1
    {
        space.register(Type::I64);
    }
    with_integers(param, space)
}

/// ArgumentSpace a float, or a record of one float, two floats, or a float and an integer, if
/// registers are left for it.
fn with_floats(param: &Param, float_size: u32, space: &mut ArgumentSpace) -> Option<Passing> {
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
    let fits = (1..=space.free_floats).contains(&floats) && integers <= space.free_integers;
    (fits && floats + integers == leaves.len() as u32).then(|| {
        Passing::Pieces(
            leaves
                .iter()
                .map(|&(offset, ty)| space.piece(offset, ty.size(), ty))
                .collect(),
        )
    })
}

fn with_integers(param: &Param, space: &mut ArgumentSpace) -> Passing {
    match *param {
        // Registers hold every 32-bit integer sign-extended, an unsigned one too.
        Param::Scalar { ty, signed } => space.scalar(ty, Type::I64, signed || ty == Type::I32),
        Param::Aggregate(ref shape) if shape.size > 16 => {
            Passing::Reference(space.locate(Type::ADDRESS))
        }
        Param::Aggregate(ref shape) if space.free_integers == 0 && shape.size > 0 => {
            Passing::Stack(space.stack(shape.size, shape.align))
        }
        Param::Aggregate(ref shape) => space.words(shape),
    }
}
