//! The order in which functions are optimised, so that a callee is ready before the callers that may inline it.

use crate::ir::{Callee, Function, Inlining, Inst, Program, SymbolId};

/// A body longer than this as lowered will not shrink enough to be inlined, so no caller waits for it.
const MAX_CANDIDATE_LENGTH: usize = 1500;

pub struct Schedule {
    /// The functions that some caller may want to inline. Each inlines only those of the levels before its own.
    pub levels: Vec<Vec<SymbolId>>,
    /// How many calls and addresses name each symbol. Being a root counts as one.
    uses: Vec<u32>,
}

impl Schedule {
    pub fn new(program: &Program, roots: &[bool]) -> Schedule {
        let mut uses: Vec<u32> = roots.iter().map(|&is_root| is_root.into()).collect();
        for (_, function) in program.functions() {
            for inst in &function.body.insts {
                let named = match *inst {
                    Inst::SymbolAddress(named) => named,
                    Inst::Call(call)
                        if let Callee::Direct(named) = function.body.calls[call.index()].callee =>
                    {
                        named
                    }
                    _ => continue,
                };
                uses[function.symbols[named.index()].index()] += 1;
            }
        }
        let mut candidates = vec![false; uses.len()];
        for (id, function) in program.functions() {
            let has_caller = uses[id.index()] > roots[id.index()].into();
            let is_placed =
                program.symbol(id).section.is_some() && function.inlining != Inlining::Always;
            candidates[id.index()] = has_caller && !is_placed && may_inline(function);
        }
        Schedule {
            levels: levels(program, &candidates),
            uses,
        }
    }

    /// Whether inlining one call leaves the function unused.
    pub fn is_used_once(&self, id: SymbolId) -> bool {
        self.uses[id.index()] == 1
    }
}

/// Assembly may read its function's frame, and a test is a frame that reports name.
fn may_inline(function: &Function) -> bool {
    let is_wanted = match function.inlining {
        Inlining::Always => true,
        Inlining::Auto => function.body.insts.len() <= MAX_CANDIDATE_LENGTH,
        Inlining::Never => false,
    };
    is_wanted && function.test.is_none() && function.body.asm.is_empty() && !function.body.naked
}

/// Puts each candidate one level above those that it names. A depth-first search cuts each cycle of recursion at one call.
fn levels(program: &Program, candidates: &[bool]) -> Vec<Vec<SymbolId>> {
    let callees = |id| {
        program
            .symbol(id)
            .definition
            .named_symbols()
            .filter(|id| candidates[id.index()])
    };
    let mut levels: Vec<Vec<SymbolId>> = Vec::new();
    let mut level_of = vec![None; candidates.len()];
    let mut seen = vec![false; candidates.len()];
    // The cut falls on the call back to where the search began, so it begins elsewhere than at an `#[inline]`.
    let (forced, others): (Vec<_>, Vec<_>) = program
        .functions()
        .partition(|(_, function)| function.inlining == Inlining::Always);
    for (start, _) in others
        .into_iter()
        .chain(forced)
        .filter(|(id, _)| candidates[id.index()])
    {
        let mut is_new = |id: &SymbolId| !std::mem::replace(&mut seen[id.index()], true);
        let mut stack = Vec::from_iter(is_new(&start).then(|| (start, callees(start))));
        while let Some((id, rest)) = stack.last_mut() {
            if let Some(callee) = rest.find(&mut is_new) {
                stack.push((callee, callees(callee)));
                continue;
            }
            let level = callees(*id)
                .filter_map(|callee| level_of[callee.index()])
                .max()
                .map_or(0, |below| below + 1);
            level_of[id.index()] = Some(level);
            levels.resize_with(levels.len().max(level + 1), Vec::new);
            levels[level].push(*id);
            stack.pop();
        }
    }
    levels
}
