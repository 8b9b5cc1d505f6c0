//! The tests that wait to run. The queue is a pipe, so that each server takes its next test without
//! waking us.

use std::io::{self, PipeReader, PipeWriter, Read, Write};
use std::os::fd::{AsFd, BorrowedFd};

use mach_protocol::WORD_SIZE;
use mach_protocol::control::Job;

/// A write of up to `PIPE_BUF` bytes is never split, so no reader sees part of a job.
const JOBS_A_WRITE: usize = libc::PIPE_BUF / WORD_SIZE;

pub(super) struct Queue<'a> {
    /// The jobs that are not in the pipe yet.
    unwritten: &'a [Job],
    reader: PipeReader,
    /// Closed after the last job, which tells the readers to end.
    writer: Option<PipeWriter>,
}

impl<'a> Queue<'a> {
    pub fn new(jobs: &'a [Job]) -> io::Result<Queue<'a>> {
        let (reader, writer) = io::pipe()?;
        rustix::io::ioctl_fionbio(&writer, true)?;
        Ok(Queue {
            unwritten: jobs,
            reader,
            writer: Some(writer),
        })
    }

    /// A closed queue of so few jobs that the pipe takes them at once.
    pub fn filled(jobs: &[Job]) -> io::Result<Queue<'static>> {
        let mut queue = Queue::new(jobs)?;
        queue.refill()?;
        if !queue.unwritten.is_empty() {
            return Err(io::ErrorKind::WouldBlock.into());
        }
        Ok(Queue {
            unwritten: &[],
            reader: queue.reader,
            writer: None,
        })
    }

    /// Writes as many jobs as the pipe takes.
    pub fn refill(&mut self) -> io::Result<()> {
        while let Some(writer) = &mut self.writer {
            let (batch, rest) = self
                .unwritten
                .split_at(self.unwritten.len().min(JOBS_A_WRITE));
            let bytes: Vec<u8> = batch
                .iter()
                .flat_map(|job| job.to_bits().to_ne_bytes())
                .collect();
            match writer.write_all(&bytes) {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => break,
                written => written?,
            }

            self.unwritten = rest;
            if rest.is_empty() {
                self.close();
            }
        }
        Ok(())
    }

    /// The next job, for a worker that has no server to take it.
    pub fn take(&mut self) -> io::Result<Option<Job>> {
        self.refill()?;
        let mut bytes = [0; WORD_SIZE];
        if self.reader.read(&mut bytes)? < WORD_SIZE {
            return Ok(None);
        }
        Ok(Job::from_bits(u64::from_ne_bytes(bytes)))
    }

    pub fn close(&mut self) {
        self.writer = None;
    }

    pub fn reader(&self) -> BorrowedFd<'_> {
        self.reader.as_fd()
    }
}
