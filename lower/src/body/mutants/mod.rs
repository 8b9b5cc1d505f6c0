//! Code that has mutants: its own, and each mutant's beside it.
//!
//! While a run is recording, a mutant's value is computed beside the real one where that cannot
//! trap or have an effect, to learn whether they differ. Any other mutant counts as a difference.
//!
//! | File | Job |
//! |---|---|
//! | `entry` | Sends a call on to the function's copy with switches, if that is needed. |
//! | `statements` | Deleted statements, and results of all zeros. |
//! | `numbers` | Other values, and other operators on numbers. |
//! | `operators` | Other operators on truth values and on vectors. |

mod entry;
mod numbers;
mod operators;
mod statements;

use mach_frontend::typed::ExprId;

use super::Lowerer;
use crate::instrument::switches::{Marks, Switches};
use crate::ir::{Block, Builder};
use crate::linkage::Key;
use crate::mutate::Site;
use crate::mutate::plan::Switch;
use crate::numbers::Number;

impl<'a> Lowerer<'a> {
    #[inline]
    pub fn has_mutants(&self, id: ExprId) -> bool {
        !self.switches_at(Site::Expr(id)).is_empty()
    }

    #[inline]
    fn switches_at(&self, site: Site) -> &'a [Switch] {
        let switches = self.instruments.switches.as_ref();
        switches.map_or(&[], |switches| switches.at(site))
    }

    fn switches(&mut self) -> (&mut Switches<'a>, &mut Builder<Key>) {
        let switches = self.instruments.switches.as_mut();
        let switches = switches.expect("only a function with switches has mutants");
        (switches, &mut self.ir)
    }

    /// Starts the code of a mutant. Returns the block for the original, for the caller to start.
    fn divert(&mut self, switch: Switch) -> Block {
        let (switches, ir) = self.switches();
        switches.if_on(ir, switch)
    }

    /// The same for a mutant that is taken to make a difference wherever it is reached.
    fn divert_as_different(&mut self, switch: Switch) -> Block {
        self.while_recording(|this, marks| marks.note_difference(&mut this.ir, switch));
        self.divert(switch)
    }

    /// The same for one that leaves out code without effects. The caller closes its mark later.
    fn divert_with_open_mark(&mut self, switch: Switch) -> Block {
        self.while_recording(|this, marks| marks.open(&mut this.ir, switch));
        self.divert(switch)
    }

    /// Lowers code that only a recording run runs.
    fn while_recording(&mut self, lower: impl FnOnce(&mut Self, Marks)) {
        let (switches, ir) = self.switches();
        let (marks, done) = switches.if_recording(ir);
        lower(self, marks);
        self.ir.start(done);
    }

    /// `real`, or what `other` computes if the mutant is on.
    fn replace(
        &mut self,
        switch: Switch,
        real: Number,
        other: impl FnOnce(&mut Self) -> Number,
    ) -> Number {
        let (switches, ir) = self.switches();
        switches.send(ir, &real.words);
        let done = switches.if_on(ir, switch);

        let other = other(self);
        let (switches, ir) = self.switches();
        switches.send(ir, &other.words);

        ir.start(done);
        let words = switches.receive(ir, &real.words);
        Number { words, ..real }
    }

    /// Ends the current block with a jump to where the ways of an expression meet.
    fn send_to(&mut self, joint: &mut Option<Block>, number: &Number) {
        let (switches, ir) = self.switches();
        switches.send(ir, &number.words);
        let joint = *joint.get_or_insert_with(|| ir.block());
        ir.jump(joint);
    }

    /// `number`, or what another way has sent to `joint`.
    fn join(&mut self, joint: Option<Block>, number: Number) -> Number {
        let Some(joint) = joint else {
            return number;
        };
        let (switches, ir) = self.switches();
        switches.send(ir, &number.words);
        ir.start(joint);
        let words = switches.receive(ir, &number.words);
        Number { words, ..number }
    }
}
