//! The parts of a commit that stores and drafts share: checking the new samples, and making their catalog
//! rows.

use std::path::Path;

use histone_reader::internal::{BundleMember, Catalog, NameFilter, RecordTable};
use histone_sequence::ContentDigest;
use histone_sequence::internal::UNCHECKED;
use histone_storage::printable;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::{ChunkEntry, ChunkId, Error, Location, NewChunk, NewSample, Profile, Result, Sample};

/// A new sample as the catalog keeps it, and the chunks that are committed with it.
pub(crate) struct CatalogRows {
    pub(crate) sample: Sample,
    pub(crate) chunks: Vec<(ChunkId, ChunkEntry, Profile)>,
}

impl NewSample {
    /// Whether the sample is a member of a bundle.
    ///
    /// The members of a bundle are consecutive in a commit. Each has one chunk that has [no
    /// bytes](Location::NOWHERE) and copies from the bundle. The first member also lists the bundle's own
    /// chunk, before that one.
    fn is_member(&self) -> bool {
        self.chunks.last().is_some_and(|chunk| !chunk.is_stored())
    }
}

/// The file name to commit for a sample whose chunks are copied as they are. A released [`NewSample`] can gain no field,
/// so a renamed member's coded name follows its file name, after a NUL byte, until the commit parts them.
pub fn file_name_to_copy(sample: &Sample) -> Vec<u8> {
    match &sample.coded_name {
        Some(coded_name) => [&sample.file_name[..], &[0], coded_name].concat(),
        None => sample.file_name.clone(),
    }
}

/// Splits a commit into groups, each of which is one ordinary sample or all the members of one bundle.
pub(crate) fn groups(samples: &[NewSample]) -> impl Iterator<Item = &[NewSample]> {
    samples.chunk_by(|a, b| a.is_member() && b.is_member() && b.chunks.len() == 1)
}

/// Whether the first of these members brings a bundle, and every member copies from that bundle alone.
fn is_bundle(members: &[NewSample]) -> bool {
    let [bundle, _] = &members[0].chunks[..] else { return false };
    members.iter().filter_map(|member| member.chunks.last()).all(|chunk| chunk.sources == [bundle.id])
}

/// The rows for samples that have passed [`check_commit`].
///
/// If a `catalog` is given, the chunks are read through it, to make each sample's filter of record names and
/// its table of records. Without one, those are left empty.
pub(crate) fn catalog_rows(samples: &[NewSample], catalog: Option<&dyn Catalog>) -> Vec<CatalogRows> {
    let stored = |chunk: &NewChunk| {
        (
            chunk.id,
            ChunkEntry::new(chunk.location, chunk.profile.depth, chunk.sources.clone()),
            chunk.profile.clone(),
        )
    };
    let head =
        |new: &NewSample| Sample::new(new.name.clone(), new.file_name.clone(), new.content, new.settings);
    let mut rows = Vec::with_capacity(samples.len());
    for group in groups(samples) {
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
            rows.push(CatalogRows { sample, chunks: first.chunks.iter().map(stored).collect() });
            continue;
        }
        let bundle = &first.chunks[0];
        let mut filters = catalog.map(|catalog| NameFilter::of_members(catalog, bundle.location));
        for (index, new) in group.iter().enumerate() {
            let (mut sample, id) = (head(new), new.chunks[new.chunks.len() - 1].id);
            (sample.chunks, sample.stored_bytes) =
                (vec![id], BundleMember::share(bundle.location, index, group.len()));
            if let Some(at) = new.file_name.iter().position(|&byte| byte == 0) {
                sample.coded_name = Some(new.file_name[at + 1..].into());
                sample.file_name.truncate(at);
            }
            sample.set_member_filter(filters.as_mut().and_then(Iterator::next).unwrap_or_default());
            let entry =
                ChunkEntry::of_member(BundleMember::new(index, &sample), bundle.id, bundle.profile.depth);
            let chunks =
                (index == 0).then(|| stored(bundle)).into_iter().chain([(id, entry, Profile::default())]);
            rows.push(CatalogRows { sample, chunks: chunks.collect() });
        }
    }
    rows
}

/// The rows for a [`PartitionCommit`](crate::internal::PartitionCommit), which brings its samples' filters.
pub(crate) fn rows_with_filters(
    samples: &[NewSample],
    filters: Vec<(NameFilter, RecordTable)>,
) -> Vec<CatalogRows> {
    let mut rows = catalog_rows(samples, None);
    rows.iter_mut().zip(filters).for_each(|(row, both)| (row.sample.filter, row.sample.table) = both);
    rows
}

/// Refuses a commit that would lose a sample, or store one that cannot be decoded.
///
/// `stored_content` gives the content committed under a name, and `depth` gives the depth of a committed
/// chunk. Each gives `None` if there is no such sample or chunk. Content whose hash is unknown counts as
/// different from all other content.
pub(crate) fn check_commit(
    path: &Path,
    samples: &[NewSample],
    stored_content: impl Fn(&[u8]) -> Result<Option<ContentDigest>>,
    depth: impl Fn(ChunkId) -> Result<Option<u8>>,
) -> Result<()> {
    if let Some(members) = groups(samples).find(|group| group[0].is_member() && !is_bundle(group)) {
        return Err(Error::invalid(
            path,
            format!("{} does not come with its bundle", printable(&members[0].name)),
        ));
    }
    let mut names = FxHashSet::default();
    let mut depths = FxHashMap::default();
    for sample in samples {
        let name = || printable(&sample.name);
        if !names.insert(&sample.name) {
            return Err(Error::invalid(path, format!("two new samples are both named {}", name())));
        }
        let differs =
            |stored: ContentDigest| stored != sample.content || stored.hash == u128::from(UNCHECKED);
        if !sample.replace && stored_content(&sample.name)?.is_some_and(differs) {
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
