//! Copies samples from one archive to another, chunk by chunk. Where possible a chunk is copied *verbatim*,
//! without being coded again.
//!
//! A chunk that is coded again keeps its bases, so pointers into it stay valid. Only the chunks that copy
//! *directly* from a removed chunk must therefore be coded again. A bundle that has lost a member counts as
//! removed, and its other members go into new bundles.

use std::sync::Arc;

use histone_archive::internal::metadata::{Change, Wanted};
use histone_archive::internal::{ChunkMap, file_name_to_copy};
use histone_archive::{ChunkEntry, ChunkId, DecodedChunk, Decoding, Reader, Sample};
use histone_codec::chunk::Chunk;
use histone_sequence::{Bases, ContentDigest};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::commit::VerbatimChunk;
use crate::execute::LocalExecutor;
use crate::ingest::{Ingest, Work};
use crate::input::{FingerprintedPiece, Step, checked_piece};
use crate::partition::{Grouping, JobOptions};
use crate::plan::Fingerprints;
use crate::{Event, Observer, Pipeline, Result, SampleInput, SampleSpec};

/// The most chunks that are fingerprinted in one batch. Only tiny chunks reach this before the memory limit.
const MAX_BATCH_CHUNKS: usize = 1024;

/// Which chunks a copy codes again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Recoding {
    /// Those that copy from a removed sample, or share a bundle with one.
    Needed,
    /// All, so that the result is what adding the original files would give.
    All,
}

/// How an archive is rewritten.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rewrite {
    /// Its partitions stay if it has any. With [`Recoding::All`], their samples are grouped anew.
    Recode(Recoding),
    /// All samples are coded again, in partitions of about this many bases or of the default size.
    Partition(Option<u64>),
}

impl From<Recoding> for Rewrite {
    fn from(recoding: Recoding) -> Self {
        Self::Recode(recoding)
    }
}

impl Pipeline {
    /// Fills an empty destination with the samples of `from`, leaving out all data of removed samples. Returns how
    /// many chunks had to be coded again.
    ///
    /// Every chunk is decoded, which verifies it, and entered in the destination's index. An archive with
    /// partitions needs no index, so its chunks are only checked against their checksums.
    pub fn copy(&self, from: &Reader, observer: Observer) -> Result<u64> {
        self.copy_with(from, Recoding::Needed, observer)
    }

    #[doc(hidden)]
    pub fn copy_with(&self, from: &Reader, rewrite: impl Into<Rewrite>, observer: Observer) -> Result<u64> {
        self.copy_then(from, rewrite.into(), observer, Ingest::finish)
    }

    /// Copies an archive. If the copy has no partitions, `finish` ends its job once every chunk is planned.
    pub(super) fn copy_then(
        &self,
        from: &Reader,
        rewrite: Rewrite,
        observer: Observer,
        finish: fn(Ingest) -> Result<()>,
    ) -> Result<u64> {
        let (partitions, metadata) = (from.partitions()?, from.metadata(Wanted::All)?);
        if !metadata.columns.is_empty() {
            self.destination.edit(&Change::Set(metadata))?;
        }
        let size = match (rewrite, partitions.is_partitioned()) {
            (Rewrite::Recode(recoding), false) => {
                let ingest = self.ingest(Arc::new(LocalExecutor::new(self.budget)), false, observer.clone());
                let mut copier = Copier {
                    from,
                    recoding,
                    ingest,
                    members: Members::default(),
                    copied: ChunkMap::default(),
                    recoded: 0,
                    observer,
                };
                copier.copy_samples(
                    from.unhashed().samples()?,
                    &self.budget.decoding(self.spill_dir.clone()),
                )?;
                return finish(copier.ingest).map(|()| copier.recoded);
            }
            (Rewrite::Recode(Recoding::Needed), true) => {
                return self.copy_partitions(from, &partitions, &observer);
            }
            (Rewrite::Recode(Recoding::All), true) => None,
            (Rewrite::Partition(size), _) => size,
        };
        let samples = from.samples()?;
        let chunks = samples.iter().map(|sample| sample.chunks.len() as u64).sum();
        let inputs = samples.into_iter().map(|sample| SampleInput::stored(from, sample)).collect();
        let options = JobOptions { grouping: Grouping::BySimilarity(size), ..JobOptions::default() };
        self.run_partitioned(inputs, options, observer).map(|()| chunks)
    }
}

/// The members of each bundle that is copied whole, by the bundle's id in the old archive.
pub(super) type Members = FxHashMap<ChunkId, Vec<(SampleSpec, ContentDigest)>>;

fn spec_of(Sample { name, file_name, settings, .. }: &Sample) -> SampleSpec {
    SampleSpec { name: name.clone(), file_name: file_name.clone(), settings: *settings }
}

/// Replaces the members of each complete bundle with one placeholder sample, whose only chunk is the bundle
/// itself. Returns the new list of samples, and the members that were replaced.
fn with_whole_bundles(from: &Reader, all: &[Sample]) -> Result<(Vec<Sample>, Members)> {
    let (mut rest, mut samples, mut members) = (all, Vec::new(), Members::default());
    while let Some(first) = rest.first() {
        let (mut sample, whole) =
            (first.clone(), from.whole_bundle(rest).map_err(|error| error.affecting(&first.name))?);
        if let Some((bundle, count)) = whole {
            (sample.chunks, sample.content.bytes) = (vec![bundle], from.summary(bundle)?.input_bytes);
            let spec = |member| SampleSpec { file_name: file_name_to_copy(member), ..spec_of(member) };
            members
                .insert(bundle, rest[..count].iter().map(|member| (spec(member), member.content)).collect());
        }
        samples.push(sample);
        rest = &rest[whole.map_or(1, |(_, count)| count)..];
    }
    Ok((samples, members))
}

