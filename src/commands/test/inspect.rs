//! Answers the runtime's questions about a failure, from the program and its sources.

use std::cell::LazyCell;

use mach_frontend::source::{self, SourceFile};
use mach_lower::runner::record::Crash;
use mach_runtime::event::{Message, Outcome, SourceLine, Test};
use mach_runtime::run::Inspector;

use super::args::Args;
use super::backtrace::Tracer;
use super::executable::Built;
use super::rerun::Rerun;
use super::suite::Suite;
use crate::driver::Session;

/// Made on first use, since a run without failures needs none of it.
type Lazy<'a, T> = LazyCell<T, Box<dyn FnOnce() -> T + 'a>>;

pub struct Explainer<'a> {
    tracer: Lazy<'a, Tracer<'a>>,
    rerun: Lazy<'a, Rerun<'a>>,
}

impl<'a> Explainer<'a> {
    pub fn new(session: &'a Session, args: &'a Args, suite: &'a Suite, built: &'a Built) -> Explainer<'a> {
        let project = session.console.relative(suite.project.file.as_ref().unwrap_or(&suite.project.root));
        Explainer {
            tracer: LazyCell::new(Box::new(|| Tracer::new(session, suite, built))),
            rerun: LazyCell::new(Box::new(|| Rerun::new(args, project, &suite.tests))),
        }
    }
}

impl Inspector for Explainer<'_> {
    fn explain(&mut self, test: &Test, outcome: &Outcome, record: &[u64]) -> Vec<Message> {
        match (outcome, Crash::read(record)) {
            (_, Some(crash)) => vec![self.tracer.explain(test, outcome, &crash)],
            (_, None) => Vec::new(),
        }
    }

    fn rerun_command(&self, test: &Test) -> String {
        self.rerun.command(test)
    }
}

/// A line of a file, with the part of it marked that is within a range of the file's bytes.
pub fn source_line(file: &SourceFile, number: u32, marked: std::ops::Range<u32>) -> SourceLine {
    let (text, start) = (file.line_text(number), file.line_starts[number as usize - 1]);
    let decoded =
        |end: u32| source::characters(&text[..text.len().min(end.saturating_sub(start) as usize)]).collect::<String>();
    let marked = Some(decoded(marked.start).len()..decoded(marked.end).len()).filter(|marked| !marked.is_empty());
    SourceLine { number, text: decoded(u32::MAX), marked }
}
