//! The fields, size and alignment of types.

use std::sync::atomic::{AtomicUsize, Ordering};

use super::resolver::{Query, Resolver};
use crate::diagnostic::Code;
use crate::dialect::DecoratorName;
use crate::limits;
use crate::program::DefId;
use crate::syntax::DeclKind;
use crate::types::{Field, Kind, Layout, TypeId};

/// Sizes stop growing here: far above the limit, and low enough that no sum of two overflows.
pub(super) const HUGE: u64 = u64::MAX >> 24;

/// How much the instances of generic records come to so far.
///
/// A few lines can describe exponentially many, each holding two others.
#[derive(Default)]
pub(super) struct RecordBudget {
    instances: AtomicUsize,
    fields: AtomicUsize,
}

impl RecordBudget {
    /// The instances, and the fields in all of them.
    pub fn used(&self) -> (usize, usize) {
        let count = |counter: &AtomicUsize| counter.load(Ordering::Relaxed);
        (count(&self.instances), count(&self.fields))
    }
}

impl<'a> Resolver<'a> {
    /// The fields of a record or union, or the cases of a tag; none for other types.
    pub(super) fn fields(&mut self, ty: TypeId) -> &'a [Field] {
        let info = self.types.info(ty);
        let Some((origin, args)) = info.kind.declared() else {
            return self.types.fields(ty);
        };

        let decl = self.table.decl(origin.def);
        let fields = self.demand(Query::Fields(ty), &info.fields, |this| match &decl.kind {
            DeclKind::Record { fields, .. } => this.fragment(origin.def, args).fields(*fields),
            DeclKind::Tag(tag) => this.fragment(origin.def, args).cases(&tag.cases),
            _ => Box::default(),
        });
        fields.map_or(&[], |fields| fields)
    }

    /// `None` after an error. A size above the limit is only known to be above it.
    pub(super) fn layout(&mut self, ty: TypeId) -> Option<&'a Layout> {
        let ty = self.types.public(ty);
        let info = self.types.info(ty);

        // All other kinds get their layout when they are interned.
        let layout = self.demand(Query::Layout(ty), &info.layout, |this| match info.kind {
            Kind::Array(element, length) => {
                let element = this.layout(element)?;
                let size = element.size.saturating_mul(length.into()).min(HUGE);
                Some(Layout::plain(size, element.align))
            }
            Kind::Named { is_union, .. } | Kind::Inline { is_union, .. } => {
                this.record_layout(ty, is_union)
            }
            Kind::Tag { origin, ref args } if this.charge_instance(ty) => {
                this.tag_layout(ty, origin.def, args)
            }
            _ => None,
        });
        layout?.as_ref()
    }

    fn record_layout(&mut self, ty: TypeId, is_union: bool) -> Option<Layout> {
        if !self.charge_instance(ty) {
            return None;
        }

        let is_packed = self.is_packed(ty);
        let (mut size, mut align, mut offsets) = (0u64, 1, Vec::new());
        for field in self.fields(ty) {
            let field = self.layout(field.ty)?;
            let field_align = if is_packed { 1 } else { field.align };
            let offset = if is_union {
                0
            } else {
                size.next_multiple_of(field_align.into())
            };

            offsets.push(offset as u32);
            size = size.max(offset + field.size).min(HUGE);
            align = align.max(field_align);
        }

        if let Kind::Named { origin, args, .. } = self.types.kind(ty) {
            align = align.max(self.alignment(origin.def, args));
        }
        Some(Layout {
            size: size.next_multiple_of(align.into()),
            align,
            offsets: offsets.into(),
        })
    }

    /// Counts an instance of a generic record, and says whether the program is still within the
    /// limit.
    fn charge_instance(&mut self, ty: TypeId) -> bool {
        let Some((origin, args)) = self.types.kind(ty).declared() else {
            return true;
        };
        let owner = self.table.owner(origin.def);
        let added = match &owner.decl.kind {
            _ if args.is_empty() => return true,
            DeclKind::Record { fields, .. } => owner.tree.list(*fields).len(),
            DeclKind::Tag(tag) => tag.cases.len(),
            _ => return true,
        };

        let budget = &self.table.answers.record_budget;
        let instances = budget.instances.fetch_add(1, Ordering::Relaxed) + 1;
        let fields = budget.fields.fetch_add(added, Ordering::Relaxed) + added;
        if instances <= limits::RECORD_INSTANCES && fields <= limits::RECORD_INSTANCE_FIELDS {
            return true;
        }

        self.report_limit(format!(
            "generic records exceed the limit of {} instances or {} fields in all of them",
            limits::RECORD_INSTANCES,
            limits::RECORD_INSTANCE_FIELDS
        ));
        false
    }

    /// What a declaration's `#[align]` asks for, or 1.
    pub(super) fn alignment(&mut self, def: DefId, type_args: &[TypeId]) -> u32 {
        let owner = self.table.owner(def);
        let decorator = owner.decorator(DecoratorName::Align);
        let Some(&[argument]) = decorator.map(|align| owner.tree.list(align.args)) else {
            return 1;
        };
        let Some(value) = self
            .fragment(def, type_args)
            .integer(argument, "an alignment")
        else {
            return 1;
        };

        match u32::try_from(value) {
            Ok(align) if align.is_power_of_two() && align <= limits::ALIGNMENT => align,
            _ => {
                let limit = limits::ALIGNMENT;
                let message = format!("an alignment is a power of two up to {limit}, not {value}");
                self.report(Code::Decorator, owner.tree.expr(argument).span, message);
                1
            }
        }
    }

    pub(super) fn is_packed(&self, ty: TypeId) -> bool {
        let declared = self.types.kind(ty).declared();
        declared.is_some_and(|(origin, _)| self.table.header(origin.def).is_packed())
    }
}
