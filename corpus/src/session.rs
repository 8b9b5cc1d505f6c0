//! Runs or blesses a schedule, and sends the runner's events.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::num::NonZeroUsize;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use mach_runtime::event::{self, Event, Message, Severity, Summary, TestResult};
use mach_runtime::report::Reporter;
use mach_runtime::text::shell_word;

use crate::bless;
use crate::case::Case;
use crate::compiler::Compiler;
use crate::flow::{Flow, cannot};
use crate::outcome::{Fix, Outcome, Verdict};
use crate::parallel::Workers;
use crate::problem::Problem;
use crate::process::Limit;
use crate::results::result_of;
use crate::runner_probe::RunnerProbes;
use crate::schedule::{Job, Schedule};
use crate::status::Status;
use crate::text::shown;
use crate::workspace::Workspace;

/// How much longer a case that is marked `Slow` may take.
const SLOW_FACTOR: u32 = 4;
/// Each round blesses one expectation. Output that differs every time must not keep it going.
const BLESSING_ROUNDS: usize = 4;

/// One use of the harness on one compiler.
pub struct Session<'a> {
    compiler: &'a dyn Compiler,
    options: Options<'a>,
    workers: Workers<'a>,
    probes: RunnerProbes,
}

/// How a [`Session`] runs its cases.
pub struct Options<'a> {
    /// How a shell starts `mach corpus`, for the command that reruns a case.
    pub command: String,
    /// How many cases run at once.
    pub jobs: NonZeroUsize,
    /// The limit for each process of a case that sets none.
    pub timeout: Duration,
    /// Record the outcomes, and count none of the recorded ones as a failure.
    pub approve: bool,
    /// Is asked from time to time whether the user wants the run to stop.
    pub is_interrupted: &'a (dyn Fn() -> bool + Sync),
}

/// What a worker reports of the case at a position of the schedule.
enum Progress {
    Started(usize),
    Finished(usize, Option<Outcome>, Box<TestResult>),
}

