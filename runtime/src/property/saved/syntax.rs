//! Parses the text of a saved input. What it means for a signature is decided in `fit`.

use super::{MAGIC, Needs, Problem, VERSION};
use crate::property::MAX_DEPTH;

/// A file, but for its label.
#[derive(Debug)]
pub(super) struct Document {
    pub needs: Needs,
    pub arguments: Vec<Member>,
    /// The line of its last word.
    pub last_line: usize,
}

/// An argument, or a field of a record.
#[derive(Debug)]
pub(super) struct Member {
    pub name: String,
    pub value: Term,
}

/// A value as it is written.
#[derive(Debug)]
pub(super) struct Term {
    pub line: usize,
    pub form: Form,
}

#[derive(Debug)]
pub(super) enum Form {
    /// A number, `nil`, `inf` or `nan`, which may have a payload in parentheses.
    Word(String, Option<Box<Term>>),
    /// `.name`, which may have one too.
    Case(String, Option<Box<Term>>),
    Bytes(Vec<u8>),
    List(Vec<Term>),
    Record(Vec<Member>),
}

/// The text of a file in UTF-8, or in UTF-16 with a byte-order mark. What is neither becomes
/// U+FFFD, which only a comment may hold.
pub(super) fn decode(bytes: &[u8]) -> String {
    let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        let units: Vec<u16> = bytes.as_chunks().0.iter().copied().map(unit).collect();
        String::from_utf16_lossy(&units)
    };
    let text = match bytes {
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    };
    let text = text.trim_start_matches('\u{feff}');
    text.replace("\r\n", "\n").replace('\r', "\n")
}

/// The label, if the text is sound that far, and the rest.
pub(super) fn parse(text: &str) -> (Option<String>, Result<Document, Problem>) {
    let mut parser = Parser {
        rest: text,
        line: 1,
    };
    match parser.head() {
        Ok(label) => (Some(label), parser.body()),
        Err(problem) => (None, Err(problem)),
    }
}

struct Parser<'a> {
    rest: &'a str,
    line: usize,
}

impl<'a> Parser<'a> {
    fn head(&mut self) -> Result<String, Problem> {
        if self.word() != MAGIC {
            let message = format!("this is no saved input, which starts with `{MAGIC} {VERSION}`");
            return Err(self.problem(message));
        }
        match self.word().parse() {
            Ok(VERSION) => {}
            Ok(other) => {
                let message = format!("this mach reads saved inputs of version {VERSION}");
                return Err(self.problem(format!("{message}, and the file has version {other}")));
            }
            Err(_) => return Err(self.problem(format!("expected a version after `{MAGIC}`"))),
        }

        if self.word() != "property" || !self.is_at('"') {
            return Err(self.problem("expected `property` and its label in quotes"));
        }
        Ok(String::from_utf8_lossy(&self.string()?).into_owned())
    }

    fn body(&mut self) -> Result<Document, Problem> {
        let mut document = Document {
            needs: Needs::default(),
            arguments: Vec::new(),
            last_line: self.line,
        };
        while self.peek().is_some() {
            let name = self.name("the name of a parameter")?;
            if name == "needs" && !self.is_at('=') {
                match self.word() {
                    "sanitize" => document.needs.sanitize = true,
                    "optimize" => document.needs.optimize = true,
                    _ => return Err(self.problem("`needs` takes `sanitize` or `optimize`")),
                }
                continue;
            }

            self.expect('=', &format!("`=` after `{name}`"))?;
            let value = self.term(1)?;
            document.last_line = self.line;
            document.arguments.push(Member { name, value });
            self.eat(';');
        }
        Ok(document)
    }

    fn term(&mut self, depth: usize) -> Result<Term, Problem> {
        let first = self.peek();
        let line = self.line;
        if depth > MAX_DEPTH {
            return Err(self.problem(format!("values are nested over {MAX_DEPTH} deep")));
        }

        let form = match first {
            Some('"') => Form::Bytes(self.string()?),
            Some('[') => Form::List(self.items(']', |parser| parser.term(depth + 1))?),
            Some('{') => Form::Record(self.items('}', |parser| parser.field(depth + 1))?),
            _ => {
                let word = self.name("a value")?;
                let payload = self.payload(depth + 1)?;
                match word.strip_prefix('.') {
                    Some(case) if !case.starts_with(|it: char| it.is_ascii_digit()) => {
                        Form::Case(case.to_owned(), payload)
                    }
                    _ => Form::Word(word, payload),
                }
            }
        };
        Ok(Term { line, form })
    }

