//! Runs a property on one input after another that the caller chooses, as shrinking needs.
//!
//! The executable is started once, as for the property's test, and its harness forks for each
//! input. So an emulator starts only once too.

use std::io::{self, Read, Write};
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::time::{Duration, Instant};

use mach_protocol::WORD_SIZE;
use mach_protocol::property::{Field, SERVING};
use rustix::event::{PollFd, PollFlags, poll};
use rustix::process::{Resource, getpgid, getrlimit, kill_process, prlimit};

use super::capture::Capture;
use super::channel::Channel;
use super::launcher::test_command;
use super::scheduler::TICK;
use super::verdict::{Ending, judge};
use super::worker::STOP_SIGNAL;
use super::{Rules, RunPlan, logs};
use crate::event::{Outcome, Output};
use crate::process::{Group, Setup, Supervised};

/// How long the executable has to take an input. A runner may not pass stdin on.
const START_LIMIT: Duration = Duration::from_secs(30);
/// How long an input has to record where it is, once it has been told to stop.
const GRACE: Duration = Duration::from_secs(1);
/// The number that the harness is given for each input: one that no saved input has.
const GENERATED: u64 = u64::MAX;

/// The executable of a property, ready for inputs. Dropping it ends its processes.
pub struct Trials<'a> {
    plan: &'a RunPlan<'a>,
    rules: Rules,
    /// The property's index in the executable.
    index: usize,
    should_stop: &'a dyn Fn() -> bool,
    channel: Channel,
    harness: Option<Harness<'a>>,
}

struct Harness<'a> {
    process: Supervised,
    socket: UnixStream,
    capture: Capture<'a>,
}

/// When an input counts as a hang.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// How much processor time it may use.
    pub busy: Duration,
    /// For how long in all it may be blocked.
    pub blocked: Duration,
    /// How long it may take in all.
    pub total: Option<Duration>,
}

/// What came of one input.
#[derive(Clone, Debug)]
pub struct Trial {
    /// As for a test. A discarded input is skipped, and one that hangs has timed out.
    pub outcome: Outcome,
    /// How long it took, without starting the executable.
    pub duration: Duration,
    /// What it wrote.
    pub output: Output,
}

/// How the wait for an input ended.
struct Answer {
    status: ExitStatus,
    duration: Duration,
    /// Why we stopped it, if we did.
    stopped_for: Option<Outcome>,
}

