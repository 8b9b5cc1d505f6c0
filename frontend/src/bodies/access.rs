//! Members, indices, projections and reads through a pointer.

use super::{BodyChecker, Operand};
use crate::diagnostic::Code;
use crate::findings::Sought;
use crate::name::Name;
use crate::program::Const;
use crate::source::Span;
use crate::syntax::{self, Ident, List};
use crate::typed::{Expr, ExprId, ExprKind, UnaryOp};
use crate::types::{Kind, TypeId};

impl BodyChecker<'_, '_> {
    /// `base.name`, whose `span` ends with the name.
    pub fn member_of(&mut self, base: Operand, name: Name, span: Span) -> Operand {
        let start = span.end - name.as_str().len() as u32;
        let ident = Ident {
            name,
            span: Span { start, ..span },
        };

        Operand::Value(match base {
            Operand::Value(value) => self.named_field(value, ident, span),
            Operand::Module(module) => {
                let entity = self.declarations.member(module, ident);
                return self.entity_operand(entity, span);
            }
            Operand::Field(record, index) => {
                return self.descriptor_member(record, index, ident, span);
            }
            Operand::Pack(locals) if name == Name::LEN => {
                self.measurement(locals.map(|locals| locals.len() as u64), span)
            }
            Operand::Pack(_) => {
                let help = Some("walk its elements with `$each`");
                self.reject_with(Code::Pack, ident.span, "a pack has only `.len`", help)
            }
            _ if self.is_unknown(&base) => self.unknown(span),
            _ => {
                let message = format!("{} has no members", self.describe(&base));
                self.reject(Code::WrongKind, ident.span, message)
            }
        })
    }

    fn named_field(&mut self, value: ExprId, ident: Ident, span: Span) -> ExprId {
        let record = self.through_pointer(value);
        let ty = self.types.public(self.at(record).ty);
        if let Some(index) = self.field_index(ty, ident.name) {
            return self.field(record, index, span);
        }

        // The error names a pointer to a pointer as the program has it.
        let is_still_pointer = matches!(self.types.kind(ty), Kind::Pointer(_));
        let blamed = if is_still_pointer {
            self.at(value).ty
        } else {
            ty
        };
        self.report_unknown_field(blamed, ident);
        self.unknown(span)
    }

    /// The index of a field of a public type.
    pub fn field_index(&mut self, ty: TypeId, name: Name) -> Option<u32> {
        // Asking for the fields resolves them.
        self.declarations.fields(ty);
        self.types.field_index(ty, name)
    }

    /// The record that a value is, or points to.
    fn through_pointer(&mut self, value: ExprId) -> ExprId {
        let expr = self.at(value);
        match self.types.kind(self.types.public(expr.ty)) {
            Kind::Pointer(_) => self.deref(value, expr.span),
            _ => value,
        }
    }

    /// A field of a secret is a secret.
    fn field(&mut self, record: ExprId, index: u32, span: Span) -> ExprId {
        let whole = self.at(record).ty;
        let ty = self.declarations.fields(self.types.public(whole))[index as usize].ty;
        let ty = self.types.secret_if(self.types.is_secret(whole), ty);
        self.add(ExprKind::Field(record, index), ty, span)
    }

    pub fn report_unknown_field(&mut self, ty: TypeId, ident: Ident) {
        let message = format!("{} has no field `{}`", self.show(ty), ident.name);
        let help = match self.types.kind(ty) {
            Kind::Unknown => return,
            Kind::Param(_) => {
                "a generic body is checked for every type, so it knows no field of its parameter"
            }
            Kind::Pointer(_) => "`.` looks through one pointer; read through the others with `@`",
            Kind::Array(..) | Kind::Vector(..) if ident.name == Name::LEN => {
                "write `$length_of(...)`"
            }
            _ => {
                let sought = Sought::Field(ty, ident.name);
                self.declarations
                    .findings()
                    .report_missing(sought, ident.span, message);
                return;
            }
        };
        self.report(Code::Field, ident.span, message).help(help);
    }

    /// `base.[field]`
    pub fn project(&mut self, base: syntax::ExprId, field: syntax::ExprId, span: Span) -> ExprId {
        let value = self.value(base);
        let record = self.through_pointer(value);
        let found = self.types.public(self.at(record).ty);

        match self.operand(field) {
            Operand::Field(whole, index) if whole == found => self.field(record, index, span),
            descriptor if found == TypeId::UNKNOWN || self.is_unknown(&descriptor) => {
                self.unknown(span)
            }
            Operand::Field(whole, _) => {
                let (whole, found) = (self.show(whole), self.show(found));
                let message = format!("this field belongs to {whole}, not to {found}");
                self.reject(Code::Field, span, message)
            }
            _ => {
                let message = "`.[f]` takes the variable of an `$each f in $fields(T)`";
                self.reject(Code::Field, self.node(field).span, message)
            }
        }
    }

