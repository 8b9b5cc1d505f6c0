//! One process of the fuzzing executable: its start, the wait for a batch, and what it leaks.

use std::io::{self, Read, Write};
use std::os::fd::{AsFd, AsRawFd};
use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::process::{ExitStatus, Stdio};
use std::time::{Duration, Instant};

use mach_protocol::fuzz::{Field, Table};
use rustix::event::{PollFd, PollFlags, Timespec, poll};

use super::channel::Channel;
use super::{FuzzError, SearchPlan, Stop};
use crate::process::{Group, Setup, Supervised};
use crate::run::worker::command_for;

/// How often a wait looks at what the process is doing.
const TICK: Duration = Duration::from_millis(20);
/// How long an executable may take to get to its first input, beside the time of a hang.
const START_TIME: Duration = Duration::from_secs(30);

/// A process that holds more memory than this between batches is replaced.
const LEAKED_BYTES: u64 = 512 << 20;
/// An input that makes it hold more than this is given up.
pub(super) const MAX_BYTES: u64 = 2 << 30;
/// How many descriptors and threads the inputs of one process may leave behind.
const LEAKED_HANDLES: u64 = 64;

pub(super) struct Process {
    pub inputs_run: u64,
    /// It must not run another batch.
    pub is_spent: bool,
    program: Supervised,
    socket: UnixStream,
    next_check: Instant,
    /// How many descriptors and threads it had after its first batch, and how many inputs that was.
    first_count: Option<(u64, u64)>,
}

pub(super) enum BatchEnd {
    /// The process waits for the next batch.
    Answered,
    Ended(ExitStatus),
    Hung,
    OutOfMemory,
    Stopped,
}

impl Process {
    pub fn start(
        plan: &SearchPlan<'_>,
        property: usize,
        channel: &Channel,
    ) -> Result<Process, FuzzError> {
        let (socket, far_end) = UnixStream::pair()?;
        channel.set(Field::SocketDescriptor, far_end.as_raw_fd() as u64);
        channel.set(Field::Spoiled, 0);
        // The last process may have ended in the middle of an input.
        channel.fill(Table::Counters, 0);

        // Nobody could read the output of a million inputs. A finding is run again, with its
        // output.
        let mut command = command_for(plan.properties[property].executable);
        command
            .arg(channel.file().as_raw_fd().to_string())
            .current_dir(plan.directory)
            .stdin(Stdio::null())
            .stdout(Stdio::null())
            .stderr(Stdio::null());
        let setup = Setup {
            inherited: &[channel.file(), far_end.as_fd()],
            relays_signals: false,
            ..Setup::in_group(Group::Own)
        };
        Ok(Process {
            inputs_run: 0,
            is_spent: false,
            program: Supervised::spawn(&mut command, setup).map_err(FuzzError::Spawn)?,
            socket,
            next_check: Instant::now(),
            first_count: None,
        })
    }

    /// A young process gets small batches, so that a leak shows before it does harm.
    pub fn largest_batch(&self) -> u64 {
        self.inputs_run.max(1)
    }

    /// Starts the batch that the channel holds, and waits for its end.
    pub fn run_batch(
        &mut self,
        plan: &SearchPlan<'_>,
        channel: &Channel,
        stop: &Stop<'_>,
    ) -> Result<BatchEnd, FuzzError> {
        // If the process has gone, the wait finds that out.
        let _ = self.socket.write_all(&[0]);

        // Time is counted in ticks, so that none passes while we are suspended.
        let (mut running, mut waited) = (0, Duration::ZERO);
        let mut is_socket_open = true;
        loop {
            if is_socket_open && self.wait_a_tick(true)? {
                match self.socket.read(&mut [0]) {
                    Ok(1) => return Ok(BatchEnd::Answered),
                    _ => is_socket_open = false,
                }
            }
            if !is_socket_open {
                self.wait_a_tick(false)?;
            }
            if let Some(exit) = self.program.try_wait()? {
                return Ok(BatchEnd::Ended(exit.status));
            }

            // When the time is up, an input that may be hanging is still seen through.
            let started = channel.get(Field::Started);
            let has_advanced = std::mem::replace(&mut running, started) != started;
            if stop.is_urgent() || (stop.is_asked() && has_advanced && started > 1) {
                return Ok(BatchEnd::Stopped);
            }
            if self.resident_bytes() > MAX_BYTES {
                return Ok(BatchEnd::OutOfMemory);
            }

            waited = if has_advanced { TICK } else { waited + TICK };
            let is_starting = self.inputs_run + started == 0;
            let allowance = if is_starting {
                START_TIME
            } else {
                Duration::ZERO
            };
            if waited > plan.hang_after + allowance {
                return Ok(BatchEnd::Hung);
            }
        }
    }

    /// Waits for the process to end and, if asked to, for its socket. Says whether that is ready.
    fn wait_a_tick(&self, for_socket: bool) -> io::Result<bool> {
        let end_signal = self.program.end_signal();
        let mut waits = [
            PollFd::new(&end_signal, PollFlags::IN),
            PollFd::new(&self.socket, PollFlags::IN),
        ];
        let timeout = Timespec::try_from(TICK).unwrap_or_default();
        let wanted = 1 + usize::from(for_socket);
        match poll(&mut waits[..wanted], Some(&timeout)) {
            Ok(_) | Err(rustix::io::Errno::INTR) => Ok(!waits[1].revents().is_empty()),
            Err(error) => Err(error.into()),
        }
    }

    /// Marks the process as spent if it holds too much. If its inputs leak descriptors or threads,
    /// gives how many inputs a process can safely run.
    pub fn check_for_leaks(&mut self, channel: &Channel) -> Option<u64> {
        self.is_spent |= channel.get(Field::Spoiled) != 0;
        let is_young = self.inputs_run <= LEAKED_HANDLES;
        if !is_young && Instant::now() < self.next_check {
            return None;
        }
        self.next_check = Instant::now() + TICK;
        self.is_spent |= self.resident_bytes() > LEAKED_BYTES;

        let entries = |folder| self.in_proc(folder).read_dir().map_or(0, Iterator::count);
        let handles = (entries("fd") + entries("task")) as u64;
        let (first_handles, first_inputs) =
            *self.first_count.get_or_insert((handles, self.inputs_run));
        let leaked = handles.saturating_sub(first_handles);
        if leaked < LEAKED_HANDLES / 4 {
            return None;
        }
        Some((self.inputs_run - first_inputs) * LEAKED_HANDLES / leaked)
    }

    /// Zero where `/proc` does not tell.
    fn resident_bytes(&self) -> u64 {
        let status = std::fs::read_to_string(self.in_proc("status")).unwrap_or_default();
        let line = status
            .lines()
            .find_map(|line| line.strip_prefix("RssAnon:"));
        let kibibytes = line.and_then(|line| line.split_whitespace().next()?.parse::<u64>().ok());
        kibibytes.unwrap_or(0) << 10
    }

    fn in_proc(&self, name: &str) -> PathBuf {
        format!("/proc/{}/{name}", self.program.process().as_raw_pid()).into()
    }
}