impl<'a> Session<'a> {
    /// A session that has run nothing yet.
    pub fn new(compiler: &'a dyn Compiler, options: Options<'a>) -> Session<'a> {
        Session {
            compiler,
            workers: Workers::new(options.jobs, options.is_interrupted),
            options,
            probes: RunnerProbes::default(),
        }
    }

    /// Runs the cases. The run has failed if the summary counts a failure or a case not run.
    ///
    /// The outer error is the reporter's. The inner one says why `approve` could not record.
    pub fn run(
        &self,
        schedule: &Schedule<'_>,
        reporter: &mut dyn Reporter,
    ) -> io::Result<Result<Summary, Problem>> {
        let started = Instant::now();
        let tests = schedule.tests();
        for test in tests {
            let selected = true;
            reporter.report(Event::Discovered { test, selected })?;
        }
        reporter.report(Event::RunStarted {
            tests,
            executable: None,
            shuffle_seed: None,
        })?;

        let mut summary = Summary {
            filtered_out: schedule.filtered_out,
            ..Summary::default()
        };
        let mut outcomes = vec![None; tests.len()];
        let mut skips: BTreeMap<String, usize> = BTreeMap::new();
        let work = |job: &Job<'_>, send: &dyn Fn(Progress)| self.run_job(schedule, job, send);
        self.workers.run(&schedule.jobs, work, |progress| {
            match progress {
                Progress::Started(position) => reporter.report(Event::TestStarted {
                    position,
                    test: &tests[position],
                })?,
                Progress::Finished(position, outcome, result) => {
                    outcomes[position] = outcome;
                    summary.count(&result);
                    if let event::Outcome::Skipped(reason) = &result.outcome {
                        // What follows a colon is particular to the case.
                        let kind = reason.split(':').next().unwrap_or(reason);
                        *skips.entry(kind.to_string()).or_default() += 1;
                    }
                    reporter.report(Event::TestFinished {
                        position,
                        test: &tests[position],
                        result: &result,
                    })?;
                }
            }
            reporter.flush()
        })?;

        let mut approved = Ok(());
        if self.options.approve && !self.workers.is_cancelled() {
            approved = approve(schedule, &outcomes)
                .map(|count| summary.remarks.push(format!("{count} approved")));
        }

        for notice in schedule.notices() {
            reporter.report(Event::Notice(notice))?;
        }
        for (reason, count) in skips {
            let notice = Message::new(Severity::Note, format!("{count} skipped: {reason}"));
            reporter.report(Event::Notice(&notice))?;
        }
        summary.not_run = tests.len() - summary.passed - summary.failed - summary.skipped;
        summary.duration = started.elapsed();
        reporter.report(Event::RunFinished { summary: &summary })?;
        Ok(approved.map(|()| summary))
    }

    /// Rewrites the expectations that fail, and says which files changed.
    pub fn bless(&self, schedule: &Schedule<'_>) -> Result<BTreeSet<PathBuf>, Problem> {
        // One thread has all the jobs of a file, in the order of the configurations.
        let mut files: BTreeMap<&Path, Vec<&Job<'_>>> = BTreeMap::new();
        for job in &schedule.jobs {
            files.entry(job.cases[0].path()).or_default().push(job);
        }
        let files: Vec<Vec<&Job<'_>>> = files.into_values().collect();

        let work = |jobs: &Vec<&Job<'_>>, send: &dyn Fn(Result<PathBuf, Problem>)| {
            let mut seen = BTreeSet::new();
            for job in jobs {
                let is_first = seen.insert(&job.cases[0].name);
                let on_change = |path| send(Ok(path));
                if let Err(problem) = self.bless_job(schedule, job, is_first, &on_change) {
                    send(Err(problem));
                }
            }
        };
        let mut changed = BTreeSet::new();
        self.workers.run(&files, work, |path| {
            changed.insert(path?);
            Ok(())
        })?;
        Ok(changed)
    }

    /// All configurations share what a case's file says, so only the first one may change that.
    fn bless_job(
        &self,
        schedule: &Schedule<'_>,
        job: &Job<'_>,
        is_first: bool,
        on_change: &dyn Fn(PathBuf),
    ) -> Result<(), Problem> {
        let mut workspace = Workspace::new(schedule.suite.project.as_ref(), job.configuration)
            .map_err(|error| Problem::new(format!("cannot make a temporary folder: {error}")))?;
        for case in &job.cases {
            let status = schedule.status(job, case);
            if status.skip.is_some() {
                continue;
            }
            for _ in 0..BLESSING_ROUNDS + case.exchanges.len() {
                let Some(case) = schedule.suite.reread(case)? else {
                    break;
                };
                // A known failure runs all the same, since a later step may build on it.
                let verdict = self.judge(schedule, job, &case, &status, &mut workspace);
                let Verdict::Judged(mismatches) = verdict else {
                    break;
                };
                if status.expects_failure() {
                    break;
                }

                let mut fixes = mismatches
                    .into_iter()
                    .filter_map(|mismatch| mismatch.fix)
                    .filter(|fix| is_first || matches!(fix, Fix::Golden { .. }));
                match fixes.find_map(|fix| bless::apply(&case, fix).transpose()) {
                    Some(path) => on_change(path?),
                    None => break,
                }
            }
        }
        Ok(())
    }

    fn run_job(&self, schedule: &Schedule<'_>, job: &Job<'_>, send: &dyn Fn(Progress)) {
        let mut workspace = Workspace::new(schedule.suite.project.as_ref(), job.configuration);
        for (position, case) in (job.position..).zip(&job.cases) {
            if self.workers.is_cancelled() {
                return;
            }
            send(Progress::Started(position));
            let started = Instant::now();
            let status = schedule.status(job, case);
            let verdict = match (status.skip, &mut workspace) {
                (Some(entry), _) => Verdict::Skipped(format!("marked `Skip`{}", entry.because())),
                (None, Ok(workspace)) => self.judge(schedule, job, case, &status, workspace),
                (None, Err(error)) => cannot("make a temporary folder", error),
            };

            let outcome = verdict.outcome();
            let mut result = result_of(verdict, &status, case, self.options.approve);
            result.duration = started.elapsed();
            if result.outcome.is_failure() {
                result.rerun = Some(self.rerun_command(schedule, job, case));
            }
            send(Progress::Finished(position, outcome, Box::new(result)));
        }
    }

    fn judge(
        &self,
        schedule: &Schedule<'_>,
        job: &Job<'_>,
        case: &Case,
        status: &Status<'_>,
        workspace: &mut Workspace<'_>,
    ) -> Verdict {
        let mut timeout = case.settings.timeout.unwrap_or(self.options.timeout);
        if status.is_slow {
            timeout = timeout.saturating_mul(SLOW_FACTOR);
        }
        let cancelled = &self.workers.cancelled;
        let flow = Flow {
            suite: schedule.suite,
            compiler: self.compiler,
            case,
            configuration: job.configuration,
            limit: Limit { timeout, cancelled },
        };
        self.probes.run(&flow, workspace)
    }

    /// The command that runs one case as it ran here.
    fn rerun_command(&self, schedule: &Schedule<'_>, job: &Job<'_>, case: &Case) -> String {
        let folder = Path::new(".").join(shown(&schedule.suite.root));
        let folder = shell_word(folder.as_os_str().as_bytes());
        let mut command = format!("{} {folder} -n {}", self.options.command, job.baseline.name);
        if job.configuration.name != job.baseline.name {
            command += &format!(" -N {}", job.configuration.name);
        }
        command + &format!(" --exact --filter={}", shell_word(case.name.as_bytes()))
    }
}

/// Records the outcomes of the cases that no status file speaks of. Says how many were new.
fn approve(schedule: &Schedule<'_>, outcomes: &[Option<Outcome>]) -> Result<usize, Problem> {
    let mut recorded = Vec::new();
    for job in &schedule.jobs {
        for (case, outcome) in job.cases.iter().zip(&outcomes[job.position..]) {
            if let Some(outcome) = *outcome
                && schedule.status(job, case).is_recorded
            {
                recorded.push((job.baseline.name.as_str(), case.name.as_str(), outcome));
            }
        }
    }
    let suite = schedule.suite;
    let names: BTreeSet<&str> = suite.cases().map(|case| case.name.as_str()).collect();
    suite
        .statuses
        .approve(&recorded, |name| names.contains(name))
}
