//! Cuts a long stream into equal parts that are coded alone, which bounds memory and keeps every core busy.

use histone_sequence::varint;
use rayon::prelude::*;

use crate::{Error, Result};

/// A codec for parts of 1 to `longest` bytes.
pub(crate) struct Parts {
    pub(crate) longest: usize,
    pub(crate) encode: fn(&[u8]) -> Vec<u8>,
    pub(crate) decode: fn(&[u8], usize) -> Result<Vec<u8>>,
}

impl Parts {
    fn part_len(&self, len: usize) -> usize {
        len.div_ceil(len.div_ceil(self.longest))
    }

    pub(crate) fn encode(&self, bytes: &[u8]) -> Vec<u8> {
        if bytes.len() <= self.longest {
            return if bytes.is_empty() { Vec::new() } else { (self.encode)(bytes) };
        }
        let mut coded = Vec::new();
        for part in bytes.par_chunks(self.part_len(bytes.len())).map(self.encode).collect::<Vec<_>>() {
            varint::write(&mut coded, part.len() as u64);
            coded.extend(part);
        }
        coded
    }

    pub(crate) fn decode(&self, mut coded: &[u8], len: usize) -> Result<Vec<u8>> {
        const MISFIT: Error = Error::Damaged("the parts of a stream do not add up to it");
        if len <= self.longest {
            return if len == 0 { Ok(Vec::new()) } else { (self.decode)(coded, len) };
        }
        let (part_len, mut parts) = (self.part_len(len), Vec::new());
        for start in (0..len).step_by(part_len) {
            let size = varint::read(&mut coded).and_then(|size| usize::try_from(size).ok());
            let part = size.and_then(|size| coded.split_off(..size)).ok_or(MISFIT)?;
            parts.push((part, part_len.min(len - start)));
        }
        if !coded.is_empty() {
            return Err(MISFIT);
        }
        let mut bytes = room_for(len)?;
        bytes.resize(len, 0);
        bytes.par_chunks_mut(part_len).zip(parts).try_for_each(|(place, (part, len))| {
            place.copy_from_slice(&(self.decode)(part, len)?);
            Ok(())
        })?;
        Ok(bytes)
    }
}

/// An empty buffer for a stream whose length came from an archive.
pub(crate) fn room_for(len: usize) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    bytes.try_reserve_exact(len).map_err(|_| Error::Damaged("a stream is longer than memory can hold"))?;
    Ok(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::entropy::order0::{decode, encode};

    #[test]
    fn parts_join_at_every_length_and_must_fill_the_stream() {
        let parts = Parts { longest: 7, encode, decode };
        for len in 0..60 {
            let bytes: Vec<u8> = (0..len).collect();
            let coded = parts.encode(&bytes);
            assert_eq!(parts.decode(&coded, bytes.len()).as_ref(), Ok(&bytes));
            if len > 7 {
                assert!(parts.decode(&coded[..coded.len() - 1], bytes.len()).is_err());
                assert!(parts.decode(&[&coded[..], &[0]].concat(), bytes.len()).is_err());
            }
        }
    }
}
