//! The loop that keeps the workers busy, and stops tests at a timeout or an interrupt.
//!
//! A run is one *shift* of workers, unless the system runs short of descriptors or processes. Then
//! the tests in flight finish, and a shift of half the size takes those that are left.

use std::io;
use std::time::Duration;

use mach_protocol::control::Job;
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::process::{Pid, Signal};

use super::head_start::HeadStart;
use super::job_control::JobControl;
use super::launcher::Launcher;
use super::queue::Queue;
use super::results::Results;
use super::server::Server;
use super::shortage::{Shortage, affordable_workers};
use super::verdict::{Ending, judge};
use super::worker::{Activity, Attempt, Worker, quote_output, signal_group};
use super::{Capturing, Finished, Inspector, Rules, RunError, RunPlan, channel, logs, sharing};
use crate::event::{Event, Message, Outcome, Severity};
use crate::report::Reporter;
use crate::text;

/// How often silent passes are collected and clocks are read.
pub(super) const TICK: Timespec = Timespec {
    tv_sec: 0,
    tv_nsec: 10_000_000,
};
/// How long a test has to record where it is before it is killed, and then its worker to notice.
const GRACE: Duration = Duration::from_secs(1);
/// How long a run of one test at a time waits for a shortage to end, and how often it tries.
const SHORTAGE_LIMIT: Duration = Duration::from_secs(5);
const SHORTAGE_PAUSE: Duration = Duration::from_millis(50);
/// Under a timeout, a fork server has at least this long to reach `main`.
const MIN_START_LIMIT: Duration = Duration::from_secs(5);

/// Runs the tests and sends the events of each. `RunStarted` and `RunFinished` are the caller's.
///
/// `is_interrupted` is asked at every tick; once it says so, the tests in flight are stopped and no
/// more start.
pub fn run_with(
    plan: &RunPlan<'_>,
    rules: Rules,
    is_interrupted: &dyn Fn() -> bool,
    inspector: &mut dyn Inspector,
    reporter: &mut dyn Reporter,
) -> Result<Finished, RunError> {
    run_after(None, plan, rules, is_interrupted, inspector, reporter)
}

/// The same for a run some of whose tests may have begun already.
pub fn run_after(
    head_start: Option<HeadStart>,
    plan: &RunPlan<'_>,
    rules: Rules,
    is_interrupted: &dyn Fn() -> bool,
    inspector: &mut dyn Inspector,
    reporter: &mut dyn Reporter,
) -> Result<Finished, RunError> {
    logs::remove_all(plan.log_folder);
    let (job_control, early) = match head_start {
        Some(HeadStart {
            server,
            job_control,
        }) => {
            let early = server.take_over(plan, job_control.owns_terminal())?;
            (job_control, Some(early))
        }
        None => (JobControl::begin(), None),
    };

    let mut scheduler = Scheduler {
        plan,
        rules,
        results: Results::new(plan, inspector, reporter),
        early,
        job_control,
        counters: vec![0; channel::counter_count(plan)],
        ask_interrupted: is_interrupted,
        is_interrupted: false,
        shift_size: 0,
        setback: None,
    };
    scheduler.run_shifts()?;

    let duration = scheduler.job_control.elapsed();
    drop(scheduler.job_control);
    scheduler.results.finish(duration, scheduler.counters)
}

struct Scheduler<'a> {
    plan: &'a RunPlan<'a>,
    rules: Rules,
    results: Results<'a>,
    /// The server of a head start and the positions that it took, until the first shift has it.
    early: Option<(Server<'a>, Vec<usize>)>,
    /// Also the run's clock, which stands still while the run is suspended.
    job_control: JobControl,
    counters: Vec<u64>,
    ask_interrupted: &'a dyn Fn() -> bool,
    is_interrupted: bool,
    /// How many workers this shift has.
    shift_size: usize,
    /// Why this shift is ending early.
    setback: Option<Setback>,
}

enum Setback {
    Short(Shortage, io::Error),
    /// The runner failed before its test began, which it may have done for want of processes.
    RunnerFailed,
}

struct Slot<'a> {
    worker: Box<dyn Worker + 'a>,
    flight: Option<Flight>,
    /// Since when its executable has been starting.
    starting_since: Option<Duration>,
    is_done: bool,
}

