//! The numbered list of byte codecs.

use crate::{Error, Result};

/// A way to code any bytes. The numbers are part of the archive format.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Codec {
    /// The bytes as they are.
    Stored = 0,
    /// Zstandard.
    Zstd = 1,
}

impl Codec {
    /// Every codec, by number.
    pub const ALL: &[Self] = &[Self::Stored, Self::Zstd];

    /// The codec's number, which is below 32.
    pub fn id(self) -> u8 {
        self as u8
    }

    /// The codec with this number.
    pub fn from_id(id: u8) -> Option<Self> {
        Self::ALL.get(usize::from(id)).copied()
    }

    /// The codec's name.
    pub fn name(self) -> &'static str {
        match self {
            Self::Stored => "stored",
            Self::Zstd => "zstd",
        }
    }

    /// The method that the codec belongs to.
    pub fn family(self) -> &'static str {
        self.name()
    }

    /// Codes `bytes`. The caller keeps their length.
    pub fn encode(self, bytes: &[u8]) -> Vec<u8> {
        match self {
            Self::Stored => bytes.to_vec(),
            Self::Zstd => zstd::bulk::compress(bytes, 3).expect("zstd takes any bytes"),
        }
    }

    /// Gives back the `len` bytes that were coded.
    pub fn decode(self, coded: &[u8], len: usize) -> Result<Vec<u8>> {
        let bytes = match self {
            Self::Stored => coded.to_vec(),
            Self::Zstd => zstd::bulk::decompress(coded, len).map_err(|_| Error::Damaged("bad zstd frame"))?,
        };
        if bytes.len() == len { Ok(bytes) } else { Err(Error::Damaged("a stream has the wrong length")) }
    }
}
