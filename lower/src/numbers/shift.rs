//! `<<` and `>>`. A count may be a secret, so nothing here branches or selects on it.

use mach_frontend::typed::BinaryOp as Op;

use super::{Calculator, Number, Words, instruction};
use crate::ir::{BinaryOp, Comparison, Type, UnaryOp, Value};

/// Which way bits move, and what comes in behind them.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Shift {
    Left,
    Right,
    /// Copies of the sign come in.
    SignedRight,
}

impl Calculator<'_> {
    pub(super) fn shift(&mut self, op: Op, a: &Number, count: &Number) -> Number {
        if a.is_wide() {
            let shift = match op {
                Op::ShiftLeft => Shift::Left,
                _ if a.is_signed() => Shift::SignedRight,
                _ => Shift::Right,
            };
            let count = self.unsigned_count(count);
            let words = self.shift_words(shift, &a.words, count);
            return Number { ty: a.ty, words };
        }

        let value = if self.rules.shifts_saturate {
            self.saturating_shift(op, a, count)
        } else {
            self.masked_shift(op, a, count)
        };
        Number::scalar(a.ty, value)
    }

    /// An operand narrower than 32 bits is shifted as one of 32.
    fn masked_shift(&mut self, op: Op, a: &Number, count: &Number) -> Value {
        let ty = self.ir.type_of(a.low());
        let wide = ty.max(Type::I32);
        let value = self.resize(a.low(), wide, a.is_signed());
        let count = self.resize(count.low(), wide, false);
        let op = instruction(op, wide, a.is_signed());
        let shifted = self.ir.binary(op, value, count);
        self.resize(shifted, ty, false)
    }

    fn saturating_shift(&mut self, op: Op, a: &Number, count: &Number) -> Value {
        let ty = self.ir.type_of(a.low());
        let width = u64::from(8 * ty.size());
        let op = instruction(op, ty, a.is_signed());
        let count = self.unsigned_count(count);
        let amount = self.resize(count, ty, false);
        if self.known(count).is_some_and(|count| count < width) {
            return self.ir.binary(op, a.low(), amount);
        }

        let is_in_range = self.test(Comparison::Below, count, width);
        let in_range = self.mask(is_in_range, ty);
        if op == BinaryOp::SignedShiftRight {
            // A count of all ones is the largest, which leaves only the sign.
            let out_of_range = self.apply(UnaryOp::Not, in_range);
            let amount = self.ir.binary(BinaryOp::Or, amount, out_of_range);
            self.ir.binary(op, a.low(), amount)
        } else {
            let shifted = self.ir.binary(op, a.low(), amount);
            self.ir.binary(BinaryOp::And, shifted, in_range)
        }
    }

    /// A count as an unsigned `I64`. One that is negative or does not fit becomes a huge one.
    fn unsigned_count(&mut self, count: &Number) -> Value {
        let low = self.resize(count.low(), Type::I64, count.is_signed());
        let high = &count.words[1..];
        if high.iter().all(|&word| self.known(word) == Some(0)) {
            return low;
        }
        let is_huge = self.is_nonzero(high);
        let huge = self.mask(is_huge, Type::I64);
        self.ir.binary(BinaryOp::Or, low, huge)
    }

    /// Shifts by an unsigned `I64`. A count of the width or more saturates.
    pub(super) fn shift_words(&mut self, shift: Shift, words: &[Value], count: Value) -> Words {
        let fill = match shift {
            Shift::SignedRight => self.sign(words),
            Shift::Left | Shift::Right => self.word(0),
        };

        // In this order, bits always move towards the front.
        let mut words = Words::from_slice(words);
        if shift == Shift::Left {
            words.reverse();
        }
        words = self.move_whole_words(words, count, fill);
        words = self.move_bits(shift, &words, count, fill);
        if shift == Shift::Left {
            words.reverse();
        }
        words
    }

    /// Drops the first `count / 64` words, and appends as many of `fill`.
    fn move_whole_words(&mut self, mut words: Words, count: Value, fill: Value) -> Words {
        let length = words.len();
        let moved = |words: &Words, distance: usize| -> Words {
            let rest = words.iter().copied().skip(distance);
            rest.chain(std::iter::repeat(fill)).take(length).collect()
        };
        if let Some(count) = self.known(count) {
            return moved(&words, (count / 64) as usize);
        }

        // Each bit of the count decides on one move, and the higher bits together on the last.
        let distances = (0..).map(|power| 1 << power);
        for distance in distances.take_while(|&distance| distance < length) {
            let bit = self.with_constant(BinaryOp::And, count, 64 * distance as u64);
            let is_set = self.test(Comparison::NotEqual, bit, 0);
            words = self.choose(is_set, &moved(&words, distance), &words);
        }
        let is_beyond = self.test(Comparison::AboveEqual, count, 64 * length as u64);
        self.choose(is_beyond, &moved(&words, length), &words)
    }

    /// Shifts each word by `count % 64`, and fills it from the next.
    fn move_bits(&mut self, shift: Shift, words: &[Value], count: Value, fill: Value) -> Words {
        let known = self.known(count).map(|count| count % 64);
        if known == Some(0) {
            return words.into();
        }
        let (forward, back) = match shift {
            Shift::Left => (BinaryOp::ShiftLeft, BinaryOp::UnsignedShiftRight),
            _ => (BinaryOp::UnsignedShiftRight, BinaryOp::ShiftLeft),
        };

        let mut moved = Words::new();
        for (index, &word) in words.iter().enumerate() {
            let kept = self.ir.binary(forward, word, count);
            let next = words.get(index + 1).copied().unwrap_or(fill);
            let incoming = match known {
                _ if self.known(next) == Some(0) => next,
                Some(count) => self.with_constant(back, next, 64 - count),
                // One shift cannot go by 64, so this goes by 1 and then by 63 - count.
                None => {
                    let next = self.with_constant(back, next, 1);
                    let rest = self.apply(UnaryOp::Not, count);
                    self.ir.binary(back, next, rest)
                }
            };
            moved.push(self.join(BinaryOp::Or, kept, incoming));
        }
        moved
    }
}
