//! The index entries of a job's uncommitted chunks.

use hashbrown::HashTable;
use histone_archive::Place;
use histone_codec::fingerprint::Fingerprint;

/// Entries in the order that they were made, where the latest for a fingerprint wins.
///
/// Each is held once, and the table holds only its number: about 24 bytes in all for 256 new bases.
#[derive(Default)]
pub(super) struct Overlay {
    entries: Vec<(Fingerprint, Place)>,
    latest: HashTable<u32>,
}

impl Overlay {
    pub(super) fn len(&self) -> usize {
        self.entries.len()
    }

    pub(super) fn get(&self, print: Fingerprint) -> Option<Place> {
        let number = self.latest.find(print.0, |&number| self.entries[number as usize].0 == print)?;
        Some(self.entries[*number as usize].1)
    }

    pub(super) fn extend(&mut self, new: &[(Fingerprint, Place)]) {
        let start = self.entries.len();
        self.entries.extend_from_slice(new);
        let print_of = |number: &u32| self.entries[*number as usize].0.0;
        self.latest.reserve(new.len(), print_of);
        for (number, (print, _)) in (start as u32..).zip(new) {
            self.latest.entry(print.0, |other| print_of(other) == print.0, print_of).insert(number);
        }
    }

    /// Takes out the oldest entries, in runs of the given lengths.
    pub(super) fn take_oldest(&mut self, lens: &[usize]) -> Vec<Vec<(Fingerprint, Place)>> {
        let mut entries = std::mem::take(self).entries;
        self.extend(&entries.split_off(lens.iter().sum()));
        // From the back, so that the memory of a large genome's entries is given back as they are copied.
        let cut = |len| {
            let run = entries.drain(entries.len() - len..).collect();
            entries.shrink_to(entries.len().next_power_of_two());
            run
        };
        let mut runs: Vec<_> = lens.iter().rev().map(cut).collect();
        runs.reverse();
        runs
    }
}

#[cfg(test)]
mod tests {
    use histone_archive::ChunkId;

    use super::*;

    #[test]
    fn agrees_with_a_search_from_the_newest_entry() {
        let mut random = fastrand::Rng::with_seed(1);
        let prints: Vec<_> = (0..50).map(|_| Fingerprint(random.u64(..))).collect();
        let (mut overlay, mut runs) = (Overlay::default(), Vec::new());
        for round in 0..200 {
            let entry = |at| (prints[random.usize(..50)], Place { chunk: ChunkId::new(round), at });
            let run: Vec<_> = (0..round % 9).map(entry).collect();
            overlay.extend(&run);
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
