//! Programs as one GNU C file that prints the checksum of each, with Mach's rules spelled out.

use super::{as_integer, is_in_union, list, tamed};
use crate::program::{Aggregate, Expr, Function, Op, Program, Scalar, Stmt, Ty};

const PRELUDE: &str = r#"#include <stdint.h>
#include <stdio.h>
typedef int8_t i8; typedef int16_t i16; typedef int32_t i32; typedef int64_t i64;
typedef uint8_t u8; typedef uint16_t u16; typedef uint32_t u32; typedef uint64_t u64;
typedef float f32; typedef double f64;
static u64 checksum;
static void mix(u64 value) { checksum = (checksum ^ value) * 0x100000001b3 + (checksum >> 29) + 1; }
static f32 tame32(f32 value) { return value != value ? 0 : value; }
static f64 tame64(f64 value) { return value != value ? 0 : value; }
static i64 whole(f64 value) { return value >= -0x1p63 && value < 0x1p63 ? (i64)value : INT64_MIN; }
static i32 whole32(f64 value) { return value > -0x1p31 && value < 0x1p31 ? (i32)value : INT32_MIN; }
/* These hide float operands from gcc, whose folding may change the sign of a zero. */
static f32 opaque32(f32 value) { return value; }
static f64 opaque64(f64 value) { return value; }
#define CLEAR(name) __builtin_memset(&name, 0, sizeof name)
"#;

pub fn unit(programs: &[Program]) -> String {
    let (mut text, mut main) = (String::from(PRELUDE), String::new());
    for (number, program) in programs.iter().enumerate() {
        let mut printer = Printer {
            program,
            number,
            text,
            scopes: Vec::new(),
            temporaries: Default::default(),
        };
        printer.program();
        text = printer.text;
        main += &format!(
            "    checksum = 0; run{number}(); printf(\"%llu\\n\", (unsigned long long)checksum);\n"
        );
    }
    format!("{text}int main(void) {{\n{main}}}\n")
}

struct Printer<'a> {
    program: &'a Program,
    /// Tells this program's types, globals and functions from those of the others in the file.
    number: usize,
    text: String,
    scopes: Vec<Scope<'a>>,
    temporaries: std::cell::Cell<usize>,
}

/// An open block. C has no `fin`, so each exit repeats those that it passes.
struct Scope<'a> {
    fins: Vec<&'a [Stmt]>,
    is_loop: bool,
}

impl<'a> Printer<'a> {
    fn line(&mut self, line: impl AsRef<str>) {
        self.text.extend([line.as_ref(), "\n"]);
    }

    fn program(&mut self) {
        let program = self.program;
        for (index, aggregate) in program.aggregates.iter().enumerate() {
            let ty = Ty::Aggregate(index);
            let members = program.members(ty);
            let fields = match aggregate {
                Aggregate::Array(..) | Aggregate::Vector(..) => {
                    format!("{} e[{}];", self.ty(members[0]), members.len())
                }
                _ => members
                    .iter()
                    .zip(0..)
                    .map(|(&field, at)| format!("{} m{at}; ", self.ty(field)))
                    .collect(),
            };
            let keyword = if program.is_union(ty) {
                "union"
            } else {
                "struct"
            };
            self.line(format!("typedef {keyword} {{ {fields} }} {};", self.ty(ty)));
        }
        let mut setup = String::new();
        for (name, value) in &program.globals {
            self.line(format!("static {} {};", self.ty(value.ty), self.name(name)));
            setup += &format!("{} = {};\n", self.name(name), self.expr(value));
        }
        program
            .functions
            .iter()
            .for_each(|function| self.function(function));
        let entry = self.name(&program.functions[program.functions.len() - 1].name);
        self.line(format!(
            "static void run{}(void) {{\n{setup}{entry}();\n}}",
            self.number
        ));
    }

    fn function(&mut self, function: &'a Function) {
        let params = function.params.iter().map(|param| {
            format!(
                "{} {}{}",
                self.ty(param.ty),
                if param.is_pointer { "*" } else { "" },
                self.name(&param.name)
            )
        });
        self.line(format!(
            "static {} {}({}) {{",
            self.ty(function.result.ty),
            self.name(&function.name),
            list(params)
        ));
        self.scopes = vec![Scope {
            fins: Vec::new(),
            is_loop: false,
        }];
        function.body.iter().for_each(|stmt| self.stmt(stmt));
        self.ret(&function.result);
        self.line("}");
    }

