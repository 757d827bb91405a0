//! The totals of an archive.

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;

use crate::{ChunkId, Reader, Result};

/// What an archive holds, and where its bytes went.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Info {
    /// The version of its format.
    pub format_version: u32,
    /// How many samples it holds.
    pub samples: u64,
    /// The size of their files.
    pub input_bytes: u64,
    /// Its own size on disk.
    pub stored_bytes: u64,
    /// How many chunks the samples have.
    pub chunks: u64,
    /// Bases stored as new text.
    pub dictionary_bases: u64,
    /// Bases stored as pointers.
    pub copied_bases: u64,
    /// The lengths of all records, added up.
    pub residues: u64,
    /// The coded size of samples that were removed or replaced, which stays until the archive is compacted.
    pub removed_bytes: u64,
    /// How many such samples there are.
    pub removed_samples: u64,
    /// The coded size of samples that were never committed, or are not yet. It too stays until then.
    pub abandoned_bytes: u64,
    /// Stored bytes by family of codec. `enumerative`, `grammar` and `bwt` are always there.
    pub codecs: BTreeMap<String, u64>,
}

impl Reader {
    /// Adds up the catalog and the header of each chunk.
    pub fn info(&self) -> Result<Info> {
        // Listed before the samples, so that a commit meanwhile does not look like a removal.
        let mut removed: FxHashSet<_> = self.catalog.chunk_ids()?.into_iter().collect();
        let mut info = Info {
            format_version: self.catalog.format_version(),
            stored_bytes: self.catalog.stored_bytes()?,
            removed_samples: self.catalog.removed_samples(),
            abandoned_bytes: self.catalog.abandoned_bytes()?,
            codecs: ["enumerative", "grammar", "bwt"].map(|family| (family.to_owned(), 0)).into(),
            ..Info::default()
        };
        for sample in self.listed()? {
            let sample = sample?;
            info.samples += 1;
            info.input_bytes = info.input_bytes.saturating_add(sample.content.bytes);
            let count = |id| self.count_chunk(id, &mut removed, &mut info);
            sample.chunks.into_iter().try_for_each(count).map_err(|error| error.affecting(&sample.name))?;
        }
        for id in removed {
            info.removed_bytes += self.chunk(id)?.location.stored_bytes();
        }
        Ok(info)
    }

    /// Counts a sample's chunk. The first member of a bundle that is met counts that, for all of them.
    fn count_chunk(&self, id: ChunkId, uncounted: &mut FxHashSet<ChunkId>, info: &mut Info) -> Result<()> {
        uncounted.remove(&id);
        let entry = self.chunk(id)?;
        let mut chunk = self.peek(id, &entry)?;
        info.residues += chunk.summary().residues;
        if entry.member.is_some() {
            let bundle = entry.sources[0];
            if !uncounted.remove(&bundle) {
                return Ok(());
            }
            chunk = self.peek(bundle, &self.chunk(bundle)?)?;
        }
        let stats = chunk.stats();
        info.chunks += 1;
        info.dictionary_bases += stats.dictionary_bases;
        info.copied_bases += stats.copied_bases;
        for (family, bytes) in stats.codecs {
            *info.codecs.entry(family.to_owned()).or_default() += bytes;
        }
        Ok(())
    }
}
