//! Checks the clean bodies that the build needs after all, for their typed trees.
//!
//! What is found here must cover all that lowering reads. It may be more.

use std::sync::Arc;

use cranelift_entity::EntityRef;
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Demand;
use crate::declarations::{DeclarationTable, Declared, Resolver};
use crate::name::Name;
use crate::passes::instances::check_instance;
use crate::program::{Anchor, Const, DefId, InstanceId, Item, ItemKind};
use crate::typed::{ExprKind, Stmt, StmtKind};
use crate::types::TypeId;

/// The code and data that a build may lower.
#[derive(Default)]
pub struct Reached {
    pub instances: FxHashSet<InstanceId>,
    pub globals: FxHashSet<DefId>,
    /// The types of the locals and expressions of the instances.
    pub types: FxHashSet<TypeId>,
}

/// Gives a body to every instance that the demand leads to.
pub fn check_reached<'a>(
    table: &'a DeclarationTable<'a>,
    declared: &Declared,
    demand: Demand<'_>,
) -> Reached {
    let mut walk = Walk {
        table,
        declared,
        reached: Reached::default(),
        next_instances: Vec::new(),
        next_globals: Vec::new(),
        seen_constants: FxHashSet::default(),
        modules: FxHashMap::default(),
    };
    for (index, module) in declared.modules.iter().enumerate() {
        walk.modules
            .entry(module.name.as_str())
            .or_default()
            .push(index);
    }

    if let Demand::Tests(pick) = demand {
        for test in pick(&declared.tests, table.env.sources) {
            walk.add_instance(declared.tests[test].instance);
        }
    }
    let has_tests = matches!(demand, Demand::Tests(_));
    for &def in &declared.linker_items {
        let item = walk.item(def);
        let is_offered =
            item.symbol.is_some() || item.section.is_some() || declared.attributes[def].is_exported;
        let is_replaced = has_tests && item.symbol.as_deref() == Some("main");
        if is_offered && !is_replaced && !item.is_import {
            walk.add_item(def);
        }
        // An import may stand for another declaration of the program.
        if let Some(symbol) = &item.symbol {
            walk.add_by_path(symbol);
        }
    }
    walk.run();
    walk.reached
}

/// Gives each of the instances a body, and says what those name.
pub fn check_and_scan<'a>(
    table: &'a DeclarationTable<'a>,
    instances: &[InstanceId],
) -> Vec<Named<'a>> {
    check_missing(table, instances);
    let bodies = instances.par_iter().with_min_len(32);
    bodies.map(|&id| named_by(table, id)).collect()
}

/// Checks those of the instances that have no body yet. They are clean, so nothing is found.
pub fn check_missing<'a>(table: &'a DeclarationTable<'a>, instances: &[InstanceId]) {
    let check = |resolver: &mut Resolver<'a>, &id: &InstanceId| {
        if table.env.instance(id).body().is_none() {
            check_instance(table, resolver, id);
            let findings = resolver.take_findings();
            debug_assert_eq!(findings.errors(), 0, "{:?}", findings.diagnostics());
        }
    };
    let instances = instances.par_iter().with_min_len(4).with_max_len(32);
    instances.for_each_init(|| Resolver::new(table), check);
}

struct Walk<'a, 'd> {
    table: &'a DeclarationTable<'a>,
    declared: &'d Declared,
    reached: Reached,
    next_instances: Vec<InstanceId>,
    next_globals: Vec<DefId>,
    /// The addresses of the aggregates, which constants share.
    seen_constants: FxHashSet<*const ()>,
    /// The indices of the modules with each dotted path.
    modules: FxHashMap<&'static str, Vec<usize>>,
}

/// What one body names.
#[derive(Default)]
pub struct Named<'a> {
    pub instances: Vec<InstanceId>,
    globals: Vec<DefId>,
    pub types: Vec<TypeId>,
    assembly: Vec<&'a str>,
}

impl<'a, 'd> Walk<'a, 'd> {
    fn run(&mut self) {
        loop {
            while let Some(def) = self.next_globals.pop() {
                if let ItemKind::Global(global) = &self.item(def).kind {
                    self.add_anchors(&global.value);
                }
            }
            let round = std::mem::take(&mut self.next_instances);
            if round.is_empty() {
                return;
            }

            for named in check_and_scan(self.table, &round) {
                self.add_named(named);
            }
        }
    }

