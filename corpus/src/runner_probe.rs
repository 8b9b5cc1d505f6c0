//! Makes sure that a configuration's runner really runs programs.
//!
//! Most `run` cases expect no more than status 0, which a runner that starts nothing gives too.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::{Mutex, PoisonError};

use crate::case::Case;
use crate::document::Document;
use crate::flow::Flow;
use crate::kind::Kind;
use crate::outcome::{Mismatch, Outcome, Verdict};
use crate::workspace::Workspace;

/// No runner exits with this status by itself.
const PROBE: &str = "#[symbol(\"main\")]\nfun main() i64 { ret 93; }\n\n# run\n# exit_code=93\n";

/// For each configuration that was probed, by name, how its runner failed.
#[derive(Default)]
pub struct RunnerProbes(Mutex<BTreeMap<String, Option<String>>>);

impl RunnerProbes {
    /// Runs a case, unless its result would prove nothing.
    pub fn run(&self, flow: &Flow<'_>, workspace: &mut Workspace<'_>) -> Verdict {
        let configuration = flow.configuration;
        let Some(runner) = configuration.runner.first() else {
            return flow.run(workspace);
        };
        // `mach test` gets its own evidence that each test began.
        if flow.case.kind != Kind::Run {
            return flow.run(workspace);
        }

        let mut known = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let entry = known.entry(configuration.name.clone());
        if let Some(failure) = entry.or_insert_with(|| probe(flow)) {
            let reason = format!(
                "the runner `{runner}` does not run programs, or does not pass on their status"
            );
            let detail = format!("for a trial program, the harness {failure}");
            let mismatch = Mismatch::new(Outcome::Crash, reason);
            return mismatch.with_text(detail.as_bytes()).into();
        }
        drop(known);
        flow.run(workspace)
    }
}

/// A trial that does not even build says nothing about the runner.
fn probe(flow: &Flow<'_>) -> Option<String> {
    let document = Document::new(Path::new("trial.mach"), PROBE.as_bytes());
    let case = &Case::parse(document).ok()?.pop()?;
    let mut workspace = Workspace::new(flow.suite.project.as_ref(), flow.configuration).ok()?;
    let Verdict::Judged(mismatches) = (Flow { case, ..*flow }).run(&mut workspace) else {
        return None;
    };
    let first = mismatches.into_iter().next()?;
    let is_wrong_status = matches!(
        first.outcome,
        Outcome::RuntimeError | Outcome::MissingRuntimeError
    );
    is_wrong_status.then_some(first.reason)
}
