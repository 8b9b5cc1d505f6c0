//! Synthesizes the module that makes a test executable: a table of the tests, and a `main` that
//! runs them.
//!
//! It depends on no library, and reaches the kernel through [`SystemCall`](crate::ir::SystemCall)
//! alone.

mod code;
mod crash;
mod exit;
pub mod fuzz;
mod linux;
mod mutation;
mod notes;
mod process;
pub mod property;
pub mod record;
pub(crate) mod sanitizer;
mod server;
mod sharing;
mod standalone;
mod table;
mod text;

pub(crate) use exit::C_EXITS;
use mach_protocol::WORD_SIZE;
use mach_protocol::mutation::{BOARD, OUT_OF_STEPS, board_size};
pub(crate) use notes::note_signature;
use rustc_hash::FxHashMap;
use standalone::Isolation;

use crate::coverage::Counted;
use crate::ir::{
    Data, DataPointer, Definition, EXIT_HOOK, Function, Inlining, Linkage, Loc, Module, ModuleId,
    Program, SignalContext, Symbol, SymbolId,
};
use crate::sanitize::layout::Part;

/// What the name of each of the runner's symbols but `main` starts with.
pub const PREFIX: &str = "mach.test.";
/// The function that calls a test under `mach test`.
pub const TEST_CALLER: &str = "mach.test.enter";
/// The function that runs a property on the inputs of a table.
pub(crate) const PROPERTY_HARNESS: &str = "mach.test.property";
/// The function that instrumented code calls.
pub(crate) const NOTE: &str = "mach.test.note";
/// The function that is called just before C's `exit`.
pub(crate) const EXIT_REPORTER: &str = "mach.test.report_exit";

/// The largest page of any target. The shared memory is mapped over whole pages.
const PAGE_SIZE: usize = 1 << 16;
/// The exit status of a bad command line, and of a runner that cannot do its work.
const USAGE_STATUS: i64 = 2;

/// The tests of one executable.
pub struct Suite<'a> {
    /// By collection index; absent for a test that this executable leaves out.
    pub tests: &'a [Option<TestEntry<'a>>],
    /// The functions that have coverage counters.
    pub counted: &'a [Counted],
    /// Where the target's signal handlers find the registers.
    pub signal_context: SignalContext,
}

/// One test of a [`Suite`].
pub struct TestEntry<'a> {
    /// The test's body.
    pub function: SymbolId,
    /// Any bytes.
    pub label: &'a [u8],
    /// The label with its control characters escaped.
    pub shown: String,
}

/// How the executable will be linked and run. Start from `Options::default()`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// C or other foreign code is linked in.
    pub has_foreign_code: bool,
    /// It runs under `--runner`. A test that cannot reach its record then proves on stderr that it
    /// ran.
    pub is_wrapped: bool,
    /// The target's assembly for a naked function that passes its caller's registers to
    /// [`EXIT_HOOK`]. Without it, an exit through C has no backtrace.
    pub exit_reporter: Option<String>,
    /// The result, other than 0, by which a test says that it skipped itself.
    pub skip_code: Option<u8>,
    /// It can try its tests in one sealed process. Only for x86-64, and without foreign code.
    pub can_share: bool,
    /// How many mutants the program holds, if it was lowered for `mach mutate`.
    pub mutants: Option<usize>,
}

impl Suite<'_> {
    /// The bytes that a test shares with `mach test`: its record, then the counters.
    pub fn shared_size(&self) -> usize {
        let counters = self
            .counted
            .last()
            .map_or(0, |last| last.first + last.probes.len());
        (WORD_SIZE * (record::WORDS + counters)).next_multiple_of(PAGE_SIZE)
    }
}

/// [`synthesize_with`] the default [`Options`].
pub fn synthesize(program: &mut Program, suite: &Suite<'_>) {
    synthesize_with(program, suite, Options::default());
}

/// Adds the runner to a program that was lowered for its tests.
pub fn synthesize_with(program: &mut Program, suite: &Suite<'_>, options: Options) {
    Runner::new(program, suite, options).finish();
}

/// Whether one of these functions reaches assembly, which is the only way for Mach code to make a
/// system call, such as one that ends its process with status 0.
fn reaches_assembly(program: &Program, mut pending: Vec<SymbolId>) -> bool {
    let mut is_seen = vec![false; program.symbols.len()];
    while let Some(id) = pending.pop() {
        if std::mem::replace(&mut is_seen[id.index()], true) {
            continue;
        }
        let definition = &program.symbol(id).definition;
        if let Definition::Function(function) = definition
            && !function.body.asm.is_empty()
        {
            return true;
        }
        pending.extend(definition.named_symbols());
    }
    false
}

