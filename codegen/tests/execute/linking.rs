//! The in-process linker and the symbolizer.

use std::os::unix::process::ExitStatusExt;
use std::sync::Arc;

use mach_codegen::{ErrorKind, LinkOptions, Symbolizer, Unit};
use mach_lower::ir::{
    Callee, Data, DataPointer, Definition, FileId, Import, InlinedCall, Loc, Program, Reference,
    Signature, SourceFile, SymbolId, Type,
};

use crate::{address_of, configs, define, empty_program, finish_main, main_builder};

const SIGSEGV: i32 = 11;

fn at(offset: u32) -> Loc {
    Loc {
        file: FileId(0),
        offset,
    }
}

/// `main` stores 42 through a constant pointer to zeroed data and returns what it then reads there.
/// With `scribble` it also writes to the constant.
fn pointer_program(scribble: bool) -> Program {
    let mut program = empty_program();
    let zeroed = Data {
        size: 1 << 24,
        align: 1 << 16,
        writable: true,
        ..Data::default()
    };
    let target = define(&mut program, "zeroed", Definition::Data(zeroed));
    let pointers = vec![DataPointer {
        offset: 8,
        target,
        addend: 5000,
    }];
    let constant = define(
        &mut program,
        "constant",
        Definition::Data(Data {
            size: 16,
            align: 8,
            pointers,
            ..Data::default()
        }),
    );
    let mut code = main_builder();
    let constant = address_of(&mut code, constant, Reference::Imported);
    let pointer = code.load(Type::ADDRESS, constant, 8);
    let answer = code.constant(Type::I64, 42);
    code.store(answer, pointer, 0);
    if scribble {
        code.store(answer, constant, 0);
    }
    let zeroed = address_of(&mut code, target, Reference::Defined);
    let status = code.load(Type::I64, zeroed, 5000);
    let main = finish_main(&mut program, code, status);
    program.symbols[main.index()].section = Some(".hot".into());
    program
}

#[test]
fn constants_hold_addresses_and_are_read_only() {
    for (config, pie) in configs()
        .into_iter()
        .flat_map(|config| [(config, false), (config, true)])
    {
        let options = LinkOptions {
            pie,
            inputs: Vec::new(),
        };
        assert_eq!(
            config.run(&pointer_program(false), &options).status.code(),
            Some(42),
            "{config}, {pie}"
        );
        assert_eq!(
            config.run(&pointer_program(true), &options).status.signal(),
            Some(SIGSEGV),
            "{config}, {pie}"
        );
    }
}

/// `main` calls `callee` on line 3, in code inlined from `inner` on line 2.
fn calling_program(callee: Definition) -> (Program, SymbolId) {
    let mut program = empty_program();
    program.files.push(SourceFile {
        path: "/src/main.mach".into(),
        line_starts: [0, 10, 20].into(),
    });
    program.modules[0].file = Some(FileId(0));
    let (callee, mut code) = (define(&mut program, "callee", callee), main_builder());
    let callee = Callee::Direct(code.reference(callee, Reference::Imported));
    code.loc = at(24);
    let status = code.call(
        callee,
        Arc::new(Signature::scalar(&[], Some(Type::I64))),
        &[],
        None,
    );
    code.loc = at(1);
    let main = finish_main(&mut program, code, status);
    let Definition::Function(function) = &mut program.symbols[main.index()].definition else {
        unreachable!()
    };
    function.inlined.push(InlinedCall {
        insts: status.0..status.0 + 1,
        callee: "inner".into(),
        call_site: at(12),
    });
    (program, main)
}

fn empty_function() -> Definition {
    Definition::Function(Box::new(main_builder().finish()))
}

#[test]
fn an_undefined_symbol_is_reported_at_its_use() {
    let (program, _) = calling_program(Definition::Import(Import {
        is_function: true,
        library: None,
    }));
    for config in configs() {
        let errors = config
            .unit(&program, &config.compile(&program))
            .executable(&LinkOptions::default())
            .unwrap_err();
        let errors: Vec<_> = errors
            .iter()
            .map(|error| (error.kind, &*error.message, error.loc))
            .collect();
        assert_eq!(
            errors,
            [(
                ErrorKind::UndefinedSymbol,
                "undefined symbol `callee`",
                at(24)
            )]
        );
    }
}

#[test]
fn an_address_gives_inlined_frames() {
    let (program, main) = calling_program(empty_function());
    for config in configs() {
        let code = config.compile(&program);
        let unit = config.unit(&program, &code);
        let symbolizer = Symbolizer::new(unit, &unit.executable(&LinkOptions::default()).unwrap());
        let call = symbolizer.address_of("main").unwrap()
            + u64::from(code[main.index()].relocations[0].offset);
        let frames = symbolizer.frames(call);
        let frames: Vec<_> = frames
            .iter()
            .map(|frame| (&*frame.function, frame.position.as_ref().unwrap().line))
            .collect();
        assert_eq!(frames, [("inner", 3), ("main", 2)], "{config}");
        assert_eq!(symbolizer.frames(8), []);
    }
}

#[test]
fn output_is_the_same_for_any_number_of_threads() {
    let (mut program, main) = calling_program(empty_function());
    for index in 0..1000 {
        let copy = program.symbol(main).definition.clone();
        define(&mut program, &format!("copy{index}"), copy);
    }
    let config = configs()[0];
    let build = |threads| {
        rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap()
            .install(|| {
                let code = config.compile(&program);
                let unit = Unit {
                    debug_info: true,
                    ..config.unit(&program, &code)
                };
                (
                    unit.executable(&LinkOptions {
                        pie: true,
                        inputs: Vec::new(),
                    })
                    .unwrap(),
                    unit.archive(&[]).unwrap(),
                )
            })
    };
    assert!(build(1) == build(4));
}
