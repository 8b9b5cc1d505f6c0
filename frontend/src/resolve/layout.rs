//! The fields, size and alignment of types, and the types of which no value can exist.

use crate::check::{Checker, Goal};
use crate::diagnostic::Code;
use crate::limits;
use crate::source::Span;
use crate::syntax::{Decl, DeclKind};
use crate::types::{Field, Flaw, Kind, Layout, TypeId};

impl<'a> Checker<'a> {
    /// The fields of a record or union; none for other types.
    pub fn fields(&mut self, ty: TypeId) -> &'a [Field] {
        let info = self.types.info(ty);
        let Kind::Named { origin, args, .. } = &info.kind else {
            return self.types.fields(ty);
        };
        let DeclKind::Record { fields, .. } = self.cx.def(origin.def).decl.kind else {
            return &[];
        };
        let fields = self.demand(Goal::Fields(ty), &info.fields, |this| {
            this.inside(origin.def, args, |this| this.field_list(fields))
        });
        fields.map_or(&[], |fields| fields)
    }

    /// `None` after an error. A size above the limit is only known to be above it.
    pub fn layout(&mut self, ty: TypeId) -> Option<&'a Layout> {
        let ty = self.types.public(ty);
        let info = self.types.info(ty);
        let layout = self.demand(Goal::Layout(ty), &info.layout, |this| match info.kind {
            Kind::Array(element, length) => {
                let element = this.layout(element)?;
                let size = element
                    .size
                    .saturating_mul(length.into())
                    .min(u64::MAX >> 24);
                Some(Layout {
                    size,
                    align: element.align,
                    offsets: Box::default(),
                })
            }
            Kind::Named { is_union, .. } | Kind::Inline { is_union, .. } => {
                this.record_layout(ty, is_union)
            }
            _ => None,
        });
        layout?.as_ref()
    }

    fn record_layout(&mut self, ty: TypeId, is_union: bool) -> Option<Layout> {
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
            size = size.max(offset + field.size).min(u64::MAX >> 24);
            align = align.max(field_align);
        }
        if let Kind::Named { origin, args, .. } = self.types.kind(ty) {
            let decl = self.cx.def(origin.def).decl;
            align = align.max(self.inside(origin.def, args, |this| this.alignment(decl)));
        }
        Some(Layout {
            size: size.next_multiple_of(align.into()),
            align,
            offsets: offsets.into(),
        })
    }

    /// What a declaration's `#[align]` asks for, or 1.
    pub fn alignment(&mut self, decl: &Decl) -> u32 {
        let Some(&[argument]) = decl.decorator("align").map(|align| self.nodes(align.args)) else {
            return 1;
        };
        let Some(value) = self.comptime_int(argument, "an alignment") else {
            return 1;
        };
        let align = u32::try_from(value)
            .ok()
            .filter(|align| align.is_power_of_two() && *align <= limits::ALIGNMENT);
        if align.is_none() {
            let message = format!(
                "an alignment is a power of two up to {}, not {value}",
                limits::ALIGNMENT
            );
            self.error(Code::Decorator, self.node(argument).span, message);
        }
        align.unwrap_or(1)
    }

    pub fn is_packed(&self, ty: TypeId) -> bool {
        matches!(self.types.kind(ty), Kind::Named { origin, .. } if self.cx.def(origin.def).decl.decorator("packed").is_some())
    }

    /// `ty` if a value can have it. Otherwise that is reported, here or at the record's own declaration.
    pub fn value_type(&mut self, ty: TypeId, span: Span) -> TypeId {
        if ty.is_basic() || matches!(self.types.info(ty).flaw.get(), Some(None)) {
            return ty;
        }
        if self.layout(ty).is_none() {
            return TypeId::UNKNOWN;
        }
        let Some((flaw, culprit)) = self.flaw(ty) else {
            return ty;
        };
        if !self.is_plain_record(culprit) {
            self.report_flaw(flaw, culprit, span);
        }
        TypeId::UNKNOWN
    }

    fn is_plain_record(&self, ty: TypeId) -> bool {
        matches!(self.types.kind(ty), Kind::Named { args, .. } if args.is_empty())
    }

    /// The flaw of a type that has a layout, and the part of it that is to blame.
    fn flaw(&mut self, ty: TypeId) -> Option<(Flaw, TypeId)> {
        let info = self.types.info(ty);
        if let Some(&known) = info.flaw.get() {
            return known;
        }
        let inner = limits::with_stack(|| {
            self.held_types(ty)
                .into_iter()
                .find_map(|part| self.flaw(part))
        });
        let inner = inner.map(|(flaw, culprit)| {
            (
                flaw,
                if self.is_plain_record(ty) {
                    ty
                } else {
                    culprit
                },
            )
        });
        let found = inner.or_else(|| self.own_flaw(ty).map(|flaw| (flaw, ty)));
        *info.flaw.get_or_init(|| found)
    }

    /// The types that a value of this one holds, not behind a pointer.
    fn held_types(&mut self, ty: TypeId) -> Vec<TypeId> {
        match *self.types.kind(ty) {
            Kind::Array(part, _) | Kind::Secret(part) => vec![part],
            _ => self.fields(ty).iter().map(|field| field.ty).collect(),
        }
    }

    pub fn own_flaw(&mut self, ty: TypeId) -> Option<Flaw> {
        if self.layout(ty)?.size > limits::TYPE_SIZE {
            return Some(Flaw::TooLarge);
        }
        if self.is_packed(ty) && self.holds_vector(ty) {
            return Some(Flaw::PackedVector);
        }
        if self.types.is_union(ty) != Some(true) {
            return None;
        }
        let concrete: Vec<TypeId> = self
            .held_types(ty)
            .into_iter()
            .filter(|&ty| !self.types.info(ty).is_generic)
            .collect();
        let secret: Vec<TypeId> = concrete
            .iter()
            .copied()
            .filter(|&variant| self.holds_secret(variant))
            .collect();
        let agree = secret
            .iter()
            .all(|&a| concrete.iter().all(|&b| self.same_secrecy(a, b)));
        (!agree).then_some(Flaw::MixedUnion)
    }

    fn holds_vector(&mut self, ty: TypeId) -> bool {
        let (mut pending, mut seen) = (vec![ty], rustc_hash::FxHashSet::default());
        while let Some(ty) = pending.pop() {
            if matches!(self.types.kind(ty), Kind::Vector(..)) {
                return true;
            }
            pending.extend(
                self.held_types(ty)
                    .into_iter()
                    .filter(|&part| seen.insert(part)),
            );
        }
        false
    }

    pub fn report_flaw(&mut self, flaw: Flaw, ty: TypeId, span: Span) {
        let ty = self.show(ty);
        match flaw {
            Flaw::TooLarge => self.error(
                Code::Limit,
                span,
                format!(
                    "{ty} is larger than the limit of {} MiB",
                    limits::TYPE_SIZE >> 20
                ),
            ),
            Flaw::PackedVector => (self.error(
                Code::InvalidType,
                span,
                format!("{ty} is `#[packed]`, so it cannot hold a vector"),
            ))
            .help("store the lanes in an array"),
            Flaw::MixedUnion => (self.error(
                Code::SecretWeld,
                span,
                format!("the variants of {ty} disagree on secrecy"),
            ))
            .note("the same bytes could be written as a secret and read as public")
            .help("make every variant secret, or none"),
        };
    }
}
