//! Computes the checksums of the samples' files, as `md5sum` and `sha256sum` would.

use md5::Md5;
use md5::digest::Digest;
use sha2::Sha256;

use crate::{Archive, Options, Result, Sample};

#[derive(Clone, Copy, Default, clap::ValueEnum)]
pub(crate) enum Algorithm {
    #[default]
    Md5,
    Sha256,
}

/// A callback for a sample's file name and its checksum.
pub(crate) type EachChecksum<'a> = dyn FnMut(&[u8], &[u8]) -> Result<()> + Send + 'a;

impl Archive {
    /// Passes the checksums of `samples` to `each`, in order. With `None`, it takes them all.
    pub(crate) fn checksums(
        &self,
        samples: Option<&[Sample]>,
        algorithm: Algorithm,
        options: &Options,
        each: &mut EachChecksum,
    ) -> Result<()> {
        if samples.is_none() {
            options.start(self.total_size(Sample::input_bytes)?);
        }
        let unlisted = self.in_batches(samples, options, |batch| match algorithm {
            Algorithm::Md5 => self.checksums_by::<Md5>(batch, options, each),
            Algorithm::Sha256 => self.checksums_by::<Sha256>(batch, options, each),
        })?;
        unlisted.map_or(Ok(()), Err)
    }

    fn checksums_by<D: Digest + Send>(
        &self,
        samples: &[histone_archive::Sample],
        options: &Options,
        each: &mut EachChecksum,
    ) -> Result<()> {
        let (mut done, mut digest) = (0, D::new());
        let mut finish_before = |index: usize, digest: &mut D| {
            let finished = &samples[std::mem::replace(&mut done, index)..index];
            finished.iter().try_for_each(|sample| {
                each(&sample.file_name, &std::mem::replace(digest, D::new()).finalize())
            })
        };
        self.backend.read(samples, options, &mut |index, text| {
            finish_before(index, &mut digest).map(|()| digest.update(text))
        })?;
        finish_before(samples.len(), &mut digest)
    }
}
