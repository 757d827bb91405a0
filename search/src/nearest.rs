//! Ranks samples by their estimated identity to a genome, as Mash does (Ondov et al., "Mash: fast genome and metagenome
//! distance estimation using MinHash").
//!
//! Only the query is sketched: the 21-mers with the smallest hashes are taken from it. They are marked in the archive,
//! and the share that a sample has estimates how many 21-mers the two have in common.

use std::collections::BTreeSet;
use std::io::Read;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use histone_partition::{Router, Sketch, Sketcher};
use histone_reader::internal::{Decoded, Marks, Output, Partitions, Screen};
use histone_reader::{Decoding, Error, Reader, Sample};
use histone_sequence::{Bases, Format, Splitter, reverse_complement};
use parking_lot::Mutex;
use rustc_hash::FxHashMap;

use crate::query::{BadQuery, each_record, unreadable};
use crate::search::{Kinds, Outcome, marking};
use crate::window::{Bitmap, first, is_gap, normalize, windows};

const K: usize = 21;

/// A sketch takes one 21-mer in this many, within the two bounds. The upper one tells apart bacteria that differ in
/// about one base in 100,000.
const BASES_PER_KMER: usize = 16;
const MIN_KMERS: usize = 1024;
const MAX_KMERS: usize = 16_384;

/// The genomes that are compared in one pass over the samples have at most this many distinct 21-mers in their sketches.
const KMERS_PER_PASS: usize = 4 * MAX_KMERS;

/// Partitions are opened, the likeliest first, until they have this many bytes of files. That is some hundreds of
/// bacteria, which take about half a second.
const OPENED_BYTES: u64 = 2 << 30;

/// A genome to find neighbours for.
#[derive(Clone)]
pub struct Genome {
    /// The number of its bases.
    pub bases: u64,
    /// Its sketch: 21-mers at two bits a base, each on the strand that gives the smaller number.
    pub kmers: Vec<u64>,
    /// The sketch by which partitions are found, as bytes.
    pub grouping_sketch: Vec<u8>,
}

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

fn other_strand(kmer: u64) -> u64 {
    reverse_complement(kmer) >> (64 - 2 * K)
}

/// Mixes a 21-mer, so that no two have the same hash and the high bits are even.
#[inline(always)]
fn hash(kmer: u64) -> u64 {
    kmer.wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

impl Genome {
    /// Sketches a sequence file.
    pub fn read(file: impl Read) -> Result<Self, BadQuery> {
        let (mut grouping, mut bases, mut smallest, mut limit) =
            (Sketcher::default(), 0, Vec::new(), u64::MAX);
        let keep = |smallest: &mut Vec<(u64, u64)>, count: usize| {
            smallest.sort_unstable();
            smallest.dedup();
            smallest.truncate(count);
        };
        for piece in Splitter::new(file, 8 << 20) {
            let piece = piece.map_err(unreadable)?;
            if piece.summary.format == Format::Protein {
                return Err(BadQuery("it looks like protein; give the genome's DNA or RNA".into()));
            }
            grouping.add(&piece);
            bases += piece.bases.len();
            each_record(&piece, |_, text| {
                let mut text = Vec::from_iter(text.iter().copied().filter(|&symbol| !is_gap(symbol)));
                normalize(&mut text, b'N');
                for window in windows(&text, K, 0).filter(|window| window.unknown == 0) {
                    let kmer = window.bases.min(other_strand(window.bases));
                    // The constant keeps a run of A from being in every sketch.
                    let order = hash(hash(kmer ^ 0x2545_f491_4f6c_dd1d).rotate_left(32));
                    smallest.extend((order <= limit).then_some((order, kmer)));
                    if smallest.len() == 4 * MAX_KMERS {
                        keep(&mut smallest, MAX_KMERS);
                        limit = smallest.get(MAX_KMERS - 1).map_or(limit, |last| last.0);
                    }
                }
            })?;
        }
        keep(&mut smallest, (bases / BASES_PER_KMER).clamp(MIN_KMERS, MAX_KMERS));
        if smallest.is_empty() {
            return Err(BadQuery(format!(
                "it has no {K} bases in a row; give a genome, or use `histone search --mismatches K` for a short sequence"
            )));
        }
        let kmers = smallest.into_iter().map(|(_, kmer)| kmer).collect();
        Ok(Self { bases: bases as u64, kmers, grouping_sketch: grouping.finish().to_bytes() })
    }

    /// Whether [`read`](Self::read) could have made it.
    pub fn is_valid(&self) -> bool {
        self.bases > 0
            && (1..=MAX_KMERS).contains(&self.kmers.len())
            && self.kmers.iter().all(|&kmer| kmer <= first(K))
    }

    /// Mash's estimate, for a sample of `bases` that has the share `shared` of the sketch.
    fn identity(&self, shared: f64, bases: u64) -> f64 {
        let dice = 2.0 * shared * self.bases as f64 / (self.bases as f64 + bases as f64);
        (100.0 + 100.0 * dice.ln() / K as f64).clamp(0.0, 100.0)
    }
}

/// The 21-mers of some sketches.
struct Kmers {
    /// The high bits of the hashes of both strands. They answer for most windows.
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
        let kmer = bases.short_word(start) & first(K);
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
    kinds: Kinds,
}

impl Tally {
    fn add(&mut self, kmers: &Kmers, Decoded { summary, bases, marks, .. }: &Decoded) {
        self.kinds.note(summary.format);
        self.bases += bases.len() as u64;
        let mut note = |bases: &Bases, starts: Range<usize>| {
            for start in starts {
                if let Some(&number) = kmers.numbers.get(&(bases.short_word(start) & first(K))) {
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
        let (decoding, passed_over) = (marking(decoding, self.kmers.clone()), AtomicU64::new(0));
        let rankings = Mutex::new(rankings);
        let read = reader.in_batches(samples, |samples| {
            let found = || Bitmap::new(self.kmers.count as usize);
            let open =
                |_| Ok(Tally { found: found(), bases: 0, tail: Bases::new(), kinds: Kinds::default() });
            let add = |tally: &mut Tally, _, chunk: Decoded| {
                decoding.check_wanted().map(|()| tally.add(&self.kmers, &chunk))
            };
            reader.decode_each_as(Output::Bases, samples, &decoding, open, add, |tally, number| {
                let Some(Tally { found, bases, kinds, .. }) = tally else { return Ok(()) };
                passed_over.fetch_add(kinds.is_passed_over().into(), Relaxed);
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
