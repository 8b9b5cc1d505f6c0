//! Prints a syntax tree: one indented line for each declaration and statement, expressions in prefix form.

use super::{
    Arm, Binding, Block, Body, Decl, DeclKind, ExprId, ExprKind, Function, Ident, List, StmtKind,
    Tree,
};
use crate::limits::with_stack;
use crate::source::{Span, characters};

pub fn dump(tree: &Tree, text: &[u8]) -> String {
    let mut printer = Printer {
        tree,
        text,
        out: String::new(),
    };
    let mut depths: Vec<usize> = Vec::new();
    for decl in &tree.decls {
        let depth = decl
            .guard
            .map_or(0, |guard| depths[guard.chain as usize] + 1);
        depths.push(depth);
        printer.decl(decl, depth);
    }
    printer.out
}

struct Printer<'a> {
    tree: &'a Tree,
    text: &'a [u8],
    out: String,
}

impl Printer<'_> {
    fn decl(&mut self, decl: &Decl, depth: usize) {
        let mut head = decl
            .guard
            .map_or(String::new(), |guard| format!("arm {}: ", guard.arm));
        for decorator in &decl.decorators {
            head += &format!("#[{}{}] ", decorator.ident.name, self.list(decorator.args));
        }
        head += if decl.is_pub { "pub " } else { "" };
        head += if decl.is_ext { "ext " } else { "" };
        let name = decl.ident.name.to_string() + &generics(decl.generics());
        head += &match &decl.kind {
            DeclKind::Import(path) => format!("use {name} = {}", names(path, ".")),
            DeclKind::Function(function) => format!("fun {name}{}", self.signature(function)),
            DeclKind::Record {
                is_union, fields, ..
            } => format!("{} {name}{}", record(*is_union), self.list(*fields)),
            DeclKind::Global(binding) => self.binding(decl.ident, binding),
            DeclKind::Alias(ty) => format!("def {name}{}", self.optional(*ty)),
            DeclKind::Test(_) => format!("test {}", self.source(decl.ident.span)),
            DeclKind::If { conditions, .. } => conditions
                .iter()
                .fold("$if".to_string(), |line, &condition| {
                    line + &self.optional(condition)
                }),
            DeclKind::Directive(call) => self.expr(*call),
            DeclKind::Broken => format!("broken {name}"),
        };
        self.line(depth, &head);
        match &decl.kind {
            DeclKind::Test(Some(body)) => self.block(body, depth + 1),
            DeclKind::Function(function) => match &function.body {
                Body::Block(body) => self.block(body, depth + 1),
                Body::Broken => self.line(depth + 1, "broken"),
                Body::Absent => {}
            },
            _ => {}
        }
    }

    fn signature(&self, function: &Function) -> String {
        let params = function.params.iter().map(|param| {
            format!(
                "{}{}: {}",
                if param.is_comptime { "$" } else { "" },
                param.ident.name,
                self.expr(param.ty)
            )
        });
        let tail = function
            .pack
            .map(|pack| format!("{}: ...", pack.name))
            .or(function.c_variadic.then(|| "...".into()));
        format!(
            "({}){}",
            params.chain(tail).collect::<Vec<_>>().join(", "),
            self.optional(function.result)
        )
    }

    fn binding(&self, ident: Ident, binding: &Binding) -> String {
        let init = binding
            .init
            .map_or(String::new(), |init| format!(" = {}", self.expr(init)));
        format!(
            "{} {}: {}{init}",
            if binding.mutable { "var" } else { "val" },
            ident.name,
            self.expr(binding.ty)
        )
    }

    fn block(&mut self, block: &Block, depth: usize) {
        for stmt in &block.stmts {
            match &stmt.kind {
                StmtKind::Local(ident, binding) => self.line(depth, &self.binding(*ident, binding)),
                StmtKind::Expr(expr) => self.line(depth, &self.expr(*expr)),
                StmtKind::Block(body) => self.headed("block", body, depth),
                StmtKind::If(arms) => self.arms(["if", "or"], arms, depth),
                StmtKind::ComptimeIf(arms) => self.arms(["$if", "$or"], arms, depth),
                StmtKind::For(arm) => self.arms(["for", ""], std::slice::from_ref(arm), depth),
                StmtKind::Each(each) => {
                    let head = format!(
                        "$each {} in {}",
                        each.variable.name,
                        self.expr(each.sequence)
                    );
                    self.headed(&head, &each.body, depth);
                }
                StmtKind::Return(value) => {
                    self.line(depth, &format!("ret{}", self.optional(*value)))
                }
                StmtKind::Break => self.line(depth, "brk"),
                StmtKind::Continue => self.line(depth, "cnt"),
                StmtKind::Fin(body) => self.headed("fin", body, depth),
                StmtKind::Asm(isa, text) => {
                    self.line(
                        depth,
                        &format!(
                            "asm {} {:?}",
                            isa.name,
                            self.source(*text).replace('\r', "")
                        ),
                    );
                }
            }
        }
    }

    fn arms(&mut self, keywords: [&str; 2], arms: &[Arm], depth: usize) {
        for (index, arm) in arms.iter().enumerate() {
            self.headed(
                &format!("{}{}", keywords[index.min(1)], self.optional(arm.condition)),
                &arm.body,
                depth,
            );
        }
    }

    fn headed(&mut self, head: &str, body: &Block, depth: usize) {
        self.line(depth, head);
        with_stack(|| self.block(body, depth + 1));
    }

    fn expr(&self, id: ExprId) -> String {
        let node = self.tree.expr(id);
        let form = |head: &str, first: ExprId, rest: String| {
            format!("({head} {}{rest})", with_stack(|| self.expr(first)))
        };
        let pair = |head: &str, first: ExprId, second: ExprId| {
            form(head, first, self.optional(Some(second)))
        };
        match node.kind {
            ExprKind::Int(..) | ExprKind::Float(..) | ExprKind::Str | ExprKind::Nil => {
                self.source(node.span)
            }
            ExprKind::Name(name) => name.to_string(),
            ExprKind::Comptime(name) => format!("${name}"),
            ExprKind::Unary(op, operand) => form(op.symbol(), operand, String::new()),
            ExprKind::Binary(op, left, right) => pair(op.symbol(), left, right),
            ExprKind::Assign(place, value) => pair("=", place, value),
            ExprKind::Call(callee, args) => form("call", callee, self.list(args)),
            ExprKind::Spread(pack) => form("...", pack, String::new()),
            ExprKind::Brackets(base, args) => form("[]", base, self.list(args)),
            ExprKind::Member(base, name) => form(".", base, format!(" {name}")),
            ExprKind::Project(base, field) => pair(".[]", base, field),
            ExprKind::Convert(value, ty) => pair("::", value, ty),
            ExprKind::Reinterpret(value, ty) => pair(":~", value, ty),
            ExprKind::Strip(value, ty) => form(":^", value, self.optional(ty)),
            ExprKind::Literal(ty, items) => form("literal", ty, self.list(items)),
            ExprKind::Field(name, value) => form(&format!("{name}:"), value, String::new()),
            ExprKind::PointerType(pointee) => form("pointer", pointee, String::new()),
            ExprKind::SecretType(inner) => form("secret", inner, String::new()),
            ExprKind::ArrayType(length, element) => form("array", element, self.optional(length)),
            ExprKind::FunctionType {
                params,
                c_variadic,
                result,
            } => {
                format!(
                    "(fun{}{} ->{})",
                    self.list(params),
                    if c_variadic { " ..." } else { "" },
                    self.optional(result)
                )
            }
            ExprKind::RecordType { is_union, fields } => {
                format!("({}{})", record(is_union), self.list(fields))
            }
        }
    }

    fn optional(&self, id: Option<ExprId>) -> String {
        id.map_or(String::new(), |id| {
            format!(" {}", with_stack(|| self.expr(id)))
        })
    }

    fn list(&self, list: List) -> String {
        self.tree
            .list(list)
            .iter()
            .map(|&id| self.optional(Some(id)))
            .collect()
    }

    fn source(&self, span: Span) -> String {
        characters(&self.text[span.start as usize..span.end as usize]).collect()
    }

    fn line(&mut self, depth: usize, line: &str) {
        self.out += &format!("{:width$}{line}\n", "", width = 2 * depth);
    }
}

fn record(is_union: bool) -> &'static str {
    if is_union { "uni" } else { "rec" }
}

fn generics(idents: &[Ident]) -> String {
    if idents.is_empty() {
        String::new()
    } else {
        format!("[{}]", names(idents, ", "))
    }
}

fn names(idents: &[Ident], separator: &str) -> String {
    idents
        .iter()
        .map(|ident| ident.name.as_str())
        .collect::<Vec<_>>()
        .join(separator)
}
