//! Partitions: the sets of similar samples into which an archive may be divided.
//!
//! A partition's samples copy only from each other and from its *lineage*: its parent, that parent's parent,
//! and so on. So a sample can be added to a partition without decoding any other. Reading needs none of this,
//! since a chunk names its sources wherever they are.

use std::ops::Range;
use std::sync::Arc;

use histone_sequence::varint;
use rustc_hash::FxHashMap;

use super::Listing;
use super::fields::{Fields, write_numbers};
use crate::reader::View;
use crate::{Reader, Result, Sample};

/// Identifies a partition in every archive that has it, so that `merge` can tell a parent that two archives
/// share. It is a hash of the names of the samples that the partition began with.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct PartitionId(pub u64);

impl PartitionId {
    /// Stands for the samples that are in no partition, which are all the samples of most archives.
    pub const UNPARTITIONED: Self = Self(0);
}

/// A shortened sketch of one sample, by which new samples find the partition. Only grouping reads `sketch`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Landmark {
    /// The [hash](Self::hash) of the sample's name, so that the landmark can be erased with its sample.
    pub sample: u32,
    pub sketch: Vec<u8>,
}

impl Landmark {
    pub fn hash(name: &[u8]) -> u32 {
        xxhash_rust::xxh3::xxh3_64(name) as u32
    }
}

/// What an archive records of a partition beside its samples.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Partition {
    pub id: PartitionId,
    /// A parent counts only if the archive lists it earlier.
    pub parent: Option<PartitionId>,
    pub landmarks: Vec<Landmark>,
}

impl Partition {
    /// The sketches of its landmarks, end to end, as grouping takes them.
    pub fn landmark_sketches(&self) -> Vec<u8> {
        self.landmarks.iter().flat_map(|landmark| &landmark.sketch).copied().collect()
    }

    pub fn write(&self, out: &mut Vec<u8>) {
        out.extend(self.id.0.to_le_bytes());
        out.push(self.parent.is_some().into());
        out.extend(self.parent.iter().flat_map(|parent| parent.0.to_le_bytes()));
        write_numbers(out, [self.landmarks.len() as u64]);
        for landmark in &self.landmarks {
            out.extend(landmark.sample.to_le_bytes());
            varint::write_bytes(out, &landmark.sketch);
        }
    }

    pub fn read(fields: &mut Fields) -> Option<Self> {
        let read_id = |fields: &mut Fields| fields.array().map(u64::from_le_bytes).map(PartitionId);
        let id = read_id(fields).filter(|&id| id != PartitionId::UNPARTITIONED)?;
        let parent = match fields.array()? {
            [0] => None,
            [1] => Some(read_id(fields)?),
            _ => return None,
        };
        let landmark = |fields: &mut Fields| {
            Some(Landmark { sample: u32::from_le_bytes(fields.array()?), sketch: fields.bytes()?.into() })
        };
        Some(Self { id, parent, landmarks: fields.list(landmark)? })
    }
}

/// A partition, and where its samples are in a [`Listing`].
#[derive(Clone, Debug, Default)]
pub struct ListedPartition {
    pub partition: Partition,
    /// No other partition has a sample in these pages. They are none if its samples are removed or yet to come.
    pub pages: Range<usize>,
    /// How many samples those pages have.
    pub samples: usize,
    /// The size of its samples' files. In a store it counts removed ones too, until the store is compacted.
    pub input_bytes: u64,
}

/// The partitions that an archive had at one moment, and their samples.
pub struct Partitions {
    listing: Arc<dyn Listing>,
    view: Arc<View>,
    all: Vec<ListedPartition>,
    indexes: FxHashMap<PartitionId, usize>,
}

impl Partitions {
    /// Parents come before their children. The first entry always stands for the samples that are in no
    /// partition, and has only its pages filled in.
    pub fn all(&self) -> &[ListedPartition] {
        &self.all
    }

    /// Whether any sample is in a partition. A job that stored nothing may have left empty ones.
    pub fn is_partitioned(&self) -> bool {
        self.all[1..].iter().any(|listed| listed.samples > 0)
    }

    /// Where this partition is in [`all`](Self::all).
    pub fn index(&self, id: PartitionId) -> Option<usize> {
        self.indexes.get(&id).copied()
    }

    /// The index of the parent of the partition at `index`.
    pub fn parent(&self, index: usize) -> Option<usize> {
        self.index(self.all[index].partition.parent?).filter(|&parent| parent < index)
    }

    /// The indexes of the ancestors of the partition at `index`, the oldest first, and then `index` itself.
    pub fn lineage(&self, index: usize) -> Vec<usize> {
        let mut lineage: Vec<_> = std::iter::successors(Some(index), |&index| self.parent(index)).collect();
        lineage.reverse();
        lineage
    }

    /// The samples of the partition at `index`, [unhashed](Reader::unhashed), read a page at a time.
    pub fn samples(&self, index: usize) -> impl Iterator<Item = Result<Sample>> + Send + use<> {
        let (listing, view) = (self.listing.clone(), self.view.clone());
        let samples = self.all[index].pages.clone().flat_map(move |page| listing.page_samples(page));
        samples.filter(move |sample| view.shows_listed(sample))
    }
}

impl Reader {
    /// The archive's partitions. Whatever rewrites an archive calls this, so that they are carried over.
    #[doc(hidden)]
    pub fn partitions(&self) -> Result<Partitions> {
        let listing = self.catalog.clone().listing()?;
        let mut all = listing.partitions()?;
        let end = all.first().map_or(listing.page_count(), |first| first.pages.start);
        all.insert(0, ListedPartition { pages: 0..end, ..ListedPartition::default() });
        let indexes =
            all.iter().enumerate().rev().map(|(index, listed)| (listed.partition.id, index)).collect();
        Ok(Partitions { listing, view: self.view.clone(), all, indexes })
    }
}