    fn block(&mut self, block: &'a [Stmt], is_loop: bool) {
        self.line("{");
        self.scopes.push(Scope {
            fins: Vec::new(),
            is_loop,
        });
        block.iter().for_each(|stmt| self.stmt(stmt));
        self.run_fins(self.scopes.len() - 1);
        self.scopes.pop();
        self.line("}");
    }

    /// Leaves the scopes from the innermost to the one at `depth`.
    fn run_fins(&mut self, depth: usize) {
        let fins: Vec<&[Stmt]> = self.scopes[depth..]
            .iter()
            .flat_map(|scope| scope.fins.clone())
            .collect();
        fins.into_iter()
            .rev()
            .for_each(|fin| self.block(fin, false));
    }

    fn ret(&mut self, value: &Expr) {
        self.line(format!(
            "{{ {} result = {};",
            self.ty(value.ty),
            self.expr(value)
        ));
        self.run_fins(0);
        self.line("return result; }");
    }

    fn stmt(&mut self, stmt: &'a Stmt) {
        match stmt {
            Stmt::Declare {
                name, ty, value, ..
            } => {
                let name = self.name(name);
                let start = value.as_ref().map_or(format!("; CLEAR({name})"), |value| {
                    format!(" = {}", self.expr(value))
                });
                self.line(format!("{} {name}{start};", self.ty(*ty)));
            }
            Stmt::Assign { place, value } => {
                let stored = self.stored(value, is_in_union(self.program, place));
                self.line(format!(
                    "{{ {} value = {stored}; {} = value; }}",
                    self.ty(value.ty),
                    self.expr(place)
                ));
            }
            Stmt::Mix(value) => self.line(format!("mix({});", self.expr(&as_integer(value)))),
            Stmt::If { arms, otherwise } => {
                for (condition, body) in arms {
                    self.line(format!("if ({})", self.expr(condition)));
                    self.block(body, false);
                    self.line("else");
                }
                self.block(otherwise, false);
            }
            Stmt::Loop {
                counter,
                turns,
                body,
            } => {
                let (counter, mask) = (
                    self.name(counter),
                    if matches!(turns.op, Op::Const(_)) {
                        ""
                    } else {
                        " & 3"
                    },
                );
                self.line(format!(
                    "{} {counter} = {}{mask};",
                    self.ty(turns.ty),
                    self.expr(turns)
                ));
                self.line(format!("while ({counter} > 0) {{ {counter}--;"));
                self.block(body, true);
                self.line("}");
            }
            Stmt::Fin(body) => self.scopes.last_mut().unwrap().fins.push(body),
            Stmt::Break | Stmt::Continue => {
                self.run_fins(self.scopes.iter().rposition(|scope| scope.is_loop).unwrap());
                self.line(if matches!(stmt, Stmt::Break) {
                    "break;"
                } else {
                    "continue;"
                });
            }
            Stmt::Return(value) => self.ret(value),
        }
    }

    fn expr(&self, expr: &Expr) -> String {
        let ty = self.ty(expr.ty);
        let operands = || expr.operands.iter().map(|operand| self.expr(operand));
        let operand = |index: usize| self.expr(&expr.operands[index]);
        match &expr.op {
            Op::Const(value) if expr.ty.is_float() => format!("(({ty})({value} / 8.0))"),
            &Op::Const(value) => format!("(({ty}){}ull)", value as u64),
            Op::Literal(members) => {
                let (name, in_union) = (self.temporary(), self.program.is_union(expr.ty));
                let set = |(&index, value)| {
                    format!(
                        "{name}{} = {}; ",
                        self.member(expr.ty, index),
                        self.stored(value, in_union)
                    )
                };
                let sets: String = members.iter().zip(&expr.operands).map(set).collect();
                format!("({{ {ty} {name}; CLEAR({name}); {sets}{name}; }})")
            }
            Op::Var(name) => self.name(name),
            Op::Deref(name) => format!("(*{})", self.name(name)),
            Op::Address => format!("&{}", operand(0)),
            &Op::Member(index) => operand(0) + &self.member(expr.operands[0].ty, index),
            &Op::Index { from_end, .. } => {
                let length = self.program.members(expr.operands[0].ty).len();
                let start = if from_end {
                    format!("{} - ", length - 1)
                } else {
                    String::new()
                };
                format!("{}.e[{start}{} % {length}]", operand(0), operand(1))
            }
            Op::Pick => format!("({} ? {} : {})", operand(0), operand(1), operand(2)),
            Op::Call { name, .. } => format!("{}({})", self.name(name), list(operands())),
            op => match (expr.ty, expr.operands[0].ty) {
                (Ty::Scalar(to), Ty::Scalar(from)) => {
                    operation(op, to, from, &operands().collect::<Vec<_>>())
                }
                _ => self.lanewise(expr),
            },
        }
    }

