//! The index entries of a job's uncommitted chunks.

use hashbrown::HashTable;
use histone_archive::Place;
use histone_codec::fingerprint::Fingerprint;

type Entry = (Fingerprint, Place);

/// Entries are kept in pages of a megabyte, since a vector that doubles would need its room three times over.
const PAGE: usize = 1 << 16;

/// Entries in the order that they were made, where the latest for a fingerprint wins.
///
/// Each is held once, and the table holds only its number: about 24 bytes in all for 256 new bases.
#[derive(Default)]
pub(super) struct Overlay {
    pages: Vec<Vec<Entry>>,
    len: usize,
    latest: HashTable<u32>,
}

impl Overlay {
    pub(super) fn len(&self) -> usize {
        self.len
    }

    pub(super) fn get(&self, print: Fingerprint) -> Option<Place> {
        let number = self.latest.find(print.0, |&number| entry(&self.pages, number).0 == print)?;
        Some(entry(&self.pages, *number).1)
    }

    pub(super) fn extend(&mut self, new: impl IntoIterator<Item = Entry>) {
        for (print, place) in new {
            if self.len.is_multiple_of(PAGE) {
                self.pages.push(Vec::new());
            }
            self.pages[self.len / PAGE].push((print, place));
            let print_of = |&number: &u32| entry(&self.pages, number).0.0;
            self.latest.entry(print.0, |other| print_of(other) == print.0, print_of).insert(self.len as u32);
            self.len += 1;
        }
    }

    /// Takes out the oldest entries, in runs of the given lengths. Each page is freed once it is copied.
    pub(super) fn take_oldest(&mut self, lens: &[usize]) -> Vec<Vec<Entry>> {
        let pages = std::mem::take(self).pages;
        let mut entries = pages.into_iter().flatten();
        let take = |&len| {
            let mut run = Vec::with_capacity(len);
            run.extend(entries.by_ref().take(len));
            run
        };
        let runs = lens.iter().map(take).collect();
        self.extend(entries);
        runs
    }
}

fn entry(pages: &[Vec<Entry>], number: u32) -> Entry {
    pages[number as usize / PAGE][number as usize % PAGE]
}

#[cfg(test)]
mod tests {
    use histone_archive::ChunkId;

    use super::*;

    #[test]
    fn entries_are_found_across_pages() {
        let mut random = fastrand::Rng::with_seed(1);
        let entry = |at| (Fingerprint(random.u64(..)), Place { chunk: ChunkId::new(0), at });
        let entries: Vec<_> = (0..3 * PAGE as u32).map(entry).collect();
        let (oldest, rest) = entries.split_at(PAGE + 5);
        let mut overlay = Overlay::default();
        overlay.extend(entries.clone());
        assert!(overlay.take_oldest(&[oldest.len()]) == [oldest]);
        assert!(oldest.iter().all(|&(print, _)| overlay.get(print).is_none()));
        assert!(rest.iter().all(|&(print, place)| overlay.get(print) == Some(place)));
    }

    #[test]
    fn agrees_with_a_search_from_the_newest_entry() {
        let mut random = fastrand::Rng::with_seed(1);
        let prints: Vec<_> = (0..50).map(|_| Fingerprint(random.u64(..))).collect();
        let (mut overlay, mut runs) = (Overlay::default(), Vec::new());
        for round in 0..200 {
            let entry = |at| (prints[random.usize(..50)], Place { chunk: ChunkId::new(round), at });
            let run: Vec<_> = (0..round % 9).map(entry).collect();
            overlay.extend(run.clone());
            runs.push(run);
            if round % 7 == 0 {
                let oldest: Vec<_> = runs.drain(..random.usize(..=runs.len())).collect();
                assert_eq!(overlay.take_oldest(&oldest.iter().map(Vec::len).collect::<Vec<_>>()), oldest);
            }
            for &print in &prints {
                let newest = runs.iter().flatten().rfind(|entry| entry.0 == print);
                assert_eq!(overlay.get(print), newest.map(|entry| entry.1));
            }
        }
    }
}
