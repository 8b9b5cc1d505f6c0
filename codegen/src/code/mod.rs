//! The machine code of one function, before it has an address.

mod encoding;
mod positions;

use mach_lower::ir;
use serde::{Deserialize, Serialize};

pub use positions::Positions;

/// One function with the stubs that it calls. It names symbols as its body does, so equal bodies
/// share it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Code {
    /// The instructions and constants, without the addresses that a linker fills in.
    #[serde(with = "encoding::bytes")]
    pub bytes: Vec<u8>,
    /// Where those addresses go.
    pub relocations: Vec<Relocation>,
    /// Which instruction of the IR each stretch of the code came from.
    pub positions: Positions,
    /// Absent for a function that is only assembly.
    pub frame: Option<FrameLayout>,
}

impl Code {
    /// Every function starts at a multiple of this, and so does each stub inside one.
    pub const ALIGN: u32 = 16;

    /// Appends the bytes and relocations of `stub`, and returns its offset.
    pub(crate) fn append(&mut self, stub: Code) -> u32 {
        let start = (self.bytes.len() as u32).next_multiple_of(Code::ALIGN);
        self.bytes.resize(start as usize, 0);
        self.bytes.extend(stub.bytes);

        for mut relocation in stub.relocations {
            relocation.offset += start;
            if let RelocationTarget::Offset(offset) = &mut relocation.target {
                *offset += start;
            }
            self.relocations.push(relocation);
        }
        start
    }

    /// Makes the relocations that name `from` name `to` instead.
    pub(crate) fn rename(&mut self, from: &str, to: &str) {
        for relocation in &mut self.relocations {
            if matches!(&relocation.target, RelocationTarget::Name(name) if **name == *from) {
                relocation.target = RelocationTarget::Name(to.into());
            }
        }
    }
}

/// A field of the code that the linker fills in.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Relocation {
    /// From the start of the code.
    pub offset: u32,
    /// How the field is computed and stored.
    pub kind: RelocationKind,
    /// Whose address the field holds.
    pub target: RelocationTarget,
    /// What is added to that address.
    pub addend: i64,
}

/// An ELF relocation type of the target, one of the `R_*` constants of `object::elf`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RelocationKind(pub u32);

/// What a relocation refers to.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum RelocationTarget {
    /// A symbol that the body names.
    Ref(ir::Ref),
    /// A linker name that the body's references do not list.
    Name(Box<str>),
    /// A place in the same code. The low half of a RISC-V address names the `auipc` of its high
    /// half this way.
    Offset(u32),
}

/// What a debugger needs to know of a function's stack frame.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct FrameLayout {
    /// The code offset from which the frame record is on the stack.
    pub record_pushed: u32,
    /// The code offset from which the frame pointer points at it.
    pub pointer_set: u32,
    /// The registers that the function keeps for its caller.
    pub saved: Vec<SavedRegister>,
    /// The offset of each [`ir::Slot`] from the frame pointer, if the code uses it.
    ///
    /// A slot aligned beyond the stack lies at the next multiple of its alignment from there.
    pub slots: Vec<Option<i32>>,
}

/// A callee-saved register that the prologue stores.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SavedRegister {
    /// The code offset from which it is stored.
    pub from: u32,
    /// Its DWARF number.
    pub register: u16,
    /// From the frame pointer.
    pub offset: i32,
}
