//! The IR: a table of symbols, each a function, a piece of data or an import.
//!
//! Scalars are SSA [`Value`]s and mutable [`Var`]iables. Records, unions, arrays and vectors live
//! in memory and are named by their address.

mod asm_terms;
mod body;
mod builder;
mod debug;
pub(crate) mod flow;
mod inst;
mod operands;
mod placement;
mod print;
mod signature;
mod verify;

use cranelift_entity::EntityRef;

pub use asm_terms::{AsmClass, AsmPointee, AsmScalar, AsmSyntax, AsmTerms};
pub use body::{
    AsmBinding, AsmBlock, Body, Call, Callee, EXIT_HOOK, Primitive, Reference, SlotLayout,
};
pub use builder::Builder;
pub use debug::{
    DebugCase, DebugField, DebugFunction, DebugLocal, DebugType, InlinedCall, Loc, SourceFile,
};
pub use inst::{BinaryOp, Comparison, Conversion, Inst, SignalContext, SystemCall, Type, UnaryOp};
pub use print::print;
pub use signature::{Param, Shape, ShapeKind, Signature};
pub use verify::{VerifyError, verify};

/// Declares index types. Each is an entity, so it can be the key of a `SecondaryMap`.
macro_rules! indices {
    ($($(#[$doc:meta])* $name:ident,)*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[derive(serde::Serialize, serde::Deserialize)]
        pub struct $name(pub u32);

        cranelift_entity::entity_impl!($name);

        // These spare a caller the import of `EntityRef`.
        impl $name {
            /// The id of the entry at `index`.
            pub fn new(index: usize) -> Self {
                EntityRef::new(index)
            }

            /// The position of the entry in its table.
            pub fn index(self) -> usize {
                EntityRef::index(self)
            }
        }
    )*};
}

indices! {
    /// Indexes [`Program::symbols`].
    SymbolId,
    /// Indexes [`Program::modules`].
    ModuleId,
    /// Indexes [`Program::files`].
    FileId,
    /// Indexes [`Program::debug_types`].
    DebugTypeId,
    /// The result of the instruction with this index in [`Body::insts`].
    Value,
    /// A jump target, placed by exactly one [`Inst::Label`].
    Block,
    /// Indexes [`Body::vars`].
    Var,
    /// Indexes [`Body::slots`].
    Slot,
    /// Indexes [`Body::references`] and [`Function::symbols`].
    Ref,
    /// Indexes [`Body::calls`].
    CallId,
    /// Indexes [`Body::asm`].
    AsmId,
}

/// Everything that one link needs. The order of every table is independent of the number of
/// threads.
#[derive(Clone, Debug, Default)]
pub struct Program {
    /// Every module, whether it has symbols or not.
    pub modules: Vec<Module>,
    /// The functions, data and imports of all modules.
    pub symbols: Vec<Symbol>,
    /// What code outside the program may name: its entry points, or all that a library offers. The
    /// optimiser keeps these, and every symbol that no other symbol names.
    pub roots: Vec<SymbolId>,
    /// The source files that positions refer to.
    pub files: Vec<SourceFile>,
    /// Empty unless debug information was asked for.
    pub debug_types: Vec<DebugType>,
}

impl Program {
    /// The symbol with this id.
    pub fn symbol(&self, id: SymbolId) -> &Symbol {
        &self.symbols[id.index()]
    }

    /// The symbol's definition, if it is a function.
    pub fn function(&self, id: SymbolId) -> Option<&Function> {
        match &self.symbol(id).definition {
            Definition::Function(function) => Some(function),
            Definition::Data(_) | Definition::Import(_) => None,
        }
    }

    /// Appends a symbol.
    pub fn add(&mut self, symbol: Symbol) -> SymbolId {
        self.symbols.push(symbol);
        SymbolId::new(self.symbols.len() - 1)
    }

    /// Appends an import that has no declaration, such as a symbol that the runner will define.
    pub(crate) fn add_import(
        &mut self,
        name: String,
        module: ModuleId,
        is_function: bool,
    ) -> SymbolId {
        self.add(Symbol {
            name,
            module,
            linkage: Linkage::Exported,
            section: None,
            loc: Loc::NONE,
            definition: Definition::Import(Import {
                is_function,
                library: None,
            }),
        })
    }

    /// Finds a symbol by its linker name, in linear time.
    pub fn find(&self, name: &str) -> Option<SymbolId> {
        self.symbols
            .iter()
            .position(|symbol| symbol.name == name)
            .map(SymbolId::new)
    }

    /// The defined functions, in symbol order.
    pub fn functions(&self) -> impl Iterator<Item = (SymbolId, &Function)> {
        (0..self.symbols.len())
            .map(SymbolId::new)
            .filter_map(|id| Some((id, self.function(id)?)))
    }
}

/// A group of symbols that prints as one text and is emitted as one object.
#[derive(Clone, Debug)]
pub struct Module {
    /// The dotted path, such as `std.types.string`.
    pub name: String,
    /// Absent for a synthesized module.
    pub file: Option<FileId>,
}

/// Something that has an address and a linker name.
#[derive(Clone, Debug)]
pub struct Symbol {
    /// The linker name, unique in the program.
    pub name: String,
    /// The module whose text and object hold it.
    pub module: ModuleId,
    /// Who may name it.
    pub linkage: Linkage,
    /// The section that `#[section]` names. It also records [`Symbol::is_thread_local`] and the
    /// alignment of [`Symbol::code_section`].
    pub section: Option<String>,
    /// The declaration, if the symbol has one.
    pub loc: Loc,
    /// What it is.
    pub definition: Definition,
}

/// Who may name a symbol, beside every module of the program.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Linkage {
    /// Nobody: string literals and the like, whose names mean nothing in another program.
    Internal,
    /// Other objects of the same link, whose own definition replaces it: instances of generics, and
    /// `#[weak]` functions.
    Shared,
    /// Other objects of the same link.
    Hidden,
    /// Users of a shared library too: `pub` declarations and those with `#[symbol]`.
    Exported,
    /// The same, but a definition in another object replaces it.
    ExportedWeak,
}

