//! The [`Reader`], which reads any kind of archive through its [`Catalog`].
//!
//! This module opens an archive, lists its samples and loads coded chunks, and its submodules have the
//! caches. The reader's other methods are grouped by what they read:
//!
//! - [`decode`](crate::decode): whole samples, on every core.
//! - [`region`](crate::region): a region of a record.
//! - [`file`](mod@crate::file): a range of bytes of a sample's file.
//! - [`bases`](crate::bases): a range of one chunk's bases, on which the last two are built.

mod cache;
mod info;
mod lazy;
mod members;
mod records;
mod table_cache;
mod view;

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use histone_codec::chunk::{Chunk, ChunkBytes};
use histone_sequence::{Bases, Summary};
use histone_storage::{OpenFile, RandomAccess, printable};
use parking_lot::Mutex;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

pub(crate) use self::cache::ParsedChunk;
use self::cache::{CACHE_BYTES, ChunkCache};
pub use self::info::Info;
pub use self::lazy::is_intact;
use self::lazy::{LazyBytes, fetch_or_mend};
pub(crate) use self::lazy::{chunk_at, records_of};
pub use self::records::Record;
use self::table_cache::TableCache;
pub(crate) use self::view::View;
use crate::catalog::Catalog;
use crate::error::DamageReport;
use crate::region::WantedNames;
use crate::spill::SourceBases;
use crate::{ChunkEntry, ChunkId, Decoding, Error, Result, Sample};

/// Reads an archive, from any number of threads. Clones share one cache.
#[derive(Clone)]
pub struct Reader {
    pub(crate) catalog: Arc<dyn Catalog>,
    pub(crate) cache: Arc<ChunkCache>,
    pub(crate) view: Arc<View>,
    pub(crate) tables: Arc<TableCache>,
    /// Set only in the clone that locates a batch of regions.
    pub(crate) wanted: Option<Arc<WantedNames>>,
    /// The threads that fetch from a remote file, started on first use. `None` if the archive is local, or
    /// the threads could not be started.
    pub(crate) fetchers: Arc<std::sync::OnceLock<Option<rayon::ThreadPool>>>,
    /// The hashes computed so far for members of bundles, by each member's chunk. `None` if this reader is
    /// [unhashed](Self::unhashed).
    pub(crate) hashes: Option<Arc<Mutex<FxHashMap<ChunkId, u128>>>>,
}

impl Reader {
    #[doc(hidden)]
    pub fn new(catalog: Arc<dyn Catalog>) -> Self {
        Self {
            catalog,
            cache: Arc::default(),
            tables: TableCache::new(CACHE_BYTES / 2).into(),
            view: Arc::default(),
            wanted: None,
            fetchers: Arc::default(),
            hashes: Some(Arc::default()),
        }
    }

    /// Opens a sealed file. It takes no lock.
    pub fn open(path: &Path) -> Result<Self> {
        Self::from_random_access(OpenFile::open(path)?)
    }

    /// Opens a sealed file through any [`RandomAccess`], and fetches only the bytes that each call needs.
    pub fn from_random_access(source: impl RandomAccess + 'static) -> Result<Self> {
        Self::with_copies(Arc::new(source), Vec::new())
    }

    /// Opens a sealed file, and takes what is damaged in it from `copies`, which were once the same bytes.
    #[doc(hidden)]
    pub fn with_copies(file: Arc<dyn RandomAccess>, copies: Vec<Arc<dyn RandomAccess>>) -> Result<Self> {
        Ok(Self::new(crate::sealed::open(file, copies)?))
    }

    #[doc(hidden)]
    pub fn catalog(&self) -> &dyn Catalog {
        &*self.catalog
    }

    /// Like [`catalog`](Self::catalog), for a catalog that wraps this one.
    #[doc(hidden)]
    pub fn shared_catalog(&self) -> Arc<dyn Catalog> {
        self.catalog.clone()
    }

    /// Fails if the catalog is damaged in a way that loses a sample or the file's end.
    #[doc(hidden)]
    pub fn check_catalog(&self) -> Result<()> {
        match self.catalog.check() {
            Err(Error::Repairable { .. }) => Ok(()),
            checked => checked,
        }
    }

    /// A warning for the user if the archive's format version is now higher than `before`, and otherwise
    /// `None`.
    #[doc(hidden)]
    pub fn upgrade_warning(&self, before: u32) -> Option<String> {
        let now = self.catalog.format_version();
        (now > before).then(|| {
            format!(
                "upgraded from format {before} to format {now}, which older releases of Histone cannot open"
            )
        })
    }