impl<'a> Trials<'a> {
    /// For the property with this index. The plan must capture output.
    ///
    /// Once `should_stop` says so, inputs end as [`Outcome::Interrupted`].
    pub fn new(
        plan: &'a RunPlan<'a>,
        rules: Rules,
        index: usize,
        should_stop: &'a dyn Fn() -> bool,
    ) -> io::Result<Trials<'a>> {
        Ok(Trials {
            plan,
            rules,
            index,
            should_stop,
            channel: Channel::new(plan)?,
            harness: None,
        })
    }

    /// Runs the input with this [image](mach_protocol::property).
    pub fn run(&mut self, image: &[u64], limits: Limits) -> io::Result<Trial> {
        self.run_one(image, limits, false)
    }

    /// As [`Trials::run`]. If the input fails, its output replaces the log of the property's test.
    pub fn run_with_log(&mut self, image: &[u64], limits: Limits) -> io::Result<Trial> {
        self.run_one(image, limits, true)
    }

    /// Gives the inputs from here on a little more stack than a test has, where the system allows.
    ///
    /// An input that only just overflows this one is then sure to overflow a test's, although that
    /// starts at a random depth and has other frames below it.
    pub fn widen_stack(&self) {
        const MARGIN: u64 = 64 << 10;
        let mut limit = getrlimit(Resource::Stack);
        limit.current = limit.current.map(|size| size.saturating_add(MARGIN));
        if let Some(harness) = &self.harness {
            let _ = prlimit(Some(harness.process.process()), Resource::Stack, limit);
        }
    }

    /// The record that the last input left.
    pub fn record(&self) -> Vec<u64> {
        self.channel.record()
    }

    fn run_one(&mut self, image: &[u64], limits: Limits, logs: bool) -> io::Result<Trial> {
        let nanoseconds = |limit: Duration| limit.as_nanos().min(i64::MAX as u128) as u64;
        for (field, value) in [
            (Field::Mode, SERVING),
            (Field::Input, GENERATED),
            (Field::Discarded, 0),
            (Field::ImageSize, 0),
            (Field::BusyLimit, nanoseconds(limits.busy)),
            (Field::BlockedLimit, nanoseconds(limits.blocked)),
        ] {
            self.channel.set_for_property(field, value);
        }

        let mut harness = match self.harness.take() {
            Some(harness) => harness,
            None => self.start()?,
        };
        let answer = self.exchange(&mut harness, image, limits)?;
        let is_in_order = answer.stopped_for.is_none();
        let outcome = match answer.stopped_for {
            Some(outcome) => outcome,
            None => self.outcome(answer.status)?,
        };

        let log_name = (logs && outcome.is_failure()).then(|| logs::name(self.index));
        let output = harness.capture.finish(log_name.as_deref())?;
        if is_in_order {
            self.harness = Some(harness);
        }
        Ok(Trial {
            outcome,
            duration: answer.duration,
            output,
        })
    }

    fn start(&mut self) -> io::Result<Harness<'a>> {
        self.channel.reset();
        let (mut command, inherited) =
            test_command(self.plan, self.rules, &self.channel, self.index)?;
        let capture = Capture::attach(&mut command, self.plan)?;
        let (socket, far_end) = UnixStream::pair()?;
        socket.set_nonblocking(true)?;
        command.stdin(OwnedFd::from(far_end));

        let setup = Setup {
            inherited: inherited.as_slice(),
            relays_signals: false,
            ..Setup::in_group(Group::Own)
        };
        Ok(Harness {
            process: Supervised::spawn(&mut command, setup)?,
            socket,
            capture,
        })
    }

    /// Sends an image and waits for the status of its worker.
    fn exchange(
        &self,
        harness: &mut Harness<'_>,
        image: &[u64],
        limits: Limits,
    ) -> io::Result<Answer> {
        let size = [(WORD_SIZE * image.len()) as u64];
        let words = size.iter().chain(image);
        let request: Vec<u8> = words.flat_map(|word| word.to_le_bytes()).collect();
        let mut unsent = &request[..];

        let mut started = Instant::now();
        let mut has_started = false;
        let mut stopped: Option<(Outcome, Instant)> = None;
        loop {
            if !unsent.is_empty() {
                let sent = unless_blocked(harness.socket.write(unsent))?;
                unsent = &unsent[sent.unwrap_or(0)..];
            }
            harness.wait(!unsent.is_empty())?;
            harness.capture.drain(|| {})?;
            if !has_started && self.channel.of_property(Field::ImageSize) != 0 {
                has_started = true;
                // A whole tick may have passed since the request, if the harness was running.
                let tick = Duration::from_nanos(TICK.tv_nsec as u64);
                started = started.max(Instant::now() - tick);
            }

            let mut status = [0; WORD_SIZE];
            let length = unless_blocked(harness.socket.read(&mut status))?;
            let is_given_up = stopped.as_ref().is_some_and(|it| it.1.elapsed() > GRACE);
            if length == Some(WORD_SIZE) || is_given_up {
                return Ok(Answer {
                    status: ExitStatus::from_raw(u64::from_le_bytes(status) as i32),
                    duration: started.elapsed(),
                    stopped_for: stopped.map(|(outcome, _)| outcome),
                });
            }
            if length.is_some() || (!has_started && started.elapsed() > START_LIMIT) {
                return Err(no_answer());
            }

            let reason = match limits.total {
                _ if stopped.is_some() => continue,
                _ if (self.should_stop)() => Outcome::Interrupted,
                Some(limit) if has_started && started.elapsed() >= limit => {
                    Outcome::TimedOut(limit)
                }
                _ => continue,
            };
            stopped = Some((reason, Instant::now()));
            self.interrupt(harness);
        }
    }

    /// Makes the worker record where it is, and die.
    fn interrupt(&self, harness: &Harness<'_>) {
        if let Some(worker) = self.channel.test_process()
            && getpgid(Some(worker)) == Ok(harness.process.process())
        {
            let _ = kill_process(worker, STOP_SIGNAL);
        }
    }

    fn outcome(&self, status: ExitStatus) -> io::Result<Outcome> {
        let evidence = self.channel.evidence(self.index);
        let (early_exit, skip_code) = (self.rules.early_exit, self.plan.options.skip_code);
        let outcome = judge(Ending::Status(status), evidence, early_exit, skip_code);
        match outcome.ok_or_else(no_answer)? {
            Outcome::Passed if self.channel.of_property(Field::Discarded) != 0 => {
                Ok(Outcome::Skipped("it was discarded".to_owned()))
            }
            outcome => Ok(outcome),
        }
    }
}

impl Harness<'_> {
    /// Waits until there is something to read or room to write, or for a tick.
    fn wait(&self, wants_room: bool) -> io::Result<()> {
        let mut of_socket = PollFlags::IN;
        of_socket.set(PollFlags::OUT, wants_room);
        let mut waits = [
            PollFd::from_borrowed_fd(self.socket.as_fd(), of_socket),
            PollFd::from_borrowed_fd(self.capture.pipe(), PollFlags::IN),
        ];
        match poll(&mut waits, Some(&TICK)) {
            Ok(_) | Err(rustix::io::Errno::INTR) => Ok(()),
            Err(error) => Err(error.into()),
        }
    }
}

/// How many bytes were moved, or `None` if none can be yet.
fn unless_blocked(moved: io::Result<usize>) -> io::Result<Option<usize>> {
    match moved {
        Ok(length) => Ok(Some(length)),
        Err(error) if error.kind() == io::ErrorKind::WouldBlock => Ok(None),
        Err(_) => Err(no_answer()),
    }
}

fn no_answer() -> io::Error {
    io::Error::other("the test executable took no input; a runner must pass on its stdin")
}
