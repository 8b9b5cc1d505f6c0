//! The line table.

use std::path::Path;

use gimli::LineEncoding;
use gimli::write::{AttributeValue, FileId, LineProgram, LineString};
use mach_lower::ir::{Function, Loc, SymbolId};

use super::{CompilationUnit, ENCODING, address};

impl CompilationUnit<'_> {
    pub(super) fn open_lines(&mut self, path: &Path) {
        let (folder, name) = split(path);
        let root = self.dwarf.unit.root();
        self.set(
            root,
            gimli::DW_AT_comp_dir,
            AttributeValue::String(folder.clone()),
        );
        self.set(
            root,
            gimli::DW_AT_name,
            AttributeValue::String(path.as_os_str().as_encoded_bytes().into()),
        );
        let (folder, name) = (LineString::String(folder), LineString::String(name));
        self.dwarf.unit.line_program =
            LineProgram::new(ENCODING, LineEncoding::default(), folder, None, name, None);
    }

    pub(super) fn function_lines(&mut self, id: SymbolId, function: &Function) {
        let code = &self.unit.code[id.index()];
        let lines = &mut self.dwarf.unit.line_program;
        lines.begin_sequence(Some(address(id, 0)));

        // The prologue has the line of the declaration.
        let mut current = self.line_of(self.unit.program.symbol(id).loc);
        if let Some(line) = current {
            self.row(0, line, false);
        }

        // A breakpoint on the function belongs here.
        let first_statement = function.body.prologue().len() as u32;
        let mut in_prologue = true;
        for (offset, inst) in code.positions.iter() {
            let loc = function.locs.get(inst as usize);
            let Some(line) = loc.and_then(|&loc| self.line_of(loc)) else {
                continue;
            };
            if inst >= first_statement && (in_prologue || current != Some(line)) {
                self.row(offset, line, in_prologue);
                current = Some(line);
                in_prologue = false;
            }
        }

        let lines = &mut self.dwarf.unit.line_program;
        lines.end_sequence(code.bytes.len() as u64);
    }

    pub(super) fn line_of(&mut self, loc: Loc) -> Option<(FileId, u64)> {
        let source = self.unit.program.files.get(loc.file.index())?;
        let file = *self.files.entry(loc.file).or_insert_with(|| {
            let (lines, (folder, name)) = (&mut self.dwarf.unit.line_program, split(&source.path));
            let folder = lines.add_directory(LineString::String(folder));
            lines.add_file(LineString::String(name), folder, None)
        });
        Some((file, source.position(loc.offset).0.into()))
    }

    fn row(&mut self, offset: u32, (file, line): (FileId, u64), ends_prologue: bool) {
        let lines = &mut self.dwarf.unit.line_program;
        let row = lines.row();
        row.address_offset = offset.into();
        row.file = file;
        row.line = line;
        row.prologue_end = ends_prologue;
        lines.generate_row();
    }
}

/// A path's folder and name, neither of which DWARF allows to be empty.
fn split(path: &Path) -> (Vec<u8>, Vec<u8>) {
    let bytes = |part: Option<&std::ffi::OsStr>| {
        part.filter(|part| !part.is_empty())
            .map_or(b".".into(), |part| part.as_encoded_bytes().into())
    };
    (
        bytes(path.parent().map(Path::as_os_str)),
        bytes(path.file_name()),
    )
}
