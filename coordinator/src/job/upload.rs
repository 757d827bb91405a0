//! Splits an upload into pieces as it arrives, and writes them to the job's spool.
//!
//! Several samples are split at once, each in a *lane*: a thread with a queue on either side. One thread
//! distributes the samples to the lanes round-robin, and the caller collects the pieces from the lanes in the
//! same rotation, so the spool has the samples in their original order.

use std::cell::Cell;
use std::fmt::Display;
use std::io::{self, Read};
use std::str::FromStr;
use std::thread;

use bytes::{Buf, Bytes};
use crossbeam_channel::{Receiver, Sender, bounded};
use histone_archive::internal::{Provenance, Provenances};
use histone_codec::chunk::Settings;
use histone_pipeline::SampleSpec;
use histone_pipeline::internal::Step;
use histone_proto::internal::v1::upload_request::Step as UploadStep;
use histone_proto::internal::v1::{NoticeKind, SampleEnd, SampleStart};
use histone_proto::{FRAME_BYTES, hash_to_bytes};
use histone_sequence::names::{self, SampleName};
use histone_sequence::{Piece, Splitter, input};
use histone_storage::printable;

use super::spool::{Writer, Written};
use super::{Job, JobError};

/// The longest sample name or file name that is accepted. It is `PATH_MAX` on Linux.
pub(super) const MAX_NAME_BYTES: usize = 4096;

/// The most samples that are split at once.
pub(super) const MAX_LANES: usize = 8;
/// The most frames of input that may wait for one lane. At 12 MiB this fits a bacterial genome, so the upload
/// can move on to the next lane without waiting for this one.
const FRAMES_AHEAD: usize = 48;

/// The memory that a lane takes: a full queue of frames, and as much again for pieces.
const LANE_BYTES: usize = 2 * FRAMES_AHEAD * FRAME_BYTES;

const OUT_OF_ORDER: &str = "the upload's steps are out of order";

/// What a lane sends to the thread that writes the spool.
enum LaneOutput {
    Step(Step<Piece>),
    Warning(String),
    Failure(JobError),
}

/// Spools the upload's `steps` until it finishes, and then syncs the spool. A sample's end is spooled only if
/// the whole sample arrived.
///
/// The queues take about `memory` bytes, but there is always at least one lane.
pub(super) fn receive(
    job: &Job,
    steps: impl FnMut() -> Option<UploadStep> + Send + 'static,
    spool: &mut Writer,
    memory: usize,
) -> Result<(), JobError> {
    let count = (memory / LANE_BYTES).clamp(1, rayon::current_num_threads().min(MAX_LANES));
    let frames = (memory / 2 / FRAME_BYTES).clamp(4, FRAMES_AHEAD);
    let lane = |_| {
        let provenances = job.provenances.clone();
        let ((lane_inputs, steps), (outputs, splits)) = (bounded(frames), bounded(4));
        thread::Builder::new()
            .name("split".into())
            .spawn(move || split_all(&steps, &outputs, &provenances))
            .map(|_| (lane_inputs, splits))
    };
    let lanes: io::Result<(Vec<_>, Vec<_>)> = (0..count).map(lane).collect();
    let (lane_inputs, lanes) = lanes.map_err(JobError::Thread)?;
    // After an error this thread is not joined, since it may be blocked on a client that sends nothing.
    let distributor =
        thread::Builder::new().name("upload".into()).spawn(move || distribute(steps, &lane_inputs));
    let (distributor, mut samples, mut name) = (distributor.map_err(JobError::Thread)?, 0, Vec::new());
    while let Ok(split) = lanes[samples % lanes.len()].recv() {
        let step = match split {
            LaneOutput::Step(step) => step,
            LaneOutput::Warning(warning) => {
                job.status.notify(NoticeKind::Warning, name.clone(), warning);
                continue;
            }
            LaneOutput::Failure(error) => return Err(error),
        };
        if let Step::Begin(spec) = &step {
            name.clone_from(&spec.name);
        }
        match (spool.write(&step).map_err(|cause| job.spool_error(cause))?, step) {
            (Written::Mismatched, _) => {
                return Err(sample_error(&name, "it has changed since its upload was cut off"));
            }
            (Written::Appended, Step::Piece(piece)) => {
                job.status.update(|job| job.received_bytes += piece.summary.input_bytes)
            }
            (_, Step::End(_)) => {
                job.status.update(|job| job.samples_received += 1);
                samples += 1;
            }
            _ => {}
        }
    }
    drop(lanes);
    match distributor.join() {
        Ok(Err(error)) => Err(error),
        Ok(Ok(sent)) if sent == samples => spool.sync().map_err(|cause| job.spool_error(cause)),
        _ => Err(panicked()),
    }
}

fn panicked() -> JobError {
    JobError::Upload("splitting it panicked, which is a bug in Histone".into())
}

