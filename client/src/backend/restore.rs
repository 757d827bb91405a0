//! Restores samples from a backend's stream of text, and checks each against its length and hash.

use std::io::Write;
use std::path::Path;

use histone_archive::{AtomicFile, Sample, printable};
use xxhash_rust::xxh3::Xxh3;

use super::Backend;
use crate::bgzip::Bgzip;
use crate::{Error, Options, Result};

pub(super) fn write_to(
    backend: &(impl Backend + ?Sized),
    samples: &[Sample],
    out: &mut (dyn Write + Send),
    options: &Options,
) -> Result<()> {
    read_checked(backend, samples, options, |_, text| match text {
        Some(text) => out.write_all(text).map_err(Error::Write),
        None => out.flush().map_err(Error::Write),
    })
}

pub(super) fn extract(
    backend: &(impl Backend + ?Sized),
    samples: &[Sample],
    folder: &Path,
    options: &Options,
) -> Result<()> {
    let mut open = None;
    read_checked(backend, samples, options, |sample, text| {
        let mut file = match open.take() {
            Some(file) => file,
            None => AtomicFile::create_within(folder, &sample.file_name, options.overwrite)?,
        };
        let Some(text) = text else { return Ok(file.finish_unsynced()?) };
        file.write_all(text).map_err(|cause| Error::file("write", file.path(), cause))?;
        open = Some(file);
        Ok(())
    })
}

/// Like [`extract`], into bgzip files. The samples go one after another, each packed on all threads.
pub(crate) fn extract_packed(
    backend: &dyn Backend,
    samples: &[Sample],
    folder: &Path,
    options: &Options,
) -> Result<()> {
    let mut open = None;
    read_checked(backend, samples, options, |sample, text| {
        let mut file = match open.take() {
            Some(file) => file,
            None => {
                let name = [&sample.file_name[..], b".gz"].concat();
                Bgzip::new(
                    AtomicFile::create_within(folder, &name, options.overwrite)?,
                    rayon::current_num_threads(),
                )
            }
        };
        let path = file.get_ref().path().to_owned();
        let unwritable = |cause| Error::file("write", &path, cause);
        let Some(text) = text else { return Ok(file.finish().map_err(unwritable)?.finish_unsynced()?) };
        file.write_all(text).map_err(unwritable)?;
        open = Some(file);
        Ok(())
    })
}

/// Gives `each` the text of every sample, and then `None` if the sample was right.
fn read_checked(
    backend: &(impl Backend + ?Sized),
    samples: &[Sample],
    options: &Options,
    mut each: impl FnMut(&Sample, Option<&[u8]>) -> Result<()> + Send,
) -> Result<()> {
    let (mut current, mut bytes, mut hasher) = (0, 0, Xxh3::new());
    let mut take = |index: usize, text: &[u8]| {
        while let Some(sample) = samples.get(current) {
            if current == index && bytes + text.len() as u64 <= sample.content.bytes {
                bytes += text.len() as u64;
                hasher.update(text);
                options.advance(text.len() as u64);
                return each(sample, Some(text));
            }
            if index <= current || (bytes, hasher.digest128()) != (sample.content.bytes, sample.content.hash)
            {
                return Err(Error::Mismatch(printable(&sample.name)));
            }
            each(sample, None)?;
            (current, bytes) = (current + 1, 0);
            hasher.reset();
        }
        Ok(())
    };
    // The progress is counted above.
    backend.read(samples, &Options { progress: None, ..options.clone() }, &mut take)?;
    take(samples.len(), &[])
}
