//! Lets a batch of regions look for all its names in one pass over a sample's headers.
//!
//! The [`Names`] of a sample with millions of records do not all fit in the cache of tables, so each region
//! would decode them again. A batch therefore notes which of its own names a chunk has, when it first meets
//! that chunk. The notes are small, and answer all the batch's later look-ups there.

use std::sync::Arc;

use histone_sequence::internal::record_name;
use histone_sequence::region::Region;
use histone_storage::ByteCache;
use parking_lot::Mutex;
use rustc_hash::FxHashMap;

use super::extents::{Extent, Names, RecordStart};
use crate::{ChunkId, Reader, Result};

/// About how many bytes a chunk's [`Matches`] take besides their records.
const OVERHEAD: usize = 128;

/// The names that the regions of one batch may mean, and where they have been found.
pub(crate) struct WantedNames {
    /// A number for each name.
    numbers: FxHashMap<Box<[u8]>, u32>,
    /// By chunk, and by whether the names were compared with whole headers.
    matches: Mutex<ByteCache<(ChunkId, bool), Arc<Matches>>>,
}

/// What one chunk's [`Names`] say about the wanted names.
struct Matches {
    lead: u64,
    /// The number of each wanted name that the chunk has, ascending, with its record.
    records: Vec<(u32, RecordStart)>,
}

impl WantedNames {
    /// The names in every reading of `regions`. What is noted about them may take `budget` bytes.
    pub(super) fn of<'a>(regions: impl Iterator<Item = &'a Region>, budget: usize) -> Self {
        let mut numbers = FxHashMap::<Box<[u8]>, u32>::default();
        let mut add = |region: &Region| {
            for reading in region.readings().unwrap_or_default() {
                // A name may be written with the `@` or `>` that starts its header.
                let bare = reading.name.strip_prefix(b"@").or(reading.name.strip_prefix(b">"));
                for name in bare.into_iter().chain([reading.name]) {
                    if !numbers.contains_key(name) {
                        numbers.insert(name.into(), numbers.len() as u32);
                    }
                }
            }
        };
        for region in regions {
            add(region);
            region.in_samples().iter().for_each(|(without_sample, _)| add(without_sample));
        }
        Self { numbers, matches: ByteCache::new(budget).into() }
    }

    fn matches_in(&self, names: &Names) -> Matches {
        let mut records: Vec<_> = if self.numbers.len() < names.records.len() {
            self.numbers
                .iter()
                .filter_map(|(name, &number)| Some((number, *names.records.get(name)?)))
                .collect()
        } else {
            names
                .records
                .iter()
                .filter_map(|(name, &start)| Some((*self.numbers.get(name)?, start)))
                .collect()
        };
        records.sort_unstable_by_key(|&(number, _)| number);
        records.shrink_to_fit();
        Matches { lead: names.lead, records }
    }
}

impl Reader {
    /// Where the record of this name starts in a chunk, if it does. A `name` with spaces is compared with
    /// whole headers.
    pub(super) fn record_start(&self, extent: &Extent, name: &[u8]) -> Result<Option<RecordStart>> {
        let is_whole = record_name(name) != name;
        let wanted = self.wanted.as_deref().and_then(|wanted| Some((wanted, *wanted.numbers.get(name)?)));
        let Some((wanted, number)) = wanted else {
            return Ok(self.names_by(extent, is_whole)?.records.get(name).copied());
        };
        let records = &self.matches(wanted, extent, is_whole)?.records;
        Ok(records.binary_search_by_key(&number, |&(number, _)| number).ok().map(|at| records[at].1))
    }

    /// How many residues come before a chunk's first header, according to the chunk itself.
    pub(super) fn decoded_lead(&self, extent: &Extent) -> Result<u64> {
        match &self.wanted {
            Some(wanted) => Ok(self.matches(wanted, extent, false)?.lead),
            None => Ok(self.names(extent)?.lead),
        }
    }

    fn names_by(&self, extent: &Extent, is_whole: bool) -> Result<Arc<Names>> {
        if is_whole { self.whole_headers(extent) } else { self.names(extent) }
    }

    fn matches(&self, wanted: &WantedNames, extent: &Extent, is_whole: bool) -> Result<Arc<Matches>> {
        if let Some(matches) = wanted.matches.lock().get(&(extent.id, is_whole)) {
            return Ok(matches);
        }
        let matches = Arc::new(wanted.matches_in(&*self.names_by(extent, is_whole)?));
        let size = OVERHEAD + size_of_val(&matches.records[..]);
        wanted.matches.lock().put_evicting((extent.id, is_whole), matches.clone(), size);
        Ok(matches)
    }
}
