//! Tags in expressions: making one, testing its case with `sel`, and naming its payload.

use rustc_hash::FxHashMap;

use super::{BodyChecker, Operand};
use crate::diagnostic::{Code, closest};
use crate::limits::with_stack;
use crate::source::Span;
use crate::syntax::{self, ExprKind as Syntax, Ident};
use crate::typed::{ExprId, ExprKind};
use crate::types::{Field, Kind, Part, TypeId};

impl BodyChecker<'_, '_> {
    /// The cases of a declaration, as fields. One without a payload has the type of no value.
    pub fn case_list(&mut self, cases: &[syntax::Case]) -> Box<[Field]> {
        let mut spans = FxHashMap::default();
        let mut fields = Vec::with_capacity(cases.len());
        for &syntax::Case { ident, payload, .. } in cases {
            if let Some(first) = spans.insert(ident.name, ident.span) {
                let findings = self.declarations.findings();
                findings.report_duplicate(ident, first, "as a case");
            }
            let ty = payload.map_or(TypeId::VOID, |ty| self.stored_type(ty, "be a payload"));
            fields.push(Field {
                name: ident.name,
                ty,
            });
        }
        fields.into()
    }

    /// The case of the tag `ty` that the program names here.
    pub fn case_named(&mut self, ty: TypeId, ident: Ident) -> Option<u32> {
        const SEARCHED_CASES: usize = 100;

        let case = self.field_index(ty, ident.name);
        if let (Some(case), Some((origin, _))) = (case, self.types.kind(ty).declared()) {
            self.declarations
                .mention_case(self.owner, origin.def, case, ident);
        } else {
            let cases = self.declarations.fields(ty).iter().take(SEARCHED_CASES);
            let similar = closest(ident.name.as_str(), cases.map(|case| case.name.as_str()));
            let message = format!("{} has no case `{}`", self.show(ty), ident.name);
            self.report(Code::Case, ident.span, message).help =
                similar.map(|name| format!("did you mean `{name}`?"));
        }
        case
    }

    /// The name and the payload's type of a case.
    pub fn case(&mut self, tag: TypeId, case: u32) -> Field {
        self.declarations.fields(self.types.public(tag))[case as usize]
    }

    /// `Tag.case{ items }`, where `ty` is the tag.
    pub fn case_literal(
        &mut self,
        ty: TypeId,
        case: u32,
        items: &[syntax::ExprId],
        span: Span,
    ) -> ExprId {
        if self.value_type(ty, span) == TypeId::UNKNOWN {
            return self.abandon(items, span);
        }
        // Lowering clears the whole of a tag that holds a secret, and relies on this answer.
        self.declarations.holds_secret(ty);

        let Field { name, ty: payload } = self.case(ty, case);
        let has_payload = payload != TypeId::VOID;
        let (span, message) = match *items {
            [] if !has_payload => return self.add(ExprKind::Case(case, None), ty, span),
            [] => {
                let payload = self.show(payload);
                (
                    span,
                    format!("the case `{name}` needs a payload of {payload}"),
                )
            }
            [item, ..] if !has_payload => {
                let message = format!("the case `{name}` has no payload, so its braces are empty");
                (self.node(item).span, message)
            }
            [item] if self.field_node(item).is_some() => {
                let message = "a payload has no name: write the value alone".to_string();
                (self.node(item).span, message)
            }
            [item] => {
                let value = self.value_as(item, payload);
                return self.add(ExprKind::Case(case, Some(value)), ty, span);
            }
            [_, second, ..] => {
                let message = format!("the case `{name}` has one payload, not {}", items.len());
                (self.node(second).span, message)
            }
        };
        self.reject(Code::Case, span, message)
    }

    /// `Tag{ ... }`
    pub fn reject_caseless_literal(&mut self, ty: TypeId, type_span: Span) -> ExprId {
        let message = format!("a value of {} names its case", self.show(ty));
        let help = format!("write `{}.case{{payload}}`", self.quote(type_span));
        self.reject_with(Code::Case, type_span, message, Some(&help))
    }

