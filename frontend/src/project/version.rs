//! Tells which version of Mach a manifest is written for, before its other keys are read.
//!
//! A manifest for a version that we do not know deserves one message, not an error for each key.

use super::document::{Field, Table};
use super::errors::{Diagnosed, diagnostic};
use super::range::VersionRange;
use crate::diagnostic::Code;
use crate::dialect::{Dialect, Lookup, Rule, Vocabulary};
use crate::source::Span;

/// The keys that tell Mach 5.0 to 5.2, which have no `mach` key, from Mach 4.
const KEYS_OF_MACH_5: [(&str, &[&str]); 4] = [
    ("target", &["default", "extensions", "env"]),
    ("profile", &["default"]),
    ("artifact", &["default"]),
    ("step", &["argv"]),
];

/// The version that a manifest is read as.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct WrittenFor {
    pub dialect: Dialect,
    /// It is from just before 7.0: it asks for Mach 6, and has some or all of 7's spellings.
    pub is_transitional: bool,
}

impl WrittenFor {
    pub fn exactly(dialect: Dialect) -> WrittenFor {
        WrittenFor {
            dialect,
            is_transitional: false,
        }
    }

    /// The dialects whose spellings count, its own first.
    pub fn dialects(self) -> impl Iterator<Item = Dialect> {
        let previous = self.is_transitional.then_some(Dialect::Mach6);
        [self.dialect].into_iter().chain(previous)
    }

    /// Whether a rule that permits something holds.
    pub fn allows(self, rule: Rule) -> bool {
        self.dialects().any(|dialect| dialect.has(rule))
    }

    /// Whether a rule that forbids something holds.
    pub fn demands(self, rule: Rule) -> bool {
        self.dialects().all(|dialect| dialect.has(rule))
    }

    pub fn read<V: Vocabulary>(self, word: &str) -> Lookup<V> {
        match self.dialects().find_map(|dialect| dialect.meaning(word)) {
            Some(meaning) => Lookup::Found(meaning),
            None => self.dialect.read(word),
        }
    }
}

/// What a manifest says about its version.
pub struct Detected {
    /// How it is read when it is the root.
    pub written_for: WrittenFor,
    /// Every dialect that may build it.
    admitted: Vec<Dialect>,
    /// What shows the version.
    pub span: Span,
}

/// `has_lock` says whether a `mach.lock` is beside the manifest.
pub fn detect(root: &Table<'_>, has_lock: bool) -> Diagnosed<Detected> {
    refuse_before_mach_4(root)?;
    let project = root.get("project").and_then(|field| field.table());
    let key = |name| project.as_ref()?.get(name);
    let work = if key("out").is_none() {
        key("work")
    } else {
        None
    };
    let of_mach_5 = if has_lock { None } else { sign_of_mach_5(root) };
    let mach = key("mach");

    // The dialects that the spellings suit, and those that the manifest asks for.
    let spelled: &[Dialect] = match (&work, &of_mach_5) {
        (Some(_), _) => &[Dialect::Mach7],
        (None, Some(_)) => &[Dialect::Mach5, Dialect::Mach6],
        (None, None) => &[Dialect::Mach4, Dialect::Mach5, Dialect::Mach6],
    };
    let mut admitted = match &mach {
        Some(field) => asked_for(field)?,
        None if work.is_some() => vec![Dialect::Mach7],
        None if of_mach_5.is_some() => vec![Dialect::Mach5],
        None => vec![Dialect::Mach4, Dialect::Mach5],
    };

    let is_transitional = work.is_some() && admitted.last() == Some(&Dialect::Mach6);
    if is_transitional {
        admitted.push(Dialect::Mach7);
    }
    let suited = admitted.iter().find(|dialect| spelled.contains(dialect));
    let sign = mach.or(work).or(of_mach_5);
    Ok(Detected {
        written_for: WrittenFor {
            dialect: *suited.unwrap_or(&admitted[0]),
            is_transitional,
        },
        admitted,
        span: match sign {
            Some(field) => field.key_span.to(field.span),
            None => project.map_or(root.span, |project| project.span),
        },
    })
}

