//! Inline assembly for RV64GC. Every instruction takes its four-byte form.

mod encode;
mod extensions;
mod locals;
mod operands;
mod problems;
mod table;
#[cfg(test)]
mod tests;

use std::sync::LazyLock;

use crate::asm::exits::Exits;
use crate::asm::forms::{Row, Table};
use crate::asm::isa::{Assembler, RegisterRoles, Step};
use crate::asm::operand::{Operand, Registers, VECTOR, range, set};
use crate::asm::statement::Instruction;
use crate::asm::system_calls::generic_number;

const RA: u8 = 1;
const SP: u8 = 2;
const T1: u8 = 6;

/// `s0` to `s11`, and likewise `fs0` to `fs11`.
const SAVED: Registers = range(8, 9) | range(18, 27);
const PRESERVED: Registers = set(&[RA]) | SAVED | SAVED << VECTOR;

const BASIC_ROWS: &[&[Row]] = &[table::INTEGER, table::CONTROL, table::SYSTEM, table::FLOAT];
const EXTENDED_ROWS: &[&[Row]] = &[extensions::ROWS];

pub(super) static ASSEMBLER: Assembler = Assembler {
    name: "riscv64",
    basic_table: LazyLock::new(|| Table::new(BASIC_ROWS)),
    extended_table: LazyLock::new(|| Table::new(&[BASIC_ROWS, EXTENDED_ROWS].concat())),
    catalog: None,
    native_extension: extensions::native_extension,
    is_consistent: |_| true,
    prefixes: &[],
    word_size: 4,
    instruction_unit: 4,
    shortest_instruction: 2,
    register: operands::register,
    register_name: operands::register_name,
    operand: operands::operand,
    accepts: operands::accepts,
    explain: problems::explain,
    encode: encode::encode,
    stack_change,
    views: locals::views,
    transfer: locals::transfer,
    convention: RegisterRoles {
        stack_pointer: SP,
        frame_pointer: 8,
        link_register: Some(RA),
        preserved: PRESERVED,
        spare: &[
            10, 31, 30, 29, 28, 7, 6, 5, 17, 16, 15, 14, 13, 12, 11, 27, 26, 25, 24, 23, 22, 21,
            20, 19, 18, 9,
        ],
        stand_in: 28,
        // Cranelift points `s0` at the frame record, and the psABI just past it.
        frame_pointer_bias: 16,
        bindings_survive_stack_moves: false,
    },
    step,
    system_call: |call| format!("li a7, {}; ecall; ret", generic_number(call)),
    // tkill(gettid(), SIGFPE). If the signal is blocked, ignored or handled, the trap after it
    // still ends the thread.
    raise_sigfpe: "li a7, 178; ecall; li a1, 8; li a7, 130; ecall; ebreak",
    start: "li s0, 0; ld a0, 0(sp); addi a1, sp, 8; call main; li a7, 94; ecall; ebreak",
    exits: EXITS,
    imitate_call: None,
    pass_stack_pointer: "mv a0, sp",
    copy_to_stack: "sub sp, sp, a2; andi sp, sp, -16; mv a0, sp; call memcpy
        li s0, 0; li ra, 0; li a0, 0",
    call: "call",
    jump: "tail",
};

const EXITS: Exits = Exits {
    instruction: "ecall",
    number_register: 17,
    numbers: [93, 94],
    // 178 is `gettid` and 172 is `getpid`.
    check: "addi a7, a7, -93; beqz a7, 1f; addi a7, a7, -1; beqz a7, 2f; addi a7, a7, 94; j 5f
        1: mv s1, a0; li s2, 93; li a7, 178; ecall; mv a1, a0; li a7, 172; ecall
        bne a0, a1, 4f; j 3f
        2: mv s1, a0; li s2, 94
        3: auipc a0, 0; mv a1, sp; mv a2, s0; mv a3, ra; call HOOK
        4: mv a0, s1; mv a7, s2
        5:",
    reporter: "mv a0, ra; mv a1, sp; mv a2, s0; li a3, 0; tail HOOK",
};

pub(super) fn probe_stack(pages: u32) -> String {
    format!(
        "li t0, {pages}; li t1, 4096
         1: sub sp, sp, t1; sd zero, 0(sp); addi t0, t0, -1; bnez t0, 1b
         mv sp, s0"
    )
}

fn step(step: Step) -> String {
    let name = operands::register_name;
    let access = |mnemonic, register: u8, offset| match register.checked_sub(VECTOR) {
        Some(number) => format!("f{mnemonic} f{number}, {offset}(sp)"),
        None => format!("{mnemonic} {}, {offset}(sp)", name(register)),
    };
    match step {
        Step::MoveStack(bytes) => format!("addi sp, sp, {bytes}"),
        Step::Save(register, offset) => access("sd", register, offset),
        Step::Restore(register, offset) => access("ld", register, offset),
        Step::Address {
            to,
            from,
            offset: offset @ ..2048,
        } => format!("addi {}, {}, {offset}", name(to), name(from)),
        Step::Address { to, from, offset } => {
            format!("li {0}, {offset}; add {0}, {0}, {1}", name(to), name(from))
        }
        Step::ZeroResult => "li a0, 0".to_owned(),
        Step::Return => "ret".to_owned(),
    }
}

fn stack_change(instruction: &Instruction) -> Option<i64> {
    match (instruction.mnemonic, &instruction.operands[..]) {
        ("addi", &[_, from, Operand::Immediate(bytes)]) if from.registers() == 1 << SP => {
            Some(bytes as i64)
        }
        _ => None,
    }
}
