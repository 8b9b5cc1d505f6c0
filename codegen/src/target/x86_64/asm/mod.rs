//! Inline assembly for x86-64, in Intel syntax.

mod catalog;
mod direct;
mod encode;
mod locals;
mod operands;
mod problems;
mod table;
#[cfg(test)]
mod tests;

use std::sync::LazyLock;

use mach_lower::ir::SystemCall;

use crate::asm::exits::Exits;
use crate::asm::forms::{Row, Table};
use crate::asm::isa::{Assembler, RegisterRoles, Step};
use crate::asm::operand::{Operand, Registers, range, set};
use crate::asm::statement::Instruction;

const RAX: u8 = 0;
const RCX: u8 = 1;
const RDX: u8 = 2;
const RBX: u8 = 3;
const RSP: u8 = 4;
const RBP: u8 = 5;
const RSI: u8 = 6;
const RDI: u8 = 7;

const PRESERVED: Registers = set(&[RBX, RBP]) | range(12, 15);

const BASIC_ROWS: &[&[Row]] = &[table::INTEGER, table::CONTROL, table::SYSTEM, table::SSE];
const EXTENDED_ROWS: &[&[Row]] = &[table::EXTENDED];

pub(super) static ASSEMBLER: Assembler = Assembler {
    name: "x86_64",
    basic_table: LazyLock::new(|| Table::new(BASIC_ROWS)),
    extended_table: LazyLock::new(|| Table::new(&[BASIC_ROWS, EXTENDED_ROWS].concat())),
    catalog: Some(catalog::CATALOG),
    native_extension: |_, _| None,
    is_consistent: |_| true,
    prefixes: &["lock", "rep", "repe", "repne", "repz", "repnz"],
    word_size: 2,
    instruction_unit: 1,
    shortest_instruction: 1,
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
        stack_pointer: RSP,
        frame_pointer: RBP,
        link_register: None,
        preserved: PRESERVED,
        spare: &[RDI, 11, RSI, 10, 9, 8, RDX, RCX, RAX, RBX, 15, 14, 13, 12],
        stand_in: 11,
        frame_pointer_bias: 0,
        bindings_survive_stack_moves: true,
    },
    step,
    system_call: |call| {
        format!(
            "mov r10, rcx; mov eax, {}; syscall; ret",
            system_call_number(call)
        )
    },
    raise_sigfpe: "xor ecx, ecx; div ecx; ud2",
    start: "xor ebp, ebp; mov rdi, [rsp]; lea rsi, [rsp + 8]; call main; mov edi, eax; mov eax, \
        231; syscall; hlt",
    exits: EXITS,
    imitate_call: Some("push 0"),
    pass_stack_pointer: "mov rdi, rsp",
    copy_to_stack: "sub rsp, rdx; and rsp, -16; mov rdi, rsp; call memcpy
        xor ebp, ebp; xor edx, edx",
    call: "call",
    jump: "jmp",
};

const EXITS: Exits = Exits {
    instruction: "syscall",
    number_register: RAX,
    numbers: [60, 231],
    // A system call destroys `rcx` anyway. The bytes are `jrcxz`, which needs no flags, to the
    // `cmp`. After that, 186 is `gettid` and 39 is `getpid`.
    check: "lea ecx, [rax - 231]; .byte 0xe3, 7; lea ecx, [rax - 60]; .byte 0xe3, 2; jmp 3f
        cmp eax, 60; jne 1f
        mov eax, 186; syscall; mov edx, eax; mov eax, 39; syscall; cmp eax, edx; mov eax, 60; jne 3f
        1: mov ebx, eax; mov r12, rdi; mov rsi, rsp; mov rdx, rbp; xor ecx, ecx
        sub rsp, 128; and rsp, -16; call 2f
        2: pop rdi; call HOOK; mov eax, ebx; mov rdi, r12
        3:",
    reporter: "mov rdi, [rsp]; lea rsi, [rsp + 8]; mov rdx, rbp; xor ecx, ecx; jmp HOOK",
};

fn step(step: Step) -> String {
    let name = operands::register_name;
    match step {
        Step::MoveStack(bytes) => format!("lea rsp, [rsp{bytes:+}]"),
        Step::Save(register, offset) => format!("mov [rsp+{offset}], {}", name(register)),
        Step::Restore(register, offset) => format!("mov {}, [rsp+{offset}]", name(register)),
        Step::Address { to, from, offset } => {
            format!("lea {}, [{}+{offset}]", name(to), name(from))
        }
        Step::ZeroResult => "mov eax, 0".to_owned(),
        Step::Return => "ret".to_owned(),
    }
}

fn stack_change(instruction: &Instruction) -> Option<i64> {
    match (instruction.mnemonic, &instruction.operands[..]) {
        ("push" | "pushfq", _) => Some(-8),
        ("pop" | "popfq", _) => Some(8),
        ("add", &[_, Operand::Immediate(bytes)]) => Some((bytes as i32).into()),
        ("sub", &[_, Operand::Immediate(bytes)]) => Some(-i64::from(bytes as i32)),
        _ => None,
    }
}

fn system_call_number(call: SystemCall) -> u32 {
    match call {
        SystemCall::Read => 0,
        SystemCall::Write => 1,
        SystemCall::Close => 3,
        SystemCall::Mmap => 9,
        SystemCall::RtSigaction => 13,
        SystemCall::Ioctl => 16,
        SystemCall::Mprotect => 10,
        SystemCall::Madvise => 28,
        SystemCall::Getpid => 39,
        SystemCall::Clone => 56,
        SystemCall::Wait4 => 61,
        SystemCall::Kill => 62,
        SystemCall::Fcntl => 72,
        SystemCall::Setpgid => 109,
        SystemCall::Sigaltstack => 131,
        SystemCall::Prctl => 157,
        SystemCall::ClockGettime => 228,
        SystemCall::ExitGroup => 231,
        SystemCall::Openat => 257,
        SystemCall::RtSigprocmask => 14,
        SystemCall::Execve => 59,
        SystemCall::ProcessVmReadv => 310,
        SystemCall::RtSigtimedwait => 128,
    }
}
