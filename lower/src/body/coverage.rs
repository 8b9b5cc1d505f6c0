//! Counts the statements and branches that run.

use mach_frontend::typed::{ExprId, Stmt};

use super::Lowerer;
use crate::coverage::{self, Probes};
use crate::ir::{BinaryOp, Type};
use crate::linkage::Key;

impl Lowerer<'_> {
    /// Whether this function is counted.
    pub fn is_counted(&self) -> bool {
        self.counters.is_some()
    }

    pub fn count_entry(&mut self) {
        self.count(|_| Some(Probes::ENTRY));
    }

    /// Runs before each statement that control can reach.
    pub fn count_statement(&mut self, stmt: &Stmt) {
        self.count(|probes| probes.statement(stmt));
    }

    /// Runs, in a counted function, in a block of its own on each edge of an `if`, `or` or `for` condition.
    pub fn count_edge(&mut self, condition: ExprId, taken: bool) {
        self.count(|probes| probes.condition(condition, taken));
    }

    /// The function reaches its counters through a pointer of its own, so its code does not depend on where they are.
    fn count(&mut self, probe: impl FnOnce(&Probes) -> Option<usize>) {
        let Some(offset) = self
            .counters
            .as_ref()
            .and_then(probe)
            .map(|index| 8 * index as i32)
        else {
            return;
        };
        let pointer = self.symbol_address(Key::RunnerData(
            coverage::pointer_name(self.instance).into(),
        ));
        let counters = self.ir.load(Type::ADDRESS, pointer, 0);
        let (count, one) = (
            self.ir.load(Type::I64, counters, offset),
            self.ir.constant(Type::I64, 1),
        );
        let count = self.ir.binary(BinaryOp::Add, count, one);
        self.ir.store(count, counters, offset);
    }
}
