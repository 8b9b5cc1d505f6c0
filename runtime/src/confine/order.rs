//! What `mach` and a warden say to each other: the warden's arguments, and the bytes on their
//! socket.

use std::ffi::OsString;
use std::io::{self, Read, Write};
use std::os::fd::{AsRawFd, BorrowedFd, RawFd};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};

/// The first argument of a warden.
pub(super) const WARDEN_FLAG: &str = "--warden";

/// The warden's first byte if the command has started.
const STARTED: u8 = 0;
/// Its only byte if no process could be started just then. Anything else is the text of an error.
const TRY_AGAIN: u8 = 1;

/// The request to refresh. The answer is a word: 1 if all is fresh, and else 0.
pub(super) const REFRESH: u8 = 0;
/// The request for the number of threads and processes so far, or 0 if they are not counted.
pub(super) const COUNT: u8 = 1;

/// How a command is confined.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Way {
    Namespaces,
    /// The same, with temporary folders that are empty and no overlays.
    PlainNamespaces,
    Landlock,
}

impl Way {
    pub const ALL: [Way; 3] = [Way::Namespaces, Way::PlainNamespaces, Way::Landlock];

    pub fn name(self) -> &'static str {
        match self {
            Way::Namespaces => "user namespaces",
            Way::PlainNamespaces => "user namespaces and empty temporary folders",
            Way::Landlock => "Landlock",
        }
    }

    /// What a test cannot do when it is confined this way.
    pub fn hint(self) -> &'static str {
        match self {
            Way::Namespaces | Way::PlainNamespaces => {
                "the tests ran confined: they reach no network but their own loopback and no \
                 socket or device of this machine, and cannot rename a folder that was there \
                 before them"
            }
            Way::Landlock => {
                "the tests ran confined by Landlock, since this machine forbids user namespaces: \
                 they can write only in the project and in temporary folders, reach no network \
                 but loopback and no socket or device of this machine, and cannot use `ptrace`, \
                 terminals or System V IPC"
            }
        }
    }
}

/// What a warden is to run, in the folder and with the environment that it has itself.
pub(super) struct Order {
    pub way: Way,
    /// Absolute, and without symbolic links.
    pub project: PathBuf,
    /// Where to make a scratch folder, if the way needs one on the disk.
    pub scratch: PathBuf,
    /// The warden's end of its socket to `mach`.
    pub control: RawFd,
    pub inherited: Vec<RawFd>,
    /// Empty to find out only whether the way works.
    pub program: PathBuf,
    pub arguments: Vec<OsString>,
}

impl Order {
    pub fn to_arguments(&self) -> Vec<OsString> {
        let descriptors = std::iter::once(&self.control).chain(&self.inherited);
        let descriptors: Vec<String> = descriptors.map(RawFd::to_string).collect();
        let mut arguments = vec![
            WARDEN_FLAG.into(),
            self.way.name().into(),
            self.project.clone().into(),
            self.scratch.clone().into(),
            descriptors.join(",").into(),
            self.program.clone().into(),
        ];
        arguments.extend_from_slice(&self.arguments);
        arguments
    }

    /// Reads the arguments after [`WARDEN_FLAG`].
    pub fn from_arguments(mut arguments: impl Iterator<Item = OsString>) -> Option<Order> {
        let name = arguments.next()?;
        let way = Way::ALL.into_iter().find(|way| name == way.name())?;
        let project = arguments.next()?.into();
        let scratch = arguments.next()?.into();
        let descriptors = arguments.next()?.into_string().ok()?;
        let mut descriptors = descriptors.split(',').map(|number| number.parse().ok());
        Some(Order {
            way,
            project,
            scratch,
            control: descriptors.next()??,
            inherited: descriptors.collect::<Option<_>>()?,
            program: arguments.next()?.into(),
            arguments: arguments.collect(),
        })
    }
}

/// Tells `mach` that the command has started.
pub(super) fn announce_start(mut control: &UnixStream) -> io::Result<()> {
    control.write_all(&[STARTED])
}

/// Tells `mach` why the command has not started.
pub(super) fn announce_failure(mut control: &UnixStream, error: &io::Error) -> io::Result<()> {
    match error.kind() {
        io::ErrorKind::WouldBlock => control.write_all(&[TRY_AGAIN]),
        _ => write!(control, "{error}"),
    }
}

/// Waits until the warden has started its command, or has said why it cannot.
pub(super) fn await_start(warden: &mut UnixStream) -> io::Result<()> {
    let mut answer = vec![0];
    if warden.read_exact(&mut answer).is_err() {
        return Err(io::Error::other("its process was killed"));
    }
    match answer[0] {
        STARTED => return Ok(()),
        TRY_AGAIN => return Err(io::Error::from_raw_os_error(libc::EAGAIN)),
        _ => {}
    }
    warden.read_to_end(&mut answer)?;
    Err(io::Error::other(String::from_utf8_lossy(&answer)))
}

/// The path by which a process names one of its own descriptors.
pub(super) fn path_of(descriptor: BorrowedFd<'_>) -> PathBuf {
    format!("/proc/self/fd/{}", descriptor.as_raw_fd()).into()
}

/// A program's first argument: its path, and not that of a descriptor.
pub(super) fn name_of(program: &Path) -> PathBuf {
    match program.read_link() {
        Ok(path) if program.starts_with("/proc/self/fd") => path,
        _ => program.to_owned(),
    }
}
