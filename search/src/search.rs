//! A search that is ready to run, and running it over an archive.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use histone_reader::internal::{During, Output, Screen};
use histone_reader::{Decoding, Error, Reader, Sample};
use parking_lot::Mutex;

use crate::gapped::{self, Gapped};
use crate::hit::Finding;
use crate::order::{Backlog, Hits, Queue};
use crate::outcome::Outcome;
use crate::probes::Probes;
use crate::query::{BadQuery, Method, Request};
use crate::sample::SampleSearch;

/// The most bytes of decoded bases that a search keeps in memory. The queries' index needs memory too.
const MAX_BASES_MEMORY: usize = 192 << 20;

/// The second step, which finds the matches around the marks.
pub(crate) enum Finder {
    Gapped(Box<Gapped>),
    Probes(Arc<Probes>),
}

/// Queries that have been checked and indexed.
pub struct Search {
    pub(crate) method: Method,
    pub(crate) finder: Finder,
    pub(crate) screen: Arc<dyn Screen>,
    pub(crate) only_best: bool,
    pub(crate) wants_sequence: bool,
    pub(crate) flank: u64,
    /// The furthest that a match lies from the stretch that finds it.
    pub(crate) reach: u64,
    /// The furthest apart that two matches start, if one bears on whether the other is reported.
    pub(crate) context: u64,
}

/// The settings for decoding with the marks of `screen`.
pub(crate) fn with_screen(decoding: &Decoding, screen: Arc<dyn Screen>) -> Decoding {
    let mut decoding = decoding.clone();
    (decoding.screen, decoding.memory) = (Some(screen), decoding.memory.min(MAX_BASES_MEMORY));
    decoding
}

impl Search {
    /// Checks the queries, and indexes them.
    pub fn new(request: &Request) -> Result<Self, BadQuery> {
        let patterns = request.patterns()?;
        let reach =
            gapped::MAX_SPREAD * gapped::reach(patterns.iter().map(Vec::len).max().unwrap_or(0) as u32);
        let (screen, finder): (Arc<dyn Screen>, _) = match request.method {
            Method::Gapped { min_identity, min_coverage } => {
                let gapped = Gapped::new(patterns, min_identity, min_coverage);
                (gapped.seeds.clone(), Finder::Gapped(gapped.into()))
            }
            Method::Mismatches(mismatches) | Method::Pcr { mismatches, .. } => {
                let probes = Arc::new(Probes::new(&patterns, mismatches));
                (probes.clone(), Finder::Probes(probes))
            }
        };
        let only_best = request.only_best && request.queries.len() > 1;
        let context = match request.method {
            Method::Pcr { max_length, .. } => max_length.into(),
            _ => 2 * reach * u64::from(only_best),
        };
        let (wants_sequence, flank) = (request.flank.is_some(), request.flank.unwrap_or(0).into());
        Ok(Self { method: request.method, finder, screen, only_best, wants_sequence, flank, reach, context })
    }

    /// Searches `samples`, or all if that is `None`. A sample's hits come in the order of their records, starts, ends
    /// and queries. It carries on past a damaged sample, and stops at an error from `each`.
    pub fn run<E: From<Error> + Send>(
        &self,
        reader: &Reader,
        samples: Option<&[Sample]>,
        decoding: &Decoding,
        each: &mut (dyn FnMut(Finding) -> Result<(), E> + Send),
    ) -> Result<Outcome, E> {
        let (decoding, passed_over) = (with_screen(decoding, self.screen.clone()), AtomicU64::new(0));
        let (folder, mut failure) = (decoding.spill_dir.clone().unwrap_or_else(std::env::temp_dir), None);
        let searched = reader.in_batches(samples, |samples| {
            let backlog = Backlog::new(&folder);
            let pass_on = |finding: Finding| {
                failure = failure.take().or_else(|| each(finding).err());
                // The caller gets `failure`, and not this error.
                if failure.is_none() { Ok(()) } else { Err(io::ErrorKind::BrokenPipe.into()) }
            };
            let output = Mutex::new((Queue::default(), pass_on));
            reader.decode_each_as(
                Output::Streams,
                samples,
                &decoding,
                |number| Ok((number, SampleSearch::new(self, &backlog))),
                |(number, search), id, chunk| {
                    decoding.check_wanted()?;
                    // The text so far is searched only now, so that a sample of one chunk is searched in one go.
                    search.advance().during(KEEPING_HITS, &folder)?;
                    search
                        .push(&chunk)
                        .map_err(|why| reader.damaged_chunk(id, why).affecting(&samples[*number].name))
                },
                |sink, number| {
                    let pass_early = |hits: &mut Hits| {
                        let (queue, pass_on) = &mut *output.lock();
                        queue.pass_early((number, hits), samples, &backlog, pass_on)
                    };
                    let hits = sink
                        .map(|(_, search)| search.finish(&pass_early))
                        .transpose()
                        .during(KEEPING_HITS, &folder)?;
                    passed_over.fetch_add(
                        hits.as_ref().is_some_and(|hits| hits.formats.is_passed_over()).into(),
                        Relaxed,
                    );
                    let (queue, pass_on) = &mut *output.lock();
                    queue.finish((number, hits), samples, &backlog, pass_on).during(KEEPING_HITS, &folder)
                },
            )
        });
        failure.map_or_else(|| Ok(Outcome::of(searched, passed_over.into_inner())?), Err)
    }
}

const KEEPING_HITS: &str = "keep hits in a temporary file in";