/// Feeds a job with the chunks of another archive.
pub(super) struct Copier<'a> {
    pub(super) from: &'a Reader,
    pub(super) recoding: Recoding,
    pub(super) ingest: Ingest,
    pub(super) members: Members,
    /// The chunks that the job has under an id of their own.
    pub(super) copied: ChunkMap,
    pub(super) recoded: u64,
    pub(super) observer: Observer,
}

impl Copier<'_> {
    /// Decodes and plans every chunk of `samples`. The caller then finishes the job.
    pub(super) fn copy_samples(&mut self, mut samples: Vec<Sample>, decoding: &Decoding) -> Result<()> {
        let (from, batch_limit) = (self.from, self.ingest.budget().queue());
        from.add_hashes(&mut samples, decoding)?;
        if self.recoding == Recoding::Needed {
            (samples, self.members) = with_whole_bundles(from, &samples)?;
        }
        let (mut batch, mut batch_bytes) = (Vec::new(), 0);
        from.bases(&samples, decoding, |part| {
            batch_bytes += part.chunk.as_ref().map_or(0, |(_, bases)| bases.as_two_bit().len());
            batch.push(part);
            if batch_bytes < batch_limit && batch.len() < MAX_BATCH_CHUNKS {
                return Ok(());
            }
            batch_bytes = 0;
            self.copy_batch(&samples, std::mem::take(&mut batch))
        })?;
        self.copy_batch(&samples, batch)
    }

    /// Reads and fingerprints a batch of decoded chunks in parallel, and copies them in order.
    fn copy_batch(&mut self, samples: &[Sample], parts: Vec<DecodedChunk<Arc<Bases>>>) -> Result<()> {
        // Reading the coded bytes verifies the checksums of the streams too, which decoding the bases has not
        // touched. For a member it decodes its bundle's streams.
        let from = self.from;
        let prepare = |part: &DecodedChunk<Arc<Bases>>| {
            part.chunk.as_ref().map(|(id, bases)| (from.coded(*id), Fingerprints::of(bases)))
        };
        let prepared: Vec<_> = parts.par_iter().map(prepare).collect();
        for (part, prepared) in parts.into_iter().zip(prepared) {
            let sample = &samples[part.sample];
            let members = part.chunk.as_ref().and_then(|(id, _)| self.members.remove(id));
            let is_bundle = members.is_some();
            if part.first && !is_bundle {
                self.ingest.take_step(Step::Begin(spec_of(sample)))?;
            }
            if let Some(((old_id, bases), (coded, fingerprints))) = part.chunk.zip(prepared) {
                self.copy_chunk(old_id, coded?, bases, Arc::new(fingerprints), members)?;
            }
            if part.last && !is_bundle {
                self.ingest.take_step(Step::End(sample.content))?;
            }
        }
        self.ingest.poll()
    }

    /// Copies one chunk, verbatim or by coding it again. `members` is `Some` if the chunk is a complete
    /// bundle.
    fn copy_chunk(
        &mut self,
        old_id: ChunkId,
        coded: Vec<u8>,
        bases: Arc<Bases>,
        fingerprints: Arc<Fingerprints>,
        members: Option<Vec<(SampleSpec, ContentDigest)>>,
    ) -> Result<()> {
        self.ingest.wait_for_capacity()?;
        let chunk = Chunk::parse(&coded)?;
        let summary = chunk.summary();
        (self.observer)(Event::Read { file_bytes: summary.input_bytes });
        (self.observer)(Event::Split { input_bytes: summary.input_bytes });
        let entry = self.from.chunk(old_id)?;
        // No verbatim chunk copies from a bundle's member, and there are no verbatim chunks if all are coded again.
        // In those cases the chunk can be treated as new input, and may join a bundle.
        let may_join_bundle = entry.member.is_some() || self.recoding == Recoding::All;
        let is_kept = !may_join_bundle && !self.from.catalog().is_stand_in(old_id);
        let work = match self.new_sources(&entry).filter(|_| is_kept) {
            Some((sources, depth)) => Work::Verbatim {
                chunk: VerbatimChunk { coded, sources, summary },
                depth,
                bases,
                fingerprints,
            },
            None => {
                self.recoded += 1;
                let piece = Box::new(checked_piece(&chunk, (*bases).clone())?);
                Work::Piece(FingerprintedPiece { piece, prepared: Some((bases, fingerprints)) })
            }
        };
        let copied = match (work, members) {
            (work, Some(members)) => Some(self.ingest.add_copied_bundle(work, members)?),
            (Work::Piece(piece), None) if may_join_bundle => {
                return self.ingest.take_step(Step::Piece(piece));
            }
            (work, None) => self.ingest.add_to_sample(work)?,
        };
        self.copied.0.extend(copied.map(|copied| (old_id, copied)));
        Ok(())
    }

    /// A chunk's sources and depth in the destination, or `None` if one of its sources has not been copied.
    fn new_sources(&self, entry: &ChunkEntry) -> Option<(Vec<ChunkId>, u8)> {
        let sources: Vec<_> =
            entry.sources.iter().map(|source| self.copied.0.get(source)).collect::<Option<_>>()?;
        let depth = sources.iter().map(|(_, depth)| depth.saturating_add(1)).fold(entry.depth, u8::max);
        Some((sources.iter().map(|(id, _)| *id).collect(), depth))
    }
}
