//! Keeps the heap in small pages until there is work that fills huge ones.
//!
//! The allocator asks for huge pages, which make a build a tenth faster. A command that builds
//! nothing touches a little of several, and they would be a third of its memory.

use std::sync::{Mutex, MutexGuard, PoisonError};

static ARE_POSTPONED: Mutex<bool> = Mutex::new(false);

/// Gives this process no huge pages until [`allow_huge_pages`].
pub fn postpone_huge_pages() {
    // If whoever started us has forbidden them, that stays as it is.
    if control(libc::PR_GET_THP_DISABLE, 0) == 0 {
        *are_postponed() = control(libc::PR_SET_THP_DISABLE, 1) == 0;
    }
}

/// Undoes [`postpone_huge_pages`]. A program that replaces this one would inherit that.
pub fn allow_huge_pages() {
    if std::mem::take(&mut *are_postponed()) {
        control(libc::PR_SET_THP_DISABLE, 0);
    }
}

/// Runs `start`, whose new process is not to inherit the postponement.
pub(crate) fn with_huge_pages<T>(start: impl FnOnce() -> T) -> T {
    let postponed = are_postponed();
    if !*postponed {
        drop(postponed);
        return start();
    }
    control(libc::PR_SET_THP_DISABLE, 0);
    let started = start();
    control(libc::PR_SET_THP_DISABLE, 1);
    started
}

fn are_postponed() -> MutexGuard<'static, bool> {
    ARE_POSTPONED.lock().unwrap_or_else(PoisonError::into_inner)
}

fn control(option: libc::c_int, value: libc::c_ulong) -> libc::c_int {
    let unused: libc::c_ulong = 0;
    // SAFETY: both options take only numbers.
    unsafe { libc::prctl(option, value, unused, unused, unused) }
}
