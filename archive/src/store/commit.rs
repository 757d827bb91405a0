//! Commits to a generation of a store: turns samples, removals, partitions and notes into changes to the
//! catalog, and makes those durable in an order that a crash cannot harm.

use std::sync::{Arc, Weak};

use histone_reader::internal::metadata::Change;
use histone_reader::internal::{Catalog, Partition, PartitionId};
use parking_lot::MutexGuard;
use rustc_hash::{FxHashMap, FxHashSet};

use super::bundles::NewBundleRow;
use super::database::{BUNDLES, Changes, NOTES, REMOVED_MEMBERS};
use super::generation::Generation;
use super::hashes::{hash_new, hash_stored};
use super::history::Action;
use super::names::Found;
use super::partitions::{self, Span};
use super::rows::{self, State};
use super::undo::EarlierVersion;
use crate::commit::{CatalogRows, check_commit, groups};
use crate::{ChunkId, Error, FingerprintIndex, NewSample, Note, Result, Sample};

const MAX_NOTE_KEY: usize = 256;

/// What one commit changes.
#[derive(Default)]
pub(super) struct Commit<'a> {
    /// The names of samples to remove. No name is there twice.
    pub(super) removed: &'a [Vec<u8>],
    pub(super) added: Vec<NewSample>,
    /// The rows of `added`, in the same order.
    pub(super) rows: Vec<CatalogRows>,
    /// The partition that `added` goes to.
    pub(super) partition: PartitionId,
    pub(super) notes: Vec<Note>,
    /// Entries for the index, and the last chunk whose entries are taken.
    pub(super) entries: Option<(&'a FingerprintIndex, ChunkId)>,
}

/// A commit that is being put together.
pub(super) struct Pending<'a> {
    /// Keeps other commits out until this one ends.
    _lock: MutexGuard<'a, bool>,
    /// The totals as they will be after the commit.
    state: State,
    pub(super) changes: Changes,
    /// The samples whose rows the commit deletes, with their numbers.
    deleted: Vec<(u64, Sample)>,
    /// The numbers of the members of bundle rows that it removes.
    removed_members: Vec<u64>,
    /// The numbers of those that it brings back.
    restored_members: Vec<u64>,
    /// The bundle rows that it adds or rewrites, each after its first member's number.
    bundles: Vec<(u64, NewBundleRow)>,
}

impl Generation {
    /// Makes all the changes or none.
    ///
    /// The pack files and the index's new run are synced first, so the catalog never refers to data that a
    /// crash could lose.
    pub(super) fn commit(self: &Arc<Self>, commit: Commit) -> Result<()> {
        let Commit { removed, mut added, rows, partition, notes, entries } = commit;
        self.check_writable()?;
        // All that codes or decodes is done before the commit begins. It may wait for rayon's threads, which
        // may themselves be waiting to commit.
        let mut rest = &rows[..];
        let grouped = groups(&added).filter_map(|group| rest.split_off(..group.len()));
        let grouped: Vec<_> = grouped.map(|rows| (rows, NewBundleRow::new(rows))).collect();
        let (mut pending, displaced) = self.begin_displacing(removed, &mut added, &rows)?;
        let database = &self.database;
        let undeclared = || Error::invalid(self.path(), "a commit names a partition that it lacks");
        let partition = match partition {
            PartitionId::UNPARTITIONED => None,
            id => Some(partitions::position(database, id)?.ok_or_else(undeclared)?),
        };
        let contents: FxHashMap<_, _> =
            displaced.iter().map(|Found { sample, .. }| (&sample.name[..], sample.content)).collect();
        let depth = |id| match self.member_with_chunk(id) {
            Some(member) => Ok(Some(member.depth())),
            None => Ok(rows::chunk(database, id)?.map(|(entry, _)| entry.depth)),
        };
        check_commit(self.path(), &added, |name| Ok(contents.get(name).copied()), depth)?;
        for Note { key, value } in notes {
            if key.len() > MAX_NOTE_KEY {
                return Err(Error::invalid(self.path(), "a note's key is too long"));
            }
            pending.changes.insert([NOTES, &key].concat(), value);
        }
        let action = |sample: &NewSample| match contents.get(&sample.name[..]) {
            None => Some(Action::Added),
            Some(&stored) => (stored != sample.content).then_some(Action::Replaced),
        };
        let mut actions: Vec<_> = removed.iter().map(|name| (Action::Removed, &name[..])).collect();
        actions.extend(added.iter().filter_map(|sample| Some((action(sample)?, &sample.name[..]))));
        self.record_actions(&actions, &mut pending.changes)?;
        if !removed.is_empty() {
            self.append_metadata_if_any(&Change::Hide(removed.into()), &mut pending.changes)?;
        }
        // A sample that is replaced by the same content is not kept for an undo.
        let changed: FxHashSet<_> = actions.iter().map(|&(_, name)| name).collect();
        for found in displaced {
            if changed.contains(&found.sample.name[..]) {
                self.keep_for_undo(&found, &mut pending.changes)?;
            }
            pending.remove(found);
        }
        let first = pending.state.next_sample;
        for (rows, bundle) in grouped {
            match bundle {
                Some(bundle) => pending.add_bundle(rows, bundle),
                None => rows.iter().for_each(|row| pending.add(row)),
            }
        }
        if let Some(partition) = partition.filter(|_| !added.is_empty()) {
            let input_bytes = added.iter().map(|sample| sample.content.bytes).fold(0, u64::saturating_add);
            let span = Span { partition, numbers: first..pending.state.next_sample, input_bytes };
            partitions::put_span(&span, &mut pending.state, &mut pending.changes);
        }
        let entries = entries.map(|(entries, last)| (entries, last, entries.bounds_through(Some(last))));
        let entries = entries.filter(|(.., bounds)| bounds.count > 0);
        if !added.is_empty() || entries.is_some() {
            self.packs.sync()?;
            self.folder.upgrade()?;
        }
        if let Some((entries, last, bounds)) = entries {
            let taken = entries.sorted().retain(move |entry| entry.1.chunk <= last);
            pending.state.index = pending.state.index.extended(self.index_context(), bounds, taken)?;
        }
        self.finish(&mut pending)?;
        if entries.is_some() {
            // The commit stands even if this fails, and a later commit deletes the files.
            let _ = pending.state.index.delete_unused_runs(self.index_context());
        }
        Ok(())
    }

