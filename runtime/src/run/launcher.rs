//! A worker that starts a new program for each test: the `--runner` command, or an executable with
//! foreign code.

use std::ffi::OsString;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;
use std::{fs, io};

use mach_protocol::control::Job;
use mach_protocol::launch::{CHANNEL_VARIABLE, RUN_FLAG};
use rustix::process::{Pid, Signal, getpgid, kill_process};

use super::capture::Capture;
use super::channel::Channel;
use super::queue::Queue;
use super::verdict::Ending;
use super::worker::{Activity, Attempt, STOP_SIGNAL, Worker, command_for};
use super::{Executable, Rules, RunError, RunPlan};
use crate::event::Output;
use crate::process::{Exit, Group, Setup, Supervised};

pub(super) struct Launcher<'a> {
    plan: &'a RunPlan<'a>,
    rules: Rules,
    may_set_terminal: bool,
    channel: Channel,
    launched: Option<Launched<'a>>,
    /// The job that comes before those of the queue.
    again: Option<Job>,
    is_stopped: bool,
}

struct Launched<'a> {
    job: Job,
    program: Supervised,
    capture: Capture<'a>,
    started: Instant,
}

impl<'a> Launcher<'a> {
    pub fn new(
        plan: &'a RunPlan<'a>,
        rules: Rules,
        may_set_terminal: bool,
    ) -> io::Result<Launcher<'a>> {
        Ok(Launcher {
            plan,
            rules,
            may_set_terminal,
            channel: Channel::new(plan)?,
            launched: None,
            again: None,
            is_stopped: false,
        })
    }

    fn launch(&mut self, job: Job) -> io::Result<Launched<'a>> {
        self.channel.reset();
        let (mut command, inherited) =
            test_command(self.plan, self.rules, &self.channel, job.index)?;
        let capture = Capture::attach(&mut command, self.plan)?;
        let setup = Setup {
            group: Group::Own,
            inherited: inherited.as_slice(),
            may_set_terminal: self.may_set_terminal,
            // A runner may interrupt the run. A test may not.
            relays_signals: !self.plan.options.runner.is_empty(),
        };
        Ok(Launched {
            job,
            started: Instant::now(),
            program: Supervised::spawn(&mut command, setup)?,
            capture,
        })
    }
}

/// The command that starts the test with this index, and the descriptor that it must inherit.
pub(super) fn test_command<'c>(
    plan: &RunPlan<'_>,
    rules: Rules,
    channel: &'c Channel,
    index: usize,
) -> io::Result<(Command, Option<BorrowedFd<'c>>)> {
    let (mut command, inherited) = if plan.options.runner.is_empty() {
        let mut command = command_for(plan.executable);
        let descriptor = channel.file().as_raw_fd();
        command.arg(RUN_FLAG).arg(descriptor.to_string());
        (command, Some(channel.file()))
    } else {
        let mut command = runner_command(plan, rules, &executable_path(plan.executable)?);
        // A runner may close descriptors, so the test opens the channel by a path.
        if let Some(path) = path_of(channel.file()) {
            let mut value = OsString::from(channel.renew_token());
            value.push(path);
            command.env(CHANNEL_VARIABLE, value);
        }
        (command, None)
    };
    command.arg(index.to_string()).current_dir(plan.directory);
    Ok((command, inherited))
}

/// The executable's path, unless another run in the same project has replaced the file there.
fn executable_path(executable: Executable<'_>) -> io::Result<PathBuf> {
    if executable.is_at_its_path()? {
        return Ok(executable.path.to_owned());
    }
    path_of(executable.file.as_fd()).ok_or_else(|| io::Error::other("another run has replaced it"))
}

