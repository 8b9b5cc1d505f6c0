//! The account of a body's guards: which are open, what would end each, and what has relied on it.
//!
//! The body is read once, from the top. An assignment that ends a guard also spoils some uses
//! *before* it, those in its loop and in `fin` blocks, so each guard remembers its uses.

use cranelift_entity::{PrimaryMap, entity_impl};
use rustc_hash::FxHashMap;

use super::spelling::{Reliance, Spelling};
use crate::source::Span;

/// A place and one of its cases.
type Subject = (Spelling, u32);

/// Counts the uses and the starts of blocks, loops and `fin`s, in source order.
type Moment = u32;

#[derive(Clone, Copy, PartialEq, Eq)]
struct GuardId(u32);
entity_impl!(GuardId);

/// What an assignment to the guarded tag does.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Strength {
    /// It is an error.
    Firm,
    /// It ends the guard. This is for regions where the case is certain, but of which the language
    /// does not say whether they are guards.
    Lenient,
}

struct Guard {
    subject: Subject,
    strength: Strength,
    cause: Span,
    state: State,
    /// The guard of the same subject around this one.
    shadows: Option<GuardId>,
    /// How many loops and how many `fin`s are around it.
    outer_loops: usize,
    outer_fins: usize,
    last_use: Option<(Moment, Span)>,
    uses_in_fins: Vec<(Fin, Span)>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Holding,
    /// By this assignment.
    Ended(Span),
    Closed,
}

/// A `fin` and the block at whose end it runs, each by its start.
#[derive(Clone, Copy)]
struct Fin {
    body: Moment,
    block: Moment,
}

/// Why a payload may not be named.
pub enum Refusal {
    Unguarded,
    Ended { assignment: Span },
}

/// What is wrong with an assignment.
pub enum Violation {
    /// It replaces a tag inside the guard that this test opened.
    Replaced {
        cause: Span,
    },
    EarlierInLoop {
        payload: Span,
    },
    EarlierInFin {
        payload: Span,
    },
}

#[derive(Default)]
pub struct Guards {
    all: PrimaryMap<GuardId, Guard>,
    /// Those whose region has not closed, outermost first.
    open: Vec<GuardId>,
    innermost: FxHashMap<Subject, GuardId>,

    /// For each part of a [`Reliance`], the guards that rely on a place. An assignment takes them
    /// out, so each entry is looked at once.
    by_holder: FxHashMap<Spelling, Vec<GuardId>>,
    by_selector: FxHashMap<Spelling, Vec<GuardId>>,
    by_indexed: FxHashMap<Spelling, Vec<GuardId>>,

    now: Moment,
    /// What is around the code being checked, outermost first.
    blocks: Vec<Moment>,
    loops: Vec<Moment>,
    fins: Vec<Fin>,
}

impl Guards {
    pub fn is_empty(&self) -> bool {
        self.open.is_empty()
    }

    pub fn open(&mut self, subject: Subject, reliance: Reliance, strength: Strength, cause: Span) {
        let id = self.all.next_key();
        self.all.push(Guard {
            subject,
            strength,
            cause,
            state: State::Holding,
            shadows: self.innermost.insert(subject, id),
            outer_loops: self.loops.len(),
            outer_fins: self.fins.len(),
            last_use: None,
            uses_in_fins: Vec::new(),
        });
        self.open.push(id);

        let tables = [
            (&mut self.by_holder, reliance.holders),
            (&mut self.by_selector, reliance.selectors),
            (&mut self.by_indexed, reliance.indexed),
        ];
        for (table, places) in tables {
            for place in places {
                table.entry(place).or_default().push(id);
            }
        }
    }

    /// Tells the guards that open later from those that are open.
    pub fn mark(&self) -> usize {
        self.open.len()
    }

