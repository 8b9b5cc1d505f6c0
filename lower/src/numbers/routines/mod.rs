//! The functions that the compiler supplies, so that no operator needs a library. A program gets
//! each once, and only if it calls it.

mod divide;
mod half;
mod remainder;

use std::sync::Arc;

use mach_frontend::typed::Arithmetic;

use super::Calculator;
use crate::ir::{Builder, Callee, Definition, Inst, Reference, Signature, Type, Value};
use crate::linkage::Key;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
pub(crate) enum Routine {
    /// Takes the address of an unsigned dividend and a divisor that is not zero, each of this many
    /// words. It replaces them with the quotient and the remainder.
    Divide { words: usize },
    /// C's `fmod`.
    FloatRemainder,
    /// The `F64` for the bits of an `f16`.
    HalfToDouble,
    /// The bits of the `f16` that is nearest to an `F64`.
    DoubleToHalf,
}

impl Routine {
    /// A name of the kind that C reserves for the compiler.
    pub fn linker_name(self) -> String {
        match self {
            Routine::Divide { words } => format!("__mach_divide_u{}", 64 * words),
            Routine::FloatRemainder => "__mach_float_remainder".to_string(),
            Routine::HalfToDouble => "__mach_f16_to_f64".to_string(),
            Routine::DoubleToHalf => "__mach_f64_to_f16".to_string(),
        }
    }

    /// Its code, which names no symbol.
    pub fn definition(self) -> Definition {
        let mut ir = Builder::new(self.signature());
        let count = ir.body().signature.params.len();
        let params: Vec<Value> = (0..count).map(|index| ir.param(index)).collect();

        let mut calculator = Calculator {
            ir: &mut ir,
            rules: Arithmetic::default(),
        };
        let result = match self {
            Routine::Divide { words } => {
                calculator.divide_in_place(params[0], words);
                None
            }
            Routine::FloatRemainder => Some(calculator.float_remainder(params[0], params[1])),
            Routine::HalfToDouble => Some(calculator.widen_half(params[0])),
            Routine::DoubleToHalf => Some(calculator.narrow_to_half(params[0])),
        };
        ir.push(Inst::Return(result));

        let (function, _) = ir.finish_with_keys();
        Definition::Function(Box::new(function))
    }

    fn signature(self) -> Arc<Signature> {
        Arc::new(match self {
            Routine::Divide { .. } => Signature::scalar(&[Type::ADDRESS], None),
            Routine::FloatRemainder => Signature::scalar(&[Type::F64; 2], Some(Type::F64)),
            Routine::HalfToDouble => Signature::scalar(&[Type::I16], Some(Type::F64)),
            Routine::DoubleToHalf => Signature::scalar(&[Type::F64], Some(Type::I16)),
        })
    }
}

impl Calculator<'_> {
    pub(super) fn call(&mut self, routine: Routine, arguments: &[Value]) -> Value {
        let callee = self.ir.reference(Key::Routine(routine), Reference::Defined);
        self.ir
            .call(Callee::Direct(callee), routine.signature(), arguments, None)
    }
}
