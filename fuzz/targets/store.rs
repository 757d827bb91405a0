//! Checks that any store is either refused, or can be read and have its index searched without a panic.

#![no_main]

use histone_archive::Destination;
use histone_codec::fingerprint::Fingerprint;
use histone_fuzz::{archives, files, stores, write_seeds_if_asked};

libfuzzer_sys::fuzz_target!(init: write_seeds_if_asked(seeds), |input: &[u8]| run(input));

fn run(input: &[u8]) {
    stores::open(input, |store| {
        let keys: Vec<_> = (0..64).map(|top| Fingerprint(top << 58 | 1 << 40)).collect();
        // Look up several times, so that the later look-ups find the run cached in memory.
        (0..3).for_each(|_| _ = store.look_up(&keys));
        _ = (store.notes(b""), store.is_compact(), store.sample(b"child"));
        archives::read_all(&store.reader(), input.len() % 2 == 1);
    });
}

fn seeds() -> Vec<Vec<u8>> {
    let root = files::letters(1, b"ACGT", 4000);
    let family = [("root", &root), ("child", &files::descendant(2, &root, 1500))];
    let family = family.map(|(name, dna)| archives::input(name, files::record("chr2", dna, 60)));
    let singles = files::forms().into_iter().map(|file| vec![archives::input("one", file)]);
    let seed = |inputs| stores::seed(|store| stores::add(store, inputs, Default::default()));
    singles.chain([family.into(), archives::viruses()]).map(seed).collect()
}
