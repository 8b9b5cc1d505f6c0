//! Decides what each pointer stands for: a buffer, a text, one value, or one value or nil.

use super::Signature;
use crate::property::{Field, Kind, Length, ShapeId};

impl Signature {
    /// Each step takes what the ones before it left as plain pointers.
    pub(super) fn interpret_pointers(&mut self) {
        self.find_buffers();
        self.find_texts();
        self.find_links();
    }

    /// Makes one field of each pointer and the `u64` after it.
    fn find_buffers(&mut self) {
        for record in self.ids() {
            let Kind::Record { fields } = self.kind(record).clone() else {
                continue;
            };

            let mut paired = Vec::new();
            let mut rest = fields.into_iter().peekable();
            while let Some(mut field) = rest.next() {
                if let Kind::Pointer { to } = *self.kind(field.shape)
                    && let Some(next) = rest.next_if(|next| self.is_length(next, to, record))
                {
                    field.shape = self.add_variant(field.shape, Kind::Buffer { element: to });
                    field.length = Some(Length {
                        name: next.name,
                        offset: next.offset,
                    });
                }
                paired.push(field);
            }
            self.shapes[record.index()].kind = Kind::Record { fields: paired };
        }
    }

    /// Whether a field of `record` is the length for the pointer to `element` before it.
    fn is_length(&self, field: &Field, element: ShapeId, record: ShapeId) -> bool {
        let is_u64 = matches!(
            self.kind(field.shape),
            Kind::Int {
                bits: 64,
                signed: false
            }
        );
        // In `rec Node { next: *Node; key: u64; }` the key is no length.
        is_u64 && (is_named_like_a_length(&field.name) || !self.leads_to(element, record, |_| true))
    }

    fn find_texts(&mut self) {
        for id in self.ids() {
            if matches!(*self.kind(id), Kind::Pointer { to } if self.kind(to).is_byte()) {
                self.shapes[id.index()].kind = Kind::Text;
            }
        }
    }

    /// Lets those pointers be nil that would otherwise lead on for ever.
    fn find_links(&mut self) {
        self.measure();
        let is_endless = |id: ShapeId| self.is_endless(id);
        let links: Vec<(ShapeId, ShapeId)> = (self.ids())
            .filter_map(|id| match *self.kind(id) {
                Kind::Pointer { to } if self.leads_to(to, id, is_endless) => Some((id, to)),
                _ => None,
            })
            .collect();
        for (id, to) in links {
            self.shapes[id.index()].kind = Kind::Link { to };
        }

        // A parameter is outside the cycle, so it always has its one value.
        let mut fields = self.parameters().to_vec();
        for field in &mut fields {
            if let Kind::Link { to } = *self.kind(field.shape) {
                field.shape = self.add_variant(field.shape, Kind::Pointer { to });
            }
        }
        self.shapes[self.arguments.index()].kind = Kind::Record { fields };
    }

    /// Whether a value of `start` can hold one of `goal`, by way of `allowed` shapes alone.
    fn leads_to(&self, start: ShapeId, goal: ShapeId, allowed: impl Fn(ShapeId) -> bool) -> bool {
        let mut seen = vec![false; self.shapes.len()];
        let mut pending = vec![start];
        while let Some(id) = pending.pop() {
            if id == goal {
                return true;
            }
            if allowed(id) && !std::mem::replace(&mut seen[id.index()], true) {
                pending.extend(self.kind(id).parts());
            }
        }
        false
    }

    /// A copy of a pointer's shape that stands for something else.
    fn add_variant(&mut self, pointer: ShapeId, kind: Kind) -> ShapeId {
        let mut variant = self.shape(pointer).clone();
        variant.kind = kind;
        match self.shapes.iter().position(|shape| *shape == variant) {
            Some(index) => ShapeId(index as u32),
            None => self.add(variant),
        }
    }
}

pub(in crate::property) fn is_named_like_a_length(name: &str) -> bool {
    let name = name.to_ascii_lowercase();
    let mut words = name.split('_');
    words.any(|word| matches!(word, "n" | "num" | "len" | "length" | "count" | "size"))
}
