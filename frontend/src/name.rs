//! Interned identifiers. The words that the compiler looks for are constants.

use std::cell::Cell;
use std::fmt;
use std::hash::BuildHasher;
use std::sync::LazyLock;

use rustc_hash::FxBuildHasher;

use crate::intern::Interner;

/// A text that is compared and hashed as a number, and lives as long as the process.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Name(u32);

static NAMES: LazyLock<Interner<&'static [u8], &'static str>> = LazyLock::new(|| {
    // Growing the table reads the text of every name again.
    let names = Interner::with_capacity(12_000);
    for &word in WORDS {
        names.intern(word.as_bytes(), || (word.as_bytes(), word));
    }
    names
});

/// How many names a thread remembers.
const RECENT_COUNT: usize = 8192;

thread_local! {
    /// Short names that this thread has met, each at the place that its hash gives. They spare the
    /// shared table's lock, and reading its text to compare.
    static RECENT: Box<[Cell<Recent>]> = vec![Cell::new(NO_NAME); RECENT_COUNT].into();
}

/// A name of up to 24 bytes, known by its length and by three pieces that cover its text.
#[derive(Clone, Copy)]
struct Recent {
    first: u64,
    middle: u64,
    last: u64,
    length: u32,
    name: Name,
}

const NO_NAME: Recent = Recent {
    first: 0,
    middle: 0,
    last: 0,
    length: 0,
    name: Name::EMPTY,
};

/// The first, middle and last `SIZE` bytes of a text, which may overlap.
#[inline(always)]
fn pieces<const SIZE: usize>(text: &[u8]) -> (u64, u64, u64) {
    let piece = |start: usize| {
        let mut bytes = [0; 8];
        bytes[..SIZE].copy_from_slice(&text[start..start + SIZE]);
        u64::from_le_bytes(bytes)
    };
    let last = text.len() - SIZE;
    (piece(0), piece(last / 2), piece(last))
}

impl Name {
    /// The name with this text.
    #[inline]
    pub fn new(text: impl AsRef<[u8]>) -> Name {
        let text = text.as_ref();
        let (first, middle, last) = match text.len() {
            1..4 => pieces::<1>(text),
            4..8 => pieces::<4>(text),
            8..=24 => pieces::<8>(text),
            _ => return Name::intern(text),
        };
        let length = text.len() as u32;
        let index = FxBuildHasher.hash_one((first, middle, last)) as usize % RECENT_COUNT;

        // The lexer comes here for every word. Comparing word by word keeps them in registers.
        let known = RECENT.with(|recent| recent[index].get());
        let difference = (known.first ^ first) | (known.middle ^ middle) | (known.last ^ last);
        if difference == 0 && known.length == length {
            return known.name;
        }

        let name = Name::intern(text);
        let met = Recent {
            first,
            middle,
            last,
            length,
            name,
        };
        RECENT.with(|recent| recent[index].set(met));
        name
    }

    #[inline(never)]
    fn intern(text: &[u8]) -> Name {
        Name(NAMES.intern(text, || {
            let kept: &'static str = String::from_utf8_lossy(text).into_owned().leak();
            (kept.as_bytes(), kept)
        }))
    }

    /// Its text.
    pub fn as_str(self) -> &'static str {
        NAMES.get(self.0)
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

impl fmt::Debug for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

macro_rules! words {
    ($($constant:ident = $text:literal,)*) => {
        const WORDS: &[&str] = &[$($text,)*];

        #[allow(non_camel_case_types, clippy::upper_case_acronyms)]
        enum Word {
            $($constant,)*
        }

        impl Name {
            $(
                #[doc = concat!("The name \"", $text, "\".")]
                pub const $constant: Name = Name(Word::$constant as u32);
            )*
        }
    };
}

words! {
    EMPTY = "", UNDERSCORE = "_", ASM = "asm", BRK = "brk", CNT = "cnt", DEF = "def", EXT = "ext",
    FIN = "fin", FOR = "for", FUN = "fun", FWD = "fwd", IF = "if", NIL = "nil", OR = "or",
    PUB = "pub", REC = "rec", RET = "ret", TEST = "test", UNI = "uni", USE = "use", VAL = "val",
    VAR = "var", EACH = "each", IN = "in", TAG = "tag", SEL = "sel", AS = "as", U8 = "u8",
    U16 = "u16", U32 = "u32", U64 = "u64", I8 = "i8", I16 = "i16", I32 = "i32", I64 = "i64",
    F32 = "f32", F64 = "f64", PTR = "ptr", LEN = "len", NAME = "name", TYPE = "type",
    OFFSET = "offset", ERROR = "error", FIELDS = "fields", ELSE = "else", ELIF = "elif",
    WHILE = "while", LOOP = "loop", RETURN = "return", BREAK = "break", CONTINUE = "continue",
    DEFER = "defer", LET = "let", CONST = "const",
}

#[cfg(test)]
mod tests {
    use super::Name;

    #[test]
    fn texts_that_differ_in_one_byte_or_in_length_are_different_names() {
        for length in 0..30 {
            for place in 0..=length {
                let mut text = vec![b'a'; length];
                if let Some(byte) = text.get_mut(place) {
                    *byte = b'b';
                }
                let name = Name::new(&text);
                assert_eq!(name.as_str().as_bytes(), text);
                assert_eq!(name, Name::new(&text));
            }
        }
    }
}
