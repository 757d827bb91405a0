//! A file that holds coded chunks.

use std::fs::File;
use std::io::ErrorKind;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use bytes::Bytes;

use crate::error::During;
use crate::{Error, Location, Result};

/// From this size a chunk is mapped when little of it is wanted: a map costs about as much as copying this much.
const MAP_FROM: u32 = 64 << 10;

/// A store's pack, a sealed file or a temporary file.
pub(crate) struct Pack {
    pub(crate) file: File,
    pub(crate) path: PathBuf,
}

impl Pack {
    /// An empty file with no name on the disk of `folder`, which messages name in its place.
    pub(crate) fn temporary(folder: &Path) -> Result<Self> {
        let file = tempfile::tempfile_in(folder).during("create a file in", folder)?;
        Ok(Self { file, path: folder.into() })
    }

    pub(crate) fn len(&self) -> Result<u64> {
        Ok(self.file.metadata().during("read", &self.path)?.len())
    }

    pub(crate) fn read_at(&self, offset: u64, bytes: &mut [u8]) -> Result<()> {
        match self.file.read_exact_at(bytes, offset) {
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => Err(self.cut()),
            result => result.during("read", &self.path),
        }
    }

    /// Puts a chunk's bytes in `bytes`, in place of what it held.
    pub(crate) fn read(&self, location: Location, bytes: &mut Vec<u8>) -> Result<()> {
        self.check_holds(location)?;
        bytes.resize(location.len as usize, 0);
        self.read_at(location.offset, bytes)
    }

    /// A chunk's bytes, of which only those that are used are read from the disk.
    #[allow(unsafe_code, reason = "a memory map")]
    pub(crate) fn map(&self, location: Location) -> Result<Bytes> {
        if location.len >= MAP_FROM {
            self.check_holds(location)?;
            let mut options = memmap2::MmapOptions::new();
            options.offset(location.offset).len(location.len as usize);
            // SAFETY: the range lies in the file, and Histone never changes or cuts committed bytes: a pack only
            // grows, and a sealed file is replaced by renaming.
            if let Ok(map) = unsafe { options.map(&self.file) } {
                return Ok(Bytes::from_owner(map));
            }
        }
        let mut bytes = Vec::new();
        self.read(location, &mut bytes)?;
        Ok(bytes.into())
    }

    /// Writes a chunk at `offset`, the file's end. A write that fails gives its room back.
    pub(crate) fn append(&self, number: u32, offset: u64, coded: &[u8]) -> Result<Location> {
        let len = coded.len().try_into().map_err(|_| Error::invalid(&self.path, "a chunk is over 4 GiB"))?;
        let written = self.file.write_all_at(coded, offset);
        if written.is_err() {
            let _ = self.file.set_len(offset);
        }
        written.during("write to", &self.path)?;
        Ok(Location { pack: number, offset, len })
    }

    fn check_holds(&self, location: Location) -> Result<()> {
        if location.end() > self.len()? { Err(self.cut()) } else { Ok(()) }
    }

    pub(crate) fn cut(&self) -> Error {
        Error::damaged(&self.path, "the file is cut short")
    }
}
