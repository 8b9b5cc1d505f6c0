//! Shifts that saturate: the type of a shifted literal, and counts that are constant.

use super::BodyChecker;
use crate::diagnostic::Code;
use crate::program::Const;
use crate::typed::{ExprId, ExprKind};
use crate::types::{Integer, Kind, TypeId};

impl BodyChecker<'_, '_> {
    /// Refuses a constant count that would shift all the bits of a `shifted` out.
    pub fn check_shift_count(&mut self, shifted: TypeId, count: ExprId) {
        let shifted = self.types.public(shifted);
        match (self.types.kind(shifted), self.at(count).kind) {
            // Some lanes of a literal may be constant, and others not.
            (&Kind::Vector(lane, _), ExprKind::Elements(lanes)) => {
                for count in self.body.list(lanes).to_vec() {
                    self.check_shift_count(lane, count);
                }
            }
            (&Kind::Vector(lane, _), _) => {
                if let Ok(Const::Elements(lanes)) = self.evaluate(count) {
                    for value in lanes.iter() {
                        self.check_count(lane, value, lane, count);
                    }
                }
            }
            _ => {
                if let Ok(value) = self.evaluate(count) {
                    let count_type = self.types.public(self.at(count).ty);
                    self.check_count(shifted, &value, count_type, count);
                }
            }
        }
    }

    /// `value`, of type `count_type`, is that of `count` or of one of its lanes.
    fn check_count(&mut self, shifted: TypeId, value: &Const, count_type: TypeId, count: ExprId) {
        let (Some(shifted), &Const::Int(value), Some(count_type)) =
            (shifted.as_int(), value, count_type.as_int())
        else {
            return;
        };

        let (value, width) = (Integer::of_constant(value, count_type), shifted.width());
        let message = if value.is_negative() {
            format!("shift count {value} is negative")
        } else if value.magnitude() >= width.into() {
            let name = shifted.name();
            format!("shift count {value} is at least the width of `{name}` ({width} bits)")
        } else {
            return;
        };
        self.report(Code::OutOfRange, self.at(count).span, message);
    }
}
