//! The one seam through which a build adds code of its own to a function.
//!
//! Lowering tells each [`Instrument`] of a function what it has reached, and knows nothing else of
//! them. An instrument works in one of two ways:
//!
//! - It adds instructions at once, as [`notes`] does. They are then part of a test's fingerprint.
//! - It only remembers the places, as [`counters`] does, and [`insert`] adds the instructions to
//!   the finished function. A fingerprint that is taken in between is that of a plain build.
//!
//! The [`switches`] of mutants are no hooks, since they choose which code runs: lowering asks them.
//!
//! To add an instrument, implement the hooks that it needs and choose it in [`Instruments::of`].

pub(crate) mod checks;
pub(crate) mod counters;
pub(crate) mod feedback;
mod insert;
mod notes;
pub(crate) mod probes;
mod steps;
pub(crate) mod switches;

use std::ops::Range;

use mach_frontend::program::InstanceId;
use mach_frontend::typed::{Body, ExprId, LocalId, Stmt};

use crate::body::{Storage, Version};
use crate::context::Context;
use crate::explain::{Helper, has_assembly};
use crate::ir::{Block, Builder, Value};
use crate::linkage::Key;
use crate::mutate::plan::BodySwitches;

/// The hooks that lowering calls, in the order of the function's instructions.
pub(crate) trait Instrument {
    /// The parameters have been received.
    fn enter(&mut self, _ir: &mut Builder<Key>) {}

    /// A statement that control can reach is next.
    fn before_statement(&mut self, _ir: &mut Builder<Key>, _stmt: &Stmt) {}

    /// A loop is about to test its condition, or to start a turn if it has none.
    fn before_turn(&mut self, _ir: &mut Builder<Key>) {}

    /// A scalar expression has this value. Lowering goes on with the value that is returned.
    ///
    /// A `&&`, `||` or `!` that only steers a branch has no value, and is left out.
    fn after_value(&mut self, _ir: &mut Builder<Key>, _expr: ExprId, value: Value) -> Value {
        value
    }

    /// An integer of more than 64 bits has these words, lowest first.
    fn after_words(&mut self, _ir: &mut Builder<Key>, _expr: ExprId, _words: &[Value]) {}

    /// Whether each way on from one test of a condition is to have a block of its own.
    fn wants_edges(&self, _test: ExprId) -> bool {
        false
    }

    /// Such a block has started.
    fn on_edge(&mut self, _ir: &mut Builder<Key>, _test: ExprId) {}

    /// The block has started in which the condition of an `if`, `or` or `for` holds.
    fn after_condition(&mut self, _ir: &mut Builder<Key>, _decision: &Decision) {}

    /// Where a local that needs memory is to live, if not in a slot.
    fn home_of(&mut self, _ir: &mut Builder<Key>, _local: LocalId) -> Option<Value> {
        None
    }

    /// A parameter or a declared local has its first value, and lives here.
    fn after_binding(&mut self, _local: LocalId, _storage: Storage) {}

    /// Whether the temporary that holds the value of an expression must never be used again.
    fn keeps_temporary(&self, _expr: ExprId) -> bool {
        false
    }

    /// What a direct call is to go to, if not to the function that it names.
    fn callee(&self, _call: ExprId) -> Option<Key> {
        None
    }

    /// An expression names the memory at `offset` from `base`, which nothing has touched yet.
    fn after_place(&mut self, _ir: &mut Builder<Key>, _place: ExprId, _base: Value, _offset: i32) {}

    /// An element or a range, which starts at this index, is about to be found.
    fn before_element(&mut self, _ir: &mut Builder<Key>, _element: ExprId, _position: Value) {}

    /// A payload is about to be found, in the tag at `offset` from `base`.
    fn before_payload(&mut self, _ir: &mut Builder<Key>, _id: ExprId, _base: Value, _offset: i32) {}

    /// `$zeroize` is about to clear a range: its address, and its size in bytes.
    fn before_zeroize(&mut self, _ir: &mut Builder<Key>, _pointer: ExprId, _range: [Value; 2]) {}

    /// The function is about to return. It returns what this does.
    fn before_return(&mut self, _ir: &mut Builder<Key>, result: Option<Value>) -> Option<Value> {
        result
    }

    /// The function is complete.
    fn finish(&mut self, _deferred: &mut Deferred) {}
}

/// The code that tests a condition.
pub(crate) struct Decision {
    pub condition: ExprId,
    /// Its instructions. The last ends a block.
    pub insts: Range<usize>,
    /// Where they jump if the condition is false. Other code may jump there too.
    pub otherwise: Block,
}

/// What the instruments of one function have left to insert.
#[derive(Default)]
pub(crate) struct Deferred {
    pub counters: Option<counters::CounterSites>,
}

/// The instruments of one function. Most functions have none.
pub(crate) struct Instruments<'a> {
    hooks: Vec<Box<dyn Instrument + 'a>>,
    /// Present if the function has the switches of mutants.
    pub switches: Option<switches::Switches<'a>>,
    /// Present if it leaves them to a copy.
    pub switches_of_copy: Option<&'a BodySwitches>,
}

impl<'a> Instruments<'a> {
    pub fn of(
        cx: &Context<'a>,
        instance: InstanceId,
        version: Version,
        body: &'a Body,
    ) -> Instruments<'a> {
        let program = cx.program;
        let mut instruments: Vec<Box<dyn Instrument + 'a>> = Vec::new();

