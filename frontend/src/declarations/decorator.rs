//! What each decorator applies to, what it takes and what it excludes.

use std::ops::RangeInclusive;

use super::Resolver;
use super::shader::is_shader_role;
use crate::diagnostic::Code;
use crate::dialect::{DecoratorName, Dialect};
use crate::findings::counted;
use crate::program::DefId;
use crate::syntax::{self, Body, Decl, DeclKind, Decorator, ExprKind};

impl Resolver<'_> {
    pub(super) fn check_decorators(&mut self, def: DefId) {
        let owner = self.table.owner(def);
        let decl = owner.decl;
        if matches!(decl.kind, DeclKind::Broken) {
            return;
        }

        // The first decorator of each kind so far.
        let mut earlier: Vec<(DecoratorName, &Decorator)> = Vec::new();
        for decorator in &decl.decorators {
            let Some(kind) = owner.decorator_name(decorator) else {
                self.report_unknown_decorator(decorator, owner.dialect);
                continue;
            };
            let name = decorator.ident.name;
            let rival = earlier.iter().find(|(other, _)| conflict(*other, kind));

            if let Some(subjects) = misplaced(kind, decl) {
                let message = format!("`{name}` applies only to {subjects}");
                self.report(Code::Decorator, decorator.span, message);
            } else if let Some(&(other, rival)) = rival {
                let message = if other == kind {
                    format!("`{name}` is given twice")
                } else {
                    format!("`{}` and `{name}` exclude each other", rival.ident.name)
                };
                self.report(Code::Decorator, decorator.span, message)
                    .related(rival.span, "the other one");
            } else if self.check_arguments(def, kind, decorator) {
                self.check_function_rules(def, kind, decorator);
            }

            if earlier.iter().all(|(other, _)| *other != kind) {
                earlier.push((kind, decorator));
            }
        }
    }

    fn report_unknown_decorator(&mut self, decorator: &Decorator, dialect: Dialect) {
        let name = decorator.ident.name.as_str();
        let help = match dialect.similar::<DecoratorName>(name) {
            Some(similar) => Some(format!("did you mean `{similar}`?")),
            None if name == "test" => Some("write `test \"label\" { ... }`".to_string()),
            None => None,
        };
        let message = format!("unknown decorator `{name}`");
        self.report(Code::Decorator, decorator.ident.span, message)
            .help = help;
    }

    /// Says whether the arguments are right.
    fn check_arguments(&mut self, def: DefId, kind: DecoratorName, decorator: &Decorator) -> bool {
        let tree = self.table.owner(def).tree;
        let (name, args) = (decorator.ident.name, tree.list(decorator.args));
        let (expected, example) = parameters(kind);
        let usage = format!("write `#[{name}{example}]`");

        let counts = argument_counts(kind);
        if !counts.contains(&args.len()) {
            let takes = counted(*counts.start(), "argument");
            let message = format!("`{name}` takes {takes}, not {}", args.len());
            self.report(Code::Decorator, decorator.span, message)
                .help(usage);
            return false;
        }

        let before = self.findings.count();
        for (&arg, expected) in args.iter().zip(expected) {
            let node = tree.expr(arg);
            match (expected, self.text_argument(node)) {
                (Takes::Alignment, _) => {}
                (Takes::Integer, _) => _ = self.fragment(def, &[]).integer(arg, "this argument"),
                (_, None) => {
                    let message = "this argument must be a string literal";
                    self.report(Code::Decorator, node.span, message)
                        .help(&usage);
                }
                (Takes::OneOf(words), Some(text)) if !words.contains(&text.as_str()) => {
                    let message = format!("`{name}` does not know \"{text}\"");
                    self.report(Code::Decorator, node.span, message)
                        .help(format!("it takes \"{}\"", words.join("\", \"")));
                }
                (_, Some(text)) if text.is_empty() || text.contains('\0') => {
                    let message = format!("the argument of `{name}` cannot be empty or hold a NUL");
                    self.report(Code::Decorator, node.span, message);
                }
                _ => {}
            }
        }
        self.findings.count() == before
    }

    /// What a decorator demands of the function that it stands on.
    fn check_function_rules(&mut self, def: DefId, kind: DecoratorName, decorator: &Decorator) {
        let DeclKind::Function(function) = &self.table.decl(def).kind else {
            return;
        };
        let stage = || self.decorator_text(def, DecoratorName::Stage);
        let message = match kind {
            DecoratorName::Symbol if function.is_template() => {
                "a function with instances has no single symbol to name"
            }
            DecoratorName::Naked if matches!(function.body, Body::Absent) => {
                "`naked` applies only to a function with a body"
            }
            DecoratorName::NoReturn if function.result.is_some() => {
                "a `#[noreturn]` function has no result"
            }
            DecoratorName::Stage if !function.params.is_empty() || function.result.is_some() => {
                "a `stage` takes no parameters and returns nothing"
            }
            DecoratorName::Workgroup if stage().as_deref() != Some("compute") => {
                "`workgroup` needs `#[stage(\"compute\")]` on the same function"
            }
            _ => return,
        };
        self.report(Code::Decorator, decorator.span, message);
    }

    /// The first argument of a decorator, if the declaration has the decorator and that is a
    /// string.
    pub(super) fn decorator_text(&self, def: DefId, kind: DecoratorName) -> Option<String> {
        let owner = self.table.owner(def);
        let args = owner.tree.list(owner.decorator(kind)?.args);
        self.text_argument(owner.tree.expr(*args.first()?))
    }

    /// A string literal as written between its quotes: a decorator's escapes are not decoded.
    fn text_argument(&self, node: &syntax::Expr) -> Option<String> {
        if !matches!(node.kind, ExprKind::Str) {
            return None;
        }
        let text = self.env.sources.text(node.span);
        Some(String::from_utf8_lossy(&text[1..text.len() - 1]).into_owned())
    }
}

