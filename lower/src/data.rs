//! Constants as bytes.

use mach_frontend::limits::with_stack;
use mach_frontend::program::{Const, DefId, ItemKind};
use mach_frontend::types::{Kind, TypeId, Types};

use crate::ir::{Data, DataPointer, Definition, SymbolId};
use crate::linkage::Key;
use crate::reach::{Context, Unlinked};

pub(crate) fn global(cx: &Context<'_>, def: DefId) -> Unlinked {
    let ItemKind::Global(global) = &cx.program.item(def).kind else {
        unreachable!("the key of a global names one")
    };
    let size = cx.program.types.layout(global.ty).size;
    let mut image = Image {
        cx,
        data: Data {
            size,
            align: global.align,
            writable: global.mutable,
            ..Data::default()
        },
        keys: Vec::new(),
    };
    image.put(&global.value, global.ty, 0);
    let debug_types = if cx.options.debug_info {
        vec![global.ty]
    } else {
        Vec::new()
    };
    Unlinked {
        definition: Definition::Data(image.data),
        keys: image.keys,
        debug_types,
    }
}

pub(crate) fn string(bytes: &[u8]) -> Definition {
    Definition::Data(Data {
        bytes: bytes.to_vec(),
        size: bytes.len() as u64 + 1,
        align: 1,
        ..Data::default()
    })
}

/// The bits of a float of type `ty`.
pub(crate) fn float_bits(types: &Types, value: f64, ty: TypeId) -> u64 {
    if types.public(ty) == TypeId::F32 {
        (value as f32).to_bits().into()
    } else {
        value.to_bits()
    }
}

struct Image<'a> {
    cx: &'a Context<'a>,
    data: Data,
    keys: Vec<Key>,
}

impl Image<'_> {
    fn put(&mut self, value: &Const, ty: TypeId, offset: u64) {
        let types = &self.cx.program.types;
        let layout = types.layout(ty);
        match value {
            Const::Zero => {}
            &Const::Int(value) => self.write(offset, &value.to_le_bytes()[..layout.size as usize]),
            &Const::Float(bits) => self.write(
                offset,
                &float_bits(types, f64::from_bits(bits), ty).to_le_bytes()[..layout.size as usize],
            ),
            Const::Bytes(bytes) => self.write(offset, bytes),
            Const::Address(anchor, addend) => {
                self.data.pointers.push(DataPointer {
                    offset,
                    target: SymbolId::default(),
                    addend: *addend,
                });
                self.keys.push(self.cx.names.anchor(anchor));
            }
            Const::Record(fields) => {
                for (index, value) in fields.iter() {
                    let (field, at) = (
                        types.fields(ty)[*index as usize],
                        layout.offsets[*index as usize],
                    );
                    with_stack(|| self.put(value, field.ty, offset + u64::from(at)));
                }
            }
            Const::Elements(elements) => {
                let (&Kind::Array(element, _) | &Kind::Vector(element, _)) =
                    types.kind(types.public(ty))
                else {
                    return;
                };
                let stride = types.layout(element).size;
                with_stack(|| {
                    (0..).zip(elements.iter()).for_each(|(index, value)| {
                        self.put(value, element, offset + index * stride)
                    })
                });
            }
        }
    }

    /// Zeros past the last other byte are left implied, so that an all-zero global takes no room in the file.
    fn write(&mut self, offset: u64, bytes: &[u8]) {
        let range = offset as usize..offset as usize + bytes.len();
        if range.start >= self.data.bytes.len() && bytes.iter().all(|&byte| byte == 0) {
            return;
        }
        self.data
            .bytes
            .resize(self.data.bytes.len().max(range.end), 0);
        self.data.bytes[range].copy_from_slice(bytes);
    }
}
