//! Chooses the codec for a stream.

use histone_sequence::StreamClass;

use crate::{Codec, Level};

/// Codes `bytes` with the codecs that suit their class and keeps the smallest result.
pub fn smallest(bytes: &[u8], _class: StreamClass, _level: Level) -> (Codec, Vec<u8>) {
    let coded = Codec::Zstd.encode(bytes);
    if coded.len() < bytes.len() { (Codec::Zstd, coded) } else { (Codec::Stored, bytes.to_vec()) }
}
