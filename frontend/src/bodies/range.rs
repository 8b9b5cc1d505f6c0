//! Ranges: `x[start, count]` is that many elements of an array, a vector or what a pointer leads
//! to.

use super::BodyChecker;
use crate::diagnostic::Code;
use crate::program::Const;
use crate::source::Span;
use crate::syntax;
use crate::typed::{Expr, ExprId, ExprKind};
use crate::types::Kind;

impl BodyChecker<'_, '_> {
    pub fn range(
        &mut self,
        base: ExprId,
        start: syntax::ExprId,
        count: syntax::ExprId,
        span: Span,
    ) -> ExprId {
        let object = self.at(base);
        let start = self.index_value(start);
        let count_span = self.node(count).span;
        let (Some(start), Some(count)) = (start, self.range_count(count)) else {
            return self.unknown(span);
        };

        let kind = match *self.types.kind(self.types.public(object.ty)) {
            Kind::Pointer(element) => {
                self.check_address(object.ty, object.span);
                Kind::Array(element, count)
            }
            Kind::Array(element, length) => {
                self.check_range_bounds(object, length, start, count, span);
                Kind::Array(element, count)
            }
            Kind::Vector(..) if count == 1 => {
                let message = "a range of a vector has at least 2 lanes";
                let help = Some("read one lane with `v[i]`");
                return self.reject_with(Code::Index, count_span, message, help);
            }
            Kind::Vector(lane, lanes) => {
                if self
                    .evaluate(start)
                    .is_err_and(|reason| reason.is_run_time())
                {
                    let message = "a vector's range must start at a compile-time constant";
                    return self.reject(Code::NotConstant, self.at(start).span, message);
                }
                self.check_range_bounds(object, lanes, start, count, span);
                Kind::Vector(lane, count.min(lanes))
            }
            _ => return self.reject_without_elements(object.ty, span),
        };

        let ty = self.limit_weight(self.types.intern(kind), span);
        let ty = self.types.secret_if(self.types.is_secret(object.ty), ty);
        self.add(ExprKind::Range(base, start), ty, span)
    }

    fn range_count(&mut self, count: syntax::ExprId) -> Option<u32> {
        let value = self.length(count, "the count of a range")?;
        let fitted = u32::try_from(value).ok().filter(|&count| count > 0);
        if fitted.is_none() {
            let message = format!(
                "the count of a range is from 1 to {}, not {value}",
                u32::MAX
            );
            self.report(Code::Index, self.node(count).span, message)
                .note("it is a number of elements, not the index of the end");
        }
        fitted
    }

    /// A range with a constant start lies within the `length` elements of its object.
    fn check_range_bounds(
        &mut self,
        object: Expr,
        length: u32,
        start: ExprId,
        count: u32,
        span: Span,
    ) {
        let Ok(Const::Int(start)) = self.evaluate(start) else {
            return;
        };
        let last_start = i128::from(length) - i128::from(count);
        if !(0..=last_start).contains(&start) && !self.is_tentative {
            let ty = self.show(object.ty);
            let message =
                format!("range [{start}, {count}] is out of bounds for {ty} of length {length}");
            self.report(Code::Index, span, message);
        }
    }
}
