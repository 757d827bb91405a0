//! Cuts a long stream into equal parts that are coded alone, which bounds memory and keeps every core busy.

use histone_sequence::varint;
use rayon::prelude::*;

use crate::{Error, Result};

/// A stream up to this length is one part, and spends no byte on saying so.
const WHOLE: usize = 1 << 16;

/// A codec for parts of 1 to `longest` bytes.
pub(crate) struct Parts {
    pub(crate) longest: usize,
    pub(crate) encode: fn(&[u8]) -> Vec<u8>,
    pub(crate) decode: fn(&[u8], usize) -> Result<Vec<u8>>,
}

impl Parts {
    /// Codes `bytes` in as few parts as hold them; with `shared`, in two at least, unless they are short.
    pub(crate) fn encode(&self, bytes: &[u8], shared: bool) -> Vec<u8> {
        if bytes.len() <= WHOLE {
            return if bytes.is_empty() { Vec::new() } else { (self.encode)(bytes) };
        }
        let part_len = bytes.len().div_ceil(bytes.len().div_ceil(self.longest).max(1 + usize::from(shared)));
        let mut coded = Vec::new();
        varint::write(&mut coded, part_len as u64);
        for part in bytes.par_chunks(part_len).map(self.encode).collect::<Vec<_>>() {
            varint::write_bytes(&mut coded, &part);
        }
        coded
    }

    pub(crate) fn decode(&self, mut coded: &[u8], len: usize) -> Result<Vec<u8>> {
        const MISFIT: Error = Error::Damaged("the parts of a stream do not add up to it");
        if len <= WHOLE {
            return if len == 0 { Ok(Vec::new()) } else { (self.decode)(coded, len) };
        }
        let allowed = WHOLE as u64 / 2..=self.longest as u64;
        let part_len = varint::read(&mut coded).filter(|len| allowed.contains(len)).ok_or(MISFIT)? as usize;
        let part = |_| varint::read_bytes(&mut coded).ok_or(MISFIT);
        let parts = (0..len).step_by(part_len).map(part).collect::<Result<Vec<_>>>()?;
        if !coded.is_empty() {
            return Err(MISFIT);
        }
        let mut bytes = room_for(len)?;
        bytes.resize(len, 0);
        bytes.par_chunks_mut(part_len).zip(parts).try_for_each(|(place, part)| {
            place.copy_from_slice(&(self.decode)(part, place.len())?);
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
        let parts = Parts { longest: 2 * WHOLE, encode, decode };
        for len in [WHOLE, WHOLE + 1, 2 * WHOLE, 2 * WHOLE + 1, 5 * WHOLE + 2] {
            let bytes: Vec<_> = (0..len).map(|at| (at / 1000) as u8).collect();
            for coded in [false, true].map(|shared| parts.encode(&bytes, shared)) {
                assert_eq!(parts.decode(&coded, len).as_ref(), Ok(&bytes));
                assert_eq!(parts.decode(&coded[..coded.len() - 1], len).is_err(), len > WHOLE);
                assert_eq!(parts.decode(&[&coded[..], &[0]].concat(), len).is_err(), len > WHOLE);
            }
        }
    }
}
