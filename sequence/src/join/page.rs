//! What a layout writes to: text filled in with residues or qualities, and checked as it leaves.

use xxhash_rust::xxh3::Xxh3Default;

use super::Surface;
use crate::kernels::copy_line;
use crate::layout::{MAX_OVERRUN, Sink};
use crate::summary::UNCHECKED;
use crate::{Bases, Encoding, Error, Residues, Result, Summary, cpu, utf16};

/// How many residues are unpacked at a time, and how much text is hashed at a time: little enough to stay
/// in the first-level cache.
const STAGE: usize = 12 << 10;

/// Encodes and hashes text, and keeps the bytes if it has somewhere to put them.
pub(super) struct Output<'a> {
    summary: &'a Summary,
    out: Option<&'a mut Vec<u8>>,
    hash: Xxh3Default,
    /// The bytes so far, with any overrun.
    len: usize,
    is_unicode: bool,
    wide: Vec<u8>,
}

impl<'a> Output<'a> {
    pub(super) fn new(summary: &'a Summary, out: Option<&'a mut Vec<u8>>) -> Self {
        Self { summary, out, hash: Xxh3Default::new(), len: 0, is_unicode: true, wide: Vec::new() }
    }

    /// Takes text that ends with a whole character.
    pub(super) fn write(&mut self, text: &[u8]) {
        let text = if self.summary.encoding == Encoding::Bytes {
            text
        } else {
            self.wide.clear();
            self.is_unicode &= utf16::widen(text, self.summary.encoding, &mut self.wide).is_some();
            &self.wide
        };
        let wanted = &text[..text.len().min((self.summary.input_bytes as usize).saturating_sub(self.len))];
        self.len = self.len.saturating_add(text.len());
        if self.summary.checksum != UNCHECKED {
            self.hash.update(wanted);
        }
        if let Some(out) = &mut self.out {
            out.extend_from_slice(wanted);
        }
    }

    pub(super) fn finish(self) -> Result<()> {
        if !self.is_sound() || self.len < self.summary.input_bytes as usize {
            return Err(Error::Damaged("its text is not of the stated length and encoding"));
        }
        // A fuzzer cannot forge a checksum, as the author of a hostile archive can.
        if !cfg!(fuzzing) && ![self.hash.digest(), UNCHECKED].contains(&self.summary.checksum) {
            return Err(Error::Damaged("its bytes do not match their checksum"));
        }
        Ok(())
    }

    fn is_sound(&self) -> bool {
        // A character of the overrun may take two bytes.
        self.is_unicode && self.len <= self.summary.input_bytes as usize + 2 * MAX_OVERRUN
    }
}

/// Gathers text for the output. The caller asks for no more residues or qualities than there are.
pub(super) struct Page<'a> {
    output: Output<'a>,
    text: Vec<u8>,
    residues: &'a Residues,
    bases: &'a Bases,
    /// The number of residues unpacked so far, the latest of them, and how many of those are used.
    unpacked: usize,
    stage: Vec<u8>,
    used: usize,
    /// The qualities that are left, and whether runs are filled from them.
    qualities: &'a [u8],
    in_qualities: bool,
}

impl<'a> Page<'a> {
    pub(super) fn new(
        output: Output<'a>,
        residues: &'a Residues,
        bases: &'a Bases,
        qualities: &'a [u8],
    ) -> Self {
        let capacity = (3 * STAGE).min(output.summary.input_bytes as usize + MAX_OVERRUN);
        let [text, stage] = [capacity, capacity.min(STAGE)].map(Vec::with_capacity);
        Self { output, text, residues, bases, unpacked: 0, stage, used: 0, qualities, in_qualities: false }
    }

    pub(super) fn finish(mut self) -> Result<()> {
        self.output.write(&self.text);
        self.output.finish()
    }

    fn next_stage(&mut self) {
        let range = self.unpacked..(self.unpacked + STAGE).min(self.output.summary.residues as usize);
        let base = self.residues.bases_before(range.start);
        (self.used, self.unpacked) = (0, range.end);
        self.stage.clear();
        self.residues.write_text(range, self.bases, base, &mut self.stage);
    }
}

impl Sink for Page<'_> {
    fn run(&mut self, residues: u32) {
        let mut count = residues as usize;
        if self.in_qualities {
            let (run, rest) = self.qualities.split_at(count);
            self.qualities = rest;
            return self.text(run);
        }
        while count > self.stage.len() - self.used {
            self.text.extend_from_slice(&self.stage[self.used..]);
            count -= self.stage.len() - self.used;
            self.next_stage();
            // A failure is seen at the end of the line.
            self.pass_on();
        }
        self.text.extend_from_slice(&self.stage[self.used..][..count]);
        self.used += count;
    }

    fn text(&mut self, text: &[u8]) {
        self.text.extend_from_slice(text);
    }
}

impl Surface for Page<'_> {
    fn begin(&mut self, qualities: Option<u32>) -> Option<()> {
        self.in_qualities = qualities.is_some();
        (qualities.unwrap_or(0) as usize <= self.qualities.len()).then_some(())
    }

    /// Passes the text on if there is enough. Gives `None` once the output is sure to be wrong.
    #[inline]
    fn pass_on(&mut self) -> Option<()> {
        if self.text.len() >= STAGE / 2 {
            self.output.write(&self.text);
            self.text.clear();
        }
        self.output.is_sound().then_some(())
    }

    /// The fast path takes those that are unpacked already.
    fn full_lines(&mut self, most: u32, width: u32, ending: &[u8]) -> u32 {
        // A long ending could make far too much text between two checks.
        if self.in_qualities || ending.len() > MAX_OVERRUN || most < width {
            return 0;
        }
        let (staged, width) = (&self.stage[self.used..], width as usize);
        let (lines, stride, start) =
            (staged.len().min(most as usize) / width, width + ending.len(), self.text.len());
        // The fill is the last byte of every ending, which is mostly its only one.
        let Some((&last, others)) = ending.split_last() else { return 0 };
        self.text.resize(start + lines * stride, last);
        cpu::vectorized(
            #[inline(always)]
            || {
                for (line, target) in
                    staged.chunks_exact(width).zip(self.text[start..].chunks_exact_mut(stride))
                {
                    let (residues, ending) = target.split_at_mut(width);
                    copy_line(line, residues);
                    match *others {
                        [] => {}
                        [byte] => ending[0] = byte,
                        _ => ending[..others.len()].copy_from_slice(others),
                    }
                }
            },
        );
        let len = lines * width;
        self.used += len;
        len as u32
    }
}
