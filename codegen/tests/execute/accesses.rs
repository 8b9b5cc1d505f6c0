//! Every load and store of the IR reaches the machine code, and frames stay small.

use std::os::unix::process::ExitStatusExt;
use std::sync::Arc;

use mach_codegen::{Backend, LinkOptions, Optimization, TARGETS, Target};
use mach_lower::ir::{
    BinaryOp, Builder, Callee, Data, Definition, Inst, Reference, Signature, SymbolId, SystemCall,
    Type, Value,
};

use crate::{
    address_of, configs, define, empty_program, finish_main, main_builder, plus, slot_address,
    write_out,
};

const SIGSEGV: i32 = 11;

/// The kinds of memory that something else could reach.
#[derive(Clone, Copy, Debug)]
enum Memory {
    Pointer,
    Global,
    EscapedSlot,
}

/// Compiles a function around `build`, which is given an address and a number and returns some of
/// its instructions. Checks that each of those has machine code of its own.
fn assert_kept(build: impl Fn(&mut Builder, Value, Value) -> Vec<Value>) {
    let kinds = [Memory::Pointer, Memory::Global, Memory::EscapedSlot];
    for (target, memory) in TARGETS.iter().flat_map(|it| kinds.map(|kind| (it, kind))) {
        let mut code = Builder::new(Arc::new(Signature::scalar(&[Type::I64; 2], None)));
        let pointer = code.push(Inst::Param(Type::I64, 0));
        let number = code.push(Inst::Param(Type::I64, 1));
        let address = match memory {
            Memory::Pointer => pointer,
            Memory::Global => address_of(&mut code, SymbolId(0), Reference::Defined),
            Memory::EscapedSlot => {
                let slot = slot_address(&mut code, 16, 8);
                code.store(slot, pointer, 0);
                slot
            }
        };
        let accesses = build(&mut code, address, number);
        code.push(Inst::Return(None));

        let backend = Backend::verifying(target, Optimization::Speed);
        let compiled = backend.compile(&code.finish().body).unwrap();
        for access in accesses {
            let has_code = compiled.positions.iter().any(|(_, inst)| inst == access.0);
            assert!(has_code, "{}, {memory:?}: {access:?} is gone", target.isa);
        }
    }
}

fn store(code: &mut Builder, value: Value, address: Value) -> Value {
    code.push(Inst::Store {
        value,
        address,
        offset: 0,
    })
}

#[test]
fn a_store_of_what_was_just_loaded_is_kept() {
    assert_kept(|code, address, _| {
        let loaded = code.load(Type::I64, address, 0);
        vec![loaded, store(code, loaded, address)]
    });
}

#[test]
fn overwritten_and_repeated_stores_are_kept() {
    assert_kept(|code, address, number| {
        let zero = code.constant(Type::I64, 0);
        let values = [number, zero, zero];
        values.map(|value| store(code, value, address)).into()
    });
}

#[test]
fn repeated_clears_and_copies_onto_themselves_are_kept() {
    assert_kept(|code, to, _| {
        let clear = Inst::Zero { to, size: 8 };
        let copy = Inst::Copy {
            to,
            from: to,
            size: 8,
        };
        [clear, clear, copy].map(|inst| code.push(inst)).into()
    });
}

#[test]
fn a_loop_reads_again_what_was_read_before_it() {
    assert_kept(|code, address, number| {
        let [again, done] = [(); 2].map(|()| code.block());
        let first = code.load(Type::I64, address, 0);
        code.branch(first, done, again);

        code.start(again);
        let next = code.load(Type::I64, address, 0);
        code.branch(next, done, again);
        code.start(done);
        store(code, number, address);
        vec![next]
    });
}

/// The kernel's answer, where the tests above ask the compiler's own table of positions.
#[test]
fn a_store_that_changes_nothing_faults_on_a_constant() {
    let mut program = empty_program();
    let constant = Data {
        bytes: vec![1; 8],
        size: 8,
        align: 8,
        ..Data::default()
    };
    let constant = define(&mut program, "constant", Definition::Data(constant));
    let mut code = main_builder();
    let address = address_of(&mut code, constant, Reference::Defined);
    let loaded = code.load(Type::I64, address, 0);
    code.store(loaded, address, 0);
    finish_main(&mut program, code, loaded);

    for config in configs() {
        let status = config.run(&program, &LinkOptions::default()).status;
        assert_eq!(status.signal(), Some(SIGSEGV), "{config}");
    }
}

