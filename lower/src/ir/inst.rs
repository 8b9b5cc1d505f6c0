//! Instructions and the types of their values.

use serde::{Deserialize, Serialize};

use super::{AsmId, Block, CallId, Ref, Slot, Value, Var};

/// One instruction. Its operands are defined earlier in the list, in a block that dominates it.
///
/// Addresses are `I64`. Memory accesses need no alignment, and one that faults raises its signal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Inst {
    /// Starts a block. The entry block has no label, and every block ends in exactly one
    /// terminator.
    Label(Block),
    /// Does nothing: what a pass leaves in the place of a removed instruction.
    Nop,
    /// A parameter; in the entry block only. An aggregate's value is the address of the function's
    /// own copy.
    Param(Type, u32),
    /// The bits of a scalar, zero-extended. For a vector, the bits of every lane.
    Const(Type, u64),
    /// The address of a stack slot plus an offset.
    SlotAddress(Slot, u32),
    /// The address of a function or of data.
    SymbolAddress(Ref),
    /// The same address, of which no pass knows what it points to. So each access through it is
    /// made as it is written, even if the memory is a slot.
    Expose(Value),
    /// Reads a variable, which is zero where nothing has set it.
    Get(Type, Var),
    /// Assigns to a variable.
    Set(Var, Value),
    /// Reads memory.
    Load {
        /// The type of the result.
        ty: Type,
        /// Where to read, before `offset` is added.
        address: Value,
        /// In bytes.
        offset: i32,
    },
    /// Writes memory.
    Store {
        /// What to write.
        value: Value,
        /// Where to write, before `offset` is added.
        address: Value,
        /// In bytes.
        offset: i32,
    },
    /// Copies as `memmove` does: the two ranges may overlap in any way.
    Copy {
        /// The address to write to.
        to: Value,
        /// The address to read from.
        from: Value,
        /// In bytes.
        size: u32,
    },
    /// Fills memory with zeros.
    Zero {
        /// The address of the first byte.
        to: Value,
        /// In bytes.
        size: u32,
    },
    /// The operand has the result's type.
    Unary(UnaryOp, Type, Value),
    /// Both operands have the result's type.
    Binary(BinaryOp, Type, Value, Value),
    /// The upper half of the full product of two `I64`s.
    MulHigh {
        /// Whether the operands have signs.
        signed: bool,
        /// The first factor.
        left: Value,
        /// The second factor.
        right: Value,
    },
    /// Compares two operands of the given type. Scalars give an `I8` of 0 or 1, vectors a
    /// [`Type::mask`].
    Compare(Comparison, Type, Value, Value),
    /// Converts to the given type.
    Convert(Conversion, Type, Value),
    /// `then` if the integer `condition` is not zero.
    Select {
        /// The type of both choices and of the result.
        ty: Type,
        /// An integer of any width.
        condition: Value,
        /// The result if the condition is not zero.
        then: Value,
        /// The result if it is zero.
        otherwise: Value,
    },
    /// The lane with this index of a vector. The type is the lane's.
    ExtractLane(Type, Value, u8),
    /// `vector`, which has type `ty`, with one lane replaced by `value`.
    InsertLane {
        /// The type of the vector and of the result.
        ty: Type,
        /// Gives the other lanes.
        vector: Value,
        /// The index of the lane to replace.
        lane: u8,
        /// The new lane.
        value: Value,
    },
    /// Has a value if the callee returns a scalar.
    Call(CallId),
    /// Runs a block of inline assembly, which may read and write any memory.
    Asm(AsmId),
    /// Goes to a block.
    Jump(Block),
    /// Goes to `then` if the integer `condition` is not zero.
    Branch {
        /// An integer of any width.
        condition: Value,
        /// Where to go if the condition is not zero.
        then: Block,
        /// Where to go if it is zero.
        otherwise: Block,
    },
    /// An aggregate is returned by its address, and copied from there.
    Return(Option<Value>),
    /// Ends a block whose end control never reaches.
    Unreachable,
}

