//! Moves samples from one archive to another: chunk by chunk, verbatim where that is possible.
//!
//! A chunk that is coded again keeps its bases, so pointers into it stay true. Only the chunks that copy
//! *directly* from a removed one must be recoded, and those that would otherwise lie too deep.

use std::io::Write;
use std::path::Path;
use std::sync::Arc;

use histone_archive::{ChunkEntry, ChunkId, DecodedChunk, Destination, Draft, Reader, Sample};
use histone_codec::chunk::{Chunk, MAX_DEPTH};
use histone_sequence::{Bases, Piece};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::ingest::Verbatim;
use crate::plan::Fingerprints;
use crate::{Budget, Event, FingerprintedPiece, Header, Ingest, Local, Observer, Pipeline, Result, Step};

/// The most chunks that are fingerprinted together when they are too tiny to fill the budget.
const BATCH_PARTS: usize = 1024;

impl Pipeline {
    /// Fills an empty destination with all the samples of `from` and nothing of those removed from it, and
    /// builds their index. Every chunk is decoded, which checks it. Gives how many had to be coded again.
    pub fn copy(&self, from: &Reader, observer: Observer) -> Result<u64> {
        let Copier { ingest, recoded, .. } = self.copy_all(from, observer)?;
        ingest.finish().map(|()| recoded)
    }

    fn copy_all<'a>(&self, from: &'a Reader, observer: Observer) -> Result<Copier<'a>> {
        let (samples, decoding) = (from.samples()?, self.budget.decoding(self.spill_dir.clone()));
        let ingest = self.ingest(Arc::new(Local::new(self.budget)), false, observer.clone());
        let mut copier = Copier { from, ingest, moved: FxHashMap::default(), recoded: 0, observer };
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
        Ok(copier)
    }
}

struct Copier<'a> {
    from: &'a Reader,
    ingest: Ingest,
    /// Where each chunk so far went.
    moved: FxHashMap<ChunkId, Moved>,
    recoded: u64,
    observer: Observer,
}

struct Moved {
    id: ChunkId,
    old_depth: u8,
    depth: u8,
}

impl Copier<'_> {
    /// Fingerprints the parts in parallel, and moves them in order.
    fn take(&mut self, samples: &[Sample], parts: Vec<DecodedChunk<Arc<Bases>>>) -> Result<()> {
        let fingerprints_of =
            |part: &DecodedChunk<Arc<Bases>>| part.chunk.as_ref().map(|(_, bases)| Fingerprints::of(bases));
        let fingerprints: Vec<_> = parts.par_iter().map(fingerprints_of).collect();
        for (part, fingerprints) in parts.into_iter().zip(fingerprints) {
            let Sample { name, file_name, settings, content, .. } = &samples[part.sample];
            if part.first {
                let header = Header { name: name.clone(), file_name: file_name.clone(), settings: *settings };
                self.ingest.take(Step::Begin(header))?;
            }
            if let Some(((old_id, bases), fingerprints)) = part.chunk.zip(fingerprints) {
                self.move_chunk(old_id, bases, Arc::new(fingerprints))?;
            }
            if part.last {
                self.ingest.take(Step::End(*content))?;
            }
        }
        self.ingest.poll()
    }

    fn move_chunk(
        &mut self,
        old_id: ChunkId,
        bases: Arc<Bases>,
        fingerprints: Arc<Fingerprints>,
    ) -> Result<()> {
        self.ingest.make_room()?;
        // This checks the other streams too, which decoding the bases has not touched.
        let coded = self.from.coded(old_id)?;
        let chunk = Chunk::parse(&coded)?;
        let summary = chunk.summary();
        (self.observer)(Event::Read { file_bytes: summary.input_bytes });
        (self.observer)(Event::Split { input_bytes: summary.input_bytes });
        let entry = self.from.chunk(old_id)?;
        let moved = match self.new_sources(&entry) {
            Some((sources, depth)) => {
                self.ingest.take_verbatim(Verbatim { coded, sources, summary }, depth, bases, fingerprints)?
            }
            None => {
                self.recoded += 1;
                let piece = Box::new(Piece { bases: (*bases).clone(), streams: chunk.streams()?, summary });
                self.ingest.take_piece(FingerprintedPiece { piece, bases, fingerprints })?
            }
        };
        self.moved.extend(moved.map(|(id, depth)| (old_id, Moved { id, old_depth: entry.depth, depth })));
        Ok(())
    }

    /// A chunk's sources and depth in the destination, if it can go there as it is.
    fn new_sources(&self, entry: &ChunkEntry) -> Option<(Vec<ChunkId>, u8)> {
        let sources: Vec<_> =
            entry.sources.iter().map(|source| self.moved.get(source)).collect::<Option<_>>()?;
        // A source that was recoded may lie at another depth, and the chunk keeps its distance from the deepest.
        let deepest = |depth: fn(&&Moved) -> u8| sources.iter().map(depth).max().unwrap_or(0);
        let depth =
            entry.depth.saturating_sub(deepest(|source| source.old_depth)) + deepest(|source| source.depth);
        (depth <= MAX_DEPTH).then(|| (sources.iter().map(|source| source.id).collect(), depth))
    }
}

/// Writes the samples of `reader` to `out` as a sealed file, and gives its length.
///
/// A sealed file holds nothing of a removed or replaced sample. If others copy from one, the archive is first
/// [copied](Pipeline::copy) into temporary files in `temp_dir`.
pub fn export(reader: &Reader, out: impl Write, budget: Budget, temp_dir: &Path) -> Result<u64> {
    if reader.is_sealable()? {
        return Ok(reader.seal(out)?);
    }
    let draft = Arc::new(Draft::new(temp_dir)?);
    let pipeline = Pipeline::new(draft.clone(), budget, temp_dir.into());
    pipeline.copy_all(reader, Arc::new(drop))?.ingest.finish_unindexed()?;
    Ok(draft.reader().seal(out)?)
}
