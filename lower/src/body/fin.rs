//! Leaving blocks, loops and the function, through the `fin` blocks on the way.
//!
//! A `fin` body is lowered once, at the end of its block. Each way out notes in a variable where it
//! is going and jumps to that body, after which a test of the variable sends it on. So the code is
//! linear in the source, however many ways out there are.

use mach_frontend::typed::{ExprId, Stmt};
use mach_frontend::types::TypeId;

use super::Lowerer;
use super::place::Place;
use crate::ir::{Block, Comparison, Inst, Slot, Type, Value, Var};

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
    /// The ways out that pass through it. `Next`, if it is there, is last.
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
    /// How many `fin` blocks a `ret` here would run.
    pub fn pending(&self) -> usize {
        self.fins.len()
    }

    pub fn is_in_loop(&self) -> bool {
        !self.loops.is_empty()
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
                self.return_now(Some(result));
                return;
            }
            // The result is put aside, where the `fin` blocks cannot change it.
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
        let result = match self.scalar_type(self.result) {
            Some(ty) => Some(self.ir.constant(ty, 0)),
            None if self.result == TypeId::VOID => None,
            None => {
                let address = self.temporary(self.result);
                self.zero(address, self.size_of(self.result));
                Some(address.base)
            }
        };
        self.return_now(result);
    }

    /// A `ret` of a result whose bytes are all zero.
    pub fn return_zero(&mut self) {
        if self.exits.fins.is_empty() {
            return self.fall_off_end();
        }
        match self.held_result() {
            Place::Memory(address) => self.zero(address, self.size_of(self.result)),
            place => {
                let ty = self.scalar_type(self.result).unwrap_or(Type::ADDRESS);
                let zero = self.ir.constant(ty, 0);
                self.store(place, zero);
            }
        }
        self.leave(Exit::Return);
    }

    fn return_now(&mut self, result: Option<Value>) {
        let result = self.instruments.before_return(&mut self.ir, result);
        self.ir.push(Inst::Return(result));
    }

    /// Takes the next step of an exit: into the innermost `fin` on its way, or else to its end.
    pub fn leave(&mut self, exit: Exit) {
        let left_loop = match exit {
            Exit::Return => None,
            _ => self.exits.loops.last(),
        };
        let outer_fins = left_loop.map_or(0, |left| left.fins);
        if self.exits.fins.len() > outer_fins {
            return self.enter_fin(exit);
        }

        match left_loop {
            Some(left) if exit == Exit::Break => self.ir.jump(left.done),
            Some(left) => self.ir.jump(left.again),
            None if self.result == TypeId::VOID => self.return_now(None),
            None => {
                let result = match self.held_result() {
                    Place::Memory(address) => address.base,
                    place => self.load(place, self.result),
                };
                self.return_now(Some(result));
            }
        }
    }

    fn held_result(&mut self) -> Place {
        let held = match (self.exits.result, self.scalar_type(self.result)) {
            (Some(held), _) => held,
            (None, Some(ty)) => Held::Var(self.ir.var(ty)),
            (None, None) => Held::Slot(self.lasting_slot(self.result)),
        };
        self.exits.result = Some(held);

        match held {
            Held::Var(var) => Place::Var(var),
            Held::Slot(slot) => Place::Memory(self.slot_address(slot)),
        }
    }

    fn enter_fin(&mut self, exit: Exit) {
        let Exits { fins, which, .. } = &mut self.exits;
        let Some(fin) = fins.last_mut() else {
            return;
        };
        let block = *fin.entry.get_or_insert_with(|| self.ir.block());
        let which = *which.get_or_insert_with(|| self.ir.var(Type::I32));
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
            let Some(fin) = self.exits.fins.pop() else {
                return;
            };
            // Nothing enters the `fin` of a block that ends in an endless loop.
            let (Some(entry), Some(which)) = (fin.entry, self.exits.which) else {
                continue;
            };

            self.ir.start(entry);
            self.exits.which = None;
            self.block(fin.body);
            self.exits.which = Some(which);
            self.resume(&fin.exits, which);
        }
    }

    /// After a `fin` body, goes on with whichever of `exits` is under way.
    fn resume(&mut self, exits: &[Exit], which: Var) {
        let Some((&last, others)) = exits.split_last() else {
            return;
        };
        for &exit in others {
            let (taken, other) = (self.ir.block(), self.ir.block());
            let current = self.ir.get(which);
            let number = self.ir.constant(Type::I32, exit as u64);
            let is_taken = self.ir.compare(Comparison::Equal, current, number);
            self.ir.branch(is_taken, taken, other);

            self.ir.start(taken);
            self.leave(exit);
            self.ir.start(other);
        }

        // The last needs no test, and `Next` just runs into what is lowered next.
        if last != Exit::Next {
            self.leave(last);
        }
    }
}
