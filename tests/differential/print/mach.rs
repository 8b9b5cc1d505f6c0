//! A program as a Mach module, with a test of its checksum.

use super::{as_integer, is_in_union, list, tamed};
use crate::program::{Aggregate, Expr, Function, Op, Program, Scalar, Stmt, Ty};

const PRELUDE: &str = "\
var checksum: u64;

fun mix(value: u64) { checksum = (checksum ^ value) * 0x100000001b3 + (checksum >> 29) + 1; }
fun tame32(value: f32) f32 { if (value != value) { ret 0.0; } ret value; }
fun tame64(value: f64) f64 { if (value != value) { ret 0.0; } ret value; }
fun pick[T](first: u8, a: T, b: T) T { if (first) { ret a; } ret b; }
";

pub fn module(program: &Program, expected: u64) -> String {
    let mut printer = Printer {
        program,
        text: PRELUDE.into(),
        indent: 0,
    };
    for (index, aggregate) in program.aggregates.iter().enumerate() {
        let (keyword, fields) = match aggregate {
            Aggregate::Record(fields) => ("rec", fields),
            Aggregate::Union(fields) => ("uni", fields),
            Aggregate::Array(..) | Aggregate::Vector(..) => continue,
        };
        let fields: String = fields
            .iter()
            .zip(0..)
            .map(|(&ty, at)| format!(" m{at}: {};", printer.ty(ty)))
            .collect();
        printer.line(format!("{keyword} T{index} {{{fields} }}"));
    }
    for (name, value) in &program.globals {
        printer.line(format!(
            "var {name}: {} = {};",
            printer.ty(value.ty),
            printer.expr(value)
        ));
    }
    program
        .functions
        .iter()
        .for_each(|function| printer.function(function));
    let entry = &program.functions[program.functions.len() - 1].name;
    let test =
        format!("    {entry}();\n    if (checksum != {expected:#x}) {{ ret 1; }}\n    ret 0;");
    format!("{}\ntest \"agrees with C\" {{\n{test}\n}}\n", printer.text)
}

struct Printer<'a> {
    program: &'a Program,
    text: String,
    indent: usize,
}

impl Printer<'_> {
    fn line(&mut self, line: impl AsRef<str>) {
        self.text
            .extend(["    ".repeat(self.indent).as_str(), line.as_ref(), "\n"]);
    }

    fn function(&mut self, function: &Function) {
        let Function { name, params, .. } = function;
        let types = params.iter().map(|param| {
            format!(
                "{}{}",
                if param.is_pointer { "*" } else { "" },
                self.ty(param.ty)
            )
        });
        let (types, result): (Vec<_>, _) = (types.collect(), self.ty(function.result.ty));
        let params = list(
            params
                .iter()
                .zip(&types)
                .map(|(param, ty)| format!("{}: {ty}", param.name)),
        );
        self.line("");
        self.line(format!(
            "var to_{name}: fun({}) {result} = {name};",
            list(types)
        ));
        function
            .decorator
            .iter()
            .for_each(|decorator| self.line(format!("#[{decorator}]")));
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
                let value = value
                    .as_ref()
                    .map_or(String::new(), |value| format!(" = {}", self.expr(value)));
                format!(
                    "{} {name}: {}{value};",
                    if *is_mutable { "var" } else { "val" },
                    self.ty(*ty)
                )
            }
            Stmt::Assign { place, value } => {
                format!(
                    "{} = {};",
                    self.expr(place),
                    self.stored(value, is_in_union(self.program, place))
                )
            }
            Stmt::Mix(value) => format!("mix({}::u64);", self.expr(&as_integer(value))),
            Stmt::If { arms, otherwise } => {
                for (index, (condition, body)) in arms.iter().enumerate() {
                    self.line(format!(
                        "{} ({}) {{",
                        if index == 0 { "if" } else { "} or" },
                        self.expr(condition)
                    ));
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
                let mask = if matches!(turns.op, Op::Const(_)) {
                    ""
                } else {
                    " & 3"
                };
                self.line(format!(
                    "var {counter}: {} = {}{mask};",
                    self.ty(turns.ty),
                    self.expr(turns)
                ));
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
        match &expr.op {
            Op::Const(i64::MIN) => format!("(-{} - 1)::{ty}", i64::MAX),
            &Op::Const(value) => {
                let number = if expr.ty.is_float() {
                    format!("{:?}", value as f64 / 8.0)
                } else {
                    value.to_string()
                };
                if value < 0 {
                    format!("({number})::{ty}")
                } else {
                    format!("{number}::{ty}")
                }
            }
            Op::Literal(members) if self.program.has_fields(expr.ty) => {
                let field = |(index, value)| {
                    format!(
                        "m{index}: {}",
                        self.stored(value, self.program.is_union(expr.ty))
                    )
                };
                format!(
                    "{ty}{{ {} }}",
                    list(members.iter().zip(&expr.operands).map(field))
                )
            }
            Op::Literal(_) => format!("({ty}{{ {} }})", operands()),
            Op::Var(name) => name.clone(),
            Op::Deref(name) if self.program.has_fields(expr.ty) => format!("(@{name})"),
            Op::Deref(name) => format!("{name}[0]"),
            Op::Address => format!("?{}", operand(0)),
            Op::Member(index) if self.program.has_fields(expr.operands[0].ty) => {
                format!("{}.m{index}", operand(0))
            }
            Op::Member(index) => format!("{}[{index}]", operand(0)),
            &Op::Index { ty, from_end } => {
                let length = self.program.members(expr.operands[0].ty).len();
                let (array, index) = (
                    operand(0),
                    format!("({} % {length})::{}", operand(1), ty.name()),
                );
                if from_end {
                    format!("(?{array}[{}])[-{index}]", length - 1)
                } else {
                    format!("{array}[{index}]")
                }
            }
            Op::Unary(op) => format!("({op}{})", operand(0)),
            Op::Binary(op) | Op::Shift(op) | Op::Compare(op) | Op::Logical(op) => {
                format!(
                    "({} {op} {})",
                    operand(0),
                    self.right_operand(&expr.operands[0], &expr.operands[1])
                )
            }
            Op::Divide {
                op,
                complement: false,
            } => format!("({} {op} (({} & 63) + 1))", operand(0), operand(1)),
            Op::Divide {
                op,
                complement: true,
            } => format!("({} {op} (~({} & 63) - 1))", operand(0), operand(1)),
            Op::DivideBy(op, divisor) => format!("({} {op} {divisor})", operand(0)),
            Op::Cast => format!("{}::{ty}", operand(0)),
            Op::Bitcast => format!("{}:~{ty}", tamed(expr.operands[0].ty, operand(0))),
            Op::Pick => format!("pick[{ty}]({})", operands()),
            Op::Call { name, is_indirect } => {
                format!(
                    "{}{name}({})",
                    if *is_indirect { "to_" } else { "" },
                    operands()
                )
            }
        }
    }

    /// A literal takes the type of the operand beside it.
    fn right_operand(&self, left: &Expr, right: &Expr) -> String {
        match (&right.op, right.ty) {
            (Op::Const(value @ 0..), Ty::Scalar(Scalar::Signed(_) | Scalar::Unsigned(_)))
                if left.ty == right.ty =>
            {
                value.to_string()
            }
            _ => self.expr(right),
        }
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
                Aggregate::Record(_) | Aggregate::Union(_) => format!("T{index}"),
                Aggregate::Array(element, length) => format!("[{length}]{}", self.ty(element)),
                Aggregate::Vector(lane, count) => format!("{}x{count}", lane.name()),
            },
        }
    }
}
