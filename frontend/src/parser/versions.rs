//! Reports a form that belongs to another major version of Mach.

use super::{Failed, Parser};
use crate::diagnostic::{Code, Diagnostic};
use crate::dialect::{Dialect, Rule};
use crate::lexer::TokenKind;
use crate::name::Name;
use crate::source::Span;

impl Parser<'_> {
    /// Reports the next token, which does not fit, if it would in another version.
    pub(super) fn report_other_version(&mut self) -> bool {
        let (before, token, next) = (self.behind(1), self.peek(), self.ahead(1));
        let is_sel = before.name == Name::SEL && token.kind == TokenKind::Ident;
        if is_sel && !self.dialect.has(Rule::Tags) {
            self.later_dialect(self.span_of(before), "`sel` is");
            return true;
        }
        if token.kind != TokenKind::Colon || token.end != next.start {
            return false;
        }

        // The lexer joins these two tokens in the versions that have the operator.
        let operator = self.span(token.start, next.end);
        match next.kind {
            TokenKind::Greater => {
                let help = format!("in {}, write `:^`", self.dialect);
                self.later_dialect(operator, "`:>` is").help(help);
            }
            TokenKind::Caret => {
                self.refuse(Rule::CaretStrip, "`:^`", "value:>Type", operator);
            }
            _ => return false,
        }
        true
    }

    /// Reports a `form` that needs a rule which this version lacks, and what to write `instead`.
    pub(super) fn refuse(&mut self, rule: Rule, form: &str, instead: &str, span: Span) -> Failed {
        self.report(self.dialect.refuse(rule, form, Some(instead), span));
        Failed
    }

    /// Reports a sign that a source of Mach 4 was written for a later version.
    ///
    /// Mach 4 applies wherever nothing chooses a version, so the choice is the likely mistake. A
    /// run shows only the first error with this code, and none of those that follow from it.
    pub(super) fn later_dialect(&mut self, span: Span, subject: &str) -> &mut Diagnostic {
        let message = format!("{subject} Mach 5 or later, and this source is read as Mach 4.x");
        let latest = Dialect::LATEST.major();
        self.error(Code::Dialect, span, message).note(format!(
            "the manifest chooses the version, or `--dialect {latest}` for a lone file"
        ))
    }
}
