//! Three guesses at the next byte: from the longest repeat, from earlier in the line, and from the line before.

use super::template::Template;
use crate::entropy::{Counter, slot};

/// Agreement is counted up to this length.
const LONG: usize = 32;

/// The guess that has been right most often in its present state.
pub(super) struct Guess {
    pub(super) byte: u8,
    /// What each of the three says.
    pub(super) all: [u8; 3],
    /// Each one's state, below 16.
    states: [usize; 3],
    /// The three states together.
    pub(super) state: u64,
    /// Which of the three agree with `byte`, one bit each.
    pub(super) support: u64,
    /// The state of the guess from within the line.
    pub(super) in_line: usize,
    /// Which guess it is and its state, below 48.
    pub(super) set: usize,
}

/// An earlier place where the last `len` bytes occur too, and so what followed them there.
#[derive(Clone, Copy, Default)]
struct Repeat {
    at: usize,
    len: usize,
}

impl Repeat {
    #[inline]
    fn says(self, text: &[u8]) -> u8 {
        if self.len == 0 { 0 } else { text[self.at] }
    }

    /// Moves past the last byte of `text`, or gives up if that is not what it said.
    #[inline]
    fn follow(&mut self, text: &[u8]) {
        let right = (self.len > 0) & (text[self.at] == text[text.len() - 1]);
        *self = Self { at: (self.at + 1) * usize::from(right), len: (self.len + 1) * usize::from(right) };
    }

    /// Moves to `at` if more of the text agrees there.
    #[inline]
    fn consider(&mut self, text: &[u8], at: usize) {
        // Two contexts of the latest byte may share a place in the index, which then names the end itself.
        if at != self.at && at < text.len() {
            let len =
                text[..at].iter().rev().zip(text.iter().rev()).take(LONG).take_while(|(a, b)| a == b).count();
            if len > self.len {
                *self = Self { at, len };
            }
        }
    }

    #[inline]
    fn grade(self) -> usize {
        match self.len {
            len @ ..8 => len,
            len => 6 + (len.min(LONG + 4) / 4),
        }
    }
}

pub(super) struct Guesses {
    longest: Repeat,
    in_line: Repeat,
    template: Template,
    /// Where each context of 3, 6 and 16 bytes last ended.
    index: Vec<u32>,
    /// The same for one byte, and for a hash of two.
    near: [[u32; 256]; 2],
    line_start: usize,
    trust: [[Counter; 16]; 3],
}

impl Guesses {
    pub(super) fn new(len: usize) -> Self {
        Self {
            longest: Repeat::default(),
            in_line: Repeat::default(),
            template: Template::default(),
            index: vec![0; (2 * len).min(1 << 16).max(len / 2).next_power_of_two()],
            near: [[0; 256]; 2],
            line_start: 0,
            trust: [[Counter::NEW; 16]; 3],
        }
    }

    /// What the longest repeat says, and its grade, below 16.
    #[inline]
    pub(super) fn repeated(&self, text: &[u8]) -> (u8, usize) {
        (self.longest.says(text), self.longest.grade())
    }

    #[inline]
    pub(super) fn best(&self, text: &[u8]) -> Guess {
        let all = [self.longest.says(text), self.in_line.says(text), self.template.expected()];
        let states = [self.longest.grade(), self.in_line.grade(), usize::from(self.template.hits & 15)];
        let trust = |which: usize| self.trust[which][states[which]].chance();
        let better = |a, b| if trust(b) > trust(a) { b } else { a };
        let which = better(better(2, 0), 1);
        let byte = all[which];
        Guess {
            byte,
            all,
            states,
            state: (states[0] << 8 | states[1].min(4) << 4 | states[2] & 3) as u64,
            support: all.into_iter().fold(0, |support, other| support << 1 | u64::from(other == byte)),
            in_line: states[1].min(4),
            set: which * 16 + states[which],
        }
    }

    /// Moves past the last byte of `text`, which came as no surprise. `recent` holds its last eight.
    #[inline]
    pub(super) fn follow(&mut self, text: &[u8], recent: u64) {
        let (byte, end) = (recent as u8, text.len());
        self.longest.follow(text);
        self.in_line.follow(text);
        self.template.push(byte);
        for (order, context) in [(2, byte ^ ((recent >> 8) as u8).wrapping_mul(37)), (1, byte)] {
            let at = std::mem::replace(&mut self.near[order - 1][usize::from(context)], end as u32) as usize;
            if (self.in_line.len < order) & (at > self.line_start) {
                self.in_line = Repeat { at, len: order };
            }
        }
        if byte == b'\n' {
            self.template.start_after(&text[self.line_start..]);
            (self.line_start, self.in_line) = (end, Repeat::default());
        }
    }

    /// Does the same for a byte that took a `guess`, and looks for a longer repeat.
    #[inline]
    pub(super) fn learn(&mut self, text: &[u8], recent: u64, guess: &Guess) {
        for which in 0..3 {
            self.trust[which][guess.states[which]].update(guess.all[which] == recent as u8, u8::MAX);
        }
        self.follow(text, recent);
        let older = text
            .last_chunk::<16>()
            .and_then(|last| last.first_chunk())
            .map_or(0, |older| u64::from_le_bytes(*older));
        let sixteen = recent ^ older.wrapping_mul(0x2545_f491_4f6c_dd1d);
        for (order, context) in [(16, sixteen), (6, recent << 16), (3, recent << 40)] {
            let place = slot(order, context) & (self.index.len() - 1);
            if self.longest.len < usize::from(order) {
                self.longest.consider(text, self.index[place] as usize);
            }
            self.index[place] = text.len() as u32;
        }
    }
}
