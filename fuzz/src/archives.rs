//! Helpers for the targets that read archives.

use std::io::{Cursor, Write};
use std::{env, sync::Arc};

use histone_archive::internal::RegionOptions;
use histone_archive::{ChunkId, Decoding, Error, Reader, Sample};
use histone_codec::chunk::{Chunk, Settings};
use histone_pipeline::internal::{JobOptions, compress_with};
use histone_pipeline::{Budget, SampleInput, SampleSpec};
use histone_sequence::region::Region;

use crate::{files, is_small};

/// An input that stores `file` as the sample `name`.
pub fn input(name: &str, file: Vec<u8>) -> SampleInput {
    let spec = SampleSpec {
        name: name.into(),
        file_name: format!("{name}.fa").into(),
        settings: Settings::default(),
    };
    SampleInput::stream(spec, name, Cursor::new(file))
}

/// Tiny samples, enough of them to be stored as a bundle.
pub fn viruses() -> Vec<SampleInput> {
    let virus = |number: usize| {
        let (name, mut dna) = (format!("v{number}"), files::letters(1, b"ACGT", 400));
        dna[9 * number..][..number % 5].fill(b'N');
        input(&name, files::record(&format!("virus/{name}/2020"), &dna, 60))
    };
    (0..18).map(virus).collect()
}

/// The sealed file that a job gives.
pub fn compress(inputs: Vec<SampleInput>, options: JobOptions) -> Vec<u8> {
    let (mut bytes, budget) = (Vec::new(), Budget::new(1, None));
    compress_with(inputs, None, options, &mut bytes, budget, &env::temp_dir(), Arc::new(drop)).unwrap();
    bytes
}

/// Opens any bytes as a sealed file.
pub fn open(sealed: &[u8]) -> Result<Reader, Error> {
    let mut file = tempfile::tempfile().unwrap();
    file.write_all(sealed).unwrap();
    Reader::from_file(file, "fuzz.hst".as_ref())
}

/// Writes an archive as a sealed file.
pub fn seal(reader: &Reader) -> Result<Vec<u8>, Error> {
    let mut bytes = Vec::new();
    reader.seal(&mut bytes).map(|_| bytes)
}

/// Reads an archive in every way, ignoring errors, and checks that an archive that verifies also decodes.
/// With `spills`, decoding gets no memory for sources, so they go to a temporary file.
pub fn read_all(reader: &Reader, spills: bool) {
    _ = (reader.info(), reader.find(b"child"), reader.seal(Vec::new()));
    let Ok((samples, _)) = reader.readable_samples() else { return };

    let summary = |&id: &ChunkId| Some(Chunk::parse(reader.coded(id).ok()?).ok()?.summary());
    if !samples.iter().flat_map(|sample| &sample.chunks).filter_map(summary).all(|summary| is_small(&summary))
    {
        return;
    }
    _ = reader.locate(&Region::new("chr2:3-40"), None);
    for sample in samples.iter().rev().take(3) {
        _ = read_regions(reader, sample);
        _ = reader
            .open_sample(sample)
            .map(|file| (file.fai(), file.read(3..500, false), file.read(0..90, true)));
    }

    let mut decoding = Decoding::default();
    (decoding.threads, decoding.memory) = (1, if spills { 0 } else { decoding.memory });
    if reader.verify(&decoding).is_ok() {
        reader.write_to(&samples, Vec::new(), &decoding).unwrap();
    }
}

/// Reads a region of each of a sample's first three records: forward, reversed, and with qualities.
fn read_regions(reader: &Reader, sample: &Sample) -> Result<(), Error> {
    for (number, record) in reader.records(sample).take(3).enumerate() {
        let region = Region::Interval { name: record?.name, range: number as u64..400 };
        let options = RegionOptions {
            sample: Some(&sample.name),
            qualities: number == 2,
            descriptions: true,
            skips_missing: false,
        };
        let batch = [(&region, number == 1), (&region, false)];
        reader
            .answer_regions(&batch, &options)
            .try_for_each(|answer| answer.stream(|_| Ok::<_, Error>(())))?;
    }
    Ok(())
}
