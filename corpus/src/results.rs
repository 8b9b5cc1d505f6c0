//! Compares a case's verdict with its status, and puts the result in the runner's terms.

use mach_runtime::event::{self, Message, Place, Severity, TestResult};

use crate::case::Case;
use crate::outcome::{Mismatch, Outcome, Verdict};
use crate::status::Status;
use crate::text::shown;

/// A case fails when its outcome is not its status, unless that status is about to be `approve`d.
pub fn result_of(verdict: Verdict, status: &Status<'_>, case: &Case, approve: bool) -> TestResult {
    let plain = |outcome| TestResult {
        outcome,
        ..TestResult::default()
    };
    let mismatches = match verdict {
        Verdict::Judged(mismatches) => mismatches,
        Verdict::Skipped(reason) => return plain(event::Outcome::Skipped(reason)),
        Verdict::Cancelled => return plain(event::Outcome::Interrupted),
    };
    let outcome = mismatches.first().map_or(Outcome::Pass, |it| it.outcome);
    let reason = mismatches.first().map(|first| first.reason.clone());
    let entry = status.known.first();

    if status.allows(outcome) || (approve && status.is_recorded) {
        let Some(reason) = reason else {
            return plain(event::Outcome::Passed);
        };
        let comment = entry.map(|entry| entry.because()).unwrap_or_default();
        let reason = format!("known failure: {reason}{comment}");
        return plain(event::Outcome::Skipped(reason));
    }

    let (outcome, known) = (outcome.name(), status.name());
    let mut messages: Vec<Message> = mismatches
        .into_iter()
        .map(|mismatch| message(mismatch, case))
        .collect();
    // The first reason is the heading of the failure already.
    if let Some(first) = messages.first_mut() {
        first.text = format!("outcome: {outcome}; status: {known}");
    }
    if let Some(entry) = entry {
        let text = if status.is_recorded {
            format!("changed from {known} to {outcome}; `--approve` accepts that")
        } else {
            format!("this line gives the status {known}")
        };
        messages.push(Message {
            place: Some(entry.place()),
            ..Message::new(Severity::Note, text)
        });
    }

    let reason = reason.unwrap_or_else(|| "expected a known failure, but it passes now".into());
    TestResult {
        messages,
        ..plain(event::Outcome::Failed(reason))
    }
}

fn message(mismatch: Mismatch, case: &Case) -> Message {
    let place = Place {
        file: shown(case.path()),
        line: mismatch.line.unwrap_or(1) as u32,
    };
    Message {
        severity: Severity::Error,
        text: mismatch.reason,
        place: Some(place),
        detail: mismatch.detail,
    }
}
