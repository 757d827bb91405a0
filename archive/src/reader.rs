//! One reader over sealed files, stores and drafts.

mod info;
mod locate;
mod ranges;
mod records;
mod regions;
mod shelf;
mod tables;

use std::fmt::Display;
use std::fs::{self, File};
use std::path::Path;
use std::sync::Arc;

use histone_codec::chunk::{Chunk, MAX_DEPTH};
use histone_sequence::Summary;
use histone_storage::printable;
use rustc_hash::FxHashSet;

pub use self::info::Info;
pub use self::locate::Located;
use self::ranges::{CACHE_BYTES, Cache};
pub use self::records::Record;
pub(crate) use self::records::records_of;
use self::tables::Tables;
use crate::contents::Contents;
use crate::error::{DamageReport, During};
use crate::pack::Pack;
use crate::sealed::Sealed;
use crate::{ChunkEntry, ChunkId, Destination, Error, Result, Sample, Store};

/// Reads an archive, from any number of threads. Clones share one cache.
#[derive(Clone)]
pub struct Reader {
    pub(crate) contents: Arc<dyn Contents>,
    cache: Arc<Cache>,
    /// The names of samples that this reader leaves out.
    hidden: Arc<FxHashSet<Vec<u8>>>,
    tables: Arc<Tables>,
}

impl Reader {
    pub(crate) fn new(contents: Arc<dyn Contents>) -> Self {
        Self {
            contents,
            cache: Arc::default(),
            tables: Tables::new(CACHE_BYTES / 2).into(),
            hidden: Arc::default(),
        }
    }

    /// Opens a sealed file, which takes no lock, or a store, which does.
    pub fn open(path: &Path) -> Result<Self> {
        let metadata = fs::metadata(path).during("open", path)?;
        if metadata.is_dir() {
            Ok(Store::open(path)?.reader())
        } else if metadata.is_file() {
            Self::from_file(File::open(path).during("open", path)?, path)
        } else {
            Err(Error::NotAnArchive {
                path: path.into(),
                reason: "it is neither a regular file nor a folder",
            })
        }
    }

    /// Reads a sealed file that is open already, which messages call `label`.
    pub fn from_file(file: File, label: &Path) -> Result<Self> {
        Ok(Self::new(Arc::new(Sealed::open(Pack { file, path: label.into() })?)))
    }

    /// The archive's path.
    pub fn path(&self) -> &Path {
        self.contents.path()
    }

    /// Every sample, in the order they were added.
    pub fn samples(&self) -> Result<Vec<Sample>> {
        let (samples, damage) = self.readable_samples()?;
        damage.map_or(Ok(samples), Err)
    }

    /// The samples whose catalog entries are whole, and the damage that names any others.
    pub fn readable_samples(&self) -> Result<(Vec<Sample>, Option<Error>)> {
        let mut damage = DamageReport::default();
        let samples =
            self.contents.samples()?.into_iter().filter_map(|sample| damage.note(sample).transpose());
        let mut samples: Vec<Sample> = samples.collect::<Result<_>>()?;
        samples.retain(|sample| !self.hidden.contains(&sample.name));
        Ok((samples, damage.0))
    }

    /// The sample of this name, if there is one.
    pub fn sample(&self, name: &[u8]) -> Result<Option<Sample>> {
        if self.hidden.contains(name) { Ok(None) } else { self.contents.sample(name) }
    }

    /// The archive as it would read if these samples were removed. Each must be there.
    pub fn without(&self, names: &[Vec<u8>]) -> Result<Self> {
        names.iter().try_for_each(|name| self.find(name).map(drop))?;
        let tables = Tables::new(self.tables.budget()).into();
        Ok(Self {
            tables,
            hidden: Arc::new(self.hidden.iter().chain(names).cloned().collect()),
            ..self.clone()
        })
    }

