//! Numbers the places in a function that a coverage build counts.

use mach_frontend::limits::with_stack;
use mach_frontend::program::{InstanceId, ItemKind, Program};
use mach_frontend::typed::{Arm, Body, ExprId, Stmt, StmtKind};
use rustc_hash::FxHashMap;

use crate::ir::{Definition, SymbolId};
use crate::{Lowered, body};

/// A lowered function that has counters.
pub struct Counted {
    pub instance: InstanceId,
    pub probes: Vec<Probe>,
    /// The index of its first counter among the program's.
    pub first: usize,
    pub(crate) function: SymbolId,
    /// The import through which it reaches them, which the runner defines.
    pub(crate) pointer: SymbolId,
}

/// Gives each counted function of a program its place among the counters.
pub fn lay_out(program: &Program, lowered: &Lowered) -> Vec<Counted> {
    let mut next = 0;
    let place = |&(function, instance): &(SymbolId, InstanceId)| {
        let probes = Probes::of(program, instance)?.list;
        let Definition::Function(code) = &lowered.program.symbol(function).definition else {
            return None;
        };
        let name = pointer_name(instance);
        let pointer = *code
            .symbols
            .iter()
            .find(|&&id| lowered.program.symbol(id).name == name)?;
        next += probes.len();
        Some(Counted {
            instance,
            first: next - probes.len(),
            probes,
            function,
            pointer,
        })
    };
    lowered.instances.iter().filter_map(place).collect()
}

/// Unique, but not the same in every build, so the runner renames the symbol.
pub(crate) fn pointer_name(instance: InstanceId) -> String {
    format!("counters of {instance:?}")
}

/// A function's counters, in order. They depend on its checked body alone.
pub struct Probes {
    pub list: Vec<Probe>,
    /// By the address of the statement.
    statements: FxHashMap<usize, usize>,
    conditions: FxHashMap<ExprId, usize>,
}

/// A place is an offset in the function's file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Probe {
    Entry,
    Statement(u32),
    /// With the way that it went.
    Condition(u32, bool),
}

impl Probes {
    pub(crate) const ENTRY: usize = 0;

    /// Absent for a test, a dependency's function, and one that is only assembly and so has no room to count.
    pub fn of(program: &Program, instance: InstanceId) -> Option<Probes> {
        let (instance, item) = (
            program.instance(instance),
            program.item(program.instance(instance).key.def),
        );
        let is_own =
            matches!(item.kind, ItemKind::Function(_)) && program.modules[item.module].package == 0;
        let body = instance
            .body()
            .filter(|body| is_own && !body::is_bare(&body.stmts))?;
        let mut probes = Probes {
            list: vec![Probe::Entry],
            statements: FxHashMap::default(),
            conditions: FxHashMap::default(),
        };
        probes.block(&body.stmts, body);
        Some(probes)
    }

    pub(crate) fn statement(&self, stmt: &Stmt) -> Option<usize> {
        self.statements
            .get(&std::ptr::from_ref(stmt).addr())
            .copied()
    }

    pub(crate) fn condition(&self, condition: ExprId, holds: bool) -> Option<usize> {
        self.conditions
            .get(&condition)
            .map(|first| first + usize::from(!holds))
    }

    fn block(&mut self, stmts: &[Stmt], body: &Body) {
        for stmt in stmts {
            if let StmtKind::Block(inner) | StmtKind::Fin(inner) = &stmt.kind {
                self.block(inner, body);
                continue;
            }
            self.statements
                .insert(std::ptr::from_ref(stmt).addr(), self.list.len());
            self.list.push(Probe::Statement(stmt.span.start));
            match &stmt.kind {
                StmtKind::If(arms) => arms.iter().for_each(|arm| self.arm(arm, body)),
                StmtKind::For(arm) => self.arm(arm, body),
                _ => {}
            }
        }
    }

    fn arm(&mut self, arm: &Arm, body: &Body) {
        // A constant condition, as of `for (1)`, has only one way to go.
        if let Some(condition) = arm
            .condition
            .filter(|&condition| body.expr(condition).kind.as_int().is_none())
        {
            self.conditions.insert(condition, self.list.len());
            self.list.extend(
                [true, false].map(|holds| Probe::Condition(body.expr(condition).span.start, holds)),
            );
        }
        with_stack(|| self.block(&arm.body, body));
    }
}
