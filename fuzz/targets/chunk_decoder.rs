//! Checks that any bytes, taken as a coded chunk, are either refused or decode, and that ranges of a chunk
//! that decodes match the whole. One in the codings of format 3 must have the same bases in those of format 2.

#![no_main]

use std::sync::LazyLock;

use histone_codec::Level;
use histone_codec::chunk::{self, Chunk, Method, Settings, Source};
use histone_fuzz::{MOST_BYTES, files, is_small, ranges, split, use_one_thread, write_seeds_if_asked};
use histone_sequence::{Bases, check_parts};

libfuzzer_sys::fuzz_target!(init: { use_one_thread(); write_seeds_if_asked(seeds) }, |input: &[u8]| run(input));

static PARENTS: LazyLock<[Vec<u8>; 2]> =
    LazyLock::new(|| [1, 2].map(|seed| files::letters(seed, b"ACGT", 2000)));
static SOURCES: LazyLock<[Bases; 2]> = LazyLock::new(|| {
    PARENTS.each_ref().map(|dna| split(&files::record("", dna, 60), MOST_BYTES).remove(0).bases)
});

fn run(input: &[u8]) {
    let Ok(chunk) = Chunk::parse(input) else { return };
    _ = (chunk.check(), chunk.stats(), chunk.bases_bytes());
    if !is_small(&chunk.summary()) || chunk.bases_len() > MOST_BYTES {
        return;
    }
    let whole = chunk.decode_blocks().and_then(|blocks| blocks.assemble(&SOURCES[..]));
    for range in ranges(chunk.bases_len()) {
        let mut part = Bases::new();
        let read = chunk.read(range.clone(), &SOURCES[..], &mut part);
        if let Ok(whole) = &whole {
            read.unwrap();
            assert_eq!(part, whole.slice(range));
        }
    }
    _ = chunk.spending();
    if let (Ok(bases), Ok(streams)) = (whole, chunk.streams()) {
        assert_eq!(bases.len(), chunk.bases_len());
        _ = check_parts(&chunk.summary(), &bases, &streams);
        if let Some(Ok(older)) = chunk.needs_version_3().then(|| chunk.to_version_2()) {
            let older = Chunk::parse(older).unwrap();
            assert!(!older.needs_version_3());
            assert_eq!(older.decode_blocks().unwrap().assemble(&SOURCES[..]).unwrap(), bases);
        }
    }
}

fn seeds() -> Vec<Vec<u8>> {
    let sources = [0, 1].map(|slot| Source { slot, start: 0, bases: SOURCES[slot as usize].clone() });
    let code = |file: &[u8], level, method| {
        chunk::encode(&split(file, MOST_BYTES)[0], &sources, Settings { level, method }).unwrap().bytes
    };
    let child = |len| files::record("child", &files::descendant(3, &PARENTS.concat(), len), 60);
    let skewed = files::record("skewed", &files::letters(4, b"AAAAATTTTTCG", 4000), 60);

    let mut seeds: Vec<_> = Method::all().map(|method| code(&child(400), Level::Default, method)).collect();
    for file in files::forms().into_iter().chain([child(1000), child(40_000), skewed]) {
        seeds.extend([Level::Fast, Level::Max].map(|level| code(&file, level, Method::Auto)));
    }
    let mixed = code(&files::record("faint", &files::faint_copies(5, 800), 60), Level::Max, Method::Auto);
    let codecs = Chunk::parse(&mixed).unwrap().stats().codecs;
    assert!(codecs.iter().any(|&(family, _)| family == "mixing"), "no seed has a mixed dictionary");
    seeds.push(mixed);
    for (coder, dna) in [
        ("genes", files::genes(6, 20, 9000)),
        ("genes", [files::genes(7, 30, 12_000), PARENTS[0].clone()].concat()),
        ("codon script", files::other_species(8, &PARENTS.concat(), 3, 50_000)),
        ("codon script", files::other_species(9, &PARENTS.concat(), 4, 70_000)),
    ] {
        let seed = code(&files::record("coding", &dna, 60), Level::Default, Method::Auto);
        let coders = Chunk::parse(&seed).unwrap().coders();
        assert!(coders.contains(&coder) && seed.len() <= 4096, "{coder}: {coders:?}, {} bytes", seed.len());
        seeds.push(seed);
    }
    seeds
}
