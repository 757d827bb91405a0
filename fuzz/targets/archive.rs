//! Any sealed file is refused or can be listed, read by region, decoded and verified.

#![no_main]

use std::{env, io::Write, path::Path};

use histone_archive::internal::Asking;
use histone_archive::{
    ChunkId, Decoding, Destination, Draft, Error, NewChunk, NewSample, Profile, Reader, Sample,
};
use histone_codec::chunk::{self, Chunk, Settings, Source};
use histone_fuzz::{files, is_small, write_seeds_if_asked};
use histone_pipeline::{Budget, Header, Input};
use histone_sequence::{Splitter, region::Region};

libfuzzer_sys::fuzz_target!(init: write_seeds_if_asked(seeds), |input: &[u8]| run(input));

fn run(input: &[u8]) {
    let mut file = tempfile::tempfile().unwrap();
    file.write_all(input).unwrap();
    let Ok(reader) = Reader::from_file(file, Path::new("fuzz.hst")) else { return };
    _ = (reader.info(), reader.find(b"child"), reader.seal(Vec::new()));
    let Ok((samples, _)) = reader.readable_samples() else { return };

    let summary = |&id: &ChunkId| Some(Chunk::parse(reader.coded(id).ok()?).ok()?.summary());
    if !samples.iter().flat_map(|sample| &sample.chunks).filter_map(summary).all(|summary| is_small(&summary))
    {
        return;
    }
    _ = reader.locate(&Region::new("chr2:3-40"), None);
    for sample in samples.iter().rev().take(3) {
        _ = get(&reader, sample);
        _ = reader
            .open_sample(sample)
            .map(|file| (file.fai(), file.read(3..500, false), file.read(0..90, true)));
    }

    let mut decoding = Decoding::default();
    // An archive of odd length has no memory to keep sources in, so they spill.
    (decoding.threads, decoding.memory) = (1, if input.len() % 2 == 1 { 0 } else { decoding.memory });
    if reader.verify(&decoding).is_ok() {
        reader.write_to(&samples, Vec::new(), &decoding).unwrap();
    }
}

fn get(reader: &Reader, sample: &Sample) -> Result<(), Error> {
    for (number, record) in reader.records(sample).take(3).enumerate() {
        let region = Region::Interval { name: record?.name, range: number as u64..400 };
        let asking = Asking { sample: Some(&sample.name), qualities: number == 2, keeps_going: false };
        reader.answer(&region, number == 1, &asking, |_| Ok::<_, Error>(()))?;
    }
    Ok(())
}

fn seeds() -> Vec<Vec<u8>> {
    let root = files::letters(1, b"ACGT", 400);
    let child = files::descendant(2, &root, 400);
    let family =
        [("root", &root), ("child", &child), ("deep/grandchild", &files::descendant(3, &child, 400))];
    let family =
        family.map(|(name, dna)| (name, [files::record("chr1", dna, 60), b">chr2\nACgtN\n".into()].concat()));
    let singles = files::forms().into_iter().chain([Vec::new()]).map(|file| seal(&[("one", file)]));
    singles.chain([seal(&[]), seal(&family[..2]), seal(&family), bundled(&root)]).collect()
}

/// An archive whose samples share a bundle.
fn bundled(root: &[u8]) -> Vec<u8> {
    let input = |number: usize| {
        let (name, mut dna) = (format!("v{number}"), root.to_vec());
        dna[9 * number..][..number % 5].fill(b'N');
        let header = Header {
            name: name.clone().into(),
            file_name: format!("{name}.fa").into(),
            settings: Settings::default(),
        };
        Input::stream(
            header,
            &name,
            std::io::Cursor::new(files::record(&format!("virus/{name}/2020"), &dna, 60)),
        )
    };
    let (inputs, mut bytes) = ((0..18).map(input).collect(), Vec::new());
    histone_pipeline::compress(
        inputs,
        &mut bytes,
        Budget::new(1, None),
        &env::temp_dir(),
        std::sync::Arc::new(drop),
    )
    .unwrap();
    bytes
}

/// An archive in which each chunk may copy from all those of the sample before.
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
    let mut bytes = Vec::new();
    draft.reader().seal(&mut bytes).unwrap();
    bytes
}
