//! Where calls run, so that they release the GIL, stop on Ctrl-C and work after a fork.
//!
//! A child inherits rayon's global pool without its threads, and would wait for them for ever. So that pool is never
//! started: each call runs on a pool of one thread, which is the caller's own or belongs to the caller.

use std::cell::{Cell, RefCell};
use std::ops::Deref;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::Duration;

use pyo3::exceptions::PyOSError;
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

/// How often a waiting caller looks for a signal.
const PATIENCE: Duration = Duration::from_millis(50);

/// A value that only the process that made it drops, since that may wait for threads.
pub(crate) struct PerProcess<T>(Option<T>, u32);

impl<T> PerProcess<T> {
    pub(crate) fn new(value: T) -> Self {
        Self(Some(value), std::process::id())
    }

    fn is_own(&self) -> bool {
        self.1 == std::process::id()
    }
}

impl<T> Deref for PerProcess<T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.0.as_ref().expect("it is there until it is dropped")
    }
}

impl<T> Drop for PerProcess<T> {
    fn drop(&mut self) {
        if !self.is_own() {
            std::mem::forget(self.0.take());
        }
    }
}

thread_local! {
    static CALLS: Cell<u32> = const { Cell::new(0) };
    static IS_POOL: Cell<bool> = const { Cell::new(false) };
    static HELPER: RefCell<Option<PerProcess<ThreadPool>>> = const { RefCell::new(None) };
}

/// Counts a short call, and says whether this thread makes many. rayon keeps some kilobytes for ever for each thread that
/// [`here`] is called on, which a server with a thread for each request must be spared.
pub(crate) fn is_busy_thread() -> bool {
    CALLS.replace(CALLS.get().saturating_add(1)) >= 256
}

/// Runs a short call on this thread.
pub(crate) fn here<T: Send>(py: Python, call: impl FnOnce() -> T + Send) -> T {
    if !IS_POOL.replace(true) {
        // It starts no thread, so it fails only if this one is a pool's already.
        std::mem::forget(ThreadPoolBuilder::new().num_threads(1).use_current_thread().build());
    }
    py.detach(call)
}

/// Runs a call on this thread's helper. If a signal's handler raises, the call is told to stop and left behind.
pub(crate) fn interruptibly<T: Send + 'static>(
    py: Python,
    call: impl FnOnce(&AtomicBool) -> T + Send + 'static,
) -> PyResult<T> {
    let start = || {
        ThreadPoolBuilder::new().num_threads(1).thread_name(|_| "histone".into()).build().map(PerProcess::new)
    };
    let helper = HELPER
        .take()
        .filter(PerProcess::is_own)
        .map_or_else(start, Ok)
        .map_err(|why| PyOSError::new_err(why.to_string()))?;
    let shared = Arc::new((Mutex::new(None), Condvar::new(), AtomicBool::new(false)));
    let (theirs, (outcome, ended, is_stopped)) = (shared.clone(), &*shared);
    helper.spawn(move || {
        let (outcome, ended, is_stopped) = &*theirs;
        let value = catch_unwind(AssertUnwindSafe(|| call(is_stopped)));
        *outcome.lock().unwrap_or_else(PoisonError::into_inner) = Some(value);
        ended.notify_one();
    });
    loop {
        let waited = py.detach(|| {
            let outcome = outcome.lock().unwrap_or_else(PoisonError::into_inner);
            ended
                .wait_timeout_while(outcome, PATIENCE, |outcome| outcome.is_none())
                .unwrap_or_else(PoisonError::into_inner)
                .0
                .take()
        });
        if let Some(value) = waited {
            HELPER.set(Some(helper));
            return Ok(value.unwrap_or_else(|panic| resume_unwind(panic)));
        }
        py.check_signals().inspect_err(|_| is_stopped.store(true, Relaxed))?;
    }
}
