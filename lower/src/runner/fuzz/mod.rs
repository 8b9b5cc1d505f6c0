//! Makes the executable of `mach fuzz`: one process that runs batch after batch of inputs, and says
//! which of them did something new. `docs/runner.md` tells how it is used.

mod batches;
mod comparisons;
mod globals;

use mach_protocol::WORD_SIZE;
use mach_protocol::fuzz::{Field, Layout, Table, class_of, report};

use super::code::{Code, Operand, Word};
use super::property::add_caller;
use super::{Item, Options, PAGE_SIZE, PREFIX, Routine, Runner, Suite, constant};
use crate::instrument::feedback::{Cells, Executor, Feedback};
use crate::ir::{
    Data, Definition, Inlining, Linkage, Loc, Program, Reference, SignalContext, Symbol, SymbolId,
};

use crate::sanitize;

/// A property of the executable.
pub struct Entry {
    /// The linker name of its function, which outlasts the optimiser's renumbering.
    pub function: String,
    /// Where each argument lies in the first block of an input.
    pub offsets: Vec<u64>,
}

/// Adds feedback and the executor to a program that was lowered for these properties. It takes the
/// place of the test runner, and comes after the optimiser and before [`sanitize::install`].
pub fn synthesize(
    program: &mut Program,
    entries: &[Entry],
    signal_context: SignalContext,
    options: Options,
) -> Layout {
    let globals = writable_data(program);
    let mut layout = Layout::default();
    let (mut feedback, mut cells) = (Vec::new(), Cells::default());
    for (id, function) in program.functions() {
        let planned = Feedback::plan(program, function, &mut cells);
        planned.count(&mut layout);
        feedback.push((id, planned));
    }
    layout.cells = cells.count();

    let find = |entry: &Entry| {
        program
            .find(&entry.function)
            .expect("the optimiser keeps tests")
    };
    let functions: Vec<SymbolId> = entries.iter().map(find).collect();
    let can_fork = options.has_foreign_code || super::reaches_assembly(program, functions.clone());
    let callers = functions.iter().zip(entries);
    let callers: Vec<SymbolId> = callers
        .map(|(&function, entry)| add_caller(program, function, &entry.offsets))
        .collect();
    let sanitizer_mark = program.find(&sanitize::layout::Part::Mark.name());

    let suite = Suite {
        tests: &[],
        counted: &[],
        signal_context,
    };
    let mut runner = Runner::new(program, &suite, options);
    let outside = globals
        .iter()
        .enumerate()
        .map(|(index, it)| (Part::Global(index), it.0));
    for (part, id) in outside.chain((0..).map(Part::Caller).zip(callers)) {
        runner.symbols.insert(part.item(), id);
    }
    runner
        .symbols
        .extend(sanitizer_mark.map(|id| (globals::SANITIZER_MARK, id)));

    let mut fuzzer = Fuzzer {
        runner,
        layout,
        global_sizes: globals.iter().map(|it| it.1).collect(),
        has_marks: sanitizer_mark.is_some(),
    };
    fuzzer.define_main(batches::main(layout, entries.len(), can_fork));
    let executor = Executor {
        layout,
        shared: fuzzer.part(Part::Shared),
        compared: fuzzer.part(Part::Compared),
    };
    let marks = sanitizer_mark.map(|theirs| (theirs, fuzzer.part(Part::Mark)));
    fuzzer.runner.finish();

    let mut used = Layout::default();
    for (id, planned) in feedback {
        if let Definition::Function(function) = &mut program.symbols[id.index()].definition {
            for named in &mut function.symbols {
                if let Some((theirs, ours)) = marks
                    && *named == theirs
                {
                    *named = ours;
                }
            }
            planned.insert(function, executor, &mut used);
        }
    }
    layout
}

/// Each piece of data that the program can change, with its size.
fn writable_data(program: &Program) -> Vec<(SymbolId, u64)> {
    let symbols = (0..).map(SymbolId).zip(&program.symbols);
    let writable = symbols.filter_map(|(id, symbol)| match &symbol.definition {
        Definition::Data(data) if data.writable => Some((id, data.size)),
        _ => None,
    });
    writable.collect()
}

/// A symbol that the executor names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Part {
    Review,
    Compared,
    SaveGlobals,
    SaveRange,
    SaveLarge,
    RestoreGlobals,
    Mark,
    Shared,
    /// The class of each count.
    Classes,
    /// The memory to restore after each input.
    Ranges,
    /// The memory that an allocator has marked during this input.
    Marks,
    /// One of the program's own.
    Global(usize),
    /// What calls the property with this number.
    Caller(usize),
}