    /// Starts a commit, and returns it with the stored samples that have the names of `removed` and `added`.
    /// Where a new sample must be compared with a stored one, the hashes of both are filled in.
    fn begin_displacing(
        self: &Arc<Self>,
        removed: &[Vec<u8>],
        added: &mut [NewSample],
        rows: &[CatalogRows],
    ) -> Result<(Pending<'_>, Vec<Found>)> {
        'attempts: loop {
            let (mut displaced, mut numbers, mut unhashed) = (Vec::new(), Vec::new(), Vec::new());
            let mut find = |name: &[u8]| {
                let matches = self.matches(name)?;
                numbers.push(matches.numbers());
                self.find_among(name, matches)
            };
            for name in removed {
                displaced.extend(find(name)?);
            }
            for (index, new) in added.iter().enumerate() {
                let Some(mut found) = find(&new.name)? else { continue };
                if !new.replace && new.content.bytes == found.sample.content.bytes {
                    hash_stored(self, &mut found)?;
                    unhashed.extend((!rows[index].sample.has_hash()).then_some(index));
                }
                displaced.push(found);
            }
            let mut samples: Vec<_> = unhashed.iter().map(|&index| rows[index].sample.clone()).collect();
            hash_new(self, rows, &mut samples)?;
            unhashed.iter().zip(samples).for_each(|(&index, sample)| added[index].content = sample.content);

            // Another commit may have added or removed one of these names meanwhile.
            let pending = self.begin()?;
            for (name, numbers) in removed.iter().chain(added.iter().map(|new| &new.name)).zip(numbers) {
                if self.matches(name)?.numbers() != numbers {
                    continue 'attempts;
                }
            }
            return Ok((pending, displaced));
        }
    }

    /// Starts a commit, and returns it with the stored sample of each name.
    pub(super) fn begin_with_current(&self, names: &[Vec<u8>]) -> Result<(Pending<'_>, Vec<Option<Found>>)> {
        loop {
            // Finding a sample may decode, which must not happen during a commit.
            let revision = self.revision();
            let found = names.iter().map(|name| self.find(name)).collect::<Result<_>>()?;
            let pending = self.begin()?;
            if self.revision() == revision {
                return Ok((pending, found));
            }
        }
    }

    /// Commits rows that the totals do not count.
    pub(super) fn commit_rows(&self, changes: Changes) -> Result<()> {
        self.finish(&mut Pending { changes, ..self.begin()? })
    }

    /// Commits an index without its damaged runs. Later samples then miss some of their relatives.
    pub(super) fn drop_damaged_index(&self) -> Result<()> {
        let mut pending = self.begin()?;
        pending.state.index = pending.state.index.without_damage(self.index_context());
        self.finish(&mut pending)?;
        pending.state.index.delete_unused_runs(self.index_context())
    }

    /// Commits those of `partitions` that the store lacks, with no samples yet.
    pub(super) fn declare(&self, partitions: &[Partition]) -> Result<()> {
        let mut pending = self.begin()?;
        partitions::declare(&self.database, partitions, &mut pending.state, &mut pending.changes)?;
        if pending.changes.is_empty() {
            return Ok(());
        }
        self.folder.upgrade()?;
        self.finish(&mut pending)
    }

    /// Waits for any other commit to end, and starts one.
    pub(super) fn begin(&self) -> Result<Pending<'_>> {
        self.check_writable()?;
        let is_retired = self.retired.is_retired.lock();
        if *is_retired {
            return Err(Error::invalid(self.path(), "the store was compacted meanwhile; try again"));
        }
        let state = self.state.read().clone();
        let (changes, deleted, removed_members, restored_members, bundles) = Default::default();
        Ok(Pending { _lock: is_retired, state, changes, deleted, removed_members, restored_members, bundles })
    }

    /// Writes the changes to the catalog, and shows them to readers once they are durable.
    pub(super) fn finish(&self, pending: &mut Pending) -> Result<()> {
        pending.state.put(&mut pending.changes);
        let mut current = self.state.write();
        for listing in self.listings.lock().iter().filter_map(Weak::upgrade) {
            listing.lock().extend(pending.deleted.iter().cloned());
        }
        self.database.commit(std::mem::take(&mut pending.changes))?;
        let added = std::mem::take(&mut pending.bundles);
        self.bundles.directory.write().update(added, &pending.removed_members, &pending.restored_members);
        *current = pending.state.clone();
        Ok(())
    }
}

