//! Makes a sealed file from inputs.

mod one_task;

use std::io::Write;
use std::path::Path;

use histone_archive::internal::metadata::Change;
use histone_pipeline::internal::{Grouping, JobOptions, compress_with};
use histone_storage::{ReadAccess, temp_dir};

use crate::archive::table::metadata_of;
use crate::input::access_of;
use crate::output::{parity, write_output};
use crate::progress::ProgressTracker;
use crate::{Archive, Error, Input, Options, Report, Result, advice};

/// Stores `inputs` in a new sealed file at `path`, which may be a bucket's URL. The file appears only once it
/// is complete.
pub fn compress(inputs: Vec<Input>, path: impl AsRef<Path>, options: &Options) -> Result<Report> {
    compress_after(None, inputs, path.as_ref(), options)
}

/// Stores `inputs` as a sealed file that is written to `out`.
pub fn compress_to(inputs: Vec<Input>, out: impl Write, options: &Options) -> Result<Report> {
    compress_to_after(None, inputs, out, options)
}

/// Like [`compress_after`], for a sealed file that is written to `out`.
pub(crate) fn compress_to_after(
    reference: Option<&Archive>,
    inputs: Vec<Input>,
    out: impl Write,
    options: &Options,
) -> Result<Report> {
    let share = options.parity_share()?.unwrap_or_default();
    parity::write_stream(out, share, |out| seal(reference, inputs, out, &temp_dir(), options))
        .map(Report::with_parity)
}

/// Like [`compress`], but the file starts with the samples of `reference`, which the new ones may copy from.
pub(crate) fn compress_after(
    reference: Option<&Archive>,
    inputs: Vec<Input>,
    path: &Path,
    options: &Options,
) -> Result<Report> {
    let canonical = path.canonicalize().ok();
    let existing = canonical.as_deref().zip(path.metadata().ok().map(|metadata| metadata.len()));
    if inputs.iter().any(|input| input.is_read_from(path, existing)) {
        return Err(Error::output_is_input(path));
    }
    let access = access_of(inputs.iter().map(|input| &input.inner));
    let access = access.and(reference.map_or(ReadAccess::Anyone, Archive::access));
    write_output(path, access, options, |out, temp_dir| seal(reference, inputs, out, temp_dir, options))
        .map(Report::with_parity)
}

/// Writes the samples of `reference` and then `inputs` to `out`, as a sealed file. An input that has the name of
/// one of those samples is treated as [`Archive::add`] treats it.
fn seal(
    reference: Option<&Archive>,
    mut inputs: Vec<Input>,
    out: impl Write,
    temp_dir: &Path,
    options: &Options,
) -> Result<Report> {
    if let Some(reference) = reference {
        reference.reuse_stored_names(&mut inputs, options)?;
    }
    let metadata = metadata_of(&inputs, options).map(Change::Set);
    let (given, inputs) = (inputs.len(), Input::with_settings(inputs, options));
    let (inputs, grouping) = match (&options.grouping, reference) {
        (Grouping::OneTask(landmarks), _) => one_task::new_inputs(inputs, landmarks, reference)?,
        (grouping, Some(reference)) => (reference.sort_incoming(inputs, options)?.new, grouping.clone()),
        (grouping, None) => (inputs, grouping.clone()),
    };
    let unchanged = (given - inputs.len()) as u64;
    let reader = reference.map(|reference| reference.to_reader(options)).transpose()?;
    advice::on_partitions(reader.as_ref(), &inputs, options)?;
    let (tracker, job) = (
        ProgressTracker::start(&inputs, options),
        JobOptions { grouping, metadata, ..JobOptions::default() },
    );
    let stored_bytes =
        compress_with(inputs, reader.as_ref(), job, out, options.budget(), temp_dir, tracker.observer())?;
    let report = tracker.report();
    Ok(Report { stored_bytes, unchanged: report.unchanged + unchanged, ..report })
}
