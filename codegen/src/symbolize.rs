//! Turns an address in an executable into functions and source lines, with no need of DWARF.

use std::ops::Range;
use std::path::PathBuf;

use mach_lower::ir::{Callee, Definition, Function, Inst, Loc, SymbolId};
use mach_lower::reuse::OnDemand;
use object::read::elf::ElfFile64;
use object::{LittleEndian, Object, ObjectSymbol, SymbolKind};
use rustc_hash::FxHashMap;

use crate::unit::Unit;

/// Knows the functions of one executable, by the addresses that they were linked at.
pub struct Symbolizer<'a> {
    unit: Unit<'a>,
    /// By rising address.
    functions: Vec<LinkedFunction>,
    /// Present if the unit's program may have hollow functions.
    on_demand: Option<OnDemand<'a>>,
}

struct LinkedFunction {
    addresses: Range<u64>,
    name: String,
    /// Absent for foreign code.
    symbol: Option<SymbolId>,
}

/// A function that is running at an address, perhaps inlined into another.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SourceFrame {
    /// The linker name.
    pub function: String,
    /// Absent for foreign and synthesized code.
    pub position: Option<SourcePosition>,
}

/// A place in a source file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SourcePosition {
    /// Absolute.
    pub file: PathBuf,
    /// Counted from 1.
    pub line: u32,
    /// In bytes, counted from 1.
    pub column: u32,
}

impl<'a> Symbolizer<'a> {
    /// Reads the symbol table of an executable that was linked from `unit`. Other bytes give no
    /// frames.
    pub fn new(unit: Unit<'a>, executable: &[u8]) -> Symbolizer<'a> {
        let ids: FxHashMap<&str, SymbolId> = unit
            .program
            .functions()
            .map(|(id, _)| (&*unit.program.symbol(id).name, id))
            .collect();

        let mut functions = Vec::new();
        let file = ElfFile64::<LittleEndian>::parse(executable);
        for symbol in file.iter().flat_map(|file| file.symbols()) {
            if symbol.kind() != SymbolKind::Text || symbol.size() == 0 {
                continue;
            }
            let Ok(name) = symbol.name() else { continue };

            // A foreign object may have a static function of the same name.
            let has_its_size =
                |id: &SymbolId| unit.code[id.index()].bytes.len() as u64 == symbol.size();
            functions.push(LinkedFunction {
                addresses: symbol.address()..symbol.address().saturating_add(symbol.size()),
                name: name.to_owned(),
                symbol: ids.get(name).copied().filter(has_its_size),
            });
        }

        functions.sort_by_key(|function| function.addresses.start);
        Symbolizer {
            unit,
            functions,
            on_demand: None,
        }
    }

    /// Takes the instructions and positions of the program's hollow functions from `on_demand`.
    pub fn filling_from(self, on_demand: OnDemand<'a>) -> Symbolizer<'a> {
        Symbolizer {
            on_demand: Some(on_demand),
            ..self
        }
    }

    /// Where the function with this linker name starts.
    pub fn address_of(&self, name: &str) -> Option<u64> {
        self.functions
            .iter()
            .find(|function| function.name == name)
            .map(|function| function.addresses.start)
    }

    /// The function at `address`, after the calls that were inlined there, innermost first.
    ///
    /// For a return address pass the one before it, which is within the call.
    pub fn frames(&self, address: u64) -> Vec<SourceFrame> {
        let Some(linked) = self.function_at(address) else {
            return Vec::new();
        };
        let Some((function, inst)) = self.instruction_at(address) else {
            let declaration = linked.symbol.map(|id| self.unit.program.symbol(id).loc);
            return vec![self.frame(&linked.name, declaration.unwrap_or(Loc::NONE))];
        };

        let mut loc = function
            .locs
            .get(inst as usize)
            .copied()
            .unwrap_or(Loc::NONE);
        if loc == Loc::NONE
            && let Some(id) = linked.symbol
        {
            loc = self.unit.program.symbol(id).loc;
        }

        // Each inlined callee stands at `loc`, and its caller at the place of the call.
        let mut frames = Vec::new();
        for call in function.inlined.iter().rev() {
            if call.insts.contains(&inst) {
                frames.push(self.frame(&call.callee, loc));
                loc = call.call_site;
            }
        }
        frames.push(self.frame(&linked.name, loc));
        frames
    }

    /// Whether the function at `address` is only assembly, and so has no link in the chain of frame
    /// pointers.
    pub fn is_frameless(&self, address: u64) -> bool {
        let symbol = self
            .function_at(address)
            .and_then(|function| function.symbol);
        symbol.is_some_and(|id| self.unit.code[id.index()].frame.is_none())
    }

    /// Whether the code at `address` is a direct call of a function that another object defines.
    pub fn calls_foreign(&self, address: u64) -> bool {
        if let Some((function, inst)) = self.instruction_at(address)
            && let Some(Inst::Call(call)) = function.body.insts.get(inst as usize)
            && let Callee::Direct(callee) = function.body.calls[call.index()].callee
        {
            let callee = self.unit.program.symbol(function.symbols[callee.index()]);
            return matches!(callee.definition, Definition::Import(_));
        }
        false
    }

    pub(crate) fn starts_function(&self, address: u64) -> bool {
        self.function_at(address)
            .is_some_and(|it| it.addresses.start == address)
    }

    /// Whether the call at `call` can have led straight to the function that holds `address`.
    pub(crate) fn may_call(&self, call: u64, address: u64) -> bool {
        if let Some((function, inst)) = self.instruction_at(call)
            && let Some(Inst::Call(call)) = function.body.insts.get(inst as usize)
            && let Callee::Direct(callee) = function.body.calls[call.index()].callee
            && let callee = function.symbols[callee.index()]
            // Assembly may jump on to any other function.
            && self.unit.code[callee.index()].frame.is_some()
        {
            return self.function_at(address).and_then(|it| it.symbol) == Some(callee);
        }
        true
    }

    /// The function of the program and the index of the IR instruction that `address` belongs to.
    fn instruction_at(&self, address: u64) -> Option<(&Function, u32)> {
        let linked = self.function_at(address)?;
        let id = linked.symbol?;
        let offset = (address - linked.addresses.start) as u32;
        let inst = self.unit.code[id.index()].positions.inst_at(offset)?;
        let function = match &self.on_demand {
            Some(on_demand) => on_demand.function(id),
            None => self.unit.program.function(id),
        };
        Some((function?, inst))
    }

    fn function_at(&self, address: u64) -> Option<&LinkedFunction> {
        let after = self
            .functions
            .partition_point(|function| function.addresses.start <= address);
        self.functions[..after]
            .last()
            .filter(|function| function.addresses.contains(&address))
    }

    fn frame(&self, function: &str, loc: Loc) -> SourceFrame {
        let position = self.unit.program.files.get(loc.file.index()).map(|file| {
            let (line, column) = file.position(loc.offset);
            SourcePosition {
                file: file.path.clone(),
                line,
                column,
            }
        });
        SourceFrame {
            function: function.to_owned(),
            position,
        }
    }
}
