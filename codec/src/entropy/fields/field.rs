//! A field: a word, which may end in a number, and the separators after it.

use std::ops::Range;

use super::{OVERRUN, WordId};
use crate::Result;

/// The most digits of a number. Any before them belong to the stem.
const MAX_DIGITS: usize = 18;
/// The bytes from 1 to this are marks, which the headers stream puts in place of numbers.
pub(super) const MAX_MARK: u8 = 3;
/// The mark for one more than the number above.
const COUNTER: u8 = 2;

/// What a word may end in.
#[derive(Clone, Copy)]
pub(super) enum Number {
    Value(u64),
    Mark(u8),
}

fn is_mark(byte: u8) -> bool {
    (1..=MAX_MARK).contains(&byte)
}

/// Whether `byte` belongs to a word. All others are separators.
#[inline(always)]
pub(super) fn is_in_word(byte: u8) -> bool {
    static IN_WORD: [bool; 256] = {
        let (mut table, mut byte) = ([false; 256], 1);
        while byte < 128u8 {
            table[byte as usize] = byte.is_ascii_alphanumeric() || byte <= MAX_MARK;
            byte += 1;
        }
        table
    };
    IN_WORD[usize::from(byte)]
}

fn word_len(bytes: &[u8]) -> usize {
    bytes.iter().position(|&byte| !is_in_word(byte)).unwrap_or(bytes.len())
}

fn value_of(digits: &[u8]) -> u64 {
    digits.iter().fold(0, |value, digit| 10 * value + u64::from(digit - b'0'))
}

/// The fields of a text. None goes on after a line's end.
pub(super) fn split(mut text: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let mut len = word_len(text);
        while let Some(&byte) = text.get(len).filter(|&&byte| !is_in_word(byte)) {
            len += 1;
            if byte == b'\n' {
                break;
            }
        }
        text.split_off(..len).filter(|field| !field.is_empty())
    })
}

/// Where a field stands in the text: its stem from `start`, its number from `number`, its separators from `tail`.
#[derive(Clone, Copy, Default)]
pub(super) struct Field {
    start: u32,
    number: u32,
    tail: u32,
    end: u32,
    /// What the number stands for, as far as that is known.
    value: u64,
    /// Other numbers in this one's place are padded with zeros to this width.
    width: u8,
    is_counter: bool,
    /// The word of the vocabulary that it is, or that it was renumbered from.
    pub(super) word: WordId,
}

impl Field {
    /// The field from `start` to the end of `text`.
    pub(super) fn last_of(text: &[u8], start: usize) -> Self {
        let word = &text[start..][..word_len(&text[start..])];
        let count = word.iter().rev().take(MAX_DIGITS).take_while(|byte| byte.is_ascii_digit()).count();
        let (digits, tail) = (&word[word.len() - count..], start + word.len());
        Self {
            start: start as u32,
            number: (tail - count - usize::from(word.last().is_some_and(|&byte| is_mark(byte)))) as u32,
            tail: tail as u32,
            end: text.len() as u32,
            value: value_of(digits),
            width: if digits.starts_with(b"0") { count as u8 } else { 1 },
            is_counter: word.ends_with(&[COUNTER]),
            word: WordId::NONE,
        }
    }

    pub(super) fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    pub(super) fn bytes(self, text: &[u8]) -> &[u8] {
        &text[self.range()]
    }

    pub(super) fn len(self) -> usize {
        (self.end - self.start) as usize
    }

    pub(super) fn is_empty(self) -> bool {
        self.start == self.end
    }

    pub(super) fn has_number(self) -> bool {
        self.number < self.tail
    }

    pub(super) fn value(self) -> u64 {
        self.value
    }

    fn stem(self) -> Range<usize> {
        self.start as usize..self.number as usize
    }

    fn separators(self) -> Range<usize> {
        self.tail as usize..self.end as usize
    }

