//! The catalog of a sealed file of version 2 or 3. It finds samples and chunks while reading few pages.

use std::ops::Range;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use histone_parity::{Mender, Sink};
use histone_storage::{ByteCache, RandomAccess, printable};
use parking_lot::Mutex;

use super::MAGIC;
use super::directory::{
    DIRECTORY_SEED, Directory, FILTERS_SEED, FileHeader, HEADER_BYTES, HEADER_SEED, PageEntry, read_directory,
};
use super::extension::{Extension, METADATA_TAG, PARTITIONS_TAG, read_partitions};
use super::page::Page;
use super::parity;
use super::trailer::{TRAILER_BYTES, check_and_repair, fails_checksum, with_trailer};
use crate::catalog::fields::{Fields, common_prefix};
use crate::catalog::filter::bloom_admits;
use crate::catalog::partition::ListedPartition;
use crate::catalog::{Catalog, Listing, Protection, Revision, missing_chunk};
use crate::error::DamageReport;
use crate::metadata::{StoredMetadata, Wanted, read_columns};
use crate::{ChunkEntry, ChunkId, Error, Result, Sample};

/// The size of the cache of parsed pages: about 120,000 samples. A smaller cache would parse pages more
/// often.
const CACHE_BYTES: usize = 32 << 20;

/// A record's name that is longer than this is sought in every page, because it has too many substrings to
/// try each as a sample's name.
const LONGEST_SOUGHT: usize = 256;

/// The file header and the directory, without which no sample can be read.
pub(super) struct Front {
    header: FileHeader,
    directory: Directory,
    /// Whether a trailer had to repair either.
    is_repaired: bool,
    /// Whether the damage was to more than the trailers' sums, which a read does not need.
    is_mended: bool,
}

impl Front {
    /// Reads the front of a file that begins with `start`. `None` means that no file header of this layout is there.
    pub(super) fn read(file: &dyn RandomAccess, start: &[u8]) -> Result<Option<Self>> {
        let Some(header) = FileHeader::read(start) else { return Ok(None) };
        let range = HEADER_BYTES as u64..HEADER_BYTES as u64 + u64::from(header.directory_bytes);
        let bytes = fetch(file, start, range)?;
        let is_mended =
            fails_checksum(&start[..HEADER_BYTES], HEADER_SEED) || fails_checksum(&bytes, DIRECTORY_SEED);
        let bytes = check_and_repair(bytes, DIRECTORY_SEED);
        let read = bytes.and_then(|(bytes, is_repaired)| Some((read_directory(&bytes)?, is_repaired)));
        let changed = || Error::damaged(file.path(), "its directory, which every sample needs, has changed");
        let (directory, is_repaired) = read.ok_or_else(changed)?;
        Ok(Some(Self { is_repaired: is_repaired || header.is_repaired, is_mended, header, directory }))
    }
}

/// Reads a range of a file that begins with `start`.
fn fetch(file: &dyn RandomAccess, start: &[u8], range: Range<u64>) -> Result<Vec<u8>> {
    if let Some(bytes) = start.get(range.start as usize..range.end as usize) {
        return Ok(bytes.into());
    }
    if range.end > file.size()? {
        return Err(Error::cut_short(file.path()));
    }
    let mut bytes = vec![0; (range.end - range.start) as usize];
    file.read_at(range.start, &mut bytes)?;
    Ok(bytes)
}

/// A part of the catalog: the bytes of the file that it takes with its trailer, and the seed of that.
type Part = (Range<u64>, u64);

