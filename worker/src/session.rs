//! One connection to a coordinator.
//!
//! Each lease passes through three concurrent stages, joined by channels: [`receive`] takes it from the
//! coordinator, [`fetch`] gathers its input, and [`start`] runs it once a slot is free.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use histone_proto::internal::v1::work_request::Kind as Request;
use histone_proto::internal::v1::work_response::Kind as Response;
use histone_proto::internal::v1::worker_service_client::WorkerServiceClient;
use histone_proto::internal::v1::{Failure, Hello, Lease, ResultFrame, Room, WorkRequest, WorkResponse};
use histone_proto::transport::{CONNECT_TIMEOUT, Channel, Endpoint};
use histone_proto::{PROTOCOL_VERSION, frames};
use parking_lot::Mutex;
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::{Status, Streaming};

use crate::Drain;
use crate::cache::Cache;
use crate::error::LeaseError;
use crate::fetch::{Fetcher, Fetching};
use crate::partition::Partitions;
use crate::slots::Slots;
use crate::work::Outcome;

/// How long an idle worker keeps the bases of its partitions. Longer would save a fetch when a job pauses, and hold
/// memory after it has ended.
const KEEP_BASES: Duration = Duration::from_secs(60);

/// A flag that is set when this is dropped, which tells a lease's work to stop.
#[derive(Default)]
struct EndFlag(Arc<AtomicBool>);

impl Drop for EndFlag {
    fn drop(&mut self) {
        self.0.store(true, Relaxed);
    }
}

/// The leases that are neither answered nor revoked, by id, and the channel to the coordinator.
///
/// The channels in this file can be unbounded, because the coordinator assigns no more leases than the
/// worker's capacity.
#[derive(Clone)]
struct LiveLeases {
    leases: Arc<Mutex<HashMap<u64, EndFlag>>>,
    requests: UnboundedSender<WorkRequest>,
}

impl LiveLeases {
    fn is_wanted(&self, lease_id: u64) -> bool {
        !self.requests.is_closed() && self.leases.lock().contains_key(&lease_id)
    }

    fn send(&self, request: Request) {
        // If the call has ended, `receive` will notice and end the session.
        let _ = self.requests.send(WorkRequest { kind: Some(request) });
    }

    /// Sends a lease's result or failure, unless the lease has been revoked.
    fn answer(&self, lease_id: u64, result: Outcome) {
        if self.leases.lock().remove(&lease_id).is_none() {
            return;
        }
        match result {
            Ok(Some(payload)) => frames(payload)
                .for_each(|frame| self.send(Request::Result(ResultFrame { lease_id, frame: Some(frame) }))),
            Ok(None) | Err(LeaseError::Revoked) => {}
            Err(error) => {
                tracing::warn!(%error, "a lease failed");
                self.send(Request::Failure(Failure { lease_id, reason: error.to_string() }));
            }
        }
    }
}

/// A connection on which the coordinator has accepted the worker.
pub(crate) struct Session {
    channel: Channel,
    responses: Streaming<WorkResponse>,
    live: LiveLeases,
    capacity: Room,
    heartbeat: Duration,
}

impl Session {
    pub(crate) async fn open(endpoint: &Endpoint, name: &str, capacity: Room) -> Result<Self, Status> {
        let channel = endpoint.connect().await?;
        let mut client = WorkerServiceClient::new(channel.clone());
        let (requests, outbound) = unbounded_channel();
        let live = LiveLeases { leases: Arc::default(), requests };
        let coding_hash = tokio::task::spawn_blocking(histone_pipeline::internal::coding_hash)
            .await
            .expect("the probe codes");
        live.send(Request::Hello(Hello {
            protocol_version: PROTOCOL_VERSION,
            software_version: env!("CARGO_PKG_VERSION").to_owned(),
            name: name.to_owned(),
            room: Some(capacity),
            coding_hash: Some(coding_hash),
        }));
        let greet = async {
            let mut responses = client.work(UnboundedReceiverStream::new(outbound)).await?.into_inner();
            match responses.message().await?.and_then(|response| response.kind) {
                Some(Response::Welcome(welcome)) => Ok((responses, welcome.heartbeat_milliseconds)),
                _ => Err(Status::unavailable("it sent no welcome")),
            }
        };
        let greeted = tokio::time::timeout(CONNECT_TIMEOUT, greet).await;
        let (responses, heartbeat) = greeted.map_err(|_| Status::unavailable("it does not answer"))??;
        Ok(Self {
            channel,
            responses,
            live,
            capacity,
            heartbeat: Duration::from_millis(heartbeat.max(100).into()),
        })
    }

