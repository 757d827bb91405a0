//! Adding samples to an archive, and taking them out.

use std::path::Path;

use histone_codec::chunk::Settings;
use histone_codec::fingerprint::Fingerprint;
use histone_reader::internal::{Catalog, Member, NameFilter, RecordTable};
use histone_sequence::Content;
use histone_storage::printable;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::{ChunkEntry, ChunkId, Error, FingerprintIndex, Location, Place, Profile, Reader, Result, Sample};

/// A coded chunk that has been appended and awaits its sample's commit.
#[derive(Clone, Debug)]
pub struct NewChunk {
    /// From [`Destination::reserve`].
    pub id: ChunkId,
    /// From [`Destination::append`].
    pub location: Location,
    /// The chunks that it copies from, as its bytes number them. Each is committed, or comes earlier in the commit.
    pub sources: Vec<ChunkId>,
    /// What later plans may know of it.
    pub profile: Profile,
    /// What it adds to the fingerprint index, unless that is in a [`FingerprintIndex`].
    pub entries: Vec<(Fingerprint, Place)>,
}

/// A sample to commit.
#[derive(Clone, Debug)]
pub struct NewSample {
    /// See [`Sample::name`].
    pub name: Vec<u8>,
    /// See [`Sample::file_name`].
    pub file_name: Vec<u8>,
    /// The size and hash of the file.
    pub content: Content,
    /// How it was coded.
    pub settings: Settings,
    /// Its chunks, in the file's order.
    pub chunks: Vec<NewChunk>,
    /// Whether it may take the place of other content under its name.
    pub replace: bool,
}

/// A change to the records, such as jobs, that a store keeps for its user.
#[derive(Clone, Debug)]
pub struct Note {
    /// At most 256 bytes.
    pub key: Vec<u8>,
    /// The new value, or `None` to delete the record.
    pub value: Option<Vec<u8>>,
}

/// An archive that takes samples: a [`Store`](crate::Store) or a [`Draft`](crate::Draft).
///
/// Several jobs may use one at once. Nothing shows until it is committed.
pub trait Destination: Send + Sync {
    /// An id that no other chunk has.
    fn reserve(&self) -> Result<ChunkId>;

    /// Stores a chunk's coded bytes.
    fn append(&self, coded: &[u8]) -> Result<Location>;

    /// Commits all the samples, or none.
    ///
    /// A sample that takes another's place goes to the end of the order. The old chunks stay, as later ones may
    /// copy from them.
    fn commit(&self, samples: Vec<NewSample>) -> Result<()> {
        self.commit_with(samples, Vec::new())
    }

    /// Commits samples and notes together. A draft keeps no notes.
    fn commit_with(&self, samples: Vec<NewSample>, notes: Vec<Note>) -> Result<()> {
        let mut entries = FingerprintIndex::new(&std::env::temp_dir(), usize::MAX);
        let chunks = samples.iter().flat_map(|sample| &sample.chunks);
        chunks.flat_map(|chunk| &chunk.entries).try_for_each(|&entry| entries.push(entry))?;
        self.commit_spooled(samples, notes, &entries, Some(ChunkId::new(u32::MAX)))
    }

    /// Commits with the index entries that `entries` holds for chunks up to `last`, in place of the chunks' own.
    fn commit_spooled(
        &self,
        samples: Vec<NewSample>,
        notes: Vec<Note>,
        entries: &FingerprintIndex,
        last: Option<ChunkId>,
    ) -> Result<()>;

    /// Sets how many bytes of the fingerprint index are kept in memory from now on.
    fn limit_index(&self, memory: usize);

    /// Takes all these samples out of the catalog, or none. Their chunks stay, as others may copy from them.
    fn remove(&self, names: &[Vec<u8>]) -> Result<()>;

    /// For each fingerprint, the place that was last committed for it.
    fn holders(&self, fingerprints: &[Fingerprint]) -> Result<Vec<Option<Place>>>;

    /// The profile of a committed chunk.
    fn profile(&self, chunk: ChunkId) -> Result<Profile>;

    /// The committed sample of this name.
    fn sample(&self, name: &[u8]) -> Result<Option<Sample>>;

    /// A reader of what is committed, now or later.
    fn reader(&self) -> Reader;
}

/// A new sample as a catalog keeps it, with the chunks that it brings.
pub(crate) struct Listed {
    pub(crate) sample: Sample,
    pub(crate) chunks: Vec<(ChunkId, ChunkEntry, Profile)>,
}

