//! What an analysis found. The fields' names are the keys of its JSON form.

use std::collections::BTreeMap;

use serde::Serialize;

/// What a sequence is made of, and what each method makes of it. It displays as a table.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// What the symbols are.
    pub alphabet: Alphabet,
    /// The number of records. Bare symbols are one.
    pub records: u64,
    /// The number of symbols in them.
    pub length: u64,
    /// Those that the measures cover. Of nucleotides, only A, C, G and T or U are.
    pub measured: u64,
    /// The count of each symbol. Nucleotides and amino acids are counted as upper case.
    pub composition: BTreeMap<String, u64>,
    /// The number of lower-case letters.
    pub lower_case: u64,
    /// The share of G and C among the bases, if there are any.
    pub gc_content: Option<f64>,
    /// The entropy of order 0, in bits a symbol.
    pub entropy: f64,
    /// Entropies by order, as far as the text is long enough to estimate them.
    pub entropies: Vec<Order>,
    /// Entropies of words, by length.
    pub block_entropies: Vec<Block>,
    /// The words that never occur, by length.
    pub missing_qgrams: Vec<Missing>,
    /// The longest exact tandem repeats, longest first.
    pub tandem_repeats: Vec<Tandem>,
    /// The least complexity, in bits, among the grammars that pair replacement meets.
    pub grammar_complexity: f64,
    /// More about that grammar.
    pub grammar: Grammar,
    /// Exact repeats by kind.
    pub repeats: Repeats,
    /// What each method stores, by its name.
    pub methods: BTreeMap<&'static str, Coded>,
    /// The part of a long text that some measures rest on.
    pub sample: Option<Sample>,
}

/// What a file's symbols are.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Alphabet {
    /// DNA or RNA.
    Nucleotides,
    /// Amino acids.
    Protein,
    /// Any bytes but white space.
    Symbols,
}

/// The bits in a symbol once some before it are known.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Order {
    /// How many are known.
    pub order: usize,
    /// See [`Words::entropy`](crate::Words::entropy).
    pub entropy: f64,
    /// See [`Words::finite_set_entropy`](crate::Words::finite_set_entropy).
    pub finite_set: f64,
    /// Whether the text is too short for this order, so that the figures are too low.
    pub undersampled: bool,
}

/// The bits in a word.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Block {
    /// The word's length.
    pub n: usize,
    /// Hn.
    pub entropy: f64,
    /// Hn with the [correction](crate::entropy::correction) for a finite sample.
    pub corrected: f64,
    /// What the last symbol adds: Hn less H(n - 1).
    pub difference: f64,
}

/// The words of one length that never occur.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Missing {
    /// Their length.
    pub q: usize,
    /// How many words have that length.
    pub possible: u64,
    /// How many of them never occur.
    pub missing: u64,
    /// The mean of that number over uniform random texts with as many words.
    pub expected: f64,
}

/// Where a symbol is.
#[derive(Debug, Clone, Default, Serialize)]
#[non_exhaustive]
pub struct Place {
    /// The record's name, which is empty for bare symbols.
    pub record: String,
    /// The position in the record, from 1.
    pub position: u64,
}

/// Two or more copies of a unit, end to end.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Tandem {
    /// Where it starts.
    #[serde(flatten)]
    pub start: Place,
    /// Its length, which need not be a whole number of units.
    pub length: u64,
    /// The length of its shortest unit.
    pub period: usize,
    /// The first unit.
    pub unit: String,
}

/// The grammar of least complexity.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Grammar {
    /// The complexity of the text with no rule, in bits.
    pub without_rules: f64,
    /// The older measure of complexity, which counts runs.
    pub older_measure: usize,
    /// The number of rules.
    pub rules: usize,
    /// Those that cover the most text.
    pub top_rules: Vec<Rule>,
}

/// A phrase that has a rule.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Rule {
    /// The phrase, cut short if it is long.
    pub text: String,
    /// Its whole length.
    pub length: usize,
    /// How often the grammar spells it.
    pub occurrences: usize,
}

/// Exact repeats, which do not overlap.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Repeats {
    /// The least length that counts, which chance seldom reaches.
    pub min_length: usize,
    /// The totals of each kind that the alphabet allows.
    pub kinds: Vec<RepeatKind>,
}

/// The repeats of one kind.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct RepeatKind {
    /// The kind's name.
    pub kind: &'static str,
    /// How many there are.
    pub count: usize,
    /// The symbols in them.
    pub symbols: usize,
    /// The length of the longest.
    pub longest: usize,
}

/// The size of a coder's output.
#[derive(Debug, Clone, Copy, Serialize)]
#[non_exhaustive]
pub struct Coded {
    /// In bytes.
    pub bytes: usize,
    /// In bits for each symbol coded, or 0 if there is none.
    pub bits_per_base: f64,
}

/// Evenly spread windows of a long text.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Sample {
    /// The number of measured symbols in them.
    pub length: u64,
    /// The fields of the report that rest on them.
    pub used_for: Vec<&'static str>,
    /// Where they are.
    pub windows: Vec<Window>,
}

/// A stretch of the file, which may span records.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Window {
    /// Its first symbol.
    pub first: Place,
    /// Its last symbol.
    pub last: Place,
}
