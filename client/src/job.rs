//! Submitting, listing, awaiting and cancelling a coordinator's jobs. A *job* is one request to add samples.

use std::sync::Arc;

use histone_archive::Sample;
use histone_pipeline::{Event, Observer};
use histone_proto::internal::v1;
use histone_storage::printable;
use serde::Serialize;

use crate::archive::table::metadata_of;
use crate::input::InPlace;
use crate::input::stored_names::NamedByPath;
use crate::progress::ProgressTracker;
use crate::remote::{Remote, Until};
use crate::{Archive, Error, ErrorKind, Input, Options, Report, Result};

/// The status of a job.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Job {
    /// The job's number. Each store numbers its jobs from 1.
    pub id: u64,
    /// Whether the job is still running, and if not how it ended.
    pub state: JobState,
    /// Why the job has failed or is about to, with control characters escaped.
    pub failure: Option<String>,
    /// Whether it has tasks and no worker to do them.
    pub waiting_for_workers: bool,
    /// When it was created, in seconds since 1970.
    pub created_unix_seconds: u64,
    /// Samples that the coordinator has received completely.
    pub samples_received: u64,
    /// How many of the received samples are in the archive.
    pub samples_stored: u64,
    /// Decompressed bytes that the coordinator has received.
    pub received_bytes: u64,
    /// How many workers have tasks of the job now.
    pub(crate) workers: u32,
    /// What only a partitioned job has.
    #[serde(flatten)]
    pub(crate) partitioned: Option<PartitionedJob>,
}

/// How far a partitioned job is.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct PartitionedJob {
    /// `None` once the job has ended.
    pub(crate) stage: Option<&'static str>,
    pub(crate) samples_sketched: u64,
    pub(crate) partitions_done: u64,
    /// 0 until the samples are grouped.
    pub(crate) partitions_total: u64,
    /// An estimate for the present stage.
    pub(crate) seconds_left: Option<u64>,
}

/// The states of a job. One that ends early keeps the samples that it had stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum JobState {
    /// The client is still sending the inputs.
    Uploading,
    /// The upload is safe on the coordinator's disk, and the client may disconnect.
    Running,
    /// All of the job's samples are in the archive.
    Succeeded,
    /// An error ended the job. [`Job::failure`] has the reason.
    Failed,
    /// A client cancelled the job.
    Cancelled,
}

impl JobState {
    /// Its name in lower case.
    pub fn name(self) -> &'static str {
        match self {
            Self::Uploading => "uploading",
            Self::Running => "running",
            Self::Succeeded => "succeeded",
            Self::Failed => "failed",
            Self::Cancelled => "cancelled",
        }
    }

    /// Whether the job is over.
    pub fn has_ended(self) -> bool {
        !matches!(self, Self::Uploading | Self::Running)
    }
}

impl Job {
    fn new(sent: v1::Job) -> Self {
        Self {
            id: sent.id,
            state: match sent.state() {
                v1::JobState::Uploading => JobState::Uploading,
                v1::JobState::Running => JobState::Running,
                v1::JobState::Succeeded => JobState::Succeeded,
                v1::JobState::Cancelled => JobState::Cancelled,
                v1::JobState::Failed | v1::JobState::Unspecified => JobState::Failed,
            },
            failure: (!sent.failure.is_empty()).then(|| printable(sent.failure.as_bytes())),
            waiting_for_workers: sent.waiting_for_workers,
            created_unix_seconds: sent.created_unix_seconds,
            samples_received: sent.samples_received,
            samples_stored: sent.samples_stored,
            received_bytes: sent.received_bytes,
            workers: sent.workers,
            partitioned: sent.partitioning.map(|_| PartitionedJob {
                stage: match sent.stage() {
                    v1::JobStage::Unspecified => None,
                    v1::JobStage::Sketching => Some("sketching"),
                    v1::JobStage::Queued => Some("queued"),
                    v1::JobStage::Grouping => Some("grouping"),
                    v1::JobStage::Coding => Some("coding"),
                },
                samples_sketched: sent.samples_sketched,
                partitions_done: sent.partitions_done,
                partitions_total: sent.partitions_total,
                seconds_left: sent.seconds_left,
            }),
        }
    }
}

/// These methods need a coordinator. On any other archive they fail with [`ErrorKind::InvalidInput`].
impl Archive {
    /// Like [`add`](Self::add), but returns the job's id as soon as the upload is safe on the coordinator's
    /// disk.
    pub fn submit(&mut self, inputs: Vec<Input>, options: &Options) -> Result<u64> {
        let remote = self.coordinator()?;
        let (incoming, metadata) = self.prepare(inputs, options)?;
        metadata.iter().try_for_each(|change| remote.request_edit(change))?;
        warn_of_displaced(&incoming.displaced, options);
        options.parity_share()?.map_or(Ok(()), |share| remote.request_parity(share))?;
        let inputs = incoming.new;
        let (tracker, progress) = (ProgressTracker::start(&inputs, options).observer(), options.clone());
        // This call ends with the upload, so progress counts the bytes that are read, not those that are
        // coded.
        let observer: Observer = Arc::new(move |event| match event {
            Event::Read { file_bytes } => progress.advance(file_bytes),
            Event::Merged { .. } | Event::Planned { .. } => {}
            event => tracker(event),
        });
        remote.submit(inputs, options.replace, &options.grouping, Until::Uploaded, &observer)
    }

