//! The table from which a program prints its own backtrace.
//!
//! It has a row for each function and an empty row, then the lists that the rows lead to. A list
//! has an entry for each call, and gives it the lines to print.

use std::fmt::Write;
use std::path::Path;

use mach_protocol::WORD_SIZE;
use rustc_hash::FxHashMap;

use super::layout::{Part, shortened};
use crate::ir::{Data, DataPointer, Definition, Function, Inst, Loc, Program, SymbolId};

/// The words of a row.
pub(crate) mod row {
    pub const ADDRESS: i64 = 0;
    pub const SIZE: i64 = 1;
    /// From the start of the table.
    pub const LIST: i64 = 2;
    pub const WORDS: i64 = 3;
}

/// The byte offsets of an entry's 32-bit numbers. An entry whose end is 0 ends its list.
pub(crate) mod entry {
    /// The offset in the function's code of the end of the call.
    pub const END: i32 = 0;
    /// From the start of the table.
    pub const TEXT: i32 = 4;
    pub const TEXT_LENGTH: i32 = 8;
    pub const SIZE: i64 = 12;
}

/// What code generation made of a function.
pub struct MachineCode {
    /// In bytes.
    pub size: u32,
    /// Each offset at which the code of another IR instruction starts, with that one's index.
    pub positions: Vec<(u32, u32)>,
}

/// Fills in the table of a program that [`install`](super::install) has completed. Paths are shown
/// relative to `root`.
pub fn describe_calls(
    program: &mut Program,
    root: &Path,
    code_of: impl Fn(SymbolId) -> MachineCode,
) {
    let Some(table) = program.find(&Part::Calls.name()) else {
        return;
    };
    let is_declared = |&(id, _): &(SymbolId, &Function)| program.symbol(id).loc != Loc::NONE;
    let functions: Vec<_> = program.functions().filter(is_declared).collect();

    let row_size = WORD_SIZE * row::WORDS as usize;
    let mut data = Data {
        bytes: vec![0; row_size * (functions.len() + 1)],
        align: WORD_SIZE as u32,
        ..Data::default()
    };
    let mut texts = FxHashMap::default();
    for (index, &(id, function)) in functions.iter().enumerate() {
        let code = code_of(id);
        let mut list = Vec::new();
        for (end, inst) in calls(function, &code) {
            let text = lines(program, root, id, function, inst);
            let length = text.len() as u32;
            let start = *texts.entry(text).or_insert_with_key(|text: &String| {
                data.bytes.extend(text.as_bytes());
                data.bytes.len() as u32 - length
            });
            list.extend([end, start, length]);
        }
        list.push(0);

        let list_start = data.bytes.len().next_multiple_of(4);
        data.bytes.resize(list_start, 0);
        data.bytes
            .extend(list.into_iter().flat_map(u32::to_le_bytes));

        let field = |word: i64| row_size * index + WORD_SIZE * word as usize;
        for (word, value) in [
            (row::SIZE, code.size.into()),
            (row::LIST, list_start as u64),
        ] {
            data.bytes[field(word)..][..WORD_SIZE].copy_from_slice(&value.to_le_bytes());
        }
        data.pointers.push(DataPointer {
            offset: field(row::ADDRESS) as u64,
            target: id,
            addend: 0,
        });
    }

    data.size = data.bytes.len() as u64;
    program.symbols[table.index()].definition = Definition::Data(data);
}

/// The end of each stretch of code that belongs to a call, with that instruction.
fn calls(function: &Function, code: &MachineCode) -> impl Iterator<Item = (u32, u32)> {
    let next_starts = code.positions.iter().skip(1).map(|&(start, _)| start);
    let insts = code.positions.iter().map(|&(_, inst)| inst);
    let stretches = next_starts.chain([code.size]).zip(insts);
    stretches.filter(|&(_, inst)| {
        let inst = function.body.insts.get(inst as usize);
        matches!(inst, Some(Inst::Call(_) | Inst::Asm(_)))
    })
}

/// A line for each inlined call that an instruction lies in, and then one for its function.
fn lines(program: &Program, root: &Path, id: SymbolId, function: &Function, inst: u32) -> String {
    let mut text = String::new();
    let mut add_line = |name: &str, loc: Loc| {
        let _ = write!(text, "    {}", shortened(name));
        if let Some(file) = program.files.get(loc.file.index()) {
            let path = file.path.strip_prefix(root).unwrap_or(&file.path);
            let path = path.to_string_lossy().replace(char::is_control, "?");
            let _ = write!(text, " at {path}:{}", file.position(loc.offset).0);
        }
        text.push('\n');
    };

    let mut loc = function.locs[inst as usize];
    for call in function.inlined.iter().rev() {
        if call.insts.contains(&inst) {
            add_line(&call.callee, loc);
            loc = call.call_site;
        }
    }
    add_line(&program.symbol(id).name, loc);
    text
}
