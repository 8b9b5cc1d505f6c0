//! Checks the rules of the IR: table bounds, block structure, dominance, operand types and call
//! signatures.

mod types;

use std::fmt::{self, Display};

use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::flow::{Dominators, Flow};
use super::{Body, Callee, Data, Definition, Function, Inst, Program, Ref, Symbol};

/// Returns the first broken rule in symbol order. One is always a fault of the compiler, never of
/// the program.
pub fn verify(program: &Program) -> Result<(), VerifyError> {
    let mut names = FxHashSet::default();
    if let Some(symbol) = program
        .symbols
        .iter()
        .find(|symbol| !names.insert(&symbol.name))
    {
        return Err(VerifyError {
            symbol: symbol.name.clone(),
            message: "two symbols have this name".into(),
        });
    }

    let error = program.symbols.par_iter().find_map_first(|symbol| {
        let message = check_symbol(program, symbol).err()?;
        let symbol = symbol.name.clone();
        Some(VerifyError { symbol, message })
    });
    error.map_or(Ok(()), Err)
}

/// A rule of the IR that a symbol breaks.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct VerifyError {
    /// The symbol's linker name.
    pub symbol: String,
    /// The rule, after the instruction that breaks it if there is one.
    pub message: String,
}

impl Display for VerifyError {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(
            out,
            "invalid IR in `{}`: {}",
            self.symbol.escape_debug(),
            self.message
        )
    }
}

impl std::error::Error for VerifyError {}

type Checked = Result<(), String>;

fn require(holds: bool, rule: &str) -> Checked {
    if holds { Ok(()) } else { Err(rule.into()) }
}

fn check_symbol(program: &Program, symbol: &Symbol) -> Checked {
    require(
        symbol.module.index() < program.modules.len(),
        "its module does not exist",
    )?;
    let mut named = symbol.definition.named_symbols();
    require(
        named.all(|id| id.index() < program.symbols.len()),
        "it names a symbol that does not exist",
    )?;

    match &symbol.definition {
        Definition::Function(function) => Verifier {
            program,
            function,
            body: &function.body,
        }
        .check(),
        Definition::Data(data) => check_data(data),
        Definition::Import(_) => Ok(()),
    }
}

fn check_data(data: &Data) -> Checked {
    require(
        data.align.is_power_of_two(),
        "the alignment is not a power of two",
    )?;
    require(
        data.bytes.len() as u64 <= data.size,
        "it has more bytes than its size",
    )?;
    require(
        data.pointers
            .iter()
            .all(|pointer| pointer.offset + 8 <= data.size),
        "a pointer lies past its end",
    )
}

struct Verifier<'a> {
    program: &'a Program,
    function: &'a Function,
    body: &'a Body,
}

