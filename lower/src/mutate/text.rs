//! The source of one function: finds what the typed tree has no span for, and makes edits that
//! read as they are meant.

use mach_frontend::program::Item;
use mach_frontend::source::{SourceFile, Sources, Span};

use super::Edit;

/// The most characters that a description quotes.
const QUOTED_LENGTH: usize = 40;

/// The source of one function.
pub(super) struct Text<'a> {
    file: &'a SourceFile,
    /// The whole declaration.
    pub extent: Span,
    pub header: Header,
    /// Its file reads line numbers, so an edit must move no line.
    keeps_lines: bool,
}

/// What the signature of a function says, as it is written.
#[derive(Default)]
pub(super) struct Header {
    /// The type of the result, on one line. It is empty if there is none.
    pub result: String,
    /// The result is another sort of value in some instances than in others.
    pub has_generic_result: bool,
    /// The offset after the brace that opens the body.
    pub body_start: Option<u32>,
}

impl<'a> Text<'a> {
    pub fn new(sources: &'a Sources, function: &Item, keeps_lines: bool) -> Text<'a> {
        let mut text = Text {
            file: sources.get(function.extent.file),
            extent: function.extent,
            header: Header::default(),
            keeps_lines,
        };
        text.header = text.read_header(function.span.end);
        text
    }

    /// Reads `[T](parameters) result {`, which follows the function's name.
    fn read_header(&self, start: u32) -> Header {
        let mut header = Header::default();
        let (mut type_parameters, mut result) = (Vec::new(), Vec::new());
        let (mut depth, mut is_in_parameters, mut is_in_result) = (0, false, false);
        let mut previous: &[u8] = b"";

        for span in self.tokens(Span {
            start,
            ..self.extent
        }) {
            let token = self.at(span);
            if depth == 0 && token == b"{" && !matches!(previous, b"rec" | b"uni") {
                header.body_start = Some(span.end);
                break;
            }

            is_in_parameters |= token == b"(";
            if is_in_result {
                result.push(span);
            } else if !is_in_parameters && is_word(token[0]) {
                type_parameters.push(token);
            }
            match token {
                b"(" | b"[" | b"{" => depth += 1,
                b")" | b"]" | b"}" => depth -= 1,
                _ => {}
            }
            is_in_result |= is_in_parameters && depth == 0;
            previous = token;
        }

        if let (Some(&first), Some(&last)) = (result.first(), result.last()) {
            header.result = self.one_line(first.to(last));
            let mut words = result.iter().map(|&span| self.at(span));
            header.has_generic_result =
                self.at(first) != b"*" && words.any(|word| type_parameters.contains(&word));
        }
        header
    }

    pub fn at(&self, span: Span) -> &'a [u8] {
        self.file.text.get(span.range()).unwrap_or_default()
    }

    /// Whether the function has this text, perhaps in a comment.
    pub fn mentions(&self, word: &[u8]) -> bool {
        contains(self.at(self.extent), word)
    }

    /// Whether the function's first line, or one of those above it that start with `#`, has a word.
    pub fn has_decorator_above(&self, word: &[u8]) -> bool {
        let first = self.file.line(self.extent.start);
        let above = (1..first).rev().map(|line| self.file.line_text(line));
        let mut above = above.take_while(|line| matches!(line.trim_ascii(), [] | [b'#', ..]));
        contains(self.file.line_text(first), word) || above.any(|line| contains(line, word))
    }

    /// The part of the function that is on the line where a span starts.
    pub fn line_at(&self, span: Span) -> Span {
        let (starts, line) = (&self.file.line_starts, self.file.line(span.start) as usize);
        let end = starts.get(line).copied().unwrap_or(u32::MAX);
        Span {
            start: starts[line - 1].max(self.extent.start),
            end: end.min(self.extent.end),
            ..span
        }
    }

