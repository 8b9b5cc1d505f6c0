//! Shrinks a failing input by running simpler ones, each in a process of its own.

use std::io;
use std::time::{Duration, Instant};

use mach_runtime::event::Outcome;
use mach_runtime::property::{self, DEFAULT_EXECUTIONS, Input};
use mach_runtime::run::trials::{Limits, Trial, Trials};

use super::Subject;

/// How long the search for a simpler input may go on.
const TIME_LIMIT: Duration = Duration::from_secs(30);
/// While a hang is shrunk, an input that is busy or blocked for this long is taken for one.
const BRIEF_HANG: Duration = Duration::from_millis(10);
/// How many of those are then run to the full limit, at most.
const CONFIRMATIONS: usize = 4;

/// Runs and shrinks the inputs of one property.
pub(crate) struct Shrinker<'a> {
    pub subject: &'a Subject,
    pub trials: Trials<'a>,
    /// Those of the property's test.
    pub limits: Limits,
}

/// An input that failed when it ran alone, within the full limits.
pub(crate) struct Counterexample {
    pub input: Input,
    pub trial: Trial,
    pub record: Vec<u64>,
    /// How often a simpler input was found.
    pub steps: usize,
    /// No simpler one was left to try.
    pub is_simplest: bool,
}

/// The ever simpler inputs that a search took for failures.
struct Descent {
    inputs: Vec<Input>,
    is_complete: bool,
}

impl Shrinker<'_> {
    /// The simplest input that fails as this one does. `None` if this one does not fail.
    pub fn shrink(&mut self, input: &Input) -> io::Result<Option<Counterexample>> {
        let Some(first) = self.confirm(input, 0)? else {
            return Ok(None);
        };

        self.trials.widen_stack();
        // An input that hangs is another failure, and not worth a long wait.
        let limits = self.limits_of(10 * (BRIEF_HANG + first.trial.duration));
        let descent = self.descend(input, &first.trial.outcome, limits)?;
        let mut simplest = None;
        if let [_, .., last] = &descent.inputs[..] {
            simplest = self.confirm(last, descent.inputs.len() - 1)?;
        }

        let mut found = simplest.unwrap_or(first);
        found.is_simplest = descent.is_complete && found.steps + 1 == descent.inputs.len();
        Ok(Some(found))
    }

    /// As [`Shrinker::shrink`], for an input that was running when its time was up. `passing` are
    /// some inputs that show how long one usually takes.
    ///
    /// Waiting for each hang would take minutes, so the search goes by short limits. Only what it
    /// finds is run to the full ones.
    pub fn shrink_hang(
        &mut self,
        input: &Input,
        passing: &[Input],
    ) -> io::Result<Option<Counterexample>> {
        let usual = 2 * self.median_duration(passing)?;
        let limits = self.limits_of(BRIEF_HANG + usual);
        let descent = self.descend(input, &Outcome::TimedOut(Duration::ZERO), limits)?;

        // The last of them may only be slow. Then the last that does hang is found by bisection.
        let (mut low, mut high) = (0, descent.inputs.len());
        let (mut next, mut found) = (high - 1, None);
        for _ in 0..CONFIRMATIONS {
            match self.confirm(&descent.inputs[next], next)? {
                Some(confirmed) => (low, found) = (next + 1, Some(confirmed)),
                None => high = next,
            }
            if low == high {
                break;
            }
            next = (low + high) / 2;
        }
        if found.is_none() && high > 0 {
            found = self.confirm(input, 0)?;
        }

        Ok(found.map(|found| Counterexample {
            is_simplest: descent.is_complete && found.steps + 1 == descent.inputs.len(),
            ..found
        }))
    }

    /// Runs an input to the full limits. `None` if it does not fail.
    fn confirm(&mut self, input: &Input, steps: usize) -> io::Result<Option<Counterexample>> {
        let image = self.subject.image(input);
        let trial = self.trials.run_with_log(&image, self.limits)?;
        if trial.outcome == Outcome::Interrupted {
            return Err(interrupted());
        }
        Ok(trial.outcome.is_failure().then(|| Counterexample {
            input: input.clone(),
            trial,
            record: self.trials.record(),
            steps,
            is_simplest: false,
        }))
    }

    fn descend(&mut self, input: &Input, failure: &Outcome, limits: Limits) -> io::Result<Descent> {
        let (subject, wanted) = (self.subject, kind_of(failure));
        let deadline = Instant::now() + TIME_LIMIT;
        let mut inputs = vec![input.clone()];
        let mut error = None;

        let mut run = |candidate: &Input| {
            if Instant::now() > deadline {
                return property::Outcome::Stop;
            }
            let trial = self.trials.run(&subject.image(candidate), limits);
            match trial.map(|trial| trial.outcome) {
                Ok(Outcome::Passed) => property::Outcome::Passed,
                Ok(Outcome::Skipped(_)) => property::Outcome::Discarded,
                Ok(Outcome::Interrupted) => {
                    error = Some(interrupted());
                    property::Outcome::Stop
                }
                Ok(outcome) => {
                    if kind_of(&outcome) == wanted && !inputs.contains(candidate) {
                        inputs.push(candidate.clone());
                    }
                    property::Outcome::Failed(kind_of(&outcome))
                }
                Err(cause) => {
                    error = Some(cause);
                    property::Outcome::Stop
                }
            }
        };
        let (signature, hints) = (&subject.signature, &subject.hints);
        let start = input.clone();
        let shrunk = property::shrink(
            signature,
            hints,
            start,
            wanted,
            DEFAULT_EXECUTIONS,
            &mut run,
        );
        if let Some(error) = error {
            return Err(error);
        }

        // The search may have tried others after its best.
        let best = inputs.iter().position(|it| *it == shrunk.input);
        inputs.truncate(best.unwrap_or(0) + 1);
        Ok(Descent {
            inputs,
            is_complete: shrunk.is_complete,
        })
    }

    fn median_duration(&mut self, inputs: &[Input]) -> io::Result<Duration> {
        let mut durations = Vec::new();
        for input in inputs.iter().rev().take(5) {
            let trial = self.trials.run(&self.subject.image(input), self.limits)?;
            durations.push(trial.duration);
        }
        durations.sort();
        Ok(durations
            .get(durations.len() / 2)
            .copied()
            .unwrap_or_default())
    }

    /// Lets an input be busy or blocked for so long, unless the full limits are shorter.
    fn limits_of(&self, patience: Duration) -> Limits {
        Limits {
            busy: patience.min(self.limits.busy),
            blocked: patience.min(self.limits.blocked),
            total: self.limits.total,
        }
    }
}

/// Tells failures apart, so that a wrong result is not shrunk to a crash or a hang.
fn kind_of(failure: &Outcome) -> u64 {
    match failure {
        Outcome::Returned(_) => 0,
        Outcome::Exited(_) => 1,
        Outcome::TimedOut(_) => 2,
        Outcome::Signaled(signal) => 0x100 + *signal as u64,
        _ => 3,
    }
}

fn interrupted() -> io::Error {
    io::Error::new(io::ErrorKind::Interrupted, "the run was interrupted")
}
