//! Checks that any bytes, taken as a sealed file, are either refused or can be listed, read by region,
//! decoded and verified without a panic.

#![no_main]

use std::env;

use histone_archive::{ChunkId, Destination, Draft, NewChunk, NewSample, Profile};
use histone_codec::chunk::{self, Settings, Source};
use histone_fuzz::{archives, files, write_seeds_if_asked};
use histone_sequence::Splitter;

libfuzzer_sys::fuzz_target!(init: write_seeds_if_asked(seeds), |input: &[u8]| run(input));

fn run(input: &[u8]) {
    let Ok(reader) = archives::open(input) else { return };
    // Inputs of odd length get no memory for sources, so that spilling is fuzzed too.
    archives::read_all(&reader, input.len() % 2 == 1);
}

fn seeds() -> Vec<Vec<u8>> {
    let root = files::letters(1, b"ACGT", 400);
    let child = files::descendant(2, &root, 400);
    let family =
        [("root", &root), ("child", &child), ("deep/grandchild", &files::descendant(3, &child, 400))];
    let family =
        family.map(|(name, dna)| (name, [files::record("chr1", dna, 60), b">chr2\nACgtN\n".into()].concat()));
    let singles = files::forms().into_iter().chain([Vec::new()]).map(|file| seal(&[("one", file)]));
    singles.chain([seal(&[]), seal(&family[..2]), seal(&family), bundled()]).collect()
}

/// A sealed file whose samples share a bundle.
fn bundled() -> Vec<u8> {
    archives::compress(archives::viruses(), Default::default())
}

/// A sealed file of these (name, file) samples, in which each chunk may copy from any chunk of the previous
/// sample.
fn seal(samples: &[(&str, Vec<u8>)]) -> Vec<u8> {
    let (draft, settings) = (Draft::new(&env::temp_dir()).unwrap(), Settings::default());
    let mut sources = Vec::new();
    for &(name, ref file) in samples {
        let (mut splitter, mut chunks, mut own) = (Splitter::new(&file[..], 300), Vec::new(), Vec::new());
        for piece in &mut splitter {
            let (piece, id) = (piece.unwrap(), draft.reserve().unwrap());
            let encoded = chunk::encode(&piece, &sources, settings).unwrap();
            let sources: Vec<_> = encoded.slots.into_iter().map(ChunkId::new).collect();
            let depth = sources.iter().map(|&id| draft.profile(id).unwrap().depth + 1).max().unwrap_or(0);
            let profile = Profile { bases: piece.bases.len() as u32, depth, ..Profile::default() };
            let location = draft.append(&encoded.bytes).unwrap();
            chunks.push(NewChunk { id, location, sources, profile, entries: Vec::new() });
            own.push(Source { slot: id.get(), start: 0, bases: piece.bases });
        }
        let (name, file_name, content) = (name.into(), format!("{name}.fa").into(), splitter.finish());
        draft.commit(vec![NewSample { name, file_name, content, settings, chunks, replace: false }]).unwrap();
        sources = own;
    }
    archives::seal(&draft.reader()).unwrap()
}
