//! The records of a run of tests.

use std::io;
use std::path::{Path, PathBuf};
use std::time::Instant;

use mach::driver::testing::SkippedCell;
use mach_frontend::project::Cell;
use mach_runtime::event::{Detail, Event, Message, Outcome, Summary, Test, TestResult};
use mach_runtime::report::Reporter;

use super::{Object, Value, message, source_path, write};

/// The tests of one executable.
#[derive(Clone, Default)]
pub struct Batch {
    /// The names of its target and profile. The corpus has none.
    pub configuration: Option<(String, String)>,
    pub executable: PathBuf,
    /// How many of the run's tests it has.
    pub tests: usize,
    /// The result by which they skip themselves, or 0.
    pub skip_code: i32,
}

/// Writes a record for the events that have one, and passes every event on.
///
/// The events make one run, and the records a run for each target and profile.
pub struct Recorded<'a> {
    reporter: &'a mut dyn Reporter,
    /// In the order in which they run.
    batches: Vec<Batch>,
    /// Which batch is running, and the position after its last test.
    current: usize,
    end: usize,
    open: OpenRun,
}

/// The counts since the last `run_start`.
struct OpenRun {
    started: Instant,
    summary: Summary,
    timed_out: usize,
    /// The failures that the runner could not start or judge.
    unjudged: usize,
}

impl<'a> Recorded<'a> {
    pub fn new(reporter: &'a mut dyn Reporter, batches: Vec<Batch>) -> Recorded<'a> {
        Recorded {
            reporter,
            batches,
            current: 0,
            end: 0,
            open: OpenRun::new(),
        }
    }

    fn start_run(&mut self) {
        let rest = &self.batches[self.current..];
        let same = rest
            .iter()
            .filter(|it| it.configuration == rest[0].configuration);
        let tests: usize = same.map(|batch| batch.tests).sum();
        write("run_start", Object::new().with("tests", tests));
        self.open = OpenRun::new();
    }

    /// Moves on to the batch that has this position, or to the last one.
    fn advance_to(&mut self, position: usize) {
        while position >= self.end && self.current + 1 < self.batches.len() {
            self.current += 1;
            let [last, next] = [self.current - 1, self.current].map(|it| &self.batches[it]);
            self.end += next.tests;
            if last.configuration != next.configuration {
                self.open.end();
                self.start_run();
            }
        }
    }

    fn test(&mut self, test: &Test, result: &TestResult) {
        let (outcome, code) = match result.outcome {
            Outcome::Passed => ("pass", 0),
            Outcome::Skipped(_) => ("skip", self.batches[self.current].skip_code),
            // The process exits with 255 for a result that is no status.
            Outcome::Returned(code @ 0..=255) | Outcome::Exited(code) => ("exit", code),
            Outcome::Returned(_) => ("exit", 255),
            Outcome::Signaled(signal) => ("signal", signal),
            Outcome::TimedOut(_) => ("timeout", 0),
            Outcome::NotStarted(_) => ("spawn", 0),
            Outcome::Interrupted | Outcome::Failed(_) => ("other", 0),
        };
        self.open.summary.count(result);
        let mut timeout = 0;
        match result.outcome {
            Outcome::TimedOut(limit) => {
                timeout = limit.as_nanos();
                self.open.timed_out += 1;
            }
            Outcome::NotStarted(_) | Outcome::Interrupted => self.open.unjudged += 1,
            _ => {}
        }

        let batch = &self.batches[self.current];
        let names = batch.configuration.as_ref();
        let mut record = identity(test, names.map(|(target, profile)| (&**target, &**profile)))
            .with("outcome", outcome)
            .with("code", code)
            .with("timeout_ns", timeout)
            .with("duration_ns", result.duration.as_nanos())
            .with("exe", batch.executable.as_path())
            .with("output", result.output.log.as_deref())
            .with("origin", "test");
        if let Outcome::Failed(reason) | Outcome::NotStarted(reason) = &result.outcome {
            record = record.with("reason", reason.as_str());
        }
        if !result.messages.is_empty() {
            let messages: Vec<Object> = result.messages.iter().map(explanation).collect();
            record = record.with("messages", messages);
        }
        write("test", record.with_any("rerun", result.rerun.as_deref()));
    }
}

impl Reporter for Recorded<'_> {
    fn report(&mut self, event: Event<'_>) -> io::Result<()> {
        if !super::is_on() {
            return self.reporter.report(event);
        }
        match event {
            // Where no test can run on this machine, there is only the `skip` record.
            Event::RunStarted { .. } | Event::RunFinished { .. } if self.batches.is_empty() => {}
            Event::RunStarted { .. } => {
                self.end = self.batches[0].tests;
                self.start_run();
            }
            Event::TestStarted { position, .. } => self.advance_to(position),
            Event::TestFinished {
                position,
                test,
                result,
            } => {
                self.advance_to(position);
                self.test(test, result);
            }
            Event::Notice(notice) => message(notice),
            Event::RunFinished { .. } => {
                self.advance_to(usize::MAX);
                self.open.end();
            }
            _ => {}
        }
        self.reporter.report(event)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.reporter.flush()
    }

    fn switch_executable(&mut self, executable: &Path) {
        self.reporter.switch_executable(executable);
    }
}

impl OpenRun {
    fn new() -> OpenRun {
        OpenRun {
            started: Instant::now(),
            summary: Summary::default(),
            timed_out: 0,
            unjudged: 0,
        }
    }

    fn end(&self) {
        let Summary {
            passed,
            failed,
            skipped,
            ..
        } = self.summary;
        let record = Object::new()
            .with("passed", passed)
            .with("failed", failed)
            .with("skipped", skipped)
            .with("total", passed + failed + skipped)
            .with("duration_ns", self.started.elapsed().as_nanos())
            .with("mismatch", failed - self.unjudged - self.timed_out)
            .with("infrastructure_failure", self.unjudged)
            .with("resource_exhaustion", self.timed_out)
            .with("timed_out", self.timed_out)
            .with("origin", "test");
        write("run_end", record);
    }
}

/// A test that is listed. No object file is written for a test, so it has none to name.
pub fn case(test: &Test, cell: Option<&Cell>) {
    let names = cell.map(|cell| (&*cell.target.name, &*cell.profile.name));
    write("case", identity(test, names).with("object", Value::Null));
}

pub fn skip(skipped: &SkippedCell) {
    let record = Object::new()
        .with("target", skipped.target.as_str())
        .with("profile", skipped.profile.as_str())
        .with("reason", skipped.reason.as_str());
    write("skip", record);
}

/// `names` are those of the target and the profile.
fn identity(test: &Test, names: Option<(&str, &str)>) -> Object {
    let (target, profile) = names.unzip();
    Object::new()
        .with("name", String::from_utf8_lossy(&test.label).into_owned())
        .with("module", test.module.as_str())
        .with("file", source_path(&test.place.file))
        .with("line", test.place.line)
        .with("index", test.index)
        .with("target", target)
        .with("profile", profile)
}

fn explanation(message: &Message) -> Object {
    let place = message.place.as_ref();
    let object = Object::new()
        .with("message", message.text.as_str())
        .with("file", place.map(|it| source_path(&it.file)))
        .with("line", place.map(|it| it.line));
    let Detail::Source { values, .. } = &message.detail else {
        return object;
    };

    let mut named = Vec::new();
    for value in values {
        let expression = Object::new().with("expression", value.expression.as_str());
        named.push(expression.with("value", value.value.as_str()));
    }
    object.with("values", named)
}
