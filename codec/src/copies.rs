//! Codes bytes as copies of earlier ones with substitutions, under static tables. It is made for proteins.
//!
//! The bytes are dealt into *columns* of like values, and each column is coded alone.

mod index;
mod search;

use histone_sequence::varint;
use rayon::prelude::*;

use crate::{Error, Level, Result, quick::Quick};

/// The bytes of a copy that one mask describes.
const WINDOW: usize = 8;
/// The masks are dealt to this many columns, by how many substitutions came just before.
const LEVELS: usize = 12;
/// The distances that a copy can name by their age.
const RECENT: usize = 4;

// The columns. Those of numbers hold varints, except that a distance's three bytes each have their own.
const NEW: usize = 0;
const NEW_COUNTS: usize = 1;
const LENGTHS: usize = 2;
const HEADS: usize = 3;
const DISTANCES: usize = 4;
const MASKS: usize = DISTANCES + 3;
/// By the low five bits of the byte that is replaced, which tell the letters apart.
const SUBSTITUTES: usize = MASKS + LEVELS;
const COLUMNS: usize = SUBSTITUTES + 32;

/// The head of a copy that spells out its distance. The others hold an age and a shift.
const FRESH: u8 = 255;
/// Shifts run from minus this to plus this.
const MAX_SHIFT: usize = 31;

const MISFIT: Error = Error::Damaged("the copies of a stream do not add up to it");

/// A stretch that resembles the one `distance` before it.
#[derive(Debug, Clone, Copy)]
struct Copy {
    start: usize,
    end: usize,
    distance: usize,
}

/// What both sides remember.
#[derive(Default)]
struct Memory {
    /// Latest first.
    recent: [usize; RECENT],
    /// A running mean of the substitutions in a window, in 64ths.
    noise: usize,
}

impl Memory {
    fn head(&self, distance: usize) -> u8 {
        let age = self.recent.iter().position(|recent| recent.abs_diff(distance) <= MAX_SHIFT);
        age.map_or(FRESH, |age| (RECENT * (distance + MAX_SHIFT - self.recent[age]) + age) as u8)
    }

    fn distance(&self, head: u8) -> Option<usize> {
        (self.recent[usize::from(head) % RECENT] + usize::from(head) / RECENT).checked_sub(MAX_SHIFT)
    }

    fn enter(&mut self, head: u8, distance: usize) {
        self.recent[..=usize::from(head) % RECENT].rotate_right(1);
        self.recent[0] = distance;
        if head == FRESH {
            self.noise = 48;
        }
    }

    #[inline(always)]
    fn masks(&self) -> usize {
        MASKS + usize::from((self.noise.min(255) as u8).isqrt()) * LEVELS / 16
    }

    #[inline(always)]
    fn pass(&mut self, mask: u8) {
        self.noise = (self.noise * 13 + 3 * 64 * mask.count_ones() as usize) / 16;
    }
}

pub(crate) fn encode(bytes: &[u8], level: Level) -> Vec<u8> {
    let (mut columns, mut memory, mut at) = (vec![Vec::new(); COLUMNS], Memory::default(), 0);
    columns[NEW].reserve(bytes.len());
    for Copy { start, end, distance } in search::copies(bytes, level) {
        columns[NEW].extend_from_slice(&bytes[at..start]);
        varint::write(&mut columns[NEW_COUNTS], (start - at) as u64);
        varint::write(&mut columns[LENGTHS], (end - start) as u64);
        let head = memory.head(distance);
        columns[HEADS].push(head);
        if head == FRESH {
            (0..3).for_each(|place| columns[DISTANCES + place].push((distance >> (8 * place)) as u8));
        }
        memory.enter(head, distance);
        for window in (start..end).step_by(WINDOW) {
            let mask =
                differences(bytes, window, distance) & u8::MAX >> (window + WINDOW).saturating_sub(end);
            columns[memory.masks()].push(mask);
            memory.pass(mask);
            for at in set_bits(mask).map(|bit| window + bit) {
                columns[SUBSTITUTES + usize::from(bytes[at - distance] % 32)].push(bytes[at]);
            }
        }
        at = end;
    }
    columns[NEW].extend_from_slice(&bytes[at..]);

    let code = |column: &Vec<u8>| {
        let mut coded = Vec::new();
        varint::write(&mut coded, column.len() as u64);
        if !column.is_empty() {
            let (codec, column) = code_column(column, level);
            coded.push(codec as u8);
            varint::write_bytes(&mut coded, &column);
        }
        coded
    };
    columns.par_iter().map(code).collect::<Vec<_>>().concat()
}

pub(crate) fn decode(mut coded: &[u8], len: usize) -> Result<Vec<u8>> {
    // No byte of the text is worth more than a byte of each column of numbers, a mask and a substitute.
    let mut room = 8 * len as u64;
    let mut column = |_| {
        let len = varint::read(&mut coded)?;
        room = room.checked_sub(len)?;
        if len == 0 {
            return Some((Quick::Stored, 0, &[][..]));
        }
        let codec = Quick::from_id(*coded.split_off_first()?)?;
        Some((codec, len as usize, varint::read_bytes(&mut coded)?))
    };
    let columns: Vec<_> = (0..COLUMNS).map(&mut column).collect::<Option<_>>().ok_or(MISFIT)?;
    let columns: Vec<_> =
        columns.par_iter().map(|&(codec, len, coded)| codec.decode(coded, len)).collect::<Result<_>>()?;
    let mut columns: [&[u8]; COLUMNS] = std::array::from_fn(|column| &columns[column][..]);
    let bytes = spell(&mut columns, len).filter(|bytes| bytes.len() == len);
    bytes.filter(|_| coded.is_empty() && columns.iter().all(|rest| rest.is_empty())).ok_or(MISFIT)
}

