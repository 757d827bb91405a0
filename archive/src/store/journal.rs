//! The file beside sled that holds the number of the last commit and, while it is applied, the commit itself.
//!
//! It covers two things that sled 0.34 does not. A batch that meets a write error can be recovered in part, so it
//! is applied again. And recovery stops without a word at a damaged log entry, which the number gives away.
//! A power cut needs neither, so the file is never synced.

use std::fs::{self, File};
use std::os::unix::fs::FileExt;
use std::path::PathBuf;

use histone_sequence::varint;
use xxhash_rust::xxh3::xxh3_64;

use super::folder::open_for_writing;
use crate::Result;
use crate::error::During;
use crate::fields::{Fields, write_bytes, write_numbers};

/// Keys in sled and their new values. An empty value deletes its key.
pub(super) type Writes = Vec<(Vec<u8>, Vec<u8>)>;

pub(super) struct Journal {
    file: File,
    pub(super) path: PathBuf,
}

impl Journal {
    pub(super) fn open(path: PathBuf) -> Result<Self> {
        Ok(Self { file: open_for_writing(&path)?, path })
    }

    /// The last commit's number and what may be left to apply, unless the file is new or was torn.
    pub(super) fn read(&self) -> Result<Option<(u64, Writes)>> {
        let bytes = fs::read(&self.path).during("read", &self.path)?;
        let mut fields = Fields(&bytes);
        let (Some(checksum), Some(body)) = (fields.array(), fields.bytes()) else { return Ok(None) };
        let write = |fields: &mut Fields| Some((fields.bytes()?.to_vec(), fields.bytes()?.to_vec()));
        let commit = Fields::parse(body, |fields| Some((fields.number()?, fields.list(write)?)));
        Ok(commit.filter(|_| xxh3_64(body).to_le_bytes() == checksum))
    }

    pub(super) fn write(&self, number: u64, writes: &Writes) -> Result<()> {
        let mut body = Vec::new();
        write_numbers(&mut body, [number, writes.len() as u64]);
        writes.iter().flat_map(|(key, value)| [key, value]).for_each(|bytes| write_bytes(&mut body, bytes));
        let mut bytes = xxh3_64(&body).to_le_bytes().to_vec();
        varint::write(&mut bytes, body.len() as u64);
        bytes.append(&mut body);
        self.file.write_all_at(&bytes, 0).during("write", &self.path)?;
        // What follows the entry is never read, so this only gives room back.
        let _ = self.file.set_len(bytes.len() as u64);
        Ok(())
    }
}
