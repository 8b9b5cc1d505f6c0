//! The intrinsics that measure types and ask about them.

use super::Gate;
use crate::bodies::{BodyChecker, Evaluation, Operand};
use crate::diagnostic::Code;
use crate::dialect::{IntrinsicName, Lookup};
use crate::limits;
use crate::name::Name;
use crate::source::Span;
use crate::syntax::{self, BinaryOp, Ident};
use crate::typed::{ExprId, ExprKind, Unknown};
use crate::types::{Kind, TypeId, builtin_type};

impl BodyChecker<'_, '_> {
    /// `$name(args)`
    pub fn intrinsic(&mut self, name: Name, args: &[syntax::ExprId], span: Span) -> Operand {
        let Some(intrinsic) = self.owner.dialect.meaning(name.as_str()) else {
            return Operand::Value(self.reject_unknown_intrinsic(name.as_str(), span));
        };

        let (message, help) = match intrinsic {
            IntrinsicName::Fields => (
                "`$fields` is a sequence, not a value".to_string(),
                Some("walk it with `$each f in $fields(T)`"),
            ),
            IntrinsicName::Cases => (
                "`$cases` is a sequence, not a value".to_string(),
                Some("walk it with `$each c in $cases(T)`"),
            ),
            IntrinsicName::Error => (
                "`$error` gives no value".to_string(),
                Some("write it as a statement of its own"),
            ),
            IntrinsicName::Zeroize => return Operand::Value(self.zeroize(args, span)),
            _ if self.gate == Gate::Declaring => (
                format!(
                    "`${name}` cannot decide a `$if` that declares something: \
                     declarations are chosen before any type is known"
                ),
                Some("ask in a `$if` whose arms declare nothing"),
            ),
            IntrinsicName::OffsetOf if self.gate != Gate::Outside => (
                "`$offset_of` cannot be read in the condition of a `$if`".to_string(),
                None,
            ),
            _ => {
                let result = self.type_intrinsic(intrinsic, args, span);
                return result.unwrap_or_else(|| Operand::Value(self.unknown(span)));
            }
        };
        Operand::Value(self.reject_with(Code::Intrinsic, span, message, help))
    }

    fn reject_unknown_intrinsic(&mut self, word: &str, span: Span) -> ExprId {
        if let Lookup::OtherVersion(_, other) = self.owner.dialect.read::<IntrinsicName>(word) {
            self.declarations.findings().push(other.diagnostic(span));
            return self.unknown(span);
        }
        if word == "assert" {
            let help = Some("write `$if (!condition) { $error(\"message\"); }`");
            return self.reject_with(Code::Intrinsic, span, "Mach has no `$assert`", help);
        }
        let similar = self.owner.dialect.similar::<IntrinsicName>(word);
        let help = similar.map(|name| format!("did you mean `${name}`?"));
        let message = format!("unknown intrinsic `${word}`");
        self.reject_with(Code::Intrinsic, span, message, help.as_deref())
    }

    /// Such as "`$size_of`", for a message.
    fn spell_intrinsic(&self, intrinsic: IntrinsicName) -> String {
        format!(
            "`${}`",
            self.owner.dialect.spell(intrinsic).unwrap_or_default()
        )
    }

    /// An intrinsic whose first argument is a type; `None` if its result is unknown.
    fn type_intrinsic(
        &mut self,
        intrinsic: IntrinsicName,
        args: &[syntax::ExprId],
        span: Span,
    ) -> Option<Operand> {
        use IntrinsicName::{AlignOf, LengthOf, OffsetOf, PointeeOf, SizeOf, TypeName, TypeOf};

        if intrinsic == OffsetOf {
            return self.offset_of(args, span).map(Operand::Value);
        }
        let ty = self.type_argument(intrinsic, args, span)?;
        let is_generic = self.types.info(ty).is_generic;

        // The type of a value has passed no limit yet: that of a function is as long as its
        // parameters together.
        Some(Operand::Value(match intrinsic {
            TypeOf => return Some(Operand::Type(self.limit_weight(ty, span))),
            PointeeOf => {
                let pointee = self.pointee_of(ty, span)?;
                return Some(Operand::Type(self.limit_weight(pointee, span)));
            }
            IntrinsicName::DiscriminantOf => {
                return self
                    .discriminator_of(ty, "discriminant_of", span)
                    .map(Operand::Type);
            }
            TypeName if is_generic => {
                self.add(ExprKind::Unknown(Unknown::Type), TypeId::STRING, span)
            }
            TypeName => self.add_string(self.types.show(ty).as_bytes(), span),
            IntrinsicName::TypeId => {
                let id = (!is_generic).then(|| self.types.lasting_id(ty));
                self.add(int_or_unknown(id), TypeId::U64, span)
            }
            SizeOf | AlignOf | LengthOf if is_generic => self.measurement(None, span),
            SizeOf | AlignOf => {
                let layout = self.declarations.layout(ty)?;
                if layout.size > limits::TYPE_SIZE {
                    // This reports that it is too large.
                    self.value_type(ty, span);
                    return None;
                }
                let value = if intrinsic == SizeOf {
                    layout.size
                } else {
                    layout.align.into()
                };
                self.measurement(Some(value), span)
            }
            LengthOf => self.length_of(ty, span),
            _ => self.predicate(intrinsic, ty, span),
        }))
    }

