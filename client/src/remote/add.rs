//! Uploading a job's samples, from whichever of them the coordinator lacks.

use std::io::{self, Write};
use std::sync::{Arc, Mutex, PoisonError};

use bytes::Bytes;
use histone_pipeline::{Header, Input, Observer};
use histone_proto::v1::upload_request::Step;
use histone_proto::v1::{SampleEnd, SampleStart, UploadAbort, UploadFinish, UploadRequest, UploadStart};
use histone_proto::{FRAME_BYTES, hash_to_bytes};
use histone_storage::printable;
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use xxhash_rust::xxh3::Xxh3;

use super::failure;
use crate::{Error, ErrorKind, Result};

/// Requests that are read ahead of the network.
const REQUESTS_AHEAD: usize = 8;

/// The inputs of a job, for as many uploads as it takes.
pub(super) struct Inputs {
    pub(super) headers: Vec<Header>,
    /// A pipe is gone from here once an upload has started on it.
    inputs: Mutex<Vec<Option<Input>>>,
    /// Why one could not be read.
    unreadable: Mutex<Option<Error>>,
}

impl Inputs {
    pub(super) fn new(inputs: Vec<Input>) -> Arc<Self> {
        let headers = inputs.iter().map(|input| input.header.clone()).collect();
        let inputs = Mutex::new(inputs.into_iter().map(Some).collect());
        Arc::new(Self { headers, inputs, unreadable: Mutex::default() })
    }

    /// The requests of an upload, which a thread of its own reads.
    pub(super) fn requests(
        self: &Arc<Self>,
        start: UploadStart,
        observer: &Observer,
    ) -> io::Result<ReceiverStream<UploadRequest>> {
        let (sender, requests) = mpsc::channel(REQUESTS_AHEAD);
        let (mut upload, inputs, observer) =
            (Upload { sender, hasher: Xxh3::new() }, self.clone(), observer.clone());
        // It is not joined: if the job fails, it may be waiting on a pipe that never ends.
        std::thread::Builder::new().name("upload".into()).spawn(move || {
            match upload.send_all(start, &inputs, &observer) {
                // If the call has ended, the watch will say why.
                Ok(()) => {}
                Err(error) if error.kind() == ErrorKind::Output => {}
                Err(error) => {
                    let reason = error.to_string();
                    inputs.unreadable.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert(error);
                    let _ = upload.send(Step::Abort(UploadAbort { reason }));
                }
            }
        })?;
        Ok(requests.into())
    }

    /// Why an input could not be read, if one could not.
    pub(super) fn take_error(&self) -> Option<Error> {
        self.unreadable.lock().unwrap_or_else(PoisonError::into_inner).take()
    }

    fn open(&self, number: usize) -> Result<Input> {
        let slot = &mut self.inputs.lock().unwrap_or_else(PoisonError::into_inner)[number];
        slot.as_ref().and_then(Input::try_clone).or_else(|| slot.take()).ok_or_else(|| {
            let name = printable(&self.headers[number].name);
            failure(format!(
                "the upload was cut off in sample '{name}', and a pipe cannot be read twice; submit it again"
            ))
        })
    }
}

/// The requests of an upload. Writing to it sends a sample's bytes, and fails once the call has ended.
struct Upload {
    sender: mpsc::Sender<UploadRequest>,
    hasher: Xxh3,
}

impl Upload {
    fn send_all(&mut self, start: UploadStart, inputs: &Inputs, observer: &Observer) -> Result<()> {
        self.send(Step::Start(start)).map_err(Error::output)?;
        for (number, header) in inputs.headers.iter().enumerate().skip(start.first_sample as usize) {
            let start = SampleStart {
                name: header.name.clone().into(),
                file_name: header.file_name.clone().into(),
                level: header.settings.level.to_string(),
                codec: header.settings.method.to_string(),
                // It is unpacked here, since the coordinator's processor is the one that all jobs share.
                verbatim: true,
            };
            self.send(Step::Sample(start)).map_err(Error::output)?;
            self.hasher.reset();
            inputs.open(number)?.copy_to(self, observer)?;
            let end = SampleEnd { content_hash: hash_to_bytes(self.hasher.digest128()) };
            self.send(Step::SampleEnd(end)).map_err(Error::output)?;
        }
        self.send(Step::Finish(UploadFinish {})).map_err(Error::output)
    }

    fn send(&self, step: Step) -> io::Result<()> {
        self.sender
            .blocking_send(UploadRequest { step: Some(step) })
            .map_err(|_| io::ErrorKind::BrokenPipe.into())
    }
}

impl Write for Upload {
    fn write(&mut self, text: &[u8]) -> io::Result<usize> {
        let data = &text[..text.len().min(FRAME_BYTES)];
        self.hasher.update(data);
        self.send(Step::Data(Bytes::copy_from_slice(data))).map(|()| data.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
