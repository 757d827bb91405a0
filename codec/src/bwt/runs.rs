//! Codes a transformed text as runs, each a move-to-front rank and a length.

use super::{MoveToFront, inverse, transform};
use crate::{
    Error, Result,
    entropy::{Coder, Decoder, Encoder, Mixer, Tuning, slot},
};

/// Ranks up to this are asked about one by one, with the byte at stake as context. More is smaller and slower.
const ASKED: u8 = 12;
const FAR_SET: usize = ASKED as usize + 1;
const LENGTH_SET: usize = FAR_SET + 2;
const TUNING: Tuning = Tuning { sets: LENGTH_SET + 2, weight: 22_000, rate: 3, memory: 120 };

struct Model {
    mixer: Mixer<3>,
    list: MoveToFront,
    /// The widths of the last ranks and lengths, four bits each, the latest lowest.
    ranks: u64,
    lengths: u64,
    /// A running mean of the ranks' widths, times 64.
    unrest: u64,
    /// The width of each byte's last run.
    last_length: [u8; 256],
}

impl Model {
    fn new(len: usize, first: u8) -> Self {
        let mut list = MoveToFront::default();
        // A run differs from the one before, so rank 0 is never coded: the first run has rank 1.
        list.take(first);
        list.take(1);
        let mixer = Mixer::new((len * 8).min(1 << 18), TUNING);
        Self { mixer, list, ranks: 0, lengths: 0, unrest: 0, last_length: [0; 256] }
    }

    fn rank(&mut self, coder: &mut impl Coder, rank: u8) -> Result<u8> {
        let front = u64::from(self.list.get(0));
        let history = slot(0, (self.ranks & 0xff) << 16 | (self.lengths & 15).min(3) << 8 | self.unrest >> 5);
        for asked in 1..=ASKED {
            let byte = self.list.get(asked);
            let slots = [
                history + usize::from(asked),
                slot(1, front) + usize::from(byte),
                slot(2, u64::from(byte) << 8 | self.unrest >> 6) + usize::from(asked),
            ];
            if self.mixer.bit(coder, &slots, 0, asked.into(), rank == asked) {
                return Ok(asked);
            }
        }
        let slots = [slot(3, 0), slot(4, self.unrest >> 4), slot(5, self.ranks & 0xff)];
        let beyond = self.mixer.number(coder, &slots, FAR_SET, rank.saturating_sub(ASKED).into());
        let rank = u8::try_from(beyond).ok().and_then(|beyond| beyond.checked_add(ASKED));
        rank.ok_or(Error::Damaged("a move-to-front rank is out of range"))
    }

    /// Codes a run of `len` times `byte`.
    fn run(&mut self, coder: &mut impl Coder, byte: u8, len: usize) -> Result<(u8, usize)> {
        let rank = self.rank(coder, self.list.rank(byte))?;
        let (byte, width) = (self.list.take(rank), u64::from((2 * u32::from(rank) - 1).ilog2()));
        let last_length = &mut self.last_length[usize::from(byte)];
        let slots = [
            slot(6, u64::from(*last_length) << 8 | width),
            slot(7, u64::from(byte) << 8 | self.unrest >> 6),
            slot(8, (self.lengths & 0xff) << 8 | self.unrest >> 5),
        ];
        let len = self.mixer.number(coder, &slots, LENGTH_SET, len);
        *last_length = len.ilog2().min(15) as u8;
        self.lengths = self.lengths << 4 | u64::from(*last_length);
        self.ranks = self.ranks << 4 | width;
        self.unrest = (7 * self.unrest + 64 * width) / 8;
        Ok((byte, len))
    }
}

pub(crate) fn encode(bytes: &[u8]) -> Vec<u8> {
    let (last, row) = transform(bytes).expect("a part is short enough to sort");
    let mut encoder = Encoder::new();
    encoder.uniform(last.len(), row);
    write(&mut encoder, &last);
    encoder.finish()
}

/// Writes the runs of `last`, which must not be empty.
pub(crate) fn write(encoder: &mut Encoder, last: &[u8]) {
    let mut model = Model::new(last.len(), encoder.uniform(256, last[0].into()) as u8);
    for run in last.chunk_by(|a, b| a == b) {
        model.run(encoder, run[0], run.len()).expect("every byte has a rank");
    }
}

pub(crate) fn decode(coded: &[u8], len: usize) -> Result<Vec<u8>> {
    let mut decoder = Decoder::new(coded);
    let row = decoder.uniform(len, 0);
    inverse(&read(&mut decoder, len)?, row)
}

pub(crate) fn read(decoder: &mut Decoder, len: usize) -> Result<Vec<u8>> {
    let mut model = Model::new(len, decoder.uniform(256, 0) as u8);
    let mut last = Vec::with_capacity(len);
    while last.len() < len {
        let (byte, run) = model.run(decoder, model.list.get(0), 0)?;
        if run > len - last.len() {
            return Err(Error::Damaged("a run goes past the end of its stream"));
        }
        last.resize(last.len() + run, byte);
    }
    Ok(last)
}
