//! What `mach` and a warden say to each other: the warden's arguments, and the bytes on their socket.

use std::ffi::OsString;
use std::io::{self, Read, Write};
use std::os::fd::{AsRawFd, BorrowedFd, RawFd};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};

/// The first argument of a warden.
pub(super) const WARDEN_FLAG: &str = "--warden";

/// The warden's first byte if the command has started. Anything else is the text of an error.
const STARTED: u8 = 0;

/// How a command is confined.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Way {
    Namespaces,
    Landlock,
}

impl Way {
    /// The better way comes first.
    pub const ALL: [Way; 2] = [Way::Namespaces, Way::Landlock];

    pub fn name(self) -> &'static str {
        match self {
            Way::Namespaces => "user namespaces",
            Way::Landlock => "Landlock",
        }
    }

    /// What a test cannot do when it is confined this way.
    pub fn hint(self) -> &'static str {
        match self {
            Way::Namespaces => {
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

/// What `mach` asks of a warden. Only `Refresh` is answered: with 1 if all is fresh, else 0.
#[derive(Clone, Copy)]
#[repr(u8)]
pub(super) enum Request {
    Refresh,
    Suspend,
    Resume,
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

impl Request {
    pub fn from_byte(byte: u8) -> Option<Request> {
        [Request::Refresh, Request::Suspend, Request::Resume]
            .into_iter()
            .find(|&request| request as u8 == byte)
    }
}

/// Tells `mach` that the command has started.
pub(super) fn announce_start(mut control: &UnixStream) -> io::Result<()> {
    control.write_all(&[STARTED])
}

/// Waits until the warden has started its command, or has said why it cannot.
pub(super) fn await_start(warden: &mut UnixStream) -> io::Result<()> {
    let mut answer = vec![0];
    if warden.read_exact(&mut answer).is_err() {
        return Err(io::Error::other("its process was killed"));
    }
    if answer == [STARTED] {
        return Ok(());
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