impl Detected {
    /// How the manifest is read as a dependency. One version of Mach builds a whole program.
    pub fn as_dependency_of(&self, root: WrittenFor) -> Diagnosed<WrittenFor> {
        let shared = root.dialects().find(|it| self.admitted.contains(it));
        match shared {
            Some(_) if self.written_for.is_transitional => Ok(self.written_for),
            Some(dialect) => Ok(WrittenFor::exactly(dialect)),
            None => {
                let (theirs, ours) = (self.written_for.dialect, root.dialect);
                let message =
                    format!("this dependency is written for {theirs}, and the project for {ours}");
                let mut error = diagnostic(Code::Dialect, Some(self.span), message);
                error.help(format!("use a release of it that was written for {ours}"));
                Err(error)
            }
        }
    }
}

/// The dialects that `[project].mach` admits, oldest first. There is at least one.
fn asked_for(field: &Field<'_>) -> Diagnosed<Vec<Dialect>> {
    let text = field.text().unwrap_or_default();
    let (admitted, lowest): (Vec<Dialect>, u64) = match text.parse::<VersionRange>() {
        Ok(range) => {
            let all = Dialect::ALL.into_iter();
            let admitted = all.filter(|it| range.admits_major(it.major().into()));
            (admitted.collect(), range.lowest_major())
        }
        // A bare version is the oldest compiler that builds a 4.x project. Any other text gets its
        // error once the keys are read.
        Err(_) => {
            let major = first_number(text).max(Dialect::Mach4.major());
            (Vec::from_iter(Dialect::from_major(major)), major.into())
        }
    };
    if !admitted.is_empty() {
        return Ok(admitted);
    }

    let (first, last) = (Dialect::ALL[0].major(), Dialect::LATEST.major());
    let span = Some(field.key_span.to(field.span));
    let known = format!("this compiler implements Mach {first} to {last}");
    if lowest <= last.into() {
        let message = format!("no version that `{text}` admits is known: {known}");
        return Err(diagnostic(Code::Dialect, span, message));
    }
    let message = format!("this manifest is written for Mach {lowest} or later, and {known}");
    let mut error = diagnostic(Code::Dialect, span, message);
    error.label("it asks for a later compiler");
    error.help("use an earlier release of this project, or a later compiler");
    Err(error)
}

fn first_number(text: &str) -> u32 {
    let mut runs = text.split(|c: char| !c.is_ascii_digit());
    let digits = runs.find(|digits| !digits.is_empty());
    digits.map_or(0, |digits| digits.parse().unwrap_or(u32::MAX))
}

fn sign_of_mach_5<'a>(root: &Table<'a>) -> Option<Field<'a>> {
    for (section, keys) in KEYS_OF_MACH_5 {
        for table in root.tables(section) {
            if let Some(field) = keys.iter().find_map(|key| table.get(key)) {
                return Some(field);
            }
        }
    }
    let artifacts = root.tables("artifact");
    let mut outputs = artifacts.iter().filter_map(|table| table.get("out"));
    outputs.find(|out| {
        out.text()
            .is_some_and(|it| it.contains("{artifact.suffix}"))
    })
}

/// One key of that time may be a slip; two are a manifest from before 4.0.
fn refuse_before_mach_4(root: &Table<'_>) -> Diagnosed<()> {
    let Some(project) = root.get("project").and_then(|field| field.table()) else {
        return Ok(());
    };
    let keys = ["dep", "target", "obj", "dir_src", "dir_out", "dir_dep"];
    let sections = ["bin", "lib", "deps", "targets"];
    let mut signs: Vec<Field<'_>> = keys.iter().filter_map(|key| project.get(key)).collect();
    signs.extend(sections.iter().filter_map(|section| root.get(section)));
    let [first, _, ..] = signs.as_slice() else {
        return Ok(());
    };

    let message = "this manifest is written for Mach 3 or earlier, which this compiler cannot read";
    let mut error = diagnostic(Code::Dialect, Some(first.key_span), message);
    error.label("Mach 4 has no such key");
    error.help("`mach init` in an empty folder writes a manifest to start from");
    Err(error)
}