#[test]
fn a_copy_is_right_for_any_overlap() {
    const ROOM: u32 = 700;
    const SOURCE: usize = 150;
    let pattern: Vec<u8> = (0..ROOM).map(|index| (index % 251) as u8).collect();
    let mut program = empty_program();
    let data = Data {
        bytes: pattern.clone(),
        size: ROOM.into(),
        align: 1,
        ..Data::default()
    };
    let data = define(&mut program, "pattern", Definition::Data(data));

    let mut code = main_builder();
    let original = address_of(&mut code, data, Reference::Defined);
    let slot = code.slot(ROOM, 1);
    let buffer = code.push(Inst::SlotAddress(slot, 0));
    let mut expected = Vec::new();
    for size in [3, 24, 64, 65, 128, 129, 256, 383] {
        for target in [0, 133, 149, 150, 151, 158, 214, 300] {
            code.push(Inst::Copy {
                to: buffer,
                from: original,
                size: ROOM,
            });
            // Both ways to name an address: as a part of a slot, and by arithmetic.
            let to = code.push(Inst::SlotAddress(slot, target));
            let from = if target % 2 == 0 {
                code.push(Inst::SlotAddress(slot, SOURCE as u32))
            } else {
                plus(&mut code, buffer, SOURCE as u64)
            };
            code.push(Inst::Copy { to, from, size });
            write_out(&mut code, buffer, ROOM);

            let mut moved = pattern.clone();
            moved.copy_within(SOURCE..SOURCE + size as usize, target as usize);
            expected.extend(moved);
        }
    }
    let zero = code.constant(Type::I64, 0);
    finish_main(&mut program, code, zero);

    for config in configs() {
        let output = config.run(&program, &LinkOptions::default());
        assert!(output.stdout == expected, "{config}");
    }
}

/// The size of the frame of a function that makes `calls` calls, each with a value live across it.
fn unoptimized_frame_size(target: &'static Target, calls: u32) -> i32 {
    let mut code = main_builder();
    let signature = Arc::new(Signature::scalar(&[], Some(Type::I64)));
    let lowest = slot_address(&mut code, 8, 8);
    let mut sum = code.load(Type::I64, lowest, 0);
    for _ in 0..calls {
        let callee = Callee::System(SystemCall::Getpid);
        let result = code.call(callee, signature.clone(), &[], None);
        sum = code.binary(BinaryOp::Add, sum, result);
    }
    code.push(Inst::Return(Some(sum)));

    // Cranelift puts slots below spilled values, so the slot's offset tells the frame's size.
    let backend = Backend::verifying(target, Optimization::None);
    let compiled = backend.compile(&code.finish().body).unwrap();
    -compiled.frame.unwrap().slots[0].unwrap()
}

#[test]
fn an_unoptimized_frame_does_not_grow_with_the_function() {
    for target in TARGETS {
        for calls in [10, 100, 1000] {
            let size = unoptimized_frame_size(target, calls);
            assert!(size <= 300, "{}: {size} bytes for {calls}", target.isa);
        }
    }
}

/// So many values across so many blocks are kept in the frame.
#[test]
fn values_keep_their_bits_through_a_huge_function() {
    const COUNT: u64 = 3000;
    for config in configs() {
        let rows = config.evaluate(&[[5, 0]], |code, row| {
            let mut values = Vec::new();
            for addend in 0..COUNT {
                let loaded = code.load(Type::I64, row, 0);
                values.push(plus(code, loaded, addend));
                let next = code.block();
                code.start(next);
            }
            let add = |sum, value| code.binary(BinaryOp::Add, sum, value);
            Vec::from_iter(values.into_iter().reduce(add))
        });
        let sum = 5 * COUNT + COUNT * (COUNT - 1) / 2;
        assert_eq!(rows.unwrap(), [[u128::from(sum)]], "{config}");
    }
}
