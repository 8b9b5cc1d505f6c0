//! Runs a program that may have gone wrong, so that it harms nothing.
//!
//! A confined command changes no file outside a scratch area, signals only its own processes and
//! reaches no network but loopback. It runs below a *warden*: our own executable, started again,
//! which builds the confinement and then makes its scratch area fresh on request. So a program that
//! uses this module calls [`serve_if_asked`] first in `main`. `docs/confinement.md` has the whole.

mod filter;
mod folders;
#[cfg(target_arch = "x86_64")]
mod landlock;
mod namespaces;
mod order;
mod warden;

use std::ffi::OsString;
use std::fmt::Display;
use std::fs::File;
use std::io::{self, PipeReader, PipeWriter, Read, Write};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
use std::os::unix::net::UnixStream;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus, Stdio};

use crate::process::{Group, Setup, Supervised};
use crate::sys::restrict::FixedAddresses;
use crate::text;
use folders::ScratchName;
use order::{Order, Way};

/// The most bytes that a scratch area holds.
const SCRATCH_BYTES: u64 = 512 << 20;
/// The most files and folders that a scratch area holds.
const SCRATCH_FILES: u64 = 100_000;
/// The most processes and threads that one confinement runs at once.
const PROCESSES: u64 = 2048;
/// Where a file of the project must be copied to be written, a larger one stays read-only.
const COPIED_SIZE: u64 = 4 << 20;
/// So do all others, once this many bytes have been copied.
const COPIED_BYTES: u64 = 128 << 20;
/// The devices that can be opened. `tty` is a process's own terminal, and it starts without one.
const HARMLESS_DEVICES: [&str; 6] = ["null", "zero", "full", "random", "urandom", "tty"];

/// `mach --confined PROGRAM ARGS...` runs any program as a mutant is run.
const CONFINED_FLAG: &str = "--confined";

/// A way to confine commands that works on this machine.
#[derive(Clone)]
pub struct Confinement {
    /// Absent if commands run unconfined.
    way: Option<Way>,
    project: PathBuf,
    /// The program that is started as the warden.
    warden: PathBuf,
}

/// Why nothing can be confined on this machine.
#[derive(Debug, thiserror::Error)]
#[error(
    "mutants cannot be confined on this machine\n{causes}\
     A mutant is a program gone wrong: it may remove your files or signal your processes. To run \
     them all the same, as in a throwaway container, pass `--unconfined`."
)]
pub struct Refusal {
    /// A line for each way.
    causes: String,
}

/// A running confined command. Dropping it ends all its processes and discards its scratch area.
pub struct Confined {
    /// Absent if the command is not confined. It is dropped first, which asks the warden to end.
    warden: Option<UnixStream>,
    /// The warden, which ends as the command does. Process ids inside mean nothing out here.
    pub(crate) process: Supervised,
    _scratch: Option<ScratchName>,
}

impl Confinement {
    /// Tries each way, and takes the first that works for the project in this folder.
    pub fn choose(project: &Path) -> Result<Confinement, Refusal> {
        Confinement::choose_with(project, Path::new("/proc/self/exe"))
    }

    /// Like [`Confinement::choose`], with another program that calls [`serve_if_asked`] as warden.
    pub fn choose_with(project: &Path, warden: &Path) -> Result<Confinement, Refusal> {
        let mut causes = String::new();
        for way in [Way::Namespaces, Way::Landlock] {
            match Confinement::try_way(way, project, warden) {
                Ok(confinement) => return Ok(confinement),
                Err(error) => causes += &format!("  with {}: {error}\n", way.name()),
            }
        }
        Err(Refusal { causes })
    }

    /// Runs commands as they are, with all the user's rights.
    pub fn none() -> Confinement {
        Confinement {
            way: None,
            project: PathBuf::new(),
            warden: PathBuf::new(),
        }
    }

    /// Whether commands are confined at all.
    pub fn is_on(&self) -> bool {
        self.way.is_some()
    }

    /// Whether two commands that run at once share no files and no ports.
    pub fn is_private(&self) -> bool {
        matches!(self.way, Some(Way::Namespaces | Way::PlainNamespaces))
    }

