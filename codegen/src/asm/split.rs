//! Splits the text of a block into labels and other statements.

use mach_lower::ir::AsmSyntax;

use super::operand;

/// The text of a label without its colon, or of another statement.
pub(super) struct StatementText<'a> {
    pub text: &'a str,
    pub is_label: bool,
    /// What follows a `#` directly after the statement.
    pub comment: &'a str,
}

pub(super) fn split(text: &str, syntax: AsmSyntax) -> Vec<StatementText<'_>> {
    let mut pieces = Vec::new();
    for line in text.lines() {
        let (parts, comment) = if syntax == AsmSyntax::Native {
            (operand::split_outside_characters(line, |c| c == b';'), "")
        } else {
            let (code, comment) = line.split_once('#').unwrap_or((line, ""));
            (code.split(';').collect(), comment)
        };

        let mut parts = parts.into_iter().map(str::trim).peekable();
        while let Some(mut text) = parts.next() {
            while let Some((label, rest)) = leading_label(text) {
                pieces.push(StatementText {
                    text: label,
                    is_label: true,
                    comment: "",
                });
                text = rest.trim_start();
            }
            if !text.is_empty() {
                pieces.push(StatementText {
                    text,
                    is_label: false,
                    comment: if parts.peek().is_none() { comment } else { "" },
                });
            }
        }
    }
    pieces
}

fn leading_label(text: &str) -> Option<(&str, &str)> {
    let (name, rest) = first_word(text);
    let is_label = rest.starts_with(':')
        && !rest.starts_with("::")
        && (operand::is_name(name) || operand::is_digits(name));
    is_label.then(|| (name, &rest[1..]))
}

/// The name or number that `text` starts with, and the rest.
pub(super) fn first_word(text: &str) -> (&str, &str) {
    let end = text.find(|c| !operand::is_name_character(c));
    text.split_at(end.unwrap_or(text.len()))
}
