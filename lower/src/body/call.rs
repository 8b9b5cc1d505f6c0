//! Calls. Arguments run left to right, and the call itself copies the aggregates among them.

use std::sync::Arc;

use mach_frontend::typed::{ExprId, ExprKind, List};
use mach_frontend::types::Kind;
use smallvec::SmallVec;

use super::Lowerer;
use super::place::Address;
use crate::ir::{Callee, Value};
use crate::linkage::Key;
use crate::shape;

impl Lowerer<'_> {
    /// Returns a scalar result; an aggregate one goes to `result`.
    pub fn call(
        &mut self,
        id: ExprId,
        callee: ExprId,
        args: List,
        result: Option<Address>,
    ) -> Value {
        let Kind::Function(function) = self.types.kind(self.types.public(self.expr(callee).ty))
        else {
            unreachable!("checking lets only functions be called");
        };
        let callee = match self.expr(callee).kind {
            ExprKind::Function(instance) => Callee::Direct(self.reference(Key::Function(instance))),
            _ => Callee::Indirect(self.scalar(callee)),
        };
        let args = self.body.list(args);
        let values: SmallVec<[Value; 8]> = args.iter().map(|&arg| self.operand(arg)).collect();

        let mut signature = self.cx.signatures.get(self.types, function);
        for &extra in &args[function.params.len()..] {
            Arc::make_mut(&mut signature)
                .params
                .push(shape::param(self.types, self.expr(extra).ty));
        }
        let result = result.map(|address| self.pointer(address));
        self.locate(id);
        self.ir.call(callee, signature, &values, result)
    }

    /// A scalar's value, or an aggregate's address.
    pub fn operand(&mut self, id: ExprId) -> Value {
        if self.scalar_type(self.expr(id).ty).is_some() {
            return self.scalar(id);
        }
        let address = self.address(id);
        self.pointer(address)
    }
}
