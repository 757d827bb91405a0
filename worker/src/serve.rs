//! A worker's options and its main loop, which connects to the coordinator and reconnects whenever the
//! connection is lost.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use backon::{BackoffBuilder, ExponentialBuilder};
use histone_pipeline::Budget;
use histone_proto::Credentials;
use histone_proto::internal::v1::Room;
use histone_proto::transport::{self, EndpointError, explain};
use tonic::Code;

use crate::Drain;
use crate::cache::Cache;
use crate::partition::Partitions;
use crate::session::Session;
use crate::slots::Slots;

/// The pauses between attempts to connect. They double, and the jitter multiplies each by between 1 and 2, so
/// the first is 25 to 50 ms and the longest 1.5 to 3 s. Shorter pauses would bring workers back to a
/// restarted coordinator sooner, but flood it with calls from all of them at once.
const BACKOFF: ExponentialBuilder = ExponentialBuilder::new()
    .with_min_delay(Duration::from_millis(25))
    .with_max_delay(Duration::from_millis(1500))
    .with_jitter()
    .without_max_times();

/// The memory needed to code a full chunk, including its piece and its sources.
const SLOT_BYTES: u64 = 200 << 20;

/// How a worker runs.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The coordinator's URL.
    pub coordinator: String,
    /// The token to present, and the certificate authorities to trust.
    pub credentials: Credentials,
    /// True while the worker is a part of the cluster. A readiness probe can read it.
    pub joined: Arc<AtomicBool>,
    /// The worker's name in the coordinator's log.
    pub name: String,
    /// The memory for sources that later tasks may need again.
    pub cache_bytes: u64,
    /// How many leases (tasks, or batches of tiny tasks) the worker runs at once.
    pub slots: usize,
    /// The memory for running leases, or `None` for no limit. If they would not fit, fewer than `slots` run,
    /// but always at least one.
    pub(crate) coding_bytes: Option<u64>,
    /// The handle that stops the worker.
    pub drain: Drain,
}

impl Options {
    /// The defaults for serving the coordinator at `url`: a slot for each of rayon's threads, and a cache
    /// of a gigabase, or half of that on one or two threads.
    pub fn new(url: impl Into<String>) -> Self {
        let host = std::env::var("HOSTNAME").or_else(|_| std::fs::read_to_string("/etc/hostname"));
        let name = format!("{}/{}", host.as_deref().map_or("worker", str::trim), std::process::id());
        Self {
            coordinator: url.into(),
            credentials: Credentials::default(),
            joined: Arc::default(),
            name,
            cache_bytes: if rayon::current_num_threads() > 2 { 256 << 20 } else { 128 << 20 },
            slots: rayon::current_num_threads(),
            coding_bytes: None,
            drain: Drain::default(),
        }
    }

    /// Fits the worker in `memory` bytes: a quarter for the cache, and the rest for as many leases as fit. A
    /// lease at the highest level takes several times the usual memory, so fewer of those run at once.
    pub fn fit_in(&mut self, memory: u64) {
        self.cache_bytes = memory / 4;
        self.coding_bytes = Some(memory - self.cache_bytes);
        self.slots = ((memory - self.cache_bytes) / SLOT_BYTES).min(self.slots as u64) as usize;
    }
}

/// Why a worker stopped.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The coordinator's URL, or the authority to trust, is malformed.
    #[error(transparent)]
    Endpoint(#[from] EndpointError),
    /// The coordinator refused the worker, or TLS cannot succeed, so trying again would not help.
    #[error("cannot join {url}: {reason}")]
    Refused {
        /// The coordinator's URL.
        url: String,
        /// The reason for the refusal.
        reason: String,
    },
}

/// Runs a coordinator's tasks on rayon's global pool, and reconnects whenever the connection is lost.
///
/// It returns once the worker has drained, or with an error if the coordinator refuses it.
pub async fn serve(options: Options) -> Result<(), Error> {
    let url = &options.coordinator;
    let endpoint = transport::endpoint(url, &options.credentials)?;
    let slots = options.slots.max(1);
    let budget = Budget::new(slots, options.coding_bytes);
    let partitions = Arc::new(Partitions { budget, base_store: Default::default() });
    // Fetching takes a fraction of the time of coding, so a few prefetched leases keep every thread busy.
    let capacity =
        Room { slots: slots as u32, prefetch: slots.div_ceil(4) as u32, shares: budget.shares() as u32 };
    // Both outlive a connection. The cache stays valid, and a task from a lost connection occupies its thread
    // until it finishes.
    let (cache, slots) =
        (Arc::new(Cache::new(options.cache_bytes as usize).into()), Slots::new(slots, options.coding_bytes));
    let mut pauses = BACKOFF.build().enumerate();
    loop {
        let Some(opened) = options.drain.unless(Session::open(&endpoint, &options.name, capacity)).await
        else {
            return Ok(());
        };
        let status = match opened {
            Ok(session) => {
                tracing::info!(slots = capacity.slots, "joined {url}");
                pauses = BACKOFF.build().enumerate();
                options.joined.store(true, Ordering::Relaxed);
                session.serve(&cache, &partitions, &slots, &options.drain).await
            }
            Err(status) => endpoint.diagnose(status).await,
        };
        options.joined.store(false, Ordering::Relaxed);
        if options.drain.has_started() {
            return Ok(());
        }
        let reason = explain(&status);
        let (earlier_failures, pause) = pauses.next().expect("the backoff has no limit");
        match status.code() {
            Code::FailedPrecondition
            | Code::Unauthenticated
            | Code::PermissionDenied
            | Code::Unimplemented => {
                return Err(Error::Refused { url: url.clone(), reason });
            }
            _ if earlier_failures == 0 => {
                tracing::warn!("no connection to {url}: {reason}; dialling until it answers")
            }
            _ => tracing::debug!("no connection to {url}: {reason}"),
        }
        options.drain.unless(tokio::time::sleep(pause)).await;
    }
}
