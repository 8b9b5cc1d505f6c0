//! Finds the first place at which two values of one type differ.

use mach_frontend::limits::with_stack;
use mach_frontend::types::{Kind, TypeId};

use super::Printer;
use super::anatomy::{self, counted_field, members, size_of};

/// How many parts of a value are compared. Unions of unions have exponentially many.
const MAX_VISITS: usize = 1 << 16;

/// Where two values differ.
#[derive(Debug)]
pub(crate) struct Mismatch {
    /// From the values to the parts, as in `.rows[2].name`.
    pub path: String,
    /// The two parts as literals.
    pub parts: [String; 2],
    /// Their bytes, if they are strings.
    pub texts: Option<[Vec<u8>; 2]>,
}

impl Printer<'_> {
    /// Compares the values of a type at two addresses.
    pub(crate) fn compare(&self, ty: TypeId, addresses: [u64; 2]) -> Option<Mismatch> {
        self.search(|search| search.value(ty, addresses))
    }

    /// Compares the first `count` elements at two addresses.
    pub(crate) fn compare_elements(
        &self,
        element: TypeId,
        addresses: [u64; 2],
        count: u64,
    ) -> Option<Mismatch> {
        self.search(|search| search.elements(element, addresses, count))
    }

    /// Equal values may own different memory, so addresses count only if all else is equal.
    fn search(&self, start: impl Fn(&mut Search<'_>) -> Option<Mismatch>) -> Option<Mismatch> {
        [false, true].into_iter().find_map(|compares_addresses| {
            start(&mut Search {
                printer: *self,
                compares_addresses,
                visits: 0,
            })
        })
    }
}

struct Search<'a> {
    printer: Printer<'a>,
    compares_addresses: bool,
    visits: usize,
}

impl Search<'_> {
    fn value(&mut self, ty: TypeId, addresses: [u64; 2]) -> Option<Mismatch> {
        let Printer { types, memory, .. } = self.printer;
        self.visits += 1;
        let is_hidden = anatomy::leads_to_secret(ty, types)
            || types.is_union(ty) == Some(true) && anatomy::holds_secret(types, [ty]);
        if is_hidden || self.visits > MAX_VISITS {
            return None;
        }

        with_stack(|| match *types.kind(ty) {
            Kind::Array(element, length) | Kind::Vector(element, length) => {
                self.elements(element, addresses, length.into())
            }
            Kind::Named { .. } | Kind::Inline { .. } => self.fields(ty, addresses),
            Kind::Tag { .. } => self.tags(ty, addresses),
            _ => {
                let [a, b] = addresses.map(|address| memory.bytes(address, size_of(types, ty)));
                if a? == b? {
                    None
                } else if types.is_address(ty) {
                    self.pointers(ty, addresses)
                } else {
                    Some(self.mismatch(ty, addresses))
                }
            }
        })
    }

    fn elements(&mut self, element: TypeId, addresses: [u64; 2], count: u64) -> Option<Mismatch> {
        let stride = size_of(self.printer.types, element);
        (0..count.min(MAX_VISITS as u64)).find_map(|index| {
            let found = self.value(element, addresses.map(|it| it.wrapping_add(index * stride)))?;
            Some(found.within(&format!("[{index}]")))
        })
    }

    fn fields(&mut self, ty: TypeId, addresses: [u64; 2]) -> Option<Mismatch> {
        let Printer { types, memory, .. } = self.printer;
        let counted = counted_field(types, ty);
        let mut fields: Vec<_> = members(types, ty).collect();
        // Where a union holds two strings, their texts say more than their addresses as numbers.
        if types.is_union(ty) == Some(true) {
            fields.sort_by_key(|variant| !self.are_texts(variant.ty, addresses));
            if fields
                .first()
                .is_some_and(|first| self.are_texts(first.ty, addresses))
            {
                fields.truncate(1);
            }
        }

        fields.into_iter().find_map(|field| {
            let parts = addresses.map(|address| field.within(address));
            let found = match counted {
                Some(counted) if counted.pointer.name == field.name => {
                    let size = size_of(types, counted.length.ty);
                    let [a, b] = addresses.map(|it| memory.number(counted.length.within(it), size));
                    let starts = [memory.number(parts[0], 8)?, memory.number(parts[1], 8)?];
                    // A wrong length could lead into a secret.
                    let count = if self.printer.is_public.is_some() {
                        0
                    } else {
                        a?.min(b?)
                    };
                    self.elements(counted.element, starts, count)
                }
                _ => self.value(field.ty, parts),
            };
            Some(found?.within(&format!(".{}", field.name)))
        })
    }

    fn tags(&mut self, ty: TypeId, addresses: [u64; 2]) -> Option<Mismatch> {
        let [a, b] = addresses.map(|address| self.printer.discriminator(ty, address));
        if a? != b? {
            return Some(self.mismatch(ty, addresses));
        }
        let case = members(self.printer.types, ty).nth(a? as usize)?;
        let found = self.value(case.ty, addresses.map(|address| case.within(address)))?;
        Some(found.within(&format!(".{}", case.name)))
    }

    /// Compares the pointers at these addresses, which are not equal.
    fn pointers(&self, ty: TypeId, addresses: [u64; 2]) -> Option<Mismatch> {
        if ty == TypeId::STRING
            && let Some([a, b]) = self.texts(addresses)
        {
            return (a != b).then(|| Mismatch {
                texts: Some([a.to_vec(), b.to_vec()]),
                ..self.mismatch(ty, addresses)
            });
        }
        let is_nil = |&address: &u64| self.printer.memory.number(address, 8) == Some(0);
        (self.compares_addresses || addresses.iter().any(is_nil))
            .then(|| self.mismatch(ty, addresses))
    }

    fn are_texts(&self, ty: TypeId, addresses: [u64; 2]) -> bool {
        let are_prose = |texts: [&[u8]; 2]| texts.into_iter().all(super::is_prose);
        ty == TypeId::STRING && self.texts(addresses).is_some_and(are_prose)
    }

    /// The strings that the pointers at these addresses lead to.
    fn texts(&self, addresses: [u64; 2]) -> Option<[&[u8]; 2]> {
        let printer = &self.printer;
        let [a, b] = addresses.map(|address| printer.text_at(printer.memory.number(address, 8)?));
        Some([a?, b?])
    }

    fn mismatch(&self, ty: TypeId, addresses: [u64; 2]) -> Mismatch {
        // The pointer may be one reading of a union, and so lead anywhere.
        let mut printer = self.printer;
        printer.limits.pointers = 0;
        Mismatch {
            path: String::new(),
            parts: addresses.map(|address| printer.value(ty, address)),
            texts: None,
        }
    }
}

impl Mismatch {
    fn within(mut self, step: &str) -> Mismatch {
        self.path.insert_str(0, step);
        self
    }
}
