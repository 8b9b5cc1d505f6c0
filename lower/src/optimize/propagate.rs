//! One walk down the dominator tree that replaces variables by values, folds constants and
//! branches, and reuses results that are known already. It leaves every variable a phi.

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

use super::constant::opposite;
use super::fold::{Folded, fold};
use super::graph::{Graph, is_computation, is_leaf};
use super::memory::{Contents, Memory};
use super::phis::{self, TooManyPhis};
use super::surroundings::Surroundings;
use crate::ir::flow::{Dominators, Flow};
use crate::ir::{Callee, Inst, Type, Value, Var};

pub fn propagate(graph: &mut Graph, around: &Surroundings) -> Result<(), TooManyPhis> {
    let flow = graph.flow();
    let dominators = Dominators::new(&flow);
    let phis = phis::find(graph, &flow, &dominators)?;

    let mut walk = Walk {
        flow: &flow,
        dominators: &dominators,
        joins: phis
            .into_iter()
            .map(|vars| Join {
                vars,
                ..Join::default()
            })
            .collect(),
        memory: Memory::new(graph, around),
        current: SecondaryMap::with_capacity(graph.body.vars.len()),
        undo: Vec::new(),
        scopes: Vec::new(),
        replacements: (0..graph.body.insts.len()).map(Value::new).collect(),
        computed: FxHashMap::default(),
        outcomes: FxHashMap::default(),
        block: 0,
        graph,
    };
    for &block in &dominators.order {
        walk.visit(block);
    }
    walk.connect_phis();
    Ok(())
}

struct Walk<'a> {
    graph: &'a mut Graph,
    flow: &'a Flow,
    dominators: &'a Dominators,
    joins: Vec<Join>,
    memory: Memory<'a>,
    block: usize,
    /// The value of each variable at this point.
    current: SecondaryMap<Var, Option<Value>>,
    /// The value that each assignment replaced, to put back when the walk leaves its block.
    undo: Vec<(Var, Option<Value>)>,
    /// The dominators of this block, each with the length that `undo` had before it.
    scopes: Vec<(usize, usize)>,
    /// What stands for each instruction that the pool had at the start.
    replacements: Vec<Value>,
    /// The last result of each computation, and its block.
    computed: FxHashMap<Inst, (Value, usize)>,
    /// Whether a value is other than zero throughout what a block dominates.
    outcomes: FxHashMap<Value, (bool, usize)>,
}

/// What reaches the start of a block.
#[derive(Default)]
struct Join {
    /// The variables that may need a phi here.
    vars: Vec<Var>,
    /// The predecessors that can get here, each with its value of each of `vars`.
    edges: Vec<(usize, Vec<Value>)>,
    /// What the first of `edges` knows of memory.
    contents: Contents,
    /// The index in `vars` and the value of each phi.
    phis: Vec<(usize, Value)>,
}

