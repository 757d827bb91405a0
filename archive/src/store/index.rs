//! A store's fingerprint index: sorted runs, each cut into pages by the top bits of its fingerprints.
//!
//! A commit adds one run, into which it merges the newest runs once they are of a size. So an entry is rewritten
//! only a logarithmic number of times, and a look-up reads one page of each of a few runs.

use std::borrow::Cow;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use histone_codec::fingerprint::Fingerprint;
use histone_reader::internal::{Fields, write_numbers};

use super::database::{Changes, Database};
use crate::runs::{Entry, Run, entries_or_error, entry_bytes, entry_from, look_up, merged};
use crate::{Place, Result};

/// The most entries that a run's pages hold on average: fewer keys in sled, against less to read for a look-up.
const PAGE_ENTRIES: u64 = if cfg!(test) { 8 } else { 256 };

/// A run is merged once the newer ones hold this many times its entries: less rewriting, against fewer runs.
const TIER: u64 = 3;

/// A run below this size is always merged, since rewriting it costs less than searching it.
const SMALL_RUN: u64 = 4 * PAGE_ENTRIES;

/// Pages staged at once.
const STAGED_PAGES: usize = 256;

struct StoredRun {
    id: u64,
    entries: u64,
    /// How many top bits choose the page.
    bits: u32,
    cache: OnceLock<Vec<OnceLock<Vec<Entry>>>>,
    cached_bytes: AtomicU64,
}

/// The runs, oldest first.
#[derive(Clone, Default)]
pub(super) struct StoredIndex(Vec<Arc<StoredRun>>);

fn page_of(fingerprint: Fingerprint, bits: u32) -> u32 {
    fingerprint.0.unbounded_shr(64 - bits) as u32
}

fn page_key(run: u64, page: u32) -> Vec<u8> {
    [&b"i"[..], &run.to_be_bytes(), &page.to_be_bytes()].concat()
}

impl StoredRun {
    fn new(id: u64, entries: u64, bits: u32) -> Arc<Self> {
        Arc::new(Self { id, entries, bits, cache: OnceLock::new(), cached_bytes: 0.into() })
    }

    fn read_page(&self, database: &Database, page: u32) -> Result<Vec<Entry>> {
        let bytes = database.get(&page_key(self.id, page))?;
        let bytes = bytes.ok_or_else(|| database.damaged("a page of the fingerprint index is missing"))?;
        Ok(bytes.as_chunks().0.iter().copied().map(entry_from).collect())
    }
}

/// A run, read by way of the index's cache of pages.
struct Cached<'a> {
    index: &'a StoredIndex,
    database: &'a Database,
    run: &'a StoredRun,
    memory: u64,
}

impl Run for Cached<'_> {
    fn page_of(&self, fingerprint: Fingerprint) -> usize {
        page_of(fingerprint, self.run.bits) as usize
    }

    fn shares_read(&self, page: usize, later: usize) -> bool {
        page == later
    }

    fn with_pages(&self, page: usize, _: usize, search: &mut dyn FnMut(&[Entry])) -> Result<()> {
        self.index.page(self.database, self.run, page as u32, self.memory).map(|entries| search(&entries))
    }
}

fn page_bytes(entries: &[Entry]) -> Vec<u8> {
    entries.iter().copied().flat_map(entry_bytes).collect()
}

impl StoredIndex {
    pub(super) fn write(&self, out: &mut Vec<u8>) {
        write_numbers(out, [self.0.len() as u64]);
        write_numbers(out, self.0.iter().flat_map(|run| [run.id, run.entries, run.bits.into()]));
    }

    pub(super) fn read(fields: &mut Fields) -> Option<Self> {
        let run = |fields: &mut Fields| {
            let (id, entries, bits) = (fields.number()?, fields.number()?, fields.number()?);
            (id < 1 << 60 && entries < 1 << 40 && bits <= 24).then(|| StoredRun::new(id, entries, bits))
        };
        fields.list(run).filter(|runs| runs.is_sorted_by(|a, b| a.id < b.id)).map(Self)
    }

