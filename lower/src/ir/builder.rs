//! Appends instructions to a function, keeping its blocks well formed.

use std::hash::Hash;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::{
    AsmBlock, AsmId, BinaryOp, Block, Body, Call, CallId, Callee, Comparison, Conversion, Function,
    Inlining, Inst, Loc, Ref, Reference, Signature, Slot, SlotLayout, SymbolId, Type, Value, Var,
};

/// Builds one function, whose symbols are named by keys of type `K` until it is finished.
pub struct Builder<K = SymbolId> {
    /// The position given to the instructions that follow.
    pub loc: Loc,
    body: Body,
    locs: Vec<Loc>,
    keys: Vec<K>,
    refs: FxHashMap<K, Ref>,
    /// Whether a jump that can run names the block.
    targeted: Vec<bool>,
    reachable: bool,
}

impl Builder<SymbolId> {
    /// Returns the function. A last block that has not ended gets [`Inst::Unreachable`].
    pub fn finish(self) -> Function {
        let (mut function, symbols) = self.finish_with_keys();
        function.symbols = symbols;
        function
    }
}

impl<K: Clone + Eq + Hash> Builder<K> {
    /// Starts a function, at its entry block.
    pub fn new(signature: Arc<Signature>) -> Self {
        Builder {
            loc: Loc::NONE,
            body: Body {
                signature,
                ..Body::default()
            },
            locs: Vec::new(),
            keys: Vec::new(),
            refs: FxHashMap::default(),
            targeted: Vec::new(),
            reachable: true,
        }
    }

    /// Returns the function without its [`Function::symbols`], and the key of each of them.
    pub fn finish_with_keys(mut self) -> (Function, Vec<K>) {
        if self.is_open() {
            self.push(Inst::Unreachable);
        }
        let body = Body {
            block_count: self.targeted.len() as u32,
            insts: without_spare_room(self.body.insts),
            calls: without_spare_room(self.body.calls),
            arguments: without_spare_room(self.body.arguments),
            ..self.body
        };
        let function = Function {
            body,
            symbols: Vec::new(),
            locs: without_spare_room(self.locs),
            inlined: Vec::new(),
            inlining: Inlining::Auto,
            test: None,
            debug: None,
        };
        (function, self.keys)
    }

    /// Makes room for this many more instructions.
    pub fn reserve(&mut self, insts: usize) {
        self.body.insts.reserve_exact(insts);
        self.locs.reserve_exact(insts);
    }

    /// What has been built so far.
    pub fn body(&self) -> &Body {
        &self.body
    }

    /// False from a terminator to the next block that something jumps to.
    pub fn is_reachable(&self) -> bool {
        self.reachable
    }

    /// Appends an instruction. After a terminator it opens a block that nothing reaches.
    pub fn push(&mut self, inst: Inst) -> Value {
        if !self.is_open() {
            let dead = self.block();
            self.append(Inst::Label(dead));
        }
        match inst {
            Inst::Jump(target) => self.target(target),
            Inst::Branch {
                then, otherwise, ..
            } => {
                self.target(then);
                self.target(otherwise);
            }
            _ => {}
        }
        self.reachable &= !inst.is_terminator();
        self.append(inst)
    }

    /// A new block, to jump to and to [`start`](Self::start) later.
    pub fn block(&mut self) -> Block {
        self.targeted.push(false);
        Block::new(self.targeted.len() - 1)
    }

    /// Starts `block`, which the current block falls into if it has not ended.
    pub fn start(&mut self, block: Block) {
        self.jump(block);
        self.append(Inst::Label(block));
        self.reachable = self.targeted[block.index()];
    }

    /// Ends the current block with a jump, unless it has ended.
    pub fn jump(&mut self, target: Block) {
        if self.is_open() {
            self.push(Inst::Jump(target));
        }
    }

    /// Ends the current block: goes to `then` if the integer `condition` is not zero.
    pub fn branch(&mut self, condition: Value, then: Block, otherwise: Block) {
        self.push(Inst::Branch {
            condition,
            then,
            otherwise,
        });
    }

    /// Reads a parameter. Only the entry block may.
    pub fn param(&mut self, index: usize) -> Value {
        let ty = self.body.signature.params[index].value_type();
        self.push(Inst::Param(ty, index as u32))
    }

    /// A constant of the low bits of `bits`.
    pub fn constant(&mut self, ty: Type, bits: u64) -> Value {
        let unused = 64 - 8 * ty.lane().size();
        self.push(Inst::Const(ty, bits << unused >> unused))
    }

    /// A new variable, which is zero until it is set.
    pub fn var(&mut self, ty: Type) -> Var {
        self.body.vars.push(ty);
        Var::new(self.body.vars.len() - 1)
    }

