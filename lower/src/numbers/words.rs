//! Arithmetic on the words of wide integers. Only division takes a time that depends on the values.
//!
//! No instruction is made for a word that is known to be zero, so the product of two widened
//! operands is one full multiplication.

use mach_frontend::typed::BinaryOp as Op;
use smallvec::smallvec;

use super::{Calculator, Number, Routine, Words, comparison, instruction};
use crate::ir::{BinaryOp, Comparison, Inst, Type, UnaryOp, Value};

impl Calculator<'_> {
    /// `a op b` for an arithmetic or bitwise operator.
    pub(super) fn wide_arithmetic(
        &mut self,
        op: Op,
        a: &[Value],
        b: &[Value],
        signed: bool,
    ) -> Words {
        match op {
            Op::Add => self.chain(BinaryOp::Add, a, b),
            Op::Sub => self.chain(BinaryOp::Sub, a, b),
            Op::Mul => self.multiply(a, b),
            Op::Div | Op::Rem => self.divide(op, a, b, signed),
            _ => {
                let op = instruction(op, Type::I64, signed);
                let pairs = a.iter().zip(b);
                pairs.map(|(&a, &b)| self.ir.binary(op, a, b)).collect()
            }
        }
    }

    /// Adds or subtracts, with the carry or the borrow going from each word to the next.
    pub(super) fn chain(&mut self, op: BinaryOp, a: &[Value], b: &[Value]) -> Words {
        let mut result = Words::new();
        let mut carry = self.word(0);
        for (index, (&left, &right)) in a.iter().zip(b).enumerate() {
            let partial = self.join(op, left, right);
            let word = self.join(op, partial, carry);
            if index + 1 < a.len() {
                carry = self.carries(op, [left, right], partial, carry, word);
            }
            result.push(word);
        }
        result
    }

    /// What carries out of `partial = left op right` and `total = partial op carry` together.
    fn carries(
        &mut self,
        op: BinaryOp,
        [left, right]: [Value; 2],
        partial: Value,
        carry: Value,
        total: Value,
    ) -> Value {
        let [first, second] =
            [(left, right, partial), (partial, carry, total)].map(|(left, right, result)| {
                // `join` gave back an operand, so the other was zero.
                if result == left || result == right {
                    return self.word(0);
                }
                let wraps = match op {
                    BinaryOp::Add => self.ir.compare(Comparison::Below, result, left),
                    _ => self.ir.compare(Comparison::Below, left, right),
                };
                self.ir.resize(wraps, Type::I64, false)
            });
        self.join(BinaryOp::Add, first, second)
    }

    /// `a op b` for `Add`, `Sub` or `Or`, which a zero leaves as it is.
    pub(super) fn join(&mut self, op: BinaryOp, a: Value, b: Value) -> Value {
        if self.known(b) == Some(0) {
            a
        } else if self.known(a) == Some(0) && op != BinaryOp::Sub {
            b
        } else {
            self.ir.binary(op, a, b)
        }
    }

    pub(super) fn negate_words(&mut self, words: &[Value]) -> Words {
        let zero: Words = smallvec![self.word(0); words.len()];
        self.chain(BinaryOp::Sub, &zero, words)
    }

    /// `-words` if `mask` is all ones, and `words` if it is zero.
    pub(super) fn negate_under(&mut self, mask: Value, words: &[Value]) -> Words {
        let flip = |&word: &Value| self.ir.binary(BinaryOp::Xor, word, mask);
        let flipped: Words = words.iter().map(flip).collect();
        let masks: Words = smallvec![mask; words.len()];
        self.chain(BinaryOp::Sub, &flipped, &masks)
    }

    /// The low half of the product, which is the same with a sign and without.
    fn multiply(&mut self, a: &[Value], b: &[Value]) -> Words {
        if self.is_widened_i64(a) && self.is_widened_i64(b) {
            let low = self.ir.binary(BinaryOp::Mul, a[0], b[0]);
            let high = self.ir.push(Inst::MulHigh {
                signed: true,
                left: a[0],
                right: b[0],
            });
            return smallvec![low, high];
        }

        let zero = self.word(0);
        let mut sum: Words = smallvec![zero; a.len()];
        for (row, &left) in a.iter().enumerate() {
            let mut carry = zero;
            for (column, &right) in (row..a.len()).zip(b) {
                let product = |this: &mut Self, inst| {
                    if this.known(left) == Some(0) || this.known(right) == Some(0) {
                        zero
                    } else {
                        this.ir.push(inst)
                    }
                };
                let low = product(self, Inst::Binary(BinaryOp::Mul, Type::I64, left, right));
                let partial = self.join(BinaryOp::Add, sum[column], low);
                let total = self.join(BinaryOp::Add, partial, carry);
                if column + 1 < a.len() {
                    let signed = false;
                    let high = product(
                        self,
                        Inst::MulHigh {
                            signed,
                            left,
                            right,
                        },
                    );
                    let added = [sum[column], low];
                    let carries = self.carries(BinaryOp::Add, added, partial, carry, total);
                    carry = self.join(BinaryOp::Add, high, carries);
                }
                sum[column] = total;
            }
        }
        sum
    }

    /// Whether these are two words, of which the second is the sign of the first.
    fn is_widened_i64(&self, words: &[Value]) -> bool {
        let &[low, high] = words else {
            return false;
        };
        matches!(
            self.ir.body().insts[high.index()],
            Inst::Binary(BinaryOp::SignedShiftRight, _, of, count)
                if of == low && self.known(count) == Some(63)
        )
    }

    /// `a / b` or `a % b`.
    fn divide(&mut self, op: Op, a: &[Value], b: &[Value], signed: bool) -> Words {
        self.trap_without_quotient(a, b, signed);
        if !signed {
            return self.divide_unsigned(op, a, b);
        }

        let [a_sign, b_sign] = [a, b].map(|words| self.sign(words));
        let (a, b) = (self.negate_under(a_sign, a), self.negate_under(b_sign, b));
        let magnitude = self.divide_unsigned(op, &a, &b);
        let sign = match op {
            Op::Div => self.ir.binary(BinaryOp::Xor, a_sign, b_sign),
            _ => a_sign,
        };
        self.negate_under(sign, &magnitude)
    }

    /// Faults as a narrow division does, for a zero divisor and for `MIN / -1`. Doing so here, and
    /// not in the routine, gives the fault the position of the operator.
    fn trap_without_quotient(&mut self, a: &[Value], b: &[Value], signed: bool) {
        let mut has_quotient = self.is_nonzero(b);
        if signed {
            let mut differences: Words = a.into();
            let top = a.len() - 1;
            differences[top] = self.with_constant(BinaryOp::Xor, a[top], 1 << 63);
            differences.extend(b.iter().map(|&word| self.apply(UnaryOp::Not, word)));
            let fits = self.is_nonzero(&differences);
            has_quotient = self.ir.binary(BinaryOp::And, has_quotient, fits);
        }

        let (fault, done) = (self.ir.block(), self.ir.block());
        self.ir.branch(has_quotient, done, fault);
        self.ir.start(fault);
        self.ir
            .binary(BinaryOp::UnsignedDiv, has_quotient, has_quotient);
        self.ir.start(done);
    }

    fn divide_unsigned(&mut self, op: Op, a: &[Value], b: &[Value]) -> Words {
        let size = 8 * a.len() as i32;
        let slot = self.ir.slot(2 * size as u32, 8);
        let operands = self.ir.push(Inst::SlotAddress(slot, 0));
        self.store_words(a, operands, 0);
        self.store_words(b, operands, size);

        self.call(Routine::Divide { words: a.len() }, &[operands]);
        let offset = if op == Op::Div { 0 } else { size };
        self.load_words(a.len(), operands, offset)
    }

    /// Compares two integers of equally many words.
    pub(super) fn compare_words(
        &mut self,
        op: Op,
        a: &[Value],
        b: &[Value],
        signed: bool,
    ) -> Value {
        if op.is_equality() {
            let differences = self.wide_arithmetic(Op::BitXor, a, b, false);
            let any = self.any_bits(&differences);
            return self.test(comparison(op, false), any, 0);
        }

        // A higher word decides, unless it is equal. Only the highest has a sign.
        let strict = match op {
            Op::Less | Op::LessEqual => Op::Less,
            _ => Op::Greater,
        };
        let mut holds = self.ir.compare(comparison(op, false), a[0], b[0]);
        for index in 1..a.len() {
            let comparison = comparison(strict, signed && index + 1 == a.len());
            let decides = self.ir.compare(comparison, a[index], b[index]);
            let is_equal = self.ir.compare(Comparison::Equal, a[index], b[index]);
            let held = self.ir.binary(BinaryOp::And, is_equal, holds);
            holds = self.ir.binary(BinaryOp::Or, decides, held);
        }
        holds
    }

    /// `CountOnes`, `LeadingZeros` or `TrailingZeros` of all the words, as an `I64`.
    pub(super) fn count_bits(&mut self, op: UnaryOp, words: &[Value]) -> Value {
        // A run of zeros goes on into the next word only through a word that is all zeros. The
        // words are taken from the far end of the run.
        let mut words = Words::from_slice(words);
        if op == UnaryOp::TrailingZeros {
            words.reverse();
        }

        let mut count = self.apply(op, words[0]);
        for &word in &words[1..] {
            if op != UnaryOp::CountOnes {
                let is_zero = self.test(Comparison::Equal, word, 0);
                let goes_on = self.mask(is_zero, Type::I64);
                count = self.ir.binary(BinaryOp::And, count, goes_on);
            }
            let own = self.apply(op, word);
            count = self.ir.binary(BinaryOp::Add, count, own);
        }
        count
    }

    /// The low `count` words of an integer of any type.
    pub(super) fn extend(&mut self, number: &Number, count: usize) -> Words {
        let mut words = number.words.clone();
        words[0] = self.resize(words[0], Type::I64, number.is_signed());
        words.truncate(count);
        if words.len() < count {
            let fill = if number.is_signed() {
                self.sign(&words)
            } else {
                self.word(0)
            };
            words.resize(count, fill);
        }
        words
    }

    /// A word of copies of the highest bit.
    pub(super) fn sign(&mut self, words: &[Value]) -> Value {
        let top = words[words.len() - 1];
        match self.known(top) {
            Some(bits) => self.word((bits as i64 >> 63) as u64),
            None => self.with_constant(BinaryOp::SignedShiftRight, top, 63),
        }
    }

    pub(super) fn is_nonzero(&mut self, words: &[Value]) -> Value {
        let any = self.any_bits(words);
        self.test(Comparison::NotEqual, any, 0)
    }

    fn any_bits(&mut self, words: &[Value]) -> Value {
        let rest = words[1..].iter();
        rest.fold(words[0], |any, &word| self.join(BinaryOp::Or, any, word))
    }

    /// `then` if a comparison holds. It masks, because a `Select` is a branch on some targets.
    pub(super) fn choose(&mut self, holds: Value, then: &[Value], otherwise: &[Value]) -> Words {
        let mask = self.mask(holds, Type::I64);
        let blend = |(&then, &otherwise): (&Value, &Value)| {
            let difference = self.ir.binary(BinaryOp::Xor, then, otherwise);
            let change = self.ir.binary(BinaryOp::And, difference, mask);
            self.ir.binary(BinaryOp::Xor, otherwise, change)
        };
        then.iter().zip(otherwise).map(blend).collect()
    }

    pub fn load_words(&mut self, count: usize, address: Value, offset: i32) -> Words {
        let offsets = (offset..).step_by(8).take(count);
        offsets
            .map(|offset| self.ir.load(Type::I64, address, offset))
            .collect()
    }

    pub fn store_words(&mut self, words: &[Value], address: Value, offset: i32) {
        for (&word, offset) in words.iter().zip((offset..).step_by(8)) {
            self.ir.store(word, address, offset);
        }
    }
}
