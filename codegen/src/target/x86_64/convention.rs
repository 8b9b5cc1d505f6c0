//! The System V calling convention of x86-64.

use mach_lower::ir::{Param, Shape, ShapeKind, Signature, Type};
use smallvec::{SmallVec, smallvec};

use crate::target::convention::{Convention, Passing, Places};

const FLOAT_REGISTERS: u32 = 8;

pub(super) fn system_v(signature: &Signature) -> Convention {
    let result = |result: &Param, places: &mut Places| match *result {
        Param::Scalar { ty, signed } => places.scalar(ty, ty, signed),
        Param::Aggregate(ref shape) => aggregate(shape, places),
    };
    let mut convention = Convention::with_result(signature, Places::new(6, FLOAT_REGISTERS), Places::new(2, 2), result);
    let places = &mut convention.arguments;
    convention.params.extend(signature.params.iter().map(|param| match *param {
        // The ABI leaves the upper bits open, but Clang's code relies on 32 of them.
        Param::Scalar { ty, signed } => places.scalar(ty, ty.max(Type::I32), signed),
        Param::Aggregate(ref shape) => aggregate(shape, places),
    }));
    convention
}

/// Tells a variadic callee in `al` how many vector registers hold arguments.
pub(super) fn variadic_stub(convention: &Convention) -> Vec<u8> {
    let mov_al = [0xb0, (FLOAT_REGISTERS - convention.arguments.free_floats) as u8];
    let jmp_through_rsp = [0xff, 0xa4, 0x24];
    let callee = convention.arguments.stack_size.saturating_add(8);
    [&mov_al[..], &jmp_through_rsp, &callee.to_le_bytes()].concat()
}

/// An aggregate goes in registers as a whole or not at all.
fn aggregate(shape: &Shape, places: &mut Places) -> Passing {
    let fits = |parts: &SmallVec<[(u32, Type); 2]>| {
        let integers = parts.iter().filter(|(_, carrier)| carrier.is_integer()).count() as u32;
        integers <= places.free_integers && parts.len() as u32 - integers <= places.free_floats
    };
    match classify(shape).filter(fits) {
        Some(parts) => {
            let piece =
                |(offset, carrier): (u32, Type)| places.piece(offset, carrier.size().min(shape.size - offset), carrier);
            Passing::Pieces(parts.into_iter().map(piece).collect())
        }
        None => Passing::Stack(places.stack(shape.size, shape.align)),
    }
}

/// The ABI's classes of an eightbyte. Of two that meet in one, the later wins.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Class {
    Padding,
    SseUp,
    Sse,
    Integer,
}

/// The offset and carrier of each register's part, or `None` for the memory class.
fn classify(shape: &Shape) -> Option<SmallVec<[(u32, Type); 2]>> {
    if shape.size > 16 || shape.leaves.iter().any(|&(offset, ty)| offset % ty.size() != 0) {
        return None;
    }
    let mut classes = [Class::Padding; 2];
    for &(offset, ty) in &shape.leaves {
        let class = &mut classes[offset as usize / 8];
        *class = (*class).max(if ty.is_integer() { Class::Integer } else { Class::Sse });
        if ty.is_vector() {
            classes[1] = classes[1].max(Class::SseUp);
        }
    }
    match (shape.kind, shape.size, classes) {
        (ShapeKind::Vector, 16, _) | (_, _, [Class::Sse, Class::SseUp]) => return Some(smallvec![(0, Type::I8x16)]),
        (ShapeKind::Vector, 8, _) => return Some(smallvec![(0, Type::F64)]),
        _ => {}
    }
    let part = |(offset, class)| match class {
        Class::Padding => None,
        Class::Integer => Some((offset, Type::I64)),
        Class::Sse | Class::SseUp => Some((offset, if shape.size - offset == 4 { Type::F32 } else { Type::F64 })),
    };
    Some([0, 8].into_iter().zip(classes).filter_map(part).collect())
}
