//! Builds programs in IR and runs them, for every target and optimization.

mod accesses;
mod arithmetic;
mod linking;
mod memory;

use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::process::{Command, Output};
use std::sync::{Arc, Mutex};

use mach_codegen::{Backend, Code, LinkOptions, Optimization, TARGETS, Target, Unit};
use mach_lower::ir::{
    BinaryOp, Builder, Callee, Comparison, Data, Definition, Inst, Linkage, Loc, Module, ModuleId,
    Program, Reference, Signature, Symbol, SymbolId, SystemCall, Type, Value,
};

#[derive(Clone, Copy)]
struct Config {
    target: &'static Target,
    optimization: Optimization,
}

/// The usual ABI of each instruction set that can run here.
fn configs() -> Vec<Config> {
    let usual =
        |target: &&Target| Target::find(target.isa, target.os, None).unwrap().abi == target.abi;
    let targets = TARGETS
        .iter()
        .filter(usual)
        .filter(|target| target.is_native() || has_emulator(target));
    targets
        .flat_map(|target| {
            [Optimization::None, Optimization::Speed].map(|optimization| Config {
                target,
                optimization,
            })
        })
        .collect()
}

fn has_emulator(target: &Target) -> bool {
    let emulator = format!("qemu-{}", target.isa);
    let found = std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default())
        .any(|it| it.join(&emulator).is_file());
    if !found {
        let in_ci = std::env::var_os("CI").is_some();
        assert!(
            !in_ci,
            "`{emulator}` is not installed, and CI skips nothing"
        );

        // The test harness would capture `eprintln!`.
        let note = format!("skipped {}: `{emulator}` is not installed\n", target.isa);
        std::io::stderr().write_all(note.as_bytes()).unwrap();
    }
    found
}

impl Config {
    fn compile(self, program: &Program) -> Vec<Code> {
        self.try_compile(program).unwrap()
    }

    fn try_compile(self, program: &Program) -> Result<Vec<Code>, mach_codegen::Error> {
        let backend = Backend::verifying(self.target, self.optimization);
        let compile = |symbol: &Symbol| match &symbol.definition {
            Definition::Function(function) => backend
                .compile(&function.body)
                .map_err(|error| error.locate(symbol)),
            _ => Ok(Code::default()),
        };
        program.symbols.iter().map(compile).collect()
    }

    fn unit<'a>(self, program: &'a Program, code: &'a [Code]) -> Unit<'a> {
        Unit {
            target: self.target,
            program,
            code,
            debug_info: false,
        }
    }

    fn run(self, program: &Program, options: &LinkOptions) -> Output {
        // A process that another thread starts meanwhile would hold the file open for writing.
        static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());
        let executable = self
            .unit(program, &self.compile(program))
            .executable(options)
            .unwrap();
        let _guard = ONE_AT_A_TIME.lock();
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("program");
        std::fs::write(&path, executable).unwrap();
        std::fs::set_permissions(&path, std::fs::Permissions::from_mode(0o755)).unwrap();
        let mut command = Command::new(if self.target.is_native() {
            path.clone()
        } else {
            format!("qemu-{}", self.target.isa).into()
        });
        command
            .arg(&path)
            .current_dir(folder.path())
            .output()
            .unwrap()
    }

    /// Runs `compute` on the address of each row. Gives the bits of its values for each row, or how
    /// the program died.
    fn evaluate(
        self,
        rows: &[[u128; 2]],
        compute: impl FnOnce(&mut Builder, Value) -> Vec<Value>,
    ) -> Result<Vec<Vec<u128>>, Output> {
        let mut program = empty_program();
        let bytes: Vec<u8> = rows
            .as_flattened()
            .iter()
            .flat_map(|bits| bits.to_le_bytes())
            .collect();
        let size = bytes.len() as u64;
        let table = define(
            &mut program,
            "rows",
            Definition::Data(Data {
                bytes,
                size,
                align: 1,
                ..Data::default()
            }),
        );
        let mut code = main_builder();
        let cursor = code.var(Type::ADDRESS);
        let first = address_of(&mut code, table, Reference::Defined);
        let [next_row, done] = [(); 2].map(|()| code.block());
        code.set(cursor, first);
        code.start(next_row);
        let row = code.get(cursor);
        let values = compute(&mut code, row);
        let output_size = 16 * values.len() as u32;
        let output = slot_address(&mut code, output_size, 16);
        code.push(Inst::Zero {
            to: output,
            size: output_size,
        });
        (0..)
            .step_by(16)
            .zip(&values)
            .for_each(|(offset, &value)| code.store(value, output, offset));
        write_out(&mut code, output, output_size);
        let [next, end] =
            [(row, 32), (first, size)].map(|(base, bytes)| plus(&mut code, base, bytes));
        code.set(cursor, next);
        let more = code.compare(Comparison::Below, next, end);
        code.branch(more, next_row, done);
        code.start(done);
        let zero = code.constant(Type::I64, 0);
        finish_main(&mut program, code, zero);

        let output = self.run(&program, &LinkOptions::default());
        let cells: Vec<u128> = output
            .stdout
            .as_chunks()
            .0
            .iter()
            .map(|&cell| u128::from_le_bytes(cell))
            .collect();
        if output.status.success() {
            Ok(cells.chunks(values.len()).map(<[_]>::to_vec).collect())
        } else {
            Err(output)
        }
    }
}

impl std::fmt::Display for Config {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(
            formatter,
            "{} with {:?}",
            self.target.isa, self.optimization
        )
    }
}

fn empty_program() -> Program {
    Program {
        modules: vec![Module {
            name: "test".into(),
            file: None,
        }],
        ..Program::default()
    }
}

fn define(program: &mut Program, name: &str, definition: Definition) -> SymbolId {
    let (name, module) = (name.into(), ModuleId(0));
    program.add(Symbol {
        name,
        module,
        linkage: Linkage::Exported,
        section: None,
        loc: Loc::NONE,
        definition,
    })
}

fn main_builder() -> Builder {
    Builder::new(Arc::new(Signature::scalar(&[], Some(Type::I64))))
}

fn finish_main(program: &mut Program, mut code: Builder, status: Value) -> SymbolId {
    code.push(Inst::Return(Some(status)));
    define(
        program,
        "main",
        Definition::Function(Box::new(code.finish())),
    )
}

fn address_of(code: &mut Builder, symbol: SymbolId, reference: Reference) -> Value {
    let reference = code.reference(symbol, reference);
    code.push(Inst::SymbolAddress(reference))
}

fn slot_address(code: &mut Builder, size: u32, align: u32) -> Value {
    let slot = code.slot(size, align);
    code.push(Inst::SlotAddress(slot, 0))
}

fn plus(code: &mut Builder, address: Value, bytes: u64) -> Value {
    let bytes = code.constant(Type::I64, bytes);
    code.binary(BinaryOp::Add, address, bytes)
}

fn write_out(code: &mut Builder, address: Value, size: u32) {
    let arguments = [
        code.constant(Type::I64, 1),
        address,
        code.constant(Type::I64, size.into()),
    ];
    let signature = Arc::new(Signature::scalar(&[Type::I64; 3], Some(Type::I64)));
    code.call(
        Callee::System(SystemCall::Write),
        signature,
        &arguments,
        None,
    );
}
