//! Constants as bytes.

use std::ops::Range;
use std::sync::Arc;

use mach_frontend::limits::with_stack;
use mach_frontend::program::{Const, DefId, ItemKind};
use mach_frontend::types::{FloatType, Kind, TypeId, Types};
use rustc_hash::FxHashSet;

use crate::context::{Context, Unlinked};
use crate::instrument::Deferred;
use crate::ir::{Data, DataPointer, Definition, SymbolId};
use crate::linkage::Key;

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
        writes: 0,
        blank: FxHashSet::default(),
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
        deferred: Deferred::default(),
    }
}

/// A string literal: these bytes and a NUL.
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
    let ty = types.public(ty).as_float().unwrap_or(FloatType::F64);
    ty.encode(value)
}

/// The data of one global while its constant is written into it.
struct Image<'a> {
    cx: &'a Context<'a>,
    data: Data,
    /// The target of each of `data.pointers`.
    keys: Vec<Key>,
    /// How many times something other than zeros has been written.
    writes: usize,
    /// The lists of members that turned out to be all zeros, by address. A constant may hold
    /// another many times over, so walking each copy would cost far more than the source is long.
    blank: FxHashSet<*const ()>,
}

impl Image<'_> {
    /// Writes a `ty` at `offset`, where all is zero so far.
    fn put(&mut self, value: &Const, ty: TypeId, offset: u64) {
        let types = &self.cx.program.types;
        let size = types.layout(ty).size as usize;
        match value {
            Const::Zero => {}
            &Const::Int(value) => {
                // A constant of more than 128 bits goes on with its sign.
                let mut bytes = [if value < 0 { 0xff } else { 0 }; 64];
                bytes[..16].copy_from_slice(&value.to_le_bytes());
                self.write(offset, &bytes[..size]);
            }
            &Const::Float(bits) => {
                let bits = float_bits(types, f64::from_bits(bits), ty);
                self.write(offset, &bits.to_le_bytes()[..size]);
            }
            Const::Bytes(bytes) => self.write(offset, bytes),
            Const::Address(anchor, addend) => {
                self.data.pointers.push(DataPointer {
                    offset,
                    target: SymbolId::default(),
                    addend: *addend,
                });
                self.keys.push(self.cx.names.anchor(anchor));
                self.writes += 1;
            }
            Const::Record(held) if let Some(code) = types.discriminator(ty) => {
                for (case, payload) in held.iter() {
                    let case = *case as usize;
                    self.write(offset, &(case as u64).to_le_bytes()[..code.size() as usize]);
                    let start = offset + u64::from(types.layout(ty).offsets[case]);
                    with_stack(|| self.put(payload, types.fields(ty)[case].ty, start));
                }
            }
            Const::Record(fields) => {
                self.unless_blank(fields, |image| image.put_fields(fields, ty, offset));
            }
            Const::Elements(items) => {
                self.unless_blank(items, |image| image.put_elements(items, ty, offset));
            }
        }
    }

    fn unless_blank<T>(&mut self, members: &Arc<[T]>, put: impl FnOnce(&mut Self)) {
        let identity = Arc::as_ptr(members).cast();
        if self.blank.contains(&identity) {
            return;
        }
        let writes = self.writes;
        with_stack(|| put(self));
        if self.writes == writes {
            self.blank.insert(identity);
        }
    }

    fn put_fields(&mut self, fields: &[(u32, Const)], ty: TypeId, offset: u64) {
        let types = &self.cx.program.types;
        let offsets = &types.layout(ty).offsets;
        let field_type = |index: u32| types.fields(ty)[index as usize].ty;
        let size_of = |index: u32| types.layout(field_type(index)).size;
        let is_union = types.is_union(ty) == Some(true);

        // A field does not count if a later one hides it: itself again, or one as large in a union.
        let mut counted = Vec::new();
        let mut later = FxHashSet::default();
        for (index, value) in fields.iter().rev() {
            let hides_it = |&(other, _): &(u32, _)| is_union && size_of(other) >= size_of(*index);
            if later.insert(*index) && !counted.last().is_some_and(hides_it) {
                counted.push((*index, value));
            }
        }

        let own_pointers = self.keys.len();
        for (position, (index, value)) in counted.into_iter().rev().enumerate() {
            let start = offset + u64::from(offsets[index as usize]);
            if is_union && position > 0 {
                self.clear(start..start + size_of(index), own_pointers);
            }
            self.put(value, field_type(index), start);
        }
    }

    /// Zeroes the start of a union, whose pointers are those from `first_pointer` on.
    fn clear(&mut self, range: Range<u64>, first_pointer: usize) {
        let end = self.data.bytes.len().min(range.end as usize);
        if let Some(bytes) = self.data.bytes.get_mut(range.start as usize..end) {
            bytes.fill(0);
        }

        let pointers = self.data.pointers.split_off(first_pointer);
        let keys = self.keys.split_off(first_pointer);
        for (pointer, key) in pointers.into_iter().zip(keys) {
            if pointer.offset >= range.end {
                self.data.pointers.push(pointer);
                self.keys.push(key);
            }
        }
    }

    fn put_elements(&mut self, items: &[Const], ty: TypeId, offset: u64) {
        let types = &self.cx.program.types;
        let (&Kind::Array(element, _) | &Kind::Vector(element, _)) = types.kind(types.public(ty))
        else {
            return;
        };

        let stride = types.layout(element).size;
        for (index, value) in (0..).zip(items) {
            self.put(value, element, offset + index * stride);
        }
    }

    /// Zeros at the end are left out, so that an all-zero global takes no room in the file.
    fn write(&mut self, offset: u64, bytes: &[u8]) {
        if bytes.iter().all(|&byte| byte == 0) {
            return;
        }
        let range = offset as usize..offset as usize + bytes.len();
        if self.data.bytes.len() < range.end {
            self.data.bytes.resize(range.end, 0);
        }
        self.data.bytes[range].copy_from_slice(bytes);
        self.writes += 1;
    }
}
