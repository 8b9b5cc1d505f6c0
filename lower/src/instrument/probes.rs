//! Numbers the places in a function that a coverage build counts.

use mach_frontend::limits::with_stack;
use mach_frontend::program::{InstanceId, ItemKind, Program};
use mach_frontend::typed::{Arm, Body, ExprId, Stmt, StmtId, StmtKind};
use rustc_hash::FxHashMap;

use crate::body;

/// A function's counters. They depend on its checked body alone.
pub struct Probes {
    /// What each counter counts, in order.
    pub list: Vec<Probe>,
    statements: FxHashMap<StmtId, usize>,
    /// The counter for "true". The one for "false" follows it.
    conditions: FxHashMap<ExprId, usize>,
}

/// What one counter counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Probe {
    /// The calls of the function.
    Entry,
    /// The statement at this offset in the function's file.
    Statement(u32),
    /// The condition at this offset, when it has this outcome.
    Condition(u32, bool),
}

impl Probes {
    pub(crate) const ENTRY: usize = 0;

    /// Absent for a test, a property, a dependency's function, and one that is only assembly and so
    /// has no room to count.
    pub fn of(program: &Program, instance: InstanceId) -> Option<Probes> {
        let instance = program.instance(instance);
        let item = program.item(instance.key.def);
        let body = instance.body()?;
        let is_own =
            matches!(item.kind, ItemKind::Function(_)) && program.modules[item.module].package == 0;
        let is_property = program.attributes(instance.key.def).is_property;
        if !is_own || is_property || body::is_bare(&body.stmts) {
            return None;
        }

        let mut probes = Probes {
            list: vec![Probe::Entry],
            statements: FxHashMap::default(),
            conditions: FxHashMap::default(),
        };
        probes.add_block(&body.stmts, body);
        Some(probes)
    }

    pub(crate) fn statement(&self, stmt: StmtId) -> Option<usize> {
        self.statements.get(&stmt).copied()
    }

    /// The counters for "true" and for "false".
    pub(crate) fn condition(&self, condition: ExprId) -> Option<(usize, usize)> {
        let &if_true = self.conditions.get(&condition)?;
        Some((if_true, if_true + 1))
    }

    fn add_block(&mut self, stmts: &[Stmt], body: &Body) {
        for stmt in stmts {
            if let StmtKind::Block(inner) | StmtKind::Fin(inner) = &stmt.kind {
                with_stack(|| self.add_block(inner, body));
                continue;
            }

            self.statements.insert(stmt.id, self.list.len());
            self.list.push(Probe::Statement(stmt.span.start));
            match &stmt.kind {
                StmtKind::If(arms) => arms.iter().for_each(|arm| self.add_arm(arm, body)),
                StmtKind::For(arm) => self.add_arm(arm, body),
                _ => {}
            }
        }
    }

    fn add_arm(&mut self, arm: &Arm, body: &Body) {
        // A constant condition, as of `for (1)`, has only one way to go.
        if let Some(condition) = arm.condition
            && body.expr(condition).kind.as_int().is_none()
        {
            let offset = body.expr(condition).span.start;
            self.conditions.insert(condition, self.list.len());
            self.list.push(Probe::Condition(offset, true));
            self.list.push(Probe::Condition(offset, false));
        }
        with_stack(|| self.add_block(&arm.body, body));
    }
}
