//! Inserts instructions into a function that has been lowered.

use std::ops::Range;
use std::sync::Arc;

use crate::ir::{Block, Call, CallId, Callee, Function, Inst, Loc, Signature, Value};

/// Copies a function's instructions in order, so that new ones can be put between them.
pub(super) struct Inserter<'a> {
    function: &'a mut Function,
    old_insts: Vec<Inst>,
    old_locs: Vec<Loc>,
    /// How many arguments the old calls have.
    old_arguments: usize,
    /// The new index of each old instruction that has been copied.
    moved: Vec<Value>,
    /// The source position of the next instruction.
    loc: Loc,
}

impl<'a> Inserter<'a> {
    pub fn new(function: &'a mut Function) -> Inserter<'a> {
        Inserter {
            old_insts: std::mem::take(&mut function.body.insts),
            old_locs: std::mem::take(&mut function.locs),
            old_arguments: function.body.arguments.len(),
            moved: Vec::new(),
            loc: Loc::NONE,
            function,
        }
    }

    /// Moves on to just before the old instruction with this index. What is pushed there gets
    /// `loc`.
    pub fn seek(&mut self, index: usize, loc: Loc) {
        for old in self.moved.len()..index {
            self.loc = self.old_locs[old];
            let new = self.push(self.old_insts[old]);
            self.moved.push(new);
        }
        self.loc = loc;
    }

    /// Adds an instruction, whose operands must be new instructions too.
    pub fn push(&mut self, inst: Inst) -> Value {
        self.function.body.insts.push(inst);
        self.function.locs.push(self.loc);
        Value::new(self.function.body.insts.len() - 1)
    }

    /// The new instruction for an old one that has been passed.
    pub fn moved(&self, old: Value) -> Value {
        self.moved[old.index()]
    }

    /// A new block, for the caller to start.
    pub fn block(&mut self) -> Block {
        self.function.body.block_count += 1;
        Block(self.function.body.block_count - 1)
    }

    /// Adds a call that is not indirect, and has a scalar result.
    pub fn call(&mut self, callee: Callee, signature: Arc<Signature>, values: &[Value]) -> Value {
        let body = &mut self.function.body;
        let start = body.arguments.len() as u32;
        body.arguments.extend(values);
        body.calls.push(Call {
            callee,
            signature,
            arguments: start..body.arguments.len() as u32,
            result: None,
        });
        let call = CallId::new(body.calls.len() - 1);
        self.push(Inst::Call(call))
    }

    /// Sends the jumps to `target` among these old instructions, which have been passed, to a new
    /// block. Returns that block, for the caller to start, unless there is no such jump.
    pub fn divert(&mut self, insts: Range<usize>, target: Block) -> Option<Block> {
        let body = &mut self.function.body;
        let detour = Block::new(body.block_count as usize);
        let mut is_used = false;
        for new in &self.moved[insts] {
            let inst = &mut body.insts[new.index()];
            *inst = inst.map_targets(|block| {
                if block != target {
                    return block;
                }
                is_used = true;
                detour
            });
        }

        if !is_used {
            return None;
        }
        body.block_count += 1;
        Some(detour)
    }

    /// Copies the rest, and renumbers all that names an old instruction.
    pub fn finish(mut self) {
        self.seek(self.old_insts.len(), Loc::NONE);
        let (body, moved) = (&mut self.function.body, &self.moved);
        let renumber = |value: Value| moved[value.index()];

        for new in moved {
            body.insts[new.index()] = body.insts[new.index()].map_operands(renumber);
        }
        for argument in &mut body.arguments[..self.old_arguments] {
            *argument = renumber(*argument);
        }
        for call in &mut body.calls {
            call.result = call.result.map(renumber);
            if let Callee::Indirect(target) = &mut call.callee {
                *target = renumber(*target);
            }
        }

        // What was inserted before an instruction is on the same side of a scope's edge as it is.
        let edge = |old: u32| match old.checked_sub(1) {
            Some(previous) => moved[previous as usize].index() as u32 + 1,
            None => 0,
        };
        for local in self.function.debug.iter_mut().flat_map(|it| &mut it.locals) {
            local.scope = edge(local.scope.start)..edge(local.scope.end);
        }
        for call in &mut self.function.inlined {
            call.insts = edge(call.insts.start)..edge(call.insts.end);
        }
    }
}
