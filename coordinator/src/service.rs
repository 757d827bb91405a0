//! The gRPC services. They translate between calls and the parts that do the work, which block, and which
//! therefore never run on the network's threads.

mod archive;
mod in_place;
mod job;
mod regions;
mod standard;
mod upkeep;
mod worker;

use histone_archive::Error;
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Code, Response, Status};

pub(crate) use self::archive::ArchiveEndpoint;
pub(crate) use self::in_place::InPlaceEndpoint;
pub(crate) use self::job::JobEndpoint;
pub(crate) use self::regions::RegionEndpoint;
pub(crate) use self::standard::standard_services;
pub(crate) use self::upkeep::UpkeepEndpoint;
pub(crate) use self::worker::WorkerEndpoint;

/// Responses that may wait for the network. Their producer is held back after that.
const RESPONSES_AHEAD: usize = 4;

/// A status travels in a header, which gRPC libraries limit to 8 KiB after escaping it.
const MAX_MESSAGE_BYTES: usize = 2400;

type Responses<T> = ReceiverStream<Result<T, Status>>;

/// A message that is too long for a header, such as one that names thousands of damaged samples, is cut.
fn short_status(code: Code, mut message: String) -> Status {
    if message.len() > MAX_MESSAGE_BYTES {
        message.truncate(message.floor_char_boundary(MAX_MESSAGE_BYTES));
        message.push_str("...");
    }
    Status::new(code, message)
}

fn status(error: Error) -> Status {
    let code = match error {
        Error::UnknownSample { .. } | Error::UnknownRecord { .. } => Code::NotFound,
        Error::Region { .. } | Error::AmbiguousRecord { .. } => Code::InvalidArgument,
        Error::Damaged { .. } | Error::Repairable { .. } => Code::DataLoss,
        _ => Code::Internal,
    };
    short_status(code, error.to_string())
}

/// Runs `work` on a thread that may block.
async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T, Status> + Send + 'static,
) -> Result<T, Status> {
    tokio::task::spawn_blocking(work).await.map_err(|error| Status::internal(error.to_string()))?
}

/// Where a blocking thread puts the responses of a call.
#[derive(Clone)]
struct Sink<T>(mpsc::Sender<Result<T, Status>>);

impl<T> Sink<T> {
    fn send(&self, response: T) -> Result<(), Status> {
        self.0.blocking_send(Ok(response)).map_err(|_| Status::cancelled("the caller has gone"))
    }
}

/// Streams what `produce` sends from a thread that may block. If it fails or panics, so does the call.
fn stream<T: Send + 'static>(
    produce: impl FnOnce(Sink<T>) -> Result<(), Status> + Send + 'static,
) -> Response<Responses<T>> {
    let (sender, receiver) = mpsc::channel(RESPONSES_AHEAD);
    let sink = Sink(sender.clone());
    tokio::spawn(async move {
        if let Err(status) = blocking(|| produce(sink)).await {
            let _ = sender.send(Err(status)).await;
        }
    });
    Response::new(receiver.into())
}

fn lease_ended() -> Status {
    Status::not_found("the lease has ended")
}
