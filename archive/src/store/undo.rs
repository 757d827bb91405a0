//! Brings back samples that were removed or replaced. Their chunks stay in the store until it is compacted, so only
//! their entries need to be kept.
//!
//! Each name has one row, which lists its *earlier versions*. An undo takes the last of those. If that displaces
//! a sample, the sample goes to the front of the list, so that repeated undos go through every version in turn.

use std::sync::atomic::Ordering::Relaxed;

use histone_reader::internal::metadata::Change;
use histone_reader::internal::{Catalog, Fields, RecordTable, write_numbers};
use histone_sequence::varint::write_bytes;
use histone_storage::printable;
use rustc_hash::FxHashMap;

use super::database::{Changes, UNDO};
use super::generation::Generation;
use super::history::versions::Versions;
use super::history::{Action, HistoryEntry, name_hash};
use super::names::Found;
use crate::rows::{read_sample, write_sample};
use crate::{Error, Result, Sample, Store};

/// A sample that was removed or replaced.
pub(super) struct EarlierVersion {
    pub(super) number: u64,
    /// `None` for a member of a bundle row, since that row stays.
    pub(super) sample: Option<Sample>,
}

impl From<&Found> for EarlierVersion {
    fn from(found: &Found) -> Self {
        Self { number: found.number, sample: found.member.is_none().then(|| found.sample.clone()) }
    }
}

fn key(name: &[u8]) -> Vec<u8> {
    [UNDO, &name_hash(name).to_be_bytes()].concat()
}

fn put(changes: &mut Changes, name: &[u8], versions: &[EarlierVersion]) {
    let mut row = Vec::new();
    write_numbers(&mut row, [versions.len() as u64]);
    for EarlierVersion { number, sample } in versions {
        let mut entry = Vec::new();
        sample.iter().for_each(|sample| write_sample(&mut entry, sample));
        write_numbers(&mut row, [*number]);
        write_bytes(&mut row, &entry);
        write_bytes(&mut row, sample.as_ref().map_or(&[], |sample| &sample.table.0));
    }
    changes.insert(key(name), (!versions.is_empty()).then_some(row));
}

fn read(fields: &mut Fields) -> Option<Vec<EarlierVersion>> {
    fields.list(|fields| {
        let (number, entry, table) = (fields.number()?, fields.bytes()?, fields.bytes()?);
        let mut sample = if entry.is_empty() { None } else { Some(Fields::parse(entry, read_sample)?) };
        sample.iter_mut().for_each(|sample| sample.table = RecordTable(table.to_vec().into()));
        Some(EarlierVersion { number, sample })
    })
}

impl Generation {
    fn earlier_versions(&self, key: &[u8]) -> Result<Vec<EarlierVersion>> {
        Ok(self.database.or_from_log(|| self.database.parse(key, read))?.unwrap_or_default())
    }

    /// Adds to a commit's `changes` what is needed to bring back a sample that it removes.
    pub(super) fn keep_for_undo(&self, found: &Found, changes: &mut Changes) -> Result<()> {
        let mut versions = self.earlier_versions(&key(&found.sample.name))?;
        versions.push(found.into());
        put(changes, &found.sample.name, &versions);
        Ok(())
    }

    /// The samples that could be brought back.
    pub(super) fn undoable_samples(&self) -> Result<Vec<Sample>> {
        let mut samples = Vec::new();
        for key in self.database.or_from_log(|| self.database.keys(UNDO))? {
            for EarlierVersion { number, sample } in self.earlier_versions(&key)? {
                let member = self.bundles.directory.read().member_numbered(number);
                samples.extend(sample);
                samples
                    .extend(member.map(|member| self.bundles.sample(&self.database, &member)).transpose()?);
            }
        }
        Ok(samples)
    }

    fn undo(&self, names: &[Vec<u8>], history: &FxHashMap<u128, Versions>) -> Result<()> {
        let (mut pending, displaced) = self.begin_with_current(names)?;
        let mut entries = Vec::new();
        for (name, current) in names.iter().zip(displaced) {
            let mut versions = self.earlier_versions(&key(name))?;
            let mut entry = HistoryEntry::now(Action::Restored, name);
            if let Some(origin) =
                history.get(&entry.name_hash).and_then(|known| known.next_restored(versions.len()))
            {
                (entry.path, entry.md5) = (origin.path.clone(), origin.md5);
            }
            entries.push(entry);
            let Some(restored) = versions.pop() else {
                let reason = format!(
                    "it has no earlier version of {} to bring back; only a sample that was removed or replaced since \
                     the last compaction, by release 0.1.1 or later, has one, and `histone history` lists those",
                    printable(name)
                );
                return Err(Error::invalid(self.path(), reason));
            };
            if let Some(current) = current {
                versions.insert(0, (&current).into());
                pending.remove(current);
            }
            pending.restore(restored);
            put(&mut pending.changes, name, &versions);
        }
        self.record_entries(&entries, &mut pending.changes)?;
        self.append_metadata_if_any(&Change::Unhide(names.into()), &mut pending.changes)?;
        self.finish(&mut pending)?;
        self.edits.fetch_add(1, Relaxed);
        Ok(())
    }
}

impl Store {
    /// Brings back the sample that was last removed or replaced under each name: all of them, or none.
    #[doc(hidden)]
    pub fn undo(&self, names: &[Vec<u8>]) -> Result<()> {
        let mut names = names.to_vec();
        names.sort();
        names.dedup();
        // A damaged history must not keep a sample from coming back.
        self.0.undo(&names, &self.versions_of(&names).unwrap_or_default())
    }
}
