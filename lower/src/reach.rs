//! Lowers the symbols that a goal reaches.
//!
//! The work goes in rounds. The symbols of one round are lowered in parallel, and the symbols that
//! they name make up the next round. Symbols are numbered between rounds, in the order in which
//! they are named, so the numbers do not depend on the threads.

use mach_frontend::program::{DefId, InstanceId, ItemKind, Program};
use mach_frontend::source::Sources;
use mach_frontend::types::TypeId;
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};
use xxhash_rust::xxh3::xxh3_128;

use crate::body::Version;
use crate::context::{Context, Unlinked, loc};
use crate::coverage::PendingCounters;
use crate::debug_types::DebugTypes;
use crate::instrument::Deferred;
use crate::ir::{self, Definition, FileId, Loc, ModuleId, SymbolId};
use crate::linkage::Key;
use crate::mutate::plan::SwitchPlan;
use crate::options::{Goal, Options};
use crate::sanitize::survey::Survey;
use crate::{body, data};

/// How many symbols one round takes, so that the next can use the same memory.
const MAX_ROUND: usize = 2048;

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
    lower_instrumented(program, sources, options, survey, None)
}

/// Like [`lower_deferring`], perhaps with the switches of mutants.
pub(crate) fn lower_instrumented(
    program: &Program,
    sources: &Sources,
    options: &Options,
    survey: Option<&Survey<'_>>,
    switches: Option<&SwitchPlan>,
) -> (Lowered, PendingCounters) {
    let cx = Context {
        survey,
        switches,
        ..Context::new(program, options)
    };
    program.with_spared(sources, |spared| {
        lower_in_rounds(&cx, sources, |round| {
            let instances: Vec<_> = round.iter().filter_map(|it| it.key.instance()).collect();
            spared.check_with_callees(&instances);

            let round = round.par_iter().with_max_len(16);
            let symbols: Vec<_> = round.map(|named| lower_symbol(&cx, named)).collect();
            spared.lay_out(symbols.iter().flat_map(|it| &it.debug_types).copied());
            symbols
        })
    })
}

/// A symbol that has a number, and is still to be lowered.
pub(crate) struct Named {
    pub key: Key,
    /// The module that first named it, which gets a symbol that has no declaration.
    user: ModuleId,
}

/// A symbol that still names others by their keys.
pub(crate) struct Unnumbered {
    pub symbol: ir::Symbol,
    /// As in [`Unlinked`].
    pub keys: Vec<Key>,
    pub debug_types: Vec<TypeId>,
    deferred: Deferred,
}

/// Numbers the goal's symbols and has `lower_round` lower them, which numbers more, until none is
/// left.
pub(crate) fn lower_in_rounds(
    cx: &Context<'_>,
    sources: &Sources,
    mut lower_round: impl FnMut(&[Named]) -> Vec<Unnumbered>,
) -> (Lowered, PendingCounters) {
    let mut numbering = Numbering::default();
    let mut lowered = Lowered {
        program: empty_program(cx.program, sources),
        tests: Vec::new(),
        instances: Vec::new(),
    };
    if let Goal::Tests(tests) = &cx.options.goal {
        for &test in tests {
            let key = Key::Function(cx.program.tests[test].instance);
            lowered.tests.push(numbering.id(key, ModuleId(0)));
        }
    }
    for (key, module) in roots(cx) {
        lowered.program.roots.push(numbering.id(key, module));
    }

    let mut counters = PendingCounters::default();
    let mut debug_types = DebugTypes::new(&cx.program.types);
    let mut linker_names = FxHashSet::default();

    while lowered.program.symbols.len() < numbering.keys.len() {
        let waiting = &numbering.keys[lowered.program.symbols.len()..];
        lowered.program.symbols.reserve(waiting.len());
        linker_names.reserve(waiting.len());
        let round = lower_round(&waiting[..waiting.len().min(MAX_ROUND)]);

        for unnumbered in round {
            let Unnumbered {
                mut symbol,
                keys,
                debug_types: types,
                deferred,
            } = unnumbered;
            let id = SymbolId::new(lowered.program.symbols.len());
            let named = keys.into_iter().map(|key| numbering.id(key, symbol.module));
            fill_in_symbols(&mut symbol.definition, named);
            debug_types.attach(&mut symbol.definition, &types);

            // Strings all have one name. Otherwise a name repeats only if a file has a dot in its
            // name, so that two paths are spelled alike.
            if symbol.linkage == ir::Linkage::Internal
                || !linker_names.insert(xxh3_128(symbol.name.as_bytes()))
            {
                symbol.name = format!("{}.{}", symbol.name, id.0);
            }

            if let Some(instance) = numbering.keys[id.index()].key.instance()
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
    (lowered, counters)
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
    let candidates: Vec<&[DefId]> = if is_library {
        cx.program.modules.iter().map(|it| &*it.items).collect()
    } else {
        vec![cx.program.linker_items()]
    };
    for &def in candidates.into_iter().flatten() {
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

pub(crate) fn lower_symbol(cx: &Context<'_>, named: &Named) -> Unnumbered {
    name_symbol(cx, named, define(cx, &named.key))
}

pub(crate) fn define(cx: &Context<'_>, key: &Key) -> Unlinked {
    let item = cx.names.item(key);
    match key {
        _ if cx.names.is_import(key) => Unlinked::from(Definition::Import(ir::Import {
            is_function: !matches!(key, Key::Global(_)),
            library: item.and_then(|item| item.library.clone()),
        })),
        &Key::Function(instance) => body::lower(cx, instance, Version::Own),
        &Key::Helper(helper) => body::lower(cx, helper.instance, Version::Helper(helper)),
        &Key::Switched(instance) => body::lower(cx, instance, Version::Switched),
        &Key::Global(def) => data::global(cx, def),
        Key::String(bytes) => data::string(bytes).into(),
        Key::Routine(routine) => routine.definition().into(),
        Key::RunnerFunction(_) => {
            unreachable!("the runner's symbols are imports here")
        }
    }
}

/// Adds to a definition what its declaration says of its name and its place.
pub(crate) fn name_symbol(cx: &Context<'_>, named: &Named, unlinked: Unlinked) -> Unnumbered {
    let (key, user) = (&named.key, named.user);
    let item = cx.names.item(key);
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
    Unnumbered {
        symbol,
        keys: unlinked.keys,
        debug_types: unlinked.debug_types,
        deferred: unlinked.deferred,
    }
}

/// Gives each symbol its id when it is first named.
#[derive(Default)]
struct Numbering {
    /// By id.
    keys: Vec<Named>,
    ids: FxHashMap<Key, SymbolId>,
}

impl Numbering {
    fn id(&mut self, key: Key, user: ModuleId) -> SymbolId {
        *self.ids.entry(key).or_insert_with_key(|key| {
            let key = key.clone();
            self.keys.push(Named { key, user });
            SymbolId::new(self.keys.len() - 1)
        })
    }
}
