//! Finds, over the whole program, the pointers that need no check and the locals that need no
//! territory.
//!
//! Most pointers are parameters that get `?variable` and are only followed, as in `next(?random)`.
//! Two facts about such a parameter spare the sanitizer its work:
//!
//! - It is *trusted* if every caller gives it a whole, live value. Following it needs no check.
//! - It is *tame* if it is only followed, compared, or passed to tame parameters. A local whose
//!   address goes nowhere else cannot be overrun through it, and stays on the stack.
//!
//! Both are assumed of every parameter at first, and each exception is then spread along the calls.

use std::sync::Arc;

use mach_frontend::limits::with_stack;
use mach_frontend::program::{Anchor, Const, InstanceId, ItemKind, Program};
use mach_frontend::source::Sources;
use mach_frontend::typed::{ExprId, ExprKind, LocalId, UnaryOp};
use mach_frontend::types::Kind;
use rustc_hash::{FxHashMap, FxHashSet};

use super::uses::{Root, Use, Uses};
use crate::body::is_bare;

pub struct Survey<'a> {
    pub sources: &'a Sources,
    program: &'a Program,
    /// The pointees that may be too small, or dead.
    untrusted: Spread,
    /// The memory whose address may be indexed, kept or returned.
    escaping: Spread,
}

/// What a pointer leads into.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Memory {
    Local(InstanceId, LocalId),
    /// What this parameter points to.
    Pointee(InstanceId, LocalId),
}

/// A set, and rules by which one member brings in another.
#[derive(Default)]
struct Spread {
    members: FxHashSet<Memory>,
    consequences: FxHashMap<Memory, Vec<Memory>>,
}

impl Spread {
    fn add(&mut self, memory: Memory) {
        let mut pending = vec![memory];
        while let Some(memory) = pending.pop() {
            if self.members.insert(memory) {
                pending.extend(self.consequences.remove(&memory).unwrap_or_default());
            }
        }
    }

    fn add_if_member(&mut self, cause: Memory, consequence: Memory) {
        if self.members.contains(&cause) {
            self.add(consequence);
        } else {
            let consequences = self.consequences.entry(cause).or_default();
            consequences.push(consequence);
        }
    }
}

/// What is known of the value of a pointer expression.
struct Pointer {
    /// Absent for a global, and for memory of which nothing is known.
    into: Option<Memory>,
    /// How many bytes lie at the address, if `into` is itself whole. Absent if there may be none.
    room: Option<u64>,
}

impl<'a> Survey<'a> {
    pub fn new(program: &'a Program, sources: &'a Sources, is_library: bool) -> Survey<'a> {
        let mut survey = Survey {
            sources,
            program,
            untrusted: Spread::default(),
            escaping: Spread::default(),
        };

        for (id, instance) in program.checked_instances() {
            let item = program.item(instance.key.def);
            let is_offered = item.symbol.is_some()
                || item.section.is_some()
                || program.attributes(instance.key.def).is_exported;
            if is_library || is_offered {
                survey.distrust_parameters(id);
            }
            if let Some(body) = instance.body() {
                survey.visit_body(id, &Uses::new(body, &program.types));
            }
        }

