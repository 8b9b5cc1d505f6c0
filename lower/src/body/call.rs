//! Calls. The callee is evaluated first, and then the arguments from left to right.

use std::sync::Arc;

use mach_frontend::typed::{ExprId, ExprKind, List};
use mach_frontend::types::Kind;
use smallvec::{SmallVec, smallvec};

use super::Lowerer;
use super::effects::Writes;
use super::place::Address;
use crate::ir::{Callee, Ref, Reference, Value};
use crate::linkage::Key;
use crate::runner;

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

        let is_exit = self.is_c_exit(callee);
        let callee = match self.expr(callee).kind {
            ExprKind::Function(instance) => {
                let key = self
                    .instruments
                    .callee(id)
                    .unwrap_or(Key::Function(instance));
                Callee::Direct(self.reference(key))
            }
            _ => Callee::Indirect(self.scalar(callee)),
        };
        let args = self.body.list(args);
        let values = self.arguments(args);

        // The signature of a C-variadic call lists the extra arguments too.
        let mut signature = self.cx.signatures.get(self.types, function);
        for &extra in &args[function.params.len()..] {
            let param = self.cx.signatures.param(self.types, self.expr(extra).ty);
            Arc::make_mut(&mut signature).params.push(param);
        }

        let result = result.map(|address| self.pointer(address));
        self.locate(id);
        if is_exit && self.cx.options.goal.has_tests() {
            let reporter = Callee::Direct(self.reference_to_runner(runner::EXIT_REPORTER));
            self.ir.call(reporter, Arc::default(), &[], None);
        }
        self.ir.call(callee, signature, &values, result)
    }

    /// Whether a callee is one of the C functions that end the process.
    fn is_c_exit(&self, callee: ExprId) -> bool {
        let ExprKind::Function(instance) = self.expr(callee).kind else {
            return false;
        };
        let program = self.cx.program;
        let item = program.item(program.instance(instance).key.def);
        let name = item.symbol.as_deref();
        item.is_import && name.is_some_and(|name| runner::C_EXITS.contains(&name))
    }

    pub fn reference_to_runner(&mut self, name: &str) -> Ref {
        let key = Key::RunnerFunction(name.into());
        self.ir.reference(key, Reference::Defined)
    }

    /// The call copies an aggregate from its address. So one that a later argument might change is
    /// put in a temporary first.
    fn arguments(&mut self, args: &[ExprId]) -> SmallVec<[Value; 8]> {
        // Going backwards finds what the arguments after each one may write.
        let mut is_copied: SmallVec<[bool; 8]> = smallvec![false; args.len()];
        if let Some(first) = args.iter().position(|&arg| self.must_keep_value(arg)) {
            let mut writes = Writes::Nothing;
            for index in (first..args.len() - 1).rev() {
                writes = writes.max(self.writes(args[index + 1]));
                let arg = args[index];
                is_copied[index] = self.must_keep_value(arg) && self.may_be_changed(arg, writes);
            }
        }

        let mut values = SmallVec::new();
        for (&arg, is_copied) in args.iter().zip(is_copied) {
            if is_copied {
                let copy = self.snapshot(arg);
                values.push(self.pointer(copy));
            } else {
                values.push(self.operand(arg));
            }
        }
        values
    }

    /// Whether an argument lies in memory, and the callee must get what that held at the argument's
    /// turn.
    ///
    /// Mach 4 reads a record, union or array variable only when the call is made.
    fn must_keep_value(&self, arg: ExprId) -> bool {
        if self.is_scalar(arg) {
            return false;
        }
        let ty = self.types.public(self.expr(arg).ty);
        let is_vector = matches!(self.types.kind(ty), Kind::Vector(..));
        self.body.captures_arguments || is_vector || self.is_borrowed_value(arg)
    }

    /// A scalar's value, or an aggregate's address.
    pub fn operand(&mut self, id: ExprId) -> Value {
        if self.is_scalar(id) {
            return self.scalar(id);
        }
        // A wide integer is a value like any other number, which nothing later can change.
        let address = match self.wide_type(id) {
            Some(_) => self.snapshot(id),
            None => self.address(id),
        };
        self.pointer(address)
    }
}
