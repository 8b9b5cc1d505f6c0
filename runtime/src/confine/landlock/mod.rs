//! The way to confine where user namespaces are forbidden.
//!
//! Landlock forbids every write outside a scratch folder, which holds a copy of the project. The
//! warden traces the system calls that Landlock does not cover and refuses those that reach
//! outside. It also leads paths in the project and in `/tmp` to the scratch folder.

mod calls;
mod policy;
mod scratch;
mod tracer;

use std::fs::{self, File};
use std::io;
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::process::ExitStatus;

use rustix::process::{Resource, getpid, set_child_subreaper, setsid};

use super::filter::Filter;
use super::order::{self, Order};
use super::warden::{Ward, lower_limit};
use super::{HARMLESS_DEVICES, SCRATCH_BYTES, Step};
use crate::sys::landlock::{self, Ruleset};
use crate::sys::{restrict, signal_descriptor};
use scratch::Scratch;
use tracer::Tracer;

/// What root keeps, so that it can use files as it does outside: `CHOWN`, `DAC_OVERRIDE`, `FOWNER`
/// and `FSETID`.
const ROOT_CAPABILITIES: u32 = 0b1_1011;

/// Landlock's right to open a file for writing.
const WRITE_FILE: u64 = 1 << 1;
/// Its rights to make character and block devices.
const MAKE_DEVICES: u64 = 1 << 6 | 1 << 11;
/// All its rights that change a file: also to remove, make, move and truncate one.
const CHANGE_FILES: u64 = WRITE_FILE | 0b111_1111_1111 << 4;
/// Its scopes for abstract sockets and for signals.
const SCOPES: u64 = 0b11;

/// Runs the order. The scratch folder is gone when this returns.
pub(super) fn run(order: &Order, control: &UnixStream) -> io::Result<ExitStatus> {
    let version = landlock::version().step("find it in the kernel")?;
    if version < 3 {
        return Err(io::Error::other(
            "before Linux 6.2 it cannot keep a file from being emptied",
        ));
    }
    if fs::read_link("/proc/self")? != Path::new(&getpid().as_raw_pid().to_string()) {
        return Err(io::Error::other("`/proc` belongs to another PID namespace"));
    }
    // The closing of the socket to `mach` ends us, and we clean up first.
    let _blocked = signal_descriptor(&[libc::SIGTERM])?;
    setsid()?;
    set_child_subreaper(Some(getpid()))?;

    let scratch = Scratch::build(&order.scratch, &order.project)?;
    let folder = scratch.lead(&std::env::current_dir()?);
    // From version 6 on, the kernel repeats the warden's checks of signals and abstract sockets.
    let ruleset = Ruleset::new(CHANGE_FILES, if version >= 6 { SCOPES } else { 0 })?;
    ruleset.allow(
        File::open(&order.scratch)?.as_fd(),
        CHANGE_FILES & !MAKE_DEVICES,
    )?;
    for name in HARMLESS_DEVICES {
        if let Ok(device) = File::open(Path::new("/dev").join(name)) {
            ruleset.allow(device.as_fd(), WRITE_FILE)?;
        }
    }

    let mut tracer = Tracer::new(scratch);
    let name = order::name_of(&order.program);
    let ward = Ward::start(order, [&order.program, &name], &mut tracer, || {
        std::env::set_current_dir(&folder).step_at("enter", &folder)?;
        setsid()?;
        // A lower limit of the user's stays.
        let _ = lower_limit(Resource::Fsize, SCRATCH_BYTES);
        restrict::keep_capabilities(ROOT_CAPABILITIES).step("drop capabilities")?;
        ruleset.enforce().step("enforce its rules")?;
        for filter in [Filter::of_every_confinement(), calls::filter()] {
            restrict::install_filter(&filter.into_instructions()).step("filter system calls")?;
        }
        Ok(())
    })?;
    ward.attend(control, &mut tracer)
}
