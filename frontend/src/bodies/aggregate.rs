//! Record, union, array and vector literals. Those of tags go on to `tag.rs`.

use rustc_hash::FxHashMap;

use super::{BodyChecker, Operand};
use crate::diagnostic::Code;
use crate::dialect::Rule;
use crate::findings::counted;
use crate::source::Span;
use crate::syntax;
use crate::typed::{ExprId, ExprKind};
use crate::types::{Field, Kind, TypeId};

impl BodyChecker<'_, '_> {
    /// `Type{ items }`
    pub fn aggregate(
        &mut self,
        ty: syntax::ExprId,
        items: &[syntax::ExprId],
        span: Span,
    ) -> ExprId {
        let type_span = self.node(ty).span;
        let written = if self.has_open_length(ty) {
            self.type_with_length(ty, items.len())
        } else {
            match self.type_operand(ty) {
                Operand::Case(tag, case) => return self.case_literal(tag, case, items, span),
                operand => self.expect_type(operand, type_span),
            }
        };
        let ty = self.value_type(written, type_span);
        let public = self.types.public(ty);

        let kind = match *self.types.kind(public) {
            Kind::Named { .. } | Kind::Inline { .. } => self.record(public, items),
            Kind::Tag { .. } => return self.reject_caseless_literal(ty, type_span),
            Kind::Array(element, length) | Kind::Vector(element, length) => {
                if items.len() != length as usize {
                    let (ty, has) = (self.show(ty), counted(length as usize, "element"));
                    let message = format!("{ty} has {has}, but this literal has {}", items.len());
                    self.report(Code::ElementCount, span, message);
                }
                let elements: Vec<ExprId> = items
                    .iter()
                    .map(|&item| self.value_as(item, element))
                    .collect();
                ExprKind::Elements(self.add_list(&elements))
            }
            Kind::Unknown | Kind::Param(_) => {
                // The items can still have errors of their own.
                for &item in items {
                    self.value(self.field_node(item).map_or(item, |(_, value)| value));
                }
                return self.unknown(span);
            }
            _ => {
                let ty = self.show(ty);
                let message =
                    format!("{ty} is no record, union, array or vector, so it has no literal");
                return self.reject(Code::InvalidType, type_span, message);
            }
        };
        self.add(kind, ty, span)
    }

    fn record(&mut self, ty: TypeId, items: &[syntax::ExprId]) -> ExprKind {
        let fields = self.declarations.fields(ty);
        let mut inits = Vec::with_capacity(items.len());
        let mut given = FxHashMap::default();
        for (position, &item) in items.iter().enumerate() {
            let Some((ident, value)) = self.field_node(item) else {
                self.report_unnamed_item(ty, item, fields.get(position));
                break;
            };
            let Some(index) = self.types.field_index(ty, ident.name) else {
                self.report_unknown_field(ty, ident);
                continue;
            };
            if let Some(first) = given.insert(index, ident.span) {
                let name = ident.name;
                let (code, message) = if self.has(Rule::NoRepeatedFields) {
                    (Code::Field, format!("the field `{name}` is given twice"))
                } else {
                    let message = format!(
                        "the field `{name}` is given twice, and only the last value counts"
                    );
                    (Code::RepeatedField, message)
                };
                self.report(code, ident.span, message)
                    .related(first, "first given here");
            }

            let field_type = fields[index as usize].ty;
            let value = self.value_as(value, field_type);
            inits.push(self.add(
                ExprKind::Init(index, value),
                field_type,
                self.node(item).span,
            ));
        }
        ExprKind::Record(self.add_list(&inits))
    }

    /// `field` is the one that has the item's position.
    fn report_unnamed_item(&mut self, ty: TypeId, item: syntax::ExprId, field: Option<&Field>) {
        let quote = |id| self.quote(self.node(id).span);
        let help = match self.node(item).kind {
            syntax::ExprKind::Assign(name, value) => {
                Some(format!("write `{}: {}`", quote(name), quote(value)))
            }
            _ => field.map(|field| format!("write `{}: {}`", field.name, quote(item))),
        };
        let message = format!("a literal of {} names each field", self.show(ty));
        self.report(Code::Field, self.node(item).span, message).help = help;
    }
}
