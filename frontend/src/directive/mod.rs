//! Reads the `# mach:` comments of a file: words to this compiler that others take for comments.
//!
//! This goes by the text and by the extents of the declarations, so it gives the same whether or
//! not the bodies were parsed.

mod comment;
#[cfg(test)]
mod tests;

use crate::diagnostic::{Code, Diagnostic};
use crate::memo::skim::start_of;
use crate::source::{FileId, Span};
use crate::syntax::{Body, Decl, DeclKind};
use comment::{Comment, Meaning};

/// What the `# mach:` comments of one file say.
#[derive(Debug, Default)]
pub struct Directives {
    /// In source order.
    pub properties: Vec<PropertyComment>,
    /// The functions and lines that `# mach:no-mutate` exempts.
    pub unmutated: Vec<Span>,
    /// One for each comment that is misspelled or misplaced, and so means nothing.
    pub warnings: Vec<Diagnostic>,
}

/// A `# mach:property` above a function.
#[derive(Debug)]
pub struct PropertyComment {
    /// The function's index among the declarations of the file.
    pub decl: usize,
    /// From the `#` to the end of the line.
    pub span: Span,
    /// With its escapes resolved.
    pub label: Vec<u8>,
}

/// What a comment stands in or above. Each holds the index of a declaration.
enum Position {
    Above(usize),
    Inside(usize),
    Elsewhere,
}

impl Directives {
    /// Reads a file that has these declarations and no syntax error.
    pub fn read(file: FileId, text: &[u8], decls: &[Decl]) -> Directives {
        let mut directives = Directives::default();
        for comment in comment::find_all(file, text) {
            let placed = match &comment.meaning {
                Meaning::Property(label) => directives.add_property(&comment, label, text, decls),
                Meaning::NoMutate => directives.add_exemption(&comment, text, decls),
                Meaning::Mistake(warning) => Err(warning.clone()),
            };
            directives.warnings.extend(placed.err().map(|it| *it));
        }
        directives
    }

    /// The comment that makes a property of the declaration with this index.
    pub fn property(&self, decl: usize) -> Option<&PropertyComment> {
        let found = self.properties.binary_search_by_key(&decl, |it| it.decl);
        found.ok().map(|index| &self.properties[index])
    }

    fn add_property(
        &mut self,
        comment: &Comment,
        label: &[u8],
        text: &[u8],
        decls: &[Decl],
    ) -> Result<(), Box<Diagnostic>> {
        let decl = match position(comment, text, decls) {
            Position::Above(decl) if has_body(&decls[decl]) => decl,
            _ => {
                return Err(warning(
                    comment.span,
                    "`# mach:property` is not directly above a function with a body, \
                     so it makes no property",
                    "put it on a line of its own above a `fun`, with no blank line between them",
                ));
            }
        };

        if let Some(first) = self.property(decl) {
            let message = "this function is a property already, so this label is not used";
            let mut repeated = warning(comment.span, message, "remove one of the two comments");
            repeated.related(first.span, "the label that counts");
            return Err(repeated);
        }
        self.properties.push(PropertyComment {
            decl,
            label: label.to_vec(),
            span: comment.span,
        });
        Ok(())
    }

    fn add_exemption(
        &mut self,
        comment: &Comment,
        text: &[u8],
        decls: &[Decl],
    ) -> Result<(), Box<Diagnostic>> {
        let exempt = match position(comment, text, decls) {
            Position::Above(decl) if has_body(&decls[decl]) => decls[decl].span,
            Position::Inside(decl) if has_body(&decls[decl]) => {
                exempt_part(comment, text, decls[decl].span)
            }
            _ => {
                return Err(warning(
                    comment.span,
                    "`# mach:no-mutate` is neither in a function nor directly above one, \
                     so it exempts nothing",
                    "put it above a `fun`, or at the end of a line of its body, or above that line",
                ));
            }
        };
        self.unmutated.push(exempt);
        Ok(())
    }
}

fn position(comment: &Comment, text: &[u8], decls: &[Decl]) -> Position {
    // A comment after code is about its line, which may be the last of a declaration.
    let next = decls.partition_point(|decl| decl.span.start < comment.span.start);
    if let Some(last) = next.checked_sub(1)
        && comment.line_start < decls[last].span.end
        && !matches!(decls[last].kind, DeclKind::If { .. })
    {
        return Position::Inside(last);
    }

    let Some(decl) = decls.get(next) else {
        return Position::Elsewhere;
    };
    let is_among_decorators = start_of(decl) < comment.span.start;
    if is_among_decorators {
        return Position::Above(next);
    }

    // The first piece is the nothing after the comment, and the last is the declaration's line.
    let between = &text[comment.span.end as usize..start_of(decl) as usize];
    let mut lines = between.split(|&byte| byte == b'\n');
    lines.next();
    let mut words = lines
        .next_back()
        .unwrap_or_default()
        .split(u8::is_ascii_whitespace);
    let is_adjacent = lines.all(|line| line.trim_ascii_start().starts_with(b"#"))
        && words.all(|word| matches!(word, b"" | b"pub" | b"ext"));
    if is_adjacent && !comment.follows_code {
        Position::Above(next)
    } else {
        Position::Elsewhere
    }
}

/// What a comment within a function exempts: all of it from its first line, or else the comment's
/// own line, or the next that has code.
fn exempt_part(comment: &Comment, text: &[u8], function: Span) -> Span {
    if comment.line_start <= function.start {
        return function;
    }
    if comment.follows_code {
        return Span {
            start: comment.line_start,
            ..comment.span
        };
    }

    let mut start = comment.span.end as usize;
    for line in text[start..].split_inclusive(|&byte| byte == b'\n') {
        if !matches!(line.trim_ascii_start(), [] | [b'#', ..]) {
            return Span::new(function.file, start..start + line.len());
        }
        start += line.len();
    }
    comment.span
}

fn has_body(decl: &Decl) -> bool {
    matches!(&decl.kind, DeclKind::Function(function) if !matches!(function.body, Body::Absent))
}

fn warning(span: Span, message: impl Into<String>, help: impl Into<String>) -> Box<Diagnostic> {
    let mut warning = Diagnostic::new(Code::MachComment, span, message);
    warning.help(help);
    Box::new(warning)
}
