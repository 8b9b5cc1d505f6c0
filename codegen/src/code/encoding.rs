//! The bytes that stand for a [`Code`] in a build cache, in postcard's format.

use super::Code;

impl Code {
    /// Appends the encoding to `out`. Only the same build of the compiler reads it.
    pub fn encode(&self, out: &mut Vec<u8>) {
        append(self, out);
    }

    /// Reads exactly what [`Code::encode`] appended, or gives `None` if the bytes have another
    /// shape.
    pub fn decode(bytes: &[u8]) -> Option<Code> {
        let (code, rest) = postcard::take_from_bytes(bytes).ok()?;
        rest.is_empty().then_some(code)
    }
}

pub(super) fn append(value: &impl serde::Serialize, out: &mut Vec<u8>) {
    postcard::serialize_with_flavor(value, Appender(out)).expect("a vector takes any bytes");
}

/// Lets postcard write to the end of a borrowed vector, which is faster than through `io::Write`.
struct Appender<'a>(&'a mut Vec<u8>);

impl postcard::ser_flavors::Flavor for Appender<'_> {
    type Output = ();

    #[inline]
    fn try_push(&mut self, byte: u8) -> postcard::Result<()> {
        self.0.push(byte);
        Ok(())
    }

    #[inline]
    fn try_extend(&mut self, bytes: &[u8]) -> postcard::Result<()> {
        // Most numbers take one byte, for which a general copy is slow.
        match bytes {
            [byte] => self.0.push(*byte),
            _ => self.0.extend_from_slice(bytes),
        }
        Ok(())
    }

    fn finalize(self) -> postcard::Result<()> {
        Ok(())
    }
}

/// Stores a `Vec<u8>` in one copy, where serde would go through it byte by byte.
pub(super) mod bytes {
    use serde::{Deserialize, Deserializer, Serializer};

    pub fn serialize<S: Serializer>(bytes: &[u8], serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_bytes(bytes)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<u8>, D::Error> {
        <&[u8]>::deserialize(deserializer).map(<[u8]>::to_vec)
    }
}

#[cfg(test)]
mod tests {
    use mach_lower::ir;

    use crate::code::*;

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
            frame: Some(FrameLayout {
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
