//! A lease whose work is a whole partition: the worker fetches its *base*, the earlier chunks that it may copy from,
//! then reads, plans and codes its inputs, and sends the coded samples back.

use std::io::{self, BufWriter, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use histone_pipeline::internal::{CodedPartition, TaskContext, code_partition};
use histone_pipeline::{self as pipeline, Budget, Event};
use histone_proto::internal::v1::in_place_service_client::InPlaceServiceClient;
use histone_proto::internal::v1::{GetBaseRequest, Orders, PartitionInput, PutPartitionRequest};
use histone_proto::transport::{Channel, explain};
use histone_proto::{FRAME_BYTES, hash_from_bytes};
use histone_storage::{OpenFile, temp_dir};
use tokio::runtime::Handle;
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::Code;

use crate::base_store::BaseStore;
use crate::error::LeaseError;
use crate::input::Inputs;
use crate::watchdog::Pulse;

const MALFORMED_PARTITION: LeaseError = LeaseError::Malformed("a partition that makes no sense");

/// What all of a worker's partitions share.
pub(crate) struct Partitions {
    /// The threads and memory, of which each partition gets some shares.
    pub(crate) budget: Budget,
    pub(crate) base_store: BaseStore,
}

/// A partition that is ready to run.
pub(crate) struct PartitionLease {
    pub(crate) lease_id: u64,
    pub(crate) orders: Orders,
    /// The lease's part of the worker's budget.
    pub(crate) budget: Budget,
    pub(crate) partitions: Arc<Partitions>,
    pub(crate) channel: Channel,
}

impl PartitionLease {
    /// Codes the partition, and returns when the coordinator has accepted it. It stops early once `has_ended` is set.
    ///
    /// The calling thread mostly waits, since the work is done on rayon's pool. It must be one of tokio's
    /// blocking threads.
    pub(crate) fn run(&self, pulse: &Pulse, has_ended: Arc<AtomicBool>) -> Result<(), LeaseError> {
        let (task, opener) =
            (self.orders.partition.as_ref().ok_or(MALFORMED_PARTITION)?, Inputs::of(&self.orders)?);
        let input = |PartitionInput { split, name, file_name }: &_| {
            opener.input(split.as_ref().ok_or(MALFORMED_PARTITION)?, name, file_name)
        };
        let inputs = task.inputs.iter().map(input).collect::<Result<_, _>>()?;
        let (bases, beating) = (Arc::new(AtomicU64::new(0)), pulse.clone());
        let counted = bases.clone();
        let observer = Arc::new(move |event| {
            beating.beat();
            if let Event::Merged { bases, .. } = event {
                counted.fetch_add(bases, Relaxed);
            }
        });
        let context =
            TaskContext { is_cancelled: has_ended, ..TaskContext::local(self.budget, temp_dir(), observer) };

        pulse.doing("preparing its base");
        let Partitions { budget, base_store } = &*self.partitions;
        let key = hash_from_bytes(&task.base_key).ok_or(MALFORMED_PARTITION)?;
        let base = base_store.get(key, *budget, &context.temp_dir, || self.fetch_base(&context, pulse))?;
        pulse.doing("reading and coding its inputs");
        let coded = code_partition(&base, inputs, &context)?;
        drop(base);
        pulse.doing("sending its result");
        self.send(&coded, bases.load(Relaxed), pulse)
    }

    /// Copies the base to a temporary file.
    fn fetch_base(&self, context: &TaskContext, pulse: &Pulse) -> Result<OpenFile, LeaseError> {
        let (runtime, mut client) = (Handle::current(), InPlaceServiceClient::new(self.channel.clone()));
        let failed = |error: histone_storage::Error| pipeline::Error::Archive(error.into());
        let (file, mut end) = (OpenFile::temporary(&context.temp_dir).map_err(failed)?, 0);
        let reply = runtime.block_on(client.get_base(GetBaseRequest { lease_id: self.lease_id }));
        let mut parts = reply.map_err(LeaseError::of_fetch)?.into_inner();
        while let Some(part) = runtime.block_on(parts.message()).map_err(LeaseError::of_fetch)? {
            if context.is_cancelled.load(Relaxed) {
                return Err(LeaseError::Revoked);
            }
            file.append(end, &part.data).map_err(failed)?;
            end += part.data.len() as u64;
            pulse.beat();
        }
        tracing::debug!(bytes = end, "fetched a base");
        Ok(file)
    }

    fn send(&self, coded: &CodedPartition, bases: u64, pulse: &Pulse) -> Result<(), LeaseError> {
        let (runtime, mut client) = (Handle::current(), InPlaceServiceClient::new(self.channel.clone()));
        let (requests, outbound) = mpsc::channel(2);
        let call = runtime.spawn(async move { client.put_partition(ReceiverStream::new(outbound)).await });
        let sender = ResultSender { lease_id: self.lease_id, bases, requests, pulse };
        let written = coded.write_to(&mut BufWriter::with_capacity(FRAME_BYTES, sender));
        let reply = runtime.block_on(call).map_err(|_| LeaseError::Revoked)?;
        match (written, reply) {
            (_, Err(status)) if status.code() == Code::NotFound => Err(LeaseError::Revoked),
            // Writing fails too if the call ends early, and the call's status is then the cause.
            (Ok(()) | Err(pipeline::Error::Archive(histone_archive::Error::Write(_))), Err(status)) => {
                Err(LeaseError::Refused(explain(&status)))
            }
            (written, _) => Ok(written?),
        }
    }
}

/// Sends what is written to it as the requests of a `PutPartition` call. Dropping it ends the requests.
struct ResultSender<'a> {
    lease_id: u64,
    bases: u64,
    requests: mpsc::Sender<PutPartitionRequest>,
    pulse: &'a Pulse,
}

impl Write for ResultSender<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let len = bytes.len().min(FRAME_BYTES);
        let request = PutPartitionRequest {
            lease_id: self.lease_id,
            bases: self.bases,
            data: bytes[..len].to_vec().into(),
        };
        self.requests.blocking_send(request).map_err(|_| io::ErrorKind::BrokenPipe)?;
        self.pulse.beat();
        Ok(len)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
