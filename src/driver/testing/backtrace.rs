//! Says why a test crashed or ended its process, and where it was.

use std::fs::File;
use std::path::Path;

use mach_codegen::{SourceFrame, SourcePosition, StoppedThread, Symbolizer};
use mach_frontend::program::Program;
use mach_frontend::source::{SourceFile, characters};
use mach_lower::explain::{plain_name, stale_payload};
use mach_lower::ir::{FileId, Loc};
use mach_lower::reuse::OnDemand;
use mach_lower::runner::property::CALLER_PREFIX;
use mach_lower::runner::record::Crash;
use mach_lower::runner::{PREFIX, TEST_CALLER};
use mach_runtime::event::{Detail, Frame, Message, Outcome, Place, Severity, Test};
use mach_runtime::text::signal_name;
use rustc_hash::{FxHashMap, FxHashSet};
use rustix::process::Signal;

use super::executable::CompiledTests;
use super::explain::source_line;
use super::suite::Suite;
use crate::driver::Session;

/// A fault this close to zero is a field or an element behind a nil pointer.
const NIL_REACH: u64 = 1 << 16;
/// How far below the stack pointer a function may probe its new frame.
const PROBE_REACH: u64 = 1 << 20;
/// How far above the stack pointer its first store may be.
const STORE_REACH: u64 = 1 << 16;
// Values of `si_code`.
const SEGV_ACCERR: i32 = 2;
const SI_KERNEL: i32 = 0x80;

pub(super) struct Tracer<'a> {
    session: &'a Session,
    program: &'a Program,
    source_folder: &'a Path,
    files: FxHashMap<&'a Path, &'a SourceFile>,
    symbolizer: Symbolizer<'a>,
    /// The address that the linker gave to `main`.
    main: Option<u64>,
    has_foreign_code: bool,
    /// The linker names of the tests.
    tests: FxHashSet<&'a str>,
}

impl<'a> Tracer<'a> {
    pub fn new(
        session: &'a Session,
        suite: &'a Suite<'a>,
        program: &'a Program,
        compiled: &'a CompiledTests,
        executable: &File,
    ) -> Tracer<'a> {
        let linked = &compiled.linked;
        let mut symbolizer = linked.symbolizer_of(executable, &suite.plan, &compiled.ir);
        if let Some(provenance) = &compiled.provenance {
            let on_demand = OnDemand::new(provenance, program, &session.sources, &compiled.ir);
            symbolizer = symbolizer.filling_from(on_demand);
        }

        let files = session.sources.files().iter();
        let tests = (compiled.ir.functions())
            .filter(|(_, function)| function.test.is_some())
            .map(|(id, _)| compiled.ir.symbol(id).name.as_str());
        Tracer {
            session,
            program,
            source_folder: &suite.project.package().src,
            files: files.map(|file| (file.path.as_path(), file)).collect(),
            main: symbolizer.address_of("main"),
            symbolizer,
            has_foreign_code: !linked.inputs.is_empty(),
            tests: tests.collect(),
        }
    }

    pub fn explain(&self, test: &Test, outcome: &Outcome, crash: &Crash) -> Message {
        let frames = self.frames(crash);
        let text = match outcome {
            Outcome::TimedOut(_) | Outcome::Interrupted => {
                "the test was here when it was stopped".to_owned()
            }
            _ => self
                .stale_payload(crash, &frames)
                .unwrap_or_else(|| cause(crash)),
        };

        self.message(text, test, &frames, self.source_folder)
    }

    /// Says where a test ended its own process.
    pub fn explain_exit(&self, test: &Test, exit: &Crash) -> Message {
        // The system call is the same for every panic, so the line to show is in the test's file.
        let frames = self.frames(exit);
        let own = frames.iter().find(|frame| self.is_test(frame));
        // The frames of a property end in its own function, which is an ordinary one.
        let outermost = frames.last().and_then(|frame| frame.position.as_ref());
        let in_file = outermost.filter(|at| self.place(at).file == test.place.file);
        let position = own.and_then(|frame| frame.position.as_ref()).or(in_file);
        let home = position.map_or(self.source_folder, |at| &at.file);

        let text = "the test ended its process here".to_owned();
        self.message(text, test, &frames, home)
    }

    /// A backtrace, under the innermost line within `home`, which says more than one deep in a
    /// library.
    fn message(&self, text: String, test: &Test, frames: &[SourceFrame], home: &Path) -> Message {
        let positions = || frames.iter().filter_map(|frame| frame.position.as_ref());
        let position = positions()
            .find(|at| at.file.starts_with(home))
            .or(positions().next());
        let line = position.and_then(|at| {
            let file = self.files.get(at.file.as_path())?;
            Some(source_line(file, at.line, 0..0))
        });

        Message {
            severity: Severity::Error,
            text,
            place: position.map(|at| self.place(at)),
            detail: Detail::Backtrace {
                line,
                frames: frames.iter().map(|it| self.describe(it, test)).collect(),
            },
        }
    }

    /// The cause of a crash, if it is the trap for a payload whose tag holds another case.
    fn stale_payload(&self, crash: &Crash, frames: &[SourceFrame]) -> Option<String> {
        if Signal::from_named_raw(crash.signal) != Some(Signal::ILL) {
            return None;
        }
        let (sources, at) = (&self.session.sources, frames.first()?.position.as_ref()?);
        let file = sources
            .files()
            .iter()
            .position(|file| file.path == at.file)?;
        let line_start = sources.files()[file]
            .line_starts
            .get(at.line as usize - 1)?;
        let trap = Loc {
            file: FileId::new(file),
            offset: line_start + at.column - 1,
        };

        let payload = stale_payload(self.program, trap)?;
        let payload: String = characters(sources.text(payload)).collect();
        Some(format!(
            "stale payload `{payload}`: the tag was given another case after its `sel`"
        ))
    }

    /// From the innermost frame out to the test, without the runner's.
    fn frames(&self, crash: &Crash) -> Vec<SourceFrame> {
        let thread = StoppedThread {
            load_offset: self.main.map_or(0, |main| crash.main.wrapping_sub(main)),
            program_counter: crash.program_counter,
            stack_pointer: crash.stack_pointer,
            link_register: crash.link_register,
            stack: &crash.stack,
            inner: &crash.inner,
            omitted: crash.omitted,
            outer: &crash.outer,
        };
        let anchor = self.has_foreign_code.then_some(TEST_CALLER);
        let mut frames = mach_codegen::unwind(&self.symbolizer, thread, anchor);

        if let Some(test) = frames.iter().position(|frame| self.is_test(frame)) {
            frames.truncate(test + 1);
        }
        let calls_property = |frame: &SourceFrame| frame.function.starts_with(CALLER_PREFIX);
        if let Some(caller) = frames.iter().position(calls_property) {
            frames.truncate(caller);
        }
        frames.retain(|frame| !frame.function.starts_with(PREFIX));
        frames
    }

    fn describe(&self, frame: &SourceFrame, test: &Test) -> Frame {
        let function = if self.is_test(frame) {
            format!("test \"{}\"", String::from_utf8_lossy(&test.label))
        } else {
            plain_name(&frame.function).to_owned()
        };
        Frame {
            function,
            place: frame.position.as_ref().map(|at| self.place(at)),
        }
    }

    fn is_test(&self, frame: &SourceFrame) -> bool {
        self.tests.contains(frame.function.as_str())
    }

    fn place(&self, position: &SourcePosition) -> Place {
        Place {
            file: self.session.relative(&position.file).into(),
            line: position.line,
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
