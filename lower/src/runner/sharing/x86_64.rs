//! What the sealed process needs of x86-64: a change of stacks, clean registers, and the one
//! instruction that may enter the kernel.

use super::super::code::{self, Code, Operand, Word};
use super::super::{Item, Routine};
use super::{Step, arena, require, setting};
use crate::ir::{AsmBlock, Builder, Reference, Type};

// The words of `struct sigaction` whose order differs between targets.
pub const ACTION_RESTORER: i64 = 2;
pub const ACTION_MASK: i64 = 3;

// Byte offsets in `ucontext_t`.
const RAX: i32 = 144;
const RSP: i32 = 160;
const RIP: i32 = 168;
/// Those of `r12` to `r15`, `rbp` and `rbx`, which a function must give back as it found them.
const PRESERVED: [i32; 6] = [72, 80, 88, 96, 120, 128];

/// The operations of `arch_prctl` that get and set the bases of `fs` and `gs`.
const THREAD_BASES: [(i64, i64); 2] = [(0x1003, 0x1002), (0x1004, 0x1001)];

/// A system call. Its value is its number.
#[derive(Clone, Copy)]
pub enum Call {
    RtSigprocmask = 14,
    RtSigreturn = 15,
    Pread = 17,
    Pwrite = 18,
    Madvise = 28,
    Setitimer = 38,
    Getpid = 39,
    ArchPrctl = 158,
    ClockGettime = 228,
    ExitGroup = 231,
}

impl Call {
    /// Those that are made once the process is sealed.
    pub const OF_A_TURN: [Call; 8] = [
        Call::Pread,
        Call::Pwrite,
        Call::ArchPrctl,
        Call::ClockGettime,
        Call::Madvise,
        Call::RtSigprocmask,
        Call::RtSigreturn,
        Call::ExitGroup,
    ];
}

/// Makes a system call of up to four arguments from the instruction that the filter allows.
pub fn system<'c>(c: &'c Code, call: Call, arguments: &[&dyn Operand]) -> Word<'c> {
    let number = call as i64;
    let mut words: [&dyn Operand; 5] = [&number, &0, &0, &0, &0];
    words[1..=arguments.len()].copy_from_slice(arguments);
    c.call(Item::Sharing(Step::Gate), &words)
}

/// The address by which the filter knows that instruction.
pub fn address_after_system_call(c: &Code) -> Word<'_> {
    const LENGTH_OF_SYSCALL: i64 = 2;
    c.word(Item::Sharing(Step::Kernel)) + LENGTH_OF_SYSCALL
}

/// Keeps what `_start` may have set, and what assembly can change without a system call.
pub fn save_registers(c: &Code) {
    c.call(Item::Sharing(Step::SaveFloats), &[&Item::Settings]);
    for (word, (get, _)) in (setting::THREAD_BASES..).zip(THREAD_BASES) {
        let place = c.word(Item::Settings).plus_words(word);
        require(c, system(c, Call::ArchPrctl, &[&get, &place]));
    }
}

/// Runs a function on the tests' stack, with the saved registers. It ends in a signal.
pub fn start(c: &Code, function: Word<'_>) {
    for (word, (_, set)) in (setting::THREAD_BASES..).zip(THREAD_BASES) {
        let base = c.word(Item::Settings).at(word);
        require(c, system(c, Call::ArchPrctl, &[&set, &base]));
    }
    c.call(Item::Sharing(Step::Launch), &[&function, &Item::Settings]);
}

/// Whether the registers at a signal are those of a test that returned 0 to an unharmed caller.
pub fn has_returned_zero<'c>(c: &'c Code, context: Word<'c>) -> Word<'c> {
    let arena = c.word(Item::Settings).at(setting::ARENA);
    let holds = |register, offset: i64| context.load(Type::I64, register).is(arena + offset);

    let mut is_pass = context.load(Type::I32, RAX).is(0) & holds(RSP, arena::STACK_TOP);
    for register in PRESERVED.into_iter().chain([RIP]) {
        is_pass = is_pass & holds(register, arena::LANDING);
    }
    is_pass
}

/// Takes a function and the settings. Clears both stacks and all registers, and jumps to it.
///
/// The kernel has reset the wider vector registers on its way to the signal handler.
pub fn launch() -> Routine {
    let (arena, no_signals) = (8 * setting::ARENA, 8 * setting::NO_SIGNALS);
    let (top, busy_size) = (arena::STACK_TOP, arena::BUSY_STACK_SIZE);
    let (signal_stack, signal_stack_size) = (arena::SIGNAL_STACK, arena::SIGNAL_STACK_SIZE);
    let (landing, set_mask) = (arena::LANDING, Call::RtSigprocmask as i64);
    let text = format!(
        "
        mov r12, rdi
        mov rbx, [rsi + {arena}]
        lea rsp, [rbx + {top}]

        xor eax, eax
        lea rdi, [rbx + {signal_stack}]
        mov ecx, {signal_stack_size}
        rep stosb
        lea rdi, [rsp - {busy_size}]
        mov ecx, {busy_size}
        rep stosb

        .byte 0x0f, 0xae, 0x0e # fxrstor [rsi]
        .byte 0x8e, 0xd8       # mov ds, eax
        .byte 0x8e, 0xc0       # mov es, eax
        mov eax, 0x202         # the flags of a new process
        push rax
        popfq

        mov eax, {set_mask}
        mov edi, 2             # SIG_SETMASK
        lea rsi, [rsi + {no_signals}]
        xor edx, edx
        mov r10d, 8
        call KERNEL

        mov rax, r12
        xor r8d, r8d
        xor r9d, r9d
        add rbx, {landing}
        mov rbp, rbx
        mov r12, rbx
        mov r13, rbx
        mov r14, rbx
        mov r15, rbx
        push rbx
        jmp rax"
    );
    naked(2, &text)
}

/// Takes the settings.
pub fn save_floats() -> Routine {
    let text = "
        .byte 0x0f, 0xae, 0x07 # fxsave [rdi]
        ret";
    naked(1, text)
}

/// Takes the number of a system call, and four arguments.
pub fn gate() -> Routine {
    let text = "
        mov rax, rdi
        mov rdi, rsi
        mov rsi, rdx
        mov rdx, rcx
        mov r10, r8
        jmp KERNEL";
    naked(5, text)
}

/// What a signal handler returns to.
pub fn resume() -> Routine {
    let number = Call::RtSigreturn as i64;
    naked(0, &format!("mov eax, {number}\njmp KERNEL"))
}

pub fn kernel() -> Routine {
    naked(0, "syscall\nret")
}

/// A function that is this text, in which `KERNEL` names [`kernel`].
fn naked(arity: usize, text: &str) -> Routine {
    let mut builder = Builder::new(code::signature(arity));
    let name = Step::Kernel.name();
    let mut symbols = Vec::new();
    if text.contains("KERNEL") {
        let kernel = builder.reference(Item::Sharing(Step::Kernel), Reference::Defined);
        symbols.push((name.to_owned(), kernel));
    }
    builder.asm(AsmBlock {
        text: text.replace("KERNEL", name),
        bindings: Vec::new(),
        symbols,
        oblivious: false,
    });

    let (mut function, items) = builder.finish_with_keys();
    function.body.naked = true;
    (function, items)
}
