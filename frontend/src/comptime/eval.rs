//! Evaluates a typed expression at compile time.

use super::arithmetic;
use crate::check::Checker;
use crate::diagnostic::Code;
use crate::limits::with_stack;
use crate::program::{Anchor, Const, DefId};
use crate::source::Span;
use crate::syntax::{self, DeclKind};
use crate::typed::{BinaryOp, Expr, ExprId, ExprKind, UnaryOp, Unknown};
use crate::types::{Kind, TypeId};

/// Why an expression has no value at compile time.
pub enum Stop {
    Unknown(Unknown),
    /// With what the part at the span is.
    RunTime(Span, &'static str),
    Undefined(Span, &'static str),
}

impl Stop {
    pub fn is_run_time(&self) -> bool {
        matches!(self, Stop::RunTime(..))
    }
}

type Evaluated = Result<Const, Stop>;

const FAILED: Stop = Stop::Unknown(Unknown::Error);

impl Checker<'_> {
    /// The value, in its type, of an expression that must have one, being `what` it is.
    pub fn constant(&mut self, id: ExprId, what: &str) -> Option<Const> {
        self.exact(id, what)
            .ok()
            .map(|value| self.stored(value, id))
    }

    /// What is left of the value of `id` when it is stored in its type.
    fn stored(&self, value: Const, id: ExprId) -> Const {
        match (value, self.types.public(self.at(id).ty).as_int()) {
            (Const::Int(value), Some(ty)) => Const::Int(ty.wrap(value)),
            (value, _) => value,
        }
    }

    fn exact(&mut self, id: ExprId, what: &str) -> Result<Const, Unknown> {
        self.evaluate(id).map_err(|stop| {
            match stop {
                Stop::Unknown(unknown) => return unknown,
                Stop::RunTime(span, label) => self
                    .error(
                        Code::NotConstant,
                        span,
                        format!("{what} must be a compile-time constant"),
                    )
                    .label(label),
                Stop::Undefined(span, message) => self
                    .error(Code::ConstantArithmetic, span, message)
                    .note(format!("{what} is evaluated at compile time")),
            };
            Unknown::Error
        })
    }

    /// The value of an expression that must be a constant integer; `None` if it is unknown.
    pub fn comptime_int(&mut self, id: syntax::ExprId, what: &str) -> Option<i128> {
        self.exact_int(id, what).ok()
    }

    pub(super) fn exact_int(&mut self, id: syntax::ExprId, what: &str) -> Result<i128, Unknown> {
        let value = self.value(id);
        let Expr { ty, span, .. } = self.at(value);
        if !self.types.public(ty).is_int() && ty != TypeId::UNKNOWN {
            self.error(
                Code::TypeMismatch,
                span,
                format!("{what} must be an integer, but this is {}", self.show(ty)),
            );
            return Err(Unknown::Error);
        }
        match self.exact(value, what)? {
            Const::Int(value) => Ok(value),
            _ => {
                self.error(
                    Code::NotConstant,
                    span,
                    format!("{what} cannot be an address, which only the linker knows"),
                );
                Err(Unknown::Error)
            }
        }
    }

    pub fn evaluate(&mut self, id: ExprId) -> Evaluated {
        let expr = self.at(id);
        let ty = self.types.public(expr.ty);
        Ok(match expr.kind {
            ExprKind::Int { .. } => Const::Int(expr.kind.as_int().ok_or(FAILED)?),
            ExprKind::Float(value) => arithmetic::rounded(value, ty),
            ExprKind::String(index) => Const::Address(
                Anchor::String(self.frame.body.strings[index as usize].clone()),
                0,
            ),
            ExprKind::Function(instance) => Const::Address(Anchor::Function(instance), 0),
            ExprKind::Global(def) => self.read_global(def, expr.span)?,
            ExprKind::Unknown(unknown) => return Err(Stop::Unknown(unknown)),
            ExprKind::Local(_) => {
                return Err(Stop::RunTime(expr.span, "this names a run-time binding"));
            }
            ExprKind::Call(..) => {
                return Err(Stop::RunTime(expr.span, "a call runs only at run time"));
            }
            _ => with_stack(|| self.evaluate_compound(expr, ty))?,
        })
    }

    fn evaluate_compound(&mut self, expr: Expr, ty: TypeId) -> Evaluated {
        let run_time = || Stop::RunTime(expr.span, "this is computed only at run time");
        let undefined = |message| Stop::Undefined(expr.span, message);
        Ok(match expr.kind {
            ExprKind::Unary(UnaryOp::AddressOf, place) => self.address(place)?,
            ExprKind::Unary(op, operand) => match (op, self.evaluate(operand)?, ty.as_int()) {
                (UnaryOp::Not, Const::Int(value), _) => Const::Int((value == 0).into()),
                (UnaryOp::Complement, Const::Int(value), Some(ty)) => Const::Int(ty.wrap(!value)),
                (UnaryOp::Negate, Const::Int(value), _) => {
                    Const::Int(arithmetic::exact(-value).map_err(undefined)?)
                }
                (UnaryOp::Negate, Const::Float(bits), _) => Const::Float(bits ^ 1 << 63),
                _ => return Err(run_time()),
            },
            ExprKind::Binary(op, left, right) => {
                let left = match self.evaluate(left) {
                    // No instance can make up for a run-time operand.
                    Err(Stop::Unknown(Unknown::Value)) => {
                        return Err(self
                            .evaluate(right)
                            .err()
                            .filter(Stop::is_run_time)
                            .unwrap_or(Stop::Unknown(Unknown::Value)));
                    }
                    left => left?,
                };
                if op.is_logical() && (left == Const::Int(0)) == (op == BinaryOp::And) {
                    return Ok(Const::Int((op == BinaryOp::Or).into()));
                }
                let right = self.evaluate(right)?;
                operate(op, left, right, ty)
                    .ok_or_else(run_time)?
                    .map_err(undefined)?
            }
            ExprKind::Convert(operand) => {
                arithmetic::convert(self.evaluate(operand)?, ty).ok_or_else(run_time)?
            }
            ExprKind::Reinterpret(operand) => {
                let (value, from) = (
                    self.evaluate(operand)?,
                    self.types.public(self.at(operand).ty),
                );
                let is_scalar = ty.is_numeric() || self.types.is_address(ty);
                if from == ty {
                    value
                } else {
                    arithmetic::reinterpret(value, from, ty)
                        .filter(|_| is_scalar)
                        .ok_or_else(run_time)?
                }
            }
            ExprKind::Record(inits) => {
                let fields = (inits.start..inits.end).map(|at| {
                    match self.at(self.frame.body.lists[at as usize]).kind {
                        ExprKind::Init(index, value) => Ok((
                            index,
                            self.evaluate(value)
                                .map(|constant| self.stored(constant, value))?,
                        )),
                        _ => Err(FAILED),
                    }
                });
                Const::Record(fields.collect::<Result<_, _>>()?)
            }
            ExprKind::Elements(items) => {
                let elements = (items.start..items.end).map(|at| {
                    let element = self.frame.body.lists[at as usize];
                    self.evaluate(element)
                        .map(|constant| self.stored(constant, element))
                });
                Const::Elements(elements.collect::<Result<_, _>>()?)
            }
            ExprKind::Field(record, index) => {
                let is_union =
                    self.types.is_union(self.types.public(self.at(record).ty)) == Some(true);
                match self.evaluate(record)? {
                    Const::Record(fields) => {
                        match fields.iter().rposition(|&(field, _)| field == index) {
                            Some(at) if !is_union || at + 1 == fields.len() => fields[at].1.clone(),
                            None if !is_union || fields.is_empty() => self.zero(ty),
                            _ => {
                                return Err(Stop::RunTime(
                                    expr.span,
                                    "this reads another variant than the one written",
                                ));
                            }
                        }
                    }
                    _ => self.zero(ty),
                }
            }
            ExprKind::Index(base, index) => {
                let container = self.evaluate(base)?;
                let Const::Int(index) = self.evaluate(index)? else {
                    return Err(run_time());
                };
                let index = usize::try_from(index).unwrap_or(usize::MAX);
                let element = match container {
                    Const::Elements(elements) => elements.get(index).cloned(),
                    Const::Bytes(bytes) => bytes.get(index).map(|&byte| Const::Int(byte.into())),
                    Const::Zero => Some(self.zero(ty)),
                    _ => return Err(run_time()),
                };
                element.ok_or(Stop::Undefined(expr.span, "this index is out of bounds"))?
            }
            _ => return Err(run_time()),
        })
    }

    fn zero(&self, ty: TypeId) -> Const {
        match ty {
            _ if ty.is_float() => Const::Float(0),
            _ if ty.is_int() || self.types.is_address(ty) => Const::Int(0),
            _ => Const::Zero,
        }
    }

    fn read_global(&mut self, def: DefId, span: Span) -> Evaluated {
        let decl = self.cx.def(def).decl;
        match decl.kind {
            DeclKind::Global(binding) if binding.mutable && !self.frame.is_initializer => {
                Err(Stop::RunTime(span, "this is a `var`"))
            }
            _ if decl.is_ext => Err(Stop::RunTime(span, "this is defined in another object")),
            _ => self.global_value(def).cloned().ok_or(FAILED),
        }
    }

    fn address(&mut self, place: ExprId) -> Evaluated {
        let expr = self.at(place);
        let (base, offset) = match expr.kind {
            ExprKind::Global(def) => return Ok(Const::Address(Anchor::Global(def), 0)),
            ExprKind::Unary(UnaryOp::Deref, pointer) => return self.evaluate(pointer),
            ExprKind::Field(record, index) => {
                let offset = self.layout(self.at(record).ty).ok_or(FAILED)?.offsets[index as usize];
                (with_stack(|| self.address(record))?, offset.into())
            }
            ExprKind::Index(base, index) => {
                let is_pointer = matches!(
                    self.types.kind(self.types.public(self.at(base).ty)),
                    Kind::Pointer(_)
                );
                let start = with_stack(|| {
                    if is_pointer {
                        self.evaluate(base)
                    } else {
                        self.address(base)
                    }
                })?;
                let Const::Int(index) = self.evaluate(index)? else {
                    return Err(Stop::RunTime(expr.span, "this index is an address"));
                };
                (
                    start,
                    (index as i64).wrapping_mul(self.layout(expr.ty).ok_or(FAILED)?.size as i64),
                )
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

/// `left op right` with a result of type `ty`, or `None` if only the running program can compute it.
fn operate(
    op: BinaryOp,
    left: Const,
    right: Const,
    ty: TypeId,
) -> Option<Result<Const, &'static str>> {
    Some(Ok(match (left, right) {
        (_, Const::Int(right)) if op.is_logical() => Const::Int((right != 0).into()),
        (Const::Int(a), Const::Int(b)) => {
            return Some(arithmetic::integer(op, a, b).map(Const::Int));
        }
        (Const::Float(a), Const::Float(b)) => {
            arithmetic::float(op, f64::from_bits(a), f64::from_bits(b), ty)
        }
        (Const::Address(anchor, start), Const::Int(step))
            if matches!(op, BinaryOp::Add | BinaryOp::Sub) =>
        {
            Const::Address(
                anchor,
                start.wrapping_add(if op == BinaryOp::Add { step } else { -step } as i64),
            )
        }
        // Equal strings are stored once, so comparing their addresses compares their text.
        (a @ Const::Address(..), b @ (Const::Address(..) | Const::Int(0)))
        | (a @ Const::Int(0), b @ Const::Address(..))
            if op.is_equality() =>
        {
            Const::Int(((a == b) == (op == BinaryOp::Equal)).into())
        }
        _ => return None,
    }))
}
