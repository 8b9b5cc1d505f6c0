//! Makes a well-typed program from a seed.

mod call;
mod expr;
mod place;
mod stmt;
mod types;

use fastrand::Rng;

use crate::program::{Dialect, Expr, Function, Inlining, Op, Param, Program, Stmt, Ty, U8};
use stmt::Nest;

/// Roughly the most statements that one call of a function runs, beside its own.
const MAX_COST: usize = 5000;

/// A recursive function calls itself at most this many levels deep.
const MAX_RECURSION: usize = 3;

pub fn generate(seed: u64, dialect: Dialect) -> Program {
    let mut generator = Generator {
        random: Rng::with_seed(seed),
        ..Generator::default()
    };
    generator.program.dialect = dialect;

    generator.add_aggregates();
    for _ in 0..generator.random.usize(3..8) {
        generator.add_global();
    }
    for _ in 0..generator.random.usize(2..7) {
        generator.add_function();
    }
    generator.add_entry();
    generator.program
}

#[derive(Default)]
struct Generator {
    random: Rng,
    program: Program,
    /// One for each of the program's functions.
    callees: Vec<Callee>,
    /// The globals, then the variables of the open blocks.
    scope: Vec<Variable>,
    names: usize,
    /// The function being made, so far.
    current: Callee,
    /// How often the current statement may run in one call.
    repeats: usize,
    /// The variable that the current statement named last. Writes and pointers favour it, since
    /// a value that changes while it is in use is what shows a fault.
    last_named: Option<Variable>,
}

/// What a caller must know of a function.
#[derive(Clone, Default)]
struct Callee {
    name: String,
    params: Vec<Param>,
    result: Option<Ty>,
    /// It writes only to its own variables.
    is_pure: bool,
    /// Its first parameter says how many more levels it may call itself.
    is_recursive: bool,
    cost: usize,
}

#[derive(Clone)]
struct Variable {
    root: Expr,
    is_mutable: bool,
}

impl Generator {
    fn add_global(&mut self) {
        let (name, ty) = (self.name("g"), self.ty());
        let value = self.constant(ty);
        self.bring_into_scope(Expr::new(ty, Op::Var(name.clone()), []), true);
        self.program.globals.push((name, value));
    }

    fn add_function(&mut self) {
        let (is_pure, is_recursive) = (self.random.bool(), self.one_in(4));
        let ty = self.begin_function(is_pure);

        if is_recursive {
            self.current.is_recursive = true;
            self.repeats = MAX_RECURSION + 1;
            self.add_param(U8, false, false);
        }
        for _ in 0..self.pick(&[1, 1, 2, 2, 3, 4, 7, 14]) {
            // A repeated type lets two arguments be one place.
            let ty = match self.current.params.last().map(|param| param.ty) {
                Some(previous) if self.one_in(4) => previous,
                _ => self.ty(),
            };
            let is_pointer = self.one_in(4);
            self.add_param(ty, is_pointer, !(is_pointer && is_pure));
        }

        let nest = Nest::function(Some(ty));
        let length = self.pick(&[0, 1, 2, 3, 5, 8]);
        let mut body = self.stmts(length / 2, nest);
        if is_recursive {
            body.extend(self.recursion(ty));
        }
        body.extend(self.stmts(length - length / 2, nest));
        self.end_function(ty, body);
    }

    /// The entry calls every function, then stirs every variable into the checksum.
    fn add_entry(&mut self) {
        let ty = self.begin_function(false);
        let mut body = self.stmts(8, Nest::function(None));

        for callee in self.callees.clone() {
            self.last_named = None;
            if let Some(call) = self.call(&callee, 1) {
                body.push(self.declare(call.ty, Some(call)));
            }
        }
        for variable in self.scope.clone() {
            self.mix_parts(variable.root, &mut body);
        }
        self.end_function(ty, body);
    }

    /// Returns the type of the result.
    fn begin_function(&mut self, is_pure: bool) -> Ty {
        let ty = self.ty();
        self.current = Callee {
            name: self.name("f"),
            result: Some(ty),
            is_pure,
            ..Callee::default()
        };
        self.repeats = 1;
        for global in &mut self.scope {
            global.is_mutable = !is_pure;
        }
        ty
    }

    fn end_function(&mut self, ty: Ty, body: Vec<Stmt>) {
        self.last_named = None;
        let result = self.expr(ty, 3);
        let inlining = match self.random.usize(..4) {
            0 => Inlining::Always,
            1 => Inlining::Never,
            _ => Inlining::Default,
        };

        self.program.functions.push(Function {
            name: self.current.name.clone(),
            inlining,
            params: self.current.params.clone(),
            body,
            result,
        });
        self.callees.push(std::mem::take(&mut self.current));
        self.scope.truncate(self.program.globals.len());
    }

    fn add_param(&mut self, ty: Ty, is_pointer: bool, is_mutable: bool) {
        let name = self.name("p");
        let op = if is_pointer {
            Op::Deref(name.clone())
        } else {
            Op::Var(name.clone())
        };
        self.bring_into_scope(Expr::new(ty, op, []), is_mutable);
        self.current.params.push(Param {
            name,
            ty,
            is_pointer,
        });
    }

    fn bring_into_scope(&mut self, root: Expr, is_mutable: bool) {
        self.scope.push(Variable { root, is_mutable });
    }

    fn is_mach_7(&self) -> bool {
        self.program.dialect == Dialect::Seven
    }

    fn name(&mut self, prefix: &str) -> String {
        self.names += 1;
        format!("{prefix}_{}", self.names)
    }

    fn one_in(&mut self, count: usize) -> bool {
        self.random.usize(..count) == 0
    }

    fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.random.usize(..choices.len())].clone()
    }
}
