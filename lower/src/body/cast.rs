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
        let (value, source) = (
            self.scalar(operand),
            self.types.public(self.expr(operand).ty),
        );
        let (from, signed) = (self.ir.type_of(value), is_signed(self.types, source));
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
            (true, false) if self.types.public(target) == TypeId::U64 => {
                self.float_to_unsigned(value, source)
            }
            (true, false) => {
                let wide = self
                    .ir
                    .push(Inst::Convert(Conversion::FloatToSigned, Type::I64, value));
                if self.types.public(target) == TypeId::I32 {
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
            Inst::Const(from, bits) if from != to => {
                let unused = 64 - 8 * from.size();
                self.ir.constant(
                    to,
                    if signed {
                        ((bits as i64) << unused >> unused) as u64
                    } else {
                        bits
                    },
                )
            }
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
        let (condition, minimum) = (
            self.ir.compare(Comparison::Equal, restored, wide),
            self.ir.constant(Type::I32, 1 << 31),
        );
        self.ir.push(Inst::Select {
            ty: Type::I32,
            condition,
            then: narrow,
            otherwise: minimum,
        })
    }

    /// The signed conversion covers the lower half of `u64`; the upper half is moved down for it.
    fn float_to_unsigned(&mut self, value: Value, source: TypeId) -> Value {
        let half = self.ir.constant(
            self.ir.type_of(value),
            float_bits(self.types, 2f64.powi(63), source),
        );
        let moved = self.ir.binary(BinaryOp::Sub, value, half);
        let [low, high] = [value, moved].map(|value| {
            self.ir
                .push(Inst::Convert(Conversion::FloatToSigned, Type::I64, value))
        });
        let top_bit = self.ir.constant(Type::I64, 1 << 63);
        let high = self.ir.binary(BinaryOp::Xor, high, top_bit);
        let condition = self.ir.compare(Comparison::GreaterEqual, value, half);
        self.ir.push(Inst::Select {
            ty: Type::I64,
            condition,
            then: high,
            otherwise: low,
        })
    }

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
