//! A *store*: an archive in a folder, to which samples can be added in place.
//!
//! The folder has a lock file, a [`manifest`], and a subfolder for the current [`generation`]. Compaction
//! writes a new generation and then switches the manifest to it. A generation has three parts:
//!
//! - [`packs`]: append-only files of coded chunks, each with its [`parity`].
//! - The catalog of samples and chunks. It is a [`database`] in sled, an embedded key-value store, and every
//!   commit goes first to a write-ahead [`log`]. Most samples have [`rows`] of their own, but the members of
//!   [`bundles`] share one. Further rows record the [`partitions`], the [`metadata`], the [`history`] and what an [`undo`] needs.
//! - The fingerprint [`index`], made of sorted runs (an LSM tree).

mod bundles;
mod catalog;
mod commit;
mod database;
mod folder;
mod generation;
mod hashes;
mod history;
mod index;
mod listing;
mod log;
mod manifest;
mod metadata;
mod names;
mod packs;
mod parity;
mod partitions;
mod parts;
mod rename;
mod repair;
mod rows;
mod sled_tree;
mod undo;

use std::io::ErrorKind;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use histone_codec::fingerprint::Fingerprint;
use histone_reader::internal::metadata::Change;
use histone_reader::internal::{Catalog, Partition};

use self::commit::Commit;
use self::database::NOTES;
use self::folder::{Folder, Unwritable};
use self::generation::Generation;
pub use self::history::{Action, HistoryEntry, Provenance, Provenances, name_hash};
pub use self::repair::StoreRepair;
use crate::commit::{catalog_rows, next_id, rows_with_filters};
use crate::destination::PartitionCommit;
use crate::{
    ChunkId, ChunkPosition, Destination, Error, FingerprintIndex, Location, NewSample, Note, Profile, Reader,
    Result, Sample,
};

/// An archive in a folder, which grows by commits that survive a crash or a full disk.
///
/// Only one process can have a store open at a time. Clones and readers share the lock, which is released
/// when the last of them is dropped.
#[derive(Clone)]
pub struct Store(Arc<Generation>);

impl Store {
    /// Opens a store, waiting briefly if another process has it.
    ///
    /// A store that is read-only, on a full disk, or on a file system without locks is opened for reading,
    /// and refuses changes.
    pub fn open(path: &Path) -> Result<Self> {
        use ErrorKind::{QuotaExceeded, StorageFull};
        let folder = match Folder::open(path) {
            Ok(folder) => Arc::new(folder),
            Err(error) => return Unwritable::of(&error).map_or(Err(error), |why| Self::unlocked(path, why)),
        };
        let number = folder.current()?;
        let opened = Generation::open(folder.clone(), number).or_else(|error| match &error {
            // The disk may be full of the unfinished generation of an interrupted compaction.
            Error::Io { source, .. } if matches!(source.kind(), StorageFull | QuotaExceeded) => folder
                .delete_other_generations(number)
                .and_then(|()| Generation::open(folder.clone(), number))
                .or(Err(error)),
            _ => Err(error),
        });
        let generation = opened.or_else(|error| match Unwritable::of(&error) {
            Some(why) => Generation::open_copy(folder, number, why).map_err(|_| error),
            None => Err(error),
        });
        Ok(Self(Arc::new(generation?)))
    }

    /// A read-only view of the store as it is now. It takes no lock, so other processes may read or write the
    /// store meanwhile. It keeps the whole catalog in memory.
    #[doc(hidden)]
    pub fn snapshot(path: &Path) -> Result<Self> {
        Self::unlocked(path, Unwritable::Snapshot)
    }

    fn unlocked(path: &Path, why: Unwritable) -> Result<Self> {
        Ok(Self(Arc::new(Generation::snapshot(Folder::unlocked(path)?.into(), why)?)))
    }

    /// Fails, with the reason, if the store cannot be changed.
    #[doc(hidden)]
    pub fn check_writable(&self) -> Result<()> {
        self.0.check_writable()
    }

