//! Names and signatures that a release offered, for items that live elsewhere or are called something else.

use std::io::{self, Write};
use std::path::Path;

pub use histone_storage::{printable, printable_path, temp_dir};

use crate::{Result, path_within};

/// [`histone_storage::AtomicFile`], with this crate's errors.
pub struct AtomicFile(histone_storage::AtomicFile);

impl AtomicFile {
    pub fn create(path: &Path, overwrite: bool) -> Result<Self> {
        Ok(Self(histone_storage::AtomicFile::create(path, overwrite)?))
    }

    pub fn create_within(folder: &Path, file_name: &[u8], overwrite: bool) -> Result<Self> {
        Ok(Self(histone_storage::AtomicFile::create_with_folders(
            path_within(folder, file_name)?,
            overwrite,
        )?))
    }

    pub fn sweep(path: &Path) -> Result<()> {
        Ok(histone_storage::AtomicFile::sweep(path)?)
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    pub fn finish(self) -> Result<()> {
        Ok(self.0.finish()?)
    }

    pub fn finish_unsynced(self) -> Result<()> {
        Ok(self.0.finish_unsynced()?)
    }
}

impl Write for AtomicFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}
