//! Copies, slots and faults.

use std::os::unix::process::ExitStatusExt;

use mach_codegen::LinkOptions;
use mach_lower::ir::{Data, Definition, Inst, Reference, Type};

use crate::{
    address_of, configs, define, empty_program, finish_main, main_builder, plus, slot_address,
    write_out,
};

const SIGSEGV: i32 = 11;

#[test]
fn copy_and_zero_touch_exactly_their_bytes() {
    const ROOM: u32 = 1100;
    let sizes = [
        0, 1, 3, 7, 8, 15, 16, 17, 31, 63, 64, 65, 127, 128, 129, 192, 255, 1024, 1087,
    ];
    let pattern: Vec<u8> = (0..ROOM).map(|index| (index % 251 + 1) as u8).collect();
    let mut program = empty_program();
    let data = Data {
        bytes: pattern.clone(),
        size: ROOM.into(),
        align: 1,
        ..Data::default()
    };
    let data = define(&mut program, "pattern", Definition::Data(data));
    let mut code = main_builder();
    let from = address_of(&mut code, data, Reference::Defined);
    let buffer = slot_address(&mut code, ROOM, 1);
    let (to, mut expected) = (plus(&mut code, buffer, 3), Vec::new());
    for size in sizes {
        for (inst, bytes) in [
            (Inst::Copy { to, from, size }, &pattern[..]),
            (Inst::Zero { to, size }, &[0; ROOM as usize]),
        ] {
            code.push(Inst::Copy {
                to: buffer,
                from,
                size: ROOM,
            });
            code.push(inst);
            write_out(&mut code, buffer, ROOM);
            expected.extend(
                [
                    &pattern[..3],
                    &bytes[..size as usize],
                    &pattern[3 + size as usize..],
                ]
                .concat(),
            );
        }
    }
    let zero = code.constant(Type::I64, 0);
    finish_main(&mut program, code, zero);
    for config in configs() {
        assert!(
            config.run(&program, &LinkOptions::default()).stdout == expected,
            "{config}"
        );
    }
}

#[test]
fn slots_are_aligned_and_apart() {
    let aligns = [1, 64, 16, 4096, 8, 32];
    for config in configs() {
        let rows = config.evaluate(&[[0, 0]], |code, _| {
            aligns
                .iter()
                .map(|&align| slot_address(code, 40, align))
                .collect()
        });
        let mut addresses = rows.unwrap().remove(0);
        assert!(
            addresses
                .iter()
                .zip(aligns)
                .all(|(address, align)| address % u128::from(align) == 0),
            "{config}"
        );
        addresses.sort_unstable();
        assert!(
            addresses.windows(2).all(|pair| pair[1] - pair[0] >= 40),
            "{config}"
        );
    }
}

#[test]
fn an_unused_load_still_faults() {
    for config in configs() {
        let died = config.evaluate(&[[0, 0]], |code, row| {
            let null = code.load(Type::ADDRESS, row, 0);
            code.load(Type::I32, null, 8);
            vec![null]
        });
        assert_eq!(died.unwrap_err().status.signal(), Some(SIGSEGV), "{config}");
    }
}

#[test]
fn a_huge_frame_is_an_error() {
    let (mut program, mut code) = (empty_program(), main_builder());
    let address = slot_address(&mut code, u32::MAX, 64);
    finish_main(&mut program, code, address);
    for config in configs() {
        let error = config.try_compile(&program).unwrap_err();
        assert_eq!(
            error.message,
            "cannot compile `main`: its locals and arguments take over 1 GiB of stack"
        );
    }
}