    /// The sample of this name, or an error that suggests the nearest names.
    pub fn find(&self, name: &[u8]) -> Result<Sample> {
        if let Some(sample) = self.sample(name)? {
            return Ok(sample);
        }
        let name = printable(name);
        let mut names: Vec<_> =
            self.readable_samples()?.0.iter().map(|sample| printable(&sample.name)).collect();
        let sought = name.to_lowercase();
        names.sort_by_cached_key(|other| strsim::osa_distance(&sought, &other.to_lowercase()));
        names.truncate(3);
        Err(Error::UnknownSample { path: self.path().into(), name, nearest: names })
    }

    /// The catalog's entry for a chunk.
    pub fn chunk(&self, id: ChunkId) -> Result<ChunkEntry> {
        let entry = self.contents.chunk(id)?;
        if entry.depth > MAX_DEPTH { Err(self.damaged_chunk(id, "it is too deep")) } else { Ok(entry) }
    }

    /// A chunk's coded bytes, with their checksums checked.
    pub fn coded(&self, id: ChunkId) -> Result<Vec<u8>> {
        let mut coded = Vec::new();
        self.read_checked(id, &self.chunk(id)?, &mut coded)?;
        Ok(coded)
    }

    pub(crate) fn read_checked(&self, id: ChunkId, entry: &ChunkEntry, coded: &mut Vec<u8>) -> Result<()> {
        self.load(id, entry, coded)?.check().map_err(|error| self.damaged_chunk(id, error))
    }

    /// Reads the whole of a chunk into `buffer`.
    pub(crate) fn load<'a>(
        &self,
        id: ChunkId,
        entry: &ChunkEntry,
        buffer: &'a mut Vec<u8>,
    ) -> Result<Chunk<&'a [u8]>> {
        self.contents.pack(entry.location.pack)?.read(entry.location, buffer)?;
        self.parse(id, entry, &buffer[..])
    }

    /// A chunk of which little will be read.
    fn peek(&self, id: ChunkId, entry: &ChunkEntry) -> Result<Chunk<bytes::Bytes>> {
        self.parse(id, entry, self.contents.pack(entry.location.pack)?.map(entry.location)?)
    }

    fn parse<B: AsRef<[u8]> + Sync>(&self, id: ChunkId, entry: &ChunkEntry, coded: B) -> Result<Chunk<B>> {
        let chunk = Chunk::parse(coded).map_err(|error| self.damaged_chunk(id, error))?;
        if chunk.source_count() != entry.sources.len() {
            return Err(self.damaged_chunk(id, "the catalog gives it other sources"));
        }
        Ok(chunk)
    }

    /// A chunk's lengths are all bounded by its size, so this bounds the memory for decoding it by its sample's.
    pub(crate) fn check_fits(&self, id: ChunkId, summary: &Summary, sample: &Sample) -> Result<()> {
        if summary.input_bytes > sample.content.bytes {
            return Err(self.damaged_chunk(id, "it claims more bytes than its sample has"));
        }
        Ok(())
    }

    pub(crate) fn damaged_chunk(&self, id: ChunkId, why: impl Display) -> Error {
        let why = why.to_string();
        Error::damaged(self.path(), format!("in chunk {id}, {}", why.trim_start_matches("damaged data: ")))
    }

    /// Gives a failure in decoding a chunk its place.
    pub(crate) fn blame(&self, id: ChunkId, fault: Fault) -> Error {
        match fault {
            Fault::Own(error) => self.damaged_chunk(id, error),
            Fault::Source(error) => error,
        }
    }
}

/// Why a chunk could not be decoded.
pub(crate) enum Fault {
    Own(histone_codec::Error),
    Source(Error),
}

impl Fault {
    pub(crate) const OUTSIDE: Self =
        Self::Own(histone_codec::Error::Damaged("a pointer reaches outside its source"));
}

impl From<histone_codec::Error> for Fault {
    fn from(error: histone_codec::Error) -> Self {
        Self::Own(error)
    }
}

/// Depth falls along every chain of sources, which is why no catalog can make decoding loop.
pub(crate) const NOT_DEEPER: &str = "it is no deeper than one of its sources";