    /// Whether this is the generation that the manifest names. It is not if it is a [next
    /// generation](Self::next_generation) that has not been switched to, or if a compaction has replaced it.
    #[doc(hidden)]
    pub fn is_current(&self) -> bool {
        self.0.folder.current().is_ok_and(|number| number == self.0.number)
    }

    /// Opens a store, or makes one if `path` is absent or an empty folder.
    pub fn open_or_create(path: &Path) -> Result<Self> {
        Folder::create(path)?;
        Self::open(path)
    }

    /// The folder. The store leaves alone any file there that is not its own.
    pub fn path(&self) -> &Path {
        self.0.path()
    }

    /// Sets the description of this process that another process is shown when it finds the store locked.
    pub fn announce(&self, owner: &str) {
        self.0.folder.announce(owner);
    }

    /// The value of a [`Note`].
    pub fn note(&self, key: &[u8]) -> Result<Option<Vec<u8>>> {
        let _state = self.0.state.read();
        self.0.database.or_from_log(|| self.0.database.get(&[NOTES, key].concat()))
    }

    /// The notes whose keys start with `prefix`, as keys and values, in the order of the keys.
    pub fn notes(&self, prefix: &[u8]) -> Result<Vec<(Vec<u8>, Vec<u8>)>> {
        self.0.notes(prefix)
    }

    /// Commits notes alone.
    pub fn write_notes(&self, notes: Vec<Note>) -> Result<()> {
        self.commit_with(Vec::new(), notes)
    }

    /// Whether compaction would gain nothing: the store has no data of samples that were removed, replaced or
    /// never committed, no earlier values of its metadata, and a catalog that needs no repair.
    pub fn is_compact(&self) -> Result<bool> {
        if self.0.removed_samples() > 0
            || self.0.abandoned_bytes()? > 0
            || self.0.metadata_changes()? > 1
            || self.0.folder.has_older(self.0.number)?
        {
            return Ok(false);
        }
        match self.0.check().and_then(|()| self.0.check_parity()) {
            Err(Error::Repairable { .. }) => Ok(false),
            Err(error) => Err(error),
            // A partition with no sample was declared by a job that did not finish.
            Ok(()) => Ok(self.reader().partitions()?.all()[1..].iter().all(|listed| listed.samples > 0)),
        }
    }

    /// The size on disk.
    pub fn stored_bytes(&self) -> Result<u64> {
        self.0.stored_bytes()
    }

    /// Deletes a next generation that will not be switched to.
    pub fn discard_next_generation(&self) -> Result<()> {
        let _current = self.lock_if_current()?;
        self.0.folder.delete_other_generations(self.0.number)
    }

    /// An empty store beside this one, to be filled and passed to [`switch_to`](Self::switch_to).
    ///
    /// Until then it is no part of the archive. Calling this again, or opening the store again, deletes it.
    pub fn next_generation(&self) -> Result<Self> {
        let _current = self.lock_if_current()?;
        self.0.folder.delete_other_generations(self.0.number)?;
        // A damaged manifest may be usable only because there is a single generation, so it is repaired
        // before a second is made.
        if self.0.folder.check().is_err() {
            self.0.folder.switch(self.0.number)?;
        }
        let next = Generation::create(self.0.folder.clone(), self.0.number + 1)?;
        next.history.is_paused.store(true, Relaxed);
        Ok(Self(Arc::new(next)))
    }

    /// Puts `next` in this store's place atomically, with this store's notes and history, and deletes this store's files.
    ///
    /// Samples that `next` lacks are lost, so the caller must not let others commit while it fills `next`.
    /// Later commits through this store fail. Its readers keep working, and its disk space is freed when the
    /// last of them is dropped.
    pub fn switch_to(&self, next: Self) -> Result<Self> {
        let mut retired = self.lock_if_current()?;
        if !Arc::ptr_eq(&self.0.folder, &next.0.folder) || next.0.number != self.0.number + 1 {
            return Err(Error::invalid(self.path(), "that is not the store's next generation"));
        }
        next.write_notes(
            self.notes(b"")?.into_iter().map(|(key, value)| Note { key, value: Some(value) }).collect(),
        )?;
        self.0.pass_history_to(&next.0)?;
        next.protect()?;
        self.0.packs.keep_all_open()?;
        let switched = self.0.folder.switch(next.0.number);
        // The manifest may have changed even though syncing it failed.
        *retired = switched.is_ok() || self.0.folder.current().ok() != Some(self.0.number);
        self.0.retired.is_erasable.store(switched.is_ok(), Relaxed);
        switched?;
        self.0.folder.delete_other_generations(next.0.number)?;
        Ok(next)
    }