    fn field(&mut self, depth: usize) -> Result<Member, Problem> {
        let name = self.name("the name of a field")?;
        self.expect(':', &format!("`:` after `{name}`"))?;
        let value = self.term(depth)?;
        Ok(Member { name, value })
    }

    fn payload(&mut self, depth: usize) -> Result<Option<Box<Term>>, Problem> {
        if !self.rest.trim_start_matches(' ').starts_with('(') {
            return Ok(None);
        }
        self.eat('(');
        let payload = self.term(depth)?;
        self.expect(')', "`)`")?;
        Ok(Some(Box::new(payload)))
    }

    /// From an opening bracket to `close`.
    fn items<T>(
        &mut self,
        close: char,
        mut item: impl FnMut(&mut Self) -> Result<T, Problem>,
    ) -> Result<Vec<T>, Problem> {
        self.rest = &self.rest[1..];
        let mut items = Vec::new();
        while !self.eat(close) {
            items.push(item(self)?);
            if !self.is_at(close) {
                self.expect(',', &format!("`,` or `{close}`"))?;
            }
        }
        Ok(items)
    }

    /// Strings that follow one another are one.
    fn string(&mut self) -> Result<Vec<u8>, Problem> {
        let mut bytes = Vec::new();
        while self.eat('"') {
            loop {
                match self.next_character() {
                    None | Some('\n') => return Err(self.problem("the string has no closing `\"`")),
                    Some('"') => break,
                    Some('\\') => bytes.push(self.escape()?),
                    Some(char::REPLACEMENT_CHARACTER) => {
                        let message = "the string is not UTF-8: write such a byte as `\\xff`";
                        return Err(self.problem(message));
                    }
                    Some(other) => bytes.extend(other.encode_utf8(&mut [0; 4]).bytes()),
                }
            }
        }
        Ok(bytes)
    }

    fn escape(&mut self) -> Result<u8, Problem> {
        let byte = match self.next_character() {
            Some('n') => Some(b'\n'),
            Some('r') => Some(b'\r'),
            Some('t') => Some(b'\t'),
            Some('0') => Some(0),
            Some(same @ ('\\' | '"' | '\'')) => Some(same as u8),
            Some('x') => {
                let mut digit = || self.next_character()?.to_digit(16);
                (digit().zip(digit())).map(|(high, low)| (16 * high + low) as u8)
            }
            _ => None,
        };
        let known =
            r#"`\n`, `\r`, `\t`, `\0`, `\\`, `\"`, `\'` or `\x` and two hexadecimal digits"#;
        byte.ok_or_else(|| self.problem(format!("an escape is {known}")))
    }

    fn next_character(&mut self) -> Option<char> {
        let character = self.rest.chars().next()?;
        self.rest = &self.rest[character.len_utf8()..];
        Some(character)
    }

    /// A word that must be there.
    fn name(&mut self, what: &str) -> Result<String, Problem> {
        match self.word() {
            "" => Err(self.expected(what)),
            word => Ok(word.to_owned()),
        }
    }

    /// A name or a number. It is empty if something else comes next.
    fn word(&mut self) -> &'a str {
        self.peek();
        let ends = |it: char| !it.is_alphanumeric() && !matches!(it, '_' | '.' | '-' | '+');
        let word;
        (word, self.rest) = (self.rest).split_at(self.rest.find(ends).unwrap_or(self.rest.len()));
        word
    }

    fn expect(&mut self, sign: char, what: &str) -> Result<(), Problem> {
        if self.eat(sign) {
            return Ok(());
        }
        Err(self.expected(what))
    }

    fn eat(&mut self, sign: char) -> bool {
        self.is_at(sign) && self.next_character().is_some()
    }

    fn is_at(&mut self, sign: char) -> bool {
        self.peek() == Some(sign)
    }

    /// Skips space and comments. At the end of the text, the line stays that of the last word.
    fn peek(&mut self) -> Option<char> {
        let mut rest = self.rest.trim_start();
        while rest.starts_with('#') {
            rest = rest.split_once('\n').map_or("", |it| it.1).trim_start();
        }
        if !rest.is_empty() {
            let skipped = &self.rest[..self.rest.len() - rest.len()];
            self.line += skipped.matches('\n').count();
        }
        self.rest = rest;
        rest.chars().next()
    }

    fn expected(&mut self, what: &str) -> Problem {
        match self.peek() {
            Some(found) => self.problem(format!("expected {what}, and found `{found}`")),
            None => self.problem(format!("expected {what}, and the file ends")),
        }
    }

    fn problem(&self, message: impl Into<String>) -> Problem {
        Problem::new(self.line, message)
    }
}
