//! The decompressed text of an input, of which any range can be read.
//!
//! A plain file is read where it is. Any other input is first copied to a temporary file, in blocks that are
//! compressed one by one, since the text of a million genomes may not fit on that disk.

use std::fs::File;
use std::io::{self, Read, Write};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use histone_pipeline::{Observer, SampleInput};
use histone_sequence::input::Compression;
use histone_storage::temp_dir;

use crate::{Error, Result};

/// A larger block compresses better, and makes reading one record slower.
const BLOCK_BYTES: usize = 256 << 10;

/// How many decompressed blocks of a text are kept, for the neighbouring records that other threads read.
const CACHED_BLOCKS: usize = 8;

pub(super) enum Text {
    /// A path and its length. It is opened for each read, since a command may have more inputs than open files.
    Plain(PathBuf, u64),
    Copied(TemporaryCopy),
}

pub(super) struct TemporaryCopy {
    file: File,
    /// Where each block ends in the file.
    ends: Vec<u64>,
    len: u64,
    /// The text that is not yet in a block, which in the end is the last of it.
    rest: Vec<u8>,
    /// The blocks that were read last, with their numbers.
    cache: Mutex<Vec<(usize, Arc<[u8]>)>>,
}

impl Text {
    pub(super) fn of(input: SampleInput) -> Result<Self> {
        if let (Some(path), Some(len)) = (input.path(), input.size()) {
            let mut start = Vec::new();
            let read = File::open(path)
                .and_then(|file| file.take(Compression::MAGIC_LEN as u64).read_to_end(&mut start));
            if read.is_ok() && Compression::detect(&start).is_none() {
                return Ok(Self::Plain(path.into(), len));
            }
        }
        let file =
            tempfile::tempfile_in(temp_dir()).map_err(|cause| Error::file("write in", &temp_dir(), cause))?;
        let mut copy =
            TemporaryCopy { file, ends: Vec::new(), len: 0, rest: Vec::new(), cache: Mutex::default() };
        input
            .copy_to(&mut copy, &(Arc::new(drop) as Observer))
            .map_err(|error| Error::from(error).in_file(&temp_dir()))?;
        Ok(Self::Copied(copy))
    }

    pub(super) fn len(&self) -> u64 {
        match self {
            Self::Plain(_, len) | Self::Copied(TemporaryCopy { len, .. }) => *len,
        }
    }

    /// Replaces `bytes` by a range of the text.
    pub(super) fn read(self: &Arc<Self>, range: Range<u64>, bytes: &mut Vec<u8>) -> io::Result<()> {
        bytes.resize((range.end - range.start) as usize, 0);
        self.reader(range).read_exact(bytes)
    }

    pub(super) fn reader(self: &Arc<Self>, range: Range<u64>) -> impl Read + use<> {
        RangeReader { text: self.clone(), range, file: None }
    }
}

struct RangeReader {
    text: Arc<Text>,
    range: Range<u64>,
    /// A plain file, once it is open.
    file: Option<File>,
}

impl Read for RangeReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let (at, len) =
            (self.range.start, (self.range.end - self.range.start).min(buffer.len() as u64) as usize);
        let len = match &*self.text {
            _ if len == 0 => 0,
            Text::Plain(path, _) => {
                let file = self.file.take().map_or_else(|| File::open(path), Ok)?;
                match self.file.insert(file).read_at(&mut buffer[..len], at)? {
                    0 => return Err(io::Error::other("it has become shorter since its records were found")),
                    len => len,
                }
            }
            Text::Copied(copy) => {
                let block = copy.block((at / BLOCK_BYTES as u64) as usize)?;
                (&block[(at % BLOCK_BYTES as u64) as usize..]).read(&mut buffer[..len])?
            }
        };
        self.range.start += len as u64;
        Ok(len)
    }
}

impl TemporaryCopy {
    fn block(&self, number: usize) -> io::Result<Arc<[u8]>> {
        let cache = || self.cache.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, block)) = cache().iter().find(|(cached, _)| *cached == number) {
            return Ok(block.clone());
        }
        let Some(&end) = self.ends.get(number) else { return Ok(self.rest[..].into()) };
        let start = number.checked_sub(1).map_or(0, |previous| self.ends[previous]);
        let mut coded = vec![0; (end - start) as usize];
        self.file.read_exact_at(&mut coded, start)?;
        let (block, mut cache) = (Arc::<[u8]>::from(zstd::bulk::decompress(&coded, BLOCK_BYTES)?), cache());
        cache.insert(0, (number, block.clone()));
        cache.truncate(CACHED_BLOCKS);
        Ok(block)
    }
}

impl Write for TemporaryCopy {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let len = bytes.len().min(BLOCK_BYTES - self.rest.len());
        self.rest.extend_from_slice(&bytes[..len]);
        self.len += len as u64;
        if self.rest.len() == BLOCK_BYTES {
            let mut compressor = zstd::bulk::Compressor::new(1)?;
            compressor.include_checksum(true)?;
            let coded = compressor.compress(&self.rest)?;
            self.file.write_all(&coded)?;
            self.ends.push(self.ends.last().unwrap_or(&0) + coded.len() as u64);
            self.rest.clear();
        }
        Ok(len)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
