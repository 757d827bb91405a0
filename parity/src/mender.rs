//! [`Mender`]: what a reader turns to when a checksum fails.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use histone_storage::RandomAccess;

use crate::Parity;

static LISTENER: OnceLock<fn(&Path)> = OnceLock::new();

/// Has `listener` called with an archive's path when a read of it is first mended. It may be called on any
/// thread, and again each time that the archive is opened. A process has one listener, the first that is set.
pub fn on_mend(listener: fn(&Path)) {
    LISTENER.get_or_init(|| listener);
}

/// Tells the [listener](on_mend) that a read of `archive` was mended.
pub fn report_mend(archive: &Path) {
    LISTENER.get().inspect(|listener| listener(archive));
}

/// Other versions of a file, in which its damaged bytes may be intact.
#[derive(Default)]
pub struct Versions {
    /// The file as its parity gives it.
    pub parity: Option<Arc<Parity>>,
    /// Copies of the file.
    pub copies: Vec<Arc<dyn RandomAccess>>,
}

/// Offers the other [`Versions`] of one file. It does not look for them until they are needed, so reading an
/// intact file touches no parity.
pub struct Mender {
    /// The archive that the file belongs to.
    archive: PathBuf,
    find: Box<dyn Fn() -> Versions + Send + Sync>,
    versions: OnceLock<Versions>,
    has_reported: AtomicBool,
}

impl Mender {
    /// A mender for a file of `archive`. It calls `find` at most once.
    pub fn new(archive: &Path, find: impl Fn() -> Versions + Send + Sync + 'static) -> Arc<Self> {
        let (archive, versions) = (archive.into(), OnceLock::new());
        Arc::new(Self { archive, find: Box::new(find), versions, has_reported: false.into() })
    }

    /// The file's parity, if it has any that can be found.
    pub fn parity(&self) -> Option<&Parity> {
        self.versions.get_or_init(&self.find).parity.as_deref()
    }

    /// Calls `attempt` on each other version of the file, until it gives `Some`. `attempt` must verify what it
    /// reads.
    pub fn retry<T>(&self, attempt: impl FnMut(&dyn RandomAccess) -> Option<T>) -> Option<T> {
        self.retry_quietly(attempt).inspect(|_| self.report())
    }

    /// Like [`retry`](Self::retry), but does not [report](Self::report) a success.
    pub fn retry_quietly<T>(&self, attempt: impl FnMut(&dyn RandomAccess) -> Option<T>) -> Option<T> {
        let Versions { parity, copies } = self.versions.get_or_init(&self.find);
        let parity = parity.iter().map(|parity| &**parity as &dyn RandomAccess);
        parity.chain(copies.iter().map(|copy| &**copy as _)).find_map(attempt)
    }

    /// Tells the [listener](on_mend) that a read was mended, unless it has been told before.
    pub fn report(&self) {
        if !self.has_reported.swap(true, Relaxed) {
            report_mend(&self.archive);
        }
    }
}
