//! Spreads work over threads, so that `--jobs` of them use a processor at any time.
//!
//! A thread whose test is asleep gives up its seat, and another takes the next piece of work. So
//! blocked mutants wait for their timeouts side by side, while the processors stay busy.

use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

use super::Subject;
use super::tester::Tester;
use crate::run::RunError;
use crate::run::shortage::affordable_workers;

/// How many tests may be in flight for each job, if all but one of them are asleep.
const TESTS_A_JOB: usize = 24;
/// A confined test takes about this many times the descriptors and processes of a plain one.
const COST_OF_CONFINEMENT: usize = 3;

/// Calls `work` with each number below `count`, starting them in order.
///
/// A result is absent if the run was stopped first. The first error stops the run.
pub(super) fn spread<T: Send>(
    subject: &Subject<'_>,
    count: usize,
    work: impl Fn(&mut Tester<'_>, usize) -> Result<Option<T>, RunError> + Sync,
) -> Result<Vec<Option<T>>, RunError> {
    let seats = subject.plan.options.jobs.get();
    let crew = Crew {
        seats,
        count,
        state: Mutex::default(),
        seat_for_new_work: Condvar::new(),
        seat_for_work_in_hand: Condvar::new(),
        outside_world: Mutex::new(()),
    };
    let results = Mutex::new((0..count).map(|_| None).collect::<Vec<_>>());

    let member = || {
        // Most threads never get any work, so a tester is made with the first.
        let mut tester = None;
        let mut take_part = || {
            while !(subject.should_stop)()
                && let Some(number) = crew.next()
            {
                let tester = match &mut tester {
                    Some(tester) => tester,
                    None => tester.insert(Tester::new(subject, &crew)?),
                };
                let result = work(tester, number)?;
                lock(&results)[number] = result;
            }
            Ok(())
        };

        crew.wait_for_new_work(lock(&crew.state)).seated += 1;
        if let Err(error) = take_part() {
            lock(&crew.state).error.get_or_insert(error);
        }
        crew.leave_seat();
    };

    let affordable = affordable_workers() / COST_OF_CONFINEMENT;
    let threads = seats.saturating_mul(TESTS_A_JOB).min(affordable).min(count);
    std::thread::scope(|scope| {
        for _ in 1..threads {
            // A thread that cannot be started only costs time.
            let _ = std::thread::Builder::new().spawn_scoped(scope, member);
        }
        member();
    });

    match lock(&crew.state).error.take() {
        Some(error) => Err(error),
        None => Ok(std::mem::take(&mut *lock(&results))),
    }
}

/// What the threads share.
pub(super) struct Crew {
    seats: usize,
    count: usize,
    state: Mutex<State>,
    seat_for_new_work: Condvar,
    seat_for_work_in_hand: Condvar,
    outside_world: Mutex<()>,
}

#[derive(Default)]
struct State {
    next: usize,
    /// More than there are seats, for a while after a test has woken.
    seated: usize,
    /// How many threads wait for a seat with work in hand. They come before all new work.
    returning: usize,
    error: Option<RunError>,
}

impl Crew {
    /// Lets another thread work, until [`Crew::return_to_seat`] or [`Crew::take_seat`].
    pub fn leave_seat(&self) {
        let mut state = lock(&self.state);
        state.seated -= 1;
        if state.returning > 0 {
            self.seat_for_work_in_hand.notify_one();
        }
        if self.has_room(&state) {
            self.seat_for_new_work.notify_one();
        }
    }

    /// Does not wait, since the work in hand should end soon. A thread makes room before its next.
    pub fn return_to_seat(&self) {
        lock(&self.state).seated += 1;
    }

    /// Waits until a seat is free.
    pub fn take_seat(&self) {
        let mut state = lock(&self.state);
        state.returning += 1;
        let is_full = |state: &mut State| state.seated >= self.seats;
        let state = self.seat_for_work_in_hand.wait_while(state, is_full);
        let mut state = state.unwrap_or_else(PoisonError::into_inner);
        state.returning -= 1;
        state.seated += 1;
    }

    /// Whether a thread has met an error, which ends the run.
    pub fn has_failed(&self) -> bool {
        lock(&self.state).error.is_some()
    }

    /// Held by a test that can use files or ports, where confinement gives it none of its own.
    pub fn reserve_outside_world(&self) -> MutexGuard<'_, ()> {
        lock(&self.outside_world)
    }

    /// The next piece of work of a thread that has a seat.
    fn next(&self) -> Option<usize> {
        let mut state = lock(&self.state);
        state.seated -= 1;
        if state.returning > 0 {
            self.seat_for_work_in_hand.notify_one();
        }
        state = self.wait_for_new_work(state);
        state.seated += 1;

        if state.next == self.count || state.error.is_some() {
            return None;
        }
        state.next += 1;
        Some(state.next - 1)
    }

    /// Waits for a seat that no thread with work in hand wants.
    fn wait_for_new_work<'a>(&self, state: MutexGuard<'a, State>) -> MutexGuard<'a, State> {
        let state = (self.seat_for_new_work).wait_while(state, |state| !self.has_room(state));
        state.unwrap_or_else(PoisonError::into_inner)
    }

    fn has_room(&self, state: &State) -> bool {
        state.seated + state.returning < self.seats
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
