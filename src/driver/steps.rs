//! Runs `[step.*]` commands, and skips those whose command, inputs and outputs are as they last left them.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::process::Command;

use glob::{MatchOptions, Pattern};
use mach_frontend::diagnostic::{Code, Diagnostic};
use mach_frontend::project::{BuildStep, diagnostic};

use super::files::{Mode, lock, unwritable, write_output};
use super::{Failed, Plan, Session};

const STAMP_VERSION: &[u8] = b"mach step 1";

/// While it lives, no other run changes the steps' outputs.
pub(super) struct Turn(File);

impl Drop for Turn {
    /// Closing is not enough if a step left a server running that still has the file.
    fn drop(&mut self) {
        let _ = self.0.unlock();
    }
}

impl Session {
    pub(super) fn run_steps(
        &mut self,
        plan: &Plan,
        steps: &[BuildStep],
    ) -> Result<Option<Turn>, Failed> {
        if steps.is_empty() {
            return Ok(None);
        }
        self.timings.start("steps");
        let folder = plan.out_dir.join(".steps");
        let open = || {
            std::fs::create_dir_all(&folder)?;
            let file = File::options()
                .read(true)
                .append(true)
                .create(true)
                .open(folder.join("lock"))?;
            lock(&file, &self.console, "the build steps of another run").map(|()| Turn(file))
        };
        let held = self.accept(open().map_err(|error| unwritable(&folder, &error)))?;
        for step in steps {
            let stamp = folder.join(format!("{}.{}", step.package, step.name));
            self.accept(self.run_step(plan, step, &stamp, &held.0))?;
        }
        self.timings.finish(steps.len(), "step");
        Ok(Some(held))
    }

    fn run_step(
        &self,
        plan: &Plan,
        step: &BuildStep,
        stamp: &Path,
        lock: &File,
    ) -> Result<(), Box<Diagnostic>> {
        let mut inputs = blake3::Hasher::new();
        let tuple = &plan.target.tuple;
        let environment = [
            ("MACH_TARGET_ISA", &tuple.isa),
            ("MACH_TARGET_OS", &tuple.os),
            ("MACH_TARGET_ABI", &tuple.abi),
        ];
        for text in [STAMP_VERSION, step.command.as_encoded_bytes()]
            .into_iter()
            .chain(environment.map(|it| it.1.as_bytes()))
        {
            inputs.update(text).update(b"\0");
        }
        for pattern in &step.inputs {
            let files = matches(&step.folder, pattern);
            if files.is_empty() {
                return Err(failure(
                    step,
                    &format!(
                        "has the input `{}`, which matches no file",
                        pattern.display()
                    ),
                ));
            }
            hash_files(&mut inputs, &files)
                .map_err(|error| failure(step, &format!("cannot read its input {error}")))?;
        }
        let fingerprint =
            || hash_files(&mut inputs.clone(), &step.outputs).map(|hash| hash.to_hex().to_string());
        if fingerprint()
            .is_ok_and(|now| std::fs::read(stamp).is_ok_and(|then| then == now.as_bytes()))
        {
            return Ok(());
        }

        // A step that is cut short must not pass for done.
        write_output(stamp, b"", Mode::Data)?;
        for folder in step.outputs.iter().filter_map(|output| output.parent()) {
            std::fs::create_dir_all(folder).map_err(|error| unwritable(folder, &error))?;
        }
        if self.flags.console.verbose > 0 {
            self.console
                .status(&format!("step {}: {}", step.name, step.command.display()));
        }
        // With the lock as its empty stdin, a step that outlives a killed build keeps the next one waiting.
        let status = lock.try_clone().and_then(|lock| {
            let mut shell = Command::new("/bin/sh");
            shell
                .arg("-c")
                .arg("--")
                .arg(&step.command)
                .current_dir(&step.folder)
                .envs(environment);
            shell.stdin(lock).stdout(io::stderr()).status()
        });
        match status {
            Ok(status) if status.success() => {}
            Ok(status) => return Err(failure(step, &format!("failed ({status})"))),
            Err(error) => return Err(failure(step, &format!("cannot be started: {error}"))),
        }
        let fingerprint = fingerprint()
            .map_err(|error| failure(step, &format!("did not write its output {error}")))?;
        write_output(stamp, fingerprint.as_bytes(), Mode::Data).map(drop)
    }
}

fn failure(step: &BuildStep, problem: &str) -> Box<Diagnostic> {
    let mut error = diagnostic(
        Code::BuildStep,
        Some(step.span),
        format!("the step `{}` {problem}", step.name),
    );
    error.note(format!("its command is: {}", step.command.display()));
    error
}

/// Adds the name and content of each file. A folder counts by being there.
fn hash_files(hasher: &mut blake3::Hasher, files: &[PathBuf]) -> Result<blake3::Hash, String> {
    for path in files {
        let mut content = blake3::Hasher::new();
        let read = path.metadata().and_then(|it| {
            if it.is_file() {
                content.update_reader(File::open(path)?).map(drop)
            } else {
                Ok(())
            }
        });
        read.map_err(|error| format!("`{}`: {error}", path.display()))?;
        hasher
            .update(path.as_os_str().as_encoded_bytes())
            .update(b"\0")
            .update(content.finalize().as_bytes());
    }
    Ok(hasher.finalize())
}

/// The files that a plan's steps read.
pub fn step_inputs(plan: &Plan) -> impl Iterator<Item = PathBuf> {
    let steps = plan
        .requirements
        .source_steps
        .iter()
        .chain(&plan.requirements.link_steps);
    steps.flat_map(|step| {
        step.inputs
            .iter()
            .flat_map(|pattern| matches(&step.folder, pattern))
    })
}

/// The files that a pattern names, sorted. Only `*` and `**` are special, and `**` follows no link, so it ends.
fn matches(folder: &Path, pattern: &Path) -> Vec<PathBuf> {
    let mut paths = vec![folder.to_path_buf()];
    for component in pattern.components() {
        let text = component.as_os_str().to_string_lossy();
        paths = match text.as_ref() {
            "**" => paths.into_iter().flat_map(tree).collect(),
            text if text.contains('*') => {
                let pieces: Vec<String> = text.split('*').map(Pattern::escape).collect();
                let pattern =
                    Pattern::new(&pieces.join("*").replace("**", "*")).unwrap_or_default();
                let options = MatchOptions {
                    require_literal_leading_dot: true,
                    ..MatchOptions::new()
                };
                let entries = paths
                    .iter()
                    .flat_map(|folder| folder.read_dir().into_iter().flatten().flatten());
                let named = entries.filter(|entry| {
                    pattern.matches_with(&entry.file_name().to_string_lossy(), options)
                });
                named.map(|entry| entry.path()).collect()
            }
            _ => paths.into_iter().map(|path| path.join(component)).collect(),
        };
    }
    paths.retain(|path| path.is_file());
    paths.sort();
    paths.dedup();
    paths
}

/// A folder and all that is below it, hidden entries aside.
fn tree(folder: PathBuf) -> Vec<PathBuf> {
    let (mut found, mut pending) = (vec![folder.clone()], vec![folder]);
    while let Some(folder) = pending.pop() {
        let entries = folder.read_dir().into_iter().flatten().flatten();
        for entry in entries.filter(|entry| !entry.file_name().as_encoded_bytes().starts_with(b"."))
        {
            pending.extend(
                entry
                    .file_type()
                    .is_ok_and(|kind| kind.is_dir())
                    .then(|| entry.path()),
            );
            found.push(entry.path());
        }
    }
    found
}
