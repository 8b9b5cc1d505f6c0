//! Runs a plan in parallel, compares each outcome with its status, and sends the runner's events.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::num::NonZeroUsize;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use mach_runtime::event::{self, Event, Message, Place, Severity, Summary, TestResult};
use mach_runtime::report::Reporter;
use mach_runtime::text::shell_word;

use crate::case::Case;
use crate::compiler::Compiler;
use crate::flow::{Flow, cannot};
use crate::outcome::{Fix, Mismatch, Outcome, Verdict};
use crate::plan::{Job, Plan, shown};
use crate::process::Limit;
use crate::status::{Entry, Status};
use crate::workspace::Workspace;
use crate::{Problem, bless};

/// How much longer a case that is marked `Slow` may take.
const SLOW_FACTOR: u32 = 4;
/// Each round blesses one expectation, and output that differs every time must not keep it going.
const BLESSING_ROUNDS: usize = 4;
const INTERRUPT_CHECK: Duration = Duration::from_millis(50);

pub struct Session<'a> {
    compiler: &'a dyn Compiler,
    options: Options<'a>,
    cancelled: AtomicBool,
}

pub struct Options<'a> {
    /// How a shell starts `mach corpus`, for the command that reruns a case.
    pub command: String,
    pub jobs: NonZeroUsize,
    pub timeout: Duration,
    /// Record the outcomes, and count none of the recorded ones as a failure.
    pub approve: bool,
    pub is_interrupted: &'a (dyn Fn() -> bool + Sync),
}

enum Progress {
    Started(usize),
    Finished(usize, Option<Outcome>, Box<TestResult>),
}

