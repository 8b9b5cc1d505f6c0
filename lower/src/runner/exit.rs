//! Records where a test was when it ended its own process.
//!
//! | The process ends through | What calls the hook |
//! |---|---|
//! | A system call in assembly | A check that the assembler puts before it |
//! | A call of C's `exit` or its like | The reporter, which lowering calls just before |
//! | `exit`, called from C | The reporter, as one of the program's destructors |

use std::sync::Arc;

use mach_protocol::record::Field;

use super::code::Code;
use super::{Item, Routine};
use crate::ir::{AsmBlock, Builder, EXIT_HOOK, Reference, SystemCall};

/// The C functions that end the process.
pub(crate) const C_EXITS: [&str; 4] = ["exit", "_exit", "_Exit", "quick_exit"];

/// Takes the registers of the place of the exit. The first such place of a test counts.
pub(super) fn hook() -> Routine {
    Code::function(|c, [program_counter, stack, frame, link]| {
        // Every process passes here in the end, after its test has returned.
        let shared = c.word(Item::Shared);
        let is_over = shared.at(Field::Returned) | shared.at(Field::Exiting);
        c.when(is_over | shared.at(Field::Signal), || c.ret(0));
        c.when(shared.at(Field::Process).is(0), || c.ret(0));
        // A child that the test forked shares the record, and must not write to it.
        let process = c.system(SystemCall::Getpid, &[]);
        c.when(process.is_not(shared.at(Field::Process)), || c.ret(0));

        shared.put(Field::Exiting, 1);
        shared.put(Field::ProgramCounter, program_counter);
        shared.put(Field::StackPointer, stack);
        shared.put(Field::FramePointer, frame);
        shared.put(Field::LinkRegister, link);
        c.call(Item::Trace, &[]);
    })
}

/// A function without parameters that passes its caller's registers to the hook. The target
/// supplies its `text`; without one it does nothing.
pub(super) fn reporter(text: Option<&str>) -> Routine {
    let Some(text) = text else {
        return Code::function(|_, []| {});
    };
    let mut builder = Builder::new(Arc::default());
    let hook = builder.reference(Item::ExitHook, Reference::Defined);
    builder.asm(AsmBlock {
        text: text.to_owned(),
        bindings: Vec::new(),
        symbols: vec![(EXIT_HOOK.to_owned(), hook)],
        oblivious: false,
    });

    let (mut function, items) = builder.finish_with_keys();
    function.body.naked = true;
    (function, items)
}