    /// Closes the guards that opened after a [`mark`](Self::mark).
    pub fn close(&mut self, mark: usize) {
        for id in self.open.drain(mark..).rev() {
            let guard = &mut self.all[id];
            guard.state = State::Closed;
            match guard.shadows {
                Some(outer) => self.innermost.insert(guard.subject, outer),
                None => self.innermost.remove(&guard.subject),
            };
        }
    }

    /// Makes lenient the guards that opened after a [`mark`](Self::mark).
    pub fn loosen(&mut self, mark: usize) {
        for &id in &self.open[mark..] {
            self.all[id].strength = Strength::Lenient;
        }
    }

    /// Notes that the payload at `span` is named, if that is allowed.
    pub fn rely_on(&mut self, subject: Subject, span: Span) -> Result<(), Refusal> {
        let now = self.tick();
        let id = self.innermost.get(&subject).ok_or(Refusal::Unguarded)?;
        let guard = &mut self.all[*id];
        if let State::Ended(assignment) = guard.state {
            return Err(Refusal::Ended { assignment });
        }

        guard.last_use = Some((now, span));
        let fins = &self.fins[guard.outer_fins..];
        guard
            .uses_in_fins
            .extend(fins.iter().map(|&fin| (fin, span)));
        Ok(())
    }

    /// Accounts for an assignment to `place`.
    pub fn assign(&mut self, place: Spelling, assignment: Span) -> Vec<Violation> {
        let mut ended = self.by_selector.remove(&place).unwrap_or_default();
        let mut violations = Vec::new();

        let holders = self.by_holder.entry(place).or_default();
        while let Some(&id) = holders.last() {
            let guard = &self.all[id];
            if guard.state == State::Holding && guard.strength == Strength::Firm {
                violations.push(Violation::Replaced { cause: guard.cause });
                break;
            }
            ended.extend(holders.pop());
        }

        violations.extend(self.end(ended, assignment));
        violations
    }

    /// Accounts for an assignment to a range of `object`.
    pub fn assign_elements(&mut self, object: Spelling, assignment: Span) -> Vec<Violation> {
        let ended = self.by_indexed.remove(&object).unwrap_or_default();
        self.end(ended, assignment)
    }

    /// Ends guards, and returns their earlier uses that would run after the assignment.
    fn end(&mut self, guards: Vec<GuardId>, assignment: Span) -> Vec<Violation> {
        let mut violations = Vec::new();
        for id in guards {
            let guard = &mut self.all[id];
            if guard.state != State::Holding {
                continue;
            }
            guard.state = State::Ended(assignment);

            // A loop inside the guard does not test the case again before its next turn.
            if let Some(&start) = self.loops.get(guard.outer_loops)
                && let Some((moment, payload)) = guard.last_use
                && moment > start
            {
                violations.push(Violation::EarlierInLoop { payload });
                continue;
            }

            // A `fin` is still to run if its block is around the assignment, and it is not itself.
            let is_pending = |fin: Fin| {
                let is_running = self.fins.binary_search_by_key(&fin.body, |fin| fin.body);
                self.blocks.binary_search(&fin.block).is_ok() && is_running.is_err()
            };
            let pending = guard.uses_in_fins.iter().find(|&&(fin, _)| is_pending(fin));
            violations.extend(pending.map(|&(_, payload)| Violation::EarlierInFin { payload }));
        }
        violations
    }

    fn tick(&mut self) -> Moment {
        self.now += 1;
        self.now
    }

    pub fn enter_block(&mut self) {
        let start = self.tick();
        self.blocks.push(start);
    }

    pub fn leave_block(&mut self) {
        self.blocks.pop();
    }

    /// A loop starts with its condition.
    pub fn enter_loop(&mut self) {
        let start = self.tick();
        self.loops.push(start);
    }

    pub fn leave_loop(&mut self) {
        self.loops.pop();
    }

    pub fn enter_fin(&mut self) {
        let (body, block) = (self.tick(), self.blocks.last().copied().unwrap_or(0));
        self.fins.push(Fin { body, block });
    }

    pub fn leave_fin(&mut self) {
        self.fins.pop();
    }
}
