//! FASTQ qualities under static tables, which a tree of questions about each quality's context chooses.
//!
//! The encoder grows the tree for each part, so it asks whatever tells on that instrument: the place in the read,
//! the quality before, or the level and the unrest of those before that.

mod contexts;
mod period;
mod tree;

use std::array::from_fn;

use contexts::{Contexts, LANES, Row};
use histone_sequence::varint;
use tree::Tree;

use super::{Alphabet, Coder, Decoder, Encoder, frequencies};
use crate::{
    Error, Result,
    rans::{self, lanes::Table},
};

/// About the most qualities that the tree is grown on. More make it a little better, in time that grows with them.
const SAMPLE: usize = 1 << 17;
/// The sample is made of runs of this many rows, so that it has every place in a read.
const RUN: usize = 251;

pub(crate) fn encode(bytes: &[u8]) -> Vec<u8> {
    let mut header = Encoder::new();
    let (alphabet, symbols) = Alphabet::write(&mut header, bytes);
    let period = header.uniform(period::LONGEST, period::find(&symbols) - 1) + 1;
    let rows = deal(&symbols);
    let contexts = Contexts::new(alphabet.size(), period, rows.len());

    let thinning = bytes.len().div_ceil(SAMPLE);
    let mut sample = Vec::with_capacity(bytes.len() / thinning + RUN * LANES);
    for (index, run) in rows.chunks(RUN).enumerate().step_by(thinning) {
        contexts.near(index * RUN, &rows).visit(run, |context, symbol| sample.push((context, symbol)));
    }
    let tree = Tree::grow(sample, alphabet.size(), thinning);
    let map = tree.write(&mut header);

    let (mut counts, mut choices) = (vec![[0; 256]; tree.leaves()], Vec::with_capacity(LANES * rows.len()));
    contexts.visit(&rows, |context, _| choices.push(map[context]));
    for (&choice, &symbol) in choices.iter().zip(rows.as_flattened()) {
        counts[usize::from(choice)][usize::from(symbol)] += 1;
    }
    let tables: Vec<_> =
        counts.iter().map(|counts| Table::new(&frequencies::write_weights(&mut header, counts))).collect();

    let (mut writer, mut states) = (rans::Writer::new(choices.len()), [rans::START; LANES]);
    for (row, choices) in rows.iter().zip(choices.as_chunks::<LANES>().0).rev() {
        for lane in (0..LANES).rev() {
            writer.put(&mut states[lane], tables[usize::from(choices[lane])].share(row[lane]));
        }
    }
    let mut coded = Vec::new();
    varint::write_bytes(&mut coded, &header.finish());
    coded.extend(writer.finish(&states));
    coded
}

/// Cuts `symbols` into lanes of one length and sets those side by side. The last symbol fills what is left over.
fn deal(symbols: &[u8]) -> Vec<Row> {
    let mut rows = vec![[symbols[symbols.len() - 1]; LANES]; symbols.len().div_ceil(LANES)];
    for (lane, symbols) in symbols.chunks(rows.len()).enumerate() {
        rows.iter_mut().zip(symbols).for_each(|(row, &symbol)| row[lane] = symbol);
    }
    rows
}

pub(crate) fn decode(mut coded: &[u8], len: usize) -> Result<Vec<u8>> {
    let header = varint::read_bytes(&mut coded).ok_or(Error::Damaged("a stream's tables are cut short"))?;
    let mut header = Decoder::new(header);
    let alphabet = Alphabet::read(&mut header)?;
    let period = header.uniform(period::LONGEST, 0) + 1;
    let (map, leaves) = tree::read(&mut header)?;
    let read = |_| match frequencies::read_weights(&mut header)? {
        weights if weights[alphabet.size()..].iter().all(|&weight| weight == 0) => Ok(Table::new(&weights)),
        _ => Err(Error::Damaged("a table has a symbol outside its alphabet")),
    };
    let tables = (0..leaves).map(read).collect::<Result<Vec<_>>>()?;

    let lane_len = len.div_ceil(LANES);
    let (mut contexts, mut symbols) = (Contexts::new(alphabet.size(), period, lane_len), vec![0; len]);
    let (mut reader, mut states) = rans::Reader::new::<LANES>(coded);
    let mut rows = [[0; LANES]; RUN];
    for first in (0..lane_len).step_by(RUN) {
        let rows = &mut rows[..RUN.min(lane_len - first)];
        for row in rows.iter_mut() {
            // All the look-ups of one kind are made together, so that their trips to memory overlap.
            let current = contexts.current();
            let tables: [_; LANES] = from_fn(|lane| &tables[usize::from(map[current[lane]])]);
            *row = from_fn(|lane| tables[lane].owner(states[lane]));
            contexts.pass(*row);
            for lane in 0..LANES {
                reader.advance(&mut states[lane], tables[lane].share(row[lane]));
            }
        }
        for (lane, symbols) in symbols.chunks_mut(lane_len).enumerate() {
            symbols.iter_mut().skip(first).zip(&*rows).for_each(|(symbol, row)| *symbol = row[lane]);
        }
    }
    reader.finish(&states)?;
    Ok(alphabet.spell(symbols))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn size(bytes: &[u8]) -> usize {
        let coded = encode(bytes);
        assert_eq!(decode(&coded, bytes.len()).as_deref(), Ok(bytes));
        coded.len()
    }

    /// Reads whose qualities are one of two that their place chooses, and so a bit each.
    fn reads(read_len: usize, len: usize) -> Vec<u8> {
        let mut rng = fastrand::Rng::with_seed(1);
        let pairs: Vec<_> = (0..read_len).map(|_| [rng.u8(35..45), rng.u8(45..55)]).collect();
        pairs.iter().cycle().take(len).map(|pair| pair[rng.usize(..2)]).collect()
    }

    #[test]
    fn qualities_that_go_by_their_place_cost_their_information() {
        let size = size(&reads(50, 400_003));
        assert!((50_000..52_500).contains(&size), "{size}");
    }

    #[test]
    fn a_random_walk_costs_about_its_steps() {
        let (mut rng, mut quality) = (fastrand::Rng::with_seed(6), 0);
        let step = |_| {
            quality = (quality + 39 + rng.u8(..4)) % 40;
            b'!' + quality
        };
        let size = size(&(0..400_000).map(step).collect::<Vec<_>>());
        assert!((100_000..102_000).contains(&size), "{size}");
    }

    #[test]
    fn any_length_and_alphabet_comes_back() {
        let mut rng = fastrand::Rng::with_seed(2);
        for len in (1..40).chain([LANES * RUN - 1, LANES * RUN + 1, SAMPLE + 1]) {
            for largest in [0, 63, 64, 128, 255] {
                size(&(0..len).map(|_| rng.u8(..=largest)).collect::<Vec<_>>());
            }
        }
        size(&reads(period::LONGEST, 50_000));
    }

    #[test]
    fn damage_gives_an_error_or_the_length_asked_for() {
        let (mut rng, whole) = (fastrand::Rng::with_seed(3), encode(&reads(20, 3000)));
        for at in 0..whole.len() {
            let mut coded = whole.clone();
            coded[at] ^= rng.u8(1..);
            assert!(decode(&coded, 3000).ok().is_none_or(|bytes| bytes.len() == 3000));
        }
    }
}