impl Inst {
    /// Whether the instruction ends its block.
    pub fn is_terminator(self) -> bool {
        matches!(
            self,
            Inst::Jump(_) | Inst::Branch { .. } | Inst::Return(_) | Inst::Unreachable
        )
    }
}

/// The type of a value. The vector types occur only for a target with 128-bit registers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Type {
    /// An integer of 8 bits. An integer has no sign: the instructions that care say which they
    /// mean.
    I8,
    /// An integer of 16 bits.
    I16,
    /// An integer of 32 bits.
    I32,
    /// An integer of 64 bits, or an address.
    I64,
    /// An IEEE 754 float of 16 bits. Only a signature has it: the value is an `I16` of its bits.
    F16,
    /// An IEEE 754 float of 32 bits.
    F32,
    /// An IEEE 754 float of 64 bits.
    F64,
    /// Sixteen lanes of `I8`.
    I8x16,
    /// Eight lanes of `I16`.
    I16x8,
    /// Four lanes of `I32`.
    I32x4,
    /// Two lanes of `I64`.
    I64x2,
    /// Four lanes of `F32`.
    F32x4,
    /// Two lanes of `F64`.
    F64x2,
}

impl Type {
    /// The type of an address, on every target.
    pub const ADDRESS: Type = Type::I64;

    /// In bytes.
    pub fn size(self) -> u32 {
        match self {
            Type::I8 => 1,
            Type::I16 | Type::F16 => 2,
            Type::I32 | Type::F32 => 4,
            Type::I64 | Type::F64 => 8,
            _ => 16,
        }
    }

    /// The integer type of 1, 2, 4 or 8 bytes.
    pub fn integer(size: u32) -> Option<Type> {
        [Type::I8, Type::I16, Type::I32, Type::I64]
            .into_iter()
            .find(|ty| ty.size() == size)
    }

    /// Whether this is a scalar integer.
    pub fn is_integer(self) -> bool {
        self <= Type::I64
    }

    /// Whether this is a scalar float.
    pub fn is_float(self) -> bool {
        matches!(self, Type::F16 | Type::F32 | Type::F64)
    }

    /// The type of the value that holds what a signature calls this.
    pub fn held_as(self) -> Type {
        if self == Type::F16 { Type::I16 } else { self }
    }

    /// Whether this has lanes.
    pub fn is_vector(self) -> bool {
        self >= Type::I8x16
    }

    /// A vector's lane, or a scalar itself.
    pub fn lane(self) -> Type {
        match self {
            Type::I8x16 => Type::I8,
            Type::I16x8 => Type::I16,
            Type::I32x4 => Type::I32,
            Type::I64x2 => Type::I64,
            Type::F32x4 => Type::F32,
            Type::F64x2 => Type::F64,
            scalar => scalar,
        }
    }

    /// The 128-bit vector with this lane.
    pub fn vector(self) -> Type {
        match self {
            Type::I8 => Type::I8x16,
            Type::I16 => Type::I16x8,
            Type::I32 => Type::I32x4,
            Type::I64 => Type::I64x2,
            Type::F32 => Type::F32x4,
            Type::F64 => Type::F64x2,
            vector => vector,
        }
    }

    /// Reads the bits of an integer constant of this type as a signed number.
    pub(crate) fn sign_extend(self, bits: u64) -> i64 {
        let unused = 64 - 8 * self.lane().size();
        (bits << unused) as i64 >> unused
    }

    /// What comparing two values of this type gives. A vector's lanes are all ones or all zeros.
    pub fn mask(self) -> Type {
        match self {
            Type::F32x4 => Type::I32x4,
            Type::F64x2 => Type::I64x2,
            vector if vector.is_vector() => vector,
            _ => Type::I8,
        }
    }
}

/// An operator on one value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum UnaryOp {
    /// Wraps on integers, and flips the sign bit of floats.
    Negate,
    /// Flips every bit.
    Not,
    /// Rounds a float towards zero. Exact below 2^63 in magnitude.
    Truncate,
    /// How many bits of an integer are set.
    CountOnes,
    /// How many zeros are above the highest set bit of an integer. For zero, that is its width.
    LeadingZeros,
    /// How many zeros are below the lowest set bit of an integer. For zero, that is its width.
    TrailingZeros,
    /// Reverses the bytes of an integer.
    ByteSwap,
}

