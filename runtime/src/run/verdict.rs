//! Decides the outcome of one attempt, from how its process ended and what the test itself proved.

use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::time::Duration;

use mach_protocol::property::Trouble;

use super::EarlyExit;
use crate::event::Outcome;
use crate::text::signal_name;

/// How the process of an attempt ended.
#[derive(Clone, Copy)]
pub(crate) enum Ending {
    Status(ExitStatus),
    /// The fork server died under the test, with this status.
    Orphaned(ExitStatus),
    /// The `--runner` command ended while the test was still running.
    Abandoned,
}

/// What the test's own process said, in its record or by markers.
#[derive(Clone, Copy, Default)]
pub(crate) struct Evidence {
    pub began: bool,
    pub returned: Option<Return>,
    /// The fatal signal that it caught, on any of its threads.
    pub signal: Option<i32>,
    /// That signal was the sanitizer's way to end it.
    pub has_finding: bool,
    /// Why the harness of a property failed it, and the limit that an input met.
    pub trouble: Option<(Trouble, Duration)>,
}

/// What a test's body returned.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Return {
    Value(i32),
    /// Not 0, which is all that a marker says.
    Failure,
}

/// The outcome, or nothing if the process reported success for a test that never began.
pub(crate) fn judge(
    ending: Ending,
    evidence: Evidence,
    early_exit: EarlyExit,
    skip_code: Option<i32>,
) -> Option<Outcome> {
    let failed = |reason: &str| Some(Outcome::Failed(reason.to_owned()));
    let status = match ending {
        Ending::Status(status) => status,
        Ending::Orphaned(status) => return failed(&format!("its parent process died ({status})")),
        Ending::Abandoned => return failed("the runner ended while the test was still running"),
    };
    if let Some(signal) = status.stopped_signal() {
        return failed(&format!(
            "stopped by {}, because it used the terminal, which tests do not own",
            signal_name(signal)
        ));
    }
    match evidence.trouble {
        Some((Trouble::Busy | Trouble::Blocked, limit)) => return Some(Outcome::TimedOut(limit)),
        Some((Trouble::Discards, _)) => return failed("discarded nearly all of its inputs"),
        Some((Trouble::Shortage, _)) => return failed("had no process or memory for an input"),
        None => {}
    }
    if evidence.has_finding {
        return failed("stopped by the sanitizer");
    }
    // The test may return while another of its threads is dying, and a runner may turn a signal
    // into a status.
    if let Some(signal) = evidence.signal.or(status.signal()) {
        return Some(Outcome::Signaled(signal));
    }

    let outcome = match (status.code()?, evidence.returned) {
        (_, Some(Return::Value(result))) if result != 0 => Outcome::Returned(result),
        (0, Some(Return::Value(_))) => Outcome::Passed,
        (0, Some(Return::Failure)) => {
            return failed("it did not return 0, though the runner exited with status 0");
        }
        (0, None) if !evidence.began => return None,
        (0, None) => match early_exit {
            EarlyExit::Warn => Outcome::Passed,
            EarlyExit::Fail => return failed("ended its process with status 0 before it returned"),
        },
        (status, _) => Outcome::Exited(status),
    };
    match outcome {
        Outcome::Returned(code) | Outcome::Exited(code) if Some(code) == skip_code => Some(
            Outcome::Skipped(format!("its result was the skip code {code}")),
        ),
        _ => Some(outcome),
    }
}
