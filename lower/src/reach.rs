//! Lowers the symbols that a goal reaches.
//!
//! The work goes in rounds. The symbols of one round are lowered in parallel, and the symbols that
//! they name make up the next round. Symbols are numbered between rounds, in the order in which
//! they are named, so the numbers do not depend on the threads.

use mach_frontend::program::{InstanceId, ItemKind, Program};
use mach_frontend::source::Sources;
use mach_frontend::types::TypeId;
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::context::{Context, Unlinked, loc};
use crate::coverage::PendingCounters;
use crate::debug_types::DebugTypes;
use crate::instrument::Deferred;
use crate::ir::{self, Definition, FileId, Loc, ModuleId, SymbolId};
use crate::linkage::{Key, Names};
use crate::options::{Goal, Options};
use crate::sanitize::survey::Survey;
use crate::shape::Signatures;
use crate::{body, data};

/// A program in IR, and where its functions came from.
pub struct Lowered {
    /// The symbols that the goal reaches.
    pub program: ir::Program,
    /// The function of each test of the goal.
    pub tests: Vec<SymbolId>,
    /// The instance that each function was lowered from.
    pub instances: Vec<(SymbolId, InstanceId)>,
}

/// Lowers what [`Options::goal`] reaches of a program that has no errors.
pub fn lower(program: &Program, sources: &Sources, options: &Options) -> Lowered {
    let (mut lowered, counters) = lower_deferring(program, sources, options, None);
    counters.insert(&mut lowered);
    lowered
}

/// Like [`lower`], without what instruments insert afterwards.
pub(crate) fn lower_deferring(
    program: &Program,
    sources: &Sources,
    options: &Options,
    survey: Option<&Survey<'_>>,
) -> (Lowered, PendingCounters) {
    let tests = match &options.goal {
        Goal::Tests(tests) => &tests[..],
        Goal::Executable | Goal::Library => &[],
    };
    let cx = Context {
        program,
        options,
        names: Names::new(program, matches!(options.goal, Goal::Tests(_))),
        signatures: Signatures::default(),
        survey,
    };

    let mut numbering = Numbering::default();
    let mut lowered = Lowered {
        program: empty_program(program, sources),
        tests: Vec::new(),
        instances: Vec::new(),
    };
    for &test in tests {
        let key = Key::Function(program.tests[test].instance);
        lowered.tests.push(numbering.id(key, ModuleId(0)));
    }
    for (key, module) in roots(&cx) {
        lowered.program.roots.push(numbering.id(key, module));
    }

    let counters = lower_in_rounds(&cx, numbering, &mut lowered);
    (lowered, counters)
}

/// Lowers each symbol that has a number, which numbers more, until none is left.
fn lower_in_rounds(
    cx: &Context<'_>,
    mut numbering: Numbering,
    lowered: &mut Lowered,
) -> PendingCounters {
    let mut counters = PendingCounters::default();
    let mut debug_types = DebugTypes::new(&cx.program.types);
    let mut linker_names = FxHashSet::default();

    while lowered.program.symbols.len() < numbering.keys.len() {
        let round: Vec<_> = numbering.keys[lowered.program.symbols.len()..]
            .par_iter()
            .with_max_len(16)
            .map(|(key, user)| lower_symbol(cx, key, *user))
            .collect();

        for (mut symbol, keys, types, deferred) in round {
            let id = SymbolId::new(lowered.program.symbols.len());
            let named = keys.into_iter().map(|key| numbering.id(key, symbol.module));
            fill_in_symbols(&mut symbol.definition, named);
            debug_types.attach(&mut symbol.definition, &types);

            // Strings all have one name. Otherwise a name repeats only if a file has a dot in its
            // name, so that two paths are spelled alike.
            if symbol.linkage == ir::Linkage::Internal || !linker_names.insert(symbol.name.clone())
            {
                symbol.name = format!("{}.{}", symbol.name, id.0);
            }

            if let Some(instance) = numbering.keys[id.index()].0.instance()
                && matches!(symbol.definition, Definition::Function(_))
            {
                lowered.instances.push((id, instance));
                if let Some(sites) = deferred.counters {
                    counters.0.push((id, instance, sites));
                }
            }
            lowered.program.symbols.push(symbol);
        }
    }
    lowered.program.debug_types = debug_types.finish();
    counters
}

