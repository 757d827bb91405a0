//! A *listing*: the samples that a store had at one moment, which can be read page by page while commits go
//! on.
//!
//! A listing keeps only ranges of sample numbers. They fall into *divisions*: first the samples that
//! are in no partition, and then each partition's. Each division starts a new page.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use histone_reader::internal::{Catalog, LISTING_PAGE_SAMPLES, ListedPartition, Listing};

use super::database::SAMPLES;
use super::generation::{Generation, RemovedSamples};
use super::partitions::{self, Span};
use super::rows::{self, State};
use crate::{Result, Sample};

const LOST: &str = "it has lost samples";

/// Takes the place of a sample's number where damage has lost samples from both sled and the log. It is
/// listed as an error, after the samples that are in no partition.
const LOST_SAMPLES: u64 = u64::MAX - 1;

pub(super) struct StoreListing {
    generation: Arc<Generation>,
    /// In the order of their pages. A partition to which nothing was ever committed has no division.
    divisions: Vec<Division>,
    /// How many partitions had been declared, or `None` if damage has lost which samples are in them.
    partitions: Option<u64>,
    removed: Arc<RemovedSamples>,
}

#[derive(Default)]
struct Division {
    /// The position of the partition, or `None` for the samples that are in no partition.
    partition: Option<u64>,
    pages: Range<usize>,
    /// Ranges of sample numbers, each after the count of the division's samples that come before it.
    numbers: Vec<(usize, Range<u64>)>,
    samples: usize,
    input_bytes: u64,
}

impl Division {
    /// Appends the numbers that are both in `wanted` and in one of the sorted ranges `present`.
    fn extend(&mut self, wanted: Range<u64>, present: &[Range<u64>]) {
        let first = present.partition_point(|range| range.end <= wanted.start);
        for range in present[first..].iter().take_while(|range| range.start < wanted.end) {
            self.push(range.start.max(wanted.start)..range.end.min(wanted.end));
        }
    }

    fn push(&mut self, numbers: Range<u64>) {
        if !numbers.is_empty() {
            self.numbers.push((self.samples, numbers.clone()));
            self.samples += (numbers.end - numbers.start) as usize;
        }
    }

    /// The numbers of the samples on one of the division's pages.
    fn page(&self, page: usize) -> impl Iterator<Item = u64> {
        let skipped = (page - self.pages.start) * LISTING_PAGE_SAMPLES;
        let ranges = &self.numbers[self.numbers.partition_point(|&(before, _)| before <= skipped) - 1..];
        let unskipped = move |(before, range): &(usize, Range<u64>)| {
            range.start + skipped.saturating_sub(*before) as u64..range.end
        };
        ranges.iter().flat_map(unskipped).take(LISTING_PAGE_SAMPLES)
    }
}

fn count(ranges: &[Range<u64>]) -> u64 {
    ranges.iter().map(|range| range.end - range.start).sum()
}

/// The numbers of the samples that the store has, as sorted ranges. Damage may have left some out.
fn present_numbers(generation: &Generation, state: &State) -> Result<Vec<Range<u64>>> {
    // A count above the store's size in bytes must be damaged, and is not trusted.
    if state.next_sample == state.samples
        && generation.stored_bytes().is_ok_and(|bytes| state.samples <= bytes)
    {
        return Ok(std::iter::once(0..state.samples).collect());
    }
    let database = &generation.database;
    let found = || -> Result<Vec<_>> {
        let mut numbers = database.numbers(SAMPLES)?;
        numbers.retain(|&number| number < LOST_SAMPLES);
        let mut ranges = generation.bundles.directory.read().present_numbers();
        ranges.extend(numbers.chunk_by(|a, b| a + 1 == *b).map(|run| run[0]..run[0] + run.len() as u64));
        ranges.sort_by_key(|range| range.start);
        Ok(ranges)
    };
    let all = || match found()? {
        ranges if count(&ranges) == state.samples => Ok(ranges),
        _ => Err(database.damaged(LOST)),
    };
    // If the log is damaged too, sled may still have some.
    database.or_from_log(all).or_else(|_| found())
}