impl Part {
    fn item(self) -> Item {
        Item::Fuzz(self)
    }
}

struct Fuzzer<'a> {
    runner: Runner<'a>,
    layout: Layout,
    global_sizes: Vec<u64>,
    /// An allocator marks memory for the sanitizer.
    has_marks: bool,
}

impl Fuzzer<'_> {
    /// The runner makes its own `main` only if it knows of none.
    fn define_main(&mut self, routine: Routine) {
        let definition = self.link(routine);
        let symbol = self.symbol(Item::Main.name().to_owned(), Linkage::Exported, definition);
        let program = &mut *self.runner.program;
        let id = match program.find(&symbol.name) {
            Some(imported) => {
                program.symbols[imported.index()] = symbol;
                imported
            }
            None => program.add(symbol),
        };
        self.runner.symbols.insert(Item::Main, id);
    }

    /// Defines a part and all that it names, once. No part leads back to itself.
    fn part(&mut self, part: Part) -> SymbolId {
        if let Some(&id) = self.runner.symbols.get(&part.item()) {
            return id;
        }
        let definition = self.definition(part);
        let name = format!("{PREFIX}fuzz.{part:?}").to_lowercase();
        let symbol = self.symbol(name, Linkage::Hidden, definition);
        let id = self.runner.program.add(symbol);
        self.runner.symbols.insert(part.item(), id);
        id
    }

    fn symbol(&self, name: String, linkage: Linkage, definition: Definition) -> Symbol {
        Symbol {
            name,
            module: self.runner.module,
            linkage,
            section: None,
            loc: Loc::NONE,
            definition,
        }
    }

    fn definition(&mut self, part: Part) -> Definition {
        let zeroed = |size: u64, align: usize| {
            Definition::Data(Data {
                size: size.next_multiple_of(align as u64),
                align: align as u32,
                writable: true,
                ..Data::default()
            })
        };
        let routine = match part {
            Part::Review => batches::review(self.layout),
            Part::Compared => comparisons::compared(self.layout),
            Part::SaveGlobals => globals::save(&self.global_sizes),
            Part::SaveRange => globals::save_range(),
            Part::SaveLarge => globals::save_large(),
            Part::RestoreGlobals => globals::restore(self.has_marks),
            Part::Mark => globals::mark(self.layout),
            Part::Shared => return zeroed((WORD_SIZE * self.layout.words()) as u64, PAGE_SIZE),
            Part::Classes => return constant((0..=u8::MAX).map(class_of).collect(), Vec::new()),
            Part::Ranges => return zeroed(globals::size_of_ranges(self.global_sizes.len()), 8),
            Part::Marks => return zeroed(globals::SIZE_OF_MARKS, 8),
            Part::Global(_) | Part::Caller(_) => unreachable!("the program defines {part:?}"),
        };
        self.link(routine)
    }

    fn link(&mut self, (mut function, items): Routine) -> Definition {
        for (item, reference) in items.into_iter().zip(&mut function.body.references) {
            let id = match item {
                Item::Fuzz(part) => self.part(part),
                _ => self.runner.symbol(item),
            };
            if self.runner.program.symbol(id).is_thread_local() {
                *reference = Reference::ThreadLocal;
            }
            function.symbols.push(id);
        }
        function.inlining = Inlining::Never;
        Definition::Function(Box::new(function))
    }
}

/// The file that the executor shares with `mach fuzz`, as its routines see it.
#[derive(Clone, Copy)]
struct SharedFile<'c> {
    start: Word<'c>,
    layout: Layout,
}

impl<'c> SharedFile<'c> {
    fn new(c: &'c Code, layout: Layout) -> SharedFile<'c> {
        let start = c.word(Part::Shared.item());
        SharedFile { start, layout }
    }

    fn get(self, field: Field) -> Word<'c> {
        self.start.at(field as i64)
    }

    fn set(self, field: Field, value: impl Operand) {
        self.start.put(field as i64, value);
    }

    fn table(self, table: Table) -> Word<'c> {
        self.start.plus_words(self.layout.range(table).start as i64)
    }

    fn running_report(self) -> Word<'c> {
        self.start.plus_words(Field::Report as i64)
    }

    /// Sets a bit among the flags of the running input.
    fn flag(self, bit: u64) {
        let (running, flags) = (self.running_report(), report::FLAGS as i64);
        running.put(flags, running.at(flags) | bit as i64);
    }
}
