//! Explains a failure from the record that the test left, the program and its sources.

use std::cell::{Cell, OnceCell};
use std::collections::BTreeSet;
use std::fs::File;
use std::ops::Range;
use std::rc::Rc;

use mach_frontend::program::{InstanceId, Program};
use mach_frontend::source::{self, SourceFile};
use mach_lower::explain::{self, Explanation, Step, StepKind};
use mach_lower::runner::record::Crash;
use mach_lower::sanitize;
use mach_runtime::event::{Detail, Message, NamedValue, Outcome, Severity, SourceLine, Test};
use rustc_hash::FxHashMap;

use super::backtrace::Tracer;
use super::difference;
use super::executable::CompiledTests;
use super::properties::ChosenInputs;
use super::suite::{Suite, TestProgram, place};
use crate::driver::Session;

/// How many lines of one condition or statement are shown.
const MAX_LINES: usize = 6;
/// How many of the first turns of a recursion are shown, and how many of the last.
const KEPT_TURNS: usize = 3;
/// After this many failures the bodies of all tests are checked together, which costs less.
const MAX_SINGLE_CHECKS: usize = 8;

pub(super) struct Explainer<'a> {
    session: &'a Session,
    suite: &'a Suite<'a>,
    program: &'a TestProgram,
    compiled: &'a CompiledTests,
    /// The executable that ran.
    executable: &'a File,
    /// Made for the first crash, since it reads the executable's whole symbol table.
    tracer: OnceCell<Tracer<'a>>,
    /// How many results have been explained.
    explained: Cell<usize>,
}

