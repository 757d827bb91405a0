//! Moves samples from one archive to another: verbatim where that gives the right bytes, else by recoding.

use std::io::Write;
use std::path::Path;
use std::sync::Arc;

use histone_archive::{ChunkId, Destination, Part, Reader, Sample};
use histone_sequence::Bases;
use rustc_hash::FxHashMap;

use super::ledger::Ledger;
use super::{Budget, Error, Event, Header, Input, Observer, Pipeline, Result, compress};
use crate::plan::{Prints, replay};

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
        from.bases(&samples, &decoding, |part| copier.take(&samples[part.sample], part))?;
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
    fn take(&mut self, sample: &Sample, part: Part<Arc<Bases>>) -> Result<()> {
        if let Some((old_id, bases)) = part.chunk {
            self.copy_chunk(old_id, bases)?;
        }
        if part.last {
            let (name, file_name) = (sample.name.clone(), sample.file_name.clone());
            self.ledger.close(Header { name, file_name, settings: sample.settings }, sample.content, false);
            self.ledger.commit_if_due()?;
        }
        Ok(())
    }

    fn copy_chunk(&mut self, old_id: ChunkId, bases: Arc<Bases>) -> Result<()> {
        let (entry, coded) = (self.from.chunk(old_id)?, self.from.coded(old_id)?);
        let chunk = histone_codec::chunk::Chunk::parse(&coded)?;
        // Decoding the bases has not touched the other streams.
        chunk.check()?;
        let sources: Option<_> =
            entry.sources.iter().map(|source| self.new_ids.get(source).copied()).collect();
        let sources = sources.ok_or(Error::Malformed("it copies from a chunk that comes after it"))?;

        let (id, prints) = (self.destination.reserve()?, Arc::new(Prints::of(&bases)));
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
