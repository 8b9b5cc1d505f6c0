//! Tells the project's own functions from the helpers of its tests.
//!
//! The *product* is what the project offers, by `pub` or to the linker, and all that this names.
//! A function outside it is a helper if tests use it on the way to the product. But a test that
//! reaches no product at all tests something else, such as the private functions of a lone file.

use mach_frontend::program::{Anchor, Const, DefId, InstanceId, ItemKind, Program};
use mach_frontend::typed::ExprKind;
use rustc_hash::{FxHashMap, FxHashSet};

/// A module with one of these words in its path exists for tests, unless the product uses it.
const TEST_MODULE_WORDS: &[&str] = &[
    "test",
    "tests",
    "testutil",
    "testutils",
    "testlib",
    "testkit",
    "fixture",
    "fixtures",
    "mock",
    "mocks",
];

/// A library may offer a module with one of these, and then gives it tests of its own.
const AMBIGUOUS_MODULE_WORDS: &[&str] = &["testing", "helper", "helpers", "support"];

/// A function with one of these words in its name is a helper if only tests use it, and so is
/// one that is just called `check`.
const HELPER_WORDS: &[&str] = &[
    "test", "assert", "expect", "helper", "fixture", "mock", "fake", "stub", "setup", "teardown",
];

type Defs = FxHashSet<DefId>;
type Edges = FxHashMap<DefId, Vec<DefId>>;

/// The functions to mutate, by module and in source order.
pub(super) fn own_functions(
    program: &Program,
    instances: &FxHashMap<DefId, Vec<InstanceId>>,
) -> Vec<DefId> {
    let modules = program.modules.iter().filter(|module| module.package == 0);
    let own: Vec<DefId> = modules.flat_map(|module| &module.items).copied().collect();
    let (named, naming) = references(program, instances, &own);
    let is_function = |def| matches!(program.item(def).kind, ItemKind::Function(_));
    let is_test = |def| {
        matches!(program.item(def).kind, ItemKind::Test(_)) || program.attributes(def).is_property
    };
    let tests = || own.iter().copied().filter(|&def| is_test(def));
    let used_by_tests = closure(&named, tests());

    let test_modules = test_modules(program, &own, &used_by_tests, is_test);
    let is_test_code = |def| is_test(def) || program.attributes(def).is_for_tests;
    let is_offered = |def| {
        let item = program.item(def);
        let is_linked = item.symbol.is_some() || item.section.is_some();
        let is_public = item.is_pub && !test_modules.contains(&item.module);
        (is_linked || is_public || program.attributes(def).is_exported) && !is_test_code(def)
    };
    let product = closure(&named, own.iter().copied().filter(|&def| is_offered(def)));

    let is_product_code = |def| is_function(def) && !program.item(def).is_import;
    let product_code = product.iter().copied().filter(|&def| is_product_code(def));
    let reaching_product = closure(&naming, product_code);
    let helpers = closure(&named, tests().filter(|it| reaching_product.contains(it)));

    let is_helper = |def| {
        let item = program.item(def);
        let has_helper_name =
            has_word(item.name.as_str(), HELPER_WORDS) || item.name.as_str() == "check";
        helpers.contains(&def)
            || test_modules.contains(&item.module)
            || has_helper_name && used_by_tests.contains(&def)
    };
    let is_mutated = |def| {
        let item = program.item(def);
        // `_start` finds the stack as the kernel left it, and a naked function has no frame.
        let has_room = matches!(&item.kind, ItemKind::Function(function) if !function.naked)
            && item.symbol.as_deref() != Some("_start");
        let is_own = product.contains(&def) || !is_helper(def);
        has_room && is_own && !item.is_import && !is_test_code(def)
    };
    own.iter().copied().filter(|&def| is_mutated(def)).collect()
}

/// The modules whose names say that they exist for tests.
fn test_modules(
    program: &Program,
    own: &[DefId],
    used_by_tests: &Defs,
    is_test: impl Fn(DefId) -> bool,
) -> FxHashSet<usize> {
    let mut indices: FxHashSet<usize> = own.iter().map(|&def| program.item(def).module).collect();
    indices.retain(|&index| {
        let module = &program.modules[index];
        // The project's own name comes first, and says nothing about the module.
        let path = module.name.as_str();
        let path = path.split_once('.').map_or("", |(_, path)| path);

        let has_tests = module.items.iter().any(|&def| is_test(def));
        let serves_tests = module.items.iter().any(|def| used_by_tests.contains(def));
        has_word(path, TEST_MODULE_WORDS)
            || has_word(path, AMBIGUOUS_MODULE_WORDS) && serves_tests && !has_tests
    });
    indices
}

fn has_word(name: &str, words: &[&str]) -> bool {
    name.split(['.', '_', '-'])
        .any(|word| words.contains(&word))
}

/// What each of the project's declarations names among the others, and the reverse.
fn references(
    program: &Program,
    instances: &FxHashMap<DefId, Vec<InstanceId>>,
    own: &[DefId],
) -> (Edges, Edges) {
    let (mut named, mut naming) = (Edges::default(), Edges::default());
    for &def in own {
        let mut targets = Defs::default();
        if let ItemKind::Global(global) = &program.item(def).kind {
            add_anchors(program, &global.value, &mut targets);
        }

        let bodies = instances.get(&def).into_iter().flatten();
        let bodies = bodies.filter_map(|&id| program.instance(id).body());
        for expr in bodies.flat_map(|body| &body.exprs) {
            match expr.kind {
                ExprKind::Function(callee) => _ = targets.insert(program.instance(callee).key.def),
                ExprKind::Global(global) => _ = targets.insert(global),
                _ => {}
            }
        }

        targets.retain(|&target| program.modules[program.item(target).module].package == 0);
        for &target in &targets {
            naming.entry(target).or_default().push(def);
        }
        named.insert(def, targets.into_iter().collect());
    }
    (named, naming)
}

/// Adds the declarations whose addresses a constant holds.
fn add_anchors(program: &Program, value: &Const, targets: &mut Defs) {
    // Constants share their parts, so one that is small in memory can be a huge tree.
    let mut seen = FxHashSet::default();
    let mut pending = vec![value];
    while let Some(value) = pending.pop() {
        match value {
            &Const::Address(Anchor::Global(def), _) => _ = targets.insert(def),
            &Const::Address(Anchor::Function(id), _) => {
                targets.insert(program.instance(id).key.def);
            }
            Const::Record(fields) if seen.insert(fields.as_ptr().addr()) => {
                pending.extend(fields.iter().map(|(_, field)| field));
            }
            Const::Elements(items) if seen.insert(items.as_ptr().addr()) => {
                pending.extend(items.iter());
            }
            _ => {}
        }
    }
}

/// `start` and all that it leads to.
fn closure(edges: &Edges, start: impl Iterator<Item = DefId>) -> Defs {
    let mut reached = Defs::default();
    let mut pending: Vec<DefId> = start.collect();
    while let Some(def) = pending.pop() {
        if reached.insert(def) {
            pending.extend(edges.get(&def).into_iter().flatten());
        }
    }
    reached
}
