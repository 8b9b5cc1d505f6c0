//! Calls: of functions, and of the stubs that do what Cranelift has no instruction for.

use cranelift_codegen::ir::{self as clif, AbiParam, ExtFuncData, InstBuilder};
use cranelift_codegen::isa::CallConv;
use mach_lower::ir::{
    AsmBlock, Body, Call, Callee, Inst, Param, Ref, Reference, Signature, SlotLayout,
};
use smallvec::{SmallVec, smallvec};

use super::Translator;
use super::finish::Name;
use super::frame::Home;
use super::passing::{layout, signature};
use crate::code::Code;
use crate::error::BodyError;
use crate::target::convention::{Convention, Passing, Piece, Place, STACK_ALIGN};

impl<'a> Translator<'a> {
    pub(super) fn call(&mut self, call: &'a Call) -> Option<clif::Value> {
        let convention = (self.target.convention)(&call.signature);
        let mut used = 0;
        let stack = self.outgoing(
            &mut used,
            SlotLayout {
                size: convention.arguments.stack_size,
                align: STACK_ALIGN,
            },
        );
        let call_stub = self
            .target
            .machine
            .call_stub
            .filter(|_| may_need_stub(self.body, call));
        let stub_callee =
            call_stub.map(|_| self.outgoing(&mut used, SlotLayout { size: 8, align: 8 }));

        let mut registers = smallvec![None; convention.arguments.registers.len()];
        if let (Some(Param::Aggregate(shape)), true) =
            (&call.signature.result, convention.returns_in_memory())
        {
            let address = match call.result {
                Some(result) => self.address(result),
                None => self.outgoing(&mut used, layout(shape)),
            };
            registers[0] = Some(self.pointer(address));
        }
        let params = call.signature.params.iter().zip(&convention.params);
        for (&argument, (param, passing)) in self.body.arguments_of(call).iter().zip(params) {
            let Param::Aggregate(shape) = param else {
                self.send(argument, param, &[passing.only_piece()], &mut registers);
                continue;
            };
            let copy = match *passing {
                Passing::Pieces(ref pieces) => {
                    self.send(argument, param, pieces, &mut registers);
                    continue;
                }
                Passing::Stack(offset) => stack.plus(offset),
                Passing::Reference(place) => {
                    let copy = self.outgoing(&mut used, layout(shape));
                    let pointer = self.pointer(copy);
                    self.put(pointer, place, &mut registers);
                    copy
                }
            };
            let from = self.address(argument);
            self.copy_apart(copy, from, shape.size);
        }
        let arguments = self.fill(registers, &convention.arguments);
        self.forwarding.forget();

        let function = match (call.callee, call_stub.zip(stub_callee)) {
            (Callee::System(call), _) => self.stub(
                self.target.machine.assembler.system_call(call),
                signature(&convention),
            ),
            (Callee::Direct(symbol), None) => self.callee(symbol, &call.signature, &convention),
            (Callee::Indirect(pointer), None) => {
                let (signature, pointer) = (
                    self.builder.import_signature(signature(&convention)),
                    self.value(pointer),
                );
                let inst = self
                    .builder
                    .ins()
                    .call_indirect(signature, pointer, &arguments);
                return self.receive(inst, call, &convention);
            }
            (callee, Some((stub, address))) => {
                let pointer = match callee {
                    Callee::Direct(symbol) => self.symbol_address(symbol),
                    Callee::Indirect(pointer) => self.value(pointer),
                    Callee::System(_) => unreachable!("matched above"),
                };
                self.store(pointer, address, 0);
                self.stub(
                    Code {
                        bytes: stub(&convention),
                        ..Code::default()
                    },
                    signature(&convention),
                )
            }
        };
        let inst = self.builder.ins().call(function, &arguments);
        self.receive(inst, call, &convention)
    }

