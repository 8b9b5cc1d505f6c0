//! A copy of a program to which the linker adds code that runs before and after the program's own.

use std::sync::Arc;

use mach_lower::ir::{
    BinaryOp, Builder, Callee, Data, Definition, Function, Import, Inst, Linkage, Loc, Module,
    ModuleId, Param, Program, Reference, Signature, Symbol, SymbolId, Type, Value,
};

use super::MAIN;
use crate::backend::Backend;
use crate::code::Code;
use crate::optimization::Optimization;
use crate::target::Target;
use crate::unit::Unit;

/// The function that [`Amended::after_main`] puts in the place of `main`.
pub(super) const MAIN_WRAPPER: &str = "__mach.main";

pub(super) struct Amended {
    pub target: &'static Target,
    program: Program,
    code: Vec<Code>,
    debug_info: bool,
    /// Holds the added symbols. It has no source file, so a debugger steps over them.
    module: ModuleId,
}

impl Amended {
    pub fn new(unit: &Unit) -> Amended {
        let mut program = unit.program.clone();
        let module = ModuleId::new(program.modules.len());
        program.modules.push(Module {
            name: "__mach".into(),
            file: None,
        });
        Amended {
            target: unit.target,
            program,
            code: unit.code.to_vec(),
            debug_info: unit.debug_info,
            module,
        }
    }

    pub fn unit(&self) -> Unit<'_> {
        Unit {
            target: self.target,
            program: &self.program,
            code: &self.code,
            debug_info: self.debug_info,
        }
    }

    pub fn add_function(&mut self, name: &str, function: Function) -> SymbolId {
        let code = compile_own(self.target, &function);
        self.add(name, Definition::Function(Box::new(function)), code)
    }

    /// Adds code that names other symbols by name only.
    pub fn add_stub(&mut self, name: &str, code: Code) -> SymbolId {
        self.add(name, Definition::Function(Box::new(empty_function())), code)
    }

    /// The function with this name, which the link must supply if the program does not.
    pub fn import(&mut self, name: &str) -> SymbolId {
        let import = Import {
            is_function: true,
            library: None,
        };
        self.program
            .find(name)
            .unwrap_or_else(|| self.add(name, Definition::Import(import), Code::default()))
    }

    /// Makes a function do nothing.
    pub fn disable(&mut self, id: SymbolId) {
        let function = empty_function();
        self.code[id.index()] = compile_own(self.target, &function);
        self.program.symbols[id.index()].definition = Definition::Function(Box::new(function));
    }

    /// Keeps other objects from seeing a symbol, so that one of them may have the same name.
    pub fn hide(&mut self, id: SymbolId) {
        self.program.symbols[id.index()].linkage = Linkage::Internal;
    }

    /// Sends the program's calls of `main` through a function that calls `real_main`, and runs the
    /// code of `finish` when the outermost of those calls returns.
    ///
    /// This is the last chance to run anything: a program's `_start` exits by a system call.
    pub fn after_main(&mut self, real_main: &str, finish: impl FnOnce(&mut Builder)) {
        if !self.unit().names_any(&[MAIN]) {
            return;
        }

        let own_main = self.unit().definition_of(MAIN);
        let signature = match own_main.and_then(|id| self.program.function(id)) {
            Some(main) => main.body.signature.clone(),
            None => Arc::new(Signature::scalar(&[Type::I64; 3], Some(Type::I64))),
        };
        if let Some(Param::Aggregate(_)) = signature.result {
            // Such a function returns no exit status, and only shares the name.
            return;
        }

        let own_symbols = self.program.symbols.len();
        let old_main = self.program.find(MAIN);
        let real_main = self.import(real_main);
        let depth = Data {
            size: 8,
            align: 8,
            writable: true,
            ..Data::default()
        };
        let depth = self.add(
            "__mach.main.depth",
            Definition::Data(depth),
            Code::default(),
        );
        let wrapper = main_wrapper(signature, real_main, depth, finish);
        let wrapper = self.add_function(MAIN_WRAPPER, wrapper);

        let symbols = self.program.symbols[..own_symbols].iter_mut();
        for (symbol, code) in symbols.zip(&mut self.code) {
            code.rename(MAIN, MAIN_WRAPPER);
            if let Definition::Function(function) = &mut symbol.definition {
                for named in &mut function.symbols {
                    if Some(*named) == old_main {
                        *named = wrapper;
                    }
                }
            }
        }
    }

    fn add(&mut self, name: &str, definition: Definition, code: Code) -> SymbolId {
        self.code.push(code);
        self.program.add(Symbol {
            name: name.to_owned(),
            module: self.module,
            linkage: Linkage::Hidden,
            section: None,
            loc: Loc::NONE,
            definition,
        })
    }
}

/// `depth` counts the calls of `main` that have not returned, since a program may call it again.
fn main_wrapper(
    signature: Arc<Signature>,
    real_main: SymbolId,
    depth: SymbolId,
    finish: impl FnOnce(&mut Builder),
) -> Function {
    let mut code = Builder::new(signature.clone());
    let arguments: Vec<Value> = (0..)
        .zip(&signature.params)
        .map(|(index, param)| code.push(Inst::Param(param.value_type(), index)))
        .collect();

    let depth = address_of(&mut code, depth);
    let outer_calls = code.load(Type::I64, depth, 0);
    let calls = plus(&mut code, outer_calls, 1);
    code.store(calls, depth, 0);
    let callee = Callee::Direct(code.reference(real_main, Reference::Imported));
    let status = code.call(callee, signature.clone(), &arguments, None);
    code.store(outer_calls, depth, 0);

    let [outermost, done] = [(); 2].map(|()| code.block());
    code.branch(outer_calls, done, outermost);
    code.start(outermost);
    finish(&mut code);
    code.jump(done);

    code.start(done);
    code.push(Inst::Return(signature.result.is_some().then_some(status)));
    code.finish()
}

/// Compiles a function that the linker wrote.
pub(super) fn compile_own(target: &'static Target, function: &Function) -> Code {
    Backend::new(target, Optimization::None)
        .compile(&function.body)
        .expect("the linker's own functions compile")
}

pub(super) fn empty_function() -> Function {
    let mut code = Builder::<SymbolId>::new(Arc::default());
    code.push(Inst::Return(None));
    code.finish()
}

/// The address of a symbol that the program defines.
pub(super) fn address_of(code: &mut Builder, symbol: SymbolId) -> Value {
    let reference = code.reference(symbol, Reference::Defined);
    code.push(Inst::SymbolAddress(reference))
}

pub(super) fn plus(code: &mut Builder, value: Value, addend: u64) -> Value {
    let addend = code.constant(Type::I64, addend);
    code.binary(BinaryOp::Add, value, addend)
}

/// Calls a function of integers and addresses, and ignores its result.
pub(super) fn call_with(code: &mut Builder, callee: Callee, arguments: &[Value]) {
    let signature = Signature::scalar(&vec![Type::I64; arguments.len()], None);
    code.call(callee, Arc::new(signature), arguments, None);
}

/// `argc`, `argv` and `envp`, from the stack pointer that the kernel gave the process.
pub(super) fn process_arguments(code: &mut Builder, stack: Value) -> [Value; 3] {
    let argc = code.load(Type::I64, stack, 0);
    let argv = plus(code, stack, 8);

    // The environment follows the null pointer that ends `argv`.
    let eight = code.constant(Type::I64, 8);
    let size = code.binary(BinaryOp::Mul, argc, eight);
    let null = code.binary(BinaryOp::Add, argv, size);
    [argc, argv, plus(code, null, 8)]
}
