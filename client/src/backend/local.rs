//! A sealed file or a store on this machine.

use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use histone_archive::{Decoding, Destination, Draft, Info, Reader, Record, Sample, Store};
use histone_pipeline::{self as pipeline, Budget, Input, Observer, Pipeline, Recoding};
use histone_storage::temp_dir;

use super::{Backend, EachText, sealed};
use crate::output::folder_of;
use crate::regions::{EachFound, Found};
use crate::{Compaction, Error, Options, Query, Region, Result};

pub(crate) struct Local {
    reader: Reader,
    kind: Kind,
}

enum Kind {
    Store(Store),
    /// A sealed file, which need not exist until something is added.
    Sealed(PathBuf),
    /// A sealed file that came through a pipe, and what it is called.
    Piped(PathBuf),
}

impl Local {
    pub(crate) fn open(path: &Path) -> Result<Self> {
        match path.metadata() {
            Ok(metadata) if metadata.is_dir() => Ok(Self::store(Store::open(path)?)),
            Ok(metadata) if !metadata.is_file() => Self::piped(
                std::fs::File::open(path).map_err(|cause| Error::file("read", path, cause))?,
                path,
            ),
            _ => Ok(Self { reader: Reader::open(path)?, kind: Kind::Sealed(path.into()) }),
        }
    }

    pub(crate) fn open_or_create(path: &Path) -> Result<Self> {
        let is_missing = !path.exists();
        if is_missing && path.as_os_str().as_encoded_bytes().ends_with(b".hst") {
            Ok(Self { reader: Draft::new(folder_of(path))?.reader(), kind: Kind::Sealed(path.into()) })
        } else if is_missing || path.is_dir() {
            Ok(Self::store(Store::open_or_create(path)?))
        } else {
            Self::open(path)
        }
    }

    /// Chunks copy from earlier ones, so a sealed file in a stream is first put where it can be read at will.
    pub(crate) fn piped(mut stream: impl Read, label: &Path) -> Result<Self> {
        Self::spooled(label, |file, _| {
            io::copy(&mut stream, file).map_err(|cause| Error::file("make a temporary copy of", label, cause))
        })
    }

    /// The sealed file that `fill` writes to a temporary file.
    pub(crate) fn spooled(
        label: &Path,
        fill: impl FnOnce(&mut std::fs::File, &Path) -> Result<u64>,
    ) -> Result<Self> {
        let folder = temp_dir();
        let mut file = tempfile::tempfile_in(&folder)
            .map_err(|cause| Error::file("make a temporary file in", &folder, cause))?;
        fill(&mut file, &folder)?;
        Ok(Self { reader: Reader::from_file(file, label)?, kind: Kind::Piped(label.into()) })
    }

    fn store(store: Store) -> Self {
        Self { reader: store.reader(), kind: Kind::Store(store) }
    }

    /// Runs `job` on a pipeline into this archive.
    fn write(&mut self, budget: Budget, job: impl FnOnce(&Pipeline) -> pipeline::Result<()>) -> Result<()> {
        match &self.kind {
            Kind::Store(store) => job(&Pipeline::new(Arc::new(store.clone()), budget, store.path().into()))?,
            Kind::Sealed(path) => self.reader = sealed::rewrite(path, budget, job)?,
            Kind::Piped(label) => return Err(unchangeable(label)),
        }
        Ok(())
    }
}

fn unchangeable(pipe: &Path) -> Error {
    Error::file("change", pipe, io::ErrorKind::NotSeekable.into())
}

fn decoding(options: &Options, spill_dir: PathBuf) -> Decoding {
    let mut decoding = options.budget().decoding(spill_dir);
    let options = options.clone();
    decoding.progress = Some(Arc::new(move |bytes| options.advance(bytes)));
    decoding
}

impl Backend for Local {
    fn each_sample(&self, each: &mut dyn FnMut(Sample) -> Result<()>) -> Result<Option<Error>> {
        Ok(self.reader.each_sample(each)?.map(Error::from))
    }

