//! What each command of a `cli` case printed and exited with.

use super::{Artifacts, Handler, Step, joined, lines_match};
use crate::case::Exchange;
use crate::outcome::{Fix, Mismatch, Outcome};
use crate::process::End;
use crate::text::{from_bytes, readable};

pub const HANDLER: Handler = Handler {
    step: Step::Run,
    request: |_, _| {},
    judge,
};

fn judge(artifacts: &Artifacts<'_>) -> Option<Mismatch> {
    let case = artifacts.case;
    for (exchange, run) in case.exchanges.iter().zip(&artifacts.runs) {
        let stable = |bytes| from_bytes(&artifacts.workspace.stable(bytes, case));
        let stdout = stable(&run.stdout);
        let reply = Reply {
            end: run.end,
            stdout: stdout.trim_end().lines().collect(),
            stderr: readable(&stable(&run.stderr)),
        };
        let Some(mut mismatch) = reply.compare(exchange) else {
            continue;
        };

        if case.section.is_primary()
            && let Some(data) = case.data()
            && let Some(lines) = reply.as_data(exchange)
        {
            let mut data = data.to_vec();
            data.splice(exchange.reply.clone(), lines);
            mismatch.fix = Some(Fix::Data(data));
        }
        return Some(mismatch);
    }
    None
}

struct Reply<'a> {
    end: End,
    stdout: Vec<&'a str>,
    stderr: String,
}

impl Reply<'_> {
    fn compare(&self, exchange: &Exchange) -> Option<Mismatch> {
        let command = exchange.words.join(" ");
        if self.end != End::Exited(exchange.status) {
            let outcome = if self.end == End::Exited(0) {
                Outcome::MissingRuntimeError
            } else {
                Outcome::RuntimeError
            };
            let reason = format!(
                "expected `{command}` to exit with {}, but it {}",
                exchange.status, self.end
            );
            return Some(Mismatch::new(outcome, reason).with_text(self.stderr.as_bytes()));
        }
        if let Some(expected) = exchange
            .stdout
            .as_ref()
            .filter(|expected| !self.has_stdout(expected))
        {
            let mismatch = Mismatch::new(
                Outcome::WrongOutput,
                format!("expected other output from `{command}`"),
            );
            return Some(mismatch.with_diff(&joined(expected), &joined(&self.stdout)));
        }
        let piece = exchange
            .stderr_pieces
            .iter()
            .find(|piece| !self.stderr.contains(*piece))?;
        let reason = format!("expected `{piece}` on the stderr of `{command}`");
        Some(Mismatch::new(Outcome::WrongOutput, reason).with_text(self.stderr.as_bytes()))
    }

    fn has_stdout(&self, expected: &[String]) -> bool {
        let actual: Vec<&str> = self.stdout.iter().map(|line| line.trim_end()).collect();
        lines_match(
            &expected
                .iter()
                .map(|line| line.trim_end())
                .collect::<Vec<_>>(),
            &actual,
        )
    }

    /// The lines that expect this reply. Which piece of stderr matters is for a person to say.
    fn as_data(&self, exchange: &Exchange) -> Option<Vec<String>> {
        let (End::Exited(status), Some(expected)) = (self.end, &exchange.stdout) else {
            return None;
        };
        let is_special = |line: &str| {
            ["$", "[exit ", "[stderr]"]
                .iter()
                .any(|start| line.starts_with(start))
        };
        let fresh = self
            .stdout
            .iter()
            .map(|&line| if is_special(line) { "..." } else { line }.to_string());
        let mut lines = if self.has_stdout(expected) {
            expected.clone()
        } else {
            fresh.collect()
        };
        lines.extend(
            exchange
                .stderr_pieces
                .iter()
                .map(|piece| format!("[stderr] {piece}")),
        );
        lines.extend((status != 0).then(|| format!("[exit {status}]")));
        (status != exchange.status || !self.has_stdout(expected)).then_some(lines)
    }
}