impl<'a> Explainer<'a> {
    pub fn new(
        session: &'a Session,
        suite: &'a Suite<'a>,
        program: &'a TestProgram,
        compiled: &'a CompiledTests,
    ) -> Explainer<'a> {
        Explainer {
            session,
            suite,
            program,
            compiled,
            executable: &compiled.linked.file,
            tracer: OnceCell::new(),
            explained: Cell::new(0),
        }
    }

    /// An explainer for another executable of the same program.
    pub fn of_other(&self, executable: &'a File) -> Explainer<'a> {
        Explainer {
            executable,
            ..Explainer::new(self.session, self.suite, self.program, self.compiled)
        }
    }

    pub fn explain(&self, test: &Test, outcome: &Outcome, record: &[u64]) -> Vec<Message> {
        if let &Outcome::Returned(result) = outcome {
            let (program, declared) = self.declaration(test);
            let instance = declared.instance;
            self.check_bodies(instance);
            let sources = &self.session.sources;
            return self.describe_all(explain::explain_fully(
                program, sources, instance, result, record,
            ));
        }

        let message = match (Crash::read(record), Crash::read_exit(record), outcome) {
            (Some(crash), ..) => {
                let message = self.tracer().explain(test, outcome, &crash);
                let text = sanitize::finding(record).unwrap_or(message.text);
                Message { text, ..message }
            }
            // Its main thread had ended, and something else ended the process.
            (_, _, Outcome::Signaled(_) | Outcome::TimedOut(_) | Outcome::Interrupted) => {
                return Vec::new();
            }
            (_, Some(exit), _) => self.tracer().explain_exit(test, &exit),
            _ => return Vec::new(),
        };
        vec![message]
    }

    /// Notes are read by the typed bodies that the test leads to, which the build may have spared.
    fn check_bodies(&self, test: InstanceId) {
        let program = &self.program.program;
        let tests = match self.explained.replace(self.explained.get() + 1) {
            ..MAX_SINGLE_CHECKS => &[test][..],
            MAX_SINGLE_CHECKS => &self.compiled.tests,
            _ => return,
        };
        program.with_spared(&self.session.sources, |it| it.check_all_from(tests));
    }

    /// The program, and a test as that has it.
    pub fn declaration(&self, test: &Test) -> (&'a Program, &'a mach_frontend::Test) {
        let TestProgram {
            program, origins, ..
        } = self.program;
        (program, &program.tests[origins[test.index]])
    }

    /// The inputs of a test, if it is a property.
    pub fn inputs_of(&self, test: &Test) -> Option<Rc<ChosenInputs>> {
        self.program.inputs.of(test.index)
    }

    fn tracer(&self) -> &Tracer<'a> {
        let program = &self.program.program;
        self.tracer.get_or_init(|| {
            Tracer::new(
                self.session,
                self.suite,
                program,
                self.compiled,
                self.executable,
            )
        })
    }

    fn describe_all(&self, explanations: Vec<Explanation>) -> Vec<Message> {
        let is_left_out = middle_of_recursion(&explanations);
        let mut messages = Vec::new();
        for (index, explanation) in explanations.into_iter().enumerate() {
            if !is_left_out[index] {
                messages.push(self.describe(explanation.step));
                messages.extend(explanation.difference.as_ref().map(difference::describe));
                if explanation.hides_secret {
                    let text = "values that a secret goes into are not shown";
                    messages.push(Message::new(Severity::Note, text));
                }
            } else if !is_left_out[index - 1] {
                let text = "more turns of this recursion are left out";
                messages.push(Message::new(Severity::Note, text));
            }
        }
        messages
    }

    /// Shows a statement under the conditions that led to it, with the values that they read.
    fn describe(&self, step: Step) -> Message {
        let text = match step.kind {
            StepKind::TestReturned => "the test ended here".to_owned(),
            StepKind::HelperReturned(name) => format!("`{name}` returned here"),
            StepKind::Assigned(name) => format!("`{name}` was set here"),
        };

        let statement = step.statement;
        let file = self.session.sources.get(statement.file);
        let mut numbers = BTreeSet::new();
        for span in step.conditions.iter().chain([&statement]) {
            let (first, last) = (file.line(span.start), file.line(span.end.saturating_sub(1)));
            numbers.extend((first..=last).take(MAX_LINES));
        }
        let lines = numbers
            .into_iter()
            .map(|number| source_line(file, number, statement.start..statement.end))
            .collect();

        let values = step
            .values
            .into_iter()
            .map(|(expression, value)| NamedValue { expression, value })
            .collect();
        Message {
            severity: Severity::Error,
            text,
            place: Some(place(self.session, statement.file, statement.start)),
            detail: Detail::Source { lines, values },
        }
    }
}

/// For each step, whether its statement comes up often both before and after it.
fn middle_of_recursion(explanations: &[Explanation]) -> Vec<bool> {
    let key = |it: &Explanation| (it.step.statement.file, it.step.statement.start);
    let mut totals = FxHashMap::<_, usize>::default();
    for explanation in explanations {
        *totals.entry(key(explanation)).or_default() += 1;
    }

    let mut counts = FxHashMap::<_, usize>::default();
    let is_middle = |explanation| {
        let count = counts.entry(key(explanation)).or_default();
        *count += 1;
        *count > KEPT_TURNS && *count + KEPT_TURNS <= totals[&key(explanation)]
    };
    explanations.iter().map(is_middle).collect()
}

/// A line of a file. The part of it that lies within `marked`, a range of the file, is marked.
pub(super) fn source_line(file: &SourceFile, number: u32, marked: Range<u32>) -> SourceLine {
    let text = file.line_text(number);
    let line_start = file.line_starts[number as usize - 1];
    // Decoding may change the length of the text, so offsets are measured after it.
    let decoded_up_to = |offset: u32| {
        let length = text.len().min(offset.saturating_sub(line_start) as usize);
        source::characters(&text[..length]).collect::<String>()
    };

    let marked = decoded_up_to(marked.start).len()..decoded_up_to(marked.end).len();
    SourceLine {
        number,
        text: decoded_up_to(u32::MAX),
        marked: (!marked.is_empty()).then_some(marked),
    }
}
