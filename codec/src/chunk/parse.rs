//! Finds a chunk's repeats and chooses among them.
//!
//! A thin sample of seeds tells how much of the chunk is a near copy of something earlier. If nearly all is, as in a
//! collection, the search [follows](follow) those alignments from one difference to the next, and sorts suffixes
//! only for what they leave. Otherwise:
//!
//! 1. Sorted suffixes of both strands, and periods, give *anchors*: places where a repeat shows.
//! 2. A beam search follows the anchors through substitutions and indels, and finds the cheapest way
//!    through the chunk in windows of eight bases.
//! 3. The ends of its copies are moved to the best base, and the copies become pointers and edits.
//!
//! The first two steps run first with a thin sample of the suffixes. Denser samples are then sorted only for the
//! stretches that are still costly.
//!
//! Short [reads] have a search of their own.

mod beam;
mod effort;
mod follow;
mod gaps;
mod polish;
mod prices;
mod reads;
mod seeds;
mod suffixes;
mod tandem;
mod text;

use std::ops::Range;

use effort::Effort;
use histone_sequence::Bases;
use prices::Prices;
use rayon::prelude::*;
use seeds::Seeds;
use text::Text;

use super::{
    Source,
    script::{Origin, Script},
};
use crate::Level;

/// The bases searched by one thread. Each cut costs a few bytes at most.
const SEGMENT: usize = 1 << 19;
/// The bases that are judged together as cheap or still costly.
const TILE: usize = 256;

/// A chunk is a near copy if this share of its seeds occur earlier. Following copies is many times quicker than the
/// beam search, which does better on faint ones.
const NEAR_COPY_PERCENT: usize = 90;

/// The text at `at` resembles the text at `from`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Anchor {
    at: u32,
    from: u32,
}

/// A stretch of the text that resembles the stretch `offset` further on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
struct Match {
    start: usize,
    end: usize,
    offset: isize,
}

/// A stretch of the chunk, and the best that is known of it so far.
struct Segment {
    range: Range<usize>,
    anchors: Vec<Anchor>,
    matches: Vec<Match>,
    /// The price of each tile.
    prices: Vec<u16>,
}

/// The script of `bases`, whose records end at `record_ends`, and the slots that its source numbers stand for.
pub(super) fn parse(
    bases: &Bases,
    record_ends: &[u32],
    sources: &[Source],
    level: Level,
) -> (Script, Vec<u32>) {
    let text = Text::new(sources, bases);
    let (target, prices) = (text.target(), Prices::new(bases, text.target().end));
    let effort = Effort::new(level, bases.len(), sources.iter().map(|source| source.bases.len()).sum());
    let bounds: Vec<_> = [0].iter().chain(record_ends).map(|&end| target.start + end as usize).collect();
    if let Some(mut script) = reads::script(&text, &bounds, level) {
        let slots = polish::number_sources(&mut script.pointers);
        return (script, slots);
    }
    let seeds = Seeds::new(&text);
    let guide = follow::Guide {
        text: &text,
        prices: &prices,
        seeds: &seeds,
        anchors: &[],
        bounds: &bounds,
        breadth: effort.breadth,
    };
    let mut script = if seeds.sampled > 0 && 100 * seeds.seeds.len() >= NEAR_COPY_PERCENT * seeds.sampled {
        polish::exact_script(&text, gaps::search(guide, &effort.gap_passes))
    } else {
        drop(seeds);
        let mut script = polish::script(&text, search_all(&text, &prices, &effort));
        if level == Level::Max {
            leave_faint_copies_to_mixing(&mut script, bases.len());
        }
        script
    };
    let slots = polish::number_sources(&mut script.pointers);
    (script, slots)
}

/// The matches of any chunk.
fn search_all(text: &Text, prices: &Prices, effort: &Effort) -> Vec<Match> {
    let target = text.target();
    let mut segments: Vec<_> = (target.clone().step_by(SEGMENT))
        .map(|start| start..target.end.min(start + SEGMENT))
        .map(|range| Segment {
            prices: vec![(2 * TILE as u32 * prices::BIT) as u16; range.len().div_ceil(TILE)],
            range,
            anchors: Vec::new(),
            matches: Vec::new(),
        })
        .collect();

    for pass in &effort.passes {
        let tiles = || segments.iter().flat_map(|segment| &segment.prices);
        let at_stake: usize =
            tiles().filter(|&&price| price >= pass.above_price).map(|&price| usize::from(price)).sum();
        if at_stake / (8 * prices::BIT as usize) < target.end / pass.bases_per_byte {
            continue;
        }
        let wanted: Vec<bool> = tiles().map(|&price| price >= pass.above_price).collect();
        let found = suffixes::anchors(text, &wanted, pass);
        let work = segments.par_iter_mut().zip(found).zip(wanted.par_chunks(SEGMENT / TILE));
        work.for_each(|((segment, mut anchors), wanted)| {
            if pass.tandem {
                tandem::add_anchors(text, segment.range.clone(), wanted, &mut anchors);
            }
            if !anchors.is_empty() {
                segment.anchors.append(&mut anchors);
                beam::search(text, prices, effort.tracks, segment);
            }
        });
    }
    segments.into_iter().flat_map(|segment| segment.matches).collect()
}

/// Mixing weighs many copies at once, and so beats a pointer to one, except where that has hardly any edits. But it
/// sees only the dictionary, so a chunk that is mostly copied keeps all its pointers.
fn leave_faint_copies_to_mixing(script: &mut Script, bases: usize) {
    /// The bases that a pointer must span for each edit. Mixing does not see sources, so theirs may be fainter.
    const OWN_BASES_PER_EDIT: usize = 64;
    const SOURCE_BASES_PER_EDIT: usize = 12;
    /// A pointer itself costs about this many edits.
    const POINTER_EDITS: usize = 4;

    let copied: usize = script.pointers.iter().map(|pointer| pointer.len as usize).sum();
    if 4 * copied > 3 * bases {
        return;
    }
    let mut kept = Script::default();
    for (pointer, edits) in script.copies() {
        let bases_per_edit =
            if pointer.origin == Origin::Own { OWN_BASES_PER_EDIT } else { SOURCE_BASES_PER_EDIT };
        if pointer.len as usize >= bases_per_edit * (edits.len() + POINTER_EDITS) {
            kept.pointers.push(*pointer);
            kept.edits.extend(edits);
        }
    }
    *script = kept;
}
