//! Runs `[step.*]` commands, and skips those whose command, inputs and outputs have not changed.

use std::cell::OnceCell;
use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus};
use std::time::{Duration, Instant};

use mach_frontend::diagnostic::{Code, Diagnostic};
use mach_frontend::project::{BuildStep, Invocation, diagnostic, normalize};
use mach_runtime::text;

use super::output::{Mode, lock, unwritable, walk};
use super::programs::{self, find_program_from};
use super::{BuildPlan, Failed, Progress, Session, Stage, pattern};

const STAMP_VERSION: &[u8] = b"mach step 1";

/// While it lives, no other run changes the steps' outputs.
pub(super) struct StepLock(File);

impl Drop for StepLock {
    /// Closing is not enough if a step left a server running that still has the file.
    fn drop(&mut self) {
        let _ = self.0.unlock();
    }
}

/// Each message continues "the step `NAME` ...".
#[derive(Debug, thiserror::Error)]
enum StepError {
    #[error("has the input `{}`, which matches no file", .0.display())]
    NoInput(PathBuf),
    #[error("cannot read its input {0}")]
    UnreadableInput(UnreadableFile),
    #[error("cannot be started: {0}")]
    NotStarted(io::Error),
    #[error("cannot be started: there is no program `{}`", .0.display())]
    NoProgram(OsString),
    #[error("was stopped after its `timeout` of {}", text::duration(*.0))]
    TimedOut(Duration),
    #[error("failed ({0})")]
    Failed(ExitStatus),
    #[error("did not write its output {0}")]
    NoOutput(UnreadableFile),
}

#[derive(Debug, thiserror::Error)]
#[error("`{}`: {cause}", path.display())]
struct UnreadableFile {
    path: PathBuf,
    cause: io::Error,
}

impl Session {
    /// Brings the outputs of these steps up to date, in order.
    pub(super) fn run_steps(
        &mut self,
        plan: &BuildPlan,
        steps: &[BuildStep],
    ) -> Result<Option<StepLock>, Failed> {
        if steps.is_empty() {
            return Ok(None);
        }
        self.start_stage(Stage::Steps);
        let lock = self.accept(self.lock_steps(plan))?;

        // What appears in the output folder is the steps', whether or not their `out` names it.
        let before = OnceCell::new();
        let note_folder = || _ = before.get_or_init(|| walk(plan.out.path()));
        let result = steps.iter().try_for_each(|step| {
            self.watch(|inputs| {
                inputs.add_step(step);
                inputs.add_files(watched_program(plan, step));
            });
            let result = self.update_step(plan, step, &lock, note_folder);
            self.watch(|inputs| inputs.step_ended(step, result.is_ok()));
            result
        });
        if let Some(before) = before.get() {
            plan.out.enter_all_since(before);
        }

        self.accept(result)?;
        self.finish_stage(steps.len());
        Ok(Some(lock))
    }

    fn lock_steps(&self, plan: &BuildPlan) -> Result<StepLock, Box<Diagnostic>> {
        let folder = plan.out.join(".steps");
        let open = || {
            std::fs::create_dir_all(&folder)?;
            let mut options = File::options();
            options.read(true).append(true).create(true);
            let file = options.open(folder.join("lock"))?;
            lock(&file, || self.announce(Progress::WaitingForSteps))?;
            Ok(StepLock(file))
        };
        open().map_err(|error| unwritable(&folder, &error))
    }

    /// Runs a step, unless its stamp shows that all is as its last run left it.
    fn update_step(
        &self,
        plan: &BuildPlan,
        step: &BuildStep,
        lock: &StepLock,
        before_running: impl FnOnce(),
    ) -> Result<(), Box<Diagnostic>> {
        let stamp_path = stamp_path(plan.out.path(), step);
        let inputs = hash_inputs(plan, step).map_err(|error| failure(step, error))?;
        if let (Ok(now), Ok(then)) = (stamp(plan, &inputs, step), std::fs::read(&stamp_path))
            && now.as_bytes() == then
        {
            return Ok(());
        }

        // A step that is cut short must not pass for done.
        plan.out.write(&stamp_path, b"", Mode::Data)?;
        self.announce(Progress::Step(step));
        before_running();
        run_command(plan, step, lock)?;

        let stamp = stamp(plan, &inputs, step)
            .map_err(|error| failure(step, StepError::NoOutput(error)))?;
        plan.out.write(&stamp_path, stamp.as_bytes(), Mode::Data)?;
        Ok(())
    }
}

/// Where the digest of a step's last successful run is kept.
pub(super) fn stamp_path(out: &Path, step: &BuildStep) -> PathBuf {
    out.join(format!(".steps/{}.{}", step.package, step.name))
}

/// Runs a step under the supervisor, which ends it and all that it started if we are killed.
fn run_command(plan: &BuildPlan, step: &BuildStep, lock: &StepLock) -> Result<(), Box<Diagnostic>> {
    for folder in step.outputs.iter().filter_map(|output| output.parent()) {
        std::fs::create_dir_all(folder).map_err(|error| unwritable(folder, &error))?;
    }

    let fail = |error| failure(step, error);
    let not_started = |error| fail(StepError::NotStarted(error));
    let invocation = invocation(plan, step);
    let mut command = command_of(plan, step).map_err(fail)?;
    command
        .current_dir(&step.folder)
        .envs(invocation.variables.iter().cloned())
        // With the lock as its empty stdin, a step that is still dying keeps the next build
        // waiting.
        .stdin(lock.0.try_clone().map_err(not_started)?)
        .stdout(io::stderr());

    let status = match invocation.timeout {
        None => mach_runtime::process::status(&mut command).map_err(not_started)?,
        Some(limit) => {
            let started = Instant::now();
            mach_runtime::process::status_unless(&mut command, &|| started.elapsed() >= limit)
                .map_err(not_started)?
                .ok_or_else(|| fail(StepError::TimedOut(limit)))?
        }
    };
    if !status.success() {
        return Err(fail(StepError::Failed(status)));
    }
    Ok(())
}

