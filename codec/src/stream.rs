//! Chooses the codec for a stream, by trying those that suit it.

use histone_sequence::StreamClass;
use rayon::prelude::*;

use crate::{Codec, Level, codecs::zstd_at};

/// Below this length no codec saves the bytes that it spends on starting.
const TINY: usize = 4;
/// Below this length zstd's frame outweighs what it finds.
const FRAMED: usize = 48;
/// Up to this length a stream of numbers is tried as text too, which takes about 100 µs.
const BUNDLE: usize = 512;
/// Up to this length, trying one more codec takes less time than handing it to another thread.
const SHORT: usize = 4 << 10;
/// Up to this length a codec is tried on the whole stream. Beyond, the slow ones must first win on a sample this long.
const SAMPLE: usize = 32 << 10;

/// Codes `bytes` with the codecs that suit their class and keeps the smallest result, which is never longer than they are.
///
/// ```
/// use histone_codec::{Level, stream::smallest};
/// use histone_sequence::StreamClass;
///
/// let headers: String = (1..100).map(|n| format!("contig{n} circular=false\n")).collect();
/// let (codec, coded) = smallest(headers.as_bytes(), StreamClass::Text, Level::Default);
/// assert!(coded.len() < 80);
/// assert_eq!(codec.decode(&coded, headers.len())?, headers.as_bytes());
/// # Ok::<(), histone_codec::Error>(())
/// ```
pub fn smallest(bytes: &[u8], class: StreamClass, level: Level) -> (Codec, Vec<u8>) {
    let mut results = Vec::new();
    if bytes.len() >= TINY {
        results = encode_each(bytes, &usual(bytes.len(), class, level), class, level);
        let rivals = promising(bytes, &results, class, level);
        results.extend(encode_each(bytes, &rivals, class, level));
    }
    let best = least(results).filter(|(_, coded)| coded.len() < bytes.len());
    best.unwrap_or_else(|| (Codec::Stored, bytes.to_vec()))
}

/// The codecs that every stream of this length and class is given to.
fn usual(len: usize, class: StreamClass, level: Level) -> Vec<Codec> {
    let mut codecs = match (class, level) {
        (StreamClass::Opaque, _) | (StreamClass::Text, Level::Fast) => vec![],
        (_, Level::Fast) => vec![Codec::Order0],
        (StreamClass::Text, _) => vec![Codec::Text],
        (StreamClass::Qualities, _) => vec![Codec::Order0, Codec::Qualities],
        (StreamClass::Residues, _) => vec![Codec::Order0, Codec::Residues],
        // A short stream of numbers may be a bundle that holds a header too.
        _ if len <= BUNDLE => vec![Codec::Order0, Codec::Numbers, Codec::Text],
        _ => vec![Codec::Order0, Codec::Numbers],
    };
    codecs.extend((len >= FRAMED).then_some(Codec::Zstd));
    codecs
}

/// The slower codecs that may beat the `results` so far.
fn promising(bytes: &[u8], results: &[(Codec, Vec<u8>)], class: StreamClass, level: Level) -> Vec<Codec> {
    if level == Level::Fast || class == StreamClass::Opaque {
        return Vec::new();
    }
    let size = |codec| results.iter().find(|result| result.0 == codec).map(|result| result.1.len());
    let leader = results.iter().min_by_key(|result| result.1.len()).map_or(Codec::Stored, |result| result.0);
    // Where zstd comes near order 0 in spite of its coarser codes, it has found repeats.
    let repeats = size(Codec::Zstd).zip(size(Codec::Order0)).is_none_or(|(zstd, order0)| zstd < order0 + 12);
    let skewed = size(Codec::Order0).is_some_and(|order0| order0 < bytes.len() + 4);

    let mut rivals = Vec::new();
    if repeats || level == Level::Max {
        rivals.extend([Codec::Grammar, Codec::Bwt]);
    }
    if skewed && (bytes.len() <= SHORT || level == Level::Max) {
        rivals.push(Codec::EnumerativeFixed);
        rivals.extend((level == Level::Max).then_some(Codec::EnumerativeVariable));
    }
    if bytes.len() <= SAMPLE || rivals.is_empty() {
        return rivals;
    }
    rivals.insert(0, leader);
    let sample = &bytes[(bytes.len() - SAMPLE) / 2..][..SAMPLE];
    let winner = least(encode_each(sample, &rivals, class, level)).map(|(codec, _)| codec);
    winner.filter(|&codec| codec != leader).into_iter().collect()
}

fn encode_each(bytes: &[u8], codecs: &[Codec], class: StreamClass, level: Level) -> Vec<(Codec, Vec<u8>)> {
    let zstd_level = match (class, level) {
        (StreamClass::Opaque, Level::Max) => 19,
        (StreamClass::Opaque, Level::Default) => 6,
        _ => 1,
    };
    let encode = |&codec: &Codec| match codec {
        Codec::Zstd => (codec, zstd_at(bytes, zstd_level)),
        _ => (codec, codec.encode(bytes)),
    };
    if bytes.len() <= SHORT {
        codecs.iter().map(encode).collect()
    } else {
        codecs.par_iter().map(encode).collect()
    }
}

/// The shortest result, and of equals the first.
fn least(results: Vec<(Codec, Vec<u8>)>) -> Option<(Codec, Vec<u8>)> {
    results.into_iter().min_by_key(|(_, coded)| coded.len())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn winner(bytes: &[u8], class: StreamClass, level: Level) -> Codec {
        let (codec, coded) = smallest(bytes, class, level);
        assert!(coded.len() <= bytes.len());
        assert_eq!(codec.decode(&coded, bytes.len()).as_deref(), Ok(bytes));
        codec
    }

    #[test]
    fn noise_is_stored_in_every_class_and_level() {
        use StreamClass::{Numbers, Opaque, Qualities, Residues, Text};
        let mut rng = fastrand::Rng::with_seed(14);
        for len in [0, 1, 100, SHORT + 1, SAMPLE + 1] {
            let noise: Vec<_> = (0..len).map(|_| rng.u8(..)).collect();
            for class in [Text, Numbers, Qualities, Residues, Opaque] {
                assert_eq!(Level::ALL.map(|level| winner(&noise, class, level)), [Codec::Stored; 3]);
            }
        }
    }

    #[test]
    fn each_method_wins_where_it_should() {
        let mut rng = fastrand::Rng::with_seed(15);
        let numbers = |bytes: &[u8]| winner(bytes, StreamClass::Numbers, Level::Default);

        let flags: Vec<_> = (0..300).map(|_| if rng.u8(..8) == 0 { 90 } else { 7 }).collect();
        assert_eq!(numbers(&flags), Codec::EnumerativeFixed);

        let phrases: Vec<Vec<_>> = (0..8).map(|_| (0..30).map(|_| rng.u8(..)).collect()).collect();
        let tokens: Vec<_> = (0..100).flat_map(|_| phrases[rng.usize(..8)].clone()).collect();
        assert_eq!(numbers(&tokens), Codec::Grammar);

        let mut state = 0u8;
        let mut step = |_| {
            state = state.wrapping_mul(5).wrapping_add(1 + rng.u8(..4) / 3 * rng.u8(..5)) % 64;
            state
        };
        assert_eq!(numbers(&(0..100_000).map(&mut step).collect::<Vec<_>>()), Codec::Bwt);
        assert_eq!(winner(&tokens, StreamClass::Opaque, Level::Default), Codec::Zstd);
    }
}
