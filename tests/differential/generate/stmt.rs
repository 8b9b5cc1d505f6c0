//! Random statements.

use super::Generator;
use super::place::Access;
use crate::program::{Expr, Op, Stmt, Ty};

/// Where a statement stands.
#[derive(Clone, Copy)]
pub(super) struct Nest {
    depth: u32,
    in_loop: bool,
    /// The function's result, unless returning is not allowed here.
    returns: Option<Ty>,
}

impl Nest {
    pub(super) fn function(returns: Option<Ty>) -> Nest {
        Nest {
            depth: 0,
            in_loop: false,
            returns,
        }
    }
}

impl Generator {
    pub(super) fn stmts(&mut self, count: usize, nest: Nest) -> Vec<Stmt> {
        (0..count).map(|_| self.stmt(nest)).collect()
    }

    fn stmt(&mut self, nest: Nest) -> Stmt {
        self.current.cost += self.repeats;
        self.last_named = None;

        let may_nest = nest.depth < 3;
        match self.random.usize(..19) {
            0..=2 if may_nest => self.branching(nest),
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
            8 if let Some(alias) = self.alias() => alias,
            9 if let Some(slide) = self.slide() => slide,
            9 | 10 if let Some(unpack) = self.unpack() => unpack,
            10..=15 if let Some(place) = self.any_place(Access::Write) => {
                let value = self.call_or_expr(place.ty);
                Stmt::Assign { place, value }
            }
            _ => {
                let ty = self.ty();
                let has_value = !self.one_in(4);
                let value = has_value.then(|| self.call_or_expr(ty));
                self.declare(ty, value)
            }
        }
    }

    fn block(&mut self, outer: Nest) -> Vec<Stmt> {
        let outer_scope = self.scope.len();
        let nest = Nest {
            depth: outer.depth + 1,
            ..outer
        };

        let count = self.random.usize(..4);
        let mut block = self.stmts(count, nest);
        self.last_named = None;
        match (self.random.usize(..10), nest.returns) {
            (0, _) if nest.in_loop => block.push(Stmt::Break),
            (1, _) if nest.in_loop => block.push(Stmt::Continue),
            (2 | 3, Some(ty)) => block.push(Stmt::Return(self.expr(ty, 2))),
            _ => {}
        }

        self.scope.truncate(outer_scope);
        self.last_named = None;
        block
    }

    pub(super) fn declare(&mut self, ty: Ty, value: Option<Expr>) -> Stmt {
        let name = self.name("v");
        let is_mutable = value.is_none() || !self.one_in(4);
        self.bring_into_scope(Expr::new(ty, Op::Var(name.clone()), []), is_mutable);
        Stmt::Declare {
            name,
            ty,
            value,
            is_mutable,
        }
    }

    fn alias(&mut self) -> Option<Stmt> {
        let place = self.any_place(Access::Address)?;
        let name = self.name("q");
        self.bring_into_scope(Expr::new(place.ty, Op::Deref(name.clone()), []), true);
        Some(Stmt::Alias { name, place })
    }

    /// Copies some elements of an array onto others of the same array, which may overlap them.
    fn slide(&mut self) -> Option<Stmt> {
        let (part, whole) = self.random.choice(self.ranges())?;
        let array = self.place(whole, Access::Address)?;
        Some(Stmt::Assign {
            place: self.range_of(array.clone(), part),
            value: self.range_of(array, part),
        })
    }

    fn unpack(&mut self) -> Option<Stmt> {
        let (tag, case) = self.tag_place(Access::Write)?;
        let payload = self.program.payloads(tag.ty)[case]?;
        let target = self.plain_place(payload, Access::Write)?;
        // An update with effects could replace the tag while its payload is guarded.
        let update = Some(self.expr(payload, 1)).filter(|update| !update.has_effects());
        Some(Stmt::Unpack {
            tag,
            case,
            target,
            update,
        })
    }

    fn branching(&mut self, nest: Nest) -> Stmt {
        let arms = (0..self.pick(&[1, 1, 1, 2, 3]))
            .map(|_| (self.condition(), self.block(nest)))
            .collect();
        let otherwise = if self.random.bool() {
            self.block(nest)
        } else {
            Vec::new()
        };
        Stmt::If { arms, otherwise }
    }

    fn looping(&mut self, nest: Nest) -> Stmt {
        let (counter, ty) = (self.name("n"), Ty::Scalar(self.machine_integer()));
        let turns = match self.expr(ty, 1) {
            turns if self.random.bool() && !matches!(turns.op, Op::Const(_)) => turns,
            _ => Expr::new(ty, Op::Const(self.random.i128(0..5)), []),
        };

        self.bring_into_scope(Expr::new(ty, Op::Var(counter.clone()), []), false);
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
        match self.random.usize(..8) {
            0 | 1 if !self.is_mach_7() => {
                let ty = Ty::Scalar(self.integer());
                self.expr(ty, 1)
            }
            2 => self.expr(self.program.dialect.truth(), 1),
            _ => self.test(2),
        }
    }

    /// Stirs the scalars of a value into the checksum, or a sample of a long array's.
    pub(super) fn mix_parts(&mut self, whole: Expr, body: &mut Vec<Stmt>) {
        if matches!(whole.ty, Ty::Scalar(_)) {
            return body.push(Stmt::Mix(whole));
        }

        for (case, payload) in self.program.payloads(whole.ty).into_iter().enumerate() {
            let truth = self.program.dialect.truth();
            let selects = Expr::new(truth, Op::Selects(case), [whole.clone()]);
            body.push(Stmt::Mix(selects));

            if let Some(payload) = payload {
                body.push(self.declare(payload, None));
                let copy = self.scope[self.scope.len() - 1].root.clone();
                body.push(Stmt::Unpack {
                    tag: whole.clone(),
                    case,
                    target: copy.clone(),
                    update: None,
                });
                self.mix_parts(copy, body);
            }
        }

        let mut members = Vec::from_iter(self.program.members(whole.ty).into_iter().enumerate());
        self.random.shuffle(&mut members);
        for (index, ty) in members.into_iter().take(4) {
            self.mix_parts(Expr::new(ty, Op::Member(index), [whole.clone()]), body);
        }
    }
}