impl NewSample {
    /// Whether it is in a bundle. The members of one come one after another, and each has a chunk that is
    /// [nowhere](Location::NOWHERE) and copies from the bundle. The first has the bundle itself before that.
    fn is_member(&self) -> bool {
        self.chunks.last().is_some_and(|chunk| chunk.location == Location::NOWHERE)
    }
}

/// The entries of samples that [`check_commit`] has passed. They get filters and tables if a `catalog` can read their chunks.
pub(crate) fn listed(samples: &[NewSample], catalog: Option<&dyn Catalog>) -> Vec<Listed> {
    let stored = |chunk: &NewChunk| {
        (
            chunk.id,
            ChunkEntry::new(chunk.location, chunk.profile.depth, chunk.sources.clone()),
            chunk.profile.clone(),
        )
    };
    let head =
        |new: &NewSample| Sample::new(new.name.clone(), new.file_name.clone(), new.content, new.settings);
    let mut listed = Vec::with_capacity(samples.len());
    for group in samples.chunk_by(|a, b| a.is_member() && b.is_member() && b.chunks.len() == 1) {
        let first = &group[0];
        if !first.is_member() {
            let (mut sample, locations) = (head(first), first.chunks.iter().map(|chunk| chunk.location));
            sample.stored_bytes = locations.clone().map(Location::stored_bytes).sum();
            sample.chunks = first.chunks.iter().map(|chunk| chunk.id).collect();
            sample.filter =
                catalog.map(|catalog| NameFilter::of(catalog, locations.clone())).unwrap_or_default();
            sample.table = catalog.map(|catalog| RecordTable::of(catalog, locations)).unwrap_or_default();
            if !sample.table.0.is_empty() {
                sample.filter.drop_bloom();
            }
            listed.push(Listed { sample, chunks: first.chunks.iter().map(stored).collect() });
            continue;
        }
        let bundle = &first.chunks[0];
        let mut filters = catalog.map(|catalog| NameFilter::of_members(catalog, bundle.location));
        for (index, new) in group.iter().enumerate() {
            let (mut sample, id) = (head(new), new.chunks[new.chunks.len() - 1].id);
            (sample.chunks, sample.stored_bytes) =
                (vec![id], Member::share(bundle.location, index, group.len()));
            sample.filter = filters.as_mut().and_then(Iterator::next).unwrap_or_default();
            let entry = ChunkEntry::of_member(Member::new(index, &sample), bundle.id, bundle.profile.depth);
            let chunks =
                (index == 0).then(|| stored(bundle)).into_iter().chain([(id, entry, Profile::default())]);
            listed.push(Listed { sample, chunks: chunks.collect() });
        }
    }
    listed
}

/// Refuses a commit that would lose a sample, or store one that cannot be decoded.
///
/// `held` gives the content committed under a name, and `depth` the depth of a committed chunk.
pub(crate) fn check_commit(
    path: &Path,
    samples: &[NewSample],
    held: impl Fn(&[u8]) -> Result<Option<Content>>,
    depth: impl Fn(ChunkId) -> Result<Option<u8>>,
) -> Result<()> {
    let mut names = FxHashSet::default();
    let mut depths = FxHashMap::default();
    for sample in samples {
        let name = || printable(&sample.name);
        if !names.insert(&sample.name) {
            return Err(Error::invalid(path, format!("two new samples are both named {}", name())));
        }
        if !sample.replace && held(&sample.name)?.is_some_and(|content| content != sample.content) {
            return Err(Error::SampleExists { path: path.into(), name: name() });
        }
        for chunk in &sample.chunks {
            let refuse = |why| Err(Error::invalid(path, format!("chunk {} of {} {why}", chunk.id, name())));
            let depth_of = |id| depths.get(&id).map_or_else(|| depth(id), |&new| Ok(Some(new)));
            if depth_of(chunk.id)?.is_some() {
                return refuse("is committed already");
            }
            for &source in &chunk.sources {
                match depth_of(source)? {
                    None => return refuse("copies from a chunk that is not committed"),
                    Some(depth) if (depth, source) >= (chunk.profile.depth, chunk.id) => {
                        return refuse("does not come after its source");
                    }
                    Some(_) => {}
                }
            }
            depths.insert(chunk.id, chunk.profile.depth);
        }
    }
    Ok(())
}

/// Takes the next id from a counter.
pub(crate) fn next_id(path: &Path, counter: &std::sync::atomic::AtomicU32) -> Result<ChunkId> {
    use std::sync::atomic::Ordering::Relaxed;
    let number = counter.fetch_update(Relaxed, Relaxed, |number| number.checked_add(1));
    number.map(ChunkId::new).map_err(|_| Error::invalid(path, "no chunk id is left; compact the archive"))
}
