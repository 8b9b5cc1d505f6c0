//! Interned identifiers. The words that the compiler looks for are constants.

use std::cell::RefCell;
use std::fmt;
use std::sync::LazyLock;

use rustc_hash::FxHashMap;

use crate::intern::Interner;

/// A text that is compared and hashed as a number, and lives as long as the process.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Name(u32);

static NAMES: LazyLock<Interner<&'static [u8], &'static str>> = LazyLock::new(|| {
    let names = Interner::default();
    for &word in WORDS {
        names.intern(word.as_bytes(), || (word.as_bytes(), word));
    }
    names
});

thread_local! {
    /// Spares the shared table's lock for every name that this thread has met.
    static SEEN: RefCell<FxHashMap<&'static [u8], Name>> = RefCell::default();
}

impl Name {
    /// The name with this text.
    pub fn new(text: impl AsRef<[u8]>) -> Name {
        let text = text.as_ref();
        SEEN.with_borrow_mut(|seen| {
            if let Some(&name) = seen.get(text) {
                return name;
            }
            let name = Name(NAMES.intern(text, || {
                let kept: &'static str = String::from_utf8_lossy(text).into_owned().leak();
                (kept.as_bytes(), kept)
            }));
            seen.insert(name.as_str().as_bytes(), name);
            name
        })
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
