//! Packed bases that did not fit in memory, in temporary files that have no name and so cannot be left behind.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::PathBuf;
use std::sync::Arc;

use histone_sequence::Bases;
use parking_lot::Mutex;

use super::{Error, Result};

/// Room on disk is given back a file at a time. Smaller files give it back sooner and hold more descriptors.
const SEGMENT_BYTES: u64 = 512 << 20;

/// One temporary file. It goes when the last [`Spot`] in it does.
struct Segment {
    number: u64,
    file: Mutex<File>,
}

/// Where one chunk's bases lie.
#[derive(Clone)]
pub(super) struct Spot {
    segment: Arc<Segment>,
    offset: u64,
    bases: usize,
}

impl Spot {
    /// Which file this is in, counted from the first.
    pub(super) fn segment(&self) -> u64 {
        self.segment.number
    }
}

/// Writes bases out and reads them back.
pub(super) struct Spill {
    folder: PathBuf,
    /// The file being filled, and its length.
    tail: Mutex<Option<(Arc<Segment>, u64)>>,
}

impl Spill {
    pub(super) fn new(folder: PathBuf) -> Self {
        Self { folder, tail: Mutex::new(None) }
    }

    pub(super) fn write(&self, bases: &Bases) -> Result<Spot> {
        let write = || {
            let mut tail = self.tail.lock();
            let (segment, offset) = match &*tail {
                Some((segment, len)) if *len < SEGMENT_BYTES => (segment.clone(), *len),
                full => {
                    let number = full.as_ref().map_or(0, |(segment, _)| segment.number + 1);
                    (Arc::new(Segment { number, file: Mutex::new(tempfile::tempfile_in(&self.folder)?) }), 0)
                }
            };
            {
                let mut file = segment.file.lock();
                file.seek(SeekFrom::Start(offset))?;
                file.write_all(bases.as_packed())?;
            }
            *tail = Some((segment.clone(), offset + bases.as_packed().len() as u64));
            Ok(Spot { segment, offset, bases: bases.len() })
        };
        write().map_err(|cause| self.error(cause))
    }

    pub(super) fn read(&self, spot: &Spot) -> Result<Bases> {
        let read = || {
            let len = spot.bases.div_ceil(4);
            // The spare room spares `Bases` a second allocation for its padding.
            let mut packed = Vec::with_capacity(len + 64);
            let mut file = spot.segment.file.lock();
            file.seek(SeekFrom::Start(spot.offset))?;
            Read::by_ref(&mut *file).take(len as u64).read_to_end(&mut packed)?;
            Bases::from_packed(packed, spot.bases).ok_or_else(|| io::ErrorKind::UnexpectedEof.into())
        };
        read().map_err(|cause| self.error(cause))
    }

    fn error(&self, cause: io::Error) -> Error {
        Error::Spill { folder: self.folder.clone(), cause }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bases_come_back_in_any_order() {
        let folder = tempfile::tempdir().unwrap();
        let spill = Spill::new(folder.path().into());
        let mut random = fastrand::Rng::with_seed(1);
        let chunks = [0, 1, 7, 4096, 33].map(|len| (0..len).map(|_| random.u8(..4)).collect::<Bases>());
        let spots = chunks.each_ref().map(|bases| spill.write(bases).unwrap());
        for (spot, bases) in spots.iter().zip(&chunks).rev() {
            assert_eq!(&spill.read(spot).unwrap(), bases);
        }
        assert_eq!(folder.path().read_dir().unwrap().count(), 0);
    }
}
