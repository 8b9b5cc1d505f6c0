//! A function's instructions and the tables they index. A body holds no symbol identity and no
//! source position.

use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Inst, Param, Ref, Signature, Slot, SystemCall, Type, Value};

/// A function's code, apart from which symbols it names and where it stands in the source.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Body {
    /// How the function is called.
    #[serde(with = "super::signature::shared")]
    pub signature: Arc<Signature>,
    /// The blocks, one after another. The first is the entry.
    pub insts: Vec<Inst>,
    /// Every [`Block`](super::Block) is below this. A block that nothing jumps to may have no
    /// label.
    pub block_count: u32,
    /// The type of each [`Var`](super::Var).
    pub vars: Vec<Type>,
    /// The size and alignment of each [`Slot`].
    pub slots: Vec<SlotLayout>,
    /// What kind of symbol each [`Ref`] names.
    pub references: Vec<Reference>,
    /// The details of each [`Inst::Call`].
    pub calls: Vec<Call>,
    /// The arguments of all calls.
    pub arguments: Vec<Value>,
    /// The details of each [`Inst::Asm`].
    pub asm: Vec<AsmBlock>,
    /// `#[naked]`: the function is its assembly blocks and nothing else, not even a return.
    pub naked: bool,
}

impl Body {
    /// The type of an instruction's result, if it has one.
    pub fn type_of(&self, value: Value) -> Option<Type> {
        match self.insts[value.index()] {
            Inst::Param(ty, _)
            | Inst::Const(ty, _)
            | Inst::Get(ty, _)
            | Inst::Load { ty, .. }
            | Inst::Unary(_, ty, _)
            | Inst::Binary(_, ty, ..)
            | Inst::Convert(_, ty, _)
            | Inst::ExtractLane(ty, ..)
            | Inst::InsertLane { ty, .. }
            | Inst::Select { ty, .. } => Some(ty),
            Inst::Compare(_, ty, ..) => Some(ty.mask()),
            Inst::MulHigh { .. } => Some(Type::I64),
            Inst::SlotAddress(..) | Inst::SymbolAddress(_) | Inst::Expose(_) => Some(Type::ADDRESS),
            Inst::Call(call) => match self.calls[call.index()].signature.result {
                Some(Param::Scalar { ty, .. }) => Some(ty.held_as()),
                Some(Param::Aggregate(_)) | None => None,
            },
            _ => None,
        }
    }

    /// The instructions that put the parameters in their slots, before the first statement.
    pub fn prologue(&self) -> &[Inst] {
        let saves_param = |inst: &&Inst| match **inst {
            Inst::Store { value, .. } | Inst::Copy { from: value, .. } => {
                matches!(self.insts[value.index()], Inst::Param(..))
            }
            Inst::Param(..) | Inst::SlotAddress(..) | Inst::Nop => true,
            _ => false,
        };
        &self.insts[..self.insts.iter().take_while(saves_param).count()]
    }

    /// The arguments of one of this body's calls.
    pub fn arguments_of(&self, call: &Call) -> &[Value] {
        &self.arguments[call.arguments.start as usize..call.arguments.end as usize]
    }
}

/// Uninitialised storage in the frame. The alignment may exceed the stack's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct SlotLayout {
    /// In bytes. It may be zero.
    pub size: u32,
    /// In bytes: a power of two.
    pub align: u32,
}

/// What code generation needs to know of a symbol that a body names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Reference {
    /// The program defines it, so it is within reach of a relative address.
    Defined,
    /// Another object or a shared library defines it.
    Imported,
    /// Each thread has a copy of it, and the code means that of the running one.
    ThreadLocal,
    /// Like `Defined`, for a symbol that only the rare paths need, of code that may run often.
    Cold,
}

/// What is called, with what, and where the result goes.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Call {
    /// What is called.
    pub callee: Callee,
    /// The signature as the caller declares it, with any C-variadic arguments.
    #[serde(with = "super::signature::shared")]
    pub signature: Arc<Signature>,
    /// A range of [`Body::arguments`]. The call copies an aggregate from the address given for it.
    pub arguments: Range<u32>,
    /// Where an aggregate result goes. A function of the program writes it only as it returns. For
    /// any other callee, it is memory that the callee cannot otherwise reach.
    pub result: Option<Value>,
}

/// What a call goes to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Callee {
    /// A function that is known by its symbol.
    Direct(Ref),
    /// The function at this address.
    Indirect(Value),
    /// The kernel.
    System(SystemCall),
    /// Nothing: the back end does the work in place.
    Primitive(Primitive),
}

/// An operation that only synthesized code needs. It is written as a call, so the optimiser leaves
/// it alone. Its arguments and its result are `I64`s.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Primitive {
    /// The address of the function's link in the chain of frames.
    FramePointer,
    /// Takes an address, an expected word and a new one. It writes the new word if the expected one
    /// is there, atomically, and gives what was there.
    CompareExchange,
    /// Reads the word at an address. The read cannot fault and the word does not change, so it may
    /// be moved and merged with others.
    ReadFixed,
    /// Says that its block hardly ever runs.
    Unlikely,
}

/// A block that has this name among its [symbols](AsmBlock::symbols) calls it before a system call
/// that ends the process. It passes the program counter, the stack pointer, the frame pointer, and
/// the link register or 0.
pub const EXIT_HOOK: &str = "mach.test.exit_hook";

/// The text of an `asm` statement, for the program's target.
///
/// The location of its instruction is the first byte of `text`, so an offset into `text` adds to
/// it.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct AsmBlock {
    /// What stands between the braces, comments included, byte offsets unchanged. The terms of
    /// the block may follow: see [`AsmBlock::source_and_terms`].
    pub text: String,
    /// Each distinct `{name}`.
    pub bindings: Vec<AsmBinding>,
    /// Each word of the text that is the linker name of one of the program's symbols.
    pub symbols: Vec<(String, Ref)>,
    /// The function is `#[oblivious]`, so the block may not leak a secret.
    pub oblivious: bool,
}

/// A local that an assembly block names as `{name}`.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct AsmBinding {
    /// The name, without its braces.
    pub name: String,
    /// The local's storage.
    pub slot: Slot,
    /// Whether the local's type is secret.
    pub secret: bool,
}
