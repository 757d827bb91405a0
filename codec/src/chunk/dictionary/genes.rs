//! Codes a dictionary as genes, which most of a bacterium's genome is.
//!
//! Each block's reading [`frames`] are found and stored. Its genes are turned to one strand, joined, and coded
//! as codons. The bases outside them are joined too, and coded under a second model of [`triplets`]. Both
//! models are static, so a block decodes alone and about as quickly as under a Markov model.
//!
//! The models are learnt from the dictionary itself, by Viterbi training: frames are found with the models so
//! far, and new models are fitted to those frames. Only the first round assumes a genetic code.

mod frames;
mod triplets;

use std::ops::Range;

use frames::{Costs, Frames};
use histone_sequence::{Bases, varint};
use rayon::prelude::*;
use triplets::{PAIRS, PairCounts, TripletModel, to_bases, to_triplets};

use super::TABLE_BLOCK;
use crate::{
    Error, Result,
    bits::{BitReader, BitWriter},
    chunk::script::Strand,
    cost::BIT,
    rans::lanes,
};

/// Fewer bases than this cannot pay for two models.
const MIN_BASES: usize = 1 << 13;

/// Training reads stretches of this many bases, evenly spaced in the dictionary.
const STRETCH_BASES: usize = 1 << 14;

/// The most stretches that each round of training reads.
const ROUNDS: [usize; 3] = [4, 6, 16];

/// Training goes on only if its second round saves one part in this many.
const MIN_GAIN: u64 = 200;

/// The models of the codons, and of the bases outside genes.
#[derive(Debug, Clone, PartialEq)]
pub(in crate::chunk) struct Model {
    codons: TripletModel,
    outside: TripletModel,
}

/// A block, split into its genes and the rest.
struct SplitBlock {
    frames: Frames,
    codons: Vec<u8>,
    outside: Vec<u8>,
}

impl SplitBlock {
    fn new(block: &Bases, frames: Frames) -> Self {
        let (mut genes, mut outside, mut at) = (Bases::with_capacity(block.len()), Bases::new(), 0);
        for (gene, strand) in frames.genes() {
            outside.extend_from(block, at..gene.start);
            at = gene.end;
            append(&mut genes, block, gene, strand);
        }
        outside.extend_from(block, at..block.len());
        Self { frames, codons: to_triplets(&genes), outside: to_triplets(&outside) }
    }

    /// Finds the frames of `len` bases of `dictionary` from each of the `starts`.
    fn each(dictionary: &Bases, starts: Vec<usize>, len: usize, costs: &Costs) -> Vec<Self> {
        let split = |start: usize| {
            let block = dictionary.slice(start..dictionary.len().min(start + len));
            Self::new(&block, Frames::find(&block, costs))
        };
        starts.into_par_iter().with_min_len(TABLE_BLOCK / len).map(split).collect()
    }
}

fn append(out: &mut Bases, from: &Bases, range: Range<usize>, strand: Strand) {
    match strand {
        Strand::Forward => out.extend_from(from, range),
        Strand::Reverse => out.extend_reverse_complement(from, range),
    }
}

/// The costs with which training starts, in sixteenths of a bit. A frame is a little cheaper than other sequence until it meets a
/// stop codon, and more so where its codons start with G, as they tend to in all organisms.
fn first_costs() -> Costs {
    let codon = |letters: &[u8; 3]| {
        letters
            .iter()
            .rev()
            .fold(0, |codon, letter| 4 * codon + b"ACGT".iter().position(|base| base == letter).unwrap_or(0))
    };
    let (taa, tag, tga) = (codon(b"TAA"), codon(b"TAG"), codon(b"TGA"));
    let cost = |codon: usize| match codon {
        _ if codon == taa || codon == tag => 255,
        // TGA is a stop in most genetic codes, but stands for an amino acid in some.
        _ if codon == tga => 170,
        _ => [93, 96, 89, 98][codon % 4],
    };
    let costs: [u8; 64] = std::array::from_fn(cost);
    Costs::new(&(0..PAIRS).map(|pair| costs[pair >> 6]).collect::<Vec<_>>(), &[96; PAIRS])
}

/// Codes `dictionary`, and returns the model and the blocks. Returns `None` if stretches of it show too few genes.
pub(super) fn encode(dictionary: &Bases) -> Option<(Model, Vec<Vec<u8>>)> {
    if dictionary.len() < MIN_BASES {
        return None;
    }
    let mut costs = first_costs();
    for (round, most) in ROUNDS.into_iter().enumerate() {
        let stretches = most.min(dictionary.len().div_ceil(STRETCH_BASES));
        let spacing = STRETCH_BASES.max(dictionary.len() / stretches);
        let starts = (0..stretches).map(|index| index * spacing).collect();
        let blocks = SplitBlock::each(dictionary, starts, STRETCH_BASES, &costs);
        let (model, cost) = Model::fit(&blocks);
        if round == 1 && !has_genes(&blocks, cost) {
            return None;
        }
        costs = Costs::new(&model.codons.costs(), &model.outside.costs());
    }
    let starts = (0..dictionary.len()).step_by(TABLE_BLOCK).collect();
    let blocks = SplitBlock::each(dictionary, starts, TABLE_BLOCK, &costs);
    let (model, _) = Model::fit(&blocks);
    let tables = model.tables();
    Some((model, blocks.par_iter().map(|block| tables.encode(block)).collect()))
}

