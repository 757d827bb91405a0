//! Reads the catalog of a sealed file.
//!
//! The file is a file header, a directory of the pages, the pages' Bloom filters, the pages that list the
//! samples and chunks, any [`extension`]s, and then the chunks. Each part before the chunks ends with a
//! [`trailer`]. Parity may follow the chunks.
//! `docs/format/sealed.md` specifies the bytes, and the `seal` module of `histone-archive` writes them.

mod columns;
mod directory;
mod extension;
mod page;
mod parity;
mod read;
mod trailer;
mod v1;

use std::sync::Arc;

use histone_storage::RandomAccess;

pub use self::columns::{MAX_EXPANSION, read_column, read_line};
pub use self::directory::{
    DIRECTORY_SEED, Directory, FILTERS_SEED, HEADER_SEED, PAGE_SAMPLES, PageEntry, VERSION, read_directory,
};
pub use self::extension::{Extension, METADATA_TAG, PARTITIONS_TAG};
pub use self::page::{MAX_REPEATED_SUFFIX, read_bundle_page};
pub use self::trailer::{TRAILER_BYTES, with_trailer};
use crate::catalog::Catalog;
use crate::{Error, FORMAT_VERSION, Result};

pub const MAGIC: &[u8; 4] = b"\x89HST";

/// How many bytes are read on opening. They cover the file header, and the whole catalog of a small file.
/// More would save requests on larger files, but slow every opening.
const FIRST_FETCH: u64 = 16 << 10;

/// Opens the catalog of a sealed file of any version. `copies` were once the same bytes as `file`.
pub(crate) fn open(
    file: Arc<dyn RandomAccess>,
    copies: Vec<Arc<dyn RandomAccess>>,
) -> Result<Arc<dyn Catalog>> {
    let (file_bytes, start) = (file.size()?, read_start(&*file));
    let error = match start.and_then(|start| Ok((read::Front::read(&*file, &start)?, start))) {
        Ok((Some(front), start)) => {
            return Ok(Arc::new(read::Sealed::new(file, copies, front, start, file_bytes)));
        }
        Ok((None, start)) => match v1::Sealed::open(file.clone(), &start, file_bytes)? {
            Some(sealed) => return Ok(Arc::new(sealed)),
            None => unreadable(&*file, &start),
        },
        Err(error) => error,
    };
    let mender = parity::mender(&file, &copies, None);
    let front = mender
        .retry_quietly(|version| read::Front::read(version, &read_start(version).ok()?).ok()?)
        .ok_or(error)?;
    let sealed = read::Sealed::new(file, copies, front, Vec::new(), file_bytes);
    sealed.mender(0).inspect(|mender| mender.report());
    Ok(Arc::new(sealed))
}

fn read_start(file: &dyn RandomAccess) -> Result<Vec<u8>> {
    let mut start = vec![0; file.size()?.min(FIRST_FETCH) as usize];
    file.read_at(0, &mut start)?;
    Ok(start)
}

/// The error for a file whose first bytes, `start`, are not a valid file header of any known version.
fn unreadable(file: &dyn RandomAccess, start: &[u8]) -> Error {
    let path = file.path().to_owned();
    match start.strip_prefix(MAGIC) {
        None if start.is_empty() => Error::NotAnArchive { path, reason: "the file is empty" },
        None if MAGIC.starts_with(start) => Error::cut_short(file.path()),
        None => Error::NotAnArchive {
            path,
            reason: "it does not start as a sealed file does; `histone compress` makes one",
        },
        Some(&[version, ..]) if u32::from(version) > FORMAT_VERSION => {
            Error::NewerVersion { path, version: version.into() }
        }
        Some(_) => Error::damaged(&path, "its header, which every sample needs, is cut or changed"),
    }
}
