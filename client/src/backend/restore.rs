//! Restores samples from a backend's stream of text, and checks each against its length and hash.

use std::io::Write;
use std::path::{Path, PathBuf};

use histone_archive::Sample;
use histone_reader::internal::{file_name_clash, path_within};
use histone_storage::{AtomicFile, Finisher, ReadAccess, check_free, printable};
use xxhash_rust::xxh3::Xxh3;

use super::Backend;
use crate::bgzip::Bgzip;
use crate::{Error, ErrorKind, Options, Result};

pub(super) fn write_to(
    backend: &(impl Backend + ?Sized),
    samples: &[Sample],
    out: &mut (dyn Write + Send),
    options: &Options,
) -> Result<()> {
    read_checked(backend, samples, options, |_, text| match text {
        Some(text) => out.write_all(text).map_err(Error::output),
        None => out.flush().map_err(Error::output),
    })
}

/// Restores `samples` as files in `folder`, one after another. A damaged sample is skipped, and the error at
/// the end names every such sample. With [`Options::bgzip`], each file is compressed on all threads. If a
/// file name is unsafe or already taken, nothing is written.
pub(crate) fn extract(
    backend: &(impl Backend + ?Sized),
    samples: &[Sample],
    folder: &Path,
    options: &Options,
) -> Result<()> {
    if let Some(reason) = file_name_clash(samples) {
        return Err(Error::new(ErrorKind::InvalidInput, reason));
    }
    for sample in samples {
        check_free(&output_path(folder, sample, options)?, options.overwrite)?;
    }
    let (finisher, access) = (Finisher::new(folder, samples.len(), options.overwrite), backend.access());
    let (mut done, mut damaged, mut first_damage, mut is_trying_one) = (0, Vec::new(), None, false);
    while done < samples.len() {
        // The backend reads ahead, so a damage error may belong to a later sample. After one, the first
        // unfinished sample is read alone to find out whether it is the damaged one.
        let (tried, mut open) = (&samples[done..if is_trying_one { done + 1 } else { samples.len() }], None);
        let read = read_checked(backend, tried, options, |sample, text| {
            let mut file =
                open.take().map_or_else(|| OutputFile::create(folder, sample, access, options), Ok)?;
            let Some(text) = text else { return file.finish(&finisher).map(|()| done += 1) };
            file.write(text)?;
            open = Some(file);
            Ok(())
        });
        match read {
            Err(damage) if damage.kind() == ErrorKind::Damaged => {
                if is_trying_one && let Some(sample) = samples.get(done) {
                    damaged.push(printable(&sample.name));
                    first_damage.get_or_insert(damage);
                    done += 1;
                }
                is_trying_one = true;
            }
            read => is_trying_one = read.map(|()| false)?,
        }
    }
    finisher.close()?;
    match (first_damage, &damaged[..]) {
        (Some(first), [_, others @ ..]) if !others.is_empty() => Err(Error::new(
            ErrorKind::Damaged,
            format!("{first}; these are damaged too: {}", others.join(", ")),
        )),
        (first, _) => first.map_or(Ok(()), Err),
    }
}

/// The path of the file that `sample` is restored as.
pub(crate) fn output_path(folder: &Path, sample: &Sample, options: &Options) -> Result<PathBuf> {
    let suffix: &[u8] = if options.bgzip { b".gz" } else { b"" };
    Ok(path_within(folder, &[&sample.file_name, suffix].concat())?)
}

/// A file that is being restored.
enum OutputFile {
    Plain(AtomicFile),
    Bgzip(Bgzip<AtomicFile>),
}

impl OutputFile {
    fn create(folder: &Path, sample: &Sample, access: ReadAccess, options: &Options) -> Result<Self> {
        let file = AtomicFile::create_with_folders(
            access,
            output_path(folder, sample, options)?,
            options.overwrite,
        )?;
        Ok(match options.bgzip {
            true => Self::Bgzip(Bgzip::new(file, rayon::current_num_threads())),
            false => Self::Plain(file),
        })
    }

    fn write(&mut self, text: &[u8]) -> Result<()> {
        let (written, file) = match self {
            Self::Plain(file) => (file.write_all(text), &*file),
            Self::Bgzip(file) => (file.write_all(text), file.get_ref()),
        };
        written.map_err(|cause| Error::file("write", file.path(), cause))
    }

    fn finish(self, finisher: &Finisher) -> Result<()> {
        let file = match self {
            Self::Plain(file) => file,
            Self::Bgzip(file) => {
                let path = file.get_ref().path().to_owned();
                file.finish().map_err(|cause| Error::file("write", &path, cause))?
            }
        };
        Ok(finisher.finish(file)?)
    }
}

/// Calls `each` with every sample's text in parts, and then with `None` once the sample's length and hash are
/// verified.
fn read_checked(
    backend: &(impl Backend + ?Sized),
    samples: &[Sample],
    options: &Options,
    mut each: impl FnMut(&Sample, Option<&[u8]>) -> Result<()> + Send,
) -> Result<()> {
    let (mut current, mut bytes, mut hasher) = (0, 0, Xxh3::new());
    // Text of a later sample ends the current one, and any empty samples between them.
    let mut accept = |index: usize, text: &[u8]| {
        while let Some(sample) = samples.get(current) {
            if current == index && bytes + text.len() as u64 <= sample.content.bytes {
                bytes += text.len() as u64;
                hasher.update(text);
                options.advance(text.len() as u64);
                return each(sample, Some(text));
            }
            let is_same = bytes == sample.content.bytes
                && (!sample.has_hash() || hasher.digest128() == sample.content.hash);
            if index <= current || !is_same {
                let name = printable(&sample.name);
                let message = format!(
                    "sample '{name}' does not match its checksum; run `histone verify` on the archive"
                );
                return Err(Error::new(ErrorKind::Damaged, message));
            }
            each(sample, None)?;
            (current, bytes) = (current + 1, 0);
            hasher.reset();
        }
        Ok(())
    };
    // `accept` reports the progress, so the backend must not report it too.
    backend.read(samples, &Options { progress: None, ..options.clone() }, &mut accept)?;
    accept(samples.len(), &[])
}
