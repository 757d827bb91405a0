//! [`Archive`], the one interface to sealed files, stores and coordinators. This file has the methods that
//! read. Each passes its work to a [`Backend`].

mod batches;
mod change;
pub(crate) mod checksums;
pub(crate) mod history;
mod incoming;
mod open;
pub(crate) mod originals;
mod search;
pub(crate) mod table;

use std::fmt;
use std::io::Write;
use std::path::Path;

use histone_archive::Reader;
use histone_storage::{ReadAccess, temp_dir};

use crate::backend::{Backend, Local, extract_in_order};
use crate::bgzip::Bgzip;
use crate::output::{parity, write_output};
use crate::seams::Seams;
use crate::{Error, ErrorKind, Info, Options, Record, Result, Sample};

/// A sealed file, a store, or the store that a coordinator serves. Many threads can read one at once.
///
/// A store is open in one process at a time, so drop its `Archive` when you are done with it.
pub struct Archive {
    pub(crate) backend: Box<dyn Backend>,
}

impl fmt::Debug for Archive {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Archive").finish_non_exhaustive()
    }
}

impl Archive {
    /// A warning about how the archive was opened, such as that all of it had to be downloaded.
    #[doc(hidden)]
    pub fn warning(&self) -> Option<String> {
        self.backend.warning()
    }

    /// A reader of the archive. A coordinator's archive is first exported to a temporary file on this
    /// machine.
    pub(crate) fn to_reader(&self, options: &Options) -> Result<Reader> {
        if let Some(reader) = self.backend.reader() {
            return Ok(reader.clone());
        }
        let download = |file: &mut std::fs::File, temp_dir: &Path| self.seal(file, temp_dir, options);
        Self { backend: Box::new(Local::in_temporary_file("the coordinator's archive".as_ref(), download)?) }
            .to_reader(options)
    }

    /// Who may read the archive. Files made from it must be no more readable.
    pub(crate) fn access(&self) -> ReadAccess {
        self.backend.access()
    }

    /// Every sample, in the order that they were added.
    pub fn samples(&self) -> Result<Vec<Sample>> {
        let (samples, damage) = self.readable_samples()?;
        damage.map_or(Ok(samples), Err)
    }

    /// Like [`samples`](Self::samples), but tolerates a damaged catalog. Returns the samples whose catalog
    /// entries can be read, and the error for the others, if there are any.
    pub fn readable_samples(&self) -> Result<(Vec<Sample>, Option<Error>)> {
        let mut samples = Vec::new();
        let damage = self.each_sample(|sample| {
            samples.push(sample);
            Ok::<_, Error>(())
        })?;
        Ok((samples, damage))
    }

    /// Like [`readable_samples`](Self::readable_samples), but passes the samples to `each` one by one, so
    /// that they need not all be in memory.
    #[doc(hidden)]
    pub fn each_sample<E: From<Error>>(
        &self,
        mut each: impl FnMut(Sample) -> Result<(), E>,
    ) -> Result<Option<Error>, E> {
        with_caller_errors(|sample| each(Sample(sample)), |each| self.backend.each_sample(each))
    }

    /// The sum of `size` over the samples whose catalog entries can be read. `None` if it overflows.
    fn total_size(&self, size: fn(&Sample) -> u64) -> Result<Option<u64>> {
        let mut total_size = Some(0_u64);
        self.each_sample(|sample| {
            total_size = total_size.and_then(|total_size| total_size.checked_add(size(&sample)));
            Ok::<_, Error>(())
        })?;
        Ok(total_size)
    }

    /// The sample of this name.
    pub fn sample(&self, name: impl AsRef<[u8]>) -> Result<Sample> {
        self.backend.sample(name.as_ref()).map(Sample)
    }