/// A symbol of the runner.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Item {
    Main,
    Options,
    After,
    Number,
    Write,
    Serve,
    RunOne,
    FindChannel,
    Attach,
    Enter,
    Crash,
    Trace,
    ExitHook,
    ExitReporter,
    Destructor,
    IsReadable,
    Note,
    Extent,
    Peek,
    Append,
    Table,
    Labels,
    Shared,
    SignalStack,
    Board,
    OutOfSteps,
    /// What the sealed process knows before its first test.
    Settings,
    Sharing(sharing::Step),
    Property(property::Stage),
    Unpack,
    /// The guarded memory of each block of an input.
    BlockSlots,
    /// How a worker of a property starts the executable afresh.
    Restart,
    /// Ends in a zero byte.
    Text(&'static str),
    /// Only [`sanitizer`] names these, and it defines them.
    Sanitizer(Part),
    /// Only [`fuzz`] names these, and it defines them.
    Fuzz(fuzz::Part),
}

impl Item {
    /// The items that lowering may have imported.
    const CALLED_BY_PROGRAM: [Item; 6] = [
        Item::Property(property::Stage::Watch),
        Item::Note,
        Item::ExitHook,
        Item::ExitReporter,
        Item::Board,
        Item::OutOfSteps,
    ];

    fn name(self) -> &'static str {
        match self {
            Item::Main => "main",
            Item::Options => "mach.test.options",
            Item::After => "mach.test.after",
            Item::Number => "mach.test.number",
            Item::Write => "mach.test.write",
            Item::Serve => "mach.test.serve",
            Item::RunOne => "mach.test.run_one",
            Item::FindChannel => "mach.test.find_channel",
            Item::Attach => "mach.test.attach",
            Item::Enter => TEST_CALLER,
            Item::Crash => "mach.test.crash",
            Item::Trace => "mach.test.trace",
            Item::ExitHook => EXIT_HOOK,
            Item::ExitReporter => EXIT_REPORTER,
            Item::Destructor => "mach.test.destructor",
            Item::IsReadable => "mach.test.is_readable",
            Item::Note => NOTE,
            Item::Extent => "mach.test.extent",
            Item::Peek => "mach.test.peek",
            Item::Append => "mach.test.append",
            Item::Table => "mach.test.table",
            Item::Labels => "mach.test.labels",
            Item::Shared => "mach.test.shared",
            Item::SignalStack => "mach.test.signal_stack",
            Item::Board => BOARD,
            Item::OutOfSteps => OUT_OF_STEPS,
            Item::Settings => "mach.test.settings",
            Item::Sharing(step) => step.name(),
            Item::Property(stage) => stage.name(),
            Item::Unpack => "mach.test.unpack",
            Item::BlockSlots => "mach.test.block_slots",
            Item::Restart => "mach.test.restart",
            Item::Text(_) => "mach.test.text",
            Item::Sanitizer(_) => "mach.test.sanitize",
            Item::Fuzz(_) => "mach.test.fuzz",
        }
    }
}

/// A function, and the item that each of its references names.
type Routine = (Function, Vec<Item>);

struct Runner<'a> {
    program: &'a mut Program,
    suite: &'a Suite<'a>,
    options: Options,
    isolation: Isolation,
    /// The indices of the tests that are properties.
    properties: Vec<usize>,
    module: ModuleId,
    symbols: FxHashMap<Item, SymbolId>,
}

