//! What `histone_reader` has offered beside what `histone_archive` names, whose reader it is.

use std::path::Path;

use histone_reader::*;

struct Source;
impl ByteSource for Source {
    fn path(&self) -> &Path { Path::new("") }
    fn size(&self) -> Result<u64, SourceError> { Ok(0) }
    fn is_remote(&self) -> bool { false }
    fn read_at(&self, _: u64, _: &mut [u8]) -> Result<(), SourceError> { Err(SourceError::CutShort { path: self.path().into() }) }
}

fn open(a0: &Path) -> Result<Reader> { Reader::open(a0) }
fn from_source(a0: Source) -> Result<Reader> { Reader::from_source(a0) }
fn unhashed(a0: &Reader) -> Reader { Reader::unhashed(a0) }
fn without(a0: &Reader, a1: &[Vec<u8>]) -> Result<Reader> { Reader::without(a0, a1) }
fn locate(a0: &Reader, a1: &Region, a2: Option<&[u8]>) -> Result<Located> { Reader::locate(a0, a1, a2) }
fn reader_traits() where Reader: Send + Sync + Clone {}
fn of_archive(a0: &histone_archive::Reader) -> &Reader { a0 }
fn same_types(a0: (ChunkEntry, ChunkId, DecodedChunk<()>, Decoding, Error, Info, Located, Location, Record, Sample)) { use histone_archive as a; let _: (a::ChunkEntry, a::ChunkId, a::DecodedChunk<()>, a::Decoding, a::Error, a::Info, a::Located, a::Location, a::Record, a::Sample) = a0; }