fn fill_in_symbols(definition: &mut Definition, named: impl Iterator<Item = SymbolId>) {
    match definition {
        Definition::Function(function) => function.symbols = named.collect(),
        Definition::Data(data) => {
            for (pointer, id) in data.pointers.iter_mut().zip(named) {
                pointer.target = id;
            }
        }
        Definition::Import(_) => {}
    }
}

fn empty_program(program: &Program, sources: &Sources) -> ir::Program {
    let modules = program.modules.iter().map(|module| ir::Module {
        name: module.name.to_string(),
        file: Some(FileId(module.file.0)),
    });
    let files = sources.files().iter().map(|file| ir::SourceFile {
        path: file.path.clone(),
        line_starts: file.line_starts.clone(),
    });
    ir::Program {
        modules: modules.collect(),
        files: files.collect(),
        ..ir::Program::default()
    }
}

/// The symbols that code outside the program may name, each with its module.
fn roots(cx: &Context<'_>) -> Vec<(Key, ModuleId)> {
    let is_library = matches!(cx.options.goal, Goal::Library);
    let has_tests = matches!(cx.options.goal, Goal::Tests(_));
    let mut roots = Vec::new();
    for &def in cx.program.modules.iter().flat_map(|module| &module.items) {
        let item = cx.program.item(def);
        let attributes = cx.program.attributes(def);
        let is_offered = item.symbol.is_some() || item.section.is_some() || attributes.is_exported;
        let is_root = (is_library || is_offered) && (has_tests || !attributes.is_for_tests);
        if !is_root || item.is_import || matches!(item.kind, ItemKind::Test(_)) {
            continue;
        }

        let key = match &item.symbol {
            Some(symbol) => cx.names.find(symbol),
            // A library exports each public name, even that of a file which is embedded twice.
            None if is_library && item.is_pub => cx.names.key_of(def),
            None => cx.names.key_of(def).map(|key| cx.names.resolve(key)),
        };
        if let Some(key) = key {
            roots.push((key, ModuleId::new(item.module)));
        }
    }
    roots
}

/// Returns the symbol, the keys of those that it names, its debug types and what is left to insert.
/// `user` is the module that first named it, which gets a symbol that has no declaration.
fn lower_symbol(
    cx: &Context<'_>,
    key: &Key,
    user: ModuleId,
) -> (ir::Symbol, Vec<Key>, Vec<TypeId>, Deferred) {
    let item = cx.names.item(key);
    let unlinked = match key {
        _ if cx.names.is_import(key) => Unlinked::from(Definition::Import(ir::Import {
            is_function: !matches!(key, Key::Global(_)),
            library: item.and_then(|item| item.library.clone()),
        })),
        &Key::Function(instance) => body::lower(cx, instance, None),
        &Key::Helper(helper) => body::lower(cx, helper.instance, Some(helper)),
        &Key::Global(def) => data::global(cx, def),
        Key::String(bytes) => data::string(bytes).into(),
        Key::Routine(routine) => routine.definition().into(),
        Key::RunnerFunction(_) => {
            unreachable!("the runner's symbols are imports here")
        }
    };

    let mut symbol = ir::Symbol {
        name: cx.names.linker_name(key),
        module: item.map_or(user, |item| ModuleId::new(item.module)),
        linkage: cx.names.linkage(key),
        section: item.and_then(|item| item.section.clone()),
        loc: item.map_or(Loc::NONE, |item| loc(item.span)),
        definition: unlinked.definition,
    };
    if let Some(attributes) = cx.names.attributes(key) {
        if attributes.is_thread_local {
            symbol.make_thread_local();
        } else if let Some(align) = attributes.alignment {
            symbol.align_code(align);
        }
    }
    (
        symbol,
        unlinked.keys,
        unlinked.debug_types,
        unlinked.deferred,
    )
}

/// Gives each symbol its id when it is first named.
#[derive(Default)]
struct Numbering {
    /// By id, each key and the module that first named it.
    keys: Vec<(Key, ModuleId)>,
    ids: FxHashMap<Key, SymbolId>,
}

impl Numbering {
    fn id(&mut self, key: Key, user: ModuleId) -> SymbolId {
        *self.ids.entry(key).or_insert_with_key(|key| {
            self.keys.push((key.clone(), user));
            SymbolId::new(self.keys.len() - 1)
        })
    }
}
