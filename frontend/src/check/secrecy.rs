//! The rules of `^`: where a secret may not go, and which casts keep storage as secret as it was declared.

use rustc_hash::FxHashSet;

use super::{Checker, Gate};
use crate::diagnostic::Code;
use crate::limits::with_stack;
use crate::source::Span;
use crate::typed::BinaryOp;
use crate::types::{Kind, TypeId};

impl Checker<'_> {
    pub fn report_leak(&mut self, span: Span, place: &str) {
        self.error(
            Code::SecretLeak,
            span,
            format!("secret value used as {place}"),
        )
        .help("to disclose it on purpose, strip it with `:^`");
    }

    pub fn report_weld(&mut self, from: TypeId, to: TypeId, span: Span) {
        let (shown_from, shown_to) = (self.show(from), self.show(to));
        let message = match [from, to].contains(&TypeId::RAW_POINTER) {
            true => {
                format!(
                    "a pointer to secret storage does not convert to or from `ptr`: {shown_from} to {shown_to}"
                )
            }
            false => format!("a cast cannot add or drop `^`: {shown_from} to {shown_to}"),
        };
        self.error(Code::SecretWeld, span, message)
            .note("a public value becomes secret by itself, and only `:^` makes a secret public");
    }

    /// Refuses an access or a call through a pointer that is itself a secret.
    pub fn check_address(&mut self, pointer: TypeId, span: Span) {
        if self.types.is_secret(pointer) {
            self.report_leak(span, "a memory address");
        }
    }

    /// Checks a unary operation or `op` on a secret operand of public type `ty`.
    pub fn check_secret_operation(&mut self, op: Option<BinaryOp>, ty: TypeId, span: Span) {
        let scalar = match *self.types.kind(ty) {
            Kind::Vector(lane, _) => lane,
            _ => ty,
        };
        match op {
            _ if scalar.is_float() => self.report_leak(
                span,
                "an operand of a floating-point operation, whose time varies",
            ),
            Some(op @ (BinaryOp::Mul | BinaryOp::Div | BinaryOp::Rem)) => {
                self.report_leak(
                    span,
                    &format!("an operand of `{}`, whose time may vary", op.symbol()),
                );
            }
            _ if self.frame.is_oblivious
                || self.frame.is_template
                || self.frame.gate != Gate::Outside => {}
            _ => {
                self.error(
                    Code::NotOblivious,
                    span,
                    "this computes on a secret outside an `#[oblivious]` function",
                )
                .help("put `#[oblivious]` before the function");
            }
        }
    }

    /// Whether a `^` occurs in a type or in anything that it holds or points to.
    pub fn holds_secret(&mut self, ty: TypeId) -> bool {
        if ty.is_basic() {
            return false;
        }
        if let Some(&known) = self.types.info(ty).holds_secret.get() {
            return known;
        }
        let (mut pending, mut seen) = (vec![ty], FxHashSet::from_iter([ty]));
        while let Some(next) = pending.pop() {
            let info = self.types.info(next);
            let mut parts = info.kind.parts();
            match (info.holds_secret.get(), &info.kind) {
                (Some(false), _) => continue,
                (Some(true), _) | (_, Kind::Secret(_)) => {
                    return *self.types.info(ty).holds_secret.get_or_init(|| true);
                }
                // The arguments and the generic's own fields say it all, and unlike its instances they are finitely many.
                (_, Kind::Named { origin, .. }) => {
                    let generic = self.record_type(
                        origin.def,
                        self.own_params(origin.def),
                        self.cx.def(origin.def).decl.span,
                    );
                    parts.extend(self.fields(generic).iter().map(|field| field.ty));
                }
                _ => {}
            }
            pending.extend(parts.into_iter().filter(|&part| seen.insert(part)));
        }
        seen.into_iter()
            .for_each(|public| _ = self.types.info(public).holds_secret.set(false));
        false
    }

    /// Whether reading an `a` as a `b` leaves every byte, and all that it points to, as secret as it was.
    pub fn same_secrecy(&mut self, a: TypeId, b: TypeId) -> bool {
        self.same_placement(a, b, &mut FxHashSet::default())
    }

    fn same_placement(
        &mut self,
        a: TypeId,
        b: TypeId,
        assumed: &mut FxHashSet<(TypeId, TypeId)>,
    ) -> bool {
        if a == b || !self.holds_secret(a) && !self.holds_secret(b) || !assumed.insert((a, b)) {
            return true;
        }
        // What cannot be proved in reasonable time is refused.
        if assumed.len() > 1_000 {
            return false;
        }
        with_stack(|| match (self.types.kind(a), self.types.kind(b)) {
            (&Kind::Secret(a), &Kind::Secret(b))
            | (&Kind::Pointer(a), &Kind::Pointer(b))
            | (&Kind::Array(a, _), &Kind::Array(b, _)) => self.same_placement(a, b, assumed),
            _ if self.is_all_secret(a) && self.is_all_secret(b) => true,
            _ if self.types.is_union(a) == Some(false) && self.types.is_union(b) == Some(false) => {
                let (Some(first), Some(second)) = (self.layout(a), self.layout(b)) else {
                    return false;
                };
                let pairs = self.fields(a).iter().zip(self.fields(b));
                first
                    .offsets
                    .iter()
                    .zip(&second.offsets)
                    .all(|(x, y)| x == y)
                    && pairs.into_iter().all(|(x, y)| {
                        let mut extent =
                            |ty| self.layout(ty).map(|layout| (layout.size, layout.align));
                        extent(x.ty) == extent(y.ty) && self.same_placement(x.ty, y.ty, assumed)
                    })
                    && (first.size != second.size || first.offsets.len() == second.offsets.len())
            }
            _ => false,
        })
    }

    /// Whether a type stores no public byte and no pointer to anything secret.
    fn is_all_secret(&mut self, ty: TypeId) -> bool {
        with_stack(|| match *self.types.kind(ty) {
            Kind::Secret(inner) => !self.holds_secret(inner),
            Kind::Array(element, _) => self.is_all_secret(element),
            Kind::Named { .. } | Kind::Inline { .. } => {
                self.holds_secret(ty)
                    && self.layout(ty).is_some()
                    && self
                        .fields(ty)
                        .iter()
                        .all(|field| self.is_all_secret(field.ty))
            }
            _ => false,
        })
    }
}
