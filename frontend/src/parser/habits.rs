//! Recognises another language's form in code that has failed to parse, and gives the Mach one.

use super::report::wanted;
use super::{Parsed, Parser};
use crate::diagnostic::{Code, Diagnostic, closest};
use crate::dialect::{PrimitiveName, Rule};
use crate::lexer::{Token, TokenKind as T};
use crate::name::Name;
use crate::syntax::BinaryOp;

pub(super) const COUNTING_MESSAGE: &str = "`for` takes only a condition";
pub(super) const COUNTING_HELP: &str =
    "declare the counter before `for (condition) { ... }` and step it in the body";

/// What Mach calls a declaration keyword of another language.
pub(super) fn mach_keyword(word: &str) -> Option<&'static str> {
    Some(match word {
        "fn" | "func" | "function" => "fun",
        "struct" | "class" => "rec",
        "union" => "uni",
        "import" | "include" => "use",
        "const" | "let" => "val",
        "static" => "var",
        "type" | "typedef" => "def",
        "extern" => "ext",
        "export" | "public" => "pub",
        _ => return None,
    })
}

/// Habits that show in one token and its neighbours.
impl Parser<'_> {
    /// The error for the next token, which is not `what`, if it belongs to a known habit.
    pub(super) fn token_habit(&self, what: &str) -> Option<Diagnostic> {
        self.word_habit(what).or_else(|| self.symbol_habit(what))
    }

    fn word_habit(&self, what: &str) -> Option<Diagnostic> {
        let (before, token) = (self.behind(1), self.peek());
        Some(match (before.name.as_str(), token.name.as_str()) {
            (_, "as") => {
                let help = "write `value::Type` for a cast, and `use alias: path;` for an import";
                self.habit(token, token, "Mach has no `as`", help)
            }
            (_, "and") => self.habit(token, token, "Mach has no `and`", "write `&&`"),
            (_, "or") if what == wanted::CLOSE_PAREN => {
                self.habit(token, token, "`or` is no operator", "write `||`")
            }
            ("not", _) => self.habit(before, before, "Mach has no `not`", "write `!`"),
            (word @ ("const" | "mut"), _) if self.behind(2).kind == T::Star => {
                let message = format!("a pointer type takes no `{word}`");
                self.habit(before, before, &message, "write `*T`")
            }
            _ => return None,
        })
    }

    fn symbol_habit(&self, what: &str) -> Option<Diagnostic> {
        let (before, token, next) = (self.behind(1), self.peek(), self.ahead(1));
        let adjoins = token.end == next.start;
        Some(match (before.kind, token.kind, next.kind) {
            (_, T::Minus, T::Greater) if adjoins => {
                let help = "write the result type straight after the parameters, and `p.field` \
                            for a field behind a pointer";
                self.habit(token, next, "Mach has no `->`", help)
            }
            (_, T::Plus, T::Plus) if adjoins => {
                self.habit(token, next, "Mach has no `++`", "write `x = x + 1`")
            }
            (T::Ident | T::Number | T::CloseParen | T::CloseBracket, T::Question, _) => {
                let help = "choose with `if (condition) { ... } or { ... }`";
                self.habit(token, token, "Mach has no `?` after a value", help)
            }
            (T::Ident, T::Star, _) if what != wanted::ANNOTATION && what != wanted::OPEN_PAREN => {
                let message = "`*` stands before the type that it points to";
                self.habit(token, token, message, &format!("write `*{}`", before.name))
            }
            (T::Ident, T::Less, _) => {
                let help = format!("write `{}[T]`", before.name);
                self.habit(token, token, "type arguments do not stand in `<>`", &help)
            }
            (T::OpenBracket, T::Number, T::CloseBracket) if what == wanted::TYPE => {
                let message = "an array's length stands before its element type";
                self.habit(before, next, message, "write `[N]T`")
            }
            (T::OpenBrace | T::Comma, T::Dot, T::Ident) => {
                let message = "no `.` stands before a field in a literal";
                let help = format!("write `{}: value`", next.name);
                self.habit(token, next, message, &help)
            }
            (T::Assign | T::OpenParen | T::Comma, T::OpenBrace, _)
                if what == wanted::EXPRESSION =>
            {
                let help = "write `Point{ x: 1 }` or `[2]i64{1, 2}`";
                self.habit(token, token, "a literal starts with its type", help)
            }
            (T::CloseParen, T::Ident | T::Number, _) if self.is_after_c_cast() => {
                let message = "a cast does not stand in parentheses";
                let help = format!("write `value::{}`", self.behind(2).name);
                self.habit(self.behind(3), before, message, &help)
            }
            _ => return None,
        })
    }

    /// Whether the `)` that was taken last ends something like `(u8)` or `(f32x4)`.
    fn is_after_c_cast(&self) -> bool {
        let word = self.behind(2).name.as_str();
        let lane = word.split_once('x').map_or(word, |(lane, _)| lane);
        self.behind(3).kind == T::OpenParen && self.dialect.meaning::<PrimitiveName>(lane).is_some()
    }

    /// Refuses `+=`, `++`, `->` and their like. The first part, `op`, has been taken, the next
    /// token adjoins it, and the left operand began at the offset `start`.
    pub(super) fn refuse_foreign_operator(&mut self, op: BinaryOp, start: u32) -> Parsed<()> {
        let (first, second) = (self.behind(1), self.peek());
        let assignment = |operand: &str| {
            let place = self.text[start as usize..first.start as usize].trim_ascii();
            let place = String::from_utf8_lossy(place);
            format!("write `{place} = {place} {} {operand}`", op.symbol())
        };

        // `a--b` is a subtraction.
        let has_no_operand = matches!(
            self.ahead(1).kind,
            T::Semicolon | T::CloseParen | T::CloseBracket
        );
        let help = match (op, second.kind) {
            (BinaryOp::Equal | BinaryOp::NotEqual, T::Assign) => format!("write `{}`", op.symbol()),
            (_, T::Assign) => assignment("..."),
            (BinaryOp::Add, T::Plus) => assignment("1"),
            (BinaryOp::Sub, T::Minus) if has_no_operand => assignment("1"),
            (BinaryOp::Sub, T::Greater) => "write `.`, which looks through one pointer".to_string(),
            _ => return Ok(()),
        };

        let span = self.span(first.start, second.end);
        let spelled = String::from_utf8_lossy(&self.text[span.range()]);
        Err(self.foreign(span, format!("Mach has no `{spelled}`"), help))
    }

    /// Reports the next token, a `&` before an operand.
    pub(super) fn report_foreign_address(&mut self) {
        let operand = self.ahead(1);
        let name = match operand.kind {
            T::Ident => operand.name.as_str(),
            _ => "x",
        };
        let help = format!("write `?`, as in `?{name}`");
        self.foreign(self.here(), "`&` does not take an address", help);
    }

    /// An error that covers the tokens from `first` through `last`.
    fn habit(&self, first: Token, last: Token, message: &str, help: &str) -> Diagnostic {
        let span = self.span_of(first).to(self.span_of(last));
        let mut error = Diagnostic::new(Code::ForeignSyntax, span, message);
        error.help(help);
        error
    }
}

