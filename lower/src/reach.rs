//! Lowers what a goal reaches, in rounds: each round's symbols in parallel, then what they name for the next.
//!
//! Symbols are numbered between rounds, in the order in which they are named, so threads never decide an order.

use mach_frontend::program::{InstanceId, ItemKind, Program};
use mach_frontend::source::{Sources, Span};
use mach_frontend::types::TypeId;
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::debug_types::DebugTypes;
use crate::ir::{self, Definition, FileId, Loc, ModuleId, SymbolId};
use crate::linkage::{Key, Names};
use crate::shape::Signatures;
use crate::{body, data, explain};

#[derive(Clone, Debug, Default)]
pub enum Goal {
    /// `main`, `_start`, and whatever else `#[symbol]` or `#[section]` offers to the linker.
    #[default]
    Executable,
    /// Every function that is no template, and every global.
    Library,
    /// Like an executable, with these of [`Program::tests`] and with `main` left to the runner.
    Tests(Vec<usize>),
}

#[derive(Clone, Debug, Default)]
pub struct Options {
    pub goal: Goal,
    pub debug_info: bool,
    /// Count the statements and branches that the project's own modules run.
    pub coverage: bool,
}

pub struct Lowered {
    pub program: ir::Program,
    /// The function of each test of the goal.
    pub tests: Vec<SymbolId>,
    /// The instance that each function was lowered from.
    pub instances: Vec<(SymbolId, InstanceId)>,
}

/// What lowering any one symbol may read.
pub(crate) struct Context<'a> {
    pub program: &'a Program,
    pub options: &'a Options,
    pub names: Names<'a>,
    pub signatures: Signatures,
    /// The functions that explain a failure as a test does.
    pub helpers: FxHashSet<InstanceId>,
}

/// A definition that still names its symbols by key and its debug types by source type.
pub(crate) struct Unlinked {
    pub definition: Definition,
    /// In the order of [`Definition::named_symbols`].
    pub keys: Vec<Key>,
    /// A function's result and then its locals, or a global's own.
    pub debug_types: Vec<TypeId>,
}

pub fn lower(program: &Program, sources: &Sources, options: &Options) -> Lowered {
    let names = Names::new(program, matches!(options.goal, Goal::Tests(_)));
    let helpers = match &options.goal {
        Goal::Tests(tests) => explain::helpers(program, tests),
        Goal::Executable | Goal::Library => FxHashSet::default(),
    };
    let cx = Context {
        program,
        options,
        names,
        signatures: Signatures::default(),
        helpers,
    };
    let mut table = Table::default();
    let mut lowered = Lowered {
        program: empty_program(program, sources),
        tests: Vec::new(),
        instances: Vec::new(),
    };
    if let Goal::Tests(tests) = &options.goal {
        lowered.tests = tests
            .iter()
            .map(|&test| table.id(Key::Function(program.tests[test].instance), ModuleId(0)))
            .collect();
    }
    lowered.program.roots = roots(&cx)
        .map(|(key, module)| table.id(key, module))
        .collect();

    let (mut debug_types, mut taken) = (DebugTypes::new(&program.types), FxHashSet::default());
    while lowered.program.symbols.len() < table.keys.len() {
        let round = &table.keys[lowered.program.symbols.len()..];
        let round: Vec<_> = round
            .par_iter()
            .with_max_len(16)
            .map(|(key, user)| symbol(&cx, key, *user))
            .collect();
        for (mut symbol, keys, types) in round {
            let id = SymbolId::new(lowered.program.symbols.len());
            let ids = keys.into_iter().map(|key| table.id(key, symbol.module));
            match &mut symbol.definition {
                Definition::Function(function) => function.symbols = ids.collect(),
                Definition::Data(data) => data
                    .pointers
                    .iter_mut()
                    .zip(ids)
                    .for_each(|(pointer, id)| pointer.target = id),
                Definition::Import(_) => {}
            }
            debug_types.attach(&mut symbol.definition, &types);
            // Only a file with a dot in its name can give a second symbol the same mangled name.
            if symbol.linkage == ir::Linkage::Internal || !taken.insert(symbol.name.clone()) {
                symbol.name = format!("{}.{}", symbol.name, id.0);
            }
            if let (Key::Function(instance), Definition::Function(_)) =
                (&table.keys[id.index()].0, &symbol.definition)
            {
                lowered.instances.push((id, *instance));
            }
            lowered.program.symbols.push(symbol);
        }
    }
    lowered.program.debug_types = debug_types.finish();
    lowered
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

fn roots<'a>(cx: &'a Context<'a>) -> impl Iterator<Item = (Key, ModuleId)> + 'a {
    let defs = cx.program.modules.iter().flat_map(|module| &module.items);
    defs.filter_map(|&def| {
        let item = cx.program.item(def);
        let is_root = matches!(cx.options.goal, Goal::Library)
            || item.symbol.is_some()
            || item.section.is_some();
        if !is_root || item.is_import || matches!(item.kind, ItemKind::Test(_)) {
            return None;
        }
        let key = item
            .symbol
            .as_deref()
            .map_or_else(|| cx.names.key_of(def), |symbol| cx.names.find(symbol));
        Some((key?, ModuleId::new(item.module)))
    })
}

/// A symbol, the keys of those it names, and its debug types. `user` is the module that first named it.
fn symbol(cx: &Context<'_>, key: &Key, user: ModuleId) -> (ir::Symbol, Vec<Key>, Vec<TypeId>) {
    let plain = |definition| Unlinked {
        definition,
        keys: Vec::new(),
        debug_types: Vec::new(),
    };
    let item = cx.names.item(key);
    let Unlinked {
        definition,
        keys,
        debug_types,
    } = match key {
        _ if cx.names.is_import(key) => plain(Definition::Import(ir::Import {
            is_function: !matches!(key, Key::Global(_) | Key::RunnerData(_)),
            library: item.and_then(|item| item.library.clone()),
        })),
        &Key::Function(instance) => body::lower(cx, instance),
        &Key::Global(def) => data::global(cx, def),
        Key::String(bytes) => plain(data::string(bytes)),
        Key::RunnerFunction(_) | Key::RunnerData(_) => {
            unreachable!("the runner's symbols are imports here")
        }
    };
    let symbol = ir::Symbol {
        name: cx.names.linker_name(key),
        module: item.map_or(user, |item| ModuleId::new(item.module)),
        linkage: cx.names.linkage(key),
        section: item.and_then(|item| item.section.clone()),
        loc: item.map_or(Loc::NONE, |item| loc(item.span)),
        definition,
    };
    (symbol, keys, debug_types)
}

pub(crate) fn loc(span: Span) -> Loc {
    Loc {
        file: FileId(span.file.0),
        offset: span.start,
    }
}

/// The symbols named so far, by id, each with the module that first named it.
#[derive(Default)]
struct Table {
    keys: Vec<(Key, ModuleId)>,
    ids: FxHashMap<Key, SymbolId>,
}

impl Table {
    fn id(&mut self, key: Key, user: ModuleId) -> SymbolId {
        *self.ids.entry(key).or_insert_with_key(|key| {
            self.keys.push((key.clone(), user));
            SymbolId::new(self.keys.len() - 1)
        })
    }
}