    /// Takes the lock that excludes commits. Fails if this is not the current generation, or cannot be
    /// changed.
    fn lock_if_current(&self) -> Result<parking_lot::MutexGuard<'_, bool>> {
        self.0.check_writable()?;
        let retired = self.0.retired.is_retired.lock();
        if self.0.folder.current()? != self.0.number {
            return Err(Error::invalid(self.path(), "this generation of the store is not in force"));
        }
        Ok(retired)
    }
}

impl Destination for Store {
    fn reserve(&self) -> Result<ChunkId> {
        next_id(self.path(), &self.0.next_chunk)
    }

    fn append(&self, coded: &[u8]) -> Result<Location> {
        self.0.check_writable()?;
        self.0.database.check_sled()?;
        self.0.packs.append(coded)
    }

    fn commit_indexed(
        &self,
        samples: Vec<NewSample>,
        notes: Vec<Note>,
        entries: &FingerprintIndex,
        last: Option<ChunkId>,
    ) -> Result<()> {
        let (rows, entries) = (catalog_rows(&samples, Some(&*self.0)), last.map(|last| (entries, last)));
        self.0.commit(Commit { added: samples, rows, notes, entries, ..Commit::default() })
    }

    fn declare_partitions(&self, partitions: &[Partition]) -> Result<()> {
        self.0.declare(partitions)
    }

    fn commit_to_partition(&self, commit: PartitionCommit) -> Result<()> {
        let PartitionCommit { partition, samples, filters, notes } = commit;
        let mut rows = rows_with_filters(&samples, filters);
        // These chunks were planned elsewhere, so their graph nodes would name other chunks than this
        // store's.
        for (.., profile) in rows.iter_mut().flat_map(|row| &mut row.chunks) {
            *profile = Profile::of_depth(profile.depth);
        }
        self.0.commit(Commit { added: samples, rows, partition, notes, ..Commit::default() })
    }

    fn edit(&self, change: &Change) -> Result<()> {
        if let Change::Rename(renames) = change {
            return self.rename(renames);
        }
        let row = metadata::row_of(change);
        let mut pending = self.0.begin()?;
        self.0.append_metadata(row, &mut pending.changes)?;
        self.0.finish(&mut pending)
    }

    fn limit_index(&self, memory: usize) {
        self.0.index_memory.store(memory as u64, Relaxed);
    }

    fn remove(&self, names: &[Vec<u8>]) -> Result<()> {
        let (reader, mut names) = (self.reader().unhashed(), names.to_vec());
        names.iter().try_for_each(|name| reader.find(name).map(drop))?;
        names.sort();
        names.dedup();
        self.0.commit(Commit { removed: &names, ..Commit::default() })
    }

    fn look_up(&self, fingerprints: &[Fingerprint]) -> Result<Vec<Option<ChunkPosition>>> {
        let (state, database) = (self.0.state.read(), &self.0.database);
        database.or_from_log(|| {
            database.check_sled()?;
            state.index.look_up(self.0.index_context(), fingerprints, self.0.index_memory.load(Relaxed))
        })
    }

    fn profile(&self, chunk: ChunkId) -> Result<Profile> {
        Ok(self.0.chunk_row(chunk)?.1)
    }

    fn sample(&self, name: &[u8]) -> Result<Option<Sample>> {
        let Some(mut found) = self.0.find(name)? else { return Ok(None) };
        hashes::hash_stored(&self.0, &mut found).map(|()| Some(found.sample))
    }

    fn reader(&self) -> Reader {
        Reader::new(self.0.clone())
    }
}