    /// `base[args]`: an instance or an element.
    pub fn brackets(&mut self, base: Operand, args: List, span: Span) -> Operand {
        let args = self.nodes(args);
        Operand::Value(match (base, args) {
            (Operand::Generic(def), _) => return self.instantiate(def, args, span),
            (base, _) if self.is_unknown(&base) => self.unknown(span),
            (Operand::Value(value), _) if matches!(self.at(value).kind, ExprKind::Function(_)) => {
                let message = "this function is not generic, so it takes no type arguments";
                self.reject(Code::TypeArguments, span, message)
            }
            (Operand::Value(value), &[index]) => self.index(value, index, span),
            (Operand::Value(_), _) => {
                let help = Some("write `a[i][j]` for a nested array");
                self.reject_with(Code::Index, span, "an element has one index", help)
            }
            (Operand::Pack(_), _) => {
                let help = Some("walk its elements with `$each`");
                self.reject_with(Code::Pack, span, "a pack cannot be indexed", help)
            }
            _ => {
                let message = "this is not generic, so it takes no type arguments";
                self.reject(Code::TypeArguments, span, message)
            }
        })
    }

    fn index(&mut self, base: ExprId, index: syntax::ExprId, span: Span) -> ExprId {
        let index = self.value(index);
        let (container, position) = (self.at(base), self.at(index));
        if self.types.is_secret(position.ty) {
            self.report_leak(position.span, "a memory index");
        } else if !position.ty.is_int() && position.ty != TypeId::UNKNOWN {
            let message = format!(
                "an index is an integer, but this is {}",
                self.show(position.ty)
            );
            return self.reject(Code::TypeMismatch, position.span, message);
        }

        let element = match *self.types.kind(self.types.public(container.ty)) {
            Kind::Pointer(element) => {
                self.check_address(container.ty, container.span);
                element
            }
            Kind::Array(element, length) | Kind::Vector(element, length) => {
                self.check_bounds(container, length, index);
                element
            }
            Kind::RawPointer => {
                let message = "a `ptr` has no element type to index by";
                return self.reject_with(
                    Code::Index,
                    span,
                    message,
                    Some("cast it, as in `(p::*u8)[i]`"),
                );
            }
            _ => {
                let message = format!("{} has no elements", self.show(container.ty));
                return self.reject(Code::Index, span, message);
            }
        };

        let ty = self
            .types
            .secret_if(self.types.is_secret(container.ty), element);
        self.add(ExprKind::Index(base, index), ty, span)
    }

    /// A constant index lies within the array or vector, and the index of a vector is constant.
    fn check_bounds(&mut self, container: Expr, length: u32, index: ExprId) {
        let span = self.at(index).span;
        let is_vector = matches!(
            self.types.kind(self.types.public(container.ty)),
            Kind::Vector(..)
        );
        match self.evaluate(index) {
            Ok(Const::Int(value)) if !(0..length.into()).contains(&value) && !self.is_tentative => {
                let ty = self.show(container.ty);
                let message = format!("index {value} is out of bounds for {ty} of length {length}");
                self.report(Code::Index, span, message);
            }
            Err(reason) if is_vector && reason.is_run_time() => {
                let message = "a vector's lane index must be a compile-time constant";
                self.report(Code::NotConstant, span, message);
            }
            _ => {}
        }
    }

    /// `@pointer`
    pub fn deref(&mut self, pointer: ExprId, span: Span) -> ExprId {
        let ty = self.at(pointer).ty;
        match *self.types.kind(self.types.public(ty)) {
            Kind::Pointer(pointee) => {
                self.check_address(ty, self.at(pointer).span);
                self.add(ExprKind::Unary(UnaryOp::Deref, pointer), pointee, span)
            }
            Kind::Unknown => self.unknown(span),
            Kind::RawPointer => {
                let help = Some("cast it, as in `@(p::*u8)`");
                self.reject_with(Code::Operator, span, "a `ptr` has no type to read", help)
            }
            _ => {
                let message = format!("`@` reads through a pointer, but this is {}", self.show(ty));
                self.reject(Code::Operator, span, message)
            }
        }
    }
}
