//! The pipe to which one test after another writes its stdout and stderr.

use std::io::{self, PipeReader, PipeWriter, Read};
use std::os::fd::{AsFd, BorrowedFd};
use std::process::{Command, Stdio};

use super::Capturing;

pub(crate) struct OutputPipe {
    reader: PipeReader,
    /// Held open, so that a test that closes its stdout does not make the pipe read as ended.
    writer: PipeWriter,
}

impl OutputPipe {
    pub fn new() -> io::Result<OutputPipe> {
        let (reader, writer) = io::pipe()?;
        Ok(OutputPipe { reader, writer })
    }

    /// Sets the three standard streams of `command`.
    pub fn attach(command: &mut Command, capturing: Capturing) -> io::Result<OutputPipe> {
        let pipe = OutputPipe::new()?;
        command.stdin(Stdio::null());
        match capturing {
            Capturing::Captured => command.stdout(pipe.writer()?).stderr(pipe.writer()?),
            Capturing::Inherited => command,
            Capturing::ToStderr => command.stdout(io::stderr()),
        };
        Ok(pipe)
    }

    /// An end for a process to write to.
    pub fn writer(&self) -> io::Result<PipeWriter> {
        self.writer.try_clone()
    }

    /// Becomes readable when there is output.
    pub fn reader(&self) -> BorrowedFd<'_> {
        self.reader.as_fd()
    }

    /// Reads what the pipe holds now. If that is anything, `before_reading` is called first.
    pub fn drain(&mut self, before_reading: impl FnOnce()) -> io::Result<Vec<u8>> {
        let mut bytes = vec![0; rustix::io::ioctl_fionread(&self.reader)? as usize];
        if !bytes.is_empty() {
            before_reading();
            self.reader.read_exact(&mut bytes)?;
        }
        Ok(bytes)
    }

    /// Undoes what a test did to the flags of its stdout, which the next test shares.
    pub fn reset(&self) -> io::Result<()> {
        let none = rustix::fs::OFlags::empty();
        Ok(rustix::fs::fcntl_setfl(&self.writer, none)?)
    }
}