    /// The number that turns this field into `other`, if there is one.
    pub(super) fn number_in(self, other: &[u8], text: &[u8]) -> Option<Number> {
        let number = other.strip_prefix(&text[self.stem()])?.strip_suffix(&text[self.separators()])?;
        let width = usize::from(self.width);
        match *number {
            _ if !self.has_number() => None,
            [mark] if is_mark(mark) => Some(Number::Mark(mark)),
            [b'0', ..] if number.len() > width => None,
            _ => ((width..=MAX_DIGITS).contains(&number.len()) && number.iter().all(u8::is_ascii_digit))
                .then(|| Number::Value(value_of(number))),
        }
    }

    /// Appends this field to `text` again, if there is `room`.
    #[inline(always)]
    pub(super) fn repeat(self, text: &mut Vec<u8>, room: usize) -> Result<Self> {
        if self.len() > room {
            return Err(OVERRUN);
        }
        append(text, self.range());
        Ok(Self { value: self.value.wrapping_add(self.is_counter.into()), ..self })
    }

    /// Appends this field to `text` with another number, if there is `room`.
    #[inline(always)]
    pub(super) fn renumber(self, number: Number, text: &mut Vec<u8>, room: usize) -> Result<Self> {
        let (mut buffer, is_counter) = ([b'0'; 20], matches!(number, Number::Mark(COUNTER)));
        let mut first = buffer.len();
        let value = match number {
            Number::Mark(mark) => {
                first -= 1;
                buffer[first] = mark;
                self.value.wrapping_add(is_counter.into())
            }
            Number::Value(value) => {
                let mut rest = value;
                while rest > 0 {
                    first -= 1;
                    (buffer[first], rest) = (b'0' + (rest % 10) as u8, rest / 10);
                }
                first = first.min(buffer.len() - usize::from(self.width));
                value
            }
        };
        let digits = &buffer[first..];
        if self.stem().len() + digits.len() + self.separators().len() > room {
            return Err(OVERRUN);
        }
        let start = text.len() as u32;
        append(text, self.stem());
        let number = text.len() as u32;
        text.extend_from_slice(digits);
        let tail = text.len() as u32;
        append(text, self.separators());
        Ok(Self { start, number, tail, end: text.len() as u32, value, is_counter, ..self })
    }
}

/// Appends a range of `text` to it. A short one is moved as a whole block, which saves a call.
#[inline(always)]
fn append(text: &mut Vec<u8>, range: Range<usize>) {
    const BLOCK: usize = 16;
    let end = text.len() + range.len();
    match text[range.start..].first_chunk::<BLOCK>() {
        Some(&block) if range.len() <= BLOCK && text.capacity() - text.len() >= BLOCK => {
            text.extend_from_slice(&block);
            text.truncate(end);
        }
        _ => text.extend_from_within(range),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// What `above` becomes with the number of `other`, if that is all that they differ in.
    fn renumbered(above: &str, other: &str) -> Option<String> {
        let (field, mut text) = (Field::last_of(above.as_bytes(), 0), above.as_bytes().to_vec());
        field.renumber(field.number_in(other.as_bytes(), &text)?, &mut text, other.len()).unwrap();
        String::from_utf8(text.split_off(above.len())).ok()
    }

    #[test]
    fn a_field_ends_after_its_separators_or_its_line() {
        let fields: Vec<_> = split(b"a1; b\x02\n\n-c").collect();
        assert_eq!(fields, [&b"a1; "[..], b"b\x02\n", b"\n", b"-", b"c"]);
    }

    #[test]
    fn a_number_keeps_its_stem_its_separators_and_its_padding() {
        for (above, other) in [("A09.", "A10."), ("007:", "1000:"), ("x12 ", "x0 "), ("c9\n", "c\x02\n")] {
            assert_eq!(renumbered(above, other).as_deref(), Some(other));
        }
        for (above, other) in [("A09.", "A9."), ("9:", "09:"), ("A1.", "B1."), ("1:", "2;"), ("a:", "a1:")] {
            assert_eq!(renumbered(above, other), None);
        }
    }
}
