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
use super::memory::Address;
use super::passing::{is_signature_of, layout, signature};
use crate::code::Code;
use crate::error::BodyError;
use crate::target::convention::{ArgumentLocation, Convention, Passing, Piece, STACK_ALIGN};
use crate::target::thread_local;

/// Every stub adds a signature, so a search through all would take quadratic time.
const MAX_SEARCHED_SIGNATURES: usize = 32;

impl<'a> Translator<'a> {
    /// Gives the result if it is a scalar.
    pub(super) fn call(&mut self, call: &'a Call) -> Option<clif::Value> {
        if let Callee::Primitive(primitive) = call.callee {
            return Some(self.primitive(primitive, self.body.arguments_of(call)));
        }
        let convention = (self.target.convention)(&call.signature);
        let inst = self.make_call(call, &convention);
        self.receive(inst, call, &convention)
    }

    /// The call at `index`, if it is that of `ret f()` with an aggregate that travels in registers.
    ///
    /// A local would be named anew for the `ret`, so it keeps its place where a debugger looks.
    pub(super) fn call_whose_result_is_returned(&self, index: usize) -> Option<&'a Call> {
        let [Inst::Call(call), Inst::Return(Some(returned)), ..] = self.body.insts[index..] else {
            return None;
        };
        let call = &self.body.calls[call.index()];
        let is_passed_on = call.result == Some(returned)
            && matches!(self.body.insts[returned.index()], Inst::SlotAddress(..))
            && !self.convention.returns_in_memory()
            && call.signature.result == self.body.signature.result;
        is_passed_on.then_some(call)
    }

    /// Leaves the result in the registers in which it came. The `ret` follows the call at `index`.
    pub(super) fn call_and_return(&mut self, call: &'a Call, index: usize) {
        self.builder.set_srcloc(clif::SourceLoc::new(index as u32));
        let inst = self.make_call(call, &(self.target.convention)(&call.signature));
        let results: SmallVec<[clif::Value; 4]> = self.builder.inst_results(inst).into();

        (self.builder).set_srcloc(clif::SourceLoc::new(index as u32 + 1));
        self.builder.ins().return_(&results);
    }

    fn make_call(&mut self, call: &'a Call, convention: &Convention) -> clif::Inst {
        // The outgoing area holds the stack arguments, then the callee's address if a stub makes
        // the call, then the copies that are passed by reference.
        let mut used = 0;
        let stack_arguments = SlotLayout {
            size: convention.arguments.stack_size,
            align: STACK_ALIGN,
        };
        let stack = self.outgoing(&mut used, stack_arguments);
        let through_stub = match self.target.machine.call_stub {
            Some(make_stub) if may_need_stub(self.body, call) => {
                let callee = self.outgoing(&mut used, SlotLayout { size: 8, align: 8 });
                Some((make_stub, callee))
            }
            _ => None,
        };

        let arguments = self.pass_arguments(call, convention, stack, &mut used);
        self.forwarding.forget();

        let function = match (call.callee, through_stub) {
            (Callee::Primitive(_), _) => unreachable!("a primitive is no call"),
            (Callee::System(call), _) => {
                let code = self.target.machine.assembler.system_call(call);
                self.stub(code, signature(convention))
            }
            (Callee::Direct(symbol), None) => self.callee(symbol, &call.signature, convention),
            (Callee::Indirect(pointer), None) => {
                let signature = self.signature(convention);
                let pointer = self.value(pointer);
                return self
                    .builder
                    .ins()
                    .call_indirect(signature, pointer, &arguments);
            }
            (callee, Some((make_stub, callee_address))) => {
                let pointer = match callee {
                    Callee::Direct(symbol) => self.symbol_address(symbol),
                    Callee::Indirect(pointer) => self.value(pointer),
                    Callee::System(_) | Callee::Primitive(_) => unreachable!("matched above"),
                };
                self.store(pointer, callee_address, 0);
                let code = Code {
                    bytes: make_stub(convention),
                    ..Code::default()
                };
                self.stub(code, signature(convention))
            }
        };
        self.builder.ins().call(function, &arguments)
    }

    /// Stores the arguments that travel in memory, and gives the values of the argument registers.
    fn pass_arguments(
        &mut self,
        call: &Call,
        convention: &Convention,
        stack: Address,
        used: &mut u32,
    ) -> SmallVec<[clif::Value; 8]> {
        let mut registers = smallvec![None; convention.arguments.registers.len()];
        if let Some(Param::Aggregate(shape)) = &call.signature.result
            && convention.returns_in_memory()
        {
            // The callee needs somewhere to write even a result that nobody wants.
            let address = match call.result {
                Some(result) => self.address(result),
                None => self.outgoing(used, layout(shape)),
            };
            registers[0] = Some(self.pointer(address));
        }

        let params = call.signature.params.iter().zip(&convention.params);
        for (&argument, (param, passing)) in self.body.arguments_of(call).iter().zip(params) {
            match (param, passing) {
                (_, Passing::Pieces(pieces)) => self.send(argument, param, pieces, &mut registers),
                (Param::Aggregate(shape), &Passing::Stack(offset)) => {
                    let from = self.address(argument);
                    self.copy_apart(stack.plus(offset), from, shape.size);
                }
                (Param::Aggregate(shape), &Passing::Reference(location)) => {
                    let copy = self.outgoing(used, layout(shape));
                    let pointer = self.pointer(copy);
                    self.put(pointer, location, &mut registers);
                    let from = self.address(argument);
                    self.copy_apart(copy, from, shape.size);
                }
                (Param::Scalar { .. }, _) => unreachable!("a scalar is one piece"),
            }
        }
        self.fill(registers, &convention.arguments)
    }

    /// Calls the block as a stub, with the address from which it finds its locals.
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

    /// The address of the running thread's copy of a variable.
    pub(super) fn thread_local_address(&mut self, variable: Ref) -> clif::Value {
        let code = thread_local::address_stub(self.target.instruction_set, variable);
        let mut signature = clif::Signature::new(CallConv::SystemV);
        signature.returns.push(AbiParam::new(clif::types::I64));

        let stub = self.stub(code, signature);
        let call = self.builder.ins().call(stub, &[]);
        self.builder.inst_results(call)[0]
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
        let carried = |piece: Piece| match piece.location {
            ArgumentLocation::Register(index) => results[usize::from(index)],
            ArgumentLocation::Stack(_) => unreachable!("a result in pieces is in registers"),
        };
        if let Some(Param::Scalar { ty, .. }) = call.signature.result {
            return Some(self.unwrap_scalar(carried(pieces[0]), pieces[0].carrier, ty));
        }

        let address = self.address(call.result?);
        for &piece in pieces {
            self.store_piece(carried(piece), address, piece);
        }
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
                let signature = self.signature(convention);
                let function = self.import(Name::Call(symbol), signature);
                self.callees[symbol.index()] = Some((function, wanted));
                function
            }
        }
    }

    /// Each use has a stub of its own, so that a fault inside one has the line of that use.
    fn stub(&mut self, code: Code, signature: clif::Signature) -> clif::FuncRef {
        let stub = self.output.stubs.push((self.builder.srcloc().bits(), code));
        let signature = self.builder.import_signature(signature);
        self.import(Name::Stub(stub), signature)
    }

    /// Most callees use the same few registers, and Cranelift lays out each signature anew.
    fn signature(&mut self, convention: &Convention) -> clif::SigRef {
        let known = self.builder.func.dfg.signatures.iter();
        let mut known = known.take(MAX_SEARCHED_SIGNATURES);
        match known.find(|(_, known)| is_signature_of(known, convention)) {
            Some((known, _)) => known,
            None => self.builder.import_signature(signature(convention)),
        }
    }

    fn import(&mut self, name: Name, signature: clif::SigRef) -> clif::FuncRef {
        let name = name.declare(self.builder.func);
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

/// Whether the call is variadic, or gives C an argument aligned beyond the stack. A Mach callee
/// aligns its own copy of such an argument.
fn may_need_stub(body: &Body, call: &Call) -> bool {
    let is_own = match call.callee {
        Callee::Direct(symbol) => matches!(
            body.references[symbol.index()],
            Reference::Defined | Reference::Cold
        ),
        Callee::Indirect(_) | Callee::System(_) | Callee::Primitive(_) => false,
    };
    let is_overaligned =
        |param: &Param| matches!(param, Param::Aggregate(shape) if shape.align > STACK_ALIGN);
    call.signature.fixed_params.is_some()
        || !is_own && call.signature.params.iter().any(is_overaligned)
}
