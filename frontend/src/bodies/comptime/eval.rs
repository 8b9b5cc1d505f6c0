//! Evaluates a typed expression at compile time.

use super::arithmetic;
use super::numbers::Typed;
use crate::bodies::{BodyChecker, Evaluation};
use crate::diagnostic::Code;
use crate::dialect::Rule;
use crate::limits::with_stack;
use crate::program::{Anchor, Const, DefId};
use crate::source::Span;
use crate::syntax;
use crate::typed::{BinaryOp, Expr, ExprId, ExprKind, List, UnaryOp, Unknown};
use crate::types::{IntType, Kind, TypeId};

/// Why an expression has no value at compile time.
pub enum NoValue {
    Unknown(Unknown),
    /// With what the part at the span is.
    RunTime(Span, &'static str),
    /// With what is wrong with the operation at the span.
    Undefined(Span, &'static str),
    /// The cast at the span is of a float that its type does not hold.
    Unfit(Span, f64, IntType),
}

impl NoValue {
    pub fn is_run_time(&self) -> bool {
        matches!(self, NoValue::RunTime(..))
    }
}

pub(super) type Evaluated = Result<Const, NoValue>;

/// An error that has been reported.
const FAILED: NoValue = NoValue::Unknown(Unknown::Error);

pub(super) fn run_time(span: Span) -> NoValue {
    NoValue::RunTime(span, "this is computed only at run time")
}

impl BodyChecker<'_, '_> {
    /// The value, in its type, of an expression that must be constant. `what` names it in an error.
    pub fn constant(&mut self, id: ExprId, what: &str) -> Option<Const> {
        let value = self.evaluate_stored(id);
        value
            .map_err(|reason| self.report_no_value(reason, what))
            .ok()
    }

    /// The mathematical value of an expression that must be a constant integer. `what` names it in
    /// an error.
    pub fn comptime_int(&mut self, id: syntax::ExprId, what: &str) -> Result<i128, Unknown> {
        let value = self.evaluated(Evaluation::CompileTime, |this| this.value(id));
        self.constant_int(value, what)
    }

    /// As [`comptime_int`](Self::comptime_int), for an expression that has been checked.
    pub fn constant_int(&mut self, value: ExprId, what: &str) -> Result<i128, Unknown> {
        let Expr { ty, span, .. } = self.at(value);
        if !self.types.public(ty).is_int() && ty != TypeId::UNKNOWN {
            let message = format!("{what} must be an integer, but this is {}", self.show(ty));
            self.report(Code::TypeMismatch, span, message);
            return Err(Unknown::Error);
        }

        if self.refuse_secret_constant(ty, span, what) {
            return Err(Unknown::Error);
        }

        match self.evaluate(value) {
            Ok(Const::Int(bits)) if bits < 0 && ty.as_int() == Some(IntType::U128) => {
                let message = format!("{what} cannot be as large as {}", bits as u128);
                self.report(Code::OutOfRange, span, message);
                Err(Unknown::Error)
            }
            Ok(Const::Int(value)) => Ok(value),
            Ok(_) => {
                let message = format!("{what} cannot be an address, which only the linker knows");
                self.report(Code::NotConstant, span, message);
                Err(Unknown::Error)
            }
            Err(reason) => Err(self.report_no_value(reason, what)),
        }
    }

    fn report_no_value(&mut self, reason: NoValue, what: &str) -> Unknown {
        match reason {
            NoValue::Unknown(unknown) => return unknown,
            NoValue::RunTime(span, label) => {
                let message = format!("{what} must be a compile-time constant");
                self.report(Code::NotConstant, span, message).label(label);
            }
            NoValue::Undefined(span, message) => {
                self.report(Code::ConstantArithmetic, span, message)
                    .note(format!("{what} is evaluated at compile time"));
            }
            NoValue::Unfit(span, value, ty) => {
                let message = format!("{value:?} is out of range for `{}`", ty.name());
                let note = format!("{what} is a constant, in which a cast does not saturate");
                self.report(Code::ConstantArithmetic, span, message)
                    .note(note);
            }
        }
        Unknown::Error
    }

    /// The value of an expression, if it has one. An integer may lie outside its type. Nothing is
    /// reported.
    pub fn evaluate(&mut self, id: ExprId) -> Evaluated {
        let expr = self.at(id);
        let ty = self.types.public(expr.ty);
        match expr.kind {
            ExprKind::Int { .. } => expr.kind.as_int().map(Const::Int).ok_or(FAILED),
            ExprKind::WideInt(index) => Ok(Const::Int(self.body.wide_ints[index as usize].bits())),
            ExprKind::Float(value) => Ok(arithmetic::rounded(value, ty.as_float().ok_or(FAILED)?)),
            ExprKind::String(index) => {
                let bytes = self.body.strings[index as usize].clone();
                Ok(Const::Address(Anchor::String(bytes), 0))
            }
            ExprKind::Bytes(index) => Ok(Const::Bytes(self.body.strings[index as usize].clone())),
            ExprKind::Function(instance) => Ok(Const::Address(Anchor::Function(instance), 0)),
            ExprKind::Global(def) => self.read_global(def, expr.span),
            ExprKind::Unknown(unknown) => Err(NoValue::Unknown(unknown)),
            ExprKind::Local(_) => Err(NoValue::RunTime(expr.span, "this names a run-time binding")),
            ExprKind::Call(..) => Err(NoValue::RunTime(expr.span, "a call runs only at run time")),
            _ => with_stack(|| self.evaluate_compound(expr.kind, ty, expr.span)),
        }
    }

    /// What is left of the value of an expression when it is stored in its type.
    pub(super) fn evaluate_stored(&mut self, id: ExprId) -> Evaluated {
        let value = self.evaluate(id)?;
        match (value, self.types.public(self.at(id).ty).as_int()) {
            (Const::Int(value), Some(ty)) => Ok(Const::Int(ty.wrap(value))),
            (value, _) => Ok(value),
        }
    }

    /// `ty` is the public type of the result, here and below.
    fn evaluate_compound(&mut self, kind: ExprKind, ty: TypeId, span: Span) -> Evaluated {
        match kind {
            ExprKind::Unary(UnaryOp::AddressOf, place) => self.evaluate_address(place),
            ExprKind::Unary(op, operand) => {
                let operand = self.evaluate_typed(operand)?;
                self.operate_on_one(op, operand, span)
            }
            ExprKind::Binary(op, left, right) => self.evaluate_binary(op, left, right, span),
            ExprKind::Convert(operand) => {
                let operand = self.evaluate_typed(operand)?;
                self.convert_constant(operand, ty, span)
            }
            ExprKind::Reinterpret(operand) => {
                let operand = self.evaluate_typed(operand)?;
                self.reinterpret_constant(operand, ty).ok_or(run_time(span))
            }
            ExprKind::Record(inits) => self.evaluate_record(inits, ty),
            ExprKind::Elements(items) => {
                let items = self.body.list(items).to_vec();
                let elements = items.into_iter().map(|item| self.evaluate_stored(item));
                Ok(Const::Elements(elements.collect::<Result<_, _>>()?))
            }
            ExprKind::Field(record, index) => self.evaluate_field(record, index, ty, span),
            ExprKind::Index(base, index) => self.evaluate_element(base, index, ty, span),
            ExprKind::Range(base, start) => self.evaluate_range(base, start, ty, span),
            ExprKind::Case(case, payload) => self.evaluate_case(case, payload),
            ExprKind::Discriminator(tag) => Ok(Const::Int(self.evaluate_tag(tag)?.0.into())),
            ExprKind::Sel(code, case) => {
                let is_held = self.evaluate(code)? == Const::Int(case.into());
                Ok(Const::Int(is_held.into()))
            }
            ExprKind::Payload(tag, case) => self.evaluate_payload(tag, case, ty, span),
            _ => Err(run_time(span)),
        }
    }

    fn evaluate_typed(&mut self, id: ExprId) -> Result<Typed, NoValue> {
        Ok(Typed {
            value: self.evaluate(id)?,
            ty: self.types.public(self.at(id).ty),
        })
    }

    fn evaluate_binary(
        &mut self,
        op: BinaryOp,
        left: ExprId,
        right: ExprId,
        span: Span,
    ) -> Evaluated {
        let left = match self.evaluate_typed(left) {
            // An instance will know the left side, but none can make up for a run-time right side.
            Err(unknown @ NoValue::Unknown(Unknown::Value)) => {
                return match self.evaluate(right) {
                    Err(reason) if reason.is_run_time() => Err(reason),
                    _ => Err(unknown),
                };
            }
            left => left?,
        };

        match op {
            BinaryOp::And if left.value == Const::Int(0) => Ok(Const::Int(0)),
            BinaryOp::Or if left.value != Const::Int(0) => Ok(Const::Int(1)),
            _ => {
                let right = self.evaluate_typed(right)?;
                self.operate(op, left, right, span)
            }
        }
    }

    fn evaluate_record(&mut self, inits: List, ty: TypeId) -> Evaluated {
        let mut fields = Vec::new();
        for position in inits.start..inits.end {
            let ExprKind::Init(index, value) = self.at(self.body.lists[position as usize]).kind
            else {
                return Err(FAILED);
            };
            fields.push((index, self.evaluate_stored(value)?));
        }

        // Sorted fields are found by bisection. The sort is stable, so of a repeated field the last
        // stays last.
        if self.types.is_union(ty) == Some(false) {
            fields.sort_by_key(|&(index, _)| index);
        }
        Ok(Const::Record(fields.into()))
    }

    fn evaluate_field(&mut self, record: ExprId, index: u32, ty: TypeId, span: Span) -> Evaluated {
        let is_union = self.types.is_union(self.types.public(self.at(record).ty)) == Some(true);
        let Const::Record(fields) = self.evaluate(record)? else {
            return Ok(self.zero(ty));
        };

        // The last value given counts: to any variant of a union, or to this field of a record.
        let end = if is_union {
            fields.len()
        } else {
            fields.partition_point(|&(field, _)| field <= index)
        };
        match fields[..end].last() {
            Some((field, value)) if *field == index => Ok(value.clone()),
            Some(_) if is_union => Err(NoValue::RunTime(
                span,
                "this reads another variant than the one written",
            )),
            _ => Ok(self.zero(ty)),
        }
    }

    fn evaluate_element(
        &mut self,
        base: ExprId,
        index: ExprId,
        ty: TypeId,
        span: Span,
    ) -> Evaluated {
        let container = self.evaluate(base)?;
        let Const::Int(index) = self.evaluate(index)? else {
            return Err(run_time(span));
        };

        let index = usize::try_from(index).unwrap_or(usize::MAX);
        let element = match container {
            Const::Elements(elements) => elements.get(index).cloned(),
            Const::Bytes(bytes) => bytes.get(index).map(|&byte| Const::Int(byte.into())),
            Const::Zero => Some(self.zero(ty)),
            _ => return Err(run_time(span)),
        };
        element.ok_or(NoValue::Undefined(span, "this index is out of bounds"))
    }

    fn evaluate_range(&mut self, base: ExprId, start: ExprId, ty: TypeId, span: Span) -> Evaluated {
        let (container, start) = (self.evaluate(base)?, self.evaluate(start)?);
        let (Const::Int(start), &Kind::Array(_, count) | &Kind::Vector(_, count)) =
            (start, self.types.kind(ty))
        else {
            return Err(run_time(span));
        };

        let start = usize::try_from(start).unwrap_or(usize::MAX);
        let range = start..start.saturating_add(count as usize);
        let part = match container {
            Const::Elements(all) => all.get(range).map(|part| Const::Elements(part.into())),
            Const::Bytes(all) => all.get(range).map(|part| Const::Bytes(part.into())),
            Const::Zero => Some(Const::Zero),
            _ => return Err(run_time(span)),
        };
        part.ok_or(NoValue::Undefined(span, "this range is out of bounds"))
    }

    pub(super) fn zero(&self, ty: TypeId) -> Const {
        if ty.is_float() {
            Const::Float(0)
        } else if ty.is_int() || self.types.is_address(ty) {
            Const::Int(0)
        } else {
            Const::Zero
        }
    }

    fn read_global(&mut self, def: DefId, span: Span) -> Evaluated {
        let global = self.declarations.header(def).global().ok_or(FAILED)?;
        let reads_first_values = self.is_initializer && !self.has(Rule::InitializersReadNoVar);
        if global.mutable && !reads_first_values {
            Err(NoValue::RunTime(span, "this is a `var`"))
        } else if global.is_ext {
            Err(NoValue::RunTime(span, "this is defined in another object"))
        } else {
            self.declarations.global_value(def).cloned().ok_or(FAILED)
        }
    }

    /// `?place`
    fn evaluate_address(&mut self, place: ExprId) -> Evaluated {
        let expr = self.at(place);
        let (base, offset) = match expr.kind {
            ExprKind::Global(def) if self.declarations.header(def).is_thread_local() => {
                let label = "each thread has this variable at another address";
                return Err(NoValue::RunTime(expr.span, label));
            }
            ExprKind::Global(def) => return Ok(Const::Address(Anchor::Global(def), 0)),
            ExprKind::Unary(UnaryOp::Deref, pointer) => return self.evaluate(pointer),
            ExprKind::Field(record, index) | ExprKind::Payload(record, index) => {
                let layout = self.declarations.layout(self.at(record).ty).ok_or(FAILED)?;
                let start = with_stack(|| self.evaluate_address(record))?;
                (start, layout.offsets[index as usize].into())
            }
            ExprKind::Index(base, index) => {
                let start =
                    with_stack(
                        || match self.types.kind(self.types.public(self.at(base).ty)) {
                            Kind::Pointer(_) => self.evaluate(base),
                            _ => self.evaluate_address(base),
                        },
                    )?;
                let Const::Int(index) = self.evaluate(index)? else {
                    return Err(NoValue::RunTime(expr.span, "this index is an address"));
                };
                let stride = self.declarations.layout(expr.ty).ok_or(FAILED)?.size;
                (start, (index as i64).wrapping_mul(stride as i64))
            }
            _ => return self.evaluate(place),
        };

        match base {
            Const::Address(anchor, start) => Ok(Const::Address(anchor, start.wrapping_add(offset))),
            Const::Int(start) => Ok(Const::Int(
                (start as u64).wrapping_add_signed(offset).into(),
            )),
            _ => Err(FAILED),
        }
    }
}
