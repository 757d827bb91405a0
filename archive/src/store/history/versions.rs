//! Replays the history to find where the earlier versions of a sample came from.

use rustc_hash::FxHashMap;

use super::{Action, HistoryEntry, name_hash};
use crate::{Result, Store};

/// What the history says of the versions of one name. Each version is known by the entry that has its path.
#[derive(Default)]
pub(in crate::store) struct Versions {
    current: Option<HistoryEntry>,
    /// In the order of the name's [undo](crate::store::undo) row, each with the step at which it was displaced.
    earlier: Vec<(usize, Option<HistoryEntry>)>,
    steps: usize,
}

impl Versions {
    fn replay(&mut self, entry: HistoryEntry) {
        self.steps += 1;
        let displaced = (self.steps, self.current.take());
        match entry.action {
            Action::Replaced | Action::Removed => self.earlier.push(displaced),
            Action::Restored => {
                let is_restored = |(_, version): &(_, Option<HistoryEntry>)| match version {
                    Some(version) => (&version.path, version.md5) == (&entry.path, entry.md5),
                    None => entry.path.is_empty(),
                };
                if let Some(at) = self.earlier.iter().rposition(is_restored) {
                    self.earlier.remove(at);
                }
                if displaced.1.is_some() {
                    self.earlier.insert(0, displaced);
                }
            }
            Action::Added | Action::Renamed | Action::Named => {}
        }
        self.current = entry.action.has_provenance().then_some(entry);
    }

    /// The version that an undo brings back, if the store has `kept` earlier ones. The history may tell of more, since
    /// a compaction drops all that were displaced before it.
    pub(in crate::store) fn next_restored(&self, kept: usize) -> Option<&HistoryEntry> {
        let mut steps: Vec<_> = self.earlier.iter().map(|&(step, _)| step).collect();
        steps.sort_unstable();
        let first_kept = *steps.get(steps.len().checked_sub(kept)?)?;
        self.earlier.iter().rfind(|&&(step, _)| step >= first_kept)?.1.as_ref()
    }
}

impl Store {
    /// The versions of each of `names`, by the name's hash.
    pub(in crate::store) fn versions_of(&self, names: &[Vec<u8>]) -> Result<FxHashMap<u128, Versions>> {
        let mut all: FxHashMap<_, _> =
            names.iter().map(|name| (name_hash(name), Versions::default())).collect();
        for entry in self.history(false)? {
            let entry = entry?;
            if let Some(versions) = all.get_mut(&entry.name_hash) {
                versions.replay(entry);
            }
        }
        Ok(all)
    }
}