/// Divides the `present` numbers among the partitions, and numbers the pages.
fn divisions(present: &[Range<u64>], spans: &[Span], has_lost_some: bool) -> Vec<Division> {
    let (mut unpartitioned, mut partitioned) = (Division::default(), BTreeMap::<_, Division>::new());
    let mut end = 0;
    for span in spans {
        unpartitioned.extend(end..span.numbers.start, present);
        let division = partitioned.entry(span.partition).or_default();
        division.partition = Some(span.partition);
        division.extend(span.numbers.clone(), present);
        division.input_bytes = division.input_bytes.saturating_add(span.input_bytes);
        end = span.numbers.end;
    }
    unpartitioned.extend(end..LOST_SAMPLES, present);
    unpartitioned.push(LOST_SAMPLES..LOST_SAMPLES + u64::from(has_lost_some));
    let mut divisions: Vec<_> = [unpartitioned].into_iter().chain(partitioned.into_values()).collect();
    let mut page = 0;
    for division in &mut divisions {
        division.pages = page..page + division.samples.div_ceil(LISTING_PAGE_SAMPLES);
        page = division.pages.end;
    }
    divisions
}

impl StoreListing {
    pub(super) fn new(generation: Arc<Generation>) -> Result<Self> {
        let (state, database) = (generation.state.read(), &generation.database);
        let present = present_numbers(&generation, &state)?;
        // The samples can be read without their partitions, so damage to those does not end the listing.
        let (spans, partitions) = match database.or_from_log(|| partitions::spans(database, &state)) {
            Ok(spans) => (spans, Some(state.counts.partitions)),
            Err(error) => error.into_damage().map(|_| (Vec::new(), None))?,
        };
        let (divisions, removed) =
            (divisions(&present, &spans, count(&present) != state.samples), Arc::default());
        let mut listings = generation.listings.lock();
        listings.retain(|listing| listing.strong_count() > 0);
        listings.push(Arc::downgrade(&removed));
        drop((listings, state));
        Ok(Self { generation, divisions, partitions, removed })
    }

    fn sample(&self, number: u64) -> Result<Sample> {
        let database = &self.generation.database;
        if number == LOST_SAMPLES {
            return Err(database.damaged(LOST));
        }
        let member = self.generation.bundles.directory.read().member_numbered(number);
        if let Some(member) = member {
            return self.generation.bundles.sample(database, &member);
        }
        let _state = self.generation.state.read();
        let removed = self.removed.lock().get(&number).cloned();
        removed.map_or_else(|| database.or_from_log(|| rows::sample_at(database, number)), Ok)
    }
}

impl Listing for StoreListing {
    fn page_count(&self) -> usize {
        self.divisions.last().map_or(0, |division| division.pages.end)
    }

    fn page_samples(&self, page: usize) -> Vec<Result<Sample>> {
        let division =
            self.divisions.get(self.divisions.partition_point(|division| division.pages.end <= page));
        division
            .into_iter()
            .flat_map(|division| division.page(page))
            .map(|number| self.sample(number))
            .collect()
    }

    fn partitions(&self) -> Result<Vec<ListedPartition>> {
        let database = &self.generation.database;
        let count = self.partitions.ok_or_else(|| database.damaged(partitions::LOST))?;
        if count == 0 {
            return Ok(Vec::new());
        }
        let _state = self.generation.state.read();
        let declared = database.or_from_log(|| partitions::declared(database, count))?;
        let (mut divisions, mut end) = (self.divisions[1..].iter().peekable(), self.divisions[0].pages.end);
        let listed = |(position, partition)| match divisions.next_if(|next| next.partition == Some(position))
        {
            Some(&Division { ref pages, samples, input_bytes, .. }) => {
                end = pages.end;
                ListedPartition { partition, pages: pages.clone(), samples, input_bytes }
            }
            None => ListedPartition { partition, pages: end..end, samples: 0, input_bytes: 0 },
        };
        Ok((0..).zip(declared).map(listed).collect())
    }
}
