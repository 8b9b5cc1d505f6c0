//! A helper: the copy of a function that explains the results at which its caller fails.
//!
//! Only a call whose bad result leads to a failure goes to the copy. All others go to the function
//! itself, and pay nothing.

use std::hash::BuildHasher;

use mach_frontend::program::{InstanceId, ItemKind, Program};
use mach_frontend::typed::{Body, ExprKind, Stmt, StmtKind};
use mach_frontend::types::TypeId;
use rustc_hash::{FxBuildHasher, FxHashSet};

use crate::ir;

/// The values of an integer that mean failure.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
pub(crate) enum Failing {
    /// As for a test's result.
    NonZero,
    Zero,
    Negative,
}

impl Failing {
    const ALL: [Failing; 3] = [Failing::NonZero, Failing::Zero, Failing::Negative];

    pub fn includes(self, value: i128) -> bool {
        match self {
            Failing::NonZero => value != 0,
            Failing::Zero => value == 0,
            Failing::Negative => value < 0,
        }
    }

    /// What the linker name of a helper ends in.
    pub fn suffix(self) -> &'static str {
        match self {
            Failing::NonZero => ".fails-unless-zero",
            Failing::Zero => ".fails-if-zero",
            Failing::Negative => ".fails-if-negative",
        }
    }
}

/// A test or a helper.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Helper {
    pub instance: InstanceId,
    pub failing: Failing,
}

impl Helper {
    pub fn test(instance: InstanceId) -> Helper {
        let failing = Failing::NonZero;
        Helper { instance, failing }
    }

    pub fn is_test(self, program: &Program) -> bool {
        let item = program.item(program.instance(self.instance).key.def);
        matches!(item.kind, ItemKind::Test(_))
    }

    /// Whether a failure is followed into the function. It must be test code, or else return as a
    /// test does: a library's public functions are what tests are about.
    pub fn is_followed(self, program: &Program) -> bool {
        let instance = program.instance(self.instance);
        let (item, attributes) = (
            program.item(instance.key.def),
            program.attributes(instance.key.def),
        );
        let (ItemKind::Function(function), Some(body)) = (&item.kind, instance.body()) else {
            return false;
        };

        let result = program.signature(self.instance).result;
        let is_own = program.modules[item.module].package == 0;
        let returns_as_test = is_own && result == TypeId::I32 && self.failing == Failing::NonZero;
        let is_test_code = !item.is_pub || attributes.is_for_tests || returns_as_test;

        let is_placed = item.symbol.is_some() || item.section.is_some() || attributes.is_weak;
        let is_plain = !function.oblivious && !function.naked && !is_placed;
        is_test_code && is_plain && decides(body) && !has_assembly(&body.stmts)
    }

    /// What tells its notes from those of the others that one test runs.
    pub fn key(self, program: &Program) -> u32 {
        if self.is_test(program) {
            return 0;
        }
        let item = program.item(program.instance(self.instance).key.def);
        let module = program.modules[item.module].name;
        let hash = FxBuildHasher.hash_one((module.as_str(), item.name.as_str(), self.failing));
        hash as u32 | 1
    }
}

/// Whether there is more to a function's result than that it is a constant or a global.
fn decides(body: &Body) -> bool {
    body.stmts.iter().any(|stmt| match stmt.kind {
        StmtKind::Return(Some(value)) => !matches!(
            body.expr(value).kind,
            ExprKind::Int { .. } | ExprKind::Global(_)
        ),
        StmtKind::Block(_) | StmtKind::If(_) | StmtKind::For(_) => true,
        _ => false,
    })
}

/// Assembly may depend on the frame around it, so such a function gets no copy.
pub(crate) fn has_assembly(stmts: &[Stmt]) -> bool {
    let mut pending = vec![stmts];
    while let Some(stmts) = pending.pop() {
        for stmt in stmts {
            match &stmt.kind {
                StmtKind::Asm(_) => return true,
                StmtKind::Block(inner) | StmtKind::Fin(inner) => pending.push(inner),
                StmtKind::If(arms) => pending.extend(arms.iter().map(|arm| &*arm.body)),
                StmtKind::For(arm) => pending.push(&arm.body),
                _ => {}
            }
        }
    }
    false
}

/// The linker name of a function, given its own or that of a copy which explains failures.
pub fn plain_name(name: &str) -> &str {
    let mut suffixes = Failing::ALL.iter().map(|failing| failing.suffix());
    suffixes
        .find_map(|suffix| name.strip_suffix(suffix))
        .unwrap_or(name)
}

/// Gives each helper its function's name where that is free, for debuggers and profilers.
///
/// Whether it is free depends on the other tests, so this comes after the fingerprints.
pub(crate) fn give_helpers_plain_names(program: &mut ir::Program) {
    let is_helper = |name: &str| plain_name(name).len() < name.len();
    let names = || program.symbols.iter().map(|symbol| symbol.name.as_str());
    let mut free: FxHashSet<&str> = names()
        .filter(|name| is_helper(name))
        .map(plain_name)
        .collect();
    if free.is_empty() {
        return;
    }
    for name in names() {
        free.remove(name);
    }

    let renamed: Vec<usize> = (names().enumerate())
        .filter(|&(_, name)| is_helper(name) && free.remove(plain_name(name)))
        .map(|(index, _)| index)
        .collect();
    for index in renamed {
        let name = &mut program.symbols[index].name;
        name.truncate(plain_name(name).len());
    }
}