fn invocation<'a>(plan: &'a BuildPlan, step: &BuildStep) -> &'a Invocation {
    let invocation = plan.needs.invocation(step);
    invocation.expect("the step is one of the plan's")
}

fn command_of(plan: &BuildPlan, step: &BuildStep) -> Result<Command, StepError> {
    if invocation(plan, step).is_shell_line {
        let mut shell = Command::new("/bin/sh");
        shell.args(["-c", "--"]).arg(&step.command);
        return Ok(shell);
    }
    let mut command = Command::new(program_of(plan, step)?);
    command.args(&invocation(plan, step).argv[1..]);
    Ok(command)
}

/// The executable that the first word of a step's `argv` leads to.
fn program_of(plan: &BuildPlan, step: &BuildStep) -> Result<PathBuf, StepError> {
    let name = &invocation(plan, step).argv[0];
    find_program_from(&step.folder, name).ok_or_else(|| StepError::NoProgram(name.clone()))
}

/// The step's program, or where it would be if it is named by a path and is missing.
fn watched_program(plan: &BuildPlan, step: &BuildStep) -> Option<PathBuf> {
    if invocation(plan, step).is_shell_line {
        return None;
    }
    let missing = || step.folder.join(&invocation(plan, step).argv[0]);
    Some(normalize(
        &program_of(plan, step).unwrap_or_else(|_| missing()),
    ))
}

/// Hashes the command, the environment that it is known to read, and the files of its `in`.
fn hash_inputs(plan: &BuildPlan, step: &BuildStep) -> Result<blake3::Hasher, StepError> {
    let mut hasher = blake3::Hasher::new();
    let mut add = |text: &[u8]| {
        hasher.update(text).update(b"\0");
    };
    add(STAMP_VERSION);
    add(step.command.as_bytes());
    let invocation = invocation(plan, step);

    if invocation.is_shell_line {
        for (_, value) in &invocation.variables {
            add(value.as_bytes());
        }
        for value in variables_in(&step.command).filter_map(std::env::var_os) {
            add(value.as_bytes());
        }
    } else {
        // As text, a variable that is not set differs from an empty one.
        let names = invocation.input_variables.iter();
        let inherited: Vec<_> = names.map(|name| (name, std::env::var_os(name))).collect();
        add(format!("{:?} {inherited:?}", invocation.variables).as_bytes());

        // A program of the project counts by its content, and one of the system by its stamp.
        let program = program_of(plan, step)?;
        let mut files: Vec<PathBuf> = plan.needed_outputs().map(PathBuf::from).collect();
        files.retain(|file| file.is_file());
        if program.starts_with(&plan.root) || program.starts_with(&step.folder) {
            files.push(program);
        } else {
            add(format!("{program:?} {:?}", programs::stamp(&program)).as_bytes());
        }
        hash_files(&mut hasher, &files).map_err(StepError::UnreadableInput)?;
    }

    for pattern in &step.inputs {
        let files = pattern::matches(&step.folder, pattern);
        if files.is_empty() {
            return Err(StepError::NoInput(pattern.clone()));
        }
        hash_files(&mut hasher, &files).map_err(StepError::UnreadableInput)?;
    }
    Ok(hasher)
}

/// The `NAME` of each `$NAME` in a command. A step sets its own working folder, so ours is left
/// out.
fn variables_in(command: &OsStr) -> impl Iterator<Item = &OsStr> {
    let after_dollars = command.as_bytes().split(|&byte| byte == b'$').skip(1);
    after_dollars
        .filter_map(|text| {
            text.split(|&byte| !byte.is_ascii_alphanumeric() && byte != b'_')
                .next()
        })
        .filter(|name| !name.is_empty() && *name != b"PWD")
        .map(OsStr::from_bytes)
}

/// The digest of a step's inputs together with its outputs as they are now.
fn stamp(
    plan: &BuildPlan,
    inputs: &blake3::Hasher,
    step: &BuildStep,
) -> Result<String, UnreadableFile> {
    let mut hasher = inputs.clone();
    hash_files(&mut hasher, &step.outputs)?;
    if !invocation(plan, step).is_shell_line {
        for folder in step.outputs.iter().filter(|output| output.is_dir()) {
            hash_files(&mut hasher, &pattern::matches(folder, Path::new("**")))?;
        }
    }
    Ok(hasher.finalize().to_hex().to_string())
}

/// Adds the name and content of each file.
fn hash_files(hasher: &mut blake3::Hasher, files: &[PathBuf]) -> Result<(), UnreadableFile> {
    for path in files {
        let content = hash_content(path).map_err(|cause| UnreadableFile {
            path: path.clone(),
            cause,
        })?;
        hasher
            .update(path.as_os_str().as_bytes())
            .update(b"\0")
            .update(content.as_bytes());
    }
    Ok(())
}

/// A folder counts by being there.
fn hash_content(path: &Path) -> io::Result<blake3::Hash> {
    let mut hasher = blake3::Hasher::new();
    if path.metadata()?.is_file() {
        hasher.update_reader(File::open(path)?)?;
    }
    Ok(hasher.finalize())
}

fn failure(step: &BuildStep, error: StepError) -> Box<Diagnostic> {
    let message = format!("the step `{}` {error}", step.name);
    let mut diagnostic = diagnostic(Code::BuildStep, Some(step.span), message);
    diagnostic.note(format!("its command is: {}", step.command.display()));
    diagnostic
}