    /// Fingerprints fall evenly on pages, so keeping the first `memory` bytes that are read is as good as any choice.
    fn page<'a>(
        &self,
        database: &Database,
        run: &'a StoredRun,
        page: u32,
        memory: u64,
    ) -> Result<Cow<'a, [Entry]>> {
        let slot = &run.cache.get_or_init(|| vec![OnceLock::new(); 1 << run.bits])[page as usize];
        if let Some(entries) = slot.get() {
            return Ok(entries.into());
        }
        let entries = run.read_page(database, page)?;
        if self.0.iter().map(|run| run.cached_bytes.load(Relaxed)).sum::<u64>() >= memory {
            return Ok(entries.into());
        }
        run.cached_bytes.fetch_add(size_of_val(&entries[..]) as u64, Relaxed);
        Ok(slot.get_or_init(|| entries).into())
    }

    pub(super) fn holders(
        &self,
        database: &Database,
        fingerprints: &[Fingerprint],
        memory: u64,
    ) -> Result<Vec<Option<Place>>> {
        let mut holders = vec![None; fingerprints.len()];
        let runs = self.0.iter().rev().map(|run| Cached { index: self, database, run, memory });
        look_up(runs, fingerprints.iter().copied().zip(0..).collect(), &mut holders)?;
        Ok(holders)
    }

    /// Stages a run with `added`, and gives the index that a commit should record.
    ///
    /// There are `count` entries, by fingerprint, and the later of two wins.
    pub(super) fn extended(
        &self,
        database: &Database,
        count: u64,
        added: impl Iterator<Item = Result<Entry>>,
    ) -> Result<Self> {
        if count == 0 {
            return Ok(self.clone());
        }
        // An earlier attempt may have left pages under the new run's id.
        self.sweep(database)?;
        let (kept, older) = self.0.split_at(self.first_to_merge(count));
        let id = self.0.last().map_or(0, |run| run.id + 1);
        let most = count + older.iter().map(|run| run.entries).sum::<u64>();
        let bits = most.div_ceil(PAGE_ENTRIES).next_power_of_two().ilog2().min(24);
        let bits = older.iter().fold(bits, |bits, run| bits.max(run.bits));

        let pages = |run: &'_ Arc<StoredRun>| -> Box<dyn Iterator<Item = _>> {
            let run = run.clone();
            Box::new((0..1 << run.bits).flat_map(move |page| entries_or_error(run.read_page(database, page))))
        };
        let mut all = merged(older.iter().map(pages).chain([Box::new(added) as _]).collect()).peekable();
        let (mut entries, mut changes) = (0, Changes::new());
        for page in 0..1u32 << bits {
            let next =
                || all.next_if(|entry| entry.as_ref().map_or(true, |entry| page_of(entry.0, bits) == page));
            let mut union = std::iter::from_fn(next).collect::<Result<Vec<Entry>>>()?;
            union.dedup_by(|newer, older| {
                newer.0 == older.0 && {
                    *older = *newer;
                    true
                }
            });
            entries += union.len() as u64;
            changes.insert(page_key(id, page), Some(page_bytes(&union)));
            if changes.len() == STAGED_PAGES {
                database.stage(std::mem::take(&mut changes))?;
            }
        }
        database.stage(changes)?;
        Ok(Self([kept, &[StoredRun::new(id, entries, bits)]].concat()))
    }

    fn first_to_merge(&self, added: u64) -> usize {
        let (mut first, mut newer) = (self.0.len(), added);
        for (index, run) in self.0.iter().enumerate().rev() {
            if run.entries * TIER <= newer || (run.entries < SMALL_RUN && first == index + 1) {
                first = index;
            }
            newer += run.entries;
        }
        first
    }

    /// Deletes the pages of runs that are not in this index: merged ones, and those of commits that failed.
    pub(super) fn sweep(&self, database: &Database) -> Result<()> {
        let starts = [0].into_iter().chain(self.0.iter().map(|run| run.id + 1));
        let ends = self.0.iter().map(|run| run.id).chain([u64::MAX]);
        for (start, end) in starts.zip(ends).filter(|(start, end)| start < end) {
            for keys in database.keys_between(page_key(start, 0)..page_key(end, 0))?.chunks(STAGED_PAGES) {
                database.stage(keys.iter().map(|key| (key.clone(), None)).collect())?;
            }
        }
        Ok(())
    }

    /// Reads every page.
    pub(super) fn check(&self, database: &Database) -> Result<()> {
        for run in &self.0 {
            let sizes = (0..1 << run.bits).map(|page| Ok(run.read_page(database, page)?.len() as u64));
            if sizes.sum::<Result<u64>>()? != run.entries {
                return Err(database.damaged("the fingerprint index has lost entries"));
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use super::*;
    use crate::ChunkId;

    fn extended(index: &StoredIndex, database: &Database, mut added: Vec<Entry>) -> StoredIndex {
        added.sort_by_key(|entry| entry.0);
        index.extended(database, added.len() as u64, added.into_iter().map(Ok)).unwrap()
    }

    #[test]
    fn the_index_agrees_with_a_plain_map() {
        let folder = tempfile::tempdir().unwrap();
        let database = Database::open(folder.path()).unwrap();
        let mut random = fastrand::Rng::with_seed(1);
        let mut fingerprints: Vec<_> = (0..6000).map(|_| Fingerprint(random.u64(..))).collect();
        fingerprints.extend([0, 0, 1, u64::MAX].map(Fingerprint));
        let (mut index, mut map, mut most_runs) = (StoredIndex::default(), HashMap::new(), 0);
        for round in 0..80 {
            let entry = |at| {
                (fingerprints[random.usize(..fingerprints.len())], Place { chunk: ChunkId::new(round), at })
            };
            let added: Vec<_> = (0..[0, 3, 40, 100, 700][round as usize * 7 % 5]).map(entry).collect();
            if round % 9 == 0 {
                let never_committed = Place { chunk: ChunkId::new(u32::MAX), at: 0 };
                extended(
                    &index,
                    &database,
                    fingerprints.iter().map(|&fingerprint| (fingerprint, never_committed)).collect(),
                );
            }
            map.extend(added.iter().copied());
            index = extended(&index, &database, added);
            if round % 4 == 0 {
                let mut bytes = Vec::new();
                index.write(&mut bytes);
                index = Fields::parse(&bytes, StoredIndex::read).unwrap();
            }
            let expected: Vec<_> =
                fingerprints.iter().map(|fingerprint| map.get(fingerprint).copied()).collect();
            assert_eq!(index.holders(&database, &fingerprints, 16 << 10).unwrap(), expected);
            most_runs = most_runs.max(index.0.len());
        }
        assert!((3..=14).contains(&most_runs), "{most_runs} runs");
        index.sweep(&database).unwrap();
        index.check(&database).unwrap();
        assert_eq!(
            database.keys(b"i").unwrap().len(),
            index.0.iter().map(|run| 1 << run.bits).sum::<usize>()
        );
    }
}
