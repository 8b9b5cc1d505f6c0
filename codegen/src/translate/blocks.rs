//! Control flow. Blocks that nothing reaches are left out, and the others are sealed at their last
//! predecessor.

use cranelift_codegen::ir::{self as clif, InstBuilder, TrapCode};
use mach_lower::ir::{Block, Body, Inst, Value};

use super::Translator;

pub(super) struct Blocks(Vec<BlockState>);

#[derive(Clone, Default)]
struct BlockState {
    terminator: Option<Inst>,
    reachable: bool,
    /// The jumps to it that are yet to be translated.
    pending_edges: u32,
    translated: Option<clif::Block>,
}

impl Blocks {
    pub fn new(body: &Body) -> Blocks {
        let mut blocks = vec![BlockState::default(); body.block_count as usize];

        // The entry block has no label. Its terminator starts the search below.
        let mut terminators = Vec::new();
        let mut current = None;
        for &inst in &body.insts {
            match (inst, current) {
                (Inst::Label(block), _) => current = Some(block),
                (Inst::Jump(_) | Inst::Branch { .. }, Some(block)) => {
                    blocks[block.index()].terminator = Some(inst)
                }
                (Inst::Jump(_) | Inst::Branch { .. }, None) => terminators.push(inst),
                _ => {}
            }
        }

        // A terminator is taken from its block at the first visit, so each edge counts once.
        while let Some(terminator) = terminators.pop() {
            for target in terminator.targets() {
                let state = &mut blocks[target.index()];
                state.pending_edges += 1;
                state.reachable = true;
                terminators.extend(state.terminator.take());
            }
        }
        Blocks(blocks)
    }
}

impl Translator<'_> {
    /// Returns whether anything reaches the block.
    pub(super) fn start_block(&mut self, block: Block) -> bool {
        let reachable = self.blocks.0[block.index()].reachable;
        if reachable {
            let block = self.block(block);
            self.switch_to(block);
        }
        reachable
    }

    pub(super) fn jump(&mut self, target: Block) {
        let block = self.block(target);
        self.builder.ins().jump(block, &[]);
        self.count_edge(target);
    }

    pub(super) fn branch(&mut self, condition: Value, then: Block, otherwise: Block) {
        if then == otherwise {
            self.jump(then);
        } else {
            let condition = self.value(condition);
            let if_true = self.block(then);
            let if_false = self.block(otherwise);
            self.builder
                .ins()
                .brif(condition, if_true, &[], if_false, &[]);
            self.count_edge(then);
        }
        self.count_edge(otherwise);
    }

    pub(super) fn unreachable(&mut self) {
        self.builder.ins().trap(TrapCode::unwrap_user(1));
    }

    /// Continues in a block whose predecessors are all translated.
    pub(super) fn continue_in(&mut self, block: clif::Block) {
        self.builder.seal_block(block);
        self.switch_to(block);
    }

    pub(super) fn switch_to(&mut self, block: clif::Block) {
        self.forwarding.forget();
        self.builder.switch_to_block(block);
    }

    fn block(&mut self, block: Block) -> clif::Block {
        *self.blocks.0[block.index()]
            .translated
            .get_or_insert_with(|| self.builder.create_block())
    }

    fn count_edge(&mut self, target: Block) {
        let state = &mut self.blocks.0[target.index()];
        state.pending_edges -= 1;
        if state.pending_edges == 0 {
            let block = self.block(target);
            self.builder.seal_block(block);
        }
    }
}