/// A test that was seen running. Its times are on the run's clock.
struct Flight {
    position: usize,
    group: Pid,
    since: Duration,
    /// How long the run had been suspended before this test.
    suspended_before: Duration,
    is_named_slow: bool,
    /// Why we are stopping it, and since when.
    stopped: Option<(Outcome, Duration)>,
}

impl<'a> Scheduler<'a> {
    fn run_shifts(&mut self) -> Result<(), RunError> {
        let wanted = self.plan.options.jobs.get().min(self.plan.tests.len());
        let mut size = wanted.min(affordable_workers());
        if size < wanted {
            self.note_fewer(
                size,
                "the limits on descriptors and processes allow no more",
            )?;
        }

        if self.rules.shares_processes {
            self.try_sharing(size)?;
        }

        let mut last_progress = self.job_control.elapsed();
        loop {
            let jobs = self.waiting_jobs();
            let attempts_before = self.results.attempt_count();
            self.shift_size = size.min(jobs.len() + usize::from(self.early.is_some()));
            if let Err(error) = self.run_shift(&jobs) {
                self.absorb_shortage(error)?;
            }
            self.look_for_interrupt();
            if self.results.attempt_count() > attempts_before {
                last_progress = self.job_control.elapsed();
            }

            let setback = match self.setback.take() {
                Some(setback) if !self.results.is_stopping => setback,
                _ => return Ok(()),
            };
            size = self.shift_size.div_ceil(2);
            let Setback::Short(_, error) = setback else {
                continue;
            };
            if self.shift_size > 1 {
                self.note_fewer(size, &format!("no more could be started: {error}"))?;
            } else if self.job_control.elapsed() - last_progress < SHORTAGE_LIMIT {
                std::thread::sleep(SHORTAGE_PAUSE);
            } else {
                return Err(RunError::Spawn(error));
            }
        }
    }

    /// The tests that have no result, and that no worker has taken.
    fn waiting_jobs(&self) -> Vec<Job> {
        let mut jobs = self.results.unfinished();
        if let Some((_, taken)) = &self.early {
            jobs.retain(|job| !taken.contains(&job.position));
        }
        jobs
    }

    /// Finds the tests that need no process of their own.
    fn try_sharing(&mut self, width: usize) -> Result<(), RunError> {
        let (jobs, mut is_suspended) = (self.waiting_jobs(), false);
        let mut passes = sharing::try_tests(self.plan, &jobs, width, &mut || {
            is_suspended = self.job_control.take_suspension();
            is_suspended || (self.ask_interrupted)()
        });

        // The sealed processes have been ended, so Ctrl-Z has only us to stop.
        if is_suspended {
            self.job_control.suspend();
        }

        // The first test that is left may fail, and then those after it must not have run.
        if self.plan.options.fail_fast {
            let is_unbroken = |(place, pass): &(usize, &(usize, Duration))| *place == pass.0;
            passes.truncate(passes.iter().enumerate().take_while(is_unbroken).count());
        }
        self.results.hold_passes(passes);
        // Only a run of one test at a time promises the order of its events.
        if width > 1 {
            self.results.release_passes_before(self.plan.tests.len())?;
        }
        Ok(())
    }

    fn note_fewer(&mut self, size: usize, reason: &str) -> Result<(), RunError> {
        let text = format!("tests run {size} at a time, because {reason}");
        self.results
            .report(Event::Notice(&Message::new(Severity::Note, text)))
    }

    /// Turns a shortage into the end of this shift, and passes any other error on.
    fn absorb_shortage(&mut self, error: RunError) -> Result<(), RunError> {
        let shortage = match &error {
            RunError::Spawn(cause) | RunError::System(cause) => Shortage::behind(cause),
            _ => None,
        };
        match (shortage, error) {
            (Some(shortage), RunError::Spawn(cause) | RunError::System(cause)) => {
                self.setback = Some(Setback::Short(shortage, cause));
                Ok(())
            }
            (_, error) => Err(error),
        }
    }

    fn run_shift(&mut self, jobs: &[Job]) -> Result<(), RunError> {
        let mut queue = Queue::new(jobs)?;
        let mut slots = (0..self.shift_size)
            .map(|_| self.new_slot())
            .collect::<io::Result<Vec<_>>>()?;

        let driven = self.drive(&mut slots, &mut queue);
        for slot in &slots {
            slot.worker.channel().add_counters_to(&mut self.counters);
        }
        driven
    }

