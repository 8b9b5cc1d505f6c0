//! A function with mutants is lowered twice: as it is, and as a copy with switches.
//!
//! Only one mutant is on at a time, so nearly every call can do without the switches and their
//! cost. It gets to the function itself, which calls the copy if that is needed.

use mach_frontend::program::InstanceId;
use mach_frontend::types::TypeId;

use crate::body::Lowerer;
use crate::instrument::switches;
use crate::ir::{Callee, Inst, Reference, Value};
use crate::linkage::Key;
use crate::mutate::plan::BodySwitches;

impl Lowerer<'_> {
    /// `params` are as the function received them.
    pub fn pass_on_to_switches(&mut self, id: InstanceId, plan: &BodySwitches, params: &[Value]) {
        let needed = switches::if_needed(&mut self.ir, plan);
        self.freeing_slots(|this| {
            let is_scalar = this.scalar_type(this.result).is_some();
            let has_aggregate = !is_scalar && this.result != TypeId::VOID;
            let aggregate = has_aggregate.then(|| this.temporary(this.result).base);

            let copy = this.ir.reference(Key::Switched(id), Reference::Cold);
            let signature = this.ir.body().signature.clone();
            let result = (this.ir).call(Callee::Direct(copy), signature, params, aggregate);
            let result = if is_scalar { Some(result) } else { aggregate };
            this.ir.push(Inst::Return(result));
        });
        needed.otherwise(&mut self.ir);
    }
}
