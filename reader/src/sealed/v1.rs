//! The catalog of a sealed file of format version 1, as `docs/format/v1.md` specifies it.
//!
//! The file is a file header, two tables, an entry for each sample, and then the chunks. The first table has
//! a *row* for each sample, which says where its entry ends and where its chunk ids end. The second lists the
//! rows in the order of the samples' names; a position in that order is a *rank*.

mod layout;

use std::cmp::Ordering;
use std::num::NonZero;
use std::ops::Range;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use histone_storage::RandomAccess;
use histone_storage::printable;
use lru::LruCache;
use parking_lot::Mutex;

use self::layout::{Entry, FileHeader, MAX_HEADER, matches_checksum};
use crate::catalog::fields::Fields;
use crate::catalog::{Catalog, LISTING_PAGE_SAMPLES, Listing, Revision, missing_chunk};
use crate::error::DamageReport;
use crate::{ChunkEntry, ChunkId, Error, Result, Sample};

/// The catalog is fetched in buffers of this size. Larger buffers mean fewer reads for a listing, but more
/// bytes for a single look-up.
const BUFFER_BYTES: u64 = 16 << 10;

/// How many parsed entries are cached, so that the entry of a sample with thousands of chunks is not parsed
/// again for each chunk.
const CACHED_ENTRIES: NonZero<usize> = NonZero::new(64).unwrap();

pub(crate) struct Sealed {
    file: Arc<dyn RandomAccess>,
    header: FileHeader,
    /// Whether a byte of the file header had to be repaired.
    is_repaired: bool,
    file_bytes: u64,
    /// The bytes of the file that the two tables take.
    tables: Range<u64>,
    catalog_end: u64,
    /// The catalog's bytes, in buffers of [`BUFFER_BYTES`] that are fetched on first use.
    buffers: Vec<OnceLock<Vec<u8>>>,
    /// Whether the tables match their checksum. It is checked only when needed, since that reads them whole.
    tables_intact: OnceLock<bool>,
    entries: Mutex<LruCache<u32, Arc<Entry>>>,
}

impl Sealed {
    /// Opens a file whose first bytes are `start`. Returns `None` if they are not a file header of version 1.
    pub(crate) fn open(file: Arc<dyn RandomAccess>, start: &[u8], file_bytes: u64) -> Result<Option<Self>> {
        let start = &start[..start.len().min(MAX_HEADER)];
        let intact = FileHeader::read(start);
        let is_repaired = intact.is_none();
        let Some((header, header_bytes)) = intact.or_else(|| FileHeader::repair(start)) else {
            return Ok(None);
        };
        let tables = header_bytes..header_bytes + header.table_bytes();
        if tables.end > file_bytes {
            return Err(Error::cut_short(file.path()));
        }
        let catalog_end = tables.end + header.entry_bytes;
        let buffers = vec![OnceLock::new(); catalog_end.min(file_bytes).div_ceil(BUFFER_BYTES) as usize];
        let entries = LruCache::new(CACHED_ENTRIES).into();
        Ok(Some(Self {
            file,
            header,
            is_repaired,
            file_bytes,
            tables,
            catalog_end,
            buffers,
            tables_intact: OnceLock::new(),
            entries,
        }))
    }

    /// Reads a range of the file that lies within the catalog.
    fn bytes(&self, range: Range<u64>) -> Result<Vec<u8>> {
        let end = self.catalog_end.min(self.file_bytes);
        if range.end > end {
            return Err(Error::cut_short(self.path()));
        }
        let mut bytes = Vec::new();
        for number in range.start / BUFFER_BYTES..range.end.div_ceil(BUFFER_BYTES) {
            let (slot, start) = (&self.buffers[number as usize], number * BUFFER_BYTES);
            let buffer = match slot.get() {
                Some(buffer) => buffer,
                None => {
                    let mut buffer = vec![0; BUFFER_BYTES.min(end - start) as usize];
                    self.file.read_at(start, &mut buffer)?;
                    slot.get_or_init(|| buffer)
                }
            };
            let wanted =
                range.start.saturating_sub(start) as usize..BUFFER_BYTES.min(range.end - start) as usize;
            bytes.extend_from_slice(&buffer[wanted]);
        }
        Ok(bytes)
    }

