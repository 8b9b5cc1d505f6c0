//! One JSON object a line: schema 1 of the reference compiler at v4.19.0, with more events and
//! fields.
//!
//! `docs/test-events.schema.json` describes the stream.

use std::io;
use std::path::Path;
use std::time::{Duration, Instant};

use serde::Serialize;
use serde_json::{Value, json};

use super::describe::{self, Palette};
use super::{Console, Sink};
use crate::event::{Detail, Event, Message, Outcome, Place, Severity, Test, TestResult};

pub(super) struct Json {
    started: Instant,
    executable: String,
}

#[derive(Serialize)]
struct Line<'a> {
    schema: u32,
    event: &'a str,
    elapsed_s: f64,
    #[serde(flatten)]
    test: Option<Identity<'a>>,
    #[serde(flatten)]
    fields: Value,
}

#[derive(Serialize)]
struct Identity<'a> {
    label: String,
    module: &'a str,
    file: String,
    line: u32,
    index: usize,
}

impl Sink for Json {
    fn write(&mut self, event: Event<'_>, console: &mut Console) -> io::Result<()> {
        let (name, test, fields) = match event {
            Event::BuildFailed { errors } => (
                "build_failed",
                None,
                json!({ "errors": errors.iter().map(message).collect::<Value>() }),
            ),
            Event::Discovered { test, selected } => {
                ("discover_case", Some(test), json!({ "selected": selected }))
            }
            Event::Listed { test } => ("case", Some(test), json!({})),
            Event::Built { executable } => ("built", None, json!({ "exe": path(executable) })),
            Event::RunStarted {
                tests,
                executable,
                shuffle_seed,
            } => {
                self.executable = executable.map(path).unwrap_or_default();
                (
                    "run_start",
                    None,
                    json!({ "tests": tests.len(), "shuffle_seed": shuffle_seed }),
                )
            }
            Event::TestStarted { test, .. } => ("test_start", Some(test), json!({})),
            Event::TestSlow { test, elapsed } => (
                "test_slow",
                Some(test),
                json!({ "duration_ns": nanos(elapsed) }),
            ),
            Event::TestRetried { test, result, .. } => {
                ("test_retry", Some(test), self.result(result))
            }
            Event::TestFinished { test, result, .. } => {
                return self.finished(test, result, console);
            }
            Event::Coverage {
                coverage,
                lcov,
                html,
            } => {
                let files = coverage
                    .files
                    .iter()
                    .map(|file| json!({ "file": file.name, "totals": file.totals() }));
                let fields = json!({
                    "totals": coverage.totals(),
                    "files": files.collect::<Value>(),
                    "lcov": path(lcov),
                    "html": path(html),
                });
                ("coverage", None, fields)
            }
            Event::Notice(notice) => ("notice", None, message(notice)),
            Event::RunFinished { summary } => {
                let fields = json!({
                    "passed": summary.passed,
                    "failed": summary.failed,
                    "total": summary.passed + summary.failed,
                    "skipped": summary.skipped,
                    "flaky": summary.flaky,
                    "not_run": summary.not_run,
                    "unchanged": summary.unchanged,
                    "filtered_out": summary.filtered_out,
                    "duration_ns": nanos(summary.duration),
                });
                ("summary", None, fields)
            }
        };
        self.line(name, test, fields, console)
    }

    fn is_ordered(&self) -> bool {
        false
    }

    fn switch_executable(&mut self, executable: &Path) {
        self.executable = path(executable);
    }
}

impl Json {
    pub fn new(started: Instant) -> Json {
        Json {
            started,
            executable: String::new(),
        }
    }

    fn finished(&self, test: &Test, result: &TestResult, console: &mut Console) -> io::Result<()> {
        // The schema promises at least one message for a failure.
        if result.outcome.is_failure() && !result.messages.iter().any(Message::is_error) {
            let plain = Message::new(Severity::Error, describe::outcome(&result.outcome));
            self.line("test_message", Some(test), message(&plain), console)?;
        }
        for each in &result.messages {
            self.line("test_message", Some(test), message(each), console)?;
        }

        match &result.outcome {
            // Schema 1 has no `kind` for a skip, and its readers take every kind but `pass` for a
            // failure.
            Outcome::Skipped(reason) => {
                let fields = json!({ "reason": reason, "duration_ns": nanos(result.duration) });
                self.line("test_skip", Some(test), fields, console)
            }
            _ => self.line("test", Some(test), self.result(result), console),
        }
    }

