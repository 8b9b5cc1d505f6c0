//! The main way to confine: new namespaces for users, mounts, processes, the network and IPC, in
//! which every file is seen through an overlay.
//!
//! The warden forks. Its outer half maps the users and then only waits. Its inner half is the first
//! process of the namespaces, so the kernel ends all others when that one ends.

mod layers;
mod mounts;
mod view;

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::{FileExt, FileTypeExt, MetadataExt};
use std::os::unix::net::UnixStream;
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::ExitStatus;

use rustix::process::{
    DumpableBehavior, Pid, Resource, Signal, WaitOptions, getegid, geteuid, set_dumpable_behavior,
    set_parent_process_death_signal, setsid, waitpid,
};

use super::filter::Filter;
use super::order::{self, Order};
use super::warden::{Guard, Ward, lower_limit};
use super::{PROCESSES, Step};
use crate::sys::{descriptors, namespaces, restrict};
use layers::Layers;
use view::{REAL, VIEW, below};

/// What root keeps, so that its tests behave as they do outside: `CHOWN`, `DAC_OVERRIDE`, `FOWNER`,
/// `FSETID`, `KILL`, `SETGID`, `SETUID`, `NET_BIND_SERVICE` and `NET_RAW`.
const ROOT_CAPABILITIES: u32 = 0b10_0100_1111_1011;

/// Runs the order. Both halves of the warden return from this.
pub(super) fn run(order: &Order, control: &UnixStream) -> io::Result<ExitStatus> {
    // The keeper ends us, unless it was killed itself.
    set_parent_process_death_signal(Some(Signal::KILL))?;
    let (outer, mut inner) = UnixStream::pair()?;
    if let Some(child) = namespaces::fork_into_namespaces().step("create them")? {
        drop(inner);
        return wait_outside(child, outer);
    }
    drop(outer);
    set_parent_process_death_signal(Some(Signal::KILL))?;

    // `/proc` may be that of an outer PID namespace, so only it can say what it calls us.
    let number: u32 = fs::read_link("/proc/self")?
        .to_string_lossy()
        .parse()
        .map_err(io::Error::other)?;
    inner.write_all(&number.to_ne_bytes())?;
    if inner.read_exact(&mut [0]).is_err() {
        // The outer half has failed, and says why.
        return Ok(ExitStatus::default());
    }

    // The first process of a namespace cannot die of its own signal, so the outer half does that.
    let status = run_inside(order, control)?;
    inner.write_all(&status.into_raw().to_ne_bytes())?;
    Ok(ExitStatus::default())
}

fn wait_outside(child: Pid, mut inner_half: UnixStream) -> io::Result<ExitStatus> {
    let mut word = [0; 4];
    inner_half.read_exact(&mut word)?;
    let folder = format!("/proc/{}", u32::from_ne_bytes(word));
    map_users(Path::new(&folder)).step("map the user into them")?;
    inner_half.write_all(&[0])?;

    let reported = inner_half.read_exact(&mut word);
    let ended = waitpid(Some(child), WaitOptions::empty())?;
    Ok(ExitStatus::from_raw(match (reported, ended) {
        (Err(_), Some((_, status))) => status.as_raw(),
        _ => i32::from_ne_bytes(word),
    }))
}

/// Lets each user and group be itself in the namespace: all of them for root, else only our own.
fn map_users(process: &Path) -> io::Result<()> {
    for (map, own) in [
        ("uid_map", geteuid().as_raw()),
        ("gid_map", getegid().as_raw()),
    ] {
        let mut all = String::new();
        for line in fs::read_to_string(Path::new("/proc/self").join(map))?.lines() {
            if let [first, _, count] = line.split_whitespace().collect::<Vec<_>>()[..] {
                all += &format!("{first} {first} {count}\n");
            }
        }
        if fs::write(process.join(map), all).is_err() {
            fs::write(process.join("setgroups"), "deny")?;
            fs::write(process.join(map), format!("{own} {own} 1\n"))?;
        }
    }
    Ok(())
}

