//! `$mach.*`, `$project.*` and `$bin.*` as expressions.

use crate::bodies::BodyChecker;
use crate::diagnostic::{Code, closest};
use crate::facts::{self, Fact};
use crate::source::Span;
use crate::syntax;
use crate::typed::ExprId;

impl BodyChecker<'_, '_> {
    /// The segments of an expression that is `$name` and any number of members, without
    /// parentheses.
    pub fn path_segments(&self, id: syntax::ExprId) -> Option<Vec<&'static str>> {
        if !self.env.sources.text(self.node(id).span).starts_with(b"$") {
            return None;
        }
        facts::path_segments(self.owner.tree, id)
    }

    pub fn comptime_path(&mut self, path: &[&str], span: Span) -> ExprId {
        match facts::read(path, self.owner.dialect, self.env.input) {
            Some(Fact::Int(value)) => self.measurement(Some(value as u64), span),
            Some(Fact::Text(text)) => self.add_string(text.as_bytes(), span),
            Some(Fact::Unavailable(reason)) => {
                let message = format!("`${}` is not available: {reason}", path.join("."));
                self.reject(Code::ComptimePath, span, message)
            }
            None => self.reject_unknown_path(path, span),
        }
    }

    fn reject_unknown_path(&mut self, path: &[&str], span: Span) -> ExprId {
        let dialect = self.owner.dialect;
        let written = format!("`${}`", path.join("."));
        let tags = facts::meaning(path, dialect).and_then(|family| facts::tags(family, dialect));

        let (message, help) = match (path, tags) {
            ([.., tag], Some(tags)) => {
                (format!("unknown tag {written}"), Some(choices(tag, &tags)))
            }
            (["mach", "build", fact], _) => {
                let help = choices(fact, &facts::build_facts(dialect));
                (format!("unknown path {written}"), Some(help))
            }
            (["mach" | "project" | "bin", ..], _) => (format!("unknown path {written}"), None),
            _ => {
                let help = "comptime parameters are referenced without `$`; \
                            comptime paths are rooted: `$mach`, `$project`, `$bin`";
                (
                    format!("{written} is no comptime path"),
                    Some(help.to_string()),
                )
            }
        };
        self.reject_with(Code::ComptimePath, span, message, help.as_deref())
    }
}

/// The known word that is close to this one, or else all of them.
fn choices(word: &str, known: &[&'static str]) -> String {
    match closest(word, known.iter().copied()) {
        Some(name) => format!("did you mean `{name}`?"),
        None => format!("there are `{}`", known.join("`, `")),
    }
}