/// Follows the columns, and takes what it uses off their fronts.
fn spell(columns: &mut [&[u8]; COLUMNS], len: usize) -> Option<Vec<u8>> {
    let (mut bytes, mut memory) = (Vec::with_capacity(len), Memory::default());
    while let Some(&head) = columns[HEADS].split_off_first() {
        let mut count = |column: usize| usize::try_from(varint::read(&mut columns[column])?).ok();
        let (new, copied) = (count(NEW_COUNTS)?, count(LENGTHS)?);
        let end = new.checked_add(copied)?.checked_add(bytes.len()).filter(|&end| end <= len)?;
        bytes.extend_from_slice(columns[NEW].split_off(..new)?);
        let distance = match head {
            FRESH => (0..3).try_fold(0, |distance, place| {
                Some(distance | usize::from(*columns[DISTANCES + place].split_off_first()?) << (8 * place))
            }),
            _ => memory.distance(head),
        };
        let distance = distance.filter(|distance| (WINDOW..=bytes.len()).contains(distance))?;
        memory.enter(head, distance);
        while bytes.len() < end {
            let mut window: [u8; WINDOW] = *bytes[bytes.len() - distance..].first_chunk()?;
            let mask = *columns[memory.masks()].split_off_first()?;
            memory.pass(mask);
            for bit in set_bits(mask) {
                window[bit] = *columns[SUBSTITUTES + usize::from(window[bit] % 32)].split_off_first()?;
            }
            match end - bytes.len() {
                WINDOW.. => bytes.extend_from_slice(&window),
                rest => bytes.extend_from_slice(&window[..rest]),
            }
        }
    }
    (bytes.len() + columns[NEW].len() == len).then(|| {
        bytes.extend_from_slice(std::mem::take(&mut columns[NEW]));
        bytes
    })
}

/// A short column cannot pay for tables, or for the quicker coder's states.
fn code_column(column: &[u8], level: Level) -> (Quick, Vec<u8>) {
    let codec = match column.len() {
        ..32 => Quick::Stored,
        32..4096 => Quick::Order0,
        // Only new bytes make so long a column. Huffman's code takes them four times as quickly, for 1% more.
        1_000_000.. if level == Level::Fast => Quick::Zstd,
        _ => Quick::Order1,
    };
    (codec, codec.encode(column))
}

/// A bit for each byte of the window at `at` that differs from the one `distance` before it.
#[inline(always)]
fn differences(text: &[u8], at: usize, distance: usize) -> u8 {
    const LOW: u64 = 0x7f7f_7f7f_7f7f_7f7f;
    let differ = word(text, at) ^ word(text, at - distance);
    let tops = (((differ & LOW) + LOW) | differ) & !LOW;
    (tops.wrapping_mul(0x0002_0408_1020_4081) >> 56) as u8
}

#[inline(always)]
fn word(text: &[u8], at: usize) -> u64 {
    u64::from_le_bytes(text[at..at + 8].try_into().expect("eight bytes"))
}

#[inline(always)]
fn set_bits(mut mask: u8) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let bit = (mask != 0).then(|| mask.trailing_zeros() as usize % WINDOW);
        mask &= mask.wrapping_sub(1);
        bit
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Eight new bytes, then one copy of `len` bytes with the first replaced.
    fn spelled(len: u8, head: u8, distance: &[u8]) -> Option<Vec<u8>> {
        let (len, head, mut columns) = ([len], [head], [&[][..]; COLUMNS]);
        columns[NEW] = b"ABCDEFGH";
        columns[NEW_COUNTS] = &[8];
        columns[LENGTHS] = &len;
        columns[HEADS] = &head;
        columns[DISTANCES..].iter_mut().zip(distance.chunks(1)).for_each(|(column, byte)| *column = byte);
        columns[MASKS..SUBSTITUTES].fill(&[1]);
        columns[SUBSTITUTES + usize::from(b'A' % 32)] = b"Z";
        spell(&mut columns, 11)
    }

    #[test]
    fn a_copy_must_lie_within_the_text() {
        let shifted = |shift: usize| (RECENT * (MAX_SHIFT + shift)) as u8;
        assert_eq!(spelled(3, FRESH, &[8, 0, 0]).unwrap(), b"ABCDEFGHZBC");
        assert_eq!(spelled(3, shifted(8), &[]).unwrap(), b"ABCDEFGHZBC");
        for (len, distance) in [(2, 8), (4, 8), (3, 7), (3, 9)] {
            assert_eq!(spelled(len, FRESH, &[distance, 0, 0]), None);
        }
        assert_eq!(spelled(3, FRESH, &[8, 0]), None);
        assert_eq!(spelled(3, 0, &[]), None);
    }

    #[test]
    fn a_relative_costs_little_more_than_its_changes() {
        let mut rng = fastrand::Rng::with_seed(7);
        let mut both: Vec<_> = (0..80_000).map(|_| rng.u8(b'A'..b'U')).collect();
        // One residue in ten is drawn anew and one in five hundred is lost: 0.88 bits a residue, or 8,800 bytes.
        for at in 0..80_000 {
            match rng.u32(..500) {
                0 => {}
                1..=50 => both.push(rng.u8(b'A'..b'U')),
                _ => both.push(both[at]),
            }
        }
        for (level, most) in [(Level::Fast, 15_000), (Level::Default, 11_000), (Level::Max, 11_000)] {
            let coded = encode(&both, level);
            let extra = coded.len() - encode(&both[..80_000], level).len();
            assert!(extra < most, "{extra}");
            assert_eq!(decode(&coded, both.len()).as_ref(), Ok(&both));
        }
    }
}
