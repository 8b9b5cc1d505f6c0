//! The sanitizer, which stops a program at its first access outside a variable.
//!
//! A sanitized build has three steps: [`lower`] adds the checks, [`install`] adds what they need at
//! run time, and [`describe_calls`] adds the lines of a backtrace. `docs/sanitizer.md` says how the
//! checks work.

pub(crate) mod calls;
pub(crate) mod guards;
pub(crate) mod layout;
pub(crate) mod marks;
pub(crate) mod survey;
pub(crate) mod uses;

use mach_frontend::program::Program;
use mach_frontend::source::Sources;
use mach_protocol::finding;
use mach_protocol::record::Field;

pub use calls::{MachineCode, describe_calls};
pub use marks::misdeclared_marks;

use crate::coverage::PendingCounters;
use crate::instrument::checks::after_optimizing;
use crate::{Goal, Lowered, Options, ir, reach, runner};
use survey::Survey;

/// Like [`lower_uncounted`](crate::coverage::lower_uncounted), with the sanitizer's checks. The
/// program cannot be linked before [`install`].
pub fn lower(
    program: &Program,
    sources: &Sources,
    options: &Options,
) -> (Lowered, PendingCounters) {
    let is_library = matches!(options.goal, Goal::Library);
    let survey = Survey::new(program, sources, is_library);
    reach::lower_deferring(program, sources, options, Some(&survey))
}

/// Completes a program that [`lower`] made, once it has its runner and is optimised. This renumbers
/// the symbols.
///
/// With `for_speed`, each check that passes needs no call.
pub fn install(program: &mut ir::Program, for_speed: bool) {
    let globals = guards::surround_globals(program);
    let runtime = runner::sanitizer::synthesize(program, &globals);
    after_optimizing::start_at_roots(program, &runtime);

    // Only the routine knows the marks of the heap.
    if for_speed && !runtime.has_heap {
        after_optimizing::inline_checks(program, &runtime);
    }
}

/// What the sanitizer found, if that is what ended the test which left this record.
pub fn finding(record: &[u64]) -> Option<String> {
    let word = |field: Field| record[field as usize];
    if word(Field::Signal) == 0 || word(Field::SignalCode) != finding::CODE {
        return None;
    }
    let words = record[finding::TEXT..].iter();
    let bytes = words.flat_map(|word| word.to_le_bytes());
    let text: Vec<u8> = bytes.take_while(|&byte| byte != 0).collect();
    Some(String::from_utf8_lossy(&text).into_owned())
}
