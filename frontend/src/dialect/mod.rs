//! The major versions of Mach, and the one table of what differs between them.
//!
//! No other code compares version numbers. It asks whether a dialect [has](Dialect::has) a
//! [`Rule`], or how it [reads](Dialect::read) and [spells](Dialect::spell) a word of a
//! [`Vocabulary`].

mod manifest;
mod rules;
mod spellings;
mod vocabulary;

use std::fmt;
use std::ops::RangeInclusive;

pub use manifest::{
    ArtifactKindName, ManifestKey, ObjectFormatName, StepVariable, SubsystemName, TemplateVariable,
};
pub use rules::Rule;
pub use spellings::{
    AbiTag, ArchTag, AsmHead, ComptimePath, DecoratorName, IntrinsicName, PrimitiveName, SystemTag,
};
pub use vocabulary::{Lookup, OtherSpelling, Spelling, Vocabulary};

use crate::diagnostic::{Code, Diagnostic};
use crate::source::Span;

/// A major version of Mach. Each package of a program has its own.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Dialect {
    /// Mach 4.x, which applies wherever nothing names a version.
    #[default]
    Mach4 = 4,
    /// Mach 5.x.
    Mach5,
    /// Mach 6.x.
    Mach6,
    /// Mach 7.x.
    Mach7,
}

impl Dialect {
    /// Every dialect, oldest first.
    pub const ALL: [Dialect; 4] = [
        Dialect::Mach4,
        Dialect::Mach5,
        Dialect::Mach6,
        Dialect::Mach7,
    ];

    /// The newest dialect.
    pub const LATEST: Dialect = Dialect::Mach7;

    /// The dialect of a major version, if this compiler knows it.
    pub fn from_major(major: u32) -> Option<Dialect> {
        Dialect::ALL
            .into_iter()
            .find(|dialect| dialect.major() == major)
    }

    /// The major version, such as 7.
    pub fn major(self) -> u32 {
        self as u32
    }

    /// What `$mach.version` reads. A dialect stands for every release of its major version.
    pub fn version(self) -> &'static str {
        match self {
            Dialect::Mach4 => "4.26.0",
            Dialect::Mach5 => "5.3.0",
            Dialect::Mach6 => "6.0.0",
            Dialect::Mach7 => "7.0.0",
        }
    }

    /// Whether a rule holds in this dialect.
    pub fn has(self, rule: Rule) -> bool {
        rule.majors().contains(&self.major())
    }

    /// The error for a `form`, such as "a `tag`", that needs a rule which this dialect lacks.
    ///
    /// `instead` is what this dialect has for it, if anything.
    pub fn refuse(self, rule: Rule, form: &str, instead: Option<&str>, span: Span) -> Diagnostic {
        self.mismatch(rule.majors(), form, instead, span)
    }

    fn mismatch(
        self,
        majors: RangeInclusive<u32>,
        form: &str,
        instead: Option<&str>,
        span: Span,
    ) -> Diagnostic {
        let owners = match majors.into_inner() {
            (first, last) if first == last => format!("Mach {first}"),
            (first, last) if first + 1 == last => format!("Mach {first} and {last}"),
            (first, last) => format!("Mach {first} to {last}"),
        };
        let message = format!("{form} belongs to {owners}, and this is {self}");

        let mut error = Diagnostic::new(Code::OtherVersion, span, message);
        match instead {
            Some(instead) => error.help(format!("in {self}, write `{instead}`")),
            None => error.note("the manifest chooses the version, or `--dialect` for a lone file"),
        };
        error
    }
}

/// Such as "Mach 7".
impl fmt::Display for Dialect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Mach {}", self.major())
    }
}