    /// The length and the hash of a sample's file. A sealed file keeps no hash for a member of a bundle, so
    /// such a sample is decoded to compute one.
    #[doc(hidden)]
    pub fn identity(&self, sample: &Sample) -> Result<(u64, u128)> {
        let histone_sequence::ContentDigest { bytes, hash } = sample.0.content;
        let Some(reader) = self.backend.reader().filter(|_| !sample.0.has_hash()) else {
            return Ok((bytes, hash));
        };
        // Reading by range uses the reader's cache, so the bundle is not decoded again for each of its
        // members.
        Ok((bytes, xxhash_rust::xxh3::xxh3_128(&reader.open_sample(&sample.0)?.read(0..bytes, false)?)))
    }

    /// Calls `each` with the records of a sample in order, without decoding its bases. There may be millions.
    pub fn records<E: From<Error>>(
        &self,
        sample: &Sample,
        each: impl FnMut(Record) -> Result<(), E>,
    ) -> Result<(), E> {
        with_caller_errors(each, |each| self.backend.records(&sample.0, each))
    }

    /// Counts of the archive's contents, and of the space that each part takes.
    pub fn info(&self) -> Result<Info> {
        self.backend.info()
    }

    /// How many partitions the archive has. A coordinator does not say, so its archive counts as having none.
    pub(crate) fn partition_count(&self) -> Result<u64> {
        let Some(reader) = self.backend.reader() else { return Ok(0) };
        Ok(reader.partitions()?.all().iter().skip(1).filter(|listed| listed.samples > 0).count() as u64)
    }

    /// How many samples there are, and how many of the stored bytes no parity covers.
    pub(crate) fn samples_and_unprotected_bytes(&self) -> Result<(u64, u64)> {
        let Some(catalog) = self.backend.reader().map(|reader| reader.catalog()) else {
            return self.info().map(|info| (info.samples, info.unprotected_bytes));
        };
        Ok((self.total_size(|_| 1)?.unwrap_or(0), catalog.protection()?.unprotected_bytes))
    }

    /// Decodes everything and checks every checksum. The error names the samples that are damaged. Damage that the
    /// parity makes up for is an error too, though every sample can still be read.
    pub fn verify(&self, options: &Options) -> Result<()> {
        if options.progress.is_some() {
            options.start(self.total_size(Sample::input_bytes)?);
        }
        self.backend.verify(options)
    }

    /// Like [`verify`](Self::verify), for these samples alone.
    pub(crate) fn verify_these(&self, samples: &[Sample], options: &Options) -> Result<()> {
        self.backend.verify_these(&start_reading(samples, options), options)
    }

    /// The original bytes of a sample. [`write_to`](Self::write_to) streams them, and so needs less memory.
    pub fn read(&self, sample: &Sample) -> Result<Vec<u8>> {
        let mut text = Vec::new();
        self.write_to(std::slice::from_ref(sample), &mut text, &Options::default()).map(|()| text)
    }

    /// Writes the original bytes of `samples` to `out`, one after another.
    pub fn write_to(&self, samples: &[Sample], out: impl Write + Send, options: &Options) -> Result<()> {
        let samples = start_reading(samples, options);
        self.write_joined(out, options, |write| write(&samples))
    }

    /// Calls `batches` with a function that writes some samples to `out`, after those of its earlier calls.
    fn write_joined<T>(
        &self,
        mut out: impl Write + Send,
        options: &Options,
        batches: impl FnOnce(&mut dyn FnMut(&[histone_archive::Sample]) -> Result<()>) -> Result<T>,
    ) -> Result<T> {
        let mut seams = Seams::default();
        let write_all = |out: &mut (dyn Write + Send)| {
            batches(&mut |batch| seams.write_to(&*self.backend, batch, out, options))
        };
        let value = if options.bgzip {
            let mut compressed = Bgzip::new(&mut out, rayon::current_num_threads());
            let value = write_all(&mut compressed)?;
            compressed.finish().map(|_| value).map_err(Error::output)?
        } else {
            write_all(&mut out)?
        };
        seams.warn(options);
        out.flush().map(|()| value).map_err(Error::output)
    }

