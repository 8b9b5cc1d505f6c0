//! The types of which no value can exist: those too large, packed ones that hold a vector, and
//! unions that mix secret and public bytes.

use super::Resolver;
use crate::diagnostic::Code;
use crate::limits::{self, with_stack};
use crate::source::Span;
use crate::types::{Flaw, Kind, TypeId};

impl Resolver<'_> {
    /// `ty` if a value can have it. Otherwise that is reported, here or at the record's own
    /// declaration.
    pub(super) fn value_type(&mut self, ty: TypeId, span: Span) -> TypeId {
        if self.types.is_known_sound(ty) {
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

    /// Whether a type is a declared record without parameters, which is checked where it is
    /// declared.
    fn is_plain_record(&self, ty: TypeId) -> bool {
        matches!(self.types.kind(ty).declared(), Some((_, args)) if args.is_empty())
    }

    /// The flaw of a type that has a layout, and the part of it that is to blame.
    fn flaw(&mut self, ty: TypeId) -> Option<(Flaw, TypeId)> {
        let info = self.types.info(ty);
        if let Some(&known) = info.flaw.get() {
            return known;
        }

        let parts = self.held_types(ty);
        let found = match with_stack(|| parts.into_iter().find_map(|part| self.flaw(part))) {
            // Its declaration reports the field, so its uses stay quiet.
            Some((flaw, _)) if self.is_plain_record(ty) => Some((flaw, ty)),
            Some(inner) => Some(inner),
            None => self.own_flaw(ty).map(|flaw| (flaw, ty)),
        };
        *info.flaw.get_or_init(|| found)
    }

    /// The flaw that a type has even if all its parts are sound.
    pub(super) fn own_flaw(&mut self, ty: TypeId) -> Option<Flaw> {
        if self.layout(ty)?.size > limits::TYPE_SIZE {
            Some(Flaw::TooLarge)
        } else if self.is_packed(ty) && self.holds_vector(ty) {
            Some(Flaw::PackedVector)
        } else if self.types.is_union(ty) == Some(true) && !self.variants_agree(ty) {
            Some(Flaw::MixedUnion)
        } else {
            None
        }
    }

    /// For a type that has a layout, and so does not hold itself.
    fn holds_vector(&mut self, ty: TypeId) -> bool {
        let info = self.types.info(ty);
        if let Some(&known) = info.holds_vector.get() {
            return known;
        }

        let parts = self.held_types(ty);
        let holds = matches!(info.kind, Kind::Vector(..))
            || with_stack(|| parts.into_iter().any(|part| self.holds_vector(part)));
        *info.holds_vector.get_or_init(|| holds)
    }

    /// The types that a value of this one holds, not behind a pointer.
    fn held_types(&mut self, ty: TypeId) -> Vec<TypeId> {
        match *self.types.kind(ty) {
            Kind::Array(part, _) | Kind::Secret(part) => vec![part],
            _ => self.fields(ty).iter().map(|field| field.ty).collect(),
        }
    }

    pub(super) fn report_flaw(&mut self, flaw: Flaw, ty: TypeId, span: Span) {
        let ty = self.env.show(ty);
        match flaw {
            Flaw::TooLarge => {
                let limit = limits::TYPE_SIZE >> 20;
                let message = format!("{ty} is larger than the limit of {limit} MiB");
                self.report(Code::Limit, span, message);
            }
            Flaw::PackedVector => {
                let message = format!("{ty} is `#[packed]`, so it cannot hold a vector");
                self.report(Code::InvalidType, span, message)
                    .help("store the lanes in an array");
            }
            Flaw::MixedUnion => {
                let message = format!("the variants of {ty} disagree on secrecy");
                self.report(Code::SecretWeld, span, message)
                    .note("the same bytes could be written as a secret and read as public")
                    .help("make every variant secret, or none");
            }
        }
    }
}
