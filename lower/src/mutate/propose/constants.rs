//! Moves an integer or a character by one, zeroes a float, and exchanges `true` and `false`.

use mach_frontend::typed::{ExprId, ExprKind};
use mach_frontend::types::IntType;

use super::{Position, Proposer};
use crate::mutate::Kind;
use crate::mutate::proof::Bounds;

impl Proposer<'_> {
    pub fn constant(&mut self, id: ExprId, at: &Position) {
        let span = self.span(id);
        let mut proposals = Vec::new();
        for (value, spelled) in self.other_values(id, at) {
            let description = format!("{} became {spelled}", self.text.quote(span));
            let mut proposal = self.replacement(id, value, &spelled, description);

            let was_true = self.study.traits(id).value != Some(0);
            let tests_alike = at.is_tested && was_true == (value != 0);
            let is_redundant = self.study.int_type(id).is_some() && at.redundant.contains(&value);
            proposal.is_equivalent = tests_alike || is_redundant;
            proposals.push(proposal);
        }
        self.offer(span, Kind::Constant, proposals, at);
    }

    /// Whether an expression is one that [`Proposer::constant`] changes.
    pub fn is_mutated_constant(&self, id: ExprId, at: &Position) -> bool {
        !self.other_values(id, at).is_empty()
    }

    /// The values that can take the place of a constant, best first, each with its spelling.
    fn other_values(&self, id: ExprId, at: &Position) -> Vec<(i128, String)> {
        let written = self.text.at(self.span(id));
        let (value, ty) = (self.study.traits(id).value, self.study.int_type(id));

        match (self.tree.kind(id), value, ty) {
            (ExprKind::Float(value), ..) if written.first().is_some_and(u8::is_ascii_digit) => {
                let suffix = written.iter().position(|&byte| byte == b'f');
                let suffix = String::from_utf8_lossy(&written[suffix.unwrap_or(written.len())..]);
                let other = i128::from(value == 0.0);
                vec![(other, format!("{other}.0{suffix}"))]
            }
            // The other name may not be imported, and a literal is right only where it gets a type.
            (ExprKind::Global(_), Some(value @ (0 | 1)), _)
                if at.is_typed && matches!(written, b"true" | b"false") =>
            {
                vec![(1 - value, (1 - value).to_string())]
            }
            (ExprKind::Int { .. }, Some(value), Some(ty)) => {
                let allowed = at.allowed.unwrap_or(Bounds::ALL);
                let mut others = neighbours(value);
                others.retain(|&other| allowed.contains(other) && keeps_type(value, other, ty));
                let spell = |other| Some((other, respell(written, other)?));
                others.into_iter().filter_map(spell).collect()
            }
            _ => Vec::new(),
        }
    }
}

fn neighbours(value: i128) -> Vec<i128> {
    match value {
        0 => vec![1],
        ..=1 => vec![value - 1, value + 1],
        _ => vec![value + 1, value - 1],
    }
}

/// A literal takes a type only if that holds it. So one that crosses the end of any type might
/// give the expression around it another.
fn keeps_type(old: i128, new: i128, ty: IntType) -> bool {
    let holds = |ty: IntType, value| ty.range().contains(&value);
    let mut types = IntType::VARIANTS.into_iter();
    holds(ty, new) && types.all(|it| it == IntType::U1 || holds(it, old) == holds(it, new))
}

/// A value in the style of a literal: with its base and suffix, or as a character. It is absent
/// if `written` is no literal, but a name or a measurement that the front end has replaced.
fn respell(written: &[u8], value: i128) -> Option<String> {
    if written.starts_with(b"'") {
        return Some(match u8::try_from(value).ok()? {
            byte @ (b'\'' | b'\\') => format!("'\\{}'", char::from(byte)),
            byte @ (..b' ' | 0x7f..) => format!("'\\x{byte:02x}'"),
            byte => format!("'{}'", char::from(byte)),
        });
    }

    let written = str::from_utf8(written.strip_prefix(b"-").unwrap_or(written)).ok()?;
    let is_one_token = written
        .bytes()
        .all(|it| it.is_ascii_alphanumeric() || it == b'_');
    if !is_one_token || !written.starts_with(|first: char| first.is_ascii_digit()) {
        return None;
    }

    let (digits, suffix) = written.split_at(written.find(['u', 'i']).unwrap_or(written.len()));
    let (magnitude, width) = (value.unsigned_abs(), digits.replace('_', "").len());
    let digits = match digits.get(..2) {
        Some("0x") if digits.contains(|it: char| it.is_ascii_uppercase()) => {
            format!("{magnitude:#0width$X}")
        }
        Some("0x") => format!("{magnitude:#0width$x}"),
        Some("0o") => format!("{magnitude:#0width$o}"),
        Some("0b") => format!("{magnitude:#0width$b}"),
        _ => magnitude.to_string(),
    };
    let sign = if value < 0 { "-" } else { "" };
    Some(format!("{sign}{digits}{suffix}"))
}
