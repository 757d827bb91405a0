//! Lines of headers, a field at a time: each is named by way of the line above or of earlier fields, or is spelled.
//!
//! A field that has not changed costs one binary decision and a copy, and no decision is mixed. So this decodes many
//! times as quickly as [`text`](super::text), which does better on prose.

mod field;
mod series;
mod spelling;
mod vocabulary;

use field::{Field, Number};
use rustc_hash::FxHashMap;
use series::{Line, Series};
use spelling::Spelling;
use vocabulary::{Vocabulary, WordId};

use super::{Coder, Decoder, Encoder, Numbers, Questions};
use crate::{Error, Result};

/// The fields of a line that are told apart by their place. Later ones share the last column.
const COLUMNS: usize = 32;
/// The fewest bytes that a field must share with one to its left, to be spelled from that. Fewer are mostly chance.
const LEAST_ECHO: usize = 4;

const OVERRUN: Error = Error::Damaged("a field runs past the end of its stream");

/// How a field is named.
#[derive(Clone, Copy)]
enum Naming {
    /// It is the field above.
    Same,
    /// It is the field above with another number.
    Renumbered(Number),
    /// By its rank among the words that have followed the word before.
    Follower(usize),
    /// By its place in the vocabulary.
    Known(WordId),
    /// It starts with `shared` bytes of the field `back` columns to the left, or for 0 of the field above.
    Spelled { back: usize, shared: usize },
}

impl Naming {
    const KINDS: usize = 5;

    fn kind(self) -> usize {
        match self {
            Self::Same => 0,
            Self::Renumbered(_) => 1,
            Self::Follower(_) => 2,
            Self::Known(_) => 3,
            Self::Spelled { .. } => 4,
        }
    }
}

struct Model {
    /// The text so far, and the length that it will have.
    text: Vec<u8>,
    len: usize,
    /// The latest field of each column: of this line before `column`, and of earlier lines from there on.
    fields: [Field; COLUMNS],
    column: usize,
    /// The word before, and the kind of its naming.
    before: WordId,
    kind_before: usize,
    line: Line,
    vocabulary: Vocabulary,
    series: [Option<Series>; COLUMNS],
    spelling: Spelling,
    by_column: Questions<4>,
    by_followers: Questions<1>,
    ranks: Numbers,
    words: Numbers,
    backs: Numbers,
    shares: Numbers,
}

impl Model {
    fn new(len: usize) -> Self {
        Self {
            text: Vec::with_capacity(len),
            len,
            fields: [Field::default(); COLUMNS],
            column: 0,
            before: WordId::NONE,
            kind_before: 0,
            line: Line::default(),
            vocabulary: Vocabulary::new(),
            series: [const { None }; COLUMNS],
            spelling: Spelling::new(),
            by_column: Questions::new(COLUMNS * Naming::KINDS),
            by_followers: Questions::new(Vocabulary::BREADTHS * Naming::KINDS),
            ranks: Numbers::new(Vocabulary::BREADTHS),
            words: Numbers::new(COLUMNS),
            backs: Numbers::new(COLUMNS),
            shares: Numbers::new(2 * COLUMNS),
        }
    }

    /// Whether this line still has the form of the one above.
    fn is_in_step(&self) -> bool {
        self.kind_before < 2
    }

    /// The encoder's choice.
    fn naming(&self, wanted: &[u8], ids: &FxHashMap<&[u8], WordId>) -> Naming {
        let above = self.fields[self.column];
        if wanted == above.bytes(&self.text) {
            return Naming::Same;
        }
        let renumbered = above.number_in(wanted, &self.text).map(Naming::Renumbered);
        if let Some(naming) = renumbered.filter(|_| self.is_in_step()) {
            return naming;
        }
        if let Some(&id) = ids.get(wanted) {
            let rank = self.vocabulary.followers(self.before).iter().position(|&other| other == id);
            return rank.map(Naming::Follower).or(renumbered).unwrap_or(Naming::Known(id));
        }
        let shared = |back: usize| {
            let other = self.fields[self.column - back].bytes(&self.text);
            other.iter().zip(&wanted[..wanted.len() - 1]).take_while(|(a, b)| a == b).count()
        };
        let echo = (1..=self.column).rev().max_by_key(|&back| shared(back));
        match echo.filter(|&back| shared(back) >= shared(0) + LEAST_ECHO) {
            Some(back) => Naming::Spelled { back, shared: shared(back) },
            None => renumbered.unwrap_or(Naming::Spelled { back: 0, shared: shared(0) }),
        }
    }