    /// The archive's path.
    pub fn path(&self) -> &Path {
        self.catalog.path()
    }

    /// Every sample, in the order they were added.
    ///
    /// An archive stores no hash for the tiny samples that share a chunk, so this call decodes those
    /// samples to compute their hashes. Use [`unhashed`](Self::unhashed) to avoid that.
    pub fn samples(&self) -> Result<Vec<Sample>> {
        let (samples, damage) = self.readable_samples()?;
        damage.map_or(Ok(samples), Err)
    }

    /// Like [`samples`](Self::samples), but carries on past damage. Returns the samples that could be listed,
    /// and an error that names the others if there are any.
    pub fn readable_samples(&self) -> Result<(Vec<Sample>, Option<Error>)> {
        let mut damage = DamageReport::default();
        let listing = self.catalog.clone().listing()?;
        let shown_in = |page| {
            let mut samples = listing.page_samples(page);
            samples.retain(|sample| self.view.shows_listed(sample));
            samples.shrink_to_fit();
            samples
        };
        let pages: Vec<_> = (0..listing.page_count()).into_par_iter().with_min_len(8).map(shown_in).collect();
        let samples = pages.into_iter().flatten().filter_map(|sample| damage.note(sample).transpose());
        let mut samples: Vec<Sample> = samples.collect::<Result<_>>()?;
        if damage.note(self.add_hashes(&mut samples, &Decoding::for_any_thread()))?.is_none() {
            samples.retain(Sample::has_hash);
        }
        Ok((samples, damage.0))
    }

    /// Iterates over the samples in order, [unhashed](Self::unhashed), with one page of the catalog in memory
    /// at a time. Damage appears as an error in place of the entries that it affects.
    #[doc(hidden)]
    pub fn iter_samples(&self) -> Result<impl Iterator<Item = Result<Sample>> + Send + use<>> {
        let (listing, view) = (self.catalog.clone().listing()?, self.view.clone());
        let samples = (0..listing.page_count()).flat_map(move |number| listing.page_samples(number));
        Ok(samples.filter(move |sample| view.shows_listed(sample)))
    }

    /// Calls `each` for every sample whose entry is intact, [unhashed](Self::unhashed). Returns an error that
    /// names the other samples, if there are any.
    #[doc(hidden)]
    pub fn each_sample<E: From<Error>>(
        &self,
        mut each: impl FnMut(Sample) -> Result<(), E>,
    ) -> Result<Option<Error>, E> {
        let mut damage = DamageReport::default();
        self.iter_samples()?.try_for_each(|sample| damage.note(sample)?.map_or(Ok(()), &mut each))?;
        Ok(damage.0)
    }

    /// The sample of this name, if there is one.
    pub fn sample(&self, name: &[u8]) -> Result<Option<Sample>> {
        let mut sample = if self.view.shows(name) { self.catalog.sample(name)? } else { None };
        self.add_hashes(sample.as_mut_slice(), &Decoding::for_any_thread()).map(|()| sample)
    }

    /// The sample of this name, or an error that suggests the nearest names.
    pub fn find(&self, name: &[u8]) -> Result<Sample> {
        if let Some(sample) = self.sample(name)? {
            return Ok(sample);
        }
        let mut names: Vec<_> =
            self.samples_near(name)?.iter().map(|sample| printable(&sample.name)).collect();
        let name = printable(name);
        let sought = name.to_lowercase();
        names.sort_by_cached_key(|other| strsim::osa_distance(&sought, &other.to_lowercase()));
        names.truncate(3);
        Err(Error::UnknownSample { path: self.path().into(), name, nearest: names })
    }

    /// The catalog's entry for a chunk.
    pub fn chunk(&self, id: ChunkId) -> Result<ChunkEntry> {
        self.catalog.chunk(id)
    }

    /// A chunk's coded bytes, after verifying their checksums.
    pub fn coded(&self, id: ChunkId) -> Result<Vec<u8>> {
        let mut coded = Vec::new();
        self.read_checked(id, &self.chunk(id)?, &mut coded)?;
        Ok(coded)
    }

    /// The format and the sizes of a chunk's piece, from the chunk header.
    #[doc(hidden)]
    pub fn summary(&self, id: ChunkId) -> Result<Summary> {
        Ok(self.load_lazily(id, &self.chunk(id)?)?.summary())
    }

