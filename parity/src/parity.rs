//! [`Parity`]: data together with its parity, read as the data was written.

use std::collections::HashSet;
use std::path::Path;
use std::sync::Arc;

use histone_storage::{ByteCache, Error, RandomAccess, Result};
use parking_lot::Mutex;
use reed_solomon_simd::ReedSolomonDecoder;

use crate::Layout;
use crate::layout::{CHECKSUM_BYTES, Code};
use crate::table::{Checksum, PAGE_SHARDS, Page, checksum, recovery_checksum};

/// The memory for caching the rebuilt shards, and that for the pages of the table.
const REBUILT_BYTES: usize = 64 << 20;
const TABLE_BYTES: usize = 4 << 20;

/// Where the data, or the parity, lies in one file.
#[derive(Clone)]
struct Placement {
    file: Arc<dyn RandomAccess>,
    /// The offset at which it was written.
    start: u64,
    /// How many bytes the file has lost. What came after the loss now lies earlier by this much.
    missing: u64,
}

impl Placement {
    /// The offsets in the file at which the byte that was written at `offset` may be.
    fn offsets(&self, offset: u64) -> impl Iterator<Item = u64> + use<> {
        let written = self.start + offset;
        [Some(written), written.checked_sub(self.missing).filter(|_| self.missing > 0)].into_iter().flatten()
    }

    fn read(&self, at: u64, len: usize) -> Option<Vec<u8>> {
        let mut bytes = vec![0; len];
        self.file.read_at(at, &mut bytes).ok().map(|()| bytes)
    }
}

/// The `len` bytes at `offset` in the first of `placements` where they can be read and are accepted.
fn read_any(
    placements: &[Placement],
    offset: u64,
    len: usize,
    accept: impl Fn(&[u8]) -> bool,
) -> Option<Vec<u8>> {
    let read = |placement: &Placement| {
        placement.offsets(offset).find_map(|at| placement.read(at, len).filter(|bytes| accept(bytes)))
    };
    placements.iter().find_map(read)
}

/// Data and its parity, either of which may be damaged.
///
/// As a [`RandomAccess`], it checks each shard that is read against the table, and rebuilds those that fail. A
/// shard that cannot be rebuilt is given as it is, for the caller's own checksum to judge.
pub struct Parity {
    layout: Layout,
    /// The file itself comes first in each of these, and then any copies of it.
    data: Vec<Placement>,
    parity: Vec<Placement>,
    pages: Mutex<ByteCache<u64, Arc<[Checksum]>>>,
    rebuilt: Mutex<Rebuilt>,
}

struct Rebuilt {
    shards: ByteCache<u64, Arc<[u8]>>,
    /// The stripes that have lost too many shards.
    lost_stripes: HashSet<u64>,
}

impl Parity {
    fn new(layout: Layout, data: Vec<Placement>, parity: Vec<Placement>) -> Self {
        let rebuilt = Rebuilt { shards: ByteCache::new(REBUILT_BYTES), lost_stripes: HashSet::new() };
        Self { layout, data, parity, pages: ByteCache::new(TABLE_BYTES).into(), rebuilt: rebuilt.into() }
    }

    /// Finds the parity that follows the data in the same file. `files` are that file, and then any copies of
    /// it. `data_bytes` is the size of the data, if that is known.
    pub fn following(files: &[Arc<dyn RandomAccess>], data_bytes: Option<u64>) -> Option<Self> {
        let find = |file: &Arc<dyn RandomAccess>| {
            let accept = |at: u64, page: Page| {
                let missing = (page.layout.data_bytes() + page.offset()).checked_sub(at)?;
                let is_own = data_bytes.is_none_or(|bytes| bytes == page.layout.data_bytes());
                is_own.then_some((page.layout, missing))
            };
            // The end is searched first, because only a page after a gap shows how much is missing.
            Page::search(&**file, accept).or_else(|| accept(data_bytes?, Page::read(&**file, data_bytes?)?))
        };
        let found: Vec<_> = files.iter().map(find).collect();
        let (layout, _) = *found.iter().flatten().next()?;
        let placements = |start| {
            let missing = found.iter().map(|found| found.map_or(0, |(_, missing)| missing));
            files
                .iter()
                .zip(missing)
                .map(|(file, missing)| Placement { file: file.clone(), start, missing })
                .collect()
        };
        Some(Self::new(layout, placements(0), placements(layout.data_bytes())))
    }

