//! Tries the tests in sealed processes, before any gets a process of its own.
//!
//! Only a pass comes of this. Whatever else happens, to a test or to a whole process, has had no
//! effect and is not reported: the test is left for the ordinary run, which finds the cause.

use std::io::{self, PipeReader};
use std::os::fd::AsRawFd;
use std::process::Stdio;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use mach_protocol::control::Job;
use mach_protocol::sharing::{ENTRIES, Field, PASSED, SHARE_FLAG, STACK_SIZE};
use rustix::event::{PollFd, PollFlags, poll};
use rustix::process::{Resource, getrlimit};

use super::scheduler::TICK;
use super::worker::command_for;
use super::{Capturing, RunPlan};
use crate::process::{Group, Setup, Supervised};
use crate::sys::SharedWords;

/// Fewer tests are forked in the time that it takes to start and seal a process.
const MIN_TESTS: usize = 16;
/// A further process pays only if it gets about this many tests.
const TESTS_A_PROCESS: usize = 256;
/// A sealed process ends by itself long before this, unless its `_start` hangs.
const PATIENCE: Duration = Duration::from_secs(5);

/// The position and the duration of each test that passed, in the order of `jobs`.
///
/// At most `width` processes run. `should_stop` is asked at every tick.
pub(super) fn try_tests(
    plan: &RunPlan<'_>,
    jobs: &[Job],
    width: usize,
    should_stop: &mut dyn FnMut() -> bool,
) -> Vec<(usize, Duration)> {
    if jobs.len() < MIN_TESTS || !is_like_a_process(plan) {
        return Vec::new();
    }
    let batch_size = jobs.len().div_ceil(width).max(TESTS_A_PROCESS);
    let batches = jobs.chunks(batch_size);
    let sealed: Vec<Sealed<'_>> = batches
        .map_while(|batch| Sealed::start(plan, batch).ok())
        .collect();

    let deadline = Instant::now() + PATIENCE;
    let mut passes = Vec::new();
    for mut process in sealed {
        while !process.has_ended() {
            if should_stop() || Instant::now() > deadline {
                return passes;
            }
        }
        if process.is_believable().unwrap_or(false) {
            passes.extend(process.passes());
        }
    }

    if let Some(timeout) = plan.options.timeout {
        passes.retain(|&(_, duration)| duration < timeout);
    }
    passes
}

/// Whether a pass in a sealed process says all that this run asks of a test.
fn is_like_a_process(plan: &RunPlan<'_>) -> bool {
    // A test must not pass there on a stack that its own process would lack. The environment may
    // take a quarter of that one.
    let stack = getrlimit(Resource::Stack).current.unwrap_or(u64::MAX);
    let options = plan.options;

    // Repeats look for what differs between processes. Uncaptured output must come after the lines
    // of the tests before it.
    stack >= 4 * STACK_SIZE
        && options.runner.is_empty()
        && options.repeat.get() == 1
        && options.capturing == Capturing::Captured
}

/// An executable that is trying a batch of tests.
struct Sealed<'a> {
    program: Supervised,
    batch: &'a [Job],
    file: SharedWords,
    output: PipeReader,
}

impl<'a> Sealed<'a> {
    fn start(plan: &RunPlan<'_>, batch: &'a [Job]) -> io::Result<Sealed<'a>> {
        let file = SharedWords::new(ENTRIES + batch.len())?;
        file.words()[Field::Count as usize].store(batch.len() as u64, Ordering::SeqCst);
        for (entry, job) in file.words()[ENTRIES..].iter().zip(batch) {
            entry.store(job.index as u64, Ordering::Relaxed);
        }

        let (output, writer) = io::pipe()?;
        let mut command = command_for(plan.executable);
        command
            .arg(SHARE_FLAG)
            .arg(file.file().as_raw_fd().to_string())
            .current_dir(plan.directory)
            .stdin(Stdio::null())
            .stdout(writer.try_clone()?)
            .stderr(writer);
        let setup = Setup {
            group: Group::Own,
            inherited: &[file.file()],
            may_set_terminal: false,
            relays_signals: false,
        };
        Ok(Sealed {
            program: Supervised::spawn(&mut command, setup)?,
            batch,
            file,
            output,
        })
    }

    /// Waits for the end, but no longer than a tick.
    fn has_ended(&self) -> bool {
        let end = self.program.end_signal();
        let mut waits = [PollFd::from_borrowed_fd(end, PollFlags::IN)];
        poll(&mut waits, Some(&TICK)) == Ok(1)
    }

    /// Whether `_start` made nothing of a `main` that returned 0. Anything that it did would have
    /// been part of each test's result.
    fn is_believable(&mut self) -> io::Result<bool> {
        let exit = self.program.wait()?;
        let is_silent = rustix::io::ioctl_fionread(&self.output)? == 0;
        Ok(exit.status.success() && !exit.left_processes && is_silent)
    }

    fn passes(&self) -> impl Iterator<Item = (usize, Duration)> {
        let entries = &self.file.words()[ENTRIES..];
        self.batch.iter().zip(entries).filter_map(|(job, entry)| {
            let nanoseconds = entry.load(Ordering::SeqCst).checked_sub(PASSED)?;
            Some((job.position, Duration::from_nanos(nanoseconds)))
        })
    }
}
