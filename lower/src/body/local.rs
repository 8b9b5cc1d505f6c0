//! Where each local lives.

use mach_frontend::typed::{Body, ExprId, LocalId};
use mach_frontend::types::TypeId;

use super::Lowerer;
use super::place::{Address, Place};
use crate::ir::{DebugLocal, DebugTypeId, Inst, Slot, Value, Var};
use crate::reach::loc;

#[derive(Clone, Copy)]
pub enum Storage {
    /// A scalar that never changes.
    Value(Value),
    Var(Var),
    Slot(Slot),
    /// An aggregate parameter, in the copy that the call made.
    Passed(Value),
}

pub struct Locals {
    storage: Vec<Storage>,
    debug: Vec<DebugLocal>,
    /// The function's result, then the type of each of `debug`.
    debug_types: Vec<TypeId>,
    /// Those of `debug` that are in scope.
    open: Vec<usize>,
}

impl Locals {
    pub fn new(body: &Body, result: TypeId) -> Locals {
        let storage = vec![Storage::Value(Value::default()); body.locals.len()];
        Locals {
            storage,
            debug: Vec::new(),
            debug_types: vec![result],
            open: Vec::new(),
        }
    }

    pub fn storage(&self, local: LocalId) -> Storage {
        self.storage[local.0 as usize]
    }

    pub fn open_scope(&self) -> usize {
        self.open.len()
    }

    pub fn close_scope(&mut self, scope: usize, end: usize) {
        self.open
            .drain(scope..)
            .for_each(|index| self.debug[index].scope.end = end as u32);
    }

    pub fn into_debug(mut self, end: usize) -> (Vec<DebugLocal>, Vec<TypeId>) {
        self.close_scope(0, end);
        (self.debug, self.debug_types)
    }
}

impl Lowerer<'_> {
    pub fn receive(&mut self, param: LocalId) {
        let (local, incoming) = (self.body.local(param), self.ir.param(param.0 as usize));
        if self.scalar_type(local.ty).is_some() {
            self.bind_scalar(param, incoming);
        } else if local.addressed || self.cx.options.debug_info {
            let own = self.bind_slot(param);
            self.copy(own, incoming.into(), local.ty);
        } else {
            self.locals.storage[param.0 as usize] = Storage::Passed(incoming);
        }
        self.show_to_debugger(param, true);
    }

    pub fn declare(&mut self, id: LocalId, init: Option<ExprId>) {
        let ty = self.body.local(id).ty;
        match (self.scalar_type(ty), init) {
            (Some(scalar), _) => {
                let value = match init {
                    Some(init) => self.scalar(init),
                    None => self.ir.constant(scalar, 0),
                };
                self.bind_scalar(id, value);
            }
            (None, Some(init)) => {
                let address = self.bind_slot(id);
                self.build(init, address);
            }
            (None, None) => {
                let address = self.bind_slot(id);
                self.zero(address, ty);
            }
        }
        self.show_to_debugger(id, false);
    }

    fn bind_scalar(&mut self, id: LocalId, value: Value) {
        let local = self.body.local(id);
        if local.addressed || self.cx.options.debug_info {
            let address = self.bind_slot(id);
            self.store(Place::Memory(address), value);
        } else if local.assigned {
            let var = self.ir.var(self.ir.type_of(value));
            self.ir.set(var, value);
            self.locals.storage[id.0 as usize] = Storage::Var(var);
        } else {
            self.locals.storage[id.0 as usize] = Storage::Value(value);
        }
    }

    fn bind_slot(&mut self, id: LocalId) -> Address {
        let slot = self.slot(self.body.local(id).ty);
        self.locals.storage[id.0 as usize] = Storage::Slot(slot);
        self.ir.push(Inst::SlotAddress(slot, 0)).into()
    }

    fn show_to_debugger(&mut self, id: LocalId, is_param: bool) {
        let (true, Storage::Slot(slot)) = (self.cx.options.debug_info, self.locals.storage(id))
        else {
            return;
        };
        let (local, start) = (
            self.body.local(id),
            if is_param {
                0
            } else {
                self.ir.body().insts.len() as u32
            },
        );
        // The elements of a pack share its name.
        let namesakes = self
            .locals
            .debug
            .iter()
            .take_while(|_| is_param)
            .filter(|other| other.loc == loc(local.span))
            .count();
        let name = if namesakes == 0 {
            local.name.to_string()
        } else {
            format!("{}_{namesakes}", local.name)
        };
        self.locals.open.push(self.locals.debug.len());
        self.locals.debug_types.push(local.ty);
        self.locals.debug.push(DebugLocal {
            name,
            ty: DebugTypeId::default(),
            slot,
            is_param,
            scope: start..start,
            loc: loc(local.span),
        });
    }
}
