//! Codes bytes, each under a table that the byte before it chooses, in lanes that a processor works on at once.

use super::{Reader, START, Share, TOTAL, Writer, assign_slots, divide};
use crate::Result;

/// Interleaved states, which hide the latency of the table look-ups. Each costs a block three bytes.
pub(crate) const LANES: usize = 8;

/// One distribution of bytes.
pub(crate) struct Table {
    shares: [Share; 256],
    slots: [u8; TOTAL],
}

impl Table {
    /// At least one weight must be positive, and a byte of weight zero cannot be coded.
    pub(crate) fn new(weights: &[u64; 256]) -> Self {
        let mut table = Self { shares: [Share::default(); 256], slots: [0; TOTAL] };
        divide(weights, &mut table.shares);
        assign_slots(&table.shares, &mut table.slots);
        table
    }

    #[inline(always)]
    pub(crate) fn share(&self, byte: u8) -> Share {
        self.shares[usize::from(byte)]
    }

    /// The next byte of `state`.
    #[inline(always)]
    pub(crate) fn owner(&self, state: u32) -> u8 {
        self.slots[state as usize % TOTAL]
    }
}

/// Codes blocks of bytes, each alone.
pub(crate) struct Tables {
    tables: Vec<Table>,
    /// For each byte, the index of the table that follows it.
    after: [u8; 256],
}

impl Tables {
    pub(crate) fn new(tables: Vec<Table>, after: [u8; 256]) -> Self {
        Self { tables, after }
    }

    pub(crate) fn heap_bytes(&self) -> usize {
        size_of_val(&self.tables[..])
    }

    fn by_byte_before(&self) -> [&Table; 256] {
        self.after.map(|index| &self.tables[usize::from(index)])
    }

    /// The bits that each byte takes after the one before.
    pub(crate) fn prices(&self, bytes: &[u8]) -> Vec<f32> {
        let (after, before) = (self.by_byte_before(), [0].iter().chain(bytes));
        let price =
            |(&before, &byte): (&u8, &u8)| after[usize::from(before)].shares[usize::from(byte)].bits();
        before.zip(bytes).map(price).collect()
    }

    pub(crate) fn encode(&self, bytes: &[u8]) -> Vec<u8> {
        let (after, part) = (self.by_byte_before(), bytes.len() / LANES);
        let (mut writer, mut states) = (Writer::new(bytes.len()), [START; LANES]);
        let share = |before: u8, byte: u8| after[usize::from(before)].shares[usize::from(byte)];
        for at in (LANES * part..bytes.len()).rev() {
            let before = at.checked_sub(1).map_or(0, |before| bytes[before]);
            writer.put(&mut states[LANES - 1], share(before, bytes[at]));
        }
        let lanes: [&[u8]; LANES] = std::array::from_fn(|lane| &bytes[lane * part..][..part]);
        for step in (0..part).rev() {
            for (state, lane) in states.iter_mut().zip(lanes).rev() {
                writer.put(state, share(if step == 0 { 0 } else { lane[step - 1] }, lane[step]));
            }
        }
        writer.finish(&states)
    }

    /// Fills `bytes`, whose length the caller knows.
    pub(crate) fn decode(&self, coded: &[u8], bytes: &mut [u8]) -> Result<()> {
        /// The steps that are decoded side by side before they are dealt out, which the first cache holds.
        const ROWS: usize = 512;
        let (after, part) = (self.by_byte_before(), bytes.len() / LANES);
        let (mut reader, mut states) = Reader::new::<LANES>(coded);
        let mut take = |state: &mut u32, before: u8| {
            let table = after[usize::from(before)];
            let byte = table.owner(*state);
            reader.advance(state, table.share(byte));
            byte
        };
        let (mut rows, mut before) = ([[0; LANES]; ROWS], [0; LANES]);
        for first in (0..part).step_by(ROWS) {
            let rows = &mut rows[..ROWS.min(part - first)];
            for row in rows.iter_mut() {
                for lane in 0..LANES {
                    row[lane] = take(&mut states[lane], before[lane]);
                }
                before = *row;
            }
            for lane in 0..LANES {
                bytes[lane * part + first..].iter_mut().zip(&*rows).for_each(|(byte, row)| *byte = row[lane]);
            }
        }
        bytes[LANES * part..].iter_mut().fold(before[LANES - 1], |before, byte| {
            *byte = take(&mut states[LANES - 1], before);
            *byte
        });
        reader.finish(&states)
    }
}

/// The stretches of `bytes` that each start after a zero byte: equal parts, the last with what is left over.
pub(crate) fn split(bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    let part = bytes.len() / LANES;
    (0..LANES)
        .map(move |lane| &bytes[lane * part..if lane == LANES - 1 { bytes.len() } else { (lane + 1) * part }])
}
