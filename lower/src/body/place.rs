//! Places: what an expression names, before it is read or written.

use mach_frontend::limits::with_stack;
use mach_frontend::typed::{ExprId, ExprKind, UnaryOp};
use mach_frontend::types::TypeId;

use super::Lowerer;
use super::local::Storage;
use crate::ir::{BinaryOp, Inst, Slot, Type, Value, Var};
use crate::linkage::Key;
use crate::reach::loc;
use crate::shape::is_signed;

#[derive(Clone, Copy)]
pub enum Place {
    /// A scalar that can only be read.
    Value(Value),
    Var(Var),
    Memory(Address),
}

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
    /// The place of a variable, field, element or pointee. Any other aggregate is built in a temporary.
    pub fn place(&mut self, id: ExprId) -> Place {
        let expr = self.expr(id);
        Place::Memory(match expr.kind {
            ExprKind::Local(local) => match self.locals.storage(local) {
                Storage::Value(value) => return Place::Value(value),
                Storage::Var(var) => return Place::Var(var),
                Storage::Slot(slot) => self.ir.push(Inst::SlotAddress(slot, 0)).into(),
                Storage::Passed(address) => address.into(),
            },
            ExprKind::Global(def) => self.symbol_address(Key::Global(def)).into(),
            ExprKind::Unary(UnaryOp::Deref, pointer) => self.scalar(pointer).into(),
            ExprKind::Field(record, index) => {
                let address = with_stack(|| self.address(record));
                self.displace(
                    address,
                    self.types.layout(self.expr(record).ty).offsets[index as usize].into(),
                )
            }
            ExprKind::Index(base, index) => with_stack(|| self.element(base, index, expr.ty)),
            _ if self.scalar_type(expr.ty).is_some() => return Place::Value(self.scalar(id)),
            ExprKind::Assign(target, value) => self.assign_aggregate(target, value),
            ExprKind::Reinterpret(operand) => with_stack(|| self.address(operand)),
            _ => {
                let temporary = self.temporary(expr.ty);
                self.build(id, temporary);
                temporary
            }
        })
    }

    /// Where the value of an expression is in memory. A scalar that is elsewhere is put there.
    pub fn address(&mut self, id: ExprId) -> Address {
        match self.place(id) {
            Place::Memory(address) => address,
            place => {
                let ty = self.expr(id).ty;
                let (value, temporary) = (self.load(place, ty), self.temporary(ty));
                self.store(Place::Memory(temporary), value);
                temporary
            }
        }
    }

    fn element(&mut self, base: ExprId, index: ExprId, element: TypeId) -> Address {
        let start = if self.scalar_type(self.expr(base).ty).is_some() {
            self.scalar(base).into()
        } else {
            self.address(base)
        };
        let (position, stride) = (self.scalar(index), u64::from(self.size_of(element)));
        let signed = is_signed(self.types, self.expr(index).ty);
        if let Inst::Const(ty, bits) = self.ir.body().insts[position.index()] {
            let unused = 64 - 8 * ty.size();
            let position = if signed {
                (bits as i64) << unused >> unused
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

    pub fn displace(&mut self, address: Address, distance: i64) -> Address {
        let offset = distance.wrapping_add(address.offset.into());
        // Half the range, so that the back end can add the offsets within a value.
        if (-(1 << 28)..1 << 28).contains(&offset) {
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
        match (
            self.ir.body().insts[address.base.index()],
            u32::try_from(address.offset),
        ) {
            (_, Ok(0)) => address.base,
            (Inst::SlotAddress(slot, 0), Ok(offset)) => {
                self.ir.push(Inst::SlotAddress(slot, offset))
            }
            _ => {
                let offset = self
                    .ir
                    .constant(Type::ADDRESS, i64::from(address.offset) as u64);
                self.ir.binary(BinaryOp::Add, address.base, offset)
            }
        }
    }

    pub fn slot(&mut self, ty: TypeId) -> Slot {
        let layout = self.types.layout(ty);
        self.ir.slot(layout.size as u32, layout.align)
    }

    pub fn temporary(&mut self, ty: TypeId) -> Address {
        let slot = self.slot(ty);
        self.ir.push(Inst::SlotAddress(slot, 0)).into()
    }

    /// Reads a scalar.
    pub fn load(&mut self, place: Place, ty: TypeId) -> Value {
        match place {
            Place::Value(value) => value,
            Place::Var(var) => self.ir.get(var),
            Place::Memory(address) => self.ir.load(
                self.scalar_type(ty).unwrap_or(Type::ADDRESS),
                address.base,
                address.offset,
            ),
        }
    }

    pub fn store(&mut self, place: Place, value: Value) {
        match place {
            Place::Var(var) => self.ir.set(var, value),
            Place::Memory(address) => self.ir.store(value, address.base, address.offset),
            Place::Value(_) => unreachable!("checking marks every local that is assigned to"),
        }
    }

    pub fn copy(&mut self, to: Address, from: Address, ty: TypeId) {
        let (to, from, size) = (self.pointer(to), self.pointer(from), self.size_of(ty));
        self.ir.push(Inst::Copy { to, from, size });
    }

    pub fn zero(&mut self, to: Address, ty: TypeId) {
        let (to, size) = (self.pointer(to), self.size_of(ty));
        self.ir.push(Inst::Zero { to, size });
    }

    /// Gives the instructions that follow the position of an expression.
    pub fn locate(&mut self, id: ExprId) {
        self.ir.loc = loc(self.expr(id).span);
    }
}
