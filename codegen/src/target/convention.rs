//! Where a call's arguments and result travel, in terms that every target's C convention can be put
//! in.
//!
//! Cranelift sees only the registers. Stack arguments are plain stores at the stack pointer and
//! plain loads above the frame record, so an aggregate of any size needs no help from it.

use mach_lower::ir::{Param, Shape, Signature, Type};
use smallvec::{SmallVec, smallvec};

/// What the stack pointer is aligned to on every target. Storage that needs more is aligned at run
/// time.
pub(crate) const STACK_ALIGN: u32 = 16;

/// Stack arguments begin this far above the frame pointer.
pub(crate) const FRAME_RECORD_SIZE: u32 = 16;

/// How the arguments and the result of one signature travel.
#[derive(Debug, Default)]
pub(crate) struct Convention {
    pub params: SmallVec<[Passing; 6]>,
    pub arguments: ArgumentSpace,
    /// `Reference` means that the caller passes the address where the result goes.
    pub result: Option<Passing>,
    pub results: ArgumentSpace,
}

/// How one value travels.
#[derive(Debug)]
pub(crate) enum Passing {
    /// A scalar, or an aggregate in parts.
    Pieces(SmallVec<[Piece; 2]>),
    /// An aggregate that is copied to this offset among the stack arguments.
    Stack(u32),
    /// The address of a copy that the caller makes.
    Reference(ArgumentLocation),
}

/// The part of a value that one register or stack word carries.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Piece {
    /// Within the value.
    pub offset: u32,
    pub size: u32,
    /// The type that it travels as, which may be wider.
    pub carrier: Type,
    /// Whether a wider carrier repeats the sign of a scalar.
    pub signed: bool,
    pub location: ArgumentLocation,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum ArgumentLocation {
    /// Indexes [`ArgumentSpace::registers`].
    Register(u8),
    Stack(u32),
}

/// The registers and stack bytes handed out so far, in one direction.
#[derive(Debug, Default)]
pub(crate) struct ArgumentSpace {
    /// Integer types take the next integer register, the others the next floating-point one.
    pub registers: SmallVec<[Type; 16]>,
    pub stack_size: u32,
    pub stack_align: u32,
    pub free_integers: u32,
    pub free_floats: u32,
}

impl Convention {
    /// Starts with the result of `signature`, which `classify` places or refuses to return in
    /// registers.
    pub fn with_result(
        signature: &Signature,
        arguments: ArgumentSpace,
        mut results: ArgumentSpace,
        classify: impl FnOnce(&Param, &mut ArgumentSpace) -> Passing,
    ) -> Convention {
        let mut result = signature
            .result
            .as_ref()
            .map(|it| classify(it, &mut results));
        if let Some(Passing::Stack(_) | Passing::Reference(_)) = result {
            // The caller passes the address of the result, as a hidden first argument.
            results = ArgumentSpace::default();
            result = Some(Passing::Reference(ArgumentLocation::Register(0)));
        }

        let mut convention = Convention {
            params: SmallVec::new(),
            arguments,
            result,
            results,
        };
        if convention.returns_in_memory() {
            convention.arguments.register(Type::ADDRESS);
        }
        convention
    }

    /// Whether the first register is the address of the result.
    pub fn returns_in_memory(&self) -> bool {
        matches!(self.result, Some(Passing::Reference(_)))
    }
}

impl Passing {
    /// How a scalar travels.
    pub fn only_piece(&self) -> Piece {
        match self {
            Passing::Pieces(pieces) => pieces[0],
            Passing::Stack(_) | Passing::Reference(_) => unreachable!("a scalar is one piece"),
        }
    }
}

impl ArgumentSpace {
    pub fn new(free_integers: u32, free_floats: u32) -> ArgumentSpace {
        ArgumentSpace {
            free_integers,
            free_floats,
            ..ArgumentSpace::default()
        }
    }

    /// The next register for `ty`, if one is left.
    pub fn register(&mut self, ty: Type) -> Option<ArgumentLocation> {
        let free = if ty.is_integer() {
            &mut self.free_integers
        } else {
            &mut self.free_floats
        };
        *free = free.checked_sub(1)?;
        self.registers.push(ty);
        Some(ArgumentLocation::Register(self.registers.len() as u8 - 1))
    }

    /// The offset of the next `size` bytes of stack, which come in multiples of eight.
    pub fn stack(&mut self, size: u32, align: u32) -> u32 {
        let round =
            |bytes: u32, align: u32| bytes.checked_next_multiple_of(align).unwrap_or(u32::MAX);
        let offset = round(self.stack_size, align.max(8));
        self.stack_size = offset.saturating_add(round(size, 8));
        self.stack_align = self.stack_align.max(align);
        offset
    }

    /// The next register for `ty`, or else the stack.
    pub fn locate(&mut self, ty: Type) -> ArgumentLocation {
        self.register(ty)
            .unwrap_or_else(|| ArgumentLocation::Stack(self.stack(ty.size(), ty.size())))
    }

    pub fn piece(&mut self, offset: u32, size: u32, carrier: Type) -> Piece {
        // An `f16` travels in the low bits of a register that is moved as an `f32`.
        let carrier = if carrier == Type::F16 {
            Type::F32
        } else {
            carrier
        };
        Piece {
            offset,
            size,
            carrier,
            signed: false,
            location: self.locate(carrier),
        }
    }

    pub fn scalar(&mut self, ty: Type, carrier: Type, signed: bool) -> Passing {
        Passing::Pieces(smallvec![Piece {
            signed,
            ..self.piece(0, ty.size(), carrier)
        }])
    }

    /// An aggregate as eight-byte integers.
    pub fn words(&mut self, shape: &Shape) -> Passing {
        let word = |offset| self.piece(offset, (shape.size - offset).min(8), Type::I64);
        Passing::Pieces((0..shape.size).step_by(8).map(word).collect())
    }
}