/// Habits that show in the first tokens of a statement or a declaration.
impl Parser<'_> {
    /// If the construct that began at token `first` has one plain syntax error, and its opening is
    /// a known habit, reports the habit in the place of that error.
    pub(super) fn name_opening_habit(&mut self, first: usize, in_body: bool) {
        let opening = self.tokens[first].start;
        let is_own = |error: &&Diagnostic| error.span.is_some_and(|span| span.start >= opening);
        let mut own = self.diagnostics.iter().rev().take_while(is_own);

        if own.next().is_some_and(|last| last.code == Code::Syntax)
            && own.next().is_none()
            && let Some(habit) = self.opening_habit(first, in_body)
        {
            self.diagnostics.pop();
            self.report(habit);
        }
    }

    fn opening_habit(&self, first: usize, in_body: bool) -> Option<Diagnostic> {
        let &[word, second, third] = self.tokens.get(first..first + 3)? else {
            return None;
        };
        let text = word.name.as_str();
        if let Some(help) = self.missing_form(text)
            && matches!(second.kind, T::Ident | T::OpenParen | T::OpenBrace)
        {
            return Some(self.habit(word, word, &format!("Mach has no `{text}`"), help));
        }
        if word.name == Name::FOR && self.has_clauses(first) {
            return Some(self.habit(word, word, COUNTING_MESSAGE, COUNTING_HELP));
        }

        // The remaining habits fail at their first or second token.
        if self.at > first + 1 || word.kind != T::Ident {
            return None;
        }
        let misspelled = if in_body {
            closest(text, ["ret", "return", "val", "var"])
        } else {
            None
        };
        Some(match (second.kind, third.kind) {
            (T::Colon, T::Assign) => {
                let help = format!("write `var {text}: Type = value;`");
                self.habit(word, third, "Mach has no `:=`", &help)
            }
            (T::Bang, T::OpenParen) => {
                let help = "call a function, without `!`";
                self.habit(word, second, "Mach has no macros", help)
            }
            (T::Ident, T::Assign | T::Semicolon | T::OpenBracket)
                if misspelled.is_none() && text != "ret" =>
            {
                let message = "a variable is declared with `var` or `val`";
                let help = format!("write `var {}: Type`", second.name);
                self.habit(word, second, message, &help)
            }
            (T::Ident, T::OpenParen) if !in_body && closest(text, ["fun", "ret"]).is_none() => {
                let help = format!("write `fun {}(a: Type) Result`", second.name);
                self.habit(word, second, "a function is declared with `fun`", &help)
            }
            (T::Ident | T::Number | T::Str | T::Char, _) => {
                let keyword = misspelled?.replace("return", "ret");
                let message = format!("`{text}` is no keyword");
                let mut error = Diagnostic::new(Code::Syntax, self.span_of(word), message);
                error.help(format!("did you mean `{keyword}`?"));
                error
            }
            _ => return None,
        })
    }

    /// What to write for a statement or declaration that Mach has no keyword for.
    fn missing_form(&self, word: &str) -> Option<&'static str> {
        let has_tags = self.dialect.has(Rule::Tags);
        Some(match word {
            "match" if has_tags => "write `if (sel x.a) { ... } or (sel x.b) { ... } or { ... }`",
            "switch" | "match" => "write `if (x == 1) { ... } or (x == 2) { ... } or { ... }`",
            "do" => "write `for { ... if (!condition) { brk; } }`",
            "goto" => "leave a loop with `brk`, and clean up in a `fin` block",
            "try" | "throw" => "return the failure as a value",
            "enum" if has_tags => "write `tag Name: u8 { first; second: Payload; }`",
            "enum" => "write `def Name: u8;` and one `val` for each case",
            "impl" | "trait" | "interface" => {
                "write plain functions that take the record or a pointer to it"
            }
            "package" | "mod" | "module" | "namespace" => {
                "each file is a module, named after its path"
            }
            _ => return None,
        })
    }

    /// Whether the header that starts at token `first` has two `;` before its body, as in C.
    fn has_clauses(&self, first: usize) -> bool {
        let on_line = (first + 1..self.tokens.len()).take_while(|&index| !self.starts_line(index));
        let header = on_line
            .map(|index| self.tokens[index].kind)
            .take_while(|&kind| kind != T::OpenBrace);
        header.filter(|&kind| kind == T::Semicolon).count() == 2
    }
}
