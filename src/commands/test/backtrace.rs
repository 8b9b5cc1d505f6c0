//! Says why a test crashed, and where it was.

use mach_codegen::{SourceFrame, Symbolizer};
use mach_lower::runner::record::Crash;
use mach_lower::runner::{PREFIX, TEST_CALLER};
use mach_runtime::event::{Detail, Frame, Message, Outcome, Place, Severity, Test};
use mach_runtime::text::signal_name;
use rustc_hash::FxHashSet;
use rustix::process::Signal;

use super::executable::Compiled;
use super::inspect::source_line;
use super::suite::Suite;
use crate::driver::Session;

/// A fault this close to zero is a field or an element behind a nil pointer.
const NIL_REACH: u64 = 1 << 16;
/// How far below the stack pointer a function may probe its new frame, and how far above it may first store.
const PROBE_REACH: u64 = 1 << 20;
const STORE_REACH: u64 = 1 << 16;
/// How many words a function that is only assembly may have pushed over its return address.
const MAX_PUSHES: usize = 16;
// Values of `si_code`.
const SEGV_ACCERR: i32 = 2;
const SI_KERNEL: i32 = 0x80;

pub struct Tracer<'a> {
    session: &'a Session,
    suite: &'a Suite,
    symbolizer: Symbolizer<'a>,
    main: Option<u64>,
    has_foreign_code: bool,
    /// The linker names of the tests.
    tests: FxHashSet<&'a str>,
}

