//! Translates a body to Cranelift's IR in one pass.
//!
//! Constants and addresses are made anew at each use, so that they fold into instructions and never
//! hold a register. Those that are sure to fold are [`shared`].

mod arithmetic;
mod blocks;
mod call;
mod copy;
mod finish;
mod forwarding;
mod frame;
mod long_lived;
mod memory;
mod passing;
mod primitive;
mod probe;
mod shared;
mod variables;

use cranelift_codegen::ir::immediates::{Ieee32, Ieee64};
use cranelift_codegen::ir::{self as clif, InstBuilder, types};
use cranelift_codegen::isa::TargetIsa;
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use mach_lower::ir::{Body, Inst, Ref, Reference, SlotLayout, Type, Value};
use rustc_hash::FxHashMap;

use crate::error::BodyError;
use crate::optimization::Optimization;
use crate::target::Target;
use crate::target::convention::Convention;
use blocks::Blocks;
pub(crate) use call::takes_imported_address;
use finish::Name;
pub(crate) use finish::Translation;
use forwarding::Forwarding;
use memory::Address;
use shared::SharedOperands;
use variables::Variables;

/// Fills the empty `function` with the code of `body`.
pub(crate) fn translate(
    body: &Body,
    target: &Target,
    optimization: Optimization,
    isa: &dyn TargetIsa,
    function: &mut clif::Function,
    context: &mut FunctionBuilderContext,
) -> Result<Translation, BodyError> {
    let convention = (target.convention)(&body.signature);
    function.signature = passing::signature(&convention);

    // Cranelift would grow this table by one entry at a time.
    function.srclocs.resize(body.insts.len());

    let mut builder = FunctionBuilder::new(function, context);
    let entry = builder.create_block();
    builder.append_block_params_for_function_params(entry);
    builder.switch_to_block(entry);
    builder.seal_block(entry);

    let mut translator = Translator {
        body,
        target,
        optimization,
        convention: &convention,
        entry,
        blocks: Blocks::new(body),
        variables: Variables::Values(Vec::new()),
        values: vec![None; body.insts.len()],
        in_frame: FxHashMap::default(),
        aggregate_params: vec![None; body.signature.params.len()],
        symbols: vec![None; body.references.len()],
        callees: vec![None; body.references.len()],
        forwarding: Forwarding::default(),
        shared: SharedOperands::default(),
        output: Translation::default(),
        builder,
    };

    translator.open_frame()?;
    translator.declare_variables();
    translator.instructions()?;
    translator.drop_unread_slots();
    translator.check_frame_size()?;
    translator.builder.finalize(isa.frontend_config());
    Ok(translator.output)
}

struct Translator<'a> {
    body: &'a Body,
    target: &'a Target,
    optimization: Optimization,
    convention: &'a Convention,
    builder: FunctionBuilder<'a>,
    entry: clif::Block,
    blocks: Blocks,
    variables: Variables,
    /// The result of each instruction so far. Constants and addresses have none here.
    values: Vec<Option<clif::Value>>,
    /// Where each result lies that is kept in the frame instead.
    in_frame: FxHashMap<Value, (Type, Address)>,
    /// The address of each aggregate parameter.
    aggregate_params: Vec<Option<Address>>,
    /// Each symbol whose address was taken.
    symbols: Vec<Option<clif::GlobalValue>>,
    /// Each symbol as a callee, with the signature of its last call.
    callees: Vec<Option<(clif::FuncRef, &'a mach_lower::ir::Signature)>>,
    forwarding: Forwarding,
    shared: SharedOperands,
    output: Translation,
}