/// An open sealed file. The directory is in memory, and the filters and pages are read on first use.
pub(super) struct Sealed {
    file: Arc<dyn RandomAccess>,
    mender: Arc<Mender>,
    /// The first bytes of the file, which were fetched on opening.
    start: Vec<u8>,
    file_bytes: u64,
    /// Whether the file header or the directory had to be repaired.
    is_repaired: bool,
    version: u8,
    directory: Vec<PageEntry>,
    extensions: Vec<Extension>,
    /// The bytes of the file that the pages' filters take, including their trailer. The pages follow them.
    filter_bytes: Range<u64>,
    /// All the pages' filters. Unset until first use, and then `None` if they could not be read.
    filters: OnceLock<Option<Vec<u8>>>,
    pages: Mutex<ByteCache<usize, Arc<Page>>>,
}

impl Sealed {
    pub(super) fn new(
        file: Arc<dyn RandomAccess>,
        copies: Vec<Arc<dyn RandomAccess>>,
        Front { header, directory, is_repaired, is_mended }: Front,
        start: Vec<u8>,
        file_bytes: u64,
    ) -> Self {
        let end = HEADER_BYTES as u64 + u64::from(header.directory_bytes);
        let filters = directory.pages.last().map_or(0, |page| page.filter.end);
        let mut sealed = Self {
            mender: parity::mender(&file, &[], None),
            file,
            start,
            file_bytes,
            is_repaired,
            version: header.version,
            directory: directory.pages,
            extensions: directory.extensions,
            filter_bytes: end..end + if filters == 0 { 0 } else { filters + TRAILER_BYTES as u64 },
            filters: OnceLock::new(),
            pages: ByteCache::new(CACHE_BYTES).into(),
        };
        sealed.mender = parity::mender(&sealed.file, &copies, Some(sealed.chunks_end()));
        sealed.file.limit_read_ahead(sealed.chunks_end());
        if is_mended {
            sealed.mender.report();
        }
        sealed
    }

    /// Reads a part without its trailer, and says whether the trailer had to repair it. `None` means that neither
    /// that nor the parity can mend it.
    fn read_part(&self, (range, seed): Part) -> Result<Option<(Vec<u8>, bool)>> {
        let read =
            |file: &dyn RandomAccess, start| Ok(check_and_repair(fetch(file, start, range.clone())?, seed));
        let stored = read(&*self.file, &self.start);
        match stored {
            Ok(Some((_, true))) if fails_checksum(&fetch(&*self.file, &self.start, range.clone())?, seed) => {
                self.mender.report()
            }
            Ok(Some(_)) => {}
            _ => {
                return self
                    .mender
                    .retry(|version| read(version, &[]).ok()?)
                    .map_or(stored, |part| Ok(Some(part)));
            }
        }
        stored
    }

    fn page_part(&self, number: usize) -> Part {
        let (entry, start) = (&self.directory[number], self.filter_bytes.end);
        (start + entry.bytes.start..start + entry.bytes.end, entry.samples.start)
    }

    fn extension_index(&self, tag: u32) -> Option<usize> {
        self.extensions.iter().position(|extension| extension.tag == tag)
    }

    fn extension_part(&self, index: usize) -> Part {
        (
            self.extensions_end(index)..self.extensions_end(index + 1),
            Extension::seed(self.extensions[index].tag),
        )
    }

    /// The offset at which the chunks end, and any parity starts.
    fn chunks_end(&self) -> u64 {
        self.catalog_end() + self.total(|page| &page.chunk_bytes)
    }

    /// Fails if the file ends before its last chunk does, and has no parity to make up for that.
    fn check_not_cut(&self) -> Result<()> {
        let may_be_mended = || self.mender.parity().is_some() && self.chunks_end() / 2 <= self.file_bytes;
        if self.chunks_end() <= self.file_bytes || may_be_mended() {
            Ok(())
        } else {
            Err(Error::cut_short(self.path()))
        }
    }

    /// The total of one of the directory's ranges over all the pages, which is where the last page's range
    /// ends.
    fn total(&self, range: impl Fn(&PageEntry) -> &Range<u64>) -> u64 {
        self.directory.last().map_or(0, |page| range(page).end)
    }