        let mut seen = FxHashSet::default();
        for &def in program.modules.iter().flat_map(|module| &module.items) {
            if let ItemKind::Global(global) = &program.item(def).kind {
                survey.visit_constant(&global.value, &mut seen);
            }
        }
        survey
    }

    /// Whether a local is a parameter that always points to a whole, live value.
    pub fn is_trusted(&self, function: InstanceId, local: LocalId) -> bool {
        let pointee = Memory::Pointee(function, local);
        self.pointee_size(function, local).is_some() && !self.untrusted.members.contains(&pointee)
    }

    /// Whether a pointer to a local may be used to reach beyond it, or after its function.
    pub fn escapes(&self, function: InstanceId, local: LocalId) -> bool {
        let local = Memory::Local(function, local);
        self.escaping.members.contains(&local)
    }

    fn visit_body(&mut self, function: InstanceId, uses: &Uses<'_>) {
        for (id, expr) in (0..).map(ExprId).zip(&uses.body.exprs) {
            if let ExprKind::Function(named) = expr.kind
                && uses.of(id) != Use::Called
            {
                self.distrust_parameters(named);
            }

            let pointer = self.pointer(function, uses, id);
            match uses.of(id) {
                Use::Compared => {}
                // Only a parameter: `@?a[i]` may follow a pointer to the end of `a`.
                Use::Followed if uses.local(id).is_some() => {}
                Use::Argument(callee, parameter) => self.pass(&pointer, callee, parameter),
                _ => self.let_escape(&pointer),
            }
        }
    }

    fn pass(&mut self, pointer: &Pointer, callee: InstanceId, parameter: LocalId) {
        let Some(needed) = self.pointee_size(callee, parameter) else {
            return self.let_escape(pointer);
        };
        let pointee = Memory::Pointee(callee, parameter);
        if pointer.room.is_none_or(|room| room < needed) {
            self.untrusted.add(pointee);
            return self.let_escape(pointer);
        }

        if let Some(memory) = pointer.into {
            self.untrusted.add_if_member(memory, pointee);
            self.escaping.add_if_member(pointee, memory);
        }
    }

    fn let_escape(&mut self, pointer: &Pointer) {
        if let Some(memory) = pointer.into {
            self.escaping.add(memory);
        }
    }

    fn pointer(&self, function: InstanceId, uses: &Uses<'_>, id: ExprId) -> Pointer {
        let unknown = Pointer {
            into: None,
            room: None,
        };
        let parameter = |id: ExprId| {
            let local = uses.local(id)?;
            let room = self.pointee_size(function, local)?;
            Some((Memory::Pointee(function, local), room))
        };

        let ExprKind::Unary(UnaryOp::AddressOf, place) = uses.body.expr(id).kind else {
            return parameter(id).map_or(unknown, |(pointee, room)| Pointer {
                into: Some(pointee),
                room: Some(room),
            });
        };
        let into = match uses.root(place) {
            Root::Variable(name) => uses.local(name).map(|it| Memory::Local(function, it)),
            Root::Pointee(pointer) if let Some((pointee, _)) = parameter(pointer) => Some(pointee),
            _ => return unknown,
        };

        // Every index on the way is checked, but `?a[i]` may point just past the end.
        let may_be_end = match uses.body.expr(place).kind {
            ExprKind::Index(array, index) => {
                let length = uses.elements(array).map_or(0, |(_, length)| length);
                !uses.is_constant_below(index, length)
            }
            _ => false,
        };
        Pointer {
            into,
            room: (!may_be_end).then(|| uses.size_of(place)),
        }
    }

    /// The size of what a parameter points to, if it keeps its value and all its uses can be seen.
    fn pointee_size(&self, function: InstanceId, parameter: LocalId) -> Option<u64> {
        let (program, instance) = (self.program, self.program.instance(function));
        if parameter.0 as usize >= program.signature(function).params.len() {
            return None;
        }
        let body = instance.body()?;
        let local = body.local(parameter);
        let Kind::Pointer(pointee) = *program.types.kind(program.types.public(local.ty)) else {
            return None;
        };

        let is_hidden = program.attributes(instance.key.def).is_weak || is_bare(&body.stmts);
        if is_hidden || local.assigned || local.addressed {
            return None;
        }
        Some(program.types.known_layout(pointee)?.size)
    }

    /// For a function that has callers which cannot be seen.
    fn distrust_parameters(&mut self, function: InstanceId) {
        for index in 0..self.program.signature(function).params.len() {
            let pointee = Memory::Pointee(function, LocalId(index as u32));
            self.untrusted.add(pointee);
        }
    }

    /// A constant may hold another many times over, so `seen` has the lists that were visited.
    fn visit_constant(&mut self, value: &Const, seen: &mut FxHashSet<*const ()>) {
        with_stack(|| match value {
            &Const::Address(Anchor::Function(function), _) => self.distrust_parameters(function),
            Const::Record(fields) if seen.insert(Arc::as_ptr(fields).cast()) => {
                for (_, field) in fields.iter() {
                    self.visit_constant(field, seen);
                }
            }
            Const::Elements(items) if seen.insert(Arc::as_ptr(items).cast()) => {
                for item in items.iter() {
                    self.visit_constant(item, seen);
                }
            }
            _ => {}
        });
    }
}
