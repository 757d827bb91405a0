//! The longest earlier occurrence, in any of four readings, of what starts at each position.

use libsais::SuffixArrayConstruction;

use crate::{Error, Result, entropy::histogram};

/// The four readings of a text this long, with a byte after each, can be sorted with 32-bit indexes.
const MAX_LEN: usize = (1 << 29) - 2;

/// A way to read a stretch: bit 0 says backwards, and bit 1 complemented.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Reading(u8);

impl Reading {
    pub(crate) const DIRECT: Self = Self(0);
    pub(crate) const ALL: [Self; 4] = [Self(0), Self(1), Self(2), Self(3)];

    pub(crate) fn number(self) -> usize {
        self.0.into()
    }

    pub(crate) fn is_reversed(self) -> bool {
        self.0 & 1 != 0
    }

    pub(crate) fn is_complemented(self) -> bool {
        self.0 & 2 != 0
    }

    /// One reading after the other, where complementing twice changes nothing.
    pub(crate) fn then(self, other: Self) -> Self {
        Self(self.0 ^ other.0)
    }

    pub(crate) fn symbols(self, stretch: &[u8], complement: &[u8; 256]) -> impl Iterator<Item = u8> {
        (0..stretch.len()).map(move |at| {
            let symbol = stretch[if self.is_reversed() { stretch.len() - 1 - at } else { at }];
            if self.is_complemented() { complement[usize::from(symbol)] } else { symbol }
        })
    }
}

/// The `len` symbols at `at` are a reading of those at `from`.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Match {
    pub(crate) reading: Reading,
    pub(crate) at: usize,
    pub(crate) from: usize,
    pub(crate) len: usize,
}

/// A suffix of one reading, and how many symbols it shares with another.
#[derive(Clone, Copy, Default)]
struct Shared {
    len: u32,
    /// Four times the position in the text of its first symbol, plus its reading. A suffix of the text itself may
    /// repeat just those with a lower key.
    key: u32,
}

/// From the left, the longest match at each position that no match covers yet, if it has `min_len` symbols.
pub(crate) fn matches(text: &[u8], complement: &[u8; 256], min_len: usize) -> Result<Vec<Match>> {
    if text.len() > MAX_LEN {
        return Err(Error::Invalid(format!("{} bytes are too many to search at once", text.len())));
    }
    let longest = longest_earlier(text, complement)?;
    let (mut found, mut at) = (Vec::new(), 0);
    while let Some(&Shared { len, key }) = longest.get(at) {
        let (reading, first) = (Reading(key as u8 & 3), key as usize / 4);
        let room = if reading.is_reversed() { first + 1 } else { text.len() };
        let len = (len as usize).min(text.len() - at).min(room);
        if len >= min_len.max(1) {
            let from = if reading.is_reversed() { room - len } else { first };
            // Symbols that are their own complements match both ways, and the plain reading is the one to report.
            let is_plain =
                text[from..][..len].iter().all(|&symbol| complement[usize::from(symbol)] == symbol);
            found.push(Match {
                reading: if is_plain { Reading(reading.0 & 1) } else { reading },
                at,
                from,
                len,
            });
            at += len;
        } else {
            at += 1;
        }
    }
    Ok(found)
}

fn longest_earlier(text: &[u8], complement: &[u8; 256]) -> Result<Vec<Shared>> {
    let mut joined = Vec::with_capacity(4 * (text.len() + 1));
    // If every byte is in use, a match may run from one reading into the next. It is cut back when it is taken.
    let counts = histogram(text);
    let is_free = |&byte: &u8| {
        (0..256).all(|used| counts[used] == 0 || ![used as u8, complement[used]].contains(&byte))
    };
    let separator = (0..=255).find(is_free).unwrap_or(0);
    for reading in Reading::ALL {
        joined.extend(reading.symbols(text, complement));
        joined.push(separator);
    }
    let unsorted = |error| Error::Invalid(format!("cannot sort suffixes: {error:?}"));
    let sorted = SuffixArrayConstruction::for_text(&joined)
        .in_owned_buffer32()
        .single_threaded()
        .run()
        .map_err(unsorted)?;
    let sorted = sorted.plcp_construction().single_threaded().run().map_err(unsorted)?;
    let (len, common) = (text.len() as u32, sorted.plcp());
    let suffix = |&start: &i32| {
        let (reading, offset) = (start as u32 / (len + 1), start as u32 % (len + 1));
        let first = if reading & 1 == 1 && offset < len { len - 1 - offset } else { offset };
        Shared { len: common[start as usize] as u32, key: 4 * first + reading }
    };

    // Keys ascend on the stack, and each suffix there has what it shares with the one below. When one is taken off,
    // the nearest suffixes with lower keys are the one below it and the one that arrives.
    let (mut longest, mut stack) = (vec![Shared::default(); text.len()], Vec::<Shared>::new());
    let mut arrive = |mut next: Shared| {
        while let Some(top) = stack.pop_if(|top| top.key >= next.key) {
            if top.key % 4 == 0 && top.key / 4 < len {
                let below = Shared { len: top.len, key: stack.last().map_or(0, |below| below.key) };
                longest[top.key as usize / 4] = if next.len > below.len { next } else { below };
            }
            next.len = next.len.min(top.len);
        }
        stack.push(next);
    };
    // Looking up a batch at a time lets its cache misses overlap.
    let mut batch = Vec::new();
    for starts in sorted.suffix_array().chunks(1024) {
        batch.extend(starts.iter().map(suffix));
        batch.drain(..).for_each(&mut arrive);
    }
    arrive(Shared::default());
    Ok(longest)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn longest_by_trying_all(text: &[u8], table: &[u8; 256], at: usize) -> usize {
        let from = |first: usize, reading: Reading| {
            let source = if reading.is_reversed() { &text[..=first] } else { &text[first..] };
            reading.symbols(source, table).zip(&text[at..]).take_while(|(a, b)| a == *b).count()
        };
        (0..at).flat_map(|first| Reading::ALL.map(|reading| from(first, reading))).max().unwrap_or(0)
    }

    #[test]
    fn agrees_with_trying_every_earlier_position() {
        let (mut rng, table) = (fastrand::Rng::with_seed(21), crate::repeats::complement(true));
        for len in 0..200 {
            let text: Vec<_> = (0..len).map(|_| rng.u8(..=len % 6)).collect();
            let (min_len, mut expected, mut at) = (rng.usize(1..6), Vec::new(), 0);
            while at < text.len() {
                let len = longest_by_trying_all(&text, &table, at);
                expected.extend((len >= min_len).then_some((at, len)));
                at += if len >= min_len { len } else { 1 };
            }
            let found = matches(&text, &table, min_len).unwrap();
            assert_eq!(found.iter().map(|found| (found.at, found.len)).collect::<Vec<_>>(), expected);
            for Match { reading, at, from, len } in found {
                assert!(from < at);
                assert!(reading.symbols(&text[from..][..len], &table).eq(text[at..][..len].iter().copied()));
            }
        }
    }
}
