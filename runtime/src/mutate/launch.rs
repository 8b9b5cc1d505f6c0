//! Starts the test executable in a confinement of its own, and collects what it writes.

use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
use std::process::Command;

use mach_protocol::launch::{CHANNEL_VARIABLE, RUN_FLAG, SERVE_FLAG};
use rustix::process::{Resource, getrlimit, setrlimit};

use super::Subject;
use crate::confine::Confined;
use crate::event::Output;
use crate::run::channel::Channel;
use crate::run::launcher::runner_command;
use crate::run::pipe::OutputPipe;
use crate::run::worker::command_for;

/// How much of the start of a test's output is kept.
const EXCERPT_SIZE: usize = 16 << 10;

/// How many times larger a frame can get by its switches, around which values are saved.
const GROWTH_OF_FRAMES: u64 = 4;

/// The same for optimised code, where they also prevent inlining.
const GROWTH_OF_OPTIMIZED_FRAMES: u64 = 16;

/// Gives the programs that we start from here on a larger stack, as far as the hard limit allows.
pub fn make_room_for_frames(is_optimized: bool) {
    let growth = if is_optimized {
        GROWTH_OF_OPTIMIZED_FRAMES
    } else {
        GROWTH_OF_FRAMES
    };
    let mut limit = getrlimit(Resource::Stack);
    let wanted = limit.current.map(|it| it.saturating_mul(growth));
    limit.current = wanted.map(|it| it.min(limit.maximum.unwrap_or(u64::MAX)));
    // Without it, a deep test fails its unmutated run, and is reported.
    let _ = setrlimit(Resource::Stack, limit);
}

/// A running fork server, test or runner. Dropping it ends all its processes.
pub(super) struct Launched {
    pub confined: Confined,
    /// What it has written since this was last taken.
    pub output: Output,
    pub pipe: OutputPipe,
}

impl Launched {
    /// Starts a fork server, which hands its results over on `socket`.
    pub fn server(
        subject: &Subject<'_>,
        channel: &Channel,
        board: BorrowedFd<'_>,
        socket: BorrowedFd<'_>,
    ) -> io::Result<Launched> {
        let mut command = command_for(subject.plan.executable);
        command.args([SERVE_FLAG, &number_of(channel.file())]);
        Launched::start(subject, command, &[channel.file(), board, socket])
    }

    /// Starts a program that runs the one test with this index.
    pub fn test(
        subject: &Subject<'_>,
        channel: &Channel,
        board: BorrowedFd<'_>,
        index: usize,
    ) -> io::Result<Launched> {
        let executable = subject.plan.executable;
        if subject.plan.options.runner.is_empty() {
            let mut command = command_for(executable);
            command.args([RUN_FLAG, &number_of(channel.file()), &index.to_string()]);
            return Launched::start(subject, command, &[channel.file(), board]);
        }

        // Our own folder in `/proc` is out of sight in there, so files go by the runner's.
        let inherited = |descriptor| format!("/proc/self/fd/{descriptor}");
        let path = if executable.is_at_its_path()? {
            executable.path.to_owned()
        } else {
            inherited(executable.file.as_raw_fd()).into()
        };
        let mut command = runner_command(subject.plan, subject.rules, &path);
        command.arg(index.to_string());
        command.env(
            CHANNEL_VARIABLE,
            channel.renew_token() + &inherited(channel.file().as_raw_fd()),
        );
        Launched::start(
            subject,
            command,
            &[channel.file(), board, executable.file.as_fd()],
        )
    }

    fn start(
        subject: &Subject<'_>,
        mut command: Command,
        inherited: &[BorrowedFd<'_>],
    ) -> io::Result<Launched> {
        let pipe = OutputPipe::new()?;
        command.current_dir(subject.plan.directory);
        let output = Some(pipe.writer()?);
        Ok(Launched {
            confined: subject.confinement.spawn(&command, output, inherited)?,
            output: Output::default(),
            pipe,
        })
    }

    /// Reads what the pipe holds now.
    pub fn drain(&mut self) -> io::Result<()> {
        let mut bytes = self.pipe.drain(|| {})?;
        self.output.total += bytes.len() as u64;
        bytes.truncate(EXCERPT_SIZE - self.output.shown.len());
        self.output.shown.append(&mut bytes);
        Ok(())
    }
}

/// Always of the same length, since the arguments decide where the stack starts, and that what a
/// mutant makes of a stray write.
fn number_of(descriptor: BorrowedFd<'_>) -> String {
    format!("{:05}", descriptor.as_raw_fd())
}