/// What a decorator applies to, in words, if `decl` is no such declaration.
fn misplaced(kind: DecoratorName, decl: &Decl) -> Option<&'static str> {
    use DecoratorName::*;

    let is_function = matches!(decl.kind, DeclKind::Function(_));
    let is_global = matches!(decl.kind, DeclKind::Global(_));
    let is_record = matches!(decl.kind, DeclKind::Record { .. } | DeclKind::Tag(_));
    let (applies, subjects) = match kind {
        Symbol | Section => (is_function || is_global, "functions and globals"),
        // Bindings mark the types of a C library as they do its functions, to no effect.
        Library => (decl.is_ext, "`ext` declarations"),
        Inline | NoInline | ConstantTime | Scalar | Naked | Intrinsic | SpirvOp | Stage
        | Workgroup => (is_function && !decl.is_ext, "functions that are not `ext`"),
        NoReturn => (is_function, "functions and `asm` blocks"),
        Align => (is_global || is_record, "records, unions and globals"),
        Packed => (is_record, "records and unions"),
        Embed | Input | Output | Builtin | Uniform | Storage | Sampler => {
            (is_global && !decl.is_ext, "globals that are not `ext`")
        }
        AbiType | Handle => (
            matches!(decl.kind, DeclKind::Alias(None)),
            "a `def` without a type",
        ),
        _ => (
            false,
            "programs for another compiler: this one does not implement it",
        ),
    };
    if applies { None } else { Some(subjects) }
}

/// What an argument of a decorator must be.
#[derive(Clone, Copy)]
enum Takes {
    Text,
    OneOf(&'static [&'static str]),
    Integer,
    /// An integer that is evaluated with the layout.
    Alignment,
}

/// What each argument of a decorator must be, and an example of them.
fn parameters(kind: DecoratorName) -> (&'static [Takes], &'static str) {
    use DecoratorName::*;
    use Takes::*;

    match kind {
        Symbol | Library => (&[Text], r#"("name")"#),
        Section => (&[Text], r#"(".name")"#),
        Align => (&[Alignment], "(16)"),
        Embed => (&[Text], r#"("path")"#),
        AbiType => (&[OneOf(&["va_list"])], r#"("va_list")"#),
        // These three address another target, which alone knows its sets, instructions and
        // constructors.
        Handle => (&[Text, Text], r#"("target", "constructor")"#),
        Intrinsic => (&[Text, Text, Text], r#"("spirv", "core", "OpDot")"#),
        SpirvOp => (&[Text, Text], r#"("core", "OpDot")"#),
        Stage => (
            &[OneOf(&["vertex", "fragment", "compute"])],
            r#"("compute")"#,
        ),
        Workgroup => (&[Integer; 3], "(64, 1, 1)"),
        Input | Output => (&[Integer], "(0)"),
        Builtin => (&[Text], r#"("position")"#),
        Uniform | Sampler => (&[Integer; 2], "(0, 0)"),
        Storage => (&[Integer, Integer, OneOf(&["readonly"])], "(0, 0)"),
        _ => (&[], ""),
    }
}

fn argument_counts(kind: DecoratorName) -> RangeInclusive<usize> {
    let listed = parameters(kind).0.len();
    match kind {
        DecoratorName::Storage => listed - 1..=listed,
        // Any number of operands follow the constructor.
        DecoratorName::Handle => listed..=usize::MAX,
        _ => listed..=listed,
    }
}

/// Whether one declaration cannot have both.
fn conflict(first: DecoratorName, second: DecoratorName) -> bool {
    use DecoratorName::*;

    const PAIRS: [(DecoratorName, DecoratorName); 4] = [
        (Inline, NoInline),
        (Naked, Inline),
        (Naked, ConstantTime),
        (Handle, AbiType),
    ];
    first == second
        || PAIRS.contains(&(first, second))
        || PAIRS.contains(&(second, first))
        || is_shader_role(first) && is_shader_role(second)
}
