//! A store's history, and what it says of new inputs.

use std::collections::{HashMap, HashSet};

use histone_archive::internal::{HistoryEntry, name_hash};
use histone_storage::printable;

use super::with_caller_errors;
use crate::input::stored_names::NamedByPath;
use crate::input::triage::Action;
use crate::{Archive, Error, ErrorKind, Options, Result};

/// The path or URL that each sample came from, as a store's history records it. The history is read on first use.
pub(crate) struct HistoryPaths<'a> {
    archive: &'a Archive,
    by_name_hash: Option<HashMap<u128, Vec<u8>>>,
}

impl<'a> HistoryPaths<'a> {
    pub(crate) fn new(archive: &'a Archive) -> Self {
        Self { archive, by_name_hash: None }
    }

    fn all(&mut self) -> Result<&HashMap<u128, Vec<u8>>> {
        if self.by_name_hash.is_none() {
            let mut stored_paths = HashMap::new();
            self.archive.each_provenance(|entry| _ = stored_paths.insert(entry.name_hash, entry.path))?;
            self.by_name_hash = Some(stored_paths);
        }
        Ok(self.by_name_hash.get_or_insert_default())
    }

    /// The path or URL that the sample of this name came from, or nothing if that is not known.
    pub(crate) fn of(&mut self, name: &[u8]) -> Result<&[u8]> {
        Ok(self.all()?.get(&name_hash(name)).map_or(&[], Vec::as_slice))
    }
}

impl Archive {
    /// Calls `each` with the entries of a store's history, oldest first.
    pub(crate) fn history<E: From<Error>>(
        &self,
        each: impl FnMut(HistoryEntry) -> Result<(), E>,
    ) -> Result<(), E> {
        let reason = "a sealed file has no history, so that its bytes depend on its samples alone; only a store keeps one";
        let has_history = with_caller_errors(each, |each| self.backend.history(false, each))?;
        if has_history { Ok(()) } else { Err(Error::new(ErrorKind::InvalidInput, reason).into()) }
    }

    /// Calls `each` with the entries of the history that say where a sample came from. There are none for a reader's
    /// token, which may not see the history.
    pub(super) fn each_provenance(&self, mut each: impl FnMut(HistoryEntry)) -> Result<()> {
        let listed = self.backend.history(false, &mut |entry| {
            if entry.action.has_provenance() {
                each(entry);
            }
            Ok(())
        });
        match listed {
            Err(error) if error.kind() == ErrorKind::PermissionDenied && self.coordinator().is_ok() => Ok(()),
            listed => listed.map(drop),
        }
    }

    /// Brings back the sample that was last removed or replaced under each name: all of them, or none.
    pub(crate) fn undo(&mut self, names: &[Vec<u8>]) -> Result<()> {
        self.backend.undo(names)
    }

    /// Warns of each input whose sample was removed, and drops it if [`Options::skip_removed`] is set.
    pub(crate) fn check_removed(&self, inputs: &mut Vec<impl NamedByPath>, options: &Options) -> Result<()> {
        let mut removed = HashMap::new();
        self.backend.history(true, &mut |entry| Ok(_ = removed.insert(entry.name_hash, entry.sample)))?;
        if removed.is_empty() {
            return Ok(());
        }
        // A file may have had another name, so it is also known by its path, until a compaction erases that.
        let names: Vec<_> = removed.values().map(Vec::as_slice).collect();
        let (mut stored_paths, mut paths) = (HistoryPaths::new(self), HashSet::new());
        for (name, is_back) in names.iter().zip(self.backend.contains(&names)?) {
            paths.extend(Some(stored_paths.of(name)?.to_vec()).filter(|path| !is_back && !path.is_empty()));
        }
        let mut kept = Vec::with_capacity(inputs.len());
        for input in std::mem::take(inputs) {
            let name = input.name().name;
            let was_removed = (removed.contains_key(&name_hash(&name))
                || paths.contains(&input.history_path()))
                && !self.backend.contains(&[&name])?[0];
            if was_removed && options.skip_removed {
                options.warn(&format!("{}: this sample was removed, and is passed over", printable(&name)));
                options.note_for_dry_run(Action::PassedOver("it was removed"), &name, || input.label());
                continue;
            }
            if was_removed {
                let advice = "--skip-removed passes over such files";
                options.warn(&format!(
                    "{}: this sample was removed, and is added again; {advice}",
                    printable(&name)
                ));
            }
            kept.push(input);
        }
        *inputs = kept;
        Ok(())
    }
}
