//! The totals of an archive.

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;

use crate::{FORMAT_VERSION, Reader, Result};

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
            format_version: FORMAT_VERSION,
            stored_bytes: self.catalog.stored_bytes()?,
            removed_samples: self.catalog.removed_samples(),
            abandoned_bytes: self.catalog.abandoned_bytes()?,
            codecs: ["enumerative", "grammar", "bwt"].map(|family| (family.to_owned(), 0)).into(),
            ..Info::default()
        };
        for sample in self.samples()? {
            info.samples += 1;
            info.input_bytes = info.input_bytes.saturating_add(sample.content.bytes);
            for id in sample.chunks {
                removed.remove(&id);
                let chunk = self.chunk(id).and_then(|entry| self.peek(id, &entry));
                let chunk = chunk.map_err(|error| error.affecting(&sample.name))?;
                let stats = chunk.stats();
                info.chunks += 1;
                info.residues += chunk.summary().residues;
                info.dictionary_bases += stats.dictionary_bases;
                info.copied_bases += stats.copied_bases;
                for (family, bytes) in stats.codecs {
                    *info.codecs.entry(family.to_owned()).or_default() += bytes;
                }
            }
        }
        for id in removed {
            info.removed_bytes += self.chunk(id)?.location.stored_bytes();
        }
        Ok(info)
    }
}