    /// The offset at which the first `count` extensions end, or the pages if that is 0.
    fn extensions_end(&self, count: usize) -> u64 {
        let extensions = self.extensions[..count].iter().map(|extension| u64::from(extension.bytes));
        self.filter_bytes.end + self.total(|page| &page.bytes) + extensions.sum::<u64>()
    }

    /// The offset at which the chunks start.
    fn catalog_end(&self) -> u64 {
        self.extensions_end(self.extensions.len())
    }

    /// The table of partitions, or `None` if it is damaged beyond repair.
    fn read_partitions(&self) -> Result<Option<Vec<ListedPartition>>> {
        let Some(index) = self.extension_index(PARTITIONS_TAG) else {
            return Ok(Some(Vec::new()));
        };
        Ok(self
            .read_part(self.extension_part(index))?
            .and_then(|(bytes, _)| read_partitions(&bytes, &self.directory)))
    }

    fn page(&self, number: usize) -> Result<Arc<Page>> {
        if let Some(page) = self.pages.lock().get(&number) {
            return Ok(page);
        }
        let (entry, bytes) = (&self.directory[number], self.read_part(self.page_part(number))?);
        let page =
            bytes.and_then(|(bytes, is_repaired)| Page::read(&bytes, entry, self.catalog_end(), is_repaired));
        let (page, pages) = (Arc::new(page.ok_or_else(|| self.damaged_page())?), &mut *self.pages.lock());
        pages.put_evicting(number, page.clone(), page.heap_bytes());
        Ok(page)
    }

    fn damaged_page(&self) -> Error {
        Error::damaged(self.path(), "a page of the catalog has changed")
    }

    /// Calls `read` with a page's samples. If the page is damaged their names are lost, so the error gives
    /// their numbers, and the range of their names from the directory.
    fn with_samples<T>(&self, number: usize, read: impl FnOnce(&[Sample]) -> T) -> Result<T> {
        let read =
            self.page(number).and_then(|page| page.samples().map(read).ok_or_else(|| self.damaged_page()));
        read.map_err(|error| {
            let PageEntry { samples, names, .. } = &self.directory[number];
            let names = names.as_ref().map(|[least, greatest]| {
                format!(" (named from {} to {})", printable(least), printable(greatest))
            });
            error.affecting(
                format!("numbers {} to {}{}", samples.start + 1, samples.end, names.unwrap_or_default())
                    .as_bytes(),
            )
        })
    }

    /// Reads all the pages' filters, and says whether they had to be repaired. `None` means that they are
    /// damaged beyond repair.
    fn read_filters(&self) -> Result<Option<(Vec<u8>, bool)>> {
        self.read_part((self.filter_bytes.clone(), FILTERS_SEED))
    }

    /// A page's (filter of sample names, filter of record names). `None` means that the filters cannot be
    /// read, so that they rule nothing out.
    fn filters_of(&self, page: &PageEntry) -> Option<(&[u8], &[u8])> {
        if page.filter.is_empty() {
            return Some((&[], &[]));
        }
        let all = self.filters.get_or_init(|| self.read_filters().ok()?.map(|(all, _)| all)).as_ref()?;
        let both = &all[page.filter.start as usize..page.filter.end as usize];
        Some(both.split_at(both.len() - page.record_filter.unwrap_or(0) as usize))
    }

    /// Whether a page may have a sample of this name, judging by its range of names and its filter, if it has
    /// one.
    fn may_have_sample(&self, page: &PageEntry, name: &[u8]) -> bool {
        page.spans(name)
            && (page.filter.end - page.filter.start == page.record_filter.unwrap_or(0)
                || self.filters_of(page).is_none_or(|(samples, _)| bloom_admits(samples, name)))
    }

