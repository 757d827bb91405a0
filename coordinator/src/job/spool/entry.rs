//! The format of a spool's segment files. Each step of a job (a sample's start, a piece, or a sample's end)
//! is one *entry*: a byte for its kind, and then a checksummed frame.

use std::io::{self, Read, Write};

use histone_codec::chunk::Settings;
use histone_pipeline::SampleSpec;
use histone_pipeline::internal::Step;
use histone_sequence::{Piece, varint};
use histone_storage::frame::FrameLayout;

use crate::job::digest;

const BEGIN: u8 = 1;
const PIECE: u8 = 2;
const END: u8 = 3;

/// The frame's checksum is seeded with the entry's kind, so it covers that byte too.
const LAYOUT: FrameLayout = FrameLayout::LengthThenChecksum;

/// The bytes before an entry's body: its kind, and the frame's header.
const HEAD_BYTES: u64 = 1 + LAYOUT.header_bytes();

/// An encoded step.
pub(super) struct Entry {
    kind: u8,
    body: Vec<u8>,
    pub(super) checksum: u64,
}

impl Entry {
    /// Writes the entry, and returns how many bytes it takes.
    pub(super) fn write(&self, out: &mut impl Write) -> io::Result<u64> {
        let len = self.body.len() as u64;
        out.write_all(&[&[self.kind][..], &LAYOUT.header(self.body.len(), self.checksum)].concat())?;
        out.write_all(&self.body)?;
        Ok(HEAD_BYTES + len)
    }
}

pub(super) fn encode(step: &Step<Piece>) -> Entry {
    let (kind, body) = match step {
        Step::Begin(spec) => {
            let mut body = spec.settings.to_bytes().to_vec();
            varint::write_bytes(&mut body, &spec.name);
            body.extend_from_slice(&spec.file_name);
            (BEGIN, body)
        }
        Step::Piece(piece) => (PIECE, piece.to_bytes()),
        Step::End(content) => (END, digest::to_bytes(content)),
    };
    Entry { kind, checksum: FrameLayout::checksum(&body, kind.into()), body }
}

/// Reads one entry, and returns its step and how many bytes it took. An entry that claims to be longer than
/// `limit` is damaged.
pub(super) fn read(input: &mut impl Read, limit: u64) -> io::Result<(Step<Piece>, u64)> {
    let damaged = || io::Error::new(io::ErrorKind::InvalidData, "a record is damaged");
    let mut kind = [0];
    input.read_exact(&mut kind)?;
    // The header is always read, so that a file which ends within it gives `UnexpectedEof`.
    let available = limit.max(HEAD_BYTES) - 1;
    let body = LAYOUT.read(input, kind[0].into(), available)?.ok_or_else(damaged)?;
    Ok((parse(kind[0], &body).ok_or_else(damaged)?, HEAD_BYTES + body.len() as u64))
}

fn parse(kind: u8, body: &[u8]) -> Option<Step<Piece>> {
    match kind {
        BEGIN => {
            let (settings, mut rest) = body.split_first_chunk()?;
            let name = varint::read_bytes(&mut rest)?.to_vec();
            Some(Step::Begin(SampleSpec {
                name,
                file_name: rest.to_vec(),
                settings: Settings::from_bytes(*settings).ok()?,
            }))
        }
        PIECE => Piece::from_bytes(body).ok().map(Step::Piece),
        END => digest::from_bytes(body).map(Step::End),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use histone_sequence::ContentDigest;

    use super::*;

    #[test]
    fn any_flipped_bit_or_cut_is_noticed() {
        let mut bytes = Vec::new();
        let len = encode(&Step::End(ContentDigest { bytes: 5, hash: 7 })).write(&mut bytes).unwrap();
        assert!(matches!(
            read(&mut &bytes[..], len),
            Ok((Step::End(ContentDigest { bytes: 5, hash: 7 }), _))
        ));
        for at in 0..bytes.len() {
            assert!(read(&mut &bytes[..at], len).is_err());
            let mut flipped = bytes.clone();
            flipped[at] ^= 2;
            assert!(read(&mut &flipped[..], len).is_err());
        }
    }
}
