//! Expressions that name a type.

use rustc_hash::FxHashMap;

use super::{BodyChecker, Entity, Operand};
use crate::diagnostic::Code;
use crate::dialect::Rule;
use crate::limits::{self, with_stack};
use crate::name::Name;
use crate::source::Span;
use crate::syntax::{ExprId, ExprKind, Ident, List};
use crate::typed::Unknown;
use crate::types::{Field, FunctionType, Kind, Opaque, TypeId, builtin_type};

impl BodyChecker<'_, '_> {
    /// The type that an expression in a type's place names.
    pub fn ty(&mut self, id: ExprId) -> TypeId {
        let operand = self.type_operand(id);
        self.expect_type(operand, self.node(id).span)
    }

    pub fn expect_type(&mut self, operand: Operand, span: Span) -> TypeId {
        match operand {
            Operand::Type(ty) => return ty,
            Operand::Generic(def) if !self.is_function(def) => {
                let header = self.declarations.header(def);
                let name = header.ident.name;
                let message = format!("`{name}` is generic and needs type arguments");
                self.report(Code::TypeArguments, span, message)
                    .help(format!("write `{name}[{}]`", header.spell_generics()));
            }
            _ if self.is_unknown(&operand) => {}
            _ => {
                let (text, kind) = (self.quote(span), self.describe(&operand));
                let message = format!("expected a type, but `{text}` is {kind}");
                self.report(Code::WrongKind, span, message);
            }
        }
        TypeId::UNKNOWN
    }

    /// Like `operand`, but a local does not hide a type of its name.
    pub fn type_operand(&mut self, id: ExprId) -> Operand {
        let span = self.node(id).span;
        match self.node(id).kind {
            ExprKind::Name(name) => self.type_name(Ident { name, span }),
            // In `f.type`, `f` is a local: the variable of an `$each`.
            ExprKind::Member(base, name) if name != Name::TYPE => {
                let base = with_stack(|| self.type_operand(base));
                self.member_of(base, name, span)
            }
            ExprKind::Brackets(base, args) => {
                let base = with_stack(|| self.type_operand(base));
                self.brackets(base, args, span)
            }
            _ => self.operand(id),
        }
    }

    fn type_name(&mut self, ident: Ident) -> Operand {
        if let Some(&ty) = self.type_params.get(&ident.name) {
            return Operand::Type(ty);
        }
        if let Some(ty) = self.builtin(ident)
            && !self.is_hidden_by_own_type(ident.name, ty)
        {
            return Operand::Type(ty);
        }
        match self.module_level(ident.name) {
            Some(entity) => {
                self.declarations
                    .mention(self.owner, self.owner.module, ident);
                self.entity_operand(entity, ident.span)
            }
            None if self.scopes.lookup(ident.name).is_some() => self.name(ident),
            None => {
                self.report_unknown_name(ident, "type");
                self.entity_operand(Entity::Broken, ident.span)
            }
        }
    }

    /// `f16` and the wide integers came during Mach 5 and 6, so a module of those versions may
    /// have a type of its own by such a name.
    fn is_hidden_by_own_type(&mut self, name: Name, builtin: TypeId) -> bool {
        let is_wide = builtin.as_int().is_some_and(|int| int.width() > 64);
        if !(is_wide || builtin == TypeId::F16) || self.has(Rule::PrimitiveNamesReserved) {
            return false;
        }
        let Some(Entity::Def(def)) = self.module_level(name) else {
            return false;
        };
        let header = self.declarations.header(def);
        !header.is_function() && header.global().is_none()
    }

    /// The primitive or vector type that a name spells.
    pub fn builtin(&mut self, ident: Ident) -> Option<TypeId> {
        let (primitive, lanes) = builtin_type(ident.name, self.owner.dialect)?;
        let Some(lanes) = lanes else {
            return Some(primitive);
        };
        if !(2..=limits::VECTOR_LANES).contains(&lanes) {
            let (name, limit) = (ident.name, limits::VECTOR_LANES);
            let message = format!("`{name}` is no type: a vector has from 2 to {limit} lanes");
            self.report(Code::InvalidType, ident.span, message);
            return Some(TypeId::UNKNOWN);
        }
        if primitive
            .as_int()
            .is_some_and(|int| !(8..=64).contains(&int.width()))
        {
            let name = ident.name;
            let message = format!("`{name}` is no type: a lane has from 8 to 64 bits");
            self.report(Code::InvalidType, ident.span, message);
            return Some(TypeId::UNKNOWN);
        }
        Some(self.types.intern(Kind::Vector(primitive, lanes)))
    }

