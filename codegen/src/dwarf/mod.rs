//! DWARF 4, one compilation unit a module, with its addresses left for a linker to fill in.

mod frames;
mod functions;
mod lines;
mod types;

use std::collections::BTreeMap;

use gimli::write::{
    Address, AttributeValue, DwarfUnit, EndianVec, Expression, Range, RangeList, RelocateWriter,
    Relocation, RelocationTarget, Sections, UnitEntryId,
};
use gimli::{DwAt, DwTag, Encoding, Format, LittleEndian, SectionId};
use mach_lower::ir::{DebugTypeId, Definition, FileId, Loc, Module, ModuleId, Symbol, SymbolId};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::error::LinkError;
use crate::unit::Unit;

const ENCODING: Encoding = Encoding {
    format: Format::Dwarf32,
    version: 4,
    address_size: 8,
};

/// Describes `symbols`, if the unit asks for that. A relocation names a symbol by its [`SymbolId`].
pub(crate) fn sections(
    unit: &Unit,
    symbols: &[SymbolId],
) -> Result<BTreeMap<SectionId, DebugSection>, LinkError> {
    let mut merged: BTreeMap<SectionId, DebugSection> = BTreeMap::new();
    if !unit.debug_info {
        return Ok(merged);
    }

    let mut modules: BTreeMap<ModuleId, Vec<SymbolId>> = BTreeMap::new();
    for &id in symbols {
        let module = unit.program.symbol(id).module;
        modules.entry(module).or_default().push(id);
    }
    let describe = |(module, symbols): (ModuleId, Vec<SymbolId>)| {
        CompilationUnit::write(unit, &unit.program.modules[module.index()], &symbols)
    };
    let parts: gimli::write::Result<Vec<_>> = modules.into_par_iter().map(describe).collect();

    for mut part in parts? {
        let starts: BTreeMap<_, _> = merged
            .iter()
            .map(|(&id, section)| (id, section.bytes().len()))
            .collect();
        part.for_each_mut(|id, section| match section.bytes() {
            [] => Ok(()),
            _ => merged.entry(id).or_default().append(section, &starts),
        })?;
    }
    Ok(merged)
}

/// The bytes of one section, with the places that are to hold an address or an offset.
#[derive(Clone)]
pub(crate) struct DebugSection {
    writer: EndianVec<LittleEndian>,
    pub relocations: Vec<Relocation>,
}

impl DebugSection {
    pub fn bytes(&self) -> &[u8] {
        self.writer.slice()
    }

    pub fn into_parts(self) -> (Vec<u8>, Vec<Relocation>) {
        (self.writer.into_vec(), self.relocations)
    }

    /// `starts` says where each section of the part's unit begins in the whole.
    fn append(
        &mut self,
        part: &DebugSection,
        starts: &BTreeMap<SectionId, usize>,
    ) -> gimli::write::Result<()> {
        let start = self.bytes().len();
        for &relocation in &part.relocations {
            let moved = match relocation.target {
                RelocationTarget::Section(id) => starts.get(&id).copied().unwrap_or(0),
                RelocationTarget::Symbol(_) => 0,
            };
            self.relocations.push(Relocation {
                offset: start + relocation.offset,
                addend: relocation.addend + moved as i64,
                ..relocation
            });
        }
        gimli::write::Writer::write(&mut self.writer, part.bytes())
    }
}

impl Default for DebugSection {
    fn default() -> Self {
        DebugSection {
            writer: EndianVec::new(LittleEndian),
            relocations: Vec::new(),
        }
    }
}

impl RelocateWriter for DebugSection {
    type Writer = EndianVec<LittleEndian>;

    fn writer(&self) -> &Self::Writer {
        &self.writer
    }

    fn writer_mut(&mut self) -> &mut Self::Writer {
        &mut self.writer
    }

    fn relocate(&mut self, relocation: Relocation) {
        self.relocations.push(relocation);
    }
}

struct CompilationUnit<'a> {
    unit: &'a Unit<'a>,
    dwarf: DwarfUnit,
    files: FxHashMap<FileId, gimli::write::FileId>,
    types: FxHashMap<DebugTypeId, UnitEntryId>,
    /// Types that have an entry with nothing in it yet.
    pending_types: Vec<DebugTypeId>,
}

