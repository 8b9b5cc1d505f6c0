//! Guards: the regions of a body in which the payload of a tag may be named.
//!
//! A guard belongs to a case and to the [spelling](spelling) of a place. [`chain`] and `&&` open
//! guards, the end of a block closes them, and [`ledger`] keeps the account. Each step costs no
//! more than the length of the place that it is about, so checking stays linear.

mod chain;
mod ledger;
mod spelling;

pub use ledger::{Guards, Strength};
pub use spelling::Spellings;

use super::{BodyChecker, Evaluation};
use crate::diagnostic::Code;
use crate::limits::with_stack;
use crate::source::Span;
use crate::syntax::{self, BinaryOp};
use crate::typed::{ExprId, ExprKind};
use crate::types::TypeId;
use ledger::{Refusal, Violation};

impl BodyChecker<'_, '_> {
    /// Runs `work`, and closes the guards that it opens.
    pub fn closing_guards<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let mark = self.guards.mark();
        let result = work(self);
        self.guards.close(mark);
        result
    }

    /// Lets the code from here on name a payload of `tag`. `cause` is the test that allows it.
    pub fn open_guard(&mut self, tag: ExprId, case: u32, strength: Strength, cause: Span) {
        // Without a payload there is nothing to protect.
        if self.case(self.at(tag).ty, case).ty == TypeId::VOID {
            return;
        }
        if let Some(place) = self.spelling(tag) {
            let reliance = self.spellings.reliance(place);
            self.guards.open((place, case), reliance, strength, cause);
        }
    }

    /// Opens the guard of a condition that is known to hold, if it is a `sel`.
    fn assume(&mut self, condition: ExprId) {
        if let Some((tag, case)) = self.case_test(condition) {
            self.open_guard(tag, case, Strength::Firm, self.at(condition).span);
        }
    }

    /// `left && right`. Each `sel` in a run of `&&` guards the operands after it.
    pub fn conjunction(
        &mut self,
        left: syntax::ExprId,
        right: syntax::ExprId,
        span: Span,
    ) -> ExprId {
        let was_skipped = self.is_skipped;
        let result = self.closing_guards(|this| this.conjoin(left, right, span));
        self.is_skipped = was_skipped;
        result
    }

    fn conjoin(&mut self, left: syntax::ExprId, right: syntax::ExprId, span: Span) -> ExprId {
        let [left, right] = [left, right].map(|operand| match *self.node(operand) {
            syntax::Expr {
                kind: syntax::ExprKind::Binary(BinaryOp::And, left, right),
                span,
            } => with_stack(|| self.conjoin(left, right, span)),
            _ => {
                let value = self.value(operand);
                self.assume(value);
                self.is_skipped = self.is_skipped || self.settles_constant(BinaryOp::And, value);
                value
            }
        });

        if self.at(left).ty == TypeId::UNKNOWN || self.at(right).ty == TypeId::UNKNOWN {
            return self.unknown(span);
        }
        self.logical(BinaryOp::And, left, right, span)
    }

    /// Checks that the payload at `span` stands in a guard.
    pub fn require_guard(&mut self, tag: ExprId, case: u32, span: Span) {
        // In a `$if` or a length the compiler sees the case itself, and a type needs no value.
        if self.evaluation != Evaluation::RunTime {
            return;
        }
        let refusal = match self.spelling(tag) {
            Some(place) => self.guards.rely_on((place, case), span),
            None => Err(Refusal::Unguarded),
        };

        match refusal {
            Ok(()) => {}
            Err(Refusal::Ended { assignment }) => self.report_ended(span, assignment, None),
            Err(Refusal::Unguarded) => {
                let help = if self.spelling(tag).is_some() {
                    let payload = self.quote(span);
                    format!(
                        "put it in `if (sel {payload}) {{ ... }}`, \
                         or leave first in every other case"
                    )
                } else {
                    "bind the tag to a local, and test that with `sel`".to_string()
                };
                self.report(Code::Guard, span, "a tag's payload needs a `sel` guard")
                    .label("the tag may hold another case here")
                    .help(help);
            }
        }
    }

    /// Checks an assignment against the open guards, and ends those whose place it renames.
    pub fn note_assignment(&mut self, target: ExprId, span: Span) {
        if self.guards.is_empty() {
            return;
        }
        let violations = match self.at(target).kind {
            ExprKind::Range(object, _) => match self.spelling(object) {
                Some(object) => self.guards.assign_elements(object, span),
                None => return,
            },
            _ => match self.spelling(target) {
                Some(place) => self.guards.assign(place, span),
                None => return,
            },
        };

        for violation in violations {
            match violation {
                Violation::Replaced { cause } => {
                    let message = "cannot assign to this place inside a guard of its tag";
                    self.report(Code::Guard, self.at(target).span, message)
                        .related(cause, "the guard comes from this test")
                        .help("bind the new value to another name");
                }
                Violation::EarlierInLoop { payload } => {
                    let note = "the loop's next turn comes after the assignment";
                    self.report_ended(payload, span, Some(note));
                }
                Violation::EarlierInFin { payload } => {
                    let note = "a `fin` runs when its block ends, which is after the assignment";
                    self.report_ended(payload, span, Some(note));
                }
            }
        }
    }

    fn report_ended(&mut self, payload: Span, assignment: Span, note: Option<&str>) {
        self.report(Code::Guard, payload, "the guard for this payload has ended")
            .related(assignment, "after this, the place may be another tag")
            .help("bind the payload to a name before the assignment, or test the case again")
            .notes
            .extend(note.map(str::to_string));
    }
}
