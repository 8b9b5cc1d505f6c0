//! Completes the result of a property that failed: the shrunk input, its explanation, and a test to
//! paste.

use std::io;

use mach_frontend::dialect::Rule;
use mach_lower::runner::record::Crash;
use mach_runtime::event::{Detail, Message, NamedValue, Outcome, Output, Severity, Test};
use mach_runtime::property::{Image, Input, literal};
use mach_runtime::run::harness::{BLOCKED_FACTOR, KEPT_ONE_IN, PropertyRecord, Trouble};
use mach_runtime::run::trials::{Limits, Trials};
use mach_runtime::run::{Capturing, RunOptions};
use xxhash_rust::xxh3::xxh3_64;

use super::shrink::{Counterexample, Shrinker};
use super::{ChosenInputs, Subject};
use crate::driver::testing::execute::TestRun;
use crate::driver::testing::explain::Explainer;

/// How many bytes of an argument's literal are shown. The test to paste has all of it.
const LONGEST_ARGUMENT: usize = 4096;

/// A failed attempt at the test of a property.
pub struct PropertyFailure<'a, 'e> {
    pub run: &'a TestRun<'a>,
    pub explainer: &'a Explainer<'e>,
    pub chosen: &'a ChosenInputs,
    pub test: &'a Test,
    pub outcome: &'a Outcome,
    pub record: &'a [u64],
}

/// What to report of a failure.
#[derive(Clone)]
pub struct Account {
    pub messages: Vec<Message>,
    /// How the shrunk input ended and what it wrote, which replace those of the whole test.
    pub of_input: Option<(Outcome, Output)>,
}

impl From<Vec<Message>> for Account {
    fn from(messages: Vec<Message>) -> Account {
        Account {
            messages,
            of_input: None,
        }
    }
}

impl TestRun<'_> {
    /// Does some work with a shrinker for one of the run's properties.
    pub fn with_shrinker<T>(
        &self,
        test: &Test,
        subject: &Subject,
        work: impl FnOnce(&mut Shrinker<'_>) -> io::Result<T>,
    ) -> io::Result<T> {
        let should_stop = || self.should_stop();
        if should_stop() {
            return Err(io::Error::other("the run was interrupted"));
        }

        let suite = self.suite;
        let options = RunOptions {
            capturing: Capturing::Captured,
            ..suite.run_options(&suite.plan.output)
        };
        let log_folder = self.log_folder();
        let plan = self.plan(&options, &log_folder);
        let hang_after = suite.options.properties.hang_after;
        let mut shrinker = Shrinker {
            subject,
            trials: Trials::new(&plan, suite.rules(self.session), test.index, &should_stop)?,
            limits: Limits {
                busy: hang_after,
                blocked: hang_after.saturating_mul(BLOCKED_FACTOR),
                total: options.timeout,
            },
        };
        work(&mut shrinker)
    }
}

impl PropertyFailure<'_, '_> {
    /// Runs the property many times, so this waits until no other test is running.
    pub fn account(&self) -> Account {
        let record = PropertyRecord(self.record);
        let position = record.last_input();
        let position = position.filter(|&it| it < self.chosen.inputs.len());
        let position = match (record.trouble(), position) {
            (Some(Trouble::Shortage), _) => return Vec::new().into(),
            (Some(Trouble::Discards), Some(last)) => return vec![self.discards(last)].into(),
            (_, Some(position)) => position,
            (_, None) => {
                let text = "the failing input is not known, since the runner does not pass on \
                            `MACH_TEST_CHANNEL`";
                return vec![note(text)].into();
            }
        };

        let remark = match self.shrink(position) {
            Ok(Some(found)) => return self.account_of(found, position),
            Ok(None) if matches!(self.outcome, Outcome::TimedOut(_)) => {
                return self.ran_out_of_time(position).into();
            }
            Ok(None) => "it passed when it ran again, so the property depends on more than its \
                         arguments"
                .to_owned(),
            Err(error) => format!("it was not shrunk: {error}"),
        };
        let (input, origin) = (&self.chosen.inputs[position], self.origin(position));
        let heading = format!("the property failed for {origin}");
        let mut messages = self.messages(heading, input, self.outcome, self.record);
        messages.insert(1, note(remark));
        messages.into()
    }

    fn shrink(&self, position: usize) -> io::Result<Option<Counterexample>> {
        let (passing, input) = (
            &self.chosen.inputs[..position],
            &self.chosen.inputs[position],
        );
        let subject = &self.chosen.subject;
        self.run.with_shrinker(self.test, subject, |shrinker| {
            if let Outcome::TimedOut(_) = self.outcome {
                return shrinker.shrink_hang(input, passing);
            }
            shrinker.shrink(input)
        })
    }

    fn account_of(&self, found: Counterexample, position: usize) -> Account {
        let origin = self.origin(position);
        let heading = match found.steps {
            _ if position >= self.chosen.files.len() => {
                "the property fails for these arguments, which are shrunk".to_owned()
            }
            0 => format!("the property fails for {origin}"),
            _ => format!("the property fails for these arguments, shrunk from {origin}"),
        };
        let outcome = found.trial.outcome;
        let mut messages = self.messages(heading, &found.input, &outcome, &found.record);
        if !found.is_simplest {
            messages.insert(1, note("a simpler input may fail too"));
        }
        Account {
            messages,
            of_input: Some((outcome, found.trial.output)),
        }
    }