    /// The parity of `data` that is in a file of its own. It may cover only the start of `data`.
    pub fn beside(data: Arc<dyn RandomAccess>, parity: Arc<dyn RandomAccess>) -> Option<Self> {
        let accept = |at: u64, page: Page| Some((page.layout, page.offset().checked_sub(at)?));
        let (layout, missing) =
            Page::search(&*parity, accept).or_else(|| accept(0, Page::read(&*parity, 0)?))?;
        let data = Placement {
            missing: layout.data_bytes().saturating_sub(data.size().ok()?),
            start: 0,
            file: data,
        };
        Some(Self::new(layout, vec![data], vec![Placement { file: parity, start: 0, missing }]))
    }

    /// Its shape.
    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    /// Whether every byte of the data and of the parity is as it was written. It reads all of both, in order.
    pub fn is_intact(&self) -> bool {
        let (layout, own) =
            (&self.layout, |placements: &[Placement]| Placement { missing: 0, ..placements[0].clone() });
        let (data, parity) = ([own(&self.data)], [own(&self.parity)]);
        let is_page_intact = |number| {
            let [first, second] = [0, 1].map(|table| self.read_page(&parity, table, number));
            first.filter(|first| second.as_ref() == Some(first)).is_some_and(|checksums| {
                let mut shards = layout.page_shards(number).zip(checksums);
                shards.all(|(shard, expected)| self.read_shard(&data, shard, Some(expected)).is_some())
            })
        };
        parity[0].file.size().is_ok_and(|size| size == parity[0].start + layout.parity_bytes())
            && (0..layout.pages()).all(is_page_intact)
            && (0..layout.recovery_count()).all(|number| self.read_recovery(&parity, number).is_some())
    }

    fn read_page(&self, placements: &[Placement], table: u64, number: u64) -> Option<Vec<Checksum>> {
        let is_wanted = |page: &Page| (page.layout, page.table, page.number) == (self.layout, table, number);
        let read = |placement: &Placement| {
            let mut offsets = placement.offsets(self.layout.page_at(table, number));
            offsets.find_map(|at| Page::read(&*placement.file, at).filter(is_wanted))
        };
        placements.iter().find_map(read).map(|page| page.checksums)
    }

    /// A data shard's checksum, or `None` if its page is damaged in both tables.
    pub(crate) fn checksum(&self, shard: u64) -> Option<Checksum> {
        let (number, pages) = (shard / PAGE_SHARDS, &mut *self.pages.lock());
        let checksums = pages.get(&number).unwrap_or_else(|| {
            let read = [0, 1].into_iter().find_map(|table| self.read_page(&self.parity, table, number));
            let (checksums, bytes) =
                (Arc::from(read.unwrap_or_default()), (PAGE_SHARDS * CHECKSUM_BYTES) as usize);
            pages.put_evicting(number, Arc::clone(&checksums), bytes);
            checksums
        });
        checksums.get((shard % PAGE_SHARDS) as usize).copied()
    }

    /// A data shard that has the `expected` checksum, or any that can be read if that is `None`.
    fn read_shard(
        &self,
        placements: &[Placement],
        shard: u64,
        expected: Option<Checksum>,
    ) -> Option<Vec<u8>> {
        let range = self.layout.shard_range(shard);
        let accept = |bytes: &[u8]| expected.is_none_or(|expected| expected == checksum(bytes, shard));
        read_any(placements, range.start, (range.end - range.start) as usize, accept)
    }

    fn read_recovery(&self, placements: &[Placement], number: u64) -> Option<Vec<u8>> {
        let len = self.layout.code.shard_bytes;
        let accept = |bytes: &[u8]| bytes[len..] == recovery_checksum(&self.layout, &bytes[..len], number);
        let mut bytes =
            read_any(placements, self.layout.recovery_at(number), len + CHECKSUM_BYTES as usize, accept)?;
        bytes.truncate(len);
        Some(bytes)
    }

