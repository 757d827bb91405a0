//! A short script with no model: the positions of its edits are one rank among all the ways to place them.
//!
//! A virus that differs from its relative in a dozen places cannot pay for tables of frequencies.

use super::{Edit, Extent, Origin, Script, Strand, context::Diagonal, decode::checked};
use crate::{
    Error, Result,
    entropy::{Coder, Decoder, Encoder},
    enumerative::subset,
};

/// The most pointers, and the most edits. Unranking takes time with the square of the edits.
const MOST: usize = 48;
const DAMAGED: Error = Error::Damaged("a short script does not fit its chunk");

/// A number below 2^28 - 1: its width, in unary up to 2 since the smallest are the commonest, then its lower bits.
fn number(coder: &mut impl Coder, value: usize) -> usize {
    let wanted = (value + 1).ilog2() as usize;
    let width = (0..2).find(|&width| coder.bit(1 << 15 >> width, wanted == width));
    let width = width.unwrap_or_else(|| 2 + coder.uniform(26, wanted.saturating_sub(2))) as u32;
    (1 << width | coder.raw(width, value as u64 + 1)) as usize - 1
}

/// Codes a diagonal as a shift from the last one with its origin and strand, or else from no offset at all.
fn diagonal(coder: &mut impl Coder, wanted: Diagonal, sources: u32, earlier: &mut Vec<Diagonal>) -> Diagonal {
    let index = if let Origin::Source(number) = wanted.origin { number } else { sources };
    let index = coder.uniform(sources as usize + 1, index as usize) as u32;
    let origin = if index < sources { Origin::Source(index) } else { Origin::Own };
    let strand =
        if coder.bit(1 << 13, wanted.strand == Strand::Reverse) { Strand::Reverse } else { Strand::Forward };
    let last = earlier.iter().rfind(|last| (last.origin, last.strand) == (origin, strand));
    let last = last.map_or(0, |last| last.offset);
    let size = number(coder, wanted.offset.abs_diff(last) as usize) as i64;
    let offset = if size > 0 && coder.bit(1 << 15, wanted.offset < last) { last - size } else { last + size };
    earlier.push(Diagonal { origin, strand, offset });
    Diagonal { origin, strand, offset }
}

/// The length of a pointer that may be up to `room` long.
fn length(coder: &mut impl Coder, len: usize, room: usize) -> usize {
    if coder.bit(1 << 14, len == room) { room } else { coder.raw(room.ilog2() + 1, len as u64) as usize }
}

/// The one block of `script`, if it is short enough.
pub(super) fn encode(script: &Script, sources: u32) -> Option<(Extent, Vec<u8>)> {
    let end = script
        .pointers
        .last()
        .filter(|_| script.pointers.len().max(script.edits.len()) <= MOST)?
        .target()
        .end;
    let (mut encoder, mut earlier, mut positions) = (Encoder::new(), Vec::new(), Vec::new());
    let (mut at, mut copied) = (0, 0);
    for pointer in &script.pointers {
        let target = pointer.target();
        number(&mut encoder, target.start - at);
        diagonal(&mut encoder, Diagonal::of(pointer), sources, &mut earlier);
        length(&mut encoder, target.len(), end - target.start);
        let edits = script.edits.iter().filter(|edit| target.contains(&edit.at()));
        positions.extend(edits.map(|edit| copied + edit.at() - target.start));
        (at, copied) = (target.end, copied + target.len());
    }
    encoder.uniform(MOST.min(copied) + 1, positions.len());
    subset::write(&mut encoder, &positions, copied);
    for edit in &script.edits {
        change(&mut encoder, edit.change());
    }
    Some((Extent { bases: end, new: end - copied }, encoder.finish()))
}

/// Half of all substitutions are taken to be transitions.
fn change(coder: &mut impl Coder, change: u8) -> u8 {
    if coder.bit(1 << 15, change == 2) { 2 } else { 1 + 2 * coder.uniform(2, usize::from(change / 2)) as u8 }
}

pub(super) fn decode(coded: &[u8], start: usize, extent: Extent, sources: u32) -> Result<Script> {
    let (mut decoder, mut earlier, mut script) = (Decoder::new(coded), Vec::new(), Script::default());
    let (mut at, end, mut copied) = (start, start + extent.bases, 0);
    let unknown = Diagonal { origin: Origin::Own, strand: Strand::Forward, offset: 0 };
    while at < end {
        at += number(&mut decoder, 0);
        if at >= end || script.pointers.len() == MOST {
            return Err(DAMAGED);
        }
        let diagonal = diagonal(&mut decoder, unknown, sources, &mut earlier);
        let len = length(&mut decoder, 0, end - at);
        script.pointers.push(checked(diagonal, at, len, sources)?);
        (at, copied) = (at + len, copied + len);
    }
    if at != end || copied + extent.new != extent.bases {
        return Err(DAMAGED);
    }
    let count = decoder.uniform(MOST.min(copied) + 1, 0);
    let (mut pointers, mut passed) = (&script.pointers[..], 0);
    for position in subset::read(&mut decoder, count, copied)? {
        while position >= passed + pointers[0].len as usize {
            (passed, pointers) = (passed + pointers[0].len as usize, &pointers[1..]);
        }
        script.edits.push(Edit::new(pointers[0].at as usize + position - passed, change(&mut decoder, 0)));
    }
    Ok(script)
}
