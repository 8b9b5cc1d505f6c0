//! The keys by which `#[expect]` and a profile's `allow` name warnings.

use super::{Code, closest};

/// Every key, with its code if this compiler raises that warning.
const KEYS: [(&str, Option<Code>); 12] = [
    ("import.unused", Some(Code::UnusedImport)),
    ("decl.deprecated", Some(Code::Deprecated)),
    ("float.inexact", Some(Code::InexactFloat)),
    ("expect.unfulfilled", Some(Code::UnfulfilledExpectation)),
    ("doc.lint", Some(Code::Docstring)),
    ("vector.scalarize", None),
    ("target.skipped", None),
    ("target.default_deprecated", None),
    ("target.native_fallback", None),
    ("fwd.instances", None),
    ("debug.dropped", None),
    ("secret.target_unenforceable", None),
];

pub fn key(code: Code) -> Option<&'static str> {
    let row = KEYS.iter().find(|(_, keyed)| *keyed == Some(code));
    row.map(|&(key, _)| key)
}

/// The codes of the warnings that a key or a family of keys names.
pub fn codes(word: &str) -> impl Iterator<Item = Code> {
    let named = KEYS.iter().filter(move |(key, _)| covers(word, key));
    named.filter_map(|&(_, code)| code)
}

/// What to write instead of a word that is neither a key nor a family; `None` if it is one.
pub fn help_if_unknown(word: &str) -> Option<String> {
    let keys = KEYS.map(|(key, _)| key);
    if keys.iter().any(|key| covers(word, key)) {
        return None;
    }
    Some(match closest(word, keys) {
        Some(key) => format!("did you mean `{key}`?"),
        None => format!("the warnings are `{}`", keys.join("`, `")),
    })
}

/// A family is the part of a key before its dot.
fn covers(word: &str, key: &str) -> bool {
    key.strip_prefix(word)
        .is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
}