    /// Reads a variable.
    pub fn get(&mut self, var: Var) -> Value {
        self.push(Inst::Get(self.body.vars[var.index()], var))
    }

    /// Assigns to a variable.
    pub fn set(&mut self, var: Var, value: Value) {
        self.push(Inst::Set(var, value));
    }

    /// A new slot of the frame. `align` is a power of two.
    pub fn slot(&mut self, size: u32, align: u32) -> Slot {
        self.body.slots.push(SlotLayout { size, align });
        Slot::new(self.body.slots.len() - 1)
    }

    /// Makes a slot large and aligned enough for `layout` too.
    pub(crate) fn grow_slot(&mut self, slot: Slot, layout: SlotLayout) {
        let slot = &mut self.body.slots[slot.index()];
        slot.size = slot.size.max(layout.size);
        slot.align = slot.align.max(layout.align);
    }

    /// Reads a `ty` from `offset` bytes past `address`.
    pub fn load(&mut self, ty: Type, address: Value, offset: i32) -> Value {
        self.push(Inst::Load {
            ty,
            address,
            offset,
        })
    }

    /// Writes `value` to `offset` bytes past `address`.
    pub fn store(&mut self, value: Value, address: Value, offset: i32) {
        self.push(Inst::Store {
            value,
            address,
            offset,
        });
    }

    /// Applies an operator to two values of one type.
    pub fn binary(&mut self, op: BinaryOp, left: Value, right: Value) -> Value {
        self.push(Inst::Binary(op, self.type_of(left), left, right))
    }

    /// Compares two values of one type.
    pub fn compare(&mut self, comparison: Comparison, left: Value, right: Value) -> Value {
        self.push(Inst::Compare(comparison, self.type_of(left), left, right))
    }

    /// `then` if the integer `condition` is not zero, and else `otherwise`.
    pub fn select(&mut self, condition: Value, then: Value, otherwise: Value) -> Value {
        self.push(Inst::Select {
            ty: self.type_of(then),
            condition,
            then,
            otherwise,
        })
    }

    /// Brings an integer to another width.
    pub fn resize(&mut self, value: Value, to: Type, signed: bool) -> Value {
        let from = self.type_of(value);
        let conversion = match from.size().cmp(&to.size()) {
            std::cmp::Ordering::Equal => return value,
            std::cmp::Ordering::Greater => Conversion::Narrow,
            std::cmp::Ordering::Less if signed => Conversion::SignExtend,
            std::cmp::Ordering::Less => Conversion::ZeroExtend,
        };
        self.push(Inst::Convert(conversion, to, value))
    }

    /// The body's number for a symbol. Equal keys get the same number.
    pub fn reference(&mut self, key: K, reference: Reference) -> Ref {
        *self.refs.entry(key).or_insert_with_key(|key| {
            self.keys.push(key.clone());
            self.body.references.push(reference);
            Ref::new(self.keys.len() - 1)
        })
    }

    /// `result` is where an aggregate result goes.
    pub fn call(
        &mut self,
        callee: Callee,
        signature: Arc<Signature>,
        arguments: &[Value],
        result: Option<Value>,
    ) -> Value {
        let start = self.body.arguments.len() as u32;
        self.body.arguments.extend_from_slice(arguments);
        let arguments = start..self.body.arguments.len() as u32;
        self.body.calls.push(Call {
            callee,
            signature,
            arguments,
            result,
        });
        self.push(Inst::Call(CallId::new(self.body.calls.len() - 1)))
    }

    /// Runs a block of assembly.
    pub fn asm(&mut self, block: AsmBlock) {
        self.body.asm.push(block);
        self.push(Inst::Asm(AsmId::new(self.body.asm.len() - 1)));
    }

    /// The type of a value that an instruction of this function gave.
    pub fn type_of(&self, value: Value) -> Type {
        self.body
            .type_of(value)
            .expect("an operand is an instruction with a result")
    }

    fn is_open(&self) -> bool {
        !self
            .body
            .insts
            .last()
            .is_some_and(|inst| inst.is_terminator())
    }

    fn target(&mut self, block: Block) {
        self.targeted[block.index()] |= self.reachable;
    }

    fn append(&mut self, inst: Inst) -> Value {
        self.body.insts.push(inst);
        self.locs.push(self.loc);
        Value::new(self.body.insts.len() - 1)
    }
}

/// Moves the items to an allocation of their size, and leaves the old one to the next function.
/// `shrink_to_fit` would not, since an allocator keeps a block that is at least half full.
fn without_spare_room<T>(mut items: Vec<T>) -> Vec<T> {
    let mut exact = Vec::with_capacity(items.len());
    exact.append(&mut items);
    exact
}