/// Whether the frames of these blocks pay, given that the blocks `cost` so much with them. They are compared
/// with one model of all the triplets.
fn has_genes(blocks: &[SplitBlock], cost: u64) -> bool {
    let (mut counts, mut frames_bytes) = (PairCounts::new(), 0);
    for block in blocks {
        counts.add(&block.outside);
        // Each gene is read out of frame too, as it would be without its frame.
        let genes = to_bases(block.codons.clone());
        for third in 0..3 {
            let start = (third * genes.len() / 9 * 3 + third).min(genes.len());
            counts.add(&to_triplets(&genes.slice(start..start.max((third + 1) * genes.len() / 3))));
        }
        frames_bytes += block.frames.encode().len() as u64;
    }
    let without = TripletModel::fit(&counts).1;
    cost + 8 * BIT * frames_bytes < without - without / MIN_GAIN
}

impl Model {
    /// Returns the model that codes these blocks smallest, and that size in the units of [`crate::cost`].
    fn fit(blocks: &[SplitBlock]) -> (Self, u64) {
        let fit = |triplets: fn(&SplitBlock) -> &[u8]| {
            let mut counts = PairCounts::new();
            blocks.iter().for_each(|block| counts.add(triplets(block)));
            TripletModel::fit(&counts)
        };
        let (codons, outside) = (fit(|block| &block.codons), fit(|block| &block.outside));
        (Self { codons: codons.0, outside: outside.0 }, codons.1 + outside.1)
    }

    pub(super) fn write(&self, bits: &mut BitWriter) {
        self.codons.write(bits);
        self.outside.write(bits);
    }

    pub(super) fn read(bits: &mut BitReader) -> Result<Self> {
        Ok(Self { codons: TripletModel::read(bits)?, outside: TripletModel::read(bits)? })
    }

    pub(super) fn tables(&self) -> Tables {
        Tables { codons: self.codons.tables(), outside: self.outside.tables() }
    }
}

/// The rANS tables of a [`Model`].
pub(in crate::chunk) struct Tables {
    codons: lanes::Tables,
    outside: lanes::Tables,
}

impl Tables {
    fn encode(&self, block: &SplitBlock) -> Vec<u8> {
        let mut coded = Vec::new();
        for part in [block.frames.encode(), self.codons.encode(&block.codons)] {
            varint::write(&mut coded, part.len() as u64);
            coded.extend(part);
        }
        coded.extend(self.outside.encode(&block.outside));
        coded
    }

    fn decode_split(&self, mut coded: &[u8], len: usize) -> Result<SplitBlock> {
        let mut part = || {
            let len = varint::read(&mut coded).and_then(|len| usize::try_from(len).ok());
            len.and_then(|len| coded.split_off(..len)).ok_or(Error::Damaged("a block of genes is cut short"))
        };
        let (frames, coded_codons) = (Frames::decode(part()?, len), part()?);
        let in_genes: usize = frames.genes().map(|(gene, _)| gene.len()).sum();
        let (mut codons, mut outside) = (vec![0; in_genes / 3], vec![0; (len - in_genes).div_ceil(3)]);
        self.codons.decode(coded_codons, &mut codons)?;
        self.outside.decode(coded, &mut outside)?;
        Ok(SplitBlock { frames, codons, outside })
    }

    /// Decodes a block of `len` bases.
    pub(super) fn decode(&self, coded: &[u8], len: usize) -> Result<Bases> {
        let SplitBlock { frames, codons, outside } = self.decode_split(coded, len)?;
        let (genes, outside) = (to_bases(codons), to_bases(outside));
        let (mut block, mut in_genes) = (Bases::with_capacity(len), 0);
        for (gene, strand) in frames.genes() {
            block.extend_from(&outside, block.len() - in_genes..gene.start - in_genes);
            append(&mut block, &genes, in_genes..in_genes + gene.len(), strand);
            in_genes += gene.len();
        }
        block.extend_from(&outside, block.len() - in_genes..len - in_genes);
        Ok(block)
    }

    /// The cost in bits of the triplet that each of a block's `len` bases is in. For reports only.
    pub(super) fn prices(&self, coded: &[u8], len: usize) -> Result<Vec<f32>> {
        let SplitBlock { frames, codons, outside } = self.decode_split(coded, len)?;
        let [mut codons, mut outside] = [self.codons.prices(&codons), self.outside.prices(&outside)]
            .map(|prices| prices.into_iter().flat_map(|price| [price; 3]));
        let mut prices = Vec::with_capacity(len);
        for (gene, strand) in frames.genes() {
            prices.extend(outside.by_ref().take(gene.start - prices.len()));
            prices.extend(codons.by_ref().take(gene.len()));
            if strand == Strand::Reverse {
                prices[gene].reverse();
            }
        }
        prices.extend(outside.take(len - prices.len()));
        Ok(prices)
    }

