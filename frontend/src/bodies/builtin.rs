//! The operations of run time that no operator spells: `$zeroize`, and `#[intrinsic]` functions.

use super::BodyChecker;
use crate::diagnostic::Code;
use crate::source::Span;
use crate::syntax;
use crate::typed::{BitOperation, ExprId, ExprKind, LocalId, Stmt, StmtKind};
use crate::types::{Kind, TypeId};

impl BodyChecker<'_, '_> {
    /// `$zeroize(pointer, count)`
    pub fn zeroize(&mut self, args: &[syntax::ExprId], span: Span) -> ExprId {
        let &[pointer, count] = args else {
            let message = "`$zeroize` takes a pointer and a count";
            return self.reject(Code::Intrinsic, span, message);
        };
        let (pointer, count) = (self.value(pointer), self.value(count));
        let (address, number) = (self.at(pointer), self.at(count));
        if address.ty == TypeId::UNKNOWN || number.ty == TypeId::UNKNOWN {
            return self.unknown(span);
        }

        self.check_address(address.ty, address.span);
        let Kind::Pointer(pointee) = *self.types.kind(self.types.public(address.ty)) else {
            let found = self.show(address.ty);
            let message = format!("`$zeroize` takes a typed pointer, not {found}");
            return self.reject(Code::Intrinsic, address.span, message);
        };
        self.value_type(pointee, address.span);

        let mut count = count;
        if self.types.is_secret(number.ty) {
            self.report_leak(number.span, "the count of `$zeroize`, whose time shows it");
        } else if number.is_literal || !number.ty.is_int() {
            count = self.coerce(count, TypeId::U64, None);
        } else {
            count = self.add(ExprKind::Convert(count), TypeId::U64, number.span);
        }
        self.add(ExprKind::Zeroize(pointer, count), TypeId::VOID, span)
    }

    /// The statements of a function that is one operation, once its parameters are bound.
    ///
    /// `None` if the operation does not take them. Unless the function has a block to run instead,
    /// that is reported.
    pub fn bit_operation(
        &mut self,
        operation: BitOperation,
        has_block: bool,
    ) -> Option<Box<[Stmt]>> {
        let (span, result) = (self.owner.decl.ident.span, self.result);
        let is_integer = |ty: TypeId| {
            let int = self.types.public(ty).as_int();
            int.is_some_and(|int| int.width() >= 8)
        };
        let operand = match &self.body.locals[..] {
            [only] if is_integer(only.ty) && is_integer(result) => only.ty,
            _ if has_block || self.is_template => return None,
            _ => {
                let message = "this intrinsic takes one integer and gives one";
                self.report(Code::Declaration, span, message);
                return None;
            }
        };
        if self.types.is_secret(operand) && !self.types.is_secret(result) {
            self.report_leak(span, "the operand of an intrinsic with a public result");
        }

        let value = self.add_use(LocalId(0), span);
        let value = self.add(ExprKind::Bits(operation, value), operand, span);
        let value = self.add(ExprKind::Convert(value), result, span);
        let mut stmts = Vec::new();
        self.emit(span, &mut stmts, |_| StmtKind::Return(Some(value)));
        Some(stmts.into())
    }
}
