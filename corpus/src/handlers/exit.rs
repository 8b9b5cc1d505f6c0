//! How the program of a `run` case ended.

use mach_runtime::text::signal_name;

use super::{Artifacts, Handler, Step};
use crate::case::{Case, Section};
use crate::kind::Kind;
use crate::outcome::{Fix, Mismatch, Outcome};
use crate::process::End;

pub const HANDLER: Handler = Handler {
    step: Step::Run,
    request: |_, _| {},
    judge,
};

fn judge(artifacts: &Artifacts<'_>) -> Option<Mismatch> {
    let case = artifacts.case;
    if case.kind != Kind::Run {
        return None;
    }
    let run = artifacts.runs.first()?;
    let expected = expected_end(case);
    if case.section == Section::RuntimeError {
        let reason = format!("expected a runtime error, but it {}", run.end);
        return [expected, End::Exited(0)]
            .contains(&run.end)
            .then(|| Mismatch::new(Outcome::MissingRuntimeError, reason));
    }
    if run.end == expected {
        return None;
    }

    let (old, wish) = match expected {
        End::Signaled(signal) => ("signal", signal_name(signal)),
        _ => (
            "exit_code",
            format!("exit code {}", case.settings.exit_code.unwrap_or(0)),
        ),
    };
    let fix = match run.end {
        _ if !case.section.is_primary() => None,
        End::Exited(status) => Some(Fix::Directive {
            old,
            new: "exit_code",
            value: status.to_string(),
        }),
        End::Signaled(signal @ 1..32) if old == "signal" => Some(Fix::Directive {
            old,
            new: old,
            value: signal_name(signal),
        }),
        _ => None,
    };
    let outcome = if run.end == End::Exited(0) {
        Outcome::MissingRuntimeError
    } else {
        Outcome::RuntimeError
    };
    let reason = format!("expected {wish}, but it {}", run.end);
    Some(
        Mismatch::new(outcome, reason)
            .with_text(&run.stderr)
            .with_fix(fix),
    )
}

pub fn expected_end(case: &Case) -> End {
    case.settings.signal.map_or(
        End::Exited(case.settings.exit_code.unwrap_or(0).into()),
        End::Signaled,
    )
}