/// Integer arithmetic wraps. `Add`, `Sub`, `Mul`, `FloatDiv` and the bitwise operations take
/// vectors too.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum BinaryOp {
    /// `a + b`.
    Add,
    /// `a - b`.
    Sub,
    /// `a * b`.
    Mul,
    /// The four integer divisions raise `SIGFPE` for a zero divisor, the signed ones for `MIN / -1`
    /// too.
    SignedDiv,
    /// The quotient of unsigned integers.
    UnsignedDiv,
    /// The remainder, which has the sign of the dividend.
    SignedRem,
    /// The remainder of unsigned integers.
    UnsignedRem,
    /// The quotient of floats, which never faults.
    FloatDiv,
    /// `a & b`.
    And,
    /// `a | b`.
    Or,
    /// `a ^ b`.
    Xor,
    /// The three shifts take their count modulo the width of the type. They shift every lane of a
    /// vector by the first lane of the count.
    ShiftLeft,
    /// Fills with copies of the sign bit.
    SignedShiftRight,
    /// Fills with zeros.
    UnsignedShiftRight,
}

/// Floats use the first six, which are false for a NaN except `NotEqual`. For integers those six
/// are signed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Comparison {
    /// `a == b`.
    Equal,
    /// `a != b`.
    NotEqual,
    /// `a < b`, signed.
    Less,
    /// `a <= b`, signed.
    LessEqual,
    /// `a > b`, signed.
    Greater,
    /// `a >= b`, signed.
    GreaterEqual,
    /// `a < b`, unsigned.
    Below,
    /// `a <= b`, unsigned.
    BelowEqual,
    /// `a > b`, unsigned.
    Above,
    /// `a >= b`, unsigned.
    AboveEqual,
}

/// A way to turn a value into one of another type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Conversion {
    /// To a wider integer, filled with zeros.
    ZeroExtend,
    /// To a wider integer, filled with copies of the sign bit.
    SignExtend,
    /// To a narrower integer.
    Narrow,
    /// From an `I64`.
    SignedToFloat,
    /// From an `I64`.
    UnsignedToFloat,
    /// To an `I64`, towards zero. NaN and values out of range give `i64::MIN`.
    FloatToSigned,
    /// A float to a signed `I64`, towards zero. Beyond the range it gives the nearest end, and NaN
    /// gives 0.
    SaturateToSigned,
    /// The same to an unsigned `I64`.
    SaturateToUnsigned,
    /// Between `F32` and `F64`.
    FloatResize,
    /// To another type of the same size.
    Bitcast,
}

/// The Linux system calls that synthesized code makes, by a name that holds on every target.
///
/// Each takes `I64` arguments in the order of the kernel's generic interface, and returns the
/// kernel's raw `I64`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[allow(missing_docs, reason = "each is named after its manual page")]
pub enum SystemCall {
    Read,
    Write,
    Close,
    Openat,
    Fcntl,
    Ioctl,
    Mmap,
    Mprotect,
    Madvise,
    ClockGettime,
    /// The last two arguments, whose order differs between targets, are zero.
    Clone,
    Wait4,
    Setpgid,
    Getpid,
    Kill,
    Prctl,
    RtSigaction,
    Sigaltstack,
    ExitGroup,
    Execve,
    RtSigprocmask,
    ProcessVmReadv,
    RtSigtimedwait,
}

/// Where a signal handler finds the interrupted registers: byte offsets in the target's
/// `ucontext_t`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SignalContext {
    /// The address of the interrupted instruction.
    pub program_counter: i32,
    /// The stack pointer.
    pub stack_pointer: i32,
    /// The frame pointer.
    pub frame_pointer: i32,
    /// On targets whose calls leave the return address in a register.
    pub link_register: Option<i32>,
}
