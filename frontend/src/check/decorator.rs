//! Which decorators exist, what they apply to and what they take.

use super::Checker;
use super::shader::SHADER_ROLES;
use crate::diagnostic::{Code, closest};
use crate::syntax::{Body, Decl, DeclKind, Decorator, ExprId, ExprKind};

/// The kinds of declaration, as far as decorators tell them apart.
#[derive(Clone, Copy, PartialEq)]
enum On {
    Function,
    ExtFunction,
    Global,
    ExtGlobal,
    Record,
    BodilessDef,
    Other,
}

#[derive(Clone, Copy)]
enum Arg {
    Text,
    OneOf(&'static [&'static str]),
    Integer,
    /// An integer that is evaluated with the layout.
    Alignment,
}

struct Rule {
    name: &'static str,
    on: (&'static [On], &'static str),
    args: &'static [Arg],
    example: &'static str,
}

const FUNCTIONS: (&[On], &str) = (&[On::Function], "functions that are not `ext`");
const SYMBOLS: (&[On], &str) = (
    &[On::Function, On::ExtFunction, On::Global, On::ExtGlobal],
    "functions and globals",
);
const GLOBALS: (&[On], &str) = (&[On::Global], "globals that are not `ext`");
const TARGET_TYPES: (&[On], &str) = (&[On::BodilessDef], "a `def` without a type");
#[rustfmt::skip]
const RULES: &[Rule] = &[
    Rule { name: "symbol", on: SYMBOLS, args: &[Arg::Text], example: r#"("name")"# },
    Rule { name: "section", on: SYMBOLS, args: &[Arg::Text], example: r#"(".name")"# },
    Rule { name: "library", on: (&[On::ExtFunction, On::ExtGlobal], "`ext` declarations"), args: &[Arg::Text], example: r#"("name")"# },
    Rule { name: "inline", on: FUNCTIONS, args: &[], example: "" },
    Rule { name: "noinline", on: FUNCTIONS, args: &[], example: "" },
    Rule { name: "oblivious", on: FUNCTIONS, args: &[], example: "" },
    Rule { name: "scalar", on: FUNCTIONS, args: &[], example: "" },
    Rule { name: "naked", on: FUNCTIONS, args: &[], example: "" },
    Rule { name: "align", on: (&[On::Global, On::ExtGlobal, On::Record], "records, unions and globals"), args: &[Arg::Alignment], example: "(16)" },
    Rule { name: "packed", on: (&[On::Record], "records and unions"), args: &[], example: "" },
    Rule { name: "embed", on: GLOBALS, args: &[Arg::Text], example: r#"("path")"# },
    Rule { name: "abi_type", on: TARGET_TYPES, args: &[Arg::OneOf(&["va_list"])], example: r#"("va_list")"# },
    Rule { name: "handle", on: TARGET_TYPES, args: &[Arg::Text, Arg::Text], example: r#"("target", "constructor")"# },
    Rule { name: "op", on: FUNCTIONS, args: &[Arg::OneOf(&["spirv"]), Arg::OneOf(&["core", "GLSL.std.450"]), Arg::Text], example: r#"("spirv", "core", "OpDot")"# },
    // The spelling of `op` before 4.18.
    Rule { name: "spirv_op", on: FUNCTIONS, args: &[Arg::OneOf(&["core", "GLSL.std.450"]), Arg::Text], example: r#"("core", "OpDot")"# },
    Rule { name: "stage", on: FUNCTIONS, args: &[Arg::OneOf(&["vertex", "fragment", "compute"])], example: r#"("compute")"# },
    Rule { name: "workgroup", on: FUNCTIONS, args: &[Arg::Integer; 3], example: "(64, 1, 1)" },
    Rule { name: "input", on: GLOBALS, args: &[Arg::Integer], example: "(0)" },
    Rule { name: "output", on: GLOBALS, args: &[Arg::Integer], example: "(0)" },
    Rule { name: "builtin", on: GLOBALS, args: &[Arg::Text], example: r#"("position")"# },
    Rule { name: "uniform", on: GLOBALS, args: &[Arg::Integer; 2], example: "(0, 0)" },
    Rule { name: "storage", on: GLOBALS, args: &[Arg::Integer, Arg::Integer, Arg::OneOf(&["readonly"])], example: "(0, 0)" },
    Rule { name: "sampler", on: GLOBALS, args: &[Arg::Integer; 2], example: "(0, 0)" },
];

impl Checker<'_> {
    pub fn check_decorators(&mut self, decl: &Decl) {
        let on = match (&decl.kind, decl.is_ext) {
            (DeclKind::Broken, _) => return,
            (DeclKind::Function(_), false) => On::Function,
            (DeclKind::Function(_), true) => On::ExtFunction,
            (DeclKind::Global(_), false) => On::Global,
            (DeclKind::Global(_), true) => On::ExtGlobal,
            (DeclKind::Record { .. }, _) => On::Record,
            (DeclKind::Alias(None), _) => On::BodilessDef,
            _ => On::Other,
        };
        for (index, decorator) in decl.decorators.iter().enumerate() {
            let name = decorator.ident.name.as_str();
            let Some(rule) = RULES.iter().find(|rule| rule.name == name) else {
                let help = closest(name, RULES.iter().map(|rule| rule.name))
                    .map(|name| format!("did you mean `{name}`?"));
                let help = help.or_else(|| {
                    (name == "test").then(|| "write `test \"label\" { ... }`".to_string())
                });
                self.error(
                    Code::Decorator,
                    decorator.ident.span,
                    format!("unknown decorator `{name}`"),
                )
                .help = help;
                continue;
            };
            let rival = decl.decorators[..index]
                .iter()
                .find(|earlier| conflict(earlier.ident.name.as_str(), name));
            // Bindings mark the types of a C library as they do its functions, to no effect.
            let applies = rule.on.0.contains(&on) || name == "library" && decl.is_ext;
            if !applies {
                self.error(
                    Code::Decorator,
                    decorator.span,
                    format!("`{name}` applies only to {}", rule.on.1),
                );
            } else if let Some(rival) = rival {
                let message = match rival.ident.name.as_str() {
                    other if other == name => format!("`{name}` is given twice"),
                    other => format!("`{other}` and `{name}` exclude each other"),
                };
                self.error(Code::Decorator, decorator.span, message)
                    .related(rival.span, "the other one");
            } else if self.check_arguments(decorator, rule) {
                self.check_subject(decl, decorator);
            }
        }
    }

    fn check_arguments(&mut self, decorator: &Decorator, rule: &Rule) -> bool {
        let (args, reported) = (self.nodes(decorator.args), self.diagnostics.len());
        let usage = format!("write `#[{}{}]`", rule.name, rule.example);
        let counts = match rule.name {
            "storage" => 2..=3,
            "handle" => 2..=usize::MAX,
            _ => rule.args.len()..=rule.args.len(),
        };
        if !counts.contains(&args.len()) {
            let takes = super::call::count(*counts.start(), "argument");
            self.error(
                Code::Decorator,
                decorator.span,
                format!("`{}` takes {takes}, not {}", rule.name, args.len()),
            )
            .help(usage);
            return false;
        }
        for (&arg, kind) in args.iter().zip(rule.args) {
            let span = self.node(arg).span;
            match (kind, self.text_argument(arg)) {
                (Arg::Alignment, _) => {}
                (Arg::Integer, _) => _ = self.comptime_int(arg, "this argument"),
                (_, None) => {
                    _ = self
                        .error(
                            Code::Decorator,
                            span,
                            "this argument must be a string literal",
                        )
                        .help(&usage)
                }
                (Arg::OneOf(words), Some(text)) if !words.contains(&text.as_str()) => {
                    self.error(
                        Code::Decorator,
                        span,
                        format!("`{}` does not know \"{text}\"", rule.name),
                    )
                    .help(format!("it takes \"{}\"", words.join("\", \"")));
                }
                (_, Some(text)) if text.is_empty() || text.contains('\0') => {
                    self.error(
                        Code::Decorator,
                        span,
                        format!(
                            "the argument of `{}` cannot be empty or hold a NUL",
                            rule.name
                        ),
                    );
                }
                _ => {}
            }
        }
        self.diagnostics.len() == reported
    }

    /// What a decorator demands of its declaration, beyond its kind.
    fn check_subject(&mut self, decl: &Decl, decorator: &Decorator) {
        let DeclKind::Function(function) = &decl.kind else {
            return;
        };
        let message = match decorator.ident.name.as_str() {
            "symbol" if function.is_template() => {
                "a function with instances has no single symbol to name"
            }
            "naked" if matches!(function.body, Body::Absent) => {
                "`naked` applies only to a function with a body"
            }
            "stage" if !function.params.is_empty() || function.result.is_some() => {
                "a `stage` takes no parameters and returns nothing"
            }
            "workgroup" if self.decorator_text(decl, "stage").as_deref() != Some("compute") => {
                "`workgroup` needs `#[stage(\"compute\")]` on the same function"
            }
            _ => return,
        };
        self.error(Code::Decorator, decorator.span, message);
    }

    /// The first argument of a decorator, if the declaration has the decorator and that is a string.
    pub fn decorator_text(&self, decl: &Decl, name: &str) -> Option<String> {
        self.text_argument(*self.nodes(decl.decorator(name)?.args).first()?)
    }

    /// A string literal as written: a decorator's escapes are not decoded.
    fn text_argument(&self, id: ExprId) -> Option<String> {
        let node = self.node(id);
        let text = matches!(node.kind, ExprKind::Str).then(|| self.cx.sources.text(node.span))?;
        Some(String::from_utf8_lossy(&text[1..text.len() - 1]).into_owned())
    }
}

fn conflict(first: &str, second: &str) -> bool {
    const PAIRS: [[&str; 2]; 4] = [
        ["inline", "noinline"],
        ["naked", "inline"],
        ["naked", "oblivious"],
        ["handle", "abi_type"],
    ];
    first == second
        || PAIRS
            .iter()
            .any(|pair| pair.contains(&first) && pair.contains(&second))
        || SHADER_ROLES.contains(&first) && SHADER_ROLES.contains(&second)
}
