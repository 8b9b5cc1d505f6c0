//! Numbers as an assembler writes them: characters, `{name}` constants and arithmetic on them.

use super::operand;

/// Bounds the recursion for any text.
const MAX_NESTING: u32 = 32;

/// From the loosest to the tightest. These are GNU as's levels, not C's.
const LEVELS: [&[&str]; 3] = [&["+", "-"], &["|", "&", "^"], &["*", "/", "%", "<<", ">>"]];

/// The value of a `{name}`, if it is a constant.
pub(crate) type Constants<'a> = &'a dyn Fn(&str) -> Option<i128>;

/// The value of `text`, if all of it is an expression whose magnitude fits 64 bits.
pub(crate) fn evaluate(text: &str, constants: Constants) -> Option<i128> {
    let mut reader = ExpressionReader {
        rest: text,
        constants,
        nesting: 0,
    };
    let value = reader.binary(0)?;
    (reader.rest.trim().is_empty() && value.unsigned_abs() <= u64::MAX.into()).then_some(value)
}

struct ExpressionReader<'a> {
    rest: &'a str,
    constants: Constants<'a>,
    nesting: u32,
}

impl ExpressionReader<'_> {
    fn binary(&mut self, level: usize) -> Option<i128> {
        let Some(operators) = LEVELS.get(level) else {
            return self.unary();
        };

        let mut left = self.binary(level + 1)?;
        while let Some(&operator) = operators.iter().find(|operator| self.eat(operator)) {
            let right = self.binary(level + 1)?;
            left = match operator {
                "+" => left.checked_add(right)?,
                "-" => left.checked_sub(right)?,
                "|" => left | right,
                "&" => left & right,
                "^" => left ^ right,
                "*" => left.checked_mul(right)?,
                "/" => left.checked_div(right)?,
                "%" => left.checked_rem(right)?,
                _ if !(0..64).contains(&right) => return None,
                "<<" => left.checked_mul(1 << right)?,
                _ => (left as u64 >> right).into(),
            };
        }
        Some(left)
    }

    fn unary(&mut self) -> Option<i128> {
        if self.nesting == MAX_NESTING {
            return None;
        }
        self.nesting += 1;
        let value = if self.eat("-") {
            self.unary()?.checked_neg()?
        } else if self.eat("+") {
            self.unary()?
        } else if self.eat("~") {
            (!(self.unary()? as i64)).into()
        } else if self.eat("(") {
            let value = self.binary(0)?;
            self.eat(")").then_some(value)?
        } else {
            self.atom()?
        };
        self.nesting -= 1;
        Some(value)
    }

    fn atom(&mut self) -> Option<i128> {
        if self.eat("{") {
            let (name, rest) = self.rest.split_once('}')?;
            self.rest = rest;
            return (self.constants)(name.trim());
        }
        if let Some((value, length)) = operand::character(self.rest.as_bytes()) {
            self.rest = self.rest.get(length..)?;
            return value.map(i128::from);
        }

        let (digits, rest) = super::split::first_word(self.rest);
        self.rest = rest;
        operand::number(digits)
    }

    fn eat(&mut self, token: &str) -> bool {
        self.rest = self.rest.trim_start();
        let after = self.rest.strip_prefix(token);
        self.rest = after.unwrap_or(self.rest);
        after.is_some()
    }
}

#[cfg(test)]
mod tests {
    fn value(text: &str) -> Option<i128> {
        super::evaluate(text, &|name| (name == "N").then_some(12))
    }

    #[test]
    fn operators_bind_as_in_gnu_as() {
        assert_eq!(value("1 + 2 * {N}"), Some(25));
        assert_eq!(value("2 + 1 << 3"), Some(10));
        assert_eq!(value("1 + 3 & 2"), Some(3));
        assert_eq!(value("~(16 - 1)"), Some(-16));
        assert_eq!(value("'}' - '\\n' - 'a"), Some(18));
    }

    #[test]
    fn what_has_no_value_is_refused() {
        for text in [
            "", "1 / 0", "1 << 64", "{M}", "(1", "1f", "3 << 63", "'\\q'",
        ] {
            assert_eq!(value(text), None, "{text}");
        }
        assert_eq!(value(&"-".repeat(100_000)), None);
    }
}
