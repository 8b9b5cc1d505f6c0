//! Type expressions, and the types that declarations give.

use super::Entity;
use crate::check::{Checker, Goal, Operand};
use crate::diagnostic::Code;
use crate::limits;
use crate::name::Name;
use crate::program::DefId;
use crate::source::Span;
use crate::syntax::{DeclKind, ExprId, ExprKind, Ident, List};
use crate::types::{Field, FunctionType, IntType, Kind, Opaque, Origin, TypeId, TypeList};

impl Checker<'_> {
    /// The type that an expression in a type's place names.
    pub fn ty(&mut self, id: ExprId) -> TypeId {
        let operand = self.type_operand(id);
        self.expect_type(operand, self.node(id).span)
    }

    pub fn expect_type(&mut self, operand: Operand, span: Span) -> TypeId {
        match operand {
            Operand::Type(ty) => return ty,
            Operand::Generic(def) if !self.is_function(def) => {
                let decl = self.cx.def(def).decl;
                let params: Vec<&str> = decl
                    .generics()
                    .iter()
                    .map(|ident| ident.name.as_str())
                    .collect();
                self.error(
                    Code::TypeArguments,
                    span,
                    format!("`{}` is generic and needs type arguments", decl.ident.name),
                )
                .help(format!(
                    "write `{}[{}]`",
                    decl.ident.name,
                    params.join(", ")
                ));
            }
            _ if self.is_unknown(&operand) => {}
            _ => {
                let message = format!(
                    "expected a type, but `{}` is {}",
                    self.quote(span),
                    self.describe(&operand)
                );
                self.error(Code::WrongKind, span, message);
            }
        }
        TypeId::UNKNOWN
    }

    /// Like `operand`, but a local does not hide a type of its name.
    fn type_operand(&mut self, id: ExprId) -> Operand {
        let node = self.node(id);
        match node.kind {
            ExprKind::Name(name) => self.type_name(Ident {
                name,
                span: node.span,
            }),
            ExprKind::Member(base, name) if name != Name::TYPE => {
                let base = limits::with_stack(|| self.type_operand(base));
                self.member_of(base, name, node.span)
            }
            ExprKind::Brackets(base, args) => {
                let base = limits::with_stack(|| self.type_operand(base));
                self.brackets(base, args, node.span)
            }
            _ => self.operand(id),
        }
    }

    fn type_name(&mut self, ident: Ident) -> Operand {
        if let Some(ty) = self
            .frame
            .type_param(ident.name)
            .or_else(|| self.builtin(ident))
        {
            return Operand::Type(ty);
        }
        match self.lookup(ident.name) {
            Some(entity) => self.entity_operand(entity, ident.span),
            None if self.frame.lookup(ident.name).is_some() => self.name(ident),
            None => {
                self.report_unknown_name(ident, "type");
                self.entity_operand(Entity::Broken, ident.span)
            }
        }
    }

    /// The primitive or vector type that a name spells.
    pub fn builtin(&mut self, ident: Ident) -> Option<TypeId> {
        let (lane, lanes) = builtin_type(ident.name)?;
        let Some(lanes) = lanes else {
            return Some(lane);
        };
        if !(2..=limits::VECTOR_LANES).contains(&lanes) {
            let message = format!(
                "`{}` is no type: a vector has from 2 to {} lanes",
                ident.name,
                limits::VECTOR_LANES
            );
            self.error(Code::InvalidType, ident.span, message);
            return Some(TypeId::UNKNOWN);
        }
        Some(self.types.intern(Kind::Vector(lane, lanes)))
    }

    /// The type of one of the forms that only a type has.
    pub fn type_form(&mut self, kind: ExprKind, span: Span) -> TypeId {
        let kind = match kind {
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
                let params = self
                    .nodes(params)
                    .iter()
                    .map(|&param| self.ty(param))
                    .collect();
                Kind::Function(FunctionType {
                    params,
                    result: self.result_type(result),
                    c_variadic,
                })
            }
            ExprKind::RecordType { is_union, fields } => Kind::Inline {
                is_union,
                fields: self.field_list(fields),
            },
            _ => Kind::Unknown,
        };
        self.limit_weight(self.types.intern(kind), span)
    }

    fn limit_weight(&mut self, ty: TypeId, span: Span) -> TypeId {
        if self.types.info(ty).weight <= limits::TYPE_WEIGHT {
            return ty;
        }
        self.error(
            Code::Limit,
            span,
            format!(
                "spelled in full, this type has more than the limit of {} parts",
                limits::TYPE_WEIGHT
            ),
        )
        .note("a generic that names itself with a larger type argument grows without end");
        TypeId::UNKNOWN
    }

    fn array_length(&mut self, length: Option<ExprId>, span: Span) -> Option<u32> {
        let Some(length) = length else {
            self.error(
                Code::InvalidType,
                span,
                "an inferred array length `[_]` is only valid on an `#[embed(...)]` declaration",
            );
            return None;
        };
        let value = self.comptime_int(length, "an array length")?;
        if u32::try_from(value).is_err() {
            self.error(
                Code::InvalidType,
                self.node(length).span,
                format!("an array length is from 0 to {}, not {value}", u32::MAX),
            );
        }
        value.try_into().ok()
    }

    /// A type in a place where one that the target defines cannot `go`.
    pub fn stored_type(&mut self, id: ExprId, go: &str) -> TypeId {
        let ty = self.ty(id);
        if ty.is_basic() {
            ty
        } else {
            self.refuse_opaque(ty, self.node(id).span, go)
        }
    }

    pub fn refuse_opaque(&mut self, ty: TypeId, span: Span, go: &str) -> TypeId {
        let Kind::Opaque(origin, opaque) = self.types.kind(self.types.public(ty)) else {
            return ty;
        };
        let what = if *opaque == Opaque::Handle {
            "a handle"
        } else {
            "an ABI type"
        };
        self.error(
            Code::InvalidType,
            span,
            format!("`{}` is {what}, which cannot {go}", origin.name),
        )
        .note(
            "the target owns its representation, so a program can only receive it and pass it on",
        );
        TypeId::UNKNOWN
    }

    pub fn result_type(&mut self, result: Option<ExprId>) -> TypeId {
        let Some(result) = result else {
            return TypeId::VOID;
        };
        let ty = self.ty(result);
        let is_va_list = matches!(self.types.kind(ty), Kind::Opaque(_, Opaque::VaList(_)));
        if is_va_list {
            self.refuse_opaque(ty, self.node(result).span, "be returned")
        } else {
            ty
        }
    }

    pub(super) fn field_list(&mut self, list: List) -> Box<[Field]> {
        let mut spans = rustc_hash::FxHashMap::default();
        let fields = self.nodes(list).iter().filter_map(|&id| {
            let (ident, ty) = self.field_node(id)?;
            if let Some(first) = spans.insert(ident.name, ident.span) {
                self.report_duplicate(ident, first, "as a field");
            }
            Some(Field {
                name: ident.name,
                ty: self.stored_type(ty, "be a field"),
            })
        });
        fields.collect()
    }

    /// The two sides of `name: x`.
    pub fn field_node(&self, id: ExprId) -> Option<(Ident, ExprId)> {
        let node = self.node(id);
        let ExprKind::Field(name, value) = node.kind else {
            return None;
        };
        Some((
            Ident {
                name,
                span: Span {
                    end: node.span.start + name.as_str().len() as u32,
                    ..node.span
                },
            },
            value,
        ))
    }

    /// The type that an alias or a record without parameters names, or that a global has.
    pub fn declared_type(&mut self, id: DefId) -> TypeId {
        let def = self.cx.def(id);
        let ty = self.demand(Goal::Type(id), &def.ty, |this| match def.decl.kind {
            DeclKind::Alias(Some(ty)) => this.inside(id, &[], |this| this.ty(ty)),
            DeclKind::Alias(None) if def.decl.decorator("abi_type").is_some() => {
                this.types.intern(Kind::Opaque(
                    this.origin(id),
                    Opaque::VaList(this.cx.input.facts.target.va_list_size),
                ))
            }
            DeclKind::Alias(None) if def.decl.decorator("handle").is_some() => this
                .types
                .intern(Kind::Opaque(this.origin(id), Opaque::Handle)),
            DeclKind::Record { .. } => this.record_type(id, TypeList::new(), def.decl.ident.span),
            DeclKind::Global(binding) => {
                this.inside(id, &[], |this| match def.decl.decorator("embed") {
                    Some(embed) => this.embedded_type(id, binding, embed),
                    None if def.decl.decorator("sampler").is_some() => this.ty(binding.ty),
                    None => this.stored_type(binding.ty, "be a global"),
                })
            }
            _ => TypeId::UNKNOWN,
        });
        ty.copied().unwrap_or(TypeId::UNKNOWN)
    }

    pub fn record_type(&mut self, id: DefId, args: TypeList, span: Span) -> TypeId {
        let is_union = matches!(
            self.cx.def(id).decl.kind,
            DeclKind::Record { is_union: true, .. }
        );
        self.limit_weight(
            self.types.intern(Kind::Named {
                origin: self.origin(id),
                is_union,
                args,
            }),
            span,
        )
    }

    /// The type parameters of a declaration, as types.
    pub fn own_params(&self, id: DefId) -> TypeList {
        self.cx
            .def(id)
            .decl
            .generics()
            .iter()
            .map(|ident| self.types.intern(Kind::Param(ident.name)))
            .collect()
    }

    fn origin(&self, id: DefId) -> Origin {
        let def = self.cx.def(id);
        Origin {
            def: id,
            module: self.cx.module(def.module).name,
            name: def.decl.ident.name,
        }
    }
}

