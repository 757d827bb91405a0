//! One *generation* of a store: a catalog, its pack files and its index.
//!
//! A store normally has one generation. Compaction fills the next one, and then *retires* the old one.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Weak};

use backon::BlockingRetryable;
use histone_parity::Mender;
use histone_reader::internal::{Catalog, During, missing_chunk};
use parking_lot::{Mutex, RwLock};

use super::bundles::{Bundles, Directory, Member};
use super::database::{Changes, Database, NOTES};
use super::folder::{self, Folder, Unwritable};
use super::history::Recorder;
use super::index::IndexContext;
use super::log;
use super::packs::Packs;
use super::rows::{self, State};
use crate::{ChunkEntry, ChunkId, Error, Profile, Result, Sample};

/// The samples that commits have removed since a listing was made, by their numbers. The listing still shows
/// them. Members of bundle rows are not among these, since their rows stay.
pub(super) type RemovedSamples = Mutex<BTreeMap<u64, Sample>>;

pub(super) struct Generation {
    pub(super) number: u64,
    pub(super) database: Database,
    pub(super) bundles: Bundles,
    pub(super) packs: Packs,
    pub(super) next_chunk: AtomicU32,
    /// Bytes of the index to keep in memory.
    pub(super) index_memory: AtomicU64,
    /// Lock this for reading in order to read anything that a commit may change. A commit locks it for
    /// writing until the commit is durable.
    pub(super) state: RwLock<State>,
    /// One for each listing that may still be in use. A commit adds the samples that it removes to each.
    pub(super) listings: Mutex<Vec<Weak<RemovedSamples>>>,
    pub(super) history: Recorder,
    /// How many times this process has renamed samples or brought them back.
    pub(super) edits: AtomicU64,
    /// What mends each pack file, by its number.
    pub(super) menders: Mutex<BTreeMap<u32, Arc<Mender>>>,
    /// Locked while the parity files are replaced.
    pub(super) protecting: Mutex<()>,
    /// Declared after `database` and `packs`, so that their files are closed before it is dropped.
    pub(super) retired: Retirement,
    unwritable: Option<Unwritable>,
    /// The temporary folder with a copy of the catalog, if the store could not be opened in place.
    pub(super) copy: Option<tempfile::TempDir>,
    /// Declared last, so that the store stays locked until sled is closed.
    pub(super) folder: Arc<Folder>,
}

/// When dropped, deletes what is left of a generation that has been replaced.
pub(super) struct Retirement {
    folder: PathBuf,
    /// True once a later generation has replaced this one. A commit keeps this mutex locked from start to
    /// end, so commits and the switch exclude one another.
    pub(super) is_retired: Mutex<bool>,
    /// True once the switch to the later generation is known to be durable.
    pub(super) is_erasable: AtomicBool,
}

impl Drop for Retirement {
    fn drop(&mut self) {
        if *self.is_erasable.get_mut() {
            // sled's threads close their files a moment later, hence the retries. Whatever remains is deleted
            // when the store is next opened.
            let delete = || fs::remove_dir_all(&self.folder);
            let _ = delete.retry(folder::busy_backoff()).when(folder::is_still_open).call();
        }
    }
}

impl Generation {
    pub(super) fn create(folder: Arc<Folder>, number: u64) -> Result<Self> {
        let path = folder.generation(number);
        folder::check_space(&folder.path, 0)?;
        fs::create_dir(&path).during("create", &path)?;
        let generation = Self::new(Database::open(&path)?, State::default(), folder, number);
        // Any commit writes the totals, which a generation needs in order to open.
        generation.commit_rows(Changes::new())?;
        Ok(generation)
    }

    /// Opens the current generation, and deletes any other. If `number` is 0, makes the first generation.
    pub(super) fn open(folder: Arc<Folder>, number: u64) -> Result<Self> {
        if number == 0 {
            folder.delete_other_generations(0)?;
            let first = Self::create(folder, 1)?;
            return first.folder.switch(1).map(|()| first);
        }
        let path = folder.generation(number);
        if !path.try_exists().during("open", &path)? {
            return Err(Error::damaged(&path, "it is missing"));
        }
        let generation = Self::load(Database::open(&path)?, folder, number)?;
        generation.folder.delete_other_generations(number).map(|()| generation)
    }

    /// Opens a generation that cannot be written to, through a copy of its catalog, since sled writes as it
    /// opens.
    pub(super) fn open_copy(folder: Arc<Folder>, number: u64, why: Unwritable) -> Result<Self> {
        let path = folder.generation(number);
        let copy = tempfile::tempdir().during("create a folder in", &std::env::temp_dir())?;
        for name in ["catalog"].into_iter().chain(log::FILES).filter(|name| path.join(name).exists()) {
            copy_recursively(&path.join(name), &copy.path().join(name)).during("copy", &path.join(name))?;
        }
        let database = Database::open(copy.path())?;
        let generation = match number {
            0 => Self::new(database, State::default(), folder, number),
            _ => Self::load(database, folder, number)?,
        };
        Ok(Self { copy: Some(copy), unwritable: Some(why), ..generation })
    }