    fn item(&self, def: DefId) -> &'d Item {
        let item = self.declared.items[def.index()].as_ref();
        item.expect("a program without errors names only its own items")
    }

    fn add_named(&mut self, named: Named<'_>) {
        for instance in named.instances {
            self.add_instance(instance);
        }
        for def in named.globals {
            self.add_item(def);
        }
        self.reached.types.extend(named.types);

        let ends_word = |c: char| !c.is_ascii_alphanumeric() && !"_.${}".contains(c);
        for word in named.assembly.iter().flat_map(|text| text.split(ends_word)) {
            self.add_by_path(word);
        }
    }

    fn add_instance(&mut self, id: InstanceId) {
        if self.reached.instances.insert(id) {
            self.next_instances.push(id);
        }
    }

    fn add_item(&mut self, def: DefId) {
        match &self.item(def).kind {
            ItemKind::Function(function) => {
                if let Some(instance) = function.instance {
                    self.add_instance(instance);
                }
            }
            ItemKind::Global(_) if self.reached.globals.insert(def) => self.next_globals.push(def),
            ItemKind::Global(_) | ItemKind::Test(_) => {}
        }
    }

    /// Adds what a linker name of the form `module.path.name` stands for, if anything.
    fn add_by_path(&mut self, path: &str) {
        let Some((module, name)) = path.rsplit_once('.') else {
            return;
        };
        for index in self.modules.get(module).cloned().unwrap_or_default() {
            let Some(&any) = self.declared.modules[index].items.first() else {
                continue;
            };
            let module = self.table.owner(any).module;
            for def in self.table.namesakes(module, Name::new(name)) {
                if self.declared.items[def.index()].is_some() {
                    self.add_item(def);
                }
            }
        }
    }

    fn add_anchors(&mut self, value: &'d Const) {
        let mut pending = vec![value];
        while let Some(value) = pending.pop() {
            match value {
                &Const::Address(Anchor::Function(instance), _) => self.add_instance(instance),
                &Const::Address(Anchor::Global(def), _) => self.add_item(def),
                Const::Record(fields) if self.is_new(fields) => {
                    pending.extend(fields.iter().map(|(_, field)| field));
                }
                Const::Elements(elements) if self.is_new(elements) => pending.extend(&**elements),
                Const::Record(_) | Const::Elements(_) | Const::Address(Anchor::String(_), _) => {}
                Const::Zero | Const::Int(_) | Const::Float(_) | Const::Bytes(_) => {}
            }
        }
    }

    fn is_new<T>(&mut self, aggregate: &Arc<[T]>) -> bool {
        self.seen_constants.insert(Arc::as_ptr(aggregate).cast())
    }
}

fn named_by<'a>(table: &'a DeclarationTable<'a>, id: InstanceId) -> Named<'a> {
    let mut named = Named::default();
    let Some(body) = table.env.instance(id).body() else {
        return named;
    };
    named.types.extend(body.locals.iter().map(|local| local.ty));
    for expr in &body.exprs {
        if !expr.ty.is_basic() && named.types.last() != Some(&expr.ty) {
            named.types.push(expr.ty);
        }
        match expr.kind {
            ExprKind::Function(instance) => named.instances.push(instance),
            ExprKind::Global(def) => named.globals.push(def),
            _ => {}
        }
    }

    let mut blocks: Vec<&[Stmt]> = vec![&body.stmts];
    while let Some(block) = blocks.pop() {
        for stmt in block {
            match &stmt.kind {
                StmtKind::Asm(asm) => named.assembly.push(&asm.text),
                StmtKind::Block(inner) | StmtKind::Fin(inner) => blocks.push(inner),
                StmtKind::If(arms) => blocks.extend(arms.iter().map(|arm| &*arm.body)),
                StmtKind::For(arm) => blocks.push(&arm.body),
                StmtKind::Local(..) | StmtKind::Expr(_) | StmtKind::Return(_) => {}
                StmtKind::Break | StmtKind::Continue => {}
            }
        }
    }
    named
}
