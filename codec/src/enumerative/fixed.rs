//! Blocks of one length.

use super::block::{self, LONGEST, SAMPLE};
use crate::{
    Result,
    entropy::{Alphabet, Coder, Decoder, Encoder},
};

/// Short blocks follow changes in composition, and long ones spend less on vectors. The paper's best is 2048.
const LENGTHS: [usize; 5] = [256, 512, 1024, 2048, LONGEST];

/// The lengths worth telling apart for a stream of `len` symbols: up to the first that holds it all.
fn lengths(len: usize) -> &'static [usize] {
    &LENGTHS[..=LENGTHS.partition_point(|&length| length < len).min(LENGTHS.len() - 1)]
}

pub(crate) fn encode(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = Encoder::new();
    let (alphabet, symbols) = Alphabet::write(&mut encoder, bytes);
    let (lengths, sample) = (lengths(bytes.len()), &symbols[..symbols.len().min(SAMPLE)]);
    let cost = |&choice: &usize| -> u64 {
        sample.chunks(lengths[choice]).map(|block| block::cost(block, alphabet.size(), None)).sum()
    };
    let choice = if lengths.len() == 1 { 0 } else { (0..lengths.len()).min_by_key(cost).unwrap_or(0) };
    for block in symbols.chunks(lengths[encoder.uniform(lengths.len(), choice)]) {
        block::write(&mut encoder, block, alphabet.size(), None);
    }
    encoder.finish()
}

pub(crate) fn decode(coded: &[u8], len: usize) -> Result<Vec<u8>> {
    let mut decoder = Decoder::new(coded);
    let alphabet = Alphabet::read(&mut decoder)?;
    let length = lengths(len)[decoder.uniform(lengths(len).len(), 0)];
    let mut symbols = Vec::with_capacity(len);
    while symbols.len() < len {
        block::read(&mut decoder, length.min(len - symbols.len()), alphabet.size(), None, &mut symbols)?;
    }
    Ok(alphabet.spell(symbols))
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_sparse_mask_costs_the_choice_of_its_positions() {
        let mut mask = [0; 200];
        for at in [3, 77, 78, 150] {
            mask[at] = 1;
        }
        // 9 bits of alphabet, 7.7 of vector and 25.9 for 4 places among 200.
        assert!(super::encode(&mask).len() <= 6);
    }
}
