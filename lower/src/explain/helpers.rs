//! Finds the functions that are part of a test in all but name, as in `ret check_table(3);`.

use std::hash::BuildHasher;

use mach_frontend::program::{Function, InstanceId, ItemKind, Module, Program, Test};
use mach_frontend::typed::{Body, ExprId, ExprKind};
use rayon::prelude::*;
use rustc_hash::{FxBuildHasher, FxHashSet};

use super::plan::{each_statement, result_of, returned_locals};

/// The helpers of the modules that hold these of the program's tests. They do not depend on the selection.
pub(crate) fn helpers(program: &Program, selected: &[usize]) -> FxHashSet<InstanceId> {
    let module_of = |test: &Test| program.item(program.instance(test.instance).key.def).module;
    let wanted: FxHashSet<usize> = selected
        .iter()
        .map(|&index| module_of(&program.tests[index]))
        .collect();
    let groups = program
        .tests
        .par_chunk_by(|a, b| a.span.file == b.span.file);
    let groups = groups
        .map(|tests| (module_of(&tests[0]), tests))
        .filter(|(module, _)| wanted.contains(module));
    groups
        .flat_map_iter(|(module, tests)| helpers_in(program, &program.modules[module], tests))
        .collect()
}

/// The private functions of a module whose result becomes that of one of its tests.
///
/// A note costs a system call, so a function that recurses or that ordinary code calls is no helper.
fn helpers_in(program: &Program, module: &Module, tests: &[Test]) -> FxHashSet<InstanceId> {
    let body = |instance| program.instance(instance).body();
    let is_private = |instance| {
        let item = program.item(program.instance(instance).key.def);
        let is_plain = matches!(&item.kind, ItemKind::Function(it) if it.instance.is_some() && !it.oblivious && !it.naked);
        is_plain && !item.is_pub && item.symbol.is_none() && item.span.file == module.file
    };
    let mut candidates = FxHashSet::default();
    let mut pending: Vec<InstanceId> = tests.iter().map(|test| test.instance).collect();
    while let Some(caller) = pending.pop() {
        let Some(body) = body(caller) else { continue };
        let returned = returned_locals(body);
        each_statement(&body.stmts, &mut |stmt| {
            let called =
                result_of(stmt, body, &returned).and_then(|(_, value)| callee(value, body));
            pending
                .extend(called.filter(|&called| is_private(called) && candidates.insert(called)));
        });
    }
    let mut helpers = candidates.clone();
    for &def in module.items.iter().take_while(|_| !candidates.is_empty()) {
        let ItemKind::Function(Function {
            instance: Some(function),
            ..
        }) = program.item(def).kind
        else {
            continue;
        };
        for expr in body(function).iter().flat_map(|body| &body.exprs) {
            if let ExprKind::Function(named) = expr.kind
                && (named == function || !candidates.contains(&function))
            {
                helpers.remove(&named);
            }
        }
    }
    helpers
}

/// What tells a function's notes from those of the others that one test runs.
pub(crate) fn key(program: &Program, instance: InstanceId) -> u64 {
    let item = program.item(program.instance(instance).key.def);
    match item.kind {
        ItemKind::Test(_) => 0,
        _ => FxBuildHasher.hash_one(item.name.as_str()) | 1,
    }
}

/// The function that an expression calls directly.
pub(super) fn callee(expr: ExprId, body: &Body) -> Option<InstanceId> {
    let ExprKind::Call(callee, _) = body.expr(expr).kind else {
        return None;
    };
    match body.expr(callee).kind {
        ExprKind::Function(instance) => Some(instance),
        _ => None,
    }
}
