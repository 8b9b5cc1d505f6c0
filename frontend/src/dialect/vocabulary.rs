//! Looks a word up in a table of spellings, and reports one that belongs to another version.

use std::ops::RangeInclusive;

use super::Dialect;
use crate::diagnostic::{Diagnostic, closest};
use crate::source::Span;

/// A set of things, such as the decorators, whose spellings depend on the version.
pub trait Vocabulary: Copy + PartialEq + 'static {
    /// What stands before and after a spelling in source, as `#[` and `]` do for a decorator.
    const AROUND: (&'static str, &'static str);

    /// Every spelling. Where a version has several for one thing, the first is the usual one.
    const SPELLINGS: &'static [Spelling<Self>];
}

/// One row of a [`Vocabulary`].
#[derive(Debug)]
pub struct Spelling<V> {
    /// What the text stands for.
    pub meaning: V,
    /// The text. A last segment `.*` stands for any name.
    pub text: &'static str,
    /// The major versions that spell it so.
    pub majors: RangeInclusive<u32>,
}

/// Declares an enum and its [`Vocabulary`], from lines of the form `Name: "text" first..=last;`.
macro_rules! vocabulary {
    (
        $(#[$doc:meta])*
        $name:ident, written $before:literal _ $after:literal:
        $($variant:ident: $($text:literal $majors:expr),+;)*
    ) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum $name {
            $($(#[doc = concat!("`", $before, $text, $after, "`")])+ $variant,)*
        }

        impl $crate::dialect::Vocabulary for $name {
            const AROUND: (&'static str, &'static str) = ($before, $after);
            const SPELLINGS: &'static [$crate::dialect::Spelling<Self>] = &[$($(
                $crate::dialect::Spelling {
                    meaning: $name::$variant,
                    text: $text,
                    majors: $majors,
                },
            )+)*];
        }
    };
}
pub(super) use vocabulary;

/// What a dialect makes of a word.
#[derive(Debug, PartialEq, Eq)]
pub enum Lookup<V> {
    /// It is this dialect's.
    Found(V),
    /// Only other versions have it. The meaning lets a caller go on after reporting it.
    OtherVersion(V, OtherSpelling),
    /// No version has it.
    Unknown,
}

/// A word of another version, with this version's.
#[derive(Debug, PartialEq, Eq)]
pub struct OtherSpelling {
    dialect: Dialect,
    majors: RangeInclusive<u32>,
    written: String,
    instead: Option<String>,
}

impl OtherSpelling {
    /// The error for the word at `span`.
    pub fn diagnostic(&self, span: Span) -> Diagnostic {
        let form = format!("`{}`", self.written);
        self.dialect
            .mismatch(self.majors.clone(), &form, self.instead.as_deref(), span)
    }
}

impl Dialect {
    /// What a word means in this dialect.
    pub fn read<V: Vocabulary>(self, word: &str) -> Lookup<V> {
        let mut other = None;
        for row in V::SPELLINGS.iter().filter(|row| row.matches(word)) {
            if row.is_of(self) {
                return Lookup::Found(row.meaning);
            }
            other.get_or_insert(row);
        }

        match other {
            Some(row) => Lookup::OtherVersion(row.meaning, self.respell(word, row)),
            None => Lookup::Unknown,
        }
    }

    /// What a word means in this dialect, if it is one of its own.
    pub fn meaning<V: Vocabulary>(self, word: &str) -> Option<V> {
        let mut own = self.spellings::<V>();
        own.find(|row| row.matches(word)).map(|row| row.meaning)
    }

    /// How this dialect spells a thing, if it has it.
    pub fn spell<V: Vocabulary>(self, meaning: V) -> Option<&'static str> {
        let mut own = self.spellings::<V>();
        own.find(|row| row.meaning == meaning).map(|row| row.text)
    }

    /// The rows of a vocabulary that this dialect has.
    pub fn spellings<V: Vocabulary>(self) -> impl Iterator<Item = &'static Spelling<V>> {
        V::SPELLINGS.iter().filter(move |row| row.is_of(self))
    }

    /// The word of this dialect that an unknown one may be a slip for.
    pub fn similar<V: Vocabulary>(self, word: &str) -> Option<&'static str> {
        closest(word, self.spellings::<V>().map(|row| row.text))
    }

    fn respell<V: Vocabulary>(self, word: &str, row: &Spelling<V>) -> OtherSpelling {
        let (before, after) = V::AROUND;
        let last_segment = word.rsplit('.').next().unwrap_or(word);
        let instead = self.spell(row.meaning);
        OtherSpelling {
            dialect: self,
            majors: row.majors.clone(),
            written: format!("{before}{word}{after}"),
            instead: instead
                .map(|text| format!("{before}{}{after}", text.replace('*', last_segment))),
        }
    }
}

impl<V> Spelling<V> {
    fn is_of(&self, dialect: Dialect) -> bool {
        self.majors.contains(&dialect.major())
    }

    fn matches(&self, word: &str) -> bool {
        match self.text.strip_suffix('*') {
            Some(head) => word
                .strip_prefix(head)
                .is_some_and(|last| !last.contains('.')),
            None => self.text == word,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dialect::*;
    use crate::source::FileId;

    /// The message and the help for a word of another version.
    fn refusal<V: Vocabulary + std::fmt::Debug>(lookup: Lookup<V>) -> String {
        let Lookup::OtherVersion(_, other) = lookup else {
            panic!("{lookup:?} is of no other version");
        };
        let error = other.diagnostic(Span::new(FileId(0), 0..0));
        format!("{}; {}", error.message, error.help.unwrap_or_default())
    }

    #[test]
    fn a_word_of_another_version_gets_this_one() {
        assert_eq!(
            refusal(Dialect::Mach7.read::<ComptimePath>("mach.os.linux")),
            "`$mach.os.linux` belongs to Mach 4 to 6, and this is Mach 7; \
             in Mach 7, write `$mach.sys.linux`"
        );
        assert_eq!(
            refusal(Dialect::Mach6.decorator("inline", Some("never"))),
            "`#[inline(\"never\")]` belongs to Mach 7, and this is Mach 6; \
             in Mach 6, write `#[noinline]`"
        );
        assert_eq!(
            refusal(Dialect::Mach5.read::<ComptimePath>("project.name")),
            "`$project.name` belongs to Mach 4, and this is Mach 5; "
        );
    }

    #[test]
    fn a_mode_is_part_of_a_decorator_only_where_the_table_says_so() {
        let read = |name, first| Dialect::Mach7.decorator(name, Some(first));
        assert_eq!(
            read("inline", "never"),
            Lookup::Found(DecoratorName::NoInline)
        );
        assert_eq!(
            read("symbol", "never"),
            Lookup::Found(DecoratorName::Symbol)
        );
        assert_eq!(read("inline", "seldom"), Lookup::Unknown);
    }

    #[test]
    fn every_spelling_reads_back_in_its_versions() {
        fn check<V: Vocabulary + std::fmt::Debug>() {
            for dialect in Dialect::ALL {
                for row in dialect.spellings::<V>() {
                    let word = row.text.replace('*', "any");
                    assert_eq!(dialect.meaning(&word), Some(row.meaning), "{word}");
                }
            }
        }
        check::<DecoratorName>();
        check::<IntrinsicName>();
        check::<ComptimePath>();
        check::<SystemTag>();
        check::<ArchTag>();
        check::<AbiTag>();
        check::<PrimitiveName>();
        check::<AsmHead>();
        check::<ManifestKey>();
        check::<TemplateVariable>();
        check::<StepVariable>();
    }
}