    pub(super) fn assembly(&mut self, block: &AsmBlock) -> Result<(), BodyError> {
        let homes: Vec<Home> = block
            .bindings
            .iter()
            .map(|binding| self.home(binding.slot))
            .collect();
        let offsets: Vec<u32> = homes.iter().map(|home| home.offset).collect();
        let stub = self
            .target
            .machine
            .assembler
            .stub(block, &offsets)
            .map_err(|errors| BodyError {
                inst: self.builder.srcloc().bits(),
                ..BodyError::first(errors)
            })?;
        let base = homes.first().map(|&home| {
            let address = self.home_address(Home { offset: 0, ..home });
            self.pointer(address)
        });
        self.call_stub(stub, base.as_slice());
        Ok(())
    }

    /// Calls a stub that takes addresses and returns nothing.
    pub(super) fn call_stub(&mut self, code: Code, arguments: &[clif::Value]) {
        let params = arguments
            .iter()
            .map(|&argument| AbiParam::new(self.type_of(argument)))
            .collect();
        let stub = self.stub(
            code,
            clif::Signature {
                params,
                returns: Vec::new(),
                call_conv: CallConv::SystemV,
            },
        );
        self.forwarding.forget();
        self.builder.ins().call(stub, arguments);
    }

    /// Returns a scalar result, or stores an aggregate that came back in registers.
    fn receive(
        &mut self,
        inst: clif::Inst,
        call: &Call,
        convention: &Convention,
    ) -> Option<clif::Value> {
        let Some(Passing::Pieces(pieces)) = &convention.result else {
            return None;
        };
        let results: SmallVec<[clif::Value; 4]> = self.builder.inst_results(inst).into();
        let carried = |piece: Piece| match piece.place {
            Place::Register(index) => results[usize::from(index)],
            Place::Stack(_) => unreachable!("a result in pieces is in registers"),
        };
        if let Some(Param::Scalar { ty, .. }) = call.signature.result {
            return Some(self.unwrap_scalar(carried(pieces[0]), pieces[0].carrier, ty));
        }
        let address = self.address(call.result?);
        pieces
            .iter()
            .for_each(|&piece| self.store_piece(carried(piece), address, piece));
        None
    }

    fn callee(
        &mut self,
        symbol: Ref,
        wanted: &'a Signature,
        convention: &Convention,
    ) -> clif::FuncRef {
        match self.callees[symbol.index()] {
            Some((function, known)) if std::ptr::eq(known, wanted) || known == wanted => function,
            _ => {
                let function = self.import(Name::Call(symbol), signature(convention));
                self.callees[symbol.index()] = Some((function, wanted));
                function
            }
        }
    }

    /// Each use has a stub of its own, so that a fault inside one has the line of that use.
    fn stub(&mut self, code: Code, signature: clif::Signature) -> clif::FuncRef {
        let stub = self.output.stubs.push((self.builder.srcloc().bits(), code));
        self.import(Name::Stub(stub), signature)
    }

    fn import(&mut self, name: Name, signature: clif::Signature) -> clif::FuncRef {
        let (name, signature) = (
            name.declare(self.builder.func),
            self.builder.import_signature(signature),
        );
        self.builder.import_function(ExtFuncData {
            name,
            signature,
            colocated: true,
            patchable: false,
        })
    }
}

/// Whether the body's code holds the address of a symbol that a shared library may define.
pub(crate) fn takes_imported_address(body: &Body) -> bool {
    let is_imported = |symbol: Ref| body.references[symbol.index()] == Reference::Imported;
    let takes_one = |inst: &Inst| match *inst {
        Inst::SymbolAddress(symbol) => is_imported(symbol),
        Inst::Call(call) => {
            let call = &body.calls[call.index()];
            matches!(call.callee, Callee::Direct(symbol) if is_imported(symbol))
                && may_need_stub(body, call)
        }
        _ => false,
    };
    body.references.contains(&Reference::Imported) && body.insts.iter().any(takes_one)
}

/// A Mach callee needs none, since it aligns its own copy of an argument.
fn may_need_stub(body: &Body, call: &Call) -> bool {
    let is_own = matches!(call.callee, Callee::Direct(symbol) if body.references[symbol.index()] == Reference::Defined);
    let is_overaligned =
        |param: &Param| matches!(param, Param::Aggregate(shape) if shape.align > STACK_ALIGN);
    call.signature.fixed_params.is_some()
        || !is_own && call.signature.params.iter().any(is_overaligned)
}
