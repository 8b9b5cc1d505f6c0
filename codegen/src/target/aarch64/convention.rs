//! The AAPCS64 calling convention, in which Linux passes a variadic tail like any other argument.

use mach_lower::ir::{Param, Shape, ShapeKind, Signature, Type};

use crate::target::convention::{ArgumentSpace, Convention, Passing, STACK_ALIGN};

const REGISTERS: u32 = 8;

pub(super) fn aapcs64(signature: &Signature) -> Convention {
    let space = || ArgumentSpace::new(REGISTERS, REGISTERS);
    let mut convention = Convention::with_result(signature, space(), space(), classify);
    // The address of a result travels in x8, which is no argument register.
    convention.arguments.free_integers = REGISTERS;
    convention.params.extend(
        signature
            .params
            .iter()
            .map(|param| classify(param, &mut convention.arguments)),
    );
    convention
}

fn classify(param: &Param, space: &mut ArgumentSpace) -> Passing {
    let shape = match *param {
        Param::Scalar { ty, signed } => return space.scalar(ty, ty, signed),
        Param::Aggregate(ref shape) => shape,
    };

    // Once an aggregate goes to the stack, no later argument may take a register of its kind.
    let align = shape.member_align.min(STACK_ALIGN);
    if let Some(member) = homogeneous_member(shape) {
        if shape.size / member.size() <= space.free_floats {
            let offsets = (0..shape.size).step_by(member.size() as usize);
            return Passing::Pieces(
                offsets
                    .map(|offset| space.piece(offset, member.size(), member))
                    .collect(),
            );
        }
        space.free_floats = 0;
    } else if shape.size > 16 {
        return Passing::Reference(space.locate(Type::ADDRESS));
    } else {
        // An aggregate aligned to 16 starts in an even register.
        if align == 16 && space.free_integers % 2 == 1 {
            space.register(Type::I64);
        }
        if shape.size.div_ceil(8) <= space.free_integers {
            return space.words(shape);
        }
        space.free_integers = 0;
    }
    Passing::Stack(space.stack(shape.size, align))
}

/// The member type of an aggregate that is one to four floats of one type, or vectors of one size,
/// and no padding.
fn homogeneous_member(shape: &Shape) -> Option<Type> {
    if shape.kind == ShapeKind::Vector {
        return [Type::F64, Type::I8x16]
            .into_iter()
            .find(|ty| ty.size() == shape.size);
    }

    let &(_, member) = shape.leaves.first()?;
    let size = member.size();
    let is_member =
        |&(offset, ty): &(u32, Type)| !ty.is_integer() && ty.size() == size && offset % size == 0;
    let is_filled = |offset| shape.leaves.iter().any(|leaf| leaf.0 == offset);
    (shape.size <= 4 * size
        && shape.leaves.iter().all(is_member)
        && (0..shape.size).step_by(size as usize).all(is_filled))
    .then_some(member)
}