/// Checks the order of the upload's steps, and sends each sample to the next lane. Returns the number of
/// samples once the upload has finished.
fn distribute(
    mut steps: impl FnMut() -> Option<UploadStep>,
    lanes: &[Sender<UploadStep>],
) -> Result<usize, JobError> {
    let (mut samples, mut is_open) = (0, false);
    loop {
        let lane = &lanes[samples % lanes.len()];
        let send = |step| lane.send(step).map_err(|_| panicked());
        match (steps().ok_or(JobError::CutOff)?, is_open) {
            (UploadStep::Abort(abort), _) => {
                let reason: String = abort.reason.chars().take(MAX_NAME_BYTES / 4).collect();
                return Err(JobError::Upload(format!(
                    "its client gave up: {}",
                    printable(reason.as_bytes())
                )));
            }
            (UploadStep::Finish(_), false) => return Ok(samples),
            (start @ UploadStep::Sample(_), false) => is_open = send(start).map(|()| true)?,
            (UploadStep::Data(data), true) => {
                data.chunks(FRAME_BYTES)
                    .try_for_each(|frame| send(UploadStep::Data(data.slice_ref(frame))))?;
            }
            (end @ UploadStep::SampleEnd(_), true) => {
                (samples, is_open) = send(end).map(|()| (samples + 1, false))?
            }
            _ => return Err(JobError::Upload(OUT_OF_ORDER.into())),
        }
    }
}

/// The body of a lane's thread. If its input stops early it reports nothing, since [`distribute`] returns the
/// cause.
fn split_all(steps: &Receiver<UploadStep>, outputs: &Sender<LaneOutput>, provenances: &Provenances) {
    while let Ok(UploadStep::Sample(start)) = steps.recv() {
        let is_cut_off = Cell::new(false);
        // Nothing is sent after the upload is cut off. The last piece would be too short, and would not match
        // the piece that the resumed upload makes at the same position.
        let send =
            |split| (!is_cut_off.get() && outputs.send(split).is_ok()).then_some(()).ok_or(JobError::CutOff);
        let body = SampleBody { steps, data: Bytes::new(), end: None, is_cut_off: &is_cut_off };
        if let Err(error) = split(&start, body, provenances, &send) {
            return drop(send(LaneOutput::Failure(error)));
        }
    }
}

/// Decompresses and splits one sample, and checks it against the client's hash if there is one.
fn split(
    start: &SampleStart,
    mut body: SampleBody,
    provenances: &Provenances,
    send: &dyn Fn(LaneOutput) -> Result<(), JobError>,
) -> Result<(), JobError> {
    let spec = sample_spec(start).map_err(JobError::Upload)?;
    let (name, chunk_bases) = (spec.name.clone(), spec.settings.level.chunk_bases());
    send(LaneOutput::Step(Step::Begin(spec)))?;
    let content = {
        let plain: Box<dyn Read> = match start.verbatim {
            true => Box::new(&mut body),
            false => Box::new(input::decompress(&mut body).map_err(|error| sample_error(&name, error))?),
        };
        let mut splitter = Splitter::new(plain, chunk_bases);
        for piece in &mut splitter {
            send(LaneOutput::Step(Step::Piece(piece.map_err(|error| sample_error(&name, error))?)))?;
        }
        splitter.warnings().iter().try_for_each(|warning| send(LaneOutput::Warning(warning.to_string())))?;
        splitter.finish()
    };
    let SampleEnd { content_hash: expected, compressed_md5 } =
        body.end.ok_or_else(|| sample_error(&name, "its bytes go on past the end of its compressed data"))?;
    if !expected.is_empty() && expected != hash_to_bytes(content.hash) {
        return Err(sample_error(&name, "what arrived does not match its hash; send it again"));
    }
    let md5 = <[u8; 16]>::try_from(&compressed_md5[..]).map(Into::into).unwrap_or_default();
    provenances.insert(&name, Provenance { path: start.path.to_vec(), md5 }.into());
    send(LaneOutput::Step(Step::End(content)))
}

fn sample_error(name: &[u8], cause: impl Display) -> JobError {
    JobError::Upload(format!("sample '{}': {cause}", printable(name)))
}

/// Checks the names and settings that a client sent for a sample. The error is a message for the client.
pub(super) fn sample_spec(start: &SampleStart) -> Result<SampleSpec, String> {
    if start.name.len().max(start.file_name.len()).max(start.path.len()) > MAX_NAME_BYTES {
        return Err(format!("a sample's name is longer than {MAX_NAME_BYTES} bytes"));
    }
    let path = names::safe_path(&start.file_name).ok_or_else(|| {
        format!(
            "a sample's file name must be a relative path without '..', and '{}' is not",
            printable(&start.file_name)
        )
    })?;
    let SampleName { name, file_name } = match start.name.is_empty() {
        true => names::from_paths(&[path]).remove(0),
        false => SampleName { name: start.name.to_vec(), file_name: start.file_name.to_vec() },
    };
    let settings = Settings { level: or_default(&start.level)?, method: or_default(&start.codec)? };
    Ok(SampleSpec { name, file_name, settings })
}

fn or_default<T: Default + FromStr<Err: Display>>(name: &str) -> Result<T, String> {
    if name.is_empty() { Ok(T::default()) } else { name.parse().map_err(|error: T::Err| error.to_string()) }
}

/// Reads the bytes of one sample from a lane's queue. It gives end of file at the sample's `SampleEnd`, and
/// an error if the upload stops before that.
struct SampleBody<'a> {
    steps: &'a Receiver<UploadStep>,
    data: Bytes,
    end: Option<SampleEnd>,
    is_cut_off: &'a Cell<bool>,
}

impl Read for SampleBody<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.data.is_empty() && self.end.is_none() {
            match self.steps.recv() {
                Ok(UploadStep::Data(data)) => self.data = data,
                Ok(UploadStep::SampleEnd(end)) => self.end = Some(end),
                _ => {
                    self.is_cut_off.set(true);
                    return Err(io::Error::other(JobError::CutOff));
                }
            }
        }
        let len = buffer.len().min(self.data.len());
        self.data.copy_to_slice(&mut buffer[..len]);
        Ok(len)
    }
}
