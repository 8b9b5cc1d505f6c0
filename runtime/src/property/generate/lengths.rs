//! Draws the length of a buffer or a text.

use super::schedule::{COMBINED, Round};
use super::theme::Style;
use super::values::{Drawer, ENOUGH_BYTES};
use crate::property::ShapeId;

/// The longest buffer of numbers that is generated, and the longest of other values.
pub(super) const LONGEST: usize = 4100;
const LONGEST_OF_AGGREGATES: usize = 130;

/// A larger constant is seldom the size of a key or a header.
const LONGEST_FIXED: usize = 256;

/// How many constants in a row a buffer has room for.
const RECITAL: usize = 12;

/// The length of a long run, which is past the usual limits on depth.
const RUN: usize = 1030;

impl Drawer<'_> {
    pub(super) fn length(&mut self, element: ShapeId, room: usize) -> usize {
        let shape = self.signature.shape(element);
        if room == 0 || !self.signature.is_possible(element) {
            return 0;
        }
        if self.signature.is_recursive(element) {
            return self.random.below(room.min(4) + 1);
        }

        let longest = if shape.kind.is_scalar() {
            LONGEST
        } else {
            LONGEST_OF_AGGREGATES
        };
        let longest = longest.min(ENOUGH_BYTES / shape.size.max(1) as usize + 1);
        match self.scheduled_length() {
            Some(length) if length <= longest => length,
            _ => self
                .random_length(room, longest, shape.size == 1)
                .min(longest),
        }
    }

    /// The systematic styles give the first buffer the lengths at which code changes its ways.
    fn scheduled_length(&self) -> Option<usize> {
        let is_first = self.list_length.is_none();
        match self.theme.style? {
            Style::Recital(number) => {
                // Code checks a length, and then what the buffer starts with.
                let (start, round) = Round::of(number, self.hints.integers.len())?;
                let before = start.checked_sub(1).map(|it| self.hints.integers[it]);
                match before.and_then(|it| usize::try_from(it).ok()) {
                    Some(length) if round == Round::Joined => Some(length),
                    Some(length @ ..32) => Some(length + RECITAL),
                    _ => Some(RECITAL),
                }
            }
            Style::Run(_) if is_first => Some(RUN),
            // 3, 4 and 5, then 7, 8 and 9, and so on.
            Style::Boundary(number) if is_first => Some((4 << (number / 3)) + number % 3 - 1),
            Style::Combination(number) if is_first => {
                let count = self.constants.len().clamp(1, COMBINED);
                let constant = usize::try_from(*self.constants.get(number % count)?).ok()?;
                let length = constant.checked_add_signed(*[0, 1, -1].get(number / count)?)?;
                // The shortest lengths come up often enough by chance.
                (length > 3).then_some(length)
            }
            _ => None,
        }
    }

    fn random_length(&mut self, room: usize, longest: usize, is_bytes: bool) -> usize {
        let theme = self.theme;
        let near = self.random.one_of([0, 0, 1, 1, -1]);

        let constant = self.random.pick_early(self.constants);
        let constant = constant.and_then(|&it| usize::try_from(it).ok());
        if let Some(constant) = constant.filter(|&it| it < longest) {
            if theme.has_fixed_lengths && constant <= LONGEST_FIXED {
                return constant;
            }
            let chance = if constant <= 2 * room {
                20
            } else if theme.has_long_buffers {
                75
            } else {
                0
            };
            if self.random.percent(chance) {
                return constant.saturating_add_signed(near);
            }
        }

        if let Some(last) = self.list_length
            && self.random.percent(theme.echoes / 2)
        {
            return last;
        }
        if theme.has_long_buffers {
            let power: usize = 1 << self.random.one_of([4, 5, 6, 6, 7, 8, 8, 9, 10]);
            let any = self.random.below(300);
            return self.random.one_of([power.saturating_add_signed(near), any]);
        }
        // What a record holds in one element, bytes spell in several.
        let factor = if is_bytes && room > 4 {
            self.random.one_of([1, 2])
        } else {
            1
        };
        self.random.below(factor * room + 1)
    }
}