    /// One that is as safe, for tests that fail in this one. Its temporary folders are empty, but
    /// they are no overlays, on which some code refuses to work.
    pub fn alternative(&self) -> Option<Confinement> {
        if self.way != Some(Way::Namespaces) {
            return None;
        }
        Confinement::try_way(Way::PlainNamespaces, &self.project, &self.warden).ok()
    }

    /// What to tell a user whose tests fail in this confinement.
    pub fn hint(&self) -> Option<&'static str> {
        self.way.map(Way::hint)
    }

    /// Starts a command in a confinement of its own, with an empty stdin and fixed addresses.
    ///
    /// The program, arguments, environment and folder are those of `command`. Its stdout and stderr
    /// go to `output`, and it finds the `inherited` descriptors under their numbers.
    pub fn spawn(
        &self,
        command: &Command,
        output: Option<PipeWriter>,
        inherited: &[BorrowedFd<'_>],
    ) -> io::Result<Confined> {
        let streams = match output {
            Some(output) => [output.try_clone()?.into(), output.into()],
            None => [Stdio::null(), Stdio::null()],
        };
        self.spawn_with(command, streams, inherited)
    }

    fn try_way(way: Way, project: &Path, warden: &Path) -> io::Result<Confinement> {
        let confinement = Confinement {
            way: Some(way),
            project: project.canonicalize()?,
            warden: warden.to_owned(),
        };
        // Given no program, a warden takes every step but the last.
        let mut nothing = Command::new("");
        confinement.spawn(nothing.current_dir(project), None, &[])?;
        Ok(confinement)
    }

    fn spawn_with(
        &self,
        command: &Command,
        [stdout, stderr]: [Stdio; 2],
        inherited: &[BorrowedFd<'_>],
    ) -> io::Result<Confined> {
        let program = Path::new(command.get_program());
        let mut launch = match self.way {
            Some(_) => Command::new(&self.warden),
            None => Command::new(program),
        };
        launch.stdin(Stdio::null()).stdout(stdout).stderr(stderr);
        for (name, value) in command.get_envs() {
            match value {
                Some(value) => launch.env(name, value),
                None => launch.env_remove(name),
            };
        }
        if let Some(folder) = command.get_current_dir() {
            launch.current_dir(folder);
        }
        // What a mutant makes of a stray pointer must be the same on every run.
        let _fixed = FixedAddresses::for_new_programs();
        let mut setup = Setup {
            group: Group::Own,
            inherited,
            may_set_terminal: false,
            relays_signals: false,
        };
        let Some(way) = self.way else {
            launch
                .arg0(order::name_of(program))
                .args(command.get_args());
            return Ok(Confined {
                process: Supervised::spawn(&mut launch, setup)?,
                warden: None,
                _scratch: None,
            });
        };

        // A program that is named by one of our descriptors must reach the warden as one.
        let executable = if program.starts_with("/proc/self/fd") {
            // Its number ends up on the program's stack, whose addresses must not vary. So it has
            // three digits, if the limit on descriptors allows.
            let file = File::open(program)?;
            Some(rustix::io::fcntl_dupfd_cloexec(&file, 100).map_or(file, File::from))
        } else {
            None
        };
        let mut scratch = None;
        if way == Way::Landlock {
            scratch = Some(ScratchName::new().step("find the temporary folder")?);
            // The keeper ends such a command with `SIGTERM`, which leaves the warden the time to
            // remove that folder. The warden leaves our group by itself.
            setup.group = Group::Ours;
        }
        let (mut warden, far_end) = UnixStream::pair()?;
        let order = Order {
            way,
            project: self.project.clone(),
            scratch: scratch
                .as_ref()
                .map(|name| name.0.clone())
                .unwrap_or_default(),
            control: far_end.as_raw_fd(),
            inherited: inherited.iter().map(AsRawFd::as_raw_fd).collect(),
            program: match &executable {
                Some(file) => order::path_of(file.as_fd()),
                None => program.to_owned(),
            },
            arguments: command.get_args().map(OsString::from).collect(),
        };
        launch.arg0("warden").args(order.to_arguments());

        let mut passed = inherited.to_vec();
        passed.push(far_end.as_fd());
        passed.extend(executable.as_ref().map(AsFd::as_fd));
        setup.inherited = &passed;
        let process = Supervised::spawn(&mut launch, setup)?;
        drop(far_end);

        order::await_start(&mut warden)?;
        Ok(Confined {
            process,
            warden: Some(warden),
            _scratch: scratch,
        })
    }
}

impl Confined {
    /// Waits until the command has ended, and all that it started is gone.
    pub fn wait(&mut self) -> io::Result<ExitStatus> {
        Ok(self.process.wait()?.status)
    }

    /// Removes what the command's processes have left, and says whether all is as at the start.
    ///
    /// If it is not, only a new confinement is fresh. Call this while no test is running.
    pub fn refresh(&self) -> io::Result<bool> {
        // A warden that does not answer has ended with its command.
        Ok(self.warden.is_none() || self.ask(order::REFRESH) == Some(1))
    }

    /// How many threads and processes have been started, where their ids do not tell that.
    pub fn threads_started(&self) -> Option<u64> {
        self.ask(order::COUNT).filter(|&count| count > 0)
    }

    fn ask(&self, request: u8) -> Option<u64> {
        let mut warden = self.warden.as_ref()?;
        let mut answer = [0; 8];
        warden.write_all(&[request]).ok()?;
        warden.read_exact(&mut answer).ok()?;
        Some(u64::from_ne_bytes(answer))
    }
}

/// If this process was started as a warden, or with `--confined`, does that work and exits.
pub fn serve_if_asked() {
    let mut arguments = std::env::args_os().skip(1);
    let ended = match arguments.next() {
        Some(flag) if flag == order::WARDEN_FLAG => {
            crate::allow_huge_pages();
            warden::serve(arguments)
        }
        Some(flag) if flag == CONFINED_FLAG => run_confined(arguments),
        _ => return,
    };
    match ended {
        Ok(status) => match status.signal() {
            Some(signal) => crate::sys::die_of(signal),
            None => std::process::exit(status.code().unwrap_or(2)),
        },
        Err(error) => {
            let _ = writeln!(io::stderr(), "error: {error}");
            std::process::exit(2)
        }
    }
}

/// Runs one command confined, with the current folder as its project, and relays its output.
fn run_confined(mut arguments: impl Iterator<Item = OsString>) -> io::Result<ExitStatus> {
    let Some(program) = arguments.next() else {
        return Err(io::Error::other("`--confined` needs a program to run"));
    };
    let confinement = Confinement::choose(Path::new(".")).map_err(io::Error::other)?;

    // The command gets pipes, since through our own streams it could change a file or a terminal.
    fn relay(mut from: PipeReader, mut to: impl Write) {
        let _ = io::copy(&mut from, &mut to).and_then(|_| to.flush());
    }
    let (stdout, stdout_writer) = io::pipe()?;
    let (stderr, stderr_writer) = io::pipe()?;
    let streams = [stdout_writer.into(), stderr_writer.into()];
    let mut confined =
        confinement.spawn_with(Command::new(program).args(arguments), streams, &[])?;
    std::thread::scope(|scope| {
        scope.spawn(|| relay(stdout, io::stdout()));
        scope.spawn(|| relay(stderr, io::stderr()));
        confined.wait()
    })
}

/// Says in an error which step failed.
trait Step<T> {
    fn step(self, what: impl Display) -> io::Result<T>;

    fn step_at(self, what: &str, path: &Path) -> io::Result<T>;
}

impl<T, E: Into<io::Error>> Step<T> for Result<T, E> {
    fn step(self, what: impl Display) -> io::Result<T> {
        self.map_err(|error| {
            let error = error.into();
            io::Error::new(error.kind(), format!("cannot {what}: {error}"))
        })
    }

    fn step_at(self, what: &str, path: &Path) -> io::Result<T> {
        self.or_else(|error| {
            let path = text::escape(path.as_os_str().as_encoded_bytes());
            Err(error).step(format_args!("{what} `{path}`"))
        })
    }
}
