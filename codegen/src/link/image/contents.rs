//! Copies code and data to their places in the file, and applies the relocations.

use mach_lower::ir::{Data, Definition, Function, SymbolId};
use rayon::prelude::*;

use super::{Image, trailers};
use crate::code::{Code, Relocation, RelocationTarget};
use crate::error::{Error, LinkError};
use crate::link::section::{MAX_FILE_SIZE, SectionClass};
use crate::link::undefined::CodeLocations;
use crate::target::relocate::{Addressing, Field, RelocationError};
use crate::target::thread_local;

/// The loaded part of the file, with room for the headers.
pub(super) fn write(image: &Image) -> Result<Vec<u8>, Vec<Error>> {
    let layout = &image.layout;
    // Growing the file later would copy it.
    let size = layout.file_size() as usize;
    let mut file = vec![0; size + trailers::usual_size(image)];
    file.truncate(size);

    // Each symbol gets its own part of the file, so that threads can fill them in.
    let mut parts = Vec::with_capacity(image.symbols.count());
    let mut rest = &mut file[..];
    let mut rest_address = layout.base;
    for section in &layout.sections {
        if section.class == SectionClass::Zeroed {
            continue;
        }
        for &(id, size) in &section.members {
            let padding = (layout.address(id) - rest_address) as usize;
            let (part, after) = rest[padding..].split_at_mut(size as usize);
            parts.push((id, part));
            rest = after;
            rest_address = layout.address(id) + size;
        }
    }

    let fill = |(id, part): (SymbolId, &mut [u8])| {
        let (symbol, code) = image.symbols.get(id);
        match &symbol.definition {
            Definition::Function(function) => {
                return write_code(image, id, function, code, part).err();
            }
            Definition::Data(data) => write_data(image, data, part),
            Definition::Import(_) => {}
        }
        None
    };
    let errors: Vec<Error> = parts
        .into_par_iter()
        .with_min_len(256)
        .filter_map(fill)
        .collect();
    if errors.is_empty() {
        Ok(file)
    } else {
        Err(errors)
    }
}

fn write_data(image: &Image, data: &Data, part: &mut [u8]) {
    part[..data.bytes.len()].copy_from_slice(&data.bytes);
    for pointer in &data.pointers {
        let target = image
            .symbols
            .definition(pointer.target)
            .unwrap_or(pointer.target);
        let address = image
            .layout
            .address(target)
            .wrapping_add_signed(pointer.addend);
        part[pointer.offset as usize..][..8].copy_from_slice(&address.to_le_bytes());
    }
}

fn write_code(
    image: &Image,
    id: SymbolId,
    function: &Function,
    code: &Code,
    part: &mut [u8],
) -> Result<(), Error> {
    part.copy_from_slice(&code.bytes);
    let machine = image.symbols.unit.target.machine;
    for relocation in &code.relocations {
        let source = source_of(code, relocation, (machine.addressing)(relocation.kind));
        let target = image
            .symbols
            .resolve(function, id, &source.target)
            .unwrap_or(id);

        let addressing = (machine.addressing)(source.kind);
        let start = match source.target {
            _ if addressing == Addressing::Table => image.table.entry(&image.layout, target),
            RelocationTarget::Offset(offset) => image.layout.address(id) + u64::from(offset),
            RelocationTarget::Ref(_) | RelocationTarget::Name(_) => image.layout.address(target),
        };
        let field = Field {
            bytes: part
                .get_mut(relocation.offset as usize..)
                .unwrap_or_default(),
            address: image.layout.address(id) + u64::from(source.offset),
            value: start.wrapping_add_signed(source.addend),
        };

        // Only the linker's own code may name the template of a thread's variable.
        let unit = &image.symbols.unit;
        let names_template = image.symbols.get(target).0.is_thread_local()
            && !thread_local::is_access(unit.target.instruction_set, source.kind)
            && id.index() < unit.program.symbols.len();

        let applied = if addressing == Addressing::Absolute && image.dynamic.is_some() {
            Err(RelocationError::Absolute)
        } else if names_template {
            Err(RelocationError::ThreadLocal)
        } else {
            (machine.relocate)(relocation.kind, field)
        };
        if let Err(reason) = applied {
            let locations = CodeLocations::new(image.symbols.get(id).0, function, code);
            return Err(explain(image, id, target, reason).at(locations.at(relocation.offset)));
        }
    }
    Ok(())
}

/// Why the code of `from` cannot refer to `to`.
fn explain(image: &Image, from: SymbolId, to: SymbolId, reason: RelocationError) -> LinkError {
    let name = |id| image.symbols.get(id).0.name.clone();

    // Anything nearer is out of reach only for an instruction of short range, in assembly.
    let distance = image
        .layout
        .address(to)
        .abs_diff(image.layout.address(from));
    if reason == RelocationError::OutOfRange && distance >= MAX_FILE_SIZE / 2 {
        return LinkError::GlobalOutOfReach(name(to));
    }
    LinkError::Relocation {
        from: name(from),
        to: name(to),
        reason,
    }
}

/// The relocation that gives `relocation` its value and address, which is itself unless it is half
/// of a pair.
fn source_of<'a>(
    code: &'a Code,
    relocation: &'a Relocation,
    addressing: Addressing,
) -> &'a Relocation {
    match relocation.target {
        RelocationTarget::Offset(offset) if addressing == Addressing::Paired => {
            // The other half nearly always comes just before, so the search starts there.
            let before =
                &code.relocations[..code.relocations.element_offset(relocation).unwrap_or(0)];
            before
                .iter()
                .rev()
                .chain(&code.relocations)
                .find(|other| other.offset == offset)
                .unwrap_or(relocation)
        }
        _ => relocation,
    }
}
