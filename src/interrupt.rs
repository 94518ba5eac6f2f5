//! Watching long work, and stopping it when it has run out of time or nobody waits for it any more.
//!
//! The work is unwound. An error would not do, since a search takes an error for one bad guess and tries the next.

use std::cell::RefCell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::Instant;

#[cfg(panic = "abort")]
compile_error!("`serve` stops a solve by unwinding it");

/// Why work gave no result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Interruption {
    Late,
    Cancelled,
    /// A bug, which the panic has reported on standard error.
    Panicked,
}

thread_local! {
    static LIMITS: RefCell<Option<(Instant, Arc<AtomicBool>)>> = const { RefCell::new(None) };
}

/// The periods simulated on all threads. They are counted only once somebody has looked, since the threads of a
/// sweep would contend for the count.
static PERIODS: AtomicUsize = AtomicUsize::new(0);
static WATCHED: AtomicBool = AtomicBool::new(false);

pub fn count_periods(count: usize) {
    if WATCHED.load(Ordering::Relaxed) {
        PERIODS.fetch_add(count, Ordering::Relaxed);
    }
}

/// The periods simulated since the first call.
pub fn periods() -> usize {
    WATCHED.store(true, Ordering::Relaxed);
    PERIODS.load(Ordering::Relaxed)
}

/// Stops the count until the next look at it.
pub fn look_away() {
    WATCHED.store(false, Ordering::Relaxed);
}

/// Runs `work` until the `deadline`, or until another thread sets `cancelled`. What it changes may be left half done.
pub fn within<T>(
    deadline: Instant,
    cancelled: Arc<AtomicBool>,
    work: impl FnOnce() -> T,
) -> Result<T, Interruption> {
    let outer = LIMITS.replace(Some((deadline, cancelled)));
    let outcome = panic::catch_unwind(AssertUnwindSafe(work));
    LIMITS.set(outer);
    outcome.map_err(|cause| cause.downcast().map_or(Interruption::Panicked, |cause| *cause))
}

/// For each turn of a loop that may run long. It does nothing outside [`within`].
pub fn check() {
    let cause = LIMITS.with_borrow(|limits| match limits {
        Some((_, cancelled)) if cancelled.load(Ordering::Relaxed) => Some(Interruption::Cancelled),
        Some((deadline, _)) if Instant::now() > *deadline => Some(Interruption::Late),
        _ => None,
    });
    if let Some(cause) = cause {
        panic::resume_unwind(Box::new(cause));
    }
}
