//! Gathers the constants that a property and the functions it reaches compare with.
//!
//! They are read from the typed bodies, so a profile or an instrument does not change the inputs.

use mach_frontend::program::{Anchor, Const, DefId, InstanceId, ItemKind, Program};
use mach_frontend::source::Sources;
use mach_frontend::typed::{BinaryOp, Body, ExprId, ExprKind, LocalId, Stmt, StmtKind, UnaryOp};
use mach_runtime::property::Hints;
use rustc_hash::{FxHashMap, FxHashSet};

/// The search ends with the body that brings the constants to this many.
const ENOUGH: usize = 512;
/// A longer string or table is data, and nothing that an input is compared with.
const LONGEST_STRING: usize = 64;

/// The property's own constants come first, then those of its callees, and so on.
///
/// Also gives every integer that those bodies name, whatever they do with it.
pub(super) fn gather(
    program: &Program,
    sources: &Sources,
    property: InstanceId,
) -> (Hints, FxHashSet<i128>) {
    let mut search = Search {
        program,
        hints: Hints::default(),
        passed: Vec::new(),
        literals: FxHashSet::default(),
        reached: vec![property],
        seen_instances: FxHashSet::from_iter([property]),
        seen_globals: FxHashSet::default(),
    };

    let mut next = 0;
    program.with_spared(sources, |spared| {
        while let Some(&instance) = search.reached.get(next)
            && search.count() < ENOUGH
        {
            next += 1;
            // A cached build may have spared the body.
            spared.check_with_callees(&[instance]);
            if let Some(body) = program.instance(instance).body() {
                search.read_body(body);
            }
        }
    });
    search.hints.integers.append(&mut search.passed);
    (search.hints, search.literals)
}

#[derive(Clone, Copy)]
enum Number {
    Integer(i128),
    Float(f64),
}

struct Search<'a> {
    program: &'a Program,
    hints: Hints,
    /// Arguments and entries of tables, which other code may compare with.
    passed: Vec<i128>,
    literals: FxHashSet<i128>,
    /// Nearest first.
    reached: Vec<InstanceId>,
    seen_instances: FxHashSet<InstanceId>,
    seen_globals: FxHashSet<DefId>,
}

impl<'a> Search<'a> {
    fn count(&self) -> usize {
        let hints = &self.hints;
        hints.integers.len() + hints.floats.len() + hints.strings.len() + self.passed.len()
    }

    fn read_body(&mut self, body: &Body) {
        let locals = self.constant_locals(body);
        for expr in &body.exprs {
            match expr.kind {
                ExprKind::Binary(op, left, right) if tests_a_value(op) => {
                    for operand in [left, right] {
                        match self.number(body, &locals, operand) {
                            Some(Number::Integer(value)) => self.hints.integers.push(value),
                            Some(Number::Float(value)) => self.hints.floats.push(value),
                            None => {}
                        }
                    }
                }
                ExprKind::Call(_, items) | ExprKind::Elements(items) => {
                    for &item in body.list(items).iter().take(LONGEST_STRING) {
                        if let Some(Number::Integer(value)) = self.number(body, &locals, item) {
                            self.passed.push(value);
                        }
                    }
                }
                ExprKind::Function(instance) => self.reach(instance),
                ExprKind::Global(def) => self.read_global(def),
                kind => self.literals.extend(kind.as_int()),
            }
        }
        for string in &body.strings {
            self.add_string(string);
        }
    }

    /// The locals that are declared with a constant and never assigned.
    fn constant_locals(&self, body: &Body) -> FxHashMap<LocalId, Number> {
        let mut locals = FxHashMap::default();
        let mut blocks: Vec<&[Stmt]> = vec![&body.stmts];
        while let Some(block) = blocks.pop() {
            for stmt in block {
                match &stmt.kind {
                    &StmtKind::Local(local, Some(value)) if !body.local(local).assigned => {
                        let number = self.number(body, &locals, value);
                        locals.extend(number.map(|number| (local, number)));
                    }
                    StmtKind::Block(inner) | StmtKind::Fin(inner) => blocks.push(inner),
                    StmtKind::If(arms) => blocks.extend(arms.iter().map(|arm| &*arm.body)),
                    StmtKind::For(arm) => blocks.push(&arm.body),
                    _ => {}
                }
            }
        }
        locals
    }

    /// The value of a literal or a constant, through any casts and minus signs.
    fn number(
        &self,
        body: &Body,
        locals: &FxHashMap<LocalId, Number>,
        mut id: ExprId,
    ) -> Option<Number> {
        let mut is_negated = false;
        let number = loop {
            match body.expr(id).kind {
                ExprKind::Convert(inner) => id = inner,
                ExprKind::Unary(UnaryOp::Negate, inner) => (id, is_negated) = (inner, !is_negated),
                ExprKind::Float(value) => break Number::Float(value),
                ExprKind::Local(local) => break *locals.get(&local)?,
                ExprKind::Global(def) => match *self.constant(def)? {
                    Const::Int(value) => break Number::Integer(value),
                    Const::Float(bits) => break Number::Float(f64::from_bits(bits)),
                    _ => return None,
                },
                _ => break Number::Integer(body.integer(id)?.bits()),
            }
        };
        Some(match number {
            Number::Integer(value) if is_negated => Number::Integer(value.wrapping_neg()),
            Number::Float(value) if is_negated => Number::Float(-value),
            number => number,
        })
    }

    /// The value of a module-level `val`.
    fn constant(&self, def: DefId) -> Option<&'a Const> {
        match &self.program.item(def).kind {
            ItemKind::Global(global) if !global.mutable => Some(&global.value),
            _ => None,
        }
    }

    /// Takes the strings, the small tables and the functions that a constant holds.
    fn read_global(&mut self, def: DefId) {
        let Some(value) = self.constant(def) else {
            return;
        };
        if let &Const::Int(value) = value {
            self.literals.insert(value);
            return;
        }
        if !self.seen_globals.insert(def) {
            return;
        }

        // Constants share their parts, so a small source can hold a vast one.
        let mut pending = vec![value];
        for _ in 0..ENOUGH {
            match pending.pop() {
                None => return,
                Some(&Const::Int(value)) => self.passed.push(value),
                Some(Const::Bytes(bytes) | Const::Address(Anchor::String(bytes), _)) => {
                    self.add_string(bytes)
                }
                Some(&Const::Address(Anchor::Function(instance), _)) => self.reach(instance),
                Some(Const::Record(fields)) => pending.extend(fields.iter().rev().map(|it| &it.1)),
                Some(Const::Elements(elements)) if elements.len() <= LONGEST_STRING => {
                    pending.extend(elements.iter().rev())
                }
                Some(_) => {}
            }
        }
    }

    fn add_string(&mut self, bytes: &[u8]) {
        if (1..=LONGEST_STRING).contains(&bytes.len()) {
            self.hints.strings.push(bytes.to_vec());
        }
    }

    fn reach(&mut self, instance: InstanceId) {
        if self.seen_instances.insert(instance) {
            self.reached.push(instance);
        }
    }
}

/// A divisor or a mask divides the values into classes, as a comparison does.
fn tests_a_value(op: BinaryOp) -> bool {
    op.is_comparison() || matches!(op, BinaryOp::Rem | BinaryOp::Div | BinaryOp::BitAnd)
}
