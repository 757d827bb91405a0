//! Extends an alignment from a seed in one direction, with the scores of `blastn -task blastn`.
//!
//! It follows a diagonal for as long as mismatches are far apart. Where they are not, it uses block-aligner (Liu
//! and Steinegger, "Block Aligner: an adaptive SIMD-accelerated aligner for sequences and position-specific scoring
//! matrices").

/// Whether block-aligner supports this processor.
pub(crate) const IS_AVAILABLE: bool = cfg!(any(target_arch = "x86_64", target_arch = "aarch64"));

/// Stands in a pattern for whatever is not a base. The text has N there, so the two never match.
pub(crate) const UNKNOWN: u8 = b'M';

const MATCH: i8 = 2;
const MISMATCH: i8 = -3;

/// An unknown base costs less than a mismatch, so that an alignment crosses a run of a hundred N.
const UNKNOWN_SCORE: i8 = -1;

/// The extension ends when the score has fallen this far below its best, so it crosses a gap of 57 bases.
const X_DROP: i32 = 120;

/// The same for [`ungapped_score`].
const UNGAPPED_X_DROP: i32 = 20;

/// Between two runs of matches, up to this many mismatches cost less than the two gaps that could avoid them.
const CLOSE_MISMATCHES: usize = 3;

/// After a mismatch, this many matches show that the alignment is still on its diagonal.
const SAME_DIAGONAL: usize = 16;

/// The most that the score may fall so that the alignment reaches the pattern's end. Without it, an allele that
/// differs in its last base or two would be cut short.
const END_BONUS: i32 = 6;

/// The most bases of the pattern that are aligned in one call, which bounds the memory of the traceback.
const STEP: usize = 2048;

/// A step of this length is tried first. It is enough to cross a short gap, after which the diagonal is quicker.
const SHORT_STEP: usize = 96;

/// An alignment of the start of a pattern with the start of a text.
#[derive(Clone, Copy, Default)]
pub(crate) struct Extension {
    /// How many bases of each are aligned.
    pub(crate) pattern: usize,
    pub(crate) text: usize,
    pub(crate) mismatches: usize,
    pub(crate) gaps: usize,
}

impl Extension {
    pub(crate) fn matches(&self) -> usize {
        (self.pattern + self.text - self.gaps) / 2 - self.mismatches
    }

    fn add(&mut self, more: Self) {
        (self.pattern, self.text) = (self.pattern + more.pattern, self.text + more.text);
        (self.mismatches, self.gaps) = (self.mismatches + more.mismatches, self.gaps + more.gaps);
    }
}

/// Aligns the start of `pattern` with the start of `text`, for as long as they are similar.
pub(crate) fn extend(pattern: &[u8], text: &[u8]) -> Extension {
    let (mut done, mut is_close) = (Extension::default(), true);
    loop {
        done.add(along_diagonal(&pattern[done.pattern..], &text[done.text..]));
        let (pattern, text) = (&pattern[done.pattern..], &text[done.text..]);
        if pattern.is_empty() || text.is_empty() {
            break;
        }
        let step = |len: usize| with_gaps(&pattern[..pattern.len().min(len)], &text[..text.len().min(len)]);
        let has_crossed_gap = |short: &Extension| {
            short.pattern.max(short.text) == SHORT_STEP
                && short.matches() + CLOSE_MISMATCHES >= short.pattern.min(short.text)
        };
        if let Some(short) =
            (is_close && pattern.len() > 2 * SHORT_STEP).then(|| step(SHORT_STEP)).filter(has_crossed_gap)
        {
            done.add(short);
            continue;
        }
        let long = step(STEP);
        done.add(long);
        is_close = long.mismatches * SAME_DIAGONAL < long.pattern;
        if pattern.len().max(text.len()) <= STEP || long.pattern.max(long.text) < STEP / 2 {
            break;
        }
    }
    let (pattern, text) = (&pattern[done.pattern..], &text[done.text..]);
    if pattern.len() <= text.len().min(SAME_DIAGONAL) && !text[..pattern.len()].contains(&b'N') {
        let (len, mismatches) = (pattern.len(), pattern.iter().zip(text).filter(|(a, b)| a != b).count());
        if (len - mismatches) as i32 * i32::from(MATCH) + mismatches as i32 * i32::from(MISMATCH)
            >= -END_BONUS
        {
            done.add(Extension { pattern: len, text: len, mismatches, gaps: 0 });
        }
    }
    done
}

