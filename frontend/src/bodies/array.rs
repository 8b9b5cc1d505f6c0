//! Arrays whose bytes are a string literal's, and `[_]T`, whose length is a literal's.

use cranelift_entity::EntityRef;

use super::BodyChecker;
use crate::diagnostic::Code;
use crate::dialect::Rule;
use crate::findings::counted;
use crate::syntax::{self, Binding, ExprKind as Syntax};
use crate::typed::{ExprId, ExprKind};
use crate::types::{Kind, TypeId};

impl BodyChecker<'_, '_> {
    /// Makes a string literal the array `to`. `None` if it is no such literal, or `to` no array of
    /// bytes.
    pub fn string_as_array(&mut self, value: ExprId, to: TypeId) -> Option<ExprId> {
        let (expr, array) = (self.at(value), self.types.public(to));
        let (ExprKind::String(index), &Kind::Array(element, length)) =
            (expr.kind, self.types.kind(array))
        else {
            return None;
        };

        // A comptime parameter or an intrinsic may give a string too, but that stays a pointer.
        let is_written = matches!(self.env.sources.text(expr.span), [b'"' | b'\\', ..]);
        if !is_written || self.types.public(element) != TypeId::U8 || !self.has(Rule::StringArrays)
        {
            return None;
        }

        let bytes = self.body.strings[index as usize].len();
        if bytes != length as usize {
            let (holds, ty) = (counted(bytes, "byte"), self.show(to));
            let message = format!("this string holds {holds}, but {ty} has {length}");
            let lacks_terminator = bytes + 1 == length as usize;
            let help = lacks_terminator.then_some("an array gets no terminator: end it with `\\0`");
            return Some(self.reject_with(Code::ElementCount, expr.span, message, help));
        }

        let array = self.value_type(array, expr.span);
        let expr = &mut self.body.exprs[value.index()];
        (expr.kind, expr.ty) = (ExprKind::Bytes(index), array);
        Some(value)
    }

    /// The type of a `val` or `var`. `role` ends the error for a type that cannot be stored.
    pub fn binding_type(&mut self, binding: &Binding, role: &str) -> TypeId {
        let init = binding.init.map(|init| self.node(init));
        let length = match init {
            _ if !self.has_open_length(binding.ty) => None,
            Some(init) => match init.kind {
                Syntax::Literal(_, items) => Some(self.nodes(items).len()),
                Syntax::Str => Some(self.env.string_at(init.span).len()),
                _ => None,
            },
            None => None,
        };

        match length {
            Some(length) => self.type_with_length(binding.ty, length),
            None => self.stored_type(binding.ty, role),
        }
    }

    /// Whether a type is written `[_]T` or `^[_]T`, in a dialect that takes that from a literal.
    pub fn has_open_length(&self, ty: syntax::ExprId) -> bool {
        match self.node(ty).kind {
            Syntax::ArrayType(None, _) => self.has(Rule::InferredLengths),
            Syntax::SecretType(inner) => self.has_open_length(inner),
            _ => false,
        }
    }

    /// The type that is written with an [open length](Self::has_open_length), given that length.
    pub fn type_with_length(&mut self, ty: syntax::ExprId, length: usize) -> TypeId {
        match self.node(ty).kind {
            Syntax::SecretType(inner) => {
                let inner = self.type_with_length(inner, length);
                self.types.secret_if(true, inner)
            }
            Syntax::ArrayType(_, element) => {
                let element = self.stored_type(element, "be an element of an array");
                let array = self.types.intern(Kind::Array(element, length as u32));
                self.limit_weight(array, self.node(ty).span)
            }
            _ => self.ty(ty),
        }
    }
}
