//! Places: what an expression names, before it is read or written.

use mach_frontend::limits::with_stack;
use mach_frontend::typed::{ExprId, ExprKind, UnaryOp};
use mach_frontend::types::TypeId;

use super::Lowerer;
use super::assign::Assignee;
use super::local::Storage;
use crate::context::loc;
use crate::ir::{BinaryOp, Inst, Type, Value, Var};
use crate::linkage::Key;
use crate::shape::is_signed;

/// Offsets stay within this of zero, so that the back end can add an offset within a value to one
/// and still have an `i32`.
const MAX_OFFSET: i64 = 1 << 28;

/// Where a value is.
#[derive(Clone, Copy)]
pub enum Place {
    /// A scalar that can only be read.
    Value(Value),
    Var(Var),
    Memory(Address),
}

/// A pointer plus a constant, which a load or a store adds for free.
#[derive(Clone, Copy)]
pub struct Address {
    pub base: Value,
    pub offset: i32,
}

impl From<Value> for Address {
    fn from(base: Value) -> Address {
        Address { base, offset: 0 }
    }
}

impl Lowerer<'_> {
    /// The place of a variable, member, element or pointee. The value of an assignment is in its
    /// target, and that of a cast in its operand. Any other aggregate is built in a temporary.
    pub fn place(&mut self, id: ExprId) -> Place {
        let place = self.plain_place(id);
        // A range may be a copy, and so tells the instruments of its elements itself.
        if let Place::Memory(Address { base, offset }) = place
            && !matches!(self.expr(id).kind, ExprKind::Range(..))
        {
            self.instruments.after_place(&mut self.ir, id, base, offset);
        }

        match place {
            Place::Memory(address) if self.cx.program.is_volatile(self.expr(id).ty) => {
                self.names_volatile = true;
                Place::Memory(self.expose(address))
            }
            place => place,
        }
    }

    /// Every access finds its place anew, so no two share an exposed address, and none is merged
    /// with another or left out.
    fn expose(&mut self, address: Address) -> Address {
        Address {
            base: self.ir.push(Inst::Expose(address.base)),
            ..address
        }
    }

    fn plain_place(&mut self, id: ExprId) -> Place {
        let expr = self.expr(id);
        Place::Memory(match expr.kind {
            ExprKind::Local(local) => match self.locals.storage(local) {
                Storage::Value(value) => return Place::Value(value),
                Storage::Var(var) => return Place::Var(var),
                Storage::Slot(slot) => self.slot_address(slot),
                Storage::Passed(address) => address.into(),
            },
            ExprKind::Global(def) => self.symbol_address(Key::Global(def)).into(),
            ExprKind::Unary(UnaryOp::Deref, pointer) => self.scalar(pointer).into(),
            ExprKind::Field(record, index) => {
                let address = with_stack(|| self.address(record));
                let offsets = &self.types.layout(self.expr(record).ty).offsets;
                self.displace(address, offsets[index as usize].into())
            }
            ExprKind::Index(base, index) => with_stack(|| self.element(id, base, index, expr.ty)),
            ExprKind::Range(..) => with_stack(|| self.range(id)),
            ExprKind::Payload(tag, case) => self.payload(id, tag, case),
            _ if self.is_scalar(id) => return Place::Value(self.scalar(id)),
            ExprKind::Assign(target, value) if self.is_padded_range(target) => {
                self.assign_padded_range(target, value)
            }
            ExprKind::Assign(target, value) => self.assign_aggregate(Assignee::Expr(target), value),
            ExprKind::Reinterpret(operand) => with_stack(|| self.address(operand)),
            _ if self.instruments.keeps_temporary(id) => {
                let kept = self.lasting_slot(expr.ty);
                let kept = self.slot_address(kept);
                self.build(id, kept);
                kept
            }
            _ => self.snapshot(id),
        })
    }

    /// Where the value of an expression is in memory. A scalar that is elsewhere is put there.
    pub fn address(&mut self, id: ExprId) -> Address {
        match self.place(id) {
            Place::Memory(address) => address,
            place => {
                let ty = self.expr(id).ty;
                let value = self.load(place, ty);
                let temporary = self.temporary(ty);
                self.store(Place::Memory(temporary), value);
                temporary
            }
        }
    }

    /// The address of `base[index]`, which has the type `element`, for the index or range `id`.
    pub fn element(&mut self, id: ExprId, base: ExprId, index: ExprId, element: TypeId) -> Address {
        let start = if self.is_scalar(base) {
            self.scalar(base).into()
        } else if self.has_effects(index) && self.is_borrowed_value(base) {
            self.snapshot(base)
        } else {
            self.address(base)
        };

        let position = self.number(index).low();
        self.instruments.before_element(&mut self.ir, id, position);

        let stride = u64::from(self.size_of(element));
        let signed = is_signed(self.types, self.expr(index).ty);
        if let Inst::Const(ty, bits) = self.ir.body().insts[position.index()] {
            let position = if signed {
                ty.sign_extend(bits)
            } else {
                bits as i64
            };
            return self.displace(start, position.wrapping_mul(stride as i64));
        }

        let mut distance = self.ir.resize(position, Type::ADDRESS, signed);
        if stride != 1 {
            let (op, amount) = if stride.is_power_of_two() {
                (BinaryOp::ShiftLeft, stride.ilog2().into())
            } else {
                (BinaryOp::Mul, stride)
            };
            let amount = self.ir.constant(Type::ADDRESS, amount);
            distance = self.ir.binary(op, distance, amount);
        }
        Address {
            base: self.ir.binary(BinaryOp::Add, start.base, distance),
            offset: start.offset,
        }
    }

    /// The address `distance` bytes further on.
    pub fn displace(&mut self, address: Address, distance: i64) -> Address {
        let offset = distance.wrapping_add(address.offset.into());
        if (-MAX_OFFSET..MAX_OFFSET).contains(&offset) {
            return Address {
                base: address.base,
                offset: offset as i32,
            };
        }
        let offset = self.ir.constant(Type::ADDRESS, offset as u64);
        self.ir.binary(BinaryOp::Add, address.base, offset).into()
    }

    /// An address as one value.
    pub fn pointer(&mut self, address: Address) -> Value {
        if address.offset == 0 {
            return address.base;
        }
        if let Inst::SlotAddress(slot, 0) = self.ir.body().insts[address.base.index()]
            && let Ok(offset) = u32::try_from(address.offset)
        {
            return self.ir.push(Inst::SlotAddress(slot, offset));
        }

        let offset = i64::from(address.offset) as u64;
        let offset = self.ir.constant(Type::ADDRESS, offset);
        self.ir.binary(BinaryOp::Add, address.base, offset)
    }

    /// Reads a scalar.
    pub fn load(&mut self, place: Place, ty: TypeId) -> Value {
        match place {
            Place::Value(value) => value,
            Place::Var(var) => self.ir.get(var),
            Place::Memory(address) => {
                let ty = self.scalar_type(ty).unwrap_or(Type::ADDRESS);
                self.ir.load(ty, address.base, address.offset)
            }
        }
    }

    pub fn store(&mut self, place: Place, value: Value) {
        match place {
            Place::Var(var) => self.ir.set(var, value),
            Place::Memory(address) => self.ir.store(value, address.base, address.offset),
            Place::Value(_) => unreachable!("checking marks every local that is assigned to"),
        }
    }

    /// Copies a `ty`. The two may overlap.
    pub fn copy(&mut self, mut to: Address, from: Address, ty: TypeId) {
        // The optimiser would read the original in the place of a private copy, later and in parts.
        if self.names_volatile {
            to = self.expose(to);
        }
        let (to, from, size) = (self.pointer(to), self.pointer(from), self.size_of(ty));
        self.ir.push(Inst::Copy { to, from, size });
    }

    pub fn zero(&mut self, to: Address, size: u32) {
        let to = self.pointer(to);
        self.ir.push(Inst::Zero { to, size });
    }

    /// Gives the instructions that follow the position of an expression.
    pub fn locate(&mut self, id: ExprId) {
        self.ir.loc = loc(self.expr(id).span);
    }
}