fn run_inside(order: &Order, control: &UnixStream) -> io::Result<ExitStatus> {
    // A signal to "my group" must not reach the outer half, and the terminal is no longer ours.
    setsid()?;
    let folder = std::env::current_dir()?;
    let name = order::name_of(&order.program);
    let executable = fs::metadata(&order.program);

    namespaces::start_loopback().step("start their loopback")?;
    let layers = view::build(&order.project, order.way)?;
    set_limits();
    namespaces::make_read_only(&below(VIEW, "/proc")).step("protect `/proc`")?;
    replace_null_streams()?;
    set_dumpable_behavior(DumpableBehavior::NotDumpable)?;

    // Through a descriptor of the real file, a program could change that file's mode. So it runs
    // from the view, unless its path leads to another file by now. Holding it open there keeps the
    // view from seeing a later replacement.
    let mut program = order.program.clone();
    let in_view = (name != order.program).then(|| File::open(below(VIEW, &name)));
    if let (Some(Ok(_)), Ok(wanted)) = (&in_view, executable)
        && let Ok(found) = fs::metadata(below(REAL, &name))
        && (found.dev(), found.ino()) == (wanted.dev(), wanted.ino())
    {
        program = name.clone();
    }

    let mut guard = Namespaces {
        layers,
        object_lists: ["shm", "sem", "msg"]
            .iter()
            .flat_map(|kind| File::open(below(VIEW, "/proc/sysvipc").join(kind)))
            .collect(),
    };
    let ward = Ward::start(order, [&program, &name], &mut guard, || {
        namespaces::unshare_mounts().step("copy the mounts")?;
        namespaces::enter_root(Path::new(VIEW)).step("enter the view")?;
        std::env::set_current_dir(&folder).step_at("enter", &folder)?;
        setsid()?;
        let kept = if geteuid().is_root() {
            ROOT_CAPABILITIES
        } else {
            0
        };
        restrict::keep_capabilities(kept).step("drop capabilities")?;
        restrict::install_filter(&Filter::of_every_confinement().into_instructions())
            .step("filter system calls")
    })?;
    ward.attend(control, &mut guard)
}

/// Sets those limits that this kernel keeps for each namespace.
fn set_limits() {
    let settings = below(VIEW, "/proc/sys");
    let release = fs::read_to_string(settings.join("kernel/osrelease")).unwrap_or_default();
    let mut numbers = release
        .split(['.', '-'])
        .map(|part| part.parse().unwrap_or(0_u32));
    let version = (numbers.next().unwrap_or(0), numbers.next().unwrap_or(0));

    // On older kernels these two would count, or limit, the processes of the whole machine.
    if version >= (5, 14) {
        let _ = lower_limit(Resource::Nproc, PROCESSES);
    }
    if version >= (6, 14) {
        // This one holds for root too.
        let _ = fs::write(settings.join("kernel/pid_max"), PROCESSES.to_string());
    }
    // A closed connection would otherwise keep its port from the next mutant for a minute.
    let _ = fs::write(settings.join("net/ipv4/tcp_max_tw_buckets"), "0");
}

/// Root could change the mode of the real `/dev/null` through a stream. That of the view is safe.
fn replace_null_streams() -> io::Result<()> {
    let null = below(VIEW, "/dev/null");
    let null = File::options().read(true).write(true).open(null)?;
    for stream in 0..3 {
        let path = below(VIEW, format!("/proc/self/fd/{stream}"));
        if !fs::metadata(path)?.file_type().is_fifo() {
            descriptors::pass_on_as(null.as_fd(), stream)?;
        }
    }
    Ok(())
}

struct Namespaces {
    layers: Layers,
    /// The kernel's lists of System V objects: a line of headings, then a line for each.
    object_lists: Vec<File>,
}

impl Guard for Namespaces {
    fn refresh(&mut self) -> bool {
        let is_empty = |list: &File| {
            let mut text = [0; 512];
            let length = list.read_at(&mut text, 0).unwrap_or(0);
            memchr::memchr_iter(b'\n', &text[..length]).count() <= 1
        };
        self.layers.refresh() && self.object_lists.iter().all(is_empty)
    }
}