    /// The number at `index`, where the two tables count as one array.
    fn cell(&self, index: u64) -> Result<u64> {
        let width = self.header.width() as u64;
        let start = self.tables.start + index * width;
        Ok(self.bytes(start..start + width)?.iter().rev().fold(0, |sum, &byte| sum << 8 | u64::from(byte)))
    }

    /// The range from the previous row's number in `column` to this row's. Column 0 gives the bytes of the
    /// sample's entry, and column 1 the ids of its chunks.
    fn span(&self, row: u32, column: u64) -> Result<Range<u64>> {
        let index = 2 * u64::from(row) + column;
        Ok(if row == 0 { 0 } else { self.cell(index - 2)? }..self.cell(index)?)
    }

    fn entry(&self, row: u32) -> Result<Arc<Entry>> {
        if let Some(entry) = self.entries.lock().get(&row) {
            return Ok(entry.clone());
        }
        let (span, ids) = (self.span(row, 0)?, self.span(row, 1)?);
        let in_range = span.start <= span.end
            && span.end <= self.header.entry_bytes
            && ids.start <= ids.end
            && ids.end <= u64::from(self.header.chunks);
        let start = self.tables.end.saturating_add(span.start);
        let bytes = if in_range { self.bytes(start..self.tables.end + span.end) } else { Ok(Vec::new()) };
        let reason = match bytes {
            Ok(bytes) => match Entry::read(&bytes, ids.start as u32..ids.end as u32, self.catalog_end) {
                Some(entry) => return Ok(self.entries.lock().get_or_insert(row, || entry.into()).clone()),
                None => "a catalog entry fails its checksum".into(),
            },
            Err(error) => error.into_damage()?,
        };
        Err(Error::Damaged { path: self.path().into(), reason, samples: vec![self.label(row, start)] })
    }

    /// Describes the sample of a damaged entry for a message: by its number, and by whatever name can be read
    /// at the offset `start`.
    fn label(&self, row: u32, start: u64) -> String {
        let end = self.catalog_end.min(self.file_bytes).min(start.saturating_add(256));
        let bytes = self.bytes(start.min(end)..end).unwrap_or_default();
        match Fields(&bytes).bytes() {
            Some(name) => format!("number {} (its entry reads {})", row + 1, printable(name)),
            None => format!("number {}", row + 1),
        }
    }

    fn tables_intact(&self) -> Result<bool> {
        if let Some(&intact) = self.tables_intact.get() {
            return Ok(intact);
        }
        let intact = matches_checksum(&self.bytes(self.tables.clone())?, 0, self.header.table_checksum);
        Ok(*self.tables_intact.get_or_init(|| intact))
    }

    fn damaged_tables(&self) -> Error {
        Error::damaged(self.path(), "the catalog's tables fail their checksum")
    }

    /// Binary search over the numbers below the count of samples, which may stand for rows or for ranks.
    /// `compare` says how the item with a number compares with the item sought.
    fn search(&self, compare: impl Fn(u32) -> Result<Ordering>) -> Result<Option<u32>> {
        let mut ranks = 0..self.header.samples;
        while !ranks.is_empty() {
            let middle = ranks.start.midpoint(ranks.end);
            match compare(middle)? {
                Ordering::Less => ranks.start = middle + 1,
                Ordering::Greater => ranks.end = middle,
                Ordering::Equal => return Ok(Some(middle)),
            }
        }
        Ok(None)
    }

    fn entry_by_rank(&self, rank: u32) -> Result<Arc<Entry>> {
        let samples = u64::from(self.header.samples);
        let row = self.cell(2 * samples + u64::from(rank))?;
        if row < samples { self.entry(row as u32) } else { Err(self.damaged_tables()) }
    }
}