    /// The tokens of a span, which is all of it that matters to the compiler.
    pub fn code(&self, span: Span) -> Vec<&'a [u8]> {
        self.tokens(span).map(|token| self.at(token)).collect()
    }

    /// A span for a description: on one line, and cut short.
    pub fn quote(&self, span: Span) -> String {
        let line = self.one_line(span);
        match line.char_indices().nth(QUOTED_LENGTH) {
            Some((end, _)) => format!("{}...", &line[..end]),
            None => line,
        }
    }

    /// A span with one space for each stretch of white space and comments.
    fn one_line(&self, span: Span) -> String {
        let (mut line, mut end) = (Vec::new(), span.start);
        for token in self.tokens(span) {
            if token.start > end {
                line.push(b' ');
            }
            line.extend(self.at(token));
            end = token.end;
        }
        String::from_utf8_lossy(&line).into_owned()
    }

    /// Where `symbol` stands between two operands.
    pub fn operator(&self, left: Span, right: Span, symbol: &str) -> Option<Span> {
        let between = Span::new(left.file, left.end as usize..right.start as usize);
        let first = self.tokens(between).find(|&span| self.at(span) != b")")?;
        let span = Span {
            end: first.start + symbol.len() as u32,
            ..first
        };
        (self.at(span) == symbol.as_bytes()).then_some(span)
    }

    /// Words, literals in quotes, and each other byte alone.
    fn tokens(&self, span: Span) -> impl Iterator<Item = Span> {
        let (text, mut offset) = (self.at(span), 0);
        std::iter::from_fn(move || {
            loop {
                let rest = &text[offset..];
                let (start, first) = (span.start as usize + offset, *rest.first()?);
                let run = |test: fn(u8) -> bool| rest.iter().take_while(|&&it| test(it)).count();
                let length = match first {
                    b'#' | b'\\' => run(|byte| !matches!(byte, b'\r' | b'\n')),
                    b'"' | b'\'' => quoted_length(rest),
                    _ if is_word(first) => run(is_word),
                    _ => 1,
                };

                offset += length;
                if first != b'#' && !first.is_ascii_whitespace() {
                    return Some(Span::new(span.file, start..start + length));
                }
            }
        })
    }

    /// Puts `new` in the place of a span, with a space wherever it would join its neighbour.
    pub fn replace(&self, span: Span, new: &str) -> Edit {
        let byte = |offset: u32| self.file.text.get(offset as usize).copied().unwrap_or(b' ');
        let (before, after) = (byte(span.start.wrapping_sub(1)), byte(span.end));

        let mut text = Vec::from(new);
        if would_join(before, text.first().copied().unwrap_or(after)) {
            text.insert(0, b' ');
        }
        if text.last().is_some_and(|&last| would_join(last, after)) {
            text.push(b' ');
        }

        let breaks = self.at(span).iter().filter(|&&byte| byte == b'\n').count();
        if self.keeps_lines {
            let has_returns = self.at(span).contains(&b'\r');
            text.extend(
                if has_returns { "\r\n" } else { "\n" }
                    .repeat(breaks)
                    .bytes(),
            );
        }
        Edit { span, text }
    }

    /// Widens an edit so that it also puts each of `enclosed` in parentheses.
    pub fn parenthesize(&self, edit: Edit, enclosed: &[Span]) -> Edit {
        let mut pieces = vec![(edit.span.range(), &edit.text[..])];
        for span in enclosed {
            let (start, end) = (span.start as usize, span.end as usize);
            pieces.extend([(start..start, &b"("[..]), (end..end, &b")"[..])]);
        }
        pieces.sort_by_key(|(range, _)| (range.start, range.end));

        let start = pieces[0].0.start;
        let (mut text, mut end) = (Vec::new(), start);
        for (range, piece) in pieces {
            text.extend(&self.file.text[end..range.start]);
            text.extend(piece);
            end = range.end;
        }
        let span = Span::new(edit.span.file, start..end);
        Edit { span, text }
    }
}

/// Whether a file may use `$mach.source.line`.
pub(super) fn reads_line_numbers(file: &SourceFile) -> bool {
    contains(&file.text, b"source.line")
}

/// The length of the literal in quotes that `text` starts with. One that is not closed, as in the
/// comment of an `asm` block, ends with its line.
fn quoted_length(text: &[u8]) -> usize {
    let mut length = 1;
    while let Some(&byte) = text.get(length) {
        length += if byte == b'\\' { 2 } else { 1 };
        if byte == text[0] || byte == b'\n' {
            break;
        }
    }
    length.min(text.len())
}

fn is_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_'
}

fn would_join(first: u8, second: u8) -> bool {
    let is_operator = |byte| b"+-*/%<>=!&|^~:?@".contains(&byte);
    is_word(first) && is_word(second) || is_operator(first) && is_operator(second)
}

fn contains(text: &[u8], word: &[u8]) -> bool {
    text.windows(word.len()).any(|window| window == word)
}