        if cx.options.coverage
            && let Some(counting) = counters::Counting::new(program, instance)
        {
            instruments.push(Box::new(counting));
        }

        let mut plan = cx.switches.and_then(|plan| plan.of(instance));
        let switches_of_copy =
            plan.take_if(|_| version == Version::Own && can_copy(cx, instance, body));

        let test = Helper::test(instance);
        let is_property = program.property(instance).is_some();
        let is_judged = test.is_test(program) || (is_property && cx.options.goal.has_tests());
        if cx.switches.is_some() {
            // A mutant's failure is not explained, which also spares the helper copies.
            let counts_entry = switches_of_copy.is_none();
            instruments.push(Box::new(steps::Stepping { counts_entry }));
        } else if let Version::Helper(helper) = version {
            instruments.push(Box::new(notes::Noting::new(program, helper, body)));
        } else if is_judged {
            instruments.push(Box::new(notes::Noting::new(program, test, body)));
        }

        if let Some(survey) = cx.survey {
            let checking = checks::Checking::new(program, survey, instance, body);
            instruments.push(Box::new(checking));
        }

        Instruments {
            hooks: instruments,
            switches: plan.map(switches::Switches::new),
            switches_of_copy,
        }
    }

    pub fn enter(&mut self, ir: &mut Builder<Key>) {
        for instrument in &mut self.hooks {
            instrument.enter(ir);
        }
        if let Some(switches) = &mut self.switches {
            switches.enter(ir);
        }
    }

    pub fn before_turn(&mut self, ir: &mut Builder<Key>) {
        for instrument in &mut self.hooks {
            instrument.before_turn(ir);
        }
    }

    pub fn before_statement(&mut self, ir: &mut Builder<Key>, stmt: &Stmt) {
        for instrument in &mut self.hooks {
            instrument.before_statement(ir, stmt);
        }
    }

    #[inline]
    pub fn after_value(&mut self, ir: &mut Builder<Key>, expr: ExprId, mut value: Value) -> Value {
        for instrument in &mut self.hooks {
            value = instrument.after_value(ir, expr, value);
        }
        value
    }

    pub fn after_words(&mut self, ir: &mut Builder<Key>, expr: ExprId, words: &[Value]) {
        for instrument in &mut self.hooks {
            instrument.after_words(ir, expr, words);
        }
    }

    pub fn wants_edges(&self, test: ExprId) -> bool {
        self.hooks.iter().any(|it| it.wants_edges(test))
    }

    pub fn on_edge(&mut self, ir: &mut Builder<Key>, test: ExprId) {
        for instrument in &mut self.hooks {
            instrument.on_edge(ir, test);
        }
    }

    pub fn after_condition(&mut self, ir: &mut Builder<Key>, decision: &Decision) {
        for instrument in &mut self.hooks {
            instrument.after_condition(ir, decision);
        }
    }

    pub fn home_of(&mut self, ir: &mut Builder<Key>, local: LocalId) -> Option<Value> {
        self.hooks.iter_mut().find_map(|it| it.home_of(ir, local))
    }

    pub fn after_binding(&mut self, local: LocalId, storage: Storage) {
        for instrument in &mut self.hooks {
            instrument.after_binding(local, storage);
        }
    }

    #[inline]
    pub fn keeps_temporary(&self, expr: ExprId) -> bool {
        self.hooks.iter().any(|it| it.keeps_temporary(expr))
    }

    pub fn callee(&self, call: ExprId) -> Option<Key> {
        self.hooks.iter().find_map(|it| it.callee(call))
    }

    #[inline]
    pub fn after_place(&mut self, ir: &mut Builder<Key>, place: ExprId, base: Value, offset: i32) {
        for instrument in &mut self.hooks {
            instrument.after_place(ir, place, base, offset);
        }
    }

    pub fn before_element(&mut self, ir: &mut Builder<Key>, element: ExprId, position: Value) {
        for instrument in &mut self.hooks {
            instrument.before_element(ir, element, position);
        }
    }

    pub fn before_payload(&mut self, ir: &mut Builder<Key>, id: ExprId, base: Value, offset: i32) {
        for instrument in &mut self.hooks {
            instrument.before_payload(ir, id, base, offset);
        }
    }

    pub fn before_zeroize(&mut self, ir: &mut Builder<Key>, pointer: ExprId, range: [Value; 2]) {
        for instrument in &mut self.hooks {
            instrument.before_zeroize(ir, pointer, range);
        }
    }

    pub fn before_return(&mut self, ir: &mut Builder<Key>, result: Option<Value>) -> Option<Value> {
        let instruments = self.hooks.iter_mut();
        instruments.fold(result, |result, it| it.before_return(ir, result))
    }

    pub fn finish(self) -> Deferred {
        let mut deferred = Deferred::default();
        for mut instrument in self.hooks {
            instrument.finish(&mut deferred);
        }
        deferred
    }
}

/// Assembly may define labels and depend on its frame, a section may be meant for one function, and
/// the sanitizer has set up the frame by the time that a copy would be called.
fn can_copy(cx: &Context<'_>, instance: InstanceId, body: &Body) -> bool {
    let item = cx.program.item(cx.program.instance(instance).key.def);
    !has_assembly(&body.stmts) && item.section.is_none() && cx.survey.is_none()
}