    /// The type of one of the forms that only a type has.
    pub fn type_form(&mut self, form: ExprKind, span: Span) -> TypeId {
        let kind = match form {
            ExprKind::PointerType(pointee) => {
                let pointee = self.stored_type(pointee, "stand behind a pointer");
                return self.limit_weight(self.types.pointer(pointee), span);
            }
            ExprKind::SecretType(inner) => {
                let inner = self.ty(inner);
                return self.types.secret_if(true, inner);
            }
            ExprKind::ArrayType(length, element) => {
                let length = self.array_length(length, span);
                let element = self.stored_type(element, "be an element of an array");
                length.map_or(Kind::Unknown, |length| Kind::Array(element, length))
            }
            ExprKind::FunctionType {
                params,
                c_variadic,
                result,
            } => {
                let params = self.nodes(params).iter().map(|&id| self.ty(id)).collect();
                let result = self.result_type(result);
                Kind::Function(FunctionType {
                    params,
                    result,
                    c_variadic,
                })
            }
            ExprKind::RecordType { is_union, fields } => {
                let fields = self.field_list(fields);
                Kind::Inline { is_union, fields }
            }
            _ => Kind::Unknown,
        };
        self.limit_weight(self.types.intern(kind), span)
    }

    /// Every type that a program can name passes here, which bounds all walks over a type's
    /// spelling.
    pub fn limit_weight(&mut self, ty: TypeId, span: Span) -> TypeId {
        self.declarations
            .findings()
            .limit_weight(self.types, ty, span)
    }

    /// A constant number of elements. `what` names it in an error.
    pub fn length(&mut self, id: ExprId, what: &str) -> Option<i128> {
        let length = self.comptime_int(id, what);
        self.has_open_lengths |= length == Err(Unknown::Value);
        length.ok()
    }

    fn array_length(&mut self, length: Option<ExprId>, span: Span) -> Option<u32> {
        let Some(length) = length else {
            let message = if self.has(Rule::InferredLengths) {
                "`[_]` is only the outermost length of an array literal, \
                 or of a binding that an array literal, a string or `#[embed]` fills"
            } else {
                "an inferred array length `[_]` is only valid on an `#[embed(...)]` declaration"
            };
            self.report(Code::InvalidType, span, message);
            return None;
        };

        let value = self.length(length, "an array length")?;
        let fitted = u32::try_from(value).ok();
        if fitted.is_none() {
            let message = format!("an array length is from 0 to {}, not {value}", u32::MAX);
            self.report(Code::InvalidType, self.node(length).span, message);
        }
        fitted
    }

    /// A type that is stored, which one that the target defines cannot be. `role` ends the error.
    pub fn stored_type(&mut self, id: ExprId, role: &str) -> TypeId {
        let ty = self.ty(id);
        self.refuse_opaque(ty, self.node(id).span, role)
    }

    /// `ty`, unless the target defines it. `role` ends the error, as "be cast" does.
    pub fn refuse_opaque(&mut self, ty: TypeId, span: Span, role: &str) -> TypeId {
        if ty.is_basic() {
            return ty;
        }
        let Kind::Opaque(origin, opaque) = self.types.kind(self.types.public(ty)) else {
            return ty;
        };

        let what = match opaque {
            Opaque::Handle => "a handle",
            Opaque::VaList(_) => "an ABI type",
        };
        let message = format!("`{}` is {what}, which cannot {role}", origin.name);
        self.report(Code::InvalidType, span, message).note(
            "the target owns its representation, so a program can only receive it and pass it on",
        );
        TypeId::UNKNOWN
    }

    pub fn result_type(&mut self, result: Option<ExprId>) -> TypeId {
        let Some(result) = result else {
            return TypeId::VOID;
        };
        let ty = self.ty(result);
        if matches!(self.types.kind(ty), Kind::Opaque(_, Opaque::VaList(_))) {
            return self.refuse_opaque(ty, self.node(result).span, "be returned");
        }
        ty
    }

    /// The fields between the braces of a record or union.
    pub fn field_list(&mut self, list: List) -> Box<[Field]> {
        let nodes = self.nodes(list);
        let mut fields = Vec::with_capacity(nodes.len());
        let mut spans = FxHashMap::default();
        for &node in nodes {
            let Some((ident, ty)) = self.field_node(node) else {
                continue;
            };
            if let Some(first) = spans.insert(ident.name, ident.span) {
                self.declarations
                    .findings()
                    .report_duplicate(ident, first, "as a field");
            }
            let ty = self.stored_type(ty, "be a field");
            fields.push(Field {
                name: ident.name,
                ty,
            });
        }
        fields.into()
    }

    /// The two sides of `name: x`.
    pub fn field_node(&self, id: ExprId) -> Option<(Ident, ExprId)> {
        let node = self.node(id);
        let ExprKind::Field(name, value) = node.kind else {
            return None;
        };
        let end = node.span.start + name.as_str().len() as u32;
        let span = Span { end, ..node.span };
        Some((Ident { name, span }, value))
    }
}