    /// Runs leases until the call ends, and returns the reason that it ended. A lease runs only while it has
    /// one of the `slots`.
    pub(crate) async fn serve(
        self,
        cache: &Arc<Mutex<Cache>>,
        partitions: &Arc<Partitions>,
        slots: &Slots,
        drain: &Drain,
    ) -> Status {
        let Self { channel, responses, live, capacity, heartbeat } = self;
        let (received, to_fetch) = unbounded_channel();
        let (fetched, to_start) = unbounded_channel();
        let send_heartbeats = async {
            let mut idle = Duration::ZERO;
            while drain.unless(tokio::time::sleep(heartbeat)).await.is_some() {
                live.send(Request::Room(capacity));
                idle = if live.leases.lock().is_empty() { idle + heartbeat } else { Duration::ZERO };
                if idle >= KEEP_BASES {
                    partitions.base_store.clear();
                }
            }
            // The worker is draining, so it reports no capacity. The coordinator then closes the call once it
            // has the last result.
            loop {
                live.send(Request::Room(Room::default()));
                tokio::time::sleep(heartbeat).await;
            }
        };
        let work = async {
            tokio::join!(
                fetch(
                    Fetcher { channel, cache: cache.clone(), partitions: partitions.clone() },
                    to_fetch,
                    fetched,
                    &live
                ),
                start(to_start, slots, &live),
                send_heartbeats
            )
        };
        let status = tokio::select! {
            status = receive(responses, received, &live) => status,
            (_, _, never) = work => never,
        };
        live.leases.lock().clear();
        status
    }
}

async fn receive(
    mut responses: Streaming<WorkResponse>,
    received: UnboundedSender<Lease>,
    live: &LiveLeases,
) -> Status {
    loop {
        match responses.message().await.map(|response| response.map(|response| response.kind)) {
            Ok(Some(Some(Response::Lease(lease)))) => {
                live.leases.lock().insert(lease.id, EndFlag::default());
                let _ = received.send(lease);
            }
            Ok(Some(Some(Response::Revocation(revocation)))) => {
                live.leases.lock().remove(&revocation.lease_id);
            }
            Ok(Some(_)) => {}
            Ok(None) => return Status::unavailable("it hung up"),
            Err(status) => return status,
        }
    }
}

/// Fetches from the coordinator for one lease at a time, so that each lease finds in the cache what the
/// previous one brought. Reads of the scratch location run concurrently.
async fn fetch(
    fetcher: Fetcher,
    mut leases: UnboundedReceiver<Lease>,
    fetched: UnboundedSender<(u64, Fetching)>,
    live: &LiveLeases,
) {
    while let Some(lease) = leases.recv().await {
        let (id, lease_state) = (lease.id, live.clone());
        match fetcher.fetch(lease, move || lease_state.is_wanted(id)).await {
            Ok(fetching) => drop(fetched.send((id, fetching))),
            Err(error) => live.answer(id, Err(error)),
        }
    }
}

async fn start(mut fetched: UnboundedReceiver<(u64, Fetching)>, slots: &Slots, live: &LiveLeases) {
    while let Some((lease_id, fetching)) = fetched.recv().await {
        let work = match fetching.await {
            Ok(work) => work,
            Err(error) => {
                live.answer(lease_id, Err(error));
                continue;
            }
        };
        let (slot, live) = (slots.take(work.peak_bytes()).await, live.clone());
        let Some(has_ended) = live.leases.lock().get(&lease_id).map(|flag| flag.0.clone()) else { continue };
        work.start(has_ended, move |result| {
            drop(slot);
            live.answer(lease_id, result);
        });
    }
}
