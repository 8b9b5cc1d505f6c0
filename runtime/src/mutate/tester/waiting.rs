//! Waits for a confined program, and ends it if it uses more than its trial allows.

use std::io::{self, Read};
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::process::ExitStatus;
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};

use super::{End, Tester, Trial, Tried};
use crate::mutate::launch::Launched;
use crate::mutate::meter::Meter;

/// Why waiting came to an end.
pub(super) enum Woken {
    HandedOver,
    Exited(ExitStatus),
    /// We ended it.
    Ended(End),
}

impl Tester<'_> {
    /// Waits until the program hands a result over, ends, or must be ended. The caller fills in the
    /// [`Tried::end`].
    pub(super) fn wait(
        &mut self,
        launched: &mut Launched,
        socket: Option<&UnixStream>,
        trial: &Trial,
    ) -> io::Result<(Woken, Tried)> {
        let started = Instant::now();
        let mut meter = Meter::start();
        let woken = self.watch(launched, socket, trial, &mut meter);
        if meter.has_slept {
            self.crew.return_to_seat();
        }

        let tried = Tried {
            end: End::Interrupted,
            duration: started.elapsed(),
            steps: trial.allowance.steps.wrapping_sub(self.board.steps_left()),
            memory: meter.memory,
            has_slept: meter.has_slept,
            output: std::mem::take(&mut launched.output),
        };
        Ok((woken?, tried))
    }

    /// Leaves the thread's seat if the test falls asleep.
    fn watch(
        &mut self,
        launched: &mut Launched,
        mut socket: Option<&UnixStream>,
        trial: &Trial,
        meter: &mut Meter,
    ) -> io::Result<Woken> {
        let plan = self.subject.plan;
        let mut slow_after = plan.options.slow_after;
        let mut steps_left = trial.allowance.steps;
        loop {
            let end = launched.confined.process.end_signal();
            let mut waits = [launched.pipe.reader(), end, socket.map_or(end, AsFd::as_fd)]
                .map(|descriptor| PollFd::from_borrowed_fd(descriptor, PollFlags::IN));
            let timeout = Timespec::try_from(meter.until_next_look()).unwrap_or_default();
            let _ = poll(&mut waits, Some(&timeout));
            let [has_output, has_ended, has_answer] = waits.map(|it| !it.revents().is_empty());

            // A result may have come in after the pipe was found empty.
            if has_output || has_ended || has_answer {
                launched.drain()?;
            }
            if has_answer && let Some(mut open) = socket {
                if matches!(open.read(&mut [0]), Ok(1)) {
                    return Ok(Woken::HandedOver);
                }
                socket = None;
            }
            if has_ended {
                return Ok(Woken::Exited(launched.confined.process.wait()?.status));
            }

            if meter.until_next_look().is_zero() {
                if (self.subject.should_stop)() || self.crew.has_failed() {
                    return Ok(Woken::Ended(End::Interrupted));
                }
                // One process of the test may be out of steps while another waits for it.
                if let Some(catch) = self.catch_on_board(trial) {
                    return Ok(Woken::Ended(End::Exceeded(catch)));
                }

                let before = std::mem::replace(&mut steps_left, self.board.steps_left());
                let had_slept = meter.has_slept;
                let usage = self
                    .processes
                    .usage_below(launched.confined.process.process());
                meter.look(usage, steps_left != before);
                if meter.has_slept && !had_slept {
                    self.crew.leave_seat();
                }
                if trial.switch == 0 && meter.time > slow_after {
                    (self.subject.on_slow)(&plan.tests[trial.position], slow_after);
                    slow_after = Duration::MAX;
                }
            }
            if let Some(excess) = meter.excess(&trial.allowance, launched.output.total) {
                return Ok(Woken::Ended(End::Exceeded(excess)));
            }
        }
    }
}