impl<'a> Tracer<'a> {
    pub fn new(session: &'a Session, suite: &'a Suite, compiled: &'a Compiled) -> Tracer<'a> {
        let symbolizer = compiled.linked.symbolizer(&suite.plan, &compiled.program);
        let tests = compiled
            .program
            .functions()
            .filter(|(_, function)| function.test.is_some());
        let tests = tests
            .map(|(id, _)| compiled.program.symbol(id).name.as_str())
            .collect();
        Tracer {
            session,
            suite,
            main: symbolizer.address_of("main"),
            has_foreign_code: !compiled.linked.inputs.is_empty(),
            symbolizer,
            tests,
        }
    }

    pub fn explain(&self, test: &Test, outcome: &Outcome, crash: &Crash) -> Message {
        let text = match outcome {
            Outcome::TimedOut(_) | Outcome::Interrupted => {
                "the test was here when it was stopped".to_owned()
            }
            _ => cause(crash),
        };
        let frames = self.frames(crash);
        // The project's own line says more than one deep in a library.
        let positions = || frames.iter().filter_map(|frame| frame.position.as_ref());
        let position = positions()
            .find(|at| at.file.starts_with(&self.suite.project.package().src))
            .or(positions().next());
        let file = position.and_then(|at| {
            self.session
                .sources
                .files()
                .iter()
                .find(|file| file.path == at.file)
        });
        let line = file
            .zip(position)
            .map(|(file, at)| source_line(file, at.line, 0..0));

        let place = |at: &mach_codegen::SourcePosition| Place {
            file: self.session.console.relative(&at.file).into(),
            line: at.line,
        };
        let frame = |frame: &SourceFrame| Frame {
            function: match self.tests.contains(frame.function.as_str()) {
                true => format!("test \"{}\"", String::from_utf8_lossy(&test.label)),
                false => frame.function.clone(),
            },
            place: frame.position.as_ref().map(place),
        };
        let detail = Detail::Backtrace {
            line,
            frames: frames.iter().map(frame).collect(),
        };
        Message {
            severity: Severity::Error,
            text,
            place: position.map(place),
            detail,
        }
    }

    /// From the innermost frame out to the test, without the runner's.
    fn frames(&self, crash: &Crash) -> Vec<SourceFrame> {
        let load_offset = self.main.map_or(0, |main| crash.main.wrapping_sub(main));
        let known = |address: u64| self.symbolizer.frames(address.wrapping_sub(load_offset));
        let unplaced = |function: String| SourceFrame {
            function,
            position: None,
        };
        let or_bare = |found: Vec<SourceFrame>, address: u64| {
            if found.is_empty() {
                vec![unplaced(format!("{address:#x}"))]
            } else {
                found
            }
        };
        let caller = |&address: &u64| match known(address.wrapping_sub(1)) {
            // The start of a function is no return address: a new thread's stack holds its entry in that place.
            found if found.is_empty() && !known(address).is_empty() => found,
            found => or_bare(found, address),
        };

        let mut frames = or_bare(known(crash.program_counter), crash.program_counter);
        // Where the innermost function has no frame, the chain of frames starts at its caller's caller.
        let is_foreign = frames.iter().all(|frame| frame.position.is_none());
        let is_frameless = self
            .symbolizer
            .is_frameless(crash.program_counter.wrapping_sub(load_offset));
        // Assembly pushes only registers, but a foreign function's stack may hold stale return addresses.
        let trusted = if is_frameless {
            MAX_PUSHES
        } else {
            usize::from(is_foreign)
        };
        let hints = if crash.link_register == 0 {
            &crash.stack[..]
        } else {
            std::slice::from_ref(&crash.link_register)
        };
        let hint = hints
            .iter()
            .take(trusted)
            .find(|hint| !known(hint.wrapping_sub(1)).is_empty());
        frames.extend(
            hint.filter(|&hint| crash.inner.first() != Some(hint))
                .into_iter()
                .flat_map(caller),
        );
        frames.extend(crash.inner.iter().flat_map(caller));
        frames.extend(
            (crash.omitted > 0).then(|| unplaced(format!("... {} more frames", crash.omitted))),
        );
        frames.extend(crash.outer.iter().flat_map(caller));
        if let Some(first) = frames.iter().position(|frame| frame.position.is_none())
            && self.has_foreign_code
            && let Some(callers) = self.callers_of_foreign_code(crash, load_offset)
        {
            let foreign = frames[first..]
                .iter()
                .take_while(|frame| frame.position.is_none())
                .count();
            frames.truncate(first + foreign);
            frames.extend(callers.iter().rev().flat_map(caller));
        }
        let test = frames
            .iter()
            .position(|frame| self.tests.contains(frame.function.as_str()));
        frames.truncate(test.map_or(frames.len(), |test| test + 1));
        frames.retain(|frame| !frame.function.starts_with(PREFIX));
        frames
    }

    /// Foreign code may keep no frame pointers, so this follows ours the other way: from the test inwards, through the
    /// copy of the stack, up to a call that leaves the program. Gives the return addresses, outermost first.
    fn callers_of_foreign_code(&self, crash: &Crash, load_offset: u64) -> Option<Vec<u64>> {
        let stack = &crash.stack[..];
        let call = |index: usize| stack[index].wrapping_sub(load_offset).wrapping_sub(1);
        let function = |index: usize| self.symbolizer.frames(call(index)).pop();
        // `outer` is the index of a return address, and the frame pointer names the word before it.
        let mut outer = (1..stack.len())
            .rfind(|&index| function(index).is_some_and(|it| it.function == TEST_CALLER))?;
        let mut callers = Vec::new();
        loop {
            let frame = (crash.stack_pointer & !7)
                .wrapping_add(8 * outer as u64)
                .wrapping_sub(8);
            let is_linked = |index: usize| {
                index > 0
                    && stack[index - 1] == frame
                    && function(index).is_some_and(|it| it.position.is_some())
            };
            outer = (0..outer)
                .rfind(|&index| is_linked(index) || self.symbolizer.calls_foreign(call(index)))?;
            callers.push(stack[outer]);
            if self.symbolizer.calls_foreign(call(outer)) {
                return Some(callers);
            }
        }
    }
}

fn cause(crash: &Crash) -> String {
    let (address, stack) = (crash.fault_address, crash.stack_pointer);
    let frame_end = crash
        .frame_pointer
        .clamp(stack, stack.saturating_add(STORE_REACH))
        .saturating_add(16);
    match (Signal::from_named_raw(crash.signal), crash.code) {
        (Some(Signal::FPE), _) => {
            "integer division by zero, or of the smallest value by -1".to_owned()
        }
        (_, ..=0) => format!("{} was sent to the test", signal_name(crash.signal)),
        (Some(Signal::SEGV), SI_KERNEL) => {
            "bad address: no memory can be there, or the instruction is not allowed".to_owned()
        }
        (Some(Signal::SEGV), _)
            if (stack.saturating_sub(PROBE_REACH)..frame_end).contains(&address) =>
        {
            "stack overflow".to_owned()
        }
        (Some(Signal::SEGV), code) => {
            let reason = match address {
                0 if crash.program_counter == 0 => "a call through a nil function pointer",
                _ if crash.program_counter == address => "a jump to where there is no code",
                ..NIL_REACH => "a nil pointer was followed",
                _ if code == SEGV_ACCERR => "the memory there is read-only or protected",
                _ => "no memory is mapped there",
            };
            format!("bad address {address:#x}: {reason}")
        }
        (Some(Signal::BUS), _) => {
            format!("bad address {address:#x}: it is misaligned, or past the end of a mapped file")
        }
        (Some(Signal::ILL), _) => "illegal instruction".to_owned(),
        _ => "a trap instruction was reached".to_owned(),
    }
}
