//! Keeps the heap in small pages until there is work that fills huge ones.
//!
//! The allocator asks for huge pages, which make a build a tenth faster. A command that builds
//! nothing touches a little of several, and they would be a third of its memory.

use std::sync::atomic::{AtomicBool, Ordering};

static ARE_POSTPONED: AtomicBool = AtomicBool::new(false);

/// Gives this process no huge pages until [`allow_huge_pages`].
pub fn postpone_huge_pages() {
    // If whoever started us has forbidden them, that stays as it is.
    if control(libc::PR_GET_THP_DISABLE, 0) == 0 && control(libc::PR_SET_THP_DISABLE, 1) == 0 {
        ARE_POSTPONED.store(true, Ordering::SeqCst);
    }
}

/// Undoes [`postpone_huge_pages`]. Call it before starting a program, which would inherit that.
pub fn allow_huge_pages() {
    if ARE_POSTPONED.load(Ordering::SeqCst) {
        control(libc::PR_SET_THP_DISABLE, 0);
        ARE_POSTPONED.store(false, Ordering::SeqCst);
    }
}

fn control(option: libc::c_int, value: libc::c_ulong) -> libc::c_int {
    let unused: libc::c_ulong = 0;
    // SAFETY: both options take only numbers.
    unsafe { libc::prctl(option, value, unused, unused, unused) }
}
