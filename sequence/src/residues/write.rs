//! Takes residues apart into bases, case, U and runs of other symbols.

use std::ops::Range;

use super::{Mask, SymbolRun};
use crate::kernels::{Letters, Packer, leading};
use crate::numbers::{self, LOWER, SYMBOL_GAPS, SYMBOL_RUNS, UPPER, URACIL};
use crate::{Format, Piece, Stream, StreamKind};

/// How many residues are gathered from short lines before they are packed: enough to make the kernel's
/// start cheap, and few enough to stay in the first-level cache.
const STAGE: usize = 8 << 10;

/// Capitals, and the signs that like them lack the bit which the joiner sets on whole runs of lower case.
const UPPER_CASE: Range<u8> = b'@'..b'`';

/// Collects the residues of one piece.
#[derive(Default)]
pub(crate) struct ResidueWriter {
    /// The most bases, or protein residues, to take.
    limit: usize,
    stage: Vec<u8>,
    staged: usize,
    /// The number of residues before those staged.
    done: usize,
    packer: Packer,
    protein: Option<Vec<u8>>,
    lower: Mask,
    uracil: Mask,
    runs: Vec<SymbolRun>,
}

impl ResidueWriter {
    pub(crate) fn new(format: Format, limit: usize) -> Self {
        Self {
            limit,
            stage: vec![0; STAGE],
            packer: Packer::new(limit),
            protein: (format == Format::Protein).then(Vec::new),
            ..Self::default()
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.done + self.staged
    }

    /// How many more residues are sure to fit.
    fn room(&self) -> usize {
        self.limit - self.protein.as_ref().map_or(self.packer.len(), Vec::len) - self.staged
    }

    pub(crate) fn is_full(&mut self) -> bool {
        if self.room() == 0 {
            self.flush();
        }
        self.room() == 0
    }

    /// The memory that its runs take.
    pub(crate) fn weight(&self) -> usize {
        self.lower.heap_bytes() + self.uracil.heap_bytes() + size_of_val(&self.runs[..])
    }

    /// Takes as many residues as fit, and says how many.
    pub(crate) fn push(&mut self, text: &[u8]) -> usize {
        if let Some(space) = self.space(text.len()).get_mut(..text.len()) {
            space.copy_from_slice(text);
            self.commit(text.len());
            return text.len();
        }
        self.take(text)
    }

    /// Where residues that are sure to fit can be written. If it is shorter than `wanted`, none are staged.
    pub(crate) fn space(&mut self, wanted: usize) -> &mut [u8] {
        if wanted > self.room().min(STAGE - self.staged) {
            self.flush();
        }
        let end = STAGE.min(self.staged + self.room());
        &mut self.stage[self.staged..end]
    }

    /// Takes the first `count` residues of [`ResidueWriter::space`].
    pub(crate) fn commit(&mut self, count: usize) {
        self.staged += count;
    }

    pub(crate) fn finish(mut self, piece: &mut Piece) {
        self.flush();
        let starts_lower = self.lower.starts_on();
        let streams = &mut piece.streams;
        numbers::write(UPPER, self.lower.runs().step_by(2).skip(usize::from(starts_lower)), streams);
        numbers::write(LOWER, self.lower.runs().skip(1).step_by(2), streams);
        numbers::write(URACIL, self.uracil.runs(), streams);
        let gaps = self.runs.iter().scan(0, |end, run| Some(run.start - std::mem::replace(end, run.end)));
        numbers::write(SYMBOL_GAPS, gaps, streams);
        numbers::write(SYMBOL_RUNS, self.runs.iter().map(|run| run.end - run.start), streams);
        let symbols = self.runs.iter().map(|run| run.symbol).collect();
        streams.push(Stream { kind: StreamKind::Symbols, bytes: symbols });
        streams.extend(self.protein.map(|bytes| Stream { kind: StreamKind::Residues, bytes }));
        piece.bases = self.packer.finish();
        piece.summary.residues = self.done as u64;
        piece.summary.starts_lower = starts_lower;
    }

    fn flush(&mut self) {
        let (stage, staged) = (std::mem::take(&mut self.stage), std::mem::take(&mut self.staged));
        self.take(&stage[..staged]);
        self.stage = stage;
    }

    fn take(&mut self, text: &[u8]) -> usize {
        let room = self.room();
        let taken = match &mut self.protein {
            Some(letters) => {
                let text = &text[..text.len().min(room)];
                letters.extend(text.iter().map(u8::to_ascii_uppercase));
                self.mark_case(text);
                text.len()
            }
            None => self.take_nucleotides(text),
        };
        self.done += taken;
        taken
    }

    fn mark_case(&mut self, text: &[u8]) {
        let mut at = 0;
        loop {
            let (first, count) =
                if self.lower.ends_on() { (UPPER_CASE.start, UPPER_CASE.len() as u8) } else { (b'a', 26) };
            at += leading(&text[at..], |byte| byte.wrapping_sub(first) >= count);
            let Some(byte) = text.get(at) else { return };
            self.lower.set(self.done + at, byte.is_ascii_lowercase());
        }
    }

    fn take_nucleotides(&mut self, text: &[u8]) -> usize {
        let mut at = 0;
        while at < text.len() && self.packer.len() < self.limit {
            let (byte, position) = (text[at], self.done + at);
            if byte.is_ascii_lowercase() || UPPER_CASE.contains(&byte) {
                self.lower.set(position, byte.is_ascii_lowercase());
            }
            let symbol = byte.to_ascii_uppercase();
            if matches!(symbol, b'T' | b'U') {
                self.uracil.set(position, symbol == b'U');
            }
            at += if matches!(symbol, b'A' | b'C' | b'G' | b'T' | b'U') {
                let end = text.len().min(at + self.limit - self.packer.len());
                self.packer.push_run(&text[at..end], Letters::of(self.lower.ends_on(), self.uracil.ends_on()))
            } else {
                let len = leading(&text[at..], |next| next == byte);
                self.push_symbols(symbol, position as u32, (position + len) as u32);
                len
            };
        }
        at
    }

    fn push_symbols(&mut self, symbol: u8, start: u32, end: u32) {
        match self.runs.last_mut() {
            Some(last) if last.end == start && last.symbol == symbol => last.end = end,
            _ => {
                let run = SymbolRun { start, end, bases: self.packer.len() as u32, symbol };
                self.packer.push_word(stand_in(symbol), run.stand_ins());
                self.runs.push(run);
            }
        }
    }
}

/// The code of a base that an IUPAC symbol allows.
pub(crate) fn stand_in(symbol: u8) -> u64 {
    match symbol {
        b'Y' | b'S' | b'B' => 1,
        b'K' => 2,
        _ => 0,
    }
}
