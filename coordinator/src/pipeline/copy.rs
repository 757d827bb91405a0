//! Moves samples from one archive to another: verbatim where that gives the right bytes, else by recoding.

use std::io::Write;
use std::path::Path;
use std::sync::Arc;

use histone_archive::{ChunkId, Destination, Part, Reader, Sample};
use histone_codec::chunk::Chunk;
use histone_sequence::Bases;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::ledger::Ledger;
use super::{Budget, Error, Event, Header, Input, Observer, Pipeline, Result, compress};
use crate::plan::{Prints, replay};

/// The most chunks that are fingerprinted together when they are too tiny to fill the budget.
const BATCH_PARTS: usize = 1024;

impl Pipeline {
    /// Codes `samples` of another archive afresh. They copy from each other and from what the destination
    /// holds, and from nothing else in `from`.
    pub fn recode(&self, from: &Reader, samples: Vec<Sample>, observer: Observer) -> Result<()> {
        self.run(stored(from, samples), false, observer)
    }

    /// Fills an empty destination with all the samples of `from`, and builds the index that adding them
    /// would have built. Their chunks are decoded, which checks them, and are copied as they are.
    pub fn copy(&self, from: &Reader, observer: Observer) -> Result<()> {
        let samples = from.samples()?;
        if !from.is_sealable()? {
            return self.recode(from, samples, observer);
        }
        let decoding = self.budget.decoding(self.spill_dir.clone());
        let mut copier = Copier {
            destination: &*self.destination,
            from,
            ledger: Ledger::new(self, observer.clone()),
            new_ids: FxHashMap::default(),
            observer,
        };
        let (mut batch, mut batch_bytes) = (Vec::new(), 0);
        from.bases(&samples, &decoding, |part| {
            batch_bytes += part.chunk.as_ref().map_or(0, |(_, bases)| bases.as_packed().len());
            batch.push(part);
            if batch_bytes < self.budget.queue() && batch.len() < BATCH_PARTS {
                return Ok(());
            }
            batch_bytes = 0;
            copier.take(&samples, std::mem::take(&mut batch))
        })?;
        copier.take(&samples, batch)?;
        copier.ledger.commit()
    }
}

struct Copier<'a> {
    destination: &'a dyn Destination,
    from: &'a Reader,
    ledger: Ledger,
    new_ids: FxHashMap<ChunkId, ChunkId>,
    observer: Observer,
}

impl Copier<'_> {
    /// Fingerprints the parts in parallel, and copies them in order.
    fn take(&mut self, samples: &[Sample], parts: Vec<Part<Arc<Bases>>>) -> Result<()> {
        let prints_of = |part: &Part<Arc<Bases>>| part.chunk.as_ref().map(|(_, bases)| Prints::of(bases));
        let prints: Vec<_> = parts.par_iter().map(prints_of).collect();
        for (part, prints) in parts.into_iter().zip(prints) {
            if let Some(((old_id, bases), prints)) = part.chunk.zip(prints) {
                self.copy_chunk(old_id, bases, Arc::new(prints))?;
            }
            if part.last {
                let Sample { name, file_name, settings, content, .. } = samples[part.sample].clone();
                self.ledger.close(Header { name, file_name, settings }, content, false);
            }
        }
        self.ledger.commit_if_due()
    }

    fn copy_chunk(&mut self, old_id: ChunkId, bases: Arc<Bases>, prints: Arc<Prints>) -> Result<()> {
        let (entry, coded) = (self.from.chunk(old_id)?, self.from.coded(old_id)?);
        let chunk = Chunk::parse(&coded)?;
        // Decoding the bases has not touched the other streams.
        chunk.check()?;
        let sources: Option<_> =
            entry.sources.iter().map(|source| self.new_ids.get(source).copied()).collect();
        let sources = sources.ok_or(Error::Malformed("it copies from a chunk that comes after it"))?;

        let id = self.destination.reserve()?;
        let (profile, entries) = replay(id, &prints, entry.depth, &self.ledger)?;
        self.ledger.enter(id, bases, prints, profile, &entries)?;
        self.ledger.merge(id, &coded, sources)?;
        self.new_ids.insert(old_id, id);

        let (input_bytes, bases) = (chunk.summary().input_bytes, chunk.summary().residues);
        (self.observer)(Event::Read { file_bytes: input_bytes });
        (self.observer)(Event::Split { input_bytes });
        (self.observer)(Event::Merged { input_bytes, bases, stored_bytes: coded.len() as u64 });
        Ok(())
    }
}

/// Writes the samples of `reader` to `out` as a sealed file, and gives its length.
///
/// A sealed file holds nothing of a removed or replaced sample. If others copy from one, all are first
/// recoded into temporary files in `temp_dir`.
pub fn export(reader: &Reader, out: impl Write, budget: Budget, temp_dir: &Path) -> Result<u64> {
    if reader.is_sealable()? {
        return Ok(reader.seal(out)?);
    }
    compress(stored(reader, reader.samples()?), out, budget, temp_dir, Arc::new(drop))
}

fn stored(reader: &Reader, samples: Vec<Sample>) -> Vec<Input> {
    samples.into_iter().map(|sample| Input::stored(reader, sample)).collect()
}
