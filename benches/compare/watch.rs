//! Times `mach test --watch` from a save to its verdict.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, Instant};

use crate::Result;
use crate::measure::Sample;

/// How long a round may print nothing.
const PATIENCE: Duration = Duration::from_secs(600);
/// The pause before a save, since nobody saves the instant that a round ends.
const PAUSE: Duration = Duration::from_millis(300);

pub struct Watch {
    child: Child,
    /// Each line of its stdout and stderr, with the time at which it came.
    lines: Receiver<(Instant, String)>,
}

impl Watch {
    /// Starts the command, and waits until its first round is over.
    pub fn start(mut command: Command) -> Result<Watch> {
        let (reader, writer) = std::io::pipe()?;
        command.stdin(Stdio::null());
        let child = command.stdout(writer.try_clone()?).stderr(writer).spawn()?;
        // It holds the pipe open, which would hide the end of the child.
        drop(command);

        let (sender, lines) = mpsc::channel();
        std::thread::spawn(move || {
            for line in BufReader::new(reader).split(b'\n').map_while(|it| it.ok()) {
                let _ = sender.send((Instant::now(), String::from_utf8_lossy(&line).into()));
            }
        });

        let watch = Watch { child, lines };
        watch.finish_round()?;
        Ok(watch)
    }

    /// The time from the start of `save` to the summary of the round, and that summary.
    pub fn round(&self, save: impl FnOnce() -> Result<()>) -> Result<(Sample, String)> {
        std::thread::sleep(PAUSE);
        let start = Instant::now();
        save()?;
        let (end, summary) = self.finish_round()?;

        let sample = Sample {
            seconds: (end - start).as_secs_f64(),
            user_seconds: 0.0,
            cpu_seconds: 0.0,
            mebibytes: self.peak_mebibytes().ok_or("cannot read its memory")?,
        };
        Ok((sample, summary))
    }

    /// Reads to the end of a round, and gives its summary.
    fn finish_round(&self) -> Result<(Instant, String)> {
        let (mut summary, mut output) = (None, String::new());
        while let Ok((time, line)) = self.lines.recv_timeout(PATIENCE) {
            output += &format!("{line}\n");
            if line.contains("watching for changes") {
                break;
            }
            if line.contains(" passed, 0 failed") {
                summary = Some((time, line));
            }
        }
        summary.ok_or_else(|| format!("a round of `--watch` did not pass:\n{output}").into())
    }

    fn peak_mebibytes(&self) -> Option<f64> {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.child.id())).ok()?;
        let peak = status.lines().find_map(|it| it.strip_prefix("VmHWM:"))?;
        let kibibytes: f64 = peak.split_whitespace().next()?.parse().ok()?;
        Some(kibibytes / 1024.0)
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
