//! Ranks samples by their estimated identity to a genome, as Mash does (Ondov et al., "Mash: fast genome and metagenome
//! distance estimation using MinHash").
//!
//! Only the query is sketched: the 21-mers with the smallest hashes are taken from it. They are marked in the archive,
//! and the share that a sample has estimates how many 21-mers the two have in common.

mod genome;

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use histone_partition::{Router, Sketch};
use histone_reader::internal::{Decoded, Marks, Output, Partitions, Screen};
use histone_reader::{Decoding, Error, Reader, Sample};
use histone_sequence::Bases;
use parking_lot::Mutex;
use rustc_hash::FxHashMap;

pub use self::genome::Genome;
use self::genome::{BASES_PER_KMER, K, MAX_KMERS, hash, other_strand};
use crate::outcome::{Formats, Outcome};
use crate::search::with_screen;
use crate::tables::Bitmap;
use crate::window::mask_of;

/// The genomes that are compared in one pass over the samples have at most this many distinct 21-mers in their sketches.
const KMERS_PER_PASS: usize = 4 * MAX_KMERS;

/// Partitions are opened, the likeliest first, until they have this many bytes of files. That is some hundreds of
/// bacteria, which take about half a second.
const OPENED_BYTES: u64 = 2 << 30;

#[derive(Clone, Debug)]
pub struct Neighbour {
    pub sample: Vec<u8>,
    /// A percentage.
    pub identity: f64,
    /// The share of the genome's sketch that the sample has, from 0 to 1.
    pub shared: f64,
}

/// A genome's neighbours, the nearest first.
pub type Ranking = Vec<Neighbour>;

/// The 21-mers of some sketches.
struct Kmers {
    /// The high bits of the hashes of both strands. They rule out most windows.
    present: Bitmap,
    /// A number for each 21-mer, under both its strands.
    numbers: FxHashMap<u64, u32>,
    count: u32,
}

impl Kmers {
    const PRESENT_BITS: u32 = 22;

    fn slot(kmer: u64) -> usize {
        (hash(kmer) >> (64 - Self::PRESENT_BITS)) as usize
    }

    fn new() -> Self {
        Self { present: Bitmap::new(1 << Self::PRESENT_BITS), numbers: FxHashMap::default(), count: 0 }
    }

    /// Returns the 21-mer's number.
    fn insert(&mut self, kmer: u64) -> u32 {
        self.numbers.get(&kmer).copied().unwrap_or_else(|| {
            for strand in [kmer, other_strand(kmer)] {
                self.present.insert(Self::slot(strand));
                self.numbers.insert(strand, self.count);
            }
            self.count += 1;
            self.count - 1
        })
    }

    /// The number of the 21-mer at `start`, if it has one.
    #[inline(always)]
    fn at(&self, bases: &Bases, start: usize) -> Option<u32> {
        let kmer = bases.short_word(start) & mask_of(K);
        if self.present.contains(Self::slot(kmer)) { self.numbers.get(&kmer).copied() } else { None }
    }
}

impl Screen for Kmers {
    fn window(&self) -> usize {
        K
    }

    fn mark(&self, bases: &Bases, starts: Range<usize>, marks: &mut Marks) {
        for start in starts {
            if self.at(bases, start).is_some() {
                marks.push(start);
            }
        }
    }

    fn bases_per_run(&self) -> usize {
        BASES_PER_KMER / 2
    }
}

/// What is known of a sample whose chunks are still arriving.
struct Tally {
    found: Bitmap,
    bases: u64,
    /// Its last 20 bases, for the 21-mers that cross into the next chunk.
    tail: Bases,
    formats: Formats,
}

impl Tally {
    fn add(&mut self, kmers: &Kmers, Decoded { summary, bases, marks, .. }: &Decoded) {
        self.formats.note(summary.format);
        self.bases += bases.len() as u64;
        let mut note = |bases: &Bases, starts: Range<usize>| {
            for start in starts {
                if let Some(&number) = kmers.numbers.get(&(bases.short_word(start) & mask_of(K))) {
                    self.found.insert(number as usize);
                }
            }
        };
        marks.as_deref().into_iter().flat_map(Marks::runs).for_each(|run| note(bases, run));
        self.tail.extend_from(bases, 0..bases.len().min(K - 1));
        note(&self.tail, 0..self.tail.len().saturating_sub(K - 1));
        let last = if bases.len() < K { &self.tail } else { bases };
        self.tail = last.slice(last.len().saturating_sub(K - 1)..last.len());
    }
}

