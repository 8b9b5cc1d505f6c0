//! The intrinsics that measure types and ask about them.

use crate::check::{Checker, Gate, Operand};
use crate::diagnostic::{Code, closest};
use crate::name::Name;
use crate::resolve::builtin_type;
use crate::source::Span;
use crate::syntax::{self, BinaryOp, Ident};
use crate::typed::{ExprId, ExprKind, Unknown};
use crate::types::{Kind, TypeId};

const INTRINSICS: [&str; 13] = [
    "size_of",
    "length_of",
    "align_of",
    "offset_of",
    "is_record",
    "is_union",
    "is_pointer",
    "is_secret",
    "type_name",
    "type_of",
    "pointee_of",
    "fields",
    "error",
];

impl Checker<'_> {
    /// `$name(args)`
    pub fn intrinsic(&mut self, name: Name, args: &[syntax::ExprId], span: Span) -> Operand {
        let word = name.as_str();
        let (message, help) = match word {
            "fields" => (
                "`$fields` is a sequence, not a value".to_string(),
                "walk it with `$each f in $fields(T)`".to_string(),
            ),
            "error" => (
                "`$error` gives no value".to_string(),
                "write it as a statement of its own".to_string(),
            ),
            "assert" => (
                "Mach has no `$assert`".to_string(),
                "write `$if (!condition) { $error(\"message\"); }`".to_string(),
            ),
            _ if !INTRINSICS.contains(&word) => (
                format!("unknown intrinsic `${word}`"),
                closest(word, INTRINSICS)
                    .map_or(String::new(), |name| format!("did you mean `${name}`?")),
            ),
            _ if self.frame.gate == Gate::Declaring => (
                format!(
                    "`${word}` cannot decide a `$if` that declares something: declarations are chosen before any type is known"
                ),
                "ask in a `$if` whose arms declare nothing".to_string(),
            ),
            "offset_of" if self.frame.gate != Gate::Outside => (
                "`$offset_of` cannot be read in the condition of a `$if`".to_string(),
                String::new(),
            ),
            _ => {
                return self
                    .type_intrinsic(name, args, span)
                    .unwrap_or_else(|| Operand::Value(self.unknown(span)));
            }
        };
        Operand::Value(self.reject(Code::Intrinsic, span, message, &help))
    }

    fn type_intrinsic(
        &mut self,
        name: Name,
        args: &[syntax::ExprId],
        span: Span,
    ) -> Option<Operand> {
        let word = name.as_str();
        if word == "offset_of" {
            return self.offset_of(name, args, span).map(Operand::Value);
        }
        let ty = self.type_argument(name, args, span)?;
        let (kind, is_generic) = (self.types.kind(ty), self.types.info(ty).is_generic);
        Some(Operand::Value(match word {
            "type_of" => return Some(Operand::Type(ty)),
            "pointee_of" => return self.pointee_of(ty, span).map(Operand::Type),
            "type_name" if is_generic => {
                self.add(ExprKind::Unknown(Unknown::Type), TypeId::STRING, span)
            }
            "type_name" => self.add_string(self.types.show(ty).as_bytes(), span),
            "size_of" | "align_of" | "length_of" if is_generic => self.measurement(None, span),
            "size_of" | "align_of" => {
                let layout = self.layout(ty)?;
                if layout.size > crate::limits::TYPE_SIZE {
                    self.value_type(ty, span);
                    return None;
                }
                self.measurement(
                    Some(if word == "size_of" {
                        layout.size
                    } else {
                        layout.align.into()
                    }),
                    span,
                )
            }
            "length_of" => match *self.types.kind(self.types.public(ty)) {
                Kind::Array(_, length) | Kind::Vector(_, length) => {
                    self.measurement(Some(length.into()), span)
                }
                _ => self.reject(
                    Code::Intrinsic,
                    span,
                    format!(
                        "`$length_of` takes an array or a vector, not {}",
                        self.show(ty)
                    ),
                    "",
                ),
            },
            _ => {
                let holds = match word {
                    "is_record" => self.types.is_union(ty) == Some(false),
                    "is_union" => self.types.is_union(ty) == Some(true),
                    "is_pointer" => matches!(kind, Kind::Pointer(_) | Kind::RawPointer),
                    _ => self.types.is_secret(ty),
                };
                self.answer((!is_generic).then_some(holds), &format!("`${word}`"), span)
            }
        }))
    }

    /// The one argument of an intrinsic: a type, or a value that stands for its type.
    pub(super) fn type_argument(
        &mut self,
        name: Name,
        args: &[syntax::ExprId],
        span: Span,
    ) -> Option<TypeId> {
        let &[argument] = args else {
            self.error(
                Code::Intrinsic,
                span,
                format!("`${name}` takes 1 argument, not {}", args.len()),
            );
            return None;
        };
        let node = self.node(argument);
        // A local named `ptr` hides the type only from `$type_of`.
        let is_builtin = matches!(node.kind, syntax::ExprKind::Name(word) if builtin_type(word).is_some())
            && name.as_str() != "type_of";
        let ty = match if is_builtin {
            Operand::Type(self.ty(argument))
        } else {
            self.operand(argument)
        } {
            Operand::Value(value) if self.at(value).ty != TypeId::VOID => self.at(value).ty,
            operand => self.expect_type(operand, node.span),
        };
        (ty != TypeId::UNKNOWN).then_some(ty)
    }

    fn offset_of(&mut self, name: Name, args: &[syntax::ExprId], span: Span) -> Option<ExprId> {
        let field = args.get(1).map(|&field| self.node(field));
        let (
            2,
            Some(&syntax::Expr {
                kind: syntax::ExprKind::Name(field),
                span: field_span,
            }),
        ) = (args.len(), field)
        else {
            return Some(self.reject(
                Code::Intrinsic,
                span,
                "`$offset_of` takes a type and the name of one of its fields",
                "",
            ));
        };
        let ty = self
            .types
            .public(self.type_argument(name, &args[..1], span)?);
        if self.types.info(ty).is_generic {
            return Some(self.measurement(None, span));
        }
        let Some(index) = self
            .fields(ty)
            .iter()
            .position(|candidate| candidate.name == field)
        else {
            self.report_unknown_field(
                ty,
                Ident {
                    name: field,
                    span: field_span,
                },
            );
            return None;
        };
        let offset = self.layout(ty)?.offsets[index];
        Some(self.measurement(Some(offset.into()), span))
    }

    fn pointee_of(&mut self, ty: TypeId, span: Span) -> Option<TypeId> {
        let note = match *self.types.kind(ty) {
            Kind::Pointer(pointee) => return Some(pointee),
            Kind::Param(_) => return None,
            Kind::RawPointer => "a `ptr` has no pointee type",
            Kind::Secret(_) => "a secret is not a pointer, whatever it wraps",
            _ => "`$is_pointer` tells whether a type is a pointer",
        };
        self.error(
            Code::Intrinsic,
            span,
            format!("`$pointee_of` takes a typed pointer, not {}", self.show(ty)),
        )
        .note(note);
        None
    }

    /// A number that takes its place's type, as a literal does. A template may not know it.
    pub fn measurement(&mut self, value: Option<u64>, span: Span) -> ExprId {
        self.add_literal(
            value.map_or(ExprKind::Unknown(Unknown::Type), |value| {
                ExprKind::int(value.into())
            }),
            TypeId::U64,
            span,
        )
    }

    /// The answer to a `question` about types, which only a `$if` may ask. A template may not know it.
    fn answer(&mut self, holds: Option<bool>, question: &str, span: Span) -> ExprId {
        if self.frame.gate == Gate::Outside {
            return self.reject(
                Code::Intrinsic,
                span,
                format!("{question} can only be the condition of a `$if`"),
                "",
            );
        }
        self.add(
            holds.map_or(ExprKind::Unknown(Unknown::Type), |holds| {
                ExprKind::int(holds.into())
            }),
            TypeId::U8,
            span,
        )
    }

    pub fn type_comparison(
        &mut self,
        op: BinaryOp,
        left: TypeId,
        right: syntax::ExprId,
        span: Span,
    ) -> ExprId {
        let right = self.ty(right);
        if left == TypeId::UNKNOWN || right == TypeId::UNKNOWN {
            return self.unknown(span);
        }
        let is_known = !self.types.info(left).is_generic && !self.types.info(right).is_generic;
        self.answer(
            is_known.then_some((left == right) == (op == BinaryOp::Equal)),
            "a comparison of types",
            span,
        )
    }

    /// `f.name`, `f.type` or `f.offset` of the field with this `index`.
    pub fn descriptor_member(
        &mut self,
        record: TypeId,
        index: u32,
        ident: Ident,
        span: Span,
    ) -> Operand {
        let field = self.fields(record)[index as usize];
        Operand::Value(match ident.name {
            Name::TYPE => return Operand::Type(field.ty),
            Name::NAME => self.add_string(field.name.as_str().as_bytes(), span),
            Name::OFFSET => self.measurement(
                Some(self.types.layout(record).offsets[index as usize].into()),
                span,
            ),
            _ => self.reject(
                Code::Field,
                ident.span,
                "a field descriptor has only `.name`, `.type` and `.offset`",
                "",
            ),
        })
    }
}
