//! The loop that keeps the workers busy, and stops tests at a timeout or an interrupt.

use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::process::Pid;

use super::channel;
use super::launcher::Launcher;
use super::orphans::Adoption;
use super::queue::Queue;
use super::results::{Attempt, Results};
use super::server::Server;
use super::worker::{Step, Worker, kill_group};
use super::{Finished, Inspector, RunError, RunPlan};
use crate::event::{Event, Outcome};
use crate::report::Reporter;

/// How often silent passes are collected and clocks are read.
const TICK: Timespec = Timespec {
    tv_sec: 0,
    tv_nsec: 10_000_000,
};
/// How long a test has to record where it is before it is killed, and then its worker to notice.
const GRACE: Duration = Duration::from_secs(1);

/// Sends the events of each test. `RunStarted` and `RunFinished` are the caller's.
///
/// `is_interrupted` is asked at every tick; once it says so, the tests in flight are stopped and no more start.
pub fn run(
    plan: &RunPlan<'_>,
    is_interrupted: &dyn Fn() -> bool,
    inspector: &mut dyn Inspector,
    reporter: &mut dyn Reporter,
) -> Result<Finished, RunError> {
    let _ = std::fs::remove_dir_all(plan.log_folder);
    let started = Instant::now();
    let mut scheduler = Scheduler {
        plan,
        queue: Queue::new(plan.tests)?,
        results: Results::new(plan, inspector, reporter),
        is_interrupted: false,
    };
    // Dropped after the workers, whose own children it must not reap.
    let _adoption = (!plan.options.runner.is_empty()).then(Adoption::begin);
    let mut slots = Vec::new();
    for _ in 0..plan.options.jobs.get().min(plan.tests.len()) {
        let worker: Box<dyn Worker> = match plan.options.runner.split_first() {
            Some((program, arguments)) => Box::new(Launcher::new(plan, program, arguments)?),
            None => Box::new(Server::new(plan)?),
        };
        slots.push(Slot {
            worker,
            flight: None,
            is_done: false,
        });
    }
    scheduler.drive(&mut slots, is_interrupted)?;

    let mut counters = vec![0_u64; channel::counter_count(plan)];
    for slot in &slots {
        for (sum, count) in counters.iter_mut().zip(slot.worker.channel().counters()) {
            *sum = sum.saturating_add(count);
        }
    }
    scheduler.results.finish(started.elapsed(), counters)
}

struct Scheduler<'a> {
    plan: &'a RunPlan<'a>,
    queue: Queue<'a>,
    results: Results<'a>,
    is_interrupted: bool,
}

struct Slot<'a> {
    worker: Box<dyn Worker + 'a>,
    flight: Option<Flight>,
    is_done: bool,
}

/// A test that was seen running.
struct Flight {
    position: usize,
    process: Pid,
    since: Instant,
    is_named_slow: bool,
    /// Why we are stopping it, and since when.
    stopped: Option<(Outcome, Instant)>,
}

impl Scheduler<'_> {
    fn drive(
        &mut self,
        slots: &mut [Slot<'_>],
        is_interrupted: &dyn Fn() -> bool,
    ) -> Result<(), RunError> {
        loop {
            self.is_interrupted |= is_interrupted();
            self.results.is_stopping |= self.is_interrupted;
            self.queue.refill()?;
            for index in 0..slots.len() {
                if self.results.is_stopping {
                    self.queue.close();
                    slots.iter_mut().for_each(|slot| slot.worker.stop());
                }
                match self.serve(&mut slots[index]) {
                    // With a limit on processes, the workers that did start run all the tests.
                    Err(RunError::Spawn(_))
                        if slots.iter().filter(|slot| !slot.is_done).count() > 1 =>
                    {
                        slots[index].is_done = true;
                    }
                    served => served?,
                }
            }
            if slots.iter().all(|slot| slot.is_done) {
                return Ok(());
            }
            self.results.flush()?;
            let descriptors = slots.iter().flat_map(|slot| slot.worker.descriptors());
            let mut waits: Vec<_> = descriptors
                .map(|fd| PollFd::from_borrowed_fd(fd, PollFlags::IN))
                .collect();
            match poll(&mut waits, Some(&TICK)) {
                Ok(_) | Err(rustix::io::Errno::INTR) => {}
                Err(error) => return Err(RunError::System(error.into())),
            }
        }
    }

    /// Handles all that has happened in one slot.
    fn serve(&mut self, slot: &mut Slot<'_>) -> Result<(), RunError> {
        while !slot.is_done {
            match slot.worker.advance(&mut self.queue)? {
                Step::Passed { position, duration } => self.results.passed(position, duration)?,
                Step::Ended {
                    position,
                    duration,
                    ending,
                } => {
                    let flight = slot
                        .flight
                        .take()
                        .filter(|flight| flight.position == position);
                    let verdict = flight
                        .and_then(|flight| flight.stopped)
                        .map(|(outcome, _)| outcome);
                    self.results.ended(
                        Attempt {
                            position,
                            duration,
                            ending,
                            verdict,
                        },
                        slot.worker.as_mut(),
                    )?;
                    if self.results.is_stopping {
                        break;
                    }
                }
                Step::Running { position, process } => return self.watch(slot, position, process),
                Step::Waiting => break,
                Step::Done => slot.is_done = true,
            }
        }
        Ok(())
    }

    fn watch(
        &mut self,
        slot: &mut Slot<'_>,
        position: usize,
        process: Pid,
    ) -> Result<(), RunError> {
        self.results.started(position)?;
        let now = Instant::now();
        slot.flight.take_if(|flight| flight.process != process);
        let flight = slot.flight.get_or_insert(Flight {
            position,
            process,
            since: now,
            is_named_slow: false,
            stopped: None,
        });
        let (elapsed, options) = (now - flight.since, self.plan.options);
        if elapsed >= options.slow_after && !std::mem::replace(&mut flight.is_named_slow, true) {
            self.results.report(Event::TestSlow {
                test: &self.plan.tests[position],
                elapsed: options.slow_after,
            })?;
        }
        match &flight.stopped {
            Some((_, since)) if now - *since > 3 * GRACE => slot.worker.kill(),
            Some((_, since)) if now - *since > GRACE => kill_group(process),
            Some(_) => {}
            None => {
                let timed_out = options
                    .timeout
                    .filter(|&limit| elapsed >= limit)
                    .map(Outcome::TimedOut);
                if let Some(outcome) =
                    timed_out.or(self.is_interrupted.then_some(Outcome::Interrupted))
                {
                    flight.stopped = Some((outcome, now));
                    slot.worker.interrupt(process);
                }
            }
        }
        Ok(())
    }
}
