//! Recognises another language's form in code that has failed to parse, and gives the Mach one.

use super::Parser;
use crate::diagnostic::{Code, Diagnostic, closest};
use crate::lexer::{Token, TokenKind as T};
use crate::name::Name;
use crate::resolve::builtin_type;

/// The words that open a statement or a declaration for which Mach has no keyword.
const MISSING_FORMS: &[(&[&str], &str)] = &[
    (
        &["switch", "match"],
        "write `if (x == 1) { ... } or (x == 2) { ... } or { ... }`",
    ),
    (&["do"], "write `for { ... if (!condition) { brk; } }`"),
    (
        &["goto"],
        "leave a loop with `brk`, and clean up in a `fin` block",
    ),
    (&["try", "throw"], "return the failure as a value"),
    (
        &["enum"],
        "write `def Name: u8;` and one `val` for each case",
    ),
    (
        &["impl", "trait", "interface"],
        "write plain functions that take the record or a pointer to it",
    ),
    (
        &["package", "mod", "module", "namespace"],
        "each file is a module, named after its path",
    ),
];

impl Parser<'_> {
    /// The error for the next token, which is not `what`, if it belongs to a known habit.
    pub(super) fn token_habit(&self, what: &str) -> Option<Diagnostic> {
        let (before, token, next) = (self.behind(1), self.peek(), self.ahead(1));
        let adjoins = token.end == next.start;
        let habit =
            |first, last, message: &str, help: &str| Some(self.habit(first, last, message, help));
        match (before.name.as_str(), token.name.as_str()) {
            (_, "as") => {
                let help = "write `value::Type` for a cast, and `use alias: path;` for an import";
                return habit(token, token, "Mach has no `as`", help);
            }
            (_, "and") => return habit(token, token, "Mach has no `and`", "write `&&`"),
            (_, "or") if what == "`)`" => {
                return habit(token, token, "`or` is no operator", "write `||`");
            }
            ("not", _) => return habit(before, before, "Mach has no `not`", "write `!`"),
            ("const" | "mut", _) if self.behind(2).kind == T::Star => {
                return habit(
                    before,
                    before,
                    &format!("a pointer type takes no `{}`", before.name),
                    "write `*T`",
                );
            }
            _ => {}
        }
        match (before.kind, token.kind, next.kind) {
            (_, T::Minus, T::Greater) if adjoins => {
                let help = "write the result type straight after the parameters, and `p.field` for a field behind a pointer";
                habit(token, next, "Mach has no `->`", help)
            }
            (_, T::Plus, T::Plus) if adjoins => {
                habit(token, next, "Mach has no `++`", "write `x = x + 1`")
            }
            (T::Ident | T::Number | T::CloseParen | T::CloseBracket, T::Question, _) => habit(
                token,
                token,
                "Mach has no `?` after a value",
                "choose with `if (condition) { ... } or { ... }`",
            ),
            (T::Ident, T::Star, _) if what != "`:` and a type" && what != "`(`" => habit(
                token,
                token,
                "`*` stands before the type that it points to",
                &format!("write `*{}`", before.name),
            ),
            (T::Ident, T::Less, _) => habit(
                token,
                token,
                "type arguments do not stand in `<>`",
                &format!("write `{}[T]`", before.name),
            ),
            (T::OpenBracket, T::Number, T::CloseBracket) if what == "a type" => habit(
                before,
                next,
                "an array's length stands before its element type",
                "write `[N]T`",
            ),
            (T::OpenBrace | T::Comma, T::Dot, T::Ident) => habit(
                token,
                next,
                "no `.` stands before a field in a literal",
                &format!("write `{}: value`", next.name),
            ),
            (T::Assign | T::OpenParen | T::Comma, T::OpenBrace, _) if what == "an expression" => {
                habit(
                    token,
                    token,
                    "a literal starts with its type",
                    "write `Point{ x: 1 }` or `[2]i64{1, 2}`",
                )
            }
            (T::CloseParen, T::Ident | T::Number, _)
                if self.behind(3).kind == T::OpenParen
                    && builtin_type(self.behind(2).name).is_some() =>
            {
                let help = format!("write `value::{}`", self.behind(2).name);
                habit(
                    self.behind(3),
                    before,
                    "a cast does not stand in parentheses",
                    &help,
                )
            }
            _ => None,
        }
    }

    /// Replaces the error of the statement or declaration that began at token `first`, if its opening says more.
    pub(super) fn name_opening_habit(&mut self, first: usize, in_body: bool) {
        let opening = self.tokens[first].start;
        let mut own = self
            .diagnostics
            .iter()
            .rev()
            .take_while(|known| known.span.is_some_and(|at| at.start >= opening));
        if own.next().is_some_and(|last| last.code == Code::Syntax)
            && own.next().is_none()
            && let Some(habit) = self.opening_habit(first, in_body)
        {
            self.diagnostics.pop();
            self.diagnostics.push(habit);
        }
    }

    fn opening_habit(&self, first: usize, in_body: bool) -> Option<Diagnostic> {
        let &[word, second, third] = self.tokens.get(first..first + 3)? else {
            return None;
        };
        let text = word.name.as_str();
        if let Some((_, help)) = MISSING_FORMS
            .iter()
            .find(|(words, _)| words.contains(&text))
            && matches!(second.kind, T::Ident | T::OpenParen | T::OpenBrace)
        {
            return Some(self.habit(word, word, &format!("Mach has no `{text}`"), help));
        }
        let failed_early = self.at <= first + 1 && word.kind == T::Ident;
        let keyword = closest(text, ["ret", "return", "val", "var"]).filter(|_| in_body);
        let (last, message, help) = match (second.kind, third.kind) {
            _ if word.name == Name::FOR && self.has_clauses(first) => (
                word,
                "`for` takes only a condition",
                super::stmt::COUNTING.to_string(),
            ),
            _ if !failed_early => return None,
            (T::Colon, T::Assign) => (
                third,
                "Mach has no `:=`",
                format!("write `var {text}: Type = value;`"),
            ),
            (T::Bang, T::OpenParen) => (
                second,
                "Mach has no macros",
                "call a function, without `!`".to_string(),
            ),
            (T::Ident, T::Assign | T::Semicolon | T::OpenBracket)
                if keyword.is_none() && text != "ret" =>
            {
                (
                    second,
                    "a variable is declared with `var` or `val`",
                    format!("write `var {}: Type`", second.name),
                )
            }
            (T::Ident, T::OpenParen) if !in_body && closest(text, ["fun", "ret"]).is_none() => (
                second,
                "a function is declared with `fun`",
                format!("write `fun {}(a: Type) Result`", second.name),
            ),
            (T::Ident | T::Number | T::Str | T::Char, _) if let Some(keyword) = keyword => {
                let mut error = Diagnostic::new(
                    Code::Syntax,
                    self.span_of(word),
                    format!("`{text}` is no keyword"),
                );
                error.help(format!("did you mean `{}`?", &keyword[..3]));
                return Some(error);
            }
            _ => return None,
        };
        Some(self.habit(word, last, message, &help))
    }

    /// Whether the header that starts at token `first` has two `;` before its body.
    fn has_clauses(&self, first: usize) -> bool {
        let on_line = (first + 1..self.tokens.len()).take_while(|&index| !self.starts_line(index));
        let header = on_line
            .map(|index| self.tokens[index].kind)
            .take_while(|&kind| kind != T::OpenBrace);
        header.filter(|&kind| kind == T::Semicolon).count() == 2
    }

    pub(super) fn behind(&self, count: usize) -> Token {
        self.tokens[self.at.saturating_sub(count)]
    }

    fn habit(&self, first: Token, last: Token, message: &str, help: &str) -> Diagnostic {
        let mut error = Diagnostic::new(
            Code::ForeignSyntax,
            self.span_of(first).to(self.span_of(last)),
            message,
        );
        error.help(help);
        error
    }
}