    /// The jobs that have not ended and the last 1,000 that have, oldest first.
    pub fn jobs(&self) -> Result<Vec<Job>> {
        Ok(self.coordinator()?.jobs()?.into_iter().map(Job::new).collect())
    }

    /// The status of the job `id`.
    pub fn job(&self, id: u64) -> Result<Job> {
        self.coordinator()?.job(id).map(Job::new)
    }

    /// Waits until the job has succeeded, failed or been cancelled, and returns its status. The wait survives
    /// a restart of the coordinator.
    pub fn wait(&self, id: u64, options: &Options) -> Result<Job> {
        let (tracker, progress) = (ProgressTracker::start(&[], options).observer(), options.clone());
        options.start(None);
        let observer: Observer = Arc::new(move |event| match event {
            Event::Merged { input_bytes, .. } => progress.advance(input_bytes),
            event => tracker(event),
        });
        self.coordinator()?.wait(id, &observer).map(Job::new)
    }

    /// Stops a job, and returns its final status. The job may have succeeded or failed first.
    pub fn cancel(&mut self, id: u64) -> Result<Job> {
        self.coordinator()?.cancel(id).map(Job::new)
    }

    /// The connection to the coordinator, or an error if this archive is of another kind.
    pub(crate) fn coordinator(&self) -> Result<&Remote> {
        (&*self.backend as &dyn std::any::Any)
            .downcast_ref()
            .ok_or_else(|| Error::new(ErrorKind::InvalidInput, "only a coordinator has jobs"))
    }
}

impl Archive {
    /// Like [`add`](Self::add), but the workers read the inputs themselves. The coordinator must have a
    /// scratch location.
    pub(crate) fn add_in_place(&mut self, inputs: Vec<InPlace>, options: &Options) -> Result<Report> {
        self.run_in_place(inputs, Until::Ended, options).map(|(_, report)| report)
    }

    /// Like [`submit`](Self::submit), for inputs that the workers read. Returns the job's id as soon as the
    /// coordinator has their addresses.
    pub(crate) fn submit_in_place(&mut self, inputs: Vec<InPlace>, options: &Options) -> Result<u64> {
        self.run_in_place(inputs, Until::Uploaded, options).map(|(id, _)| id)
    }

    fn run_in_place(
        &self,
        mut inputs: Vec<InPlace>,
        until: Until,
        options: &Options,
    ) -> Result<(u64, Report)> {
        self.reuse_stored_names(&mut inputs, options)?;
        self.check_removed(&mut inputs, options)?;
        let displaced = if options.replace { self.displaced_by(&inputs, options)? } else { Vec::new() };
        if until == Until::Uploaded {
            warn_of_displaced(&displaced, options);
        }
        options.parity_share()?.map_or(Ok(()), |share| self.coordinator()?.request_parity(share))?;
        let names: Vec<_> = inputs.iter().map(|input| input.name().name).collect();
        let names: Vec<_> = names.iter().map(Vec::as_slice).collect();
        let are_stored = self.backend.contains(&names)?;
        let new_names =
            names.into_iter().zip(are_stored).filter_map(|(name, is_stored)| (!is_stored).then_some(name));
        if let Some(change) = self.change_for_job(metadata_of(&inputs, options), new_names, options)? {
            self.coordinator()?.request_edit(&change)?;
        }
        let (addresses, specs): (Vec<_>, Vec<_>) =
            inputs.into_iter().map(|input| input.into_parts(options)).unzip();
        let tracker = ProgressTracker::of_unknown_size(options);
        let id = self.coordinator()?.submit_in_place(
            addresses,
            &specs,
            options.replace,
            &options.grouping,
            until,
            &tracker.observer(),
        );
        let replaced = self.report_replaced(if until == Until::Ended { &displaced } else { &[] }, options);
        Ok((id?, Report { replaced: replaced?, ..tracker.report() }))
    }

    /// The samples that `inputs` may replace. Those inputs that this machine can read are checked as uploads are.
    fn displaced_by(&self, inputs: &[InPlace], options: &Options) -> Result<Vec<Sample>> {
        let names: Vec<_> = inputs.iter().map(|input| input.name().name).collect();
        let (stored, mut displaced) =
            (self.backend.find(&names.iter().map(Vec::as_slice).collect::<Vec<_>>())?, Vec::new());
        for (input, sample) in inputs.iter().zip(stored).filter_map(|(input, sample)| Some((input, sample?)))
        {
            if input.content()? != Some(sample.content) {
                input.local().map_or(Ok(()), |input| self.check_replacement(&input, &sample, options))?;
                displaced.push(sample);
            }
        }
        Ok(displaced)
    }
}

/// Names the samples that a job will replace after this command has returned.
fn warn_of_displaced(displaced: &[Sample], options: &Options) {
    for sample in displaced {
        let name = printable(&sample.name);
        options
            .warn(&format!("the job will replace the sample {name}; `histone undo` brings the old one back"));
    }
}
