//! Writes a sealed file's table of partitions.

use histone_reader::internal::{Landmark, Partition, PartitionId, write_numbers};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::Sample;

/// What remains of each partition, for a rewrite that must keep no trace of removed samples.
///
/// A partition loses the landmarks of the samples that it no longer has. One that has no sample is left out,
/// and its children go to its own parent.
#[derive(Default)]
pub struct Survivors {
    /// For each partition that was left out, the parent that its children get.
    new_parents: FxHashMap<PartitionId, Option<PartitionId>>,
}

impl Survivors {
    /// Takes the next partition, and the [hashes](Landmark::hash) of its samples' names. Parents must come first.
    pub fn keep(&mut self, partition: &Partition, names: &FxHashSet<u32>) -> Option<Partition> {
        let parent = partition
            .parent
            .and_then(|parent| self.new_parents.get(&parent).copied().unwrap_or(Some(parent)));
        if names.is_empty() {
            self.new_parents.insert(partition.id, parent);
            return None;
        }
        let landmarks = partition.landmarks.iter().filter(|landmark| names.contains(&landmark.sample));
        Some(Partition { id: partition.id, parent, landmarks: landmarks.cloned().collect() })
    }
}

/// Takes the pages of one partition after another, and produces the table.
#[derive(Default)]
pub(super) struct TableWriter {
    survivors: Survivors,
    unpartitioned_pages: u64,
    /// The entries of the partitions that have ended, and how many they are.
    entries: Vec<u8>,
    count: u64,
    /// These three describe the partition that has not ended.
    pages: u64,
    input_bytes: u64,
    names: FxHashSet<u32>,
}

impl TableWriter {
    pub(super) fn add_page<'a>(&mut self, id: PartitionId, samples: impl Iterator<Item = &'a Sample>) {
        if id == PartitionId::UNPARTITIONED {
            self.unpartitioned_pages += 1;
            return;
        }
        self.pages += 1;
        for sample in samples {
            self.input_bytes = self.input_bytes.saturating_add(sample.content.bytes);
            self.names.insert(Landmark::hash(&sample.name));
        }
    }

    pub(super) fn end_partition(&mut self, partition: &Partition) {
        let sizes = [&mut self.pages, &mut self.input_bytes].map(std::mem::take);
        if partition.id != PartitionId::UNPARTITIONED
            && let Some(kept) = self.survivors.keep(partition, &std::mem::take(&mut self.names))
        {
            write_numbers(&mut self.entries, sizes);
            kept.write(&mut self.entries);
            self.count += 1;
        }
    }

    /// The table without its trailer, or `None` if there is no partition.
    pub(super) fn finish(&self) -> Option<Vec<u8>> {
        let mut table = Vec::new();
        write_numbers(&mut table, [self.unpartitioned_pages, self.count]);
        (self.count > 0).then(|| [&table[..], &self.entries].concat())
    }
}
