//! Makes a well-typed program from a seed.

mod expr;
mod types;

use fastrand::Rng;

use crate::program::{Expr, Function, Op, Param, Program, Scalar, Stmt, Ty};

/// Roughly the most statements that one call of a function runs, beside its own.
const MAX_COST: usize = 5000;

pub fn generate(seed: u64) -> Program {
    let mut generator = Generator {
        random: Rng::with_seed(seed),
        ..Generator::default()
    };
    generator.add_aggregates();
    for _ in 0..generator.random.usize(3..8) {
        let (name, ty) = (generator.name("g"), generator.ty());
        let value = generator.constant(ty);
        generator.scope.push(Variable {
            root: Expr::new(ty, Op::Var(name.clone()), []),
            is_mutable: true,
        });
        generator.program.globals.push((name, value));
    }
    for _ in 0..generator.random.usize(2..7) {
        generator.add_function(false);
    }
    generator.add_function(true);
    generator.program
}

#[derive(Default)]
struct Generator {
    random: Rng,
    program: Program,
    /// Parallel to the program's functions.
    callees: Vec<Callee>,
    /// The globals, then the variables of the open blocks.
    scope: Vec<Variable>,
    names: usize,
    /// The function being made, so far.
    current: Callee,
    /// How often the current statement may run in one call.
    repeats: usize,
}

#[derive(Clone, Copy, Default)]
struct Callee {
    /// It writes only to its own variables, so an expression may call it.
    is_pure: bool,
    cost: usize,
}

struct Variable {
    root: Expr,
    is_mutable: bool,
}

/// Where a statement stands.
#[derive(Clone, Copy)]
struct Nest {
    depth: u32,
    in_loop: bool,
    /// The function's result, unless a `fin` forbids returning.
    returns: Option<Ty>,
}

impl Generator {
    fn add_function(&mut self, is_entry: bool) {
        let globals = self.scope.len();
        self.current = Callee {
            is_pure: !is_entry && self.random.bool(),
            cost: 0,
        };
        self.repeats = 1;
        self.scope
            .iter_mut()
            .for_each(|global| global.is_mutable = !self.current.is_pure);
        let count = if is_entry {
            0
        } else {
            self.pick(&[1, 1, 2, 2, 3, 4, 7, 14])
        };
        let params = (0..count).map(|_| self.param()).collect();
        let ty = self.ty();
        let nest = Nest {
            depth: 0,
            in_loop: false,
            returns: (!is_entry).then_some(ty),
        };
        let length = if is_entry {
            8
        } else {
            self.pick(&[0, 1, 2, 3, 5, 8])
        };
        let mut body: Vec<Stmt> = (0..length).map(|_| self.stmt(nest)).collect();
        if is_entry {
            for callee in 0..self.callees.len() {
                let call = self.call(callee, 1);
                body.extend(call.map(|call| self.declare(call.ty, Some(call))));
            }
            let roots: Vec<Expr> = self
                .scope
                .iter()
                .map(|variable| variable.root.clone())
                .collect();
            roots
                .into_iter()
                .for_each(|root| self.mix_parts(root, &mut body));
        }
        let result = self.expr(ty, 3);
        let decorator = self.pick(&[None, None, Some("inline"), Some("noinline")]);
        let name = self.name("f");
        self.program.functions.push(Function {
            name,
            decorator,
            params,
            body,
            result,
        });
        self.callees.push(self.current);
        self.scope.truncate(globals);
    }

    fn param(&mut self) -> Param {
        let (name, ty, is_pointer) = (self.name("p"), self.ty(), self.one_in(4));
        let op = if is_pointer {
            Op::Deref(name.clone())
        } else {
            Op::Var(name.clone())
        };
        self.scope.push(Variable {
            root: Expr::new(ty, op, []),
            is_mutable: !(is_pointer && self.current.is_pure),
        });
        Param {
            name,
            ty,
            is_pointer,
        }
    }