/// The part of an extension that plainly needs no gap.
fn along_diagonal(pattern: &[u8], text: &[u8]) -> Extension {
    let run = |from: usize| {
        let (pattern, text) = (pattern.get(from..).unwrap_or_default(), text.get(from..).unwrap_or_default());
        let pairs = pattern.as_chunks::<16>().0.iter().zip(text.as_chunks::<16>().0);
        let whole = 16 * pairs.take_while(|(a, b)| a == b).count();
        whole + pattern[whole..].iter().zip(&text[whole..]).take_while(|(a, b)| a == b).count()
    };
    let mut done = Extension { pattern: run(0), ..Extension::default() };
    // Since `done`: the position reached, the differences, those of them between known bases, and the score.
    let (mut at, mut differences, mut known, mut score) = (done.pattern, 0, 0, 0);
    while let Some((&letter, &symbol)) = pattern.get(at).zip(text.get(at)) {
        let is_known = letter != UNKNOWN && symbol != b'N';
        (differences, known) = (differences + 1, known + usize::from(is_known));
        score += i32::from(if is_known { MISMATCH } else { UNKNOWN_SCORE });
        if known > CLOSE_MISMATCHES || score < -X_DROP {
            break;
        }
        let matches = run(at + 1);
        (at, score) = (at + 1 + matches, score + matches as i32 * i32::from(MATCH));
        known *= usize::from(matches < SAME_DIAGONAL);
        if matches >= SAME_DIAGONAL && score > 0 {
            (done.pattern, done.mismatches) = (at, done.mismatches + differences);
            (differences, score) = (0, 0);
        }
    }
    Extension { text: done.pattern, ..done }
}

/// The best score of an extension with no gaps over these pairs of a pattern's and a text's bases, up to `enough`.
pub(crate) fn ungapped_score<'a>(pairs: impl Iterator<Item = (&'a u8, &'a u8)>, enough: i32) -> i32 {
    let (mut score, mut best) = (0, 0);
    for (letter, symbol) in pairs {
        score += i32::from(if letter == symbol { MATCH } else { MISMATCH });
        best = best.max(score);
        if best >= enough || score < best - UNGAPPED_X_DROP {
            break;
        }
    }
    best
}

#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
fn with_gaps(pattern: &[u8], text: &[u8]) -> Extension {
    use std::cell::RefCell;

    use block_aligner::cigar::{Cigar, OpLen, Operation};
    use block_aligner::scan_block::{Block, PaddedBytes};
    use block_aligner::scores::{Gaps, Matrix, NucMatrix};

    /// A gap of n bases costs 5 + 2n.
    const GAPS: Gaps = Gaps { open: -7, extend: -2 };
    const MAX_BLOCK: usize = 128;

    struct Aligner {
        block: Block<true, true>,
        scores: NucMatrix,
        padded: [PaddedBytes; 2],
        cigar: Cigar,
    }
    thread_local!(static ALIGNER: RefCell<Aligner> = {
        let mut scores = NucMatrix::new_simple(MATCH, MISMATCH);
        for letter in *b"ACGTN" {
            [b'N', UNKNOWN].into_iter().for_each(|unknown| scores.set(unknown, letter, UNKNOWN_SCORE));
        }
        let padded = [(); 2].map(|()| PaddedBytes::new::<NucMatrix>(STEP, MAX_BLOCK));
        Aligner { block: Block::new(STEP, STEP, MAX_BLOCK), scores, padded, cigar: Cigar::new(STEP, STEP) }.into()
    });

    ALIGNER.with_borrow_mut(|Aligner { block, scores, padded: [first, second], cigar }| {
        first.set_bytes::<NucMatrix>(pattern, MAX_BLOCK);
        second.set_bytes::<NucMatrix>(text, MAX_BLOCK);
        let sizes = if pattern.len() <= SHORT_STEP { 32..=32 } else { 32..=MAX_BLOCK };
        block.align(first, second, scores, GAPS, sizes, X_DROP);
        let (pattern, text) = (block.res().query_idx, block.res().reference_idx);
        block.trace().cigar_eq(first, second, pattern, text, cigar);
        let mut extension = Extension { pattern, text, ..Extension::default() };
        for OpLen { op, len } in (0..cigar.len()).map(|index| cigar.get(index)) {
            match op {
                Operation::X => extension.mismatches += len,
                Operation::I | Operation::D => extension.gaps += len,
                _ => {}
            }
        }
        extension
    })
}

#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
fn with_gaps(_: &[u8], _: &[u8]) -> Extension {
    unreachable!("a search with gaps is refused on this processor")
}