    /// A recovery shard, or `None` if it is damaged.
    pub(crate) fn recovery(&self, number: u64) -> Option<Vec<u8>> {
        self.read_recovery(&self.parity, number)
    }

    /// A data shard as it was written, or `None` if it is damaged and cannot be rebuilt.
    pub(crate) fn shard(&self, shard: u64) -> Option<Arc<[u8]>> {
        if let Some(bytes) = self.read_shard(&self.data, shard, self.checksum(shard)) {
            return Some(bytes.into());
        }
        // The lock is held while a stripe is rebuilt, so that only one takes memory at a time.
        let (stripe, Rebuilt { shards, lost_stripes }) =
            (shard % self.layout.code.stripes, &mut *self.rebuilt.lock());
        if shards.get(&shard).is_none() && !lost_stripes.contains(&stripe) {
            let Some(rebuilt) = self.rebuild(stripe) else {
                lost_stripes.insert(stripe);
                return None;
            };
            shards.evict_for(rebuilt.iter().map(|(_, bytes)| bytes.len()).sum());
            rebuilt.into_iter().for_each(|(shard, bytes)| shards.put(shard, bytes.clone(), bytes.len()));
        }
        shards.get(&shard)
    }

    /// The damaged shards of a stripe as they were written, each after its number. `None` if there are too many.
    fn rebuild(&self, stripe: u64) -> Option<Vec<(u64, Arc<[u8]>)>> {
        let (layout, mut damaged) = (&self.layout, Vec::new());
        let Code { shard_bytes, data_shards, recovery_shards, .. } = layout.code;
        let mut decoder = ReedSolomonDecoder::new(data_shards, recovery_shards, shard_bytes).ok()?;
        for (row, shard) in layout.in_stripe(stripe, data_shards).enumerate() {
            let read = match shard < layout.shards() {
                true => self.read_shard(&self.data, shard, self.checksum(shard)),
                // A shard past the end of the data is all zeros.
                false => Some(Vec::new()),
            };
            match read {
                Some(mut bytes) => {
                    bytes.resize(shard_bytes, 0);
                    decoder.add_original_shard(row, bytes).ok()?;
                }
                None if damaged.len() < recovery_shards => damaged.push((row, shard)),
                None => return None,
            }
        }
        let recovery = layout.in_stripe(stripe, recovery_shards).enumerate();
        for (row, bytes) in
            recovery.filter_map(|(row, number)| Some((row, self.recovery(number)?))).take(damaged.len())
        {
            decoder.add_recovery_shard(row, bytes).ok()?;
        }
        let decoded = decoder.decode().ok()?;
        let checked = |(row, shard)| {
            let bytes = &decoded.restored_original(row)?[..layout.shard_range(shard).count()];
            let is_right = self.checksum(shard).is_none_or(|expected| expected == checksum(bytes, shard));
            is_right.then(|| (shard, bytes.into()))
        };
        damaged.into_iter().map(checked).collect()
    }
}

impl RandomAccess for Parity {
    fn path(&self) -> &Path {
        self.data[0].file.path()
    }

    fn size(&self) -> Result<u64> {
        Ok(self.data[0].file.size()?.max(self.layout.data_bytes()))
    }

    fn read_at(&self, mut offset: u64, mut bytes: &mut [u8]) -> Result<()> {
        while !bytes.is_empty() && offset < self.layout.data_bytes() {
            let shard = offset / self.layout.code.shard_bytes as u64;
            let range = self.layout.shard_range(shard);
            let len = bytes.len().min((range.end - offset) as usize);
            let part =
                bytes.split_off_mut(..len).ok_or_else(|| Error::CutShort { path: self.path().into() })?;
            match self.shard(shard) {
                Some(whole) => part.copy_from_slice(&whole[(offset - range.start) as usize..][..len]),
                None => self.data[0].file.read_at(offset, part)?,
            }
            offset += len as u64;
        }
        if bytes.is_empty() { Ok(()) } else { self.data[0].file.read_at(offset, bytes) }
    }
}
