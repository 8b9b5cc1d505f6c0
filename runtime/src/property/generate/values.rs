//! Draws the structure of one input: lengths, cases and nested values.

use std::collections::HashMap;
use std::ops::Range;

use super::lengths::LONGEST;
use super::theme::{Style, Theme};
use crate::property::input::{HEADER, header, push_header};
use crate::property::number::{FloatType, IntType, Integer};
use crate::property::random::Random;
use crate::property::{Case, Hints, Kind, ShapeId, Signature};

/// Once an input has this many bytes or pointers, the rest of it is as small as it can be.
pub(super) const ENOUGH_BYTES: usize = 64 << 10;
const ENOUGH_POINTERS: usize = 200;

/// Draws one input.
pub(super) struct Drawer<'a> {
    pub signature: &'a Signature,
    pub hints: &'a Hints,
    pub constants: &'a [Integer],
    pub theme: Theme,
    pub random: Random,
    /// The numbers so far, for later ones to repeat.
    pub integers: Vec<Integer>,
    pub floats: Vec<f64>,
    /// The length of the list that is being drawn, or else of the last one.
    pub list_length: Option<usize>,
    /// The name of the field that is being drawn, and the styles of those so far.
    pub field: &'a str,
    pub styles: HashMap<&'a str, Style>,
    /// How far a systematic style has got.
    pub progress: usize,
    /// The input so far.
    pub packed: Vec<u8>,
    /// The values so far that are not numbers, for later ones to repeat.
    aggregates: Vec<(ShapeId, Range<usize>)>,
    pointers: usize,
    /// In a sorted tree, the integer of the node above.
    pub above: Option<Integer>,
}

