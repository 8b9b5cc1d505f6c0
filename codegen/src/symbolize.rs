//! Turns an address in an executable into functions and source lines, with no need of DWARF.

use std::ops::Range;
use std::path::PathBuf;

use mach_lower::ir::{Callee, Definition, Inst, Loc, SymbolId};
use object::read::elf::ElfFile64;
use object::{LittleEndian, Object, ObjectSymbol, SymbolKind};
use rustc_hash::FxHashMap;

use crate::unit::Unit;

/// Knows the functions of one executable, by the addresses that they were linked at.
pub struct Symbolizer<'a> {
    unit: Unit<'a>,
    /// By rising address.
    functions: Vec<LinkedFunction>,
}

struct LinkedFunction {
    addresses: Range<u64>,
    name: String,
    /// Absent for foreign code.
    symbol: Option<SymbolId>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SourceFrame {
    /// The linker name.
    pub function: String,
    pub position: Option<SourcePosition>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SourcePosition {
    pub file: PathBuf,
    pub line: u32,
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
        let file = ElfFile64::<LittleEndian>::parse(executable);
        let symbols = file
            .iter()
            .flat_map(|file| file.symbols())
            .filter(|symbol| symbol.kind() == SymbolKind::Text);
        let function = |symbol: object::read::elf::ElfSymbol64<LittleEndian>| {
            let name = symbol.name().ok().filter(|_| symbol.size() > 0)?;
            // A foreign object may have a static function of the same name.
            let own = ids
                .get(name)
                .copied()
                .filter(|id| unit.code[id.index()].bytes.len() as u64 == symbol.size());
            let addresses = symbol.address()..symbol.address().saturating_add(symbol.size());
            Some(LinkedFunction {
                addresses,
                name: name.to_owned(),
                symbol: own,
            })
        };
        let mut functions: Vec<LinkedFunction> = symbols.filter_map(function).collect();
        functions.sort_by_key(|function| function.addresses.start);
        Symbolizer { unit, functions }
    }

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
        let (mut frames, mut loc) = (Vec::new(), Loc::NONE);
        if let Some(id) = linked.symbol
            && let symbol = self.unit.program.symbol(id)
            && let Definition::Function(function) = &symbol.definition
        {
            loc = symbol.loc;
            let offset = (address - linked.addresses.start) as u32;
            if let Some(inst) = self.unit.code[id.index()].positions.inst_at(offset) {
                loc = function
                    .locs
                    .get(inst as usize)
                    .copied()
                    .filter(|&own| own != Loc::NONE)
                    .unwrap_or(loc);
                for call in function
                    .inlined
                    .iter()
                    .rev()
                    .filter(|call| call.insts.contains(&inst))
                {
                    frames.push(
                        self.frame(&call.callee, std::mem::replace(&mut loc, call.call_site)),
                    );
                }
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
        let callee = || {
            let linked = self.function_at(address)?;
            let (id, offset) = (linked.symbol?, (address - linked.addresses.start) as u32);
            let (function, inst) = (
                self.unit.program.function(id)?,
                self.unit.code[id.index()].positions.inst_at(offset)?,
            );
            let Inst::Call(call) = function.body.insts.get(inst as usize)? else {
                return None;
            };
            let Callee::Direct(callee) = function.body.calls[call.index()].callee else {
                return None;
            };
            Some(self.unit.program.symbol(function.symbols[callee.index()]))
        };
        callee().is_some_and(|callee| matches!(callee.definition, Definition::Import(_)))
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
