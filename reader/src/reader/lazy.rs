//! Fetches a chunk's coded bytes from its pack file, whole or only as they are needed, and has them mended if they
//! fail their checksums.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use histone_codec::chunk::{Chunk, ChunkBytes};
use histone_parity::Mender;
use histone_sequence::Records;
use histone_storage::RandomAccess;

use crate::catalog::Catalog;
use crate::{Error, Location, Result};

/// How many bytes of a chunk are fetched at first. They cover the chunk header, and all of most chunks in a
/// collection. More would save requests, but read bytes that a region does not need.
const FIRST_FETCH: u32 = 8 << 10;

/// How many bytes are fetched at first from a remote file, where requests cost more. They usually cover the
/// script too. Only [`FIRST_FETCH`] bytes are kept here, and the remote file's own cache has the rest.
const FIRST_REMOTE_FETCH: u32 = 128 << 10;

/// The start of a chunk in memory, and the means to fetch any other part of it.
pub(crate) struct LazyBytes {
    /// The file that has the chunk. `None` if `start` is the whole chunk.
    pack: Option<Arc<dyn RandomAccess>>,
    mender: Option<Arc<Mender>>,
    location: Location,
    start: Vec<u8>,
}

impl LazyBytes {
    pub(crate) fn new(catalog: &dyn Catalog, location: Location) -> Result<Self> {
        let pack = catalog.pack_file(location.pack)?;
        match fetch_start(&*pack, location) {
            Ok(start) => {
                Ok(Self { pack: Some(pack), mender: catalog.mender(location.pack), location, start })
            }
            Err(error) => Self::mended(catalog, location).ok_or(error),
        }
    }

    /// Like [`new`](Self::new), for a chunk whose start is damaged. `None` if its chunk header cannot be mended.
    pub(crate) fn mended(catalog: &dyn Catalog, location: Location) -> Option<Self> {
        let (pack, mender) = (catalog.pack_file(location.pack).ok()?, catalog.mender(location.pack)?);
        mender.retry(|version| {
            let start = fetch_start(version, location).ok()?;
            let bytes = || Self {
                pack: Some(pack.clone()),
                mender: Some(mender.clone()),
                location,
                start: start.clone(),
            };
            Chunk::parse(bytes()).is_ok().then(bytes)
        })
    }

    /// A chunk whose bytes are all in memory already.
    pub(crate) fn in_memory(bytes: Vec<u8>) -> Self {
        let location = Location { len: bytes.len() as u32, ..Location::NOWHERE };
        Self { pack: None, mender: None, location, start: bytes }
    }

    /// The memory that the start of the stored chunk at `location` takes.
    pub(crate) fn heap_bytes(location: Location) -> usize {
        location.len.min(FIRST_FETCH) as usize
    }
}

impl ChunkBytes for LazyBytes {
    fn size(&self) -> usize {
        self.location.len as usize
    }

    fn fetch(&self, range: Range<usize>) -> histone_codec::Result<Cow<'_, [u8]>> {
        if let Some(bytes) = self.start.get(range.clone()) {
            return Ok(bytes.into());
        }
        let mut bytes = vec![0; range.len()];
        let pack = self.pack.as_ref().expect("a range lies within the size");
        match pack.read_at(self.location.offset + range.start as u64, &mut bytes) {
            Ok(()) => Ok(bytes.into()),
            Err(histone_storage::Error::Io { source, .. }) => {
                Err(histone_codec::Error::Unreadable(source.kind(), source.to_string()))
            }
            Err(_) => Err(histone_codec::Error::Damaged("the file is cut short")),
        }
    }

    fn fetch_mended(&self, range: Range<usize>, is_intact: &dyn Fn(&[u8]) -> bool) -> Option<Vec<u8>> {
        self.mender.as_ref()?.retry(|version| {
            let mut bytes = vec![0; range.len()];
            version.read_at(self.location.offset + range.start as u64, &mut bytes).ok()?;
            is_intact(&bytes).then_some(bytes)
        })
    }
}

fn fetch_start(pack: &dyn RandomAccess, location: Location) -> Result<Vec<u8>> {
    if location.len > FIRST_FETCH {
        check_within_file(pack, location)?;
    }
    let mut start =
        vec![0; location.len.min(if pack.is_remote() { FIRST_REMOTE_FETCH } else { FIRST_FETCH }) as usize];
    pack.read_at(location.offset, &mut start)?;
    start.truncate(FIRST_FETCH as usize);
    start.shrink_to_fit();
    Ok(start)
}

/// Whether `coded` is a chunk that passes all its checksums.
pub fn is_intact(coded: &[u8]) -> bool {
    Chunk::parse(coded).and_then(|chunk| chunk.check()).is_ok()
}

/// Replaces the contents of `bytes` with all the coded bytes of the chunk at `location`. If they are damaged beyond
/// mending they are given as they are, since the sections that the caller needs may be intact.
pub(crate) fn fetch_or_mend(catalog: &dyn Catalog, location: Location, bytes: &mut Vec<u8>) -> Result<()> {
    let fetched = fetch_whole(&*catalog.pack_file(location.pack)?, location, bytes);
    let Some(mender) = catalog.mender(location.pack).filter(|_| fetched.is_err() || !is_intact(bytes)) else {
        return fetched;
    };
    let mut other = Vec::new();
    match mender
        .retry(|version| fetch_whole(version, location, &mut other).ok().filter(|()| is_intact(&other)))
    {
        Some(()) => *bytes = other,
        None => fetched?,
    }
    Ok(())
}

fn fetch_whole(pack: &dyn RandomAccess, location: Location, bytes: &mut Vec<u8>) -> Result<()> {
    check_within_file(pack, location)?;
    bytes.resize(location.len as usize, 0);
    Ok(pack.read_at(location.offset, bytes)?)
}

/// Fails if `location` reaches past the end of the file. A forged catalog can claim any length, so this is
/// checked before memory is allocated.
fn check_within_file(pack: &dyn RandomAccess, location: Location) -> Result<()> {
    if location.end() > pack.size()? { Err(Error::cut_short(pack.path())) } else { Ok(()) }
}

/// The stored chunk at `location`, or `None` if its chunk header cannot be read.
pub(crate) fn chunk_at(catalog: &dyn Catalog, location: Location) -> Option<Chunk<LazyBytes>> {
    let stored = Chunk::parse(LazyBytes::new(catalog, location).ok()?).ok();
    stored.or_else(|| Chunk::parse(LazyBytes::mended(catalog, location)?).ok())
}

/// An error in reading a chunk's streams. It can come from either `histone-codec` or `histone-sequence`.
type StreamError = Box<dyn std::error::Error>;

/// Decodes the headers and the lengths of a chunk's records, and none of its bases.
pub(crate) fn records_of(chunk: &Chunk<LazyBytes>) -> Result<Records, StreamError> {
    Ok(Records::new(&chunk.summary(), &chunk.streams_of(Records::STREAMS)?)?)
}
