//! Records, in a test, the values that lead to a failure.

use mach_frontend::typed::{ExprId, Stmt};

use super::Lowerer;
use crate::ir::Value;

#[derive(Default)]
pub struct Probes {}

impl Lowerer<'_> {
    /// Runs before each statement that control can reach.
    pub fn probe_statement(&mut self, _stmt: &Stmt) {}

    /// Runs after each scalar expression, but for a `&&`, `||` or `!` that only steers a branch.
    pub fn probe_value(&mut self, _id: ExprId, _value: Value) {
        let _ = (&self.probes, self.instance);
    }
}
