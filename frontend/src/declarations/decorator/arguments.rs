//! Reads and checks the arguments of decorators.

use rustc_hash::FxHashSet;

use super::table::{Takes, argument_counts, is_list, parameters};
use crate::declarations::Resolver;
use crate::diagnostic::warnings;
use crate::diagnostic::{Code, closest};
use crate::dialect::{DecoratorName, Rule};
use crate::extensions;
use crate::findings::counted;
use crate::machine::Isa;
use crate::program::DefId;
use crate::syntax::{self, Decorator, ExprId, ExprKind};

/// The extensions of RISC-V that decide how a whole program is built.
const TARGET_ONLY: [&str; 5] = ["i", "c", "f", "d", "zkt"];

impl Resolver<'_> {
    /// Says whether the arguments are right.
    pub fn check_arguments(
        &mut self,
        def: DefId,
        kind: DecoratorName,
        decorator: &Decorator,
    ) -> bool {
        let owner = self.table.owner(def);
        let (name, args) = (decorator.ident.name, owner.tree.list(decorator.args));
        let (expected, example) = parameters(kind, owner.dialect);

        let counts = argument_counts(kind, owner.dialect);
        if !counts.contains(&args.len()) {
            let takes = match kind {
                DecoratorName::Deprecated => "at most 1 argument".to_string(),
                _ if is_list(kind) => "at least 1 argument".to_string(),
                _ => counted(*counts.start(), "argument"),
            };
            let message = format!("`{name}` takes {takes}, not {}", args.len());
            self.report(Code::Decorator, decorator.span, message)
                .help(format!("write `#[{name}{example}]`"));
            return false;
        }

        let before = self.findings.errors();
        let checked = if is_list(kind) {
            args.len()
        } else {
            expected.len()
        };
        let mut listed = FxHashSet::default();
        for (&arg, &takes) in args.iter().zip(expected.iter().cycle()).take(checked) {
            match takes {
                Takes::Alignment | Takes::Mode => {}
                Takes::Integer => _ = self.fragment(def, &[]).integer(arg, "this argument"),
                _ => {
                    let Some(text) = self.text_argument(def, decorator, arg) else {
                        continue;
                    };
                    let mut mistake = text_mistake(name.as_str(), takes, &text);
                    if is_list(kind) && !listed.insert(text.clone()) {
                        mistake = Some((format!("`{name}` names \"{text}\" twice"), None));
                    }
                    if let Some((message, help)) = mistake {
                        let span = owner.tree.expr(arg).span;
                        self.report(Code::Decorator, span, message).help = help;
                    }
                }
            }
        }
        self.findings.errors() == before
    }

    /// The first argument of a decorator, if the declaration has the decorator and that is a
    /// string.
    pub fn decorator_text(&mut self, def: DefId, kind: DecoratorName) -> Option<String> {
        let owner = self.table.owner(def);
        let decorator = owner.decorator(kind)?;
        let first = *owner.tree.list(decorator.args).first()?;
        if owner.dialect.has(Rule::ConstantDecoratorArguments) {
            self.text_argument(def, decorator, first)
        } else {
            self.literal_text(owner.tree.expr(first))
        }
    }

    /// Each argument of a decorator that takes a list of strings, if the declaration has it.
    pub fn decorator_texts(&mut self, def: DefId, kind: DecoratorName) -> Vec<(ExprId, String)> {
        let owner = self.table.owner(def);
        let Some(decorator) = owner.decorator(kind) else {
            return Vec::new();
        };
        let args = owner.tree.list(decorator.args).iter();
        args.filter_map(|&arg| Some((arg, self.text_argument(def, decorator, arg)?)))
            .collect()
    }

    /// The value of an argument that must be a string. If it is none, that is reported.
    pub fn text_argument(
        &mut self,
        def: DefId,
        decorator: &Decorator,
        arg: ExprId,
    ) -> Option<String> {
        let owner = self.table.owner(def);
        let (name, node) = (decorator.ident.name, owner.tree.expr(arg));
        let kind = owner.decorator_name(decorator);

        if let ExprKind::Name(word) = node.kind
            && kind == Some(DecoratorName::Extension)
            && owner.dialect.has(Rule::BareExtensionNames)
        {
            return Some(word.to_string());
        }
        if owner.dialect.has(Rule::ConstantDecoratorArguments) {
            let bytes = self
                .fragment(def, &[])
                .text(arg, &format!("an argument of `{name}`"))?;
            return Some(String::from_utf8_lossy(&bytes).into_owned());
        }

        let text = self.literal_text(node);
        if text.is_none() {
            let example = kind.map_or("", |kind| parameters(kind, owner.dialect).1);
            let message = "this argument must be a string literal";
            self.report(Code::Decorator, node.span, message)
                .help(format!("write `#[{name}{example}]`"));
        }
        text
    }

    /// A string literal as written between its quotes. Mach 4 decodes no escape in a decorator.
    pub(super) fn literal_text(&self, node: &syntax::Expr) -> Option<String> {
        if !matches!(node.kind, ExprKind::Str) {
            return None;
        }
        let text = self.env.sources.text(node.span);
        Some(String::from_utf8_lossy(&text[1..text.len() - 1]).into_owned())
    }
}

/// The message and the help for a string that the decorator `name` does not take.
fn text_mistake(name: &str, takes: Takes, text: &str) -> Option<(String, Option<String>)> {
    Some(match takes {
        Takes::Message => return None,
        Takes::OneOf(words) if !words.contains(&text) => (
            format!("`{name}` does not know \"{text}\""),
            Some(format!("it takes \"{}\"", words.join("\", \""))),
        ),
        Takes::WarningKey => (
            format!("\"{text}\" names no warning, and an error cannot be expected"),
            Some(warnings::help_if_unknown(text)?),
        ),
        Takes::ExtensionName if TARGET_ONLY.contains(&text) => (
            format!("`{text}` holds for a whole program, so only the target can select it"),
            None,
        ),
        Takes::ExtensionName if !Isa::ALL.iter().any(|&isa| extensions::is_known(isa, text)) => {
            let known = Isa::ALL.iter().flat_map(|&isa| extensions::names(isa));
            (
                format!("no instruction set has an extension `{text}`"),
                closest(text, known).map(|similar| format!("did you mean `{similar}`?")),
            )
        }
        _ if text.is_empty() || text.contains('\0') => (
            format!("the argument of `{name}` cannot be empty or hold a NUL"),
            None,
        ),
        _ => return None,
    })
}