    /// Opens the current generation as it is now, without the lock. Its pack files are kept open, so a later
    /// compaction does not disturb it. If a compaction switches generations during the opening, it starts
    /// again.
    pub(super) fn snapshot(folder: Arc<Folder>, why: Unwritable) -> Result<Self> {
        loop {
            let number = folder.current()?;
            let opened = match Database::snapshot(&folder.generation(number)) {
                Ok(Some(database)) => Self::load(database, folder.clone(), number),
                Ok(None) => Self::open_copy(folder.clone(), number, why).inspect(|copy| {
                    histone_parity::report_mend(copy.path());
                }),
                Err(_) => Self::open_copy(folder.clone(), number, why),
            };
            let opened = opened.and_then(|generation| generation.packs.keep_all_open().map(|()| generation));
            if folder.current()? == number {
                return opened.map(|generation| Self { unwritable: Some(why), ..generation });
            }
        }
    }

    fn load(database: Database, folder: Arc<Folder>, number: u64) -> Result<Self> {
        let lost = || database.damaged("it has lost its contents");
        let state = database.or_from_log(|| State::get(&database)?.ok_or_else(lost))?;
        let bundles = Bundles::new(Directory::load(&database, &state)?);
        Ok(Self { bundles, ..Self::new(database, state, folder, number) })
    }

    fn new(database: Database, state: State, folder: Arc<Folder>, number: u64) -> Self {
        let (packs, next_chunk) = (Packs::new(folder.generation(number), state.end), state.next_chunk.into());
        Self {
            number,
            database,
            bundles: Bundles::new(Directory::default()),
            packs,
            next_chunk,
            index_memory: u64::MAX.into(),
            state: state.into(),
            listings: Mutex::default(),
            history: Recorder::default(),
            edits: 0.into(),
            menders: Mutex::default(),
            protecting: Mutex::default(),
            retired: Retirement {
                folder: folder.generation(number),
                is_retired: false.into(),
                is_erasable: false.into(),
            },
            unwritable: None,
            copy: None,
            folder,
        }
    }

    pub(super) fn index_context(&self) -> IndexContext<'_> {
        IndexContext {
            folder: &self.packs.folder,
            database: &self.database,
            next_chunk: self.next_chunk.load(Relaxed),
        }
    }

    pub(super) fn check_writable(&self) -> Result<()> {
        self.unwritable.map_or(Ok(()), |why| Err(why.error(self.path())))
    }

    /// The member of a bundle row whose chunk has this id, if any.
    pub(super) fn member_with_chunk(&self, id: ChunkId) -> Option<Member> {
        self.bundles.directory.read().member_with_chunk(id)
    }

    /// A chunk's row never changes once it is there, so reading it need not wait for a commit.
    pub(super) fn chunk_row(&self, id: ChunkId) -> Result<(ChunkEntry, Profile)> {
        if let Some(member) = self.member_with_chunk(id) {
            let profile = Profile::of_depth(member.depth());
            return Ok((self.bundles.chunk(&self.database, &member)?, profile));
        }
        let row = || self.database.or_from_log(|| rows::chunk(&self.database, id));
        if let Some(row) = row()? {
            return Ok(row);
        }
        // Either the chunk was never committed, or sled has lost it. In the second case, comparing sled with
        // the log finds the loss, and the log is read from then on.
        let _ = self.database.or_from_log(|| self.database.check());
        row()?.ok_or_else(|| missing_chunk(self.path(), id))
    }

    pub(super) fn notes(&self, prefix: &[u8]) -> Result<Vec<(Vec<u8>, Vec<u8>)>> {
        let _state = self.state.read();
        let note =
            |key: &Vec<u8>| Ok((key[NOTES.len()..].into(), self.database.get(key)?.unwrap_or_default()));
        self.database
            .or_from_log(|| self.database.keys(&[NOTES, prefix].concat())?.iter().map(note).collect())
    }
}

/// Copies a file or a folder, without its permissions.
fn copy_recursively(from: &Path, to: &Path) -> io::Result<()> {
    if !from.is_dir() {
        return io::copy(&mut File::open(from)?, &mut File::create(to)?).map(drop);
    }
    fs::create_dir(to)?;
    fs::read_dir(from)?.try_for_each(|entry| {
        let name = entry?.file_name();
        copy_recursively(&from.join(&name), &to.join(&name))
    })
}
