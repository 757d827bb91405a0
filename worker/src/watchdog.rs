//! Runs long work on a thread of its own, and gives up on it if it stops making progress.
//!
//! A read of a shared disk can hang for ever, while the worker's heartbeats go on. The coordinator cannot tell that
//! from a large partition, so the worker reports it as a failure.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use histone_pipeline::internal::contain;
use parking_lot::Mutex;

use crate::error::LeaseError;

/// How long work may make no progress. Shorter would fail a hung job sooner, but this must outlast the longest step
/// that reports nothing, which is decoding and indexing a base of several mammals.
pub(crate) const STALL_TIMEOUT: Duration = Duration::from_secs(15 * 60);

/// How many times the pulse is checked within the timeout.
const CHECKS: u32 = 15;

/// The handle by which the work shows that it is making progress. Clones share their state.
#[derive(Clone, Default)]
pub(crate) struct Pulse {
    has_beaten: Arc<AtomicBool>,
    activity: Arc<Mutex<String>>,
}

impl Pulse {
    pub(crate) fn beat(&self) {
        self.has_beaten.store(true, Relaxed);
    }

    /// Beats, and notes what the work is doing now, for the message if it hangs.
    pub(crate) fn doing(&self, activity: impl Into<String>) {
        *self.activity.lock() = activity.into();
        self.beat();
    }
}

/// Runs `work`, and fails if a whole `timeout` passes with no beat of its pulse. The thread is then left behind,
/// since it cannot be stopped.
pub(crate) async fn watch<T: Send + 'static>(
    timeout: Duration,
    work: impl FnOnce(&Pulse) -> Result<T, LeaseError> + Send + 'static,
) -> Result<T, LeaseError> {
    let pulse = Pulse::default();
    let own = pulse.clone();
    let mut running = tokio::task::spawn_blocking(move || contain(|| work(&own))?);
    let mut quiet_checks = 0;
    while quiet_checks < CHECKS {
        match tokio::time::timeout(timeout / CHECKS, &mut running).await {
            // The work catches its panics, so only a runtime that is shutting down loses it.
            Ok(outcome) => return outcome.unwrap_or(Err(LeaseError::Revoked)),
            Err(_) if pulse.has_beaten.swap(false, Relaxed) => quiet_checks = 0,
            Err(_) => quiet_checks += 1,
        }
    }
    Err(LeaseError::Hung { timeout, activity: pulse.activity.lock().clone() })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn work_that_never_goes_on_fails_and_other_work_gives_its_result() {
        let (_release, held) = std::sync::mpsc::channel::<()>();
        let hung = watch(Duration::from_millis(1), move |_| Ok(held.recv())).await;
        assert!(matches!(hung, Err(LeaseError::Hung { .. })));
        assert_eq!(watch(STALL_TIMEOUT, |_| Ok(7)).await.unwrap(), 7);
    }
}
