//! Appends parity to a sealed file as it is written.

use std::io::{self, Read, Seek, SeekFrom, Write};

use histone_archive::Reader;
use histone_parity::{Layout, Share};
use histone_reader::internal::sealed::MAGIC;
use histone_storage::{OpenFile, RandomAccess, temp_dir};

use crate::{Error, Result};

/// A smaller file gets no parity, which would add more than a tenth to it.
const MIN_BYTES: u64 = 4096;

/// The first format version in which parity may follow the chunks.
const FIRST_VERSION: u32 = 3;

/// The parity that a sealed file of this size and format version gets.
pub(crate) fn layout(sealed_bytes: u64, version: u32, share: Share) -> Option<Layout> {
    Layout::new(sealed_bytes, share).filter(|_| sealed_bytes >= MIN_BYTES && version >= FIRST_VERSION)
}

/// The share that a sealed file was written with, or the default if the file could not have had parity.
pub(crate) fn share_of(reader: &Reader) -> Result<Share> {
    let catalog = reader.catalog();
    if let Some(layout) = catalog.protection()?.parity.first() {
        return Ok(layout.share());
    }
    // A file that could have had parity and ends with its chunks was written with `--parity 0`. If other bytes
    // follow the chunks, they are the remains of damaged parity.
    let size = catalog.stored_bytes()?;
    let was_turned_off = Some(size) == catalog.sealed_bytes()
        && layout(size, catalog.format_version(), Share::default()).is_some();
    Ok(if was_turned_off { Share::NONE } else { Share::default() })
}

/// Whether a sealed file has the parity that `share` would give it.
pub(crate) fn has_share(reader: &Reader, share: Share) -> Result<bool> {
    let wanted = layout(reader.catalog().sealed_bytes().unwrap_or(0), FIRST_VERSION, share);
    Ok(reader.catalog().protection()?.parity.first() == wanted.as_ref())
}

/// Appends the parity of a sealed file that has none, and returns the file's new size.
pub(crate) fn append(file: &OpenFile, share: Share) -> Result<u64> {
    let (size, mut start) = (file.size()?, [0; MAGIC.len() + 1]);
    file.read_at(0, &mut start)?;
    let Some(layout) = layout(size, start[MAGIC.len()].into(), share) else { return Ok(size) };
    histone_parity::write(file, layout, &mut |offset, bytes| file.write_at(size + offset, bytes))?;
    Ok(size + layout.parity_bytes())
}

/// Calls `fill` to write a sealed file to `out`, and appends its parity. Returns `fill`'s result and the parity's size.
///
/// The stripes of the parity cross the whole file, and a stream cannot be read back. So a copy is kept in a
/// temporary file.
pub(crate) fn write_stream<W: Write, T>(
    out: W,
    share: Share,
    fill: impl FnOnce(&mut Tee<W>) -> Result<T>,
) -> Result<(T, u64)> {
    let copy = (share != Share::NONE).then(|| OpenFile::temporary(&temp_dir())).transpose()?;
    let mut tee = Tee { out, copy };
    let value = fill(&mut tee)?;
    let Tee { mut out, copy: Some(copy) } = tee else { return Ok((value, 0)) };
    let sealed_bytes = copy.size()?;
    let parity_bytes = append(&copy, share)? - sealed_bytes;
    (&copy.file)
        .seek(SeekFrom::Start(sealed_bytes))
        .map_err(|cause| Error::file("read", &copy.path, cause))?;
    io::copy(&mut (&copy.file).take(parity_bytes), &mut out)
        .and_then(|_| out.flush())
        .map_err(Error::output)?;
    Ok((value, parity_bytes))
}

/// Writes to a stream, and to a copy of it if there is one.
pub(crate) struct Tee<W> {
    out: W,
    copy: Option<OpenFile>,
}

impl<W: Write> Write for Tee<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let len = self.out.write(bytes)?;
        if let Some(OpenFile { file, path }) = &mut self.copy {
            let failed = |cause| io::Error::other(Error::file("keep a copy in", path, cause));
            file.write_all(&bytes[..len]).map_err(failed)?;
        }
        Ok(len)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}
