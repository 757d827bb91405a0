//! Grammars by pair replacement, after Jiménez-Montaño, Ebeling and Pöschel's SYNTAX.
//!
//! The most frequent pair of neighbouring symbols becomes a new rule, again and again, while some pair is frequent
//! enough. [`Codec::Grammar`](crate::Codec::Grammar) stores the result.
//!
//! ```
//! use histone_codec::grammar::Grammar;
//!
//! let grammar = Grammar::infer(b"abcabcabcabc", 2)?;
//! assert_eq!((grammar.rules().len(), grammar.sequence().len()), (3, 2));
//! assert_eq!(grammar.expand(grammar.sequence())?, b"abcabcabcabc");
//! # Ok::<(), histone_codec::Error>(())
//! ```

pub(crate) mod coding;
mod pairs;

use crate::{Error, Result};

/// A byte if below [`FIRST_RULE`], and otherwise a rule.
pub type Symbol = u32;

/// The symbol of the first rule. The others follow in order.
pub const FIRST_RULE: Symbol = 256;

/// A sequence of symbols, and the rules that expand it to one text.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Grammar {
    rules: Vec<Rule>,
    sequence: Vec<Symbol>,
}

/// A symbol that stands for two earlier ones.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Rule {
    /// What it stands for.
    pub pair: [Symbol; 2],
    /// How many pairs it replaced when it was made.
    pub replacements: usize,
}

impl Grammar {
    /// Replaces the most frequent pair while it occurs, without overlap, at least `threshold` times (2 or more).
    ///
    /// # Errors
    ///
    /// If the text has 2³⁰ bytes or more.
    pub fn infer(text: &[u8], threshold: usize) -> Result<Self> {
        if text.len() >= 1 << 30 {
            return Err(Error::Invalid(format!("{} bytes are too many for one grammar", text.len())));
        }
        Ok(pairs::replace(text, threshold.max(2)))
    }

    /// The rules, in the order that they were made.
    pub fn rules(&self) -> &[Rule] {
        &self.rules
    }

    /// What is left of the text.
    pub fn sequence(&self) -> &[Symbol] {
        &self.sequence
    }

    /// The text that `symbols` stand for.
    ///
    /// # Errors
    ///
    /// If one of them is neither a byte nor a rule of this grammar.
    pub fn expand(&self, symbols: &[Symbol]) -> Result<Vec<u8>> {
        let (mut text, mut pending) = (Vec::new(), symbols.iter().rev().copied().collect::<Vec<_>>());
        while let Some(symbol) = pending.pop() {
            match (u8::try_from(symbol), self.pair(symbol)) {
                (Ok(byte), _) => text.push(byte),
                (_, Some([left, right])) => pending.extend([right, left]),
                _ => return Err(Error::Invalid(format!("the grammar has no rule {symbol}"))),
            }
        }
        Ok(text)
    }

    fn pair(&self, symbol: Symbol) -> Option<[Symbol; 2]> {
        Some(self.rules.get(symbol.checked_sub(FIRST_RULE)? as usize)?.pair)
    }
}
