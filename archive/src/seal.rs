//! Sealing: writing any archive as one file.

use std::io::{BufWriter, Write};
use std::path::Path;

use histone_reader::internal::{During, Entry, Header, NameFilter, checksum};
use histone_storage::{AtomicFile, printable};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::{ChunkId, Error, Reader, Result};

impl Reader {
    /// Writes the archive as a sealed file, and gives its size.
    ///
    /// The bytes depend only on the samples, their order and their chunks. Each chunk's checksums are checked on
    /// the way. Fails with [`Error::HoldsRemoved`], before it writes, unless [`is_sealable`](Self::is_sealable).
    pub fn seal(&self, out: impl Write) -> Result<u64> {
        let mut entries = self.renumbered()?;
        self.set_filters(&mut entries);
        let catalog = catalog(&entries);
        let mut out = BufWriter::with_capacity(256 << 10, out);
        out.write_all(&catalog).map_err(Error::Write)?;
        let mut coded = Vec::new();
        for Entry { sample, chunks } in &entries {
            for (&id, chunk) in sample.chunks.iter().zip(chunks) {
                self.read_checked(id, chunk, &mut coded).map_err(|error| error.affecting(&sample.name))?;
                out.write_all(&coded).map_err(Error::Write)?;
            }
        }
        out.flush().map_err(Error::Write)?;
        Ok(catalog.len() as u64 + entries.iter().map(|entry| entry.sample.stored_bytes).sum::<u64>())
    }

    /// Seals the archive to a file that appears only when it is whole and safe on disk, and gives its size.
    pub fn seal_to(&self, path: &Path, overwrite: bool) -> Result<u64> {
        let mut file = AtomicFile::create(path, overwrite)?;
        match self.seal(&mut file) {
            Ok(size) => Ok(file.finish().map(|()| size)?),
            Err(Error::Write(error)) => Err(error).during("write", path),
            Err(error) => Err(error),
        }
    }

    /// Whether no sample copies from one that was removed or replaced. If one does, it must be coded again.
    pub fn is_sealable(&self) -> Result<bool> {
        match self.renumbered() {
            Err(Error::HoldsRemoved { .. }) => Ok(false),
            entries => entries.map(|_| true),
        }
    }

    /// Makes the filters afresh, so that they do not depend on the kind of archive. A lone sample needs none.
    fn set_filters(&self, entries: &mut [Entry]) {
        let filter =
            |entry: &Entry| NameFilter::of(self.catalog(), entry.chunks.iter().map(|chunk| chunk.location));
        let mut filters: Vec<_> = if entries.len() > 1 {
            entries.par_iter().map(filter).collect()
        } else {
            vec![NameFilter::default()]
        };
        NameFilter::trim(&mut filters);
        entries.iter_mut().zip(filters).for_each(|(entry, filter)| entry.sample.filter = filter);
    }

    /// Every sample's entry, with its chunks' sources given by their numbers in the sealed file.
    fn renumbered(&self) -> Result<Vec<Entry>> {
        let mut numbers = FxHashMap::default();
        let mut entries = Vec::new();
        for sample in self.samples()? {
            let mut chunks = Vec::with_capacity(sample.chunks.len());
            for &id in &sample.chunks {
                let mut chunk = self.chunk(id).map_err(|error| error.affecting(&sample.name))?;
                for source in &mut chunk.sources {
                    let name = || printable(&sample.name);
                    let removed = || Error::HoldsRemoved { path: self.path().into(), name: name() };
                    *source = *numbers.get(source).ok_or_else(removed)?;
                }
                if numbers.insert(id, ChunkId::new(numbers.len() as u32)).is_some() {
                    return Err(self.damaged_chunk(id, "it is listed twice").affecting(&sample.name));
                }
                chunks.push(chunk);
            }
            entries.push(Entry { sample, chunks });
        }
        Ok(entries)
    }
}

/// All that comes before the chunks.
fn catalog(entries: &[Entry]) -> Vec<u8> {
    let (mut body, mut numbers) = (Vec::new(), Vec::new());
    let (mut chunks, mut chunk_bytes) = (0, 0);
    for entry in entries {
        let ids = chunks..chunks + entry.chunks.len() as u32;
        chunks = ids.end;
        entry.write(ids, chunk_bytes, &mut body);
        chunk_bytes += entry.sample.stored_bytes;
        numbers.extend([body.len() as u64, chunks.into()]);
    }
    let mut by_name: Vec<u64> = (0..entries.len() as u64).collect();
    by_name.sort_by_key(|&number| &entries[number as usize].sample.name);
    numbers.extend(by_name);

    let (samples, entry_bytes) = (entries.len() as u32, body.len() as u64);
    let mut header = Header { samples, chunks, entry_bytes, chunk_bytes, table_checksum: [0; 4] };
    let tables: Vec<u8> =
        numbers.iter().flat_map(|n| n.to_le_bytes().into_iter().take(header.width())).collect();
    header.table_checksum = checksum(&tables, 0);
    [header.to_bytes(), tables, body].concat()
}
