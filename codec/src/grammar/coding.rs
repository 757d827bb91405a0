//! Stores a grammar as a walk through its text, spelling each rule out where it is first used.
//!
//! A symbol is told by its first byte, which the text before it predicts, and then by its place among the known
//! symbols that start with that byte. A rule can be named only once it is complete, so no coded grammar has a cycle.

use std::ops::Range;

use super::{FIRST_RULE, Grammar, Symbol};
use crate::{
    Error, Result,
    entropy::{Coder, Decoder, Encoder, Mixer, Tuning, slot},
};

/// A pair that occurs less often costs more as a rule than it saves.
const THRESHOLD: usize = 3;
const TUNING: Tuning = Tuning { sets: 5, weight: 22_000, rate: 8, memory: 255 };

enum Token {
    /// A rule of this many symbols starts here.
    Define(usize),
    /// The known symbol with this index among those with its first byte. Index 0 is the byte itself.
    Use(usize),
}

struct Model {
    mixer: Mixer<3>,
    /// For each first byte, where in the text each complete rule was spelled out.
    known: Vec<Vec<Range<usize>>>,
    /// The rules being spelled out: where each starts, and how many of its symbols are still to come.
    open: Vec<(usize, usize)>,
    /// The first byte of the rule just opened, which its first symbol shares.
    implied: Option<u8>,
    previous: u64,
    text: Vec<u8>,
    len: usize,
}

impl Model {
    fn new(len: usize) -> Self {
        let (mixer, known) = (Mixer::new((len * 8).min(1 << 20), TUNING), vec![Vec::new(); 256]);
        Self {
            mixer,
            known,
            open: Vec::new(),
            implied: None,
            previous: 0,
            text: Vec::with_capacity(len),
            len,
        }
    }

    /// Codes an index up to `last`, highest bit first, leaving out the bits that `last` forces.
    fn index(
        &mut self,
        coder: &mut impl Coder,
        contexts: [u64; 3],
        set: usize,
        last: usize,
        index: usize,
    ) -> usize {
        let mut known = 0;
        for digit in (0..usize::BITS - last.leading_zeros()).rev() {
            let node = known | 1 << digit;
            if node <= last {
                let slots = [0, 1, 2]
                    .map(|input| slot((3 * set + input) as u8, contexts[input] << 24 | node as u64 >> 4));
                if self.mixer.bit(coder, &slots, node & 15, set, index >> digit & 1 == 1) {
                    known = node;
                }
            }
        }
        known
    }

    /// Codes one step and takes it.
    fn step(&mut self, coder: &mut impl Coder, first: u8, step: Token) -> Result<()> {
        const TOO_LONG: Error = Error::Damaged("a grammar expands past the end of its stream");
        let recent = self.text.iter().rev().take(2).fold(0, |recent, &byte| recent << 8 | u64::from(byte));
        let implied = self.implied.take();
        let first = implied
            .unwrap_or_else(|| self.index(coder, [0, recent >> 8, recent], 0, 255, first.into()) as u8);
        let (byte, rules) = (u64::from(first), self.known[usize::from(first)].len());
        let (Token::Define(value) | Token::Use(value)) = step;

        let depth = self.open.len().min(3) as u64 * 2 + u64::from(implied.is_some());
        let slots =
            [slot(16, depth), slot(17, byte << 8 | rules.min(3) as u64), slot(18, self.previous << 8 | byte)];
        if self.mixer.bit(coder, &slots, 0, 2, matches!(step, Token::Define(_))) {
            let slots = [slot(19, 0), slot(20, depth), slot(21, byte)];
            let symbols = self.mixer.number(coder, &slots, 3, value.saturating_sub(1)).saturating_add(1);
            self.open.push((self.text.len(), symbols));
            self.implied = Some(first);
            return if self.open.len().max(symbols) > self.len { Err(TOO_LONG) } else { Ok(()) };
        }

        let contexts = [byte, recent >> 8 << 8 | byte, self.previous << 8 | byte];
        let index = self.index(coder, contexts, 1, rules, value);
        self.previous = (index as u64) << 8 | byte;
        match index.checked_sub(1).map(|rule| self.known[usize::from(first)][rule].clone()) {
            None => self.text.push(first),
            Some(rule) if rule.len() > self.len - self.text.len() => return Err(TOO_LONG),
            Some(rule) => self.text.extend_from_within(rule),
        }
        while let Some((start, 1)) = self.open.last().copied() {
            self.known[usize::from(self.text[start])].push(start..self.text.len());
            self.open.pop();
        }
        if let Some((_, left)) = self.open.last_mut() {
            *left -= 1;
        }
        Ok(())
    }
}

pub(crate) fn encode(bytes: &[u8]) -> Vec<u8> {
    let grammar = Grammar::infer(bytes, THRESHOLD).expect("a part is short enough for one grammar");
    // A rule that is used once is not worth a name.
    let kept = grammar.kept(2);
    // How many kept symbols each symbol comes to, when the others are written out in place.
    let mut widths = vec![1; kept.len()];
    let width = |widths: &[usize], pair: [Symbol; 2]| widths[pair[0] as usize] + widths[pair[1] as usize];
    for (rule, symbol) in grammar.rules.iter().zip(FIRST_RULE as usize..).filter(|&(_, symbol)| !kept[symbol])
    {
        widths[symbol] = width(&widths, rule.pair);
    }

    let (mut encoder, mut model) = (Encoder::new(), Model::new(bytes.len()));
    let (mut indexes, mut named) = (vec![0; kept.len()], [0; 256]);
    // A symbol to walk; or, with its first byte, a rule whose walk ends here.
    let mut pending: Vec<(Symbol, Option<u8>)> =
        grammar.sequence.iter().rev().map(|&symbol| (symbol, None)).collect();
    while let Some((symbol, ends)) = pending.pop() {
        let index = &mut indexes[symbol as usize];
        if let Some(first) = ends {
            named[usize::from(first)] += 1;
            *index = named[usize::from(first)];
            continue;
        }
        let first = bytes[model.text.len()];
        let step = match grammar.pair(symbol).filter(|_| *index == 0) {
            None => Token::Use(*index),
            Some(pair) => {
                pending.extend(kept[symbol as usize].then_some((symbol, Some(first))));
                pending.extend([(pair[1], None), (pair[0], None)]);
                if !kept[symbol as usize] {
                    continue;
                }
                Token::Define(width(&widths, pair))
            }
        };
        model.step(&mut encoder, first, step).expect("a grammar expands to its own text");
    }
    encoder.finish()
}

pub(crate) fn decode(coded: &[u8], len: usize) -> Result<Vec<u8>> {
    let (mut decoder, mut model) = (Decoder::new(coded), Model::new(len));
    // Each rule has two symbols or more, so a text of `len` bytes takes fewer than twice as many steps.
    for _ in 0..2 * len {
        model.step(&mut decoder, 0, Token::Use(0))?;
        if model.text.len() == len {
            break;
        }
    }
    if model.text.len() == len && model.open.is_empty() {
        Ok(model.text)
    } else {
        Err(Error::Damaged("a grammar ends inside a rule"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fibonacci_word_takes_a_few_bits_for_each_rule() {
        let (mut shorter, mut word) = (b"b".to_vec(), b"a".to_vec());
        while word.len() < 50_000 {
            (word, shorter) = ([word.clone(), shorter].concat(), word);
        }
        let coded = encode(&word);
        assert!(coded.len() < 50, "{}", coded.len());
        assert_eq!(decode(&coded, word.len()), Ok(word));
    }
}
