//! The tests that wait to run. The queue is a pipe, so that each server takes its next test without waking us.

use std::io::{self, PipeReader, PipeWriter, Read, Write};
use std::os::fd::{AsFd, BorrowedFd};

use super::channel;
use crate::event::Test;

/// A write of up to `PIPE_BUF` bytes is never split, so no reader sees part of a job.
const JOBS_A_WRITE: usize = 512;

pub(super) struct Queue<'a> {
    tests: &'a [Test],
    written: usize,
    reader: PipeReader,
    /// Closed after the last job, which tells the readers to end.
    writer: Option<PipeWriter>,
}

impl<'a> Queue<'a> {
    pub fn new(tests: &'a [Test]) -> io::Result<Queue<'a>> {
        let (reader, writer) = io::pipe()?;
        rustix::io::ioctl_fionbio(&writer, true)?;
        Ok(Queue {
            tests,
            written: 0,
            reader,
            writer: Some(writer),
        })
    }

    /// Writes as many jobs as the pipe takes.
    pub fn refill(&mut self) -> io::Result<()> {
        while let Some(writer) = &mut self.writer {
            let positions = self.written..self.tests.len().min(self.written + JOBS_A_WRITE);
            let jobs = positions
                .clone()
                .map(|position| channel::job(position, self.tests[position].index));
            match writer.write_all(&jobs.flat_map(u64::to_ne_bytes).collect::<Vec<u8>>()) {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => break,
                written => written?,
            }
            self.written = positions.end;
            if self.written == self.tests.len() {
                self.close();
            }
        }
        Ok(())
    }

    /// The position of the next test, for a worker that has no server to take it.
    pub fn take(&mut self) -> io::Result<Option<usize>> {
        self.refill()?;
        let mut job = [0; 8];
        let length = self.reader.read(&mut job)?;
        Ok(channel::position_of(u64::from_ne_bytes(job)).filter(|_| length == job.len()))
    }

    pub fn close(&mut self) {
        self.writer = None;
    }

    pub fn reader(&self) -> BorrowedFd<'_> {
        self.reader.as_fd()
    }
}
