//! Computes the content hashes that a store lacks, by decoding.
//!
//! A member of a bundle has no stored hash, and may come to a commit without one. Its hash is needed when a
//! new sample has the name of a stored one, in order to tell whether the two are the same file. The hash of a
//! damaged sample stays unknown, so that such a sample equals no other and can still be replaced.

use std::path::Path;
use std::sync::Arc;

use histone_parity::Mender;
use histone_reader::internal::{Catalog, Listing, Revision};
use histone_storage::RandomAccess;
use rustc_hash::FxHashMap;

use super::bundles::Member;
use super::generation::Generation;
use super::names::Found;
use crate::commit::CatalogRows;
use crate::{ChunkEntry, ChunkId, Decoding, Reader, Result, Sample};

/// The most bundles that are hashed before they are needed. Bundles that are hashed together share the work
/// of decoding their ancestors, but some of them may never be needed.
const BUNDLES_AHEAD: usize = 32;

/// How many bytes of ancestors' bases are kept in memory while hashing. The rest go to a temporary file.
const SOURCE_MEMORY: usize = 64 << 20;

/// Fills in the hash of each of `samples` that lacks one and is not damaged.
fn add_hashes(catalog: Arc<dyn Catalog>, samples: &mut [Sample]) -> Result<()> {
    // The caller may be on one of rayon's threads, where it must not wait for other threads.
    let mut decoding = Decoding::default();
    (decoding.threads, decoding.memory) = (1, SOURCE_MEMORY);
    Reader::new(catalog).add_hashes(samples, &decoding).or_else(|error| error.into_damage().map(drop))
}

/// Fills in the hash of a committed sample.
pub(super) fn hash_stored(generation: &Arc<Generation>, found: &mut Found) -> Result<()> {
    let Some(member) = &found.member else {
        if found.sample.has_hash() {
            return Ok(());
        }
        return add_hashes(generation.clone(), std::slice::from_mut(&mut found.sample));
    };
    if member.bundle.content_hashes.get().is_none() {
        hash_bundles(generation, member)?;
    }
    found.sample.content.hash = member.bundle.content_hashes.get().map_or(0, |hashes| hashes[member.index]);
    Ok(())
}

/// Hashes the whole bundle of `member`, and perhaps some later ones. A job that meets one stored member, such
/// as a job that is run again, usually goes on to meet those that were stored after it.
fn hash_bundles(generation: &Arc<Generation>, member: &Member) -> Result<()> {
    let bundles = generation.bundles.directory.read().to_hash(&member.bundle, BUNDLES_AHEAD);
    let (mut samples, mut ranges) = (Vec::new(), Vec::new());
    for bundle in bundles {
        match generation.bundles.members(&generation.database, &bundle) {
            Ok(members) => {
                ranges.push((bundle, samples.len()..samples.len() + members.len()));
                samples.extend_from_slice(&members);
            }
            Err(error) => drop(error.into_damage()?),
        }
    }
    add_hashes(generation.clone(), &mut samples)?;
    for (bundle, range) in ranges {
        bundle
            .content_hashes
            .get_or_init(|| samples[range].iter().map(|sample| sample.content.hash).collect());
    }
    Ok(())
}

/// Fills in the hashes of `samples`, whose chunks are among those of `rows` and are not committed yet.
pub(super) fn hash_new(
    generation: &Arc<Generation>,
    rows: &[CatalogRows],
    samples: &mut [Sample],
) -> Result<()> {
    if samples.is_empty() {
        return Ok(());
    }
    let chunks = rows.iter().flat_map(|row| &row.chunks).map(|(id, entry, _)| (*id, entry.clone())).collect();
    add_hashes(Arc::new(WithNewChunks { generation: generation.clone(), chunks }), samples)
}

/// A generation's catalog, with the chunks of a commit that has not been made yet.
struct WithNewChunks {
    generation: Arc<Generation>,
    chunks: FxHashMap<ChunkId, ChunkEntry>,
}

impl Catalog for WithNewChunks {
    fn chunk(&self, id: ChunkId) -> Result<ChunkEntry> {
        self.chunks.get(&id).cloned().map_or_else(|| self.generation.chunk(id), Ok)
    }

    fn path(&self) -> &Path {
        self.generation.path()
    }

    fn listing(self: Arc<Self>) -> Result<Arc<dyn Listing>> {
        self.generation.clone().listing()
    }

    fn sample(&self, name: &[u8]) -> Result<Option<Sample>> {
        self.generation.sample(name)
    }

    fn revision(&self) -> Revision {
        self.generation.revision()
    }

    fn chunk_ids(&self) -> Result<Vec<ChunkId>> {
        Ok(self.generation.chunk_ids()?.into_iter().chain(self.chunks.keys().copied()).collect())
    }

    fn pack_file(&self, number: u32) -> Result<Arc<dyn RandomAccess>> {
        self.generation.pack_file(number)
    }

    fn mender(&self, pack: u32) -> Option<Arc<Mender>> {
        self.generation.mender(pack)
    }

    fn stored_bytes(&self) -> Result<u64> {
        self.generation.stored_bytes()
    }

    fn check(&self) -> Result<()> {
        self.generation.check()
    }
}
