//! JUnit XML: a suite for each module, written when the run ends.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use quick_junit::{NonSuccessKind, Report, TestCase, TestCaseStatus, TestRerun, TestSuite};

use super::describe::{self, Palette};
use super::{Console, Sink};
use crate::event::{Event, Message, Outcome, Test, TestResult};
use crate::text::{escape, escape_lines};
use crate::user_file;

pub(super) struct Junit {
    name: String,
    /// Absent for stdout.
    file: Option<(PathBuf, File)>,
    suites: BTreeMap<String, TestSuite>,
    /// The selected tests that have no result yet, by position.
    unfinished: BTreeMap<usize, Test>,
    failed_attempts: BTreeMap<usize, Vec<TestRerun>>,
}

impl Junit {
    /// Creates the file at once, so that a bad path is found before any test runs and no stale
    /// report survives.
    pub fn new(name: &str, path: Option<&Path>) -> io::Result<Junit> {
        let create = |path: &Path| {
            let folder = path.parent().map_or(Ok(()), fs::create_dir_all);
            let file = folder
                .and_then(|()| File::create(path))
                .map_err(|error| cannot_write(path, &error))?;
            io::Result::Ok((path.to_owned(), file))
        };
        Ok(Junit {
            name: escape(name.as_bytes()),
            file: path.map(create).transpose()?,
            suites: BTreeMap::new(),
            unfinished: BTreeMap::new(),
            failed_attempts: BTreeMap::new(),
        })
    }

    fn add(&mut self, module: &str, mut case: TestCase) {
        let module = escape(module.as_bytes());
        case.set_classname(&module);
        let suite = self
            .suites
            .entry(module)
            .or_insert_with_key(|module| TestSuite::new(module));
        suite
            .set_time(suite.time.unwrap_or_default() + case.time.unwrap_or_default())
            .add_test_case(case);
    }

    fn finish(&mut self, duration: Duration, console: &mut Console) -> io::Result<()> {
        for test in std::mem::take(&mut self.unfinished).values() {
            let outcome = Outcome::Skipped("not run: the run stopped first".to_owned());
            let result = TestResult {
                outcome,
                ..TestResult::default()
            };
            self.add(&test.module, case(test, &result, Vec::new()));
        }

        let mut report = Report::new(&self.name);
        report
            .set_time(duration)
            .add_test_suites(std::mem::take(&mut self.suites).into_values());
        let xml = report.to_string().map_err(io::Error::other)?;
        match &mut self.file {
            Some((path, file)) => {
                write_report(path, file, &xml).map_err(|error| cannot_write(path, &error))?
            }
            None => console.data(&xml),
        }
        Ok(())
    }
}

impl Sink for Junit {
    fn write(&mut self, event: Event<'_>, console: &mut Console) -> io::Result<()> {
        match event {
            Event::BuildFailed { errors } => {
                let mut status = TestCaseStatus::non_success(NonSuccessKind::Error);
                status
                    .set_message("the build failed")
                    .set_description(description(errors));
                self.add("build", TestCase::new("build", status));
                self.finish(Duration::ZERO, console)?;
            }
            Event::RunStarted { tests, .. } => {
                self.unfinished = tests.iter().cloned().enumerate().collect()
            }
            Event::TestRetried {
                position, result, ..
            } => {
                let mut attempt = TestRerun::new(NonSuccessKind::Failure);
                attempt
                    .set_message(describe::outcome(&result.outcome))
                    .set_description(description(&result.messages));
                attempt
                    .set_time(result.duration)
                    .set_system_out(xml_text(&result.output.shown));
                self.failed_attempts
                    .entry(position)
                    .or_default()
                    .push(attempt);
            }
            Event::TestFinished {
                position,
                test,
                result,
            } => {
                self.unfinished.remove(&position);
                let attempts = self.failed_attempts.remove(&position).unwrap_or_default();
                self.add(&test.module, case(test, result, attempts));
            }
            Event::RunFinished { summary } => self.finish(summary.duration, console)?,
            _ => {}
        }
        Ok(())
    }
}

/// Replaces a plain file in one step, so that nobody reads half a report. A pipe or a device is
/// written to.
fn write_report(path: &Path, file: &mut File, xml: &str) -> io::Result<()> {
    let is_plain = path.symlink_metadata().is_ok_and(|it| it.is_file());
    if is_plain && user_file::replace(path, xml.as_bytes()).is_ok() {
        return Ok(());
    }
    file.write_all(xml.as_bytes())
}

fn case(test: &Test, result: &TestResult, failed_attempts: Vec<TestRerun>) -> TestCase {
    let mut status = match result.outcome {
        Outcome::Passed => TestCaseStatus::success(),
        Outcome::Skipped(_) => TestCaseStatus::skipped(),
        Outcome::NotStarted(_) => TestCaseStatus::non_success(NonSuccessKind::Error),
        _ => TestCaseStatus::non_success(NonSuccessKind::Failure),
    };
    status
        .set_message(describe::outcome(&result.outcome))
        .add_reruns(failed_attempts);
    if !result.messages.is_empty() {
        status.set_description(description(&result.messages));
    }

    let mut case = TestCase::new(escape(&test.label), status);
    case.set_time(result.duration);
    case.extra.insert(
        "file".into(),
        escape(test.place.file.as_os_str().as_encoded_bytes()).into(),
    );
    case.extra
        .insert("line".into(), test.place.line.to_string().into());
    if !result.output.shown.is_empty() {
        case.set_system_out(xml_text(&result.output.shown));
    }
    case
}

fn description(messages: &[Message]) -> String {
    let text: String = messages
        .iter()
        .map(|message| describe::message(message, Palette::PLAIN))
        .collect();
    xml_text(text.as_bytes())
}

/// The XML writer drops tabs.
fn xml_text(bytes: &[u8]) -> String {
    escape_lines(bytes).replace('\t', "    ")
}

fn cannot_write(path: &Path, error: &io::Error) -> io::Error {
    io::Error::other(format!(
        "cannot write the JUnit report `{}`: {error}",
        path.display()
    ))
}
