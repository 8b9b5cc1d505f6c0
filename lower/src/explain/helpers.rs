//! Finds the functions that are part of a test in all but name, as in `ret check_table(3);`.

use std::hash::BuildHasher;

use mach_frontend::program::{Function, InstanceId, ItemKind, Module, Program, Test};
use mach_frontend::typed::{Body, ExprId, ExprKind};
use rayon::prelude::*;
use rustc_hash::{FxBuildHasher, FxHashSet};

use super::plan::{each_statement, result_of, returned_locals};

/// The helpers of the modules that hold these of the program's tests. They do not depend on the
/// selection.
pub(crate) fn helpers(program: &Program, selected: &[usize]) -> FxHashSet<InstanceId> {
    let module_of = |test: &Test| program.item(program.instance(test.instance).key.def).module;
    let wanted: FxHashSet<usize> = selected
        .iter()
        .map(|&index| module_of(&program.tests[index]))
        .collect();
    program
        .tests
        .par_chunk_by(|a, b| a.span.file == b.span.file)
        .map(|tests| (module_of(&tests[0]), tests))
        .filter(|(module, _)| wanted.contains(module))
        .flat_map_iter(|(module, tests)| helpers_in(program, &program.modules[module], tests))
        .collect()
}

/// The private functions of a module whose result becomes that of one of its tests.
///
/// A note costs a system call, so a function that recurses or that ordinary code calls is no
/// helper.
fn helpers_in(program: &Program, module: &Module, tests: &[Test]) -> FxHashSet<InstanceId> {
    let candidates = result_givers(program, module, tests);
    if candidates.is_empty() {
        return candidates;
    }

    let mut helpers = candidates.clone();
    for &def in &module.items {
        let ItemKind::Function(Function {
            instance: Some(caller),
            ..
        }) = program.item(def).kind
        else {
            continue;
        };
        let Some(body) = program.instance(caller).body() else {
            continue;
        };
        for expr in &body.exprs {
            if let ExprKind::Function(named) = expr.kind
                && (named == caller || !candidates.contains(&caller))
            {
                helpers.remove(&named);
            }
        }
    }
    helpers
}

/// The private functions whose result a test returns, directly or through others of them.
fn result_givers(program: &Program, module: &Module, tests: &[Test]) -> FxHashSet<InstanceId> {
    let mut found = FxHashSet::default();
    let mut pending: Vec<InstanceId> = tests.iter().map(|test| test.instance).collect();
    while let Some(caller) = pending.pop() {
        let Some(body) = program.instance(caller).body() else {
            continue;
        };
        let returned = returned_locals(body);
        each_statement(&body.stmts, &mut |stmt| {
            if let Some((_, value)) = result_of(stmt, body, &returned)
                && let Some(called) = callee(value, body)
                && is_private(program, module, called)
                && found.insert(called)
            {
                pending.push(called);
            }
        });
    }
    found
}

/// Whether only this module can call a function, and it is plain enough to be instrumented.
fn is_private(program: &Program, module: &Module, instance: InstanceId) -> bool {
    let item = program.item(program.instance(instance).key.def);
    let ItemKind::Function(function) = &item.kind else {
        return false;
    };
    let is_plain = function.instance.is_some() && !function.oblivious && !function.naked;
    is_plain && !item.is_pub && item.symbol.is_none() && item.span.file == module.file
}

/// What tells a function's notes from those of the others that one test runs.
pub(crate) fn function_key(program: &Program, instance: InstanceId) -> u64 {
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