impl Verifier<'_> {
    /// Each step relies on the steps before it, so that none can index outside a table.
    fn check(&self) -> Checked {
        self.check_tables()?;
        self.check_blocks()?;
        self.each_inst(|_, inst| self.check_indices(inst))?;
        self.check_dominance()?;
        self.each_inst(|_, inst| self.check_types(inst))
    }

    fn each_inst(&self, mut check: impl FnMut(usize, Inst) -> Checked) -> Checked {
        for (index, &inst) in self.body.insts.iter().enumerate() {
            check(index, inst).map_err(|message| format!("at %{index}, {inst:?}: {message}"))?;
        }
        Ok(())
    }

    fn check_tables(&self) -> Checked {
        let (function, body) = (self.function, self.body);
        require(
            function.locs.len() == body.insts.len(),
            "locations and instructions differ in number",
        )?;
        require(
            function.symbols.len() == body.references.len(),
            "symbols and references differ in number",
        )?;
        require(
            body.slots.iter().all(|slot| slot.align.is_power_of_two()),
            "a slot's alignment is not a power of two",
        )?;

        let locals = function.debug.iter().flat_map(|debug| &debug.locals);
        require(
            locals
                .clone()
                .all(|local| local.slot.index() < body.slots.len()),
            "a local's slot does not exist",
        )?;

        let mut runs = function
            .inlined
            .iter()
            .map(|call| &call.insts)
            .chain(locals.map(|local| &local.scope));
        let inside = runs.all(|run| run.start <= run.end && run.end as usize <= body.insts.len());
        require(
            inside,
            "a scope or an inlined call lies outside the instructions",
        )
    }

    fn check_blocks(&self) -> Checked {
        let insts = &self.body.insts;
        require(
            insts.last().is_some_and(|inst| inst.is_terminator()),
            "the last block has no terminator",
        )?;

        let mut placed = vec![false; self.body.block_count as usize];
        let mut in_entry = true;
        self.each_inst(|index, inst| {
            let follows_terminator = index > 0 && insts[index - 1].is_terminator();
            in_entry &= !follows_terminator;
            let Inst::Label(block) = inst else {
                require(
                    in_entry || !matches!(inst, Inst::Param(..)),
                    "a parameter is read outside the entry block",
                )?;
                return require(!follows_terminator, "a label must follow a terminator");
            };

            require(follows_terminator, "a label may only follow a terminator")?;
            let seen = placed
                .get_mut(block.index())
                .ok_or("the block does not exist")?;
            require(!std::mem::replace(seen, true), "the block has two labels")
        })?;

        self.each_inst(|_, inst| {
            require(
                inst.targets()
                    .all(|block| placed.get(block.index()) == Some(&true)),
                "a target has no label",
            )
        })
    }

    fn check_indices(&self, inst: Inst) -> Checked {
        let body = self.body;
        let is_reference = |reference: Ref| reference.index() < body.references.len();
        let exists = match inst {
            Inst::Param(_, index) => (index as usize) < body.signature.params.len(),
            Inst::SlotAddress(slot, _) => slot.index() < body.slots.len(),
            Inst::SymbolAddress(reference) => is_reference(reference),
            Inst::Get(_, var) | Inst::Set(var, _) => var.index() < body.vars.len(),
            Inst::Call(call) => body.calls.get(call.index()).is_some_and(|call| {
                body.arguments
                    .get(call.arguments.start as usize..call.arguments.end as usize)
                    .is_some()
                    && !matches!(call.callee, Callee::Direct(reference) if !is_reference(reference))
            }),
            Inst::Asm(block) => body.asm.get(block.index()).is_some_and(|block| {
                block
                    .bindings
                    .iter()
                    .all(|binding| binding.slot.index() < body.slots.len())
                    && block
                        .symbols
                        .iter()
                        .all(|&(_, reference)| is_reference(reference))
            }),
            _ => true,
        };
        require(exists, "an index lies outside its table")
    }

    fn check_dominance(&self) -> Checked {
        // The entry is node 0, and each block the node after its number.
        let mut ends = vec![Inst::Unreachable; self.body.block_count as usize + 1];
        let mut node_of = Vec::with_capacity(self.body.insts.len());
        for &inst in &self.body.insts {
            let node = if let Inst::Label(block) = inst {
                block.index() + 1
            } else {
                *node_of.last().unwrap_or(&0)
            };
            node_of.push(node);
            ends[node] = inst;
        }

        let flow = Flow::new(ends.len(), |node| {
            ends[node].targets().map(|block| block.index() + 1)
        });
        let dominators = Dominators::new(&flow);

        self.each_inst(|index, inst| {
            let mut checked = Ok(());
            self.body.for_each_operand(inst, |operand| {
                let user = node_of[index];
                if operand.index() >= index || self.body.type_of(operand).is_none() {
                    checked = Err(format!(
                        "{operand} is not the result of an earlier instruction"
                    ));
                } else if dominators.is_reachable(user)
                    && !dominators.dominates(node_of[operand.index()], user)
                {
                    checked = Err(format!("{operand} is not defined on every path to here"));
                }
            });
            checked
        })
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::super::{Block, Conversion, Loc, Signature, Type, Value, Var};
    use super::*;

    /// What the verifier says of a `fun(i32) i32` with two blocks to label.
    fn check(insts: &[Inst], expected: Result<(), &str>) {
        let signature = Arc::new(Signature::scalar(&[Type::I32], Some(Type::I32)));
        let body = Body {
            signature: signature.clone(),
            insts: insts.into(),
            block_count: 2,
            ..Body::default()
        };
        let locs = vec![Loc::NONE; insts.len()];
        let function = Function {
            body,
            locs,
            ..super::super::Builder::new(signature).finish()
        };
        let found = Verifier {
            program: &Program::default(),
            function: &function,
            body: &function.body,
        }
        .check();
        assert_eq!(
            found
                .as_ref()
                .copied()
                .map_err(|message| message.rsplit(": ").next().unwrap()),
            expected
        );
    }

    const PARAM: Inst = Inst::Param(Type::I32, 0);

    #[test]
    fn blocks_start_with_a_label_and_end_with_a_terminator() {
        let ret = Inst::Return(Some(Value(0)));
        check(&[PARAM, ret], Ok(()));
        check(&[PARAM], Err("the last block has no terminator"));
        check(&[PARAM, ret, ret], Err("a label must follow a terminator"));
        check(
            &[PARAM, Inst::Label(Block(0)), ret],
            Err("a label may only follow a terminator"),
        );
        check(&[PARAM, Inst::Jump(Block(1))], Err("a target has no label"));
    }

    #[test]
    fn operands_exist_and_have_the_right_type() {
        check(
            &[Inst::Return(Some(Value(5)))],
            Err("%5 is not the result of an earlier instruction"),
        );
        check(
            &[Inst::Get(Type::I32, Var(0)), Inst::Unreachable],
            Err("an index lies outside its table"),
        );
        check(
            &[Inst::Const(Type::I8, 1), Inst::Return(Some(Value(0)))],
            Err("%0 is not of type i32"),
        );
        let narrow = Inst::Convert(Conversion::Narrow, Type::I64, Value(0));
        check(
            &[PARAM, narrow, Inst::Unreachable],
            Err("the conversion does not take these types"),
        );
    }

    #[test]
    fn a_value_is_defined_on_every_path_to_its_use() {
        let branch = Inst::Branch {
            condition: Value(0),
            then: Block(0),
            otherwise: Block(1),
        };
        let arm = [
            Inst::Label(Block(0)),
            Inst::Const(Type::I32, 1),
            Inst::Jump(Block(1)),
            Inst::Label(Block(1)),
        ];
        let returning = |value| {
            [
                &[PARAM, branch][..],
                &arm,
                &[Inst::Return(Some(Value(value)))],
            ]
            .concat()
        };
        check(&returning(0), Ok(()));
        check(
            &returning(3),
            Err("%3 is not defined on every path to here"),
        );
    }
}
