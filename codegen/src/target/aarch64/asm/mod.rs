//! Inline assembly for AArch64.

mod encode;
mod extended;
mod locals;
mod operands;
mod problems;
mod system_registers;
mod table;
#[cfg(test)]
mod tests;

use std::sync::LazyLock;

use crate::asm::exits::Exits;
use crate::asm::forms::{Row, Table};
use crate::asm::isa::{Assembler, RegisterRoles, Step};
use crate::asm::operand::{Operand, Registers, VECTOR, range};
use crate::asm::statement::Instruction;
use crate::asm::system_calls::generic_number;

const LINK: u8 = 30;
const SP: u8 = 31;

/// Only the low halves of the vector registers among these are preserved.
const PRESERVED: Registers = range(19, LINK) | range(VECTOR + 8, VECTOR + 15);

const BASIC_ROWS: &[&[Row]] = &[table::INTEGER, table::MEMORY, table::CONTROL, table::FLOAT];
const EXTENDED_ROWS: &[&[Row]] = &[extended::SCALAR, extended::VECTOR];

pub(super) static ASSEMBLER: Assembler = Assembler {
    name: "aarch64",
    basic_table: LazyLock::new(|| Table::new(BASIC_ROWS)),
    extended_table: LazyLock::new(|| Table::new(&[BASIC_ROWS, EXTENDED_ROWS].concat())),
    catalog: None,
    native_extension: extended::native_extension,
    is_consistent: extended::is_within_register,
    prefixes: &[],
    word_size: 4,
    instruction_unit: 4,
    shortest_instruction: 4,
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
        frame_pointer: 29,
        link_register: Some(LINK),
        preserved: PRESERVED,
        spare: &[
            0, 17, 16, 15, 14, 13, 12, 11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1, 28, 27, 26, 25, 24, 23,
            22, 21, 20, 19,
        ],
        stand_in: 15,
        frame_pointer_bias: 0,
        bindings_survive_stack_moves: false,
    },
    step,
    system_call: |call| format!("mov x8, {}; svc 0; ret", generic_number(call)),
    // tkill(gettid(), SIGFPE). If the signal is blocked, ignored or handled, the trap after it
    // still ends the thread.
    raise_sigfpe: "mov x8, 178; svc 0; mov x1, 8; mov x8, 130; svc 0; brk 1",
    start: "mov x29, 0; ldr x0, [sp]; add x1, sp, 8; bl main; mov x8, 94; svc 0; brk 1",
    exits: EXITS,
    imitate_call: None,
    pass_stack_pointer: "mov x0, sp",
    copy_to_stack: "mov x0, sp; sub x0, x0, x2; lsr x0, x0, 4; lsl x0, x0, 4; mov sp, x0; bl memcpy
        mov x29, 0; mov x30, 0; mov x0, 0",
    call: "bl",
    jump: "b",
};

const EXITS: Exits = Exits {
    instruction: "svc",
    number_register: 8,
    numbers: [93, 94],
    // 178 is `gettid` and 172 is `getpid`.
    check: "sub x8, x8, 93; cbz x8, 1f; sub x8, x8, 1; cbz x8, 2f; add x8, x8, 94; b 6f
        1: mov x19, x0; mov x20, 93; mov x8, 178; svc 0; mov x1, x0; mov x8, 172; svc 0
        cmp x0, x1; b.ne 5f; b 3f
        2: mov x19, x0; mov x20, 94
        3: mov x1, sp; mov x2, x29; mov x3, x30; bl 4f
        4: mov x0, x30; bl HOOK
        5: mov x0, x19; mov x8, x20
        6:",
    reporter: "mov x0, x30; mov x1, sp; mov x2, x29; mov x3, 0; b HOOK",
};

pub(super) fn probe_stack(pages: u32) -> String {
    let (low, high) = (pages & 0xffff, pages >> 16);
    format!(
        "movz x16, {low}; movk x16, {high}, lsl 16
         1: sub sp, sp, 4096; str xzr, [sp]; sub x16, x16, 1; cbnz x16, 1b
         mov sp, x29"
    )
}

fn step(step: Step) -> String {
    let name = |register: u8| match register.checked_sub(VECTOR) {
        Some(number) => format!("d{number}"),
        None => operands::register_name(register).to_owned(),
    };
    match step {
        Step::MoveStack(bytes) => format!("add sp, sp, {bytes}"),
        Step::Save(register, offset) => format!("str {}, [sp, {offset}]", name(register)),
        Step::Restore(register, offset) => format!("ldr {}, [sp, {offset}]", name(register)),
        Step::Address {
            to,
            from,
            offset: offset @ ..4096,
        } => format!("add {}, {}, {offset}", name(to), name(from)),
        Step::Address { to, from, offset } => {
            let (to, low, high) = (name(to), offset & 0xffff, offset >> 16);
            format!(
                "movz {to}, {low}; movk {to}, {high}, lsl 16; add {to}, {}, {to}",
                name(from)
            )
        }
        Step::ZeroResult => "mov x0, 0".to_owned(),
        Step::Return => "ret".to_owned(),
    }
}

fn stack_change(instruction: &Instruction) -> Option<i64> {
    match (instruction.mnemonic, &instruction.operands[..]) {
        (mnemonic @ ("add" | "sub"), &[_, from, Operand::Immediate(bytes)])
            if from.registers() == 1 << SP =>
        {
            Some(if mnemonic == "add" {
                bytes as i64
            } else {
                -bytes as i64
            })
        }
        // A register after the address moves it by an unknown amount.
        (_, [.., Operand::Memory(_), Operand::Register(_)]) => None,
        _ => instruction
            .post_index()
            .or(instruction.memory().map(|memory| memory.displacement)),
    }
}
