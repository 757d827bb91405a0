//! The parity of a store's pack files.
//!
//! Each pack file has a *parity file* beside it, which covers its start. When a job ends, that file is replaced by
//! one that covers all that has been committed. The rest of a store needs no parity: the catalog is kept twice,
//! and the index can be made again.

use std::fs;
use std::io::ErrorKind;
use std::path::PathBuf;
use std::sync::Arc;

use histone_parity::{Layout, Mender, Parity, Share, Sink, Versions};
use histone_reader::internal::{Catalog, During, Fields, Protection};
use histone_sequence::varint;
use histone_storage::{AtomicFile, OpenFile, RandomAccess};

use super::database::NOTES;
use super::folder::check_space;
use super::generation::Generation;
use crate::{Error, Note, Result, Store};

/// The key of the note that has the store's share of parity, if one was chosen.
const SHARE_NOTE: &[u8] = b"parity";

fn find(pack: Arc<OpenFile>) -> Option<Parity> {
    let file = OpenFile::open(&pack.path.with_extension("parity")).ok()?;
    Parity::beside(pack, Arc::new(file))
}

impl Generation {
    fn parity_path(&self, pack: u32) -> PathBuf {
        self.packs.path(pack).with_extension("parity")
    }

    /// The numbers of the pack files that have committed chunks.
    fn committed_packs(&self) -> std::ops::Range<u32> {
        let (last, bytes) = self.state.read().end;
        0..last.saturating_add(u32::from(bytes > 0))
    }

    /// How many bytes of a pack file its parity should cover.
    fn committed_bytes(&self, pack: u32) -> Result<u64> {
        let (last, bytes) = self.state.read().end;
        if pack == last { Ok(bytes) } else { Ok(self.packs.get(pack)?.size()?) }
    }

    pub(super) fn pack_mender(&self, number: u32) -> Option<Arc<Mender>> {
        let (pack, menders) = (self.packs.get(number).ok()?, &mut *self.menders.lock());
        let versions = move || Versions { parity: find(pack.clone()).map(Arc::new), copies: Vec::new() };
        Some(menders.entry(number).or_insert_with(|| Mender::new(self.path(), versions)).clone())
    }

    fn share(&self) -> Result<Share> {
        let read = |fields: &mut Fields| Share::from_millionths(fields.number()?);
        let _state = self.state.read();
        Ok(self
            .database
            .or_from_log(|| self.database.parse(&[NOTES, SHARE_NOTE].concat(), read))?
            .unwrap_or_default())
    }

    /// Brings every parity file up to date. With `is_verified`, the pack files are known to be intact, so parity
    /// that disagrees with them is made anew. Returns whether any file was changed.
    pub(super) fn protect(&self, is_verified: bool) -> Result<bool> {
        self.check_writable()?;
        let (_only_one, share, mut has_changed) = (self.protecting.lock(), self.share()?, false);
        for number in self.committed_packs() {
            let pack = self.packs.get(number)?;
            let old = find(pack.clone()).filter(|old| !is_verified || old.is_intact());
            let bytes =
                self.committed_bytes(number)?.max(old.as_ref().map_or(0, |old| old.layout().data_bytes()));
            let (layout, path) = (Layout::covering_a_sector(bytes, share), self.parity_path(number));
            let is_weaker =
                |old: &Parity| layout.is_none_or(|new| new.longest_burst() < old.layout().longest_burst());
            if old.as_ref().is_some_and(|old| is_weaker(old) && !old.is_intact()) {
                let reason = "some of its bytes have changed, so it keeps the parity that it has";
                return Err(Error::parity_mismatch(&pack.path, reason));
            }
            match (layout, &old) {
                (Some(layout), Some(old)) if layout == *old.layout() => continue,
                (Some(layout), Some(old)) => {
                    self.write_parity(number, layout, |sink| histone_parity::extend(old, layout, sink))?
                }
                (Some(layout), None) => {
                    self.write_parity(number, layout, |sink| histone_parity::write(&*pack, layout, sink))?
                }
                (None, _) => match fs::remove_file(&path) {
                    Err(error) if error.kind() == ErrorKind::NotFound => continue,
                    removed => removed.during("delete", &path)?,
                },
            }
            self.menders.lock().remove(&number);
            has_changed = true;
        }
        Ok(has_changed)
    }

    fn write_parity(
        &self,
        pack: u32,
        layout: Layout,
        write: impl FnOnce(&mut Sink) -> histone_storage::Result<()>,
    ) -> Result<()> {
        let path = self.parity_path(pack);
        check_space(&self.packs.folder, layout.parity_bytes())?;
        AtomicFile::sweep(&path)?;
        let file = AtomicFile::create(&path, true)?;
        let staged = file.staged()?.ok_or_else(|| Error::invalid(&path, "it is not a regular file"))?;
        write(&mut |offset, bytes| staged.write_at(offset, bytes))?;
        Ok(file.finish()?)
    }

    pub(super) fn pack_protection(&self) -> Result<Protection> {
        let mut protection = Protection::default();
        for number in self.committed_packs() {
            let layout = find(self.packs.get(number)?).map(|parity| *parity.layout());
            let covered = layout.map_or(0, |layout| layout.data_bytes());
            protection.unprotected_bytes += self.committed_bytes(number)?.saturating_sub(covered);
            protection.parity.extend(layout);
        }
        Ok(protection)
    }

    pub(super) fn check_pack_parity(&self) -> Result<()> {
        for number in self.committed_packs() {
            let (path, pack) = (self.parity_path(number), self.packs.get(number)?);
            // A writer may make the first parity file meanwhile, so its existence is settled first.
            let is_damaged = path.exists() && !find(pack.clone()).is_some_and(|parity| parity.is_intact());
            if is_damaged && path.exists() {
                let reason = "some of its bytes, or of its parity's, are cut or changed";
                return Err(Error::parity_mismatch(&pack.path, reason));
            }
        }
        Ok(())
    }
}

impl Store {
    /// Sets how much parity the store has from the next [`protect`](Self::protect) on.
    #[doc(hidden)]
    pub fn set_parity(&self, share: Share) -> Result<()> {
        if self.0.share()? == share {
            return Ok(());
        }
        let mut value = Vec::new();
        varint::write(&mut value, share.millionths().into());
        self.write_notes(vec![Note { key: SHARE_NOTE.into(), value: Some(value) }])
    }

    /// Extends the parity over all that has been committed, and returns whether there was anything to do.
    #[doc(hidden)]
    pub fn protect(&self) -> Result<bool> {
        self.0.protect(false)
    }
}