/// The primitive that a name is or starts with, and the lane count that follows it.
pub fn builtin_type(name: Name) -> Option<(TypeId, Option<u32>)> {
    let primitive = |name: Name| {
        Some(match name {
            Name::U8 => TypeId::U8,
            Name::U16 => TypeId::int(IntType::U16),
            Name::U32 => TypeId::int(IntType::U32),
            Name::U64 => TypeId::U64,
            Name::I8 => TypeId::int(IntType::I8),
            Name::I16 => TypeId::int(IntType::I16),
            Name::I32 => TypeId::I32,
            Name::I64 => TypeId::I64,
            Name::F32 => TypeId::F32,
            Name::F64 => TypeId::F64,
            Name::PTR => TypeId::RAW_POINTER,
            _ => return None,
        })
    };
    if let Some(ty) = primitive(name) {
        return Some((ty, None));
    }
    let text = name.as_str();
    if !matches!(text.as_bytes(), [b'u' | b'i' | b'f', b'1'..=b'8', ..]) {
        return None;
    }
    let is_count = |count: &str| {
        !matches!(count.as_bytes(), [] | [b'0', _, ..]) && count.bytes().all(|b| b.is_ascii_digit())
    };
    let (lane, count) = text.split_once('x').filter(|(_, count)| is_count(count))?;
    Some((
        primitive(Name::new(lane))?,
        Some(count.parse().unwrap_or(u32::MAX)),
    ))
}