impl Pending<'_> {
    pub(super) fn remove(&mut self, Found { sample, number, member }: Found) {
        if member.is_some() {
            self.changes.insert(rows::numbered_key(REMOVED_MEMBERS, number), Some(Vec::new()));
            self.removed_members.push(number);
            self.state.counts.removed_members += 1;
        } else {
            rows::delete_sample(&mut self.changes, number, &sample);
            self.deleted.push((number, sample));
        }
        self.state.samples = self.state.samples.saturating_sub(1);
    }

    /// Brings a sample back under the number that it had, and so to its old place in the order.
    pub(super) fn restore(&mut self, EarlierVersion { number, sample }: EarlierVersion) {
        if let Some(sample) = sample {
            rows::put_sample(&mut self.changes, number, &sample);
        } else {
            self.changes.insert(rows::numbered_key(REMOVED_MEMBERS, number), None);
            self.restored_members.push(number);
            self.state.counts.removed_members = self.state.counts.removed_members.saturating_sub(1);
        }
        self.state.samples += 1;
    }

    fn add(&mut self, row: &CatalogRows) {
        rows::put_sample(&mut self.changes, self.state.next_sample, &row.sample);
        for (id, entry, profile) in &row.chunks {
            rows::put_chunk(&mut self.changes, *id, entry, profile);
        }
        self.count(row);
    }

    /// Adds the members `rows` as the one row `bundle`. The bundle's own chunk gets an ordinary row.
    fn add_bundle(&mut self, rows: &[CatalogRows], bundle: NewBundleRow) {
        let (first, (id, entry, profile)) = (self.state.next_sample, &rows[0].chunks[0]);
        rows::put_chunk(&mut self.changes, *id, entry, profile);
        self.put_bundle_row(first, bundle);
        self.state.counts.bundles += 1;
        rows.iter().for_each(|row| self.count(row));
    }

    /// Writes the row of the bundle whose first member has the number `first`.
    pub(super) fn put_bundle_row(&mut self, first: u64, mut row: NewBundleRow) {
        self.changes.insert(rows::numbered_key(BUNDLES, first), Some(std::mem::take(&mut row.bytes)));
        self.bundles.push((first, row));
    }

    /// Adds a sample and its chunks to the totals.
    fn count(&mut self, row: &CatalogRows) {
        let state = &mut self.state;
        state.next_sample += 1;
        state.samples += 1;
        for (id, entry, _) in &row.chunks {
            state.chunks += 1;
            // Only committed ids are saved. Ids that were merely reserved are used again after a restart, so
            // that plans do not depend on when the restart came.
            state.next_chunk = state.next_chunk.max(id.get().saturating_add(1));
            if entry.member.is_none() {
                state.end = state.end.max((entry.location.pack, entry.location.end()));
            }
        }
    }
}
