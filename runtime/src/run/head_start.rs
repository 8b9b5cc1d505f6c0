//! Runs some tests while the executable of all is still being compiled.
//!
//! Nothing watches them meanwhile. A fork server logs the silent passes by itself and waits at any
//! other result, so the run finds all that has happened when it takes the server over.

use std::io;

use mach_protocol::control::{Field, Job};

use super::RunPlan;
use super::channel::Channel;
use super::job_control::JobControl;
use super::queue::Queue;
use super::server::{Server, Started};

/// Tests that have begun ahead of their run. Dropping it ends them.
pub struct HeadStart {
    pub(super) server: EarlyServer,
    pub(super) job_control: JobControl,
}

/// The fork server of an executable that can run only some of the tests.
pub(super) struct EarlyServer {
    started: Started,
    channel: Channel,
    /// Closed, so the server ends when it finds it empty.
    queue: Queue<'static>,
    /// The position of every test that it was offered.
    offered: Vec<usize>,
}

impl HeadStart {
    /// The most tests that get a head start. Any pipe holds that many jobs.
    pub const MAX_TESTS: usize = 64;

    /// Starts the tests at `first` and at `others`, one after another.
    ///
    /// `plan` is that of the run, but for its executable, which need hold no other test. It must
    /// have no runner and no foreign code, and must capture the output.
    pub fn begin(plan: &RunPlan<'_>, first: usize, others: &[usize]) -> io::Result<HeadStart> {
        let job = |position: usize| Job {
            position,
            index: plan.tests[position].index,
        };
        let others = &others[..others.len().min(HeadStart::MAX_TESTS - 1)];
        let jobs: Vec<Job> = others.iter().copied().map(job).collect();
        let queue = Queue::filled(&jobs)?;

        let (job_control, channel) = (JobControl::begin(), Channel::new(plan)?);
        channel.set(Field::Job, job(first).to_bits());
        let started = Started::spawn(plan, &channel, &queue, job_control.owns_terminal())?;
        let server = EarlyServer {
            started,
            channel,
            queue,
            offered: [&[first], others].concat(),
        };
        Ok(HeadStart {
            server,
            job_control,
        })
    }
}

impl EarlyServer {
    /// Takes back the tests that have not begun. Gives the positions of the others, and a worker
    /// that tells their results and then goes on with the plan's executable.
    pub fn take_over<'a>(
        mut self,
        plan: &'a RunPlan<'a>,
        may_set_terminal: bool,
    ) -> io::Result<(Server<'a>, Vec<usize>)> {
        while let Some(job) = self.queue.take()? {
            self.offered.retain(|&position| position != job.position);
        }
        let server = Server::continuing(plan, may_set_terminal, self.channel, self.started);
        Ok((server, self.offered))
    }
}
