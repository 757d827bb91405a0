//! [`Destination`]: the interface by which samples are added to an archive, and removed from it.

use histone_codec::chunk::Settings;
use histone_codec::fingerprint::Fingerprint;
use histone_reader::internal::metadata::Change;
use histone_reader::internal::{NameFilter, Partition, PartitionId, RecordTable};
use histone_sequence::ContentDigest;

use crate::{
    ChunkEntry, ChunkId, ChunkPosition, FingerprintIndex, Location, Profile, Reader, Result, Sample,
};

/// A coded chunk that has been appended and awaits its sample's commit.
#[derive(Clone, Debug)]
pub struct NewChunk {
    /// From [`Destination::reserve`].
    pub id: ChunkId,
    /// From [`Destination::append`].
    pub location: Location,
    /// The chunks that it copies from, in the order in which its coded bytes number them. Each must be
    /// committed already, or come earlier in the same commit.
    pub sources: Vec<ChunkId>,
    /// What the planner needs to know of it in order to use it as a source.
    pub profile: Profile,
    /// Its entries for the fingerprint index. [`Destination::commit_indexed`] ignores these, and takes the
    /// entries from a [`FingerprintIndex`].
    pub entries: Vec<(Fingerprint, ChunkPosition)>,
}

impl NewChunk {
    /// A chunk that is copied from another archive. It adds nothing to the index.
    pub(crate) fn copied(id: ChunkId, ChunkEntry { location, depth, sources, .. }: ChunkEntry) -> Self {
        Self { id, location, sources, profile: Profile::of_depth(depth), entries: Vec::new() }
    }

    /// Whether it has bytes of its own. The chunk of a bundle's member has none.
    pub(crate) fn is_stored(&self) -> bool {
        self.location != Location::NOWHERE
    }
}

/// A sample to commit.
#[derive(Clone, Debug)]
pub struct NewSample {
    /// See [`Sample::name`].
    pub name: Vec<u8>,
    /// See [`Sample::file_name`].
    pub file_name: Vec<u8>,
    /// The size and hash of the file.
    pub content: ContentDigest,
    /// How it was coded.
    pub settings: Settings,
    /// Its chunks, in the file's order.
    pub chunks: Vec<NewChunk>,
    /// Whether it may replace a sample that has the same name and different content.
    pub replace: bool,
}

/// A change to a store's *notes*. These are keys and values that the store keeps for the program that uses
/// it, such as the saved state of a coordinator's jobs.
#[derive(Clone, Debug)]
pub struct Note {
    /// At most 256 bytes.
    pub key: Vec<u8>,
    /// The new value, or `None` to delete the note.
    pub value: Option<Vec<u8>>,
}

/// Samples that were coded elsewhere, to be committed to one partition. They add nothing to the index.
#[derive(Default)]
#[doc(hidden)]
pub struct PartitionCommit {
    /// One that has been [declared](Destination::declare_partitions), or [`PartitionId::UNPARTITIONED`].
    pub partition: PartitionId,
    pub samples: Vec<NewSample>,
    /// For each sample, its filter of record names and its table of records, which are kept as they are.
    pub filters: Vec<(NameFilter, RecordTable)>,
    pub notes: Vec<Note>,
}

/// An archive that takes samples: a [`Store`](crate::Store) or a [`Draft`](crate::Draft).
///
/// Several jobs may use one at once. Readers see nothing until it is committed.
pub trait Destination: Send + Sync {
    /// An id that no other chunk has.
    fn reserve(&self) -> Result<ChunkId>;

    /// Stores a chunk's coded bytes.
    fn append(&self, coded: &[u8]) -> Result<Location>;

    /// Commits all the samples, or none.
    ///
    /// A sample that replaces another goes to the end of the order. The old sample's chunks stay, since later
    /// chunks may copy from them.
    fn commit(&self, samples: Vec<NewSample>) -> Result<()> {
        self.commit_with(samples, Vec::new())
    }

    /// Commits samples and notes together. A draft keeps no notes.
    fn commit_with(&self, samples: Vec<NewSample>, notes: Vec<Note>) -> Result<()> {
        let mut entries = FingerprintIndex::new(&std::env::temp_dir(), usize::MAX);
        let chunks = samples.iter().flat_map(|sample| &sample.chunks);
        chunks.flat_map(|chunk| &chunk.entries).try_for_each(|&entry| entries.push(entry))?;
        self.commit_indexed(samples, notes, &entries, Some(ChunkId::new(u32::MAX)))
    }

    /// Like [`commit_with`](Self::commit_with), but takes the index entries from `entries` and not from the
    /// chunks. Only the entries of chunks with ids up to and including `last` are taken, and none if that is
    /// `None`.
    fn commit_indexed(
        &self,
        samples: Vec<NewSample>,
        notes: Vec<Note>,
        entries: &FingerprintIndex,
        last: Option<ChunkId>,
    ) -> Result<()> {
        self.commit_spooled(samples, notes, entries, last)
    }

    /// Sets how many bytes of the fingerprint index are kept in memory from now on.
    fn limit_index(&self, memory: usize);

    /// Takes all these samples out of the catalog, or none. Their chunks stay, as others may copy from them.
    fn remove(&self, names: &[Vec<u8>]) -> Result<()>;

    /// For each fingerprint, the position that was last committed for it, or `None` if the index lacks it.
    fn look_up(&self, fingerprints: &[Fingerprint]) -> Result<Vec<Option<ChunkPosition>>> {
        self.holders(fingerprints)
    }

    /// The profile of a committed chunk.
    fn profile(&self, chunk: ChunkId) -> Result<Profile>;

    /// The committed sample of this name.
    fn sample(&self, name: &[u8]) -> Result<Option<Sample>>;

    /// A reader of what is committed, now or later.
    fn reader(&self) -> Reader;

    /// Appends to the list of partitions those of `partitions` whose ids it lacks, with no samples yet.
    ///
    /// A job declares all its partitions first, so their order does not depend on which task ends first.
    #[doc(hidden)]
    fn declare_partitions(&self, _partitions: &[Partition]) -> Result<()> {
        Err(crate::Error::invalid(self.reader().path(), "it cannot have partitions"))
    }

    /// Commits all the samples and notes, or none. The samples are listed after the partition's earlier ones.
    #[doc(hidden)]
    fn commit_to_partition(&self, _commit: PartitionCommit) -> Result<()> {
        Err(crate::Error::invalid(self.reader().path(), "it cannot have partitions"))
    }

    /// Changes the metadata, or renames samples. A row may be set before its sample is committed.
    #[doc(hidden)]
    fn edit(&self, _change: &Change) -> Result<()> {
        Err(crate::Error::invalid(self.reader().path(), "it cannot have metadata"))
    }

    /// The released name of [`commit_indexed`](Self::commit_indexed). An implementation provides one of the
    /// two.
    #[doc(hidden)]
    fn commit_spooled(
        &self,
        samples: Vec<NewSample>,
        notes: Vec<Note>,
        entries: &FingerprintIndex,
        last: Option<ChunkId>,
    ) -> Result<()> {
        self.commit_indexed(samples, notes, entries, last)
    }

    /// The released name of [`look_up`](Self::look_up). An implementation provides one of the two.
    #[doc(hidden)]
    fn holders(&self, fingerprints: &[Fingerprint]) -> Result<Vec<Option<ChunkPosition>>> {
        self.look_up(fingerprints)
    }
}
