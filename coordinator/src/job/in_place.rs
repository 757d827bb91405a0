//! Jobs whose inputs the workers read. Such a job's spool holds only the list of those.

use std::collections::VecDeque;
use std::fs::{self, File};
use std::io::{self, BufReader, BufWriter, Read, Seek, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use crossbeam_channel::{Receiver, RecvTimeoutError};
use histone_pipeline as pipeline;
use histone_pipeline::internal::{FingerprintedPiece, Fingerprints, Step};
use histone_proto::v1::{InPlaceInput, NoticeKind, SubmitInPlaceRequest};
use histone_storage::objects::{Address, shown};
use histone_storage::{printable, sync_file, sync_folder};
use prost::Message;
use xxhash_rust::xxh3::xxh3_64;

use super::runner::{self, Feed, Next};
use super::{Job, JobError, Jobs, upload};
use crate::cluster::Cluster;
use crate::site::Site;
use crate::splitting::{Input, SplitInput, SplitPiece, Splits, Splitting};

/// A lease takes inputs of about this size in all, going by those before, and no more than this many.
const LEASE_BYTES: u64 = 4 << 20;
const LEASE_INPUTS: u64 = 64;

/// A presigned URL is the longest address.
const MAX_RECORD_BYTES: usize = 8 * upload::MAX_NAME_BYTES;

impl Job {
    /// The list of a job in place: each input's length as a `u32`, its XXH3-64, and the message.
    pub(super) fn list_path(&self) -> PathBuf {
        self.spool.folder().join("inputs")
    }
}

impl Jobs {
    /// Checks and records a job's inputs, starts it, and gives its id. A refusal leaves no job.
    pub(crate) fn submit_in_place(
        self: &Arc<Self>,
        mut requests: impl FnMut() -> Option<SubmitInPlaceRequest>,
    ) -> Result<u64, JobError> {
        let sharing =
            self.sharing.as_ref().filter(|sharing| sharing.takes_jobs()).ok_or(JobError::NotInPlace)?;
        let failed = |cause| JobError::Spool { folder: self.spool_dir.clone(), cause };
        let (mut list, mut count) =
            (BufWriter::new(tempfile::tempfile_in(&self.spool_dir).map_err(failed)?), 0);
        let replace = loop {
            let request = requests().ok_or(JobError::CutOff)?;
            for input in request.inputs {
                let record = input.encode_to_vec();
                let admitted = Address::parse(&input.address).and_then(|address| match address {
                    Address::Path(_) if !input.address.starts_with(b"/") => {
                        Err(io::Error::other("a path must be absolute"))
                    }
                    _ if record.len() > MAX_RECORD_BYTES => Err(io::Error::other("it is too long")),
                    _ => sharing.allowed.admit(&address),
                });
                admitted.map_err(|cause| JobError::Input(shown(&input.address), cause))?;
                upload::header(&input.sample.unwrap_or_default()).map_err(JobError::Upload)?;
                list.write_all(
                    &[&(record.len() as u32).to_le_bytes()[..], &xxh3_64(&record).to_le_bytes(), &record]
                        .concat(),
                )
                .map_err(failed)?;
                count += 1;
            }
            if request.last {
                break request.replace;
            }
        };
        let mut list = list.into_inner().map_err(|error| failed(error.into_error()))?;
        let job = self.claim(self.create(replace, false)?)?;
        let started = save_list(&job, &mut list).map_err(|cause| job.spool_error(cause)).and_then(|()| {
            job.status.update(|job| job.samples_received = count);
            job.status.end_upload(None);
            self.checkpoint(&job).and_then(|_| self.run_in_place(&job))
        });
        started.inspect_err(|error| self.end(&job, Some(error.to_string()))).map(|()| job.id.0)
    }

    /// Runs a job from the first of its samples that is not stored.
    pub(super) fn run_in_place(self: &Arc<Self>, job: &Arc<Job>) -> Result<(), JobError> {
        job.is_in_place.store(true, Ordering::Relaxed);
        let (sharing, chunks) =
            (self.sharing.as_ref().ok_or(JobError::NotInPlace)?, self.current.lock().pipeline.chunks());
        let open = || {
            let mut list = BufReader::new(File::open(job.list_path())?);
            (0..job.status.job().samples_stored).try_for_each(|_| read_input(&mut list).map(drop))?;
            Ok((list, sharing.site(job.id.0, chunks)?))
        };
        let (list, site) = open().map_err(|cause| job.spool_error(cause))?;
        let (ahead, inputs, steps) = Default::default();
        let feed = InPlace {
            cluster: self.cluster.clone(),
            site: site.clone(),
            list,
            ahead,
            inputs,
            steps,
            results: 0,
            largest: 0,
            lease_inputs: 1,
        };
        runner::spawn(self, job, feed, Some(site))
    }
}

/// Only its owner may read the list, since a URL in it may be signed.
fn save_list(job: &Job, list: &mut File) -> io::Result<()> {
    fs::create_dir_all(job.spool.folder())?;
    let mut file =
        File::options().write(true).create(true).truncate(true).mode(0o600).open(job.list_path())?;
    list.rewind().and_then(|()| io::copy(list, &mut file)).and_then(|_| sync_file(&file))?;
    job.spool.folder().ancestors().take(3).try_for_each(sync_folder).map_err(io::Error::other)
}

fn read_input(list: &mut impl io::BufRead) -> io::Result<Option<Input>> {
    if list.fill_buf()?.is_empty() {
        return Ok(None);
    }
    let (mut len, mut checksum, mut record) = ([0; 4], [0; 8], Vec::new());
    list.read_exact(&mut len).and_then(|()| list.read_exact(&mut checksum))?;
    list.take(u32::from_le_bytes(len).into()).read_to_end(&mut record)?;
    let input = InPlaceInput::decode(&record[..]).ok().filter(|_| xxh3_64(&record).to_le_bytes() == checksum);
    let input = input.and_then(|input| {
        Some(Input { header: upload::header(&input.sample?).ok()?, address: input.address[..].into() })
    });
    input.map(Some).ok_or_else(|| io::Error::new(io::ErrorKind::InvalidData, "its list of inputs is damaged"))
}

/// The inputs of a lease, or once they are lent, its result.
struct Ahead {
    inputs: Vec<Input>,
    result: Option<Receiver<pipeline::Result<Splits>>>,
}

/// Keeps workers splitting ahead of the planner, and gives it their results in order.
struct InPlace {
    cluster: Arc<Cluster>,
    site: Arc<Site>,
    list: BufReader<File>,
    ahead: VecDeque<Ahead>,
    /// What has come and is not planned: whole inputs, and the rest of the one in hand.
    inputs: VecDeque<SplitInput>,
    steps: VecDeque<Step<SplitPiece>>,
    /// How many results have come, and the size of the largest.
    results: usize,
    largest: usize,
    lease_inputs: usize,
}

impl InPlace {
    fn lend_more(&mut self, job: &Job) -> Result<(), JobError> {
        // The count grows by one with each result, since any input may be that of a mammal.
        let wanted = self.cluster.splits_ahead(job.id, self.largest).min(self.results).max(2);
        while self.ahead.len() < wanted {
            let inputs =
                std::iter::from_fn(|| read_input(&mut self.list).transpose()).take(self.lease_inputs);
            let inputs: Vec<_> = inputs.collect::<io::Result<_>>().map_err(|cause| job.spool_error(cause))?;
            if inputs.is_empty() {
                break;
            }
            self.ahead.push_back(Ahead { inputs, result: None });
        }
        for Ahead { inputs, result } in self.ahead.iter_mut().take(wanted) {
            result.get_or_insert_with(|| {
                self.cluster.split(job.id, Splitting::new(self.site.clone(), std::mem::take(inputs)))
            });
        }
        Ok(())
    }

    fn take(&mut self, job: &Job, SplitInput { input, warnings, read }: SplitInput) -> Result<(), JobError> {
        let unread =
            |why: String| JobError::Input(shown(&input.address), io::Error::other(printable(why.as_bytes())));
        let (pieces, content) = read.map_err(unread)?;
        for warning in warnings {
            job.status.notify(NoticeKind::Warning, input.header.name.clone(), warning);
        }
        job.status.update(|job| job.received_bytes += content.bytes);
        self.lease_inputs = (LEASE_BYTES / content.bytes.max(1)).clamp(1, LEASE_INPUTS) as usize;
        self.steps.push_back(Step::Begin(input.header));
        self.steps.extend(pieces.into_iter().map(Step::Piece).chain([Step::End(content)]));
        Ok(())
    }
}

impl Feed for InPlace {
    fn next(&mut self, job: &Job, patience: Duration) -> Result<Next, JobError> {
        loop {
            return Ok(match self.steps.pop_front() {
                Some(Step::Begin(header)) => Next::Step(Step::Begin(header)),
                Some(Step::End(content)) => Next::Step(Step::End(content)),
                Some(Step::Piece(SplitPiece::Whole(piece))) => {
                    Next::Step(Step::Piece(FingerprintedPiece::new(piece)))
                }
                Some(Step::Piece(SplitPiece::InScratch(piece, fingerprints))) => {
                    let senseless =
                        || pipeline::Error::Task("a worker sent fingerprints that make no sense".into());
                    let fingerprints =
                        Fingerprints::from_bytes(&fingerprints, piece.bases).ok_or_else(senseless)?;
                    Next::InScratch(piece, fingerprints)
                }
                None if !self.inputs.is_empty() => {
                    self.inputs.pop_front().map_or(Ok(()), |input| self.take(job, input))?;
                    continue;
                }
                None => {
                    self.lend_more(job)?;
                    match self
                        .ahead
                        .front()
                        .and_then(|oldest| oldest.result.as_ref())
                        .map(|result| result.recv_timeout(patience))
                    {
                        None => Next::End,
                        Some(Err(RecvTimeoutError::Timeout)) => Next::Idle,
                        Some(outcome) => {
                            let splits = outcome.unwrap_or(Err(pipeline::Error::Cancelled))?;
                            (self.inputs, self.largest) =
                                (splits.inputs.into(), self.largest.max(splits.bytes));
                            self.results += 1;
                            self.ahead.pop_front();
                            for input in splits.rest.into_iter().rev() {
                                self.ahead.push_front(Ahead { inputs: vec![input], result: None });
                            }
                            continue;
                        }
                    }
                }
            });
        }
    }
}
