//! Decoded bases that later chunks copy from: in memory while the budget lasts, and then in a temporary file.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use histone_codec::chunk::Sources;
use histone_sequence::Bases;
use histone_storage::{ByteSource, OpenFile};
use parking_lot::Mutex;

use super::Decoding;
use crate::Result;
use crate::reader::Fault;

#[derive(Clone)]
pub(super) enum Kept {
    Held(Arc<Bases>),
    Spilled { file: Arc<OpenFile>, offset: u64, len: usize },
}

pub(super) struct Keeper<'a> {
    decoding: &'a Decoding,
    held_bytes: AtomicUsize,
    /// The file, once it is needed, and its end.
    spill: Mutex<Option<(Arc<OpenFile>, u64)>>,
}

impl<'a> Keeper<'a> {
    pub(super) fn new(decoding: &'a Decoding) -> Self {
        Self { decoding, held_bytes: 0.into(), spill: None.into() }
    }

    pub(super) fn keep(&self, bases: &Arc<Bases>) -> Result<Kept> {
        let packed = bases.as_packed();
        let with_these = |held| Some(held + packed.len()).filter(|&held| held <= self.decoding.memory);
        if self.held_bytes.fetch_update(Relaxed, Relaxed, with_these).is_ok() {
            return Ok(Kept::Held(bases.clone()));
        }
        let spill = &mut *self.spill.lock();
        let (file, end) = match spill {
            Some(spill) => spill,
            None => {
                let folder = self.decoding.spill_dir.clone().unwrap_or_else(std::env::temp_dir);
                spill.insert((Arc::new(OpenFile::temporary(&folder)?), 0))
            }
        };
        file.append(*end, packed)?;
        let offset = std::mem::replace(end, *end + packed.len() as u64);
        Ok(Kept::Spilled { file: file.clone(), offset, len: bases.len() })
    }

    pub(super) fn release(&self, kept: Kept) {
        if let Kept::Held(bases) = kept {
            self.held_bytes.fetch_sub(bases.as_packed().len(), Relaxed);
        }
    }
}

/// The sources of one chunk.
pub(super) struct KeptSources(pub(super) Vec<Kept>);

impl Sources for KeptSources {
    type Error = Fault;

    fn append(&self, number: u32, range: Range<usize>, out: &mut Bases) -> Result<(), Fault> {
        match self.0.get(number as usize).filter(|_| range.start <= range.end) {
            Some(Kept::Held(bases)) if range.end <= bases.len() => out.extend_from(bases, range),
            Some(Kept::Spilled { file, offset, len }) if range.end <= *len => {
                let skipped = range.start / 4;
                let mut packed = vec![0; range.end.div_ceil(4) - skipped];
                file.read_at(offset + skipped as u64, &mut packed)
                    .map_err(|error| Fault::Source(error.into()))?;
                let bases = Bases::from_packed(packed, range.end - 4 * skipped).ok_or(Fault::OUTSIDE)?;
                out.extend_from(&bases, range.start % 4..bases.len());
            }
            _ => return Err(Fault::OUTSIDE),
        }
        Ok(())
    }
}
