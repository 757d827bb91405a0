//! Lines of text, such as headers, by context mixing.
//!
//! Most bytes of a header repeat something. So each byte is first guessed, and one question, whether the guess is
//! right, settles it. Only after a wrong guess is the byte spelled out bit by bit.

mod guesses;
mod template;

use guesses::{Guess, Guesses};

use super::{Coder, Counter, Decoder, Encoder, Mixer, Tuning, slot};
use crate::Result;

/// A guess that has held this often in its context, of 65536, is not worth mixing. Lower is quicker and larger.
const SURE: u16 = 64_000;
const GUESS_SETS: usize = 48;
const TUNING: Tuning = Tuning { sets: GUESS_SETS + 16, weight: 17_000, rate: 6, memory: 255 };

pub(crate) fn encode(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = Encoder::new();
    let mut model = Model::new(bytes.len());
    for &byte in bytes {
        model.code(&mut encoder, byte);
    }
    encoder.finish()
}

pub(crate) fn decode(coded: &[u8], len: usize) -> Result<Vec<u8>> {
    let mut decoder = Decoder::new(coded);
    let mut model = Model::new(len);
    for _ in 0..len {
        model.code(&mut decoder, 0);
    }
    Ok(model.text)
}

/// Hashes of what precedes the next byte.
#[derive(Default)]
struct Contexts {
    /// The last eight bytes, the latest lowest.
    recent: u64,
    /// The letters and digits since the last other byte.
    word: u64,
    word_len: u64,
    previous_word: u64,
    /// The line's first word of four or more letters, which tends to say what the line is about.
    topic: u64,
    has_digit: bool,
    /// The kinds of the last bytes: digit, capital, small letter, or which other byte.
    shape: u64,
}

impl Contexts {
    #[inline]
    fn push(&mut self, byte: u8) {
        self.recent = self.recent << 8 | u64::from(byte);
        let kind = match byte {
            b'0'..=b'9' => b'0',
            b'A'..=b'Z' => b'A',
            b'a'..=b'z' => b'a',
            other => other,
        };
        if byte.is_ascii_alphanumeric() {
            self.word = (self.word + u64::from(byte)).wrapping_mul(0x2f0b_4c47) >> 8;
            self.word_len += 1;
            self.has_digit |= kind == b'0';
        } else if self.word_len > 0 {
            if self.topic == 0 && self.word_len >= 4 && !self.has_digit {
                self.topic = self.word;
            }
            (self.previous_word, self.word, self.word_len, self.has_digit) = (self.word, 0, 0, false);
        }
        if self.shape as u8 != kind {
            self.shape = self.shape << 8 | u64::from(kind);
        }
        if byte == b'\n' {
            self.topic = 0;
        }
    }

    #[inline]
    fn order(&self, bytes: u32) -> u64 {
        self.recent & ((1 << (8 * bytes)) - 1)
    }

    /// The place in the line's syntax, whatever its letters and digits are.
    #[inline]
    fn place(&self) -> u64 {
        (self.shape & 0xff_ffff) << 8 | self.word_len.min(255)
    }
}

struct Model {
    text: Vec<u8>,
    contexts: Contexts,
    guesses: Guesses,
    mixer: Mixer<7>,
    sure: [Counter; GUESS_SETS],
}

impl Model {
    fn new(len: usize) -> Self {
        Self {
            text: Vec::with_capacity(len),
            contexts: Contexts::default(),
            guesses: Guesses::new(len),
            mixer: Mixer::new((len * 16).min(1 << 18).max(len), TUNING),
            sure: [Counter::NEW; GUESS_SETS],
        }
    }

    #[inline]
    fn code(&mut self, coder: &mut impl Coder, byte: u8) {
        let guess = self.guesses.best(&self.text);
        let byte =
            if self.is_right(coder, &guess, byte) { guess.byte } else { self.spell(coder, &guess, byte) };
        self.text.push(byte);
        self.contexts.push(byte);
        self.guesses.push(&self.text, self.contexts.recent, &guess);
    }

    #[inline]
    fn is_right(&mut self, coder: &mut impl Coder, guess: &Guess, byte: u8) -> bool {
        let (contexts, right) = (&self.contexts, byte == guess.byte);
        // One question is asked in each context, so these slots need no room after them.
        let with_guess = |kind, context: u64| {
            slot(kind, context << 8 | u64::from(guess.byte)) + usize::from(guess.byte & 15)
        };
        let long = with_guess(0, contexts.order(6));
        let counter = self.mixer.counter(long);
        if counter.chance() > SURE {
            let right = self.sure[guess.set].code(coder, right);
            counter.update(right, TUNING.memory);
            return right;
        }
        let slots = [
            long,
            with_guess(1, contexts.order(1) << 8 | guess.support),
            with_guess(2, contexts.order(3)),
            with_guess(3, contexts.word ^ contexts.previous_word << 3),
            with_guess(4, contexts.topic ^ contexts.order(3) << 20),
            slot(5, contexts.place() << 16 | guess.support << 8 | guess.set as u64 / 16),
            slot(6, guess.state << 8 | guess.support),
        ];
        self.mixer.bit(coder, &slots, 0, guess.set, right)
    }

    fn spell(&mut self, coder: &mut impl Coder, guess: &Guess, byte: u8) -> u8 {
        let contexts = &self.contexts;
        let contexts = [
            contexts.shape & 0xff,
            contexts.order(1),
            contexts.order(3),
            contexts.word ^ contexts.previous_word << 3,
            if contexts.word_len == 0 { contexts.topic ^ contexts.order(2) << 20 } else { contexts.word },
            contexts.place(),
        ];
        let mut known = 1;
        for nibble in [4, 0] {
            let mut slots = [0; 7];
            for (input, context) in contexts.into_iter().enumerate() {
                slots[input] = slot(8 + input as u8, context << 8 | known as u64);
            }
            let mut node = 1;
            for digit in (nibble..nibble + 4).rev() {
                // What each guess says of this bit: nothing, once it has been contradicted.
                let says = |byte: u8| {
                    let path = (usize::from(byte) | 256) >> digit;
                    if path >> 1 == known { 2 + (path & 1) } else { 0 }
                };
                let votes =
                    guess.all.into_iter().fold(says(guess.byte), |votes, byte| votes << 2 | says(byte));
                // The mixer adds the node to every slot, and this context is the same for all nodes.
                slots[6] = slot(7, (votes << 8 | digit << 4) as u64 | guess.in_line) + 16 - node;
                let set = GUESS_SETS + digit + 8 * usize::from(votes != 0);
                let bit = usize::from(self.mixer.bit(coder, &slots, node, set, byte >> digit & 1 == 1));
                (known, node) = (known << 1 | bit, node << 1 | bit);
            }
        }
        known as u8
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbered_lines_cost_little_more_than_their_random_fields() {
        let mut rng = fastrand::Rng::with_seed(8);
        let lines: String =
            (1..=1000).map(|n| format!("contig{n} length={}\n", rng.u32(10_000..75_536))).collect();
        let coded = encode(lines.as_bytes());
        assert!(coded.len() < 2400, "{} bytes for 2,000 of information", coded.len());
        assert_eq!(decode(&coded, lines.len()), Ok(lines.into_bytes()));
    }
}