    /// Whether a page may have a record of this name. `suffixes` are all the suffixes of the name, sorted.
    ///
    /// The page's filter of records leaves out names that contain their sample's name. So the record may also
    /// be in the page if any substring of its name may be one of the page's samples. Only the substrings that
    /// start with the prefix that all those samples share need to be tried.
    fn may_have_record(&self, page: &PageEntry, name: &[u8], suffixes: &[&[u8]]) -> bool {
        let (Some(_), Some([least, greatest])) = (page.record_filter, &page.names) else { return true };
        let shared = &least[..common_prefix(least, greatest)];
        let suffixes = suffixes[suffixes.partition_point(|&end| end < shared)..]
            .iter()
            .take_while(|end| end.starts_with(shared));
        let mut substrings = suffixes.flat_map(|end| (shared.len()..=end.len()).map(|len| &end[..len]));
        substrings.any(|part| self.may_have_sample(page, part))
            || self.filters_of(page).is_none_or(|(_, records)| bloom_admits(records, name))
    }
}

impl Listing for Sealed {
    fn page_count(&self) -> usize {
        self.directory.len()
    }

    fn page_samples(&self, number: usize) -> Vec<Result<Sample>> {
        let samples = self.with_samples(number, |samples| samples.iter().cloned().map(Ok).collect());
        samples.unwrap_or_else(|damage| vec![Err(damage)])
    }

    fn metadata_rows(&self, number: usize) -> Range<usize> {
        let samples = &self.directory[number].samples;
        samples.start as usize..samples.end as usize
    }

    /// Without its table of partitions a file still has every sample, so one whose table is damaged counts as
    /// unpartitioned. [`Catalog::check`] reports that damage.
    fn partitions(&self) -> Result<Vec<ListedPartition>> {
        if self.extensions.iter().any(|extension| ![PARTITIONS_TAG, METADATA_TAG].contains(&extension.tag)) {
            let reason = "a later release has put data in it that rewriting it would lose; upgrade Histone";
            return Err(Error::invalid(self.path(), reason));
        }
        Ok(self.read_partitions()?.unwrap_or_default())
    }

    fn pages_with_record(&self, name: &[u8]) -> Vec<usize> {
        let mut suffixes: Vec<_> = (0..=name.len().min(LONGEST_SOUGHT)).map(|start| &name[start..]).collect();
        suffixes.sort_unstable();
        let may_have = |page| name.len() > LONGEST_SOUGHT || self.may_have_record(page, name, &suffixes);
        (0..self.directory.len()).filter(|&number| may_have(&self.directory[number])).collect()
    }

    fn name_similarity(&self, number: usize, name: &[u8]) -> usize {
        let page = &self.directory[number];
        let shared = page.names.iter().flatten().map(|end| common_prefix(end, name)).max().unwrap_or(0);
        2 * shared + usize::from(page.spans(name))
    }
}

impl Catalog for Sealed {
    fn path(&self) -> &Path {
        self.file.path()
    }

    fn format_version(&self) -> u32 {
        self.version.into()
    }

    fn listing(self: Arc<Self>) -> Result<Arc<dyn Listing>> {
        Ok(self)
    }

    fn sample(&self, name: &[u8]) -> Result<Option<Sample>> {
        let mut damage = DamageReport::default();
        for number in
            (0..self.directory.len()).filter(|&number| self.may_have_sample(&self.directory[number], name))
        {
            let found = self
                .with_samples(number, |samples| samples.iter().find(|sample| sample.name == name).cloned());
            if let Some(Some(sample)) = damage.note(found)? {
                return Ok(Some(sample));
            }
        }
        damage.finish().map(|()| None)
    }

    fn revision(&self) -> Revision {
        (self.total(|page| &page.samples), self.total(|page| &page.samples))
    }

    fn chunk(&self, id: ChunkId) -> Result<ChunkEntry> {
        let number = self.directory.partition_point(|page| page.ids.end <= u64::from(id.get()));
        if number == self.directory.len() {
            return Err(missing_chunk(self.path(), id));
        }
        self.page(number)?.chunk(id).ok_or_else(|| self.damaged_page())
    }

