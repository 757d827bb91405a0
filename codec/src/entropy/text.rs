//! Lines of text, such as headers, by context mixing.
//!
//! Most bytes of a header repeat something. So each byte is first guessed, and one question, whether the guess is
//! right, settles it. Only after a wrong guess is the byte spelled out bit by bit.

mod guesses;
mod template;

use std::sync::LazyLock;

use guesses::{Guess, Guesses};

use super::{Coder, Counter, Decoder, Encoder, Mixer, Tuning, slot, tree::Tree};
use crate::Result;

/// A guess that has held this often in its context, of 65536, is not worth mixing. Lower is quicker and larger.
const SURE: u16 = 62_000;
const GUESS_SETS: usize = 48;
const TUNING: Tuning = Tuning { sets: GUESS_SETS + 16, weight: 19_000, rate: 8, memory: 255 };

/// Spells the bytes that are common in headers with few questions, which also makes them cheap in a short stream.
static SPELLING: LazyLock<Tree> = LazyLock::new(|| {
    Tree::fixed(&std::array::from_fn(|byte| match byte as u8 {
        b'0'..=b'9' | b' ' => 800,
        b'a' | b'c' | b'e' | b'i' | b'l' | b'n' | b'o' | b'r' | b's' | b't' => 500,
        b'a'..=b'z' | b'\n' => 200,
        b'A'..=b'Z' | b'_' | b'-' | b'.' => 140,
        b'!'..=b'~' | b'\t' => 25,
        _ => 1,
    }))
});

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
    mixer: Mixer<6>,
    /// By the grade of the longest repeat, and by how near to certain its context is.
    sure: [[Counter; 16]; 16],
}

impl Model {
    fn new(len: usize) -> Self {
        Self {
            text: Vec::with_capacity(len),
            contexts: Contexts::default(),
            guesses: Guesses::new(len),
            mixer: Mixer::new((len * 8).min(1 << 18).max(len), TUNING),
            sure: [[Counter::NEW; 16]; 16],
        }
    }

    #[inline]
    fn code(&mut self, coder: &mut impl Coder, byte: u8) {
        let (expected, grade) = self.guesses.repeated(&self.text);
        let long = slot(0, self.contexts.order(6) << 8 | u64::from(expected));
        let counter = self.mixer.counter(long);
        let sure = counter.chance() > SURE;
        if sure {
            let right =
                self.sure[grade][(!counter.chance() | 1).ilog2() as usize].code(coder, byte == expected);
            counter.update(right, TUNING.memory);
            if right {
                self.text.push(expected);
                self.contexts.push(expected);
                return self.guesses.follow(&self.text, self.contexts.recent);
            }
        }
        let mut guess = self.guesses.best(&self.text);
        let byte = if sure {
            guess.byte = expected;
            self.spell(coder, &guess, byte)
        } else if self.is_right(coder, &guess, byte) {
            guess.byte
        } else {
            self.spell(coder, &guess, byte)
        };
        self.text.push(byte);
        self.contexts.push(byte);
        self.guesses.learn(&self.text, self.contexts.recent, &guess);
    }

    #[inline]
    fn is_right(&mut self, coder: &mut impl Coder, guess: &Guess, byte: u8) -> bool {
        let contexts = &self.contexts;
        let with_guess = |kind, context: u64| slot(kind, context << 8 | u64::from(guess.byte));
        let slots = [
            with_guess(0, contexts.order(6)),
            with_guess(1, contexts.order(2) << 8 | guess.support),
            with_guess(2, contexts.word ^ contexts.previous_word << 3),
            with_guess(3, contexts.topic ^ contexts.order(3) << 20),
            slot(4, contexts.place() << 16 | guess.support << 8 | (guess.set as u64 / 16)),
            slot(5, guess.state << 8 | guess.support),
        ];
        self.mixer.bit(coder, &slots, 0, guess.set, byte == guess.byte)
    }

    fn spell(&mut self, coder: &mut impl Coder, guess: &Guess, byte: u8) -> u8 {
        let contexts = &self.contexts;
        let mut slots = [
            slot(8, contexts.order(1)),
            slot(9, contexts.order(3)),
            slot(10, contexts.word ^ contexts.previous_word << 3),
            slot(
                11,
                if contexts.word_len == 0 { contexts.topic ^ contexts.order(2) << 20 } else { contexts.word },
            ),
            slot(12, contexts.place()),
            0,
        ];
        // One bit for each guess that the answers so far have not ruled out.
        let (guesses, mut alive, mut depth) = ([guess.all[0], guess.all[1], guess.all[2], guess.byte], 15, 0);
        let (mut line, mut path) = (0, 1);
        SPELLING.walk(|node| {
            let above = guesses.iter().fold(0, |above, &byte| above << 1 | usize::from(byte >= node));
            // The mixer adds the node to every slot, and this context is the same for all nodes.
            let votes = ((guess.in_line * 8 + depth) * 16 + alive) * 16 + (above & alive);
            // Four levels of the tree share a line of the cache.
            if path >= 16 {
                (line, path) = (16 * usize::from(node), 1);
            }
            slots[5] = 4096 + votes - line - path;
            let set = GUESS_SETS + depth + 8 * usize::from(alive != 0);
            let bit = self.mixer.bit(coder, &slots, line + path, set, byte >= node);
            path = 2 * path + usize::from(bit);
            alive &= if bit { above } else { !above };
            depth = (depth + 1).min(7);
            bit
        })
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
