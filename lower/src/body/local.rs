//! Where each local lives.

use mach_frontend::typed::{Body, ExprId, LocalId};
use mach_frontend::types::TypeId;
use smallvec::SmallVec;

use super::Lowerer;
use super::assign::Assignee;
use super::place::{Address, Place};
use crate::context::loc;
use crate::ir::{DebugLocal, DebugTypeId, Slot, Value, Var};

#[derive(Clone, Copy)]
pub enum Storage {
    /// A scalar that never changes.
    Value(Value),
    Var(Var),
    Slot(Slot),
    /// An aggregate parameter, in the copy that the call made, or a local that an instrument
    /// has given a home.
    Passed(Value),
}

pub struct Locals {
    storage: Vec<Storage>,
    debug: Vec<DebugLocal>,
    /// The function's result, then the type of each of `debug`.
    debug_types: Vec<TypeId>,
    /// The indices of those of `debug` that are in scope.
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
        for index in self.open.drain(scope..) {
            self.debug[index].scope.end = end as u32;
        }
    }

    pub fn into_debug(mut self, end: usize) -> (Vec<DebugLocal>, Vec<TypeId>) {
        self.close_scope(0, end);
        (self.debug, self.debug_types)
    }
}

impl Lowerer<'_> {
    /// Gives each of the function's `count` parameters its storage. Returns them as they came in.
    pub fn receive_params(&mut self, count: u32) -> SmallVec<[Value; 8]> {
        let (mut params, mut pack_index) = (SmallVec::new(), 0);
        for id in (0..count).map(LocalId) {
            let local = self.body.local(id);
            let incoming = self.ir.param(id.0 as usize);
            params.push(incoming);
            if self.scalar_type(local.ty).is_some() {
                self.bind_scalar(id, incoming);
            } else if local.addressed || self.cx.options.debug_info {
                let own = self.bind_slot(id);
                self.copy(own, incoming.into(), local.ty);
            } else {
                self.locals.storage[id.0 as usize] = Storage::Passed(incoming);
            }

            // The elements of a pack follow one another, and all have the pack's declaration.
            let continues_pack = id.0 > 0 && self.body.local(LocalId(id.0 - 1)).span == local.span;
            pack_index = if continues_pack { pack_index + 1 } else { 0 };
            self.instruments.after_binding(id, self.locals.storage(id));
            self.show_to_debugger(id, Some(pack_index));
        }
        params
    }

    pub fn declare(&mut self, id: LocalId, init: Option<ExprId>) {
        let local = self.body.local(id);
        if let Some(scalar) = self.scalar_type(local.ty) {
            let value = match init {
                Some(init) => self.scalar(init),
                None => self.ir.constant(scalar, 0),
            };
            self.bind_scalar(id, value);
        } else {
            let address = self.bind_slot(id);
            match init {
                Some(init) if self.may_read_previous_turn(id, init) => {
                    let local = Assignee::Local(id, address);
                    self.freeing_slots(|this| this.assign_aggregate(local, init));
                }
                Some(init) => self.build(init, address),
                None => self.zero(address, self.size_of(local.ty)),
            }
        }
        self.instruments.after_binding(id, self.locals.storage(id));
        self.show_to_debugger(id, None);
    }

    /// In a loop, an initializer can reach its own local through a pointer from the turn before.
    fn may_read_previous_turn(&self, id: LocalId, init: ExprId) -> bool {
        self.body.local(id).addressed
            && self.exits.is_in_loop()
            && !self.is_constant(init)
            && !self.writes_result_last(init)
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
        if let Some(home) = self.instruments.home_of(&mut self.ir, id) {
            self.locals.storage[id.0 as usize] = Storage::Passed(home);
            return home.into();
        }

        let local = self.body.local(id);
        let slot = if local.addressed {
            self.lasting_slot(local.ty)
        } else {
            self.scoped_slot(local.ty)
        };
        self.locals.storage[id.0 as usize] = Storage::Slot(slot);
        self.slot_address(slot)
    }

    /// Only a parameter has a `pack_index`, which is 0 unless it is a later element of a pack.
    fn show_to_debugger(&mut self, id: LocalId, pack_index: Option<u32>) {
        if !self.cx.options.debug_info {
            return;
        }
        let Storage::Slot(slot) = self.locals.storage(id) else {
            return;
        };

        let local = self.body.local(id);
        let name = match pack_index {
            None | Some(0) => local.name.to_string(),
            Some(index) => format!("{}_{index}", local.name),
        };
        let is_param = pack_index.is_some();
        let start = if is_param {
            0
        } else {
            self.ir.body().insts.len() as u32
        };

        self.locals.open.push(self.locals.debug.len());
        self.locals.debug_types.push(local.ty);
        self.locals.debug.push(DebugLocal {
            name,
            // Filled in once the types of all symbols are numbered.
            ty: DebugTypeId::default(),
            slot,
            is_param,
            scope: start..start,
            loc: loc(local.span),
        });
    }
}
