//! The one retry policy for all requests to buckets and web servers: exponential backoff for about a minute,
//! or as long as the server asks in `Retry-After`.

use std::io;
use std::time::{Duration, Instant};

use super::failure::Failure;

/// How long a request may go without receiving a byte before it fails and is retried.
pub(super) const STALL_TIMEOUT: Duration = Duration::from_secs(15);

const FIRST_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(10);

/// How long to try a server that has never answered. Its address is probably wrong, and a user is waiting.
const FIRST_CONTACT: Duration = Duration::from_secs(6);

/// A server's `Retry-After` is heeded if it is at most this many times the [`RetryTimeout`].
const LONGEST_RETRY_AFTER: u32 = 5;

/// How long to keep trying a request that fails.
#[derive(Clone, Copy, Debug)]
pub(super) struct RetryTimeout(Duration);

impl RetryTimeout {
    pub(super) const VARIABLE: &str = "HISTONE_RETRY_SECONDS";
    const DEFAULT: Self = Self(Duration::from_secs(60));

    pub(super) fn from_env() -> io::Result<Self> {
        let Some(text) = std::env::var_os(Self::VARIABLE).filter(|text| !text.is_empty()) else {
            return Ok(Self::DEFAULT);
        };
        let seconds = text.to_str().and_then(|text| text.parse::<u32>().ok());
        seconds
            .map(|seconds| Self(Duration::from_secs(seconds.into())))
            .ok_or_else(|| io::Error::other(format!("{} must be a whole number of seconds", Self::VARIABLE)))
    }
}

/// The attempts at one request.
pub(super) struct Retries {
    timeout: Duration,
    /// The time that the pauses and the failed attempts have taken.
    spent: Duration,
    backoff: Duration,
    attempt_start: Instant,
}

impl Retries {
    pub(super) fn new(RetryTimeout(timeout): RetryTimeout) -> Self {
        Self { timeout, spent: Duration::ZERO, backoff: FIRST_PAUSE, attempt_start: Instant::now() }
    }

    /// Waits until it is time for the next attempt, or returns `failure` if there is to be none.
    pub(super) async fn pause(&mut self, failure: Failure) -> Result<(), Failure> {
        let pause = self.next_pause(&failure, self.attempt_start.elapsed()).ok_or(failure)?;
        tokio::time::sleep(pause).await;
        self.attempt_start = Instant::now();
        Ok(())
    }

    /// The pause after an attempt that `took` this long to fail, or `None` if it was the last.
    fn next_pause(&mut self, failure: &Failure, took: Duration) -> Option<Duration> {
        // A slow upload that fails near its end must not use up all the time at once.
        self.spent += took.min(STALL_TIMEOUT);
        let limit = if failure.is_first_contact() { self.timeout.min(FIRST_CONTACT) } else { self.timeout };
        let asked = failure.refusal().and_then(|refusal| refusal.retry_after).unwrap_or_default();
        if !failure.is_transient() || self.spent >= limit || asked > self.timeout * LONGEST_RETRY_AFTER {
            return None;
        }
        let pause = self.backoff.max(asked);
        (self.spent, self.backoff) = (self.spent + pause, LONGEST_PAUSE.min(self.backoff * 2));
        Some(pause)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::objects::refusal::tests::refusal;

    /// The pauses in seconds, if every attempt fails with `failure` after `took` seconds.
    fn pauses(failure: Failure, took: u64) -> Vec<f64> {
        let mut retries = Retries::new(RetryTimeout::DEFAULT);
        std::iter::from_fn(|| retries.next_pause(&failure, Duration::from_secs(took)))
            .map(|pause| pause.as_millis() as f64 / 1000.0)
            .collect()
    }

    #[test]
    fn the_pauses_double_and_add_up_to_a_minute() {
        let expected = [0.1, 0.2, 0.4, 0.8, 1.6, 3.2, 6.4, 10.0, 10.0, 10.0, 10.0, 10.0];
        assert_eq!(pauses(refusal(503, &[], "").into(), 0), expected);
        assert_eq!(pauses(Failure::cut_short(), 0), expected);
        assert_eq!(pauses(Failure::cut_short(), 3600), expected[..3]);
        assert_eq!(pauses(Failure::Unreachable("refused".into()), 0), expected[..6]);
        assert!(pauses(refusal(404, &[], "").into(), 0).is_empty());
    }

    #[test]
    fn retry_after_is_heeded_up_to_five_minutes() {
        let asking = |seconds| pauses(refusal(429, &[("retry-after", seconds)], "").into(), 0);
        assert_eq!(asking("25"), [25.0; 3]);
        assert_eq!(asking("300"), [300.0]);
        assert!(asking("301").is_empty() && asking("18446744073709551615").is_empty());
        assert_eq!(asking("0").len(), 12);
    }
}
