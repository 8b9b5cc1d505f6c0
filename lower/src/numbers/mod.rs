//! Instructions for the operators and casts of every number type. Nothing here sees an expression.
//!
//! The IR has only what all targets have. So an integer of more than 64 bits is a list of
//! [`words`], and an `f16` is an `I16` of its bits, which is computed with as an `f64`. What would
//! take many instructions at each use is one of the [`routines`].

mod convert;
mod operator;
mod routines;
mod shift;
mod words;

use mach_frontend::typed::Arithmetic;
use mach_frontend::types::{FloatType, IntType, Integer, TypeId};
use smallvec::{SmallVec, smallvec};

use crate::ir::{BinaryOp, Builder, Comparison, Conversion, Inst, Type, UnaryOp, Value};
use crate::linkage::Key;

pub(crate) use operator::{comparison, instruction};
pub(crate) use routines::Routine;

/// The `I64`s of a wide integer, lowest first.
pub(crate) type Words = SmallVec<[Value; 4]>;

/// A number in registers.
#[derive(Clone)]
pub(crate) struct Number {
    /// A public number type. An address is a `u64`.
    pub ty: TypeId,
    /// One value of any type, unless it is a wide integer.
    pub words: Words,
}

impl Number {
    pub fn scalar(ty: TypeId, value: Value) -> Number {
        Number {
            ty,
            words: smallvec![value],
        }
    }

    /// The value, or the low word of a wide integer.
    pub fn low(&self) -> Value {
        self.words[0]
    }

    fn is_wide(&self) -> bool {
        self.words.len() > 1
    }

    fn is_signed(&self) -> bool {
        self.ty.as_int().is_some_and(IntType::is_signed)
    }
}

/// Appends the instructions that compute with numbers. Each file of this folder adds the methods
/// for its subject.
pub(crate) struct Calculator<'b> {
    pub ir: &'b mut Builder<Key>,
    pub rules: Arithmetic,
}

impl Calculator<'_> {
    /// A constant of an integer type.
    pub fn integer(&mut self, value: Integer, ty: IntType) -> Number {
        let part = word_type(ty);
        let parts = 0..word_count(ty) as u32;
        let words = parts.map(|index| self.ir.constant(part, value.word(index)));
        Number {
            ty: TypeId::int(ty),
            words: words.collect(),
        }
    }

    fn word(&mut self, bits: u64) -> Value {
        self.ir.constant(Type::I64, bits)
    }

    fn double(&mut self, value: f64) -> Value {
        self.ir.constant(Type::F64, value.to_bits())
    }

    /// The bits of a value that is a constant.
    fn known(&self, value: Value) -> Option<u64> {
        match self.ir.body().insts[value.index()] {
            Inst::Const(_, bits) => Some(bits),
            _ => None,
        }
    }

    /// `value op constant`
    fn with_constant(&mut self, op: BinaryOp, value: Value, constant: u64) -> Value {
        let constant = self.ir.constant(self.ir.type_of(value), constant);
        self.ir.binary(op, value, constant)
    }

    /// Compares a value with a constant of its type.
    fn test(&mut self, comparison: Comparison, value: Value, constant: u64) -> Value {
        let constant = self.ir.constant(self.ir.type_of(value), constant);
        self.ir.compare(comparison, value, constant)
    }

    /// `constant` if the condition holds, and else `otherwise`.
    fn constant_if(&mut self, condition: Value, constant: u64, otherwise: Value) -> Value {
        let constant = self.ir.constant(self.ir.type_of(otherwise), constant);
        self.ir.select(condition, constant, otherwise)
    }

    fn apply(&mut self, op: UnaryOp, value: Value) -> Value {
        self.ir.push(Inst::Unary(op, self.ir.type_of(value), value))
    }

    fn cast(&mut self, conversion: Conversion, to: Type, value: Value) -> Value {
        self.ir.push(Inst::Convert(conversion, to, value))
    }

    /// A `ty` of all ones if a comparison holds, and else of zeros.
    pub fn mask(&mut self, holds: Value, ty: Type) -> Value {
        let one = self.ir.resize(holds, ty, false);
        self.apply(UnaryOp::Negate, one)
    }

    /// Brings an integer to another width; a constant stays one.
    fn resize(&mut self, value: Value, to: Type, signed: bool) -> Value {
        let from = self.ir.type_of(value);
        match self.known(value) {
            Some(bits) if from != to && signed => {
                self.ir.constant(to, from.sign_extend(bits) as u64)
            }
            Some(bits) if from != to => self.ir.constant(to, bits),
            _ => self.ir.resize(value, to, signed),
        }
    }
}

/// How many values hold an integer.
fn word_count(ty: IntType) -> usize {
    ty.size().div_ceil(8) as usize
}

/// The type of each of those values.
fn word_type(ty: IntType) -> Type {
    Type::integer(ty.size()).unwrap_or(Type::I64)
}

/// The type in which a float is computed with.
fn working_type(ty: FloatType) -> Type {
    match ty {
        FloatType::F32 => Type::F32,
        FloatType::F16 | FloatType::F64 => Type::F64,
    }
}
