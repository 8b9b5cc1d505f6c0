//! A small structured language over [`Builder`], in which the runner is written. Every word is an
//! `I64`.

use std::cell::RefCell;
use std::ops;
use std::sync::Arc;

use mach_protocol::{WORD_SIZE, control, mutation, property, record};

use super::Item;
use crate::ir::{
    BinaryOp, Builder, Callee, Comparison, Function, Inst, Primitive, Reference, Signature,
    SystemCall, Type, Value, Var,
};

/// One function under construction.
pub(super) struct Code(RefCell<Builder<Item>>);

/// A word, or the `I8` of a comparison.
#[derive(Clone, Copy)]
pub(super) struct Word<'c> {
    code: &'c Code,
    value: Value,
}

/// A word that can be assigned.
#[derive(Clone, Copy)]
pub(super) struct Local<'c> {
    code: &'c Code,
    var: Var,
}

/// Names a word from an address: by its number, or as a field of the protocol.
pub(super) trait WordIndex {
    fn byte_offset(self) -> i32;
}

macro_rules! word_indices {
    ($($name:ty),*) => {$(
        impl WordIndex for $name {
            fn byte_offset(self) -> i32 {
                WORD_SIZE as i32 * self as i32
            }
        }
    )*};
}

word_indices!(
    i64,
    control::Field,
    mutation::Field,
    property::Field,
    record::Field
);

/// What can stand for a word.
pub(super) trait Operand {
    fn value(&self, code: &Code) -> Value;
}

impl Operand for Word<'_> {
    fn value(&self, _: &Code) -> Value {
        self.value
    }
}

impl Operand for Local<'_> {
    fn value(&self, _: &Code) -> Value {
        self.get().value
    }
}

impl Operand for i64 {
    fn value(&self, code: &Code) -> Value {
        code.0.borrow_mut().constant(Type::I64, *self as u64)
    }
}

/// An item stands for its address.
impl Operand for Item {
    fn value(&self, code: &Code) -> Value {
        let mut builder = code.0.borrow_mut();
        let reference = builder.reference(*self, Reference::Defined);
        builder.push(Inst::SymbolAddress(reference))
    }
}

/// The signature of the runner's functions and of system calls.
pub(super) fn signature(arity: usize) -> Arc<Signature> {
    Arc::new(Signature::scalar(&vec![Type::I64; arity], Some(Type::I64)))
}

impl Code {
    /// Builds a function of `N` words, which returns 0 at its end, and says which item each of its
    /// references names.
    pub fn function<const N: usize>(
        body: impl for<'c> FnOnce(&'c Code, [Word<'c>; N]),
    ) -> (Function, Vec<Item>) {
        let code = Code(RefCell::new(Builder::new(signature(N))));
        body(
            &code,
            std::array::from_fn(|index| code.emit(|builder| builder.param(index))),
        );
        if code.0.borrow().is_reachable() {
            code.ret(0);
        }
        code.0.into_inner().finish_with_keys()
    }

    pub fn word(&self, operand: impl Operand) -> Word<'_> {
        Word {
            code: self,
            value: operand.value(self),
        }
    }

    pub fn local(&self, initial: impl Operand) -> Local<'_> {
        let local = Local {
            code: self,
            var: self.0.borrow_mut().var(Type::I64),
        };
        local.set(initial);
        local
    }

    /// The address of zeroed words in the frame.
    pub fn buffer(&self, words: u32) -> Word<'_> {
        let slot = self.0.borrow_mut().slot(8 * words, 8);
        let address = self.emit(|builder| builder.push(Inst::SlotAddress(slot, 0)));
        address.clear(words);
        address
    }

    pub fn call(&self, function: Item, arguments: &[&dyn Operand]) -> Word<'_> {
        let callee = Callee::Direct(self.0.borrow_mut().reference(function, Reference::Defined));
        self.invoke(callee, arguments)
    }

    pub fn call_address(&self, function: Word<'_>, arguments: &[&dyn Operand]) -> Word<'_> {
        self.invoke(Callee::Indirect(function.value), arguments)
    }

    pub fn system(&self, call: SystemCall, arguments: &[&dyn Operand]) -> Word<'_> {
        self.invoke(Callee::System(call), arguments)
    }

    pub fn primitive(&self, primitive: Primitive, arguments: &[&dyn Operand]) -> Word<'_> {
        self.invoke(Callee::Primitive(primitive), arguments)
    }

    /// Calls the test at this address, and gives its result without a sign.
    pub fn call_test(&self, address: Word<'_>) -> Word<'_> {
        let signature = Arc::new(Signature::scalar(&[], Some(Type::I32)));
        self.emit(|builder| {
            let result = builder.call(Callee::Indirect(address.value), signature, &[], None);
            builder.resize(result, Type::I64, false)
        })
    }

    pub fn select(
        &self,
        condition: Word<'_>,
        then: impl Operand,
        otherwise: impl Operand,
    ) -> Word<'_> {
        let (condition, then, otherwise) =
            (condition.value, then.value(self), otherwise.value(self));
        self.emit(|builder| {
            builder.push(Inst::Select {
                ty: Type::I64,
                condition,
                then,
                otherwise,
            })
        })
    }

    pub fn ret(&self, result: impl Operand) {
        let result = result.value(self);
        self.0.borrow_mut().push(Inst::Return(Some(result)));
    }

    pub fn when(&self, condition: Word<'_>, then: impl FnOnce()) {
        self.either(condition, then, || {});
    }

    pub fn either(&self, condition: Word<'_>, then: impl FnOnce(), otherwise: impl FnOnce()) {
        let [first, second, end] = [(); 3].map(|()| self.0.borrow_mut().block());
        self.0.borrow_mut().branch(condition.value, first, second);
        self.0.borrow_mut().start(first);
        then();
        self.0.borrow_mut().jump(end);
        self.0.borrow_mut().start(second);
        otherwise();
        self.0.borrow_mut().start(end);
    }

    pub fn repeat_while<'c>(&'c self, condition: impl FnOnce() -> Word<'c>, body: impl FnOnce()) {
        let head = self.0.borrow_mut().block();
        self.0.borrow_mut().start(head);
        self.when(condition(), || {
            body();
            self.0.borrow_mut().jump(head);
        });
    }

    pub fn forever(&self, body: impl FnOnce()) {
        self.repeat_while(|| self.word(1), body);
    }

    /// Runs `body` for each number from 0 to just below `end`.
    pub fn count_to<'c>(&'c self, end: impl Operand, body: impl FnOnce(Word<'c>)) {
        let (end, index) = (self.word(end), self.local(0));
        let step = || {
            body(index.get());
            index.add(1);
        };
        self.repeat_while(|| index.get().less(end), step);
    }

    fn invoke(&self, callee: Callee, arguments: &[&dyn Operand]) -> Word<'_> {
        let arguments: Vec<Value> = arguments
            .iter()
            .map(|argument| argument.value(self))
            .collect();
        self.emit(|builder| builder.call(callee, signature(arguments.len()), &arguments, None))
    }

    fn emit(&self, build: impl FnOnce(&mut Builder<Item>) -> Value) -> Word<'_> {
        Word {
            code: self,
            value: build(&mut self.0.borrow_mut()),
        }
    }
}

