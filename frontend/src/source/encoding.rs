//! The one reader and writer of byte-order marks, for sources and every other text that users save.

/// How a file stores its text, as its byte-order mark says.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Encoding {
    /// No mark. The bytes are kept as they are, whether or not they are UTF-8.
    #[default]
    Unmarked,
    /// UTF-8 after a mark.
    Utf8,
    /// Little-endian UTF-16 after a mark.
    Utf16Little,
    /// Big-endian UTF-16 after a mark.
    Utf16Big,
}

/// The text of a file, and what is needed to write it back as it was saved.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Decoded {
    /// The text without its mark. UTF-16 has become UTF-8, and other bytes are untouched.
    pub text: Vec<u8>,
    /// What the mark announced.
    pub encoding: Encoding,
    /// Broken UTF-16 was replaced by U+FFFD, so writing the text back would lose bytes.
    pub is_lossy: bool,
}

impl Decoded {
    /// Decodes the bytes of a file.
    pub fn new(mut bytes: Vec<u8>) -> Decoded {
        let encoding = [Encoding::Utf8, Encoding::Utf16Little, Encoding::Utf16Big]
            .into_iter()
            .find(|encoding| bytes.starts_with(encoding.mark()))
            .unwrap_or_default();
        bytes.drain(..encoding.mark().len());

        let (text, is_lossy) = match encoding {
            Encoding::Unmarked | Encoding::Utf8 => (bytes, false),
            Encoding::Utf16Little => from_utf16(&bytes, u16::from_le_bytes),
            Encoding::Utf16Big => from_utf16(&bytes, u16::from_be_bytes),
        };
        Decoded {
            text,
            encoding,
            is_lossy,
        }
    }
}

impl Encoding {
    /// The bytes of a file that holds decoded `text` in this encoding, mark included.
    pub fn encode(self, text: &[u8]) -> Vec<u8> {
        let mut bytes = self.mark().to_vec();
        let unit_bytes = match self {
            Encoding::Unmarked | Encoding::Utf8 => {
                bytes.extend_from_slice(text);
                return bytes;
            }
            Encoding::Utf16Little => u16::to_le_bytes,
            Encoding::Utf16Big => u16::to_be_bytes,
        };

        let text: String = characters(text).collect();
        bytes.extend(text.encode_utf16().flat_map(unit_bytes));
        bytes
    }

    fn mark(self) -> &'static [u8] {
        match self {
            Encoding::Unmarked => b"",
            Encoding::Utf8 => b"\xEF\xBB\xBF",
            Encoding::Utf16Little => b"\xFF\xFE",
            Encoding::Utf16Big => b"\xFE\xFF",
        }
    }
}

/// Drops a byte-order mark, and turns the UTF-16 that one announces into UTF-8.
pub fn decode(bytes: Vec<u8>) -> Vec<u8> {
    Decoded::new(bytes).text
}

/// The characters of decoded text. A byte that is not UTF-8 is read as Latin-1.
pub fn characters(text: &[u8]) -> impl Iterator<Item = char> {
    text.utf8_chunks().flat_map(|chunk| {
        let latin1 = chunk.invalid().iter().map(|&byte| char::from(byte));
        chunk.valid().chars().chain(latin1)
    })
}

/// The text as UTF-8, and whether any of it had to be replaced.
fn from_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> (Vec<u8>, bool) {
    let (pairs, odd_byte) = bytes.as_chunks();
    let mut text = String::with_capacity(pairs.len());
    let mut is_lossy = false;

    let decoded = char::decode_utf16(pairs.iter().map(|&pair| unit(pair))).map(Result::ok);
    for character in decoded.chain(odd_byte.iter().map(|_| None)) {
        is_lossy |= character.is_none();
        text.push(character.unwrap_or(char::REPLACEMENT_CHARACTER));
    }
    (text.into_bytes(), is_lossy)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_is_written_back_as_it_was_saved() {
        let files: [(&[u8], &[u8]); 4] = [
            (b"a\xE9", b"a\xE9"),
            (b"\xEF\xBB\xBFa\xC3\xA9", "aé".as_bytes()),
            (b"\xFF\xFEa\0\xE9\0", "aé".as_bytes()),
            (b"\xFE\xFF\xD8\x3D\xDE\x00", "😀".as_bytes()),
        ];
        for (saved, text) in files {
            let decoded = Decoded::new(saved.to_vec());
            assert_eq!((decoded.text.as_slice(), decoded.is_lossy), (text, false));
            assert_eq!(decoded.encoding.encode(text), saved);
        }
    }

    #[test]
    fn broken_utf16_is_known_to_be_lossy() {
        for saved in [&b"\xFF\xFEa\0b"[..], b"\xFF\xFEa\0\x00\xD8"] {
            let decoded = Decoded::new(saved.to_vec());
            assert_eq!(decoded.text, "a\u{FFFD}".as_bytes());
            assert!(decoded.is_lossy);
        }
    }
}
