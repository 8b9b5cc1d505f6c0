//! The System V calling convention of x86-64.

use mach_lower::ir::{Param, Shape, ShapeKind, Signature, Type};
use smallvec::{SmallVec, smallvec};

use crate::target::convention::{ArgumentSpace, Convention, Passing, STACK_ALIGN};

const FLOAT_REGISTERS: u32 = 8;

pub(super) fn system_v(signature: &Signature) -> Convention {
    let result = |result: &Param, space: &mut ArgumentSpace| match *result {
        Param::Scalar { ty, signed } => space.scalar(ty, ty, signed),
        Param::Aggregate(ref shape) => aggregate(shape, space),
    };
    let mut convention = Convention::with_result(
        signature,
        ArgumentSpace::new(6, FLOAT_REGISTERS),
        ArgumentSpace::new(2, 2),
        result,
    );
    let space = &mut convention.arguments;
    convention
        .params
        .extend(signature.params.iter().map(|param| match *param {
            // The ABI leaves the upper bits open, but Clang's code relies on 32 of them.
            Param::Scalar { ty, signed } => space.scalar(ty, ty.max(Type::I32), signed),
            Param::Aggregate(ref shape) => aggregate(shape, space),
        }));
    convention
}

/// Tells a variadic callee in `al` how many vector registers hold arguments, and moves stack
/// arguments that need more than the stack's alignment to where they have it.
pub(super) fn call_stub(convention: &Convention) -> Vec<u8> {
    let ArgumentSpace {
        stack_size,
        stack_align,
        free_floats,
        ..
    } = convention.arguments;
    let set_al = [0xb0, (FLOAT_REGISTERS - free_floats) as u8];
    let with = |opcode: &[u8], operand: u32| [opcode, &operand.to_le_bytes()].concat();
    if stack_align <= STACK_ALIGN {
        return [
            &set_al[..],
            &with(&[0xff, 0xa4, 0x24], stack_size.wrapping_add(8)),
        ]
        .concat(); // jmp [rsp + callee]
    }
    [
        &[0x55, 0x48, 0x89, 0xe5][..],          // push rbp; mov rbp, rsp
        &with(&[0x48, 0x81, 0xec], stack_size), // sub rsp, size
        &with(&[0x48, 0x81, 0xe4], stack_align.wrapping_neg()), // and rsp, -align
        &with(&[0x41, 0xbb], stack_size),       // mov r11d, size
        &[0x4a, 0x8b, 0x44, 0x1d, 0x08],        // 1: mov rax, [rbp + r11 + 8]
        &[0x4a, 0x89, 0x44, 0x1c, 0xf8],        // mov [rsp + r11 - 8], rax
        &[0x41, 0x83, 0xeb, 0x08, 0x75, 0xf0],  // sub r11d, 8; jnz 1b
        &set_al,
        &with(&[0xff, 0x95], stack_size.wrapping_add(16)), // call [rbp + callee]
        &[0xc9, 0xc3],                                     // leave; ret
    ]
    .concat()
}

/// An aggregate goes in registers as a whole or not at all.
fn aggregate(shape: &Shape, space: &mut ArgumentSpace) -> Passing {
    let fits = |parts: &SmallVec<[(u32, Type); 2]>| {
        let integers = parts
            .iter()
            .filter(|(_, carrier)| carrier.is_integer())
            .count() as u32;
        integers <= space.free_integers && parts.len() as u32 - integers <= space.free_floats
    };
    match classify(shape).filter(fits) {
        Some(parts) => {
            let piece = |(offset, carrier): (u32, Type)| {
                space.piece(offset, carrier.size().min(shape.size - offset), carrier)
            };
            Passing::Pieces(parts.into_iter().map(piece).collect())
        }
        None => Passing::Stack(space.stack(shape.size, shape.align)),
    }
}

/// The ABI's classes of an eightbyte. Of two that meet in one, the later wins.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum EightbyteClass {
    Padding,
    SseUp,
    Sse,
    Integer,
}

/// The offset and carrier of each register's part, or `None` for the memory class.
fn classify(shape: &Shape) -> Option<SmallVec<[(u32, Type); 2]>> {
    if shape.size > 16
        || shape
            .leaves
            .iter()
            .any(|&(offset, ty)| offset % ty.size() != 0)
    {
        return None;
    }

    let mut classes = [EightbyteClass::Padding; 2];
    for &(offset, ty) in &shape.leaves {
        let class = &mut classes[offset as usize / 8];
        *class = (*class).max(if ty.is_integer() {
            EightbyteClass::Integer
        } else {
            EightbyteClass::Sse
        });
        if ty.is_vector() {
            classes[1] = classes[1].max(EightbyteClass::SseUp);
        }
    }

    // A vector fills one register, where the rule for eightbytes would give it two.
    match (shape.kind, shape.size, classes) {
        (ShapeKind::Vector, 16, _) | (_, _, [EightbyteClass::Sse, EightbyteClass::SseUp]) => {
            return Some(smallvec![(0, Type::I8x16)]);
        }
        (ShapeKind::Vector, 8, _) => return Some(smallvec![(0, Type::F64)]),
        _ => {}
    }

    let part = |(offset, class)| match class {
        EightbyteClass::Padding => None,
        EightbyteClass::Integer => Some((offset, Type::I64)),
        EightbyteClass::Sse | EightbyteClass::SseUp => Some((
            offset,
            if shape.size - offset == 4 {
                Type::F32
            } else {
                Type::F64
            },
        )),
    };
    Some([0, 8].into_iter().zip(classes).filter_map(part).collect())
}