impl<'a> Session<'a> {
    pub fn new(compiler: &'a dyn Compiler, options: Options<'a>) -> Session<'a> {
        Session {
            compiler,
            options,
            cancelled: AtomicBool::new(false),
        }
    }

    /// The error is that of the reporter. The run has failed if the summary counts a failure or a case not run.
    pub fn run(
        &self,
        plan: &Plan<'_>,
        reporter: &mut dyn Reporter,
    ) -> io::Result<Result<Summary, Problem>> {
        let started = Instant::now();
        let tests = plan.tests();
        tests.iter().try_for_each(|test| {
            reporter.report(Event::Discovered {
                test,
                selected: true,
            })
        })?;
        reporter.report(Event::RunStarted {
            tests,
            executable: None,
            shuffle_seed: None,
        })?;

        let mut summary = Summary {
            filtered_out: plan.filtered_out,
            ..Summary::default()
        };
        let mut outcomes = vec![None; tests.len()];
        let mut skips: BTreeMap<String, usize> = BTreeMap::new();
        let work = |job: &Job<'_>, send: &dyn Fn(Progress)| self.run_job(plan, job, send);
        self.in_parallel(&plan.jobs, work, |progress| {
            match progress {
                Progress::Started(position) => reporter.report(Event::TestStarted {
                    position,
                    test: &tests[position],
                })?,
                Progress::Finished(position, outcome, result) => {
                    outcomes[position] = outcome;
                    summary.count(&result);
                    if let event::Outcome::Skipped(reason) = &result.outcome {
                        *skips
                            .entry(reason.split(':').next().unwrap_or(reason).to_string())
                            .or_default() += 1;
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

        let skips = skips.iter().map(|(reason, count)| {
            Message::new(Severity::Note, format!("{count} skipped: {reason}"))
        });
        let mut notices: Vec<Message> = skips.chain(warnings(plan)).collect();
        let approved = match self.options.approve && !self.is_cancelled() {
            true => approve(plan, &outcomes)
                .map(|news| summary.remarks.push(format!("{news} approved"))),
            false => Ok(()),
        };
        notices.sort_by_key(|notice| notice.severity == Severity::Note);
        notices
            .iter()
            .try_for_each(|notice| reporter.report(Event::Notice(notice)))?;
        summary.not_run = tests.len() - summary.passed - summary.failed - summary.skipped;
        summary.duration = started.elapsed();
        reporter.report(Event::RunFinished { summary: &summary })?;
        Ok(approved.map(|()| summary))
    }

    /// Rewrites the expectations that fail, and says which files changed.
    pub fn bless(&self, plan: &Plan<'_>) -> Result<BTreeSet<PathBuf>, Problem> {
        // One thread has all the jobs of a file, in the order of the configurations.
        let mut files: BTreeMap<&Path, Vec<&Job<'_>>> = BTreeMap::new();
        plan.jobs
            .iter()
            .for_each(|job| files.entry(job.cases[0].path()).or_default().push(job));
        let work = |jobs: &Vec<&Job<'_>>, send: &dyn Fn(Result<PathBuf, Problem>)| {
            let mut seen = BTreeSet::new();
            for job in jobs {
                let is_first = seen.insert(&job.cases[0].name);
                self.bless_job(plan, job, is_first, &|path| send(Ok(path)))
                    .unwrap_or_else(|problem| send(Err(problem)));
            }
        };
        let mut changed = BTreeSet::new();
        self.in_parallel(&files.into_values().collect::<Vec<_>>(), work, |path| {
            path.map(|path| changed.extend([path]))
        })?;
        Ok(changed)
    }

    /// All configurations share what a case's file says, so only the first one may change that.
    fn bless_job(
        &self,
        plan: &Plan<'_>,
        job: &Job<'_>,
        is_first: bool,
        changed: &dyn Fn(PathBuf),
    ) -> Result<(), Problem> {
        let workspace = Workspace::new(plan.suite.project.as_ref(), job.configuration);
        let mut workspace = workspace
            .map_err(|error| Problem::new(format!("cannot make a temporary folder: {error}")))?;
        for case in &job.cases {
            let status = plan.status(job, case);
            for _ in 0..BLESSING_ROUNDS + case.exchanges.len() {
                let Some(case) = plan.suite.reread(case)?.filter(|_| status.skip.is_none()) else {
                    break;
                };
                let Verdict::Judged(mismatches) =
                    self.flow(plan, job, &case, &status).run(&mut workspace)
                else {
                    break;
                };
                let fixes = mismatches
                    .into_iter()
                    .filter_map(|mismatch| mismatch.fix)
                    .filter(|_| !status.expects_failure());
                let mut fixes = fixes.filter(|fix| is_first || matches!(fix, Fix::Golden { .. }));
                match fixes.find_map(|fix| bless::apply(&case, fix).transpose()) {
                    Some(path) => changed(path?),
                    None => break,
                }
            }
        }
        Ok(())
    }

    fn run_job(&self, plan: &Plan<'_>, job: &Job<'_>, send: &dyn Fn(Progress)) {
        let mut workspace = Workspace::new(plan.suite.project.as_ref(), job.configuration);
        for (position, case) in (job.position..)
            .zip(&job.cases)
            .take_while(|_| !self.is_cancelled())
        {
            send(Progress::Started(position));
            let (started, status) = (Instant::now(), plan.status(job, case));
            let verdict = match (status.skip, &mut workspace) {
                (Some(entry), _) => Verdict::Skipped(format!("marked `Skip`{}", because(entry))),
                (None, Ok(workspace)) => self.flow(plan, job, case, &status).run(workspace),
                (None, Err(error)) => cannot("make a temporary folder", error),
            };
            let outcome = verdict.outcome();
            let mut result = result_of(verdict, &status, case, self.options.approve);
            result.duration = started.elapsed();
            result.rerun = result
                .outcome
                .is_failure()
                .then(|| self.options.command.clone() + &selection(plan, job, case));
            send(Progress::Finished(position, outcome, Box::new(result)));
        }
    }

    fn flow<'f>(
        &'f self,
        plan: &Plan<'f>,
        job: &Job<'f>,
        case: &'f Case,
        status: &Status<'_>,
    ) -> Flow<'f> {
        let timeout = case.settings.timeout.unwrap_or(self.options.timeout);
        let timeout = timeout.saturating_mul(if status.is_slow { SLOW_FACTOR } else { 1 });
        let limit = Limit {
            timeout,
            cancelled: &self.cancelled,
        };
        Flow {
            suite: plan.suite,
            compiler: self.compiler,
            case,
            configuration: job.configuration,
            limit,
        }
    }

    fn is_cancelled(&self) -> bool {
        self.cancelled.load(Ordering::Relaxed)
    }

    /// Works on the items with several threads, and receives what they send on this one. An error stops them all.
    fn in_parallel<T: Sync, M: Send, E>(
        &self,
        items: &[T],
        work: impl Fn(&T, &dyn Fn(M)) + Sync,
        mut receive: impl FnMut(M) -> Result<(), E>,
    ) -> Result<(), E> {
        let (sender, receiver) = mpsc::channel();
        let (next, work) = (&AtomicUsize::new(0), &work);
        std::thread::scope(|scope| {
            for sender in std::iter::repeat_n(sender, self.options.jobs.get().min(items.len())) {
                scope.spawn(move || {
                    while let Some(item) = items
                        .get(next.fetch_add(1, Ordering::Relaxed))
                        .filter(|_| !self.is_cancelled())
                    {
                        work(item, &|message| drop(sender.send(message)));
                    }
                });
            }
            loop {
                self.cancelled
                    .fetch_or((self.options.is_interrupted)(), Ordering::Relaxed);
                match receiver.recv_timeout(INTERRUPT_CHECK) {
                    Ok(message) => receive(message)
                        .inspect_err(|_| self.cancelled.store(true, Ordering::Relaxed))?,
                    Err(RecvTimeoutError::Timeout) => {}
                    Err(RecvTimeoutError::Disconnected) => return Ok(()),
                }
            }
        })
    }
}

/// A case fails when its outcome is not its status.
fn result_of(verdict: Verdict, status: &Status<'_>, case: &Case, approve: bool) -> TestResult {
    let plain = |outcome| TestResult {
        outcome,
        ..TestResult::default()
    };
    let outcome = verdict.outcome().unwrap_or(Outcome::Pass);
    let mismatches = match verdict {
        Verdict::Judged(mismatches) => mismatches,
        Verdict::Skipped(reason) => return plain(event::Outcome::Skipped(reason)),
        Verdict::Cancelled => return plain(event::Outcome::Interrupted),
    };
    let entry = status.known.first().copied();
    if status.allows(outcome) || (approve && status.is_recorded) {
        let known = |first: &Mismatch| {
            format!(
                "known failure: {}{}",
                first.reason,
                entry.map(because).unwrap_or_default()
            )
        };
        return plain(mismatches.first().map_or(event::Outcome::Passed, |first| {
            event::Outcome::Skipped(known(first))
        }));
    }
    let reason = mismatches
        .first()
        .map_or("expected a known failure, but it passes now", |first| {
            &first.reason
        })
        .to_string();
    let mut messages: Vec<Message> = mismatches
        .into_iter()
        .map(|mismatch| message(mismatch, case))
        .collect();
    let (outcome, known) = (outcome.name(), status.name());
    // The first reason is the heading of the failure already.
    if let Some(first) = messages.first_mut() {
        first.text = format!("outcome: {outcome}; status: {known}");
    }
    messages.extend(entry.map(|entry| {
        let text = match status.is_recorded {
            true => format!("changed from {known} to {outcome}; `--approve` accepts that"),
            false => format!("this line gives the status {known}"),
        };
        Message {
            place: Some(place_of(entry)),
            ..Message::new(Severity::Note, text)
        }
    }));
    TestResult {
        messages,
        ..plain(event::Outcome::Failed(reason))
    }
}

fn message(mismatch: Mismatch, case: &Case) -> Message {
    let place = Some(Place {
        file: shown(case.path()),
        line: mismatch.line.unwrap_or(1) as u32,
    });
    Message {
        severity: Severity::Error,
        text: mismatch.reason,
        place,
        detail: mismatch.detail,
    }
}

fn place_of(entry: &Entry) -> Place {
    Place {
        file: shown(&entry.file),
        line: entry.line as u32 + 1,
    }
}

/// The comment on a line of a status file.
fn because(entry: &Entry) -> String {
    let comment = crate::document::readable(entry.comment.trim().trim_start_matches('#').trim());
    if comment.is_empty() {
        comment
    } else {
        format!(": {comment}")
    }
}

/// The arguments that run one case as it ran here.
fn selection(plan: &Plan<'_>, job: &Job<'_>, case: &Case) -> String {
    let folder = Path::new(".").join(shown(&plan.suite.root));
    let mut command = format!(
        " {} -n {}",
        shell_word(folder.as_os_str().as_bytes()),
        job.baseline.name
    );
    if job.configuration.name != job.baseline.name {
        command += &format!(" -N {}", job.configuration.name);
    }
    command + &format!(" --exact --filter={}", shell_word(case.name.as_bytes()))
}

fn warnings(plan: &Plan<'_>) -> Vec<Message> {
    let unused = plan
        .suite
        .statuses
        .unused(&plan.suite.sequences)
        .map(|(entry, pattern)| Message {
            place: Some(place_of(entry)),
            ..Message::new(
                Severity::Warning,
                format!("no case matches the status of `{pattern}`"),
            )
        });
    unused
        .chain(
            plan.tests
                .is_empty()
                .then(|| Message::new(Severity::Warning, "no case is selected")),
        )
        .collect()
}

fn approve(plan: &Plan<'_>, outcomes: &[Option<Outcome>]) -> Result<usize, Problem> {
    let cases = plan
        .jobs
        .iter()
        .flat_map(|job| job.cases.iter().map(move |case| (job, case)));
    let recorded = cases
        .zip(outcomes)
        .filter(|((job, case), _)| plan.status(job, case).is_recorded);
    let recorded = recorded
        .filter_map(|((job, case), outcome)| Some((&*job.baseline.name, &*case.name, (*outcome)?)));
    let names: BTreeSet<&str> = plan
        .suite
        .sequences
        .iter()
        .flatten()
        .map(|case| case.name.as_str())
        .collect();
    plan.suite
        .statuses
        .approve(&recorded.collect::<Vec<_>>(), |name| names.contains(name))
}
