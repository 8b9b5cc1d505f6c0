//! Checks the rules of the IR: table bounds, block structure, dominance, operand types and call signatures.

use std::fmt::{self, Display};

use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::flow::{Dominators, Flow};
use super::{
    BinaryOp, Body, Call, Callee, Comparison, Conversion, Data, Definition, Function, Inst, Param,
    Program, Ref, Symbol, Type, UnaryOp, Value,
};

/// Returns the first broken rule in symbol order. One is always a fault of the compiler, never of the program.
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
        check_symbol(program, symbol)
            .err()
            .map(|message| VerifyError {
                symbol: symbol.name.clone(),
                message,
            })
    });
    error.map_or(Ok(()), Err)
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct VerifyError {
    pub symbol: String,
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
    fn check(&self) -> Checked {
        self.check_tables()?;
        self.check_blocks()?;
        self.each_inst(|_, inst| self.check_indices(inst))?;
        self.check_dominance()?;
        self.each_inst(|_, inst| self.check_types(inst))
    }

    fn each_inst(&self, mut check: impl FnMut(usize, Inst) -> Checked) -> Checked {
        self.body
            .insts
            .iter()
            .enumerate()
            .try_for_each(|(index, &inst)| {
                check(index, inst).map_err(|message| format!("at %{index}, {inst:?}: {message}"))
            })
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

    fn check_types(&self, inst: Inst) -> Checked {
        let body = self.body;
        match inst {
            Inst::Param(ty, index) => require(
                body.signature.params[index as usize].value_type() == ty,
                "the signature has another type",
            ),
            Inst::Const(ty, bits) => require(
                bits.checked_shr(8 * ty.lane().size()).unwrap_or(0) == 0,
                "the bits are not zero-extended",
            ),
            Inst::Get(ty, var) => require(
                body.vars[var.index()] == ty,
                "the variable has another type",
            ),
            Inst::Set(var, value) => self.expect(&[value], body.vars[var.index()]),
            Inst::Load { address, .. }
            | Inst::Store { address, .. }
            | Inst::Zero { to: address, .. } => self.expect(&[address], Type::ADDRESS),
            Inst::Copy { to, from, .. } => self.expect(&[to, from], Type::ADDRESS),
            Inst::Unary(op, ty, operand) => {
                require(
                    op != UnaryOp::Truncate || ty.lane().is_float(),
                    "the operation needs a float",
                )?;
                self.expect(&[operand], ty)
            }
            Inst::Binary(op, ty, left, right) => {
                require(takes(op, ty), "the operation does not take this type")?;
                self.expect(&[left, right], ty)
            }
            Inst::Compare(comparison, ty, left, right) => {
                use Comparison::{Above, AboveEqual, Below, BelowEqual};
                let unsigned = matches!(comparison, Below | BelowEqual | Above | AboveEqual);
                require(
                    !unsigned || ty.lane().is_integer(),
                    "the comparison needs integers",
                )?;
                self.expect(&[left, right], ty)
            }
            Inst::Convert(conversion, to, operand) => {
                let holds = body
                    .type_of(operand)
                    .is_some_and(|from| converts(conversion, from, to));
                require(holds, "the conversion does not take these types")
            }
            Inst::Select {
                ty,
                condition,
                then,
                otherwise,
            } => {
                self.expect_condition(condition)?;
                self.expect(&[then, otherwise], ty)
            }
            Inst::ExtractLane(ty, vector, lane) => {
                require(
                    u32::from(lane) < 16 / ty.size() && !ty.is_vector(),
                    "there is no such lane",
                )?;
                self.expect(&[vector], ty.vector())
            }
            Inst::InsertLane {
                ty,
                vector,
                lane,
                value,
            } => {
                require(
                    u32::from(lane) < 16 / ty.lane().size() && ty.is_vector(),
                    "there is no such lane",
                )?;
                self.expect(&[vector], ty)?;
                self.expect(&[value], ty.lane())
            }
            Inst::Call(call) => self.check_call(&body.calls[call.index()]),
            Inst::Branch { condition, .. } => self.expect_condition(condition),
            Inst::Return(value) => match (value, &body.signature.result) {
                (Some(value), Some(result)) => self.expect(&[value], result.value_type()),
                (None, None) => Ok(()),
                _ => require(body.naked, "the signature has another result"),
            },
            Inst::Label(_)
            | Inst::Nop
            | Inst::SlotAddress(..)
            | Inst::SymbolAddress(_)
            | Inst::Asm(_)
            | Inst::Jump(_)
            | Inst::Unreachable => Ok(()),
        }
    }

    /// A call may disagree with its callee's definition, as an `ext fun` that names a Mach function may.
    fn check_call(&self, call: &Call) -> Checked {
        let (arguments, params) = (self.body.arguments_of(call), &call.signature.params);
        require(
            arguments.len() == params.len(),
            "arguments and parameters differ in number",
        )?;
        require(
            call.signature.fixed_params.unwrap_or(0) as usize <= params.len(),
            "fixed arguments are missing",
        )?;
        arguments
            .iter()
            .zip(params)
            .try_for_each(|(&argument, param)| self.expect(&[argument], param.value_type()))?;
        let returns_aggregate = matches!(call.signature.result, Some(Param::Aggregate(_)));
        require(
            call.result.is_some() == returns_aggregate,
            "exactly an aggregate result needs a place",
        )?;
        self.expect(call.result.as_slice(), Type::ADDRESS)?;
        match call.callee {
            Callee::Indirect(target) => self.expect(&[target], Type::ADDRESS),
            Callee::System(_) => self.expect(arguments, Type::I64),
            Callee::Direct(reference) => {
                let callee = self
                    .program
                    .symbol(self.function.symbols[reference.index()]);
                require(
                    !matches!(callee.definition, Definition::Data(_)),
                    "the callee is data",
                )
            }
        }
    }

    fn expect(&self, operands: &[Value], ty: Type) -> Checked {
        match operands
            .iter()
            .find(|&&operand| self.body.type_of(operand) != Some(ty))
        {
            Some(operand) => Err(format!("{operand} is not of type {ty}")),
            None => Ok(()),
        }
    }

    fn expect_condition(&self, condition: Value) -> Checked {
        require(
            self.body.type_of(condition).is_some_and(Type::is_integer),
            "the condition is not an integer",
        )
    }
}

fn takes(op: BinaryOp, ty: Type) -> bool {
    match op {
        BinaryOp::Add | BinaryOp::Sub | BinaryOp::Mul => true,
        BinaryOp::FloatDiv => ty.lane().is_float(),
        BinaryOp::And | BinaryOp::Or | BinaryOp::Xor => !ty.is_float(),
        _ => ty.is_integer(),
    }
}

fn converts(conversion: Conversion, from: Type, to: Type) -> bool {
    let integers = from.is_integer() && to.is_integer();
    match conversion {
        Conversion::ZeroExtend | Conversion::SignExtend => integers && from.size() < to.size(),
        Conversion::Narrow => integers && from.size() > to.size(),
        Conversion::SignedToFloat | Conversion::UnsignedToFloat => {
            from == Type::I64 && to.is_float()
        }
        Conversion::FloatToSigned => from.is_float() && to == Type::I64,
        Conversion::FloatResize => from.is_float() && to.is_float() && from != to,
        Conversion::Bitcast => from.size() == to.size() && from != to,
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::super::{Block, Loc, Signature, Var};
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
