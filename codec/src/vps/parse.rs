//! Chooses the words of a text and the places where they are replaced, and puts a text together again.

use std::{cmp::Reverse, collections::BTreeMap, ops::Range};

use histone_sequence::varint;

use super::{MISFIT, Stage, columns};
use crate::{
    Result,
    bits::{BitReader, BitWriter},
    entropy::histogram,
    repeats::{Match, Reading, complement, is_base_codes, matches},
};

/// No shorter stretch is replaced, which bounds the number of words and uses in a text.
pub(super) const SHORTEST: usize = 8;
/// The bits that the gain rule expects a use to take, beyond those of a position. Lower replaces more short repeats.
const USE_BITS: usize = 14;
/// The same for a word: its length, and the use that replaces its first occurrence.
const WORD_BITS: usize = 20;
/// A tandem repeat with a shorter period is left to the transform, which makes it a few runs instead of many uses.
const SHORT_PERIOD: usize = 256;

/// A place in the text that holds a reading of `len` symbols of a word, from its `start` on.
#[derive(Debug, Clone, Copy)]
pub(super) struct Use {
    pub(super) at: usize,
    pub(super) word: usize,
    pub(super) reading: Reading,
    pub(super) start: usize,
    pub(super) len: usize,
}

/// What a use may take of a word.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Take {
    Whole,
    AnyRange,
}

/// A word, with its uses in ascending order. Their `word` is not yet set.
pub(super) struct Entry<'a> {
    pub(super) word: &'a [u8],
    pub(super) uses: Vec<Use>,
}

/// The words of `text` that save more bits than they cost, the most used first. No two uses overlap.
pub(super) fn dictionary(text: &[u8], take: Take) -> Vec<Entry<'_>> {
    let symbols = histogram(text).iter().filter(|&&count| count > 0).count();
    let symbol_bits = symbols.max(2).next_power_of_two().ilog2() as usize;
    let use_bits = USE_BITS + text.len().max(1).ilog2() as usize;
    let min_len = (use_bits / symbol_bits + 1).max(SHORTEST);
    let copies = copies(text, min_len);
    let words = if take == Take::Whole { disjoint_sources(&copies) } else { joined_sources(&copies) };

    let first_use = |word: &Range<usize>| Use {
        at: word.start,
        word: 0,
        reading: Reading::DIRECT,
        start: 0,
        len: word.len(),
    };
    let mut entries: Vec<_> =
        words.iter().map(|word| Entry { word: &text[word.clone()], uses: vec![first_use(word)] }).collect();
    for Match { reading, at, from, len } in copies {
        let first = words.partition_point(|word| word.end <= from);
        let touched =
            words[first..].iter().zip(&mut entries[first..]).take_while(|(word, _)| word.start < from + len);
        for (word, entry) in touched {
            let shared = word.start.max(from)..word.end.min(from + len);
            if take == Take::AnyRange || shared == *word {
                let at =
                    at + if reading.is_reversed() { from + len - shared.end } else { shared.start - from };
                entry.uses.push(Use {
                    at,
                    word: 0,
                    reading,
                    start: shared.start - word.start,
                    len: shared.len(),
                });
            }
        }
    }
    let gain =
        |entry: &Entry| entry.uses[1..].iter().map(|used| used.len * symbol_bits - use_bits).sum::<usize>();
    entries.retain(|entry| gain(entry) > WORD_BITS);
    entries.sort_by_key(|entry| Reverse(entry.uses.len()));
    entries
}

/// The text's repeats, each traced back to a stretch that is no copy itself, and cut where that stretch changes.
fn copies(text: &[u8], min_len: usize) -> Vec<Match> {
    let found =
        matches(text, &complement(is_base_codes(text)), min_len).expect("a part is short enough to sort");
    let mut origins: Vec<_> = (0..text.len() as u32).map(|at| (at, Reading::DIRECT)).collect();
    let mut copies = Vec::new();
    let is_short_tandem = |found: &Match| found.at - found.from < SHORT_PERIOD.min(found.len / 2);
    for found in found.into_iter().filter(|found| !is_short_tandem(found)) {
        let source =
            |done| found.from + if found.reading.is_reversed() { found.len - 1 - done } else { done };
        let mut done = 0;
        while done < found.len {
            let (at, (first, inner)) = (found.at + done, origins[source(done)]);
            let reading = inner.then(found.reading);
            let origin = |step: usize| {
                if reading.is_reversed() { first.wrapping_sub(step as u32) } else { first + step as u32 }
            };
            let goes_on = |&step: &usize| {
                source(done + step) < at && origins[source(done + step)] == (origin(step), inner)
            };
            let len = 1 + (1..found.len - done).take_while(goes_on).count();
            if len >= min_len {
                copies.push(Match { reading, at, from: first.min(origin(len - 1)) as usize, len });
                (0..len).for_each(|step| origins[at + step] = (origin(step), reading));
            }
            done += len;
        }
    }
    copies
}

