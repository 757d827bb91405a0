//! Checksummed values and durable commits, on sled.

use std::collections::BTreeMap;
use std::fs::File;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc;
use std::time::Duration;

use parking_lot::Mutex;
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::folder::{check_room, patiently};
use super::journal::{Journal, Writes};
use crate::atomic::sync_folder;
use crate::error::During;
use crate::fields::Fields;
use crate::{Error, Result};

/// Values are stored in parts of this size. sled puts a node of 16 keys in a file of its own once it passes
/// 128 KiB, and never syncs those files.
const PART: usize = 5000;

/// A value's checksum and its count of further parts.
const HEAD: usize = 12;

/// sled's cache. The index keeps its own pages, so little is read twice.
const CACHE_BYTES: u64 = 16 << 20;

/// sled writes a node again as it fills, so a batch takes up to this many times its size on disk.
const AMPLIFICATION: u64 = 6;

const COMMITS: &[u8] = b"#";

/// Keys and their new values. `None` deletes.
pub(super) type Changes = BTreeMap<Vec<u8>, Option<Vec<u8>>>;

pub(super) struct Catalog {
    db: sled::Db,
    path: PathBuf,
    file: File,
    /// The journal, and the number of the last commit.
    journal: Mutex<(Journal, u64)>,
    /// After a failed write, sled's memory may hold part of a batch.
    failed: AtomicBool,
}

impl Catalog {
    /// Opens or creates the catalog of the generation in `folder`.
    pub(super) fn open(folder: &Path) -> Result<Self> {
        let path = folder.join("catalog");
        delete_torn_snapshots(&path)?;
        let config = sled::Config::new().path(&path).cache_capacity(CACHE_BYTES).flush_every_ms(None);
        // sled's threads can hold its own lock for a moment after a store is dropped.
        let db = patiently(|| config.open(), |error| error.to_string().contains("could not acquire lock"))
            .map_err(|error| sled_error(&path, "open", error))?;
        let file = File::open(path.join("db")).during("open", &path)?;
        for synced in [&path.join("conf"), &path, folder] {
            sync_folder(synced)?;
        }
        let journal = Mutex::new((Journal::open(folder.join("journal"))?, 0));
        let catalog = Self { db, path, file, journal, failed: false.into() };
        catalog.recover()?;
        Ok(catalog)
    }

    fn recover(&self) -> Result<()> {
        let (journal, commits) = &mut *self.journal.lock();
        *commits = self.parse(COMMITS, |fields| fields.array())?.map_or(0, u64::from_le_bytes);
        let Some((number, writes)) = journal.read()? else { return Ok(()) };
        if !writes.is_empty() && (*commits..=*commits + 1).contains(&number) {
            self.apply(writes, true)?;
            *commits = number;
            journal.write(number, &Writes::new())
        } else if number > *commits {
            let reason = format!(
                "it holds only {commits} of {number} commits (delete {} to go on with those)",
                journal.path.display()
            );
            Err(Error::damaged(&self.path, reason))
        } else {
            Ok(())
        }
    }

    pub(super) fn damaged(&self, reason: &str) -> Error {
        Error::damaged(&self.path, reason)
    }

    fn check_sound(&self) -> Result<()> {
        if self.failed.load(Relaxed) {
            return Err(Error::invalid(&self.path, "an earlier write failed; open the store again"));
        }
        Ok(())
    }

    fn get_part(&self, key: &[u8]) -> Result<Option<sled::IVec>> {
        self.check_sound()?;
        self.db.get(key).map_err(|error| sled_error(&self.path, "read", error))
    }

    pub(super) fn get(&self, key: &[u8]) -> Result<Option<Vec<u8>>> {
        let Some(first) = self.get_part(key)? else { return Ok(None) };
        let damaged = || self.damaged("an entry fails its checksum");
        let mut value = first.get(HEAD..).ok_or_else(damaged)?.to_vec();
        for part in further_parts(key, &first) {
            value.extend_from_slice(&self.get_part(&part)?.ok_or_else(damaged)?);
        }
        if first.starts_with(&checksum(key, &value)) { Ok(Some(value)) } else { Err(damaged()) }
    }

    pub(super) fn parse<T>(
        &self,
        key: &[u8],
        read: impl FnOnce(&mut Fields) -> Option<T>,
    ) -> Result<Option<T>> {
        let parse =
            |value: Vec<u8>| Fields::parse(&value, read).ok_or_else(|| self.damaged("an entry is malformed"));
        self.get(key)?.map(parse).transpose()
    }