    fn find(&self, names: &[&[u8]]) -> Result<Vec<Option<Sample>>> {
        let unhashed = self.reader.unhashed();
        let found: Vec<_> = names.iter().map(|name| unhashed.sample(name)).collect::<Result<_, _>>()?;
        let mut hashed: Vec<_> = found.iter().flatten().cloned().collect();
        self.reader.add_hashes(&mut hashed, &Decoding::default())?;
        let mut hashed = hashed.into_iter();
        Ok(found.into_iter().map(|sample| sample.and_then(|_| hashed.next())).collect())
    }

    fn records(&self, sample: &Sample, each: &mut dyn FnMut(Record) -> Result<()>) -> Result<()> {
        self.reader.records(sample).try_for_each(|record| each(record?))
    }

    fn regions(&self, regions: &[Region], query: &Query, each: &mut EachFound) -> Result<()> {
        regions.iter().try_for_each(|region| {
            let found = self.reader.locate(&region.0, query.sample.as_deref())?;
            each(Found::Start { label: &found.label, warning: found.warning.as_deref() })?;
            self.reader
                .read_region(&found, query.reverse_complement, |residues| each(Found::Residues(residues)))
        })
    }

    fn info(&self) -> Result<Info> {
        Ok(self.reader.info()?)
    }

    fn read(&self, samples: &[Sample], options: &Options, each: &mut EachText) -> Result<()> {
        self.reader.texts(samples, &decoding(options, temp_dir()), |part| match part.chunk {
            Some((_, text)) => each(part.sample, text),
            None => Ok(()),
        })
    }

    fn verify(&self, options: &Options) -> Result<()> {
        Ok(self.reader.verify(&decoding(options, temp_dir()))?)
    }

    fn export(&self, out: &mut (dyn Write + Send), temp_dir: &Path, options: &Options) -> Result<u64> {
        Ok(pipeline::export(&self.reader, out, options.budget(), temp_dir)?)
    }

    fn add(&mut self, inputs: Vec<Input>, replace: bool, budget: Budget, observer: Observer) -> Result<()> {
        self.write(budget, |pipeline| pipeline.run(inputs, replace, observer))
    }

    fn remove(&mut self, names: &[Vec<u8>], budget: Budget) -> Result<()> {
        match &self.kind {
            Kind::Store(store) => store.remove(names)?,
            Kind::Sealed(path) => self.reader = sealed::remove(path, names, budget)?,
            Kind::Piped(label) => return Err(unchangeable(label)),
        }
        Ok(())
    }

    fn compact(&mut self, recoding: Recoding, budget: Budget, observer: Observer) -> Result<Compaction> {
        match &mut self.kind {
            Kind::Store(store) => {
                let compaction = histone_coordinator::compact_with(store, recoding, budget, observer);
                self.reader = store.reader();
                Ok(compaction?)
            }
            Kind::Sealed(path) => {
                let compaction = sealed::compact(path, recoding, budget, observer)?;
                self.reader = Reader::open(path)?;
                Ok(compaction)
            }
            Kind::Piped(label) => Err(unchangeable(label)),
        }
    }

    fn keeps_removed(&self) -> bool {
        matches!(self.kind, Kind::Store(_))
    }

    fn sample(&self, name: &[u8]) -> Result<Sample> {
        Ok(self.reader.unhashed().find(name)?)
    }

    fn write_to(&self, samples: &[Sample], out: &mut (dyn Write + Send), options: &Options) -> Result<()> {
        Ok(self.reader.write_to(samples, out, &decoding(options, temp_dir()))?)
    }

    fn extract(&self, samples: &[Sample], folder: &Path, options: &Options) -> Result<()> {
        if let Kind::Sealed(path) = &self.kind {
            sealed::refuse_to_overwrite(path, samples, folder)?;
        }
        Ok(self.reader.extract(samples, folder, options.overwrite, &decoding(options, folder.into()))?)
    }

    fn reader(&self) -> Option<&Reader> {
        Some(&self.reader)
    }

    fn copy(&mut self, from: &Reader, budget: Budget, observer: Observer) -> Result<bool> {
        let is_empty = self.reader.listed()?.next().transpose()?.is_none();
        if is_empty {
            self.write(budget, |pipeline| pipeline.copy(from, observer).map(drop))?;
        }
        Ok(is_empty)
    }
}
