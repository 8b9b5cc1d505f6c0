//! Expressions whose value lives in memory: records, unions, tags, arrays and vectors.

use mach_frontend::limits::with_stack;
use mach_frontend::typed::{ExprId, ExprKind, UnaryOp};
use mach_frontend::types::TypeId;
use smallvec::SmallVec;

use super::Lowerer;
use super::place::{Address, Place};
use crate::data::float_bits;
use crate::ir::Inst;
use crate::linkage::Key;

/// An array of more number literals than this is copied from read-only data.
const STORED_ELEMENTS: usize = 16;

impl Lowerer<'_> {
    /// Evaluates an expression of any type into memory that the expression cannot read or write.
    pub fn build(&mut self, id: ExprId, to: Address) {
        if self.is_scalar(id) {
            let value = self.scalar(id);
            self.store(Place::Memory(to), value);
        } else if self.wide_type(id).is_some() {
            let number = self.number(id);
            self.store_number(&number, to);
        } else {
            with_stack(|| self.freeing_slots(|this| this.build_aggregate(id, to)));
        }
    }

    /// Evaluates an expression into a new temporary, where nothing that runs later can change it.
    pub fn snapshot(&mut self, id: ExprId) -> Address {
        let temporary = self.temporary(self.expr(id).ty);
        self.build(id, temporary);
        temporary
    }

    fn build_aggregate(&mut self, id: ExprId, to: Address) {
        let expr = self.expr(id);
        match expr.kind {
            _ if self.has_mutants(id) => self.mutated_vector(id, to),
            ExprKind::Call(callee, args) => _ = self.call(id, callee, args, Some(to)),
            ExprKind::Record(inits) => self.record(expr.ty, self.body.list(inits), to),
            ExprKind::Case(case, payload) => self.build_case(expr.ty, case, payload, to),
            ExprKind::Bytes(index) => {
                let bytes = self.body.strings[index as usize].clone();
                let from = self.symbol_address(Key::String(bytes));
                self.copy(to, from.into(), expr.ty);
            }
            ExprKind::Elements(items) => self.elements(self.body.list(items), to),
            ExprKind::Binary(op, left, right) => self.vector_binary(op, left, right, to),
            ExprKind::Unary(UnaryOp::Complement, operand) => {
                let from = self.address(operand);
                self.complement_vector(self.expr(operand).ty, from, to);
            }
            ExprKind::Convert(operand) => self.convert_lanes(operand, expr.ty, to),
            _ => {
                let from = self.address(id);
                self.locate(id);
                self.copy(to, from, expr.ty);
            }
        }
    }

    fn record(&mut self, ty: TypeId, inits: &[ExprId], to: Address) {
        let layout = self.types.layout(ty);
        let fields = inits.iter().filter_map(|&init| match self.expr(init).kind {
            ExprKind::Init(index, value) => Some((layout.offsets[index as usize], value)),
            _ => None,
        });
        let fields: SmallVec<[(u32, ExprId); 8]> = fields.collect();

        // Fields that follow one another from the first byte to the last leave nothing to zero.
        let mut covered = 0;
        for &(offset, value) in &fields {
            if offset == covered {
                covered += self.size_of(self.expr(value).ty);
            }
        }
        if covered != self.size_of(ty) {
            self.zero(to, self.size_of(ty));
        }

        for (offset, value) in fields {
            let field = self.displace(to, offset.into());
            self.build(value, field);
        }
    }

    fn elements(&mut self, items: &[ExprId], to: Address) {
        let stride = self.stride(items) as usize;
        if items.len() > STORED_ELEMENTS
            && let Some(bytes) = self.plain_bytes(items, stride)
        {
            let size = bytes.len() as u32;
            let from = self.symbol_address(Key::String(bytes.into()));
            let to = self.pointer(to);
            self.ir.push(Inst::Copy { to, from, size });
            return;
        }

        for (index, &item) in items.iter().enumerate() {
            let element = self.displace(to, (index * stride) as i64);
            self.build(item, element);
        }
    }

    /// How far apart the items of an array or vector literal are.
    pub fn stride(&self, items: &[ExprId]) -> u32 {
        let first = items.first();
        first.map_or(0, |&item| self.size_of(self.expr(item).ty))
    }

    /// The bytes of elements that are all number literals.
    fn plain_bytes(&self, items: &[ExprId], stride: usize) -> Option<Vec<u8>> {
        let mut bytes = Vec::new();
        for &item in items {
            let expr = self.expr(item);
            match expr.kind {
                ExprKind::Float(value) => {
                    let bits = float_bits(self.types, value, expr.ty);
                    bytes.extend_from_slice(&bits.to_le_bytes()[..stride]);
                }
                _ => bytes.extend(self.body.integer(item)?.bytes(stride)),
            }
        }
        Some(bytes)
    }
}
