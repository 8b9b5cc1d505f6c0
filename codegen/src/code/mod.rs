//! The machine code of one function, before it has an address.

mod encoding;
mod positions;

use mach_lower::ir;

pub use positions::Positions;

/// One function with the stubs that it calls. It names symbols as its body does, so equal bodies
/// share it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Code {
    pub bytes: Vec<u8>,
    pub relocations: Vec<Relocation>,
    pub positions: Positions,
    /// Absent for a function that is only assembly.
    pub frame: Option<Frame>,
}

impl Code {
    /// Every function starts at a multiple of this, and so does each stub inside one.
    pub const ALIGN: u32 = 16;

    /// Appends the bytes and relocations of `stub`, and returns its offset.
    pub(crate) fn append(&mut self, stub: Code) -> u32 {
        let start = (self.bytes.len() as u32).next_multiple_of(Code::ALIGN);
        self.bytes.resize(start as usize, 0);
        self.bytes.extend(stub.bytes);
        self.relocations
            .extend(stub.relocations.into_iter().map(|mut relocation| {
                relocation.offset += start;
                if let RelocationTarget::Offset(offset) = &mut relocation.target {
                    *offset += start;
                }
                relocation
            }));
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
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Relocation {
    pub offset: u32,
    pub kind: RelocationKind,
    pub target: RelocationTarget,
    pub addend: i64,
}

/// An ELF relocation type of the target, one of the `R_*` constants of `object::elf`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RelocationKind(pub u32);

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum RelocationTarget {
    Ref(ir::Ref),
    /// A linker name that the body's references do not list.
    Name(Box<str>),
    /// A place in the same code. The low half of a RISC-V address names the `auipc` of its high
    /// half this way.
    Offset(u32),
}

/// What a debugger needs to know of a function's stack frame.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Frame {
    /// The code offset from which the frame record is on the stack.
    pub record_pushed: u32,
    /// The code offset from which the frame pointer points at it.
    pub pointer_set: u32,
    pub saved: Vec<SavedRegister>,
    /// The offset of each [`ir::Slot`] from the frame pointer, if the code uses it.
    ///
    /// A slot aligned beyond the stack lies at the next multiple of its alignment from there.
    pub slots: Vec<Option<i32>>,
}

/// A callee-saved register that the prologue stores.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SavedRegister {
    /// The code offset from which it is stored.
    pub from: u32,
    /// Its DWARF number.
    pub register: u16,
    /// From the frame pointer.
    pub offset: i32,
}
