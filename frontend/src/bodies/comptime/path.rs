//! `$mach.*`, `$project.*` and `$bin.*` as expressions.

use crate::bodies::BodyChecker;
use crate::diagnostic::{Code, closest};
use crate::dialect::{ComptimePath, Lookup, Rule};
use crate::extensions;
use crate::facts::{self, Fact};
use crate::source::Span;
use crate::syntax;
use crate::typed::{ExprId, ExprKind};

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
        match facts::read(path, span, self.owner, self.env) {
            Some(Fact::Int(value)) => self.measurement(Some(value as u64), span),
            Some(Fact::Truth(holds)) => self.truth_fact(holds, span),
            Some(Fact::Text(text)) => self.add_string(text.as_bytes(), span),
            Some(Fact::Unavailable(reason)) => {
                let message = format!("`${}` is not available: {reason}", path.join("."));
                self.reject(Code::ComptimePath, span, message)
            }
            None if self.is_skipped && self.is_extension_path(path) => self.truth_fact(false, span),
            None => self.reject_unknown_path(path, span),
        }
    }

    fn truth_fact(&mut self, holds: bool, span: Span) -> ExprId {
        if self.has(Rule::TruthIsU1) {
            self.add(ExprKind::int(holds.into()), self.truth_type(), span)
        } else {
            self.measurement(Some(holds.into()), span)
        }
    }

    fn is_extension_path(&self, path: &[&str]) -> bool {
        facts::meaning(path, self.owner.dialect) == Some(ComptimePath::Extension)
    }

    /// The value of a call, if its callee is the one path that takes arguments.
    pub fn called_path(
        &mut self,
        callee: syntax::ExprId,
        args: &[syntax::ExprId],
        span: Span,
    ) -> Option<ExprId> {
        const PRODUCTS: [&str; 6] = ["low", "high_u", "high_s", "high_su", "wide_u", "wide_s"];

        let path = self.path_segments(callee)?;
        if facts::meaning(&path, self.owner.dialect)? != ComptimePath::ConstantTimeMultiply {
            return None;
        }

        if let &[product, width] = args
            && let syntax::ExprKind::Name(product) = self.node(product).kind
            && PRODUCTS.contains(&product.as_str())
        {
            match self.comptime_int(width, "the width of `ct_mul`") {
                Ok(8 | 16 | 32 | 64 | 128) => {
                    let holds = self.env.missing_timing_extension().is_none();
                    return Some(self.truth_fact(holds, span));
                }
                Ok(_) => {}
                Err(unknown) => {
                    return Some(self.add(ExprKind::Unknown(unknown), self.truth_type(), span));
                }
            }
        }
        let message = "`ct_mul` takes a product and a width of 8, 16, 32, 64 or 128 bits";
        let help = format!("the products are `{}`", PRODUCTS.join("`, `"));
        Some(self.reject_with(Code::ComptimePath, span, message, Some(&help)))
    }

    fn reject_unknown_path(&mut self, path: &[&str], span: Span) -> ExprId {
        let dialect = self.owner.dialect;
        if let Lookup::OtherVersion(meaning, other) = dialect.read::<ComptimePath>(&path.join("."))
            && meaning != ComptimePath::Reserved
        {
            self.declarations.findings().push(other.diagnostic(span));
            return self.unknown(span);
        }

        let written = format!("`${}`", path.join("."));
        let tags = facts::meaning(path, dialect).and_then(|family| facts::tags(family, dialect));

        let (message, help) = match (path, tags) {
            ([.., tag], Some(tags)) => {
                (format!("unknown tag {written}"), Some(choices(tag, &tags)))
            }
            ([.., name], _) if self.is_extension_path(path) => {
                let isa = &self.env.input.facts.target.isa;
                let known = self.env.isa().into_iter().flat_map(extensions::names);
                let help = match closest(name, known) {
                    Some(similar) => format!("did you mean `{similar}`?"),
                    None => "ask only where `$mach.build.arch` is one that has it".to_string(),
                };
                (format!("{isa} has no extension `{name}`"), Some(help))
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
