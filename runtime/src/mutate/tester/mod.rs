//! Runs one test at a time, confined, with a mutant on or none.
//!
//! Tests that are all Mach are forked from a server. It is kept for as long as its confinement is
//! as fresh as a new one, so no test sees a file, a port or a process that another left.

mod waiting;

use std::io::{self, Write};
use std::os::fd::{AsFd, AsRawFd};
use std::os::unix::net::UnixStream;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::time::{Duration, Instant};

use mach_protocol::control::{Field, Job};

use super::Subject;
use super::board::{Switchboard, UNLIMITED_STEPS};
use super::crew::Crew;
use super::launch::Launched;
use super::meter::Allowance;
use super::report::Catch;
use super::usage::ProcessTable;
use crate::event::{Outcome, Output};
use crate::run::RunError;
use crate::run::channel::Channel;
use crate::run::shortage::Shortage;
use crate::run::verdict::{self, Ending};
use crate::run::worker::quote_output;
use waiting::Woken;

/// For how long a want of processes or descriptors is waited out, and in which steps.
const PATIENCE: Duration = Duration::from_secs(10);
const PAUSE: Duration = Duration::from_millis(50);

/// One run of one test.
#[derive(Clone, Copy)]
pub(super) struct Trial {
    /// The test's place in the plan.
    pub position: usize,
    /// The word for the switchboard.
    pub switch: u64,
    /// The switch must be set while `_start` runs too.
    pub from_start: bool,
    pub allowance: Allowance,
}

/// What came of a trial.
pub(super) struct Tried {
    pub end: End,
    pub duration: Duration,
    pub steps: u64,
    /// The most memory that it was seen to hold.
    pub memory: u64,
    /// It was seen to be asleep.
    pub has_slept: bool,
    pub output: Output,
}

/// How a trial ended.
pub(super) enum End {
    /// As `mach test` would judge it.
    Judged(Outcome),
    /// The program ended with this status before the test began.
    NeverBegan(ExitStatus),
    /// It used more than it was allowed.
    Exceeded(Catch),
    /// The run was stopped.
    Interrupted,
}

pub(super) struct Tester<'a> {
    pub board: Switchboard,
    pub channel: Channel,
    subject: &'a Subject<'a>,
    crew: &'a Crew,
    server: Option<Server>,
    has_had_server: bool,
    processes: ProcessTable,
}

/// A fork server that waits for a job.
struct Server {
    launched: Launched,
    socket: UnixStream,
    /// The switch under which its `_start` ran.
    started_with: u64,
}

