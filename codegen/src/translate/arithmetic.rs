//! Operators and conversions. Nothing here may make Cranelift call a library function, since there
//! is no libc.

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::{self as clif, Endianness, InstBuilder, MemFlagsData, types};
use mach_lower::ir::{BinaryOp, Comparison, Conversion, Inst, Type, UnaryOp, Value};

use super::{Translator, all_ones, clif_type};

impl Translator<'_> {
    pub(super) fn unary(&mut self, op: UnaryOp, ty: Type, operand: Value) -> clif::Value {
        let operand = self.value(operand);
        match op {
            UnaryOp::Negate if ty.lane().is_float() => self.builder.ins().fneg(operand),
            UnaryOp::Negate => self.builder.ins().ineg(operand),
            UnaryOp::Not => self.builder.ins().bnot(operand),
            UnaryOp::CountOnes => self.builder.ins().popcnt(operand),
            UnaryOp::LeadingZeros => self.builder.ins().clz(operand),
            UnaryOp::TrailingZeros => self.builder.ins().ctz(operand),
            UnaryOp::ByteSwap if ty == Type::I8 => operand,
            UnaryOp::ByteSwap => self.builder.ins().bswap(operand),
            UnaryOp::Truncate => {
                // The baseline processors cannot round, so go through an integer. A float too large
                // for one is whole already, and the sign is restored for the sake of -0.0.
                let magnitude = self.builder.ins().fabs(operand);
                let in_range = self.is_below_integer_limit(magnitude);
                let integer = self.builder.ins().fcvt_to_sint_sat(types::I64, operand);
                let whole = self.builder.ins().fcvt_from_sint(clif_type(ty), integer);
                let signed = self.builder.ins().fcopysign(whole, operand);
                self.builder.ins().select(in_range, signed, operand)
            }
        }
    }

    pub(super) fn binary(
        &mut self,
        op: BinaryOp,
        ty: Type,
        left: Value,
        right: Value,
    ) -> clif::Value {
        match op {
            BinaryOp::SignedDiv | BinaryOp::SignedRem => self.guard_division(ty, Some(left), right),
            BinaryOp::UnsignedDiv | BinaryOp::UnsignedRem => self.guard_division(ty, None, right),
            _ => {}
        }

        let left = self.value(left);
        let right = match op {
            BinaryOp::ShiftLeft | BinaryOp::SignedShiftRight | BinaryOp::UnsignedShiftRight => {
                if ty.is_vector() {
                    self.first_lane(right)
                } else {
                    self.shift_count(right)
                }
            }
            _ => self.value(right),
        };
        if (op, ty) == (BinaryOp::Mul, Type::I8x16) && !self.target.vector_multiply.contains(&1) {
            return self.multiply_bytes(left, right);
        }

        let (ins, float) = (self.builder.ins(), ty.lane().is_float());
        match op {
            BinaryOp::Add if float => ins.fadd(left, right),
            BinaryOp::Sub if float => ins.fsub(left, right),
            BinaryOp::Mul if float => ins.fmul(left, right),
            BinaryOp::Add => ins.iadd(left, right),
            BinaryOp::Sub => ins.isub(left, right),
            BinaryOp::Mul => ins.imul(left, right),
            BinaryOp::SignedDiv => ins.sdiv(left, right),
            BinaryOp::UnsignedDiv => ins.udiv(left, right),
            BinaryOp::SignedRem => ins.srem(left, right),
            BinaryOp::UnsignedRem => ins.urem(left, right),
            BinaryOp::FloatDiv => ins.fdiv(left, right),
            BinaryOp::And => ins.band(left, right),
            BinaryOp::Or => ins.bor(left, right),
            BinaryOp::Xor => ins.bxor(left, right),
            BinaryOp::ShiftLeft => ins.ishl(left, right),
            BinaryOp::SignedShiftRight => ins.sshr(left, right),
            BinaryOp::UnsignedShiftRight => ins.ushr(left, right),
        }
    }

    pub(super) fn compare(
        &mut self,
        comparison: Comparison,
        ty: Type,
        left: Value,
        right: Value,
    ) -> clif::Value {
        let (left, right) = (self.value(left), self.value(right));
        let (integer, float) = match comparison {
            Comparison::Equal => (IntCC::Equal, FloatCC::Equal),
            Comparison::NotEqual => (IntCC::NotEqual, FloatCC::NotEqual),
            Comparison::Less => (IntCC::SignedLessThan, FloatCC::LessThan),
            Comparison::LessEqual => (IntCC::SignedLessThanOrEqual, FloatCC::LessThanOrEqual),
            Comparison::Greater => (IntCC::SignedGreaterThan, FloatCC::GreaterThan),
            Comparison::GreaterEqual => {
                (IntCC::SignedGreaterThanOrEqual, FloatCC::GreaterThanOrEqual)
            }
            Comparison::Below => (IntCC::UnsignedLessThan, FloatCC::LessThan),
            Comparison::BelowEqual => (IntCC::UnsignedLessThanOrEqual, FloatCC::LessThanOrEqual),
            Comparison::Above => (IntCC::UnsignedGreaterThan, FloatCC::GreaterThan),
            Comparison::AboveEqual => (
                IntCC::UnsignedGreaterThanOrEqual,
                FloatCC::GreaterThanOrEqual,
            ),
        };
        let ins = self.builder.ins();
        if ty.lane().is_float() {
            ins.fcmp(float, left, right)
        } else {
            ins.icmp(integer, left, right)
        }
    }

    pub(super) fn convert(
        &mut self,
        conversion: Conversion,
        to: Type,
        operand: Value,
    ) -> clif::Value {
        let (to, operand) = (clif_type(to), self.value(operand));
        if self.type_of(operand) == to && conversion != Conversion::FloatToSigned {
            return operand;
        }
        match conversion {
            Conversion::ZeroExtend => self.extend(to, operand, false),
            Conversion::SignExtend => self.extend(to, operand, true),
            Conversion::Narrow => self.builder.ins().ireduce(to, operand),
            Conversion::SignedToFloat => self.builder.ins().fcvt_from_sint(to, operand),
            Conversion::UnsignedToFloat => self.builder.ins().fcvt_from_uint(to, operand),
            Conversion::FloatToSigned => {
                // Saturation already gives the minimum below the range.
                let in_range = self.is_below_integer_limit(operand);
                let saturated = self.builder.ins().fcvt_to_sint_sat(to, operand);
                let minimum = self.builder.ins().iconst(to, i64::MIN);
                self.builder.ins().select(in_range, saturated, minimum)
            }
            Conversion::SaturateToSigned => self.builder.ins().fcvt_to_sint_sat(to, operand),
            Conversion::SaturateToUnsigned => self.builder.ins().fcvt_to_uint_sat(to, operand),
            Conversion::FloatResize if to == types::F64 => self.builder.ins().fpromote(to, operand),
            Conversion::FloatResize => self.builder.ins().fdemote(to, operand),
            Conversion::Bitcast => self.bitcast(to, operand),
        }
    }

    /// Widens a constant here, since unoptimised code would load it from a pool to do so.
    pub(super) fn extend(
        &mut self,
        to: clif::Type,
        value: clif::Value,
        signed: bool,
    ) -> clif::Value {
        let dfg = &self.builder.func.dfg;
        match dfg.value_def(value).inst().map(|inst| dfg.insts[inst]) {
            Some(clif::InstructionData::UnaryImm {
                opcode: clif::Opcode::Iconst,
                imm,
            }) => {
                let wide = if signed {
                    imm.sign_extend_from_width(self.type_of(value).bits())
                } else {
                    imm
                };
                self.builder
                    .ins()
                    .iconst(to, wide.zero_extend_from_width(to.bits()))
            }
            _ if signed => self.builder.ins().sextend(to, value),
            _ => self.builder.ins().uextend(to, value),
        }
    }

    pub(super) fn bitcast(&mut self, to: clif::Type, value: clif::Value) -> clif::Value {
        if self.type_of(value) == to {
            return value;
        }

        // Cranelift wants to be told the order of a vector's lanes.
        let mut flags = MemFlagsData::new();
        if to.is_vector() {
            flags.set_endianness(Endianness::Little);
        }
        self.builder.ins().bitcast(to, flags, value)
    }

    fn first_lane(&mut self, vector: Value) -> clif::Value {
        if let Inst::Const(ty, bits) = self.body.insts[vector.index()] {
            return self.constant(ty.lane(), bits);
        }
        let vector = self.value(vector);
        self.builder.ins().extractlane(vector, 0)
    }

    /// Whether a float is less than 2^63, which a NaN is not.
    fn is_below_integer_limit(&mut self, float: clif::Value) -> clif::Value {
        let limit = if self.type_of(float) == types::F32 {
            self.builder.ins().f32const(-(i64::MIN as f32))
        } else {
            self.builder.ins().f64const(-(i64::MIN as f64))
        };
        self.builder.ins().fcmp(FloatCC::LessThan, float, limit)
    }

    /// Raises `SIGFPE` where a division has no result. Cranelift's own checks would raise `SIGILL`,
    /// or nothing.
    fn guard_division(&mut self, ty: Type, signed_dividend: Option<Value>, divisor: Value) {
        if let Inst::Const(_, bits) = self.body.insts[divisor.index()]
            && bits != 0
            && (signed_dividend.is_none() || bits != all_ones(ty))
        {
            return;
        }

        let divisor = self.value(divisor);
        let [fault, divide] = [(); 2].map(|()| self.builder.create_block());
        if let Some(dividend) = signed_dividend {
            // One comparison sets aside both 0 and -1.
            let suspect = self.builder.create_block();
            let one = self.constant(ty, 1);
            let successor = self.builder.ins().iadd(divisor, one);
            let is_ordinary = self
                .builder
                .ins()
                .icmp(IntCC::UnsignedGreaterThan, successor, one);
            self.builder
                .ins()
                .brif(is_ordinary, divide, &[], suspect, &[]);

            // Here the divisor is 0 or -1, so the `band` is zero for 0 and for MIN / -1.
            self.builder.set_cold_block(suspect);
            self.continue_in(suspect);
            let dividend = self.value(dividend);
            let minimum = self.constant(ty, all_ones(ty) / 2 + 1);
            let unlike_minimum = self.builder.ins().bxor(dividend, minimum);
            let has_result = self.builder.ins().band(unlike_minimum, divisor);
            self.builder.ins().brif(has_result, divide, &[], fault, &[]);
        } else {
            self.builder.ins().brif(divisor, divide, &[], fault, &[]);
        }

        self.builder.set_cold_block(fault);
        self.continue_in(fault);
        self.call_stub(self.target.machine.assembler.raise_sigfpe(), &[]);
        self.unreachable();
        self.continue_in(divide);
    }

    /// Multiplies the even and the odd bytes as 16-bit lanes.
    fn multiply_bytes(&mut self, left: clif::Value, right: clif::Value) -> clif::Value {
        let [left, right] = [left, right].map(|bytes| self.bitcast(types::I16X8, bytes));
        let low = self.constant(Type::I16x8, 0x00ff);
        let high = self.constant(Type::I16x8, 0xff00);

        let even = self.builder.ins().imul(left, right);
        let even = self.builder.ins().band(even, low);

        let eight = self.constant(Type::I32, 8);
        let left = self.builder.ins().ushr(left, eight);
        let right = self.builder.ins().band(right, high);
        let odd = self.builder.ins().imul(left, right);

        let product = self.builder.ins().bor(even, odd);
        self.bitcast(types::I8X16, product)
    }
}