    fn lanewise(&self, expr: &Expr) -> String {
        let shape = |ty| match self.program.aggregate(ty) {
            Some(&Aggregate::Vector(lane, count)) => (lane, count),
            _ => unreachable!("the only aggregates with operators are vectors"),
        };
        let ((to, count), (from, _)) = (shape(expr.ty), shape(expr.operands[0].ty));
        let (mut text, mut lanes) = (String::new(), Vec::new());
        for operand in &expr.operands {
            let name = self.temporary();
            text += &format!("{} {name} = {}; ", self.ty(operand.ty), self.expr(operand));
            lanes.push(format!("{name}.e[i]"));
        }
        let sign = if matches!(expr.op, Op::Compare(_)) {
            "-"
        } else {
            ""
        };
        let (ty, lane) = (self.ty(expr.ty), operation(&expr.op, to, from, &lanes));
        format!(
            "({{ {text}{ty} lanes; for (int i = 0; i < {count}; i++) lanes.e[i] = {sign}{lane}; lanes; }})"
        )
    }

    fn stored(&self, value: &Expr, in_union: bool) -> String {
        if in_union {
            tamed(value.ty, self.expr(value))
        } else {
            self.expr(value)
        }
    }

    fn member(&self, whole: Ty, index: usize) -> String {
        if self.program.has_fields(whole) {
            format!(".m{index}")
        } else {
            format!(".e[{index}]")
        }
    }

    fn ty(&self, ty: Ty) -> String {
        match ty {
            Ty::Scalar(scalar) => scalar.name(),
            Ty::Aggregate(index) => self.name(&format!("T{index}")),
        }
    }

    fn name(&self, name: &str) -> String {
        format!("{name}_{}", self.number)
    }

    fn temporary(&self) -> String {
        format!("t{}", self.temporaries.replace(self.temporaries.get() + 1))
    }
}

/// An operator on scalars. `from` is the type of the first operand. Integers are computed in `u64`, which wraps.
fn operation(op: &Op, to: Scalar, from: Scalar, operands: &[String]) -> String {
    let (ty, left, right) = (to.name(), &operands[0], &operands[operands.len() - 1]);
    let value = match *op {
        Op::Unary(op) if op == "!" || from.is_float() => format!("{op}{left}"),
        Op::Unary(op) => format!("{op}(u64){left}"),
        Op::Binary(op) if from.is_float() => {
            format!("opaque{0}({left}) {op} opaque{0}({right})", from.bits())
        }
        Op::Binary(op) => format!("(u64){left} {op} (u64){right}"),
        Op::Divide {
            op,
            complement: false,
        } => format!("{left} {op} ({ty})(({right} & 63) + 1)"),
        Op::Divide {
            op,
            complement: true,
        } => format!("{left} {op} ({ty})(~({right} & 63) - 1)"),
        Op::DivideBy(op, divisor) => format!("{left} {op} ({ty}){divisor}"),
        Op::Shift(op) => {
            let widen = if op == "<<" { "(u64)" } else { "" };
            format!("{widen}{left} {op} ({right} & {})", from.bits().max(32) - 1)
        }
        Op::Compare(op) if !from.is_float() => format!("(__int128){left} {op} (__int128){right}"),
        Op::Compare(op) | Op::Logical(op) => format!("{left} {op} {right}"),
        Op::Cast if from.is_float() && to == Scalar::Signed(32) => format!("whole32({left})"),
        Op::Cast if from.is_float() && !to.is_float() => format!("whole({left})"),
        Op::Cast => left.clone(),
        Op::Bitcast => {
            let value = tamed(Ty::Scalar(from), left.clone());
            format!(
                "(union {{ {} from; {ty} to; }}){{ {value} }}.to",
                from.name()
            )
        }
        _ => unreachable!("the other operations apply to every type"),
    };
    format!("(({ty})({value}))")
}
