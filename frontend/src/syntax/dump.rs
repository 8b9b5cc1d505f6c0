//! Prints a syntax tree: an indented line for each declaration and statement, with expressions in
//! prefix form.

use std::fmt::{Display, Write};

use super::{
    Arm, Binding, Block, Body, Decl, DeclKind, Decorator, ExprId, ExprKind, Function, Ident, List,
    StmtKind, Tag, Tree,
};
use crate::dialect::{Dialect, Rule};
use crate::limits::with_stack;
use crate::source::{Span, characters};

/// The tree of the source `text` as text.
pub fn dump(tree: &Tree, text: &[u8], dialect: Dialect) -> String {
    let mut printer = TreePrinter {
        tree,
        text,
        dialect,
        out: String::new(),
    };

    // A declaration is indented one level deeper than the `$if` that holds it.
    let mut depths: Vec<usize> = Vec::new();
    for decl in &tree.decls {
        let depth = match decl.guard {
            Some(guard) => depths[guard.chain as usize] + 1,
            None => 0,
        };
        depths.push(depth);
        printer.decl(decl, depth);
    }

    if !printer.out.is_empty() {
        printer.put('\n');
    }
    printer.out
}

struct TreePrinter<'a> {
    tree: &'a Tree,
    text: &'a [u8],
    dialect: Dialect,
    out: String,
}

