//! Adding samples through a coordinator: a job is created, and uploaded while it is watched.

use std::io::{self, Write};

use bytes::Bytes;
use histone_archive::printable;
use histone_coordinator::pipeline::{Event, Input, Observer};
use histone_proto::v1::job_service_client::JobServiceClient;
use histone_proto::v1::upload_request::Step;
use histone_proto::v1::{
    CreateJobRequest, Job, JobState, Notice, NoticeKind, SampleEnd, SampleStart, UploadFinish, UploadRequest,
    UploadStart, WatchJobRequest,
};
use histone_proto::{FRAME_BYTES, hash_to_bytes};
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use xxhash_rust::xxh3::Xxh3;

use super::{Remote, failure, wire};
use crate::{Error, Result};

/// Requests that are read ahead of the network.
const REQUESTS_AHEAD: usize = 8;

impl Remote {
    /// Runs a job to its end.
    pub(super) fn submit(&self, inputs: Vec<Input>, replace: bool, observer: &Observer) -> Result<()> {
        let mut client = JobServiceClient::new(self.channel.clone());
        let job_id = self.call(client.create_job(CreateJobRequest { replace }))?.job_id;
        // The watch is open before the first byte goes, so that it misses no notice.
        let reports = self.call(client.watch_job(WatchJobRequest { job_id }))?;

        let (sender, requests) = mpsc::channel(REQUESTS_AHEAD);
        let uploading = self.runtime.spawn(async move { client.upload(ReceiverStream::new(requests)).await });
        let (unread, unreadable) = std::sync::mpsc::channel();
        let (mut upload, reader_observer) = (Upload { sender, hasher: Xxh3::new() }, observer.clone());
        // It is not joined: if the job fails, it may be waiting on a pipe that never ends.
        let reading = std::thread::Builder::new().name("upload".into()).spawn(move || {
            match upload.send_all(job_id, inputs, &reader_observer) {
                // If the call has ended, the watch will say why.
                Ok(()) | Err(Error::Write(_)) => {}
                Err(error) => drop(unread.send(error)),
            }
        });
        reading.map_err(|cause| failure(format!("cannot start a thread: {cause}")))?;

        let mut job = Job::default();
        let watched = self.stream(async { Ok(tonic::Response::new(reports)) }, |report| {
            report.notices.into_iter().filter_map(event).for_each(&**observer);
            let previous = std::mem::replace(&mut job, report.job.unwrap_or_default());
            tell_progress(&previous, &job, observer);
            Ok(())
        });
        uploading.abort();
        // An input that could not be read cuts the upload off, and is the better reason for the job's failure.
        unreadable.try_recv().map_or(watched, Err)?;
        match job.state() {
            JobState::Succeeded => Ok(()),
            JobState::Failed => {
                Err(failure(format!("job {job_id} on {} failed: {}", self.url, wire::text(&job.failure))))
            }
            _ => Err(self.malformed("no end to the job")),
        }
    }
}

fn event(notice: Notice) -> Option<Event> {
    let name = notice.sample.to_vec();
    match notice.kind() {
        NoticeKind::Warning => {
            Some(Event::Warning { input: printable(&name), message: wire::text(&notice.message) })
        }
        NoticeKind::Committed => Some(Event::Committed { name }),
        NoticeKind::Unchanged => Some(Event::Unchanged { name }),
        NoticeKind::Unspecified => None,
    }
}

fn tell_progress(previous: &Job, job: &Job, observer: &Observer) {
    if job.waiting_for_workers != previous.waiting_for_workers {
        observer(Event::Waiting(job.waiting_for_workers));
    }
    observer(Event::Merged {
        input_bytes: job.coded_bytes.saturating_sub(previous.coded_bytes),
        bases: job.coded_bases.saturating_sub(previous.coded_bases),
        stored_bytes: job.stored_bytes.saturating_sub(previous.stored_bytes),
    });
}

/// The requests of an upload. Writing to it sends a sample's bytes, and fails once the call has ended.
struct Upload {
    sender: mpsc::Sender<UploadRequest>,
    hasher: Xxh3,
}

impl Upload {
    fn send_all(&mut self, job_id: u64, inputs: Vec<Input>, observer: &Observer) -> Result<()> {
        self.send(Step::Start(UploadStart { job_id })).map_err(Error::Write)?;
        for input in inputs {
            let start = SampleStart {
                name: input.header.name.clone().into(),
                file_name: input.header.file_name.clone().into(),
                level: input.header.settings.level.to_string(),
                codec: input.header.settings.method.to_string(),
                // It is unpacked here, since the coordinator's processor is the one that all jobs share.
                verbatim: true,
            };
            self.send(Step::Sample(start)).map_err(Error::Write)?;
            self.hasher.reset();
            input.copy_to(self, observer)?;
            let end = SampleEnd { content_hash: hash_to_bytes(self.hasher.digest128()) };
            self.send(Step::SampleEnd(end)).map_err(Error::Write)?;
        }
        self.send(Step::Finish(UploadFinish {})).map_err(Error::Write)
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