    /// Like [`coded`](Self::coded), but reuses the buffer `coded`.
    #[doc(hidden)]
    pub fn read_checked(&self, id: ChunkId, entry: &ChunkEntry, coded: &mut Vec<u8>) -> Result<()> {
        self.load(id, entry, coded)?.check().map_err(|error| self.damaged_chunk(id, error))
    }

    /// Reads all of a chunk's coded bytes into `buffer`, and parses the chunk header.
    pub(crate) fn load<'a>(
        &self,
        id: ChunkId,
        entry: &ChunkEntry,
        buffer: &'a mut Vec<u8>,
    ) -> Result<Chunk<&'a [u8]>> {
        match &entry.member {
            Some(member) => *buffer = self.member_chunk(entry, member)?,
            None => fetch_or_mend(&*self.catalog, entry.location, buffer)?,
        }
        self.parse(id, entry, &buffer[..])
    }

    /// Reads the start of a chunk, and parses the chunk header. The rest is fetched when it is needed.
    fn load_lazily(&self, id: ChunkId, entry: &ChunkEntry) -> Result<Chunk<LazyBytes>> {
        let fetched = match &entry.member {
            Some(member) => LazyBytes::in_memory(self.member_chunk(entry, member)?),
            None => LazyBytes::new(&*self.catalog, entry.location)?,
        };
        self.parse(id, entry, fetched).or_else(|error| {
            let mended = entry.member.is_none().then(|| LazyBytes::mended(&*self.catalog, entry.location));
            self.parse(id, entry, mended.flatten().ok_or(error)?)
        })
    }

    fn parse<B: ChunkBytes>(&self, id: ChunkId, entry: &ChunkEntry, coded: B) -> Result<Chunk<B>> {
        let chunk = Chunk::parse(coded).map_err(|error| self.damaged_chunk(id, error))?;
        if chunk.source_count() != entry.sources.len() {
            return Err(self.damaged_chunk(id, "the catalog gives it other sources"));
        }
        Ok(chunk)
    }

    /// Fails if a chunk claims more text than its whole sample has. Every length in a chunk is bounded by the
    /// size of its text, so this check bounds the memory that decoding a forged chunk can take.
    pub(crate) fn check_fits(&self, id: ChunkId, summary: &Summary, sample_bytes: u64) -> Result<()> {
        if summary.input_bytes > sample_bytes {
            return Err(self.damaged_chunk(id, "it claims more bytes than its sample has"));
        }
        Ok(())
    }

    /// The error for a chunk that could not be decoded. It is damage, unless the cause was a failure to read.
    #[doc(hidden)]
    pub fn damaged_chunk(&self, id: ChunkId, why: impl Into<Box<dyn std::error::Error>>) -> Error {
        let why = why.into();
        if let Some(histone_codec::Error::Unreadable(kind, cause)) = why.downcast_ref() {
            let source = std::io::Error::new(*kind, cause.as_str());
            return Error::Io { path: self.path().into(), action: "read", source };
        }
        let why = why.to_string();
        Error::damaged(self.path(), format!("in chunk {id}, {}", why.trim_start_matches("damaged data: ")))
    }

    /// The error for a [`Fault`] that came up while chunk `id` was being decoded.
    pub(crate) fn error_for_fault(&self, id: ChunkId, fault: Fault) -> Error {
        match fault {
            Fault::Own(error) => self.damaged_chunk(id, error),
            Fault::Source(error) => error,
        }
    }
}

/// Why a chunk could not be decoded.
pub(crate) enum Fault {
    /// The chunk itself is damaged or unreadable.
    Own(histone_codec::Error),
    /// The bases of one of its sources could not be read.
    Source(Error),
}

impl Fault {
    pub(crate) const OUTSIDE: Self =
        Self::Own(histone_codec::Error::Damaged("a pointer reaches outside its source"));

    /// Appends a range of a source's bases to `out`. A range out of bounds is the fault of the chunk that
    /// copies.
    pub(crate) fn append(source: &SourceBases, range: Range<usize>, out: &mut Bases) -> Result<(), Self> {
        source.append(range, out).map_err(Self::Source)?.then_some(()).ok_or(Self::OUTSIDE)
    }
}

impl From<histone_codec::Error> for Fault {
    fn from(error: histone_codec::Error) -> Self {
        Self::Own(error)
    }
}