    #[inline(always)]
    fn code_naming(&mut self, coder: &mut impl Coder, wanted: Naming) -> Naming {
        let (column, above, kind) = (self.column, self.fields[self.column], wanted.kind());
        let context = column * Naming::KINDS + self.kind_before;
        if !above.is_empty() && !self.by_column.bit(coder, context, 0, kind != 0) {
            return Naming::Same;
        }
        if above.has_number() && !self.by_column.bit(coder, context, 1, kind != 1) {
            let number = if let Naming::Renumbered(number) = wanted { number } else { Number::Value(0) };
            let series = self.series[column].get_or_insert_with(Series::new);
            return Naming::Renumbered(series.code(coder, above.value(), &mut self.line, number));
        }
        let (followers, breadth) =
            (self.vocabulary.followers(self.before).len(), self.vocabulary.breadth(self.before));
        if followers > 0
            && self.by_followers.bit(coder, breadth * Naming::KINDS + self.kind_before, 0, kind == 2)
        {
            let rank = if let Naming::Follower(rank) = wanted { rank } else { 0 };
            return Naming::Follower(self.ranks.number(coder, breadth, followers - 1, rank));
        }
        if self.vocabulary.len() > 0 && self.by_column.bit(coder, context, 2, kind == 3) {
            let index = if let Naming::Known(id) = wanted { id.index() } else { 0 };
            let index = self.words.number(coder, column, self.vocabulary.len() - 1, index);
            return Naming::Known(WordId::at(index));
        }
        let (back, shared) =
            if let Naming::Spelled { back, shared } = wanted { (back, shared) } else { (0, 0) };
        let back = match column > 0 && self.by_column.bit(coder, context, 3, back > 0) {
            true => 1 + self.backs.number(coder, column, column - 1, back.saturating_sub(1)),
            false => 0,
        };
        let most = self.fields[column - back].len();
        // An echo is mostly whole, so it counts the bytes that it leaves.
        let shared = match back {
            0 => self.shares.number(coder, column, most, shared),
            _ => most - self.shares.number(coder, COLUMNS + column, most, most.saturating_sub(shared)),
        };
        Naming::Spelled { back, shared }
    }

    /// Codes a field and appends it. Gives the word that it adds to the vocabulary, if any.
    #[inline(always)]
    fn code(&mut self, coder: &mut impl Coder, naming: Naming, wanted: &[u8]) -> Result<Option<WordId>> {
        let naming = self.code_naming(coder, naming);
        let (above, room) = (self.fields[self.column], self.len - self.text.len());
        let mut added = None;
        let field = match naming {
            Naming::Same => above.repeat(&mut self.text, room)?,
            Naming::Renumbered(number) => above.renumber(number, &mut self.text, room)?,
            Naming::Follower(rank) => {
                let id = self.vocabulary.followers(self.before)[rank];
                self.vocabulary.field(id).repeat(&mut self.text, room)?
            }
            Naming::Known(id) => self.vocabulary.field(id).repeat(&mut self.text, room)?,
            Naming::Spelled { back, shared } => {
                let pattern = self.fields[self.column - back];
                let may_be_sorted = back == 0 && self.is_in_step();
                let start = spelling::Start { pattern, shared, column: self.column, may_be_sorted };
                self.spelling.code(coder, start, wanted, &mut self.text, room)?;
                let field = self.vocabulary.add(Field::last_of(&self.text, self.len - room));
                added = Some(field.word);
                field
            }
        };
        if naming.kind() > 1 || !self.is_in_step() {
            self.vocabulary.note(self.before, field.word);
        }
        self.fields[self.column] = field;
        (self.column, self.before, self.kind_before) = if self.text.ends_with(b"\n") {
            self.line = Line::default();
            (0, WordId::NONE, 0)
        } else {
            ((self.column + 1).min(COLUMNS - 1), field.word, naming.kind())
        };
        Ok(added.filter(|&id| id != WordId::NONE))
    }
}

