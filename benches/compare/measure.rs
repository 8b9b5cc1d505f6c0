//! Runs commands and records their time and peak memory.

use std::fs;
use std::io::{ErrorKind, Read, Seek};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

use wait4::Wait4;

use crate::Result;

#[derive(Clone, Copy)]
pub struct Sample {
    pub seconds: f64,
    pub user_seconds: f64,
    /// In the program and in the kernel together.
    pub cpu_seconds: f64,
    /// The resident peak of the largest process: the command, or one that it waited for.
    pub mebibytes: f64,
}

pub struct Run {
    pub sample: Sample,
    pub code: Option<i32>,
    /// Its stdout and stderr together.
    pub output: Vec<u8>,
    command: String,
}

pub fn run(command: &mut Command) -> Result<Run> {
    // Output goes to a file, so that no reader competes for a core.
    let mut log = tempfile::tempfile()?;
    command
        .stdin(Stdio::null())
        .stdout(log.try_clone()?)
        .stderr(log.try_clone()?);

    let start = Instant::now();
    let used = command
        .spawn()
        .map_err(|error| format!("cannot run {command:?}: {error}"))?
        .wait4()?;
    let sample = Sample {
        seconds: start.elapsed().as_secs_f64(),
        user_seconds: used.rusage.utime.as_secs_f64(),
        cpu_seconds: (used.rusage.utime + used.rusage.stime).as_secs_f64(),
        mebibytes: used.rusage.maxrss as f64 / f64::from(1 << 20),
    };

    let mut output = Vec::new();
    log.rewind()?;
    log.read_to_end(&mut output)?;
    Ok(Run {
        sample,
        code: used.status.code(),
        output,
        command: format!("{command:?}"),
    })
}

impl Run {
    pub fn success(self) -> Result<Run> {
        self.exits_with(&[0])
    }

    pub fn exits_with(self, codes: &[i32]) -> Result<Run> {
        if self.code.is_some_and(|code| codes.contains(&code)) {
            return Ok(self);
        }
        let end = String::from_utf8_lossy(&self.output[self.output.len().saturating_sub(2000)..]);
        let status = self.code.map_or("died of a signal".into(), |code| {
            format!("exited with {code}")
        });
        Err(format!("{} {status}:\n{end}", self.command).into())
    }
}

/// Takes one sample of each contestant in turn, `runs` times over, so that a change of load falls
/// on all alike. Returns the medians.
pub fn medians<T>(
    runs: u32,
    contestants: &[T],
    mut sample: impl FnMut(&T) -> Result<Sample>,
) -> Result<Vec<Sample>> {
    let mut samples = vec![Vec::new(); contestants.len()];
    for _ in 0..runs {
        for (contestant, samples) in contestants.iter().zip(&mut samples) {
            samples.push(sample(contestant)?);
        }
    }

    let median = |samples: &[Sample], part: fn(&Sample) -> f64| {
        let mut values: Vec<f64> = samples.iter().map(part).collect();
        values.sort_by(f64::total_cmp);
        values[values.len() / 2]
    };
    let medians = samples.iter().map(|samples| Sample {
        seconds: median(samples, |sample| sample.seconds),
        user_seconds: median(samples, |sample| sample.user_seconds),
        cpu_seconds: median(samples, |sample| sample.cpu_seconds),
        mebibytes: median(samples, |sample| sample.mebibytes),
    });
    Ok(medians.collect())
}

/// The first line that a command prints, if it is installed and succeeds.
pub fn ask(program: impl AsRef<Path>, arguments: &[&str]) -> Option<String> {
    let output = Command::new(program.as_ref())
        .args(arguments)
        .env("GOTOOLCHAIN", "local")
        .output()
        .ok()?;
    if !output.status.success() {
        return None;
    }
    let text = String::from_utf8(output.stdout).ok()?;
    text.lines().next().map(String::from)
}

pub fn write(path: &Path, text: &str) -> Result<()> {
    path.parent().map_or(Ok(()), fs::create_dir_all)?;
    Ok(fs::write(path, text)?)
}

/// Removes a folder if it exists.
pub fn remove(folder: &Path) -> Result<()> {
    match fs::remove_dir_all(folder) {
        Err(error) if error.kind() != ErrorKind::NotFound => Err(error.into()),
        _ => Ok(()),
    }
}
