//! The bytes that stand for a [`Code`] in a build cache: its fields in order, numbers in LEB128.

use mach_lower::ir;

use super::{Code, Frame, Positions, Relocation, RelocationKind, RelocationTarget, SavedRegister};

impl Code {
    /// Appends the encoding to `out`. Only the same build of the compiler reads it.
    pub fn encode(&self, out: &mut Vec<u8>) {
        let writer = &mut Writer(out);
        writer.bytes(&self.bytes);
        writer.list(&self.relocations, Relocation::encode);
        self.positions.encode(writer);
        writer.list(self.frame.as_slice(), Frame::encode);
    }

    /// Reads exactly what [`Code::encode`] appended, or gives `None` if the bytes have another shape.
    pub fn decode(bytes: &[u8]) -> Option<Code> {
        let reader = &mut Reader(bytes);
        let code = Code {
            bytes: reader.bytes()?.to_vec(),
            relocations: reader.list(Relocation::decode)?,
            positions: Positions::decode(reader)?,
            frame: if reader.unsigned()? == 0 {
                None
            } else {
                Some(Frame::decode(reader)?)
            },
        };
        reader.0.is_empty().then_some(code)
    }
}

impl Relocation {
    fn encode(&self, writer: &mut Writer) {
        writer.unsigned(self.offset);
        writer.unsigned(self.kind.0);
        match &self.target {
            RelocationTarget::Ref(reference) => {
                writer.unsigned(0u32);
                writer.unsigned(reference.0);
            }
            RelocationTarget::Name(name) => {
                writer.unsigned(1u32);
                writer.bytes(name.as_bytes());
            }
            RelocationTarget::Offset(offset) => {
                writer.unsigned(2u32);
                writer.unsigned(*offset);
            }
        }
        writer.signed(self.addend);
    }

    fn decode(reader: &mut Reader) -> Option<Relocation> {
        Some(Relocation {
            offset: reader.unsigned()?,
            kind: RelocationKind(reader.unsigned()?),
            target: match reader.unsigned()? {
                0 => RelocationTarget::Ref(ir::Ref(reader.unsigned()?)),
                1 => RelocationTarget::Name(str::from_utf8(reader.bytes()?).ok()?.into()),
                2 => RelocationTarget::Offset(reader.unsigned()?),
                _ => return None,
            },
            addend: reader.wide_signed()?,
        })
    }
}

impl Frame {
    fn encode(&self, writer: &mut Writer) {
        writer.unsigned(self.record_pushed);
        writer.unsigned(self.pointer_set);
        writer.list(&self.saved, |saved, writer| {
            writer.unsigned(saved.from);
            writer.unsigned(saved.register);
            writer.signed(saved.offset);
        });
        // Slots lie at or below the frame pointer, which leaves 1 to mean none.
        writer.list(&self.slots, |slot, writer| writer.signed(slot.unwrap_or(1)));
    }

    fn decode(reader: &mut Reader) -> Option<Frame> {
        Some(Frame {
            record_pushed: reader.unsigned()?,
            pointer_set: reader.unsigned()?,
            saved: reader.list(|reader| {
                let from = reader.unsigned()?;
                Some(SavedRegister {
                    from,
                    register: reader.unsigned()?.try_into().ok()?,
                    offset: reader.signed()?,
                })
            })?,
            slots: reader.list(|reader| {
                reader
                    .signed()
                    .map(|offset| (offset != 1).then_some(offset))
            })?,
        })
    }
}

pub(super) struct Writer<'a>(pub &'a mut Vec<u8>);

impl Writer<'_> {
    pub fn unsigned(&mut self, value: impl Into<u64>) {
        let mut value = value.into();
        while value >= 0x80 {
            self.0.push(value as u8 | 0x80);
            value >>= 7;
        }
        self.0.push(value as u8);
    }

    pub fn signed(&mut self, value: impl Into<i64>) {
        let value = value.into();
        self.unsigned((value << 1 ^ value >> 63) as u64);
    }

    pub fn bytes(&mut self, bytes: &[u8]) {
        self.unsigned(bytes.len() as u64);
        self.0.extend_from_slice(bytes);
    }

    fn list<T>(&mut self, items: &[T], encode: impl Fn(&T, &mut Self)) {
        self.unsigned(items.len() as u64);
        items.iter().for_each(|item| encode(item, self));
    }
}

pub(super) struct Reader<'a>(pub &'a [u8]);

impl<'a> Reader<'a> {
    pub fn unsigned(&mut self) -> Option<u32> {
        self.wide_unsigned()?.try_into().ok()
    }

    pub fn signed(&mut self) -> Option<i32> {
        self.wide_signed()?.try_into().ok()
    }

    pub fn bytes(&mut self) -> Option<&'a [u8]> {
        let length = self.unsigned()?;
        self.0.split_off(..length as usize)
    }

    fn wide_unsigned(&mut self) -> Option<u64> {
        let mut value = 0;
        for shift in (0..64).step_by(7) {
            let byte = *self.0.split_off_first()?;
            value |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Some(value);
            }
        }
        None
    }

    fn wide_signed(&mut self) -> Option<i64> {
        self.wide_unsigned()
            .map(|value| (value >> 1) as i64 ^ -((value & 1) as i64))
    }

    fn list<T>(&mut self, decode: impl Fn(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        let count = self.unsigned()? as usize;
        // An item takes a byte at least, which bounds what a damaged count can reserve.
        let mut items = Vec::with_capacity(count.min(self.0.len()));
        for _ in 0..count {
            items.push(decode(self)?);
        }
        Some(items)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sample() -> (Code, Vec<u8>) {
        let targets = [
            RelocationTarget::Ref(ir::Ref(300)),
            RelocationTarget::Name("main".into()),
            RelocationTarget::Offset(8),
        ];
        let relocation = |(target, addend)| Relocation {
            offset: 129,
            kind: RelocationKind(283),
            target,
            addend,
        };
        let mut code = Code {
            bytes: (0..=255).collect(),
            relocations: targets
                .into_iter()
                .zip([i64::MIN, -4, i64::MAX])
                .map(relocation)
                .collect(),
            positions: Positions::default(),
            frame: Some(Frame {
                record_pushed: 1,
                pointer_set: 4,
                saved: vec![SavedRegister {
                    from: 9,
                    register: 72,
                    offset: -16,
                }],
                slots: vec![Some(-4096), None, Some(0)],
            }),
        };
        [(4, 7), (9, 7), (20, 2), (200, 900)]
            .into_iter()
            .for_each(|(offset, inst)| code.positions.push(offset, inst));
        let mut bytes = Vec::new();
        code.encode(&mut bytes);
        (code, bytes)
    }

    #[test]
    fn decoding_undoes_encoding() {
        let (code, bytes) = sample();
        let decoded = Code::decode(&bytes).unwrap();
        assert_eq!(decoded, code);
        assert_eq!(
            decoded.positions.iter().collect::<Vec<_>>(),
            [(4, 7), (20, 2), (200, 900)]
        );
    }

    #[test]
    fn damaged_bytes_never_decode_to_the_original() {
        let (code, bytes) = sample();
        for index in 0..bytes.len() {
            assert_eq!(Code::decode(&bytes[..index]), None);
            let mut damaged = bytes.clone();
            damaged[index] ^= 0xff;
            assert_ne!(Code::decode(&damaged).as_ref(), Some(&code));
        }
    }
}
