//! Counts the statements and branches that run.

use mach_frontend::typed::{ExprId, Stmt};

use super::Lowerer;

#[derive(Default)]
pub struct Counters {}

impl Lowerer<'_> {
    /// Whether this function is counted.
    pub fn is_counted(&self) -> bool {
        let _ = &self.counters;
        false
    }

    pub fn count_entry(&mut self) {}

    /// Runs before each statement that control can reach.
    pub fn count_statement(&mut self, _stmt: &Stmt) {}

    /// Runs, in a counted function, in a block of its own on each edge of an `if`, `or` or `for` condition.
    pub fn count_edge(&mut self, _condition: ExprId, _taken: bool) {}
}