    pub(super) fn heap_bytes(&self) -> usize {
        self.codons.heap_bytes() + self.outside.heap_bytes()
    }
}

#[cfg(test)]
mod tests {
    use super::{super::Coded, *};
    use crate::Level;

    /// Genes of 333 codons on either strand, with up to 200 random bases between them. A codon is any of
    /// `codons`, so it carries log2 of their number of bits.
    fn genome(rng: &mut fastrand::Rng, codons: &[u8], len: usize) -> Bases {
        let mut genome = Bases::new();
        while genome.len() < len {
            let gene = to_bases((0..333).map(|_| codons[rng.usize(..codons.len())]).collect());
            append(&mut genome, &gene, 0..gene.len(), [Strand::Forward, Strand::Reverse][rng.usize(..2)]);
            (0..rng.usize(..200)).for_each(|_| genome.push(rng.u8(..4)));
        }
        genome.slice(0..len)
    }

    /// 32 codons that are not TAA, TAG or TGA.
    fn sense_codons(rng: &mut fastrand::Rng) -> Vec<u8> {
        let mut codons: Vec<u8> = (0..64).filter(|codon| ![0o03, 0o43, 0o13].contains(codon)).collect();
        rng.shuffle(&mut codons);
        codons[..32].into()
    }

    fn decoded(Coded { coding, blocks }: &Coded, len: usize) -> Bases {
        let mut bits = BitWriter::new();
        coding.write(&mut bits);
        let decoder = super::super::Coding::read(&mut BitReader::new(&bits.finish())).unwrap().decoder();
        let mut two_bit = vec![0; len.div_ceil(4)];
        for (index, (coded, two_bit)) in blocks.iter().zip(two_bit.chunks_mut(TABLE_BLOCK / 4)).enumerate() {
            let len = TABLE_BLOCK.min(len - index * TABLE_BLOCK);
            decoder.decode(coded, len, two_bit).unwrap();
            assert_eq!(decoder.prices(coded, len).unwrap().len(), len);
        }
        Bases::from_two_bit(two_bit, len).unwrap()
    }

    #[test]
    fn genes_come_back_and_are_coded_near_their_entropy_in_either_genetic_code() {
        let rng = &mut fastrand::Rng::with_seed(1);
        for (len, has_tga) in [(300_001, false), (2 * TABLE_BLOCK + 5, true), (TABLE_BLOCK, false)] {
            let mut codons = sense_codons(rng);
            if has_tga {
                codons[0] = 0o13;
            }
            let genome = genome(rng, &codons, len);
            let coded = super::super::encode(&genome, Level::Default);
            // Ten bases in eleven take 5/3 bits, and the others 2, which is 1.697 on average.
            let millibits = 8000 * coded.len() / len;
            assert!(coded.coding.name() == "genes" && (1690..1750).contains(&millibits), "{millibits}");
            assert_eq!(decoded(&coded, len), genome);
        }
    }

    #[test]
    fn sequence_without_genes_is_not_coded_as_genes() {
        let mut rng = fastrand::Rng::with_seed(2);
        for letters in [&[0, 1, 2, 3][..], &[0, 1, 1, 1, 2, 2, 2, 3], &[0, 0, 0, 1, 2, 3, 3, 3], &[0]] {
            let bases = (0..200_000).map(|_| letters[rng.usize(..letters.len())]).collect();
            assert!(encode(&bases).is_none(), "{letters:?}");
        }
    }

    #[test]
    fn a_forged_block_or_model_gives_an_error_or_bases_of_the_length_asked_for() {
        let rng = &mut fastrand::Rng::with_seed(3);
        let codons = sense_codons(rng);
        let (model, blocks) = encode(&genome(rng, &codons, 20_000)).unwrap();
        let (tables, mut refused) = (model.tables(), 0);
        for trial in 0..2000 {
            let (mut coded, mut len) = (blocks[0].clone(), 20_000);
            match trial % 4 {
                0 => coded.truncate(rng.usize(..coded.len())),
                1 => len = rng.usize(..TABLE_BLOCK),
                2 => coded[rng.usize(..80)] ^= 1 << rng.u8(..8),
                _ => rng.fill(&mut coded[trial % 3..]),
            }
            let result = tables.decode(&coded, len);
            refused += usize::from(result.is_err());
            assert!(result.is_err() || result.is_ok_and(|bases| bases.len() == len));
        }
        assert!(refused > 1500, "{refused}");
        for _ in 0..200 {
            let bytes: Vec<_> = (0..6000).map(|_| [0, 255, rng.u8(..)][rng.usize(..3)]).collect();
            if let Ok(model) = Model::read(&mut BitReader::new(&bytes)) {
                assert!(model.tables().decode(&blocks[0], 20_000).is_err());
            }
        }
    }
}
