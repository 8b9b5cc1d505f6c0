//! Works on many items with several threads, and hands what they report to the calling thread.

use std::num::NonZeroUsize;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

/// How often the calling thread looks for an interrupt while nothing is reported.
const INTERRUPT_CHECK: Duration = Duration::from_millis(50);

pub struct Workers<'a> {
    count: NonZeroUsize,
    is_interrupted: &'a (dyn Fn() -> bool + Sync),
    /// Set by an interrupt or an error. No item is begun after that.
    pub cancelled: AtomicBool,
}

impl<'a> Workers<'a> {
    pub fn new(count: NonZeroUsize, is_interrupted: &'a (dyn Fn() -> bool + Sync)) -> Workers<'a> {
        Workers {
            count,
            is_interrupted,
            cancelled: AtomicBool::new(false),
        }
    }

    pub fn is_cancelled(&self) -> bool {
        self.cancelled.load(Ordering::Relaxed)
    }

    /// `work` gets an item and a function that sends to `receive`, whose error stops all work.
    pub fn run<T: Sync, M: Send, E>(
        &self,
        items: &[T],
        work: impl Fn(&T, &dyn Fn(M)) + Sync,
        mut receive: impl FnMut(M) -> Result<(), E>,
    ) -> Result<(), E> {
        let (sender, receiver) = mpsc::channel();
        let (next, work) = (&AtomicUsize::new(0), &work);
        std::thread::scope(|scope| {
            // The last thread takes the sender itself, so the channel closes when all have ended.
            for sender in std::iter::repeat_n(sender, self.count.get().min(items.len())) {
                scope.spawn(move || {
                    while !self.is_cancelled()
                        && let Some(item) = items.get(next.fetch_add(1, Ordering::Relaxed))
                    {
                        work(item, &|message| drop(sender.send(message)));
                    }
                });
            }

            loop {
                if (self.is_interrupted)() {
                    self.cancel();
                }
                match receiver.recv_timeout(INTERRUPT_CHECK) {
                    Ok(message) => receive(message).inspect_err(|_| self.cancel())?,
                    Err(RecvTimeoutError::Timeout) => {}
                    Err(RecvTimeoutError::Disconnected) => return Ok(()),
                }
            }
        })
    }

    fn cancel(&self) {
        self.cancelled.store(true, Ordering::Relaxed);
    }
}
