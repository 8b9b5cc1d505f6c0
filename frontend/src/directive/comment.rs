//! Finds the comments that are meant as directives, and tells a misspelled one from prose.

use super::warning;
use crate::diagnostic::{Diagnostic, closest};
use crate::lexer::string;
use crate::source::{FileId, Span};

const PROPERTY: &str = "property";
const NO_MUTATE: &str = "no-mutate";

/// A comment that is a directive, or was meant to be.
pub struct Comment {
    /// From the `#` to the end of the line.
    pub span: Span,
    pub line_start: u32,
    pub follows_code: bool,
    pub meaning: Meaning,
}

pub enum Meaning {
    /// With its label.
    Property(Vec<u8>),
    NoMutate,
    Mistake(Box<Diagnostic>),
}

/// In source order.
pub fn find_all(file: FileId, text: &[u8]) -> impl Iterator<Item = Comment> {
    // Only the first comment of a line counts, so no line is read twice.
    let mut read_up_to = 0;
    memchr::memchr_iter(b'#', text).filter_map(move |hash| {
        if hash < read_up_to || after_prefix(&text[hash..]).is_none() {
            return None;
        }
        let line_start = memchr::memrchr(b'\n', &text[..hash]).map_or(0, |newline| newline + 1);
        read_up_to = memchr::memchr(b'\n', &text[hash..]).map_or(text.len(), |end| hash + end);

        let line = text[line_start..read_up_to].trim_ascii_end();
        let (code, comment) = line.split_at(comment_start(line)?);
        let span = Span::new(file, line_start + code.len()..line_start + line.len());
        Some(Comment {
            span,
            line_start: line_start as u32,
            follows_code: !code.trim_ascii().is_empty(),
            meaning: meaning(comment, span)?,
        })
    })
}

/// The word `mach` in any case with which a comment starts, and all that follows it.
fn after_prefix(comment: &[u8]) -> Option<(&[u8], &[u8])> {
    let is_blank = |byte: &&u8| matches!(byte, b' ' | b'\t');
    let blanks = comment[1..].iter().take_while(is_blank).count();
    let (prefix, rest) = comment[1 + blanks..].split_at_checked("mach".len())?;
    prefix
        .eq_ignore_ascii_case(b"mach")
        .then_some((prefix, rest))
}

/// Where the comment of a line starts. A `#` in a literal starts none, nor does a decorator's.
fn comment_start(line: &[u8]) -> Option<usize> {
    let mut at = 0;
    loop {
        at += match &line[at..] {
            [] => return None,
            rest if rest.starts_with(string::LINE_MARK) => return None,
            [b'#', b'[', ..] => 2,
            [b'#', ..] => return Some(at),
            [quote @ (b'"' | b'\''), rest @ ..] => 1 + string::length_after(*quote, rest),
            _ => 1,
        };
    }
}

/// `None` for prose.
fn meaning(comment: &[u8], span: Span) -> Option<Meaning> {
    let (prefix, rest) = after_prefix(comment)?;
    let (separator, rest) = split_while(rest, |byte| b" \t:.-_".contains(&byte));
    let is_in_word = |byte: u8| byte.is_ascii_alphanumeric() || byte == b'-' || byte == b'_';
    let (word, rest) = split_while(rest, is_in_word);
    let (word, rest) = (str::from_utf8(word).ok()?, rest.trim_ascii());

    let is_exact = prefix == b"mach" && separator == b":";
    let meant = match word {
        "" => return None,
        PROPERTY if is_exact => return Some(property(rest, span)),
        // Anything may follow, such as the reason.
        NO_MUTATE if is_exact => return Some(Meaning::NoMutate),
        PROPERTY | NO_MUTATE => Some(word),
        _ => closest(word, [PROPERTY, NO_MUTATE]),
    };

    // A sentence may start with "Mach properties" or "mach mutate", but goes on in other ways.
    let has_colon = separator.contains(&b':');
    let reads_as_directive = match meant {
        Some(PROPERTY) => rest.starts_with(b"\"") || (has_colon && rest.is_empty()),
        Some(_) => word.to_ascii_lowercase().starts_with("no"),
        None => false,
    };
    if !is_exact && !reads_as_directive {
        return None;
    }

    let help = match meant {
        Some(PROPERTY) => "write `# mach:property \"label\"`",
        Some(_) => "write `# mach:no-mutate`",
        None => "there are `# mach:property \"label\"` and `# mach:no-mutate`",
    };
    let written = [prefix, separator, word.as_bytes()].concat();
    let message = format!(
        "`{}` is not known, so this is an ordinary comment",
        written.escape_ascii()
    );
    Some(Meaning::Mistake(warning(span, message, help)))
}

/// Reads what follows `# mach:property`.
fn property(text: &[u8], span: Span) -> Meaning {
    let mistake = |problem: &str| {
        let message = format!("this makes no property: {problem}");
        Meaning::Mistake(warning(span, message, "write `# mach:property \"label\"`"))
    };
    let Some(inside) = text.strip_prefix(b"\"") else {
        return mistake("it has no label in double quotes");
    };

    let (literal, rest) = text.split_at(1 + string::length_after(b'"', inside));
    match (string::bytes(literal), rest.trim_ascii()) {
        (Ok(label), [] | [b'#', ..]) => Meaning::Property(label),
        (Ok(_), _) => mistake("only a comment may follow its label"),
        (Err(bad), _) => mistake(&bad.message),
    }
}

fn split_while(text: &[u8], holds: impl Fn(u8) -> bool) -> (&[u8], &[u8]) {
    text.split_at(text.iter().take_while(|&&byte| holds(byte)).count())
}