impl Translator<'_> {
    fn instructions(&mut self) -> Result<(), BodyError> {
        let long_lived = long_lived::find(self.body);
        let mut reachable = true;
        for (index, &inst) in self.body.insts.iter().enumerate() {
            if let Inst::Label(block) = inst {
                reachable = self.start_block(block);
            } else if reachable && let Some(call) = self.call_whose_result_is_returned(index) {
                self.call_and_return(call, index);
                reachable = false;
            } else if reachable {
                self.builder.set_srcloc(clif::SourceLoc::new(index as u32));
                self.values[index] = self.instruction(inst)?;
                if long_lived.get(index) == Some(&true) {
                    self.move_to_frame(Value::new(index));
                }
            }
        }
        Ok(())
    }

    fn move_to_frame(&mut self, value: Value) {
        if let Some(ty) = self.body.type_of(value)
            && let Some(result) = self.values[value.index()].take()
        {
            let size = ty.size();
            let address = self.temporary(SlotLayout { size, align: size });
            self.store(result, address, 0);
            self.in_frame.insert(value, (ty, address));
        }
    }

    /// Gives the result of an instruction that has one.
    fn instruction(&mut self, inst: Inst) -> Result<Option<clif::Value>, BodyError> {
        match inst {
            Inst::Label(_)
            | Inst::Nop
            | Inst::Const(..)
            | Inst::SlotAddress(..)
            | Inst::SymbolAddress(_) => {}
            Inst::Param(_, index) => return Ok(self.param(index as usize)),
            Inst::Call(call) => return Ok(self.call(&self.body.calls[call.index()])),
            Inst::Asm(block) => self.assembly(&self.body.asm[block.index()])?,
            Inst::Set(var, value) => self.set(var, value),
            Inst::Store {
                value,
                address,
                offset,
            } => {
                let (value, address) = (self.value(value), self.address(address));
                self.store(value, address, offset);
            }
            Inst::Copy { to, from, size } => {
                let (to, from) = (self.address(to), self.address(from));
                self.copy(to, from, size);
            }
            Inst::Zero { to, size } => {
                let to = self.address(to);
                self.zero(to, size);
            }
            Inst::Jump(target) => self.jump(target),
            Inst::Branch {
                condition,
                then,
                otherwise,
            } => self.branch(condition, then, otherwise),
            Inst::Return(value) => self.leave(value),
            Inst::Unreachable => self.unreachable(),
            Inst::Get(ty, var) => return Ok(Some(self.get(var, ty))),
            Inst::Load {
                ty,
                address,
                offset,
            } => {
                let address = self.address(address);
                return Ok(Some(self.load(ty, address, offset)));
            }
            Inst::Unary(op, ty, operand) => return Ok(Some(self.unary(op, ty, operand))),
            Inst::Binary(op, ty, left, right) => return Ok(Some(self.binary(op, ty, left, right))),
            Inst::Compare(comparison, ty, left, right) => {
                return Ok(Some(self.compare(comparison, ty, left, right)));
            }
            Inst::Convert(conversion, ty, operand) => {
                return Ok(Some(self.convert(conversion, ty, operand)));
            }
            Inst::Select {
                condition,
                then,
                otherwise,
                ..
            } => {
                let [condition, then, otherwise] =
                    [condition, then, otherwise].map(|value| self.value(value));
                return Ok(Some(self.builder.ins().select(condition, then, otherwise)));
            }
            Inst::MulHigh {
                signed,
                left,
                right,
            } => {
                let (left, right) = (self.value(left), self.value(right));
                let ins = self.builder.ins();
                let high = if signed {
                    ins.smulhi(left, right)
                } else {
                    ins.umulhi(left, right)
                };
                return Ok(Some(high));
            }
            Inst::Expose(address) => return Ok(Some(self.value(address))),
            Inst::ExtractLane(_, vector, lane) => {
                let vector = self.value(vector);
                return Ok(Some(self.builder.ins().extractlane(vector, lane)));
            }
            Inst::InsertLane {
                vector,
                lane,
                value,
                ..
            } => {
                let (vector, value) = (self.value(vector), self.value(value));
                return Ok(Some(self.builder.ins().insertlane(vector, value, lane)));
            }
        }
        Ok(None)
    }

    fn value(&mut self, value: Value) -> clif::Value {
        if let Some(translated) = self.values[value.index()] {
            return translated;
        }
        if let Some(&(ty, address)) = self.in_frame.get(&value) {
            return self.load(ty, address, 0);
        }

        match self.body.insts[value.index()] {
            Inst::Const(ty, bits) => self.constant(ty, bits),
            Inst::SymbolAddress(symbol) => self.symbol_address(symbol),
            _ => {
                let address = self
                    .frame_address(value)
                    .expect("an operand is defined before its use");
                self.pointer(address)
            }
        }
    }

    fn constant(&mut self, ty: Type, bits: u64) -> clif::Value {
        match ty {
            Type::I8 | Type::I16 | Type::F16 | Type::I32 | Type::I64 => self
                .builder
                .ins()
                .iconst(clif_type(ty), (bits & all_ones(ty)) as i64),
            Type::F32 => self.builder.ins().f32const(Ieee32::with_bits(bits as u32)),
            Type::F64 => self.builder.ins().f64const(Ieee64::with_bits(bits)),
            _ => {
                let size = ty.lane().size() as usize;
                let lanes = self
                    .builder
                    .func
                    .dfg
                    .constants
                    .insert(bits.to_le_bytes()[..size].repeat(16 / size).into());
                self.builder.ins().vconst(clif_type(ty), lanes)
            }
        }
    }

    fn symbol_address(&mut self, symbol: Ref) -> clif::Value {
        if self.body.references[symbol.index()] == Reference::ThreadLocal {
            return self.thread_local_address(symbol);
        }
        let global = *self.symbols[symbol.index()].get_or_insert_with(|| {
            let name = Name::Address(symbol).declare(self.builder.func);
            let data = clif::GlobalValueData::Symbol {
                name,
                offset: 0.into(),
                colocated: true,
                tls: false,
            };
            self.builder.create_global_value(data)
        });
        self.builder.ins().symbol_value(types::I64, global)
    }

    fn type_of(&self, value: clif::Value) -> clif::Type {
        self.builder.func.dfg.value_type(value)
    }
}

fn clif_type(ty: Type) -> clif::Type {
    match ty {
        Type::I8 => types::I8,
        Type::I16 | Type::F16 => types::I16,
        Type::I32 => types::I32,
        Type::I64 => types::I64,
        Type::F32 => types::F32,
        Type::F64 => types::F64,
        Type::I8x16 => types::I8X16,
        Type::I16x8 => types::I16X8,
        Type::I32x4 => types::I32X4,
        Type::I64x2 => types::I64X2,
        Type::F32x4 => types::F32X4,
        Type::F64x2 => types::F64X2,
    }
}

/// The bits of -1 in an integer type.
fn all_ones(ty: Type) -> u64 {
    u64::MAX >> (64 - 8 * ty.size())
}
