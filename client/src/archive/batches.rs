//! Reads all of an archive's samples, with only a batch of them in memory at a time.
//!
//! Each batch decodes again the earlier samples that it copies from. In an archive with partitions those are
//! few. In any other they could be all, so such an archive is one batch.

use std::io::Write;
use std::path::Path;

use histone_archive::Sample;
use histone_reader::internal::file_name_clash;
use histone_storage::check_free;
use xxhash_rust::xxh3::xxh3_64;

use crate::backend::output_path;
use crate::{Archive, Error, ErrorKind, Options, Result};

/// A larger batch takes more memory, and a smaller one decodes the partitions' parents more often.
const BATCH_SAMPLES: usize = 32_768;

impl Archive {
    /// Like [`write_to`](Self::write_to), for every sample whose catalog entry can be read. The error names
    /// the others.
    pub(crate) fn write_all_to(&self, out: impl Write + Send, options: &Options) -> Result<()> {
        if self.is_large_and_partitioned() {
            return self.write_batches_to(BATCH_SAMPLES, out, options);
        }
        let (samples, damage) = self.readable_samples()?;
        self.write_to(&samples, out, options).and(damage.map_or(Ok(()), Err))
    }

    /// Like [`extract`](Self::extract), for every sample whose catalog entry can be read. The error names the
    /// others.
    pub(crate) fn extract_all(&self, folder: &Path, options: &Options) -> Result<()> {
        if self.is_large_and_partitioned() {
            return self.extract_batches(BATCH_SAMPLES, folder, options);
        }
        let (samples, damage) = self.readable_samples()?;
        self.extract(&samples, folder, options).and(damage.map_or(Ok(()), Err))
    }

    /// Calls `each` once with `samples`, after starting the progress at their size. If that is `None`, calls it with
    /// all the samples, a batch at a time, and returns the error for those that cannot be listed.
    pub(super) fn in_batches(
        &self,
        samples: Option<&[crate::Sample]>,
        options: &Options,
        mut each: impl FnMut(&[Sample]) -> Result<()>,
    ) -> Result<Option<Error>> {
        match samples {
            Some(samples) => each(&super::start_reading(samples, options)).map(|()| None),
            None if self.is_large_and_partitioned() => self.each_batch(BATCH_SAMPLES, each),
            None => self.each_batch(usize::MAX, each),
        }
    }

    fn is_large_and_partitioned(&self) -> bool {
        // If the table of partitions is damaged, the samples can still be restored as one batch.
        let partitions = self.backend.reader().and_then(|reader| reader.partitions().ok());
        partitions.is_some_and(|partitions| {
            partitions.all().iter().skip(1).map(|listed| listed.samples).fold(0, usize::saturating_add)
                > BATCH_SAMPLES
        })
    }

    fn write_batches_to(&self, len: usize, out: impl Write + Send, options: &Options) -> Result<()> {
        options.start(self.total_size(crate::Sample::input_bytes)?);
        self.write_joined(out, options, |write| self.each_batch(len, write))?.map_or(Ok(()), Err)
    }

    fn extract_batches(&self, len: usize, folder: &Path, options: &Options) -> Result<()> {
        self.check_file_names(folder, options)?;
        options.start(self.total_size(crate::Sample::input_bytes)?);
        let mut damage = Vec::new();
        let unreadable = self.each_batch(len, |batch| {
            match self.extract_batch(batch, folder, options) {
                Err(error) if error.kind() == ErrorKind::Damaged => damage.push(error.to_string()),
                extracted => extracted?,
            }
            Ok(())
        })?;
        damage.extend(unreadable.map(|error| error.to_string()));
        if damage.is_empty() { Ok(()) } else { Err(Error::new(ErrorKind::Damaged, damage.join("; "))) }
    }

    /// Fails if a sample's file name is unsafe, taken in `folder`, or also another sample's. This is found
    /// before the first batch, so that nothing is written.
    fn check_file_names(&self, folder: &Path, options: &Options) -> Result<()> {
        let mut hashes = Vec::new();
        self.backend.each_sample(&mut |sample| {
            hashes.push(xxh3_64(&sample.file_name));
            check_free(&output_path(folder, &sample, options)?, options.overwrite)?;
            Ok(())
        })?;
        hashes.sort_unstable();
        let repeated: Vec<_> =
            hashes.windows(2).filter(|pair| pair[0] == pair[1]).map(|pair| pair[0]).collect();
        let mut suspects = Vec::new();
        if !repeated.is_empty() {
            self.backend.each_sample(&mut |sample| {
                suspects
                    .extend(repeated.binary_search(&xxh3_64(&sample.file_name)).is_ok().then_some(sample));
                Ok(())
            })?;
        }
        file_name_clash(&suspects).map_or(Ok(()), |reason| Err(Error::new(ErrorKind::InvalidInput, reason)))
    }

    /// Calls `each` with up to `len` samples at a time. Returns the error for those that cannot be listed.
    fn each_batch(&self, len: usize, mut each: impl FnMut(&[Sample]) -> Result<()>) -> Result<Option<Error>> {
        let mut batch = Vec::new();
        let damage = self.backend.each_sample(&mut |sample| {
            if batch.len() == len {
                each(&std::mem::take(&mut batch))?;
            }
            batch.push(sample);
            Ok(())
        })?;
        each(&batch).map(|()| damage)
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;
    use crate::Input;

    /// An archive in which each sample's text is its name.
    fn archive_of(names: &[&'static str]) -> Archive {
        let (inputs, mut sealed) =
            (names.iter().map(|name| Input::stream(name, name.as_bytes())), Vec::new());
        crate::compress_to(inputs.collect(), &mut sealed, &Options::default()).unwrap();
        Archive::from_stream(&sealed[..], "test").unwrap()
    }

    #[test]
    fn batches_restore_every_sample() {
        let (archive, folder) = (archive_of(&["a", "b", "c", "d", "e"]), tempfile::tempdir().unwrap());
        let mut text = Vec::new();
        archive.write_batches_to(2, &mut text, &Options::default()).unwrap();
        assert_eq!(text, b"abcde");
        archive.extract_batches(2, folder.path(), &Options::default()).unwrap();
        assert_eq!(fs::read_dir(&folder).unwrap().count(), 5);
        assert_eq!(fs::read(folder.path().join("e.fa")).unwrap(), b"e");
    }

    #[test]
    fn a_file_name_that_is_taken_stops_every_batch() {
        let (folder, overwrite) =
            (tempfile::tempdir().unwrap(), Options { overwrite: true, ..Options::default() });
        let clash =
            archive_of(&["a", "b", "a.fa"]).extract_batches(2, folder.path(), &overwrite).unwrap_err();
        assert!(clash.to_string().contains("both be written to a.fa"), "{clash}");
        fs::write(folder.path().join("c.fa"), "").unwrap();
        let taken = archive_of(&["a", "b", "c"]).extract_batches(2, folder.path(), &Options::default());
        assert_eq!(taken.unwrap_err().kind(), ErrorKind::AlreadyExists);
        assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
    }
}
