//! Divides wide unsigned integers: by half words if the divisor fits a word, and else bit by bit.

use mach_frontend::typed::BinaryOp as Op;
use smallvec::smallvec;

use crate::ir::{BinaryOp, Comparison, Type, UnaryOp, Value};
use crate::numbers::shift::Shift;
use crate::numbers::{Calculator, Words};

const HALF_WORD: u64 = 32;

/// Where the operands of a division are, and its results go.
#[derive(Clone, Copy)]
struct Operands {
    address: Value,
    /// Of each.
    words: usize,
}

impl Calculator<'_> {
    pub(super) fn divide_in_place(&mut self, address: Value, words: usize) {
        let operands = Operands { address, words };
        let (dividend, divisor) = self.read(operands);
        let [long, short, by_halves, single, done] = [(); 5].map(|()| self.ir.block());

        let is_long = self.is_nonzero(&divisor[1..]);
        self.ir.branch(is_long, long, short);
        self.ir.start(long);
        self.divide_by_bits(operands, &dividend, &divisor);
        self.ir.jump(done);

        self.ir.start(short);
        let is_wide = self.is_nonzero(&dividend[1..]);
        self.ir.branch(is_wide, by_halves, single);
        self.ir.start(by_halves);
        let (quotient, remainder) = self.divide_by_word(&dividend, divisor[0]);
        self.write(operands, &quotient, &[remainder]);
        self.ir.jump(done);

        self.ir.start(single);
        let [quotient, remainder] = [BinaryOp::UnsignedDiv, BinaryOp::UnsignedRem]
            .map(|op| self.ir.binary(op, dividend[0], divisor[0]));
        self.write(operands, &[quotient], &[remainder]);
        self.ir.start(done);
    }

    fn read(&mut self, Operands { address, words }: Operands) -> (Words, Words) {
        let first = self.load_words(words, address, 0);
        (first, self.load_words(words, address, 8 * words as i32))
    }

    /// Words that are not given stay as they are.
    fn write(&mut self, Operands { address, words }: Operands, first: &[Value], second: &[Value]) {
        self.store_words(first, address, 0);
        self.store_words(second, address, 8 * words as i32);
    }

    /// The quotient and the remainder.
    fn divide_by_word(&mut self, dividend: &[Value], divisor: Value) -> (Words, Value) {
        // Both are scaled until the top bit of the divisor is set, so that its upper half is a
        // good guess at it.
        let scale = self.apply(UnaryOp::LeadingZeros, divisor);
        let divisor = self.ir.binary(BinaryOp::ShiftLeft, divisor, scale);
        let mut scaled = Words::from_slice(dividend);
        scaled.push(self.word(0));
        let scaled = self.shift_words(Shift::Left, &scaled, scale);

        let mut rest = scaled[dividend.len()];
        let mut quotient = Words::new();
        for &word in scaled[..dividend.len()].iter().rev() {
            let [high, low] = self.halves(word).map(|half| {
                let digit;
                (digit, rest) = self.next_digit(rest, half, divisor);
                digit
            });
            let high = self.with_constant(BinaryOp::ShiftLeft, high, HALF_WORD);
            quotient.insert(0, self.ir.binary(BinaryOp::Or, high, low));
        }
        let remainder = self.ir.binary(BinaryOp::UnsignedShiftRight, rest, scale);
        (quotient, remainder)
    }

    /// The quotient and the remainder of `rest * 2^32 + half`, where `rest` is below the divisor.
    fn next_digit(&mut self, rest: Value, half: Value, divisor: Value) -> (Value, Value) {
        let [upper, lower] = self.halves(divisor);
        let mut digit = self.ir.binary(BinaryOp::UnsignedDiv, rest, upper);
        let used = self.ir.binary(BinaryOp::Mul, digit, upper);
        let unused = self.ir.binary(BinaryOp::Sub, rest, used);
        let unused = self.with_constant(BinaryOp::ShiftLeft, unused, HALF_WORD);
        let available = self.ir.binary(BinaryOp::Or, unused, half);

        // The guess is at most two too large, and then the remainder is negative. It has a second
        // word for that sign.
        let (zero, owed) = (self.word(0), self.ir.binary(BinaryOp::Mul, digit, lower));
        let mut remainder = self.chain(BinaryOp::Sub, &[available, zero], &[owed, zero]);
        for _ in 0..2 {
            let sign = remainder[1];
            digit = self.ir.binary(BinaryOp::Add, digit, sign);
            let refund = self.ir.binary(BinaryOp::And, divisor, sign);
            remainder = self.chain(BinaryOp::Add, &remainder, &[refund, zero]);
        }
        (digit, remainder[0])
    }

    /// The upper half of a word, then the lower.
    fn halves(&mut self, word: Value) -> [Value; 2] {
        [
            self.with_constant(BinaryOp::UnsignedShiftRight, word, HALF_WORD),
            self.with_constant(BinaryOp::And, word, u32::MAX.into()),
        ]
    }

    /// Lines the divisor up under the dividend, and takes one turn for each bit on the way back.
    fn divide_by_bits(&mut self, operands: Operands, dividend: &[Value], divisor: &[Value]) {
        let [dividend_zeros, divisor_zeros] =
            [dividend, divisor].map(|words| self.count_bits(UnaryOp::LeadingZeros, words));
        let distance = self.ir.binary(BinaryOp::Sub, divisor_zeros, dividend_zeros);
        let is_negative = self.test(Comparison::Less, distance, 0);
        let distance = self.constant_if(is_negative, 0, distance);

        // The quotient and the remainder so far stay where the results go.
        let zero: Words = smallvec![self.word(0); operands.words];
        self.write(operands, &zero, dividend);
        let lined_up = self.shift_words(Shift::Left, divisor, distance);
        let step: Vec<_> = lined_up.iter().map(|_| self.ir.var(Type::I64)).collect();
        for (&var, &word) in step.iter().zip(&lined_up) {
            self.ir.set(var, word);
        }
        let turns_left = self.ir.var(Type::I64);
        self.ir.set(turns_left, distance);

        let (again, done) = (self.ir.block(), self.ir.block());
        self.ir.start(again);
        let subtrahend: Words = step.iter().map(|&var| self.ir.get(var)).collect();
        self.take_bit(operands, &subtrahend);
        let one = self.word(1);
        let halved = self.shift_words(Shift::Right, &subtrahend, one);
        for (&var, &word) in step.iter().zip(&halved) {
            self.ir.set(var, word);
        }

        let turns = self.ir.get(turns_left);
        let fewer = self.ir.binary(BinaryOp::Sub, turns, one);
        self.ir.set(turns_left, fewer);
        self.ir.branch(turns, again, done);
        self.ir.start(done);
    }

    /// Subtracts from the remainder if it is large enough, and appends to the quotient whether it
    /// was.
    fn take_bit(&mut self, operands: Operands, subtrahend: &[Value]) {
        let (quotient, remainder) = self.read(operands);
        let fits = self.compare_words(Op::GreaterEqual, &remainder, subtrahend, false);
        let reduced = self.chain(BinaryOp::Sub, &remainder, subtrahend);
        let remainder = self.choose(fits, &reduced, &remainder);

        let (one, bit) = (self.word(1), self.ir.resize(fits, Type::I64, false));
        let mut quotient = self.shift_words(Shift::Left, &quotient, one);
        quotient[0] = self.ir.binary(BinaryOp::Or, quotient[0], bit);
        self.write(operands, &quotient, &remainder);
    }
}
