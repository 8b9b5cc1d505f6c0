//! Starts the C library in a program that has a `_start` of its own, as the standard library's is.
//!
//! Such a `_start` knows nothing of C. So the process begins in the C library's `_start`, which
//! sets the library up and runs the constructors. Where that would call `main`, it enters the
//! program's `_start` with a stack like the kernel's. When the real `main` returns, the destructors
//! run and C's streams are flushed.

use std::sync::Arc;

use mach_lower::ir::{
    BinaryOp, Builder, Callee, Function, Inst, Reference, Signature, SymbolId, Type, Value,
};

use super::START;
use super::amended::{Amended, call_with, plus, process_arguments};

/// Makes the linker give the C library's call of `main` to `__wrap_main`, and ours of
/// `__real_main` to `main`.
pub(super) const LINKER_FLAG: &str = "-Wl,--wrap=main";
const WRAP_MAIN: &str = "__wrap_main";
const REAL_MAIN: &str = "__real_main";

const ENTER: &str = "__mach.enter";

/// `start` is the program's `_start`. The result must be linked with [`LINKER_FLAG`].
pub(super) fn arrange(amended: &mut Amended, start: SymbolId) {
    amended.hide(start);

    // Given null, the first runs every exit handler, which include the destructors, and the second
    // flushes every stream. Unlike `exit` they return, so the rest of `_start` still runs.
    let last_calls = ["__cxa_finalize", "fflush"].map(|name| amended.import(name));
    amended.after_main(REAL_MAIN, |code| {
        for function in last_calls {
            let callee = Callee::Direct(code.reference(function, Reference::Imported));
            let null = code.constant(Type::ADDRESS, 0);
            call_with(code, callee, &[null]);
        }
    });

    let enter = amended.target.machine.assembler.enter_with_stack(START);
    let enter = amended.add_stub(ENTER, enter);
    amended.add_function(WRAP_MAIN, wrap_main(enter));
}

/// Measures what the kernel put on the stack, and enters `_start` with a copy of it.
///
/// Going back to the kernel's own stack pointer would overwrite the C library's frames, which
/// `pthread_exit` returns to.
fn wrap_main(enter: SymbolId) -> Function {
    let mut code = Builder::new(Arc::new(Signature::scalar(&[Type::I64; 2], None)));
    let argv = code.push(Inst::Param(Type::ADDRESS, 1));
    let stack = plus(&mut code, argv, 8u64.wrapping_neg());

    let [_, _, envp] = process_arguments(&mut code, stack);
    let auxiliary_vector = end_of_list(&mut code, envp, 8);
    let end = end_of_list(&mut code, auxiliary_vector, 16);
    let size = code.binary(BinaryOp::Sub, end, stack);

    let enter = Callee::Direct(code.reference(enter, Reference::Defined));
    let unused = code.constant(Type::ADDRESS, 0);
    call_with(&mut code, enter, &[unused, stack, size]);
    code.push(Inst::Unreachable);
    code.finish()
}

/// The address after the first item of a list whose first word is zero.
fn end_of_list(code: &mut Builder, list: Value, item_size: u64) -> Value {
    let cursor = code.var(Type::ADDRESS);
    code.set(cursor, list);
    let [next_item, done] = [(); 2].map(|()| code.block());

    code.start(next_item);
    let item = code.get(cursor);
    let word = code.load(Type::I64, item, 0);
    let after = plus(code, item, item_size);
    code.set(cursor, after);
    code.branch(word, next_item, done);

    code.start(done);
    code.get(cursor)
}