    fn new_slot(&mut self) -> io::Result<Slot<'a>> {
        let may_set_terminal = self.job_control.owns_terminal();
        let can_fork = self.plan.options.runner.is_empty() && !self.rules.has_foreign_code;
        let worker: Box<dyn Worker> = if let Some((server, _)) = self.early.take() {
            Box::new(server)
        } else if can_fork {
            Box::new(Server::new(self.plan, may_set_terminal)?)
        } else {
            Box::new(Launcher::new(self.plan, self.rules, may_set_terminal)?)
        };
        Ok(Slot {
            worker,
            flight: None,
            starting_since: None,
            is_done: false,
        })
    }

    fn drive(&mut self, slots: &mut [Slot<'_>], queue: &mut Queue<'_>) -> Result<(), RunError> {
        let mut are_workers_stopped = false;
        loop {
            self.look_for_interrupt();
            queue.refill()?;
            for index in 0..slots.len() {
                if self.is_shift_ending() && !are_workers_stopped {
                    are_workers_stopped = true;
                    queue.close();
                    slots.iter_mut().for_each(|slot| slot.worker.stop());
                }
                if let Err(error) = self.serve(&mut slots[index], queue) {
                    self.absorb_shortage(error)?;
                    slots[index].is_done = true;
                }
            }
            if slots.iter().all(|slot| slot.is_done) {
                return Ok(());
            }
            if self.is_shift_ending() && !are_workers_stopped {
                continue;
            }

            self.results.flush()?;
            if self.job_control.take_suspension() {
                slots.iter().for_each(|slot| slot.worker.suspend());
                self.job_control.suspend();
                slots.iter().for_each(|slot| slot.worker.resume());
            }
            wait_for_activity(slots)?;
        }
    }

    fn look_for_interrupt(&mut self) {
        if (self.ask_interrupted)() {
            self.is_interrupted = true;
            self.results.is_stopping = true;
        }
    }

    fn is_shift_ending(&self) -> bool {
        self.results.is_stopping || self.setback.is_some()
    }

    /// Handles all that has happened in one slot.
    fn serve(&mut self, slot: &mut Slot<'_>, queue: &mut Queue<'_>) -> Result<(), RunError> {
        while !slot.is_done {
            let activity = slot.worker.advance(queue)?;
            if !matches!(activity, Activity::Starting) {
                slot.starting_since = None;
            }
            match activity {
                Activity::Passed { position, duration } => {
                    let (duration, _) = self.land(slot, position, duration);
                    self.results.passed(position, duration)?;
                }
                Activity::Ended(attempt) => {
                    self.ended(slot, attempt)?;
                    // The test's line must be out before the next test writes to the same stream.
                    if self.plan.options.capturing != Capturing::Captured {
                        self.results.flush()?;
                    }
                }
                Activity::Running { position, group } => return self.watch(slot, position, group),
                Activity::Starting => return self.watch_start(slot),
                Activity::Waiting => break,
                Activity::Done => slot.is_done = true,
            }
        }
        Ok(())
    }

    /// Ends a test's flight. Returns its duration without suspensions, and why we stopped it, if we
    /// did.
    fn land(
        &self,
        slot: &mut Slot<'_>,
        position: usize,
        duration: Duration,
    ) -> (Duration, Option<Outcome>) {
        let Some(flight) = slot.flight.take_if(|flight| flight.position == position) else {
            return (duration, None);
        };
        let suspended = self.job_control.suspended() - flight.suspended_before;
        let reason = flight.stopped.map(|(outcome, _)| outcome);
        (duration.saturating_sub(suspended), reason)
    }

    fn ended(&mut self, slot: &mut Slot<'_>, mut attempt: Attempt) -> Result<(), RunError> {
        let (duration, stopped_for) = self.land(slot, attempt.position, attempt.duration);
        attempt.duration = duration;
        let worker = slot.worker.as_mut();
        if let Some(outcome) = stopped_for {
            return self.results.ended(&attempt, outcome, worker);
        }

        let options = self.plan.options;
        if let Ending::Status(status) = attempt.ending
            && !attempt.evidence.began
            && self.rules.has_foreign_code
            && options.runner.is_empty()
        {
            let output = quote_output(&worker.finish(None, None)?);
            return Err(RunError::EndedEarly { status, output });
        }
        let (early_exit, skip_code) = (self.rules.early_exit, options.skip_code);
        let Some(outcome) = judge(attempt.ending, attempt.evidence, early_exit, skip_code) else {
            return Err(RunError::NeverBegan {
                label: text::escape(&self.plan.tests[attempt.position].label),
                output: quote_output(&worker.finish(None, None)?),
            });
        };

        if outcome.is_failure() && self.may_be_for_want_of_processes(&attempt) {
            // The attempt does not count, and the next shift makes it again.
            self.setback.get_or_insert(Setback::RunnerFailed);
            worker.stop();
            worker.finish(None, None)?;
            return Ok(());
        }
        self.results.ended(&attempt, outcome, worker)
    }

    /// Whether the other workers may have taken the processes that a failed attempt needed.
    fn may_be_for_want_of_processes(&self, attempt: &Attempt) -> bool {
        if self.shift_size == 1 || self.results.is_stopping {
            return false;
        }
        let options = self.plan.options;
        // Markers are seen only in captured output, so without it the test may have begun unseen.
        let has_runner_failed = !options.runner.is_empty()
            && options.capturing == Capturing::Captured
            && !attempt.evidence.began;
        has_runner_failed || matches!(self.setback, Some(Setback::Short(Shortage::Processes, _)))
    }

    /// Ends the run if a `_start` hangs, which no test's timeout would notice.
    fn watch_start(&self, slot: &mut Slot<'_>) -> Result<(), RunError> {
        let now = self.job_control.elapsed();
        let elapsed = now - *slot.starting_since.get_or_insert(now);
        match self.plan.options.timeout {
            Some(timeout) if elapsed > timeout.max(MIN_START_LIMIT) => {
                let text = format!("it did not reach `main` in {}", text::duration(elapsed));
                let error = io::Error::new(io::ErrorKind::TimedOut, text);
                Err(RunError::Spawn(error))
            }
            _ => Ok(()),
        }
    }

    /// Names a running test that is slow, and stops it at its timeout or an interrupt.
    fn watch(&mut self, slot: &mut Slot<'_>, position: usize, group: Pid) -> Result<(), RunError> {
        self.results.started(position)?;
        let (now, options) = (self.job_control.elapsed(), self.plan.options);
        slot.flight.take_if(|flight| flight.group != group);
        let flight = slot.flight.get_or_insert(Flight {
            position,
            group,
            since: now,
            suspended_before: self.job_control.suspended(),
            is_named_slow: false,
            stopped: None,
        });

        let elapsed = now - flight.since;
        if elapsed >= options.slow_after && !flight.is_named_slow {
            flight.is_named_slow = true;
            self.results.report(Event::TestSlow {
                test: &self.plan.tests[position],
                elapsed: options.slow_after,
            })?;
        }

        if let Some((_, since)) = flight.stopped {
            // The test may ignore our signal, and may have left its group.
            if now - since > 3 * GRACE {
                slot.worker.kill();
            } else if now - since > GRACE {
                signal_group(group, Signal::KILL);
            }
            return Ok(());
        }
        let outcome = match options.timeout {
            Some(limit) if elapsed >= limit => Outcome::TimedOut(limit),
            _ if self.is_interrupted => Outcome::Interrupted,
            _ => return Ok(()),
        };
        flight.stopped = Some((outcome, now));
        slot.worker.interrupt(group);
        Ok(())
    }
}

/// Waits until a worker has something to tell, or for a tick.
fn wait_for_activity(slots: &[Slot<'_>]) -> Result<(), RunError> {
    let mut waits: Vec<_> = slots
        .iter()
        .flat_map(|slot| slot.worker.descriptors())
        .map(|descriptor| PollFd::from_borrowed_fd(descriptor, PollFlags::IN))
        .collect();
    match poll(&mut waits, Some(&TICK)) {
        Ok(_) | Err(rustix::io::Errno::INTR) => Ok(()),
        Err(error) => Err(RunError::System(error.into())),
    }
}