impl CompilationUnit<'_> {
    fn write(
        unit: &Unit,
        module: &Module,
        symbols: &[SymbolId],
    ) -> gimli::write::Result<Sections<DebugSection>> {
        let mut sections = Sections::new(DebugSection::default());
        frames::table(unit, symbols).write_debug_frame(&mut sections.debug_frame)?;

        // Synthesized code has frames to unwind, but no source to show.
        let files = &unit.program.files;
        let Some(file) = module.file.and_then(|file| files.get(file.index())) else {
            return Ok(sections);
        };

        let mut this = CompilationUnit {
            unit,
            dwarf: DwarfUnit::new(ENCODING),
            files: FxHashMap::default(),
            types: FxHashMap::default(),
            pending_types: Vec::new(),
        };
        this.open_lines(&file.path);

        let mut ranges = Vec::new();
        for &id in symbols {
            let length = unit.code[id.index()].bytes.len() as u64;
            match &unit.program.symbol(id).definition {
                Definition::Function(function) if length > 0 => {
                    let begin = address(id, 0);
                    ranges.push(Range::StartLength { begin, length });
                    this.function(id, function);
                }
                Definition::Data(data) => {
                    if let Some(ty) = data.debug_type {
                        this.global(id, module, ty);
                    }
                }
                Definition::Function(_) | Definition::Import(_) => {}
            }
        }

        this.describe_root(ranges);
        this.finish_types();
        this.dwarf.write(&mut sections)?;
        Ok(sections)
    }

    fn describe_root(&mut self, ranges: Vec<Range>) {
        let root = self.dwarf.unit.root();
        let producer = concat!("mach ", env!("CARGO_PKG_VERSION"));
        self.set_text(root, gimli::DW_AT_producer, producer);

        // DWARF has no code for Mach, and C's expressions are the nearest that debuggers evaluate.
        let language = AttributeValue::Language(gimli::DW_LANG_C99);
        self.set(root, gimli::DW_AT_language, language);

        // Every list of ranges in the unit counts from the root's low address, and ours hold whole
        // addresses. So that address stays zero, and even a single function is given as a list.
        let zero = AttributeValue::Address(Address::Constant(0));
        self.set(root, gimli::DW_AT_low_pc, zero);
        self.set_range_list(root, ranges);
    }

    fn global(&mut self, id: SymbolId, module: &Module, ty: DebugTypeId) {
        let symbol = self.unit.program.symbol(id);
        let entry = self.declaration(
            self.dwarf.unit.root(),
            gimli::DW_TAG_variable,
            short_name(symbol, module),
            symbol.loc,
        );
        self.set_type(entry, Some(ty));
        self.set(entry, gimli::DW_AT_external, AttributeValue::FlagPresent);

        // A thread's variable has no one address.
        if symbol.is_thread_local() {
            return;
        }
        let mut location = Expression::new();
        location.op_addr(address(id, 0));
        self.set(
            entry,
            gimli::DW_AT_location,
            AttributeValue::Exprloc(location),
        );
    }

    fn declaration(
        &mut self,
        parent: UnitEntryId,
        tag: DwTag,
        name: &str,
        loc: Loc,
    ) -> UnitEntryId {
        let entry = self.dwarf.unit.add(parent, tag);
        self.set_text(entry, gimli::DW_AT_name, name);
        self.set_position(entry, [gimli::DW_AT_decl_file, gimli::DW_AT_decl_line], loc);
        entry
    }

    fn set_position(
        &mut self,
        entry: UnitEntryId,
        [file_attribute, line_attribute]: [DwAt; 2],
        loc: Loc,
    ) {
        if let Some((file, line)) = self.line_of(loc) {
            self.set(entry, file_attribute, AttributeValue::FileIndex(Some(file)));
            self.set_number(entry, line_attribute, line);
        }
    }

    fn set_ranges(&mut self, entry: UnitEntryId, ranges: Vec<Range>) {
        if let [Range::StartLength { begin, length }] = ranges[..] {
            self.set(entry, gimli::DW_AT_low_pc, AttributeValue::Address(begin));
            self.set_number(entry, gimli::DW_AT_high_pc, length);
        } else {
            self.set_range_list(entry, ranges);
        }
    }

    fn set_range_list(&mut self, entry: UnitEntryId, ranges: Vec<Range>) {
        if !ranges.is_empty() {
            let list = self.dwarf.unit.ranges.add(RangeList(ranges));
            self.set(
                entry,
                gimli::DW_AT_ranges,
                AttributeValue::RangeListRef(list),
            );
        }
    }

    fn set_text(&mut self, entry: UnitEntryId, attribute: DwAt, text: &str) {
        self.set(
            entry,
            attribute,
            AttributeValue::String(text.bytes().filter(|&byte| byte != 0).collect()),
        );
    }

    fn set_number(&mut self, entry: UnitEntryId, attribute: DwAt, number: u64) {
        self.set(entry, attribute, AttributeValue::Udata(number));
    }

    fn set(&mut self, entry: UnitEntryId, attribute: DwAt, value: AttributeValue) {
        self.dwarf.unit.get_mut(entry).set(attribute, value);
    }
}

/// The name without the module's path, since a debugger would read its dots as field accesses.
fn short_name<'a>(symbol: &'a Symbol, module: &Module) -> &'a str {
    symbol
        .name
        .strip_prefix(&module.name)
        .and_then(|rest| rest.strip_prefix('.'))
        .unwrap_or(&symbol.name)
}

fn address(symbol: SymbolId, offset: u32) -> Address {
    Address::Symbol {
        symbol: symbol.index(),
        addend: offset.into(),
    }
}
