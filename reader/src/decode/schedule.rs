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

/// A chunk to decode, a part to deliver, or both. A unit waits only for units before it.
pub(super) struct Unit {
    /// `None` for an empty sample.
    pub(super) work: Option<Work>,
    /// `None` for a chunk that is needed only as a source.
    pub(super) delivery: Option<Delivery>,
    /// How many later units copy from this one.
    pub(super) uses: usize,
}

pub(super) struct Work {
    pub(super) id: ChunkId,
    /// Or why the catalog cannot give it.
    pub(super) entry: Result<ChunkEntry, String>,
    /// The units that decode its sources.
    pub(super) sources: Vec<usize>,
}

pub(super) struct Delivery {
    pub(super) sample: usize,
    pub(super) first: bool,
    pub(super) last: bool,
    /// The unit whose part goes just before.
    pub(super) after: Option<usize>,
}

struct Schedule<'a> {
    reader: &'a Reader,
    units: Vec<Unit>,
    /// Each chunk's latest unit, and its depth.
    decoded: FxHashMap<ChunkId, (usize, u8)>,
}

/// A chunk that an earlier part needs as a source is decoded again for its own part, which is cheaper than holding it.
pub(super) fn schedule(reader: &Reader, samples: &[Sample], order: Order) -> Result<Vec<Unit>> {
    let mut schedule = Schedule { reader, units: Vec::new(), decoded: FxHashMap::default() };
    let mut after = None;
    for (sample, Sample { chunks, .. }) in samples.iter().enumerate() {
        after = after.filter(|_| order == Order::Whole);
        for part in 0..chunks.len().max(1) {
            match chunks.get(part) {
                Some(&id) => schedule.add(id, reader.chunk(id))?,
                None => schedule.units.push(Unit { work: None, delivery: None, uses: 0 }),
            }
            let unit = schedule.units.len() - 1;
            let (first, last) = (part == 0, part + 1 >= chunks.len());
            schedule.units[unit].delivery =
                Some(Delivery { sample, first, last, after: after.replace(unit) });
        }
    }
    Ok(schedule.units)
}

impl Schedule<'_> {
    fn add(&mut self, id: ChunkId, entry: Result<ChunkEntry>) -> Result<()> {
        let depth = entry.as_ref().map_or(0, |entry| entry.depth);
        let work = match entry.and_then(|entry| Ok((self.add_sources(id, &entry)?, entry))) {
            Ok((sources, entry)) => Work { id, entry: Ok(entry), sources },
            Err(error) => Work { id, entry: Err(error.into_damage()?), sources: Vec::new() },
        };
        work.sources.iter().for_each(|&source| self.units[source].uses += 1);
        self.decoded.insert(id, (self.units.len(), depth));
        self.units.push(Unit { work: Some(work), delivery: None, uses: 0 });
        Ok(())
    }

    fn add_sources(&mut self, id: ChunkId, entry: &ChunkEntry) -> Result<Vec<usize>> {
        let mut units = Vec::with_capacity(entry.sources.len());
        for &source in &entry.sources {
            if !self.decoded.contains_key(&source) {
                let source_entry = self.reader.chunk(source)?;
                if source_entry.depth < entry.depth {
                    self.add(source, Ok(source_entry))?;
                }
            }
            let unit = self.decoded.get(&source).filter(|&&(_, depth)| depth < entry.depth);
            units.push(unit.ok_or_else(|| self.reader.damaged_chunk(id, NOT_DEEPER))?.0);
        }
        Ok(units)
    }
}