impl TreePrinter<'_> {
    fn decl(&mut self, decl: &Decl, depth: usize) {
        self.new_line(depth);
        if let Some(guard) = decl.guard {
            self.put(format_args!("arm {}: ", guard.arm));
        }
        self.decorators(&decl.decorators);
        self.put(if decl.is_pub { "pub " } else { "" });
        self.put(if decl.is_ext { "ext " } else { "" });

        let name = match decl.generics() {
            [] => decl.ident.name.to_string(),
            generics => format!("{}[{}]", decl.ident.name, join(generics, ", ")),
        };
        match &decl.kind {
            DeclKind::Import(path) => self.put(format_args!("use {name} = {}", join(path, "."))),
            DeclKind::Function(function) => self.function(&name, function, depth),
            DeclKind::Record {
                is_union, fields, ..
            } => {
                self.put(format_args!("{} {name}", record_keyword(*is_union)));
                self.list(*fields);
            }
            DeclKind::Tag(tag) => self.tag(&name, tag, depth),
            DeclKind::Global(binding) => self.binding(decl.ident, binding),
            DeclKind::Alias(ty) => {
                self.put(format_args!("def {name}"));
                self.operands(*ty);
            }
            DeclKind::Test(body) => {
                self.put(format_args!("test {}", self.source(decl.ident.span)));
                if let Some(body) = body {
                    self.block(body, depth + 1);
                }
            }
            DeclKind::If { conditions, .. } => {
                self.put("$if");
                self.operands(conditions.iter().flatten().copied());
            }
            DeclKind::Directive(call) => self.expr(*call),
            DeclKind::Broken => self.put(format_args!("broken {name}")),
        }
    }

    fn decorators(&mut self, decorators: &[Decorator]) {
        for decorator in decorators {
            self.put(format_args!("#[{}", decorator.ident.name));
            self.list(decorator.args);
            self.put("] ");
        }
    }

    fn function(&mut self, name: &str, function: &Function, depth: usize) {
        self.put(format_args!("fun {name}("));
        let mut separator = "";
        for param in &function.params {
            let mark = if param.is_comptime { "$" } else { "" };
            self.put(format_args!("{separator}{mark}{}: ", param.ident.name));
            self.expr(param.ty);
            separator = ", ";
        }
        if let Some(pack) = function.pack {
            self.put(format_args!("{separator}{}: ...", pack.name));
        } else if function.c_variadic {
            self.put(format_args!("{separator}..."));
        }
        self.put(')');
        self.operands(function.result);

        match &function.body {
            Body::Block(body) => self.block(body, depth + 1),
            Body::Broken => {
                self.new_line(depth + 1);
                self.put("broken");
            }
            Body::Absent => {}
        }
    }

    fn tag(&mut self, name: &str, tag: &Tag, depth: usize) {
        self.put(format_args!("tag {name}: "));
        self.expr(tag.discriminator);
        for case in &tag.cases {
            self.new_line(depth + 1);
            self.decorators(&case.decorators);
            self.put(format_args!("case {}", case.ident.name));
            self.operands(case.payload);
        }
    }

    fn binding(&mut self, ident: Ident, binding: &Binding) {
        let keyword = if binding.mutable { "var" } else { "val" };
        self.put(format_args!("{keyword} {}: ", ident.name));
        self.expr(binding.ty);
        if let Some(init) = binding.init {
            self.put(" = ");
            self.expr(init);
        }
    }

    fn block(&mut self, block: &Block, depth: usize) {
        for stmt in &block.stmts {
            self.new_line(depth);
            with_stack(|| self.stmt(&stmt.kind, depth));
        }
    }

    fn stmt(&mut self, stmt: &StmtKind, depth: usize) {
        match stmt {
            StmtKind::Local(ident, binding) => self.binding(*ident, binding),
            StmtKind::Expr(expr) => self.expr(*expr),
            StmtKind::Block(body) => self.headed("block", None, body, depth),
            StmtKind::If(arms) => self.chain("if", "or", arms, depth),
            StmtKind::ComptimeIf(arms) => self.chain("$if", "$or", arms, depth),
            StmtKind::For(arm) => self.headed("for", arm.condition, &arm.body, depth),
            StmtKind::Each(each) => {
                let head = format!("$each {} in", each.variable.name);
                self.headed(&head, Some(each.sequence), &each.body, depth);
            }
            StmtKind::Return(value) => {
                self.put("ret");
                self.operands(*value);
            }
            StmtKind::Break => self.put("brk"),
            StmtKind::Continue => self.put("cnt"),
            StmtKind::Fin(body) => self.headed("fin", None, body, depth),
            StmtKind::Asm(asm) => {
                self.decorators(&asm.decorators);
                let text = self.source(asm.text).replace('\r', "");
                self.put(format_args!("asm {} {text:?}", asm.head.name));
            }
        }
    }

    fn chain(&mut self, first: &str, further: &str, arms: &[Arm], depth: usize) {
        for (index, arm) in arms.iter().enumerate() {
            if index > 0 {
                self.new_line(depth);
            }
            let keyword = if index == 0 { first } else { further };
            self.headed(keyword, arm.condition, &arm.body, depth);
        }
    }

    fn headed(&mut self, head: &str, operand: Option<ExprId>, body: &Block, depth: usize) {
        self.put(head);
        self.operands(operand);
        self.block(body, depth + 1);
    }

    fn expr(&mut self, id: ExprId) {
        let node = self.tree.expr(id);
        match node.kind {
            // A multi-line string is shown as its lines with `\n` between them, to fit on one.
            ExprKind::Str => {
                let source = self.source(node.span);
                let lines: Vec<&str> = source.lines().map(str::trim_start).collect();
                self.put(lines.join("\\n"));
            }
            ExprKind::Int(..) | ExprKind::Float(_) | ExprKind::Char(_) | ExprKind::Nil => {
                self.put(self.source(node.span));
            }
            ExprKind::Name(name) => self.put(name),
            ExprKind::Comptime(name) => self.put(format_args!("${name}")),
            compound => {
                self.put('(');
                with_stack(|| self.compound(compound));
                self.put(')');
            }
        }
    }

    /// What stands between the parentheses of an expression that has parts.
    fn compound(&mut self, kind: ExprKind) {
        match kind {
            ExprKind::Unary(op, operand) => self.form(op.symbol(), operand, None),
            ExprKind::Binary(op, left, right) => self.form(op.symbol(), left, Some(right)),
            ExprKind::Assign(place, value) => self.form("=", place, Some(value)),
            ExprKind::Sel(case) => self.form("sel", case, None),
            ExprKind::Call(callee, args) => self.form("call", callee, self.items(args)),
            ExprKind::Spread(pack) => self.form("...", pack, None),
            ExprKind::Brackets(base, args) => self.form("[]", base, self.items(args)),
            ExprKind::Member(base, name) => {
                self.form(".", base, None);
                self.put(format_args!(" {name}"));
            }
            ExprKind::Project(base, field) => self.form(".[]", base, Some(field)),
            ExprKind::Convert(value, ty) => self.form("::", value, Some(ty)),
            ExprKind::Reinterpret(value, ty) => self.form(":~", value, Some(ty)),
            ExprKind::Strip(value, ty) if self.dialect.has(Rule::CaretStrip) => {
                self.form(":^", value, ty);
            }
            ExprKind::Strip(value, ty) => self.form(":>", value, ty),
            ExprKind::Literal(ty, items) => self.form("literal", ty, self.items(items)),
            ExprKind::Field(name, value) => self.form(&format!("{name}:"), value, None),
            ExprKind::PointerType(pointee) => self.form("pointer", pointee, None),
            ExprKind::SecretType(inner) => self.form("secret", inner, None),
            ExprKind::ArrayType(length, element) => self.form("array", element, length),
            ExprKind::FunctionType {
                params,
                c_variadic,
                result,
            } => {
                self.put("fun");
                self.list(params);
                self.put(if c_variadic { " ... ->" } else { " ->" });
                self.operands(result);
            }
            ExprKind::RecordType { is_union, fields } => {
                self.put(record_keyword(is_union));
                self.list(fields);
            }
            ExprKind::Int(..) | ExprKind::Float(_) | ExprKind::Char(_) | ExprKind::Str => {}
            ExprKind::Nil | ExprKind::Name(_) | ExprKind::Comptime(_) => {}
        }
    }

    fn form(&mut self, head: &str, first: ExprId, rest: impl IntoIterator<Item = ExprId>) {
        self.put(head);
        self.operands([first]);
        self.operands(rest);
    }

    /// Prints each expression after a space.
    fn operands(&mut self, ids: impl IntoIterator<Item = ExprId>) {
        for id in ids {
            self.put(' ');
            self.expr(id);
        }
    }

    fn list(&mut self, list: List) {
        self.operands(self.items(list));
    }

    fn items(&self, list: List) -> Vec<ExprId> {
        self.tree.list(list).to_vec()
    }

    fn source(&self, span: Span) -> String {
        characters(&self.text[span.range()]).collect()
    }

    fn new_line(&mut self, depth: usize) {
        if !self.out.is_empty() {
            self.put('\n');
        }
        self.put("  ".repeat(depth));
    }

    fn put(&mut self, text: impl Display) {
        // Writing to a string cannot fail.
        let _ = write!(self.out, "{text}");
    }
}

fn record_keyword(is_union: bool) -> &'static str {
    if is_union { "uni" } else { "rec" }
}

fn join(idents: &[Ident], separator: &str) -> String {
    let names: Vec<&str> = idents.iter().map(|ident| ident.name.as_str()).collect();
    names.join(separator)
}