impl<'c> Word<'c> {
    /// The word with this index at the address.
    pub fn at(self, index: impl WordIndex) -> Word<'c> {
        self.load(Type::I64, index.byte_offset())
    }

    /// The address that is this many words further on.
    pub fn plus_words(self, count: impl Operand) -> Word<'c> {
        self + (self.code.word(count) << i64::from(WORD_SIZE.ilog2()))
    }

    pub fn put(self, index: impl WordIndex, operand: impl Operand) {
        let value = operand.value(self.code);
        self.code
            .0
            .borrow_mut()
            .store(value, self.value, index.byte_offset());
    }

    pub fn load(self, ty: Type, offset: i32) -> Word<'c> {
        self.code.emit(|builder| {
            let value = builder.load(ty, self.value, offset);
            builder.resize(value, Type::I64, false)
        })
    }

    pub fn byte(self) -> Word<'c> {
        self.load(Type::I8, 0)
    }

    pub fn put_byte(self, operand: impl Operand) {
        let value = operand.value(self.code);
        let mut builder = self.code.0.borrow_mut();
        let byte = builder.resize(value, Type::I8, false);
        builder.store(byte, self.value, 0);
    }

    pub fn clear(self, words: u32) {
        self.code.0.borrow_mut().push(Inst::Zero {
            to: self.value,
            size: 8 * words,
        });
    }

    pub fn is(self, other: impl Operand) -> Word<'c> {
        self.compare(Comparison::Equal, other)
    }

    pub fn is_not(self, other: impl Operand) -> Word<'c> {
        self.compare(Comparison::NotEqual, other)
    }

    pub fn less(self, other: impl Operand) -> Word<'c> {
        self.compare(Comparison::Less, other)
    }

    /// Compares without a sign.
    pub fn below(self, other: impl Operand) -> Word<'c> {
        self.compare(Comparison::Below, other)
    }

    /// Compares without a sign.
    pub fn at_least(self, other: impl Operand) -> Word<'c> {
        self.compare(Comparison::AboveEqual, other)
    }

    fn compare(self, comparison: Comparison, other: impl Operand) -> Word<'c> {
        let other = other.value(self.code);
        self.code
            .emit(|builder| builder.compare(comparison, self.value, other))
    }
}

macro_rules! operators {
    ($($name:ident $method:ident $op:ident,)*) => {$(
        impl<'c, T: Operand> ops::$name<T> for Word<'c> {
            type Output = Word<'c>;

            fn $method(self, other: T) -> Word<'c> {
                let other = other.value(self.code);
                self.code.emit(|builder| builder.binary(BinaryOp::$op, self.value, other))
            }
        }
    )*};
}

operators! {
    Add add Add,
    Sub sub Sub,
    Mul mul Mul,
    Div div UnsignedDiv,
    BitAnd bitand And,
    BitOr bitor Or,
    Shl shl ShiftLeft,
    Shr shr UnsignedShiftRight,
}

impl<'c> Local<'c> {
    pub fn get(self) -> Word<'c> {
        self.code.emit(|builder| builder.get(self.var))
    }

    pub fn set(self, operand: impl Operand) {
        let value = operand.value(self.code);
        self.code.0.borrow_mut().set(self.var, value);
    }

    pub fn add(self, operand: impl Operand) {
        self.set(self.get() + operand);
    }
}