    fn chunk_ids(&self) -> Result<Vec<ChunkId>> {
        // The directory's sizes bound the count of chunks. Checking them against the file's size keeps a
        // forged count from taking much memory.
        self.check_not_cut()?;
        Ok((0..self.total(|page| &page.ids) as u32).map(ChunkId::new).collect())
    }

    fn pack_file(&self, _: u32) -> Result<Arc<dyn RandomAccess>> {
        Ok(self.file.clone())
    }

    fn metadata(&self, wanted: Wanted) -> Result<StoredMetadata> {
        let Some(index) = self.extension_index(METADATA_TAG) else {
            return Ok(StoredMetadata::InOrder(Vec::new()));
        };
        let part = self.read_part(self.extension_part(index))?;
        match part.and_then(|(bytes, _)| Fields::parse(&bytes, |fields| read_columns(fields, wanted))) {
            Some((rows, columns)) if rows as u64 == self.total(|page| &page.samples) => {
                Ok(StoredMetadata::InOrder(columns))
            }
            _ => Err(Error::damaged(
                self.path(),
                "its metadata has changed (`histone export --no-metadata` saves the samples without it)",
            )),
        }
    }

    fn mender(&self, _: u32) -> Option<Arc<Mender>> {
        Some(self.mender.clone())
    }

    fn protection(&self) -> Result<Protection> {
        Ok(parity::protection(&self.mender, self.chunks_end()))
    }

    fn check_parity(&self) -> Result<()> {
        parity::check(&*self.file, &self.mender, self.chunks_end())
    }

    fn sealed_bytes(&self) -> Option<u64> {
        Some(self.chunks_end())
    }

    fn each_mended_part(&self, each: &mut Sink) -> Result<()> {
        let directory = HEADER_BYTES as u64..self.filter_bytes.start;
        let header = [&MAGIC[..], &[self.version], &((directory.end - directory.start) as u32).to_le_bytes()];
        each(0, &with_trailer(header.concat(), HEADER_SEED))?;
        let parts = [(directory, DIRECTORY_SEED), (self.filter_bytes.clone(), FILTERS_SEED)].into_iter();
        let parts = parts.chain((0..self.directory.len()).map(|number| self.page_part(number)));
        let parts = parts.chain((0..self.extensions.len()).map(|index| self.extension_part(index)));
        for (range, seed) in parts.filter(|(range, _)| !range.is_empty()) {
            if let Ok(Some((bytes, _))) = self.read_part((range.clone(), seed)) {
                each(range.start, &with_trailer(bytes, seed))?;
            }
        }
        Ok(())
    }

    fn stored_bytes(&self) -> Result<u64> {
        Ok(self.file_bytes)
    }

    fn check(&self) -> Result<()> {
        let mut is_repaired = self.is_repaired
            || !self.filter_bytes.is_empty()
                && self.read_filters()?.is_none_or(|(_, is_repaired)| is_repaired);
        for index in 0..self.extensions.len() {
            is_repaired |=
                self.read_part(self.extension_part(index))?.is_none_or(|(_, is_repaired)| is_repaired);
        }
        is_repaired |= self.read_partitions()?.is_none();
        for (number, entry) in self.directory.iter().enumerate() {
            is_repaired |= self.page(number)?.is_repaired;
            if !self.with_samples(number, |samples| {
                samples.iter().all(|sample| self.may_have_sample(entry, &sample.name))
            })? {
                return Err(Error::damaged(self.path(), "its directory hides a sample"));
            }
        }
        self.check_not_cut()?;
        self.metadata(Wanted::All)?;
        if self.version < 3 && self.file_bytes > self.chunks_end() {
            return Err(Error::damaged(self.path(), "other bytes follow its end"));
        }
        if is_repaired {
            return Err(Error::repairable_catalog(self.path(), "its header or its catalog has changed"));
        }
        Ok(())
    }
}
