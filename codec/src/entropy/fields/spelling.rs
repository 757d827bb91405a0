//! Spells a new field, after the bytes that it shares with an earlier one.

use super::{
    OVERRUN,
    field::{Field, is_in_word},
};
use crate::{
    Result,
    entropy::{Coder, Questions},
};

/// The columns whose spelling is learnt apart. More suit long lines of one form, and learn prose more slowly.
const COLUMNS: usize = 8;
/// The places in a word at which its end is learnt apart.
const PLACES: usize = 12;

/// What is known of a field before it is spelled.
pub(super) struct Start {
    /// The earlier field, and how many of its bytes this one starts with.
    pub(super) pattern: Field,
    pub(super) shared: usize,
    pub(super) column: usize,
    /// Whether the lines may be in order of this field, so that its first new byte is a little above the pattern's.
    pub(super) may_be_sorted: bool,
}

pub(super) struct Spelling {
    word_ends: Questions<1>,
    field_ends: Questions<1>,
    letters: Questions<128>,
    rises: Questions<128>,
    separators: Questions<256>,
}

impl Spelling {
    pub(super) fn new() -> Self {
        Self {
            word_ends: Questions::new(2 * COLUMNS * PLACES),
            field_ends: Questions::new(256),
            letters: Questions::new(3 * COLUMNS + 26),
            rises: Questions::new(1),
            separators: Questions::new(COLUMNS + 1),
        }
    }

    /// Codes the field `wanted`, and appends it to `text`. It ends where there is no more `room`, if not before.
    pub(super) fn code(
        &mut self,
        coder: &mut impl Coder,
        Start { pattern, shared, column, may_be_sorted }: Start,
        wanted: &[u8],
        text: &mut Vec<u8>,
        room: usize,
    ) -> Result<()> {
        if shared >= room {
            return Err(OVERRUN);
        }
        text.extend_from_within(pattern.range().start..pattern.range().start + shared);
        let (column, mut before) = (column.min(COLUMNS - 1), pattern.bytes(text)[..shared].last().copied());
        for at in shared..room {
            let byte = wanted.get(at).copied().unwrap_or(0);
            let above = pattern.bytes(text).get(at).copied().filter(|&above| is_in_word(above));
            let byte = if let Some(separator) = before.filter(|&before| !is_in_word(before)) {
                let is_whole = at == wanted.len();
                if at > shared
                    && (separator == b'\n' || self.field_ends.bit(coder, separator.into(), 0, is_whole))
                {
                    break;
                }
                code_bits(&mut self.separators, coder, COLUMNS, byte)
            } else {
                let context = 2 * (column * PLACES + at.min(PLACES - 1)) + usize::from(above.is_some());
                if self.word_ends.bit(coder, context, 0, !is_in_word(byte)) {
                    code_bits(&mut self.separators, coder, column, byte)
                } else if let Some(above) = above.filter(|_| may_be_sorted && at == shared) {
                    (above + code_bits(&mut self.rises, coder, 0, byte.wrapping_sub(above))) % 128
                } else {
                    code_bits(&mut self.letters, coder, letter_context(column, before), byte)
                }
            };
            text.push(byte);
            before = Some(byte);
        }
        Ok(())
    }
}

/// Small letters are mostly prose, in which the letter before tells most. Codes go by their column.
fn letter_context(column: usize, before: Option<u8>) -> usize {
    match before {
        Some(letter @ b'a'..=b'z') => 3 * COLUMNS + usize::from(letter - b'a'),
        Some(b'A'..=b'Z') => 3 * column + 2,
        Some(_) => 3 * column + 1,
        None => 3 * column,
    }
}

/// Codes `wanted` modulo `N`, the highest bit first.
#[inline(always)]
fn code_bits<const N: usize>(
    model: &mut Questions<N>,
    coder: &mut impl Coder,
    context: usize,
    wanted: u8,
) -> u8 {
    let mut node = 1;
    for bit in (0..N.ilog2()).rev() {
        node = 2 * node + usize::from(model.bit(coder, context, node, wanted >> bit & 1 == 1));
    }
    (node - N) as u8
}
