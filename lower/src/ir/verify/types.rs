//! The types that each instruction requires of its operands.

use super::{Checked, Verifier, require};
use crate::ir::{
    BinaryOp, Call, Callee, Comparison, Conversion, Definition, Inst, Param, Type, UnaryOp, Value,
};

impl Verifier<'_> {
    pub(super) fn check_types(&self, inst: Inst) -> Checked {
        let body = self.body;
        match inst {
            Inst::Param(ty, index) => require(
                body.signature.params[index as usize].value_type() == ty,
                "the signature has another type",
            ),
            Inst::Const(ty, bits) => require(
                bits.checked_shr(8 * ty.lane().size()).unwrap_or(0) == 0,
                "the bits are not zero-extended",
            ),
            Inst::Get(ty, var) => require(
                body.vars[var.index()] == ty,
                "the variable has another type",
            ),
            Inst::Set(var, value) => self.expect(&[value], body.vars[var.index()]),
            Inst::Load { address, .. }
            | Inst::Store { address, .. }
            | Inst::Zero { to: address, .. } => self.expect(&[address], Type::ADDRESS),
            Inst::Copy { to, from, .. } => self.expect(&[to, from], Type::ADDRESS),
            Inst::Unary(op, ty, operand) => {
                match op {
                    UnaryOp::Negate | UnaryOp::Not => {}
                    UnaryOp::Truncate => {
                        require(ty.lane().is_float(), "the operation needs a float")?
                    }
                    _ => require(ty.is_integer(), "the operation needs an integer")?,
                }
                self.expect(&[operand], ty)
            }
            Inst::Binary(op, ty, left, right) => {
                require(takes(op, ty), "the operation does not take this type")?;
                self.expect(&[left, right], ty)
            }
            Inst::Compare(comparison, ty, left, right) => {
                use Comparison::{Above, AboveEqual, Below, BelowEqual};
                let unsigned = matches!(comparison, Below | BelowEqual | Above | AboveEqual);
                require(
                    !unsigned || ty.lane().is_integer(),
                    "the comparison needs integers",
                )?;
                self.expect(&[left, right], ty)
            }
            Inst::Convert(conversion, to, operand) => {
                let holds = body
                    .type_of(operand)
                    .is_some_and(|from| converts(conversion, from, to));
                require(holds, "the conversion does not take these types")
            }
            Inst::Select {
                ty,
                condition,
                then,
                otherwise,
            } => {
                self.expect_condition(condition)?;
                self.expect(&[then, otherwise], ty)
            }
            Inst::MulHigh { left, right, .. } => self.expect(&[left, right], Type::I64),
            Inst::Expose(address) => self.expect(&[address], Type::ADDRESS),
            Inst::ExtractLane(ty, vector, lane) => {
                require(
                    u32::from(lane) < 16 / ty.size() && !ty.is_vector(),
                    "there is no such lane",
                )?;
                self.expect(&[vector], ty.vector())
            }
            Inst::InsertLane {
                ty,
                vector,
                lane,
                value,
            } => {
                require(
                    u32::from(lane) < 16 / ty.lane().size() && ty.is_vector(),
                    "there is no such lane",
                )?;
                self.expect(&[vector], ty)?;
                self.expect(&[value], ty.lane())
            }
            Inst::Call(call) => self.check_call(&body.calls[call.index()]),
            Inst::Branch { condition, .. } => self.expect_condition(condition),
            Inst::Return(value) => match (value, &body.signature.result) {
                (Some(value), Some(result)) => self.expect(&[value], result.value_type()),
                (None, None) => Ok(()),
                _ => require(body.naked, "the signature has another result"),
            },
            Inst::Label(_)
            | Inst::Nop
            | Inst::SlotAddress(..)
            | Inst::SymbolAddress(_)
            | Inst::Asm(_)
            | Inst::Jump(_)
            | Inst::Unreachable => Ok(()),
        }
    }

    /// A call may disagree with its callee's definition, as an `ext fun` that names a Mach function
    /// may.
    fn check_call(&self, call: &Call) -> Checked {
        let (arguments, params) = (self.body.arguments_of(call), &call.signature.params);
        require(
            arguments.len() == params.len(),
            "arguments and parameters differ in number",
        )?;
        require(
            call.signature.fixed_params.unwrap_or(0) as usize <= params.len(),
            "fixed arguments are missing",
        )?;
        arguments
            .iter()
            .zip(params)
            .try_for_each(|(&argument, param)| self.expect(&[argument], param.value_type()))?;

        let returns_aggregate = matches!(call.signature.result, Some(Param::Aggregate(_)));
        require(
            call.result.is_some() == returns_aggregate,
            "exactly an aggregate result needs a place",
        )?;
        self.expect(call.result.as_slice(), Type::ADDRESS)?;

        match call.callee {
            Callee::Indirect(target) => self.expect(&[target], Type::ADDRESS),
            Callee::System(_) | Callee::Primitive(_) => self.expect(arguments, Type::I64),
            Callee::Direct(reference) => {
                let callee = self
                    .program
                    .symbol(self.function.symbols[reference.index()]);
                require(
                    !matches!(callee.definition, Definition::Data(_)),
                    "the callee is data",
                )
            }
        }
    }

    fn expect(&self, operands: &[Value], ty: Type) -> Checked {
        match operands
            .iter()
            .find(|&&operand| self.body.type_of(operand) != Some(ty))
        {
            Some(operand) => Err(format!("{operand} is not of type {ty}")),
            None => Ok(()),
        }
    }

    fn expect_condition(&self, condition: Value) -> Checked {
        require(
            self.body.type_of(condition).is_some_and(Type::is_integer),
            "the condition is not an integer",
        )
    }
}

fn takes(op: BinaryOp, ty: Type) -> bool {
    match op {
        BinaryOp::Add | BinaryOp::Sub | BinaryOp::Mul => true,
        BinaryOp::FloatDiv => ty.lane().is_float(),
        BinaryOp::And | BinaryOp::Or | BinaryOp::Xor => !ty.is_float(),
        BinaryOp::ShiftLeft | BinaryOp::SignedShiftRight | BinaryOp::UnsignedShiftRight => {
            ty.lane().is_integer()
        }
        _ => ty.is_integer(),
    }
}

fn converts(conversion: Conversion, from: Type, to: Type) -> bool {
    let integers = from.is_integer() && to.is_integer();
    match conversion {
        Conversion::ZeroExtend | Conversion::SignExtend => integers && from.size() < to.size(),
        Conversion::Narrow => integers && from.size() > to.size(),
        Conversion::SignedToFloat | Conversion::UnsignedToFloat => {
            from == Type::I64 && to.is_float()
        }
        Conversion::FloatToSigned
        | Conversion::SaturateToSigned
        | Conversion::SaturateToUnsigned => from.is_float() && to == Type::I64,
        Conversion::FloatResize => from.is_float() && to.is_float() && from != to,
        Conversion::Bitcast => from.size() == to.size() && from != to,
    }
}
