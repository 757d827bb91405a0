//! The header of a sealed file, and the directory of its pages.

use std::ops::Range;

use histone_codec::bundle::MAX_MEMBERS;
use histone_sequence::varint;

use super::MAGIC;
use super::guard::{GUARD, checked, guarded};
use crate::fields::{Fields, write_name, write_numbers};

const VERSION: u8 = 2;

pub(super) const HEADER_BYTES: usize = MAGIC.len() + 5 + GUARD;

/// A page takes no more groups once it has this many samples. More code smaller, and a look-up decodes more.
pub(super) const PAGE_SAMPLES: usize = 256;

/// The most bytes in a page's filters, for each byte of the page.
const FILTER_PER_PAGE_BYTE: u64 = 32;

/// The seeds of the guards. That of a page is the number of its first sample.
pub(super) const HEADER_SEED: u64 = u64::MAX;
pub(super) const DIRECTORY_SEED: u64 = u64::MAX - 1;
pub(super) const FILTERS_SEED: u64 = u64::MAX - 2;

pub(super) struct Header {
    /// With its guard.
    pub(super) directory_bytes: u32,
    pub(super) is_mended: bool,
}

impl Header {
    pub(super) fn to_bytes(&self) -> Vec<u8> {
        guarded([&MAGIC[..], &[VERSION], &self.directory_bytes.to_le_bytes()].concat(), HEADER_SEED)
    }

    /// Only one bit of the version may have changed, so that a later version is not taken for damage.
    pub(super) fn read(start: &[u8]) -> Option<Self> {
        let (header, is_mended) = checked(start.get(..HEADER_BYTES)?.into(), HEADER_SEED)?;
        let length = header.strip_prefix(MAGIC)?.strip_prefix(&[VERSION])?;
        let header = Self { directory_bytes: u32::from_le_bytes(length.try_into().ok()?), is_mended };
        ((start[MAGIC.len()] ^ VERSION).count_ones() <= 1).then_some(header)
    }
}

/// What the directory says of a page. Each range starts where the page before ended, and the first at 0.
#[derive(Clone, Default)]
pub(super) struct PageEntry {
    pub(super) samples: Range<u64>,
    pub(super) ids: Range<u64>,
    /// Among the pages' bytes, with its guard.
    pub(super) bytes: Range<u64>,
    /// Among the chunks' bytes.
    pub(super) chunk_bytes: Range<u64>,
    /// Among the filters' bytes. It is that of the samples' names, which may be empty, and then that of the records'.
    pub(super) filter: Range<u64>,
    /// The size of the filter of those records whose names lack their sample's. Without it any record may be here.
    pub(super) record_filter: Option<u64>,
    /// The least and the greatest of its samples' names. The only page of a file has none.
    pub(super) names: Option<[Vec<u8>; 2]>,
}

impl PageEntry {
    fn ranges(&self) -> [&Range<u64>; 5] {
        [&self.samples, &self.ids, &self.bytes, &self.chunk_bytes, &self.filter]
    }

    /// The entry that follows, whose ranges have these lengths.
    pub(super) fn next(
        &self,
        lengths: [u64; 5],
        record_filter: Option<u64>,
        names: Option<[Vec<u8>; 2]>,
    ) -> Self {
        let [samples, ids, bytes, chunk_bytes, filter] =
            std::array::from_fn(|index| self.ranges()[index].end..self.ranges()[index].end + lengths[index]);
        Self { samples, ids, bytes, chunk_bytes, filter, record_filter, names }
    }

    pub(super) fn spans(&self, name: &[u8]) -> bool {
        self.names.as_ref().is_none_or(|[least, greatest]| (&least[..]..=&greatest[..]).contains(&name))
    }
}

pub(super) fn write(pages: &[PageEntry]) -> Vec<u8> {
    let (mut out, mut last) = (Vec::new(), &[][..]);
    varint::write(&mut out, pages.len() as u64);
    for page in pages {
        write_numbers(&mut out, page.ranges().map(|range| range.end - range.start));
        write_numbers(&mut out, page.names.as_ref().map(|_| page.record_filter.map_or(0, |len| len + 1)));
        for name in page.names.iter().flatten() {
            write_name(&mut out, name, last);
            last = name;
        }
    }
    out
}

pub(super) fn read(bytes: &[u8]) -> Option<Vec<PageEntry>> {
    Fields::parse(bytes, |fields| {
        let (count, mut pages, mut last) = (fields.number::<u32>()?, Vec::new(), Vec::new());
        for _ in 0..count {
            let lengths = [(); 5].map(|()| fields.number::<u64>().filter(|&len| len < 1 << 56));
            let [Some(samples), Some(ids), Some(bytes), Some(chunk_bytes), Some(filter)] = lengths else {
                return None;
            };
            let record_filter = if count > 1 { fields.number::<u64>()?.checked_sub(1) } else { None };
            let mut name = || fields.name(&mut last);
            let names = if count > 1 { Some([name()?, name()?]) } else { None };
            let page = pages.last().unwrap_or(&PageEntry::default()).next(
                [samples, ids, bytes, chunk_bytes, filter],
                record_filter,
                names,
            );
            // With these bounds no sum overflows, and no count is more than the file has room for.
            let is_sound = samples < (PAGE_SAMPLES + MAX_MEMBERS) as u64
                && ids <= samples + bytes.min(chunk_bytes)
                && bytes >= samples.max(1) + GUARD as u64
                && record_filter.unwrap_or(0) <= filter
                && filter <= bytes * FILTER_PER_PAGE_BYTE
                && page.ids.end <= u64::from(u32::MAX)
                && page.ranges().iter().all(|range| range.end < 1 << 60);
            pages.push(is_sound.then_some(page)?);
        }
        Some(pages)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn is_read(pages: usize, lengths: [u64; 5]) -> bool {
        let next = |last: &PageEntry| Some(last.next(lengths, None, Some(Default::default())));
        let pages: Vec<_> =
            std::iter::successors(Some(PageEntry::default()), next).skip(1).take(pages).collect();
        read(&write(&pages)).is_some()
    }

    #[test]
    fn filters_whose_sizes_could_wrap_round_are_refused() {
        assert_eq!([2, 200].map(|pages| is_read(pages, [1, 1, 1 << 51, 9, (1 << 56) - 1])), [true, false]);
    }

    #[test]
    fn a_page_has_no_more_stored_chunks_than_bytes() {
        assert_eq!([100, 102].map(|ids| is_read(2, [1, ids, 100, 1 << 30, 0])), [true, false]);
    }
}