    pub(super) fn keys(&self, prefix: &[u8]) -> Result<Vec<Vec<u8>>> {
        self.collect_keys(self.db.scan_prefix(prefix))
    }

    pub(super) fn keys_between(&self, range: Range<Vec<u8>>) -> Result<Vec<Vec<u8>>> {
        self.collect_keys(self.db.range(range))
    }

    fn collect_keys(&self, entries: sled::Iter) -> Result<Vec<Vec<u8>>> {
        self.check_sound()?;
        let keys = entries.keys().map(|key| key.map(|key| key.to_vec()));
        keys.collect::<Result<_, _>>().map_err(|error| sled_error(&self.path, "read", error))
    }

    /// Makes changes that nothing depends on until the next commit, which they are durable with.
    pub(super) fn stage(&self, changes: Changes) -> Result<()> {
        self.apply(self.prepare(changes)?, false)
    }

    /// Makes all the changes or none, and returns when they are safe on disk.
    pub(super) fn commit(&self, mut changes: Changes) -> Result<()> {
        let (journal, commits) = &mut *self.journal.lock();
        let number = *commits + 1;
        changes.insert(COMMITS.into(), Some(number.to_le_bytes().into()));
        let writes = self.prepare(changes)?;
        // The journal may be applied after a power cut, so what it depends on must be on disk before it.
        self.guard(self.sync())?;
        journal.write(number, &writes)?;
        self.apply(writes, true)?;
        *commits = number;
        // If this fails the commit is applied once more at the next start, which does no harm.
        let _ = journal.write(number, &Writes::new());
        Ok(())
    }

    /// Cuts values into parts, and checks that the disk has room for them.
    fn prepare(&self, changes: Changes) -> Result<Writes> {
        let mut writes = Writes::new();
        for (key, value) in changes {
            if let Some(old) = self.get_part(&key)? {
                for part in further_parts(&key, &old) {
                    if self.get_part(&part)?.is_none() {
                        break;
                    }
                    writes.push((part, Vec::new()));
                }
            }
            let Some(value) = value else {
                writes.push((key, Vec::new()));
                continue;
            };
            let mut parts = value.chunks(PART);
            let start = parts.next().unwrap_or_default();
            let first = [&checksum(&key, &value)[..], &(parts.len() as u32).to_le_bytes(), start].concat();
            writes.extend(further_parts(&key, &first).zip(parts.map(Vec::from)));
            writes.push((key, first));
        }
        let bytes: usize = writes.iter().map(|(key, value)| key.len() + value.len()).sum();
        check_room(&self.path, AMPLIFICATION * bytes as u64)?;
        Ok(writes)
    }

    fn apply(&self, writes: Writes, durable: bool) -> Result<()> {
        let applied = if durable {
            let mut batch = sled::Batch::default();
            for (key, value) in writes {
                if value.is_empty() { batch.remove(key) } else { batch.insert(key, value) }
            }
            self.db.apply_batch(batch).and_then(|()| self.sync())
        } else {
            // A first part is written before the others and deleted after them, so a crash strands none.
            let (deleted, added): (Writes, Writes) =
                writes.into_iter().partition(|(_, value)| value.is_empty());
            let deleted = deleted.into_iter().try_for_each(|(key, _)| self.db.remove(key).map(drop));
            deleted.and_then(|()| {
                added.into_iter().rev().try_for_each(|(key, value)| self.db.insert(key, value).map(drop))
            })
        };
        self.guard(applied)
    }

    fn guard(&self, written: sled::Result<()>) -> Result<()> {
        written.map_err(|error| {
            self.failed.store(true, Relaxed);
            sled_error(&self.path, "write to", error)
        })
    }

    fn sync(&self) -> sled::Result<()> {
        // When one of its background writes fails, sled can leave a flush waiting for ever. Another flush sees the
        // error and wakes the first.
        let (sender, receiver) = mpsc::channel();
        let flushed = loop {
            let (db, sender) = (self.db.clone(), sender.clone());
            std::thread::Builder::new().spawn(move || {
                let flushed = db.flush();
                drop(db);
                let _ = sender.send(flushed);
            })?;
            if let Ok(flushed) = receiver.recv_timeout(Duration::from_secs(2)) {
                break flushed;
            }
        };
        // On Linux sled flushes with `sync_file_range`, which saves neither the file's size nor the disk's cache.
        flushed.and_then(|_| Ok(self.file.sync_data()?))
    }
}