pub(crate) fn encode(bytes: &[u8]) -> Vec<u8> {
    let (mut model, mut encoder, mut ids) = (Model::new(bytes.len()), Encoder::new(), FxHashMap::default());
    for wanted in field::split(bytes) {
        let naming = model.naming(wanted, &ids);
        if let Some(id) = model.code(&mut encoder, naming, wanted).expect("a text has room for its fields") {
            ids.insert(wanted, id);
        }
    }
    encoder.finish()
}

pub(crate) fn decode(coded: &[u8], len: usize) -> Result<Vec<u8>> {
    let (mut model, mut decoder) = (Model::new(len), Decoder::new(coded));
    while model.text.len() < len {
        model.code(&mut decoder, Naming::Same, &[])?;
    }
    Ok(model.text)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn size(text: &[u8]) -> usize {
        let coded = encode(text);
        assert_eq!(decode(&coded, text.len()).as_deref(), Ok(text));
        coded.len()
    }

    /// Lines made of the pieces that fields are cut at.
    fn odd_text(rng: &mut fastrand::Rng) -> Vec<u8> {
        let pieces: Vec<_> =
            b"0 00 1 9 10 099 999999999999999999 a Zb \x01 \x02 \x03 \0 \xff : : _ \n \n \r\n"
                .split(|&byte| byte == b' ')
                .collect();
        let mut line: Vec<_> =
            (0..rng.usize(1..200) >> rng.u32(..5)).map(|_| pieces[rng.usize(..17)]).collect();
        line.push(b"\n");
        let next = |_| {
            let at = rng.usize(..line.len());
            line[at] = pieces[rng.usize(..pieces.len())];
            line.concat()
        };
        (0..30).flat_map(next).collect()
    }

    #[test]
    fn odd_lines_come_back() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let text = odd_text(&mut rng);
            size(&text[..rng.usize(1..=text.len())]);
        }
    }

    #[test]
    fn damage_gives_an_error_or_the_length_asked_for() {
        let mut rng = fastrand::Rng::with_seed(2);
        for _ in 0..2000 {
            let (mut coded, len) = (encode(&odd_text(&mut rng)), rng.usize(1..5000));
            let at = rng.usize(..=coded.len());
            coded.insert(at, rng.u8(..));
            assert!(decode(&coded, len).ok().is_none_or(|text| text.len() == len));
        }
    }

    #[test]
    fn read_names_cost_about_their_information() {
        let (mut rng, mut serial) = (fastrand::Rng::with_seed(3), 1_000_000);
        // A step of 8 bits, a place of 14 and one of four tags, with the serial number again at the end.
        let name = |_| {
            serial += rng.u32(1..=256);
            let (x, tag) = (1024 + rng.u32(..1 << 14), ["ACGT", "TTAG", "GGCA", "CATC"][rng.usize(..4)]);
            format!("run7.{serial} M01:55:000-A1B2:{x}:{tag} {serial}/1\n")
        };
        let names: String = (0..10_000).map(name).collect();
        let size = size(names.as_bytes());
        assert!((30_000..31_500).contains(&size), "{size}");
    }

    #[test]
    fn a_short_list_costs_little_more_than_its_first_line() {
        let names: String = (990..1246).map(|n| format!("isolate-{n:05}.fasta\n")).collect();
        assert!(size(names.as_bytes()) < 40);
        assert!(size(&[&b"contig1\n"[..], &b"contig\x02\n".repeat(3000)].concat()) < 16);
    }

    #[test]
    fn more_words_than_the_vocabulary_holds_come_back() {
        let mut rng = fastrand::Rng::with_seed(4);
        let text: String = (1..1_000_000).map(|at| if at % 6 == 0 { ' ' } else { rng.lowercase() }).collect();
        size(text.as_bytes());
    }
}