    /// `sel test`, where `test` is `place.case` or `place.[case]`.
    pub fn sel(&mut self, test: syntax::ExprId, span: Span) -> ExprId {
        let test = self.node(test);
        let (Syntax::Member(base, _) | Syntax::Project(base, _)) = test.kind else {
            return self.unknown(span);
        };
        let value = self.value(base);
        let tag = self.through_pointer(value);
        let Some(ty) = self.testable_type(tag) else {
            return self.unknown(span);
        };

        let case = match test.kind {
            Syntax::Member(_, name) => self.case_named(ty, Ident::ending(name, test.span)),
            Syntax::Project(_, descriptor) => self.described_member(ty, descriptor, span),
            _ => None,
        };
        let (Some(case), Some(code)) = (case, self.types.discriminator(ty)) else {
            return self.unknown(span);
        };

        let place_span = self.at(value).span;
        if !self.has_plain_indices(base) || self.spelling(tag).is_none() {
            let message = "`sel` needs a place: \
                           names, fields, `@`, and indices that are a name or a literal";
            let help = Some("bind the tag, or the index, to a local first");
            return self.reject_with(Code::Case, place_span, message, help);
        }
        let code = self.add(ExprKind::Discriminator(tag), TypeId::int(code), place_span);
        self.add(ExprKind::Sel(code, case), self.truth_type(), span)
    }

    /// The type of a value, if `sel` can test it.
    fn testable_type(&mut self, value: ExprId) -> Option<TypeId> {
        let (ty, span) = (self.at(value).ty, self.at(value).span);
        if self.types.is_tag(ty) {
            return Some(ty);
        }
        if self.types.is_tag(self.types.public(ty)) {
            self.report_leak(span, "the operand of `sel`, which reveals its case");
        } else if ty != TypeId::UNKNOWN {
            let message = format!("`sel` tests a tag, but this is {}", self.show(ty));
            self.report(Code::Case, span, message);
        }
        None
    }

    /// Whether each index in a place is a name, perhaps of another module, or a literal.
    fn has_plain_indices(&mut self, mut place: syntax::ExprId) -> bool {
        loop {
            place = match self.node(place).kind {
                Syntax::Member(base, _) | Syntax::Project(base, _) | Syntax::Unary(_, base) => base,
                Syntax::Brackets(base, indices) => {
                    if !self
                        .nodes(indices)
                        .iter()
                        .all(|&index| self.is_plain_index(index))
                    {
                        return false;
                    }
                    base
                }
                _ => return true,
            };
        }
    }

    fn is_plain_index(&mut self, index: syntax::ExprId) -> bool {
        match self.node(index).kind {
            Syntax::Name(_) | Syntax::Int(..) | Syntax::Char(_) => true,
            Syntax::Member(base, _) => match self.node(base).kind {
                Syntax::Name(name) => {
                    let span = self.node(base).span;
                    matches!(self.name(Ident { name, span }), Operand::Module(_))
                }
                _ => false,
            },
            _ => false,
        }
    }

    /// The tag and the case of an expression that is a `sel`.
    pub fn case_test(&self, id: ExprId) -> Option<(ExprId, u32)> {
        let ExprKind::Sel(code, case) = self.at(id).kind else {
            return None;
        };
        match self.at(code).kind {
            ExprKind::Discriminator(tag) => Some((tag, case)),
            _ => None,
        }
    }

    /// `tag.case` as a place.
    pub fn payload(&mut self, tag: ExprId, case: u32, span: Span) -> ExprId {
        let whole = self.at(tag).ty;
        let Field { name, ty } = self.case(whole, case);
        if ty == TypeId::VOID {
            let message = format!("the case `{name}` has no payload");
            let help = format!("test for it with `sel {}`", self.quote(span));
            return self.reject_with(Code::Case, span, message, Some(&help));
        }

        self.require_guard(tag, case, span);
        let ty = self.types.secret_if(self.types.is_secret(whole), ty);
        self.add(ExprKind::Payload(tag, case), ty, span)
    }

    /// Whether a value of type `ty` is or holds such a part, not behind a pointer.
    pub fn stores(&mut self, ty: TypeId, part: Part) -> bool {
        let info = self.types.info(ty);
        if let Some(&known) = info.stores[part as usize].get() {
            return known;
        }

        let stores = with_stack(|| match (&info.kind, part) {
            (Kind::Tag { .. }, Part::Tag) | (Kind::Secret(_), Part::Secret) => true,
            (&Kind::Array(inner, _) | &Kind::Secret(inner), _) => self.stores(inner, part),
            // Only a type that has a layout is known not to hold itself.
            _ if self.declarations.layout(ty).is_none() => false,
            _ => (self.declarations.fields(ty).iter()).any(|field| self.stores(field.ty, part)),
        });
        *info.stores[part as usize].get_or_init(|| stores)
    }
}
