//! Answers a batch of regions with one pass over each sample, however small the caches are.
//!
//! First all the regions are located, with the help of [`WantedNames`]. Then they are decoded in the order in
//! which they are stored, so that each chunk's symbols, qualities and blocks are needed only for a moment.
//! Their text waits in memory until it is their turn. If it would not all fit, the batch is cut into
//! *groups* that do, and each of those takes a pass.

use std::borrow::Borrow;
use std::collections::VecDeque;
use std::sync::Arc;

use histone_sequence::region::Region;
use rustc_hash::FxHashMap;

use super::WantedNames;
use super::residues::LONG_REGION;
use super::stream::{Answer, Outcome, RegionOptions};
use crate::Reader;

/// The most regions in a batch. Each takes a few hundred bytes, and a longer request takes more passes.
const BATCH_REGIONS: usize = 1 << 16;

/// The least memory that a batch may use, however small the caches are.
const MIN_BATCH_BYTES: usize = 4 << 20;

impl Reader {
    /// The answers for `regions` in order. Each region is paired with whether to read its other strand. The
    /// caller must stop at the first answer that fails.
    #[doc(hidden)]
    pub fn answer_regions<'a>(
        &'a self,
        regions: &'a [(impl Borrow<Region>, bool)],
        options: &'a RegionOptions,
    ) -> impl Iterator<Item = Answer<'a>> {
        regions.chunks(BATCH_REGIONS).flat_map(move |batch| {
            let mut answers = self.locate_batch(batch, options);
            std::iter::from_fn(move || (!answers.is_empty()).then(|| self.next_group(&mut answers))).flatten()
        })
    }

    /// The bytes that a batch may use, first for what it notes about names and then for the text that waits.
    fn batch_bytes(&self) -> usize {
        (self.tables.budget() / 2).max(MIN_BATCH_BYTES)
    }

    /// Locates the regions, up to and including the first that fails.
    fn locate_batch(
        &self,
        batch: &[(impl Borrow<Region>, bool)],
        options: &RegionOptions,
    ) -> VecDeque<Answer<'_>> {
        let regions = batch.iter().map(|(region, _)| region.borrow());
        let wanted = (batch.len() > 1).then(|| Arc::new(WantedNames::of(regions, self.batch_bytes())));
        let with_names = wanted.map(|wanted| Self { wanted: Some(wanted), ..self.clone() });
        let (mut answers, mut samples) = (VecDeque::with_capacity(batch.len()), FxHashMap::default());
        for (region, reverse) in batch {
            let mut outcome = with_names.as_ref().unwrap_or(self).locate_or_skip(region.borrow(), options);
            // A search may read its own copy of the sample's entry, which is long if the sample is large.
            if let Ok(Outcome::Found(found)) = &mut outcome {
                let shared = samples.entry(found.sample.name.clone()).or_insert_with(|| found.sample.clone());
                if Arc::ptr_eq(shared, &found.sample) || shared.chunks == found.sample.chunks {
                    found.sample = shared.clone();
                }
            }
            let (has_failed, with_qualities) = (outcome.is_err(), options.qualities);
            answers.push_back(Answer {
                reader: self,
                outcome,
                reverse: *reverse,
                with_qualities,
                with_description: options.descriptions,
                early_text: None,
            });
            if has_failed {
                break;
            }
        }
        answers
    }

    /// Takes as many answers from the front of `answers` as fit in memory at once, and decodes them.
    fn next_group<'a>(&self, answers: &mut VecDeque<Answer<'a>>) -> Vec<Answer<'a>> {
        let (limit, mut bytes) = (self.batch_bytes() as u64, 0);
        // A region that gets `None` here is decoded when its turn comes. Without qualities, a long region costs
        // more than its chunk's tables do, so decoding it early would gain little.
        let early_bytes = |answer: &Answer| {
            let residues = &answer.found()?.residues;
            match residues.end - residues.start {
                len if answer.with_qualities => Some(len.saturating_mul(2)).filter(|&bytes| bytes <= limit),
                len => Some(len).filter(|&len| len < LONG_REGION),
            }
        };
        let fits = |answer: &&Answer| {
            bytes += early_bytes(answer).unwrap_or(0);
            bytes <= limit
        };
        let len = answers.iter().take_while(fits).count();
        let mut group: Vec<_> = answers.drain(..len).collect();
        let position = |(index, answer): (usize, &Answer)| {
            let found = early_bytes(answer).and(answer.found())?;
            Some((found.sample.chunks.first().copied(), found.residues.start, index))
        };
        let mut order: Vec<_> = group.iter().enumerate().filter_map(position).collect();
        if !order.is_sorted() {
            order.sort_unstable();
            // A region that fails here fails again in its turn, so no later one is needed.
            let mut first_failed = group.len();
            for (.., index) in order {
                if index < first_failed && group[index].decode_early().is_err() {
                    first_failed = index;
                }
            }
        }
        group
    }
}
