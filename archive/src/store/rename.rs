//! Renames a store's samples. Only the catalog changes: each sample keeps its number and its chunks.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering::Relaxed;

use histone_reader::internal::Catalog;
use histone_reader::internal::metadata::{Change, Rename};
use rustc_hash::FxHashMap;

use super::bundles::NewBundleRow;
use super::history::{Action, HistoryEntry, name_hash};
use super::{metadata, partitions, rows};
use crate::rename::renamed_samples;
use crate::{Destination, Error, Result, Store};

impl Store {
    /// Makes all the renames at once, or none.
    pub(super) fn rename(&self, renames: &[Rename]) -> Result<()> {
        let (generation, history) = (&*self.0, self.history_of(renames)?);
        loop {
            // All that codes or decodes is done before the commit begins.
            let revision = generation.revision();
            let (mut ordinary, mut bundles) = (Vec::new(), BTreeMap::new());
            for (rename, renamed) in renames.iter().zip(renamed_samples(&self.reader(), renames)?) {
                let gone = || Error::invalid(self.path(), "a sample was removed meanwhile; try again");
                let found = generation.find(&rename.old)?.ok_or_else(gone)?;
                let Some(member) = found.member else {
                    ordinary.push((found.number, found.sample, renamed));
                    continue;
                };
                let stored = generation.bundles.members(&generation.database, &member.bundle)?;
                let first = member.number() - member.index as u64;
                bundles.entry(first).or_insert_with(|| (member.bundle, stored.to_vec())).1[member.index] =
                    renamed;
            }
            let rewrite = |(first, (bundle, members)): (u64, (std::sync::Arc<_>, Vec<_>))| {
                let failed = || Error::invalid(self.path(), "the new names cannot be stored");
                Ok((first, NewBundleRow::renamed(&bundle, &members).ok_or_else(failed)?))
            };
            let bundles: Vec<_> = bundles.into_iter().map(rewrite).collect::<Result<_>>()?;

            let mut pending = generation.begin()?;
            if generation.revision() != revision {
                continue;
            }
            bundles.into_iter().for_each(|(first, row)| pending.put_bundle_row(first, row));
            // Every old name is deleted first, since it may be another sample's new one.
            let changes = &mut pending.changes;
            ordinary.iter().for_each(|(number, old, _)| rows::delete_sample(changes, *number, old));
            ordinary.iter().for_each(|(number, _, new)| rows::put_sample(changes, *number, new));
            partitions::rename_landmarks(&generation.database, renames, changes)?;
            generation.append_metadata(metadata::row_of(&Change::Rename(renames.into())), changes)?;
            generation.record_entries(&history, changes)?;
            generation.finish(&mut pending)?;
            generation.edits.fetch_add(1, Relaxed);
            return Ok(());
        }
    }

    /// What the history says of renames: that each old name has ended, and where each new name's file came from.
    fn history_of(&self, renames: &[Rename]) -> Result<Vec<HistoryEntry>> {
        let named = |rename: &Rename| (name_hash(&rename.old), HistoryEntry::now(Action::Named, &rename.new));
        let mut named: FxHashMap<_, _> = renames.iter().map(named).collect();
        for entry in self.history(false)? {
            let entry = entry?;
            if let Some(new) = named.get_mut(&entry.name_hash).filter(|_| entry.action.has_provenance()) {
                (new.path, new.md5) = (entry.path, entry.md5);
            }
        }
        let ended = |Rename { old, new }: &Rename| HistoryEntry {
            path: new.clone(),
            ..HistoryEntry::now(Action::Renamed, old)
        };
        let begun = renames.iter().filter_map(|rename| named.remove(&name_hash(&rename.old)));
        Ok(renames.iter().map(ended).chain(begun).collect())
    }
}
