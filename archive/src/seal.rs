//! Sealing: writing any archive as one file.

use std::io::{BufWriter, Write};
use std::path::Path;

use histone_reader::internal::{During, Group, NameFilter, write_catalog};
use histone_storage::{AtomicFile, printable};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::{ChunkId, Error, Reader, Result, Sample};

impl Reader {
    /// Writes the archive as a sealed file, and gives its size.
    ///
    /// The bytes depend only on the samples, their order and their chunks. Each chunk's checksums are checked on
    /// the way. Fails with [`Error::HoldsRemoved`], before it writes, unless [`is_sealable`](Self::is_sealable).
    pub fn seal(&self, out: impl Write) -> Result<u64> {
        let mut groups = self.renumbered()?;
        self.set_filters(&mut groups);
        let catalog = write_catalog(&groups);
        let mut out = BufWriter::with_capacity(256 << 10, out);
        out.write_all(&catalog).map_err(Error::Write)?;
        let (mut coded, mut size) = (Vec::new(), catalog.len() as u64);
        for group in &groups {
            let blame = |error: Error| {
                group.samples.iter().fold(error, |error, sample| error.affecting(&sample.name))
            };
            for (id, chunk) in self.stored_ids(&group.samples[0])?.into_iter().zip(&group.chunks) {
                self.read_checked(id, chunk, &mut coded).map_err(blame)?;
                out.write_all(&coded).map_err(Error::Write)?;
                size += coded.len() as u64;
            }
        }
        out.flush().map_err(Error::Write)?;
        Ok(size)
    }

    /// Seals the archive to a file that appears only when it is whole and safe on disk, and gives its size.
    pub fn seal_to(&self, path: &Path, overwrite: bool) -> Result<u64> {
        let mut file = AtomicFile::create(path, overwrite)?;
        match self.seal(&mut file) {
            Ok(size) => Ok(file.finish().map(|()| size)?),
            Err(Error::Write(error)) => Err(error).during("write", path),
            Err(error) => Err(error),
        }
    }

    /// Whether no sample copies from one that was removed or replaced, or shares a chunk with one. If one does, it
    /// must be coded again.
    pub fn is_sealable(&self) -> Result<bool> {
        match self.renumbered() {
            Err(Error::HoldsRemoved { .. }) => Ok(false),
            entries => entries.map(|_| true),
        }
    }

    /// Makes the filters afresh, so that they do not depend on the kind of archive. A lone sample needs none.
    fn set_filters(&self, groups: &mut [Group]) {
        let is_alone = groups.len() == 1;
        groups.par_iter_mut().for_each(|Group { samples, chunks, is_bundle }| match (*is_bundle, is_alone) {
            (true, _) => {
                let filters = NameFilter::of_members(self.catalog(), chunks[0].location);
                samples.iter_mut().zip(filters).for_each(|(sample, filter)| sample.filter = filter);
            }
            (false, true) => samples[0].filter = NameFilter::default(),
            (false, false) => {
                samples[0].filter = NameFilter::of(self.catalog(), chunks.iter().map(|chunk| chunk.location))
            }
        });
        NameFilter::trim(&mut groups.iter_mut().flat_map(|group| &mut group.samples).collect::<Vec<_>>());
    }

    /// The stored chunks of a sample: its own, or its bundle.
    fn stored_ids(&self, sample: &Sample) -> Result<Vec<ChunkId>> {
        Ok(self.bundle_of(sample)?.map_or_else(|| sample.chunks.clone(), |bundle| vec![bundle]))
    }

    /// Every group, with its chunks' sources given by their numbers in the sealed file.
    fn renumbered(&self) -> Result<Vec<Group>> {
        let (mut numbers, mut next, mut groups) = (FxHashMap::default(), 0, Vec::new());
        let mut samples = std::collections::VecDeque::from(self.unhashed().samples()?);
        while let Some(first) = samples.front() {
            let name = first.name.clone();
            let removed = || Error::HoldsRemoved { path: self.path().into(), name: printable(&name) };
            let blame = |error: Error| error.affecting(&name);
            let (ids, is_bundle) = (self.stored_ids(first).map_err(blame)?, self.bundle_of(first)?.is_some());
            let count = if is_bundle {
                self.whole_bundle(samples.make_contiguous()).map_err(blame)?.ok_or_else(removed)?.1
            } else {
                1
            };
            let mut chunks = Vec::with_capacity(ids.len());
            for id in ids {
                let mut chunk = self.chunk(id).map_err(blame)?;
                for source in &mut chunk.sources {
                    *source = *numbers.get(source).ok_or_else(removed)?;
                }
                if numbers.insert(id, ChunkId::new(next)).is_some() {
                    return Err(blame(self.damaged_chunk(id, "it is listed twice")));
                }
                chunks.push(chunk);
                next += 1;
            }
            next += if is_bundle { count as u32 } else { 0 };
            groups.push(Group { samples: samples.drain(..count).collect(), chunks, is_bundle });
        }
        Ok(groups)
    }
}
