//! VPS2: pointers stay in the text, as ⟨index⟩, ⟨index, kind⟩ or ⟨index, kind, start, length⟩.

use std::marker::PhantomData;

use super::{
    MISFIT, Stage, columns,
    parse::{self, SHORTEST, Sections, Take, Use},
    vocabulary::Encoding,
};
use crate::{Result, bits::BitWriter, repeats::Reading};

/// The forms of a pointer, by what follows its index.
const BARE: usize = 0;
const WITH_RANGE: usize = 1;
const WITH_KIND: usize = 2;

pub(crate) struct Pointers<Next>(PhantomData<Next>);

impl<Next: Stage> Stage for Pointers<Next> {
    fn encode(text: &[u8]) -> Vec<u8> {
        let entries = parse::dictionary(text, Take::AnyRange);
        let (uses, mut numbers) = (parse::in_text_order(&entries), BitWriter::new());
        let words: Vec<_> = entries.iter().map(|entry| entry.word).collect();
        let vocabulary = Encoding::Listed.write(&mut numbers, &words).expect("any words can be listed");
        let form = |used: &Use| match used.reading {
            _ if used.len < words[used.word].len() => WITH_RANGE,
            Reading::DIRECT => BARE,
            _ => WITH_KIND,
        };
        let gap = |end: &mut usize, used: &Use| Some(used.at - std::mem::replace(end, used.at + used.len));
        let ranges = || uses.iter().filter(|used| form(used) == WITH_RANGE);

        columns::write_count(&mut numbers, uses.len());
        columns::write(&mut numbers, uses.iter().scan(0, gap));
        columns::write(&mut numbers, uses.iter().map(|used| used.word));
        columns::write(&mut numbers, uses.iter().map(form));
        columns::write(&mut numbers, ranges().map(|used| used.start));
        columns::write(&mut numbers, ranges().map(|used| used.len - SHORTEST));
        for used in uses.iter().filter(|used| form(used) != BARE) {
            numbers.write(used.reading.number() as u64, 2);
        }
        parse::write::<Next>(text, &uses, numbers, &vocabulary)
    }

    fn decode(coded: &[u8], len: usize) -> Result<Vec<u8>> {
        let mut sections = Sections::read(coded)?;
        let numbers = &mut sections.numbers;
        let words = Encoding::Listed.read(numbers, sections.vocabulary, len)?;
        let count = columns::read_count(numbers, len / SHORTEST)?;
        let (gaps, indexes) = (columns::read(numbers, count, len)?, columns::read(numbers, count, len)?);
        let forms = columns::read(numbers, count, WITH_KIND)?;
        let ranges = forms.iter().filter(|&&form| form == WITH_RANGE).count();
        let mut ranges =
            columns::read(numbers, ranges, len)?.into_iter().zip(columns::read(numbers, ranges, len)?);

        let (mut uses, mut end) = (Vec::with_capacity(count), 0);
        for ((gap, word), form) in gaps.into_iter().zip(indexes).zip(forms) {
            let reading =
                if form == BARE { Reading::DIRECT } else { Reading::ALL[numbers.read(2)? as usize] };
            let range = match form {
                WITH_RANGE => ranges.next().map(|(start, extra)| (start, extra + SHORTEST)),
                _ => words.get(word).map(|word| (0, word.len())),
            };
            let (start, taken) = range.ok_or(MISFIT)?;
            uses.push(Use { at: end + gap, word, reading, start, len: taken });
            end = columns::total([end, gap, taken], len)?;
        }
        sections.join::<Next>(&words, &uses, len)
    }
}
