//! Expressions: what each form and each name evaluates to.

use std::ops::Range;

use super::cast::CastKind;
use super::{BodyChecker, Bound, Entity, HeaderKind};
use crate::diagnostic::Code;
use crate::dialect::Rule;
use crate::limits::with_stack;
use crate::load::ModuleId;
use crate::name::Name;
use crate::program::DefId;
use crate::source::Span;
use crate::syntax::{self, BinaryOp, ExprKind as Syntax, Ident};
use crate::typed::{ExprId, ExprKind};
use crate::types::{IntType, Kind, TypeId, TypeList, builtin_type};

/// What an expression is. Only a value exists at run time; the others can be qualified, called or
/// compared.
#[derive(Clone, Debug)]
pub enum Operand {
    Value(ExprId),
    Type(TypeId),
    Module(ModuleId),
    /// A function or record that waits for its type arguments.
    Generic(DefId),
    /// A function with comptime parameters or a pack, which only a call makes an instance of.
    Template(DefId, TypeList),
    /// The locals that hold a pack's elements; unknown in a template.
    Pack(Option<Range<u32>>),
    /// The descriptor of a field or a case: the record or tag, and the index.
    Field(TypeId, u32),
    /// `Tag.case`, which waits for its braces.
    Case(TypeId, u32),
}

impl BodyChecker<'_, '_> {
    /// Checks an expression that must be a value.
    pub fn value(&mut self, id: syntax::ExprId) -> ExprId {
        let operand = self.operand(id);
        self.expect_value(operand, self.node(id).span)
    }

    /// Checks an expression that must be a value of type `ty`.
    pub fn value_as(&mut self, id: syntax::ExprId, ty: TypeId) -> ExprId {
        let value = self.value(id);
        self.coerce(value, ty, None)
    }

    /// Checks any expression.
    pub fn operand(&mut self, id: syntax::ExprId) -> Operand {
        let &syntax::Expr { kind, span } = self.node(id);
        Operand::Value(match kind {
            Syntax::Name(name) => return self.name(Ident { name, span }),
            Syntax::Int(value, suffix) => self.written_int(value, suffix, span),
            Syntax::Float(suffix) => self.written_float(suffix, span),
            Syntax::Char(byte) => {
                self.int_literal(u128::from(byte).into(), Some(IntType::U8), span)
            }
            Syntax::Nil => self.add_literal(ExprKind::int(0), TypeId::STRING, span),
            Syntax::Str => self.add_string(&self.env.string_at(span), span),
            _ => return with_stack(|| self.compound(id, kind, span)),
        })
    }

