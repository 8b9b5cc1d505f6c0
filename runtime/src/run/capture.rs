//! Collects a test's stdout and stderr in bounded memory and a bounded log file.

use std::fs::{self, File};
use std::io::{self, Write};
use std::os::fd::{AsRawFd, BorrowedFd};
use std::path::{Path, PathBuf};
use std::process::Command;

use super::markers::MarkerFilter;
use super::pipe::OutputPipe;
use super::verdict::Evidence;
use super::{RunPlan, logs};
use crate::event::Output;

/// How much of the start, and of the end, of a test's output is kept in memory.
const EXCERPT_SIZE: usize = 8 << 10;
/// Up to this many bytes, all of the output is in memory.
const MEMORY_LIMIT: u64 = 2 * EXCERPT_SIZE as u64;
const LOG_LIMIT: u64 = 8 << 20;

pub(super) struct Capture<'a> {
    log_folder: &'a Path,
    pipe: OutputPipe,
    /// Only under `--runner`.
    markers: Option<MarkerFilter>,
    head: Vec<u8>,
    tail: Vec<u8>,
    total: u64,
    /// Has a temporary name, and exists only once the output has outgrown memory.
    spill: Option<(PathBuf, File)>,
}

impl<'a> Capture<'a> {
    /// Sets the three standard streams of `command`.
    pub fn attach(command: &mut Command, plan: &RunPlan<'a>) -> io::Result<Capture<'a>> {
        let pipe = OutputPipe::attach(command, plan.options.capturing)?;
        Ok(Capture::new(pipe, plan))
    }

    pub fn new(pipe: OutputPipe, plan: &RunPlan<'a>) -> Capture<'a> {
        let has_runner = !plan.options.runner.is_empty();
        Capture {
            log_folder: plan.log_folder,
            pipe,
            markers: has_runner.then(MarkerFilter::default),
            head: Vec::new(),
            tail: Vec::new(),
            total: 0,
            spill: None,
        }
    }

    pub fn pipe(&self) -> BorrowedFd<'_> {
        self.pipe.reader()
    }

    /// What the markers in the output so far prove.
    pub fn evidence(&self) -> Evidence {
        self.markers
            .as_ref()
            .map(MarkerFilter::evidence)
            .unwrap_or_default()
    }

    /// Reads what the pipe holds now. If that is anything, `before_reading` is called first.
    pub fn drain(&mut self, before_reading: impl FnOnce()) -> io::Result<()> {
        let mut bytes = self.pipe.drain(before_reading)?;
        if bytes.is_empty() {
            return Ok(());
        }
        if let Some(markers) = &mut self.markers {
            bytes = markers.filter(&bytes);
        }
        self.append(&bytes);
        Ok(())
    }

    /// Ends one test's output. With a `log_name`, a log file of that name is left.
    pub fn finish(&mut self, log_name: Option<&str>) -> io::Result<Output> {
        self.drain(|| {})?;
        if let Some(held) = self.markers.as_mut().map(MarkerFilter::take_held) {
            self.append(&held);
        }
        self.pipe.reset()?;

        let log = log_name.and_then(|name| self.keep_log(name).ok());
        self.discard_spill();

        let total = std::mem::take(&mut self.total);
        let mut shown = std::mem::take(&mut self.head);
        let omitted = total - (shown.len() + self.tail.len()) as u64;
        shown.extend(gap(omitted).bytes());
        shown.append(&mut self.tail);
        Ok(Output { shown, total, log })
    }

    fn append(&mut self, bytes: &[u8]) {
        if self.total <= MEMORY_LIMIT && self.total + bytes.len() as u64 > MEMORY_LIMIT {
            self.spill = self.create_spill().ok();
        }
        let room = LOG_LIMIT.saturating_sub(self.total).min(bytes.len() as u64) as usize;
        if let Some((_, file)) = &mut self.spill
            && file.write_all(&bytes[..room]).is_err()
        {
            self.discard_spill();
        }
        self.total += bytes.len() as u64;

        // The head fills once; the tail keeps the last bytes of what follows it.
        let (head, rest) = bytes.split_at(bytes.len().min(EXCERPT_SIZE - self.head.len()));
        self.head.extend_from_slice(head);
        self.tail
            .extend_from_slice(&rest[rest.len().saturating_sub(EXCERPT_SIZE)..]);
        self.tail
            .drain(..self.tail.len().saturating_sub(EXCERPT_SIZE));
    }

    /// Starts a log with the output so far, all of which is still in memory.
    fn create_spill(&self) -> io::Result<(PathBuf, File)> {
        fs::create_dir_all(self.log_folder)?;
        let name = logs::partial_name(self.pipe().as_raw_fd());
        let path = self.log_folder.join(name);
        let mut file = File::create(&path)?;
        file.write_all(&[&self.head[..], &self.tail].concat())?;
        Ok((path, file))
    }

    fn keep_log(&mut self, name: &str) -> io::Result<PathBuf> {
        if self.total <= MEMORY_LIMIT {
            self.spill = Some(self.create_spill()?);
        }
        let (partial, file) = self.spill.as_mut().ok_or(io::ErrorKind::NotFound)?;

        // A log that reached its limit still gets the end of the output.
        let beyond = self.total.saturating_sub(LOG_LIMIT);
        let kept = beyond.min(self.tail.len() as u64);
        file.write_all(gap(beyond - kept).as_bytes())?;
        file.write_all(&self.tail[self.tail.len() - kept as usize..])?;

        let path = self.log_folder.join(name);
        fs::rename(partial, &path)?;
        self.spill = None;
        Ok(path)
    }

    fn discard_spill(&mut self) {
        if let Some((path, _)) = self.spill.take() {
            let _ = fs::remove_file(path);
        }
    }
}

impl Drop for Capture<'_> {
    fn drop(&mut self) {
        self.discard_spill();
    }
}

fn gap(length: u64) -> String {
    if length == 0 {
        String::new()
    } else {
        format!("\n[{length} bytes omitted]\n")
    }
}