fn sorted_sources(copies: &[Match]) -> Vec<Range<usize>> {
    let mut sources: Vec<_> = copies.iter().map(|copy| copy.from..copy.from + copy.len).collect();
    sources.sort_unstable_by_key(|source| (source.start, source.end));
    sources
}

/// The copied stretches, with those that overlap made one.
fn joined_sources(copies: &[Match]) -> Vec<Range<usize>> {
    let mut words = sorted_sources(copies);
    words.dedup_by(|later, word| {
        let overlaps = later.start < word.end;
        word.end = if overlaps { word.end.max(later.end) } else { word.end };
        overlaps
    });
    words
}

/// The copied stretches, keeping of those that overlap the one whose copies cover most.
fn disjoint_sources(copies: &[Match]) -> Vec<Range<usize>> {
    let sources = sorted_sources(copies);
    let mut alike: Vec<_> = sources.chunk_by(|a, b| a == b).collect();
    alike.sort_by_key(|alike| Reverse(alike.len() * alike[0].len()));
    let mut ends = BTreeMap::new();
    for source in alike.iter().map(|alike| &alike[0]) {
        if ends.range(..source.end).next_back().is_none_or(|(_, &end)| end <= source.start) {
            ends.insert(source.start, source.end);
        }
    }
    ends.into_iter().map(|(start, end)| start..end).collect()
}

/// All the uses of `entries`, ascending, with the words numbered in that order.
pub(super) fn in_text_order(entries: &[Entry]) -> Vec<Use> {
    let numbered = entries.iter().enumerate();
    let mut uses: Vec<_> =
        numbered.flat_map(|(word, entry)| entry.uses.iter().map(move |&used| Use { word, ..used })).collect();
    uses.sort_unstable_by_key(|used| used.at);
    uses
}

/// Lays out a parse: its numbers, its vocabulary, and what `Next` makes of the text outside the ascending `uses`.
pub(super) fn write<Next: Stage>(
    text: &[u8],
    uses: &[Use],
    numbers: BitWriter,
    vocabulary: &[u8],
) -> Vec<u8> {
    let (mut rest, mut at) = (Vec::new(), 0);
    for used in uses {
        rest.extend_from_slice(&text[at..used.at]);
        at = used.at + used.len;
    }
    rest.extend_from_slice(&text[at..]);
    let mut coded = vec![is_base_codes(text).into()];
    varint::write_bytes(&mut coded, &numbers.finish());
    varint::write_bytes(&mut coded, vocabulary);
    coded.extend(Next::encode(&rest));
    coded
}

/// The sections that [`write`] laid out.
pub(super) struct Sections<'a> {
    complement: [u8; 256],
    pub(super) numbers: BitReader<'a>,
    pub(super) vocabulary: &'a [u8],
    rest: &'a [u8],
}

impl<'a> Sections<'a> {
    pub(super) fn read(coded: &'a [u8]) -> Result<Self> {
        let (&base_codes, mut rest) = coded.split_first().ok_or(MISFIT)?;
        let numbers = BitReader::new(varint::read_bytes(&mut rest).ok_or(MISFIT)?);
        let vocabulary = varint::read_bytes(&mut rest).ok_or(MISFIT)?;
        Ok(Self { complement: complement(base_codes == 1), numbers, vocabulary, rest })
    }

    /// The text of `len` bytes with these ascending `uses`.
    pub(super) fn join<Next: Stage>(&self, words: &[Vec<u8>], uses: &[Use], len: usize) -> Result<Vec<u8>> {
        let rest = Next::decode(self.rest, len - columns::total(uses.iter().map(|used| used.len), len)?)?;
        let (mut text, mut rest) = (Vec::with_capacity(len), &rest[..]);
        for used in uses {
            let gap = used.at.checked_sub(text.len()).and_then(|gap| rest.split_off(..gap));
            text.extend_from_slice(gap.ok_or(MISFIT)?);
            let stretch = words.get(used.word).and_then(|word| word.get(used.start..used.start + used.len));
            text.extend(used.reading.symbols(stretch.ok_or(MISFIT)?, &self.complement));
        }
        text.extend_from_slice(rest);
        Ok(text)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn words_go_by_frequency_and_only_if_they_gain() {
        let mut rng = fastrand::Rng::with_seed(24);
        let mut noise = |len| (0..len).map(|_| rng.u8(..4)).collect::<Vec<_>>();
        let (rare, common, short) = (noise(200), noise(60), noise(14));
        let mut text = Vec::new();
        for word in [&rare, &short, &common, &rare, &common, &short, &common] {
            text.extend(noise(50).iter().chain(word));
        }
        let entries = dictionary(&text, Take::AnyRange);
        assert_eq!(entries.iter().map(|entry| entry.uses.len()).collect::<Vec<_>>(), [3, 2]);
        for (entry, word) in entries.iter().zip([common, rare]) {
            assert!(entry.word.windows(word.len()).any(|stretch| stretch == word));
        }
    }
}