impl Walk<'_> {
    fn visit(&mut self, block: usize) {
        let insts = std::mem::take(&mut self.graph.blocks[block]);

        // The predecessors that the walk has not been to yet.
        let position = |block| self.dominators.position(block);
        let predecessors = self.flow.nodes[block].predecessors.iter();
        let mut later = predecessors.filter(|&&from| position(from) >= position(block));
        let is_complete = later.clone().next().is_none();

        // Folded branches may have left no way in, other than round a loop that starts here.
        if block != 0
            && self.joins[block].edges.is_empty()
            && later.all(|&from| self.dominators.dominates(block, from))
        {
            return;
        }

        self.graph.origin = self.graph.origins[insts[0].index()];
        self.enter(block, is_complete);
        let mut kept = Vec::with_capacity(insts.len());
        for value in insts {
            match self.simplify(value) {
                Some(same) if same == value => kept.push(value),
                Some(other) => self.replacements[value.index()] = other,
                None => {}
            }
        }
        self.graph.blocks[block] = kept;
        self.leave();
    }

    /// `is_complete` says that every edge to the block has been seen.
    fn enter(&mut self, block: usize, is_complete: bool) {
        // Take back the assignments of the blocks that do not dominate this one.
        while let Some((_, length)) = self
            .scopes
            .pop_if(|(outer, _)| !self.dominators.dominates(*outer, block))
        {
            for (var, value) in self.undo.drain(length..).rev() {
                self.current[var] = value;
            }
        }
        self.scopes.push((block, self.undo.len()));
        self.block = block;

        let mut join = std::mem::take(&mut self.joins[block]);
        for (index, &var) in join.vars.iter().enumerate() {
            let same = only(join.edges.iter().map(|(_, values)| values[index]));
            let value = match same {
                Some(same) if is_complete => same,
                _ => {
                    let ty = self.graph.body.vars[var.index()];
                    let own = self.graph.new_var(ty);
                    let phi = self.graph.add(Inst::Get(ty, own));
                    join.phis.push((index, phi));
                    phi
                }
            };
            self.assign(var, value);
        }

        // What is known of memory and of a condition carries over only if there is one way in.
        self.memory.contents = Contents::default();
        if let ([(from, _)], true) = (&join.edges[..], is_complete) {
            self.memory.contents = std::mem::take(&mut join.contents);
            if let Inst::Branch {
                condition, then, ..
            } = self.graph.terminator(*from)
            {
                self.learn(condition, then.index() == block);
            }
        }
        self.joins[block] = join;
    }

    fn learn(&mut self, condition: Value, holds: bool) {
        if self.outcome(condition).is_none() {
            self.outcomes.insert(condition, (holds, self.block));
        }
    }

    /// Whether a condition holds here, if a branch on it or on its opposite has settled that.
    fn outcome(&self, condition: Value) -> Option<bool> {
        let known = |value| {
            let &(holds, block) = self.outcomes.get(&value)?;
            self.dominators
                .dominates(block, self.block)
                .then_some(holds)
        };
        known(condition).or_else(|| match self.graph.inst(condition) {
            Inst::Compare(comparison, ty, left, right) if ty.is_integer() => {
                let &(contrary, _) =
                    self.computed
                        .get(&Inst::Compare(opposite(comparison), ty, left, right))?;
                known(contrary).map(|holds| !holds)
            }
            _ => None,
        })
    }

    /// Hands the values of the variables to the successors.
    fn leave(&mut self) {
        let terminator = self.graph.terminator(self.block);
        for target in terminator.targets() {
            let mut join = std::mem::take(&mut self.joins[target.index()]);
            let values = join.vars.iter().map(|&var| {
                let value = self.read(var);
                match terminator {
                    // On an edge of a branch, the comparison that it tested is a constant.
                    Inst::Branch {
                        condition, then, ..
                    } if condition == value
                        && matches!(self.graph.inst(value), Inst::Compare(..)) =>
                    {
                        self.graph.constant(Type::I8, (target == then).into())
                    }
                    _ => value,
                }
            });
            let values = values.collect();
            join.edges.push((self.block, values));
            if join.edges.len() == 1 {
                join.contents = self.memory.contents.clone();
            }
            self.joins[target.index()] = join;
        }
    }

    /// What takes the place of an instruction: itself if it stays, and nothing if it has neither
    /// result nor effect.
    fn simplify(&mut self, value: Value) -> Option<Value> {
        if is_leaf(self.graph.inst(value)) {
            return Some(self.graph.leaf(self.graph.inst(value)));
        }

        let replacements = &self.replacements;
        self.graph
            .map_operands(value, |_, operand| replacements[operand.index()]);
        let inst = match fold(self.graph, self.graph.inst(value)) {
            Folded::Value(other) => return Some(other),
            Folded::Inst(inst) => inst,
        };
        self.graph.set_inst(value, inst);

        match inst {
            Inst::Get(_, var) => return Some(self.read(var)),
            Inst::Set(var, assigned) => {
                self.assign(var, assigned);
                return None;
            }
            Inst::Branch {
                condition,
                then,
                otherwise,
            } => {
                if let Some(holds) = self.outcome(condition) {
                    self.graph
                        .set_inst(value, Inst::Jump(if holds { then } else { otherwise }));
                }
            }
            Inst::Call(call) => {
                if let Callee::Indirect(target) = self.graph.body.calls[call.index()].callee
                    && let Inst::SymbolAddress(symbol) = self.graph.inst(target)
                    && self.memory.may_be_function(symbol)
                {
                    self.graph.body.calls[call.index()].callee = Callee::Direct(symbol);
                }
            }
            // The same computation in a dominating block has the result already.
            _ if is_computation(inst) => {
                let latest = self.computed.entry(inst).or_insert((value, self.block));
                if !self.dominators.dominates(latest.1, self.block) {
                    *latest = (value, self.block);
                }
                return Some(latest.0);
            }
            _ => {}
        }
        self.memory.run(self.graph, value)
    }

    fn read(&mut self, var: Var) -> Value {
        self.current[var]
            .unwrap_or_else(|| self.graph.constant(self.graph.body.vars[var.index()], 0))
    }

    fn assign(&mut self, var: Var, value: Value) {
        self.undo.push((var, self.current[var].replace(value)));
    }

    /// Writes out the phis, except those of a loop that turned out to leave them unchanged.
    fn connect_phis(self) {
        let mut settled = self.settle_phis();
        let graph = self.graph;

        for (block, join) in self.joins.iter().enumerate() {
            let mut phis = join.phis.clone();
            phis.retain(|(_, phi)| !settled.0.contains_key(phi));
            graph.blocks[block].splice(0..0, phis.iter().map(|&(_, phi)| phi));

            // Each predecessor sets the phis just before its terminator.
            for (from, values) in &join.edges {
                let Some(terminator) = graph.blocks[*from].pop() else {
                    continue;
                };
                graph.origin = graph.origins[terminator.index()];
                for &(index, phi) in &phis {
                    if let Inst::Get(_, var) = graph.inst(phi) {
                        let set = graph.add(Inst::Set(var, values[index]));
                        graph.blocks[*from].push(set);
                    }
                }
                graph.blocks[*from].push(terminator);
            }
        }

        if !settled.0.is_empty() {
            for value in graph.blocks.concat() {
                graph.map_operands(value, |_, operand| settled.resolve(operand));
            }
        }
    }

    fn settle_phis(&self) -> Settled {
        let mut settled = Settled::default();
        // Inner loops come later in the order, and must be settled before the loops around them.
        for &block in self.dominators.order.iter().rev() {
            let join = &self.joins[block];
            for &(index, phi) in &join.phis {
                let inputs = join
                    .edges
                    .iter()
                    .map(|(_, values)| settled.resolve(values[index]));
                if let Some(same) = only(inputs.filter(|&input| input != phi)) {
                    settled.0.insert(phi, same);
                }
            }
        }
        settled
    }
}

/// The phis that have only one input other than themselves, each with that input.
#[derive(Default)]
struct Settled(FxHashMap<Value, Value>);

impl Settled {
    /// The value that stands for `value`: itself, unless it is a settled phi.
    fn resolve(&mut self, mut value: Value) -> Value {
        let mut end = value;
        while let Some(&next) = self.0.get(&end) {
            end = next;
        }

        // Loops in a row make a long chain, which must be followed only once.
        while let Some(next) = self.0.get_mut(&value) {
            value = std::mem::replace(next, end);
        }
        end
    }
}

/// The value that all of `values` are, if there are any.
fn only(mut values: impl Iterator<Item = Value>) -> Option<Value> {
    let first = values.next()?;
    values.all(|value| value == first).then_some(first)
}
