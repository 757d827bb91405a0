//! One lease: what it lacks, its input, and its result.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use bytes::Bytes;
use histone_codec::chunk::{Settings, Source};
use histone_pipeline::internal::{contain, peak_bytes};
use histone_pipeline::{TaskError, code};
use histone_proto::v1::{self, CodedChunk, LeaseResult, SourceRanges};
use histone_proto::{FrameError, hash_from_bytes};
use histone_sequence::{Bases, MAX_PIECE_BASES, Piece};
use prost::Message;
use rayon::prelude::*;

use crate::cache::{Cache, Segments};

/// Ranges of the chunk with a key.
type Ranges = (u128, Vec<Range<usize>>);

/// Why a lease has no result.
#[derive(Debug, thiserror::Error)]
pub(crate) enum LeaseError {
    #[error("the lease was revoked")]
    Revoked,
    #[error("the coordinator sent {0}")]
    Malformed(&'static str),
    #[error("its input could not be fetched: {0}")]
    Fetch(String),
    #[error(transparent)]
    Frame(#[from] FrameError),
    #[error(transparent)]
    Piece(#[from] histone_sequence::Error),
    #[error(transparent)]
    Task(#[from] TaskError),
}

struct Task {
    settings: Settings,
    key: u128,
    sources: Vec<Ranges>,
}

impl Task {
    fn parse(task: &v1::Task) -> Option<Self> {
        let fits = |(_, ranges): &Ranges| ranges.last().is_none_or(|last| last.end <= MAX_PIECE_BASES);
        Some(Self {
            settings: Settings::from_bytes(task.settings[..].try_into().ok()?).ok()?,
            key: hash_from_bytes(&task.content_hash)?,
            sources: task.sources.iter().map(|source| source.parse().filter(fits)).collect::<Option<_>>()?,
        })
    }
}

/// A lease's tasks and as much of their input as has come.
pub(crate) struct Batch {
    tasks: Vec<Task>,
    pieces: Vec<Piece>,
    /// Every chunk that the tasks read or are.
    chunks: BTreeMap<u128, Segments>,
    missing: Vec<Ranges>,
}

impl Batch {
    /// Checks the tasks, and takes what the cache has of their sources.
    pub(crate) fn new(tasks: &[v1::Task], cache: &mut Cache) -> Result<Self, LeaseError> {
        let tasks: Option<Vec<Task>> = tasks.iter().map(Task::parse).collect();
        let tasks = tasks.ok_or(LeaseError::Malformed("a task that makes no sense"))?;
        // The tiny tasks of a batch mostly copy from each other, and those bases come with the pieces.
        let own: BTreeSet<u128> = tasks.iter().map(|task| task.key).collect();
        let mut wanted: BTreeMap<u128, Vec<Range<usize>>> = BTreeMap::new();
        for (key, ranges) in tasks.iter().flat_map(|task| &task.sources).filter(|(key, _)| !own.contains(key))
        {
            wanted.entry(*key).or_default().extend_from_slice(ranges);
        }
        let (mut chunks, mut missing) = (BTreeMap::new(), Vec::new());
        for (key, ranges) in wanted {
            let known = cache.get(key);
            let gaps: Vec<_> = union(ranges).into_iter().flat_map(|range| known.gaps(range)).collect();
            missing.extend((!gaps.is_empty()).then_some((key, gaps)));
            chunks.insert(key, known);
        }
        Ok(Self { tasks, pieces: Vec::new(), chunks, missing })
    }

    /// The source ranges to ask for.
    pub(crate) fn missing(&self) -> Vec<SourceRanges> {
        self.missing.iter().map(|(key, ranges)| SourceRanges::new(*key, ranges)).collect()
    }

    /// Takes the payloads that were fetched, and leaves their bases in the cache too.
    pub(crate) fn fill(&mut self, payloads: Vec<Vec<u8>>, cache: &mut Cache) -> Result<(), LeaseError> {
        if payloads.len() != self.tasks.len() + self.missing.len() {
            return Err(LeaseError::Malformed("the wrong number of payloads"));
        }
        let mut payloads = payloads.into_iter();
        for (task, payload) in self.tasks.iter().zip(&mut payloads) {
            let piece = Piece::from_bytes(&payload)?;
            self.chunks.entry(task.key).or_default().insert(0, piece.bases.clone());
            self.pieces.push(piece);
        }
        for ((key, ranges), payload) in std::mem::take(&mut self.missing).into_iter().zip(payloads) {
            let (known, mut rest) = (self.chunks.entry(key).or_default(), &payload[..]);
            for range in ranges {
                let packed = rest.split_off(..range.len().div_ceil(4));
                let bases = packed.and_then(|packed| Bases::from_packed(packed.to_vec(), range.len()));
                known.insert(range.start, bases.ok_or(LeaseError::Malformed("too few source bases"))?);
            }
        }
        self.chunks.iter().for_each(|(&key, known)| cache.put(key, known.clone()));
        Ok(())
    }

    /// The most memory that running it takes: each task's coding, and its sources both as fetched and as given to that.
    pub(crate) fn peak_bytes(&self) -> u64 {
        let bytes = |(task, piece): (&Task, &Piece)| {
            let source_bases: usize =
                task.sources.iter().flat_map(|(_, ranges)| ranges).map(Range::len).sum();
            (peak_bytes(piece, task.settings, rayon::current_num_threads()) + source_bases / 2) as u64
        };
        self.tasks.iter().zip(&self.pieces).map(bytes).sum()
    }

    /// Codes the tasks on rayon for as long as they are `wanted`, and gives the payload of the result.
    pub(crate) fn run(&self, wanted: impl Fn() -> bool + Sync) -> Result<Bytes, LeaseError> {
        let run_task = |(task, piece): (&Task, &Piece)| {
            if !wanted() {
                return Err(LeaseError::Revoked);
            }
            let sources = self.sources(task).ok_or(LeaseError::Malformed("a range outside its chunk"))?;
            let encoded = code(piece, &sources, task.settings)?;
            Ok(CodedChunk { data: encoded.bytes.into(), slots: encoded.slots })
        };
        let chunks =
            contain(|| self.tasks.par_iter().zip(&self.pieces).map(run_task).collect::<Result<_, _>>())??;
        Ok(LeaseResult { chunks }.encode_to_vec().into())
    }

    fn sources(&self, task: &Task) -> Option<Vec<Source>> {
        let mut sources = Vec::new();
        for (slot, (key, ranges)) in (0..).zip(&task.sources) {
            for range in ranges {
                sources.push(Source {
                    slot,
                    start: range.start,
                    bases: self.chunks.get(key)?.slice(range.clone())?,
                });
            }
        }
        Some(sources)
    }
}

/// The same positions as ascending, disjoint ranges.
fn union(mut ranges: Vec<Range<usize>>) -> Vec<Range<usize>> {
    ranges.sort_unstable_by_key(|range| range.start);
    ranges.dedup_by(|next, kept| {
        let joins = next.start <= kept.end;
        if joins {
            kept.end = kept.end.max(next.end);
        }
        joins
    });
    ranges
}

#[cfg(test)]
mod tests {
    use histone_proto::hash_to_bytes;
    use histone_sequence::Splitter;

    use super::*;

    fn task(key: u128, sources: &[(u128, Range<usize>)]) -> v1::Task {
        v1::Task {
            settings: Settings::default().to_bytes().to_vec().into(),
            content_hash: hash_to_bytes(key),
            sources: (sources
                .iter()
                .map(|(key, range)| SourceRanges::new(*key, std::slice::from_ref(range))))
            .collect(),
        }
    }

    fn piece() -> Piece {
        let mut random = fastrand::Rng::with_seed(2);
        let text: Vec<u8> = (0..8000).map(|_| b"ACGT"[random.usize(..4)]).collect();
        Splitter::new(&text[..], 1 << 20).next().unwrap().unwrap()
    }

    #[test]
    fn only_ranges_that_the_worker_lacks_are_asked_for() {
        let (piece, mut cache) = (piece(), Cache::new(1 << 20));
        let tasks = [task(1, &[(9, 1024..3000)]), task(2, &[(1, 0..8000), (9, 2048..4096)])];
        let mut batch = Batch::new(&tasks, &mut cache).unwrap();
        assert_eq!(batch.missing, [(9, union(vec![1024..3000, 3000..4096]))]);
        let range = piece.bases.slice(1024..4096).as_packed().to_vec();
        batch.fill(vec![piece.to_bytes(), piece.to_bytes(), range], &mut cache).unwrap();

        let result = LeaseResult::decode(batch.run(|| true).unwrap()).unwrap();
        let source = Source { slot: 0, start: 1024, bases: piece.bases.slice(1024..3000) };
        assert_eq!(result.chunks[0].data, code(&piece, &[source], Settings::default()).unwrap().bytes);

        let later = Batch::new(&[task(3, &[(2, 0..8000), (9, 0..8000)])], &mut cache).unwrap();
        assert_eq!(later.missing, [(9, vec![0..1024, 4096..8000])]);
    }

    #[test]
    fn input_that_does_not_fit_its_tasks_is_an_error() {
        let mut cache = Cache::new(1 << 20);
        assert!(Batch::new(&[task(1, &[(9, 0..u32::MAX as usize)])], &mut cache).is_err());
        for payloads in [vec![], vec![vec![1], vec![0; 25]], vec![piece().to_bytes(), vec![0; 24]]] {
            let mut batch = Batch::new(&[task(1, &[(9, 0..100)])], &mut cache).unwrap();
            assert!(batch.fill(payloads, &mut cache).is_err());
        }
    }
}
