//! Copies code and data to their places in the file, and applies the relocations.

use mach_lower::ir::{Data, Definition, Function, SymbolId};
use rayon::prelude::*;

use super::Image;
use crate::code::{Code, Relocation, RelocationTarget};
use crate::error::Error;
use crate::link::loc_of;
use crate::link::section::Class;
use crate::target::relocate::{Addressing, Field, RelocationError};

/// The loaded part of the file, with room for the headers.
pub(super) fn write(image: &Image) -> Result<Vec<u8>, Vec<Error>> {
    let layout = &image.layout;
    let mut file = vec![0; layout.file_size() as usize];
    let (mut rest, mut position) = (&mut file[..], layout.base);
    let mut places = Vec::with_capacity(image.symbols.count());
    for section in layout
        .sections
        .iter()
        .filter(|section| section.class != Class::Zeroed)
    {
        for &(id, size) in &section.members {
            let (place, after) =
                rest[(layout.address(id) - position) as usize..].split_at_mut(size as usize);
            (rest, position) = (after, layout.address(id) + size);
            places.push((id, place));
        }
    }
    let fill = |(id, place): (SymbolId, &mut [u8])| {
        let (symbol, code) = image.symbols.get(id);
        match &symbol.definition {
            Definition::Function(function) => {
                return write_code(image, id, function, code, place).err();
            }
            Definition::Data(data) => write_data(image, data, place),
            Definition::Import(_) => {}
        }
        None
    };
    let errors: Vec<Error> = places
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

fn write_data(image: &Image, data: &Data, place: &mut [u8]) {
    place[..data.bytes.len()].copy_from_slice(&data.bytes);
    for pointer in &data.pointers {
        let target = image
            .symbols
            .definition(pointer.target)
            .unwrap_or(pointer.target);
        let address = image
            .layout
            .address(target)
            .wrapping_add_signed(pointer.addend);
        place[pointer.offset as usize..][..8].copy_from_slice(&address.to_le_bytes());
    }
}

fn write_code(
    image: &Image,
    id: SymbolId,
    function: &Function,
    code: &Code,
    place: &mut [u8],
) -> Result<(), Error> {
    place.copy_from_slice(&code.bytes);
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
            bytes: place
                .get_mut(relocation.offset as usize..)
                .unwrap_or_default(),
            address: image.layout.address(id) + u64::from(source.offset),
            value: start.wrapping_add_signed(source.addend),
        };
        let applied = if addressing == Addressing::Absolute && image.dynamic.is_some() {
            Err(RelocationError::Absolute)
        } else {
            (machine.relocate)(relocation.kind, field)
        };
        applied.map_err(|reason| {
            let (symbol, target) = (image.symbols.get(id).0, image.symbols.get(target).0);
            Error::link(format!(
                "`{}` cannot refer to `{}`: {reason}",
                symbol.name, target.name
            ))
            .at(loc_of(symbol, code, relocation))
        })?;
    }
    Ok(())
}

/// The relocation that gives `relocation` its value and place, which is itself unless it is half of a pair.
fn source_of<'a>(
    code: &'a Code,
    relocation: &'a Relocation,
    addressing: Addressing,
) -> &'a Relocation {
    match relocation.target {
        RelocationTarget::Offset(offset) if addressing == Addressing::Paired => {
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