/// sled writes a snapshot as it opens. If a kill or a full disk cuts that short, it would later take the unfinished
/// file for its newest snapshot, and refuse to open.
fn delete_torn_snapshots(path: &Path) -> Result<()> {
    let files = std::fs::read_dir(path).into_iter().flatten().flatten().map(|entry| entry.path());
    let mut torn = files.filter(|file| file.extension().is_some_and(|end| end == "generating"));
    torn.try_for_each(|file| std::fs::remove_file(&file).during("delete", &file))
}

fn checksum(key: &[u8], value: &[u8]) -> [u8; 8] {
    xxh3_64_with_seed(value, xxh3_64(key)).to_le_bytes()
}

/// The keys of the parts that follow `first`.
fn further_parts<'a>(key: &'a [u8], first: &[u8]) -> impl Iterator<Item = Vec<u8>> + use<'a> {
    let count = first.get(8..HEAD).and_then(|count| count.try_into().ok()).map_or(0, u32::from_le_bytes);
    (0..count).map(move |number| [b"+", key, &number.to_be_bytes()].concat())
}

fn sled_error(path: &Path, action: &'static str, error: sled::Error) -> Error {
    match error {
        sled::Error::Io(source) => Error::Io { path: path.into(), action, source },
        sled::Error::Corruption { .. } => Error::damaged(path, "one of sled's files fails its checksum"),
        other => Error::damaged(path, other.to_string()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn put(key: &[u8], value: &[u8]) -> Changes {
        Changes::from([(key.into(), Some(value.into()))])
    }

    #[test]
    fn long_values_come_back_and_leave_no_parts_or_blobs() {
        let folder = tempfile::tempdir().unwrap();
        let catalog = Catalog::open(folder.path()).unwrap();
        for len in [0, PART, PART + 1, 200 * PART, 7] {
            let value: Vec<u8> = (0..len).map(|at| (at % 251) as u8).collect();
            catalog.commit(put(b"key", &value)).unwrap();
            assert_eq!(catalog.get(b"key").unwrap(), Some(value));
            assert_eq!(folder.path().join("catalog/blobs").read_dir().unwrap().count(), 0);
        }
        assert!(catalog.keys(b"+").unwrap().is_empty());
    }

    #[test]
    fn a_torn_snapshot_is_not_damage() {
        let folder = tempfile::tempdir().unwrap();
        Catalog::open(folder.path()).unwrap().commit(put(b"a", b"value")).unwrap();
        std::fs::write(folder.path().join("catalog/snap.00000000000FFFFF.generating"), "cut").unwrap();
        assert_eq!(Catalog::open(folder.path()).unwrap().get(b"a").unwrap().unwrap(), b"value");
    }

    #[test]
    fn a_value_under_another_key_is_damage() {
        let folder = tempfile::tempdir().unwrap();
        let catalog = Catalog::open(folder.path()).unwrap();
        catalog.commit(put(b"a", b"value")).unwrap();
        catalog.db.insert("b", catalog.db.get("a").unwrap().unwrap()).unwrap();
        assert!(matches!(catalog.get(b"b"), Err(Error::Damaged { .. })));
    }

    #[test]
    fn a_batch_applied_in_part_is_finished_and_lost_commits_are_noticed() {
        let folder = tempfile::tempdir().unwrap();
        let catalog = Catalog::open(folder.path()).unwrap();
        let mut changes = put(b"a", b"1");
        changes.extend(put(b"b", b"2").into_iter().chain(put(COMMITS, &1u64.to_le_bytes())));
        let writes = catalog.prepare(changes).unwrap();
        catalog.journal.lock().0.write(1, &writes).unwrap();
        catalog.apply(writes[..2].to_vec(), true).unwrap();
        assert_eq!(catalog.get(b"b").unwrap(), None);
        drop(catalog);

        let catalog = Catalog::open(folder.path()).unwrap();
        assert_eq!(catalog.get(b"b").unwrap().unwrap(), b"2");
        catalog.journal.lock().0.write(2, &Writes::new()).unwrap();
        drop(catalog);
        assert!(matches!(Catalog::open(folder.path()), Err(Error::Damaged { .. })));
    }
}