impl<'a> Runner<'a> {
    fn new(program: &'a mut Program, suite: &'a Suite<'a>, options: Options) -> Runner<'a> {
        crate::explain::give_helpers_plain_names(program);
        let properties = property::among(program, suite);
        let tests = suite.tests.iter().flatten().map(|entry| entry.function);
        let isolation = if options.has_foreign_code {
            Isolation::Exec
        } else if !properties.is_empty() || reaches_assembly(program, tests.collect()) {
            Isolation::Fork
        } else {
            Isolation::None
        };

        program.modules.push(Module {
            name: "mach.test.runner".to_owned(),
            file: None,
        });
        let module = ModuleId::new(program.modules.len() - 1);
        Runner {
            program,
            suite,
            options,
            isolation,
            properties,
            module,
            symbols: FxHashMap::default(),
        }
    }

    /// Defines `main`, and all that the program expects of the runner.
    fn finish(mut self) {
        let main = self.symbol(Item::Main);
        if !self.program.roots.contains(&main) {
            self.program.roots.push(main);
        }
        for item in Item::CALLED_BY_PROGRAM {
            if self.program.find(item.name()).is_some() {
                self.symbol(item);
            }
        }
        if self.options.has_foreign_code {
            let destructor = self.symbol(Item::Destructor);
            self.program.symbols[destructor.index()].section = Some(".fini_array".to_owned());
            self.program.roots.push(destructor);
        }
        for counted in self.suite.counted {
            self.point_to_counters(counted);
        }
    }

    /// Defines an item and all that it names, once. Where the program imports the item, that symbol
    /// is replaced.
    fn symbol(&mut self, item: Item) -> SymbolId {
        if let Some(&id) = self.symbols.get(&item) {
            return id;
        }

        let (name, linkage) = match item {
            Item::Main => (item.name().to_owned(), Linkage::Exported),
            Item::Text(_) => (
                format!("{}.{}", item.name(), self.symbols.len()),
                Linkage::Internal,
            ),
            _ => (item.name().to_owned(), Linkage::Hidden),
        };
        let imported = if item == Item::Main || Item::CALLED_BY_PROGRAM.contains(&item) {
            self.program.find(&name)
        } else {
            None
        };

        // The symbol gets its id before its definition, which may name it.
        let definition = Definition::Data(Data::default());
        let symbol = Symbol {
            name,
            module: self.module,
            linkage,
            section: None,
            loc: Loc::NONE,
            definition,
        };
        let id = imported.unwrap_or_else(|| self.program.add(symbol.clone()));
        self.symbols.insert(item, id);
        self.program.symbols[id.index()] = Symbol {
            definition: self.definition(item),
            ..symbol
        };
        id
    }

    fn point_to_counters(&mut self, counted: &Counted) {
        let addend = (WORD_SIZE * (record::WORDS + counted.first)) as i64;
        let pointer = DataPointer {
            offset: 0,
            target: self.symbol(Item::Shared),
            addend,
        };
        let name = format!(
            "{PREFIX}counters.{}",
            self.program.symbol(counted.function).name
        );
        let symbol = &mut self.program.symbols[counted.pointer.index()];
        symbol.name = name;
        symbol.module = self.module;
        symbol.definition = constant(vec![0; WORD_SIZE], vec![pointer]);
    }

    fn definition(&mut self, item: Item) -> Definition {
        let suite = self.suite;
        let mutants = self.options.mutants.unwrap_or(0);
        let zeroed = |size, align| {
            Definition::Data(Data {
                size,
                align,
                writable: true,
                ..Data::default()
            })
        };
        let (mut function, items) = match item {
            Item::Main => standalone::main(suite, self.isolation, &self.options, &self.properties),
            Item::Options => standalone::options(),
            Item::After => text::after(),
            Item::Number => text::number(),
            Item::Write => text::write(),
            Item::Serve => server::serve(suite, &self.options),
            Item::RunOne => process::run_one(suite, &self.options),
            Item::FindChannel => process::find_channel(),
            Item::Attach => process::attach(suite),
            Item::Enter => process::enter(),
            Item::Crash => crash::handler(suite.signal_context),
            Item::Trace => crash::trace(),
            Item::ExitHook => exit::hook(),
            Item::ExitReporter => exit::reporter(self.options.exit_reporter.as_deref()),
            Item::Destructor => {
                let pointer = DataPointer {
                    offset: 0,
                    target: self.symbol(Item::ExitReporter),
                    addend: 0,
                };
                return constant(vec![0; WORD_SIZE], vec![pointer]);
            }
            Item::IsReadable => crash::is_readable(),
            Item::Note => notes::note(),
            Item::Extent => notes::extent(),
            Item::Peek => notes::peek(),
            Item::Append => notes::append(),
            Item::OutOfSteps => mutation::out_of_steps(mutants),
            Item::Board => return zeroed(board_size(mutants) as u64, PAGE_SIZE as u32),
            Item::Sanitizer(_) | Item::Fuzz(_) => unreachable!("the runner does not use {item:?}"),
            Item::Sharing(step) => step.routine(),
            Item::Property(stage) => stage.routine(suite),
            Item::Unpack => property::unpack(),
            Item::BlockSlots => return zeroed(property::SLOTS_SIZE, 8),
            Item::Restart => return zeroed(property::RESTART_SIZE, 8),
            Item::Settings => return zeroed(sharing::SETTINGS_SIZE, 16),
            Item::Table => return table::rows(suite),
            Item::Labels => return table::labels(suite),
            Item::Shared => return zeroed(suite.shared_size() as u64, PAGE_SIZE as u32),
            Item::SignalStack => return zeroed(crash::STACK_SIZE as u64, 16),
            Item::Text(text) => return constant([text.as_bytes(), b"\0"].concat(), Vec::new()),
        };

        function.symbols = items.into_iter().map(|item| self.symbol(item)).collect();
        function.inlining = Inlining::Never;
        Definition::Function(Box::new(function))
    }
}

fn constant(bytes: Vec<u8>, pointers: Vec<DataPointer>) -> Definition {
    Definition::Data(Data {
        size: bytes.len().max(1) as u64,
        bytes,
        align: 8,
        pointers,
        ..Data::default()
    })
}
