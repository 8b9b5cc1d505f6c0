//! The expressions that have storage, which can be assigned to or pointed at.

use super::{BodyChecker, Bound};
use crate::diagnostic::Code;
use crate::dialect::Rule;
use crate::program::DefId;
use crate::source::Span;
use crate::syntax;
use crate::typed::{ExprId, ExprKind, LocalId, UnaryOp};
use crate::types::TypeId;

impl BodyChecker<'_, '_> {
    /// `?operand`
    pub fn address_of(&mut self, operand: syntax::ExprId, span: Span) -> ExprId {
        let place = self.value(operand);
        let root = self.root(place);
        if self.is_comptime_binding(operand) && !is_behind_pointer(root) {
            let message = "cannot take the address of a comptime parameter or `$each` element";
            return self.reject_with(Code::Address, span, message, Some("copy it into a local"));
        }
        if self
            .containers(place)
            .any(|container| self.is_packed(container))
        {
            let message = if matches!(self.at(place).kind, ExprKind::Payload(..)) {
                "cannot take the address of a payload in `#[packed]` storage: it may be misaligned"
            } else {
                "cannot take the address of a field of a `#[packed]` record: it may be misaligned"
            };
            return self.reject_with(
                Code::Address,
                span,
                message,
                Some("copy the field into a local"),
            );
        }

        match root {
            ExprKind::Local(local) => self.local_mut(local).addressed = true,
            ExprKind::Global(_) | ExprKind::Function(_) | ExprKind::Unknown(_) => {}
            _ if is_behind_pointer(root) => {}
            ExprKind::Range(..) => {
                let message = "a range is a value, not a view, so it has no address";
                let help = Some("take the address of its first element");
                return self.reject_with(Code::Address, span, message, help);
            }
            // A part of a result lies in the temporary that holds the result.
            _ if self.container(place).is_some() && !self.has(Rule::NoAddressOfTemporaries) => {}
            _ => {
                let message = "this value is stored nowhere, so it has no address";
                return self.reject_with(
                    Code::Address,
                    span,
                    message,
                    Some("bind it to a local first"),
                );
            }
        }

        let ty = self.refuse_opaque(self.at(place).ty, span, "stand behind a pointer");
        let kind = ExprKind::Unary(UnaryOp::AddressOf, place);
        self.add(kind, self.types.pointer(ty), span)
    }

    /// `target = value`
    pub fn assign(&mut self, target: syntax::ExprId, value: syntax::ExprId, span: Span) -> ExprId {
        let place = self.value(target);
        let (ty, place_span) = (self.at(place).ty, self.at(place).span);
        let value = self.value(value);

        // A range is assigned to as a whole, where its first element could be.
        let root = match self.at(place).kind {
            ExprKind::Range(base, start) if self.is_pointer(base) => ExprKind::Index(base, start),
            ExprKind::Range(base, _) => self.root(base),
            _ => self.root(place),
        };
        match root {
            root if is_behind_pointer(root) => {}
            _ if self.is_comptime_binding(target) => {
                let message = "a comptime parameter or `$each` element is a constant, \
                               so it cannot be assigned to";
                return self.reject(Code::NotAssignable, place_span, message);
            }
            ExprKind::Unknown(_) if ty == TypeId::UNKNOWN => {}
            ExprKind::Local(local) => self.assign_local(local, place_span),
            ExprKind::Global(def) => self.assign_global(def, place_span),
            ExprKind::Range(..) => {
                let message = "a range is a value, not a view, so no part of it can be assigned to";
                return self.reject(Code::NotAssignable, place_span, message);
            }
            _ => {
                let message = "this is no variable, field or element, so it cannot be assigned to";
                return self.reject(Code::NotAssignable, place_span, message);
            }
        }

        self.note_assignment(place, span);
        let value = self.coerce(value, ty, None);
        self.add(ExprKind::Assign(place, value), ty, span)
    }

    fn assign_local(&mut self, id: LocalId, span: Span) {
        let local = self.local_mut(id);
        local.assigned = true;
        if !local.mutable {
            let (name, declared) = (local.name, local.span);
            let message = format!("assignment to `{name}`, which is a `val`");
            let code = if self.has(Rule::ImmutableLocalVals) {
                Code::NotAssignable
            } else {
                Code::AssignedVal
            };
            self.report(code, span, message)
                .related(declared, "declared here")
                .help(format!("declare it with `var {name}`"));
        }
    }

    fn assign_global(&mut self, def: DefId, span: Span) {
        let header = self.declarations.header(def);
        let what = match header.global() {
            Some(global) if global.is_read_only_storage => "\"readonly\" storage",
            Some(global) if !global.mutable => "a module-level `val`",
            _ => return,
        };
        let message = format!("cannot assign to `{}`, which is {what}", header.ident.name);
        self.report(Code::NotAssignable, span, message)
            .related(header.ident.span, "declared here");
    }

    /// The record, tag, array or vector whose storage directly holds a place.
    fn container(&self, place: ExprId) -> Option<ExprId> {
        match self.at(place).kind {
            ExprKind::Field(base, _) | ExprKind::Payload(base, _) => Some(base),
            ExprKind::Index(base, _) if !self.is_pointer(base) => Some(base),
            _ => None,
        }
    }

    fn is_pointer(&self, value: ExprId) -> bool {
        self.types.is_address(self.types.public(self.at(value).ty))
    }

    /// From the innermost outwards.
    fn containers(&self, place: ExprId) -> impl Iterator<Item = ExprId> {
        std::iter::successors(self.container(place), |&part| self.container(part))
    }

    /// The outermost container of a place, or else the place itself.
    fn root(&self, place: ExprId) -> ExprKind {
        self.at(self.containers(place).last().unwrap_or(place)).kind
    }

    fn is_packed(&self, value: ExprId) -> bool {
        let declared = self
            .types
            .kind(self.types.public(self.at(value).ty))
            .declared();
        declared.is_some_and(|(origin, _)| self.declarations.header(origin.def).is_packed())
    }

    /// Whether an expression is a comptime parameter or a part of an `$each` element, which have no
    /// storage.
    fn is_comptime_binding(&self, mut id: syntax::ExprId) -> bool {
        while let syntax::ExprKind::Member(base, _) = self.node(id).kind {
            id = base;
        }
        let syntax::ExprKind::Name(name) = self.node(id).kind else {
            return false;
        };
        matches!(
            self.scopes.lookup(name),
            Some(Bound::Comptime(..) | Bound::Element(..))
        )
    }
}

/// For the root of a place, where an index can only be that of a pointer.
fn is_behind_pointer(root: ExprKind) -> bool {
    matches!(
        root,
        ExprKind::Unary(UnaryOp::Deref, _) | ExprKind::Index(..)
    )
}
