//! Decides on one traced system call: whether it may be made, and with which paths.
//!
//! A mutant is a program gone wrong and no attacker, so nothing here guards against a second thread
//! that changes an argument between the check and the call.

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::fs;
use std::net::{Ipv4Addr, Ipv6Addr};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};

use rustix::io::{Errno, Result};
use rustix::process::{Pid, getpgid};

use super::calls::{Call, Links, PathArgument};
use super::scratch::Scratch;
use crate::confine::HARMLESS_DEVICES;
use crate::sys::trace::Tracee;

/// What the decisions depend on.
pub(super) struct Policy {
    pub scratch: Scratch,
    /// The confined threads.
    pub threads: BTreeSet<Tracee>,
    /// The abstract socket addresses that they have bound.
    pub own_addresses: BTreeSet<Vec<u8>>,
}

/// One call of a stopped thread, and what is to be changed in it.
pub(super) struct Attempt {
    pub thread: Tracee,
    pub arguments: [u64; 6],
    /// The arguments that are to point at other bytes.
    pub replaced: Vec<(usize, Vec<u8>)>,
    /// Where the call will write a path, which must then lose the scratch folder's name.
    pub path_buffer: Option<u64>,
}

impl Policy {
    /// An error is what the call is to fail with.
    pub fn decide(&mut self, call: Call, attempt: &mut Attempt) -> Result<()> {
        let arguments = attempt.arguments;
        match call {
            Call::Reads(argument) => self.lead(attempt, argument, false).map(drop),
            Call::Writes(argument) => self.lead(attempt, argument, true).map(drop),
            Call::Moves(from, to) => {
                self.lead(attempt, from, true)?;
                self.lead(attempt, to, true).map(drop)
            }
            Call::Opens(argument) => {
                let writing = libc::O_ACCMODE | libc::O_CREAT | libc::O_TRUNC;
                let writes = arguments[argument.path + 1] as i32 & writing != 0;
                let path = self.lead(attempt, argument, writes)?;
                path.map_or(Ok(()), |path| self.check_special_file(&path))
            }
            Call::MakesLink(link) => {
                // The kernel follows the link without asking us.
                let target = attempt.text(0)?;
                attempt.replace_path(0, &self.scratch.lead(&target));
                self.lead(attempt, link, true).map(drop)
            }
            Call::ReadsLink(argument) => {
                attempt.path_buffer = Some(arguments[argument.path + 1]);
                self.lead(attempt, argument, false).map(drop)
            }
            Call::NamesFolder => {
                attempt.path_buffer = Some(arguments[0]);
                Ok(())
            }
            Call::Changes(argument, links) => self.check_change(attempt, argument, links),
            Call::ChangesOpenFile => self.check_open_file(attempt, Some(0)),
            Call::Binds => self.check_bind(attempt),
            Call::Reaches(index) => self.check_peer(attempt, index),
            Call::SendsMessage => self.check_message(attempt),
            Call::Signals => match arguments[0] as i32 {
                ..0 => allow_if(
                    self.has_group((arguments[0] as i32).wrapping_neg()),
                    Errno::SRCH,
                ),
                _ => check_thread(arguments[0]),
            },
            Call::ActsOnThread => check_thread(arguments[0]),
            Call::SetsPriority => {
                const OF_ONE_PROCESS: i32 = 0;
                allow_if(arguments[0] as i32 == OF_ONE_PROCESS, Errno::PERM)?;
                check_thread(arguments[1])
            }
        }
    }

    /// Leads a path to the scratch folder if it belongs there, and gives the path that the call
    /// will use. A call without one acts on a descriptor.
    fn lead(
        &mut self,
        attempt: &mut Attempt,
        argument: PathArgument,
        writes: bool,
    ) -> Result<Option<PathBuf>> {
        if attempt.arguments[argument.path] == 0 {
            return Ok(None);
        }
        let mut path = attempt.text(argument.path)?;
        if path.as_os_str().is_empty() {
            return Ok(None);
        }
        if path.is_relative() {
            path = attempt.file_of(argument.folder)?.join(path);
        }

        let led = self.scratch.lead_call(&path, writes);
        if led != path {
            attempt.replace_path(argument.path, &led);
        }
        Ok(Some(led))
    }

