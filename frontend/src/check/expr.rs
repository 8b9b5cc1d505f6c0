//! Expressions: what each form and each name evaluates to.

use std::ops::Range;

use super::{Bound, Checker};
use crate::diagnostic::Code;
use crate::limits::with_stack;
use crate::load::ModuleId;
use crate::program::DefId;
use crate::resolve::Entity;
use crate::source::Span;
use crate::syntax::{self, DeclKind, ExprKind as Syntax, Ident};
use crate::typed::{ExprId, ExprKind};
use crate::types::{FloatType, IntType, Kind, TypeId, TypeList};

/// What an expression is. Only a value exists at run time; the others can be qualified, called or compared.
#[derive(Clone, Debug)]
pub enum Operand {
    Value(ExprId),
    Type(TypeId),
    Module(ModuleId),
    /// A function or record that waits for its type arguments.
    Generic(DefId),
    /// A function with comptime parameters or a pack, which only a call makes an instance of.
    Template(DefId, TypeList),
    Pack(Option<Range<u32>>),
    /// A field descriptor: the record and the field's index.
    Field(TypeId, u32),
}

impl Checker<'_> {
    pub fn value(&mut self, id: syntax::ExprId) -> ExprId {
        let operand = self.operand(id);
        self.expect_value(operand, self.node(id).span)
    }

    pub fn value_as(&mut self, id: syntax::ExprId, ty: TypeId) -> ExprId {
        let value = self.value(id);
        self.coerce(value, ty, None)
    }

    pub fn expect_value(&mut self, operand: Operand, span: Span) -> ExprId {
        match operand {
            Operand::Value(value) => value,
            _ => self.report_non_value(operand, span),
        }
    }

    #[cold]
    fn report_non_value(&mut self, operand: Operand, span: Span) -> ExprId {
        let text = self.quote(span);
        let (code, help) = match operand {
            Operand::Type(TypeId::UNKNOWN) => return self.unknown(span),
            Operand::Generic(def) if self.is_function(def) => (
                Code::TypeArguments,
                format!("name an instance, as in `{text}[i64]`"),
            ),
            Operand::Template(..) => (Code::WrongKind, "it can only be called".to_string()),
            Operand::Module(_) => (
                Code::WrongKind,
                format!("name one of its members, as in `{text}.name`"),
            ),
            Operand::Pack(_) => (
                Code::Pack,
                format!("walk it with `$each a in {text}`, or forward it with `{text}...`"),
            ),
            Operand::Field(..) => (
                Code::WrongKind,
                format!(
                    "read `{text}.name` or `{text}.offset`, or the field with `value.[{text}]`"
                ),
            ),
            Operand::Type(ty) if self.types.is_union(ty).is_some() => {
                (Code::WrongKind, format!("make one with `{text}{{ ... }}`"))
            }
            _ => (Code::WrongKind, String::new()),
        };
        self.reject(
            code,
            span,
            format!(
                "expected a value, but `{text}` is {}",
                self.describe(&operand)
            ),
            &help,
        )
    }

    pub fn describe(&self, operand: &Operand) -> &'static str {
        match operand {
            Operand::Value(_) => "a value",
            Operand::Type(_) => "a type",
            Operand::Module(_) => "a module",
            Operand::Generic(def) if self.is_function(*def) => {
                "a generic function without its type arguments"
            }
            Operand::Generic(_) => "a generic type",
            Operand::Template(..) => "a function with comptime parameters or a pack",
            Operand::Pack(_) => "a pack",
            Operand::Field(..) => "a field descriptor",
        }
    }

    pub fn is_unknown(&self, operand: &Operand) -> bool {
        match *operand {
            Operand::Value(value) => self.at(value).ty == TypeId::UNKNOWN,
            Operand::Type(ty) => ty == TypeId::UNKNOWN,
            _ => false,
        }
    }

    pub fn operand(&mut self, id: syntax::ExprId) -> Operand {
        let &syntax::Expr { kind, span } = self.node(id);
        Operand::Value(match kind {
            Syntax::Name(name) => return self.name(Ident { name, span }),
            Syntax::Int(value, suffix) => self.int_literal(value.into(), suffix, span),
            Syntax::Float(value, Some(FloatType::F32)) => {
                self.add_literal(ExprKind::Float(value), TypeId::F32, span)
            }
            Syntax::Float(value, _) => self.add_literal(ExprKind::Float(value), TypeId::F64, span),
            Syntax::Nil => self.add_literal(ExprKind::int(0), TypeId::STRING, span),
            Syntax::Str => self.add_string(&self.string_at(span), span),
            _ => return with_stack(|| self.compound(id, kind, span)),
        })
    }

    fn compound(&mut self, id: syntax::ExprId, kind: Syntax, span: Span) -> Operand {
        Operand::Value(match kind {
            Syntax::Comptime(_) | Syntax::Member(..) if self.is_comptime_path(id) => {
                self.comptime_path(id)
            }
            Syntax::Member(base, name) => {
                let base = self.operand(base);
                return self.member_of(base, name, span);
            }
            Syntax::Brackets(base, args) => {
                let base = self.operand(base);
                return self.brackets(base, args, span);
            }
            Syntax::Call(callee, args) => match self.node(callee).kind {
                Syntax::Comptime(name) => return self.intrinsic(name, self.nodes(args), span),
                _ => self.call(callee, self.nodes(args), span),
            },
            Syntax::Project(base, field) => self.project(base, field, span),
            Syntax::Unary(op, operand) => self.unary(op, operand, span),
            Syntax::Binary(op, left, right) => self.binary(op, left, right, span),
            Syntax::Assign(place, value) => self.assign(place, value, span),
            Syntax::Convert(value, ty) => self.cast(value, ty, true, span),
            Syntax::Reinterpret(value, ty) => self.cast(value, ty, false, span),
            Syntax::Strip(value, ty) => self.strip(value, ty, span),
            Syntax::Literal(ty, items) => self.aggregate(ty, self.nodes(items), span),
            Syntax::Spread(_) => self.reject(
                Code::Pack,
                span,
                "a pack can be spread only as the whole pack or C-variadic tail of a call",
                "",
            ),
            Syntax::Field(..) => self.reject(
                Code::Field,
                span,
                "only a record or union literal names its fields",
                "",
            ),
            Syntax::PointerType(pointee) if self.is_local_name(pointee) => {
                let help = format!("write `@{}`", self.quote(self.node(pointee).span));
                self.reject(
                    Code::ForeignSyntax,
                    span,
                    "`*` does not read through a pointer",
                    &help,
                )
            }
            _ => return Operand::Type(self.type_form(kind, span)),
        })
    }

    /// Whether an expression is a local's name and no type's.
    fn is_local_name(&mut self, id: syntax::ExprId) -> bool {
        let Syntax::Name(name) = self.node(id).kind else {
            return false;
        };
        self.frame.lookup(name).is_some()
            && crate::resolve::builtin_type(name).is_none()
            && self.lookup(name).is_none()
    }

    /// An integer that takes the type of its place, and otherwise its suffix's or the first of `i64` and `u64` it fits.
    pub fn int_literal(&mut self, value: i128, suffix: Option<IntType>, span: Span) -> ExprId {
        let ty = suffix.unwrap_or(if value > i64::MAX.into() {
            IntType::U64
        } else {
            IntType::I64
        });
        if !ty.range().contains(&value) {
            self.report_out_of_range(value, ty, span);
            return self.unknown(span);
        }
        self.add_literal(ExprKind::int(value), TypeId::int(ty), span)
    }

    pub fn name(&mut self, ident: Ident) -> Operand {
        let span = ident.span;
        Operand::Value(match self.frame.lookup(ident.name) {
            Some(&Bound::Local(local)) => self.add(
                ExprKind::Local(local),
                self.frame.body.local(local).ty,
                span,
            ),
            Some(&Bound::Comptime(value, ty)) => self.add(value, ty, span),
            Some(Bound::Undecided) => self.unknown(span),
            Some(Bound::Pack(locals)) => return Operand::Pack(locals.clone()),
            Some(&Bound::Field(record, index)) => return Operand::Field(record, index),
            Some(&Bound::Element(def, index)) => {
                let array = self.global(def, span);
                let Kind::Array(element, _) = *self.types.kind(self.at(array).ty) else {
                    return Operand::Value(array);
                };
                let index = self.add(ExprKind::int(index.into()), TypeId::U64, span);
                self.add(ExprKind::Index(array, index), element, span)
            }
            None => {
                if let Some(ty) = self.frame.type_param(ident.name) {
                    return Operand::Type(ty);
                }
                if let Some(entity) = self.lookup(ident.name) {
                    return self.entity_operand(entity, span);
                }
                if let Some(ty) = self.builtin(ident) {
                    return Operand::Type(ty);
                }
                self.report_unknown_name(ident, "name");
                self.unknown(span)
            }
        })
    }

    pub fn entity_operand(&mut self, entity: Entity, span: Span) -> Operand {
        let def = match entity {
            Entity::Def(def) => def,
            Entity::Module(module) => return Operand::Module(module),
            Entity::Broken => return Operand::Value(self.unknown(span)),
        };
        let decl = self.cx.def(def).decl;
        match decl.kind {
            _ if !decl.generics().is_empty() => Operand::Generic(def),
            DeclKind::Function(_) => self.function_operand(def, TypeList::new(), span),
            DeclKind::Global(_) => Operand::Value(self.global(def, span)),
            _ => Operand::Type(self.declared_type(def)),
        }
    }

    fn global(&mut self, def: DefId, span: Span) -> ExprId {
        let ty = self.declared_type(def);
        // A type that no value can have is reported once, at the declaration.
        let declared = match self.cx.def(def).decl.kind {
            DeclKind::Global(binding) if !ty.is_basic() => {
                self.cx
                    .module(self.cx.def(def).module)
                    .tree
                    .expr(binding.ty)
                    .span
            }
            _ => span,
        };
        let ty = self.value_type(ty, declared);
        self.add(ExprKind::Global(def), ty, span)
    }
}
