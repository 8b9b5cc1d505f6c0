//! Moves the locals whose address escapes off the stack, each into a territory of its own.
//!
//! A function claims the territories when it is entered, and releases them when it returns.

use mach_frontend::limits::with_stack;
use mach_frontend::program::{InstanceId, ItemKind, Program};
use mach_frontend::typed::{Body, LocalId, Stmt, StmtKind};
use rustc_hash::FxHashSet;

use super::{address_of, call, key, text, word};
use crate::ir::{Builder, Inst, Param, Slot, Value};
use crate::linkage::Key;
use crate::sanitize::layout::{Part, RingClass, counted, shortened};
use crate::sanitize::survey::Survey;

pub(super) struct Homes {
    unclaimed: Vec<MovedLocal>,
    /// By rising local.
    claimed: Vec<Home>,
    /// Holds an aggregate result while the locals are released.
    result: Option<Slot>,
}

struct MovedLocal {
    id: LocalId,
    size: u32,
    align: u32,
    class: RingClass,
    /// What a report calls it.
    name: String,
}

struct Home {
    local: LocalId,
    address: Value,
    size: u32,
    /// Where the local lives if its ring is full.
    fallback: Slot,
}

impl Homes {
    pub fn new(program: &Program, survey: &Survey<'_>, function: InstanceId, body: &Body) -> Homes {
        // Assembly finds a local by its place in the frame.
        let mut bound = FxHashSet::default();
        collect_bound_locals(&body.stmts, &mut bound);

        let mut unclaimed = Vec::new();
        for (id, local) in (0..).map(LocalId).zip(&body.locals) {
            if !survey.escapes(function, id) || bound.contains(&id) {
                continue;
            }
            let layout = program.types.layout(local.ty);
            let Some(class) = RingClass::of(layout.size, layout.align) else {
                continue;
            };

            let name = format!(
                "`{}`, a local of {} in {}",
                shortened(local.name.as_str()),
                counted(layout.size, "byte"),
                shortened(&function_name(program, function)),
            );
            unclaimed.push(MovedLocal {
                id,
                size: layout.size as u32,
                align: layout.align,
                class,
                name,
            });
        }

        Homes {
            unclaimed,
            claimed: Vec::new(),
            result: None,
        }
    }

    /// Does nothing the second time. The first must be in the entry block.
    pub fn claim(&mut self, ir: &mut Builder<Key>) {
        for local in self.unclaimed.drain(..) {
            let fallback = ir.slot(local.size, local.align);
            let arguments = [
                address_of(ir, key(Part::Ring(local.class))),
                word(ir, local.size.into()),
                text(ir, &local.name),
                ir.push(Inst::SlotAddress(fallback, 0)),
            ];
            self.claimed.push(Home {
                local: local.id,
                address: call(ir, Part::Claim, &arguments),
                size: local.size,
                fallback,
            });
        }
    }

    pub fn address_of(&self, local: LocalId) -> Option<Value> {
        let index = self.claimed.binary_search_by_key(&local.0, |it| it.local.0);
        Some(self.claimed[index.ok()?].address)
    }

    /// Gives the result to return in the place of `result`.
    pub fn release(&mut self, ir: &mut Builder<Key>, mut result: Option<Value>) -> Option<Value> {
        if self.claimed.is_empty() {
            return result;
        }

        // An aggregate may lie in a territory, which another thread can claim once it is released.
        let signature = ir.body().signature.clone();
        if let (Some(from), Some(Param::Aggregate(shape))) = (result, &signature.result) {
            let size = shape.size;
            let slot = *(self.result).get_or_insert_with(|| ir.slot(size, shape.align));
            let to = ir.push(Inst::SlotAddress(slot, 0));
            ir.push(Inst::Copy { to, from, size });
            result = Some(to);
        }

        for home in &self.claimed {
            let size = word(ir, home.size.into());
            let fallback = ir.push(Inst::SlotAddress(home.fallback, 0));
            call(ir, Part::Release, &[home.address, size, fallback]);
        }
        result
    }
}

fn function_name(program: &Program, function: InstanceId) -> String {
    let item = program.item(program.instance(function).key.def);
    match &item.kind {
        ItemKind::Test(label) => format!("test \"{}\"", String::from_utf8_lossy(label)),
        _ => format!("{}.{}", program.modules[item.module].name, item.name),
    }
}

fn collect_bound_locals(stmts: &[Stmt], bound: &mut FxHashSet<LocalId>) {
    for stmt in stmts {
        with_stack(|| match &stmt.kind {
            StmtKind::Asm(asm) => bound.extend(asm.bindings.iter().map(|it| it.local)),
            StmtKind::Block(inner) | StmtKind::Fin(inner) => collect_bound_locals(inner, bound),
            StmtKind::For(arm) => collect_bound_locals(&arm.body, bound),
            StmtKind::If(arms) => {
                for arm in arms {
                    collect_bound_locals(&arm.body, bound);
                }
            }
            _ => {}
        });
    }
}