    /// The one argument of an intrinsic: a type, or a value that stands for its type.
    pub(super) fn type_argument(
        &mut self,
        intrinsic: IntrinsicName,
        args: &[syntax::ExprId],
        span: Span,
    ) -> Option<TypeId> {
        let &[argument] = args else {
            let name = self.spell_intrinsic(intrinsic);
            let message = format!("{name} takes 1 argument, not {}", args.len());
            self.report(Code::Intrinsic, span, message);
            return None;
        };

        // A local named `ptr` hides the type only from `$type_of`.
        let node = self.node(argument);
        let is_builtin = matches!(node.kind, syntax::ExprKind::Name(word) if builtin_type(word, self.owner.dialect).is_some());
        let operand = if is_builtin && intrinsic != IntrinsicName::TypeOf {
            Operand::Type(self.ty(argument))
        } else {
            self.evaluated(Evaluation::Never, |this| this.operand(argument))
        };

        let ty = match operand {
            Operand::Value(value) if self.at(value).ty != TypeId::VOID => self.at(value).ty,
            _ => self.expect_type(operand, node.span),
        };
        (ty != TypeId::UNKNOWN).then_some(ty)
    }

    fn length_of(&mut self, ty: TypeId, span: Span) -> ExprId {
        match *self.types.kind(self.types.public(ty)) {
            Kind::Array(_, length) | Kind::Vector(_, length) => {
                self.measurement(Some(length.into()), span)
            }
            _ => {
                let message = format!(
                    "`$length_of` takes an array or a vector, not {}",
                    self.show(ty)
                );
                self.reject(Code::Intrinsic, span, message)
            }
        }
    }

    fn offset_of(&mut self, args: &[syntax::ExprId], span: Span) -> Option<ExprId> {
        let field = match *args {
            [_, field] if let syntax::ExprKind::Name(name) = self.node(field).kind => Ident {
                name,
                span: self.node(field).span,
            },
            _ => {
                let message = "`$offset_of` takes a type and the name of one of its fields";
                return Some(self.reject(Code::Intrinsic, span, message));
            }
        };
        let ty = self.type_argument(IntrinsicName::OffsetOf, &args[..1], span)?;
        let ty = self.types.public(ty);
        if self.types.info(ty).is_generic {
            return Some(self.measurement(None, span));
        }

        let Some(index) = self.field_index(ty, field.name) else {
            self.report_unknown_field(ty, field);
            return None;
        };
        if self.declarations.fields(ty)[index as usize].ty == TypeId::VOID {
            let message = format!(
                "the case `{}` has no payload, so it has no offset",
                field.name
            );
            return Some(self.reject(Code::Case, field.span, message));
        }
        let offset = self.declarations.layout(ty)?.offsets[index as usize];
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
        let message = format!("`$pointee_of` takes a typed pointer, not {}", self.show(ty));
        self.report(Code::Intrinsic, span, message).note(note);
        None
    }

    /// `$is_record(ty)` and its kin.
    fn predicate(&mut self, intrinsic: IntrinsicName, ty: TypeId, span: Span) -> ExprId {
        let name = self.spell_intrinsic(intrinsic);
        let holds = match intrinsic {
            IntrinsicName::IsRecord => self.types.is_union(ty) == Some(false),
            IntrinsicName::IsUnion => self.types.is_union(ty) == Some(true),
            IntrinsicName::IsPointer => {
                matches!(self.types.kind(ty), Kind::Pointer(_) | Kind::RawPointer)
            }
            IntrinsicName::IsTag => self.types.is_tag(ty),
            IntrinsicName::IsSecret => self.types.is_secret(ty),
            IntrinsicName::IsInteger => ty.is_int(),
            IntrinsicName::IsFloat => ty.is_float(),
            IntrinsicName::HoldsSecret => self.declarations.holds_secret(ty),
            _ => unreachable!("{name} is no predicate"),
        };
        let is_known = !self.types.info(ty).is_generic;
        self.answer(is_known.then_some(holds), &name, span)
    }

    /// `left == right` or `left != right` on types.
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
        let holds = if op == BinaryOp::Equal {
            left == right
        } else {
            left != right
        };
        let is_known = !self.types.info(left).is_generic && !self.types.info(right).is_generic;
        self.answer(is_known.then_some(holds), "a comparison of types", span)
    }

    /// `f.name`, `f.type` or `f.offset` of the field with this `index`.
    pub fn descriptor_member(
        &mut self,
        record: TypeId,
        index: u32,
        ident: Ident,
        span: Span,
    ) -> Operand {
        let field = self.declarations.fields(record)[index as usize];
        Operand::Value(match ident.name {
            Name::TYPE => return Operand::Type(field.ty),
            Name::NAME => self.add_string(field.name.as_str().as_bytes(), span),
            Name::OFFSET => {
                let layout = self.declarations.layout(record);
                self.measurement(
                    layout.map(|layout| layout.offsets[index as usize].into()),
                    span,
                )
            }
            _ => {
                let message = "a field descriptor has only `.name`, `.type` and `.offset`";
                self.reject(Code::Field, ident.span, message)
            }
        })
    }

    /// A number that takes its place's type, as a literal does. A template may not know it.
    pub fn measurement(&mut self, value: Option<u64>, span: Span) -> ExprId {
        self.add_literal(int_or_unknown(value), TypeId::U64, span)
    }

    /// The answer to a `question` about types, which only a `$if` may ask. A template may not know
    /// it.
    fn answer(&mut self, holds: Option<bool>, question: &str, span: Span) -> ExprId {
        if self.gate == Gate::Outside {
            let message = format!("{question} can only be the condition of a `$if`");
            return self.reject(Code::Intrinsic, span, message);
        }
        self.add(int_or_unknown(holds), self.truth_type(), span)
    }
}

fn int_or_unknown(value: Option<impl Into<i128>>) -> ExprKind {
    match value {
        Some(value) => ExprKind::int(value.into()),
        None => ExprKind::Unknown(Unknown::Type),
    }
}
