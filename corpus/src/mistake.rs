//! What can be wrong with a piece of a suite's text. Its reader adds the place, which makes it a
//! [`Problem`](crate::Problem).

use std::{fmt, io};

/// The newest version of the formats of a suite: cases, configurations, status and results.
pub const FORMAT_VERSION: u32 = 1;

#[derive(Debug)]
pub enum Mistake {
    Misspelled {
        what: &'static str,
        word: String,
        meant: String,
    },
    Unknown {
        what: &'static str,
        word: String,
        known: String,
    },
    Expected(&'static str),
    RepeatedModule {
        name: String,
    },
    UndeclaredModule {
        dependency: String,
    },
    PathOutsideModule {
        written: String,
    },
    MissingEntry {
        entry: String,
    },
    RepeatedFile {
        path: String,
    },
    SeveralSpans,
    CaretsWithoutCode,
    MarkWithoutCode,
    SingleHash {
        tag: String,
    },
    MissingValue {
        directive: &'static str,
    },
    BadValue {
        directive: &'static str,
        reason: Box<Mistake>,
    },
    TextAfterString,
    OpenQuote,
    BadDuration {
        reason: &'static str,
    },
    UnknownDialect {
        first: u32,
        last: u32,
    },
    MissingCompanion {
        written: String,
        error: io::Error,
    },
    OpenString,
    UnknownEscape,
    NewerFormat {
        version: u32,
    },
}

impl fmt::Display for Mistake {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Mistake::Misspelled { what, word, meant } => {
                write!(f, "unknown {what} `{word}`; did you mean `{meant}`?")
            }
            Mistake::Unknown { what, word, known } => {
                write!(f, "unknown {what} `{word}`; expected one of: {known}")
            }
            Mistake::Expected(form) => write!(f, "expected {form}"),
            Mistake::RepeatedModule { name } => write!(f, "there is already a module `{name}`"),
            Mistake::UndeclaredModule { dependency } => {
                write!(f, "no module `{dependency}` is declared before this one")
            }
            Mistake::PathOutsideModule { written } => {
                write!(f, "`{written}` is not the path of a file inside the module")
            }
            Mistake::MissingEntry { entry } => {
                write!(f, "the entry `{entry}` is not a file of its module")
            }
            Mistake::RepeatedFile { path } => write!(f, "the module already has `{path}`"),
            Mistake::SeveralSpans => write!(f, "give each span a comment line of its own"),
            Mistake::CaretsWithoutCode => write!(f, "there is no line of code above these carets"),
            Mistake::MarkWithoutCode => write!(f, "there is no line of code above this mark"),
            Mistake::SingleHash { tag } => write!(
                f,
                "a section's tag is written `## {tag}`; reword the comment if it is no tag"
            ),
            Mistake::MissingValue { directive } => write!(f, "`{directive}` needs a value"),
            Mistake::BadValue { directive, reason } => {
                write!(f, "bad value for `{directive}`: {reason}")
            }
            Mistake::TextAfterString => write!(f, "there is text after the closing quote"),
            Mistake::OpenQuote => write!(f, "a quote is not closed"),
            Mistake::BadDuration { reason } => write!(f, "{reason}"),
            Mistake::UnknownDialect { first, last } => {
                write!(f, "expected a number from {first} to {last}")
            }
            Mistake::MissingCompanion { written, error } => {
                write!(f, "cannot find `{written}`: {error}")
            }
            Mistake::OpenString => write!(f, "the string has no closing quote"),
            Mistake::UnknownEscape => {
                write!(f, r#"the escapes are \n, \t, \r, \0, \\, \", \' and \xHH"#)
            }
            Mistake::NewerFormat { version } => write!(
                f,
                "the file has format version {version}, and this mach reads version {FORMAT_VERSION}"
            ),
        }
    }
}

impl From<Mistake> for String {
    fn from(mistake: Mistake) -> String {
        mistake.to_string()
    }
}

/// The mistake of a `word` that is none of the `known` ones.
pub fn unknown<'a>(
    what: &'static str,
    word: &str,
    known: impl IntoIterator<Item = &'a str>,
) -> Mistake {
    let known: Vec<&str> = known.into_iter().collect();
    let distance = |name: &str| strsim::osa_distance(&word.to_lowercase(), &name.to_lowercase());
    let closest = known.iter().min_by_key(|name| distance(name));

    match closest {
        Some(&meant) if distance(meant) <= 2 => Mistake::Misspelled {
            what,
            word: word.into(),
            meant: meant.into(),
        },
        _ => Mistake::Unknown {
            what,
            word: word.into(),
            known: known.join(", "),
        },
    }
}

pub fn check_version(version: u32) -> Result<(), Mistake> {
    match version {
        1..=FORMAT_VERSION => Ok(()),
        _ => Err(Mistake::NewerFormat { version }),
    }
}
