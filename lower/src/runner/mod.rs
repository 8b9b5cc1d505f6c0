//! Synthesizes the module that makes a test executable: a table of the tests, and a `main` that runs them.
//!
//! It depends on no library, and reaches the kernel through [`SystemCall`](crate::ir::SystemCall) alone.

mod code;
mod crash;
mod notes;
pub mod record;
mod server;
mod standalone;

pub(crate) use notes::note_signature;
use rustc_hash::FxHashMap;

use crate::coverage::Counted;
use crate::ir::{
    Data, DataPointer, Definition, Function, Inlining, Linkage, Loc, Module, ModuleId, Program,
    SignalContext, Symbol, SymbolId,
};

/// What the name of each of the runner's symbols but `main` starts with.
pub const PREFIX: &str = "mach.test.";
/// The function that calls a test under `mach test`.
pub const TEST_CALLER: &str = "mach.test.enter";
/// The function that instrumented code calls.
pub(crate) const NOTE: &str = "mach.test.note";

/// The largest page of any target. The shared memory is mapped over whole pages.
const PAGE_SIZE: usize = 1 << 16;
/// A row of the table: the test's address, then the offset and length of its label and of its line of output.
const ROW_SIZE: i64 = 24;

pub struct Suite<'a> {
    /// By collection index; absent for a test that this executable leaves out.
    pub tests: &'a [Option<TestEntry<'a>>],
    pub counted: &'a [Counted],
    pub signal_context: SignalContext,
}

pub struct TestEntry<'a> {
    pub function: SymbolId,
    pub label: &'a [u8],
    /// The label with its control characters escaped.
    pub shown: String,
}

impl Suite<'_> {
    /// The bytes that a test shares with `mach test`: its record, then the counters.
    pub fn shared_size(&self) -> usize {
        let counters = self
            .counted
            .last()
            .map_or(0, |last| last.first + last.probes.len());
        (8 * (record::WORDS + counters)).next_multiple_of(PAGE_SIZE)
    }
}

/// Adds the runner to a program that was lowered for its tests.
pub fn synthesize(program: &mut Program, suite: &Suite<'_>) {
    program.modules.push(Module {
        name: "mach.test.runner".to_owned(),
        file: None,
    });
    let module = ModuleId::new(program.modules.len() - 1);
    let mut runner = Runner {
        program,
        suite,
        module,
        symbols: FxHashMap::default(),
    };
    let main = runner.symbol(Item::Main);
    if !runner.program.roots.contains(&main) {
        runner.program.roots.push(main);
    }
    if runner.program.find(NOTE).is_some() {
        runner.symbol(Item::Note);
    }
    suite
        .counted
        .iter()
        .for_each(|counted| runner.point_to_counters(counted));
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
    Attach,
    Enter,
    Crash,
    IsReadable,
    Note,
    Table,
    Labels,
    Shared,
    SignalStack,
    /// Ends in a zero byte.
    Text(&'static str),
}

impl Item {
    fn name(self) -> &'static str {
        match self {
            Item::Main => "main",
            Item::Options => "mach.test.options",
            Item::After => "mach.test.after",
            Item::Number => "mach.test.number",
            Item::Write => "mach.test.write",
            Item::Serve => "mach.test.serve",
            Item::Attach => "mach.test.attach",
            Item::Enter => TEST_CALLER,
            Item::Crash => "mach.test.crash",
            Item::IsReadable => "mach.test.is_readable",
            Item::Note => NOTE,
            Item::Table => "mach.test.table",
            Item::Labels => "mach.test.labels",
            Item::Shared => "mach.test.shared",
            Item::SignalStack => "mach.test.signal_stack",
            Item::Text(_) => "mach.test.text",
        }
    }
}

/// A function, and the item that each of its references names.
type Routine = (Function, Vec<Item>);

struct Runner<'a> {
    program: &'a mut Program,
    suite: &'a Suite<'a>,
    module: ModuleId,
    symbols: FxHashMap<Item, SymbolId>,
}

impl Runner<'_> {
    /// Defines an item and all that it names, once. Where the program imports the item, that symbol is replaced.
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
        let imported = if matches!(item, Item::Main | Item::Note) {
            self.program.find(&name)
        } else {
            None
        };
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
        let addend = 8 * (record::WORDS + counted.first) as i64;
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
        (symbol.name, symbol.module, symbol.definition) =
            (name, self.module, constant(vec![0; 8], vec![pointer]));
    }

    fn definition(&mut self, item: Item) -> Definition {
        let suite = self.suite;
        let zeroed = |size, align| {
            Definition::Data(Data {
                size,
                align,
                writable: true,
                ..Data::default()
            })
        };
        let (mut function, items) = match item {
            Item::Main => standalone::main(suite),
            Item::Options => standalone::options(),
            Item::After => standalone::after(),
            Item::Number => standalone::number(),
            Item::Write => standalone::write(),
            Item::Serve => server::serve(suite),
            Item::Attach => server::attach(suite),
            Item::Enter => server::enter(),
            Item::Crash => crash::handler(suite.signal_context),
            Item::IsReadable => crash::is_readable(),
            Item::Note => notes::note(),
            Item::Table => return table(suite),
            Item::Labels => {
                return constant(
                    suite.tests.iter().flatten().flat_map(label_bytes).collect(),
                    Vec::new(),
                );
            }
            Item::Shared => return zeroed(suite.shared_size() as u64, PAGE_SIZE as u32),
            Item::SignalStack => return zeroed(crash::STACK_SIZE as u64, 16),
            Item::Text(text) => return constant([text.as_bytes(), b"\0"].concat(), Vec::new()),
        };
        function.symbols = items.into_iter().map(|item| self.symbol(item)).collect();
        function.inlining = Inlining::Never;
        Definition::Function(Box::new(function))
    }
}

/// A row for each test, and an empty one after the last.
fn table(suite: &Suite<'_>) -> Definition {
    let (mut bytes, mut pointers, mut offset) = (Vec::new(), Vec::new(), 0);
    for entry in suite.tests.iter().chain([&None]) {
        let mut fields = [0; 6];
        if let Some(entry) = entry {
            pointers.push(DataPointer {
                offset: bytes.len() as u64,
                target: entry.function,
                addend: 0,
            });
            let (label, line) = (entry.label.len() as u32, entry.shown.len() as u32 + 1);
            fields = [0, 0, offset, label, offset + label + 1, line];
            offset += label + 1 + line;
        }
        bytes.extend(fields.into_iter().flat_map(u32::to_le_bytes));
    }
    constant(bytes, pointers)
}

/// The label and a zero byte, then the label as it prints and a line break.
fn label_bytes(entry: &TestEntry<'_>) -> Vec<u8> {
    [entry.label, b"\0", entry.shown.as_bytes(), b"\n"].concat()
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