    /// Even reading takes something from a FIFO or a terminal.
    fn check_special_file(&self, path: &Path) -> Result<()> {
        let is_special =
            |kind: fs::FileType| kind.is_fifo() || kind.is_char_device() || kind.is_block_device();
        if !fs::metadata(path).is_ok_and(|metadata| is_special(metadata.file_type())) {
            return Ok(());
        }
        // A pipe, as behind `/dev/stdout`, has no real path.
        let Ok(real) = path.canonicalize() else {
            return Ok(());
        };
        let is_harmless = |name: &&str| real == Path::new("/dev").join(name);
        let is_allowed = self.scratch.holds(&real) || HARMLESS_DEVICES.iter().any(is_harmless);
        allow_if(is_allowed, Errno::ACCESS)
    }

    fn check_change(
        &mut self,
        attempt: &mut Attempt,
        argument: PathArgument,
        links: Links,
    ) -> Result<()> {
        let Some(path) = self.lead(attempt, argument, true)? else {
            return self.check_open_file(attempt, argument.folder);
        };
        let follows = match links {
            Links::Followed => true,
            Links::NotFollowed => false,
            Links::ByFlags(flags) => {
                attempt.arguments[flags] as i32 & libc::AT_SYMLINK_NOFOLLOW == 0
            }
        };
        // To us, `/proc/self` is another process.
        let path = match path.strip_prefix("/proc/self") {
            Ok(rest) => attempt.own_folder().join(rest),
            Err(_) => path,
        };
        let real = match (path.parent(), path.file_name()) {
            (Some(folder), Some(name)) if !follows => {
                folder.canonicalize().map(|real| real.join(name))
            }
            _ => path.canonicalize(),
        };
        let real = real.map_err(|error| Errno::from_io_error(&error).unwrap_or(Errno::NOENT))?;

        // The kernel gets the very path that was checked.
        attempt.replace_path(argument.path, &real);
        allow_if(self.scratch.holds(&real), Errno::ROFS)
    }

    fn check_open_file(&mut self, attempt: &Attempt, descriptor: Option<usize>) -> Result<()> {
        let file = attempt.file_of(descriptor)?;
        self.scratch.note_change();
        // The name of a pipe or a socket is no absolute path.
        allow_if(file.is_relative() || self.scratch.holds(&file), Errno::ROFS)
    }

    fn check_bind(&mut self, attempt: &mut Attempt) -> Result<()> {
        match attempt.address(attempt.arguments[1], attempt.arguments[2])? {
            Address::Path(path) => self.lead_socket(attempt, 1, &path, true).map(drop),
            // A name that is taken here is that of a stranger, or already one of ours.
            Address::Abstract(name) => {
                if !is_bound(&name) {
                    self.own_addresses.insert(name);
                }
                Ok(())
            }
            Address::Local | Address::Remote => Ok(()),
        }
    }

    fn check_peer(&mut self, attempt: &mut Attempt, index: usize) -> Result<()> {
        let arguments = attempt.arguments;
        match attempt.address(arguments[index], arguments[index + 1])? {
            Address::Path(path) => {
                let led = self.lead_socket(attempt, index, &path, false)?;
                self.check_address(&Address::Path(led))
            }
            address => self.check_address(&address),
        }
    }

    fn check_message(&self, attempt: &Attempt) -> Result<()> {
        // A message starts with the pointer to its address, and that one's length.
        let start = attempt.thread.read(attempt.arguments[1], 16);
        let ([pointer, length], _) = start.as_chunks() else {
            return Err(Errno::FAULT);
        };
        match attempt.address(u64::from_ne_bytes(*pointer), u64::from_ne_bytes(*length))? {
            Address::Path(path) => {
                self.check_address(&Address::Path(attempt.file_of(None)?.join(path)))
            }
            address => self.check_address(&address),
        }
    }

    fn check_address(&self, address: &Address) -> Result<()> {
        match address {
            Address::Local => Ok(()),
            Address::Remote => Err(Errno::NETUNREACH),
            Address::Abstract(name) => {
                allow_if(self.own_addresses.contains(name), Errno::CONNREFUSED)
            }
            Address::Path(path) => {
                let real = path.canonicalize().map_err(|_| Errno::NOENT)?;
                allow_if(self.scratch.holds(&real), Errno::CONNREFUSED)
            }
        }
    }

    /// Like [`Policy::lead`], for the path in the socket address of this argument.
    fn lead_socket(
        &mut self,
        attempt: &mut Attempt,
        index: usize,
        path: &Path,
        writes: bool,
    ) -> Result<PathBuf> {
        let path = attempt.file_of(None)?.join(path);
        let led = self.scratch.lead_call(&path, writes);
        if led != path {
            let family = (libc::AF_UNIX as u16).to_ne_bytes();
            let address = [&family, led.as_os_str().as_bytes()].concat();
            attempt.arguments[index + 1] = address.len() as u64;
            attempt.replaced.push((index, address));
        }
        Ok(led)
    }

