//! Members, indices, projections and reads through a pointer.

use super::{BodyChecker, Entity, Evaluation, Operand};
use crate::diagnostic::Code;
use crate::dialect::Rule;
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
        let ident = Ident::ending(name, span);
        Operand::Value(match base {
            Operand::Value(value) => self.named_field(value, ident, span),
            Operand::Module(module) => {
                let entity = self.declarations.member(module, ident);
                if entity != Entity::Broken {
                    self.declarations.mention(self.owner, module, ident);
                }
                return self.entity_operand(entity, span);
            }
            Operand::Type(ty) if self.types.is_tag(self.types.public(ty)) => {
                match self.case_named(self.types.public(ty), ident) {
                    Some(case) => return Operand::Case(ty, case),
                    None => self.unknown(span),
                }
            }
            Operand::Field(tag, case) if self.types.is_tag(tag) => {
                return self.case_descriptor_member(tag, case, ident, span);
            }
            Operand::Field(record, index) => {
                return self.descriptor_member(record, index, ident, span);
            }
            Operand::Pack(locals) if name == Name::LEN => {
                self.pack_length(locals.map(|locals| locals.len() as u64), span)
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

    /// `pack.len`, which a template does not know.
    fn pack_length(&mut self, length: Option<u64>, span: Span) -> ExprId {
        if self.evaluation == Evaluation::CompileTime && self.has(Rule::RunTimePackLength) {
            let message = "a pack's `.len` is not a compile-time constant";
            return self.reject(Code::NotConstant, span, message);
        }
        self.measurement(length, span)
    }

    fn named_field(&mut self, value: ExprId, ident: Ident, span: Span) -> ExprId {
        let record = self.through_pointer(value);
        let ty = self.types.public(self.at(record).ty);
        if self.types.is_tag(ty) {
            return match self.case_named(ty, ident) {
                Some(case) => self.payload(record, case, span),
                None => self.unknown(span),
            };
        }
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

    /// The record or tag that a value is, or points to.
    pub fn through_pointer(&mut self, value: ExprId) -> ExprId {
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
            _ if self.unsaid.is_some() => return,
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

    /// `base.[descriptor]`: a field, a payload, or a case of a tag's type.
    pub fn project(
        &mut self,
        base: syntax::ExprId,
        descriptor: syntax::ExprId,
        span: Span,
    ) -> Operand {
        let value = match self.operand(base) {
            Operand::Type(ty) if self.types.is_tag(ty) => {
                return match self.described_member(ty, descriptor, span) {
                    Some(case) => Operand::Case(ty, case),
                    None => Operand::Value(self.unknown(span)),
                };
            }
            operand => self.expect_value(operand, self.node(base).span),
        };

        let whole = self.through_pointer(value);
        let ty = self.types.public(self.at(whole).ty);
        Operand::Value(match self.described_member(ty, descriptor, span) {
            Some(case) if self.types.is_tag(ty) => self.payload(whole, case, span),
            Some(field) => self.field(whole, field, span),
            None => self.unknown(span),
        })
    }

    /// The index of the field or case of `ty` that the variable of an `$each` stands for.
    pub fn described_member(
        &mut self,
        ty: TypeId,
        descriptor: syntax::ExprId,
        span: Span,
    ) -> Option<u32> {
        match self.operand(descriptor) {
            Operand::Field(whole, index) if whole == ty => return Some(index),
            operand if ty == TypeId::UNKNOWN || self.is_unknown(&operand) => {}
            Operand::Field(whole, _) => {
                let member = if self.types.is_tag(whole) {
                    "case"
                } else {
                    "field"
                };
                let (whole, found) = (self.show(whole), self.show(ty));
                let message = format!("this {member} belongs to {whole}, not to {found}");
                self.report(Code::Field, span, message);
            }
            _ => {
                let message = if self.types.is_tag(ty) {
                    "`.[c]` takes the variable of an `$each c in $cases(T)`"
                } else {
                    "`.[f]` takes the variable of an `$each f in $fields(T)`"
                };
                self.report(Code::Field, self.node(descriptor).span, message);
            }
        }
        None
    }

    /// `base[args]`: an instance, an element or a range.
    pub fn brackets(&mut self, base: Operand, args: List, span: Span) -> Operand {
        let args = self.nodes(args);
        Operand::Value(match (base, args) {
            (Operand::Generic(def), _) => return self.instantiate(def, args, span),
            // The names in the brackets are resolved, even if only an instance knows the rest.
            (base, _) if self.is_unknown(&base) && self.unsaid.is_some() => {
                self.abandon(args, span)
            }
            (base, _) if self.is_unknown(&base) => self.unknown(span),
            (Operand::Value(value), _) if matches!(self.at(value).kind, ExprKind::Function(_)) => {
                let message = "this function is not generic, so it takes no type arguments";
                self.reject(Code::TypeArguments, span, message)
            }
            (Operand::Value(value), &[index]) => self.index(value, index, span),
            (Operand::Value(value), &[start, count]) if self.has(Rule::Ranges) => {
                self.range(value, start, count, span)
            }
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

    /// Checks an index, or the start of a range. `None` if it is no integer.
    pub fn index_value(&mut self, index: syntax::ExprId) -> Option<ExprId> {
        let index = self.value(index);
        let Expr { ty, span, .. } = self.at(index);
        if self.types.is_secret(ty) {
            self.report_leak(span, "a memory index");
        } else if !ty.is_int() && ty != TypeId::UNKNOWN {
            let message = format!("an index is an integer, but this is {}", self.show(ty));
            self.report(Code::TypeMismatch, span, message);
            return None;
        }
        Some(index)
    }

    pub fn reject_without_elements(&mut self, ty: TypeId, span: Span) -> ExprId {
        if self.types.public(ty) == TypeId::RAW_POINTER {
            let message = "a `ptr` has no element type to index by";
            let help = Some("cast it, as in `(p::*u8)[i]`");
            return self.reject_with(Code::Index, span, message, help);
        }
        let message = format!("{} has no elements", self.show(ty));
        self.reject(Code::Index, span, message)
    }

    fn index(&mut self, base: ExprId, index: syntax::ExprId, span: Span) -> ExprId {
        let Some(index) = self.index_value(index) else {
            return self.unknown(span);
        };

        let container = self.at(base);
        let element = match *self.types.kind(self.types.public(container.ty)) {
            Kind::Pointer(element) => {
                self.check_address(container.ty, container.span);
                element
            }
            Kind::Array(element, length) | Kind::Vector(element, length) => {
                self.check_bounds(container, length, index);
                element
            }
            _ => return self.reject_without_elements(container.ty, span),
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
