//! Synthesizes the sanitizer's routines and tables, for a test executable or any other program.
//! [`crate::sanitize::layout`] says what each is for.

mod heap;
mod report;
mod tables;
mod variables;

use rustc_hash::FxHashMap;

use super::{Item, PREFIX, crash, text};
use crate::ir::{
    Data, Definition, Linkage, Loc, Module, ModuleId, Program, Reference, Symbol, SymbolId,
};
use crate::sanitize::guards::GuardedGlobal;
use crate::sanitize::layout::{Part, RingClass};

/// The symbols that code which is added later may name.
pub(crate) struct Runtime {
    pub start: SymbolId,
    pub check: SymbolId,
    pub report: SymbolId,
    pub map: SymbolId,
    pub unknown: SymbolId,
    /// An allocator marks memory.
    pub has_heap: bool,
}

/// Defines each part that the program imports, and all that those need.
pub(crate) fn synthesize(program: &mut Program, globals: &[GuardedGlobal]) -> Runtime {
    let imports: FxHashMap<String, SymbolId> = (0..)
        .map(SymbolId)
        .zip(&program.symbols)
        .filter(|(_, symbol)| matches!(symbol.definition, Definition::Import(_)))
        .map(|(id, symbol)| (symbol.name.clone(), id))
        .collect();
    let is_imported = |part: Part| imports.contains_key(&part.name());

    program.modules.push(Module {
        name: "mach.sanitizer".to_owned(),
        file: None,
    });
    let mut sanitizer = Sanitizer {
        module: ModuleId::new(program.modules.len() - 1),
        has_runner: program.find(Item::Trace.name()).is_some(),
        has_heap: is_imported(Part::Mark),
        rings: RingClass::all()
            .filter(|&class| is_imported(Part::Ring(class)))
            .collect(),
        globals,
        imports: &imports,
        symbols: FxHashMap::default(),
        program,
    };

    let rings = RingClass::all().map(Part::Ring);
    for part in rings.chain([Part::Claim, Part::Release, Part::Mark]) {
        if is_imported(part) {
            sanitizer.part(part);
        }
    }
    let runtime = Runtime {
        start: sanitizer.part(Part::Start),
        check: sanitizer.part(Part::Check),
        report: sanitizer.part(Part::Report),
        map: sanitizer.part(Part::Map),
        unknown: sanitizer.part(Part::Unknown),
        has_heap: sanitizer.has_heap,
    };
    sanitizer.name_parts_as_defined();
    runtime
}

struct Sanitizer<'a> {
    program: &'a mut Program,
    module: ModuleId,
    globals: &'a [GuardedGlobal],
    /// The classes that the program's locals have.
    rings: Vec<RingClass>,
    has_heap: bool,
    has_runner: bool,
    imports: &'a FxHashMap<String, SymbolId>,
    symbols: FxHashMap<Item, SymbolId>,
}

impl Sanitizer<'_> {
    fn part(&mut self, part: Part) -> SymbolId {
        self.symbol(Item::Sanitizer(part))
    }

    /// Defines an item and all that it names, once. Where the program imports the item, that symbol
    /// is replaced.
    fn symbol(&mut self, item: Item) -> SymbolId {
        if matches!(item, Item::Shared | Item::Trace)
            && let Some(id) = self.program.find(item.name())
        {
            return id;
        }
        if let Some(&id) = self.symbols.get(&item) {
            return id;
        }

        // The runner may have the same helpers under their usual names.
        let name = match item {
            Item::Sanitizer(part) => part.name(),
            _ => format!("{PREFIX}sanitize.helper.{}", self.symbols.len()),
        };
        let imported = self.imports.get(&name).copied();

        // The symbol gets its id before its definition, which may name it.
        let symbol = Symbol {
            name,
            module: self.module,
            linkage: Linkage::Internal,
            section: None,
            loc: Loc::NONE,
            definition: Definition::Data(Data::default()),
        };
        let id = imported.unwrap_or_else(|| self.program.add(symbol.clone()));
        self.symbols.insert(item, id);
        self.program.symbols[id.index()] = Symbol {
            definition: self.definition(item),
            ..symbol
        };
        id
    }

    fn definition(&mut self, item: Item) -> Definition {
        let (mut function, items) = match item {
            Item::Sanitizer(Part::Start) => variables::start(self.globals.len(), self.rings.len()),
            Item::Sanitizer(Part::Check) => variables::check(self.has_heap),
            Item::Sanitizer(Part::Judge) => variables::judge(),
            Item::Sanitizer(Part::Claim) => variables::claim(),
            Item::Sanitizer(Part::Release) => variables::release(self.has_heap),
            Item::Sanitizer(Part::Mark) => heap::mark(),
            Item::Sanitizer(Part::HeapState) => heap::state(),
            Item::Sanitizer(Part::HeapFault) => heap::fault(),
            Item::Sanitizer(Part::Report) => report::report(),
            Item::Sanitizer(Part::Stop) => report::stop(self.has_runner),
            Item::Sanitizer(Part::Format) => report::format(),
            Item::Sanitizer(Part::Backtrace) => report::backtrace(),
            Item::Sanitizer(table) => return Definition::Data(self.table(table)),
            Item::Write => text::write(),
            Item::IsReadable => crash::is_readable(),
            Item::Text(text) => {
                return super::constant([text.as_bytes(), b"\0"].concat(), Vec::new());
            }
            _ => unreachable!("the sanitizer does not use {item:?}"),
        };
        function.symbols = items.into_iter().map(|item| self.symbol(item)).collect();
        Definition::Function(Box::new(function))
    }

    /// The optimiser took the parts for imports, which are reached in a slower way.
    fn name_parts_as_defined(&mut self) {
        let symbols = &mut self.program.symbols;
        let is_part: Vec<bool> = symbols.iter().map(|it| it.module == self.module).collect();
        for symbol in symbols {
            let Definition::Function(function) = &mut symbol.definition else {
                continue;
            };
            for (named, reference) in function.symbols.iter().zip(&mut function.body.references) {
                if is_part[named.index()] {
                    *reference = Reference::Defined;
                }
            }
        }
    }
}
