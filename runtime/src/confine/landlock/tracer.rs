//! Follows the confined threads from stop to stop, and carries out what the policy decides.

use std::collections::{BTreeMap, BTreeSet};
use std::io;

use libc::user_regs_struct;
use rustix::io::Errno;
use rustix::process::{Pid, Signal, WaitOptions, WaitStatus, kill_process, wait};

use super::calls;
use super::policy::{Attempt, Policy};
use super::scratch::Scratch;
use crate::confine::warden::Guard;
use crate::confine::{PROCESSES, Step};
use crate::sys::trace::Tracee;

/// The bytes below the stack pointer that a function may be using.
const RED_ZONE: u64 = 128;
/// The signal of the stop after a system call.
const CALL_ENDED: i32 = libc::SIGTRAP | 0x80;

pub(super) struct Tracer {
    policy: Policy,
    /// The threads that are in a call which we have changed.
    changed_calls: BTreeMap<Tracee, ChangedCall>,
    threads_started: u64,
}

struct ChangedCall {
    /// A program expects these registers to keep their values across the call.
    arguments: [u64; 6],
    path_buffer: Option<u64>,
}

impl Guard for Tracer {
    fn adopt(&mut self, command: Pid) -> io::Result<()> {
        let tracee = Tracee::seize(command).step("trace a process")?;
        self.policy.threads.insert(tracee);
        Ok(())
    }

    fn notice(&mut self, thread: Pid, status: WaitStatus) {
        let thread = Tracee(thread.as_raw_pid());
        let Some(signal) = status.stopping_signal() else {
            self.policy.threads.remove(&thread);
            self.changed_calls.remove(&thread);
            return;
        };
        self.threads_started += u64::from(self.policy.threads.insert(thread));
        if self.policy.threads.len() as u64 > PROCESSES {
            self.kill_all();
            return;
        }

        let handled = match (status.as_raw() >> 16, signal) {
            (0, CALL_ENDED) => self.end_call(thread),
            (0, signal) => thread.resume(signal),
            (libc::PTRACE_EVENT_SECCOMP, _) => self.begin_call(thread),
            (libc::PTRACE_EVENT_STOP, signal) if signal != libc::SIGTRAP => thread.stay_stopped(),
            // The thread is new, has started another, or runs a new program with new registers.
            _ => {
                self.changed_calls.remove(&thread);
                thread.resume(0)
            }
        };
        // A call that could not be checked must not be made.
        if handled.is_err() {
            kill(thread);
        }
    }

    fn patrol(&mut self) {
        if self.policy.scratch.is_overfull() {
            self.kill_all();
        }
    }

    fn threads_started(&self) -> u64 {
        self.threads_started
    }

    fn refresh(&mut self) -> bool {
        self.policy.own_addresses.clear();
        self.policy.scratch.refresh()
    }
}

impl Tracer {
    pub fn new(scratch: Scratch) -> Tracer {
        Tracer {
            policy: Policy {
                scratch,
                threads: BTreeSet::new(),
                own_addresses: BTreeSet::new(),
            },
            changed_calls: BTreeMap::new(),
            threads_started: 0,
        }
    }

    fn kill_all(&self) {
        self.policy.threads.iter().copied().for_each(kill);
    }

    fn begin_call(&mut self, thread: Tracee) -> io::Result<()> {
        let mut registers = thread.registers()?;
        let arguments = arguments_in(&mut registers).map(|register| *register);
        let mut attempt = Attempt {
            thread,
            arguments,
            replaced: Vec::new(),
            path_buffer: None,
        };
        let decision = calls::find(registers.orig_rax as i64)
            .ok_or(Errno::NOSYS)
            .and_then(|call| self.policy.decide(call, &mut attempt));

        if let Err(error) = decision {
            // The kernel skips call number -1, and leaves the result as it is set here.
            registers.orig_rax = u64::MAX;
            registers.rax = -i64::from(error.raw_os_error()) as u64;
            thread.set_registers(&registers)?;
            return thread.resume(0);
        }
        if attempt.replaced.is_empty() && attempt.path_buffer.is_none() {
            return thread.resume(0);
        }

        // The new bytes go where a signal's frame would: on the unused part of the stack.
        let mut free = registers.rsp.wrapping_sub(RED_ZONE);
        for (index, bytes) in &attempt.replaced {
            free = free.wrapping_sub(bytes.len() as u64) & !7;
            thread.write(free, bytes)?;
            attempt.arguments[*index] = free;
        }
        set_arguments(&mut registers, attempt.arguments);
        thread.set_registers(&registers)?;

        let call = ChangedCall {
            arguments,
            path_buffer: attempt.path_buffer,
        };
        self.changed_calls.insert(thread, call);
        thread.finish_call()
    }

    fn end_call(&mut self, thread: Tracee) -> io::Result<()> {
        if let Some(call) = self.changed_calls.remove(&thread) {
            let mut registers = thread.registers()?;
            set_arguments(&mut registers, call.arguments);

            // The result of such a call is the length of the path.
            if let (Some(buffer), 1..) = (call.path_buffer, registers.rax as i64)
                && let written = thread.read(buffer, registers.rax as usize)
                && let Some(path) = self.policy.scratch.as_seen(&written)
            {
                let mut bytes = path.to_vec();
                bytes.resize(written.len(), 0);
                thread.write(buffer, &bytes)?;
                registers.rax = path.len() as u64;
            }
            thread.set_registers(&registers)?;
        }
        thread.resume(0)
    }
}

/// Nothing may still be writing when the scratch folder is removed.
impl Drop for Tracer {
    fn drop(&mut self) {
        self.kill_all();
        while let Ok(Some((thread, status))) = wait(WaitOptions::empty()) {
            if status.stopped() {
                kill(Tracee(thread.as_raw_pid()));
            }
        }
    }
}

/// A thread that ran a new program has left its number behind, which a stranger may have by now.
fn kill(thread: Tracee) {
    if let Some(process) = Pid::from_raw(thread.0)
        && thread.is_ours()
    {
        let _ = kill_process(process, Signal::KILL);
    }
}

fn arguments_in(registers: &mut user_regs_struct) -> [&mut u64; 6] {
    let user_regs_struct {
        rdi,
        rsi,
        rdx,
        r10,
        r8,
        r9,
        ..
    } = registers;
    [rdi, rsi, rdx, r10, r8, r9]
}

fn set_arguments(registers: &mut user_regs_struct, arguments: [u64; 6]) {
    for (register, argument) in arguments_in(registers).into_iter().zip(arguments) {
        *register = argument;
    }
}
