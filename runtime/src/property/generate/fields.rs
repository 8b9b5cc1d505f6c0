//! Draws the fields of a record, or the parameters, which often depend on one another.

use super::theme::Style;
use super::values::Drawer;
use crate::property::number::{IntType, Integer};
use crate::property::signature::is_named_like_a_length;
use crate::property::{Field, Kind};

impl<'a> Drawer<'a> {
    pub(super) fn fields(&mut self, fields: &'a [Field], room: usize) {
        let signature = self.signature;
        let is_recursive = |field: &&Field| signature.is_recursive(field.shape);
        let mut branches = fields.iter().filter(is_recursive).count();
        let mut unshared = room;
        let above = self.above;
        let is_sorted_node = branches > 0 && self.theme.is_sorted;

        // A count is drawn before its array, whose elements may be positions below it.
        let mut counts: Vec<_> = (0..fields.len())
            .map(|index| self.count_beside_array(fields, index))
            .collect();

        for (index, field) in fields.iter().enumerate() {
            self.field = &field.name;
            if let Some(count) = counts[index].take() {
                self.packed.extend(count);
            } else if let Some(related) = self.related_to_list(fields, index) {
                self.packed.extend(related);
            } else if is_sorted_node && let Some(ty) = IntType::of(signature.shape(field.shape)) {
                let value = self.integer_from(above, ty);
                self.above = Some(value);
                self.packed.extend(ty.pack(value));
            } else if let Some(next) = self.ascending(fields, index) {
                self.packed.extend(next);
            } else if signature.is_recursive(field.shape) {
                // The branches of a tree share its room.
                branches -= 1;
                let share = match branches {
                    0 => unshared,
                    _ => self.random.below(unshared + 1),
                };
                unshared -= share;
                self.value(field.shape, share);
            } else {
                self.value(field.shape, self.theme.room.min(room.max(2)));
            }
        }
        self.above = above;
    }

    /// An integer next to an array often says how much of that is in use.
    fn count_beside_array(&mut self, fields: &[Field], index: usize) -> Option<Vec<u8>> {
        let ty = IntType::of(self.signature.shape(fields[index].shape))?;
        let neighbours = [index.wrapping_sub(1), index + 1].into_iter();
        let mut kinds =
            neighbours.filter_map(|at| Some(self.signature.kind(fields.get(at)?.shape)));
        let length = kinds.find_map(|kind| match kind {
            Kind::Array { length, .. } => Some(*length as usize),
            _ => None,
        })?;
        let factor = 1 + usize::from(is_named_like_a_length(&fields[index].name));
        if !self.random.percent(factor * self.theme.counts) {
            return None;
        }

        let most = self.random.one_of([length, length.min(self.theme.room)]);
        let count = self.random.below(most + 1);
        self.list_length = Some(count);
        Some(ty.pack(Integer::from(count)))
    }

    /// An integer after a buffer is often one of its elements, or a position at its end.
    fn related_to_list(&mut self, fields: &[Field], index: usize) -> Option<Vec<u8>> {
        let ty = IntType::of(self.signature.shape(fields[index].shape))?;
        let is_list = |field: &Field| self.signature.element(field.shape).is_some();
        let is_systematic = self.theme.style.is_some_and(Style::is_systematic);
        if is_systematic
            || self.theme.constants > 0
            || !fields[..index].iter().any(is_list)
            || !self.random.percent(40)
        {
            return None;
        }

        let length = self.list_length?;
        let elements = &self.integers[self.integers.len().saturating_sub(length)..];
        let any = self.random.pick(elements).copied();
        let end = length.saturating_add_signed(self.random.one_of([-1, 0, 0, 1]));
        let (first, last) = (elements.first().copied(), elements.last().copied());
        let end = Some(Integer::from(end));
        let related = self.random.one_of([any, any, first, last, end, end]);
        Some(ty.pack(related?))
    }

    /// In a sorted input, neighbouring integers of one type ascend, as the ends of a range do.
    fn ascending(&mut self, fields: &[Field], index: usize) -> Option<Vec<u8>> {
        let shape = fields[index].shape;
        if !self.theme.is_sorted || fields[..index].last()?.shape != shape {
            return None;
        }
        let ty = IntType::of(self.signature.shape(shape))?;
        let previous = ty.read(&self.packed[self.packed.len() - ty.size..]);
        let step = self.integer(ty).abs() % (ty.max() - previous + Integer::ONE);
        Some(ty.pack(previous + step))
    }
}
