//! Recognises a manifest of another dialect, which deserves one message and not an error for each key.

use super::document::{Field, Table};
use crate::diagnostic::{Code, Diagnostic};

/// The keys that each section gained after 4.x.
const LATER_KEYS: [(&str, &[&str]); 4] = [
    ("target", &["default", "extensions", "env"]),
    ("profile", &["default"]),
    ("artifact", &["default"]),
    ("step", &["argv"]),
];

pub fn later_dialect(root: &Table<'_>) -> Option<Diagnostic> {
    let (field, what) = root.document.leniently(|| evidence(root))?;
    let message =
        "this manifest is written for Mach 5 or later, and this compiler implements Mach 4.x";
    let mut error = Diagnostic::new(Code::Dialect, field.key_span.to(field.span), message);
    error
        .label(what)
        .help("use a release of this project that was written for Mach 4.x, or a Mach 5 compiler");
    Some(error)
}

/// One such key may be a slip; two are a manifest of the time before 4.0.
pub fn earlier_dialect(root: &Table<'_>) -> Option<Diagnostic> {
    let project = root.document.leniently(|| root.get("project")?.table())?;
    let keys = ["dep", "target", "obj", "dir_src", "dir_out", "dir_dep"]
        .iter()
        .filter_map(|key| project.get(key));
    let mut signs = keys.chain(
        ["bin", "lib", "deps", "targets"]
            .iter()
            .filter_map(|section| root.get(section)),
    );
    let (first, _) = signs.next().zip(signs.next())?;
    let message =
        "this manifest is written for Mach 3 or earlier, and this compiler implements Mach 4.x";
    let mut error = Diagnostic::new(Code::Dialect, first.key_span, message);
    error
        .label("Mach 4 has no such key")
        .help("`mach init` in an empty folder writes a manifest to start from");
    Some(error)
}

fn evidence<'a>(root: &Table<'a>) -> Option<(Field<'a>, &'static str)> {
    let range = root
        .get("project")
        .and_then(|project| project.table()?.get("mach"));
    let range = range.filter(|range| {
        range
            .text()
            .and_then(major_version)
            .is_some_and(|major| major >= 5)
    });
    let key = || {
        let in_table =
            |table: &Table<'a>, keys: &[&str]| keys.iter().find_map(|key| table.get(key));
        LATER_KEYS.iter().find_map(|(section, keys)| {
            root.tables(section)
                .iter()
                .find_map(|table| in_table(table, keys))
        })
    };
    let suffix = || {
        let mut outputs = root
            .tables("artifact")
            .into_iter()
            .filter_map(|artifact| artifact.get("out"));
        outputs.find(|out| {
            out.text()
                .is_some_and(|text| text.contains("{artifact.suffix}"))
        })
    };
    range
        .map(|field| (field, "it asks for a later compiler"))
        .or_else(|| key().map(|field| (field, "this key came with Mach 5")))
        .or_else(|| suffix().map(|field| (field, "`{artifact.suffix}` came with Mach 5")))
}

/// The first number of a range such as `^5.3` or `>=6, <7`.
fn major_version(range: &str) -> Option<u32> {
    range
        .split(|c: char| !c.is_ascii_digit())
        .find(|digits| !digits.is_empty())?
        .parse()
        .ok()
}
