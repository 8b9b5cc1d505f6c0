//! Answers the runtime's questions about a failure, from the program and its sources.

use std::cell::{LazyCell, OnceCell};
use std::collections::BTreeSet;

use mach_frontend::source::{self, SourceFile, Span};
use mach_lower::explain::{self, Step, StepKind};
use mach_lower::runner::record::Crash;
use mach_runtime::event::{Detail, Message, NamedValue, Outcome, Severity, SourceLine, Test};
use mach_runtime::run::Inspector;

use super::args::Args;
use super::backtrace::Tracer;
use super::executable::{self, Built, Compiled};
use super::last_build::content;
use super::rerun::Rerun;
use super::suite::{self, Checked, Suite};
use crate::driver::Session;

/// How many lines of one condition or statement are shown.
const MAX_LINES: usize = 6;

/// Made on first use, since a run without failures needs none of it.
type Lazy<'a, T> = LazyCell<T, Box<dyn FnOnce() -> T + 'a>>;

/// A build that was made only to explain the failures of the last one's executable.
type Rebuilt = Option<(Session, Compiled)>;

pub struct Explainer<'a> {
    /// Absent if the sources no longer make the executable that ran.
    reader: Lazy<'a, Option<Reader<'a>>>,
    rerun: Lazy<'a, Rerun<'a>>,
}

impl<'a> Explainer<'a> {
    pub fn new(
        session: &'a Session,
        args: &'a Args,
        suite: &'a Suite,
        built: &'a Built,
        rebuilt: &'a OnceCell<Rebuilt>,
    ) -> Explainer<'a> {
        let project = session
            .console
            .relative(suite.project.file.as_ref().unwrap_or(&suite.project.root));
        let reader = move || {
            let (session, compiled) = match &built.compiled {
                Some(compiled) => (session, compiled),
                None => rebuilt
                    .get_or_init(|| rebuild(args, built))
                    .as_ref()
                    .map(|(session, compiled)| (session, compiled))?,
            };
            let tracer: Lazy<'a, _> =
                LazyCell::new(Box::new(move || Tracer::new(session, suite, compiled)));
            Some(Reader {
                session,
                checked: &compiled.checked,
                tracer,
            })
        };
        Explainer {
            reader: LazyCell::new(Box::new(reader)),
            rerun: LazyCell::new(Box::new(|| Rerun::new(args, project, &suite.tests))),
        }
    }
}

impl Inspector for Explainer<'_> {
    fn explain(&mut self, test: &Test, outcome: &Outcome, record: &[u64]) -> Vec<Message> {
        match &*self.reader {
            Some(reader) => reader.explain(test, outcome, record),
            None => {
                vec![Message::new(
                    Severity::Note,
                    "the sources changed during the run, so they cannot explain this",
                )]
            }
        }
    }

    fn rerun_command(&self, test: &Test) -> String {
        self.rerun.command(test)
    }
}

fn rebuild(args: &Args, ran: &Built) -> Rebuilt {
    let mut session = Session::new(&args.build);
    let mut suite = Suite::open(&mut session, args).ok()?;
    let checked = suite
        .check(&mut session, args)
        .ok()
        .filter(|_| suite.tests.len() == ran.fingerprints.len())?;
    let built = executable::build(&mut session, args, &mut suite, checked, &ran.selected).ok()?;
    (content(&built.file)? == content(&ran.file)?).then_some((session, built.compiled?))
}

/// Reads a test's record by the program that wrote it.
struct Reader<'a> {
    session: &'a Session,
    checked: &'a Checked,
    tracer: Lazy<'a, Tracer<'a>>,
}

impl Reader<'_> {
    fn explain(&self, test: &Test, outcome: &Outcome, record: &[u64]) -> Vec<Message> {
        match (outcome, Crash::read(record)) {
            (&Outcome::Returned(result), _) => {
                let Checked { program, origins } = self.checked;
                let instance = program.tests[origins[test.index]].instance;
                let steps =
                    explain::explain(program, &self.session.sources, instance, result, record);
                steps.into_iter().map(|step| self.describe(step)).collect()
            }
            (_, Some(crash)) => vec![self.tracer.explain(test, outcome, &crash)],
            (_, None) => Vec::new(),
        }
    }

    /// The statement under the conditions that led to it.
    fn describe(&self, step: Step) -> Message {
        let text = match step.kind {
            StepKind::TestReturned => "the test ended here".to_owned(),
            StepKind::HelperReturned(name) => format!("`{name}` returned here"),
            StepKind::Assigned(name) => format!("`{name}` was set here"),
        };
        let (statement, file) = (
            step.statement,
            self.session.sources.get(step.statement.file),
        );
        let lines_of = |span: &Span| {
            (file.line(span.start)..=file.line(span.end.saturating_sub(1))).take(MAX_LINES)
        };
        let numbers: BTreeSet<u32> = step
            .conditions
            .iter()
            .chain([&statement])
            .flat_map(lines_of)
            .collect();
        let lines = numbers
            .into_iter()
            .map(|number| source_line(file, number, statement.start..statement.end))
            .collect();
        let values = step
            .values
            .into_iter()
            .map(|(expression, value)| NamedValue { expression, value })
            .collect();
        let place = Some(suite::place(self.session, statement.file, statement.start));
        Message {
            severity: Severity::Error,
            text,
            place,
            detail: Detail::Source { lines, values },
        }
    }
}

/// A line of a file, with the part of it marked that is within a range of the file's bytes.
pub fn source_line(file: &SourceFile, number: u32, marked: std::ops::Range<u32>) -> SourceLine {
    let (text, start) = (
        file.line_text(number),
        file.line_starts[number as usize - 1],
    );
    let decoded = |end: u32| {
        source::characters(&text[..text.len().min(end.saturating_sub(start) as usize)])
            .collect::<String>()
    };
    let marked = Some(decoded(marked.start).len()..decoded(marked.end).len())
        .filter(|marked| !marked.is_empty());
    SourceLine {
        number,
        text: decoded(u32::MAX),
        marked,
    }
}
