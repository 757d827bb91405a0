//! Makes files outlast a power cut, as far as their file system can.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use rustix::io::Errno;

use crate::error::During;
use crate::{AtomicFile, Result};

/// Whether a call failed because the file system lacks it.
pub fn is_unsupported(error: &io::Error) -> bool {
    let lacks = [Errno::NOSYS, Errno::NOTSUP, Errno::OPNOTSUPP, Errno::INVAL, Errno::NOLCK, Errno::NOTTY];
    error.kind() == ErrorKind::Unsupported
        || Errno::from_io_error(error).is_some_and(|errno| lacks.contains(&errno))
}

/// Waits until a file's bytes and length are on disk. A share on macOS refuses the full flush, and takes the plain one.
pub fn sync_file(file: &File) -> io::Result<()> {
    let unless_unsupported = |error: io::Error| if is_unsupported(&error) { Ok(()) } else { Err(error) };
    file.sync_data().or_else(|error| {
        unless_unsupported(error)
            .and_then(|()| rustix::fs::fsync(file).or_else(|errno| unless_unsupported(errno.into())))
    })
}

/// Makes the names in a folder survive a power cut, where the folder can be read.
pub fn sync_folder(folder: &Path) -> Result<()> {
    match File::open(folder).and_then(|folder| sync_file(&folder)) {
        Err(error) if error.kind() == ErrorKind::PermissionDenied => Ok(()),
        synced => synced.during("sync", folder),
    }
}

/// Up to this many files are synced one by one. For more, one sync of their file system is much quicker.
const FEW_FILES: usize = 32;

/// Finishes the files that are written below one folder.
pub struct Finisher {
    /// The folder, if all are synced at the end.
    all_at_once: Option<(File, PathBuf)>,
}

impl Finisher {
    /// For `count` files. One that may replace another must be on disk first.
    pub fn new(folder: &Path, count: usize, overwrite: bool) -> Self {
        let is_empty = || folder.read_dir().is_ok_and(|mut entries| entries.next().is_none());
        let is_worth_it =
            count > FEW_FILES && std::fs::create_dir_all(folder).is_ok() && (!overwrite || is_empty());
        let opened = is_worth_it.then(|| File::open(folder).ok()).flatten().filter(system::can_sync_all);
        Self { all_at_once: opened.map(|file| (file, folder.into())) }
    }

    /// Gives a file its name.
    pub fn finish(&self, file: AtomicFile) -> Result<()> {
        if self.all_at_once.is_some() { file.finish_unsynced() } else { file.finish() }
    }

    /// Returns when all the files are safe on disk.
    pub fn close(self) -> Result<()> {
        self.all_at_once.map_or(Ok(()), |(file, path)| system::sync_all(&file).during("sync", &path))
    }
}

#[cfg(target_os = "linux")]
mod system {
    use std::fs::File;

    /// FUSE does not pass the call on.
    pub(super) fn can_sync_all(folder: &File) -> bool {
        rustix::fs::fstatfs(folder).is_ok_and(|found| found.f_type != 0x6573_5546)
    }

    pub(super) fn sync_all(folder: &File) -> std::io::Result<()> {
        match rustix::fs::syncfs(folder).map_err(std::io::Error::from) {
            Err(error) if super::is_unsupported(&error) => rustix::fs::sync(),
            synced => synced?,
        }
        Ok(())
    }
}

#[cfg(not(target_os = "linux"))]
mod system {
    pub(super) fn can_sync_all(_: &std::fs::File) -> bool {
        false
    }

    pub(super) use super::sync_file as sync_all;
}