    /// The command has a session of its own, so no stranger shares a group with it. To `kill`,
    /// group 1 means every process.
    fn has_group(&self, group: i32) -> bool {
        let is_member = |thread: &Tracee| {
            thread.is_ours()
                && getpgid(Pid::from_raw(thread.0)).is_ok_and(|own| own.as_raw_pid() == group)
        };
        group > 1 && self.threads.iter().any(is_member)
    }
}

/// Where a socket address leads.
enum Address {
    /// To loopback, to the kernel, or to the peer that the socket already has.
    Local,
    Remote,
    Path(PathBuf),
    Abstract(Vec<u8>),
}

impl Attempt {
    /// The path that an argument points at.
    fn text(&self, index: usize) -> Result<PathBuf> {
        let most = libc::PATH_MAX as usize;
        let bytes = self.thread.read(self.arguments[index], most);
        match memchr::memchr(0, &bytes) {
            Some(end) => Ok(OsStr::from_bytes(&bytes[..end]).into()),
            None if bytes.len() == most => Err(Errno::NAMETOOLONG),
            None => Err(Errno::FAULT),
        }
    }

    fn replace_path(&mut self, index: usize, path: &Path) {
        self.replaced
            .push((index, [path.as_os_str().as_bytes(), &[0]].concat()));
    }

    /// The path of the descriptor in an argument, or of the current folder.
    fn file_of(&self, argument: Option<usize>) -> Result<PathBuf> {
        let link = match argument.map(|index| self.arguments[index] as i32) {
            None | Some(libc::AT_FDCWD) => "cwd".to_owned(),
            Some(descriptor) => format!("fd/{descriptor}"),
        };
        fs::read_link(self.own_folder().join(link)).map_err(|_| Errno::BADF)
    }

    fn own_folder(&self) -> PathBuf {
        format!("/proc/{}", self.thread.0).into()
    }

    fn address(&self, pointer: u64, length: u64) -> Result<Address> {
        let length = (length as u32 as usize).min(size_of::<libc::sockaddr_storage>());
        if pointer == 0 || length == 0 {
            return Ok(Address::Local);
        }
        let bytes = self.thread.read(pointer, length);
        allow_if(bytes.len() == length, Errno::FAULT)?;
        let (family, rest) = bytes.split_first_chunk().ok_or(Errno::INVAL)?;

        // An address of all zeroes means this machine, and is reached through loopback.
        let is_local = |host: Ipv4Addr| host.is_loopback() || host.is_unspecified();
        let is_local = match i32::from(u16::from_ne_bytes(*family)) {
            libc::AF_UNIX if rest.first() == Some(&0) => {
                return Ok(Address::Abstract(rest[1..].to_vec()));
            }
            libc::AF_UNIX if !rest.is_empty() => {
                let end = memchr::memchr(0, rest).unwrap_or(rest.len());
                return Ok(Address::Path(OsStr::from_bytes(&rest[..end]).into()));
            }
            libc::AF_UNIX | libc::AF_NETLINK => true,
            // UDP takes an address of no family for one of IPv4.
            libc::AF_INET | libc::AF_UNSPEC => is_local(Ipv4Addr::from(field::<4>(rest, 2)?)),
            libc::AF_INET6 => {
                let host = Ipv6Addr::from(field::<16>(rest, 6)?);
                host.is_loopback()
                    || host.is_unspecified()
                    || host.to_ipv4_mapped().is_some_and(is_local)
            }
            _ => return Err(Errno::AFNOSUPPORT),
        };
        Ok(if is_local {
            Address::Local
        } else {
            Address::Remote
        })
    }
}

fn field<const SIZE: usize>(bytes: &[u8], offset: usize) -> Result<[u8; SIZE]> {
    let field = bytes.get(offset..).and_then(<[u8]>::first_chunk);
    field.copied().ok_or(Errno::INVAL)
}

/// Whether some socket of this machine has the abstract name. The kernel lists zeroes as `@`.
fn is_bound(name: &[u8]) -> bool {
    let listed = name.iter().map(|&byte| if byte == 0 { b'@' } else { byte });
    let ending: Vec<u8> = b" @".iter().copied().chain(listed).chain([b'\n']).collect();
    fs::read("/proc/net/unix").is_ok_and(|list| memchr::memmem::find(&list, &ending).is_some())
}

fn check_thread(number: u64) -> Result<()> {
    let number = number as i32;
    allow_if(number == 0 || Tracee(number).is_ours(), Errno::SRCH)
}

fn allow_if(is_allowed: bool, error: Errno) -> Result<()> {
    if is_allowed { Ok(()) } else { Err(error) }
}
