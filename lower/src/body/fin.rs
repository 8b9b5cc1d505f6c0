//! Leaving blocks, loops and the function, through the `fin` blocks on the way.
//!
//! A `fin` body is lowered once, at the end of its block. Each way out notes where it is going and jumps there, so
//! the code is linear in the source however many ways there are.

use mach_frontend::typed::{ExprId, Stmt};
use mach_frontend::types::TypeId;

use super::Lowerer;
use super::place::Place;
use crate::ir::{Block, Comparison, Inst, Slot, Type, Var};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Exit {
    /// The end of the block.
    Next,
    Return,
    Break,
    Continue,
}

#[derive(Default)]
pub struct Exits<'a> {
    fins: Vec<Fin<'a>>,
    loops: Vec<Loop>,
    /// Says which exit is under way. The code inside a `fin` body has one of its own.
    which: Option<Var>,
    /// Holds the result while `fin` blocks run.
    result: Option<Held>,
}

struct Fin<'a> {
    body: &'a [Stmt],
    /// Its first block, once something jumps there.
    entry: Option<Block>,
    exits: Vec<Exit>,
}

struct Loop {
    done: Block,
    again: Block,
    /// How many `fin` blocks are outside it.
    fins: usize,
}

#[derive(Clone, Copy)]
enum Held {
    Var(Var),
    Slot(Slot),
}

impl<'a> Exits<'a> {
    pub fn pending(&self) -> usize {
        self.fins.len()
    }

    pub fn defer(&mut self, body: &'a [Stmt]) {
        self.fins.push(Fin {
            body,
            entry: None,
            exits: Vec::new(),
        });
    }
}

impl Lowerer<'_> {
    pub fn in_loop(&mut self, done: Block, again: Block, body: impl FnOnce(&mut Self)) {
        self.exits.loops.push(Loop {
            done,
            again,
            fins: self.exits.fins.len(),
        });
        body(self);
        self.exits.loops.pop();
    }

    pub fn ret(&mut self, value: Option<ExprId>) {
        let here = self.ir.loc;
        match value {
            None => {}
            Some(call) if self.result == TypeId::VOID => self.discard(call),
            Some(value) if self.exits.fins.is_empty() => {
                let result = self.operand(value);
                self.ir.loc = here;
                self.ir.push(Inst::Return(Some(result)));
                return;
            }
            Some(value) => match self.held_result() {
                Place::Memory(address) => self.build(value, address),
                place => {
                    let value = self.scalar(value);
                    self.store(place, value);
                }
            },
        }
        self.ir.loc = here;
        self.leave(Exit::Return);
    }

    /// A function whose end is reached returns zero.
    pub fn fall_off_end(&mut self) {
        if !self.ir.is_reachable() {
            return;
        }
        let result = (self.result != TypeId::VOID).then(|| match self.scalar_type(self.result) {
            Some(ty) => self.ir.constant(ty, 0),
            None => {
                let address = self.temporary(self.result);
                self.zero(address, self.result);
                address.base
            }
        });
        self.ir.push(Inst::Return(result));
    }

    pub fn leave(&mut self, exit: Exit) {
        let target = self.exits.loops.last().filter(|_| exit != Exit::Return);
        match target {
            _ if self.exits.fins.len() > target.map_or(0, |target| target.fins) => {
                self.enter_fin(exit)
            }
            Some(target) => self.ir.jump(if exit == Exit::Break {
                target.done
            } else {
                target.again
            }),
            None => {
                let result = (self.result != TypeId::VOID).then(|| match self.held_result() {
                    Place::Memory(address) => address.base,
                    place => self.load(place, self.result),
                });
                self.ir.push(Inst::Return(result));
            }
        }
    }

    fn held_result(&mut self) -> Place {
        let held = self
            .exits
            .result
            .unwrap_or_else(|| match self.scalar_type(self.result) {
                Some(ty) => Held::Var(self.ir.var(ty)),
                None => Held::Slot(self.slot(self.result)),
            });
        match *self.exits.result.insert(held) {
            Held::Var(var) => Place::Var(var),
            Held::Slot(slot) => Place::Memory(self.ir.push(Inst::SlotAddress(slot, 0)).into()),
        }
    }

    fn enter_fin(&mut self, exit: Exit) {
        let Some(fin) = self.exits.fins.last_mut() else {
            return;
        };
        let block = *fin.entry.get_or_insert_with(|| self.ir.block());
        let which = *self
            .exits
            .which
            .get_or_insert_with(|| self.ir.var(Type::I32));
        if !fin.exits.contains(&exit) {
            fin.exits.push(exit);
        }
        let number = self.ir.constant(Type::I32, exit as u64);
        self.ir.set(which, number);
        self.ir.jump(block);
    }

    /// Ends a block: lowers its `fin` bodies, last first, leaving the `outer` ones pending.
    pub fn run_fins(&mut self, outer: usize) {
        while self.exits.fins.len() > outer {
            if self.ir.is_reachable() {
                self.enter_fin(Exit::Next);
            }
            let (
                Some(Fin {
                    body,
                    entry: Some(block),
                    exits,
                }),
                Some(which),
            ) = (self.exits.fins.pop(), self.exits.which)
            else {
                continue;
            };
            self.ir.start(block);
            self.exits.which = None;
            self.block(body);
            self.exits.which = Some(which);
            // `Next`, if it occurs, is last, and goes on with what is lowered next.
            for (index, &exit) in exits
                .iter()
                .enumerate()
                .filter(|&(_, &exit)| exit != Exit::Next)
            {
                if index + 1 == exits.len() {
                    self.leave(exit);
                    break;
                }
                let (taken, other) = (self.ir.block(), self.ir.block());
                let (current, number) =
                    (self.ir.get(which), self.ir.constant(Type::I32, exit as u64));
                let is_taken = self.ir.compare(Comparison::Equal, current, number);
                self.ir.branch(is_taken, taken, other);
                self.ir.start(taken);
                self.leave(exit);
                self.ir.start(other);
            }
        }
    }
}