/// For each of `genomes`, the `count` nearest of `samples` that share any of its sketch. If `samples` is `None`, they are
/// the nearest of the archive; of a partitioned one, only the partitions that its landmarks point to are read.
pub fn nearest(
    reader: &Reader,
    samples: Option<&[Sample]>,
    (genomes, count): (&[Genome], usize),
    decoding: &Decoding,
) -> Result<(Vec<Ranking>, Outcome), Error> {
    let partitions =
        reader.partitions().ok().filter(|partitions| samples.is_none() && partitions.is_partitioned());
    let router = partitions.as_ref().map(router_of);
    let route_of = |genome| route(partitions.as_ref()?, router.as_ref()?, genome, count);
    // Genomes that lead to the same partitions are compared in the same passes.
    let mut routes: Vec<_> = genomes.iter().map(route_of).zip(0..genomes.len()).collect();
    routes.sort_unstable();
    let (mut rankings, mut outcome) =
        (vec![Vec::new(); genomes.len()], Outcome { passed_over: 0, damage: None });
    for mut group in routes.chunk_by(|a, b| a.0 == b.0) {
        let listed = partitions.as_ref().zip(group[0].0.as_ref()).and_then(|(partitions, opened)| {
            // If a page of the catalog is damaged, all samples are read, which also names the damage.
            opened.iter().flat_map(|&index| partitions.samples(index)).collect::<Result<Vec<_>, _>>().ok()
        });
        while !group.is_empty() {
            let (mut kmers, mut queries) = (Kmers::new(), Vec::new());
            while kmers.count as usize + MAX_KMERS <= KMERS_PER_PASS
                && let Some(&(_, index)) = group.split_off_first()
            {
                queries.push((
                    index,
                    Vec::from_iter(genomes[index].kmers.iter().map(|&kmer| kmers.insert(kmer))),
                ));
            }
            let pass = Pass { genomes, count, kmers: kmers.into(), queries };
            let passed = pass.run(reader, listed.as_deref().or(samples), decoding, &mut rankings)?;
            outcome.passed_over = outcome.passed_over.max(passed.passed_over);
            outcome.damage = outcome.damage.or(passed.damage);
        }
    }
    Ok((rankings, outcome))
}

fn router_of(partitions: &Partitions) -> Router {
    let all = partitions.all().iter().enumerate();
    Router::new(all.map(|(index, listed)| (partitions.parent(index), listed.partition.landmark_sketches())))
}

/// The partitions to read for a genome, with their ancestors and the samples that are in none. It is `None` if no
/// landmark is near, and then all are read.
fn route(partitions: &Partitions, router: &Router, genome: &Genome, count: usize) -> Option<BTreeSet<usize>> {
    let all = partitions.all();
    let (mut opened, mut bytes, mut samples) = (BTreeSet::new(), 0u64, 0);
    for index in router.rank(&Sketch::from_bytes(&genome.grouping_sketch)?) {
        if bytes >= OPENED_BYTES && samples >= count {
            break;
        }
        for index in partitions.lineage(index).into_iter().filter(|&index| opened.insert(index)) {
            (bytes, samples) = (bytes.saturating_add(all[index].input_bytes), samples + all[index].samples);
        }
    }
    // The first entry stands for the samples that are in no partition.
    (samples > 0).then(|| opened.into_iter().chain([0]).collect())
}

/// One pass over the samples, for some of the genomes.
struct Pass<'a> {
    genomes: &'a [Genome],
    count: usize,
    kmers: Arc<Kmers>,
    /// The index of each of those genomes, and the numbers of its 21-mers.
    queries: Vec<(usize, Vec<u32>)>,
}

impl Pass<'_> {
    fn run(
        &self,
        reader: &Reader,
        samples: Option<&[Sample]>,
        decoding: &Decoding,
        rankings: &mut [Ranking],
    ) -> Result<Outcome, Error> {
        let (decoding, passed_over) = (with_screen(decoding, self.kmers.clone()), AtomicU64::new(0));
        let rankings = Mutex::new(rankings);
        let read = reader.in_batches(samples, |samples| {
            let found = || Bitmap::new(self.kmers.count as usize);
            let open =
                |_| Ok(Tally { found: found(), bases: 0, tail: Bases::new(), formats: Formats::default() });
            let add = |tally: &mut Tally, _, chunk: Decoded| {
                decoding.check_wanted().map(|()| tally.add(&self.kmers, &chunk))
            };
            reader.decode_each_as(Output::Bases, samples, &decoding, open, add, |tally, number| {
                let Some(Tally { found, bases, formats, .. }) = tally else { return Ok(()) };
                passed_over.fetch_add(formats.is_passed_over().into(), Relaxed);
                for (index, numbers) in &self.queries {
                    let shared = numbers.iter().filter(|&&number| found.contains(number as usize)).count();
                    if shared > 0 {
                        let (sample, shared) =
                            (samples[number].name.clone(), shared as f64 / numbers.len() as f64);
                        let identity = self.genomes[*index].identity(shared, bases);
                        let ranking = &mut rankings.lock()[*index];
                        ranking.push(Neighbour { sample, identity, shared });
                        if ranking.len() / 2 > self.count {
                            self.trim(ranking);
                        }
                    }
                }
                Ok(())
            })
        });
        self.queries.iter().for_each(|&(index, _)| self.trim(&mut rankings.lock()[index]));
        Outcome::of(read, passed_over.into_inner())
    }

    /// Sorts a ranking, with equals by name, and keeps its head.
    fn trim(&self, ranking: &mut Ranking) {
        ranking.sort_by(|a, b| {
            b.identity
                .total_cmp(&a.identity)
                .then(b.shared.total_cmp(&a.shared))
                .then_with(|| a.sample.cmp(&b.sample))
        });
        ranking.truncate(self.count);
    }
}
