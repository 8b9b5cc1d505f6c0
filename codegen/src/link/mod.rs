//! Makes files from compiled functions: executables, shared libraries, objects and archives.

mod archive;
mod entry;
mod image;
mod objects;
mod preemption;
mod section;
mod system;

use std::path::{Path, PathBuf};

use mach_lower::ir::{Definition, Loc, Program, Symbol, SymbolId};

use crate::code::{Code, Relocation, RelocationTarget};
use crate::error::{Error, ErrorKind};
use crate::target::Target;
pub use entry::align_entry;
pub use objects::Object;
pub use preemption::share_exported_variables;

const START: &str = "_start";
const MAIN: &str = "main";

/// A program and its machine code. Whatever is made from it is the same for any number of threads.
#[derive(Clone, Copy)]
pub struct Unit<'a> {
    pub target: &'static Target,
    pub program: &'a Program,
    /// An entry for each symbol; only those of functions are read.
    pub code: &'a [Code],
    /// Whether to write DWARF.
    pub debug_info: bool,
}

#[derive(Clone, Debug, Default)]
pub struct LinkOptions {
    /// Whether the executable may be loaded at any address.
    pub pie: bool,
    pub inputs: Vec<LinkInput>,
}

/// A file that another compiler made.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum LinkInput {
    Object(PathBuf),
    Archive(PathBuf),
    Shared(PathBuf),
}

impl LinkInput {
    pub fn path(&self) -> &Path {
        let (LinkInput::Object(path) | LinkInput::Archive(path) | LinkInput::Shared(path)) = self;
        path
    }
}

impl Unit<'_> {
    /// Links in this process, or with the system's C compiler if there are foreign inputs.
    pub fn executable(&self, options: &LinkOptions) -> Result<Vec<u8>, Vec<Error>> {
        section::check(self.program)?;
        if !options.inputs.is_empty() {
            return system::executable(self, options);
        }
        image::link(*self, options.pie)
    }

    /// Links with the system's C compiler. `soname` is the name that programs will load the library by.
    pub fn shared_library(
        &self,
        soname: &str,
        inputs: &[LinkInput],
    ) -> Result<Vec<u8>, Vec<Error>> {
        section::check(self.program)?;
        system::shared_library(self, soname, inputs)
    }

    /// A static library of [`Unit::objects`] and the objects among `inputs`.
    pub fn archive(&self, inputs: &[LinkInput]) -> Result<Vec<u8>, Vec<Error>> {
        archive::write(self.objects()?, inputs).map_err(|error| vec![error])
    }

    /// A relocatable object for each module that defines something.
    pub fn objects(&self) -> Result<Vec<Object>, Vec<Error>> {
        section::check(self.program)?;
        objects::per_module(self).map_err(|error| vec![error])
    }

    fn definitions(&self) -> impl Iterator<Item = SymbolId> {
        (0..self.program.symbols.len())
            .map(SymbolId::new)
            .filter(|&id| is_defined(self.program.symbol(id)))
    }

    fn defines(&self, name: &str) -> bool {
        self.program
            .symbols
            .iter()
            .any(|symbol| symbol.name == name && is_defined(symbol))
    }

    /// The error for a name that nothing defines, at the first place that uses it.
    fn undefined(&self, name: &str) -> Error {
        let is_named = |symbol: SymbolId| self.program.symbol(symbol).name == name;
        let use_in = |(symbol, code): (&Symbol, &Code)| match &symbol.definition {
            Definition::Function(function) => {
                let relocation =
                    code.relocations
                        .iter()
                        .find(|relocation| match &relocation.target {
                            RelocationTarget::Ref(reference) => {
                                is_named(function.symbols[reference.index()])
                            }
                            RelocationTarget::Name(other) => **other == *name,
                            RelocationTarget::Offset(_) => false,
                        })?;
                Some(loc_of(symbol, code, relocation))
            }
            Definition::Data(data) => data
                .pointers
                .iter()
                .any(|pointer| is_named(pointer.target))
                .then_some(symbol.loc),
            Definition::Import(_) => None,
        };
        let loc = self
            .program
            .symbols
            .iter()
            .zip(self.code)
            .find_map(use_in)
            .unwrap_or(Loc::NONE);
        let help = if name == MAIN {
            "a program starts at a function marked `#[symbol(\"main\")]`"
        } else {
            "link what defines it, with `-l NAME` (`-l c` for the C library) or a `[link.NAME]` table in mach.toml"
        };
        let error = Error::link(format!("undefined symbol `{name}`"))
            .at(loc)
            .with_help(help);
        Error {
            kind: ErrorKind::UndefinedSymbol,
            ..error
        }
    }
}

fn is_defined(symbol: &Symbol) -> bool {
    !matches!(symbol.definition, Definition::Import(_))
}

/// The source position of the code that has a relocation.
fn loc_of(symbol: &Symbol, code: &Code, relocation: &Relocation) -> Loc {
    let Definition::Function(function) = &symbol.definition else {
        return symbol.loc;
    };
    let loc = code
        .positions
        .inst_at(relocation.offset)
        .and_then(|inst| function.locs.get(inst as usize));
    loc.copied()
        .filter(|&loc| loc != Loc::NONE)
        .unwrap_or(symbol.loc)
}
