//! Programs as one GNU C file that prints the checksum of each, with Mach's rules spelled out.

mod expr;
mod scalar;

use std::cell::Cell;

use super::{as_integer, is_in_union, list, star, tamed, turns_mask, wide_bits};
use crate::program::{Aggregate, Dialect, Expr, Function, Program, Stmt, Ty};
use scalar::Operand;

/// The programs are all of one dialect.
pub fn unit(programs: &[Program]) -> String {
    let mut text = String::from(include_str!("prelude.c"));
    text += match programs[0].dialect {
        Dialect::Four => include_str!("prelude4.c"),
        Dialect::Seven => include_str!("prelude7.c"),
    };

    let mut main = String::new();
    for (number, program) in programs.iter().enumerate() {
        let mut printer = Printer {
            program,
            number,
            text,
            scopes: Vec::new(),
            temporaries: Cell::new(0),
        };
        printer.program();
        text = printer.text;
        main += &format!("checksum = 0; run{number}(); printf(\"%lu\\n\", checksum);\n");
    }
    format!("{text}int main(void) {{\n{main}}}\n")
}

struct Printer<'a> {
    program: &'a Program,
    /// Tells this program's types, globals and functions from those of the others in the file.
    number: usize,
    text: String,
    scopes: Vec<Scope<'a>>,
    temporaries: Cell<usize>,
}

/// An open block. C has no `fin`, so each exit repeats those that it passes.
#[derive(Default)]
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
            let name = self.ty(Ty::Aggregate(index));
            self.line(format!("typedef {} {name};", self.aggregate(aggregate)));
        }

        let mut setup = String::new();
        for (name, value) in &program.globals {
            self.line(format!("static {} {};", self.ty(value.ty), self.name(name)));
            setup += &format!("{} = {};\n", self.name(name), self.expr(value));
        }
        for function in &program.functions {
            self.function(function);
        }

        let entry = self.name(&program.functions[program.functions.len() - 1].name);
        self.line(format!("static void run{}(void) {{", self.number));
        self.line(format!("{setup}{entry}();\n}}"));
    }

    fn aggregate(&self, aggregate: &Aggregate) -> String {
        let field = |at: usize, ty: Ty| format!("{} m{at}; ", self.ty(ty));
        let fields = |types: &[Ty]| -> String {
            let numbered = types.iter().enumerate();
            numbered.map(|(at, &ty)| field(at, ty)).collect()
        };

        match aggregate {
            Aggregate::Record(types) => format!("struct {{ {} }}", fields(types)),
            Aggregate::Union(types) => format!("union {{ {} }}", fields(types)),
            Aggregate::Array(ty, count) => format!("struct {{ {} e[{count}]; }}", self.ty(*ty)),
            Aggregate::Vector(lane, count) => format!("struct {{ {} e[{count}]; }}", lane.name()),
            Aggregate::Tag { payloads, .. } => {
                let cases = payloads.iter().enumerate();
                let payloads: String = cases.filter_map(|(at, &ty)| Some(field(at, ty?))).collect();
                format!("struct {{ int code; union {{ {payloads} }}; }}")
            }
        }
    }

    fn function(&mut self, function: &'a Function) {
        let params = list(function.params.iter().map(|param| {
            let (ty, name) = (self.ty(param.ty), self.name(&param.name));
            format!("{ty} {}{name}", star(param))
        }));
        let (result, name) = (self.ty(function.result.ty), self.name(&function.name));

        self.line(format!("static {result} {name}({params}) {{"));
        self.scopes = vec![Scope::default()];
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
        for fin in fins.into_iter().rev() {
            self.block(fin, false);
        }
    }

    fn ret(&mut self, value: &Expr) {
        let (ty, value) = (self.ty(value.ty), self.expr(value));
        self.line(format!("{{ {ty} result = {value};"));
        self.run_fins(0);
        self.line("return result; }");
    }

    fn leave_loop(&mut self, jump: &str) {
        let depth = self.scopes.iter().rposition(|scope| scope.is_loop);
        self.run_fins(depth.unwrap());
        self.line(jump);
    }

    fn stmt(&mut self, stmt: &'a Stmt) {
        match stmt {
            Stmt::Declare {
                name, ty, value, ..
            } => {
                let (ty, name) = (self.ty(*ty), self.name(name));
                self.line(match value {
                    Some(value) => format!("{ty} {name} = {};", self.expr(value)),
                    None => format!("{ty} {name}; CLEAR({name});"),
                });
            }
            Stmt::Alias { name, place } => {
                let (ty, name) = (self.ty(place.ty), self.name(name));
                self.line(format!("{ty} *{name} = &{};", self.expr(place)));
            }
            Stmt::Assign { place, value } => self.line(self.assignment(place, value) + ";"),
            Stmt::Unpack {
                tag,
                case,
                target,
                update,
            } => {
                let tag = self.expr(tag);
                let mut copied = format!("{tag}.m{case}");
                if is_in_union(self.program, target) {
                    copied = tamed(target.ty, copied);
                }
                self.line(format!("if ({tag}.code == {case}) {{"));
                self.line(format!("{} = {copied};", self.expr(target)));
                if let Some(update) = update {
                    self.line(format!("{tag}.m{case} = {};", self.expr(update)));
                }
                self.line("}");
            }
            Stmt::Mix(value) => match wide_bits(value.ty) {
                Some(bits) => {
                    let (text, ty) = (self.expr(value), self.lane(value.ty));
                    let value = scalar::big(&Operand { text, ty });
                    self.line(format!("mix_wide({value}, {bits});"));
                }
                None => self.line(format!("mix({});", self.expr(&as_integer(value)))),
            },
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
                let (ty, counter) = (self.ty(turns.ty), self.name(counter));
                let (start, mask) = (self.expr(turns), turns_mask(turns));
                self.line(format!("{ty} {counter} = {start}{mask};"));
                self.line(format!("while ({counter} > 0) {{ {counter}--;"));
                self.block(body, true);
                self.line("}");
            }
            Stmt::Fin(body) => self.scopes.last_mut().unwrap().fins.push(body),
            Stmt::Break => self.leave_loop("break;"),
            Stmt::Continue => self.leave_loop("continue;"),
            Stmt::Return(value) => self.ret(value),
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
}