impl<'a> Tester<'a> {
    pub fn new(subject: &'a Subject<'a>, crew: &'a Crew) -> io::Result<Tester<'a>> {
        Ok(Tester {
            board: Switchboard::new(subject.mutants)?,
            channel: Channel::new(subject.plan)?,
            subject,
            crew,
            server: None,
            has_had_server: false,
            processes: ProcessTable::default(),
        })
    }

    pub fn run(&mut self, trial: &Trial) -> Result<Tried, RunError> {
        let subject = self.subject;
        let may_collide =
            subject.leaves_program[trial.position] && !subject.confinement.is_private();
        let _reservation = may_collide.then(|| self.crew.reserve_outside_world());

        let started = Instant::now();
        loop {
            let result = if subject.forks() {
                self.fork(trial)
            } else {
                self.execute(trial)
            };
            match result {
                // Another mutant may be using up all processes until its end.
                Err(RunError::Spawn(error))
                    if Shortage::behind(&error).is_some() && started.elapsed() < PATIENCE =>
                {
                    std::thread::sleep(PAUSE);
                }
                result => return result,
            }
        }
    }

    /// A number that grows by one with each thread or process that the confinement starts: its own
    /// count, or else the id of the last test that was forked.
    pub fn last_process(&self) -> u64 {
        let server = self.server.as_ref();
        let counted = server.and_then(|it| it.launched.confined.threads_started());
        counted.unwrap_or_else(|| self.channel.get(Field::Process))
    }

    /// How many times the server and all its tests have called `read` or its like, if that is
    /// known.
    pub fn reads(&mut self) -> Option<u64> {
        let server = self.server.as_ref()?;
        self.processes
            .reads_below(server.launched.confined.process.process())
    }

    /// Starts a server under the trial's switch. Returns how it ended, if it did not get to `main`.
    pub fn start_server(&mut self, trial: &Trial) -> Result<Option<Tried>, RunError> {
        if let Some(server) = self.server.take() {
            self.while_away(|| drop(server));
        }
        let (socket, far_end) = UnixStream::pair().map_err(RunError::Spawn)?;
        self.channel.reset();
        // The server is given each job, so it never reads its queue.
        for field in [Field::QueueDescriptor, Field::SocketDescriptor] {
            self.channel.set(field, far_end.as_raw_fd() as u64);
        }
        self.channel.set(Field::Attention, 1);
        self.board.prepare(trial.switch, trial.allowance.steps);

        let (channel, board) = (&self.channel, self.board.file());
        let launch = || Launched::server(self.subject, channel, board, far_end.as_fd());
        // If the first start gave up the seat too, every thread would get to make one.
        let launched = if self.has_had_server && !trial.from_start {
            self.while_away(launch)
        } else {
            launch()
        };
        self.has_had_server = true;
        let mut launched = launched.map_err(RunError::Spawn)?;
        drop(far_end);

        let (woken, mut tried) = self.wait(&mut launched, Some(&socket), trial)?;
        tried.end = match woken {
            Woken::HandedOver => {
                self.server = Some(Server {
                    launched,
                    socket,
                    started_with: trial.switch,
                });
                return Ok(None);
            }
            Woken::Exited(status) => match self.catch_on_board(trial) {
                Some(catch) => End::Exceeded(catch),
                None => End::NeverBegan(status),
            },
            Woken::Ended(end) => end,
        };
        Ok(Some(tried))
    }

    /// Makes sure of a server that suits the trial. Returns the trial's result if `_start` decides
    /// it.
    pub fn provide_server(&mut self, trial: &Trial) -> Result<Option<Tried>, RunError> {
        let mut start = *trial;
        if !trial.from_start {
            start.switch = 0;
            start.allowance = Allowance::unmutated(self.subject.plan.options.timeout);
        }
        if self
            .server
            .as_ref()
            .is_some_and(|it| it.started_with == start.switch)
        {
            return Ok(None);
        }

        let Some(tried) = self.start_server(&start)? else {
            return Ok(None);
        };
        // Without a mutant, a failure to start says nothing of one.
        if !trial.from_start {
            tried.require_start()?;
        }
        Ok(Some(tried))
    }

    fn fork(&mut self, trial: &Trial) -> Result<Tried, RunError> {
        if let Some(tried) = self.provide_server(trial)? {
            return Ok(tried);
        }
        let mut server = self.server.take().expect("a server was provided");

        let job = Job {
            position: trial.position,
            index: self.subject.plan.tests[trial.position].index,
        };
        self.board.prepare(trial.switch, trial.allowance.steps);
        self.channel.set(Field::Job, job.to_bits());
        if server.socket.write_all(&[0]).is_err() {
            // Something killed it while it was idle. A want of memory is the likely cause.
            return Err(RunError::Spawn(io::Error::from_raw_os_error(libc::EAGAIN)));
        }

        let mut is_fresh = false;
        let (woken, mut tried) = self.wait(&mut server.launched, Some(&server.socket), trial)?;
        tried.end = match woken {
            Woken::HandedOver => {
                let status = self.channel.get(Field::Status) as i32;
                if status < 0 {
                    return Err(RunError::Spawn(io::Error::from_raw_os_error(-status)));
                }
                tried.duration = Duration::from_nanos(self.channel.get(Field::Nanoseconds));
                let end = self.judge(trial, Ending::Status(ExitStatus::from_raw(status)));
                is_fresh = self.has_left_nothing(trial, &end) || self.refresh(&server);
                end
            }
            Woken::Exited(status) => self.judge(trial, Ending::Orphaned(status)),
            Woken::Ended(end) => end,
        };

        if is_fresh {
            self.server = Some(server);
        } else {
            self.while_away(|| drop(server));
        }
        Ok(tried)
    }

    /// Without assembly a test makes no system call, unless it jumps astray, and then it does not
    /// return.
    fn has_left_nothing(&self, trial: &Trial, end: &End) -> bool {
        let has_returned = matches!(end, End::Judged(Outcome::Passed | Outcome::Returned(_)));
        has_returned && !self.subject.leaves_program[trial.position]
    }

    /// Removes what the last test left, and says whether the server is then as good as a new one.
    fn refresh(&self, server: &Server) -> bool {
        self.channel.get(Field::Strays) == 0
            && server.launched.pipe.reset().is_ok()
            && server.launched.confined.refresh().unwrap_or(false)
    }

    /// Lets another thread have the seat while this one makes or ends a confinement, which is
    /// mostly waiting for the kernel.
    fn while_away<T>(&self, wait: impl FnOnce() -> T) -> T {
        // This thread may hold the outside world, for which every seated one could be waiting.
        if !self.subject.confinement.is_private() {
            return wait();
        }
        self.crew.leave_seat();
        let result = wait();
        self.crew.take_seat();
        result
    }

    /// Runs the test in a program of its own.
    fn execute(&mut self, trial: &Trial) -> Result<Tried, RunError> {
        self.channel.reset();
        self.board.prepare(trial.switch, trial.allowance.steps);
        let index = self.subject.plan.tests[trial.position].index;
        let launched = Launched::test(self.subject, &self.channel, self.board.file(), index);
        let mut launched = launched.map_err(RunError::Spawn)?;

        let (woken, mut tried) = self.wait(&mut launched, None, trial)?;
        tried.end = match woken {
            Woken::Exited(status) => self.judge(trial, Ending::Status(status)),
            Woken::Ended(end) => end,
            Woken::HandedOver => unreachable!("there is no socket"),
        };
        self.while_away(|| drop(launched));
        Ok(tried)
    }

    fn judge(&self, trial: &Trial, ending: Ending) -> End {
        if let Some(catch) = self.catch_on_board(trial) {
            return End::Exceeded(catch);
        }
        let (plan, rules) = (self.subject.plan, self.subject.rules);
        let evidence = self.channel.evidence(plan.tests[trial.position].index);
        match verdict::judge(ending, evidence, rules.early_exit, plan.options.skip_code) {
            Some(outcome) => End::Judged(outcome),
            None => End::NeverBegan(ExitStatus::default()),
        }
    }

    /// What the switchboard shows against a mutant, however its test ends.
    fn catch_on_board(&self, trial: &Trial) -> Option<Catch> {
        if trial.allowance.steps == UNLIMITED_STEPS {
            None
        } else if self.board.is_damaged(trial.switch) {
            // It wrote where the program has no variable, and may have switched itself off.
            Some(Catch::Crash)
        } else {
            self.board.is_exhausted().then_some(Catch::Endless)
        }
    }
}

impl Tried {
    /// Takes the result of an unmutated program that did not get to its `main`. Only an interrupt
    /// is no error.
    pub fn require_start(&self) -> Result<(), RunError> {
        match self.end {
            End::Interrupted => Ok(()),
            End::NeverBegan(status) => Err(RunError::EndedEarly {
                status,
                output: quote_output(&self.output),
            }),
            _ => Err(RunError::Spawn(io::ErrorKind::TimedOut.into())),
        }
    }
}
