//! The bases that a worker keeps for later partitions. A *base* is the earlier chunks that a partition may copy from.

use std::collections::VecDeque;
use std::path::Path;
use std::sync::Arc;

use histone_pipeline::Budget;
use histone_pipeline::internal::{Base, BaseCache, BaseList};
use histone_storage::OpenFile;
use parking_lot::Mutex;

use crate::error::LeaseError;

/// How many fetched bases are kept, and the disk that they may take together. Each holds a file open.
const KEPT_FILES: usize = 256;
const KEPT_BYTES: u64 = 2 << 30;

/// A decoded base is large, so only those in use and the latest are kept. The coded form that was fetched is small,
/// so many of those are kept, and a worker that comes back to a species need not fetch its base again.
#[derive(Default)]
pub(crate) struct BaseStore {
    decoded: BaseCache,
    /// Each base's key and its file, the most recently used first.
    fetched: Mutex<VecDeque<(u128, OpenFile)>>,
}

impl BaseStore {
    /// The base with this `key`. `fetch` is called for its file unless that is kept.
    pub(crate) fn get(
        &self,
        key: u128,
        budget: Budget,
        temp_dir: &Path,
        fetch: impl FnOnce() -> Result<OpenFile, LeaseError>,
    ) -> Result<Arc<Base>, LeaseError> {
        self.decoded.get(key, || {
            let file = self.take(key).map_or_else(fetch, Ok)?;
            let copy = file.file.try_clone().map(|copy| OpenFile { file: copy, path: file.path.clone() });
            let base = Base::new(&BaseList::read(file)?, budget, temp_dir)?;
            // Only a file that decodes is kept, so a damaged one is fetched again.
            copy.into_iter().for_each(|copy| self.keep(key, copy));
            Ok(base)
        })
    }

    /// Gives back the memory and the disk that no running partition uses.
    pub(crate) fn clear(&self) {
        self.decoded.clear();
        self.fetched.lock().clear();
    }

    fn take(&self, key: u128) -> Option<OpenFile> {
        let mut fetched = self.fetched.lock();
        let position = fetched.iter().position(|&(kept, _)| kept == key)?;
        fetched.remove(position).map(|(_, file)| file)
    }

    fn keep(&self, key: u128, file: OpenFile) {
        let (mut fetched, mut bytes) = (self.fetched.lock(), 0);
        fetched.push_front((key, file));
        fetched.truncate(KEPT_FILES);
        fetched.retain(|(_, kept)| {
            bytes += kept.file.metadata().map_or(0, |metadata| metadata.len());
            bytes <= KEPT_BYTES
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_files_that_were_used_longest_ago_make_room() {
        let bases = BaseStore::default();
        for (key, bytes) in [(1, 1), (2, KEPT_BYTES / 2), (3, 1), (4, KEPT_BYTES / 2 - 1)] {
            let file = OpenFile::temporary(&std::env::temp_dir()).unwrap();
            file.file.set_len(bytes).unwrap();
            bases.keep(key, file);
        }
        assert_eq!([1, 2, 3, 4].map(|key| bases.take(key).is_some()), [false, true, true, true]);
    }
}
