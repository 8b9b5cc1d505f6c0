//! `::` between numbers, and `:~` to a scalar.

use mach_frontend::typed::ExprId;
use mach_frontend::types::TypeId;

use super::Lowerer;
use crate::data::float_bits;
use crate::ir::{BinaryOp, Comparison, Conversion, Inst, Type, Value};
use crate::shape::is_signed;

impl Lowerer<'_> {
    /// `operand::target`, whose IR type is `to`.
    pub fn convert(&mut self, operand: ExprId, target: TypeId, to: Type) -> Value {
        let value = self.scalar(operand);
        let from = self.ir.type_of(value);
        let source = self.types.public(self.expr(operand).ty);
        let target = self.types.public(target);
        let signed = is_signed(self.types, source);

        match (from.is_float(), to.is_float()) {
            (false, false) => self.resize(value, to, signed),
            (false, true) => {
                let wide = self.resize(value, Type::I64, signed);
                let conversion = if source == TypeId::U64 {
                    Conversion::UnsignedToFloat
                } else {
                    Conversion::SignedToFloat
                };
                self.ir.push(Inst::Convert(conversion, to, wide))
            }
            (true, false) if target == TypeId::U64 => self.float_to_unsigned(value, source),
            (true, false) => {
                let wide = self.float_to_signed(value);
                if target == TypeId::I32 {
                    self.narrow_or_minimum(wide)
                } else {
                    self.resize(wide, to, true)
                }
            }
            (true, true) => self.resize_float(value, to),
        }
    }

    /// Brings an integer to another width; a constant stays one.
    pub fn resize(&mut self, value: Value, to: Type, signed: bool) -> Value {
        match self.ir.body().insts[value.index()] {
            Inst::Const(from, bits) if from != to && signed => {
                self.ir.constant(to, from.sign_extend(bits) as u64)
            }
            Inst::Const(from, bits) if from != to => self.ir.constant(to, bits),
            _ => self.ir.resize(value, to, signed),
        }
    }

    pub fn resize_float(&mut self, value: Value, to: Type) -> Value {
        if self.ir.type_of(value) == to {
            value
        } else {
            self.ir
                .push(Inst::Convert(Conversion::FloatResize, to, value))
        }
    }

    /// A float that `i32` cannot hold gives its minimum, as one does for `i64`.
    fn narrow_or_minimum(&mut self, wide: Value) -> Value {
        let narrow = self.ir.resize(wide, Type::I32, true);
        let restored = self.ir.resize(narrow, Type::I64, true);
        let fits = self.ir.compare(Comparison::Equal, restored, wide);
        let minimum = self.ir.constant(Type::I32, 1 << 31);
        self.ir.select(fits, narrow, minimum)
    }

    fn float_to_signed(&mut self, value: Value) -> Value {
        self.ir
            .push(Inst::Convert(Conversion::FloatToSigned, Type::I64, value))
    }

    /// The signed conversion covers the lower half of `u64`. For the upper half, 2^63 is
    /// subtracted before it and put back after it.
    fn float_to_unsigned(&mut self, value: Value, source: TypeId) -> Value {
        let half = float_bits(self.types, 2f64.powi(63), source);
        let half = self.ir.constant(self.ir.type_of(value), half);
        let moved = self.ir.binary(BinaryOp::Sub, value, half);

        let low = self.float_to_signed(value);
        let high = self.float_to_signed(moved);
        let top_bit = self.ir.constant(Type::I64, 1 << 63);
        let high = self.ir.binary(BinaryOp::Xor, high, top_bit);

        let is_high = self.ir.compare(Comparison::GreaterEqual, value, half);
        self.ir.select(is_high, high, low)
    }

    /// `operand:~T`, where `T` is a scalar whose IR type is `to`.
    pub fn reinterpret(&mut self, operand: ExprId, to: Type) -> Value {
        match self.scalar_type(self.expr(operand).ty) {
            Some(from) if from == to => self.scalar(operand),
            Some(_) => {
                let value = self.scalar(operand);
                self.ir.push(Inst::Convert(Conversion::Bitcast, to, value))
            }
            None => {
                let address = self.address(operand);
                self.ir.load(to, address.base, address.offset)
            }
        }
    }
}
