//! `tag` declarations: their rules, and where the discriminator and the payloads lie.

use super::Resolver;
use super::layout::HUGE;
use super::secret_bytes::SecretBytes;
use crate::diagnostic::Code;
use crate::dialect::{DecoratorName, Rule};
use crate::name::Name;
use crate::program::DefId;
use crate::syntax::{Case, Tag};
use crate::types::{IntType, Layout, TypeId};

/// The bytes that some payloads of a tag share.
struct Area {
    cases: Vec<usize>,
    size: u64,
    align: u32,
    /// Those of its largest payload. The others agree with that as far as they reach.
    secrets: SecretBytes,
}

impl Resolver<'_> {
    pub(super) fn check_tag(&mut self, def: DefId, tag: &Tag) {
        let owner = self.table.owner(def);
        let ident = owner.decl.ident;
        if tag.cases.is_empty() {
            let message = format!("`{}` has no case, so it could hold nothing", ident.name);
            self.report(Code::Declaration, ident.span, message);
        }
        for case in &tag.cases {
            self.check_case(def, case);
        }

        let spans = tag.cases.iter().map(|case| match case.payload {
            Some(payload) => owner.tree.expr(payload).span,
            None => case.ident.span,
        });
        self.check_members(def, spans);
    }

    fn check_case(&mut self, def: DefId, case: &Case) {
        if case.ident.name == Name::TAG {
            let message = "a case cannot be named `tag`";
            self.report(Code::Declaration, case.ident.span, message)
                .note("a debugger shows the discriminator under that name");
        }

        let owner = self.table.owner(def);
        for decorator in &case.decorators {
            if owner.decorator_name(decorator) != Some(DecoratorName::Deprecated) {
                let message = "a case takes no decorator but `deprecated`";
                self.report(Code::Decorator, decorator.span, message);
            } else {
                self.check_arguments(def, DecoratorName::Deprecated, decorator);
            }
        }
        if let [_, second, ..] = &case.decorators[..] {
            self.report(Code::Decorator, second.span, "a case takes one decorator");
        }
    }

    /// The layout of `ty`, which is the tag `def` with these type arguments.
    pub(super) fn tag_layout(&mut self, ty: TypeId, def: DefId, args: &[TypeId]) -> Option<Layout> {
        let discriminator = self.discriminator(def, args)?;
        let info = self.types.info(ty);
        info.discriminator.get_or_init(|| discriminator);

        let is_packed = self.is_packed(ty);
        let mut areas = self.payload_areas(ty, def)?;
        if is_packed {
            areas.iter_mut().for_each(|area| area.align = 1);
        }
        // The sort is stable, so areas of one alignment stay in the order of their first cases.
        areas.sort_by_key(|area| area.align);

        let mut size = u64::from(discriminator.size());
        let mut align = if is_packed { 1 } else { discriminator.size() };
        let mut offsets = vec![0; self.fields(ty).len()];
        for area in areas {
            let offset = size.next_multiple_of(area.align.into());
            for case in area.cases {
                offsets[case] = offset as u32;
            }
            size = (offset + area.size).min(HUGE);
            align = align.max(area.align);
        }

        align = align.max(self.alignment(def, args));
        Some(Layout {
            size: size.next_multiple_of(align.into()),
            align,
            offsets: offsets.into(),
        })
    }

    /// The type that numbers the cases, if the declaration names one that can.
    fn discriminator(&mut self, def: DefId, args: &[TypeId]) -> Option<IntType> {
        use IntType::{U8, U16, U32, U64};

        let owner = self.table.owner(def);
        let tag = owner.decl.tag()?;
        let span = owner.tree.expr(tag.discriminator).span;
        let ty = self.fragment(def, args).ty(tag.discriminator);

        let count = tag.cases.len();
        let message = match ty.as_int() {
            Some(int @ (U8 | U16 | U32 | U64)) if count as u128 <= 1 << (8 * int.size()) => {
                return Some(int);
            }
            Some(U8 | U16 | U32) => format!("{} cannot number {count} cases", self.env.show(ty)),
            _ if ty == TypeId::UNKNOWN => return None,
            _ => format!(
                "a discriminator is `u8`, `u16`, `u32` or `u64`, not {}",
                self.env.show(ty)
            ),
        };
        self.report(Code::InvalidType, span, message);
        None
    }

    /// Puts each payload into the first area in which no byte would be secret for one case and
    /// public for another. Without secrets, that makes one area.
    fn payload_areas(&mut self, ty: TypeId, def: DefId) -> Option<Vec<Area>> {
        let separates_secrets = self.table.owner(def).dialect.has(Rule::SecretPayloadAreas);

        let mut areas: Vec<Area> = Vec::new();
        for (index, case) in self.fields(ty).iter().enumerate() {
            if case.ty == TypeId::VOID {
                continue;
            }
            let payload = self.layout(case.ty)?;
            let secrets = if separates_secrets {
                self.secret_bytes(case.ty)
            } else {
                SecretBytes::default()
            };

            let agrees =
                |area: &&mut Area| secrets.agree(&area.secrets, area.size.min(payload.size));
            let Some(area) = areas.iter_mut().find(agrees) else {
                areas.push(Area {
                    cases: vec![index],
                    size: payload.size,
                    align: payload.align,
                    secrets,
                });
                continue;
            };

            area.cases.push(index);
            area.align = area.align.max(payload.align);
            if payload.size > area.size {
                (area.size, area.secrets) = (payload.size, secrets);
            }
        }
        Some(areas)
    }
}
