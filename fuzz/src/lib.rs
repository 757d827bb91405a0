//! What the fuzz targets share: their start-up, some common checks, and the files that their seeds are made
//! from.

pub mod archives;
pub mod client;
pub mod files;
pub mod stores;

use std::{env, fs, ops::Range, path::Path, process};

use histone_sequence::internal::{Qualities, TextMap};
use histone_sequence::{Bases, Piece, Records, Residues, Splitter, Summary};

/// The most text that an input may claim to decode to. A few valid bytes can stand for a gigabyte, so larger
/// inputs are skipped: they would reach few new paths, and slow every run.
pub const MOST_BYTES: usize = 1 << 18;

/// If `HISTONE_FUZZ_SEEDS` names a folder, writes the target's seeds there and exits.
pub fn write_seeds_if_asked(seeds: impl FnOnce() -> Vec<Vec<u8>>) {
    let Some(folder) = env::var_os("HISTONE_FUZZ_SEEDS") else { return };
    for (number, seed) in seeds().iter().enumerate() {
        fs::write(Path::new(&folder).join(format!("seed-{number}")), seed).expect("the folder takes seeds");
    }
    process::exit(0);
}

/// Keeps rayon's work on this thread, so that an input always takes the same path.
pub fn use_one_thread() {
    rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global().unwrap();
}

/// Whether a piece claims at most [`MOST_BYTES`] of text.
pub fn is_small(summary: &Summary) -> bool {
    summary.input_bytes <= MOST_BYTES as u64
}

/// Splits a file into pieces of about `chunk_bases` bases.
pub fn split(file: &[u8], chunk_bases: usize) -> Vec<Piece> {
    Splitter::new(file, chunk_bases).collect::<Result<_, _>>().expect("any bytes split")
}

/// Takes any bytes as two-bit bases, four to a byte.
pub fn bases(two_bit: &[u8]) -> Bases {
    Bases::from_two_bit(two_bit.to_vec(), 4 * two_bit.len()).expect("sized to fit")
}

/// Five ranges within `0..len`, from short to long. They depend only on `len`, so a run can be repeated.
pub fn ranges(len: usize) -> impl Iterator<Item = Range<usize>> {
    let mut random = fastrand::Rng::with_seed(len as u64);
    [1, 9, 70, 600, len].into_iter().map(move |longest| {
        let start = random.usize(..=len);
        start..len.min(start + random.usize(..=longest))
    })
}

/// Reads a piece's records and residues without joining it to text, and returns the residues. It checks that
/// the records cover the residues exactly, and that ranges of the residues match the whole.
pub fn view(piece: &Piece) -> histone_sequence::Result<Vec<u8>> {
    let records = Records::new(&piece.summary, &piece.streams)?;
    let end = records.iter().fold(0, |start, record| {
        assert_eq!(record.residues.start, start);
        record.residues.end
    });
    assert_eq!(end, piece.summary.residues);

    let residues = Residues::new(&piece.summary, &piece.streams)?;
    let text = |range: Range<usize>| {
        let (range, mut text) = (range.start as u64..range.end as u64, Vec::new());
        let needed = residues.bases_for(range.clone())?;
        if needed.end > piece.bases.len() {
            return Err(histone_sequence::Error::Damaged("it has too few bases"));
        }
        residues.text(range, &piece.bases.slice(needed), &mut text).map(|()| text)
    };
    let whole = text(0..end as usize)?;
    assert_eq!(whole.len() as u64, end);
    for range in ranges(whole.len()) {
        assert_eq!(text(range.clone()).unwrap(), whole[range]);
    }
    Ok(whole)
}

/// Reads ranges of a piece's text through its [`TextMap`], without joining it. `text` is the joined text, if
/// the piece could be joined, and the ranges must then match it.
pub fn check_layout(piece: &Piece, text: Option<&[u8]>) {
    _ = Qualities::new(&piece.summary, &piece.streams);
    let (Some(map), Ok(residues)) = (TextMap::new(&piece.summary, &piece.streams), view(piece)) else {
        return;
    };
    for range in ranges(piece.summary.input_bytes as usize).filter(|range| !range.is_empty()) {
        let (needed, mut out) = (map.residues_for(range.clone()), Vec::new());
        map.write(range.clone(), &residues[needed.start as usize..needed.end as usize], &mut out);
        assert!(out.len() == range.len() && text.is_none_or(|text| text[range] == out));
    }
}
