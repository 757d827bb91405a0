//! Sorted runs of index entries: how they are searched and merged, wherever they are kept.

use histone_codec::fingerprint::Fingerprint;

use crate::{ChunkId, Place, Result};

pub(crate) type Entry = (Fingerprint, Place);

/// Entries by fingerprint, and then by age.
pub(crate) type Sorted<'a> = Box<dyn Iterator<Item = Result<Entry>> + 'a>;

/// A sorted run, cut into pages that can be read alone.
pub(crate) trait Run {
    /// The page that would hold the latest entry for a fingerprint. It never falls as fingerprints rise.
    fn page_of(&self, fingerprint: Fingerprint) -> usize;

    /// Whether one read should take both pages, of which `later` is the later or the same.
    fn shares_read(&self, page: usize, later: usize) -> bool;

    /// Shows `search` the entries of the pages from `first` to `last`.
    fn with_pages(&self, first: usize, last: usize, search: &mut dyn FnMut(&[Entry])) -> Result<()>;
}

/// Puts in `holders` the latest place of each of `sought`, at the index beside it. The newest run comes first.
pub(crate) fn look_up(
    runs: impl Iterator<Item = impl Run>,
    mut sought: Vec<(Fingerprint, usize)>,
    holders: &mut [Option<Place>],
) -> Result<()> {
    sought.sort_unstable();
    for run in runs {
        let paged: Vec<_> = sought
            .iter()
            .map(|&(fingerprint, index)| (run.page_of(fingerprint), fingerprint, index))
            .collect();
        for group in paged.chunk_by(|a, b| run.shares_read(a.0, b.0)) {
            run.with_pages(group[0].0, group[group.len() - 1].0, &mut |entries| {
                for &(_, fingerprint, index) in group {
                    let last = entries[..entries.partition_point(|entry| entry.0 <= fingerprint)].last();
                    holders[index] = last.filter(|entry| entry.0 == fingerprint).map(|entry| entry.1);
                }
            })?;
        }
        sought.retain(|&(_, index)| holders[index].is_none());
    }
    Ok(())
}

/// The entries of a page, or the error that kept it from being read.
pub(crate) fn entries_or_error(page: Result<Vec<Entry>>) -> impl Iterator<Item = Result<Entry>> {
    let (entries, error) =
        page.map_or_else(|error| (Vec::new(), Some(Err(error))), |entries| (entries, None));
    entries.into_iter().map(Ok).chain(error)
}

/// Merges sorted streams. Among equal fingerprints, those of earlier streams come first.
pub(crate) fn merged(mut streams: Vec<Sorted>) -> Sorted {
    if streams.len() < 2 {
        return streams.pop().unwrap_or_else(|| Box::new(std::iter::empty()));
    }
    let mut newer = merged(streams.split_off(streams.len() / 2)).peekable();
    let mut older = merged(streams).peekable();
    // An error sorts first, so that it is met at once.
    let key = |entry: &Result<Entry>| entry.as_ref().ok().map(|entry| entry.0);
    Box::new(std::iter::from_fn(move || match (older.peek().map(key), newer.peek().map(key)) {
        (Some(old), new) if new.is_none_or(|new| old <= new) => older.next(),
        _ => newer.next(),
    }))
}

pub(crate) fn entry_bytes((fingerprint, place): Entry) -> [u8; 16] {
    (u128::from(fingerprint.0) | u128::from(place.chunk.get()) << 64 | u128::from(place.at) << 96)
        .to_le_bytes()
}

pub(crate) fn entry_from(bytes: [u8; 16]) -> Entry {
    let word = u128::from_le_bytes(bytes);
    (Fingerprint(word as u64), Place { chunk: ChunkId::new((word >> 64) as u32), at: (word >> 96) as u32 })
}