impl<'a> Drawer<'a> {
    pub fn new(
        signature: &'a Signature,
        hints: &'a Hints,
        constants: &'a [Integer],
        theme: Theme,
        random: Random,
    ) -> Drawer<'a> {
        Drawer {
            signature,
            hints,
            constants,
            theme,
            random,
            integers: Vec::new(),
            floats: Vec::new(),
            list_length: None,
            field: "",
            styles: HashMap::new(),
            progress: 0,
            packed: Vec::new(),
            aggregates: Vec::new(),
            pointers: 0,
            above: None,
        }
    }

    /// A new input, packed.
    pub fn arguments(mut self) -> Vec<u8> {
        // A tree spends half of its nodes on leaves.
        let arguments = self.signature.arguments();
        let factor = 1 + usize::from(self.signature.is_recursive(arguments));
        self.value(arguments, factor * self.theme.room);
        self.packed
    }

    /// `room` is about how many elements or nodes the value may have.
    pub fn value(&mut self, id: ShapeId, room: usize) {
        let signature = self.signature;
        let shape = signature.shape(id);
        if shape.kind == Kind::Character {
            let byte = self.integer(IntType::BYTE);
            return self.packed.push(IntType::BYTE.pack(byte)[0].max(1));
        }
        if let Some(ty) = IntType::of(shape) {
            let value = self.integer(ty);
            return self.packed.extend(ty.pack(value));
        }
        if let Some(ty) = FloatType::of(shape) {
            let bits = self.float(ty);
            return self.packed.extend(ty.pack(bits));
        }

        let start = self.packed.len();
        let is_full = start > ENOUGH_BYTES || self.pointers > ENOUGH_POINTERS;
        if is_full || !self.repeat(id) {
            self.aggregate(id, if is_full { 0 } else { room });
        }
        self.aggregates.push((id, start..self.packed.len()));
    }

    /// Sometimes copies a recent value of the same shape, and says whether it did.
    fn repeat(&mut self, id: ShapeId) -> bool {
        if !self.random.percent(2 * self.theme.echoes / 3) {
            return false;
        }
        let recent = self.aggregates.iter().rev().take(64);
        let alike: Vec<_> = recent.filter(|(shape, _)| *shape == id).collect();
        let Some((_, range)) = self.random.pick(&alike) else {
            return false;
        };
        let start = self.packed.len();
        self.packed.extend_from_within(range.clone());
        if self.random.percent(50) {
            self.change_end(id, start);
        }
        true
    }

    /// Makes the list of numbers at `start` differ at its end, which is as telling as an equal one.
    fn change_end(&mut self, id: ShapeId, start: usize) {
        let signature = self.signature;
        let Some(element) = signature
            .element(id)
            .filter(|&it| signature.kind(it).is_scalar())
        else {
            return;
        };
        let (removed, added) = match signature.kind(id) {
            Kind::Array { length, .. } if *length > 0 => (1, 1),
            Kind::Array { .. } => return,
            _ => {
                let count = header(&self.packed[start..]).unwrap_or(0);
                let (removed, added) = self.random.one_of([(1, 1), (1, 0), (0, 1), (0, 2)]);
                let removed = count.min(removed);
                let count = (count - removed + added) as u32;
                self.packed[start..start + HEADER].copy_from_slice(&count.to_le_bytes());
                (removed, added)
            }
        };

        let size = signature.shape(element).size as usize;
        self.packed.truncate(self.packed.len() - removed * size);
        (0..added).for_each(|_| self.value(element, 0));
    }

    fn aggregate(&mut self, id: ShapeId, room: usize) {
        let signature = self.signature;
        match signature.kind(id) {
            Kind::Record { fields } => self.fields(fields, room),
            Kind::Array { element, length } => self.elements(*element, *length as usize, room),
            Kind::Tag { cases, .. } => {
                let index = self.case(cases, room);
                push_header(&mut self.packed, index);
                if let Some(payload) = cases[index].payload {
                    let spent = usize::from(signature.is_recursive(payload));
                    self.value(payload, room.saturating_sub(spent));
                }
            }
            Kind::Pointer { to } => {
                self.pointers += 1;
                self.value(*to, room);
            }
            Kind::Link { to } => {
                let is_present = room > 0 && signature.is_possible(*to) && self.random.percent(90);
                push_header(&mut self.packed, is_present.into());
                if is_present {
                    self.pointers += 1;
                    self.value(*to, room - 1);
                }
            }
            _ => {
                if let Some(element) = signature.element(id) {
                    self.pointers += 1;
                    self.buffer(element, room);
                }
            }
        }
    }

    /// With room, a tree mostly goes on. Without, it ends as soon as it can.
    fn case(&mut self, cases: &[Case], room: usize) -> usize {
        let signature = self.signature;
        let payloads = || cases.iter().map(|case| case.payload).enumerate();
        let goes_on = room > 0 && self.random.percent(85);
        let is_tree = payloads().any(|(_, it)| it.is_some_and(|it| signature.is_recursive(it)));

        let suitable = payloads().filter(|&(_, payload)| match payload {
            Some(id) if !signature.is_possible(id) => false,
            Some(id) if signature.is_recursive(id) => goes_on,
            _ => !(is_tree && goes_on),
        });
        let suitable: Vec<usize> = suitable.map(|(index, _)| index).collect();
        let (favourite, loyalty) = self.theme.favourite_case;
        match self.random.pick(&suitable) {
            Some(_) if self.random.percent(loyalty) => suitable[favourite % suitable.len()],
            Some(&index) => index,
            None => signature.smallest_case(cases),
        }
    }

    fn buffer(&mut self, element: ShapeId, room: usize) {
        let kind = self.signature.kind(element);
        let count = self.length(element, room);
        let is_text = *kind == Kind::Character;

        if (is_text || kind.is_byte())
            && let Some(mut bytes) = self.text(count, is_text)
        {
            if is_text {
                bytes.retain(|&byte| byte != 0);
            }
            self.list_length = Some(bytes.len());
            push_header(&mut self.packed, bytes.len());
            self.packed.extend(bytes);
        } else {
            push_header(&mut self.packed, count);
            self.list_length = Some(count);
            self.elements(element, count, room);
        }
    }

    fn elements(&mut self, element: ShapeId, count: usize, room: usize) {
        let shape = self.signature.shape(element);
        let start = self.packed.len();
        let each = if self.signature.is_recursive(element) {
            room.saturating_sub(1) / count.max(1)
        } else {
            room.min(1 + 128 / count.max(1))
        };
        let length = self.list_length.map_or(count, |known| known.min(count));

        // Drawing each number of a huge array would take longer than the property does.
        let drawn = if shape.kind.is_scalar() {
            count.min(LONGEST)
        } else {
            count
        };
        for index in 0..drawn {
            self.list_length = Some(length);
            if index > 0 && shape.kind.is_scalar() && self.random.percent(self.theme.stutter) {
                let previous = self.packed.len() - shape.size as usize;
                self.packed.extend_from_within(previous..);
            } else {
                self.value(element, each);
            }
        }
        let end = start + count * shape.size as usize;
        while drawn < count && self.packed.len() < end {
            let missing = end - self.packed.len();
            let copied = missing.min(self.packed.len() - start);
            self.packed.extend_from_within(start..start + copied);
        }
        self.list_length = Some(length);

        if self.theme.is_sorted
            && let Some(ty) = IntType::of(shape)
        {
            // The integers that later ones repeat are the sorted ones.
            let drawn = &mut self.packed[start..start + drawn * ty.size];
            let mut sorted: Vec<Integer> = drawn.chunks(ty.size).map(|it| ty.read(it)).collect();
            sorted.sort();
            if self.random.percent(50) {
                for index in 1..sorted.len() {
                    let next = (sorted[index - 1] + Integer::ONE).min(ty.max());
                    sorted[index] = sorted[index].max(next);
                }
            }
            self.integers.extend(&sorted);
            let sorted: Vec<u8> = sorted.into_iter().flat_map(|it| ty.pack(it)).collect();
            drawn.copy_from_slice(&sorted);
        }
    }
}
