//! A chunk's script: the pointers and edits that, with its dictionary, spell its bases.
//!
//! The script is cut into blocks of a bounded number of pointers and edits, so a chunk that is nearly all
//! copied has few. A block decodes alone, with the chunk's [`Model`] and without any bases.

mod context;
mod decode;
mod encode;
mod enumerated;
mod model;
mod symbols;

use std::ops::Range;

pub(super) use encode::prices;
pub(super) use model::{Model, Tables};

use crate::{Result, bits::BitWriter};

/// The most pointers and edits in a block. Fewer make region reads quicker; each block costs about 25 bytes.
const BLOCK_EVENTS: usize = 4096;

/// Where a pointer's bases come from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Origin {
    /// Earlier in the same chunk.
    Own,
    /// The source with this number.
    Source(u32),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Strand {
    Forward,
    Reverse,
}

/// A stretch of the chunk that is a copy. The bases between pointers are the dictionary's, in order.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Pointer {
    /// Where the copy starts in the chunk.
    pub(super) at: u32,
    pub(super) len: u32,
    pub(super) origin: Origin,
    pub(super) strand: Strand,
    /// The lowest position copied, on either strand.
    pub(super) from: u32,
}

impl Pointer {
    /// The stretch of the chunk that it fills.
    pub(super) fn target(&self) -> Range<usize> {
        self.at as usize..(self.at + self.len) as usize
    }

    /// The stretch of its origin that it copies.
    pub(super) fn copied(&self) -> Range<usize> {
        self.from as usize..(self.from + self.len) as usize
    }

    /// The pointer that fills only `part` of this one's target.
    pub(super) fn narrowed(&self, part: Range<usize>) -> Self {
        let skipped = match self.strand {
            Strand::Forward => part.start - self.target().start,
            Strand::Reverse => self.target().end - part.end,
        };
        Self { at: part.start as u32, len: part.len() as u32, from: self.from + skipped as u32, ..*self }
    }
}

/// A base that differs from the one copied, as the XOR of their codes: 2 is a transition on either strand.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Edit(u32);

impl Edit {
    pub(super) fn new(at: usize, change: u8) -> Self {
        Self((at as u32) << 2 | u32::from(change))
    }

    pub(super) fn at(self) -> usize {
        (self.0 >> 2) as usize
    }

    pub(super) fn change(self) -> u8 {
        self.0 as u8 & 3
    }
}

/// Pointers and edits, each in the order of the chunk.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(super) struct Script {
    pub(super) pointers: Vec<Pointer>,
    pub(super) edits: Vec<Edit>,
}

impl Script {
    /// Each pointer with its edits.
    pub(super) fn copies(&self) -> impl Iterator<Item = (&Pointer, &[Edit])> {
        let mut rest = &self.edits[..];
        self.pointers.iter().map(move |pointer| {
            let edits;
            (edits, rest) =
                rest.split_at(rest.iter().take_while(|edit| edit.at() < pointer.target().end).count());
            (pointer, edits)
        })
    }

    pub(super) fn heap_bytes(&self) -> usize {
        size_of_val(&self.pointers[..]) + size_of_val(&self.edits[..])
    }
}

/// The stretch of the chunk that a block describes, which ends with its last pointer.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Extent {
    pub(super) bases: usize,
    /// How many of those bases are the dictionary's.
    pub(super) new: usize,
}

/// A coded script.
#[derive(Default)]
pub(super) struct Coded {
    /// None if the script is enumerated.
    pub(super) model: Option<Model>,
    pub(super) blocks: Vec<(Extent, Vec<u8>)>,
}

/// Codes the script of a chunk with `sources` sources, with a model or without, whichever is smaller.
pub(super) fn encode(script: &Script, sources: u32) -> Coded {
    if script.pointers.is_empty() {
        return Coded::default();
    }
    let (model, blocks) = encode::encode(script);
    let modelled = || {
        let mut bits = BitWriter::new();
        model.write(&mut bits);
        bits.finish().len() + blocks[0].1.len()
    };
    match enumerated::encode(script, sources).filter(|(_, coded)| coded.len() < modelled()) {
        Some(block) => Coded { model: None, blocks: vec![block] },
        None => Coded { model: Some(model), blocks },
    }
}

/// Decodes the block that describes the chunk from `start`. The chunk has `sources` sources.
pub(super) fn decode(
    coded: &[u8],
    tables: Option<&Tables>,
    start: usize,
    extent: Extent,
    sources: u32,
) -> Result<Script> {
    match tables {
        Some(tables) => decode::decode(coded, tables, start, extent, sources),
        None => enumerated::decode(coded, start, extent, sources),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bits::BitReader;

    fn random_script(rng: &mut fastrand::Rng, pointers: usize) -> Script {
        let (mut script, mut at) = (Script::default(), 1000);
        for _ in 0..pointers {
            at += rng.u32(..300) >> rng.u32(..12);
            let len = 1 + (rng.u32(..30_000) >> rng.u32(..16));
            let strand = [Strand::Forward, Strand::Reverse][rng.usize(..2)];
            let pointer = match rng.u32(..4) {
                0 if len < at => Pointer { at, len, origin: Origin::Own, strand, from: rng.u32(..at - len) },
                1 => Pointer { at, len, origin: Origin::Source(0), strand, from: at + rng.u32(..9) },
                _ => Pointer {
                    at,
                    len,
                    origin: Origin::Source(rng.u32(..3)),
                    strand,
                    from: rng.u32(..1 << 24),
                },
            };
            let rate = 1 << rng.u32(..12);
            for at in pointer.target() {
                if rng.u32(..rate) == 0 {
                    script.edits.push(Edit::new(at, rng.u8(1..4)));
                }
            }
            script.pointers.push(pointer);
            at += len;
        }
        script
    }

    /// Where each base comes from, which cutting a pointer at the end of a block must not change.
    fn spelled(pointers: &[Pointer]) -> Vec<Pointer> {
        pointers.iter().flat_map(|pointer| pointer.target().map(|at| pointer.narrowed(at..at + 1))).collect()
    }

    #[test]
    fn blocks_decode_to_the_script() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut modelled = 0;
        for pointers in [1, 2, 3, 10].repeat(20).into_iter().chain([200]) {
            let script = random_script(&mut rng, pointers);
            let Coded { model, blocks } = encode(&script, 3);
            let tables = model.map(|model| {
                let mut bits = BitWriter::new();
                model.write(&mut bits);
                modelled += 1;
                Model::read(&mut BitReader::new(&bits.finish())).unwrap().tables()
            });

            let (mut decoded, mut start) = (Script::default(), 0);
            for (extent, coded) in blocks {
                let block = decode(&coded, tables.as_ref(), start, extent, 3).unwrap();
                decoded.pointers.extend(block.pointers);
                decoded.edits.extend(block.edits);
                start += extent.bases;
            }
            assert_eq!(decoded.edits, script.edits);
            assert!(spelled(&decoded.pointers) == spelled(&script.pointers));
        }
        assert!((10..70).contains(&modelled), "both codings are tried: {modelled}");
    }
}