    /// The arguments of a failing input, the explanation of its record, and a test to paste.
    fn messages(
        &self,
        heading: String,
        input: &Input,
        outcome: &Outcome,
        record: &[u64],
    ) -> Vec<Message> {
        let mut messages = vec![self.arguments(heading, input)];
        messages.extend(self.explainer.explain(self.test, outcome, record));

        let overrun = self.overrun(input, record);
        let mut paste = "to keep this input, paste this test beside the property".to_owned();
        if let (Some(text), Some(crash)) = (overrun, messages.get_mut(1)) {
            crash.text = text;
            paste += "; it needs `--sanitize` to see the overrun";
        }
        match PropertyRecord(record).trouble() {
            Some(Trouble::Busy | Trouble::Blocked) => messages.push(note(
                "one input may not be busy or blocked for so long; see `--hang-after`",
            )),
            _ if *outcome == Outcome::Interrupted => return messages,
            _ => {}
        }
        messages.push(Message {
            detail: Detail::Text(self.test_to_paste(input)),
            ..note(paste)
        });
        messages
    }

    fn arguments(&self, heading: String, input: &Input) -> Message {
        let arguments = literal::arguments(&self.chosen.subject.signature, input).into_iter();
        let values = arguments.map(|(expression, mut value)| {
            if value.len() > LONGEST_ARGUMENT {
                value.truncate(value.floor_char_boundary(LONGEST_ARGUMENT));
                value.push_str("...");
            }
            NamedValue { expression, value }
        });
        Message {
            detail: Detail::Source {
                lines: Vec::new(),
                values: values.collect(),
            },
            ..note(heading)
        }
    }

    /// Its name has a hash of the input, so that the tests of several inputs can stand together.
    fn test_to_paste(&self, input: &Input) -> String {
        let (program, test) = self.explainer.declaration(self.test);
        let function = program.item(program.instance(test.instance).key.def).name;
        let hash = xxh3_64(input.as_bytes()) as u16;
        let dialects = &self.run.suite.plan.check_options.dialects;
        let dialect = dialects.get(test.package).copied().unwrap_or_default();
        let head = if dialect.has(Rule::NamedTests) {
            format!("test {function}_{hash:04x}")
        } else {
            format!("test \"{} ({hash:04x})\"", test.label.escape_ascii())
        };

        let imports = program
            .property(test.instance)
            .map(|it| &it.missing_imports);
        let mut text: String = (imports.into_iter().flatten())
            .map(|import| format!("{import}\n"))
            .collect();
        text += &literal::test(
            &self.chosen.subject.signature,
            input,
            &head,
            function.as_str(),
        );
        text
    }

    /// The cause of a crash, if it was an access to the guard page after an argument.
    fn overrun(&self, input: &Input, record: &[u64]) -> Option<String> {
        let address = Crash::read(record)?.fault_address;
        let (block, distance) = PropertyRecord(record).overrun(address)?;

        let signature = &self.chosen.subject.signature;
        let mut image = Image::default();
        image.lay_out(signature, input);
        let size = image.blocks().get(block)?.size as u64;
        let pointer = image.pointers().iter().find(|it| it.target == block)?;
        let mut parameters = signature.parameters().iter();
        let parameter =
            parameters.find(|it| pointer.block == 0 && it.offset == pointer.offset as u64);
        let name = match parameter {
            Some(parameter) => format!("what `{}` points to", parameter.name),
            None => "a buffer among the arguments".to_owned(),
        };
        let unit = if size == 1 { "byte" } else { "bytes" };
        Some(format!(
            "an overrun: byte {} of {name}, which has {size} {unit}",
            size + distance
        ))
    }

    /// Where the input at this position came from.
    fn origin(&self, position: usize) -> String {
        match self.chosen.files.get(position) {
            Some(file) => format!(
                "the saved input {}",
                self.run.session.relative(file).display()
            ),
            None => format!("generated input {}", position + 1 - self.chosen.files.len()),
        }
    }

    fn discards(&self, last: usize) -> Message {
        let tried = (last + 1).saturating_sub(self.chosen.files.len());
        let text = format!(
            "{} of {tried} generated inputs were discarded, and a property must keep 1 in \
             {KEPT_ONE_IN}",
            PropertyRecord(self.record).discarded()
        );
        let help = "make a valid input from the arguments, as `n % 100` does, and discard the rest";
        Message {
            detail: Detail::Text(help.to_owned()),
            ..Message::new(Severity::Error, text)
        }
    }

    fn ran_out_of_time(&self, position: usize) -> Vec<Message> {
        let heading = format!("the time was up during {}", self.origin(position));
        let remark = "that input does not hang when it runs alone; \
                      raise `--timeout`, or lower `--cases`";
        let mut messages = vec![self.arguments(heading, &self.chosen.inputs[position])];
        messages.extend(self.explainer.explain(self.test, self.outcome, self.record));
        messages.push(note(remark));
        messages
    }
}

fn note(text: impl Into<String>) -> Message {
    Message::new(Severity::Note, text)
}
