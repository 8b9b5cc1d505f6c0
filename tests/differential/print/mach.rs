//! A program as a Mach module, with a test of its checksum.

use super::{as_integer, is_in_union, list, star, tamed, turns_mask, wide_bits};
use crate::program::{Aggregate, Dialect, Expr, Function, Inlining, Op, Program, Scalar, Stmt, Ty};

pub fn module(program: &Program, expected: u64) -> String {
    let (prelude, label) = match program.dialect {
        Dialect::Four => (include_str!("prelude4.mach"), "\"agrees with C\""),
        Dialect::Seven => (include_str!("prelude7.mach"), "agrees_with_c"),
    };
    let mut printer = Printer {
        program,
        text: [prelude, include_str!("prelude.mach")].concat(),
        indent: 0,
    };

    for (index, aggregate) in program.aggregates.iter().enumerate() {
        printer.aggregate(index, aggregate);
    }
    for (name, value) in &program.globals {
        let (ty, value) = (printer.ty(value.ty), printer.expr(value));
        printer.line(format!("var {name}: {ty} = {value};"));
    }
    for function in &program.functions {
        printer.function(function);
    }

    let entry = &program.functions[program.functions.len() - 1].name;
    printer.line(format!("\ntest {label} {{"));
    printer.line(format!("    {entry}();"));
    printer.line(format!("    if (checksum != {expected:#x}) {{ ret 1; }}"));
    printer.line("    ret 0;\n}");
    printer.text
}

struct Printer<'a> {
    program: &'a Program,
    text: String,
    indent: usize,
}

