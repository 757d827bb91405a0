//! The headers stream: each header on a line, with a mark in place of each number that can be foretold.

use memchr::{memchr, memchr3};

use crate::kernels::leading;
use crate::{Error, Result};

/// The next byte stands for itself.
const ESCAPE: u8 = 0;
/// The record's length in this piece.
const LENGTH: u8 = 1;
/// One more than the number at the same place in the header before.
const COUNTER: u8 = 2;

/// A number in decimal, right-aligned.
pub(crate) struct Decimal {
    buffer: [u8; Self::MAX_WIDTH],
    start: usize,
}

impl Decimal {
    pub(crate) const MAX_WIDTH: usize = 32;

    /// Pads with `fill` to `width`, which is at most [`Decimal::MAX_WIDTH`].
    pub(crate) fn new(mut value: u64, width: usize, fill: u8) -> Self {
        let (mut buffer, mut start) = ([fill; Self::MAX_WIDTH], Self::MAX_WIDTH);
        loop {
            start -= 1;
            buffer[start] = b'0' + (value % 10) as u8;
            value /= 10;
            if value == 0 {
                return Self { buffer, start: start.min(Self::MAX_WIDTH - width) };
            }
        }
    }

    /// The value of 1 to 18 digits.
    pub(crate) fn parse(digits: &[u8]) -> Option<u64> {
        let value = || digits.iter().fold(0, |value, digit| value * 10 + u64::from(digit - b'0'));
        (1..=18).contains(&digits.len()).then(value)
    }

    pub(crate) fn as_bytes(&self) -> &[u8] {
        &self.buffer[self.start..]
    }
}

/// The digits at `at`, if there are any.
pub(crate) fn digits_at(text: &[u8], at: usize) -> &[u8] {
    let text = text.get(at..).unwrap_or_default();
    &text[..text.iter().take_while(|byte| byte.is_ascii_digit()).count()]
}

fn successor(digits: &[u8]) -> Option<Decimal> {
    Some(Decimal::new(Decimal::parse(digits)? + 1, digits.len(), b'0'))
}

/// A record's name: the first word of its header, as samtools reads it.
pub fn name(header: &[u8]) -> &[u8] {
    let is_space = |byte| matches!(byte, b' ' | b'\t'..=b'\r');
    let header = &header[header.iter().take_while(|&&byte| is_space(byte)).count()..];
    &header[..leading(header, |byte| !is_space(byte))]
}

/// Appends the header of a record of `length` residues.
pub(crate) fn write(header: &[u8], previous: &[u8], length: u32, out: &mut Vec<u8>) {
    let length = Decimal::new(length.into(), 0, b'0');
    // Counters are sought only until the headers differ. Later ones are mostly chance, and a mark that
    // comes by chance spoils a repeat that the stream's codec would have found.
    let (mut at, mut above, mut in_step) = (0, 0, true);
    while at < header.len() {
        let digits = digits_at(header, at);
        if digits.is_empty() {
            let len = leading(&header[at..], |byte| !byte.is_ascii_digit() & (byte > COUNTER));
            if len == 0 {
                out.push(ESCAPE);
            }
            let text = &header[at..at + len.max(1)];
            out.extend_from_slice(text);
            in_step = in_step && previous[above..].starts_with(text);
            (at, above) = (at + text.len(), above + text.len());
            continue;
        }
        let digits_above = if in_step { digits_at(previous, above) } else { &[] };
        if digits != digits_above && successor(digits_above).is_some_and(|next| next.as_bytes() == digits) {
            out.push(COUNTER);
        } else if digits == length.as_bytes() {
            out.push(LENGTH);
        } else {
            out.extend_from_slice(digits);
            in_step &= digits == digits_above;
        }
        (at, above) = (at + digits.len(), above + digits_above.len());
    }
    out.push(b'\n');
}

/// Takes one header off the front of `stream` and appends it.
pub(crate) fn read(stream: &mut &[u8], previous: &[u8], length: u32, out: &mut Vec<u8>) -> Result<()> {
    let damaged = || Error::Damaged("a header cannot be read");
    let len = memchr(b'\n', stream).ok_or_else(damaged)?;
    let mut line = &stream[..len];
    *stream = &stream[len + 1..];
    let mut above = 0;
    while let Some(at) = memchr3(ESCAPE, LENGTH, COUNTER, line) {
        out.extend_from_slice(&line[..at]);
        above += at;
        let mark = line[at];
        line = &line[at + 1..];
        if mark == ESCAPE {
            out.push(*line.split_off_first().ok_or_else(damaged)?);
            above += 1;
            continue;
        }
        let digits_above = digits_at(previous, above);
        above += digits_above.len();
        let number = match mark {
            LENGTH => Decimal::new(length.into(), 0, b'0'),
            _ => successor(digits_above).ok_or_else(damaged)?,
        };
        out.extend_from_slice(number.as_bytes());
    }
    out.extend_from_slice(line);
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn coded(header: &str, previous: &str, length: u32) -> String {
        let (mut stream, mut decoded) = (Vec::new(), Vec::new());
        write(header.as_bytes(), previous.as_bytes(), length, &mut stream);
        read(&mut &stream[..], previous.as_bytes(), length, &mut decoded).unwrap();
        assert_eq!(decoded, header.as_bytes());
        String::from_utf8(stream).unwrap()
    }

    #[test]
    fn counters_and_lengths_become_marks() {
        assert_eq!(coded("s07_c10 length=512", "s07_c9 length=70837", 512), "s07_c\x02 length=\x01\n");
        assert_eq!(coded("SRR1.0100 100 x", "SRR1.0099 99 x", 5), "SRR1.\x02 \x02 x\n");
        assert_eq!(coded("b PE=4", "a PE=3", 9), "b PE=4\n");
    }

    #[test]
    fn any_header_comes_back() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut text = || {
            (0..rng.usize(..6))
                .map(|_| rng.choice(['0', '1', '2', '9', 'a', '\0', '\x02']).unwrap())
                .collect()
        };
        for length in 0..20_000 {
            let (header, previous): (String, String) = (text(), text());
            coded(&header, &previous, length % 13);
        }
    }

    #[test]
    fn a_name_is_the_first_word() {
        assert_eq!([name(b"a\tb c"), name(b"  a b"), name(b"")], [&b"a"[..], b"a", b""]);
    }
}
