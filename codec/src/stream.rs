//! Chooses the codec for a stream, by trying those that suit it.
//!
//! This module serves the `histone` crate, which is the one to use for archives.

use histone_sequence::StreamClass;
use rayon::prelude::*;

use crate::{Codec, Level, copies, entropy::histogram, parts::Parts, quick::zstd_at};

/// Below this length no codec saves the bytes that it spends on starting.
const TINY: usize = 8;
/// Below this length a table or a zstd frame outweighs what it saves.
const FRAMED: usize = 48;
/// Up to this length a stream of numbers may be the short streams together, with a header among them, and is tried as text too.
const MIXED: usize = 512;
/// Enumeration and sorting decode tens of times slower than order 0. At the default level they are tried, for what
/// order 0 misses, where it leaves at most this many bytes.
const SPARSE: usize = 2 << 10;
/// Context mixing decodes about 5 MB a second. Below the highest level, only text is mixed beyond this length, and only
/// where that saves a lot. Text is then mixed or sorted in halves, which two cores share.
const LONG: usize = 256 << 10;
/// Up to this length, trying one more codec takes less time than handing it to another thread.
const SHORT: usize = 4 << 10;
/// Up to this length a codec is tried on the whole stream. Beyond, the slow ones must first win on a sample this long.
const SAMPLE: usize = 32 << 10;
/// Fewer lines than this give fields too little to go by.
const FEW_LINES: usize = 4;
/// Fields decode about ten times as quickly as mixed text. At the default level they may be larger by one part in this.
const NEAR_TIE: usize = 32;

/// Codes `bytes` with the codecs that suit their class and keeps the smallest result, which is never longer than they are.
/// At the default level, one that decodes much more quickly wins a near tie.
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
        results = encode_each(bytes, &usual(bytes, class, level), class, level);
        let rivals = promising(bytes, &results, class, level);
        results.extend(encode_each(bytes, &rivals, class, level));
    }
    let best = least(results, level).filter(|(_, coded)| coded.len() < bytes.len());
    best.unwrap_or_else(|| (Codec::Stored, bytes.to_vec()))
}

/// The codecs that are tried first.
fn usual(bytes: &[u8], class: StreamClass, level: Level) -> Vec<Codec> {
    use Codec::{
        Bwt, Copies, Fields, Grammar, Numbers, Order0, Order1, Qualities, QualityTables, Text, Zstd,
    };
    let len = bytes.len();
    // Text and small numbers seldom set the top bit, and packed digits do half the time.
    let plain = || 4 * bytes.iter().filter(|byte| !byte.is_ascii()).count() <= len;
    let has_lines = || bytes.iter().filter(|&&byte| byte == b'\n').nth(FEW_LINES - 1).is_some();
    match (class, level) {
        (StreamClass::Opaque, _) | (_, Level::Fast) if len < FRAMED => vec![],
        (StreamClass::Text, Level::Fast) if len <= SAMPLE && has_lines() => vec![Fields, Zstd],
        (StreamClass::Text, Level::Fast) if len > SAMPLE => vec![worthiest(&[Zstd, Fields], bytes)],
        (StreamClass::Opaque, _) | (StreamClass::Text, Level::Fast) => vec![Zstd],
        (StreamClass::Qualities, Level::Fast) if len > SAMPLE => vec![Order1],
        (StreamClass::Residues, Level::Fast) if len > SAMPLE => vec![Copies],
        (_, Level::Fast) => vec![Order0, Zstd],
        _ if len < FRAMED && plain() => vec![Text, Grammar],
        _ if len < FRAMED => vec![],
        (StreamClass::Text, Level::Default) if len > LONG => {
            vec![worthiest(&[Fields, Bwt, Text], bytes), Zstd]
        }
        (StreamClass::Qualities, Level::Default) if len > LONG => vec![QualityTables, Zstd],
        (StreamClass::Residues, Level::Default) if len > LONG => vec![Copies],
        (StreamClass::Text, _) if has_lines() => vec![Fields, Text, Zstd],
        (StreamClass::Text, _) => vec![Text, Zstd],
        (StreamClass::Qualities, _) if len > SAMPLE => vec![QualityTables, Zstd, Qualities],
        (StreamClass::Qualities, _) => vec![Order0, Zstd, Qualities],
        (StreamClass::Residues, _) => vec![Order0, Zstd, Copies],
        // The model for qualities suits any small numbers that drift.
        (_, Level::Max) => vec![Order0, Numbers, Zstd, Qualities, Text],
        _ if len <= MIXED && plain() => vec![Order0, Numbers, Zstd, Text, Grammar],
        _ => vec![Order0, Numbers, Zstd],
    }
}

/// The one of `codecs` that does best on a sample of a long text, when each must also repay the time that it takes.
fn worthiest(codecs: &[Codec], text: &[u8]) -> Codec {
    // What a byte of each counts for. So mixing must save 40% over sorting, and fields as much over zstd.
    let weight = |codec| match codec {
        Codec::Text => 100,
        Codec::Bwt => 60,
        Codec::Fields => 54,
        _ => 32,
    };
    let weighed = |&codec: &Codec| (weight(codec) * codec.encode(sample(text)).len(), codec.id());
    *codecs.par_iter().min_by_key(|codec| weighed(codec)).expect("there is a codec")
}

