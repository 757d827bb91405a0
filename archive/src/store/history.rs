//! A store's *history*: when each sample was added, replaced, removed, brought back or renamed, and where it came from.
//!
//! A commit writes its entries as one compressed [`row`], so the history is always in step with the samples.

mod row;
pub(super) mod versions;

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, OnceLock, Weak};
use std::time::SystemTime;

use histone_reader::internal::Catalog;
use parking_lot::Mutex;
use rustc_hash::FxHashMap;
use xxhash_rust::xxh3::xxh3_128;

use super::database::{Changes, HISTORY};
use super::generation::Generation;
use super::rows::numbered_key;
use crate::{Result, Store};

/// What happened to a sample.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    /// It was stored under a name that was free.
    Added,
    /// Other content took its place.
    Replaced,
    /// It was taken out of the catalog.
    Removed,
    /// An undo brought it back.
    Restored,
    /// It gave up this name. The entry has the new name in place of a path.
    Renamed,
    /// It got this name in place of another.
    Named,
}

impl Action {
    /// In the order of their stored numbers.
    pub const ALL: [Self; 6] =
        [Self::Added, Self::Replaced, Self::Removed, Self::Restored, Self::Renamed, Self::Named];

    /// The word that users see.
    pub fn name(self) -> &'static str {
        ["added", "replaced", "removed", "restored", "renamed", "named"][self as usize]
    }

    /// Whether an entry with this action says where its sample came from.
    pub fn has_provenance(self) -> bool {
        matches!(self, Self::Added | Self::Replaced | Self::Restored | Self::Named)
    }
}

/// One line of the history.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct HistoryEntry {
    /// In seconds since 1970.
    pub time: u64,
    /// What happened.
    pub action: Action,
    /// The sample's name. It is empty once a compaction has erased the sample.
    pub sample: Vec<u8>,
    /// The [`name_hash`] of the name, which stays when that is erased.
    pub name_hash: u128,
    /// The absolute path or the URL of the input, or empty if that is not known.
    pub path: Vec<u8>,
    /// The MD5 of the input as it came, if it was compressed.
    pub md5: Option<[u8; 16]>,
}

impl HistoryEntry {
    /// An entry for the present time, with no path and no MD5.
    pub(super) fn now(action: Action, sample: &[u8]) -> Self {
        let time = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
        Self {
            time,
            action,
            sample: sample.into(),
            name_hash: name_hash(sample),
            path: Vec::new(),
            md5: None,
        }
    }
}

/// The hash by which a sample's history is found.
pub fn name_hash(name: &[u8]) -> u128 {
    xxh3_128(name)
}

/// Where an input comes from.
#[derive(Debug, Default)]
pub struct Provenance {
    /// As in [`HistoryEntry::path`].
    pub path: Vec<u8>,
    /// Set once a compressed input has been read to its end.
    pub md5: OnceLock<[u8; 16]>,
}

/// The provenance of one job's inputs, by sample name. While this is alive, the commits of those samples record it.
#[derive(Default)]
pub struct Provenances(Mutex<FxHashMap<Vec<u8>, Arc<Provenance>>>);

impl Provenances {
    /// If a name comes twice, its first input counts.
    pub fn insert(&self, name: &[u8], provenance: Arc<Provenance>) {
        self.0.lock().entry(name.into()).or_insert(provenance);
    }
}

/// Makes the rows of the history.
#[derive(Default)]
pub(super) struct Recorder {
    /// Set while a compaction fills the generation, since the samples that it copies are not being added.
    pub(super) is_paused: AtomicBool,
    jobs: Mutex<Vec<Weak<Provenances>>>,
    /// The number of the next row, once it has been needed.
    next_row: Mutex<Option<u64>>,
}

impl Generation {
    /// Adds to a commit's `changes` the row that says what happens to these samples.
    pub(super) fn record_actions(&self, actions: &[(Action, &[u8])], changes: &mut Changes) -> Result<()> {
        let jobs: Vec<_> = self.history.jobs.lock().iter().filter_map(Weak::upgrade).collect();
        let entry = |&(action, name): &(Action, &[u8])| {
            let found = jobs.iter().rev().find_map(|job| job.0.lock().get(name).cloned());
            let from = found.filter(|_| action.has_provenance()).unwrap_or_default();
            HistoryEntry {
                path: from.path.clone(),
                md5: from.md5.get().copied(),
                ..HistoryEntry::now(action, name)
            }
        };
        self.record_entries(&actions.iter().map(entry).collect::<Vec<_>>(), changes)
    }

    /// Adds to a commit's `changes` the row with these entries.
    pub(super) fn record_entries(&self, entries: &[HistoryEntry], changes: &mut Changes) -> Result<()> {
        if entries.is_empty() || self.history.is_paused.load(Relaxed) {
            return Ok(());
        }
        let next_row = &mut *self.history.next_row.lock();
        let number = match *next_row {
            Some(number) => number,
            None => self.history_rows()?.last().map_or(0, |last| last.saturating_add(1)),
        };
        *next_row = Some(number.saturating_add(1));
        changes.insert(numbered_key(HISTORY, number), Some(row::write(entries)));
        Ok(())
    }

    fn history_rows(&self) -> Result<Vec<u64>> {
        self.database.or_from_log(|| self.database.numbers(HISTORY))
    }

    fn history_row(&self, number: u64) -> Result<Vec<HistoryEntry>> {
        let (database, _state) = (&self.database, self.state.read());
        Ok(database
            .or_from_log(|| database.parse(&numbered_key(HISTORY, number), row::read))?
            .unwrap_or_default())
    }

    /// Gives `next` this generation's history, without the names, paths and MD5s of the samples that `next` lacks.
    pub(super) fn pass_history_to(&self, next: &Self) -> Result<()> {
        let mut changes = Changes::new();
        for number in self.history_rows()? {
            let mut entries = self.history_row(number)?;
            for entry in &mut entries {
                if !entry.sample.is_empty() && next.sample(&entry.sample)?.is_none() {
                    (entry.sample, entry.path, entry.md5) = Default::default();
                }
            }
            changes.insert(numbered_key(HISTORY, number), Some(row::write(&entries)));
        }
        next.history.is_paused.store(false, Relaxed);
        if changes.is_empty() { Ok(()) } else { next.commit_rows(changes) }
    }
}

impl Store {
    /// An empty list, for a job to fill before its samples are committed.
    #[doc(hidden)]
    pub fn provenances(&self) -> Arc<Provenances> {
        let (provenances, mut jobs) = (Arc::default(), self.0.history.jobs.lock());
        jobs.retain(|job| job.strong_count() > 0);
        jobs.push(Arc::downgrade(&provenances));
        provenances
    }

    /// The history, oldest first, with one commit's entries in memory at a time.
    #[doc(hidden)]
    pub fn history(&self, only_removals: bool) -> Result<impl Iterator<Item = Result<HistoryEntry>> + use<>> {
        let (rows, generation) = (self.0.history_rows()?, self.0.clone());
        let is_wanted = move |entry: &HistoryEntry| !only_removals || entry.action == Action::Removed;
        Ok(rows.into_iter().flat_map(move |number| match generation.history_row(number) {
            Ok(entries) => entries.into_iter().filter(is_wanted).map(Ok).collect(),
            Err(error) => vec![Err(error)],
        }))
    }
}