    /// Restores `samples` under their own file names in `folder`, and never outside it. Each file appears
    /// only once it is complete and verified, and all are synced to disk when this returns. If some samples
    /// are damaged, the others are still restored, and the error names the damaged ones.
    pub fn extract(&self, samples: &[Sample], folder: impl AsRef<Path>, options: &Options) -> Result<()> {
        self.extract_batch(&start_reading(samples, options), folder.as_ref(), options)
    }

    fn extract_batch(
        &self,
        samples: &[histone_archive::Sample],
        folder: &Path,
        options: &Options,
    ) -> Result<()> {
        if options.bgzip {
            extract_in_order(&*self.backend, samples, folder, options)
        } else {
            self.backend.extract(samples, folder, options)
        }
    }

    /// Writes all the samples to a sealed file at `path`, and returns its length.
    pub fn export(&self, path: impl AsRef<Path>, options: &Options) -> Result<u64> {
        let path = path.as_ref();
        let (sealed_bytes, parity_bytes) = write_output(path, self.access(), options, |out, temp_dir| {
            // If the file is exported over itself, an `add` may have changed it before its lock was free.
            let own = self.backend.reader().and_then(|reader| reader.path().canonicalize().ok());
            let reopened =
                (own.is_some() && own == path.canonicalize().ok()).then(|| Self::open(path)).transpose()?;
            reopened.as_ref().unwrap_or(self).seal(out, temp_dir, options)
        })?;
        Ok(sealed_bytes + parity_bytes)
    }

    /// Writes all the samples to `out` as a sealed file, and returns its length.
    pub fn export_to(&self, out: impl Write + Send, options: &Options) -> Result<u64> {
        let share = options.parity_share()?.unwrap_or_default();
        let (sealed_bytes, parity_bytes) =
            parity::write_stream(out, share, |out| self.seal(out, &temp_dir(), options))?;
        Ok(sealed_bytes + parity_bytes)
    }

    fn seal(&self, out: &mut (dyn Write + Send), temp_dir: &Path, options: &Options) -> Result<u64> {
        if options.progress.is_some() {
            options.start(self.total_size(Sample::stored_bytes)?);
        }
        self.backend.export(&mut ProgressWriter { out, options }, temp_dir, options)
    }
}

/// Runs `list`, which passes items to `each`, and returns the first error of either.
///
/// A backend's callbacks can only return this crate's [`Error`], while the caller's `each` has its own error
/// type. So the caller's error is set aside, and a placeholder stops the listing.
fn with_caller_errors<T, U, E: From<Error>>(
    mut each: impl FnMut(T) -> Result<(), E>,
    list: impl FnOnce(&mut dyn FnMut(T) -> Result<()>) -> Result<U>,
) -> Result<U, E> {
    let mut failure = None;
    let listed = list(&mut |item| {
        failure = each(item).err();
        if failure.is_some() { Err(Error::new(ErrorKind::Other, "stopped")) } else { Ok(()) }
    });
    failure.map_or_else(|| Ok(listed?), Err)
}

/// Starts the progress at the total size of `samples`, and converts them to the backend's type.
fn start_reading(samples: &[Sample], options: &Options) -> Vec<histone_archive::Sample> {
    options.start(samples.iter().try_fold(0, |sum: u64, sample| sum.checked_add(sample.input_bytes())));
    samples.iter().map(|sample| sample.0.clone()).collect()
}

/// A writer that reports the bytes written through it as progress.
struct ProgressWriter<'a> {
    out: &'a mut (dyn Write + Send),
    options: &'a Options,
}

impl Write for ProgressWriter<'_> {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.out.write(bytes).inspect(|&len| self.options.advance(len as u64))
    }

    fn flush(&mut self) -> std::io::Result<()> {
        self.out.flush()
    }
}
