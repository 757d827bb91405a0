//! VPS1: the dictionary lists where each word occurs, and the text keeps no trace of it.

use std::marker::PhantomData;

use super::{
    Stage, columns,
    parse::{self, SHORTEST, Sections, Take, Use},
    vocabulary::Encoding,
};
use crate::{Result, bits::BitWriter, repeats::Reading};

const ENCODINGS: [Encoding; 2] = [Encoding::Flagged, Encoding::ByLength];

pub(crate) struct Positions<Next>(PhantomData<Next>);

impl<Next: Stage> Stage for Positions<Next> {
    fn encode(text: &[u8]) -> Vec<u8> {
        let mut entries = parse::dictionary(text, Take::Whole);
        entries.sort_by_key(|entry| entry.word.len());
        let words: Vec<_> = entries.iter().map(|entry| entry.word).collect();
        let attempt = |(encoding, number): (&Encoding, u64)| {
            let mut numbers = BitWriter::new();
            numbers.write(number, 1);
            encoding.write(&mut numbers, &words).map(|vocabulary| (numbers, vocabulary))
        };
        let (mut numbers, vocabulary) = (ENCODINGS.iter().zip(0..).filter_map(attempt))
            .min_by_key(|(numbers, vocabulary)| numbers.byte_len() + vocabulary.len())
            .expect("any words can be listed by length");

        for reading in Reading::ALL {
            let (mut counts, mut differences) = (Vec::new(), Vec::new());
            for entry in &entries {
                let (before, mut previous) = (differences.len(), 0);
                let uses = entry.uses.iter().filter(|used| used.reading == reading);
                differences.extend(uses.map(|used| used.at - std::mem::replace(&mut previous, used.at)));
                counts.push(differences.len() - before);
            }
            columns::write(&mut numbers, counts);
            columns::write(&mut numbers, differences);
        }
        parse::write::<Next>(text, &parse::in_text_order(&entries), numbers, &vocabulary)
    }

    fn decode(coded: &[u8], len: usize) -> Result<Vec<u8>> {
        let mut sections = Sections::read(coded)?;
        let numbers = &mut sections.numbers;
        let words = ENCODINGS[numbers.read(1)? as usize].read(numbers, sections.vocabulary, len)?;
        let mut uses = Vec::new();
        for reading in Reading::ALL {
            let counts = columns::read(numbers, words.len(), len)?;
            let total = columns::total(counts.iter().copied(), len / SHORTEST - uses.len())?;
            let mut differences = columns::read(numbers, total, len)?.into_iter();
            for (word, count) in counts.into_iter().enumerate() {
                let mut at = 0;
                for difference in differences.by_ref().take(count) {
                    at = columns::total([at, difference], len)?;
                    uses.push(Use { at, word, reading, start: 0, len: words[word].len() });
                }
            }
        }
        uses.sort_unstable_by_key(|used| used.at);
        sections.join::<Next>(&words, &uses, len)
    }
}