    /// Checks an expression that has others inside it.
    fn compound(&mut self, id: syntax::ExprId, kind: Syntax, span: Span) -> Operand {
        Operand::Value(match kind {
            Syntax::Comptime(_) | Syntax::Member(..) if let Some(path) = self.path_segments(id) => {
                self.comptime_path(&path, span)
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
            Syntax::Project(base, field) => return self.project(base, field, span),
            Syntax::Unary(op, operand) => self.unary(op, operand, span),
            Syntax::Binary(BinaryOp::And, left, right) if self.has(Rule::Tags) => {
                self.conjunction(left, right, span)
            }
            Syntax::Binary(op, left, right) => self.binary(op, left, right, span),
            Syntax::Assign(place, value) => self.assign(place, value, span),
            Syntax::Convert(value, ty) => self.cast(CastKind::Convert, value, ty, span),
            Syntax::Reinterpret(value, ty) => self.cast(CastKind::Reinterpret, value, ty, span),
            Syntax::Strip(value, ty) => self.strip(value, ty, span),
            Syntax::Literal(ty, items) => self.aggregate(ty, self.nodes(items), span),
            Syntax::Sel(test) => self.sel(test, span),

            // Calls and literals deal with these two where they belong.
            Syntax::Spread(_) => {
                let message =
                    "a pack can be spread only as the whole pack or C-variadic tail of a call";
                self.reject(Code::Pack, span, message)
            }
            Syntax::Field(..) => {
                let message = "only a record or union literal names its fields";
                self.reject(Code::Field, span, message)
            }

            Syntax::PointerType(pointee) if self.is_local_name(pointee) => {
                let message = "`*` does not read through a pointer";
                let help = format!("write `@{}`", self.quote(self.node(pointee).span));
                self.reject_with(Code::ForeignSyntax, span, message, Some(&help))
            }
            _ => return Operand::Type(self.type_form(kind, span)),
        })
    }

    /// Whether an expression is a local's name and no type's.
    fn is_local_name(&mut self, id: syntax::ExprId) -> bool {
        let Syntax::Name(name) = self.node(id).kind else {
            return false;
        };
        self.scopes.lookup(name).is_some()
            && builtin_type(name, self.owner.dialect).is_none()
            && self.module_level(name).is_none()
    }

    /// A name is a local, or else a type parameter, a name of the module or a built-in type.
    pub fn name(&mut self, ident: Ident) -> Operand {
        if let Some(bound) = self.scopes.lookup(ident.name) {
            return self.bound_operand(bound.clone(), ident.span);
        }
        if let Some(&ty) = self.type_params.get(&ident.name) {
            return Operand::Type(ty);
        }
        if let Some(entity) = self.module_level(ident.name) {
            self.declarations
                .mention(self.owner, self.owner.module, ident);
            return self.entity_operand(entity, ident.span);
        }
        if let Some(ty) = self.builtin(ident) {
            return Operand::Type(ty);
        }
        self.report_unknown_name(ident, "name");
        Operand::Value(self.unknown(ident.span))
    }

    /// What a name means at the top level of this module.
    pub fn module_level(&mut self, name: Name) -> Option<Entity> {
        self.declarations.lookup(self.owner.module, name)
    }

    fn bound_operand(&mut self, bound: Bound, span: Span) -> Operand {
        Operand::Value(match bound {
            Bound::Local(local) => self.add_use(local, span),
            Bound::Comptime(value, ty) => self.add(value, ty, span),
            Bound::Undecided => self.unknown(span),
            Bound::Withheld => {
                let message = "a comptime parameter sizes a type only in the body of its function, \
                               never in a parameter or the result";
                self.reject(Code::NotConstant, span, message)
            }
            Bound::Pack(locals) => return Operand::Pack(locals),
            Bound::Field(record, index) => return Operand::Field(record, index),
            Bound::Element(def, index) => {
                let array = self.global(def, span);
                let Kind::Array(element, _) = *self.types.kind(self.at(array).ty) else {
                    return Operand::Value(array);
                };
                let index = self.add(ExprKind::int(index.into()), TypeId::U64, span);
                self.add(ExprKind::Index(array, index), element, span)
            }
        })
    }

    pub fn entity_operand(&mut self, entity: Entity, span: Span) -> Operand {
        let def = match entity {
            Entity::Def(def) => def,
            Entity::Module(module) => return Operand::Module(module),
            Entity::Broken => return Operand::Value(self.unknown(span)),
        };
        let header = self.declarations.header(def);
        match header.kind {
            _ if !header.generics.is_empty() => Operand::Generic(def),
            HeaderKind::Function(_) => self.function_operand(def, TypeList::new(), span),
            HeaderKind::Global(_) => Operand::Value(self.global(def, span)),
            _ => Operand::Type(self.declarations.declared_type(def)),
        }
    }

    fn global(&mut self, def: DefId, span: Span) -> ExprId {
        // A type that no value can have is reported at the declaration, so that it shows once.
        let global = self.declarations.header(def).global();
        let ty = self.declarations.declared_type(def);
        let ty = self.value_type(ty, global.map_or(span, |global| global.type_span));
        self.add(ExprKind::Global(def), ty, span)
    }

    pub fn expect_value(&mut self, operand: Operand, span: Span) -> ExprId {
        match operand {
            Operand::Value(value) => value,
            Operand::Type(TypeId::UNKNOWN) => self.unknown(span),
            _ => self.reject_non_value(operand, span),
        }
    }

    #[cold]
    fn reject_non_value(&mut self, operand: Operand, span: Span) -> ExprId {
        let text = self.quote(span);
        let mut code = Code::WrongKind;
        let help = match operand {
            Operand::Generic(def) if self.is_function(def) => {
                code = Code::TypeArguments;
                Some(format!("name an instance, as in `{text}[i64]`"))
            }
            Operand::Pack(_) => {
                code = Code::Pack;
                Some(format!(
                    "walk it with `$each a in {text}`, or forward it with `{text}...`"
                ))
            }
            Operand::Template(..) => Some("it can only be called".to_string()),
            Operand::Module(_) => Some(format!("name one of its members, as in `{text}.name`")),
            Operand::Field(..) => Some(format!(
                "read `{text}.name` or `{text}.offset`, or the field with `value.[{text}]`"
            )),
            Operand::Case(..) => {
                code = Code::Case;
                Some(format!(
                    "make a value with `{text}{{...}}`, or test one with `sel value.case`"
                ))
            }
            Operand::Type(ty) if self.types.is_union(ty).is_some() => {
                Some(format!("make one with `{text}{{ ... }}`"))
            }
            _ => None,
        };

        let message = format!(
            "expected a value, but `{text}` is {}",
            self.describe(&operand)
        );
        self.reject_with(code, span, message, help.as_deref())
    }

    /// The kind of an operand, for a message.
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
            Operand::Field(whole, _) if self.types.is_tag(*whole) => "a case descriptor",
            Operand::Field(..) => "a field descriptor",
            Operand::Case(..) => "a case of a tag",
        }
    }

    /// Whether an operand has been reported, or only an instance knows it. Nothing more is said
    /// about it.
    pub fn is_unknown(&self, operand: &Operand) -> bool {
        match *operand {
            Operand::Value(value) => self.at(value).ty == TypeId::UNKNOWN,
            Operand::Type(ty) => ty == TypeId::UNKNOWN,
            _ => false,
        }
    }

    pub fn is_function(&self, def: DefId) -> bool {
        self.declarations.header(def).is_function()
    }
}
