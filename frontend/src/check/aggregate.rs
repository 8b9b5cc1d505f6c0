//! Record, union, array and vector literals.

use rustc_hash::FxHashMap;

use super::Checker;
use super::call::count;
use crate::diagnostic::Code;
use crate::source::Span;
use crate::syntax;
use crate::typed::{ExprId, ExprKind};
use crate::types::{Kind, TypeId};

impl Checker<'_> {
    pub fn aggregate(
        &mut self,
        ty: syntax::ExprId,
        items: &[syntax::ExprId],
        span: Span,
    ) -> ExprId {
        let (written, type_span) = (self.ty(ty), self.node(ty).span);
        let ty = self.value_type(written, type_span);
        let public = self.types.public(ty);
        let kind = match *self.types.kind(public) {
            Kind::Named { .. } | Kind::Inline { .. } => self.record(public, items),
            Kind::Array(element, length) | Kind::Vector(element, length) => {
                if items.len() != length as usize {
                    let message = format!(
                        "{} has {}, but this literal has {}",
                        self.show(ty),
                        count(length as usize, "element"),
                        items.len()
                    );
                    self.error(Code::ElementCount, span, message);
                }
                let elements: Vec<ExprId> = items
                    .iter()
                    .map(|&item| self.value_as(item, element))
                    .collect();
                ExprKind::Elements(self.add_list(&elements))
            }
            Kind::Unknown | Kind::Param(_) => {
                items.iter().for_each(|&item| {
                    _ = self.value(self.field_node(item).map_or(item, |(_, value)| value))
                });
                return self.unknown(span);
            }
            _ => {
                let message = format!(
                    "{} is no record, union, array or vector, so it has no literal",
                    self.show(ty)
                );
                return self.reject(Code::InvalidType, type_span, message, "");
            }
        };
        self.add(kind, ty, span)
    }

    fn record(&mut self, ty: TypeId, items: &[syntax::ExprId]) -> ExprKind {
        let fields = self.fields(ty);
        let (mut inits, mut given) = (Vec::with_capacity(items.len()), FxHashMap::default());
        for (position, &item) in items.iter().enumerate() {
            let span = self.node(item).span;
            let Some((ident, value)) = self.field_node(item) else {
                let quote = |id| self.quote(self.node(id).span);
                let help = match self.node(item).kind {
                    syntax::ExprKind::Assign(name, value) => {
                        Some(format!("write `{}: {}`", quote(name), quote(value)))
                    }
                    _ => fields
                        .get(position)
                        .map(|field| format!("write `{}: {}`", field.name, quote(item))),
                };
                self.error(
                    Code::Field,
                    span,
                    format!("a literal of {} names each field", self.show(ty)),
                )
                .help = help;
                break;
            };
            let in_order = Some(position).filter(|&index| {
                fields
                    .get(index)
                    .is_some_and(|field| field.name == ident.name)
            });
            let Some(index) =
                in_order.or_else(|| fields.iter().position(|field| field.name == ident.name))
            else {
                self.report_unknown_field(ty, ident);
                continue;
            };
            if let Some(first) = given.insert(index, ident.span) {
                self.error(
                    Code::RepeatedField,
                    ident.span,
                    format!(
                        "the field `{}` is given twice, and only the last value counts",
                        ident.name
                    ),
                )
                .related(first, "first given here");
            }
            let value = self.value_as(value, fields[index].ty);
            inits.push(self.add(ExprKind::Init(index as u32, value), fields[index].ty, span));
        }
        ExprKind::Record(self.add_list(&inits))
    }
}
