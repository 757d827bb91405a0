//! Splits an upload into pieces as it arrives, and spools them.

use std::cell::Cell;
use std::fmt::Display;
use std::io::{self, Read};
use std::str::FromStr;

use bytes::{Buf, Bytes};
use histone_codec::chunk::Settings;
use histone_pipeline::Header;
use histone_pipeline::internal::Step;
use histone_proto::hash_to_bytes;
use histone_proto::v1::upload_request::Step as UploadStep;
use histone_proto::v1::{NoticeKind, SampleEnd, SampleStart};
use histone_sequence::names::{self, SampleName};
use histone_sequence::{Splitter, input};
use histone_storage::printable;

use super::spool::{Writer, Written};
use super::{Job, JobError};

/// The longest name or file name, which is the longest path on Linux.
pub(super) const MAX_NAME_BYTES: usize = 4096;

const OUT_OF_ORDER: &str = "the upload's steps are out of order";

/// Takes `steps` up to the last, and then syncs the spool. A sample's end is spooled only if it is whole.
pub(super) fn receive(
    job: &Job,
    mut steps: impl FnMut() -> Option<UploadStep>,
    spool: &mut Writer,
) -> Result<(), JobError> {
    let (is_cut_off, mut aborted) = (Cell::new(false), None);
    let mut steps = || match steps() {
        Some(UploadStep::Abort(abort)) => {
            aborted = Some(abort.reason.chars().take(MAX_NAME_BYTES / 4).collect::<String>());
            None
        }
        step => {
            is_cut_off.set(is_cut_off.get() || step.is_none());
            step
        }
    };
    let error = loop {
        match steps() {
            Some(UploadStep::Sample(start)) => {
                if let Err(error) = receive_sample(job, &start, &mut steps, spool, &is_cut_off) {
                    break error;
                }
            }
            Some(UploadStep::Finish(_)) => return spool.sync().map_err(|cause| job.spool_error(cause)),
            _ => break JobError::Upload(OUT_OF_ORDER.into()),
        }
    };
    Err(match aborted {
        Some(reason) => JobError::Upload(format!("its client gave up: {}", printable(reason.as_bytes()))),
        None if is_cut_off.get() => JobError::CutOff,
        None => error,
    })
}

fn receive_sample(
    job: &Job,
    start: &SampleStart,
    steps: impl FnMut() -> Option<UploadStep>,
    spool: &mut Writer,
    is_cut_off: &Cell<bool>,
) -> Result<(), JobError> {
    let header = header(start).map_err(JobError::Upload)?;
    let (name, chunk_bases) = (header.name.clone(), header.settings.level.chunk_bases());
    let bad = |cause: &dyn Display| JobError::Upload(format!("sample '{}': {cause}", printable(&name)));
    let mut write = |step| {
        // A piece that the cut made short would not match the one that comes in its place.
        if is_cut_off.get() {
            return Err(JobError::CutOff);
        }
        match spool.write(&step).map_err(|cause| job.spool_error(cause))? {
            Written::Otherwise => Err(bad(&"it has changed since its upload was cut off")),
            written => Ok(written),
        }
    };
    write(Step::Begin(header))?;

    let mut body = Body { steps, data: Bytes::new(), end: None };
    let content = {
        let plain: Box<dyn Read> = match start.verbatim {
            true => Box::new(&mut body),
            false => Box::new(input::unpack(&mut body).map_err(|error| bad(&error))?),
        };
        let mut splitter = Splitter::new(plain, chunk_bases);
        for piece in &mut splitter {
            let piece = piece.map_err(|error| bad(&error))?;
            let input_bytes = piece.summary.input_bytes;
            if write(Step::Piece(piece))? == Written::Now {
                job.status.update(|job| job.received_bytes += input_bytes);
            }
        }
        for warning in splitter.warnings() {
            job.status.notify(NoticeKind::Warning, name.clone(), warning.to_string());
        }
        splitter.finish()
    };
    let expected =
        body.end.ok_or_else(|| bad(&"its bytes go on past the end of its packed data"))?.content_hash;
    if !expected.is_empty() && expected != hash_to_bytes(content.hash) {
        return Err(bad(&"what arrived does not match its hash; send it again"));
    }
    write(Step::End(content))?;
    job.status.update(|job| job.samples_received += 1);
    Ok(())
}

pub(super) fn header(start: &SampleStart) -> Result<Header, String> {
    if start.name.len().max(start.file_name.len()) > MAX_NAME_BYTES {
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
    Ok(Header { name, file_name, settings })
}

fn or_default<T: Default + FromStr<Err: Display>>(name: &str) -> Result<T, String> {
    if name.is_empty() { Ok(T::default()) } else { name.parse().map_err(|error: T::Err| error.to_string()) }
}

/// The bytes of one sample. It ends at the sample's end and fails at any other, such as that of the call.
struct Body<S> {
    steps: S,
    data: Bytes,
    end: Option<SampleEnd>,
}

impl<S: FnMut() -> Option<UploadStep>> Read for Body<S> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.data.is_empty() && self.end.is_none() {
            match (self.steps)() {
                Some(UploadStep::Data(data)) => self.data = data,
                Some(UploadStep::SampleEnd(end)) => self.end = Some(end),
                Some(_) => return Err(io::Error::other(OUT_OF_ORDER)),
                None => return Err(io::Error::other(JobError::CutOff)),
            }
        }
        let len = buffer.len().min(self.data.len());
        self.data.copy_to_slice(&mut buffer[..len]);
        Ok(len)
    }
}
