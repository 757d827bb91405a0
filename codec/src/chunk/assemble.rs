//! Follows a script: spells a chunk's bases from its dictionary and its sources.

use histone_sequence::Bases;

use super::{
    Sources,
    script::{Edit, Origin, Script, Strand},
};

/// A chunk's decoded dictionary and script, which lack only its sources.
pub struct DecodedBlocks {
    pub(super) len: usize,
    pub(super) dictionary: Bases,
    pub(super) blocks: Vec<Script>,
}

impl DecodedBlocks {
    /// The chunk's bases.
    pub fn assemble<S: Sources + ?Sized>(self, sources: &S) -> Result<Bases, S::Error> {
        if self.blocks.is_empty() {
            return Ok(self.dictionary);
        }
        let (mut out, mut scratch, mut new) = (Bases::with_capacity(self.len), Bases::new(), 0);
        for block in &self.blocks {
            for (pointer, edits) in block.copies() {
                let (target, copied) = (pointer.target(), pointer.copied());
                let new_bases = target.start - out.len();
                out.extend_from(&self.dictionary, new..new + new_bases);
                new += new_bases;

                match (pointer.origin, pointer.strand) {
                    (Origin::Own, Strand::Forward) if copied.end > target.start => {
                        repeat(&mut out, target.start - copied.start, target.end, edits.iter().copied());
                        continue;
                    }
                    (Origin::Own, Strand::Forward) => out.extend_within(copied),
                    (Origin::Source(number), Strand::Forward) => sources.append(number, copied, &mut out)?,
                    (Origin::Own, Strand::Reverse) => out.extend_reverse_complement_within(copied),
                    (Origin::Source(number), Strand::Reverse) => {
                        scratch.clear();
                        sources.append(number, copied, &mut scratch)?;
                        out.extend_reverse_complement(&scratch, 0..scratch.len());
                    }
                }
                edits.iter().for_each(|edit| out.flip(edit.at(), edit.change()));
            }
        }
        out.extend_from(&self.dictionary, new..self.dictionary.len());
        Ok(out)
    }
}

/// Extends `out` to `end` with a tandem repeat: each base is the one `period` before it, but for the `edits`,
/// which later copies inherit.
fn repeat(out: &mut Bases, period: usize, end: usize, edits: impl Iterator<Item = Edit>) {
    let extend_to = |out: &mut Bases, end: usize| {
        let unit = out.len() - period;
        while out.len() < end {
            // All that lies after `unit` is whole periods, so each round doubles the step.
            out.extend_within(unit..out.len().min(unit + end - out.len()));
        }
    };
    for edit in edits {
        extend_to(out, edit.at() + 1);
        out.flip(edit.at(), edit.change());
    }
    extend_to(out, end);
}