impl Launched<'_> {
    fn attempt(&self, exit: Exit, channel: &Channel) -> Attempt {
        let mut evidence = channel.evidence(self.job.index);
        if !evidence.began {
            evidence = self.capture.evidence();
        }

        // Without this, a runner that does not wait for the test would look like a test that exited
        // early.
        let is_abandoned = exit.status.success()
            && exit.left_processes
            && evidence.began
            && evidence.returned.is_none()
            && channel.test_process() != Some(self.program.process());
        Attempt {
            position: self.job.position,
            duration: self.started.elapsed(),
            ending: if is_abandoned {
                Ending::Abandoned
            } else {
                Ending::Status(exit.status)
            },
            evidence,
            is_early: false,
        }
    }
}

impl Worker for Launcher<'_> {
    fn advance(&mut self, queue: &mut Queue<'_>) -> Result<Activity, RunError> {
        if self.launched.is_none() && !self.is_stopped {
            let next = match self.again.take() {
                Some(job) => Some(job),
                None => queue.take()?,
            };
            if let Some(job) = next {
                self.launched = Some(self.launch(job).map_err(RunError::Spawn)?);
            }
        }
        let Some(launched) = &mut self.launched else {
            return Ok(Activity::Done);
        };

        // Asked before the pipe is read, so that the last marker is not missed.
        let exit = launched.program.try_wait()?;
        launched.capture.drain(|| {})?;
        Ok(match exit {
            Some(exit) => Activity::Ended(launched.attempt(exit, &self.channel)),
            None => Activity::Running {
                position: launched.job.position,
                group: launched.program.process(),
            },
        })
    }

    fn finish(&mut self, log_name: Option<&str>, again: Option<Job>) -> io::Result<Output> {
        self.again = again;
        match self.launched.take() {
            Some(mut launched) => launched.capture.finish(log_name),
            None => Ok(Output::default()),
        }
    }

    fn stop(&mut self) {
        self.is_stopped = true;
    }

    fn interrupt(&self, group: Pid) {
        // The runner may be a script that waits for the test, which is the one that can say where
        // it is.
        let test = self
            .channel
            .test_process()
            .filter(|&test| getpgid(Some(test)) == Ok(group));
        let _ = kill_process(test.unwrap_or(group), STOP_SIGNAL);
    }

    fn kill(&mut self) {
        if let Some(launched) = &self.launched {
            launched.program.kill();
        }
    }

    fn suspend(&self) {
        if let Some(launched) = &self.launched {
            launched.program.signal(Signal::TSTP);
        }
    }

    fn resume(&self) {
        if let Some(launched) = &self.launched {
            launched.program.signal(Signal::CONT);
        }
    }

    fn descriptors(&self) -> Vec<BorrowedFd<'_>> {
        self.launched
            .iter()
            .flat_map(|launched| [launched.program.end_signal(), launched.capture.pipe()])
            .collect()
    }

    fn channel(&self) -> &Channel {
        &self.channel
    }
}

/// The plan's runner, which must not be empty, with all its arguments but the test's index.
pub(crate) fn runner_command(plan: &RunPlan<'_>, rules: Rules, executable: &Path) -> Command {
    let runner = &plan.options.runner;
    let mut command = Command::new(&runner[0]);
    for argument in &runner[1..] {
        if rules.runner_names_executable && argument == plan.executable.path {
            command.arg(executable);
        } else {
            command.arg(argument);
        }
    }
    if !rules.runner_names_executable {
        command.arg(executable);
    }
    command
}

impl Executable<'_> {
    /// Whether no other run has replaced the file at its path.
    pub(crate) fn is_at_its_path(&self) -> io::Result<bool> {
        let (ours, there) = (self.file.metadata()?, self.path.metadata());
        Ok(there.is_ok_and(|there| (there.dev(), there.ino()) == (ours.dev(), ours.ino())))
    }
}

/// A path by which another process opens one of our files.
fn path_of(file: BorrowedFd<'_>) -> Option<PathBuf> {
    // `/proc` may be that of an outer PID namespace, where our own id names another process.
    let own_folder = Path::new("/proc").join(fs::read_link("/proc/self").ok()?);
    Some(own_folder.join(format!("fd/{}", file.as_raw_fd())))
}
