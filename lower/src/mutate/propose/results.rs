//! Gives `ret` another value: zero, or the other truth value.

use mach_frontend::source::Span;
use mach_frontend::typed::{ExprId, ExprKind, Stmt, StmtId, UnaryOp};
use mach_frontend::types::{Kind as TypeKind, TypeId};
use smallvec::SmallVec;

use super::{Offer, Position, Proposal, Proposer};
use crate::mutate::text::Text;
use crate::mutate::{Change, Edit, Kind, Site};

/// A zero result takes room in the frame, so one of more bytes than this is no mutant.
const MAX_ZEROED_SIZE: u64 = 1024;

impl Proposer<'_> {
    pub fn result(&mut self, stmt: &Stmt, value: ExprId, mut at: Position) {
        let (kind, ty) = (self.tree.kind(value), self.tree.types.public(self.result));
        let is_generic = self.text.header.has_generic_result;
        let is_number = ty.is_numeric() || self.tree.types.is_address(ty);

        // A literal gets one mutant. Zero is the telling one for an error code.
        let is_negative = kind.as_int().is_some_and(|value| value < 0);
        let is_literal = !is_negative && self.is_mutated_constant(value, &at);
        at.is_fixed = is_negative;

        // The outcomes that a change of an operator fixes already.
        let mut fixed = SmallVec::new();
        match kind {
            ExprKind::Binary(op, ..) if op.is_comparison() => {
                fixed = self.comparison(value, &at, false);
            }
            _ => {
                fixed.extend(self.outcome_of_exchange(value));
                self.expr(value, &at);
            }
        }

        let mut proposals = Vec::new();
        if ty == TypeId::VOID || is_literal {
            // There is no other result to propose.
        } else if is_number && !is_generic {
            proposals = self.fixed_results(value, ty, &fixed);
        } else {
            proposals.extend(self.zero_result(stmt, value));
        }
        self.offer(
            self.span(value),
            Kind::ReplacedResult,
            proposals,
            &Position::default(),
        );
    }

    fn fixed_results(&self, id: ExprId, ty: TypeId, fixed: &[bool]) -> Vec<Proposal> {
        let study = self.study;
        let is_zero = self.facts.is_zero(study, id);
        let (values, zero): (&[bool], _) = match ty {
            _ if ty.is_float() => (&[false], "0.0"),
            _ if !ty.is_int() => (&[false], "nil"),
            _ if is_zero || self.is_truth(id, ty) => (&[false, true], "0"),
            _ => (&[false], "0"),
        };

        let propose = |&value: &bool| {
            let spelled = if value { "1" } else { zero };
            let description = format!("the result became {spelled}");
            let mut proposal = self.replacement(id, value.into(), spelled, description);
            let is_same = is_zero && !value || self.facts.value(study, id) == Some(value.into());
            proposal.is_equivalent = !study.has_effects(id) && (is_same || fixed.contains(&value));
            proposal
        };
        values.iter().map(propose).collect()
    }

    fn is_truth(&self, id: ExprId, ty: TypeId) -> bool {
        match self.tree.kind(id) {
            ExprKind::Binary(op, ..) if op.is_comparison() || op.is_logical() => true,
            ExprKind::Unary(UnaryOp::Not, _) | ExprKind::Sel(..) => true,
            // Before `u1`, the standard library gives `u8` this name.
            _ => ty == TypeId::U1 || self.text.header.result == "bool",
        }
    }

    fn zero_result(&self, stmt: &Stmt, value: ExprId) -> Option<Proposal> {
        let (types, spelled) = (self.tree.types, &self.text.header.result);
        let is_opaque = matches!(types.kind(types.public(self.result)), TypeKind::Opaque(..));

        // A local would hide a type or a module of the same name.
        let is_local = |word| (self.tree.body.locals.iter()).any(|it| it.name.as_str() == word);
        let mut words = spelled.split(|letter: char| !letter.is_alphanumeric() && letter != '_');
        if is_opaque || types.layout(self.result).size > MAX_ZEROED_SIZE || words.any(is_local) {
            return None;
        }

        let is_empty = types.layout(self.result).size == 0 && !self.study.has_effects(value);
        Some(Proposal {
            edit: self.text.replace(stmt.span, &return_of_zero(spelled)),
            description: "the result became all zeros".to_string(),
            site: Site::Stmt(stmt.id),
            change: Change::ZeroResult,
            is_equivalent: is_empty || self.facts.is_zero(self.study, value),
        })
    }
}

/// A statement that is valid for a result of any type.
fn return_of_zero(ty: &str) -> String {
    format!("{{ var zero: {ty}; ret zero; }}")
}

/// A template that nothing instantiates has no types, and no code. It gets one mutant, so that a
/// report shows that no test reaches it.
pub(in crate::mutate) fn for_unused_template(text: &Text<'_>) -> Option<Offer> {
    let start = text.header.body_start?;
    let brace = Span {
        start: start - 1,
        end: start,
        ..text.extent
    };
    let is_empty = text.code(brace.to(text.extent)).len() <= 2;
    if is_empty || text.has_decorator_above(b"noreturn") {
        return None;
    }

    let (statement, description) = match text.header.result.as_str() {
        "" => ("ret;".to_string(), "the function returns at once"),
        ty => (return_of_zero(ty), "the function returns zeros at once"),
    };
    let proposal = Proposal {
        edit: Edit {
            span: brace,
            text: format!("{{ {statement}").into(),
        },
        description: description.to_string(),
        // No body has this site.
        site: Site::Stmt(StmtId(0)),
        change: Change::ZeroResult,
        is_equivalent: false,
    };
    Some(Offer {
        span: brace,
        kind: Kind::ReplacedResult,
        proposals: vec![proposal],
    })
}