/// What stands behind a symbol.
#[derive(Clone, Debug)]
pub enum Definition {
    /// Code.
    Function(Box<Function>),
    /// A global, a string or a table.
    Data(Data),
    /// Defined by no module of the program.
    Import(Import),
}

impl Definition {
    /// The symbols that a function's body or a datum's pointers name.
    pub fn named_symbols(&self) -> impl Iterator<Item = SymbolId> {
        let (symbols, pointers): (&[SymbolId], &[DataPointer]) = match self {
            Definition::Function(function) => (&function.symbols, &[]),
            Definition::Data(data) => (&[], &data.pointers),
            Definition::Import(_) => (&[], &[]),
        };
        symbols
            .iter()
            .copied()
            .chain(pointers.iter().map(|pointer| pointer.target))
    }
}

/// A symbol that the linker must find elsewhere.
#[derive(Clone, Debug)]
pub struct Import {
    /// Whether it was declared as a function.
    pub is_function: bool,
    /// The library that `#[library]` names.
    pub library: Option<String>,
}

/// A body, and what ties it to the rest of the program and to the source.
#[derive(Clone, Debug)]
pub struct Function {
    /// All that the machine code depends on. Equal bodies compile to equal code, wherever they
    /// stand.
    pub body: Body,
    /// What each [`Ref`] of the body names.
    pub symbols: Vec<SymbolId>,
    /// The source position of each instruction.
    pub locs: Vec<Loc>,
    /// The runs of instructions that came from other functions, outer calls before the calls inside
    /// them.
    pub inlined: Vec<InlinedCall>,
    /// Whether callers may take it in.
    pub inlining: Inlining,
    /// The label, if the function is a test.
    pub test: Option<Vec<u8>>,
    /// Present if debug information was asked for.
    pub debug: Option<DebugFunction>,
}

/// What a function's decorators say about inlining it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Inlining {
    /// The optimiser decides.
    #[default]
    Auto,
    /// `#[inline]`: whatever its size.
    Always,
    /// `#[noinline]` or `#[scalar]`.
    Never,
}

/// Memory that has its first value before the program starts.
#[derive(Clone, Debug, Default)]
pub struct Data {
    /// The first bytes; the rest, up to `size`, are zero.
    pub bytes: Vec<u8>,
    /// In bytes.
    pub size: u64,
    /// In bytes: a power of two.
    pub align: u32,
    /// Whether the program may change it.
    pub writable: bool,
    /// The addresses in it, which the linker fills in.
    pub pointers: Vec<DataPointer>,
    /// Present for a global if debug information was asked for.
    pub debug_type: Option<DebugTypeId>,
}

/// Eight bytes of a [`Data`] that hold the address of a symbol plus an addend.
#[derive(Clone, Copy, Debug)]
pub struct DataPointer {
    /// In bytes from the start of the data.
    pub offset: u64,
    /// The symbol that it points into.
    pub target: SymbolId,
    /// In bytes from the start of that symbol.
    pub addend: i64,
}
