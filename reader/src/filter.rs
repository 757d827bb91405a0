//! A few bytes in a sample's entry that rule out most names of records that it lacks.

use bytes::Bytes;
use histone_codec::chunk::Chunk;
use rustc_hash::FxHashMap;
use xxhash_rust::xxh3::xxh3_64;

use crate::Location;
use crate::catalog::Catalog;
use crate::fetched::Fetched;
use crate::fields::Fields;
use crate::reader::records_of;

/// A sample with more records has no filter: it would swell an entry that every listing reads.
const MOST_RECORDS: u64 = 1 << 18;

/// The bits that a name sets. At a byte a name, five let the fewest others through: one in 46.
const PROBES: u64 = 5;

/// The length and hash of the prefix.
const PREFIX_BYTES: usize = 3;

/// The prefix that all the names share, then a Bloom filter of them. A part that is absent admits any name.
#[derive(Clone, Debug, Default)]
pub struct NameFilter(pub Bytes);

impl NameFilter {
    /// The filter of the sample whose chunks lie at `locations`.
    ///
    /// Chunks that cannot be read give the filter that admits everything, so a look-up meets their damage.
    pub fn of(catalog: &dyn Catalog, locations: impl Iterator<Item = Location>) -> Self {
        Self::read(catalog, locations).unwrap_or_default()
    }

    fn read(catalog: &dyn Catalog, locations: impl Iterator<Item = Location>) -> Option<Self> {
        let (mut prefix, mut hashes) = (None::<Vec<u8>>, Vec::new());
        for location in locations {
            let chunk = Chunk::parse(Fetched::new(catalog.pack(location.pack).ok()?, location).ok()?).ok()?;
            if chunk.summary().records + hashes.len() as u64 > MOST_RECORDS {
                return None;
            }
            for record in records_of(&chunk).ok()?.iter().filter(|record| !record.continues) {
                let prefix = prefix.get_or_insert_with(|| record.name.into());
                prefix.truncate(prefix.iter().zip(record.name).take_while(|(a, b)| a == b).count());
                hashes.push(xxh3_64(record.name));
            }
        }
        Some(Self::new(&prefix?, &hashes))
    }

    fn new(prefix: &[u8], hashes: &[u64]) -> Self {
        let mut bloom = vec![0; hashes.len()];
        for bit in hashes.iter().flat_map(|&hash| probes(hash, hashes.len())) {
            bloom[bit / 8] |= 1 << (bit % 8);
        }
        Self([&mark(&prefix[..prefix.len().min(255)])[..], &bloom].concat().into())
    }

    /// Takes what is left of an entry.
    pub fn take(fields: &mut Fields) -> Self {
        Self(Bytes::copy_from_slice(std::mem::take(&mut fields.0)))
    }

    /// Whether the sample may have a record of this name.
    pub fn admits(&self, name: &[u8]) -> bool {
        let Some((prefix, bloom)) = self.0.split_first_chunk::<PREFIX_BYTES>() else { return true };
        let is_set = |bit: usize| bloom[bit / 8] >> (bit % 8) & 1 == 1;
        name.get(..prefix[0].into()).is_some_and(|start| mark(start) == *prefix)
            && (bloom.is_empty() || probes(xxh3_64(name), bloom.len()).all(is_set))
    }

    /// Drops the Bloom filter of each sample whose prefix is enough to tell it from the others.
    pub fn trim(filters: &mut [Self]) {
        let mut counts = FxHashMap::<_, usize>::default();
        let prefix = |filter: &Self| filter.0.first_chunk::<PREFIX_BYTES>().copied();
        filters.iter().for_each(|filter| *counts.entry(prefix(filter)).or_default() += 1);
        for filter in filters.iter_mut().filter(|filter| counts[&prefix(filter)] == 1) {
            filter.0.truncate(PREFIX_BYTES);
        }
    }
}

fn mark(prefix: &[u8]) -> [u8; PREFIX_BYTES] {
    let [low, high, ..] = xxh3_64(prefix).to_le_bytes();
    [prefix.len() as u8, low, high]
}

fn probes(hash: u64, bytes: usize) -> impl Iterator<Item = usize> {
    let (first, step) = (hash & 0xffff_ffff, hash >> 32 | 1);
    (0..PROBES).map(move |probe| ((first + probe * step) % (8 * bytes as u64)) as usize)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_name_is_admitted_and_few_others() {
        let name = |number| format!("NODE_{number}").into_bytes();
        let hashes: Vec<_> = (0..1000).map(|number| xxh3_64(&name(number))).collect();
        let (shared, own) = (NameFilter::new(b"NODE_", &hashes), NameFilter::new(b"NODE", &hashes));
        let mut filters = [shared.clone(), shared, own];
        NameFilter::trim(&mut filters);
        assert_eq!(filters.each_ref().map(|filter| filter.0.len()), [1003, 1003, 3]);
        for filter in &filters {
            assert!((0..1000).all(|number| filter.admits(&name(number))));
            assert!(!filter.admits(b"contig_1") && !filter.admits(b""));
        }
        assert!((1000..11_000).filter(|&number| filters[0].admits(&name(number))).count() < 300);
    }
}
