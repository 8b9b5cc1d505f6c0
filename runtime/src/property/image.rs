//! Lays an input out as the pieces of memory that the property reads.

use mach_protocol::property as wire;

use super::input::{HEADER, header};
use super::{Input, Kind, ShapeId, Signature};

/// An input as it lies in memory, but for the addresses. It can be used again for the next input,
/// and then allocates nothing.
#[derive(Clone, Debug, Default)]
pub struct Image {
    bytes: Vec<u8>,
    blocks: Vec<Block>,
    pointers: Vec<Pointer>,
}

/// One piece of memory: the arguments, a buffer, a text with its terminator, or a pointer's value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Block {
    /// Where its contents start in [`Image::bytes`].
    pub start: usize,
    /// Its size, which is a multiple of its alignment and may be 0.
    pub size: usize,
    /// The alignment that its address needs.
    pub align: usize,
}

/// A place in one block that must hold the address of another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pointer {
    /// The block that holds the address.
    pub block: usize,
    /// Where in that block. In a packed record it need not be aligned.
    pub offset: usize,
    /// The block that it points to.
    pub target: usize,
}

impl Image {
    /// Replaces the contents with those of an input, which must be one of this signature.
    pub fn lay_out(&mut self, signature: &Signature, input: &Input) {
        self.bytes.clear();
        self.blocks.clear();
        self.pointers.clear();

        let mut unpacker = Unpacker {
            signature,
            rest: input.as_bytes(),
            image: self,
        };
        let place = unpacker.allocate(signature.arguments(), 1);
        unpacker.value(signature.arguments(), place);
    }

    /// The contents of all blocks. Padding and addresses are zero.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// The blocks. The first holds the arguments.
    pub fn blocks(&self) -> &[Block] {
        &self.blocks
    }

    /// The addresses that are still to be filled in.
    pub fn pointers(&self) -> &[Pointer] {
        &self.pointers
    }

    /// Replaces `words` with the [image](mach_protocol::property) that an executable takes.
    pub fn write_words(&self, words: &mut Vec<u64>) {
        words.clear();
        words.extend([self.blocks.len() as u64, self.pointers.len() as u64]);
        for block in &self.blocks {
            words.push(block.size as u64);
            let bytes = &self.bytes[block.start..][..block.size];
            let (head, whole_words) = bytes.as_rchunks();
            words.extend(wire::block_words(head));
            words.extend(whole_words.iter().map(|&word| u64::from_le_bytes(word)));
        }

        words.extend(self.pointers.iter().map(|pointer| {
            let pointer = wire::Pointer {
                block: pointer.block as u16,
                offset: pointer.offset as u32,
                target: pointer.target as u16,
            };
            pointer.to_bits()
        }));
    }

    /// Fills the addresses in, given the one at which each block will lie.
    pub fn resolve(&mut self, mut address_of: impl FnMut(usize) -> u64) {
        for pointer in &self.pointers {
            let start = self.blocks[pointer.block].start + pointer.offset;
            self.bytes[start..start + 8].copy_from_slice(&address_of(pointer.target).to_le_bytes());
        }
    }
}

#[derive(Clone, Copy)]
struct Position {
    block: usize,
    offset: usize,
}

impl Position {
    fn plus(self, bytes: u64) -> Position {
        let offset = self.offset + bytes as usize;
        Position { offset, ..self }
    }
}

struct Unpacker<'a> {
    signature: &'a Signature,
    /// What is left of the packed form.
    rest: &'a [u8],
    image: &'a mut Image,
}

impl Unpacker<'_> {
    fn value(&mut self, id: ShapeId, at: Position) {
        let signature = self.signature;
        let shape = signature.shape(id);
        match &shape.kind {
            Kind::Int { .. } | Kind::Float { .. } | Kind::Character => {
                self.copy(shape.size as usize, at)
            }
            Kind::Array { element, length } => self.elements(*element, *length as usize, at),
            Kind::Record { fields } => {
                for field in fields {
                    if let Some(length) = &field.length {
                        let count = header(self.rest).unwrap_or(0) as u64;
                        self.write(&count.to_le_bytes(), at.plus(length.offset));
                    }
                    self.value(field.shape, at.plus(field.offset));
                }
            }
            Kind::Tag {
                discriminator,
                cases,
            } => {
                let index = self.header();
                let code = (index as u128).to_le_bytes();
                self.write(&code[..code.len().min(*discriminator as usize)], at);
                if let Some(payload) = cases[index].payload {
                    self.value(payload, at.plus(cases[index].offset));
                }
            }
            Kind::Pointer { to } => self.point_to(*to, 1, 0, at),
            Kind::Link { to } => {
                if self.header() == 1 {
                    self.point_to(*to, 1, 0, at);
                }
            }
            Kind::Buffer { .. } | Kind::Text => {
                let count = self.header();
                let terminators = usize::from(shape.kind == Kind::Text);
                if let Some(element) = signature.element(id) {
                    self.point_to(element, count, terminators, at);
                }
            }
        }
    }

    /// Unpacks `count` elements into a new block, which has room for `spare` more.
    fn point_to(&mut self, element: ShapeId, count: usize, spare: usize, from: Position) {
        let start = self.allocate(element, count + spare);
        self.image.pointers.push(Pointer {
            block: from.block,
            offset: from.offset,
            target: start.block,
        });
        self.elements(element, count, start);
    }

    fn elements(&mut self, element: ShapeId, count: usize, at: Position) {
        let shape = self.signature.shape(element);
        if shape.kind.is_scalar() {
            return self.copy(count * shape.size as usize, at);
        }
        for index in 0..count as u64 {
            self.value(element, at.plus(index * shape.size));
        }
    }

    fn allocate(&mut self, element: ShapeId, count: usize) -> Position {
        let shape = self.signature.shape(element);
        let Image { bytes, blocks, .. } = self.image;
        let block = Block {
            start: bytes.len(),
            size: count * shape.size as usize,
            align: shape.align as usize,
        };
        bytes.resize(block.start + block.size, 0);
        blocks.push(block);
        Position {
            block: blocks.len() - 1,
            offset: 0,
        }
    }

    fn header(&mut self) -> usize {
        let number = header(self.rest).unwrap_or(0);
        self.rest = &self.rest[HEADER..];
        number
    }

    fn copy(&mut self, size: usize, to: Position) {
        let bytes;
        (bytes, self.rest) = self.rest.split_at(size);
        self.write(bytes, to);
    }

    fn write(&mut self, bytes: &[u8], to: Position) {
        let start = self.image.blocks[to.block].start + to.offset;
        self.image.bytes[start..start + bytes.len()].copy_from_slice(bytes);
    }
}
