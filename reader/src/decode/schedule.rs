//! The order in which chunks are decoded: each after its sources.

use rustc_hash::FxHashMap;

use crate::reader::NOT_DEEPER;
use crate::{ChunkEntry, ChunkId, Reader, Result, Sample};

/// Which parts must be delivered one after another.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Order {
    Whole,
    WithinSamples,
}

/// A chunk to decode, a part to deliver, or both. A step waits only for steps before it.
pub(super) struct Step {
    /// `None` for an empty sample.
    pub(super) work: Option<Work>,
    /// `None` for a chunk that is needed only as a source.
    pub(super) delivery: Option<Delivery>,
    /// How many later steps copy from this one.
    pub(super) uses: usize,
}

pub(super) struct Work {
    pub(super) id: ChunkId,
    /// Or why the catalog cannot give it.
    pub(super) entry: Result<ChunkEntry, String>,
    /// The steps that decode its sources.
    pub(super) sources: Vec<usize>,
}

pub(super) struct Delivery {
    pub(super) sample: usize,
    pub(super) first: bool,
    pub(super) last: bool,
    /// The step whose part goes just before.
    pub(super) after: Option<usize>,
}

struct Schedule<'a> {
    reader: &'a Reader,
    steps: Vec<Step>,
    /// Each chunk's latest step, and its depth.
    decoded: FxHashMap<ChunkId, (usize, u8)>,
}

/// A chunk that an earlier part needs as a source is decoded again for its own part, which is cheaper than holding it.
pub(super) fn schedule(reader: &Reader, samples: &[Sample], order: Order) -> Result<Vec<Step>> {
    let mut schedule = Schedule { reader, steps: Vec::new(), decoded: FxHashMap::default() };
    let mut after = None;
    for (sample, Sample { chunks, .. }) in samples.iter().enumerate() {
        after = after.filter(|_| order == Order::Whole);
        for part in 0..chunks.len().max(1) {
            match chunks.get(part) {
                Some(&id) => schedule.add(id, reader.chunk(id))?,
                None => schedule.steps.push(Step { work: None, delivery: None, uses: 0 }),
            }
            let step = schedule.steps.len() - 1;
            let (first, last) = (part == 0, part + 1 >= chunks.len());
            schedule.steps[step].delivery =
                Some(Delivery { sample, first, last, after: after.replace(step) });
        }
    }
    Ok(schedule.steps)
}

impl Schedule<'_> {
    fn add(&mut self, id: ChunkId, entry: Result<ChunkEntry>) -> Result<()> {
        let depth = entry.as_ref().map_or(0, |entry| entry.depth);
        let work = match entry.and_then(|entry| Ok((self.add_sources(id, &entry)?, entry))) {
            Ok((sources, entry)) => Work { id, entry: Ok(entry), sources },
            Err(error) => Work { id, entry: Err(error.into_damage()?), sources: Vec::new() },
        };
        work.sources.iter().for_each(|&source| self.steps[source].uses += 1);
        self.decoded.insert(id, (self.steps.len(), depth));
        self.steps.push(Step { work: Some(work), delivery: None, uses: 0 });
        Ok(())
    }

    fn add_sources(&mut self, id: ChunkId, entry: &ChunkEntry) -> Result<Vec<usize>> {
        let mut steps = Vec::with_capacity(entry.sources.len());
        for &source in &entry.sources {
            if !self.decoded.contains_key(&source) {
                let source_entry = self.reader.chunk(source)?;
                if source_entry.depth < entry.depth {
                    self.add(source, Ok(source_entry))?;
                }
            }
            let step = self.decoded.get(&source).filter(|&&(_, depth)| depth < entry.depth);
            steps.push(step.ok_or_else(|| self.reader.damaged_chunk(id, NOT_DEEPER))?.0);
        }
        Ok(steps)
    }
}