fn sample(bytes: &[u8]) -> &[u8] {
    &bytes[(bytes.len() - SAMPLE) / 2..][..SAMPLE]
}

/// The slower codecs that may beat the `results` so far.
fn promising(bytes: &[u8], results: &[(Codec, Vec<u8>)], class: StreamClass, level: Level) -> Vec<Codec> {
    if level == Level::Fast || class == StreamClass::Opaque {
        return Vec::new();
    }
    let Some((leader, lead)) =
        results.iter().map(|(codec, coded)| (*codec, coded.len())).min_by_key(|&(_, size)| size)
    else {
        return Vec::new();
    };
    let size = |codec| results.iter().find(|result| result.0 == codec).map(|result| result.1.len());
    // zstd comes near the leader, in spite of its frame and its coarser codes, only by finding repeats.
    let repeats = size(Codec::Zstd).is_some_and(|zstd| zstd < bytes.len() && zstd < lead + 16);
    let skewed = 2 * histogram(bytes).iter().filter(|&&count| count > 0).count() <= bytes.len();
    let sparse = skewed
        && lead <= SPARSE
        && lead < bytes.len()
        && size(Codec::Order0).is_none_or(|size| size < 2 * lead);
    let sparse = sparse && (class != StreamClass::Text || bytes.len() < FRAMED);

    let mut rivals: Vec<_> = [
        (Codec::Grammar, repeats),
        (Codec::Bwt, repeats || (sparse && bytes.len() > MIXED)),
        (Codec::EnumerativeFixed, sparse),
        (Codec::EnumerativeVariable, false),
    ]
    .into_iter()
    .filter(|&(codec, promising)| (promising || level == Level::Max) && size(codec).is_none())
    .map(|(codec, _)| codec)
    .collect();
    if bytes.len() <= SAMPLE || rivals.is_empty() {
        return rivals;
    }
    rivals.insert(0, leader);
    let winner = least(encode_each(sample(bytes), &rivals, class, level), level).map(|(codec, _)| codec);
    winner.filter(|&codec| codec != leader).into_iter().collect()
}

fn encode_each(bytes: &[u8], codecs: &[Codec], class: StreamClass, level: Level) -> Vec<(Codec, Vec<u8>)> {
    let zstd_level = match (class, level) {
        (StreamClass::Opaque, Level::Max) => 19,
        (StreamClass::Opaque, Level::Default) => 6,
        (StreamClass::Text, _) => 3,
        _ => 1,
    };
    let encode = |&codec: &Codec| match codec.parts() {
        Some(parts) if codec == Codec::Copies => {
            let encode = match level {
                Level::Fast => |bytes: &[u8]| copies::encode(bytes, Level::Fast),
                Level::Default => parts.encode,
                Level::Max => |bytes: &[u8]| copies::encode(bytes, Level::Max),
            };
            (codec, Parts { encode, ..parts }.encode(bytes, false))
        }
        // Fields are quick enough whole, and would learn their words twice in halves.
        Some(parts) if codec == Codec::Fields => (codec, parts.encode(bytes, false)),
        Some(parts) => (
            codec,
            parts.encode(bytes, class == StreamClass::Text && level < Level::Max && bytes.len() > LONG),
        ),
        None if codec == Codec::Zstd => (codec, zstd_at(bytes, zstd_level)),
        None => (codec, codec.encode(bytes)),
    };
    if bytes.len() <= SHORT {
        codecs.iter().map(encode).collect()
    } else {
        codecs.par_iter().map(encode).collect()
    }
}

/// The shortest result but for a [`NEAR_TIE`], and of equals the first.
fn least(results: Vec<(Codec, Vec<u8>)>, level: Level) -> Option<(Codec, Vec<u8>)> {
    results.into_iter().min_by_key(|(codec, coded)| match (codec, level) {
        (Codec::Fields, Level::Default) => coded.len() - coded.len() / NEAR_TIE,
        _ => coded.len(),
    })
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
                Level::ALL.iter().for_each(|&level| assert_eq!(winner(&noise, class, level), Codec::Stored));
            }
        }
    }

    #[test]
    fn read_names_and_qualities_get_their_own_codecs() {
        let mut rng = fastrand::Rng::with_seed(16);
        let mut name =
            |serial: u32| format!("run.{} 1:{}/1\n", 90 * serial + rng.u32(..90), rng.u32(..20_000));
        let names: String = (0..20_000).map(&mut name).collect();
        for (len, level) in [(2000, Level::Default), (LONG + 1, Level::Default), (LONG + 1, Level::Max)] {
            assert_eq!(winner(&names.as_bytes()[..len], StreamClass::Text, level), Codec::Fields);
        }
        let qualities: Vec<_> = (0..=LONG).map(|at| 70 - (at % 100 / 5) as u8 - rng.u8(..8)).collect();
        assert_eq!(winner(&qualities, StreamClass::Qualities, Level::Default), Codec::QualityTables);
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