    /// Stirs the scalars of a value into the checksum, or a sample of a long array's.
    fn mix_parts(&mut self, whole: Expr, body: &mut Vec<Stmt>) {
        let mut members: Vec<_> = self
            .program
            .members(whole.ty)
            .into_iter()
            .enumerate()
            .collect();
        if members.is_empty() {
            return body.push(Stmt::Mix(whole));
        }
        self.random.shuffle(&mut members);
        for (index, ty) in members.into_iter().take(4) {
            self.mix_parts(Expr::new(ty, Op::Member(index), [whole.clone()]), body);
        }
    }

    fn block(&mut self, nest: Nest) -> Vec<Stmt> {
        let (outer, nest) = (
            self.scope.len(),
            Nest {
                depth: nest.depth + 1,
                ..nest
            },
        );
        let mut block: Vec<Stmt> = (0..self.random.usize(..4))
            .map(|_| self.stmt(nest))
            .collect();
        match (self.random.usize(..10), nest.returns) {
            (0, _) if nest.in_loop => block.push(Stmt::Break),
            (1, _) if nest.in_loop => block.push(Stmt::Continue),
            (2 | 3, Some(ty)) => block.push(Stmt::Return(self.expr(ty, 2))),
            _ => {}
        }
        self.scope.truncate(outer);
        block
    }

    fn stmt(&mut self, nest: Nest) -> Stmt {
        self.current.cost += self.repeats;
        let may_nest = nest.depth < 3;
        match self.random.usize(..16) {
            0..=2 if may_nest => {
                let arms = (0..self.pick(&[1, 1, 1, 2, 3]))
                    .map(|_| (self.condition(), self.block(nest)))
                    .collect();
                Stmt::If {
                    arms,
                    otherwise: if self.random.bool() {
                        self.block(nest)
                    } else {
                        Vec::new()
                    },
                }
            }
            3 | 4 if may_nest => self.looping(nest),
            5 if may_nest => Stmt::Fin(self.block(Nest {
                in_loop: false,
                returns: None,
                ..nest
            })),
            6 | 7 if !self.current.is_pure => {
                let ty = Ty::Scalar(self.scalar());
                Stmt::Mix(self.expr(ty, 3))
            }
            8..=12 if let Some(place) = self.writable_place() => {
                let value = self
                    .any_call(place.ty)
                    .unwrap_or_else(|| self.expr(place.ty, 3));
                Stmt::Assign { place, value }
            }
            _ => {
                let ty = self.ty();
                let value = (!self.one_in(4))
                    .then(|| self.any_call(ty).unwrap_or_else(|| self.expr(ty, 3)));
                self.declare(ty, value)
            }
        }
    }

    fn declare(&mut self, ty: Ty, value: Option<Expr>) -> Stmt {
        let (name, is_mutable) = (self.name("v"), value.is_none() || !self.one_in(4));
        self.scope.push(Variable {
            root: Expr::new(ty, Op::Var(name.clone()), []),
            is_mutable,
        });
        Stmt::Declare {
            name,
            ty,
            value,
            is_mutable,
        }
    }

    fn looping(&mut self, nest: Nest) -> Stmt {
        let (counter, ty) = (self.name("n"), Ty::Scalar(self.integer()));
        let turns = match self.expr(ty, 1) {
            turns if self.random.bool() && !matches!(turns.op, Op::Const(_)) => turns,
            _ => Expr::new(ty, Op::Const(self.random.i64(0..5)), []),
        };
        self.scope.push(Variable {
            root: Expr::new(ty, Op::Var(counter.clone()), []),
            is_mutable: false,
        });
        self.repeats *= 4;
        let body = self.block(Nest {
            in_loop: true,
            ..nest
        });
        self.repeats /= 4;
        self.scope.pop();
        Stmt::Loop {
            counter,
            turns,
            body,
        }
    }

    fn condition(&mut self) -> Expr {
        let ty = if self.one_in(4) {
            self.integer()
        } else {
            Scalar::Unsigned(8)
        };
        if ty == Scalar::Unsigned(8) && !self.one_in(4) {
            self.test(2)
        } else {
            self.expr(Ty::Scalar(ty), 1)
        }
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
