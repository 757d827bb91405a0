//! What an analysis found. The fields' names are the keys of its JSON form.

use std::collections::BTreeMap;

use serde::Serialize;

/// What a sequence is made of, and what each method makes of it. It displays as a table, and serializes.
#[derive(Debug, Clone, Serialize)]
pub struct Report {
    /// What the symbols are.
    pub(crate) alphabet: Alphabet,
    /// The number of records. Bare symbols are one.
    pub(crate) records: u64,
    /// The number of symbols in them.
    pub(crate) length: u64,
    /// Those that the measures cover. Of nucleotides, only A, C, G and T or U are.
    pub(crate) measured: u64,
    /// The count of each symbol. Nucleotides and amino acids are counted as upper case.
    pub(crate) composition: BTreeMap<String, u64>,
    /// The number of lower-case letters.
    pub(crate) lower_case: u64,
    /// The share of G and C among the bases, if there are any.
    pub(crate) gc_content: Option<f64>,
    /// The entropy of order 0, in bits a symbol.
    pub(crate) entropy: f64,
    /// Entropies by order, as far as the text is long enough to estimate them.
    pub(crate) entropies: Vec<Order>,
    /// Entropies of words, by length.
    pub(crate) block_entropies: Vec<Block>,
    /// The words that never occur, by length.
    pub(crate) missing_qgrams: Vec<Missing>,
    /// The longest exact tandem repeats, longest first.
    pub(crate) tandem_repeats: Vec<Tandem>,
    /// The least complexity, in bits, among the grammars that pair replacement meets.
    pub(crate) grammar_complexity: f64,
    /// More about that grammar.
    pub(crate) grammar: Grammar,
    /// Exact repeats by kind.
    pub(crate) repeats: Repeats,
    /// What each method stores, by its name.
    pub(crate) methods: BTreeMap<&'static str, Coded>,
    /// The part of a long text that some measures rest on.
    pub(crate) sample: Option<Sample>,
}

/// What a file's symbols are.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Alphabet {
    /// DNA or RNA.
    Nucleotides,
    /// Amino acids.
    Protein,
    /// Any bytes but white space.
    Symbols,
}

/// The bits in a symbol once some before it are known.
#[derive(Debug, Clone, Serialize)]
pub(crate) struct Order {
    /// How many are known.
    pub(crate) order: usize,
    /// See [`Words::entropy`](crate::words::Words::entropy).
    pub(crate) entropy: f64,
    /// See [`Words::finite_set_entropy`](crate::words::Words::finite_set_entropy).
    pub(crate) finite_set: f64,
    /// Whether the text is too short for this order, so that the figures are too low.
    pub(crate) undersampled: bool,
}

/// The bits in a word.
#[derive(Debug, Clone, Serialize)]
pub(crate) struct Block {
    /// The word's length.
    pub(crate) n: usize,
    /// Hn.
    pub(crate) entropy: f64,
    /// Hn with the [correction](crate::entropy::correction) for a finite sample.
    pub(crate) corrected: f64,
    /// What the last symbol adds: Hn less H(n - 1).
    pub(crate) difference: f64,
}

/// The words of one length that never occur.
#[derive(Debug, Clone, Serialize)]
pub(crate) struct Missing {
    /// Their length.
    pub(crate) q: usize,
    /// How many words have that length.
    pub(crate) possible: u64,
    /// How many of them never occur.
    pub(crate) missing: u64,
    /// The mean of that number over uniform random texts with as many words.
    pub(crate) expected: f64,
}

/// Where a symbol is.
#[derive(Debug, Clone, Default, Serialize)]
pub(crate) struct Place {
    /// The record's name, which is empty for bare symbols.
    pub(crate) record: String,
    /// The position in the record, from 1.
    pub(crate) position: u64,
}

/// Two or more copies of a unit, end to end.
#[derive(Debug, Clone, Serialize)]
pub(crate) struct Tandem {
    /// Where it starts.
    #[serde(flatten)]
    pub(crate) start: Place,
    /// Its length, which need not be a whole number of units.
    pub(crate) length: u64,
    /// The length of its shortest unit.
    pub(crate) period: usize,
    /// The first unit.
    pub(crate) unit: String,
}

/// The grammar of least complexity.
#[derive(Debug, Clone, Serialize)]
pub(crate) struct Grammar {
    /// The complexity of the text with no rule, in bits.
    pub(crate) without_rules: f64,
    /// The older measure of complexity, which counts runs.
    pub(crate) older_measure: usize,
    /// The number of rules.
    pub(crate) rules: usize,
    /// Those that cover the most text.
    pub(crate) top_rules: Vec<Rule>,
}

/// A phrase that has a rule.
#[derive(Debug, Clone, Serialize)]
pub(crate) struct Rule {
    /// The phrase, cut short if it is long.
    pub(crate) text: String,
    /// Its whole length.
    pub(crate) length: usize,
    /// How often the grammar spells it.
    pub(crate) occurrences: usize,
}

/// Exact repeats, which do not overlap.
#[derive(Debug, Clone, Serialize)]
pub(crate) struct Repeats {
    /// The least length that counts, which chance seldom reaches.
    pub(crate) min_length: usize,
    /// The totals of each kind that the alphabet allows.
    pub(crate) kinds: Vec<RepeatKind>,
}

/// The repeats of one kind.
#[derive(Debug, Clone, Serialize)]
pub(crate) struct RepeatKind {
    /// The kind's name.
    pub(crate) kind: &'static str,
    /// How many there are.
    pub(crate) count: usize,
    /// The symbols in them.
    pub(crate) symbols: usize,
    /// The length of the longest.
    pub(crate) longest: usize,
}

/// The size of a coder's output.
#[derive(Debug, Clone, Copy, Serialize)]
pub(crate) struct Coded {
    /// In bytes.
    pub(crate) bytes: usize,
    /// In bits for each symbol coded, or 0 if there is none.
    pub(crate) bits_per_base: f64,
}

/// Evenly spread windows of a long text.
#[derive(Debug, Clone, Serialize)]
pub(crate) struct Sample {
    /// The number of measured symbols in them.
    pub(crate) length: u64,
    /// The fields of the report that rest on them.
    pub(crate) used_for: Vec<&'static str>,
    /// Where they are.
    pub(crate) windows: Vec<Window>,
}

/// A stretch of the file, which may span records.
#[derive(Debug, Clone, Serialize)]
pub(crate) struct Window {
    /// Its first symbol.
    pub(crate) first: Place,
    /// Its last symbol.
    pub(crate) last: Place,
}