impl Listing for Sealed {
    fn page_count(&self) -> usize {
        (self.header.samples as usize).div_ceil(LISTING_PAGE_SAMPLES)
    }

    fn page_samples(&self, number: usize) -> Vec<Result<Sample>> {
        let rows = ((number * LISTING_PAGE_SAMPLES) as u32..self.header.samples).take(LISTING_PAGE_SAMPLES);
        rows.map(|row| Ok(self.entry(row)?.sample.clone())).collect()
    }
}

impl Catalog for Sealed {
    fn path(&self) -> &Path {
        self.file.path()
    }

    fn format_version(&self) -> u32 {
        1
    }

    fn listing(self: Arc<Self>) -> Result<Arc<dyn Listing>> {
        Ok(self)
    }

    fn sample(&self, name: &[u8]) -> Result<Option<Sample>> {
        match self.search(|rank| Ok(self.entry_by_rank(rank)?.sample.name[..].cmp(name))) {
            Ok(Some(rank)) => return Ok(Some(self.entry_by_rank(rank)?.sample.clone())),
            Ok(None) if self.tables_intact()? => return Ok(None),
            _ => {}
        }
        // Damage stopped or misled the binary search. This sample's entry may still be intact, so try every
        // entry.
        let mut damage = DamageReport::default();
        for row in 0..self.header.samples {
            if let Some(entry) = damage.note(self.entry(row))?.filter(|entry| entry.sample.name == name) {
                return Ok(Some(entry.sample.clone()));
            }
        }
        damage.finish().map(|()| None)
    }

    fn revision(&self) -> Revision {
        (self.header.samples.into(), self.header.samples.into())
    }

    fn chunk(&self, id: ChunkId) -> Result<ChunkEntry> {
        let number = u64::from(id.get());
        let compare = |row| {
            let ids = self.span(row, 1)?;
            Ok(if ids.contains(&number) {
                Ordering::Equal
            } else {
                ids.end.cmp(&number).then(Ordering::Less)
            })
        };
        let in_row = |row| {
            let entry = self.entry(row)?;
            let index = entry.sample.chunks.binary_search(&id).map_err(|_| missing_chunk(self.path(), id))?;
            Ok(entry.chunks[index].clone())
        };
        let found = self.search(compare)?.map_or_else(|| Err(missing_chunk(self.path(), id)), in_row);
        if found.is_ok() || self.tables_intact()? {
            return found;
        }
        // The tables are damaged, so the search may have gone astray. Try every row that claims the chunk.
        let mut claims = (0..self.header.samples).filter(|&row| compare(row).is_ok_and(Ordering::is_eq));
        claims.find_map(|row| in_row(row).ok()).map_or(found, Ok)
    }

    fn chunk_ids(&self) -> Result<Vec<ChunkId>> {
        // The catalog's size bounds the count of chunks. Checking it against the file's size keeps a forged
        // count from taking much memory.
        if self.catalog_end > self.file_bytes {
            return Err(Error::cut_short(self.path()));
        }
        Ok((0..self.header.chunks).map(ChunkId::new).collect())
    }

    fn pack_file(&self, _: u32) -> Result<Arc<dyn RandomAccess>> {
        Ok(self.file.clone())
    }

    fn sealed_bytes(&self) -> Option<u64> {
        Some(self.catalog_end + self.header.chunk_bytes)
    }

    fn stored_bytes(&self) -> Result<u64> {
        Ok(self.file_bytes)
    }

    fn check(&self) -> Result<()> {
        match self.file_bytes.cmp(&(self.catalog_end + self.header.chunk_bytes)) {
            Ordering::Less => Err(Error::cut_short(self.path())),
            Ordering::Greater => Err(Error::damaged(self.path(), "other bytes follow its end")),
            Ordering::Equal if self.is_repaired => {
                Err(Error::repairable_catalog(self.path(), "a byte of its header has changed"))
            }
            Ordering::Equal if self.tables_intact()? => Ok(()),
            Ordering::Equal => Err(self.damaged_tables()),
        }
    }
}