    fn result(&self, result: &TestResult) -> Value {
        let (kind, code) = match result.outcome {
            Outcome::Passed | Outcome::Skipped(_) => ("pass", 0),
            Outcome::Returned(code) | Outcome::Exited(code) => ("exit", code),
            Outcome::Signaled(signal) => ("signal", signal),
            Outcome::TimedOut(_) | Outcome::Interrupted => ("signal", libc::SIGKILL),
            Outcome::NotStarted(_) => ("spawn", 0),
            Outcome::Failed(_) => ("other", 0),
        };
        let mut fields = json!({
            "kind": kind,
            "code": code,
            "duration_ns": nanos(result.duration),
            "exe": self.executable,
            "output": result.output.log.as_deref().map(path),
            "attempt": result.retries + 1,
            "flaky": result.is_flaky(),
        });
        if result.outcome.is_failure() {
            fields["reason"] = describe::outcome(&result.outcome).into();
            fields["timed_out"] = matches!(result.outcome, Outcome::TimedOut(_)).into();
            fields["interrupted"] = (result.outcome == Outcome::Interrupted).into();
            fields["excerpt"] = String::from_utf8_lossy(&result.output.shown).into();
            fields["rerun"] = result.rerun.as_deref().into();
        }
        fields
    }

    fn line(
        &self,
        event: &str,
        test: Option<&Test>,
        fields: Value,
        console: &mut Console,
    ) -> io::Result<()> {
        let test = test.map(|test| Identity {
            label: String::from_utf8_lossy(&test.label).into_owned(),
            module: &test.module,
            file: path(&test.place.file),
            line: test.place.line,
            index: test.index,
        });
        let elapsed_s = self.started.elapsed().as_micros() as f64 / 1e6;
        let text = serde_json::to_string(&Line {
            schema: 1,
            event,
            elapsed_s,
            test,
            fields,
        })?;
        console.data(&(printable_ascii(text) + "\n"));
        Ok(())
    }
}

fn message(message: &Message) -> Value {
    let severity = match message.severity {
        Severity::Error => "error",
        Severity::Warning => "warning",
        Severity::Note => "note",
    };
    let mut fields = json!({
        "severity": severity,
        "message": message.text,
        "place": place(message.place.as_ref()),
        "rendered": describe::message(message, Palette::PLAIN),
    });
    match &message.detail {
        Detail::Source { values, .. } => {
            fields["values"] = values
                .iter()
                .map(|it| json!({ "expression": it.expression, "value": it.value }))
                .collect();
        }
        Detail::Backtrace { frames, .. } => {
            let frames = frames
                .iter()
                .map(|it| json!({ "function": it.function, "place": place(it.place.as_ref()) }));
            fields["backtrace"] = frames.collect();
        }
        Detail::Diff(diff) => fields["diff"] = diff.as_str().into(),
        Detail::None | Detail::Text(_) => {}
    }
    fields
}

fn place(place: Option<&Place>) -> Value {
    place.map_or(
        Value::Null,
        |place| json!({ "file": path(&place.file), "line": place.line }),
    )
}

fn path(path: &Path) -> String {
    path.to_string_lossy().into_owned()
}

fn nanos(duration: Duration) -> u64 {
    duration.as_nanos() as u64
}

/// The schema promises ASCII. In JSON text, any other character stands in a string, where it can be
/// an escape.
fn printable_ascii(json: String) -> String {
    if json.bytes().all(|byte| byte < 0x7f) {
        return json;
    }
    let unit = |unit: u16| {
        if unit < 0x7f {
            char::from(unit as u8).to_string()
        } else {
            format!("\\u{unit:04x}")
        }
    };
    json.encode_utf16().map(unit).collect()
}