impl Printer<'_> {
    fn line(&mut self, line: impl AsRef<str>) {
        let indent = "    ".repeat(self.indent);
        self.text.extend([indent.as_str(), line.as_ref(), "\n"]);
    }

    fn is_mach_7(&self) -> bool {
        self.program.dialect == Dialect::Seven
    }

    fn aggregate(&mut self, index: usize, aggregate: &Aggregate) {
        let all = |fields: &[Ty]| fields.iter().copied().map(Some).collect();
        let (head, members) = match aggregate {
            Aggregate::Record(fields) => (format!("rec T{index}"), all(fields)),
            Aggregate::Union(fields) => (format!("uni T{index}"), all(fields)),
            Aggregate::Tag {
                discriminator,
                payloads,
            } => {
                let head = format!("tag T{index}: {}", discriminator.name());
                (head, payloads.clone())
            }
            Aggregate::Array(..) | Aggregate::Vector(..) => return,
        };

        let mut body = String::new();
        for (at, member) in members.into_iter().enumerate() {
            body += &match member {
                Some(ty) => format!(" m{at}: {};", self.ty(ty)),
                None => format!(" m{at};"),
            };
        }
        self.line(format!("{head} {{{body} }}"));
    }

    fn function(&mut self, function: &Function) {
        let (name, result) = (&function.name, self.ty(function.result.ty));
        let (mut types, mut params) = (Vec::new(), Vec::new());
        for param in &function.params {
            let ty = format!("{}{}", star(param), self.ty(param.ty));
            params.push(format!("{}: {ty}", param.name));
            types.push(ty);
        }
        let (types, params) = (list(types), list(params));

        self.line("");
        self.line(format!("var to_{name}: fun({types}) {result} = {name};"));
        match (function.inlining, self.program.dialect) {
            (Inlining::Default, _) => {}
            (Inlining::Always, Dialect::Four) => self.line("#[inline]"),
            (Inlining::Never, Dialect::Four) => self.line("#[noinline]"),
            (Inlining::Always, Dialect::Seven) => self.line("#[inline(\"always\")]"),
            (Inlining::Never, Dialect::Seven) => self.line("#[inline(\"never\")]"),
        }
        self.line(format!("fun {name}({params}) {result} {{"));
        self.block(&function.body);
        self.line(format!("    ret {};", self.expr(&function.result)));
        self.line("}");
    }

    fn block(&mut self, block: &[Stmt]) {
        self.indent += 1;
        block.iter().for_each(|stmt| self.stmt(stmt));
        self.indent -= 1;
    }

    fn stmt(&mut self, stmt: &Stmt) {
        let last_line = match stmt {
            Stmt::Declare {
                name,
                ty,
                value,
                is_mutable,
            } => {
                let keyword = if *is_mutable { "var" } else { "val" };
                match value {
                    Some(value) => {
                        format!("{keyword} {name}: {} = {};", self.ty(*ty), self.expr(value))
                    }
                    None => format!("{keyword} {name}: {};", self.ty(*ty)),
                }
            }
            Stmt::Alias { name, place } => {
                format!(
                    "val {name}: *{} = ?{};",
                    self.ty(place.ty),
                    self.expr(place)
                )
            }
            Stmt::Assign { place, value } => format!("{};", self.assignment(place, value)),
            Stmt::Unpack {
                tag,
                case,
                target,
                update,
            } => {
                let payload = format!("{}.m{case}", self.expr(tag));
                let mut copied = payload.clone();
                if is_in_union(self.program, target) {
                    copied = tamed(target.ty, copied);
                }
                self.line(format!("if (sel {payload}) {{"));
                self.line(format!("    {} = {copied};", self.expr(target)));
                if let Some(update) = update {
                    self.line(format!("    {payload} = {};", self.expr(update)));
                }
                "}".into()
            }
            Stmt::Mix(value) => match wide_bits(value.ty) {
                Some(bits) => {
                    let (ty, value) = (self.ty(value.ty), self.expr(value));
                    format!("mix_wide[{ty}]({value}, {bits});")
                }
                None => format!("mix({}::u64);", self.expr(&as_integer(value))),
            },
            Stmt::If { arms, otherwise } => {
                for (index, (condition, body)) in arms.iter().enumerate() {
                    let keyword = if index == 0 { "if" } else { "} or" };
                    self.line(format!("{keyword} ({}) {{", self.expr(condition)));
                    self.block(body);
                }
                if !otherwise.is_empty() {
                    self.line("} or {");
                    self.block(otherwise);
                }
                "}".into()
            }
            Stmt::Loop {
                counter,
                turns,
                body,
            } => {
                let (ty, start, mask) = (self.ty(turns.ty), self.expr(turns), turns_mask(turns));
                self.line(format!("var {counter}: {ty} = {start}{mask};"));
                self.line(format!("for ({counter} > 0) {{"));
                self.line(format!("    {counter} = {counter} - 1;"));
                self.block(body);
                "}".into()
            }
            Stmt::Fin(body) => {
                self.line("fin {");
                self.block(body);
                "}".into()
            }
            Stmt::Break => "brk;".into(),
            Stmt::Continue => "cnt;".into(),
            Stmt::Return(value) => format!("ret {};", self.expr(value)),
        };
        self.line(last_line);
    }

    /// Text that a postfix or a binary operator can follow.
    fn expr(&self, expr: &Expr) -> String {
        let ty = self.ty(expr.ty);
        let operand = |index: usize| self.expr(&expr.operands[index]);
        let operands = || list(expr.operands.iter().map(|operand| self.expr(operand)));
        let has_fields = |ty| self.program.has_fields(ty);

        match &expr.op {
            &Op::Const(value) => format!("{}::{ty}", number(expr.ty, value)),
            Op::Literal(members) if has_fields(expr.ty) => {
                let in_union = self.program.is_union(expr.ty);
                let field = |(index, value)| format!("m{index}: {}", self.stored(value, in_union));
                let fields = list(members.iter().zip(&expr.operands).map(field));
                format!("{ty}{{ {fields} }}")
            }
            Op::Literal(_) => format!("({ty}{{ {} }})", operands()),
            Op::Case(case) => format!("{ty}.m{case}{{{}}}", operands()),
            // A bare `sel` as a condition would open a guard, in which the tag cannot be assigned.
            Op::Selects(case) => format!("((sel {}.m{case}) == 1)", operand(0)),
            Op::Var(name) => name.clone(),
            Op::Deref(name) if has_fields(expr.ty) => format!("(@{name})"),
            Op::Deref(name) => format!("{name}[0]"),
            Op::Address => format!("?{}", operand(0)),
            Op::Member(index) if has_fields(expr.operands[0].ty) => {
                format!("{}.m{index}", operand(0))
            }
            Op::Member(index) => format!("{}[{index}]", operand(0)),
            &Op::Index { ty, from_end } => {
                let length = self.program.members(expr.operands[0].ty).len();
                let index = format!("({} % {length})::{}", operand(1), ty.name());
                if from_end {
                    format!("(?{}[{}])[-{index}]", operand(0), length - 1)
                } else {
                    format!("{}[{index}]", operand(0))
                }
            }
            Op::Range(start) if self.is_mach_7() => {
                let count = self.program.members(expr.ty).len();
                format!("{}[{start}, {count}]", operand(0))
            }
            Op::Range(start) => format!("(@((?{}[{start}])::*{ty}))", operand(0)),
            Op::Pick => format!("pick[{ty}]({})", operands()),
            Op::Assign => format!(
                "({})",
                self.assignment(&expr.operands[0], &expr.operands[1])
            ),
            Op::Exchange => format!("exchange[{ty}]({})", operands()),
            Op::Call {
                name, is_indirect, ..
            } => {
                let prefix = if *is_indirect { "to_" } else { "" };
                format!("{prefix}{name}({})", operands())
            }
            _ => self.operation(expr),
        }
    }

    /// An operator or a cast.
    fn operation(&self, expr: &Expr) -> String {
        let ty = self.ty(expr.ty);
        let (first, last) = (&expr.operands[0], &expr.operands[expr.operands.len() - 1]);
        let left = self.expr(first);

        match expr.op {
            Op::Unary(op) => format!("({op}{left})"),
            Op::Shift(op) if !is_count_in_range(expr.ty, last) => {
                format!("({left} {op} {})", self.at_run_time(last))
            }
            Op::Binary(op @ ("/" | "%")) => format!("({left} {op} {})", self.at_run_time(last)),
            Op::Binary(op) | Op::Shift(op) | Op::Compare(op) | Op::Logical(op) => {
                format!("({left} {op} {})", self.right_operand(first, last))
            }
            Op::Divide { op, complement } if complement => {
                format!("({left} {op} (~({} & 63) - 1))", self.expr(last))
            }
            Op::Divide { op, .. } => format!("({left} {op} (({} & 63) + 1))", self.expr(last)),
            Op::DivideBy(op, divisor) if self.program.is_vector(expr.ty) => {
                let lanes = self.program.members(expr.ty);
                let divisors = list(lanes.iter().map(|_| divisor.to_string()));
                format!("({left} {op} {ty}{{ {divisors} }})")
            }
            Op::DivideBy(op, divisor) => format!("({left} {op} {divisor})"),
            Op::Cast => match (first.ty, expr.ty) {
                (Ty::Scalar(Scalar::Float(bits)), Ty::Scalar(Scalar::Unsigned(64)))
                    if !self.is_mach_7() =>
                {
                    format!("unsigned{bits}({left})")
                }
                (Ty::Scalar(Scalar::Signed(_) | Scalar::Unsigned(_)), to) if !to.is_float() => {
                    format!("{left}::{ty}")
                }
                _ if self.is_mach_7() && first.is_constant() => {
                    format!("{}::{ty}", self.at_run_time(first))
                }
                _ => format!("{left}::{ty}"),
            },
            Op::Bitcast => format!("{}:~{ty}", tamed(first.ty, left)),
            _ => unreachable!("the other operations are no operators"),
        }
    }

    /// Mach 7 refuses a constant where it would saturate or divide by zero, so this hides one.
    /// That goes for one lane of a literal too.
    fn at_run_time(&self, value: &Expr) -> String {
        let is_literal = matches!(value.op, Op::Literal(_));
        if self.is_mach_7() && (is_literal || value.is_constant()) {
            format!("hide[{}]({})", self.ty(value.ty), self.expr(value))
        } else {
            self.expr(value)
        }
    }

    /// A literal takes the type of the operand beside it.
    fn right_operand(&self, left: &Expr, right: &Expr) -> String {
        match right.op {
            Op::Const(value @ 0..) if left.ty == right.ty && !right.ty.is_float() => {
                value.to_string()
            }
            _ => self.expr(right),
        }
    }

    fn assignment(&self, place: &Expr, value: &Expr) -> String {
        let value = self.stored(value, is_in_union(self.program, place));
        format!("{} = {value}", self.expr(place))
    }

    fn stored(&self, value: &Expr, in_union: bool) -> String {
        if in_union && !matches!(value.op, Op::Const(_)) {
            tamed(value.ty, self.expr(value))
        } else {
            self.expr(value)
        }
    }

    fn ty(&self, ty: Ty) -> String {
        match ty {
            Ty::Scalar(scalar) => scalar.name(),
            Ty::Aggregate(index) => match self.program.aggregates[index] {
                Aggregate::Array(element, length) => format!("[{length}]{}", self.ty(element)),
                Aggregate::Vector(lane, count) => format!("{}x{count}", lane.name()),
                _ => format!("T{index}"),
            },
        }
    }
}

/// A constant, in a form that a cast can follow.
fn number(ty: Ty, value: i128) -> String {
    if ty.is_float() {
        format!("({:?})", value as f64 / 8.0)
    } else if value == i64::MIN.into() || value == i128::MIN {
        // The literal that the minus would apply to is too large.
        format!("({} - 1)", value + 1)
    } else if value < 0 {
        format!("({value})")
    } else {
        value.to_string()
    }
}

fn is_count_in_range(shifted: Ty, count: &Expr) -> bool {
    match (shifted, &count.op) {
        (Ty::Scalar(scalar), Op::Const(count)) => (0..scalar.bits().into()).contains(count),
        _ => false,
    }
}
