//! Warns of a docstring whose components do not fit its declaration.
//!
//! A docstring is the run of comment lines directly above a declaration or its decorators. After a
//! line `# ---`, each `# name: description` in it is a component, which describes a type parameter,
//! a parameter, a field, a case or the result.

use rustc_hash::FxHashMap;

use super::Resolver;
use crate::diagnostic::Code;
use crate::dialect::Rule;
use crate::owner::Owner;
use crate::program::DefId;
use crate::source::Span;
use crate::syntax::{Decl, DeclKind, ExprKind};

struct Component<'a> {
    /// Such as `count`, `$order`, `[T]` or `ret`.
    name: &'a str,
    span: Span,
    has_description: bool,
}

impl Resolver<'_> {
    /// Components may be missing, but each that is there must be right.
    pub(super) fn check_docstring(&mut self, def: DefId) {
        let owner = self.table.owner(def);
        if !owner.decl.is_pub || !owner.dialect.has(Rule::DocstringWarnings) {
            return;
        }
        let text = &self.env.sources.get(owner.decl.span.file).text;
        let components = components(text, docstring(text, owner.decl));
        if components.is_empty() {
            return;
        }
        let Some(parts) = parts(owner) else {
            return;
        };

        let positions: FxHashMap<&str, usize> = parts.iter().map(String::as_str).zip(0..).collect();
        let declaration = owner.decl.ident.name;
        let mut previous = 0;
        for component in components {
            let Component { name, span, .. } = component;
            let Some(&position) = positions.get(name) else {
                let message = format!("this documents `{name}`, which `{declaration}` lacks");
                let marked = [format!("[{name}]"), format!("${name}")];
                let meant = marked.iter().find(|it| positions.contains_key(it.as_str()));
                let warning = self.report(Code::Docstring, span, message);
                if let Some(meant) = meant {
                    warning.help(format!("write `{meant}`"));
                }
                continue;
            };

            if !component.has_description {
                let message = format!("`{name}` is listed without a description");
                self.report(Code::Docstring, span, message);
            } else if position < previous {
                let later = &parts[previous];
                let message =
                    format!("`{name}` is documented after `{later}`, but comes before it");
                self.report(Code::Docstring, span, message);
            }
            previous = position;
        }
    }
}

/// The lines of a declaration's docstring. Without one, an empty span before its decorators.
pub(super) fn docstring(text: &[u8], decl: &Decl) -> Span {
    let first = decl.decorators.first().map_or(decl.span, |it| it.span);

    // Only `pub` and `ext` may share the line before it.
    let mut before = &text[..first.start as usize];
    let skipped = [&b" "[..], b"\t", b"pub", b"ext"];
    while let Some(shorter) = skipped.iter().find_map(|word| before.strip_suffix(*word)) {
        before = shorter;
    }
    let end = before.len() as u32;

    while let Some(lines) = before.strip_suffix(b"\n") {
        let start = memchr::memrchr(b'\n', lines).map_or(0, |newline| newline + 1);
        let line = lines[start..].trim_ascii_start();
        if !line.starts_with(b"#") || line.starts_with(b"#[") {
            break;
        }
        before = &lines[..start];
    }
    let start = before.len() as u32;
    Span {
        start,
        end,
        ..first
    }
}

fn components(text: &[u8], docstring: Span) -> Vec<Component<'_>> {
    let mut components: Vec<Component<'_>> = Vec::new();
    let mut is_past_separator = false;
    let mut line_end = docstring.start as usize;

    let lines = &text[docstring.start as usize..docstring.end as usize];
    for line in lines.split_inclusive(|&byte| byte == b'\n') {
        line_end += line.len();
        let comment = &line.trim_ascii_start()[1..];
        let comment = comment.strip_prefix(b" ").unwrap_or(comment);

        if comment.starts_with(b"mach:property ") || comment.starts_with(b"mach:no-mutate") {
            continue;
        }
        if !is_past_separator {
            is_past_separator = comment.trim_ascii() == b"---";
        } else if let Some((name, description)) = split_component(comment) {
            let start = (line_end - comment.len()) as u32;
            let end = start + name.len() as u32;
            components.push(Component {
                name,
                span: Span {
                    start,
                    end,
                    ..docstring
                },
                has_description: !description.trim_ascii().is_empty(),
            });
        } else if let Some(last) = components.last_mut() {
            // Any other line continues a description.
            last.has_description |= !comment.trim_ascii().is_empty();
        }
    }
    components
}

/// Splits `name: description`. An indented line is no such thing.
fn split_component(comment: &[u8]) -> Option<(&str, &[u8])> {
    let is_in_name = |byte: &u8| byte.is_ascii_alphanumeric() || b"_$[]".contains(byte);
    let length = comment.iter().take_while(|byte| is_in_name(byte)).count();
    if length == 0 {
        return None;
    }
    let (name, rest) = comment.split_at(length);
    Some((str::from_utf8(name).ok()?, rest.strip_prefix(b":")?))
}

/// The names that components may have, in order. `None` if the declaration takes no components.
fn parts(owner: Owner<'_>) -> Option<Vec<String>> {
    let generics = owner.decl.generics().iter();
    let mut parts: Vec<String> = generics.map(|it| format!("[{}]", it.name)).collect();
    match &owner.decl.kind {
        DeclKind::Function(function) => {
            for param in &function.params {
                let mark = if param.is_comptime { "$" } else { "" };
                parts.push(format!("{mark}{}", param.ident.name));
            }
            parts.extend(function.pack.map(|pack| pack.name.to_string()));
            if function.result.is_some() {
                parts.push("ret".to_owned());
            }
        }
        DeclKind::Record { fields, .. } => {
            for &field in owner.tree.list(*fields) {
                if let ExprKind::Field(name, _) = owner.tree.expr(field).kind {
                    parts.push(name.to_string());
                }
            }
        }
        DeclKind::Tag(tag) => parts.extend(tag.cases.iter().map(|it| it.ident.name.to_string())),
        _ => return None,
    }
    Some(parts)
}
