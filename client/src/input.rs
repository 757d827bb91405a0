//! What becomes a sample.

use std::io::Read;
use std::path::Path;

use histone_codec::chunk::Settings;
use histone_pipeline::{self as pipeline, Header};
use histone_sequence::names::{self, SampleName};

use crate::{Options, Result};

/// A file or a stream to be stored as one sample. If it is packed with gzip, bgzip, zstd, xz or bzip2, its
/// unpacked content is stored.
pub struct Input {
    pub(crate) inner: pipeline::Input,
}

impl Input {
    /// The files at `paths`, each named by its file name without suffixes, or by as much of its path as
    /// tells it from the others. Fails if one is missing, unreadable or a folder.
    pub fn files(paths: &[impl AsRef<Path>]) -> Result<Vec<Self>> {
        let input = |(name, path): (_, &Path)| -> Result<_> {
            Ok(Self { inner: pipeline::Input::file(header(name), path)? })
        };
        let mut inputs = Vec::with_capacity(paths.len());
        for named in names::from_paths(paths).into_iter().zip(paths.iter().map(AsRef::as_ref)) {
            inputs.push(input(named)?);
        }
        Ok(inputs)
    }

    /// A stream, stored as the sample `name` and restored as `name.fa`.
    pub fn stream(name: impl AsRef<[u8]>, stream: impl Read + Send + 'static) -> Self {
        let label = histone_storage::printable(name.as_ref());
        Self { inner: pipeline::Input::stream(header(names::from_name(name.as_ref())), &label, stream) }
    }

    /// The sample's name.
    pub fn name(&self) -> &[u8] {
        &self.inner.header.name
    }

    /// Gives the sample this name, and a file name to match.
    pub fn rename(&mut self, name: impl AsRef<[u8]>) {
        self.inner.header = header(names::from_name(name.as_ref()));
    }

    pub(crate) fn with_settings(inputs: Vec<Self>, options: &Options) -> Vec<pipeline::Input> {
        let with_settings = |Self { mut inner }| {
            inner.header.settings = options.settings();
            inner
        };
        inputs.into_iter().map(with_settings).collect()
    }
}

fn header(SampleName { name, file_name }: SampleName) -> Header {
    Header { name, file_name, settings: Settings::default() }
}
